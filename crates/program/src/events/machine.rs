//! The state of one thread on one path, while it is unrolled.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::flows::{Control, Flows, Sources};
use super::retries::Retrying;
use super::spawn::Unforked;
use super::{EventId, Iteration, Route, Step};
use crate::syntax::{Loop, Statement};
use smrd_oracle::Term;

/// What a thread has left to do. The last entry is next.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Run(&'a [Statement]),
    /// Tests the loop's condition, after this many runs of its body.
    Test(&'a Loop, u32),
    /// Runs the loop's body for the nth time, from this piece on.
    Iterate(&'a Loop, u32, u32),
    /// Notes that the arms of a detour join.
    Leave,
}

#[derive(Clone)]
pub struct Machine<'a> {
    pub thread: i32,
    pub start: EventId,
    pub previous: Option<EventId>,
    pub tasks: Vec<Task<'a>>,
    pub restriction: Term,
    pub control: Control,
    /// That no division so far was by zero.
    pub defined: Term,
    pub iterations: Arc<[Iteration]>,
    /// How many times over the thread holds each lock.
    pub locks: Depths<'a>,
    /// For a loop and a piece, the depths with which the iteration before reached it.
    pub earlier_locks: BTreeMap<(u32, u32), Depths<'a>>,
    /// The counted loops that the thread is in. The bound does not apply to them.
    pub counted: Vec<u32>,
    /// What the enclosing threads do after their joins, if another thread runs beside them then.
    pub after_join: Vec<Task<'a>>,
    /// Whether some thread runs beside this one.
    pub has_company: bool,
    pub locals: Locals,
    pub route: Route,
    /// How the last branch went, and so how the next is likely to.
    pub last_arm: bool,
    /// The first arm on the way here that is not wanted.
    pub folded: Option<Route>,
    /// Those since the last event.
    pub steps: Vec<Step>,
    pub retrying: Retrying<'a>,
    pub unforked: Unforked<'a>,
}

impl Machine<'_> {
    pub fn last_event(&self) -> EventId {
        self.previous.unwrap_or(self.start)
    }
}

pub type Depths<'a> = BTreeMap<&'a str, u32>;

/// The state that outlives a thread.
#[derive(Clone)]
pub struct Locals {
    pub registers: Vec<Term>,
    /// The reads that each register's value has come through.
    pub sources: Vec<Sources>,
    /// When the thread has assigned each register.
    pub assigned: Vec<Term>,
    /// How many blocks each thread has allocated.
    pub blocks: BTreeMap<i32, u32>,
}

impl Locals {
    pub fn new(registers: usize) -> Self {
        Self {
            registers: vec![Term::FALSE; registers],
            sources: vec![Sources::default(); registers],
            assigned: vec![Term::FALSE; registers],
            blocks: BTreeMap::new(),
        }
    }

    pub fn set(&mut self, register: usize, value: Term, sources: Sources) {
        self.registers[register] = value;
        self.sources[register] = sources;
        self.assigned[register] = Term::TRUE;
    }

    fn count_blocks_of(&mut self, other: &Self) {
        for (thread, count) in &other.blocks {
            let own = self.blocks.entry(*thread).or_default();
            *own = (*own).max(*count);
        }
    }

    /// The state after a branch on `condition`, given the state at the end of each arm that has an end.
    pub fn either(condition: Term, then: Option<Self>, otherwise: Option<Self>, flows: &mut Flows) -> Option<Self> {
        let (Some(mut merged), Some(other)) = (then.clone(), &otherwise) else { return then.or(otherwise) };
        let pairs =
            merged.registers.iter_mut().zip(&other.registers).chain(merged.assigned.iter_mut().zip(&other.assigned));
        for (own, other) in pairs.filter(|(own, other)| **own != **other) {
            *own = condition.select(*own, *other);
        }
        // Only what follows a join sees this, and that comes after the reads of every arm anyway.
        for (own, other) in merged.sources.iter_mut().zip(&other.sources) {
            *own = flows.union(*own, *other);
        }
        merged.count_blocks_of(other);
        Some(merged)
    }

    /// The same where only the counts of blocks matter.
    pub fn any(then: Option<Self>, otherwise: Option<Self>) -> Option<Self> {
        let Some(mut merged) = then else { return otherwise };
        if let Some(other) = &otherwise {
            merged.count_blocks_of(other);
        }
        Some(merged)
    }

    /// Takes over what a thread that has ended assigned.
    pub fn join(&mut self, child: &Self, flows: &mut Flows) {
        for (register, &assigned) in child.assigned.iter().enumerate().filter(|entry| *entry.1 != Term::FALSE) {
            let own = self.registers[register];
            self.registers[register] = match self.assigned[register] {
                Term::FALSE => child.registers[register],
                _ => assigned.select(child.registers[register], own),
            };
            let kept = if assigned == Term::TRUE { Sources::default() } else { self.sources[register] };
            self.sources[register] = flows.union(kept, child.sources[register]);
            self.assigned[register] = self.assigned[register] | assigned;
        }
        self.count_blocks_of(child);
    }
}
