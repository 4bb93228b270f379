//! Divides a search into tasks. Results are taken in the order of the tasks, so the number of workers never shows.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use crate::graph::Graph;
use crate::walk::{Halt, Walk};
use crate::{Candidate, Judge, Prepared, Subject};
use smrd_base::stop::{self, Decided};
use smrd_program::events::{Cuts, EventId, Kind};

/// A search that takes no more steps than this is not worth dividing.
const SMALL: u64 = 400;

static CANDIDATES: AtomicU64 = AtomicU64::new(0);

/// About how many candidates this process has built, for a progress display.
pub fn candidates_seen() -> u64 {
    CANDIDATES.load(Relaxed)
}

pub fn count_progress(more: u64) {
    CANDIDATES.fetch_add(more, Relaxed);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Stop,
}

/// Which candidates a search must reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Those that some model allows. It may reach others too.
    Consistent,
    /// Those with per-location coherence and atomicity.
    Coherent,
    Everything,
}

pub struct Search<'a> {
    pub subject: &'a Subject,
    pub models: &'a [Prepared<'a>],
    pub scope: Scope,
    /// Whether a large search is divided into tasks. It gives the same results either way.
    pub divides: bool,
    /// For each read, the writes that some model lets it read, in order.
    writers: Vec<Vec<EventId>>,
    /// For each model, whether it allows a run that the bound cuts off.
    bound_reached: Vec<AtomicBool>,
    cancelled: AtomicBool,
}

/// Receives each candidate, with a judge for each model and the state of the current task.
pub type Visit<'f, S> = dyn Fn(&mut S, &mut [Judge<'_>], &Candidate<'_>) -> Decided<Flow> + Sync + 'f;

/// One worker's state.
pub struct Worker<'a> {
    walk: Walk<'a>,
    judges: Vec<Judge<'a>>,
    seen: u64,
}

impl<'a> Search<'a> {
    pub fn new(subject: &'a Subject, models: &'a [Prepared<'a>], scope: Scope) -> Self {
        let structure = &subject.structure;
        let mut writers = vec![Vec::new(); structure.events.len()];
        let of_kind = |kind: Kind| structure.ids().filter(move |id| structure[*id].kind == kind);
        for prepared in models {
            let relation = prepared.model.names.rf_candidate;
            if !prepared.model.defines(relation) {
                of_kind(Kind::Read).for_each(|read| writers[read as usize].extend(of_kind(Kind::Write)));
            }
            let is = |id: i64, kind: Kind| structure.events.get(id as usize).is_some_and(|event| event.kind == kind);
            for row in prepared.fixed(relation).rows().filter(|row| is(row[0], Kind::Write) && is(row[1], Kind::Read)) {
                writers[row[1] as usize].push(row[0] as EventId);
            }
        }
        for own in &mut writers {
            own.sort_unstable();
            own.dedup();
        }
        let bound_reached = models.iter().map(|_| AtomicBool::new(false)).collect();
        Self { subject, models, scope, divides: true, writers, bound_reached, cancelled: AtomicBool::new(false) }
    }

    pub(crate) fn writers(&self, read: EventId) -> &[EventId] {
        &self.writers[read as usize]
    }

    pub(crate) fn may_read(&self, write: EventId, read: EventId) -> bool {
        self.writers(read).binary_search(&write).is_ok()
    }

    pub(crate) fn keeps_order(&self, before: EventId, after: EventId) -> bool {
        // Past an open cut this is the only order that is known, so there it is no shortcut.
        let may_ask = |prepared: &Prepared<'_>| {
            self.has_open_cuts() || (self.scope == Scope::Consistent && prepared.model.takes_shortcuts())
        };
        self.models.iter().all(|prepared| may_ask(prepared) && prepared.keeps_order(before, after))
    }

    pub(crate) fn has_open_cuts(&self) -> bool {
        self.subject.options.cuts == Cuts::Open
    }

    pub(crate) fn wants_cuts(&self) -> bool {
        self.bound_reached.iter().any(|reached| !reached.load(Relaxed))
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// Whether the model allows a run that the bound cuts off. `beyond.rs` has the other ways to reach the bound.
    pub fn is_cut(&self, model: usize) -> bool {
        self.bound_reached[model].load(Relaxed)
    }

    /// Records each model that allows a run which the bound cuts off.
    fn note_cut(&self, judges: &mut [Judge<'_>], candidate: &Candidate<'_>) -> Decided<Flow> {
        for (judge, reached) in judges.iter_mut().zip(&self.bound_reached) {
            if !reached.load(Relaxed) {
                let is_allowed = if self.has_open_cuts() {
                    judge.may_allow(candidate)?
                } else {
                    !judge.judge(candidate)?.is_empty()
                };
                reached.fetch_or(is_allowed, Relaxed);
            }
        }
        // A search with open cuts asks nothing else.
        Ok(if self.has_open_cuts() && !self.wants_cuts() { Flow::Stop } else { Flow::Continue })
    }

    pub fn worker(&'a self) -> Worker<'a> {
        Worker { walk: Walk::new(self), judges: self.models.iter().map(Judge::new).collect(), seen: 0 }
    }

    /// About `target` prefixes of decisions that cover the search, in its order. The same in every process.
    pub fn tasks(&'a self, target: usize) -> Decided<Vec<Vec<u32>>> {
        // A fresh search has seen no cut, so no earlier result can steer the division.
        let fresh = Search {
            writers: self.writers.clone(),
            bound_reached: vec![AtomicBool::new(false)],
            cancelled: AtomicBool::new(false),
            ..*self
        };
        let mut walk = Walk::new(&fresh);
        let mut tasks: Vec<(Vec<u32>, bool)> = vec![(Vec::new(), false)];
        while tasks.len() < target && tasks.iter().any(|task| !task.1) {
            for (prefix, is_leaf) in std::mem::take(&mut tasks) {
                match if is_leaf { Err(Halt::Probed(1)) } else { walk.run(&prefix, true, &mut |_| Ok(Flow::Continue)) }
                {
                    Err(Halt::Probed(1)) => tasks.push((prefix, true)),
                    Err(Halt::Probed(count)) => {
                        tasks.extend((0..count as u32).map(|option| ([&prefix[..], &[option]].concat(), false)))
                    }
                    Err(Halt::Undecided(why)) => return Err(why),
                    Ok(()) | Err(Halt::Stopped) => {}
                }
            }
        }
        Ok(tasks.into_iter().map(|task| task.0).collect())
    }

    /// Visits the candidates and gives each task's state to `take`, in order. A small search may be visited
    /// twice, so `visit` must change nothing but its state.
    pub fn run<S: Default + Send>(
        &'a self,
        visit: &Visit<'_, S>,
        mut take: impl FnMut(S) -> Flow + Send,
    ) -> Decided<()> {
        let (state, flow) = self.worker().limited(if self.divides { SMALL } else { u64::MAX }).run(&[], visit);
        if flow != Ok(None) {
            take(state);
            return flow.map(drop);
        }
        let tasks = match self.tasks(128 * rayon::current_num_threads()) {
            Ok(tasks) => tasks,
            Err(why) => {
                take(state);
                return Err(why);
            }
        };
        let mut result = Ok(());
        let take = |(state, flow): (S, Decided<Option<Flow>>)| {
            let wants_more = take(state) == Flow::Continue;
            // After a time-out the tasks end at once, and those that had begun still hand over what they found.
            let is_winding_down = flow.is_err() && stop::check().is_err();
            let go_on = wants_more && (flow == Ok(Some(Flow::Continue)) || is_winding_down);
            if result.is_ok() {
                result = flow.map(drop);
            }
            self.cancelled.store(!go_on, Relaxed);
            if go_on { Flow::Continue } else { Flow::Stop }
        };
        in_order(tasks.len(), || self.worker(), |worker, index| worker.run(&tasks[index], visit), take);
        result
    }
}

impl<'a> Worker<'a> {
    /// A worker that gives up after this many decisions and candidates.
    pub fn limited(mut self, steps: u64) -> Self {
        self.walk.work_limit = steps;
        self
    }

    /// Gives the task's state, and the visitor's last word, or `None` if the walk was cut short.
    pub fn run<S: Default>(&mut self, prefix: &[u32], visit: &Visit<'_, S>) -> (S, Decided<Option<Flow>>) {
        let (search, mut state, mut flow) = (self.walk.search, S::default(), Flow::Continue);
        let walked = self.walk.run(prefix, false, &mut |graph: &Graph<'a>| {
            self.seen += 1;
            if self.seen.is_multiple_of(64) {
                CANDIDATES.fetch_add(64, Relaxed);
            }
            Candidate::of(search.subject, graph, &mut |candidate| {
                if flow == Flow::Stop {
                    return Ok(());
                }
                flow = if candidate.is_cut() {
                    search.note_cut(&mut self.judges, candidate)?
                } else {
                    visit(&mut state, &mut self.judges, candidate)?
                };
                Ok(())
            })?;
            Ok(flow)
        });
        let ending = match walked {
            Err(Halt::Undecided(why)) => Err(why),
            Err(_) if flow == Flow::Continue => Ok(None),
            _ => Ok(Some(flow)),
        };
        (state, ending)
    }
}

/// Does `work` for each index on the pool's threads, and gives the results to `take` in order.
pub fn in_order<W, R: Send>(
    count: usize,
    worker: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, usize) -> R + Sync,
    take: impl FnMut(R) -> Flow + Send,
) {
    let next = AtomicUsize::new(0);
    // The results that wait for an earlier one, and the index that is due, until `take` says stop.
    let queue = Mutex::new((BTreeMap::new(), Some(0), take));
    let serve = || {
        let mut own = None;
        while let Some(index) = Some(next.fetch_add(1, Relaxed)).filter(|index| *index < count) {
            let result = work(own.get_or_insert_with(&worker), index);
            let (waiting, due, take) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(index, result);
            while let Some((index, result)) = due.and_then(|index| waiting.remove_entry(&index)) {
                *due = (take(result) == Flow::Continue).then_some(index + 1);
            }
            if due.is_none() {
                next.store(count, Relaxed);
            }
        }
    };
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads().min(count)).for_each(|_| scope.spawn(|_| serve()));
        serve();
    });
}
