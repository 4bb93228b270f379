//! One worker's answers from `questions.rs`, kept by path and by run so that few candidates need a new one.

use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_base::stop::Decided;
use smrd_datalog::shipped::ModelRelation;
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};

use crate::candidate::Candidate;
use crate::choice::Choice;
use crate::edges::{Edges, Packed, Pair, Parts};
use crate::elaborate::{observed_value, observed_values};
use crate::fast::Fast;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::questions::{Arms, Questions, TrialFacts, only_choice};

/// Paths, and answers about them, that one worker keeps.
const CACHED: usize = 1 << 15;

pub struct Demand<'a> {
    prepared: &'a Prepared<'a>,
    paths: Vec<Path>,
    /// The place of each path, by its end.
    by_end: FxHashMap<EventId, usize>,
    /// The necessary edges, for all paths and runs that share them.
    tried: FxHashMap<TrialFacts, Rc<Packed>>,
    answers: usize,
    /// Those of the candidate that is loaded.
    threads: Vec<Thread>,
    /// For each event that the rules call `mergeable`, the start of its thread. It is filled when it is first needed.
    merges_in: Vec<Option<EventId>>,
}

/// The places of a thread's path, and of its run among those of the path.
#[derive(Clone, Copy)]
struct Thread {
    path: usize,
    run: usize,
}

struct Path {
    questions: Questions,
    syntactic: Rc<Packed>,
    /// The edges of `rules/rejoin.dl`, if it lifts an effect. The outer `None` is for a question that is yet to be asked.
    rejoined: Option<Option<Rc<Packed>>>,
    /// With nothing in question, one serves for all.
    runs: Vec<Run>,
    /// The place of each run, by what its observers return. Numbers are kept as they are, since to make their terms takes
    /// a look-up for each.
    by_numbers: FxHashMap<Box<[i64]>, usize>,
    by_terms: FxHashMap<Vec<Term>, usize>,
}

#[derive(Default)]
struct Run {
    has_only_numbers: bool,
    /// How many events were in question when it had its answers. Those are still bounds when there are more.
    questioned: usize,
    /// By the merges that are admitted, and the last event that gets edges.
    necessary: FxHashMap<(Vec<Pair>, EventId), Rc<Packed>>,
    /// The same for all merges that its values allow.
    always_necessary: Option<Rc<Packed>>,
    /// The edges of `rules/separate.dl`, or else the syntactic ones.
    separated: Option<Rc<Packed>>,
    /// By `Arms`.
    unmerged: [Option<Arc<Options>>; 2],
    /// The first choice of the last of those that has no guard, or else a bound that has settled a candidate.
    first_choice: Option<Rc<Packed>>,
}

impl<'a> Demand<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self {
            prepared,
            paths: Vec::new(),
            by_end: FxHashMap::default(),
            tried: FxHashMap::default(),
            answers: 0,
            threads: Vec::new(),
            merges_in: Vec::new(),
        }
    }

    /// Turns to a candidate, which the other methods then speak of.
    pub fn load(&mut self, candidate: &Candidate<'_>) -> Decided<()> {
        if self.paths.len() + self.answers > CACHED {
            *self = Self::new(self.prepared);
        }
        self.threads.clear();
        for end in candidate.graph.ends() {
            let path = match self.by_end.get(&end) {
                Some(known) => *known,
                None => self.add_path(end)?,
            };
            let runs_before = self.paths[path].runs.len();
            let run = self.paths[path].run_in(candidate);
            self.answers += usize::from(run == runs_before);
            self.threads.push(Thread { path, run });
        }
        Ok(())
    }

    fn add_path(&mut self, end: EventId) -> Decided<usize> {
        let questions = Questions::new(self.prepared, end)?;
        let syntactic = pack(self.prepared, &questions, questions.syntactic.clone());
        self.by_end.insert(end, self.paths.len());
        self.paths.push(Path {
            questions,
            syntactic,
            rejoined: None,
            runs: Vec::new(),
            by_numbers: FxHashMap::default(),
            by_terms: FxHashMap::default(),
        });
        Ok(self.paths.len() - 1)
    }

    /// An upper bound: the edges of `rules/syntactic.dl`.
    pub fn syntactic(&self) -> Parts {
        self.threads.iter().map(|thread| self.paths[thread.path].syntactic.clone()).collect()
    }

    /// The same for so many of the first threads, each as its one choice.
    pub fn syntactic_options(&self, threads: usize) -> Vec<Arc<Options>> {
        (0..threads).map(|thread| self.syntactic_option(thread)).collect()
    }

    pub fn syntactic_option(&self, thread: usize) -> Arc<Options> {
        Arc::new(only_choice(self.paths[self.threads[thread].path].questions.syntactic.clone()))
    }

    /// The closest upper bound that needs no question.
    pub fn sufficient(&self) -> Parts {
        let closest = |&Thread { path, run }: &Thread| {
            let path = &self.paths[path];
            path.runs[run].first_choice.as_ref().unwrap_or(&path.syntactic).clone()
        };
        self.threads.iter().map(closest).collect()
    }

    /// Makes this upper bound the one that `sufficient` gives, for each run that has no other yet.
    pub fn prefer(&mut self, upper: &Parts) {
        for (thread, edges) in self.threads.iter().zip(upper) {
            self.paths[thread.path].runs[thread.run].first_choice.get_or_insert_with(|| edges.clone());
        }
    }

    pub fn has_in_question(&self, events: &[EventId]) -> bool {
        let questioned = || self.threads.iter().map(|thread| &self.paths[thread.path].questions.questioned);
        events.iter().all(|event| questioned().any(|own| own.binary_search(event).is_ok()))
    }

    /// Puts these events in question.
    pub fn question(&mut self, candidate: &Candidate<'_>, events: &[EventId]) {
        let structure = &self.prepared.subject.structure;
        for thread in &mut self.threads {
            let path = &mut self.paths[thread.path];
            let start = path.questions.events[0];
            let mut has_grown = false;
            for &event in events.iter().filter(|event| structure[**event].start == start) {
                has_grown |= path.questions.add(event);
            }
            if has_grown {
                path.rejoined = None;
                thread.run = path.run_in(candidate);
            }
        }
    }

    /// Whether some thread with an event in question reads an arbitrary value.
    pub fn has_arbitrary_values(&self) -> bool {
        self.threads.iter().any(|thread| !self.paths[thread.path].runs[thread.run].has_only_numbers)
    }

    /// A lower bound that holds whichever merges the candidate admits. A thread with an arbitrary value has no part in it.
    pub fn always_necessary(&mut self, candidate: &Candidate<'_>) -> Decided<Parts> {
        let mut parts = Parts::new();
        for index in 0..self.threads.len() {
            let Thread { path, run } = self.threads[index];
            let known = &self.paths[path].runs[run];
            if let Some(edges) = &known.always_necessary {
                parts.push(edges.clone());
            } else if let Some(&last) = self.paths[path].questions.questioned.last().filter(|_| known.has_only_numbers)
            {
                self.find_mergeable();
                let merges = self.possible_merges(candidate, &self.paths[path].questions.events);
                let edges = self.necessary_with(candidate, self.threads[index], merges, last)?;
                parts.push(self.paths[path].runs[run].always_necessary.insert(edges).clone());
            }
        }
        Ok(parts)
    }

    /// The pairs of the path that `can_merge` may have in any candidate with these values: two writes to one cell, or a
    /// read and an earlier access of its cell and value.
    fn possible_merges(&self, candidate: &Candidate<'_>, path: &[EventId]) -> Vec<Pair> {
        let (structure, graph) = (&self.prepared.subject.structure, candidate.graph);
        let mergeable: Vec<EventId> =
            path.iter().copied().filter(|id| self.merges_in[*id as usize].is_some()).collect();
        let mut merges = Vec::new();
        for &event in &mergeable {
            for &other in mergeable.iter().filter(|other| **other != event && graph[**other].cell == graph[event].cell)
            {
                let may_merge = match structure[event].kind {
                    Kind::Read => other < event && candidate.value_of(event) == candidate.value_of(other),
                    _ => structure[other].kind == Kind::Write,
                };
                if may_merge {
                    merges.push((event, other));
                }
            }
        }
        merges
    }

    /// A lower bound for the choices that make no other merges than these. In each thread it ends at the last of the `wanted`
    /// events, so that it serves all runs which begin alike.
    pub fn necessary(&mut self, candidate: &Candidate<'_>, admitted: &[Pair], wanted: &[EventId]) -> Decided<Parts> {
        let mut parts = Parts::new();
        for index in 0..self.threads.len() {
            let thread = self.threads[index];
            let questions = &self.paths[thread.path].questions;
            if let Some(&last) = questions.questioned.iter().rfind(|event| wanted.contains(event)) {
                let is_own = |(event, _): &Pair| self.merges_in[*event as usize] == Some(questions.events[0]);
                let own = admitted.iter().copied().filter(is_own).collect();
                parts.push(self.necessary_with(candidate, thread, own, last)?);
            }
        }
        Ok(parts)
    }

    /// The merges that no rule can use are left out, so that more runs are alike.
    pub fn admitted_merges(&mut self, candidate: &Candidate<'_>, fast: &mut Fast<'_>) -> Vec<Pair> {
        self.find_mergeable();
        let thread_of = |event: EventId| self.merges_in[event as usize];
        fast.admitted_merges(candidate, |a, b| thread_of(a).is_some() && thread_of(a) == thread_of(b))
    }

    /// Makes room for answers about all that is now in question.
    pub fn drop_old_answers(&mut self) {
        for thread in &self.threads {
            let path = &mut self.paths[thread.path];
            let (run, questioned) = (&mut path.runs[thread.run], path.questions.questioned.len());
            if run.questioned < questioned {
                *run = Run { has_only_numbers: run.has_only_numbers, questioned, ..Run::default() };
            }
        }
    }

    fn necessary_with(
        &mut self,
        candidate: &Candidate<'_>,
        thread: Thread,
        merges: Vec<Pair>,
        last: EventId,
    ) -> Decided<Rc<Packed>> {
        let Path { questions, runs, .. } = &mut self.paths[thread.path];
        let key = (merges, last);
        if let Some(known) = runs[thread.run].necessary.get(&key) {
            return Ok(known.clone());
        }
        let values = observed_values(candidate, &questions.observers);
        let edges =
            match self.tried.entry(questions.for_trials(&self.prepared.subject.structure, &values, &key.0, last)) {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(new) => {
                    let edges = questions.necessary(self.prepared, new.key())?;
                    new.insert(pack(self.prepared, questions, edges)).clone()
                }
            };
        runs[thread.run].necessary.insert(key, edges.clone());
        self.answers += 1;
        Ok(edges)
    }

    fn find_mergeable(&mut self) {
        let structure = &self.prepared.subject.structure;
        if self.merges_in.is_empty() {
            self.merges_in = vec![None; structure.events.len()];
            let mergeable = self.prepared.model.set.declared(ModelRelation::Mergeable.name());
            for row in self.prepared.fixed(mergeable).rows() {
                self.merges_in[row[0] as usize] = Some(structure[row[0] as EventId].start);
            }
        }
    }

    /// An upper bound: the syntactic edges, less those that `rules/rejoin.dl` lifts. `None` if it lifts none.
    pub fn rejoined(&mut self) -> Decided<Option<Parts>> {
        let (mut parts, mut is_lifted) = (Parts::new(), false);
        for thread in &self.threads {
            let path = &mut self.paths[thread.path];
            let rejoined = path.rejoined(self.prepared)?;
            is_lifted |= rejoined.is_some();
            parts.push(rejoined.unwrap_or_else(|| path.syntactic.clone()));
        }
        Ok(is_lifted.then_some(parts))
    }

    /// An upper bound: the syntactic edges, with the accesses that do not alias in this run kept apart.
    pub fn separated(&mut self, candidate: &Candidate<'_>) -> Decided<Parts> {
        let mut parts = Parts::new();
        for thread in &self.threads {
            let Path { questions, runs, syntactic, .. } = &mut self.paths[thread.path];
            let known = &mut runs[thread.run].separated;
            if known.is_none() {
                let edges = questions.separated(self.prepared, &observed_values(candidate, &questions.observers))?;
                *known = Some(edges.map_or_else(|| syntactic.clone(), |edges| pack(self.prepared, questions, edges)));
            }
            parts.extend(known.clone());
        }
        Ok(parts)
    }

    /// What `unmerged` gives with all arms, but those edges for each thread that has them.
    pub fn rejoined_or_unmerged(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Arc<Options>>> {
        let mut threads = Vec::new();
        for thread in self.threads.clone() {
            threads.push(match self.paths[thread.path].rejoined(self.prepared)? {
                Some(packed) => Arc::new(only_choice(packed.edges.clone())),
                None => self.unmerged_thread(candidate, thread, Arms::All)?,
            });
        }
        Ok(threads)
    }

    /// For each thread, options whose every choice has all the edges of some real one.
    pub fn unmerged(&mut self, candidate: &Candidate<'_>, arms: Arms) -> Decided<Vec<Arc<Options>>> {
        self.threads.clone().into_iter().map(|thread| self.unmerged_thread(candidate, thread, arms)).collect()
    }

    /// Whether `unmerged` would have to ask the rules about some path.
    pub fn lacks_an_answer(&self) -> bool {
        self.threads.iter().any(|thread| {
            let path = &self.paths[thread.path];
            !path.questions.questioned.is_empty() && path.runs[thread.run].unmerged[Arms::None as usize].is_none()
        })
    }

    fn unmerged_thread(&mut self, candidate: &Candidate<'_>, thread: Thread, arms: Arms) -> Decided<Arc<Options>> {
        let Path { questions, runs, .. } = &mut self.paths[thread.path];
        let run = &mut runs[thread.run];
        if let Some(known) = &run.unmerged[arms as usize] {
            return Ok(known.clone());
        }
        let values = observed_values(candidate, &questions.observers);
        let options = Arc::new(questions.unmerged(self.prepared, &values, arms)?);
        if !options.has_guards() && !options.contexts.is_empty() {
            let choice = Choice::first(std::slice::from_ref(&options), Vec::new());
            run.first_choice = Some(pack(self.prepared, questions, Edges::union(&choice.edges())));
        }
        self.answers += 1;
        Ok(run.unmerged[arms as usize].insert(options).clone())
    }
}

impl Path {
    fn rejoined(&mut self, prepared: &Prepared<'_>) -> Decided<Option<Rc<Packed>>> {
        if self.rejoined.is_none() {
            let edges = self.questions.rejoined(prepared)?;
            self.rejoined = Some(edges.map(|edges| pack(prepared, &self.questions, edges)));
        }
        Ok(self.rejoined.clone().flatten())
    }

    /// The place of the run that the candidate has on this path.
    fn run_in(&mut self, candidate: &Candidate<'_>) -> usize {
        let observers = if self.questions.questioned.is_empty() { &[] } else { &self.questions.observers[..] };
        let mut numbers: SmallVec<[i64; 32]> = SmallVec::from_elem(0, observers.len());
        let mut has_only_numbers = true;
        for (number, &observer) in numbers.iter_mut().zip(observers) {
            let value = candidate.graph[observer].value.or_else(|| observed_value(candidate, observer).as_constant());
            has_only_numbers &= value.is_some();
            *number = value.unwrap_or_default();
        }
        let new = self.runs.len();
        let place = if !has_only_numbers {
            *self.by_terms.entry(observed_values(candidate, observers)).or_insert(new)
        } else if let Some(known) = self.by_numbers.get(&numbers[..]) {
            *known
        } else {
            *self.by_numbers.entry(numbers[..].into()).or_insert(new)
        };
        if place == new {
            self.runs.push(Run { has_only_numbers, questioned: self.questions.questioned.len(), ..Run::default() });
        }
        place
    }
}

fn pack(prepared: &Prepared<'_>, questions: &Questions, edges: Edges) -> Rc<Packed> {
    Rc::new(Packed::new(&prepared.subject.structure, &questions.events, edges))
}
