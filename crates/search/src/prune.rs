//! Drops a partial candidate that every model already rejects.
//!
//! It asks only where the answer has been worth its cost, which changes the time and never the result.

use smrd_program::events::{EventId, Kind};

use crate::fast::Fast;
use crate::graph::Graph;
use crate::guide::Guide;
use crate::scope::Scope;

/// What one check is taken to cost, in decisions and candidates.
const CHECK_COST: u64 = 2;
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
}

impl Yield {
    /// Whether the rate of prunes, times the work below a descent, covers the cost of a check.
    #[inline]
    fn is_worth_a_check(&self) -> bool {
        let expected_saving = (self.prunes + PRIOR_PRUNES).saturating_mul(self.work) / self.descents.max(1);
        expected_saving >= CHECK_COST * (self.checks + PRIOR_CHECKS)
    }
}

pub struct Pruner<'a> {
    /// One for each model, or none if nothing may be pruned.
    models: Vec<Fast<'a>>,
    /// By event.
    yields: Vec<Yield>,
}

impl<'a> Pruner<'a> {
    pub fn new(guide: &Guide<'a>) -> Self {
        // Only the bit matrices can judge a partial candidate, and every model must reject it.
        let models: Option<Vec<Fast<'a>>> = match guide.scope {
            Scope::Consistent => guide.models.iter().map(Fast::new).collect(),
            Scope::Coherent | Scope::Everything => None,
        };
        let yields = vec![Yield::default(); guide.subject.structure.events.len()];
        Self { models: models.unwrap_or_default(), yields }
    }

    /// Whether every model already rejects the graph, which has a decision to make at `at`. It is left as it was.
    #[inline]
    pub fn is_hopeless(&mut self, graph: &mut Graph<'_>, at: EventId) -> bool {
        !self.models.is_empty() && self.yields[at as usize].is_worth_a_check() && self.check(graph, at)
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
