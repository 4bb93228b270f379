//! One rehearsal: each thread in turn adds to its offers, which may free a read, until nothing more comes of that.

use smallvec::SmallVec;

use smrd_program::events::EventId;

use super::depth::{Depth, Sounding};
use super::doubt::Doubt;
use super::inputs::PastRuns;
use super::offers::Offers;
use super::range::Range;
use super::tries::{Try, tries};
use crate::graph::{Graph, Origin};
use crate::guide::Guide;
use crate::trial::Trials;
use crate::waiting::{leads_to_a_writer, may_return, with_reads_behind};

/// A rehearsal gives up once the threads have added to their offers so often.
const MOST_ADDITIONS: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// Some read stays blocked.
    LeavesARead,
    MayServeAll,
    /// The same, and every write to come is on offer.
    HasAllOffers,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Until {
    AllAreServed,
    NothingIsAdded,
}

pub struct Rehearsal<'r> {
    pub guide: &'r Guide<'r>,
    pub graph: &'r Graph<'r>,
    pub trials: &'r Trials<'r>,
    /// The reads whose writes are not known to be on offer, in order.
    pub blocked: Vec<EventId>,
    /// By strand: its first read that is blocked or has no value yet, or else its next event. All before that stands.
    firsts: Vec<Option<EventId>>,
    /// By strand: what it may write from there on.
    pub offers: Vec<Offers>,
    /// By strand: the least that its writes still to come have.
    pub depths: SmallVec<[Depth; 8]>,
}

impl<'r> Rehearsal<'r> {
    pub fn new(guide: &'r Guide<'r>, graph: &'r Graph<'r>, trials: &'r Trials<'r>) -> Self {
        let (blocked, offers) = (graph.pending.clone(), graph.strands.iter().map(|_| Offers::default()).collect());
        let depths = graph
            .strands
            .iter()
            .map(|strand| Sounding::above(graph, strand.next.unwrap_or(strand.last)).least())
            .collect();
        let mut rehearsal = Self { guide, graph, trials, blocked, firsts: Vec::new(), offers, depths };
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

    pub fn run(&mut self, until: Until, past: &mut PastRuns) -> Ending {
        let threads = self.graph.strands.len();
        // It has come to a fixed point once each thread in turn has added nothing.
        let (mut idle, mut additions, mut thread) = (0, 0, 0);
        while idle < threads {
            let new = self.new_offers(thread, until, past);
            if new.are_unlimited() {
                return Ending::MayServeAll;
            }
            idle += 1;
            if !new.is_empty() {
                (idle, additions) = (0, additions + 1);
                self.offers[thread].accept(&new);
                self.free_reads();
                if additions == MOST_ADDITIONS || (until == Until::AllAreServed && !self.blocks_a_pending_read()) {
                    return Ending::MayServeAll;
                }
            }
            thread = (thread + 1) % threads;
        }
        if self.blocked.is_empty() { Ending::HasAllOffers } else { Ending::LeavesARead }
    }

    fn blocks_a_pending_read(&self) -> bool {
        self.blocked.iter().any(|read| self.graph.is_pending(*read))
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

    pub fn thread_of(&self, event: EventId) -> usize {
        let structure = self.graph.structure;
        let strands = &self.graph.strands;
        strands.iter().position(|strand| structure[strand.last].start == structure[event].start).unwrap_or_default()
    }

    /// Whether the write of the graph comes before the part of its thread that is rehearsed.
    pub fn stands(&self, write: EventId) -> bool {
        self.firsts[self.thread_of(write)].is_none_or(|first| write < first)
    }

    fn is_served(&self, read: EventId) -> bool {
        let graph = self.graph;
        let Some(cell) = graph[read].address else { return true };
        if let Origin::Write(write) = graph[read].origin {
            let may_be_it = |values: Range| graph[write].value.is_none_or(|value| values.contains(value));
            let offers = &self.offers[self.thread_of(write)];
            return self.stands(write) || offers.values_at(cell, Sounding::above(graph, write).least()).any(may_be_it);
        }
        let may_end_the_wait = |values: Range| values.single().is_none_or(|value| may_return(graph, read, value));
        graph.strands.iter().enumerate().any(|(thread, strand)| {
            let has_an_offer = self.still_to_come(thread, cell).any(may_end_the_wait);
            let Some(next) = strand.next.filter(|_| has_an_offer) else { return false };
            let waiting: SmallVec<[EventId; 16]> =
                self.blocked.iter().copied().filter(|other| graph.is_pending(*other)).collect();
            leads_to_a_writer(self.guide, graph, next, read, &with_reads_behind(self.guide, graph, &waiting))
        })
    }

    /// Whether the event follows a join of every thread that still runs, so that no read in question can take a write of its thread.
    fn comes_last(&self, event: EventId) -> bool {
        let structure = self.graph.structure;
        let is_joined =
            |read: &EventId| structure[*read].start != structure[event].start && structure.precedes(*read, event);
        let is_ordered = |first: &EventId| structure.precedes(*first, event) || structure.precedes(event, *first);
        self.graph.pending.iter().all(is_joined)
            && self.firsts.iter().flatten().all(|first| *first == event || is_ordered(first))
    }

    /// What the thread may write whatever its blocked reads return, and is not on offer yet.
    fn new_offers(&mut self, thread: usize, until: Until, past: &mut PastRuns) -> Offers {
        let structure = self.graph.structure;
        let Some(first) = self.firsts[thread] else { return Offers::default() };
        let (own, others): (SmallVec<[EventId; 8]>, SmallVec<[EventId; 8]>) =
            self.blocked.iter().copied().partition(|read| structure[*read].start == structure[first].start);
        // Forks and joins order the threads.
        if others.iter().any(|read| structure.precedes(*read, first)) || self.comes_last(first) {
            return Offers::default();
        }
        // With no blocked read there is just one run, so that such a write would serve every read of the others.
        let ends_at_a_wild_write = own.is_empty() && until == Until::AllAreServed;
        let mut doubt = Doubt::of_everything(self.depths[thread], ends_at_a_wild_write);
        for tried in tries(self.graph, self.trials, first, &own) {
            let ran = past.run(self, first, Try { deepest: doubt.deepest(), ..tried }, &doubt);
            if !ran.is_lost() && !doubt.outlasts(&ran.offers) {
                doubt.narrow(&ran.offers, &self.offers[thread]);
            }
            if doubt.is_over() {
                break;
            }
        }
        doubt.into_offers()
    }
}
