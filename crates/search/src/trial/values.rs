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

/// Reads of one address whose values the trial chooses, unless they are forwarded from a write.
#[derive(Clone, Copy)]
struct Row {
    address: Term,
    value: Term,
    /// The value of the last write between them, if that can merge.
    stored: Option<Term>,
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
        values.begin(read, Row { address: values.of(location), value: values.of(value), stored: None, are_apart });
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

    /// Whether it is an equation that only a few values of a fresh symbol meet.
    fn holds_only_by_chance(&self, equation: Term) -> bool {
        let is_independent =
            |symbol: &Symbol| self.is_unrelated(*symbol) || self.fresh_symbols().any(|fresh| fresh == *symbol);
        self.fresh_symbols().any(|fresh| equation.has_few_solutions_for(fresh))
            && equation.symbols().iter().all(is_independent)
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
    fn row_of(&self, location: Term) -> Option<usize> {
        let address = self.of(location);
        let place = self.rows.iter().position(|row| row.address == address)?;
        (location == self.location || self.is_fresh(address)).then_some(place)
    }

    /// The values past a read of a row, in the contexts where it is forwarded from a write.
    pub fn if_forwarded(&self, id: EventId, location: Term) -> Option<Self> {
        if self.rows.iter().all(|row| row.stored.is_none()) {
            return None;
        }
        let stored = self.rows[self.row_of(location)?].stored?;
        let mut values = self.clone();
        values.chosen.push((id, stored));
        Some(values)
    }

    /// In all other contexts. A read of a row then has the same value whichever write is before it, since reads on two
    /// arms may have one label.
    pub fn pass_read(&mut self, id: EventId, location: Term) {
        if let Some(row) = self.row_of(location).map(|place| self.rows[place]) {
            return self.chosen.push((id, if row.are_apart { Term::of_event(id) } else { row.value }));
        }
        let address = self.of(location);
        let may_be_tainted = self.tainted.iter().any(|tainted| self.may_alias(address, *tainted));
        if !may_be_tainted && self.is_fresh(address) {
            return self.begin(id, Row { address, value: Term::of_event(id), stored: None, are_apart: false });
        }
        if !may_be_tainted && self.unrelated.len() < MOST_UNRELATED_READS {
            self.unrelated.push(id);
        }
        self.pass_other(location, Term::of_event(id));
    }

    pub fn pass_write(&mut self, location: Term, value: Term, is_mergeable: bool) {
        match self.row_of(location) {
            Some(place) => self.rows[place].stored = is_mergeable.then(|| self.of(value)),
            None => self.pass_other(location, value),
        }
    }

    /// An access that is in no row ends those that it may alias.
    pub fn pass_other(&mut self, location: Term, value: Term) {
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
