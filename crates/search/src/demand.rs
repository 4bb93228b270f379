//! Asks the rules about just those events of a run that some candidate has put in question.
//!
//! The answers bound the run's justifications from below and from above, and list no forwarding context.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_oracle::Term;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::edges::{Edges, Pair};
use crate::elaborate::{observed_rows, observed_values};
use crate::fast::Fast;
use crate::options::{Context, Options};
use crate::prepared::Prepared;
use crate::read_options::read_options;

/// Paths, and runs of them, that one worker keeps.
const CACHED: usize = 1 << 15;

const LONGEST_STREAK: u32 = 63;

/// Which arms may lift an effect, in the forwarding context that merges nothing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arms {
    None,
    All,
}

/// One worker's answers so far.
pub struct Demand<'a> {
    prepared: &'a Prepared<'a>,
    /// By their ends.
    paths: FxHashMap<EventId, Path>,
    runs: usize,
    /// For each event that the rules call `mergeable`, the start of its thread. It is filled when it is first needed.
    merges_in: Vec<Option<EventId>>,
    pub habit: Habit,
}

/// Candidates come in long runs that need the same bounds, so after some that needed these, the next ones start here.
#[derive(Default)]
pub struct Habit {
    /// How many were to start here last time, and how many of those are left.
    streak: u32,
    left: u32,
}

impl Habit {
    pub fn starts_on_demand(&mut self) -> bool {
        let starts = self.left > 0;
        self.left = self.left.saturating_sub(1);
        starts
    }

    /// After a candidate that had the cheaper bounds first.
    pub fn note(&mut self, needed_demand: bool) {
        self.streak = if needed_demand { (2 * self.streak + 1).min(LONGEST_STREAK) } else { 0 };
        self.left = self.streak / 2;
    }
}

struct Path {
    events: Vec<EventId>,
    observers: Arc<Vec<EventId>>,
    syntactic: Arc<Edges>,
    /// All that any candidate has put in question, in order. What follows holds for these, and goes when they grow.
    questioned: Vec<EventId>,
    /// The relations of the path, by `Arms`.
    tables: [Option<Tables>; 2],
    /// By the values of the observers.
    runs: FxHashMap<Vec<Term>, Run>,
}

#[derive(Default)]
struct Run {
    /// By the merges that the candidate admits.
    necessary: FxHashMap<Vec<Pair>, Arc<Edges>>,
    /// By `Arms`.
    unmerged: [Option<Arc<Options>>; 2],
}

impl<'a> Demand<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self { prepared, paths: FxHashMap::default(), runs: 0, merges_in: Vec::new(), habit: Habit::default() }
    }

    /// The edges of `rules/syntactic.dl` on each of the candidate's paths. It must come before the other questions.
    pub fn syntactic(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Arc<Edges>>> {
        if self.paths.len() + self.runs > CACHED {
            self.paths.clear();
            self.runs = 0;
        }
        let mut edges = Vec::with_capacity(candidate.graph.strands.len());
        for end in candidate.graph.ends() {
            if !self.paths.contains_key(&end) {
                self.paths.insert(end, Path::new(self.prepared, end)?);
            }
            edges.push(self.paths[&end].syntactic.clone());
        }
        Ok(edges)
    }

    /// Puts these events of the candidate in question. They are in order.
    pub fn question(&mut self, candidate: &Candidate<'_>, events: &[EventId]) {
        let structure = &self.prepared.subject.structure;
        for end in candidate.graph.ends() {
            let Some(path) = self.paths.get_mut(&end) else { continue };
            for &event in events.iter().filter(|event| structure[**event].start == structure[end].start) {
                if let Err(place) = path.questioned.binary_search(&event) {
                    path.questioned.insert(place, event);
                    path.tables = Default::default();
                    path.runs.clear();
                }
            }
        }
    }

    /// The rows of `admitted` for all threads. Those that no rule can use are left out, so that more runs are alike.
    fn admitted(&mut self, candidate: &Candidate<'_>, fast: &mut Fast<'_>) -> Vec<Pair> {
        let structure = &self.prepared.subject.structure;
        if self.merges_in.is_empty() {
            self.merges_in = vec![None; structure.events.len()];
            let mergeable = self.prepared.model.set.declared(ModelRelation::Mergeable.name());
            for row in self.prepared.fixed(mergeable).rows() {
                self.merges_in[row[0] as usize] = Some(structure[row[0] as EventId].start);
            }
        }
        let thread = |event: EventId| self.merges_in[event as usize];
        fast.admitted_merges(candidate, |a, b| thread(a).is_some() && thread(a) == thread(b))
    }

    /// For each thread, edges that all its choices have. `fast` must have the candidate loaded.
    pub fn necessary(&mut self, candidate: &Candidate<'_>, fast: &mut Fast<'_>) -> Decided<Vec<Arc<Edges>>> {
        let structure = &self.prepared.subject.structure;
        let admitted = self.admitted(candidate, fast);
        let mut edges = Vec::new();
        for end in candidate.graph.ends() {
            let Some(path) = self.paths.get_mut(&end).filter(|path| !path.questioned.is_empty()) else { continue };
            let is_own = |(event, _): &Pair| self.merges_in[*event as usize] == Some(structure[end].start);
            let own: Vec<Pair> = admitted.iter().copied().filter(is_own).collect();
            let values = observed_values(candidate, &path.observers);
            if let Some(known) = path.runs.get(&values).and_then(|run| run.necessary.get(&own)) {
                edges.push(known.clone());
                continue;
            }
            let found = Arc::new(path.necessary(self.prepared, &values, &own)?);
            path.runs.entry(values).or_default().necessary.insert(own, found.clone());
            self.runs += 1;
            edges.push(found);
        }
        Ok(edges)
    }

    /// For each thread, options whose every choice has all the edges of some real one.
    pub fn unmerged(&mut self, candidate: &Candidate<'_>, arms: Arms) -> Decided<Vec<Arc<Options>>> {
        let mut threads = Vec::new();
        for end in candidate.graph.ends() {
            let Some(path) = self.paths.get_mut(&end) else { unreachable!("`syntactic` has made each path") };
            // With nothing in question, one answer serves every run.
            let values =
                if path.questioned.is_empty() { Vec::new() } else { observed_values(candidate, &path.observers) };
            if let Some(known) = path.runs.get(&values).and_then(|run| run.unmerged[arms as usize].clone()) {
                threads.push(known);
                continue;
            }
            let found = Arc::new(path.unmerged(self.prepared, &values, arms)?);
            path.runs.entry(values).or_default().unmerged[arms as usize] = Some(found.clone());
            self.runs += 1;
            threads.push(found);
        }
        Ok(threads)
    }
}

impl Path {
    fn new(prepared: &Prepared<'_>, end: EventId) -> Decided<Self> {
        let events = prepared.subject.structure.path_to(end);
        let mut tables = Tables::default();
        tables.set(Schema::Focus.id(), event_rows(&events));
        prepared.evaluate(Level::Path, Purpose::Queries, &mut tables)?;
        let syntactic = edges_in(prepared, &tables, ModelRelation::SyntacticDp, ModelRelation::SyntacticPpo);
        Ok(Self {
            events,
            observers: prepared.observers(end)?,
            syntactic: Arc::new(syntactic),
            questioned: Vec::new(),
            tables: Default::default(),
            runs: FxHashMap::default(),
        })
    }

    fn add_facts(&self, tables: &mut Tables) {
        tables.set(Schema::Focus.id(), event_rows(&self.events));
        tables.set(Schema::Questioned.id(), event_rows(&self.questioned));
    }

    fn necessary(&self, prepared: &Prepared<'_>, values: &[Term], admitted: &[Pair]) -> Decided<Edges> {
        let mut tables = Tables::default();
        self.add_facts(&mut tables);
        tables.set(Schema::Observed.id(), observed_rows(&self.observers, values));
        let merges = admitted.iter().map(|&(event, neighbour)| [event.into(), neighbour.into()]);
        tables.set(Schema::Admitted.id(), Table::of(merges));
        prepared.evaluate(Level::Run, Purpose::Queries, &mut tables)?;
        Ok(edges_in(prepared, &tables, ModelRelation::NecessaryDp, ModelRelation::NecessaryPpo))
    }

    /// The events in question are justified, and the others have their syntactic edges.
    fn unmerged(&mut self, prepared: &Prepared<'_>, values: &[Term], arms: Arms) -> Decided<Options> {
        let mut rest = Edges::clone(&self.syntactic);
        for edges in [&mut rest.dp, &mut rest.ppo] {
            edges.retain(|(_, later)| self.questioned.binary_search(later).is_err());
        }
        if self.questioned.is_empty() {
            return Ok(Options::new(vec![Arc::new(Context::new(0, Term::TRUE, rest, Vec::new()))]));
        }
        let mut tables = self.tables(prepared, arms)?;
        tables.set(Schema::Observed.id(), observed_rows(&self.observers, values));
        prepared.evaluate(Level::Run, Purpose::Verdicts, &mut tables)?;
        let rows = |relation: Schema| tables.get(relation.id()).cloned().unwrap_or_default();
        let contexts = read_options(&prepared.subject.structure, &rows).contexts;
        Ok(Options::new(contexts.iter().map(|context| Arc::new(context.with_edges(&rest))).collect()))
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
                let mut others: Vec<EventId> = self.events.iter().flat_map(|id| structure[*id].next.clone()).collect();
                others.retain(|next| self.events.binary_search(next).is_err());
                tables.set(Schema::PassedOver.id(), event_rows(&others));
            }
            prepared.evaluate(Level::Thread, Purpose::Verdicts, &mut tables)?;
            Ok(tables)
        })
    }
}

fn event_rows(events: &[EventId]) -> Table {
    Table::of(events.iter().map(|event| [i64::from(*event)]))
}

fn edges_in(prepared: &Prepared<'_>, tables: &Tables, dp: ModelRelation, ppo: ModelRelation) -> Edges {
    let pairs = |relation: ModelRelation| {
        let rows = prepared.model.set.rules.find(relation.name()).into_iter().flat_map(|id| tables.rows(id));
        rows.map(|row| (row[0] as EventId, row[1] as EventId)).collect()
    };
    Edges { dp: pairs(dp), ppo: pairs(ppo), merged: Vec::new() }.sorted()
}
