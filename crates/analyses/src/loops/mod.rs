//! Episodic loops, and futures.

mod facts;
pub mod futures;
mod witness;

pub use witness::{Site, Witness};

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use crate::input::{Input, Settings};
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided};
use smrd_datalog::lang::{Level, Purpose};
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

impl LoopCheck {
    pub fn of(input: &Input, repeat: &Loop, derived: Decided<Derived>) -> Self {
        let line = input.source.line(input.program.loops[repeat.number as usize - 1].start);
        Self { number: repeat.number, line, derived }
    }
}

impl Derived {
    /// The rows of a relation, in the order of their cells.
    pub fn rows<const N: usize>(&self, name: &str) -> Vec<[i64; N]> {
        let mut rows: Vec<[i64; N]> =
            self.tables.rows(self.set.declared(name)).filter_map(|row| row.try_into().ok()).collect();
        rows.sort_unstable();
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
        Purpose::ALL.into_iter().try_for_each(|purpose| set.evaluate(level, purpose, tables, &|_| Arc::default()))
    }

    fn set_fact(&mut self, name: &str, rows: Table) {
        self.tables.set(self.set.declared(name), rows);
    }

    /// For a loop: the piece at which its iterations start, and that piece's line.
    pub fn boundary(&self) -> (i64, i64) {
        self.rows("best_boundary").first().map_or((0, 0), |&[_, piece, line]| (piece, line))
    }

    /// For a loop: the conditions that fail at that boundary.
    pub fn failed(&self) -> Vec<i64> {
        let boundary = self.boundary().0;
        self.rows::<3>("fails").into_iter().filter(|row| row[1] == boundary).map(|row| row[2]).collect()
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
    let loops = input
        .program
        .statements()
        .into_iter()
        .filter_map(|statement| if let Action::Loop(repeat) = &statement.action { Some(&**repeat) } else { None });
    let mut loops: Vec<&Loop> = loops.collect();
    loops.sort_by_key(|repeat| repeat.number);
    loops
}

fn check_loop(subject: &Subject, repeat: &Loop, model: &Model, set: Arc<RuleSet>) -> Decided<Derived> {
    let (structure, flow) = (&subject.structure, OnceLock::new());
    let fact = |name: &str| facts::fact(structure, repeat, &flow, name);
    let mut derived = Derived { set, tables: Tables::default() };
    derived.derive(Level::Program, &fact)?;
    let prepared = Prepared::new(subject, model, false)?;
    let is_inside = |id: &EventId| structure[*id].iterations.iter().any(|iteration| iteration.number == repeat.number);
    let starts: BTreeSet<EventId> = structure.ids().filter(is_inside).map(|id| structure[id].start).collect();
    let judge = |derived: &mut Derived| {
        derived.set_fact("drifts", drifts(&prepared, derived, &starts)?);
        derived.derive(Level::Path, &fact)
    };
    judge(&mut derived)?;
    // Dependencies cost solver calls, so they are derived only if they could change the answer.
    if !derived.failed().is_empty() && derived.rows::<3>("fails").iter().any(|row| row[2] == 4) {
        derived.set_fact("studied", Table::of(starts.iter().map(|start| [i64::from(*start)])));
        derived.derive(Level::Thread, &fact)?;
        judge(&mut derived)?;
    }
    Ok(derived)
}

/// The pairs that some path of these threads leaves out of the model's thread order.
fn drifts(prepared: &Prepared<'_>, derived: &Derived, starts: &BTreeSet<EventId>) -> Decided<Table> {
    let structure = &prepared.subject.structure;
    let (ppo, dp) = (derived.rows::<3>("kept_ppo"), derived.rows::<2>("kept_dp"));
    let dp: Vec<(EventId, EventId)> =
        dp.into_iter().map(|[read, effect]| (read as EventId, effect as EventId)).collect();
    let (mut orderer, mut found) = (Orderer::new(prepared), BTreeSet::new());
    for end in structure
        .ids()
        .filter(|id| matches!(structure[*id].kind, Kind::End | Kind::Cut) && starts.contains(&structure[*id].start))
    {
        stop::check()?;
        let mut path = structure.path_to(end);
        path.retain(|id| structure[*id].kind.is_memory());
        let with = |event: &EventId| {
            &ppo[ppo.partition_point(|row| row[0] < i64::from(*event))
                ..ppo.partition_point(|row| row[0] <= i64::from(*event))]
        };
        let ppo = path.iter().flat_map(with).map(|row| (row[1] as EventId, row[2] as EventId)).collect();
        let order = orderer.order(end, &Edges { dp: dp.clone(), ppo, merged: Vec::new() })?;
        let pairs =
            path.iter().enumerate().flat_map(|(index, later)| path[..index].iter().map(|earlier| (*earlier, *later)));
        found.extend(pairs.filter(|pair| !order.contains(pair)));
    }
    Ok(Table::of(found.into_iter().map(|(earlier, later)| [earlier.into(), later.into()])))
}
