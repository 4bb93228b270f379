//! One execution with all its relations, which outlives the search.

use smrd_base::sorting;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::Tables;
use smrd_datalog::lang::RelationId;
use smrd_datalog::proof::{Edge, Prover};
use smrd_datalog::shipped::Schema;
use smrd_oracle::Term;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::choice::Choice;
use crate::fault::Fault;
use crate::judge::Judge;
use crate::model::Model;

pub struct Snapshot<'a> {
    pub model: &'a Model,
    pub tables: Tables,
}

/// An axiom that an execution breaks.
#[derive(Clone)]
pub struct Violation {
    pub axiom: Text,
    pub event: EventId,
    /// A shortest cycle, unless the axiom's rule has none.
    pub cycle: Vec<Edge>,
}

impl<'a> Snapshot<'a> {
    /// The values shown are those of `candidate`, which may be an instance of the one that was justified.
    pub fn take(model: &'a Model, judge: &mut Judge<'_>, candidate: &Candidate<'_>, choice: &Choice) -> Decided<Self> {
        Ok(Self { model, tables: judge.tables(candidate, choice)? })
    }

    /// The rows of a relation in order, or none if the rule set lacks it or gives it other columns.
    pub fn rows<const N: usize>(&self, name: &str) -> Vec<[i64; N]> {
        self.model.set.rules.find(name).map(|relation| self.sorted_rows(relation)).unwrap_or_default()
    }

    fn sorted_rows<const N: usize>(&self, relation: RelationId) -> Vec<[i64; N]> {
        let mut rows: Vec<[i64; N]> = self.tables.rows(relation).filter_map(|row| row.try_into().ok()).collect();
        rows.sort_unstable();
        rows
    }

    pub fn pairs(&self, name: &str) -> Vec<(EventId, EventId)> {
        self.rows(name).into_iter().map(|[a, b]| (a as EventId, b as EventId)).collect()
    }

    pub fn events(&self) -> Vec<EventId> {
        self.sorted_rows(Schema::Occurs.id()).into_iter().map(|[event]| event as EventId).collect()
    }

    /// The cell of a memory event, and its value.
    pub fn access(&self, event: EventId) -> Option<(Text, Term)> {
        let row = self.tables.rows(Schema::Accessed.id()).find(|row| row[0] == i64::from(event))?;
        Some((Text(row[1]), Term::from_id(row[2])))
    }

    pub fn faults(&self) -> Vec<Fault> {
        let mut faults: Vec<Fault> = self.sorted_rows(Schema::Undefined.id()).into_iter().map(Fault::of_row).collect();
        let events = self.events();
        faults.retain(|fault| events.contains(&fault.event) && events.contains(&fault.other));
        sorting::sort_by_key(&mut faults, |fault| (fault.kind.as_str(), fault.event, fault.other));
        faults
    }

    pub fn violations(&self) -> Decided<Vec<Violation>> {
        let found = Prover::new(&self.model.set, &self.tables).violations(Schema::Violation.id())?;
        Ok(found.into_iter().map(|(axiom, event, cycle)| Violation { axiom, event: event as EventId, cycle }).collect())
    }

    /// The orderings without which something would be undefined, each with that kind.
    pub fn safeguards(&self) -> Decided<Vec<(Text, Vec<Edge>)>> {
        Prover::new(&self.model.set, &self.tables).prevented(Schema::Undefined.id())
    }
}
