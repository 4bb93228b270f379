//! The operators of differential dataflow that rules are made of.
//!
//! Each closure given to an operator, and each type of element, compiles that operator again for both kinds of time.
//! So all collections hold pairs of rows, every operator is called in one place, here, and what varies is boxed.

use differential_dataflow::VecCollection;
use differential_dataflow::lattice::Lattice;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::{ValBuilder, ValSpine};
use timely::progress::Timestamp;

use crate::datum::{Pair, Row};
use crate::plan::{Output, Results};

pub type Pairs<'s, T> = VecCollection<'s, T, Pair, isize>;
pub type Index<'s, T> = Arranged<'s, TraceAgent<ValSpine<Row, Row, T, isize>>>;

/// The values of one key, sorted, each with its number of copies.
pub type Group<'a> = [(&'a Row, isize)];
pub type Fold = Box<dyn Fn(&Group<'_>) -> Option<Row>>;

/// Replaces each pair by any number of pairs.
pub fn expand<'s, T: Timestamp + Lattice>(pairs: Pairs<'s, T>, results: Box<dyn Fn(Pair) -> Results>) -> Pairs<'s, T> {
    pairs.flat_map(results)
}

pub fn arrange<T: Timestamp + Lattice>(pairs: Pairs<'_, T>) -> Index<'_, T> {
    pairs.arrange_by_key()
}

/// The pairs that the index holds.
pub fn entries<T: Timestamp + Lattice>(index: Index<'_, T>) -> Pairs<'_, T> {
    index.as_collection(|key, value| (key.clone(), value.clone()))
}

/// `output` of the two values, for each two pairs with the same key.
pub fn join<'s, T: Timestamp + Lattice>(left: Pairs<'s, T>, right: Index<'s, T>, output: Output) -> Pairs<'s, T> {
    arrange(left).join_core(right, move |_, row: &Row, added: &Row| Some(output.of(row, added)))
}

/// Gives each key the one value that `fold` makes of its values, or none.
pub fn reduce<T: Timestamp + Lattice>(index: Index<'_, T>, fold: Fold) -> Index<'_, T> {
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
pub fn distinct_keys<T: Timestamp + Lattice>(index: Index<'_, T>) -> Index<'_, T> {
    reduce(index, Box::new(|_| Some(Row::new())))
}
