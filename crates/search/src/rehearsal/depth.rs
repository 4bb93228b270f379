//! How many reads lie in a row before a write in ppo: its *depth*.
//!
//! Equivalent writes have predecessors with the same labels, and so the same depth. So a write is not on offer if one value of a
//! blocked read puts further acquires before it. Nor is the unlock of a later try, just because that of the first is.

use smrd_program::events::{Event, EventId, Kind};

use super::range::Range;
use super::reading::can_merge;
use crate::graph::Graph;

pub type Depth = u8;

/// Any greater depth counts as this.
const MOST: Depth = 63;

/// A set of depths, one bit for each.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Depths(u64);

impl Depths {
    pub const ANY: Self = Self(u64::MAX);

    pub fn between(least: Depth, most: Depth) -> Self {
        Self(u64::MAX << least & u64::MAX >> (MOST - most))
    }

    pub fn most(self) -> Depth {
        self.0.ilog2() as Depth
    }

    pub fn includes(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    pub fn shared_with(self, other: Self) -> Option<Self> {
        Some(Self(self.0 & other.0)).filter(|shared| shared.0 != 0)
    }

    pub fn joined(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What the events on a path so far mean for the depths of those to come.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sounding {
    /// The acquire reads, less those that may be forwarded. Each is before all that follows it.
    least: Depth,
    /// The cells of the last acquire read, unless it cannot merge. No other can stand in for the next.
    last_acquire: Option<Range>,
    /// The most that the declared order may give to every later access.
    floor: Depth,
    /// The most that any access may have, itself included.
    deepest: Depth,
}

impl Sounding {
    /// For the graph's path, down to just above the event. All paths through that have these events, so it does no harm that they
    /// count only as they do in the lower bound.
    pub fn above(graph: &Graph<'_>, event: EventId) -> Self {
        let structure = graph.structure;
        // Each run asks this, so `path_to` would cost too much.
        let above = std::iter::successors(structure[event].previous, |id| structure[*id].previous);
        let own = above.take_while(|id| structure[*id].start == structure[event].start);
        let acquires: smallvec::SmallVec<[EventId; 16]> = own.filter(|id| structure[*id].is_acquire_read()).collect();
        let mut sounding = Self { least: 0, last_acquire: None, floor: 0, deepest: 0 };
        for &read in acquires.iter().rev() {
            sounding.pass_acquire(&structure[read], Range::of(graph[read].address));
        }
        Self { floor: sounding.least, deepest: sounding.least, ..sounding }
    }

    pub fn least(self) -> Depth {
        self.least
    }

    pub fn floor(self) -> Depth {
        self.floor
    }

    pub fn pass_acquire(&mut self, read: &Event, cells: Range) {
        let cells = Some(cells).filter(|_| can_merge(read));
        let may_be_forwarded = cells.zip(self.last_acquire).is_some_and(|(own, last)| own.shared_with(last).is_some());
        self.least = MOST.min(self.least + Depth::from(!may_be_forwarded));
        self.last_acquire = cells;
    }

    /// Gives the most that the access may have, itself included. `at_cell` is the most of those before it that it may alias.
    pub fn pass_access(&mut self, event: &Event, at_cell: Depth, acquires: bool) -> Depth {
        let is_release = event.kind == Kind::Write && event.order.releases();
        let above = if is_release { self.deepest } else { self.floor.max(at_cell) };
        let depth = MOST.min(above + Depth::from(event.kind == Kind::Read));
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

    /// What follows only stands for writes, which may have any reads before them.
    pub fn lose_track(&mut self) {
        (self.floor, self.deepest) = (MOST, MOST);
    }
}
