//! A whole search. Results are taken in the order of its tasks, so the number of workers never shows.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use smrd_base::stop::{self, Decided, Undecided};
use smrd_program::events::EventId;

use crate::guide::Guide;
use crate::parallel::{Flow, in_order};
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::subject::Subject;
use crate::survey::Notes;
use crate::tasks::divide;
use crate::trial::{Look, Trials};
use crate::twins::Twins;
use crate::unfolding::Round;
use crate::worker::{Visit, Worker};
use crate::writers::Writers;

/// A search that takes no more steps than this is not worth dividing.
const SMALL_SEARCH_STEPS: u64 = 400;
/// Tasks differ greatly in size, so each thread gets many.
const TASKS_PER_THREAD: usize = 128;

pub struct Search<'a> {
    pub subject: &'a Subject,
    pub models: &'a [Prepared<'a>],
    pub scope: Scope,
    /// Whether a large search is divided into tasks. It gives the same results either way.
    pub divides: bool,
    writers: Writers,
    pub(crate) twins: Twins,
    /// For each model.
    trials: Vec<Option<Trials<'a>>>,
    /// For each model, whether it allows a run that the bound cuts off.
    bound_reached: Vec<AtomicBool>,
    cancelled: AtomicBool,
    /// These are as in `Guide`.
    reached: Option<Vec<AtomicBool>>,
    has_put_off: AtomicBool,
    notes: Option<Notes>,
}

impl<'a> Search<'a> {
    pub fn new(subject: &'a Subject, models: &'a [Prepared<'a>], scope: Scope) -> Self {
        Self {
            subject,
            models,
            scope,
            divides: true,
            writers: Writers::new(subject, models, scope),
            twins: Twins::default(),
            trials: models.iter().map(Trials::of).collect(),
            bound_reached: models.iter().map(|_| AtomicBool::new(false)).collect(),
            cancelled: AtomicBool::new(false),
            reached: None,
            has_put_off: AtomicBool::new(false),
            notes: None,
        }
    }

    /// Keeps only one of the candidates that differ by swapping these threads, so it counts no executions.
    pub(crate) fn order_twins(&mut self, twins: Twins) {
        self.writers.hide(&self.subject.structure, &twins);
        self.twins = twins;
    }

    fn guide(&'a self) -> Guide<'a> {
        Guide {
            subject: self.subject,
            models: self.models,
            scope: self.scope,
            writers: &self.writers,
            twins: &self.twins,
            trials: &self.trials,
            look: Look::Quick,
            bound_reached: &self.bound_reached,
            cancelled: &self.cancelled,
            reached: self.reached.as_deref(),
            has_put_off: &self.has_put_off,
            notes: self.notes.as_ref(),
            skips_barren: true,
        }
    }

    /// Walks all candidates, and judges none.
    pub(crate) fn round(self) -> Decided<Round> {
        let structure = &self.subject.structure;
        let reached = Some(structure.ids().map(|_| AtomicBool::new(false)).collect());
        // A round has no results to hand over on the way, so only a further worker gains from tasks.
        let divides = rayon_core::current_num_threads() > 1;
        let search = Search { reached, notes: Some(Notes::default()), divides, ..self };
        search.visit_all(&|(), _, _| Ok(Flow::Continue), |()| Flow::Continue)?;
        let is_reached = |id: &EventId| search.reached.as_ref().is_some_and(|all| all[*id as usize].load(Relaxed));
        let reached = structure.ids().filter(is_reached).collect();
        Ok(Round {
            reached,
            wants_more_effort: search.has_put_off.load(Relaxed),
            notes: search.notes.unwrap_or_default(),
        })
    }

    /// Whether the model allows a run that the bound cuts off. `beyond.rs` has the other ways to reach the bound.
    pub fn is_cut(&self, model: usize) -> bool {
        self.bound_reached[model].load(Relaxed)
    }

    pub fn worker(&'a self) -> Worker<'a> {
        Worker::new(self.guide())
    }

    /// About `target` prefixes of decisions that cover the search, in its order. The same in every process.
    pub fn tasks(&'a self, target: usize) -> Decided<Vec<Vec<u32>>> {
        divide(self.guide(), target)
    }

    /// Visits the candidates and gives each task's state to `take`, in order. A small search may be visited
    /// twice, so `visit` must change nothing but its state and its judges.
    pub fn run<S: Default + Send>(&'a self, visit: &Visit<'_, S>, take: impl FnMut(S) -> Flow + Send) -> Decided<()> {
        self.conclude(self.visit_all(visit, take)?)
    }

    /// A search that has put off guesses shows nothing by coming to its end.
    pub(crate) fn conclude(&self, flow: Flow) -> Decided<()> {
        if flow == Flow::Continue && self.subject.puts_off_guesses() { Err(Undecided::NeedsAllPaths) } else { Ok(()) }
    }

    /// Gives `Stop` if it was told to.
    fn visit_all<S: Default + Send>(
        &'a self,
        visit: &Visit<'_, S>,
        mut take: impl FnMut(S) -> Flow + Send,
    ) -> Decided<Flow> {
        let steps = if self.divides { SMALL_SEARCH_STEPS } else { u64::MAX };
        let (undivided, ending) = self.worker().limited(steps).run(&[], visit);
        if let Some(ending) = ending.transpose() {
            take(undivided);
            return ending;
        }
        match self.tasks(TASKS_PER_THREAD * rayon_core::current_num_threads()) {
            // The tasks start from the beginning, so what the first attempt found is dropped.
            Ok(tasks) => self.run_tasks(&tasks, visit, take),
            Err(why) => {
                take(undivided);
                Err(why)
            }
        }
    }

    /// Fails as the first task that fails does.
    pub(crate) fn run_tasks<S: Default + Send>(
        &'a self,
        tasks: &[Vec<u32>],
        visit: &Visit<'_, S>,
        mut take: impl FnMut(S) -> Flow + Send,
    ) -> Decided<Flow> {
        let mut result = Ok(Flow::Continue);
        let take_task = |(state, ending): (S, Decided<Option<Flow>>)| {
            let wants_more = take(state) == Flow::Continue;
            let is_complete = ending == Ok(Some(Flow::Continue));
            // After a time-out the tasks end at once, and those that had begun still hand over what they found.
            let is_winding_down = ending.is_err() && stop::check().is_err();
            let goes_on = wants_more && (is_complete || is_winding_down);
            if result.is_ok() {
                result = ending.map(|_| if goes_on { Flow::Continue } else { Flow::Stop });
            }
            self.cancelled.store(!goes_on, Relaxed);
            if goes_on { Flow::Continue } else { Flow::Stop }
        };
        in_order(tasks.len(), || self.worker(), |worker, index| worker.run(&tasks[index], visit), take_task);
        result
    }
}
