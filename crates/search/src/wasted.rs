//! What the retries of an unfinished candidate show: that a shorter run stands for it, or that it hangs.
//!
//! `docs/verify.md` has the argument.

use smrd_oracle::Term;
use smrd_program::events::{EventId, Idle, Kind, Retry};

use crate::candidate::Candidate;
use crate::graph::Origin;

/// A retry on the path of a thread.
struct Taken {
    retry: Retry,
    /// The first event after it.
    until: EventId,
}

impl Taken {
    /// For an event of the candidate.
    fn has(&self, event: EventId) -> bool {
        self.retry.since < event && event < self.until
    }
}

impl Candidate<'_> {
    /// Whether every run that begins like this one has an iteration to spare, whichever error it has.
    pub(crate) fn can_be_shortened(&self) -> bool {
        self.graph.ends().any(|end| self.has_an_iteration_to_spare(end))
    }

    fn has_an_iteration_to_spare(&self, end: EventId) -> bool {
        let structure = &self.subject.structure;
        let path = structure.path_to(end);
        let mut first_wasted_until = None;
        for &until in &path {
            for &retry in &structure[until].retries {
                if !self.is_wasted(&Taken { retry, until }, &path) {
                    continue;
                }
                // An error may have an event in one of them, but not in two that lie apart.
                if !retry.may_fault || first_wasted_until.is_some_and(|first| first <= retry.since) {
                    return true;
                }
                first_wasted_until.get_or_insert(until - 1);
            }
        }
        false
    }

    fn is_wasted(&self, taken: &Taken, path: &[EventId]) -> bool {
        let structure = &self.subject.structure;
        let mut writes = path.iter().filter(|id| taken.has(**id) && structure[**id].kind == Kind::Write);
        let can_go = |write: &EventId| self.is_unseen(*write, taken, path) || self.is_silent(*write, taken);
        self.value(taken.retry.keeps_state) == Term::TRUE && writes.all(can_go)
    }

    /// Whether whatever reads the write could as well read the last one before its iteration's.
    fn is_silent(&self, write: EventId, taken: &Taken) -> bool {
        let (structure, graph) = (&self.subject.structure, self.graph);
        let Some(cell) = graph.cell_of(write).filter(|_| self.subject.options.idle >= Some(Idle::ReadsAndUpdates))
        else {
            return false;
        };
        let earlier = &cell.order[..graph[write].position as usize - 1];
        let Some(&before) = earlier.iter().rfind(|other| !taken.has(**other)) else { return false };
        let (own, other) = (&structure[write], &structure[before]);
        let writes_back = own.read.is_some_and(|read| graph[read].origin == Origin::Write(before));
        // A thread that is cut off may yet put a write between the two.
        let is_cut_elsewhere = |stop: EventId| structure[stop].kind == Kind::Cut && structure[stop].start != own.start;
        let repeats = other.start == own.start
            && other.span == own.span
            && !self.stops().any(is_cut_elsewhere)
            && !self.has_stalled();
        (writes_back || repeats) && self.value_of(write) == self.value_of(before)
    }

    /// Whether nothing outside its iteration reads the write, here or after a cut, and its thread overwrites it.
    fn is_unseen(&self, write: EventId, taken: &Taken, path: &[EventId]) -> bool {
        let graph = self.graph;
        let Some(cell) = graph.cell_of(write) else { return false };
        let is_overwritten = cell.writes.iter().any(|later| *later >= taken.until && path.binary_search(later).is_ok());
        let is_read = cell.reads.iter().any(|read| graph[*read].origin == Origin::Write(write) && !taken.has(*read));
        is_overwritten && !is_read && !self.has_stalled() && !graph.ends().any(|end| self.may_read_later(end, write))
    }

    /// Whether the thread that stops at `end` could go on to read the write.
    fn may_read_later(&self, end: EventId, write: EventId) -> bool {
        let (structure, graph) = (&self.subject.structure, self.graph);
        let (Some(locations), Some(cell)) = (structure.reads_after_cut.get(&end), graph.cell_of(write)) else {
            return false;
        };
        let is_its_cell = |location: &Term| graph.concrete(*location).is_none_or(|at| Some(at) == graph[write].address);
        let position = graph[write].position;
        let is_before_cut = |access: &&EventId| structure.precedes(**access, end);
        let written = cell.writes.iter().filter(is_before_cut).map(|own| graph[*own].position);
        let seen = cell.reads.iter().filter(is_before_cut).filter_map(|own| graph.seen_position(*own));
        locations.iter().any(is_its_cell) && !written.chain(seen).any(|later| later > position)
    }

    /// Whether some thread was left at a read that waits, so that it may yet read or write anything.
    fn has_stalled(&self) -> bool {
        self.graph.strands.iter().any(|strand| strand.ready().is_some())
    }

    /// The last event of each thread that is cut off or waits.
    pub(crate) fn stops(&self) -> impl Iterator<Item = EventId> {
        self.graph.ends().filter(|end| matches!(self.subject.structure[*end].kind, Kind::Cut | Kind::Waits))
    }

    /// When no thread that stops failed a weak CAS spuriously in its last iteration.
    pub(crate) fn stops_by_force(&self) -> Term {
        let last_retries = self.stops().filter_map(|stop| self.last_retry(stop));
        Term::all(last_retries.map(|last| self.value(last.retry.is_forced)))
    }

    /// When each thread that stops can repeat its last iteration for ever, although it reads the last writes.
    pub(crate) fn hangs(&self) -> Term {
        if self.stops().next().is_none() || !self.graph.pending.is_empty() {
            return Term::FALSE;
        }
        self.stops_by_force() & Term::all(self.stops().map(|stop| self.repeats(stop)))
    }

    fn repeats(&self, stop: EventId) -> Term {
        let structure = &self.subject.structure;
        let Some(last) = self.last_retry(stop) else { return Term::FALSE };
        let reads = structure.reads_of_last_retry(stop).into_iter();
        self.value(last.retry.keeps_state) & Term::all(reads.map(|read| self.reads_the_same_again(read, &last)))
    }

    fn last_retry(&self, stop: EventId) -> Option<Taken> {
        self.subject.structure[stop].retries.last().map(|&retry| Taken { retry, until: stop })
    }

    /// When the cell holds what the read gave, both now and once all the last iterations have run again.
    fn reads_the_same_again(&self, read: EventId, own: &Taken) -> Term {
        let graph = self.graph;
        let is_its_own = matches!(graph[read].origin, Origin::Write(write) if own.has(write));
        let Some(cell) = graph.cell_of(read).filter(|_| !is_its_own) else { return Term::TRUE };
        let is_repeated =
            |write: &&EventId| self.stops().any(|stop| self.last_retry(stop).is_some_and(|last| last.has(**write)));
        let holders = cell.order.last().into_iter().chain(cell.order.iter().rfind(is_repeated));
        Term::all(holders.map(|write| self.value_of(read).equals(self.value_of(*write))))
    }
}
