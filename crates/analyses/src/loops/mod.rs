//! Episodic loops, and futures.

mod drift;
mod facts;
pub mod futures;
mod remedy;
pub mod whole;
mod witness;

pub use remedy::{Remedy, remedy};
pub use witness::{Site, Witness};

use std::sync::{Arc, OnceLock};

use crate::input::{Input, Settings, to_bound};
use smrd_base::sorting;
use smrd_base::source::Error;
use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{LoopFact, LoopRelation, Schema};
use smrd_datalog::{RuleSet, Table, Tables};
use smrd_program::events::Unfolding;
use smrd_program::syntax::{Action, Loop};
use smrd_search::{Model, Prepared, Subject, program_order_into};

/// A shipped rule file with its relations for one program.
#[derive(Clone)]
pub struct Derived {
    pub set: Arc<RuleSet>,
    pub tables: Tables,
}

pub struct LoopCheck {
    pub number: u32,
    /// Where it starts in the source.
    pub offset: usize,
    pub line: usize,
    pub derived: Decided<Derived>,
    /// If one has been looked for and found.
    pub remedy: Option<Remedy>,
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
        let offset = input.program.loops[repeat.number as usize - 1].start;
        Self { number: repeat.number, offset, line: input.source.line(offset), derived, remedy: None }
    }
}

/// C source has a loop once for each call and each thread that comes to it. This keeps one for each result.
pub fn drop_repeats(input: &Input, checks: &mut Vec<LoopCheck>) {
    let mut seen = Vec::new();
    checks.retain(|check| {
        let Some(site) = input.source.site(check.offset) else { return true };
        let result = (&site.file, site.line, site.span.start, check.derived.as_ref().ok().map(Derived::failed));
        let is_new = !seen.contains(&result);
        seen.push(result);
        is_new
    });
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
        let subject = subject_for(input, repeat, settings)?;
        Ok(LoopCheck::of(input, repeat, check_loop(&subject, repeat, model, set.clone())))
    };
    loops_of(input).into_iter().map(check).collect()
}

/// The program, unrolled so as to cover any number of iterations of this loop.
fn subject_for(input: &Input, repeat: &Loop, settings: &Settings) -> Result<Subject, Error> {
    let options = Unfolding { target: Some(repeat.number), ..to_bound(0, settings.assume_no_ub) };
    Subject::new(&input.source, &input.program, options)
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
    let part = drift::Part::of(structure, repeat.number);
    let po = Arc::new(program_order_into(structure, &|event| part.has(event)));
    let fact = |name: &str| match LoopFact::named(name) {
        Some(fact) => facts::fact(structure, repeat, &flow, fact),
        None => smrd_search::fact_named(structure, name),
    };
    let mut derived = Derived { set, tables: Tables::default() };
    derived.tables.set(Schema::Po.id(), po.clone());
    derived.derive(Level::Program, &fact)?;
    let prepared = Prepared::with_program_order(subject, model, po)?;
    let judge = |derived: &mut Derived| {
        let drifts = part.drifts(&prepared, derived)?;
        derived.set_fact(LoopRelation::Drifts.name(), drifts.clone());
        derived.derive(Level::Path, &fact).map(|()| drifts)
    };
    let loose = judge(&mut derived)?;
    // Dependencies cost solver calls, so they are derived only if they could change the answer.
    if !derived.failed().is_empty() && derived.fails_at_some_boundary(ORDER_CONDITION) {
        derived.set_fact(Schema::Studied.name(), Table::of(part.starts.iter().map(|start| [i64::from(*start)])));
        derived.set_fact(LoopRelation::Loose.name(), loose);
        derived.derive(Level::Thread, &fact)?;
        if !derived.rows::<2>(LoopRelation::KeptDp).is_empty() {
            judge(&mut derived)?;
        }
    }
    Ok(derived)
}

/// Those of some sorted rows that have `key` in their first column.
pub fn starting_with<const N: usize>(rows: &[[i64; N]], key: i64) -> &[[i64; N]] {
    &rows[rows.partition_point(|row| row[0] < key)..rows.partition_point(|row| row[0] <= key)]
}
