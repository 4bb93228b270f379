//! The operators of differential dataflow that rules are made of.
//!
//! Each closure given to an operator, and each type of row, compiles that operator again for both kinds of time. So
//! every operator is called in one place, here, and what varies is boxed.

use differential_dataflow::VecCollection;
use differential_dataflow::lattice::Lattice;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::ValSpine;
use timely::progress::Timestamp;

use crate::datum::Row;
use crate::host::Host;
use crate::plan::{Projection, Results};
use smrd_rule_language::Aggregate;

/// A key and a value.
pub type Pair = (Row, Row);
pub type Rows<'s, T> = VecCollection<'s, T, Row, isize>;
pub type Pairs<'s, T> = VecCollection<'s, T, Pair, isize>;
pub type Index<'s, T> = Arranged<'s, TraceAgent<ValSpine<Row, Row, T, isize>>>;

/// Replaces each row by any number of rows.
pub fn expand<'s, T: Timestamp + Lattice>(rows: Rows<'s, T>, results: Box<dyn Fn(Row) -> Results>) -> Rows<'s, T> {
    rows.flat_map(results)
}

/// Replaces each row by a key and a value, or drops it.
pub fn split<'s, T: Timestamp + Lattice>(rows: Rows<'s, T>, pair: Box<dyn Fn(Row) -> Option<Pair>>) -> Pairs<'s, T> {
    rows.flat_map(pair)
}

/// `result` of the two values, for each two pairs with the same key.
pub fn join<'s, T: Timestamp + Lattice>(left: Pairs<'s, T>, right: Index<'s, T>, result: Projection) -> Rows<'s, T> {
    left.arrange_by_key().join_core(right, move |_, row: &Row, added: &Row| Some(result.of_both(row, added)))
}

/// For each key that is asked for, the aggregate of its matches, if that has a value.
///
/// A pair with an empty value asks for its key, and any other is a match.
pub fn aggregate<'s, T: Timestamp + Lattice>(pairs: Pairs<'s, T>, how: Aggregate, host: Host) -> Pairs<'s, T> {
    pairs.reduce(move |_, group: &[(&Row, isize)], out: &mut Vec<(Row, isize)>| {
        if let Some(value) = aggregate_group(group, how, host) {
            out.push((value, 1));
        }
    })
}

/// `group` has each value of one key with its number of copies. It is sorted, so an empty value is first.
fn aggregate_group(group: &[(&Row, isize)], how: Aggregate, host: Host) -> Option<Row> {
    let ((first, _), matches) = group.split_first()?;
    let is_asked_for = first.is_empty();
    if !is_asked_for {
        return None;
    }
    let copies = matches.iter().flat_map(|(value, count)| {
        let count = usize::try_from(*count).unwrap_or(0);
        std::iter::repeat_n(value.as_slice(), count)
    });
    Some(Row::from_iter([host.aggregate(how, copies)?]))
}
