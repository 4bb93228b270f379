//! The shipped rules as Ascent programs, and the little that those need to call the built-in functions.

use std::borrow::Borrow;
use std::sync::Arc;

use smrd_rule_language::{Aggregate, Function};
use smrd_tables::{Indexed, Table, builtins};

use crate::storage::Stored;

pub use generated::units;

/// Rules that are compiled together. A stage runs its units in order.
#[derive(Clone, Copy)]
pub struct Unit {
    /// The relations that its rules mention.
    pub relations: &'static [&'static str],
    /// Those that they derive.
    pub heads: &'static [&'static str],
    /// Takes the rows so far of `relations`, and gives those of `heads` with what it adds.
    pub run: fn(Vec<Arc<Table>>) -> Vec<Arc<Table>>,
}

#[allow(clippy::all, unused, reason = "Ascent writes this code")]
mod generated {
    use super::{Aggregate, Arc, Function, Table, Unit, cell, gather, load, many, one, tables};

    include!(concat!(env!("OUT_DIR"), "/compiled.rs"));
}

/// Gives each of a program's relations its rows.
#[inline(never)]
fn load(relations: &mut [&mut Stored], given: Vec<Arc<Table>>) {
    for (relation, table) in relations.iter_mut().zip(given) {
        relation.0 = Indexed::new(table);
    }
}

#[inline(never)]
fn tables(relations: &[&Stored]) -> Vec<Arc<Table>> {
    relations.iter().map(|relation| relation.0.table()).collect()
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
