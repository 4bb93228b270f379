//! The cells that their thread writes straight after it allocates them, so that it never finds them uninitialised.

use rustc_hash::FxHashMap;

use smrd_oracle::address;
use smrd_program::events::{Event, Kind, Structure};

/// By the base of a block. Allocations on different arms can have one base, and these cells are written after each.
pub struct Births(FxHashMap<i64, Birth>);

struct Birth {
    thread: i32,
    cells: Vec<i64>,
}

impl Births {
    pub fn of(structure: &Structure) -> Self {
        let mut births: FxHashMap<i64, Birth> = FxHashMap::default();
        let next = |event: &&Event| event.next.first().map(|id| &structure[*id]);
        for alloc in structure.events.iter().filter(|event| event.kind == Kind::Alloc) {
            let Some(base) = alloc.location.as_constant() else { continue };
            let writes = std::iter::successors(next(&alloc), next).take_while(|event| event.kind == Kind::Write);
            let cells: Vec<i64> = writes.filter_map(|write| write.location.as_constant()).collect();
            let birth = births.entry(base).or_insert_with(|| Birth { thread: alloc.thread, cells: cells.clone() });
            birth.cells.retain(|cell| cells.contains(cell));
        }
        Self(births)
    }

    pub fn has(&self, thread: i32, cell: i64) -> bool {
        self.0.get(&address::base(cell)).is_some_and(|birth| birth.thread == thread && birth.cells.contains(&cell))
    }
}
