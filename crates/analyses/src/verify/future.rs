//! What may still happen from each event on. A state forgets what none of that could tell apart.

use super::state::{acquires, releases};
use smrd_datalog::bits::Matrix;
use smrd_oracle::{Term, address};
use smrd_program::events::{Event, EventId, Kind, Structure};
use smrd_program::syntax::Order;

#[derive(Clone, Default)]
pub struct Future {
    /// The cells that may be accessed.
    pub cells: Matrix,
    /// The cells that may be written without a release.
    pub relaxed_writes: Matrix,
    pub releases: bool,
    pub acquire_fences: bool,
}

/// By event.
pub struct Futures {
    /// From the event to the end of its thread, with the threads that it forks.
    of_thread: Vec<Future>,
    /// The same, and then all that follows the joins above it.
    of_program: Vec<Future>,
}

impl Future {
    fn empty(cells: usize) -> Self {
        let mut future = Self::default();
        future.cells.reset(cells, true);
        future.relaxed_writes.reset(cells, true);
        future
    }

    fn add(&mut self, other: &Self) {
        self.cells.unite(&other.cells);
        self.relaxed_writes.unite(&other.relaxed_writes);
        self.releases |= other.releases;
        self.acquire_fences |= other.acquire_fences;
    }

    /// What the event itself does, if it may access just these cells.
    fn of_event(event: &Event, cells: usize, accessed: impl Iterator<Item = usize>) -> Self {
        let mut future = Self::empty(cells);
        for cell in accessed {
            future.cells.insert(0, cell);
            if event.kind == Kind::Write && !releases(event.order) {
                future.relaxed_writes.insert(0, cell);
            }
        }
        future.releases = releases(event.order) && (event.kind != Kind::Read || event.order == Order::SeqCst);
        future.acquire_fences = event.kind == Kind::Fence && acquires(event.order);
        future
    }
}

/// The cells that each access may touch.
pub struct Reach<'a> {
    structure: &'a Structure,
    /// The address of each cell.
    addresses: &'a [i64],
    lets_globals_out: bool,
}

impl<'a> Reach<'a> {
    pub fn new(structure: &'a Structure, addresses: &'a [i64]) -> Self {
        let lets_one_out = |event: &Event| event.kind == Kind::Write && names_global(structure, event.value);
        Self { structure, addresses, lets_globals_out: structure.events.iter().any(lets_one_out) }
    }

    /// A computed address is in a global only if the program names or stores one. A step that proves this wrong is a gap.
    pub fn cells(&self, event: &Event) -> impl Iterator<Item = usize> {
        let may_be_global = self.lets_globals_out || names_global(self.structure, event.location);
        let may_access = move |cell: i64| match event.location.as_constant() {
            _ if !event.kind.is_access() => false,
            Some(address) => address == cell,
            None => may_be_global || !is_global(self.structure, cell),
        };
        (0..self.addresses.len()).filter(move |cell| may_access(self.addresses[*cell]))
    }
}

fn is_global(structure: &Structure, value: i64) -> bool {
    structure.global_at(address::base(value)).is_some()
}

fn names_global(structure: &Structure, term: Term) -> bool {
    term.constants().into_iter().any(|value| is_global(structure, value))
}

impl Futures {
    pub fn of(reach: &Reach<'_>) -> Self {
        let structure = reach.structure;
        let mut of_thread = vec![Future::default(); structure.events.len()];
        for id in structure.ids().rev() {
            let event = &structure[id];
            let mut future = Future::of_event(event, reach.addresses.len(), reach.cells(event));
            for next in event.next.iter().chain(&event.children) {
                future.add(&of_thread[*next as usize]);
            }
            of_thread[id as usize] = future;
        }
        let mut of_program = of_thread.clone();
        for id in structure.ids() {
            for fork in structure.forks_above(id) {
                of_program[id as usize].add(&of_thread[structure[fork].next[0] as usize]);
            }
        }
        Self { of_thread, of_program }
    }

    pub fn of_thread(&self, from: EventId) -> &Future {
        &self.of_thread[from as usize]
    }

    pub fn of_program(&self, from: EventId) -> &Future {
        &self.of_program[from as usize]
    }
}
