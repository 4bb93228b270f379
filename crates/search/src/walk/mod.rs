//! Builds every candidate exactly once, depth first, running each thread on the values that it reads.
//!
//! A read takes one of the writes that exist, or waits for a later one. So branches and addresses are nearly
//! always concrete, and no infeasible path is tried. `waiting.rs` and `arbitrary.rs` have the cases where they are not.
//!
//! The walk is one recursion in four files. This one picks what happens next and makes the decisions. `advance.rs` adds
//! one event, calls `step` for the rest, and takes the event away again. `reads.rs` does the same with a read's origin, and
//! `speculate.rs` goes on where every thread waits.

mod advance;
mod reads;
mod speculate;

use smrd_base::stop::{self, Decided, Undecided};
use smrd_program::events::EventId;

use crate::graph::{Graph, Parking};
use crate::guide::Guide;
use crate::parallel::Flow;
use crate::prune::Pruner;
use crate::rehearsal::{Expected, PastRuns};
use crate::survey::Met;
use crate::waiting::{has_missed_a_write, is_in_vain, is_stalled, reader_of_a_draft};

/// Why a walk ended early.
pub enum Halt {
    Undecided(Undecided),
    /// The sink said stop, the search was cancelled, or the work ran out.
    Stopped,
    /// A probe has its answer.
    Probed(Below),
}

impl From<Undecided> for Halt {
    fn from(why: Undecided) -> Self {
        Self::Undecided(why)
    }
}

/// What a probe meets first past its prefix.
pub enum Below {
    Nothing,
    /// A complete graph, with no decision before it.
    OneGraph,
    Decision {
        options: usize,
    },
}

pub type Walked = Result<(), Halt>;

/// Receives each complete graph.
pub type Sink<'f, 'a> = dyn FnMut(&Graph<'a>) -> Decided<Flow> + 'f;

pub struct Walk<'a> {
    guide: Guide<'a>,
    graph: Graph<'a>,
    pruner: Pruner<'a>,
    past_runs: PastRuns,
    expected: Expected,
    /// Since the last deadlock on the way to the graph.
    met: Met,
    /// Whether the survey shows that no candidate from here takes a folded arm.
    needs_no_arm: bool,
    /// The options to take at the first decisions.
    prefix: Vec<u32>,
    /// How many decisions lead to the graph.
    depth: usize,
    /// Whether to stop at the first decision past the prefix.
    probing: bool,
    /// Decisions and complete graphs, over all runs of this walk.
    work: u64,
    pub work_limit: u64,
}

impl<'a> Walk<'a> {
    pub fn new(guide: Guide<'a>) -> Self {
        Self {
            guide,
            graph: Graph::new(&guide.subject.structure),
            pruner: Pruner::new(&guide),
            past_runs: PastRuns::default(),
            expected: Expected::default(),
            met: Met::default(),
            needs_no_arm: false,
            prefix: Vec::new(),
            depth: 0,
            probing: false,
            work: 0,
            work_limit: u64::MAX,
        }
    }

    /// Walks all that lies below `prefix`.
    pub fn run(&mut self, prefix: &[u32], sink: &mut Sink<'_, 'a>) -> Walked {
        self.prefix = prefix.to_vec();
        self.probing = false;
        self.pruner.views.forget(0);
        self.step(sink)
    }

    /// Follows `prefix`, and goes on only to the next decision or complete graph.
    pub fn probe(&mut self, prefix: &[u32]) -> Decided<Below> {
        self.prefix = prefix.to_vec();
        self.probing = true;
        self.pruner.views.forget(0);
        match self.step(&mut |_| Ok(Flow::Continue)) {
            Err(Halt::Probed(below)) => Ok(below),
            Err(Halt::Undecided(why)) => Err(why),
            Ok(()) | Err(Halt::Stopped) => Ok(Below::Nothing),
        }
    }

    /// Does the one thing that is next, and all that follows it. The fixed order is why no graph is built twice.
    fn step(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let graph = &self.graph;
        if graph.waits > 0 && has_missed_a_write(graph) {
            return Ok(());
        }
        if let Some(read) = reader_of_a_draft(graph) {
            return self.give_up(read, |_| Undecided::DraftIsRead);
        }
        for &read in &graph.pending {
            if let Some(passed) = graph.unseen_writes(read) {
                return self.wake(read, passed, sink);
            }
        }
        for (index, strand) in graph.strands.iter().enumerate() {
            let Some(next) = strand.ready() else { continue };
            let is_waiting = strand.waits_for.is_some_and(|read| graph.is_pending(read));
            if !is_waiting && !is_stalled(graph, next) && !is_in_vain(&self.guide, graph, next) {
                return self.advance(index, next, sink);
            }
        }
        match graph.pending.iter().find(|read| graph[**read].parking == Parking::Parked) {
            Some(&parked) => self.unpark(parked, sink),
            None if graph.pending.is_empty() => self.complete(sink),
            None => self.speculate(sink),
        }
    }

    fn complete(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        self.met |= Met { candidate: self.graph.cuts == 0, cut: self.graph.cuts > 0, folded_arm: false };
        self.spend()?;
        if self.probing {
            return Err(Halt::Probed(Below::OneGraph));
        }
        match sink(&self.graph)? {
            Flow::Continue => Ok(()),
            Flow::Stop => Err(Halt::Stopped),
        }
    }

    /// Goes on once with each option. A task names options by their places, so the list must follow from the graph
    /// alone: never from a cache, from timing, or from what another task has found.
    fn decide<T: Copy>(&mut self, at: EventId, options: &[T], mut go: impl FnMut(&mut Self, T) -> Walked) -> Walked {
        // With fewer than two options there is no decision, and no place in a prefix.
        match options {
            [] => return Ok(()),
            [only] => return go(self, *only),
            _ => {}
        }
        let views_before = self.pruner.views.extent();
        let options = match self.prefix.get(self.depth) {
            Some(&taken) => std::slice::from_ref(&options[taken as usize]),
            None if self.probing => return Err(Halt::Probed(Below::Decision { options: options.len() })),
            None if self.pruner.is_hopeless(&mut self.graph, at, self.depth - self.prefix.len()) => return Ok(()),
            None => options,
        };
        self.spend()?;
        let work_before = self.work;
        self.depth += 1;
        let mut walked = Ok(());
        for &option in options {
            walked = go(self, option);
            if walked.is_err() {
                break;
            }
        }
        // Even after a halt, since the walk is used again for the next task.
        self.depth -= 1;
        self.pruner.views.forget(views_before);
        self.pruner.note_descent(at, self.work - work_before);
        walked
    }

    /// Counts a decision or a complete graph, and halts if the walk must end.
    fn spend(&mut self) -> Walked {
        stop::check()?;
        self.work += 1;
        if self.work > self.work_limit || self.guide.is_cancelled() { Err(Halt::Stopped) } else { Ok(()) }
    }
}
