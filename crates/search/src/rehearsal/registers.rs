//! What the reads on one path of a rehearsal may return, and so what its terms may be.

use std::cell::RefCell;

use smallvec::SmallVec;

use smrd_oracle::{Symbol, Term};
use smrd_program::events::EventId;

use super::numbers::Numbers;
use crate::graph::Graph;

/// A term whose reads have more combinations than this may be anything.
const MOST_CASES: usize = 36;

/// One number for each read of a term that has a few.
type Case = SmallVec<[(EventId, i64); 4]>;

pub struct Registers<'r> {
    /// Any other event has the value that it has here.
    graph: &'r Graph<'r>,
    /// Those that have been looked up there.
    pub asked: RefCell<Vec<(EventId, Option<i64>)>>,
    /// A later entry for the same read narrows an earlier one.
    entries: Vec<(EventId, Numbers)>,
}

impl<'r> Registers<'r> {
    pub fn new(graph: &'r Graph<'r>) -> Self {
        Self { graph, asked: RefCell::default(), entries: Vec::new() }
    }

    pub fn extent(&self) -> usize {
        self.entries.len()
    }

    /// Undoes all that was set since it had this extent.
    pub fn forget(&mut self, extent: usize) {
        self.entries.truncate(extent);
    }

    pub fn set(&mut self, read: EventId, values: Numbers) {
        self.entries.push((read, values));
    }

    pub fn of(&self, term: Term) -> Numbers {
        if let Some(number) = term.as_constant() {
            return Numbers::of(Some(number));
        }
        let mut numbers = Numbers::none();
        self.each_case(term, &mut |_, value| numbers.add(value));
        numbers
    }

    /// Narrows the reads to those values with which a branch may take this arm. Gives false if there are none.
    pub fn assume(&mut self, condition: Term, holds: bool) -> bool {
        let mut narrowed: SmallVec<[(EventId, Numbers); 2]> = SmallVec::new();
        let mut is_possible = false;
        self.each_case(condition, &mut |case, value| {
            if value.is_none_or(|value| (value != 0) == holds) {
                is_possible = true;
                narrowed.resize(case.len(), (0, Numbers::none()));
                for ((read, numbers), &(own, number)) in narrowed.iter_mut().zip(case) {
                    *read = own;
                    numbers.add(Some(number));
                }
            }
        });
        self.entries.extend(narrowed);
        is_possible
    }

    fn entry(&self, symbol: Symbol) -> Option<&(EventId, Numbers)> {
        self.entries.iter().rfind(|(read, _)| Symbol::Event(*read) == symbol)
    }

    /// Gives the term's value in each case. All cases name the same reads, in the same order.
    fn each_case(&self, term: Term, visit: &mut dyn FnMut(&Case, Option<i64>)) {
        let several = |symbol: &Symbol| match self.entry(*symbol)? {
            (read, Numbers::Few(few)) if few.len() > 1 => Some((*read, &few[..])),
            _ => None,
        };
        let open: SmallVec<[(EventId, &[i64]); 4]> = term.symbols().iter().filter_map(several).collect();
        let count = open.iter().fold(1, |count: usize, (_, few)| count.saturating_mul(few.len()));
        if count > MOST_CASES {
            return visit(&Case::new(), None);
        }
        for mut index in 0..count {
            let mut case = Case::new();
            for (read, few) in &open {
                case.push((*read, few[index % few.len()]));
                index /= few.len();
            }
            visit(&case, term.evaluate(&mut |symbol| self.value_in(&case, symbol)));
        }
    }

    fn value_in(&self, case: &Case, symbol: Symbol) -> Option<i64> {
        let Symbol::Event(id) = symbol else { return None };
        match (case.iter().find(|(read, _)| *read == id), self.entry(symbol)) {
            (Some((_, number)), _) => Some(*number),
            (None, Some((_, numbers))) => numbers.each().next().flatten(),
            (None, None) => self.ask(id),
        }
    }

    fn ask(&self, event: EventId) -> Option<i64> {
        let (mut asked, value) = (self.asked.borrow_mut(), self.graph[event].value);
        if !asked.contains(&(event, value)) {
            asked.push((event, value));
        }
        value
    }
}
