//! A fast path that spares most candidates their justification: the order that a path's text shows.
//!
//! The rules of smrd always offer a choice with no merges, whose dependencies are among the syntactic ones and whose
//! other edges are declared or join accesses that may alias. Only `nta` looks at ppo, and it has the declared
//! edges anyway. So a candidate that is consistent with the edges here is consistent under that choice.

use std::collections::BTreeSet;

use super::choose::Edges;
use crate::events::{EventId, Kind, Structure};
use crate::oracle::{Term, address};

pub fn edges(structure: &Structure, end: EventId) -> Edges {
    let (mut path, mut edges) = (structure.path_to(end), Edges::default());
    path.retain(|id| structure[*id].kind.is_memory());
    for (index, &id) in path.iter().enumerate() {
        let event = &structure[id];
        let may_alias =
            |earlier: &&EventId| match structure[**earlier].location.as_constant().zip(event.location.as_constant()) {
                Some((a, b)) if structure[**earlier].kind.is_access() && event.kind.is_access() => a == b,
                Some((a, b)) => address::base(a) == address::base(b),
                None => true,
            };
        edges.ppo.extend(path[..index].iter().filter(may_alias).map(|earlier| (*earlier, id)));
        if event.kind != Kind::Read {
            let reads = with_addresses(structure, [event.restriction, event.location, event.value]);
            let blocks = path[..index].iter().copied().filter(|earlier| structure[*earlier].kind == Kind::Alloc);
            edges.dp.extend(reads.into_iter().chain(blocks).map(|origin| (origin, id)));
        }
    }
    edges.sorted()
}

/// The reads that the terms mention, those that their addresses mention, and so on.
fn with_addresses(structure: &Structure, terms: [Term; 3]) -> BTreeSet<EventId> {
    let (mut reads, mut pending) = (BTreeSet::new(), terms.to_vec());
    while let Some(term) = pending.pop() {
        for read in term.origins() {
            if reads.insert(read) {
                pending.push(structure[read].location);
            }
        }
    }
    reads
}
