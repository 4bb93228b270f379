//! A model's thread order: its `nta` on one path, where nothing is read from anywhere.

use std::sync::Arc;

use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::edges::{Bound, Edges, Order, Pair};
use crate::evaluator::Evaluator;
use crate::graph::Graph;
use crate::options::{Alternative, Options};
use crate::prepared::Prepared;
use crate::subject::Subject;

/// One worker's means to ask for thread orders.
pub struct Orderer<'a> {
    subject: &'a Subject,
    evaluator: Evaluator<'a>,
    /// Has one strand, which is moved to the path in question, and no access in any cell.
    graph: Graph<'a>,
}

impl<'a> Orderer<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        let subject = prepared.subject;
        Self { subject, evaluator: Evaluator::new(prepared), graph: Graph::new(&subject.structure) }
    }

    /// The order on the path to `last`, where dp and ppo are `edges`.
    pub fn order(&mut self, last: EventId, edges: &Edges) -> Decided<Order> {
        self.graph.strands[0].last = last;
        let path = Candidate::partial(self.subject, &self.graph);
        self.evaluator.load(&path);
        self.evaluator.nta(&path, edges)
    }

    /// The pairs of these events of the path, in their order, that its order lacks.
    pub fn unordered(&mut self, last: EventId, edges: &Edges, events: &[EventId]) -> Decided<Vec<Pair>> {
        self.graph.strands[0].last = last;
        let path = Candidate::partial(self.subject, &self.graph);
        let pairs =
            events.iter().enumerate().flat_map(|(index, later)| events[..index].iter().map(|early| (*early, *later)));
        if let Some(fast) = &mut self.evaluator.fast {
            fast.load(&path);
            return Ok(fast.outside_nta(&path, Bound::Exactly(&[edges]), pairs));
        }
        let order = self.evaluator.nta(&path, edges)?;
        Ok(pairs.filter(|pair| !order.contains(pair)).collect())
    }
}

/// The edges of each choice that one thread has.
pub fn each_choice(options: &Arc<Options>) -> Decided<Vec<Edges>> {
    let mut all = Vec::new();
    for context in &options.contexts {
        let mut own = vec![context.edges.clone()];
        for decision in &context.open {
            own = with_each_alternative(&own, decision);
            if own.len() + all.len() > limits::FUTURES {
                return Err(Undecided::Limit(format!("a path has more than {} futures", limits::FUTURES)));
            }
        }
        all.extend(own);
    }
    Ok(all)
}

/// The distinct ways to add one of the alternatives to one of the choices so far, in order.
fn with_each_alternative(so_far: &[Edges], alternatives: &[Alternative]) -> Vec<Edges> {
    let mut longer = Vec::new();
    for edges in so_far {
        for alternative in alternatives {
            let dp = [&edges.dp[..], &alternative.edges.dp].concat();
            let ppo = [&edges.ppo[..], &alternative.edges.ppo].concat();
            longer.push(Edges { dp, ppo, merged: edges.merged.clone() }.sorted());
        }
    }
    longer.sort_unstable();
    longer.dedup();
    longer
}
