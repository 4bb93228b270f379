//! Unrolls the retries of a loop for a proof by exhaustion: it notes what each one changes, and stops at an idle one.
//!
//! `docs/verify.md` has the argument.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::liveness::{Registers, live_at_iterations};
use super::machine::{Depths, Locals, Machine};
use super::unfold::{Builder, Built};
use super::{Event, EventId, Kind, Sources};
use crate::syntax::{Action, Form, Loop, Order, Program};
use smrd_oracle::{Term, address};

/// Which iterations are idle, among those that end in the state in which they began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Idle {
    /// Those that do not write.
    Reads,
    /// Also those whose RMWs write back what they read. To leave one out makes its readers read an earlier write.
    ReadsAndUpdates,
    /// The same, less those that take a syntactic dependency off a register. Without one, the run would gain that.
    KeepingSources,
    /// Those of `ReadsAndUpdates`, and those with plain writes that the next iteration is sure to overwrite. The search must see to it that no other
    /// thread reads one.
    Drafts,
}

/// An iteration after which its loop goes on, or a wait for a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retry {
    /// The last event before it.
    pub since: EventId,
    /// When it leaves the thread's live registers, locks and blocks as they were.
    pub keeps_state: Term,
    /// When no weak CAS in it fails spuriously.
    pub is_forced: Term,
    /// Whether one of its events could be part of an error.
    pub may_fault: bool,
    /// Whether it is idle only if no other thread reads its plain writes.
    pub has_drafts: bool,
}

/// What the program's text shows of its retries.
#[derive(Default)]
pub struct Outline<'a> {
    live: FxHashMap<u32, Registers<'a>>,
    /// The globals that only atomic accesses can reach, by address.
    atomic_cells: BTreeSet<i64>,
}

/// What a thread remembers of the iterations that it is in.
#[derive(Clone, Default)]
pub struct Retrying<'a> {
    /// By the loop's number.
    starts: FxHashMap<u32, Start<'a>>,
    /// Those that have ended since the last event.
    pub ended: Vec<Retry>,
    /// The last event before the one idle iteration that the path goes on from.
    kept: Option<EventId>,
    /// The read of each weak CAS that has failed, and when that was spurious.
    pub weak_failures: Vec<(EventId, Term)>,
}

/// The thread's state at the start of an iteration.
#[derive(Clone)]
struct Start<'a> {
    since: EventId,
    state: Vec<Term>,
    sources: Vec<Sources>,
    locks: Depths<'a>,
}

impl<'a> Outline<'a> {
    pub fn of(program: &'a Program) -> Self {
        Self { live: live_at_iterations(program), atomic_cells: atomic_cells(program) }
    }

    fn may_fault(&self, event: &Event) -> bool {
        let is_atomic_cell = event.location.as_constant().is_some_and(|cell| self.atomic_cells.contains(&cell));
        event.kind.may_fail() || (event.kind.is_access() && !is_atomic_cell)
    }
}

fn atomic_cells(program: &Program) -> BTreeSet<i64> {
    let (mut atomic, mut plain) = (BTreeSet::new(), BTreeSet::new());
    for statement in program.statements() {
        let (at, orders) = match &statement.action {
            Action::Load { at, mode, .. } | Action::Store { at, mode, .. } => (at, vec![mode.order]),
            Action::Update(update) => (&update.at, vec![update.read.order, update.write.order]),
            Action::Cas(cas) => (&cas.at, vec![cas.read.order, cas.write.order, cas.failure.order]),
            _ => continue,
        };
        match (&at.form, orders.contains(&Order::NonAtomic)) {
            (Form::AddressOf(name), false) => atomic.insert(address::of(name)),
            (Form::AddressOf(name), true) => plain.insert(address::of(name)),
            (Form::Number(cell), false) => atomic.insert(*cell),
            (Form::Number(cell), true) => plain.insert(*cell),
            (_, false) => continue,
            // A pointer may lead anywhere.
            (_, true) => return BTreeSet::new(),
        };
    }
    &atomic - &plain
}

impl<'a> Builder<'a> {
    /// Notes the state in which an iteration starts.
    pub(super) fn start_iteration(&self, machine: &mut Machine<'a>, repeat: &Loop) {
        if self.options.idle.is_some() && !machine.counted.contains(&repeat.number) {
            let (state, locks) = (self.live_state(machine, repeat), machine.locks.clone());
            let start =
                Start { since: machine.last_event(), state, sources: self.live_sources(machine, repeat), locks };
            machine.retrying.starts.insert(repeat.number, start);
        }
    }

    /// The iteration that has just ended, unless it has been asked for already or retries are not noted.
    pub(super) fn take_retry(&self, machine: &mut Machine<'a>, repeat: &Loop) -> Option<Retry> {
        let Start { since, state, sources, locks } = machine.retrying.starts.remove(&repeat.number)?;
        let events = || self.events_since(machine, since);
        let lasts = events().any(|event| matches!(event.kind, Kind::Alloc | Kind::Free | Kind::Fork));
        let same_values = state.iter().zip(self.live_state(machine, repeat)).map(|(old, new)| old.equals(new));
        let mut flows = sources.into_iter().zip(self.live_sources(machine, repeat));
        let may_keep_state =
            !lasts && locks == machine.locks && flows.all(|(old, new)| self.keeps_sources(machine, old, new));
        let spurious = machine.retrying.weak_failures.iter().filter(|(read, _)| *read > since);
        Some(Retry {
            since,
            keeps_state: if may_keep_state { Term::all(same_values) } else { Term::FALSE },
            is_forced: !Term::any(spurious.map(|(_, when)| *when)),
            may_fault: events().any(|event| self.outline.may_fault(event)),
            has_drafts: false,
        })
    }

    /// Goes on to the next iteration, unless this one was idle.
    pub(super) fn after_retry(&mut self, machine: Machine<'a>, retry: Retry) -> Built<Option<Locals>> {
        let drafts = self.drafts(&machine, retry.since);
        let writes = self.events_since(&machine, retry.since).filter(|event| event.kind == Kind::Write);
        let others = writes.filter(|write| !drafts.iter().any(|draft| std::ptr::eq(*draft, *write)));
        let is_idle = retry.keeps_state & Term::all(others.map(|write| self.writes_back(write)));
        let has_drafts = !drafts.is_empty();
        self.split(machine, Kind::Branch, is_idle, &|builder, mut machine, is_idle| {
            let retry = Retry { has_drafts: has_drafts && is_idle, ..retry };
            machine.retrying.ended.push(retry);
            if is_idle && !machine.retrying.keeps(retry) {
                return builder.stop(machine, Kind::Waits);
            }
            builder.run(machine)
        })
    }

    /// The plain writes that an iteration from the same state makes too, before it can test or read them.
    fn drafts(&self, machine: &Machine<'a>, since: EventId) -> Vec<&Event> {
        let mut events: Vec<&Event> = self.events_since(machine, since).collect();
        events.reverse();
        let straight = events.iter().take_while(|event| !matches!(event.kind, Kind::Branch | Kind::Choice));
        let is_draft = |(place, write): &(usize, &&Event)| {
            let may_read_it =
                |read: &&Event| read.kind == Kind::Read && read.location.equals(write.location) != Term::FALSE;
            write.kind == Kind::Write
                && write.order == Order::NonAtomic
                && write.location.origins().all(|read| read <= since)
                && !events[..*place].iter().any(may_read_it)
        };
        let drafts = straight.enumerate().filter(is_draft).map(|(_, write)| *write);
        drafts.filter(|_| self.options.idle == Some(Idle::Drafts)).collect()
    }

    /// Ends a path on which the lock that `read` tried is held.
    pub(super) fn wait_for_lock(&mut self, mut machine: Machine<'a>, read: EventId) -> Built<Option<Locals>> {
        let (Some(since), Some(_)) = (self.events[read as usize].previous, self.options.idle) else {
            return self.stop(machine, Kind::Blocked);
        };
        machine.retrying.ended.push(Retry {
            since,
            keeps_state: Term::TRUE,
            is_forced: Term::TRUE,
            may_fault: false,
            has_drafts: false,
        });
        self.stop(machine, Kind::Waits)
    }

    /// When the write is that of an RMW which changes nothing.
    fn writes_back(&self, write: &Event) -> Term {
        match write.read {
            Some(read) if self.options.idle >= Some(Idle::ReadsAndUpdates) => write.stores.equals(Term::of_event(read)),
            _ => Term::FALSE,
        }
    }

    /// A join looks at whether a thread has assigned a register, so that counts too.
    fn live_state(&self, machine: &Machine<'a>, repeat: &Loop) -> Vec<Term> {
        let places = self.outline.live[&repeat.number].iter().filter_map(|name| self.registers.get(name));
        places.flat_map(|place| [machine.locals.registers[*place], machine.locals.assigned[*place]]).collect()
    }

    /// Empty unless they matter.
    fn live_sources(&self, machine: &Machine<'a>, repeat: &Loop) -> Vec<Sources> {
        if self.options.idle != Some(Idle::KeepingSources) {
            return Vec::new();
        }
        let places = self.outline.live[&repeat.number].iter().filter_map(|name| self.registers.get(name));
        places.map(|place| machine.locals.sources[*place]).collect()
    }

    /// From the last one back.
    fn events_since(&self, machine: &Machine<'a>, since: EventId) -> impl Iterator<Item = &Event> {
        let path = std::iter::successors(machine.previous, |id| self.events[*id as usize].previous);
        path.take_while(move |id| *id != since).map(|id| &self.events[id as usize])
    }
}

impl Retrying<'_> {
    /// Whether the path goes on after this idle iteration. An error has at most one event in a thread's idle
    /// iterations, so one is enough, with those of outer loops around it.
    fn keeps(&mut self, retry: Retry) -> bool {
        match self.kept {
            Some(kept) if kept < retry.since => false,
            _ if retry.may_fault => {
                self.kept.get_or_insert(retry.since);
                true
            }
            _ => false,
        }
    }
}
