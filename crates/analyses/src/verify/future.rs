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

impl Futures {
    /// `addresses` has the address of each cell.
    pub fn of(structure: &Structure, addresses: &[i64]) -> Self {
        let is_global = |value: i64| structure.global_at(address::base(value)).is_some();
        let names_global = |term: Term| term.constants().into_iter().any(is_global);
        let lets_globals_out =
            structure.events.iter().any(|event| event.kind == Kind::Write && names_global(event.value));
        // A computed address is in a global only if the program names or stores one. A step that proves this wrong
        // is a gap.
        let may_access = |event: &Event, cell: i64| match event.location.as_constant() {
            _ if !event.kind.is_access() => false,
            Some(address) => address == cell,
            None => !is_global(cell) || lets_globals_out || names_global(event.location),
        };
        let mut of_thread = vec![Future::default(); structure.events.len()];
        for id in structure.ids().rev() {
            let event = &structure[id];
            let accessed = (0..addresses.len()).filter(|cell| may_access(event, addresses[*cell]));
            let mut future = Future::of_event(event, addresses.len(), accessed);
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
