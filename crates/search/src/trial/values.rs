//! What a thread's reads return on one path of a trial, in whichever forwarding context.
//!
//! The trial chooses for its own read, for those that repeat it, and for those whose addresses it decides. A justification
//! that fixed one of them would have that read before it. Any other may be fixed, or forwarded.
//!
//! A *fresh* value is one that meets no equation by chance. It is chosen after all the values that owe nothing to it.

use smrd_oracle::{Symbol, Term};
use smrd_program::events::EventId;

/// Each read that may be forwarded doubles the values that a fresh one has to avoid, and there are only 2⁶⁴.
const MOST_UNRELATED_READS: usize = 32;

/// A read of the graph that has its value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Known {
    pub read: EventId,
    pub value: i64,
}

/// Reads of one address whose values the trial chooses. No write that they may be forwarded from comes between them.
#[derive(Clone, Copy)]
struct Row {
    address: Term,
    value: Term,
    /// Whether none can be forwarded, so that each has a label of its own in every context, and may have its own value.
    are_apart: bool,
}

/// A later read that is in none of these lists may return anything.
#[derive(Clone)]
pub struct Values<'k> {
    /// The one on trial, and its address as the event structure has it.
    read: EventId,
    location: Term,
    known: &'k [Known],
    /// What the reads of all rows so far return. A fresh value is the symbol of the first to have it.
    chosen: Vec<(EventId, Term)>,
    /// Those that a further read can join.
    rows: Vec<Row>,
    /// The later reads whose values owe nothing to a chosen one.
    unrelated: Vec<EventId>,
    /// The addresses of the accesses that may owe something to one.
    tainted: Vec<Term>,
}

impl<'k> Values<'k> {
    /// The read gets this value, or a fresh one if that is its own symbol. `are_apart` is as in a row.
    pub fn new(read: EventId, location: Term, value: Term, are_apart: bool, known: &'k [Known]) -> Self {
        let (chosen, rows, unrelated, tainted) = Default::default();
        let mut values = Self { read, location, known, chosen, rows, unrelated, tainted };
        values.begin(read, Row { address: values.of(location), value: values.of(value), are_apart });
        values
    }

    fn begin(&mut self, read: EventId, row: Row) {
        self.chosen.push((read, row.value));
        self.tainted.push(row.address);
        self.rows.push(row);
    }

    /// The term in this trial.
    pub fn of(&self, term: Term) -> Term {
        self.without_chance(term.substitute(&mut |symbol| self.value_of(symbol)))
    }

    fn value_of(&self, symbol: Symbol) -> Option<Term> {
        let Symbol::Event(id) = symbol else { return None };
        if self.is_unrelated(symbol) {
            return self.known.iter().find(|known| known.read == id).map(|known| known.value.into());
        }
        self.chosen.iter().find(|(read, _)| *read == id).map(|(_, value)| *value)
    }

    fn is_unrelated(&self, symbol: Symbol) -> bool {
        matches!(symbol, Symbol::Event(read) if read < self.read || self.unrelated.contains(&read))
    }

    /// Whether the term is in the trial what it is in the candidate.
    pub fn owes_nothing(&self, term: Term) -> bool {
        term.symbols().iter().all(|symbol| self.is_unrelated(*symbol))
    }

    fn fresh_symbols(&self) -> impl Iterator<Item = Symbol> {
        let has_own_value = |(read, value): &&(EventId, Term)| value.as_symbol() == Some(Symbol::Event(*read));
        self.chosen.iter().filter(has_own_value).map(|(read, _)| Symbol::Event(*read))
    }

    fn without_chance(&self, term: Term) -> Term {
        term.rewrite(&mut |part| self.holds_only_by_chance(part).then_some(Term::FALSE))
    }

    /// Whether it is an equation that just one value of a fresh symbol meets.
    fn holds_only_by_chance(&self, equation: Term) -> bool {
        let is_independent =
            |symbol: &Symbol| self.is_unrelated(*symbol) || self.fresh_symbols().any(|fresh| fresh == *symbol);
        let mut solutions = self.fresh_symbols().filter_map(|fresh| equation.solution_for(fresh));
        solutions.any(|solution| solution.symbols().iter().all(is_independent))
    }

    /// Whether a term of this trial is none of the candidate's addresses and values.
    pub fn is_fresh(&self, term: Term) -> bool {
        let (_, parts) = term.linear();
        let is_a_part = |fresh: Symbol| parts.iter().any(|(_, part)| part.as_symbol() == Some(fresh));
        self.fresh_symbols().any(is_a_part) && self.holds_only_by_chance(term.equals(Term::FALSE))
    }

    fn may_alias(&self, one: Term, other: Term) -> bool {
        self.without_chance(one.equals(other)) != Term::FALSE
    }

    /// The row that an access belongs to. Here and below, terms are as the event structure has them.
    fn row_of(&self, location: Term) -> Option<Row> {
        let address = self.of(location);
        let is_chosen = location == self.location || self.is_fresh(address);
        self.rows.iter().copied().find(|row| is_chosen && row.address == address)
    }

    pub fn pass_read(&mut self, id: EventId, location: Term) {
        if let Some(row) = self.row_of(location) {
            return self.chosen.push((id, if row.are_apart { Term::of_event(id) } else { row.value }));
        }
        let address = self.of(location);
        let may_be_tainted = self.tainted.iter().any(|tainted| self.may_alias(address, *tainted));
        if !may_be_tainted && self.is_fresh(address) {
            return self.begin(id, Row { address, value: Term::of_event(id), are_apart: false });
        }
        if !may_be_tainted && self.unrelated.len() < MOST_UNRELATED_READS {
            self.unrelated.push(id);
        }
        self.pass_other(location, Term::of_event(id));
    }

    pub fn pass_write(&mut self, location: Term, value: Term, is_mergeable: bool) {
        if is_mergeable || self.row_of(location).is_none() {
            self.pass_other(location, value);
        }
    }

    /// An access that is in no row ends those that it may alias.
    fn pass_other(&mut self, location: Term, value: Term) {
        let address = self.of(location);
        let mut rows = std::mem::take(&mut self.rows);
        rows.retain(|row| !self.may_alias(address, row.address));
        self.rows = rows;
        let is_unrelated = self.owes_nothing(location) && self.owes_nothing(value);
        if !is_unrelated && !self.tainted.contains(&address) {
            self.tainted.push(address);
        }
    }
}
