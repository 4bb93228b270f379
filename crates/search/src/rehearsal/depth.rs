//! How many reads lie in a row before a write in ppo: its *depth*.
//!
//! Equivalent writes have predecessors with the same labels, and so the same depth. Hence the unlock of a later try is not on offer
//! just because that of the first is. The graph gives a lower bound, and a run an upper one.

use smrd_program::events::{Event, EventId, Kind};

use crate::graph::Graph;

pub type Depth = u16;

/// The acquire reads above the event, less those that may be forwarded. Each is before all that follows it.
pub fn least_depth(graph: &Graph<'_>, event: EventId) -> Depth {
    let structure = graph.structure;
    let above = std::iter::successors(structure[event].previous, |id| structure[*id].previous);
    let own = above.take_while(|id| structure[*id].start == structure[event].start);
    let mut acquires = own.filter(|id| structure[*id].is_acquire_read()).peekable();
    let can_merge = |read: EventId| !structure[read].exclusive && !structure[read].volatile;
    let mut depth = 0;
    while let Some(read) = acquires.next() {
        // Only the acquire just before it can stand in for it.
        let may_stand_in = |earlier: &EventId| {
            can_merge(read) && can_merge(*earlier) && graph[*earlier].address == graph[read].address
        };
        depth += Depth::from(!acquires.peek().is_some_and(may_stand_in));
    }
    depth
}

/// On one path of a run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Depths {
    /// The most that the declared order gives to every later access.
    floor: Depth,
    /// The most that any access has, itself included.
    deepest: Depth,
    /// No write is asked for more, so a greater depth counts as this. Runs are then more alike.
    enough: Depth,
}

impl Depths {
    /// Both paths have the events above the run, so those count as they do in the lower bound.
    pub fn between(floor: Depth, enough: Depth) -> Self {
        Self { floor, deepest: floor, enough }
    }

    pub fn floor(self) -> Depth {
        self.floor
    }

    /// Gives the most that the access may have, itself included. `at_cell` is the most of those before it that it may alias.
    pub fn pass_access(&mut self, event: &Event, at_cell: Depth, acquires: bool) -> Depth {
        let is_release = event.kind == Kind::Write && event.order.releases();
        let above = if is_release { self.deepest } else { self.floor.max(at_cell) };
        let depth = self.enough.min(above + Depth::from(event.kind == Kind::Read));
        self.deepest = self.deepest.max(depth);
        if acquires {
            self.floor = depth;
        }
        depth
    }

    /// A fence, an allocation or a free, which may order any two accesses.
    pub fn pass_barrier(&mut self) {
        self.floor = self.deepest;
    }
}
