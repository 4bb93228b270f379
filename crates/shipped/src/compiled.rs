//! The shipped rules as Ascent programs, and the little that those need to call the built-in functions.

use std::borrow::Borrow;

use smrd_rule_language::{Aggregate, Function};
use smrd_tables::{Table, builtins};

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

/// A row as Ascent holds it.
trait Tuple {
    fn of(row: &[i64]) -> Self;

    fn push_to(&self, table: &mut Table);
}

macro_rules! tuple {
    ($($column:tt $cell:ty),*) => {
        impl Tuple for ($($cell,)*) {
            fn of(row: &[i64]) -> Self {
                ($(row[$column],)*)
            }

            fn push_to(&self, table: &mut Table) {
                table.push(&[$(self.$column),*]);
            }
        }
    };
}

tuple!(0 i64);
tuple!(0 i64, 1 i64);
tuple!(0 i64, 1 i64, 2 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64, 4 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64, 7 i64);
tuple!(0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64, 7 i64, 8 i64);

// These two are not inlined, so that there is one copy for each number of columns and not for each relation.

#[inline(never)]
fn tuples<T: Tuple>(table: &Table) -> Vec<T> {
    table.rows().map(T::of).collect()
}

#[inline(never)]
fn table<T: Tuple>(tuples: &[T]) -> Table {
    let mut table = Table::default();
    for tuple in tuples {
        tuple.push_to(&mut table);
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
    move |rows| builtins::aggregate(how, &rows.map(Gathered::cells).collect::<Vec<_>>()).into_iter()
}

trait Gathered {
    fn cells(self) -> [i64; 3];
}

impl Gathered for () {
    fn cells(self) -> [i64; 3] {
        [0; 3]
    }
}

impl Gathered for (&i64,) {
    fn cells(self) -> [i64; 3] {
        [*self.0, 0, 0]
    }
}

impl Gathered for (&i64, &i64) {
    fn cells(self) -> [i64; 3] {
        [*self.0, *self.1, 0]
    }
}

impl Gathered for (&i64, &i64, &i64) {
    fn cells(self) -> [i64; 3] {
        [*self.0, *self.1, *self.2]
    }
}
