//! The symbolic event structure: a tree of events for each thread, with loops unrolled to a bound.

mod atomics;
mod beyond;
mod choose;
mod counted;
mod describe;
mod flows;
mod foresight;
mod fork;
mod globals;
mod guarantee;
mod integers;
mod liveness;
mod machine;
mod paths;
mod pointers;
mod repeat;
mod retries;
mod sequels;
mod spawn;
mod steps;
mod straight;
mod unfenced;
mod unfold;
mod values;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use flows::{Flows, Sources, Uses};
pub use paths::{Paths, Room, Route};
pub use retries::{Idle, Retry};
pub use sequels::{Sequel, Sequels};
pub use steps::{Detour, Step};
pub use unfold::{Cuts, Unfolding, unfold};
pub use values::term_of;

use crate::syntax::{Order, Storage};
use smrd_base::source::{Source, Span};
use smrd_oracle::{Term, address};

/// Events are numbered depth first, so that program order implies numerical order.
pub type EventId = u32;

/// The thread that writes the initial values and forks the program.
pub const INIT_THREAD: i32 = -1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Start,
    Read,
    Write,
    Fence,
    Alloc,
    Free,
    /// A division whose divisor may be zero.
    Divide,
    /// An assertion that may fail.
    Assert,
    Branch,
    /// A branch that the program does not control, such as the spurious failure of a weak CAS.
    Choice,
    /// An arbitrary value for a register, which stands for what earlier iterations left there.
    Havoc,
    /// A fork and its join.
    Fork,
    End,
    /// The path needs more iterations than the bound allows.
    Cut,
    /// The rest of the path is not unfolded.
    Folded,
    /// The path waits for ever, so it belongs to no run.
    Blocked,
    /// The path ends in an idle iteration, at a lock that is held, or at an assumption that fails. Only a proof by exhaustion has these.
    Waits,
    /// The path comes to something that is not supported.
    Refused,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub kind: Kind,
    pub thread: i32,
    /// The first event of this run of the thread. A thread forked on two arms has two.
    pub start: EventId,
    /// For a start, this is the fork.
    pub previous: Option<EventId>,
    /// A branch has two: where the condition holds, and where it does not.
    pub next: SmallVec<[EventId; 2]>,
    /// The starts of a fork's threads.
    pub children: Vec<EventId>,
    /// The greatest id at or below this event in the tree.
    pub last: EventId,
    pub span: Span,
    pub order: Order,
    pub volatile: bool,
    /// The size of an access, where addresses count bytes. Otherwise 0.
    pub bytes: u8,
    /// Of the block that it allocates. For a free, `Local` if it is the end of a lifetime.
    pub storage: Storage,
    /// Part of a read-modify-write, or of one that failed.
    pub exclusive: bool,
    /// For the write of a read-modify-write, its read.
    pub read: Option<EventId>,
    pub location: Term,
    /// What is read, written, allocated (a size), tested or divided by. At an end, the guarantee.
    pub value: Term,
    /// What a write puts in memory: its value, unless the UB assumption leaves that open.
    pub stores: Term,
    /// The outcomes of the branches above.
    pub restriction: Term,
    pub uses: Uses,
    /// The enclosing loops, outermost first.
    pub iterations: Arc<[Iteration]>,
    /// What its path does since the event before.
    pub steps: Box<[Step]>,
    /// Those that end just before it, if they are noted.
    pub retries: Box<[Retry]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Iteration {
    /// The loop's.
    pub number: u32,
    /// The run of its body, from 1.
    pub count: u32,
    /// The statement of the body, from 0. The guard is one past the last.
    pub piece: u32,
}

#[derive(Debug)]
pub struct Structure {
    pub source: Arc<Source>,
    pub events: Vec<Event>,
    pub flows: Flows,
    pub registers: Vec<String>,
    /// The registers' values at the end of a run, over the symbols of its reads.
    pub final_registers: Vec<Term>,
    pub globals: Vec<Global>,
    /// What C source calls the cells of its globals.
    pub cell_names: BTreeMap<i64, String>,
    pub loops: Vec<Span>,
    /// The memory events of the source, in the order in which conditions number them.
    pub numbered: Vec<EventId>,
    /// For each havoc, the values from outside that its loop uses.
    pub havoc_inputs: Vec<(EventId, Term)>,
    pub relocks: BTreeSet<Relock>,
    /// Whether a loop after a join is cut, so that a higher bound may add to the guarantee of a thread before it.
    pub has_cut_guarantee: bool,
    /// Each `Kind::Folded`, with the arm that it stands for.
    pub folded: Vec<(EventId, Route)>,
    /// Whether a loop may run on one of those, beside another thread. The bound might cut it.
    pub has_folded_loop: bool,
    /// If retries are noted: for each open cut, the addresses that may be read after it.
    pub reads_after_cut: FxHashMap<EventId, Vec<Term>>,
}

/// Two iterations in a row reach one piece of a loop with a lock held to different depths.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Relock {
    /// The loop's.
    pub number: u32,
    pub piece: u32,
    pub lock: String,
}

#[derive(Debug)]
pub struct Global {
    pub name: String,
    pub address: i64,
    pub cells: i64,
    pub is_lock: bool,
    /// Whether a cell with no initial write holds 0.
    pub is_zeroed: bool,
    /// Whether an address that is read from memory, or kept in a register, can lead to it.
    pub escapes: bool,
}

impl Event {
    /// For an access of C source to a known global or block, or to an element of one, the base of that.
    pub fn object(&self) -> Option<i64> {
        address::anchor(self.location).filter(|_| self.bytes > 0)
    }

    #[inline]
    pub fn is_acquire_read(&self) -> bool {
        self.kind == Kind::Read && self.order.acquires()
    }

    pub fn is_zeroed_block(&self) -> bool {
        self.kind == Kind::Alloc && self.storage == Storage::Zeroed
    }

    pub fn is_plain_free(&self) -> bool {
        self.kind == Kind::Free && self.order == Order::NonAtomic
    }

    /// Where the event stands in the loop with this number, if it is in that loop.
    pub fn iteration_of(&self, number: u32) -> Option<Iteration> {
        self.iterations.iter().copied().find(|iteration| iteration.number == number)
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::Read => "read",
            Self::Write => "write",
            Self::Fence => "fence",
            Self::Alloc => "alloc",
            Self::Free => "free",
            Self::Divide => "divide",
            Self::Assert => "assert",
            Self::Branch => "branch",
            Self::Choice => "choice",
            Self::Havoc => "havoc",
            Self::Fork => "fork",
            Self::End => "end",
            Self::Cut => "cut",
            Self::Folded => "folded",
            Self::Blocked => "blocked",
            Self::Waits => "waits",
            Self::Refused => "refused",
        }
    }

    pub fn is_access(self) -> bool {
        matches!(self, Self::Read | Self::Write)
    }

    pub fn is_memory(self) -> bool {
        matches!(self, Self::Read | Self::Write | Self::Alloc | Self::Free)
    }

    /// Whether events of this kind need a justification.
    pub fn is_effect(self) -> bool {
        matches!(self, Self::Write | Self::Alloc | Self::Free)
    }

    /// Whether program order relates events of this kind.
    pub fn is_action(self) -> bool {
        self.is_memory() || self == Self::Fence
    }

    /// Whether the fact `occurs` lists events of this kind. The bit matrices have no others.
    #[inline]
    pub fn occurs(self) -> bool {
        self.is_action() || self.may_fail()
    }

    /// Whether an event of this kind is an error where its value is true.
    #[inline]
    pub fn may_fail(self) -> bool {
        matches!(self, Self::Divide | Self::Assert)
    }
}

impl std::ops::Index<EventId> for Structure {
    type Output = Event;

    fn index(&self, id: EventId) -> &Event {
        &self.events[id as usize]
    }
}

impl Structure {
    pub fn ids(&self) -> std::ops::Range<EventId> {
        0..self.events.len() as EventId
    }

    /// The events of one thread from its start to `event`, in order.
    pub fn path_to(&self, event: EventId) -> Vec<EventId> {
        let within = |id: &EventId| self[*id].previous.filter(|_| self[*id].kind != Kind::Start);
        let mut path: Vec<EventId> = std::iter::successors(Some(event), within).collect();
        path.reverse();
        path
    }

    /// Program order, for two events of one execution.
    #[inline]
    pub fn precedes(&self, a: EventId, b: EventId) -> bool {
        if a >= b {
            return false;
        }
        let mut start = self[b].start;
        while let Some(fork) = self[start].previous.filter(|_| a < start) {
            // An event between a fork and one of its threads is in an earlier thread of that fork.
            if fork < a {
                return false;
            }
            start = self[fork].start;
        }
        true
    }

    /// `precedes`, for many events and one `b`.
    #[inline]
    pub fn precedes_test(&self, b: EventId) -> impl Fn(EventId) -> bool {
        let start = self[b].start;
        let fork = self[start].previous.unwrap_or(start);
        move |a| a < b && (a >= start || (a <= fork && self.precedes(a, b)))
    }

    /// Whether an access or a fence of the source has this order.
    pub fn uses(&self, order: Order) -> bool {
        let is_ordered = |event: &Event| event.kind.is_access() || event.kind == Kind::Fence;
        self.events.iter().any(|event| is_ordered(event) && event.thread != INIT_THREAD && event.order == order)
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.events.iter().any(|event| event.kind == kind)
    }

    /// Whether some access or free is not atomic, as one side of every data race must be.
    pub fn may_race(&self) -> bool {
        self.uses(Order::NonAtomic) || self.events.iter().any(Event::is_plain_free)
    }

    /// Whether `event` is at or below `above` in its thread's tree, or in a thread that is forked there.
    pub fn is_below(&self, event: EventId, above: EventId) -> bool {
        (above..=self[above].last).contains(&event)
    }

    /// The forks that the event's thread is inside, innermost first.
    pub fn forks_above(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let fork_of = |id: &EventId| self[self[*id].start].previous;
        std::iter::successors(fork_of(&event), fork_of)
    }

    /// Whether another thread may run beside the event's.
    pub fn has_company(&self, event: EventId) -> bool {
        self.forks_above(event).any(|fork| self[fork].children.len() > 1)
    }

    /// Whether a loop may retry on the way to this start of a thread, or on some path from it. Retries must be noted.
    pub fn may_retry(&self, start: EventId) -> bool {
        let retries = |id: EventId| !self[id].retries.is_empty();
        let mut above = std::iter::successors(self[start].previous, |id| self[*id].previous);
        above.any(retries) || (start..=self[start].last).any(retries)
    }

    /// The reads of the retry that ends just before the event, in order.
    pub fn reads_of_last_retry(&self, event: EventId) -> Vec<EventId> {
        let since = self[event].retries.last().map_or(event, |retry| retry.since);
        let mut reads: Vec<EventId> = self.back_to(since, event).filter(|id| self[*id].kind == Kind::Read).collect();
        reads.reverse();
        reads
    }

    /// The plain writes of the retries with drafts that end just before the event.
    pub fn drafts_before(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let retries = self[event].retries.iter().filter(|retry| retry.has_drafts);
        let events = retries.flat_map(move |retry| self.back_to(retry.since, event).skip(1));
        events.filter(|id| self[*id].kind == Kind::Write && self[*id].order == Order::NonAtomic)
    }

    /// The event and those above it, up to one that is left out.
    fn back_to(&self, since: EventId, event: EventId) -> impl Iterator<Item = EventId> {
        std::iter::successors(Some(event), |id| self[*id].previous).take_while(move |id| *id > since)
    }

    /// The end of the first path through the event.
    pub fn first_end(&self, mut event: EventId) -> EventId {
        while let Some(next) = self[event].next.first() {
            event = *next;
        }
        event
    }

    /// Whether two events of one path are in the same entry of the loop with this number.
    pub fn in_one_entry(&self, a: EventId, b: EventId, number: u32) -> bool {
        let enclosing = |id: EventId| {
            let iterations = &self[id].iterations;
            let depth = iterations.iter().position(|iteration| iteration.number == number)?;
            Some(&iterations[..depth])
        };
        enclosing(a).is_some() && enclosing(a) == enclosing(b)
    }

    pub fn global_at(&self, base: i64) -> Option<&Global> {
        self.globals.iter().find(|global| global.address == base)
    }
}
