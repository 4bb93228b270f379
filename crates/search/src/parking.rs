//! Puts off the origins with which a thread would only wait for ever.
//!
//! Such a thread does nothing more, so it makes no difference when its read gets that origin. Until then the others run
//! just as they do while the read waits for a later write. With the two cases as one, their runs are walked once and not
//! twice, and that for each thread that spins. The same graphs are built either way, and the plain engines do without it.

use smallvec::SmallVec;

use smrd_program::events::{Event, EventId, Kind};

use crate::coherence::Offer;
use crate::graph::{Graph, Origin};
use crate::guide::Guide;
use crate::waiting::has_missed_a_write_after;

pub type Origins = SmallVec<[Origin; 8]>;

/// Whether the read is the last event of its thread so far, and a test follows that may end in waiting for ever.
#[inline]
pub fn may_park(guide: &Guide<'_>, graph: &Graph<'_>, read: EventId) -> bool {
    let structure = graph.structure;
    guide.shows_unfinished_runs()
        && structure[structure[read].next[0]].kind == Kind::Branch
        && guide.takes_shortcuts()
        && graph.ends().any(|end| end == read)
}

/// The origins on offer that some model lets the read have.
#[inline]
pub fn offered(guide: &Guide<'_>, graph: &Graph<'_>, read: EventId, offer: Offer) -> Origins {
    let mut origins = graph.origins(read, offer, guide.scope);
    origins.retain(|origin| match *origin {
        Origin::Write(write) => guide.writers.may_read(write, read),
        _ => true,
    });
    origins
}

/// Those that are put off. A read that its loop repeats would see any later write, so none may have another value.
pub fn put_off(guide: &Guide<'_>, graph: &Graph<'_>, read: EventId) -> Origins {
    let mut origins = offered(guide, graph, read, Offer::All { may_be_unwritten: true });
    origins.retain(|origin| {
        let seen = if let Origin::Write(write) = *origin { graph[write].position } else { 0 };
        let Some(value) = guide.value_from(graph, read, *origin) else { return false };
        let is_awaited = |stop: &Event| stop.retries.last().is_some_and(|retry| retry.since < read);
        spins(graph, read, value)
            .is_some_and(|stop| !(is_awaited(stop) && has_missed_a_write_after(graph, read, seen, value)))
    });
    origins
}

/// Where the thread waits for ever, if with this value only tests lie between the read and that.
pub fn spins<'a>(graph: &Graph<'a>, read: EventId, value: i64) -> Option<&'a Event> {
    let structure = graph.structure;
    let mut event = &structure[structure[read].next[0]];
    while event.kind == Kind::Branch {
        let holds = graph.concrete_if(event.value, read, value)?;
        event = &structure[event.next[usize::from(holds == 0)]];
    }
    (event.kind == Kind::Waits).then_some(event)
}
