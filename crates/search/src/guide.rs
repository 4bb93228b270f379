//! All that a walk knows of the search that it is a part of.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use smrd_program::events::{Cuts, EventId, Kind};
use smrd_program::syntax::Dialect;

use crate::graph::{Graph, Origin};
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::subject::Subject;
use crate::survey::{Digest, Notes};
use crate::trial::{Look, Trials};
use crate::twins::Twins;
use crate::writers::Writers;

#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub subject: &'a Subject,
    pub models: &'a [Prepared<'a>],
    pub scope: Scope,
    pub writers: &'a Writers,
    pub twins: &'a Twins,
    /// For each model.
    pub trials: &'a [Option<Trials<'a>>],
    pub look: Look,
    /// For each model, whether it allows a run that the bound cuts off.
    pub bound_reached: &'a [AtomicBool],
    pub cancelled: &'a AtomicBool,
    /// If the walk is only to find the folded arms that candidates take: for each event, whether it came to it.
    pub reached: Option<&'a [AtomicBool]>,
    /// Whether the walk has dropped a graph for want of effort.
    pub has_put_off: &'a AtomicBool,
    /// Where a round notes what it meets below each deadlock.
    pub notes: Option<&'a Notes>,
    /// Whether the walk leaves out a deadlock with no candidate below it. Which those are can differ between processes.
    pub skips_barren: bool,
}

impl<'a> Guide<'a> {
    /// The writes below the read that it does not hold back, in order.
    #[inline]
    pub fn writes_passing(&self, read: EventId) -> &'a [EventId] {
        let structure = &self.subject.structure;
        let is_held = |write: EventId| structure[write].start == structure[read].start && self.keeps_order(read, write);
        let passes = |id: &EventId| structure[*id].kind == Kind::Write && !is_held(*id);
        self.writers.passing[read as usize].get_or_init(|| (read..=structure[read].last).filter(passes).collect())
    }

    /// Whether every model forbids each cycle through this edge, rf and others like it, and the walk may use that.
    pub fn keeps_order(&self, before: EventId, after: EventId) -> bool {
        self.models.iter().all(|prepared| self.may_ask(prepared) && prepared.keeps_order(before, after))
    }

    /// The same for a read and a later write of its thread, given that `reader` reads that write.
    #[inline]
    pub fn holds_back(&self, graph: &Graph<'_>, read: EventId, write: EventId, reader: EventId) -> bool {
        let holds_back = |trials: &Trials<'_>| trials.hold_back(graph, [read, reader], Some(write), self.look);
        let mut models = self.models.iter().zip(self.trials);
        models.all(|(prepared, trials)| {
            self.may_ask(prepared) && (prepared.keeps_order(read, write) || trials.as_ref().is_some_and(holds_back))
        })
    }

    /// Whether that is so of every later write that `reader` might read.
    pub fn holds_back_all(&self, graph: &Graph<'_>, read: EventId, reader: EventId) -> bool {
        let holds_back_all = |trials: &Trials<'_>| trials.hold_back(graph, [read, reader], None, self.look);
        let mut models = self.models.iter().zip(self.trials);
        models.all(|(prepared, trials)| self.may_ask(prepared) && trials.as_ref().is_some_and(holds_back_all))
    }

    /// What the read gets from this origin, if that is a plain number.
    #[inline]
    pub fn value_from(&self, graph: &Graph<'_>, read: EventId, origin: Origin) -> Option<i64> {
        let is_zeroed = |cell: i64| self.subject.region_of(cell).is_some_and(|region| region.is_zeroed);
        match origin {
            Origin::Write(write) => graph[write].value,
            Origin::Unwritten if graph[read].address.is_some_and(is_zeroed) => Some(0),
            _ => None,
        }
    }

    #[inline]
    pub fn takes_shortcuts(&self) -> bool {
        self.models.iter().all(|prepared| prepared.model.takes_shortcuts())
    }

    /// The trials that a rehearsal needs. Its argument is for one model of the paper.
    #[inline]
    pub fn rehearsed_trials(&self) -> Option<&'a Trials<'a>> {
        let ([prepared], [Some(trials)]) = (self.models, self.trials) else { return None };
        (self.may_ask(prepared) && prepared.model.is_of_the_paper() && trials.cover_all_threads()).then_some(trials)
    }

    /// Past an open cut this is the only order that is known, so there it is no shortcut.
    #[inline]
    fn may_ask(&self, prepared: &Prepared<'_>) -> bool {
        self.has_open_cuts() || (self.scope == Scope::Consistent && prepared.model.takes_shortcuts())
    }

    /// Whether each cut is followed by stand-ins for the writes to come, as in the search of `beyond.rs`.
    #[inline]
    pub fn has_open_cuts(&self) -> bool {
        self.subject.options.cuts == Cuts::Open
    }

    /// Whether the visitor gets the runs that stop early too, as in the search of `sweep.rs`.
    pub fn shows_unfinished_runs(&self) -> bool {
        self.subject.options.idle.is_some()
    }

    /// `None` unless the walk adds to the subject's survey or can use it. Any other walk has more candidates than a round.
    pub fn digest(&self, graph: &Graph<'_>) -> Option<Digest> {
        let is_plain = self.scope == Scope::Consistent && !self.has_open_cuts() && !self.shows_unfinished_runs();
        (is_plain && (self.notes.is_some() || !self.subject.survey.is_empty())).then(|| Digest::of(graph))
    }

    /// Whether such a run may leave threads at reads that still wait.
    pub fn stops_at_cuts(&self) -> bool {
        self.shows_unfinished_runs() && self.subject.program.dialect == Dialect::Source
    }

    /// Whether a run that is cut off can still tell something. One for each model is enough.
    #[inline]
    pub fn wants_cuts(&self) -> bool {
        self.bound_reached.iter().any(|reached| !reached.load(Relaxed))
    }

    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}
