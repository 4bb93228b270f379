//! How large a block is in one run, where its size is computed or differs from arm to arm.

use smrd_oracle::{Term, address};
use smrd_program::events::{EventId, Kind};

use crate::graph::Graph;
use crate::subject::{Region, Subject};

/// The size that the graph has allocated the block with, as the event structure has it.
pub fn size_of_block(graph: &Graph<'_>, base: i64) -> Option<Term> {
    let others = graph.others.iter().filter(|id| graph[**id].address == Some(base));
    others.map(|id| &graph.structure[*id]).find(|event| event.kind == Kind::Alloc).map(|alloc| alloc.value)
}

/// What the sizes of a complete graph's blocks must meet, so that just the accesses inside them have cells. That is news only
/// for one that was built before its allocation. If the block is never allocated, the access keeps its cell.
pub fn when_all_fit(subject: &Subject, graph: &Graph<'_>) -> Term {
    let fits = |&access: &EventId| {
        let (cell, bytes) = (graph[access].address?, graph.structure[access].bytes);
        let inside = when_inside(graph, subject.region_of_access(cell, bytes)?, cell, bytes);
        // The allocation may come after a cut.
        let inside = if graph.cuts > 0 { inside? } else { inside.unwrap_or(Term::TRUE) };
        Some(if graph[access].cell.is_some() { inside } else { !inside })
    };
    Term::all(graph.beyond_globals.iter().filter_map(fits))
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
