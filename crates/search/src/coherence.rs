//! Where per-location coherence and atomicity let a new access read from, or write to.
//!
//! A *position* is a place in a cell's coherence order: n is its nth write, and 0 is before them all.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use smrd_program::events::EventId;

use crate::graph::{Cell, Graph, Origin};
use crate::scope::Scope;

/// The position of a read that no write has reached.
const UNWRITTEN: u32 = 0;

/// What a read has yet to consider.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Offer {
    /// The read is new: all its cell's writes. A heap cell can also be read before any of them.
    All { on_heap: bool },
    /// The read has waited: the writes after the first `passed`, which it has passed over.
    Later { passed: usize },
}

impl Graph<'_> {
    /// The origins that a read may have among those on offer.
    pub fn origins(&self, read: EventId, offer: Offer, scope: Scope) -> SmallVec<[Origin; 8]> {
        let mut origins = SmallVec::new();
        let Some(cell) = self.cell_of(read) else { return origins };
        let coherent = self.coherent_positions(read, cell);
        // The write of an RMW can be there before its read has an origin, if the thread went on while the read waited.
        let is_own = |write: &&EventId| self.structure[read].exclusive && self.structure[**write].read == Some(read);
        let own_write = cell.order.iter().find(is_own);
        let will_write = self.structure[self.structure[read].next[0]].read == Some(read);
        let is_atomic = |position: u32| match own_write {
            Some(write) => self[*write].position == position + 1,
            None => !will_write || !self.is_taken(cell, position),
        };
        let fits = |position: u32| !scope.assumes_coherence() || (coherent.contains(&position) && is_atomic(position));
        let writes = match offer {
            Offer::All { on_heap } => {
                if on_heap && fits(UNWRITTEN) {
                    origins.push(Origin::Unwritten);
                }
                &cell.writes[..]
            }
            Offer::Later { passed } => &cell.writes[passed..],
        };
        for &write in writes {
            if fits(self[write].position) {
                origins.push(Origin::Write(write));
            }
        }
        origins
    }

    /// The positions after which a new write may go, the last first.
    pub fn places(&self, write: EventId, scope: Scope) -> SmallVec<[u32; 8]> {
        let Some(cell) = self.cell_of(write) else { return SmallVec::new() };
        if !scope.assumes_coherence() {
            return (0..=cell.order.len() as u32).rev().collect();
        }
        // The write of an RMW goes just after what its read has read.
        let read_from = self.structure[write].read.and_then(|read| self.seen_position(read));
        let fits = |position: &u32| read_from.is_none_or(|seen| seen == *position) && !self.is_taken(cell, *position);
        self.coherent_positions(write, cell).rev().filter(fits).collect()
    }

    /// The position of what a read has read.
    fn seen_position(&self, read: EventId) -> Option<u32> {
        match self[read].origin {
            Origin::Write(write) => Some(self[write].position),
            Origin::Unwritten => Some(UNWRITTEN),
            Origin::Absent | Origin::Pending(_) | Origin::Invalid => None,
        }
    }

    /// The positions that coherence lets `access` read from, or write just after: from all that precedes it in program
    /// order has written or seen, up to what follows it has seen, and short of what follows it has written.
    fn coherent_positions(&self, access: EventId, cell: &Cell) -> RangeInclusive<u32> {
        let mut low = UNWRITTEN;
        let mut high = cell.order.len() as u32;
        for &write in &cell.order {
            let position = self[write].position;
            if position > low && self.structure.precedes(write, access) {
                low = position;
            } else if position - 1 < high && self.structure.precedes(access, write) {
                high = position - 1;
            }
        }
        for &read in &cell.reads {
            let Some(position) = self.seen_position(read) else { continue };
            if position > low && self.structure.precedes(read, access) {
                low = position;
            } else if position < high && self.structure.precedes(access, read) {
                high = position;
            }
        }
        low..=high
    }

    /// Whether the write after `position` belongs to an RMW that reads from there.
    fn is_taken(&self, cell: &Cell, position: u32) -> bool {
        let read = cell.order.get(position as usize).and_then(|write| self.structure[*write].read);
        read.is_some_and(|read| !self.is_pending(read))
    }
}
