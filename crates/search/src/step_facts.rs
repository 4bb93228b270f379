//! The steps of one path as the facts that `rules/rejoin.dl` reads.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_datalog::shipped::Schema;
use smrd_datalog::{Table, Tables};
use smrd_program::events::{Detour, EventId, Step, Structure};

/// Detours, each known by its first step.
type Detours = BTreeSet<i64>;

#[derive(Default)]
struct Tracer {
    /// The last step so far.
    step: i64,
    /// The detours that have not joined, innermost last.
    open: Vec<(i64, Arc<Detour>)>,
    /// For each register, the detours that its value may come from.
    sources: FxHashMap<usize, Detours>,
    /// The same for all that the current statement uses.
    used: Detours,
    rows: FxHashMap<usize, Table>,
}

pub fn add_step_facts(structure: &Structure, path: &[EventId], tables: &mut Tables) {
    let mut tracer = Tracer::default();
    for &event in path {
        for step in &structure[event].steps {
            tracer.follow(step);
        }
        let step = tracer.next_step();
        tracer.add(Schema::StepEvent, step, event.into());
    }
    for (relation, rows) in tracer.rows {
        tables.set(relation, rows);
    }
}

impl Tracer {
    fn add(&mut self, fact: Schema, first: i64, second: i64) {
        self.rows.entry(fact.id()).or_default().push(&[first, second]);
    }

    fn next_step(&mut self) -> i64 {
        self.step += 1;
        self.add(Schema::StepWithin, self.step, self.open.last().map_or(0, |(first, _)| *first));
        for detour in self.used.clone() {
            self.add(Schema::StepUses, self.step, detour);
        }
        self.step
    }

    fn follow(&mut self, step: &Step) {
        match step {
            Step::Statement { uses, assigns } => {
                self.used = uses.iter().filter_map(|register| self.sources.get(register)).flatten().copied().collect();
                for &register in assigns {
                    self.sources.insert(register, self.used.clone());
                }
            }
            Step::Test(condition) => {
                let step = self.next_step();
                self.add(Schema::StepTests, step, condition.id());
            }
            Step::Enter(detour) => {
                self.open.push((self.step + 1, detour.clone()));
                let first = self.next_step();
                for cell in detour.cells.iter().map(|cell| cell.id()).collect::<BTreeSet<i64>>() {
                    self.add(Schema::DetourCell, first, cell);
                }
            }
            Step::Leave => {
                let Some((first, detour)) = self.open.pop() else { return };
                self.add(Schema::Detour, first, self.step);
                for &register in &detour.assigns {
                    self.sources.entry(register).or_default().insert(first);
                }
            }
        }
    }
}
