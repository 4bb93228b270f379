//! Whether the reads that wait can be served at all. The walk asks this before it guesses what one will return.
//!
//! The first write in `nta` that ends a wait depends on no read that waits, and only on reads of earlier writes. So a
//! *rehearsal* works out what can be written at all, in rounds. It runs each thread with several values for its *blocked*
//! reads, and lets the others return what is on offer. What the thread may write in all those runs is on offer too, and may
//! free a read. If one stays blocked, no execution has the graph. `docs/models.md` has the argument.

mod inputs;
mod numbers;
mod offers;
mod registers;
mod run;
mod tries;

use smallvec::SmallVec;

use smrd_oracle::Term;
use smrd_program::events::EventId;

pub use self::inputs::PastRuns;
use self::numbers::Numbers;
use self::offers::{Offer, Offers};
use self::tries::tries;
use crate::graph::{Graph, Origin};
use crate::guide::Guide;
use crate::sizes::when_inside;
use crate::subject::Region;
use crate::trial::Trials;
use crate::waiting::{leads_to_a_writer, may_return, with_reads_behind};

/// A rehearsal gives up once the threads have added to their offers so often.
const MOST_ADDITIONS: usize = 8;

/// Once the threads have gone on so often while all were waiting, a rehearsal seldom shows what the first ones did not.
const MOST_SPECULATIONS: usize = 2;

/// What is to be done about a graph in which every thread waits.
pub enum Outlook {
    Guess,
    /// Some pending read can only be served by writes that would come out of thin air.
    InVain,
    /// The same, unless one of these arms has such a write. Their stand-ins say too little.
    Unfold(Vec<EventId>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    /// Some pending read stays blocked.
    LeavesARead,
    MayServeAll,
    /// A thread may write anything anywhere, so there is no point in going on.
    OffersAnything,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum FoldedArms {
    HaveStandIns,
    WriteNothing,
}

struct Rehearsal<'r> {
    guide: &'r Guide<'r>,
    graph: &'r Graph<'r>,
    trials: &'r Trials<'r>,
    /// The reads whose writes are not known to be on offer, in order.
    blocked: Vec<EventId>,
    /// By strand: its first read that is blocked or has no value yet, or else its next event. All before that stands.
    firsts: Vec<Option<EventId>>,
    /// By strand: what it may write from there on.
    offers: Vec<Offers>,
    arms: FoldedArms,
    /// Those that a run has come to.
    folded_arms: Vec<EventId>,
}

/// Only a walk that looks for the arms to unfold is told of any.
pub fn outlook(guide: &Guide<'_>, graph: &Graph<'_>, past: &mut PastRuns) -> Outlook {
    let Some(trials) = guide.rehearsed_trials().filter(|_| graph.speculations <= MOST_SPECULATIONS) else {
        return Outlook::Guess;
    };
    let mut rehearsal = Rehearsal::new(guide, graph, trials, FoldedArms::HaveStandIns);
    let ending = rehearsal.ending(past);
    if ending == Ending::LeavesARead {
        return Outlook::InVain;
    }
    // A stand-in of a known cell leads to few guesses, and those cost less than arms that no candidate takes.
    if ending == Ending::OffersAnything && guide.reached.is_some() && !rehearsal.folded_arms.is_empty() {
        rehearsal = Rehearsal::new(guide, graph, trials, FoldedArms::WriteNothing);
        if rehearsal.ending(past) == Ending::LeavesARead {
            return Outlook::Unfold(rehearsal.folded_arms);
        }
    }
    Outlook::Guess
}

/// Whether it is in vain as the structure is. No pending read may have a write still to look at, here and above.
pub fn waits_in_vain(guide: &Guide<'_>, graph: &Graph<'_>, past: &mut PastRuns) -> bool {
    let Some(trials) = guide.rehearsed_trials() else { return false };
    Rehearsal::new(guide, graph, trials, FoldedArms::HaveStandIns).ending(past) == Ending::LeavesARead
}

impl<'r> Rehearsal<'r> {
    fn new(guide: &'r Guide<'r>, graph: &'r Graph<'r>, trials: &'r Trials<'r>, arms: FoldedArms) -> Self {
        let (blocked, offers) = (graph.pending.clone(), graph.strands.iter().map(|_| Offers::default()).collect());
        let (firsts, folded_arms) = Default::default();
        let mut rehearsal = Self { guide, graph, trials, blocked, firsts, offers, arms, folded_arms };
        rehearsal.block_reads_behind();
        rehearsal
    }

    /// Blocks each read of another thread's write that does not stand.
    fn block_reads_behind(&mut self) {
        let graph = self.graph;
        loop {
            self.find_firsts();
            let is_behind = |read: &EventId| {
                let Origin::Write(write) = graph[*read].origin else { return false };
                let is_foreign = graph.structure[write].start != graph.structure[*read].start;
                is_foreign && !self.stands(write) && !self.blocked.contains(read)
            };
            let behind: Vec<EventId> =
                graph.cells.iter().flat_map(|cell| &cell.reads).copied().filter(is_behind).collect();
            if behind.is_empty() {
                return self.blocked.sort_unstable();
            }
            self.blocked.extend(behind);
        }
    }

    fn ending(&mut self, past: &mut PastRuns) -> Ending {
        let threads = self.graph.strands.len();
        // It has come to a fixed point once each thread in turn has added nothing.
        let (mut idle, mut additions, mut thread) = (0, 0, 0);
        while idle < threads {
            let new = self.new_offers(thread, past);
            if new.includes(Offer::ANY) {
                return Ending::OffersAnything;
            }
            idle += 1;
            if !new.is_empty() {
                (idle, additions) = (0, additions + 1);
                self.offers[thread].accept(&new);
                self.free_reads();
                if additions == MOST_ADDITIONS || !self.blocked.iter().any(|read| self.graph.is_pending(*read)) {
                    return Ending::MayServeAll;
                }
            }
            thread = (thread + 1) % threads;
        }
        Ending::LeavesARead
    }

    /// Frees each read whose write is on offer.
    fn free_reads(&mut self) {
        loop {
            self.find_firsts();
            let still: Vec<EventId> = self.blocked.iter().copied().filter(|read| !self.is_served(*read)).collect();
            if still.len() == self.blocked.len() {
                return;
            }
            self.blocked = still;
        }
    }

    fn find_firsts(&mut self) {
        let graph = self.graph;
        let lacks_value =
            |read: &&EventId| graph[**read].value.is_none() && !matches!(graph[**read].origin, Origin::Unwritten);
        let open = graph.cells.iter().flat_map(|cell| &cell.reads).filter(lacks_value).chain(&self.blocked);
        let mut firsts: Vec<Option<EventId>> = graph.strands.iter().map(|strand| strand.next).collect();
        for &read in open {
            let first = &mut firsts[self.thread_of(read)];
            *first = Some(first.map_or(read, |other| other.min(read)));
        }
        self.firsts = firsts;
    }

    fn thread_of(&self, event: EventId) -> usize {
        let structure = self.graph.structure;
        let strands = &self.graph.strands;
        strands.iter().position(|strand| structure[strand.last].start == structure[event].start).unwrap_or_default()
    }

    /// Whether the write of the graph comes before the part of its thread that is rehearsed.
    fn stands(&self, write: EventId) -> bool {
        self.firsts[self.thread_of(write)].is_none_or(|first| write < first)
    }

    fn is_served(&self, read: EventId) -> bool {
        let graph = self.graph;
        let Some(cell) = graph[read].address else { return true };
        if let Origin::Write(write) = graph[read].origin {
            let may_be_it = |value: Option<i64>| value.zip(graph[write].value).is_none_or(|(own, its)| own == its);
            return self.stands(write) || self.offers[self.thread_of(write)].values_at(cell).any(may_be_it);
        }
        let may_end_the_wait = |value: Option<i64>| value.is_none_or(|value| may_return(graph, read, value));
        graph.strands.iter().zip(&self.offers).any(|(strand, offers)| {
            let Some(next) = strand.next.filter(|_| offers.values_at(cell).any(may_end_the_wait)) else { return false };
            let waiting: SmallVec<[EventId; 16]> =
                self.blocked.iter().copied().filter(|other| graph.is_pending(*other)).collect();
            leads_to_a_writer(self.guide, graph, next, read, &with_reads_behind(self.guide, graph, &waiting))
        })
    }

    /// What a read of the cell may get from memory, in the thread whose rehearsal begins at `first`.
    fn readable(&self, first: EventId, address: i64, bytes: u8) -> Numbers {
        let graph = self.graph;
        let has_room = |region: &Region| when_inside(graph, *region, address, bytes) == Some(Term::TRUE);
        let region = self.guide.subject.region_of_access(address, bytes).filter(has_room);
        let Some(region) = region else { return Numbers::Any };
        let cell = graph.cell_at.get(&address).map(|cell| &graph.cells[*cell as usize]);
        let seen = cell.map_or(0, |cell| graph.lowest_position(first, cell)) as usize;
        let writes = cell.map_or(&[][..], |cell| &cell.order);
        let mut values = Numbers::of(match seen {
            0 => region.is_zeroed.then_some(0),
            _ => graph[writes[seen - 1]].value,
        });
        for &write in writes[seen..].iter().filter(|write| self.stands(**write)) {
            values.add(graph[write].value);
        }
        for value in self.offers.iter().flat_map(|offers| offers.values_at(address)) {
            values.add(value);
        }
        values
    }

    /// What the thread may write whatever its blocked reads return, and is not on offer yet.
    fn new_offers(&mut self, thread: usize, past: &mut PastRuns) -> Offers {
        let structure = self.graph.structure;
        let Some(first) = self.firsts[thread] else { return Offers::default() };
        let (own, others): (SmallVec<[EventId; 8]>, SmallVec<[EventId; 8]>) =
            self.blocked.iter().copied().partition(|read| structure[*read].start == structure[first].start);
        // Forks and joins order the threads.
        if others.iter().any(|read| structure.precedes(*read, first)) {
            return Offers::default();
        }
        let mut shared = Offers::from(Offer::ANY);
        for tried in tries(self.graph, self.trials, first, &own) {
            let ran = past.run(self, first, tried);
            self.folded_arms.extend(&ran.folded_arms);
            shared = shared.shared_beyond(&ran.offers, &self.offers[thread]);
            if shared.is_empty() {
                break;
            }
        }
        shared
    }
}
