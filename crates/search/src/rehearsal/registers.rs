//! What the reads on one path of a rehearsal may return, and so what its terms may be.

use std::cell::RefCell;

use smallvec::SmallVec;

use smrd_oracle::{Symbol, Term};
use smrd_program::events::EventId;

use super::case::Case;
use super::numbers::Numbers;
use super::range::Range;
use crate::graph::Graph;

/// If the reads of a term have more combinations than this, each is taken to be any number.
const MOST_CASES: usize = 36;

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
            return Range::from(number).into();
        }
        let mut numbers = Numbers::none();
        self.each_case(term, &mut |case| numbers.add(case.value(term)));
        numbers
    }

    /// Narrows the reads to those values with which a branch may take this arm. Gives false if there are none.
    pub fn assume(&mut self, condition: Term, holds: bool) -> bool {
        let mut narrowed: SmallVec<[(EventId, Numbers); 2]> = SmallVec::new();
        let mut is_possible = false;
        self.each_case(condition, &mut |case| {
            if case.assume(condition, holds) {
                is_possible = true;
                narrowed.resize(case.open.len(), (0, Numbers::none()));
                for ((read, numbers), &(own, range)) in narrowed.iter_mut().zip(&case.open) {
                    *read = own;
                    numbers.add(range);
                }
            }
        });
        self.entries.extend(narrowed);
        is_possible
    }

    fn entry(&self, symbol: Symbol) -> Option<&(EventId, Numbers)> {
        self.entries.iter().rfind(|(read, _)| Symbol::Event(*read) == symbol)
    }

    /// All cases name the same reads, in the same order.
    fn each_case(&self, term: Term, visit: &mut dyn FnMut(&mut Case<'_>)) {
        let entries = term.symbols().iter().filter_map(|symbol| self.entry(*symbol));
        let open: SmallVec<[&(EventId, Numbers); 4]> = entries.filter(|(_, own)| own.single().is_none()).collect();
        let mut case = Case { open: SmallVec::new(), known: &|symbol| self.number_of(symbol) };
        let count = open.iter().fold(1, |count: usize, (_, own)| count.saturating_mul(own.ranges().len()));
        if count > MOST_CASES {
            return visit(&mut case);
        }
        for mut index in 0..count {
            case.open.clear();
            for (read, numbers) in &open {
                let ranges = numbers.ranges();
                case.open.push((*read, ranges[index % ranges.len()]));
                index /= ranges.len();
            }
            visit(&mut case);
        }
    }

    fn number_of(&self, symbol: Symbol) -> Option<i64> {
        let Symbol::Event(id) = symbol else { return None };
        self.entry(symbol).map_or_else(|| self.ask(id), |(_, numbers)| numbers.single())
    }

    fn ask(&self, event: EventId) -> Option<i64> {
        // It may be a choice in a sequel.
        if !self.graph.structure.ids().contains(&event) {
            return None;
        }
        let (mut asked, value) = (self.asked.borrow_mut(), self.graph[event].value);
        if !asked.contains(&(event, value)) {
            asked.push((event, value));
        }
        value
    }
}
