//! The justified runs that one worker has met, so that a candidate like an earlier one takes no lock.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::stop::Decided;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::contexts::Contexts;
use crate::elaborate::observed_values;
use crate::options::{Options, Run};
use crate::prepared::{Prepared, RunKey};

pub struct Runs<'a> {
    prepared: &'a Prepared<'a>,
    /// By the end of a path.
    observers: FxHashMap<EventId, Arc<Vec<EventId>>>,
    runs: FxHashMap<RunKey, Arc<Run>>,
    admitted: FxHashMap<AdmittedKey, Admitted>,
}

#[derive(PartialEq, Eq, Hash)]
struct AdmittedKey {
    run_address: usize,
    /// For each of the run's contexts.
    is_admitted: Vec<bool>,
}

/// The options of a run, where only some of its contexts are admitted.
struct Admitted {
    options: Arc<Options>,
    /// The run is kept so that its address is its own.
    _run: Arc<Run>,
}

impl<'a> Runs<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self { prepared, observers: FxHashMap::default(), runs: FxHashMap::default(), admitted: FxHashMap::default() }
    }

    /// The run of each of the candidate's threads.
    pub fn of(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Arc<Run>>> {
        self.ending_at(candidate.graph.ends(), candidate)
    }

    /// The same for the threads with these last events.
    pub fn ending_at(
        &mut self,
        ends: impl IntoIterator<Item = EventId>,
        candidate: &Candidate<'_>,
    ) -> Decided<Vec<Arc<Run>>> {
        ends.into_iter().map(|end| self.run_to(end, &Contexts::All, candidate)).collect()
    }

    /// The run of each thread, where `enough` are known to show the verdict. It has all contexts if those are few.
    pub fn for_show(&mut self, candidate: &Candidate<'_>, enough: &Contexts) -> Decided<Vec<Arc<Run>>> {
        let enough = enough.for_all_effects();
        let mut runs = Vec::new();
        for end in candidate.graph.ends() {
            let shows_all = self.prepared.shows_all_contexts(candidate.subject.structure[end].start)?;
            runs.push(self.run_to(end, if shows_all { &Contexts::All } else { &enough }, candidate)?);
        }
        Ok(runs)
    }

    fn make_room(&mut self) {
        if self.runs.len() > self.prepared.elaborations.runs.capacity() {
            self.observers.clear();
            self.runs.clear();
            self.admitted.clear();
        }
    }

    pub fn run_to(&mut self, end: EventId, contexts: &Contexts, candidate: &Candidate<'_>) -> Decided<Arc<Run>> {
        self.make_room();
        if !self.observers.contains_key(&end) {
            self.observers.insert(end, self.prepared.observers(end)?);
        }
        let observers = &self.observers[&end];
        let structure = &candidate.subject.structure;
        let contexts = contexts.of_thread(structure, structure[end].start);
        let key = RunKey { end, values: observed_values(candidate, observers), contexts };
        if let Some(run) = self.runs.get(&key) {
            return Ok(run.clone());
        }
        let run = self.prepared.run(&key, observers)?;
        self.runs.insert(key, run.clone());
        Ok(run)
    }

    /// The run's options, with only the contexts that are admitted.
    pub fn admitted(&mut self, run: &Arc<Run>, is_admitted: Vec<bool>) -> Arc<Options> {
        let key = AdmittedKey { run_address: Arc::as_ptr(run) as usize, is_admitted };
        let admitted = self.admitted.entry(key).or_insert_with_key(|key| Admitted {
            options: Arc::new(only_admitted(&run.options, &key.is_admitted)),
            _run: run.clone(),
        });
        admitted.options.clone()
    }
}

fn only_admitted(options: &Options, is_admitted: &[bool]) -> Options {
    let mut contexts = Vec::new();
    for (context, &is_admitted) in options.contexts.iter().zip(is_admitted) {
        if is_admitted {
            contexts.push(context.clone());
        }
    }
    if contexts.is_empty() {
        // Only rules that lack a context with no merges get here, and a thread must have one to take.
        contexts.push(options.contexts[0].clone());
    }
    Options::new(contexts)
}
