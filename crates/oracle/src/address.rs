//! The address space. Each global and each block has a region of 2³² cells, far from the small integers.
//!
//! A region's place is a hash of its name, so an address is a plain constant that means the same in
//! every thread, every process and every program.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use smrd_base::text::Text;

use crate::term::{Node, Op, Term};

/// A region reaches this far on each side of its base.
pub const REACH: i64 = 1 << 31;

/// An index of C moves a pointer by less than this. A longer step is taken as one so far back, which leaves every object.
/// So the term shows that an element of one array is no cell of another, as it is in C.
pub const STRIDE: i64 = 1 << 28;

/// The base of the first region.
const FIRST_BASE: i64 = 1 << 62;
/// How many regions there is room for. It is a power of two.
const SLOTS: i64 = 1 << 29;

/// Every region lies within this.
pub const SPACE: std::ops::Range<i64> = FIRST_BASE - REACH..FIRST_BASE + (SLOTS << 32);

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
pub fn of_block(thread: u32, rank: u32, suffix: &str) -> i64 {
    of(&format!("block{thread}.{rank}{suffix}"))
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

#[inline]
pub(crate) fn stride(bytes: i64) -> i64 {
    if -STRIDE < bytes && bytes < STRIDE { bytes } else { -STRIDE }
}

/// How far from its constant a sum can be, if all its other parts are indices.
pub(crate) fn spread(parts: &[(i64, Term)]) -> Option<i64> {
    parts.iter().map(|&(factor, part)| greatest_offset(factor, part)).sum()
}

/// For an index of C, or for the ways in which a program keeps one small: a mask, a remainder or a comparison.
fn greatest_offset(factor: i64, index: Term) -> Option<i64> {
    let greatest = match index.node() {
        Node::Binary(Op::Index, ..) => STRIDE,
        Node::Binary(Op::BitAnd, _, mask) => mask.as_constant().filter(|mask| *mask >= 0)?,
        Node::Binary(Op::Remainder, dividend, divisor) => {
            divisor.as_constant().or(dividend.as_constant())?.checked_abs()?
        }
        _ if index.is_predicate() => 1,
        _ => return None,
    };
    greatest.checked_mul(factor.checked_abs()?).filter(|offset| *offset <= STRIDE)
}

/// The base of the region that the address lies in whatever its symbols are, if its form shows one.
pub fn anchor(address: Term) -> Option<i64> {
    let (start, spread) = match address.node() {
        Node::Constant(start) => (*start, 0),
        Node::Sum(start, parts) => (*start, spread(parts)?),
        _ => return None,
    };
    locate(start).filter(|(_, offset)| offset.abs() + spread < REACH).map(|_| base(start))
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
