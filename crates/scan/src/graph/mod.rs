//! Writes a function out as a graph of steps, with each call that can be followed replaced by what it calls.
//!
//! The builder keeps the loose ends from which control goes on. An expression has three sets of them: where it is known to
//! be true, known to be false, or neither. That is how the failure of a CAS is followed through tests, flags and returns.

mod atomics;
mod calls;
mod control;
mod guards;
mod values;

use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::code::{At, Function};
use crate::library::{Found, Library};
use control::Frame;
use smrd_program::syntax::Order;

pub type StepId = usize;
pub type VariableId = usize;
type Ends = Vec<StepId>;

/// Where a step is written.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    /// The place of its file among those that were scanned.
    pub file: usize,
    pub line: u32,
    pub column: u32,
    /// If it is in a helper: the file and the line of the call in the function that has the loop.
    pub called_from: Option<(usize, u32)>,
}

/// The fields are the facts of `facts/scan.dl`.
#[derive(Default)]
pub struct Step {
    pub site: Option<Site>,
    pub next: Vec<StepId>,
    pub loads: Option<Order>,
    pub stores: Option<Order>,
    pub updates: Option<Order>,
    pub fence: Option<Order>,
    pub fails_to: Option<StepId>,
    pub dereferences: Vec<VariableId>,
    pub defines: Vec<VariableId>,
    pub uses: Vec<VariableId>,
    pub is_test: bool,
    pub sets: Option<(VariableId, bool)>,
    pub assumes: Option<(VariableId, bool)>,
}

pub struct Graph {
    pub steps: Vec<Step>,
    pub variables: usize,
    /// Each test with the first step that all its arms come to.
    pub rejoinings: Vec<(StepId, StepId)>,
    /// Whether calls were left unfollowed for its size.
    pub is_cut_short: bool,
}

struct Builder<'a, 'l> {
    library: &'l Library<'a>,
    steps: Vec<Step>,
    variables: usize,
    /// The globals, and the members of an object that is not known.
    named: FxHashMap<&'a str, VariableId>,
    /// The members behind pointers, by those pointers and the member's name.
    members: FxHashMap<(Vec<VariableId>, &'a str), VariableId>,
    /// The function itself, and then each call that is being written out.
    frames: Vec<Frame<'a>>,
    ends: Ends,
    /// From the head of each loop to what follows it, as if even an endless one could end there.
    exits: Vec<(StepId, StepId)>,
    is_cut_short: bool,
}

impl Graph {
    pub fn of<'a>(library: &Library<'a>, function: Found<'a, Function>) -> Self {
        let (named, members, frames, ends, exits) = Default::default();
        let mut builder = Builder {
            library,
            steps: Vec::new(),
            variables: 0,
            named,
            members,
            frames,
            ends,
            exits,
            is_cut_short: false,
        };
        builder.add(Step::default());
        builder.run_alone(function);
        let last = builder.add(Step::default());
        let rejoinings = rejoinings(&builder.steps, &builder.exits, last);
        Self { steps: builder.steps, variables: builder.variables, rejoinings, is_cut_short: builder.is_cut_short }
    }
}

/// The immediate post-dominator of each test.
fn rejoinings(steps: &[Step], exits: &[(StepId, StepId)], last: StepId) -> Vec<(StepId, StepId)> {
    let edges = steps.iter().enumerate().flat_map(|(from, step)| step.next.iter().map(move |to| (from, *to)));
    let mut backwards: DiGraph<(), ()> = DiGraph::new();
    for _ in steps {
        backwards.add_node(());
    }
    backwards.extend_with_edges(edges.chain(exits.iter().copied()).map(|(from, to)| (to as u32, from as u32)));
    let dominators = dominators::simple_fast(&backwards, NodeIndex::new(last));
    let rejoining = |test: StepId| dominators.immediate_dominator(NodeIndex::new(test)).map_or(last, NodeIndex::index);
    (0..steps.len()).filter(|id| steps[*id].is_test).map(|test| (test, rejoining(test))).collect()
}

impl Builder<'_, '_> {
    /// Adds a step that the loose ends lead to, and that is then the only one.
    fn add(&mut self, step: Step) -> StepId {
        let id = self.steps.len();
        self.steps.push(step);
        self.go_to(id);
        self.ends.push(id);
        id
    }

    /// Leaves no loose end.
    fn go_to(&mut self, target: StepId) {
        for end in std::mem::take(&mut self.ends) {
            self.steps[end].next.push(target);
        }
    }

    /// A step that does nothing, and that nothing leads to yet.
    fn junction(&mut self) -> StepId {
        self.steps.push(Step::default());
        self.steps.len() - 1
    }

    /// Goes on from a junction, which the loose ends lead to as well.
    fn arrive_at(&mut self, junction: StepId) {
        self.go_to(junction);
        self.ends.push(junction);
    }

    fn fresh(&mut self) -> VariableId {
        self.variables += 1;
        self.variables - 1
    }

    fn site(&self, At { line, column }: At) -> Option<Site> {
        let call = self.frames.windows(2).find(|pair| pair[1].called_at != At::default());
        let called_from = call.map(|pair| (pair[0].file, pair[1].called_at.line));
        Some(Site { file: self.frame().file, line, column, called_from })
    }
}
