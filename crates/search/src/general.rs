//! Evaluates the rules of one execution on a general engine, which gives tables and takes any rules.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, RelationId, Type};
use smrd_datalog::shipped::{ChoiceFact, Schema};
use smrd_datalog::{RuleSet, Table, Tables};
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::choice::Choice;
use crate::edges::{Bound, Edges};
use crate::model::VaryingFact;
use crate::options::Run;
use crate::prepared::Prepared;

pub struct General<'a> {
    prepared: &'a Prepared<'a>,
    /// The events of the last candidate, in order.
    events: Vec<EventId>,
    /// The event structure's relations among them, each made when it is first needed.
    restricted: RefCell<Tables>,
}

/// What the facts of one execution come from.
pub struct Given<'g> {
    pub candidate: &'g Candidate<'g>,
    /// Gives the edges and the merges.
    pub bound: Bound<'g>,
    /// Gives the rows of `chosen`.
    pub choice: &'g Choice,
    /// Give the relations of threads, paths and runs.
    pub runs: &'g [Arc<Run>],
}

impl<'a> General<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self { prepared, events: Vec::new(), restricted: RefCell::default() }
    }

    /// At least the `wanted` relations.
    pub fn evaluate(&mut self, given: &Given<'_>, wanted: &[RelationId]) -> Decided<Tables> {
        self.prepared.complete()?;
        let events = given.candidate.events();
        if self.events != events {
            self.events = events;
            self.restricted = RefCell::default();
        }
        let set = &self.prepared.model.set;
        let mut tables = Tables::default();
        for stage in set.stages_at(Level::Execution).take(stages_needed(set, wanted)) {
            set.evaluate(Level::Execution, stage.purpose, &mut tables, &|relation| self.input(given, relation))?;
        }
        for &relation in wanted {
            if tables.get(relation).is_none() {
                tables.set(relation, self.input(given, relation));
            }
        }
        Ok(tables)
    }

    /// The rows of a relation that the rules of an execution do not derive.
    fn input(&self, given: &Given<'_>, relation: RelationId) -> Arc<Table> {
        let model = self.prepared.model;
        match model.set.level(relation) {
            Level::Program => self.restricted(relation),
            Level::Thread | Level::Path | Level::Run => {
                Arc::new(Table::of(given.runs.iter().flat_map(|run| run.tables.rows(relation))).sorted())
            }
            Level::Execution | Level::Choice => match model.varying_fact(relation) {
                Some(VaryingFact::Execution(fact)) => {
                    Arc::new(given.candidate.fact(fact, model.set.rules.relations[relation].types.len()))
                }
                Some(VaryingFact::Choice(fact)) => self.chosen(given, fact),
                None => Arc::default(),
            },
        }
    }

    fn chosen(&self, given: &Given<'_>, fact: ChoiceFact) -> Arc<Table> {
        match (fact, given.bound) {
            (ChoiceFact::Chosen, _) => Arc::new(Table::of(given.choice.rows())),
            (_, Bound::Exactly(parts)) => Arc::new(self.occurring_edges(parts, fact)),
            (_, Bound::Packed(parts)) => {
                Arc::new(self.occurring_edges(&parts.iter().map(|part| &part.edges).collect::<Vec<_>>(), fact))
            }
            (ChoiceFact::ChosenDp | ChoiceFact::ChosenPpo, Bound::Greatest) => self.restricted(Schema::Po.id()),
            (ChoiceFact::Merged, Bound::Greatest) | (_, Bound::Least) => Arc::default(),
        }
    }

    fn occurring_edges(&self, parts: &[&Edges], fact: ChoiceFact) -> Table {
        let occurs = |event: &EventId| self.events.binary_search(event).is_ok();
        let pairs = parts.iter().flat_map(|edges| edges.of(fact)).filter(|(from, to)| occurs(from) && occurs(to));
        Table::of(pairs.map(|&(from, to)| [from.into(), to.into()])).sorted()
    }

    /// The rows of a relation of the event structure whose events all occur.
    fn restricted(&self, relation: RelationId) -> Arc<Table> {
        let mut tables = self.restricted.borrow_mut();
        if let Some(known) = tables.get(relation) {
            return known.clone();
        }
        let occurring: FxHashSet<i64> = self.events.iter().map(|id| i64::from(*id)).collect();
        let types = &self.prepared.model.set.rules.relations[relation].types;
        let table = Arc::new(restrict(&self.prepared.fixed(relation), types, &occurring));
        tables.set(relation, table.clone());
        table
    }
}

/// How many of an execution's stages must run: all up to the last that derives a wanted relation.
fn stages_needed(set: &RuleSet, wanted: &[RelationId]) -> usize {
    let mut needed = 0;
    for (index, stage) in set.stages_at(Level::Execution).enumerate() {
        if stage.outputs.iter().any(|output| wanted.contains(output)) {
            needed = index + 1;
        }
    }
    needed
}

/// The rows whose events are all among `occurring`.
pub fn restrict(table: &Table, types: &[Type], occurring: &FxHashSet<i64>) -> Table {
    let occurs =
        |row: &&[i64]| row.iter().zip(types).all(|(cell, kind)| *kind != Type::Event || occurring.contains(cell));
    Table::of(table.rows().filter(occurs))
}
