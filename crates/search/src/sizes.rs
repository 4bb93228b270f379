//! How large a block is in one run, where its size is computed or differs from arm to arm.

use smrd_oracle::{Term, address};
use smrd_program::events::Kind;

use crate::graph::Graph;
use crate::subject::Region;

/// The size that the graph has allocated the block with, as the event structure has it.
pub fn size_of_block(graph: &Graph<'_>, base: i64) -> Option<Term> {
    let others = graph.others.iter().filter(|id| graph[**id].address == Some(base));
    others.map(|id| &graph.structure[*id]).find(|event| event.kind == Kind::Alloc).map(|alloc| alloc.value)
}

/// When an access that the region may have room for is inside it. `None` if the block is not allocated yet.
#[inline]
pub fn when_inside(graph: &Graph<'_>, region: Region, cell: i64, bytes: u8) -> Option<Term> {
    if region.surely_has(cell, bytes) {
        return Some(Term::TRUE);
    }
    let (size, offset) = (size_of_block(graph, address::base(cell))?, Region::last_offset(cell, bytes));
    Some(graph.concrete(size).map_or_else(|| Term::from(offset).less(size), |size| (offset < size).into()))
}
