//! Drops a partial candidate that every model already rejects.
//!
//! It asks only where the answer has been worth its cost, which changes the time and never the result.

use smrd_program::events::{EventId, Kind};

use crate::fast::Fast;
use crate::graph::Graph;
use crate::guide::Guide;
use crate::scope::Scope;
use crate::views::Views;

/// What one check is taken to cost, in decisions and candidates.
const CHECK_COST: u64 = 6;
/// Above so much work a check costs next to nothing, and what it learns may pay later.
const AMPLE_WORK: u64 = 256;
/// An event starts as if it had had this many checks and this many prunes, so that it gets a first check.
const PRIOR_CHECKS: u64 = 2;
const PRIOR_PRUNES: u64 = 1;

/// How pruning at one event has paid so far.
#[derive(Clone, Copy, Default)]
struct Yield {
    checks: u64,
    prunes: u64,
    descents: u64,
    /// Decisions and candidates below those descents.
    work: u64,
    /// The work that views from its checks have spared.
    spared: u64,
}

impl Yield {
    fn work_of_a_descent(&self) -> u64 {
        self.work / self.descents.max(1)
    }

    /// Whether the work that its prunes have saved, and so much more, covers the cost of its checks.
    #[inline]
    fn is_worth_a_check(&self, spared: u64) -> bool {
        let pruned = (self.prunes + PRIOR_PRUNES).saturating_mul(self.work) / self.descents.max(1);
        pruned + spared >= CHECK_COST * (self.checks + PRIOR_CHECKS) || self.work >= AMPLE_WORK * (self.descents + 1)
    }
}

pub struct Pruner<'a> {
    /// One for each model, or none if nothing may be pruned.
    models: Vec<Fast<'a>>,
    /// By event.
    yields: Vec<Yield>,
    /// Those of the only model. With several they stay empty.
    pub views: Views,
}

impl<'a> Pruner<'a> {
    pub fn new(guide: &Guide<'a>) -> Self {
        // Only the bit matrices can judge a partial candidate, and every model must reject it.
        let models: Option<Vec<Fast<'a>>> = match guide.scope {
            Scope::Consistent => guide.models.iter().map(Fast::for_partial_graphs).collect(),
            Scope::Coherent | Scope::Everything => None,
        };
        let yields = vec![Yield::default(); guide.subject.structure.events.len()];
        Self { models: models.unwrap_or_default(), yields, views: Views::default() }
    }

    /// Whether every model already rejects the graph, which has a decision to make at `at`. It is left as it was.
    /// If not, the views may grow. `depth` counts the decisions since the task began.
    #[inline]
    pub fn is_hopeless(&mut self, graph: &mut Graph<'_>, at: EventId, depth: usize) -> bool {
        let tally = &self.yields[at as usize];
        // Where nothing is known yet, a few checks on the way down keep a long run from going wrong at every step.
        let is_sample = tally.descents == 0 && (depth + 1).is_power_of_two();
        if self.models.is_empty() || !(is_sample || tally.is_worth_a_check(tally.spared)) {
            return false;
        }
        let is_only_for_views = !is_sample && !tally.is_worth_a_check(0);
        if is_only_for_views && !(self.views.may_lag(graph, at) && graph.has_an_older_option(at)) {
            return false;
        }
        let is_hopeless = self.check(graph, at);
        if !is_hopeless && let [only] = &mut self.models[..] {
            only.synchronised(graph, |earlier, later| self.views.learn(graph.structure, earlier, later, at));
            self.views.note_asked(graph);
        }
        is_hopeless
    }

    /// Whether the model is known to reject the access if it reads from this position of its cell, or writes just after.
    #[inline]
    pub fn is_stale(&mut self, graph: &Graph<'_>, access: EventId, position: u32) -> bool {
        let Some(asked_at) = self.views.has_seen_past(graph, access, position) else { return false };
        self.yields[asked_at as usize].spared += 1 + self.yields[access as usize].work_of_a_descent() / 2;
        true
    }

    /// The same, asked whatever it costs, so that the answer follows from the graph alone.
    pub fn is_surely_hopeless(&mut self, graph: &mut Graph<'_>, at: EventId) -> bool {
        !self.models.is_empty() && self.check(graph, at)
    }

    fn check(&mut self, graph: &mut Graph<'_>, at: EventId) -> bool {
        // Until an event is listed in its cell, `same_location` lacks it, so it must not count yet.
        let event = &graph.structure[at];
        let is_listed = event.kind == Kind::Read && graph[at].cell.is_some();
        let adding = if is_listed { None } else { graph.strands.iter().position(|strand| strand.last == at) };
        if let Some(strand) = adding {
            graph.strands[strand].last = event.previous.unwrap_or(at);
        }
        let is_hopeless = self.models.iter_mut().all(|model| model.rejects_partial(graph));
        if let Some(strand) = adding {
            graph.strands[strand].last = at;
        }
        let tally = &mut self.yields[at as usize];
        tally.checks += 1;
        tally.prunes += u64::from(is_hopeless);
        is_hopeless
    }

    /// Records the work that was done below a decision at this event.
    #[inline]
    pub fn note_descent(&mut self, at: EventId, work: u64) {
        let tally = &mut self.yields[at as usize];
        tally.descents += 1;
        tally.work += work;
    }
}
