//! What a thread may write, other than by depending on one of its reads. The walk asks this to drop a cycle early.
//!
//! A write that does not come after the read in `nta` has an equivalent whatever that read returns. So a *trial* gives the
//! read a value of our choosing, follows the thread from there, and lists what it may write, and where. Any other
//! write depends on the read. `docs/models.md` has the argument.

mod carry;
mod follow;
mod steer;
mod targets;
mod values;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use smrd_datalog::shipped::ModelRelation;
use smrd_oracle::{Symbol, Term};
use smrd_program::events::{Cuts, Event, EventId, Kind, Sequels};

use self::carry::carriers;
use self::follow::{MOST_STEPS, targets_of_each_trial, values_to_try};
use self::steer::SteeredWrites;
use self::targets::{Store, Targets};
use self::values::Known;
use crate::graph::Graph;
use crate::memo::Memo;
use crate::prepared::Prepared;
use crate::subject::Subject;

/// Runs whose trials are kept.
const CACHED_RUNS: usize = 8192;

/// How much of the graph a trial takes in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    /// Nothing, so one set of trials serves a read in every graph.
    Quick,
    /// The values that its thread has read.
    Close,
}

/// The trials of one program under one model, each made when it is first needed.
pub struct Trials<'a> {
    prepared: &'a Prepared<'a>,
    /// The starts of the threads of which no trial shows anything.
    unseen: Vec<EventId>,
    mergeable: FxHashSet<EventId>,
    /// For rehearsals, unless the structure is whole.
    pub sequels: Option<Sequels<'a>>,
    /// By read.
    quick: Vec<OnceLock<Vec<Targets>>>,
    /// By read.
    steered: Vec<OnceLock<SteeredWrites>>,
    /// By read.
    telling: Vec<OnceLock<Vec<Term>>>,
    close: Memo<(EventId, Vec<Known>), CloseTrials>,
}

#[derive(Default)]
struct CloseTrials {
    targets: Vec<Targets>,
    /// In order.
    carriers: Vec<EventId>,
}

impl<'a> Trials<'a> {
    /// `None` unless the model is known to forbid a cycle through the dependencies that they show.
    pub fn of(prepared: &'a Prepared<'a>) -> Option<Self> {
        let subject = prepared.subject;
        // The search for a higher bound counts no dependency, and a guarantee may excuse a trial.
        let looks_beyond = subject.options.cuts == Cuts::Open && subject.options.idle.is_none();
        if looks_beyond || subject.may_break_guarantees() || !prepared.model.prunes_by_dependencies() {
            return None;
        }
        let mergeable = prepared.fixed(prepared.model.set.declared(ModelRelation::Mergeable.name()));
        Some(Self {
            prepared,
            unseen: threads_with_unseen_runs(subject),
            mergeable: mergeable.rows().map(|row| row[0] as EventId).collect(),
            sequels: subject.sequels(),
            quick: subject.structure.ids().map(|_| OnceLock::new()).collect(),
            steered: subject.structure.ids().map(|_| OnceLock::new()).collect(),
            telling: subject.structure.ids().map(|_| OnceLock::new()).collect(),
            close: Memo::new(CACHED_RUNS),
        })
    }

    /// Whether the read comes before this later write of its thread, given that `reader` reads the write and does not
    /// let it merge. With no write, whether that is so of each.
    #[inline]
    pub fn hold_back(
        &self,
        graph: &Graph<'_>,
        [read, reader]: [EventId; 2],
        write: Option<EventId>,
        look: Look,
    ) -> bool {
        if self.unseen.contains(&graph.structure[read].start) {
            return false;
        }
        // Two accesses of one cell stay in order.
        if graph[read].cell == graph[reader].cell {
            return true;
        }
        let Some(cell) = graph[reader].address else { return false };
        let store = Store { cell, value: write.map(|write| graph.structure[write].stores) };
        let misses = |trials: &[Targets]| trials.iter().any(|targets| !targets.may_include(graph, store));
        let misses_closely = |close: &CloseTrials| {
            misses(&close.targets) || write.is_some_and(|write| close.carriers.binary_search(&write).is_ok())
        };
        let steered = || self.steered[read as usize].get_or_init(|| SteeredWrites::of(self, read));
        let is_held = misses(self.quick[read as usize].get_or_init(|| targets_of_each_trial(self, read, &[])))
            || write.is_some_and(|write| steered().include(graph, read, write, cell))
            || (look == Look::Close && misses_closely(&self.close_trials(graph, read)));
        is_held && !(may_be_forwarded(graph, read) && self.is_mergeable(read))
    }

    pub fn cover_all_threads(&self) -> bool {
        self.unseen.is_empty()
    }

    /// The values at which the first tests of the read are likely to change. They may name earlier reads.
    pub fn telling_values(&self, read: EventId) -> &[Term] {
        let structure = &self.prepared.subject.structure;
        self.telling[read as usize].get_or_init(|| {
            let below = (read..=structure[read].last).take(MOST_STEPS).map(|id| &structure[id]);
            let tests = below.filter(|event| event.kind == Kind::Branch && event.value.mentions(Symbol::Event(read)));
            values_to_try(read, &tests.map(|test| test.value).collect::<Vec<_>>())
        })
    }

    pub fn is_mergeable(&self, access: EventId) -> bool {
        self.mergeable.contains(&access)
    }

    /// Whether no two reads of this one's cell can merge in its thread. Only a time-out or the memory budget leaves that
    /// open, and the search then ends at its next step.
    fn are_apart(&self, read: &Event) -> bool {
        let row = [read.start.into(), read.location.id()];
        self.prepared.reads_apart().is_ok_and(|table| table.rows().any(|other| other == row))
    }

    fn close_trials(&self, graph: &Graph<'_>, read: EventId) -> Arc<CloseTrials> {
        let structure = graph.structure;
        let path = std::iter::successors(Some(graph.end_of_thread(read)), |id| structure[*id].previous);
        let reads = path.filter(|id| structure[*id].kind == Kind::Read);
        let known: Vec<Known> = reads.filter_map(|id| Some(Known { read: id, value: graph[id].value? })).collect();
        let trials = self.close.get((read, known.clone()), || {
            Ok(CloseTrials {
                targets: targets_of_each_trial(self, read, &known),
                carriers: carriers(self, read, &known),
            })
        });
        trials.unwrap_or_default()
    }
}

/// In a sweep one run of a thread that may retry stands for longer ones, which can have fewer dependencies.
fn threads_with_unseen_runs(subject: &Subject) -> Vec<EventId> {
    let structure = &subject.structure;
    if subject.options.idle.is_none() || subject.program.loops.is_empty() {
        return Vec::new();
    }
    let hides_a_loop = |id: EventId| matches!(structure[id].kind, Kind::Cut | Kind::Folded | Kind::Refused);
    let starts = structure.ids().filter(|id| structure[*id].start == *id);
    starts.filter(|&start| structure.may_retry(start) || (start..=structure[start].last).any(hides_a_loop)).collect()
}

/// The read takes a write that is still to come, or one that cannot merge. So it can only be forwarded from a read of that.
fn may_be_forwarded(graph: &Graph<'_>, read: EventId) -> bool {
    let is_earlier =
        |other: &&EventId| graph[**other].cell == graph[read].cell && graph.structure.precedes(**other, read);
    if graph.is_pending(read) {
        return graph.pending.iter().any(|other| is_earlier(&other));
    }
    let reads = graph.cell_of(read).map_or(&[][..], |cell| &cell.reads);
    reads.iter().filter(is_earlier).any(|other| graph[*other].origin == graph[read].origin)
}
