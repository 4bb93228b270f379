//! The address space. Each global and each block has a region of 2³² cells, far from the small integers.
//!
//! A region's place is a hash of its name, so an address is a plain constant that means the same in
//! every thread, every process and every program.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use smrd_base::text::Text;

use crate::term::{Node, Term};

/// A region reaches this far on each side of its base.
pub const REACH: i64 = 1 << 31;

/// The base of the first region.
const FIRST_BASE: i64 = 1 << 62;
/// How many regions there is room for. It is a power of two.
const SLOTS: i64 = 1 << 29;

/// Every region lies within this.
pub const SPACE: std::ops::Range<i64> = FIRST_BASE - REACH..FIRST_BASE + (SLOTS << 32);

/// How the name of a zeroed block starts.
const ZEROED: &str = "zeroed-block";

static REGIONS: LazyLock<DashMap<i64, Text, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// The base address of the region called `name`.
pub fn of(name: &str) -> i64 {
    let name = Text::new(name);
    let mut slot = name.0 ^ (name.0 >> 32);
    loop {
        let base = FIRST_BASE | ((slot & (SLOTS - 1)) << 32);
        if *REGIONS.entry(base).or_insert(name) == name {
            return base;
        }
        // Another name has this slot.
        slot = slot.wrapping_add(1);
    }
}

/// The address of the `rank`th block that `thread` allocates, counting from 1.
pub fn of_block(thread: u32, rank: u32) -> i64 {
    of(&format!("block{thread}.{rank}"))
}

/// The same for a block whose cells hold 0 until they are written.
pub fn of_zeroed_block(thread: u32, rank: u32) -> i64 {
    of(&format!("{ZEROED}{thread}.{rank}"))
}

pub fn is_zeroed_block(address: i64) -> bool {
    locate(address).is_some_and(|(name, _)| name.as_str().starts_with(ZEROED))
}

/// The base of the region that `address` would lie in, whether or not there is one.
#[inline]
pub fn base(address: i64) -> i64 {
    address.wrapping_add(REACH) >> 32 << 32
}

/// The region that `address` lies in, and the offset.
pub fn locate(address: i64) -> Option<(Text, i64)> {
    // Most values are small, and need no look-up.
    if address < FIRST_BASE / 2 {
        return None;
    }
    let base = base(address);
    REGIONS.get(&base).map(|name| (*name, address.wrapping_sub(base)))
}

/// The base of the region of `&x`, for an address of the form `&x + offset`.
pub fn anchor(address: Term) -> Option<i64> {
    let (&Node::Constant(start) | &Node::Sum(start, _)) = address.node() else { return None };
    locate(start).map(|_| base(start))
}

/// A value as people read it: `7`, `&x`, `&block1.2+3`.
pub fn show(value: i64) -> String {
    match locate(value) {
        None => value.to_string(),
        Some((name, 0)) => format!("&{name}"),
        Some((name, offset)) => format!("&{name}{offset:+}"),
    }
}

/// The address of a cell, as `show_cell` names it.
pub fn of_cell(cell: &str) -> Option<i64> {
    let Some((name, offset)) = cell.strip_suffix(']').and_then(|cell| cell.split_once('[')) else {
        return Some(of(cell));
    };
    Some(offset.parse::<i64>().ok()?.wrapping_add(if name.is_empty() { 0 } else { of(name) }))
}

/// The cell at an address: `x`, `block1.2[3]`, `[0]`.
pub fn show_cell(address: i64) -> String {
    match locate(address) {
        None => format!("[{address}]"),
        Some((name, 0)) => name.to_string(),
        Some((name, offset)) => format!("{name}[{offset}]"),
    }
}
