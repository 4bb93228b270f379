//! The shipped rules as Ascent programs. `build.rs` writes one module for each distinct stage.

use std::borrow::Borrow;

use super::Table;
use super::builtins;
use super::lang::{Aggregate, Function};

/// Takes a stage's inputs and gives its outputs.
pub type Compiled = fn(&[&Table]) -> Vec<Table>;

pub use generated::find;

#[allow(clippy::all, unused, reason = "Ascent writes this code")]
mod generated {
    use super::{Aggregate, Compiled, Function, Table, cell, gather, many, one};

    include!(concat!(env!("OUT_DIR"), "/compiled.rs"));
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
