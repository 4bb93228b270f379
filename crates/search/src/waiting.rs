//! Reads that wait for a write still to come: what they hold up, and whether that write can ever come.

use smallvec::SmallVec;

use smrd_oracle::Symbol;
use smrd_program::events::{EventId, Kind};

use crate::graph::{Graph, Origin, Parking};
use crate::guide::Guide;
use crate::resolve::Resolver;
use crate::trial::Look;

const FEW_WRITES: usize = 4;

type Reads = SmallVec<[EventId; 16]>;

/// Whether the event's condition, size or address needs a read that is still pending.
#[inline]
pub fn is_stalled(graph: &Graph<'_>, id: EventId) -> bool {
    let event = &graph.structure[id];
    let needed = if matches!(event.kind, Kind::Branch | Kind::Alloc) { event.value } else { event.location };
    if graph.pending.is_empty() {
        return false;
    }
    // Mostly the very read that the term lacks is pending, and no term need be built to see that.
    let mut lacks_pending = false;
    let value = needed.evaluate(&mut |symbol| {
        let Symbol::Event(read) = symbol else { return None };
        lacks_pending |= graph.is_pending(read);
        graph[read].value
    });
    let is_pending = |symbol: &Symbol| matches!(symbol, Symbol::Event(read) if graph.is_pending(*read));
    value.is_none() && (lacks_pending || Resolver::default().resolve(graph, needed).symbols().iter().any(is_pending))
}

/// Whether the thread had better let the others go first, since it would only multiply their cases.
#[inline]
pub fn is_in_vain(guide: &Guide<'_>, graph: &Graph<'_>, next: EventId) -> bool {
    is_held(guide, graph, next) && !may_end_a_wait(guide, graph, next, &graph.pending)
}

/// Whether the event is kept behind a read of its own thread that is still pending.
#[inline]
fn is_held(guide: &Guide<'_>, graph: &Graph<'_>, id: EventId) -> bool {
    let structure = graph.structure;
    graph.pending.iter().any(|read| structure[*read].start == structure[id].start && guide.keeps_order(*read, id))
}

/// Whether a thread that was to wait for ever has missed a write of another value.
pub fn has_missed_a_write(graph: &Graph<'_>) -> bool {
    graph.awaiting.iter().any(|&read| {
        let known = graph.seen_position(read).zip(graph[read].value);
        known.is_some_and(|(seen, value)| has_missed_a_write_after(graph, read, seen, value))
    })
}

/// Whether the read's cell has a write of another value past this position.
pub fn has_missed_a_write_after(graph: &Graph<'_>, read: EventId, seen: u32, value: i64) -> bool {
    let later = graph.cell_of(read).map_or(&[][..], |cell| &cell.order[seen as usize..]);
    later.iter().any(|write| graph[*write].value.is_some_and(|other| other != value))
}

/// A read that takes the draft of another thread.
pub fn reader_of_a_draft(graph: &Graph<'_>) -> Option<EventId> {
    graph.drafts.iter().find_map(|&draft| {
        let is_other = |read: EventId| graph.structure[read].start != graph.structure[draft].start;
        graph
            .cell_of(draft)?
            .reads
            .iter()
            .copied()
            .find(|read| graph[*read].origin == Origin::Write(draft) && is_other(*read))
    })
}

/// Whether some pending reads can only be served by writes that every model orders after one of them.
pub fn is_doomed(guide: &Guide<'_>, graph: &Graph<'_>) -> bool {
    // All are suspect at first. A read that may be served holds back no write, which may clear further reads.
    let mut doomed = Reads::from_slice(&graph.pending);
    loop {
        let before = doomed.len();
        let mut behind = (guide.look == Look::Close).then(|| with_reads_behind(guide, graph, &doomed));
        for index in (0..before).rev() {
            if may_be_served(guide, graph, doomed[index], behind.as_ref().unwrap_or(&doomed)) {
                let served = doomed.remove(index);
                behind.iter_mut().for_each(|reads| reads.retain(|read| *read != served));
            }
        }
        // A parked read needs no further write, though without one its thread serves nobody.
        if doomed.iter().all(|read| graph[*read].parking == Parking::Parked) {
            return false;
        }
        if doomed.len() == before {
            return true;
        }
    }
}

/// These reads, and those that come after one of them in `nta` since they take a write that it holds back. One that
/// has its value leads to no guess, and is left out unless it acquires.
pub fn with_reads_behind(guide: &Guide<'_>, graph: &Graph<'_>, reads: &[EventId]) -> Reads {
    let mut found = Reads::from_slice(reads);
    let [Some(trials)] = guide.trials else { return found };
    let structure = graph.structure;
    let acquires = |read: EventId| structure[read].order.acquires();
    let holds_much = |read: EventId| graph[read].value.is_none() || acquires(read);
    let mut next = 0;
    while let Some(&first) = found.get(next) {
        next += 1;
        for &read in graph.cells.iter().flat_map(|cell| &cell.reads).filter(|read| holds_much(**read)) {
            let Origin::Write(write) = graph[read].origin else { continue };
            let is_later = first < write && structure[first].start == structure[write].start;
            let stays =
                || structure[write].start != structure[read].start || !trials.is_mergeable(write) || acquires(read);
            // A close look at each read that has its value would cost more than it saves.
            let look = if graph[read].value.is_none() { guide.look } else { Look::Quick };
            if is_later
                && stays()
                && !found.contains(&read)
                && (Guide { look, ..*guide }).holds_back(graph, first, write, read)
            {
                found.push(read);
            }
        }
    }
    found
}

/// Whether the read has just taken a write that a pending read may hold back, and so dooms some.
pub fn is_doomed_by(guide: &Guide<'_>, graph: &Graph<'_>, read: EventId) -> bool {
    let Origin::Write(write) = graph[read].origin else { return false };
    let structure = graph.structure;
    let is_above = |other: &EventId| *other < write && structure[*other].start == structure[write].start;
    graph.pending.iter().any(is_above)
        && structure[read].order.acquires()
        && is_doomed(&Guide { look: Look::Close, ..*guide }, graph)
}

/// Whether the read has a new write to look at, or some thread may yet get to one that `doomed` does not hold back.
fn may_be_served(guide: &Guide<'_>, graph: &Graph<'_>, read: EventId, doomed: &[EventId]) -> bool {
    let mut nexts = graph.strands.iter().filter_map(|strand| strand.next);
    graph.unseen_writes(read).is_some() || nexts.any(|next| leads_to_a_writer(guide, graph, next, read, doomed))
}

/// What it is worth to go on with a thread that waits, the best first. Any thread would do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    /// It has a write that may end a wait.
    Serves,
    /// It has none, but may soon show that the others wait in vain.
    GoesOn,
    /// It has one, beyond a branch that it must guess.
    ServesAfterABranch,
    /// It has one, beyond an address that it must guess. That has far more options.
    ServesAfterAnAddress,
    /// It has none, but guessed branches may show that the others wait in vain.
    GoesOnByGuessing,
    Nothing,
}

/// `waiting` are the pending reads, with those behind them.
pub fn promise(guide: &Guide<'_>, graph: &Graph<'_>, next: EventId, waiting: &[EventId]) -> Promise {
    let is_branch = graph.structure[next].kind == Kind::Branch;
    match (may_end_a_wait(guide, graph, next, waiting), is_stalled(graph, next)) {
        (true, false) => Promise::Serves,
        (true, true) if is_branch => Promise::ServesAfterABranch,
        (true, true) => Promise::ServesAfterAnAddress,
        (false, false) if !is_held(guide, graph, next) || runs_straight(graph, next) => Promise::GoesOn,
        (false, stalled) if (is_branch || !stalled) && !waits_to_acquire(graph, next) => Promise::GoesOnByGuessing,
        (false, _) => Promise::Nothing,
    }
}

/// Whether a pending read holds back all that its thread does from here on.
fn waits_to_acquire(graph: &Graph<'_>, next: EventId) -> bool {
    let mut pending = graph.pending.iter().map(|read| &graph.structure[*read]);
    pending.any(|read| read.start == graph.structure[next].start && read.order.acquires())
}

/// Whether the thread has no branch left.
fn runs_straight(graph: &Graph<'_>, next: EventId) -> bool {
    let structure = graph.structure;
    (next..=structure[next].last).all(|id| structure[id].next.len() < 2)
}

/// Whether, from `next` on, there is a write for some pending read that none of `waiting` holds back.
fn may_end_a_wait(guide: &Guide<'_>, graph: &Graph<'_>, next: EventId, waiting: &[EventId]) -> bool {
    graph.pending.iter().any(|read| leads_to_a_writer(guide, graph, next, *read, waiting))
}

#[inline(always)]
pub fn leads_to_a_writer<'w>(
    guide: &Guide<'w>,
    graph: &Graph<'_>,
    next: EventId,
    read: EventId,
    doomed: &[EventId],
) -> bool {
    let writers = guide.writers.of(read);
    // All that can follow an event is numbered from it to its `last`.
    let last = graph.structure[next].last;
    if writers.last().is_none_or(|write| *write < next) || writers[0] > last {
        return false;
    }
    if guide.scope.assumes_coherence() && graph.structure.precedes(read, next) {
        return false;
    }
    let ahead = |writes: &'w [EventId]| {
        let from_next = &writes[writes.partition_point(|write| *write < next)..];
        &from_next[..from_next.partition_point(|write| *write <= last)]
    };
    let writers = ahead(writers);
    let start = graph.structure[next].start;
    let holds_back_all =
        |other: &EventId| graph.structure[*other].start == start && guide.holds_back_all(graph, *other, read);
    if writers.len() > FEW_WRITES && doomed.iter().any(holds_back_all) {
        return false;
    }
    // A doomed read above `next` tends to hold back nearly every write, so it is quicker to look at those that it does not.
    if writers.len() > FEW_WRITES
        && graph.structure[read].start != start
        && let Some(above) = doomed.iter().rfind(|other| graph.structure[**other].start == start)
    {
        let mut passing = ahead(guide.writes_passing(*above)).iter();
        return passing
            .any(|write| writers.binary_search(write).is_ok() && may_serve(guide, graph, *write, read, doomed));
    }
    writers.iter().any(|write| may_serve(guide, graph, *write, read, doomed))
}

/// Whether the read may read this write, which has not happened yet.
#[inline]
fn may_serve(guide: &Guide<'_>, graph: &Graph<'_>, write: EventId, read: EventId, doomed: &[EventId]) -> bool {
    let structure = graph.structure;
    if guide.scope.assumes_coherence() && structure.precedes(read, write) {
        return false;
    }
    let holds_it_back = |other: &EventId| {
        structure[*other].start == structure[write].start && guide.holds_back(graph, *other, write, read)
    };
    let may_have_value = || graph.concrete(structure[write].stores).is_none_or(|value| may_return(graph, read, value));
    !doomed.iter().any(holds_it_back)
        && graph.concrete(structure[write].location).is_none_or(|address| Some(address) == graph[read].address)
        && (!is_assumed_of(graph, read) || !guide.takes_shortcuts() || may_have_value())
}

#[inline]
fn is_assumed_of(graph: &Graph<'_>, read: EventId) -> bool {
    graph.constraints.iter().any(|constraint| constraint.mentions(Symbol::Event(read)))
}

/// Whether the value may meet what has been assumed of a pending read.
pub fn may_return(graph: &Graph<'_>, read: EventId, value: i64) -> bool {
    let mut about_read = graph.constraints.iter().filter(|constraint| constraint.mentions(Symbol::Event(read)));
    about_read.all(|constraint| graph.concrete_if(*constraint, read, value) != Some(0))
}
