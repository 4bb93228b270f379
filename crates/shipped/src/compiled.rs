//! The shipped rules as Ascent programs, and the little that those need to call the built-in functions.

use std::borrow::Borrow;

use smrd_rule_language::{Aggregate, Function};
use smrd_tables::{Table, builtins};

use crate::tuple::Tuple;

pub use generated::units;

/// Rules that are compiled together. A stage runs its units in order.
#[derive(Clone, Copy)]
pub struct Unit {
    /// The relations that its rules mention.
    pub relations: &'static [&'static str],
    /// Those that they derive.
    pub heads: &'static [&'static str],
    /// Takes the rows so far of `relations`, and gives those of `heads` with what it adds.
    pub run: fn(&[&Table]) -> Vec<Table>,
}

#[allow(clippy::all, unused, reason = "Ascent writes this code")]
mod generated {
    use super::{Aggregate, Function, Table, Unit, cell, gather, many, one, table, tuples};

    include!(concat!(env!("OUT_DIR"), "/compiled.rs"));
}

// These two are not inlined, so that there is one copy for each number of columns and not for each relation.

#[inline(never)]
fn tuples<T: Tuple>(table: &Table) -> Vec<T> {
    table.rows().map(T::of).collect()
}

#[inline(never)]
fn table<T: Tuple>(tuples: &[T]) -> Table {
    let mut table = Table::default();
    for tuple in tuples {
        table.push(tuple.cells().as_ref());
    }
    table
}

/// Ascent binds some variables by value and some by reference.
#[inline]
#[allow(clippy::unnecessary_wraps, reason = "every generated expression is an option")]
fn cell(value: impl Borrow<i64>) -> Option<i64> {
    Some(*value.borrow())
}

#[inline]
fn known<const N: usize>(arguments: [Option<i64>; N]) -> Option<[i64; N]> {
    arguments.iter().all(Option::is_some).then(|| arguments.map(Option::unwrap_or_default))
}

#[inline]
fn one<const N: usize>(function: Function, arguments: [Option<i64>; N]) -> Option<i64> {
    builtins::call(function, &known(arguments)?)
}

fn many<const N: usize>(function: Function, arguments: [Option<i64>; N]) -> Vec<i64> {
    known(arguments).map(|arguments| builtins::generate(function, &arguments)).unwrap_or_default()
}

fn gather<I: Iterator<Item: Gathered>>(how: Aggregate) -> impl FnOnce(I) -> std::option::IntoIter<i64> {
    move |rows| builtins::aggregate(how, &rows.map(Gathered::padded).collect::<Vec<_>>()).into_iter()
}

trait Gathered {
    fn padded(self) -> [i64; 3];
}

impl Gathered for () {
    fn padded(self) -> [i64; 3] {
        [0; 3]
    }
}

impl Gathered for (&i64,) {
    fn padded(self) -> [i64; 3] {
        [*self.0, 0, 0]
    }
}

impl Gathered for (&i64, &i64) {
    fn padded(self) -> [i64; 3] {
        [*self.0, *self.1, 0]
    }
}

impl Gathered for (&i64, &i64, &i64) {
    fn padded(self) -> [i64; 3] {
        [*self.0, *self.1, *self.2]
    }
}
