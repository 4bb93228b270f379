//! Asks the rules about just those events of a path that some candidate has put in question.
//!
//! The answers bound the justifications of a run from below and from above, and list no forwarding context.

use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Step, Structure};

use crate::contexts::other_arms;
use crate::edges::{Edges, Pair};
use crate::elaborate::observed_rows;
use crate::options::{Context, Options};
use crate::prepared::Prepared;
use crate::read_options::read_options;
use crate::step_facts::add_step_facts;

/// Which arms may lift an effect.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arms {
    None,
    All,
}

/// A run up to its last event in question. No justification turns on what is read or forwarded after its effect, so all
/// paths and runs that begin like this have the same necessary edges.
#[derive(PartialEq, Eq, Hash)]
pub struct TrialFacts {
    questioned: Vec<EventId>,
    observers: Vec<EventId>,
    values: Vec<Term>,
    admitted: Vec<Pair>,
}

pub struct Questions {
    pub events: Vec<EventId>,
    pub observers: Arc<Vec<EventId>>,
    /// The edges of `rules/syntactic.dl`.
    pub syntactic: Edges,
    /// In order.
    pub questioned: Vec<EventId>,
    /// The relations of the path, with no other arm and with all.
    tables: [Option<Tables>; 2],
}

impl Questions {
    pub fn new(prepared: &Prepared<'_>, end: EventId) -> Decided<Self> {
        let events = prepared.subject.structure.path_to(end);
        let mut tables = Tables::default();
        tables.set(Schema::Focus.id(), event_rows(&events));
        prepared.evaluate(Level::Path, Purpose::Queries, &mut tables)?;
        let syntactic = edges_in(prepared, &tables, ModelRelation::SyntacticDp, ModelRelation::SyntacticPpo);
        Ok(Self {
            events,
            observers: prepared.observers(end)?,
            syntactic,
            questioned: Vec::new(),
            tables: Default::default(),
        })
    }

    /// Gives whether the event is new, so that the answers so far are out of date.
    pub fn add(&mut self, event: EventId) -> bool {
        let Err(place) = self.questioned.binary_search(&event) else { return false };
        self.questioned.insert(place, event);
        self.tables = Default::default();
        true
    }

    fn add_facts(&self, tables: &mut Tables) {
        tables.set(Schema::Focus.id(), event_rows(&self.events));
        tables.set(Schema::Questioned.id(), event_rows(&self.questioned));
    }

    /// What the trials need to know of a run of this path, whose observers return these values, for the edges down to `last`.
    pub fn for_trials(&self, structure: &Structure, values: &[Term], admitted: &[Pair], last: EventId) -> TrialFacts {
        let matters = |event: EventId| event <= last || structure[event].start != structure[last].start;
        let observed = self.observers.iter().zip(values).filter(|(observer, _)| matters(**observer));
        let (observers, values) = observed.unzip();
        let admitted = admitted.iter().copied().filter(|(merged, _)| matters(*merged)).collect();
        let questioned = self.questioned.iter().copied().filter(|event| *event <= last).collect();
        TrialFacts { questioned, observers, values, admitted }
    }

    /// The edges of `rules/necessary.dl`.
    pub fn necessary(&self, prepared: &Prepared<'_>, facts: &TrialFacts) -> Decided<Edges> {
        let mut tables = Tables::default();
        tables.set(Schema::Focus.id(), event_rows(&self.events));
        tables.set(Schema::Questioned.id(), event_rows(&facts.questioned));
        tables.set(Schema::Observed.id(), observed_rows(&facts.observers, &facts.values));
        let merges = facts.admitted.iter().map(|&(event, neighbour)| [event.into(), neighbour.into()]);
        tables.set(Schema::Admitted.id(), Table::of(merges));
        tables.set(prepared.model.set.declared(ModelRelation::ReadsApart.name()), prepared.reads_apart()?);
        prepared.evaluate(Level::Run, Purpose::Queries, &mut tables)?;
        Ok(edges_in(prepared, &tables, ModelRelation::NecessaryDp, ModelRelation::NecessaryPpo))
    }

    /// The events in question are justified, and the others have their syntactic edges.
    pub fn unmerged(&mut self, prepared: &Prepared<'_>, values: &[Term], arms: Arms) -> Decided<Options> {
        let mut rest = self.syntactic.clone();
        for edges in [&mut rest.dp, &mut rest.ppo] {
            edges.retain(|(_, later)| self.questioned.binary_search(later).is_err());
        }
        if self.questioned.is_empty() {
            return Ok(only_choice(rest));
        }
        let mut tables = self.tables(prepared, arms)?;
        tables.set(Schema::Observed.id(), observed_rows(&self.observers, values));
        prepared.evaluate(Level::Run, Purpose::Verdicts, &mut tables)?;
        let rows = |relation: Schema| tables.get(relation.id()).cloned().unwrap_or_default();
        let contexts = read_options(&prepared.subject.structure, &rows).contexts;
        Ok(Options::new(contexts.iter().map(|context| Arc::new(context.with_edges(&rest))).collect()))
    }

    /// The syntactic edges, with fewer into each effect that is lifted over a detour. `None` if no effect is.
    pub fn rejoined(&self, prepared: &Prepared<'_>) -> Decided<Option<Edges>> {
        let structure = &prepared.subject.structure;
        let mut steps = self.events.iter().flat_map(|event| structure[*event].steps.iter());
        if self.questioned.is_empty() || !steps.any(|step| matches!(step, Step::Enter(_))) {
            return Ok(None);
        }
        let mut tables = Tables::default();
        tables.set(Schema::Questioned.id(), event_rows(&self.questioned));
        add_step_facts(structure, &self.events, &mut tables);
        prepared.evaluate(Level::Run, Purpose::Queries, &mut tables)?;
        let lifted: Vec<i64> = rows_in(prepared, &tables, ModelRelation::Rejoins).map(|row| row[0]).collect();
        let mut edges = self.syntactic.clone();
        edges.dp.retain(|(_, effect)| !lifted.contains(&(*effect).into()));
        edges.dp.extend(pairs_in(prepared, &tables, ModelRelation::RejoinedDp));
        Ok((!lifted.is_empty()).then(|| edges.sorted()))
    }

    /// The syntactic edges, with each pair that ends in question and does not alias kept apart. `None` if there is no such pair.
    pub fn separated(&self, prepared: &Prepared<'_>, values: &[Term]) -> Decided<Option<Edges>> {
        let structure = &prepared.subject.structure;
        let is_open = |&&(earlier, later): &&Pair| {
            structure[earlier].location != structure[later].location && self.questioned.binary_search(&later).is_ok()
        };
        let pairs: Vec<[i64; 2]> =
            self.syntactic.ppo.iter().filter(is_open).map(|&(a, b)| [a.into(), b.into()]).collect();
        if pairs.is_empty() {
            return Ok(None);
        }
        let mut tables = Tables::default();
        tables.set(Schema::Focus.id(), event_rows(&self.events));
        tables.set(Schema::Observed.id(), observed_rows(&self.observers, values));
        tables.set(prepared.model.set.declared(ModelRelation::SyntacticPpo.name()), Table::of(pairs));
        prepared.evaluate(Level::Run, Purpose::Queries, &mut tables)?;
        let change = edges_in(prepared, &tables, ModelRelation::SeparatingDp, ModelRelation::Separate);
        let mut edges = self.syntactic.clone();
        edges.ppo.retain(|pair| change.ppo.binary_search(pair).is_err());
        edges.dp.extend(change.dp);
        Ok((!change.ppo.is_empty()).then(|| edges.sorted()))
    }

    fn tables(&mut self, prepared: &Prepared<'_>, arms: Arms) -> Decided<Tables> {
        if let Some(known) = &self.tables[arms as usize] {
            return Ok(known.clone());
        }
        let mut tables = Tables::clone(&*self.thread_tables(prepared, arms)?);
        self.add_facts(&mut tables);
        prepared.evaluate(Level::Path, Purpose::Verdicts, &mut tables)?;
        Ok(self.tables[arms as usize].insert(tables).clone())
    }

    fn thread_tables(&self, prepared: &Prepared<'_>, arms: Arms) -> Decided<Arc<Tables>> {
        let structure = &prepared.subject.structure;
        let start = event_rows(&self.events[..1]);
        // The last event that all the paths with these tables have.
        let shared = self.events[if arms == Arms::All { 0 } else { self.events.len() - 1 }];
        prepared.elaborations.unmerged.get(shared, || {
            let mut tables = Tables::default();
            tables.set(Schema::Studied.id(), start.clone());
            tables.set(Schema::WithoutMerges.id(), start);
            if arms == Arms::None {
                tables.set(Schema::PassedOver.id(), event_rows(&other_arms(structure, &self.events, &[])));
            }
            prepared.evaluate(Level::Thread, Purpose::Verdicts, &mut tables)?;
            Ok(tables)
        })
    }
}

pub fn event_rows(events: &[EventId]) -> Table {
    Table::of(events.iter().map(|event| [i64::from(*event)]))
}

pub fn only_choice(edges: Edges) -> Options {
    Options::new(vec![Arc::new(Context::new(0, Term::TRUE, edges, Vec::new()))])
}

pub fn rows_in<'t>(
    prepared: &Prepared<'_>,
    tables: &'t Tables,
    relation: ModelRelation,
) -> impl Iterator<Item = &'t [i64]> + use<'t> {
    prepared.model.set.rules.find(relation.name()).into_iter().flat_map(|id| tables.rows(id))
}

fn pairs_in(prepared: &Prepared<'_>, tables: &Tables, relation: ModelRelation) -> Vec<Pair> {
    rows_in(prepared, tables, relation).map(|row| (row[0] as EventId, row[1] as EventId)).collect()
}

fn edges_in(prepared: &Prepared<'_>, tables: &Tables, dp: ModelRelation, ppo: ModelRelation) -> Edges {
    Edges { dp: pairs_in(prepared, tables, dp), ppo: pairs_in(prepared, tables, ppo), merged: Vec::new() }.sorted()
}
