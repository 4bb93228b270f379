//! The system's allocator, except that running out of memory is "undecided" and no abort.
//!
//! Most work sees that the budget is spent at its next check. A single table can double between two checks, though, and
//! an allocation cannot return an error. So the thread that asks too much stops here for good, and the command's watchdog
//! prints what is established and ends the process. Only the binary links this crate.

use std::alloc::{GlobalAlloc, Layout, System};

use smrd_base::memory;

/// A smaller allocation is never refused, so that a report can still be made.
const LARGE: usize = 1 << 20;

struct Budgeted;

#[global_allocator]
static ALLOCATOR: Budgeted = Budgeted;

/// `growth` is how much more memory `allocate` will take.
#[inline]
fn within_budget(growth: usize, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    if growth >= LARGE && !memory::has_room_for(growth) {
        memory::halt();
    }
    let block = allocate();
    if block.is_null() {
        memory::halt();
    }
    block
}

// SAFETY: each method hands its arguments to `System` unchanged, and gives its result or does not return.
unsafe impl GlobalAlloc for Budgeted {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        within_budget(layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        within_budget(layout.size(), || unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        within_budget(size.saturating_sub(layout.size()), || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
