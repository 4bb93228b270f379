//! The values that a rehearsal gives to blocked reads. Any would be sound, but the less alike the runs are, the fewer
//! writes they share.

use smallvec::SmallVec;

use smrd_oracle::address;
use smrd_program::events::{EventId, Kind};

use super::depth::{Depth, Sounding};
use crate::graph::Graph;
use crate::trial::Trials;

/// The runs of one thread in one round.
const MOST_RUNS: usize = 7;
/// The base of no region. As with the base of one, no program is taken to make it up from numbers. So an address near it
/// turns on a blocked read, and a read of that address is in no justification that lacks the blocked one.
const NOWHERE: i64 = 0x6b3d_5e97 << 32;
/// It is below most limits, and is no valid index.
const NEGATIVE: i64 = -0x3a5;

pub fn is_nowhere(number: i64) -> bool {
    address::base(number) == NOWHERE
}

/// A blocked read, with the value that one run gives to it and to the later reads of its cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tried {
    pub read: EventId,
    pub cell: i64,
    pub value: i64,
}

/// What one run chooses.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Try {
    pub reads: SmallVec<[Tried; 4]>,
    /// What a read near `NOWHERE` returns.
    pub from_nowhere: i64,
    /// A read whose address the first blocked one decides, with what it returns.
    pub steered: Option<(EventId, i64)>,
    /// The thread's last event in the graph.
    pub last: EventId,
    /// Where the run begins.
    pub sounding: Sounding,
    /// No deeper write is in doubt, so the run leaves each path that is past this.
    pub deepest: Depth,
}

/// The runs of the thread whose rehearsal begins at `first`, and which has these blocked reads.
pub fn tries(graph: &Graph<'_>, trials: &Trials<'_>, first: EventId, blocked: &[EventId]) -> impl Iterator<Item = Try> {
    let with_values = |&read: &EventId| Some((read, graph[read].address?, values_to_try(graph, trials, first, read)));
    let reads: SmallVec<[_; 4]> = blocked.iter().filter_map(with_values).collect();
    let runs = reads.iter().map(|(.., values)| values.len()).max().unwrap_or(1);
    let (last, sounding) = (graph.end_of_thread(first), Sounding::above(graph, first));
    let steered = if blocked.contains(&first) { steered_by(graph, first) } else { None };
    let nth = move |run: usize| Try {
        reads: reads
            .iter()
            .map(|(read, cell, values)| Tried { read: *read, cell: *cell, value: values[run % values.len()] })
            .collect(),
        from_nowhere: if run + 1 < runs { 0 } else { NOWHERE },
        steered: None,
        last,
        sounding,
        deepest: Depth::MAX,
    };
    let with_steered = |value: i64| steered.map(|read| Try { steered: Some((read, value)), ..nth(0) });
    [with_steered(NOWHERE), with_steered(0)].into_iter().flatten().chain((0..runs).map(nth))
}

/// The next access, if it is a read whose address moves with this one, as in `table[key % size]`. By closure, a set that fixes
/// it has this read too. So has each later effect if it is forwarded, since some value breaks that merge.
///
/// No test may come before it in the run. That could assign a value, and so give it the label of a read with a known address.
fn steered_by(graph: &Graph<'_>, first: EventId) -> Option<EventId> {
    let structure = graph.structure;
    let mut below = std::iter::successors(Some(first), |id| structure[*id].next.first().copied()).skip(1);
    let next = below.find(|id| structure[*id].kind != Kind::Divide).filter(|id| structure[*id].kind == Kind::Read)?;
    let address_with = |value: i64| graph.concrete_if(structure[next].location, first, value);
    // One near `NOWHERE` is chosen anyway.
    let far = address_with(NOWHERE).filter(|address| !is_nowhere(*address))?;
    [NEGATIVE, 0, 1].into_iter().filter_map(address_with).any(|address| address != far).then_some(next)
}

/// `NOWHERE` is the first and the last, so that it is tried as the end of a list and as the start of an endless one.
fn values_to_try(graph: &Graph<'_>, trials: &Trials<'_>, first: EventId, read: EventId) -> SmallVec<[i64; MOST_RUNS]> {
    let seen = graph.cell_of(read).and_then(|cell| {
        let place = graph.lowest_position(first, cell).checked_sub(1)?;
        graph[cell.order[place as usize]].value
    });
    let telling = trials.telling_values(read).iter().filter_map(|value| graph.concrete(*value));
    let mut values = SmallVec::new();
    for value in [NOWHERE].into_iter().chain(seen).chain([NEGATIVE]).chain(telling) {
        if values.len() + 1 < MOST_RUNS && !values.contains(&value) {
            values.push(value);
        }
    }
    values.push(NOWHERE);
    values
}
