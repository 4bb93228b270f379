//! What each thread is known to have synchronised with, so that the walk does not try a write that is stale for it.
//!
//! The rules say so, whenever the pruner asks them. Their order is transitive and includes `po`, so what it puts before
//! an event it puts before all that follows. And `eco` may not go against it, so an access that follows cannot read or
//! write below what such an event has. A view may lack any event, which only leaves a candidate for the judge to reject.

use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};

use crate::graph::{Graph, Origin};

/// That the order puts some event before `later`.
#[derive(Clone, Copy)]
struct Seen {
    later: EventId,
    /// The event at whose decision the rules were asked.
    asked_at: EventId,
}

#[derive(Default)]
pub struct Views {
    /// By the thread of the later event, and then by the earlier event. A thread that has seen nothing has no room.
    seen: Vec<Vec<Option<Seen>>>,
    /// By event: whether it was complete when the rules were last asked.
    is_covered: Vec<bool>,
    /// Oldest first.
    trail: Vec<Learnt>,
}

enum Learnt {
    /// A place in `seen`.
    Seen {
        view: usize,
        earlier: EventId,
    },
    Covered(EventId),
}

fn view_of(structure: &Structure, event: EventId) -> usize {
    (structure[event].thread - INIT_THREAD) as usize
}

impl Views {
    pub fn learn(&mut self, structure: &Structure, earlier: EventId, later: EventId, asked_at: EventId) {
        let view = view_of(structure, later);
        if self.seen.len() <= view {
            self.seen.resize(view + 1, Vec::new());
        }
        self.seen[view].resize(structure.events.len(), None);
        let known = &mut self.seen[view][earlier as usize];
        if known.is_none() {
            *known = Some(Seen { later, asked_at });
            self.trail.push(Learnt::Seen { view, earlier });
        }
    }

    /// Notes that the rules have just been asked about the graph.
    pub fn note_asked(&mut self, graph: &Graph<'_>) {
        self.is_covered.resize(graph.structure.events.len(), false);
        for end in graph.ends() {
            let mut above = Some(end);
            while let Some(event) = above.filter(|event| !self.is_covered[*event as usize]) {
                if !graph.is_pending(event) {
                    self.is_covered[event as usize] = true;
                    self.trail.push(Learnt::Covered(event));
                }
                above = graph.structure[event].previous;
            }
        }
    }

    /// Whether the thread of the event has acquired since then. If not, to ask again would most likely tell it nothing.
    pub fn may_lag(&self, graph: &Graph<'_>, event: EventId) -> bool {
        let structure = graph.structure;
        let is_new = |event: &EventId| !self.is_covered.get(*event as usize).is_some_and(|covered| *covered);
        let acquires = |id: EventId| match (structure[id].kind, graph[id].origin) {
            (Kind::Read, Origin::Write(write)) => structure[id].order.acquires() && !structure.precedes(write, id),
            (Kind::Fence, _) => structure[id].order.acquires(),
            (kind, _) => kind == Kind::Fork,
        };
        let above = std::iter::successors(structure[event].previous, |event| structure[*event].previous);
        above.take_while(is_new).any(acquires)
    }

    /// How much has been learnt.
    #[inline]
    pub fn extent(&self) -> usize {
        self.trail.len()
    }

    /// Goes back to an earlier extent.
    #[inline]
    pub fn forget(&mut self, extent: usize) {
        while self.trail.len() > extent
            && let Some(learnt) = self.trail.pop()
        {
            match learnt {
                Learnt::Seen { view, earlier } => self.seen[view][earlier as usize] = None,
                Learnt::Covered(event) => self.is_covered[event as usize] = false,
            }
        }
    }

    /// If the access has seen past this position of its cell, the event at whose decision that was learnt.
    #[inline]
    pub fn has_seen_past(&self, graph: &Graph<'_>, access: EventId, position: u32) -> Option<EventId> {
        if self.seen.is_empty() {
            return None;
        }
        let view = self.seen.get(view_of(graph.structure, access))?;
        let cell = graph.cell_of(access)?;
        let later_writes = cell.order.get(position as usize..).filter(|writes| !writes.is_empty())?;
        let has_read_one = |read: &&EventId| graph.seen_position(**read).is_some_and(|seen| seen > position);
        later_writes.iter().chain(cell.reads.iter().filter(has_read_one)).find_map(|earlier| {
            let Seen { later, asked_at } = (*view.get(*earlier as usize)?)?;
            (later == access || graph.structure.precedes(later, access)).then_some(asked_at)
        })
    }
}
