//! What the reads that wait can come to return, by a rehearsal that has run to its end. It narrows the walk's guesses.

use smrd_oracle::{Symbol, Term};
use smrd_program::events::EventId;

use super::numbers::Numbers;
use super::registers::Registers;
use crate::graph::Graph;

/// It holds in every execution that has the graph of that rehearsal, so the walk keeps it on its way down.
#[derive(Default)]
pub struct Expected(pub(super) Vec<(EventId, Numbers)>);

impl Expected {
    /// Whether it limits each pending read in the term.
    pub fn covers(&self, graph: &Graph<'_>, term: Term) -> bool {
        let is_open = |symbol: &Symbol| match *symbol {
            Symbol::Event(read) => graph.is_pending(read) && self.0.iter().all(|(own, _)| *own != read),
            _ => false,
        };
        !term.symbols().iter().any(is_open)
    }

    pub fn extent(&self) -> usize {
        self.0.len()
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// Goes back to an earlier extent.
    pub fn forget(&mut self, extent: usize) {
        self.0.truncate(extent);
    }

    /// What a resolved term may be, given what has been assumed.
    pub fn values_of(&self, graph: &Graph<'_>, term: Term, assumed: Term) -> Numbers {
        let mut registers = Registers::new(graph);
        for (read, values) in self.0.iter().filter(|(read, _)| graph.is_pending(*read)) {
            registers.set(*read, values.clone());
        }
        let is_possible = assumed.conjuncts().into_iter().all(|part| registers.assume(part, true));
        if is_possible { registers.of(term) } else { Numbers::none() }
    }
}
