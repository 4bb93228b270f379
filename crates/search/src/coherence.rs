//! Where per-location coherence and atomicity let a new access read from, or write to.
//!
//! A *position* is a place in a cell's coherence order: n is its nth write, and 0 is before them all.

use smallvec::SmallVec;

use smrd_program::events::EventId;

use crate::graph::{Cell, Graph, Origin};
use crate::scope::Scope;

/// The position of a read that no write has reached.
const UNWRITTEN: u32 = 0;

/// What a read has yet to consider.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Offer {
    /// The read is new: all its cell's writes. A cell with no initial write can also be read before any of them.
    All { may_be_unwritten: bool },
    /// The read has waited: the writes after the first `passed`, which it has passed over.
    Later { passed: usize },
}

impl Graph<'_> {
    /// The origins that a read may have among those on offer.
    pub fn origins(&self, read: EventId, offer: Offer, scope: Scope) -> SmallVec<[Origin; 8]> {
        let mut origins = SmallVec::new();
        let Some(cell) = self.cell_of(read) else { return origins };
        let lowest = self.lowest_position(read, cell).max(self.lowest_after_waiting(read, cell));
        let coherent = lowest..=self.highest_position(read, cell);
        // The write of an RMW can be there before its read has an origin, if the thread went on while the read waited.
        let is_own = |write: &&EventId| **write > read && self.structure[**write].read == Some(read);
        let own_write = if self.structure[read].exclusive { cell.order.iter().find(is_own) } else { None };
        let will_write = self.structure[self.structure[read].next[0]].read == Some(read);
        let is_atomic = |position: u32| match own_write {
            Some(write) => self[*write].position == position + 1,
            None => !will_write || !self.is_taken(cell, position),
        };
        let fits = |position: u32| !scope.assumes_coherence() || (coherent.contains(&position) && is_atomic(position));
        let writes = match offer {
            Offer::All { may_be_unwritten } => {
                if may_be_unwritten && fits(UNWRITTEN) {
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
        (self.lowest_position(write, cell)..=cell.order.len() as u32).rev().filter(fits).collect()
    }

    /// Whether the access can read from, or write after, some write that is not the last.
    pub fn has_an_older_option(&self, access: EventId) -> bool {
        self.cell_of(access).is_some_and(|cell| self.lowest_position(access, cell) < cell.order.len() as u32)
    }

    /// The position of what a read has read.
    #[inline]
    pub fn seen_position(&self, read: EventId) -> Option<u32> {
        match self[read].origin {
            Origin::Write(write) => Some(self[write].position),
            Origin::Unwritten => Some(UNWRITTEN),
            Origin::Absent | Origin::Pending(_) | Origin::Invalid => None,
        }
    }

    /// The lowest position that coherence lets `access` read from, or write just after: the last that anything before it in
    /// program order has written or seen.
    pub fn lowest_position(&self, access: EventId, cell: &Cell) -> u32 {
        let precedes = self.structure.precedes_test(access);
        let mut low = cell.order.iter().rposition(|write| precedes(*write)).map_or(UNWRITTEN, |index| index as u32 + 1);
        for &read in cell.reads.iter().filter(|read| precedes(**read)) {
            low = low.max(self.seen_position(read).unwrap_or(UNWRITTEN));
        }
        low
    }

    /// An earlier read that waits will not read the write at its own lowest position, if it has passed that over. So neither
    /// does this one. Without that, each of n reads in a row would either wait or not, and 2ⁿ graphs would come to nothing.
    fn lowest_after_waiting(&self, read: EventId, cell: &Cell) -> u32 {
        let bound_by = |&earlier: &EventId| {
            let Origin::Pending(passed) = self[earlier].origin else { return None };
            if earlier == read || self[earlier].cell != self[read].cell || !self.structure.precedes(earlier, read) {
                return None;
            }
            let position = self.lowest_position(earlier, cell);
            let is_on_offer = cell.writes[passed..].iter().any(|write| self[*write].position == position);
            Some(if is_on_offer { position } else { position + 1 })
        };
        self.pending.iter().rev().find_map(bound_by).unwrap_or(UNWRITTEN)
    }

    /// The highest for a read that its thread may have gone past: up to what follows it has seen, and short of what follows
    /// it has written.
    fn highest_position(&self, read: EventId, cell: &Cell) -> u32 {
        // Nothing follows a read that is the last event of a strand, and most are.
        if self.ends().any(|end| end == read) {
            return cell.order.len() as u32;
        }
        let follows = |other: &&EventId| self.structure.precedes(read, **other);
        let seen = cell.reads.iter().filter(follows).filter_map(|later| self.seen_position(*later));
        let written = cell.order.iter().filter(follows).map(|write| self[*write].position - 1);
        seen.chain(written).min().unwrap_or(cell.order.len() as u32)
    }

    /// Whether the write after `position` belongs to an RMW that reads from there.
    fn is_taken(&self, cell: &Cell, position: u32) -> bool {
        let read = cell.order.get(position as usize).and_then(|write| self.structure[*write].read);
        read.is_some_and(|read| !self.is_pending(read))
    }
}
