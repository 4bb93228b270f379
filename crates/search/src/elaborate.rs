//! Runs the justification rules on demand: once for a thread, once for a path, once for each run of a path.

use std::sync::{Arc, OnceLock};

use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_oracle::{Symbol, Term};
use smrd_program::events::{EventId, Kind, Structure};

use crate::candidate::Candidate;
use crate::contexts::{Contexts, Few};
use crate::graph::Origin;
use crate::options::Run;
use crate::prepared::{Prepared, RunKey};
use crate::questions::{event_rows, rows_in};
use crate::read_options::read_options;

impl Prepared<'_> {
    /// Adds the one fact that a level has, and all that the rules derive at that level.
    fn with_fact(&self, mut tables: Tables, fact: Schema, rows: Table) -> Decided<Tables> {
        tables.set(fact.id(), rows);
        self.derive(self.model.set.level(fact.id()), &mut tables)?;
        Ok(tables)
    }

    /// The relations of the thread of the path to `end`. With its other arms they serve all its paths.
    fn thread_tables(&self, end: EventId, contexts: &Contexts) -> Decided<Arc<Tables>> {
        let structure = &self.subject.structure;
        let start = structure[end].start;
        let shared = if contexts.has_all_arms() { start } else { end };
        self.elaborations.threads.get((shared, contexts.for_all_effects()), || {
            let mut tables = Tables::default();
            tables.set(Schema::WithoutMerges.id(), event_rows(&contexts.without_merges(self.subject, start)));
            tables.set(Schema::PassedOver.id(), event_rows(&contexts.passed_over(structure, end)));
            self.with_fact(tables, Schema::Studied, event_rows(&[start]))
        })
    }

    /// The relations of a path, whatever its reads return.
    pub fn path_tables(&self, end: EventId) -> Decided<Arc<Tables>> {
        self.path_tables_in(end, &Contexts::All)
    }

    fn path_tables_in(&self, end: EventId, contexts: &Contexts) -> Decided<Arc<Tables>> {
        let structure = &self.subject.structure;
        self.elaborations.paths.get((end, contexts.clone()), || {
            let mut tables = Tables::clone(&*self.thread_tables(end, contexts)?);
            tables.set(Schema::Questioned.id(), event_rows(contexts.questioned()));
            tables.set(Schema::Frontier.id(), event_rows(contexts.frontier()));
            self.with_fact(tables, Schema::Focus, event_rows(&structure.path_to(end)))
        })
    }

    /// The events of the frontier below which a counterpart may yet come, in the threads with these ends.
    pub(crate) fn open_frontier(&self, ends: &[EventId], few: &Few) -> Decided<Vec<EventId>> {
        let (structure, contexts) = (&self.subject.structure, Contexts::from(few.clone()));
        let mut open = Vec::new();
        for &end in ends {
            let tables = self.path_tables_in(end, &contexts.of_thread(structure, structure[end].start))?;
            open.extend(rows_in(self, &tables, ModelRelation::MayLiftBelow).map(|row| row[0] as EventId));
        }
        Ok(few.frontier.iter().copied().filter(|event| open.contains(event)).collect())
    }

    /// The reads and choices on the path to `end`, and those of other threads that its thread mentions.
    pub(crate) fn observers(&self, end: EventId) -> Decided<Arc<Vec<EventId>>> {
        let structure = &self.subject.structure;
        self.elaborations.observers.get(end, || {
            let start = structure[end].start;
            let mut found = structure.path_to(end);
            found.retain(|id| matches!(structure[*id].kind, Kind::Read | Kind::Choice));
            found.extend(self.elaborations.foreign_reads.get(start, || Ok(foreign_reads(structure, start)))?.iter());
            found.sort_unstable();
            Ok(found)
        })
    }

    /// `observers` are those of the run's path.
    pub(crate) fn run(&self, key: &RunKey, observers: &[EventId]) -> Decided<Arc<Run>> {
        self.elaborations.runs.get(key.clone(), || self.justify_run(key, observers))
    }

    fn justify_run(&self, key: &RunKey, observers: &[EventId]) -> Decided<Run> {
        let path = self.path_tables_in(key.end, &key.contexts)?;
        let tables = self.with_fact(Tables::clone(&path), Schema::Observed, observed_rows(observers, &key.values))?;
        // A relation whose rules need nothing of the run has been derived with the event structure.
        let rows = |relation: Schema| tables.get(relation.id()).cloned().unwrap_or_else(|| self.fixed(relation.id()));
        let options = read_options(&self.subject.structure, &rows);
        let may_be_asked = self.detailed || self.model.verdicts_read_runs;
        Ok(Run { options, tables: if may_be_asked { tables } else { Tables::default() } })
    }
}

fn foreign_reads(structure: &Structure, start: EventId) -> Vec<EventId> {
    let mut found = Vec::new();
    let own_events = (start..=structure[start].last).map(|id| &structure[id]).filter(|event| event.start == start);
    let mentioned = own_events.flat_map(|event| [event.location, event.value]).chain([structure[start].restriction]);
    for term in mentioned {
        found.extend(term.origins().filter(|id| structure[*id].start != start));
    }
    found.sort_unstable();
    found.dedup();
    found
}

pub fn observed_values(candidate: &Candidate<'_>, observers: &[EventId]) -> Vec<Term> {
    observers.iter().map(|id| observed_value(candidate, *id)).collect()
}

/// What the observer returns in the candidate, or a mark if it does not occur.
pub fn observed_value(candidate: &Candidate<'_>, id: EventId) -> Term {
    // A choice has a value and no origin, and a read has an origin but perhaps no value.
    let occurs = candidate.graph[id].value.is_some() || candidate.graph[id].origin != Origin::Absent;
    if occurs { candidate.value_of(id) } else { absent() }
}

/// The rows of `observed`, from what `observed_values` gives.
pub fn observed_rows(observers: &[EventId], values: &[Term]) -> Table {
    let present = observers.iter().zip(values).filter(|(_, value)| **value != absent());
    Table::of(present.map(|(id, value)| [(*id).into(), value.id()]))
}

/// Marks an observer that does not occur.
fn absent() -> Term {
    static ABSENT: OnceLock<Term> = OnceLock::new();
    *ABSENT.get_or_init(|| Symbol::Named(Text::new("#absent")).into())
}
