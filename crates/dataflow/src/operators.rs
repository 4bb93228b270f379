//! The operators of differential dataflow that rules are made of.
//!
//! Each closure given to an operator, and each type of element or of time, compiles that operator again.
//! So all collections hold pairs of rows at one kind of time, every operator is called in one place, here, and what varies is boxed.

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::{ValBuilder, ValSpine};
use differential_dataflow::{AsCollection, VecCollection};
use timely::dataflow::operators::vec::Map;

use crate::datum::{Pair, Row};
use crate::plan::Results;
use crate::time::{Time, round_of};

pub type Pairs<'s> = VecCollection<'s, Time, Pair, isize>;
pub type Index<'s> = Arranged<'s, TraceAgent<ValSpine<Row, Row, Time, isize>>>;

/// The values of one key, sorted, each with its number of copies.
pub type Group<'a> = [(&'a Row, isize)];
pub type Combine = Box<dyn Fn(&Row, &Row) -> Option<Pair>>;
pub type Fold = Box<dyn Fn(&Group<'_>) -> Option<Row>>;

/// Replaces each pair by any number of pairs.
pub fn expand<'s>(pairs: Pairs<'s>, results: Box<dyn Fn(Pair) -> Results>) -> Pairs<'s> {
    pairs.flat_map(results)
}

/// Holds each pair back until this round, if it comes earlier.
pub fn not_before(pairs: Pairs<'_>, round: u64) -> Pairs<'_> {
    pairs.inner.map_in_place(move |(_, time, _)| *round_of(time) = round.max(*round_of(time))).as_collection()
}

pub fn arrange(pairs: Pairs<'_>) -> Index<'_> {
    pairs.arrange_by_key()
}

/// The pairs that the index holds.
pub fn entries(index: Index<'_>) -> Pairs<'_> {
    index.as_collection(|key, value| (key.clone(), value.clone()))
}

/// What `combine` makes of the two values, for each two pairs with the same key.
pub fn join<'s>(left: Pairs<'s>, right: Index<'s>, combine: Combine) -> Pairs<'s> {
    arrange(left).join_core(right, move |_, row: &Row, added: &Row| combine(row, added))
}

/// Gives each key the one value that `fold` makes of its values, or none.
pub fn reduce(index: Index<'_>, fold: Fold) -> Index<'_> {
    index.reduce_abelian::<_, ValBuilder<_, _, _, _>, ValSpine<Row, Row, _, _>, _, _>(
        "Reduce",
        move |_, group: &Group<'_>, values: &mut Vec<(Row, isize)>| {
            if let Some(value) = fold(group) {
                values.push((value, 1));
            }
        },
        |batch, key, updates| {
            batch.clear();
            for (value, time, change) in updates.drain(..) {
                batch.push(((key.clone(), value), time, change));
            }
        },
    )
}

/// Each key once, with an empty value.
pub fn distinct_keys(index: Index<'_>) -> Index<'_> {
    reduce(index, Box::new(|_| Some(Row::new())))
}
