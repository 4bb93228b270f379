//! The writes that come after a read because it *steers* an access between them: its value is added to that address.
//!
//! One value of the read then makes the access alias the read, and another makes it alias the write. If the thread stays on the
//! write's path with both, each pair is in ppo, or the read is among those that keep it apart and is before every later effect.
//! `rules/necessary.dl` knows the same of a whole candidate.

use smrd_oracle::{Symbol, Term};
use smrd_program::events::{Event, EventId, Kind};

use super::Trials;
use super::follow::MOST_STEPS;
use crate::arbitrary::{ARMS, on_arm};
use crate::graph::Graph;

pub struct SteeredWrites {
    /// In the order of their writes.
    writes: Vec<Steered>,
    /// These are before all that is below them, so they need only alias the read.
    acquires: Vec<SteeredAccess>,
}

/// A write below the steered access.
struct Steered {
    write: EventId,
    access: SteeredAccess,
    /// What the tests that mention the read need on the way here.
    tests: Term,
}

#[derive(Clone, Copy)]
struct SteeredAccess {
    event: EventId,
    /// What is added to the read's value in its address.
    offset: Term,
    /// As for a write.
    tests: Term,
}

impl SteeredWrites {
    /// Those that the trial has no steps left for are missing.
    pub fn of(trials: &Trials<'_>, read: EventId) -> Self {
        let structure = &trials.prepared.subject.structure;
        let start = Way { read, swayed: Vec::new(), has_leaked: false, access: None, tests: Term::TRUE };
        let mut pending = Vec::from_iter(structure[read].next.first().map(|next| (*next, start)));
        let mut found = Self { writes: Vec::new(), acquires: Vec::new() };
        for _ in 0..MOST_STEPS {
            let Some((id, mut way)) = pending.pop() else { break };
            let event = &structure[id];
            match event.kind {
                Kind::Read | Kind::Write | Kind::Free => {
                    found.writes.extend(way.steered(id, event));
                    if !way.pass_access(trials, id, event) {
                        continue;
                    }
                    if let Some(access) = way.access.filter(|access| access.event == id && event.is_acquire_read()) {
                        found.acquires.push(access);
                        continue;
                    }
                }
                Kind::Branch if way.is_swayed(event.value) => continue,
                // What follows only stands for writes, whose tests are not known.
                Kind::Cut | Kind::Folded | Kind::Refused | Kind::Fork => continue,
                _ => {}
            }
            for (&next, holds) in event.next.iter().zip(ARMS).rev() {
                let is_tested = event.kind == Kind::Branch && way.mentions_read(event.value);
                let tests = if is_tested { way.tests & on_arm(event.value, holds) } else { way.tests };
                pending.push((next, Way { tests, ..way.clone() }));
            }
        }
        found
    }

    /// Given that the write has this cell, which is not the read's.
    pub fn include(&self, graph: &Graph<'_>, read: EventId, write: EventId, cell: i64) -> bool {
        let can_hit = |target: i64, access: SteeredAccess, tests: Term| {
            let value = || graph.concrete(access.offset).map(|offset| target.wrapping_sub(offset));
            tests == Term::TRUE || value().is_some_and(|value| graph.concrete_if(tests, read, value) == Some(1))
        };
        let can_hit_read = |access| graph[read].address.is_some_and(|own| can_hit(own, access, access.tests));
        if let Some(access) = self.acquires.iter().find(|access| graph.structure.is_below(write, access.event)) {
            return can_hit_read(*access);
        }
        let Ok(place) = self.writes.binary_search_by_key(&write, |steered| steered.write) else { return false };
        let Steered { access, tests, .. } = self.writes[place];
        can_hit_read(access) && can_hit(cell, access, tests)
    }
}

/// One path from the read. Each other read keeps its value on it, unless it is forwarded from something that has changed.
#[derive(Clone)]
struct Way {
    read: EventId,
    /// The later reads that may change with it.
    swayed: Vec<EventId>,
    /// Whether a read of any address may be forwarded from something that changes.
    has_leaked: bool,
    access: Option<SteeredAccess>,
    tests: Term,
}

impl Way {
    fn mentions_read(&self, term: Term) -> bool {
        term.mentions(Symbol::Event(self.read))
    }

    fn is_swayed(&self, term: Term) -> bool {
        self.swayed.iter().any(|read| term.mentions(Symbol::Event(*read)))
    }

    fn may_change(&self, term: Term) -> bool {
        self.mentions_read(term) || self.is_swayed(term)
    }

    /// What the address has besides the read's value, if it moves with that one for one.
    fn offset_in(&self, location: Term) -> Option<Term> {
        Some(location - Term::of_event(self.read)).filter(|offset| !self.may_change(*offset))
    }

    fn steered(&self, write: EventId, event: &Event) -> Option<Steered> {
        let access = self.access.filter(|_| event.kind == Kind::Write && !self.may_change(event.location))?;
        Some(Steered { write, access, tests: self.tests })
    }

    /// Gives false if nothing can be shown of what follows.
    fn pass_access(&mut self, trials: &Trials<'_>, id: EventId, event: &Event) -> bool {
        let (offset, is_mergeable) = (self.offset_in(event.location), trials.is_mergeable(id));
        // Only the first will do. If that is forwarded, another value of the read breaks the merge, which each later effect needs.
        if self.access.is_none() && self.may_change(event.location) {
            // A write that is elided has its edges at a later one.
            let stays = event.kind == Kind::Read || (event.kind == Kind::Write && !is_mergeable);
            let Some(offset) = offset.filter(|_| stays) else { return false };
            self.access = Some(SteeredAccess { event: id, offset, tests: self.tests });
        }
        if is_mergeable && event.kind == Kind::Read {
            let own_location = trials.prepared.subject.structure[self.read].location;
            let may_repeat_it = offset.is_none() && event.location.equals(own_location) != Term::FALSE;
            if self.has_leaked || may_repeat_it {
                self.swayed.push(id);
            }
        }
        self.has_leaked |= is_mergeable && self.may_change(event.value);
        true
    }
}
