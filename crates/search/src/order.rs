//! A model's thread order: its `nta` on one path, where nothing is read from anywhere.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::choose::{Edges, Options};
use crate::graph::Graph;
use crate::{Candidate, Judge};
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_program::events::EventId;

pub type Order = FxHashSet<(EventId, EventId)>;

/// One worker's means to ask for thread orders.
pub struct Orderer<'a> {
    judge: Judge<'a>,
    graph: Graph<'a>,
}

impl<'a> Orderer<'a> {
    pub fn new(prepared: &'a super::Prepared<'a>) -> Self {
        Self { judge: Judge::new(prepared), graph: Graph::new(&prepared.subject.structure) }
    }

    /// The order on the path to `last`, where dp and ppo are `edges`.
    pub fn order(&mut self, last: EventId, edges: &Edges) -> Decided<Order> {
        self.graph.strands[0].last = last;
        self.judge.nta(&Candidate::partial(self.judge.prepared.subject, &self.graph), edges)
    }
}

/// The edges of each choice that one thread has.
pub fn each_choice(options: &Arc<Options>) -> Decided<Vec<Edges>> {
    let mut all = Vec::new();
    for context in &options.contexts {
        let mut own = vec![context.edges.clone()];
        for alternatives in &context.open {
            let extend = |edges: &Edges, more: &Edges| {
                Edges {
                    dp: [&edges.dp[..], &more.dp].concat(),
                    ppo: [&edges.ppo[..], &more.ppo].concat(),
                    merged: edges.merged.clone(),
                }
                .sorted()
            };
            own = own.iter().flat_map(|edges| alternatives.iter().map(|one| extend(edges, &one.edges))).collect();
            own.sort_unstable();
            own.dedup();
            if own.len() + all.len() > limits::FUTURES {
                return Err(Undecided::Limit(format!("a path has more than {} futures", limits::FUTURES)));
            }
        }
        all.extend(own);
    }
    Ok(all)
}
