//! Episodic loops, and futures.

mod facts;
pub mod futures;
mod witness;

pub use witness::{Site, Witness};

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use crate::input::{Input, Settings};
use smrd_base::sorting;
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided};
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{LoopFact, LoopRelation, Schema};
use smrd_datalog::{RuleSet, Table, Tables};
use smrd_program::events::{Cuts, EventId, Kind, Unfolding};
use smrd_program::syntax::{Action, Loop};
use smrd_search::Model;
use smrd_search::{Edges, Orderer, Prepared, Subject};

/// A shipped rule file with its relations for one program.
#[derive(Clone)]
pub struct Derived {
    pub set: Arc<RuleSet>,
    pub tables: Tables,
}

pub struct LoopCheck {
    pub number: u32,
    pub line: usize,
    pub derived: Decided<Derived>,
}

/// Where the iterations of a loop start.
#[derive(Clone, Copy, Default)]
pub struct Boundary {
    /// A statement of the body, from 0, or the guard after them.
    pub piece: i64,
    pub line: i64,
}

/// The condition of episodicity that each iteration is ordered before the next.
const ORDER_CONDITION: i64 = 4;

impl LoopCheck {
    pub fn of(input: &Input, repeat: &Loop, derived: Decided<Derived>) -> Self {
        let line = input.source.line(input.program.loops[repeat.number as usize - 1].start);
        Self { number: repeat.number, line, derived }
    }
}

impl Derived {
    /// For a loop: the rows of a relation, in the order of their cells.
    pub fn rows<const N: usize>(&self, relation: LoopRelation) -> Vec<[i64; N]> {
        self.rows_named(relation.name())
    }

    fn rows_named<const N: usize>(&self, name: &str) -> Vec<[i64; N]> {
        let mut rows: Vec<[i64; N]> =
            self.tables.rows(self.set.declared(name)).filter_map(|row| row.try_into().ok()).collect();
        sorting::sort(&mut rows);
        rows
    }

    /// Adds the relations of one level. `fact` gives the facts of the program, by name.
    fn derive(&mut self, level: Level, fact: &dyn Fn(&str) -> Table) -> Decided<()> {
        let Self { set, tables } = self;
        let inputs = set.stages.stages.iter().filter(|stage| stage.level == level).flat_map(|stage| &stage.inputs);
        for &id in inputs.filter(|id| set.rules.relations[**id].input == Some(Level::Program)) {
            if tables.get(id).is_none() {
                tables.set(id, fact(&set.rules.relations[id].name));
            }
        }
        for purpose in Purpose::ALL {
            set.evaluate(level, purpose, tables, &|_| Arc::default())?;
        }
        Ok(())
    }

    fn set_fact(&mut self, name: &str, rows: Table) {
        self.tables.set(self.set.declared(name), rows);
    }

    /// For a loop: the best boundary, which is the one reported.
    pub fn boundary(&self) -> Boundary {
        match self.rows(LoopRelation::BestBoundary).first() {
            Some(&[_, piece, line]) => Boundary { piece, line },
            None => Boundary::default(),
        }
    }

    /// For a loop: the conditions that fail at that boundary.
    pub fn failed(&self) -> Vec<i64> {
        let boundary = self.boundary().piece;
        let failures = self.rows(LoopRelation::Fails).into_iter();
        failures.filter(|&[_, piece, _]| piece == boundary).map(|[_, _, condition]| condition).collect()
    }

    fn fails_at_some_boundary(&self, condition: i64) -> bool {
        self.rows(LoopRelation::Fails).iter().any(|&[_, _, failed]| failed == condition)
    }
}

/// Checks each loop of the program, in the order in which they start.
pub fn check_loops(input: &Input, model: &Model, settings: &Settings) -> Result<Vec<LoopCheck>, Error> {
    let set = Arc::new(RuleSet::shipped("episodic", settings.engine));
    let check = |repeat: &Loop| {
        let target = Some(repeat.number);
        let options = Unfolding { bound: 0, assume_no_ub: settings.assume_no_ub, target, cuts: Cuts::Closed };
        let subject = Subject::new(&input.source, &input.program, options)?;
        Ok(LoopCheck::of(input, repeat, check_loop(&subject, repeat, model, set.clone())))
    };
    loops_of(input).into_iter().map(check).collect()
}

pub fn loops_of(input: &Input) -> Vec<&Loop> {
    let mut loops: Vec<&Loop> = Vec::new();
    for statement in input.program.statements() {
        if let Action::Loop(repeat) = &statement.action {
            loops.push(repeat);
        }
    }
    sorting::sort_by_key(&mut loops, |repeat| repeat.number);
    loops
}

fn check_loop(subject: &Subject, repeat: &Loop, model: &Model, set: Arc<RuleSet>) -> Decided<Derived> {
    let structure = &subject.structure;
    let flow = OnceLock::new();
    let fact = |name: &str| match LoopFact::named(name) {
        Some(fact) => facts::fact(structure, repeat, &flow, fact),
        None => smrd_search::fact_named(structure, name),
    };
    let mut derived = Derived { set, tables: Tables::default() };
    derived.derive(Level::Program, &fact)?;
    let prepared = Prepared::new(subject, model, false)?;
    let is_inside = |id: &EventId| structure[*id].iterations.iter().any(|iteration| iteration.number == repeat.number);
    let starts: BTreeSet<EventId> = sorting::set_of(structure.ids().filter(is_inside).map(|id| structure[id].start));
    let judge = |derived: &mut Derived| {
        derived.set_fact(LoopRelation::Drifts.name(), drifts(&prepared, derived, &starts)?);
        derived.derive(Level::Path, &fact)
    };
    judge(&mut derived)?;
    // Dependencies cost solver calls, so they are derived only if they could change the answer.
    if !derived.failed().is_empty() && derived.fails_at_some_boundary(ORDER_CONDITION) {
        derived.set_fact(Schema::Studied.name(), Table::of(starts.iter().map(|start| [i64::from(*start)])));
        derived.derive(Level::Thread, &fact)?;
        judge(&mut derived)?;
    }
    Ok(derived)
}

/// The pairs that some path of these threads leaves out of the model's thread order.
fn drifts(prepared: &Prepared<'_>, derived: &Derived, starts: &BTreeSet<EventId>) -> Decided<Table> {
    let structure = &prepared.subject.structure;
    let kept_ppo = derived.rows::<3>(LoopRelation::KeptPpo);
    let kept_dp = derived.rows(LoopRelation::KeptDp).into_iter();
    let dp: Vec<(EventId, EventId)> = kept_dp.map(|[read, effect]| (read as EventId, effect as EventId)).collect();
    let is_path_end =
        |id: &EventId| matches!(structure[*id].kind, Kind::End | Kind::Cut) && starts.contains(&structure[*id].start);
    let mut orderer = Orderer::new(prepared);
    let mut found = BTreeSet::new();
    for end in structure.ids().filter(is_path_end) {
        stop::check()?;
        let mut path = structure.path_to(end);
        path.retain(|id| structure[*id].kind.is_memory());
        // An edge of `kept_ppo` counts on the paths that have the event in its first column.
        let edges = path.iter().flat_map(|event| starting_with(&kept_ppo, (*event).into()));
        let ppo = edges.map(|&[_, earlier, later]| (earlier as EventId, later as EventId)).collect();
        let order = orderer.order(end, &Edges { dp: dp.clone(), ppo, merged: Vec::new() })?;
        for (index, &later) in path.iter().enumerate() {
            for &earlier in &path[..index] {
                if !order.contains(&(earlier, later)) {
                    found.insert((earlier, later));
                }
            }
        }
    }
    Ok(Table::of(found.into_iter().map(|(earlier, later)| [earlier.into(), later.into()])))
}

/// Those of some sorted rows that have `key` in their first column.
pub fn starting_with<const N: usize>(rows: &[[i64; N]], key: i64) -> &[[i64; N]] {
    &rows[rows.partition_point(|row| row[0] < key)..rows.partition_point(|row| row[0] <= key)]
}
