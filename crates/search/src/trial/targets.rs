//! The writes that a thread may make in one trial. Their terms name only reads before the one on trial.

use smrd_oracle::{Term, address};

use crate::graph::Graph;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    At(Term),
    /// Anywhere in the object of C source with this base.
    InObject(i64),
    Any,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Target {
    pub place: Place,
    /// `None` if it may be any.
    pub value: Option<Term>,
}

/// A write of the graph, or one that is still to come.
#[derive(Clone, Copy)]
pub struct Store {
    pub cell: i64,
    /// As the event structure has it. `None` if it may be any.
    pub value: Option<Term>,
}

#[derive(Default)]
pub struct Targets(Vec<Target>);

impl Targets {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, target: Target) {
        if !self.0.contains(&target) && !self.0.contains(&Target { value: None, ..target }) {
            self.0.push(target);
        }
    }

    #[inline]
    pub fn may_include(&self, graph: &Graph<'_>, store: Store) -> bool {
        let may_be = |term: Term, number: i64| graph.concrete(term).is_none_or(|known| known == number);
        self.0.iter().any(|target| {
            let may_have_cell = match target.place {
                Place::At(location) => may_be(location, store.cell),
                Place::InObject(base) => base == address::base(store.cell),
                Place::Any => true,
            };
            let stored = || store.value.and_then(|value| graph.concrete(value));
            may_have_cell && target.value.is_none_or(|term| stored().is_none_or(|own| may_be(term, own)))
        })
    }
}
