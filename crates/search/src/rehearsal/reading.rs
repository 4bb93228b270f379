//! What a rehearsed read may get from memory.

use smrd_oracle::Term;
use smrd_program::events::{Event, EventId};

use super::numbers::Numbers;
use super::range::Range;
use super::rounds::Rehearsal;
use crate::sizes::when_inside;
use crate::subject::Region;

/// All that decides what a read may get.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub address: i64,
    pub bytes: u8,
    /// If it is in the graph.
    pub read: Option<EventId>,
}

/// As `mergeable` in `rules/merge.dl`, which does not see the events of a sequel.
pub fn can_merge(access: &Event) -> bool {
    !access.exclusive && !access.volatile
}

impl Rehearsal<'_> {
    /// What the other threads offer to a pending read.
    pub fn offered_to(&self, read: EventId) -> Numbers {
        let (own, cell) = (self.thread_of(read), self.graph[read].address);
        let others = (0..self.offers.len()).filter(|thread| *thread != own);
        others.flat_map(|thread| cell.into_iter().flat_map(move |cell| self.still_to_come(thread, cell))).collect()
    }

    /// What the thread offers at the cell, in writes that the graph lacks.
    pub fn still_to_come(&self, thread: usize, cell: i64) -> impl Iterator<Item = Range> {
        self.offers[thread].values_at(cell, self.depths[thread])
    }

    /// In the thread whose rehearsal begins at `first`. A read of the graph that is not blocked may as well return what it does
    /// in the execution.
    pub fn readable(&self, first: EventId, Source { address, bytes, read }: Source) -> Numbers {
        let graph = self.graph;
        match read.filter(|read| graph[*read].address == Some(address) && !self.blocked.contains(read)) {
            Some(read) if graph.is_pending(read) => self.offered_to(read),
            Some(read) => {
                // A read on another arm may have its label, and so its value.
                let all = self.in_cell(first, address, bytes);
                graph[read].value.filter(|value| all.may_be(*value)).map_or(all, |value| Range::from(value).into())
            }
            None => self.in_cell(first, address, bytes),
        }
    }

    fn in_cell(&self, first: EventId, address: i64, bytes: u8) -> Numbers {
        let graph = self.graph;
        let has_room = |region: &Region| when_inside(graph, *region, address, bytes) == Some(Term::TRUE);
        let region = self.guide.subject.region_of_access(address, bytes).filter(has_room);
        let Some(region) = region else { return Range::ANY.into() };
        let cell = graph.cell_at.get(&address).map(|cell| &graph.cells[*cell as usize]);
        let seen = cell.map_or(0, |cell| graph.lowest_position(first, cell)) as usize;
        let writes = cell.map_or(&[][..], |cell| &cell.order);
        let mut values = Numbers::from(Range::of(match seen {
            0 => region.is_zeroed.then_some(0),
            _ => graph[writes[seen - 1]].value,
        }));
        for &write in writes[seen..].iter().filter(|write| self.stands(**write)) {
            values.add(Range::of(graph[write].value));
        }
        for value in self.offers.iter().flat_map(|offers| offers.values_at(address, 0)) {
            values.add(value);
        }
        values
    }
}
