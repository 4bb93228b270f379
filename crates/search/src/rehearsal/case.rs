//! One range for each read of a term, and what follows from those.

use std::cell::Cell;

use smallvec::SmallVec;

use smrd_oracle::{Node, Op, Symbol, Term};
use smrd_program::events::EventId;

use super::range::Range;

/// A term that takes more steps than this may be anything. Its parts may be shared, so its depth is no guide.
const MOST_STEPS: u32 = 100;

pub struct Case<'f> {
    /// The reads that are not just one number.
    pub open: SmallVec<[(EventId, Range); 4]>,
    /// That number, for any other symbol that has one.
    pub known: &'f dyn Fn(Symbol) -> Option<i64>,
}

impl Case<'_> {
    pub fn value(&self, term: Term) -> Range {
        match term.evaluate(&mut |symbol| self.of_symbol(symbol).single()) {
            Some(number) => number.into(),
            None => self.range_of(term, &Cell::new(MOST_STEPS)),
        }
    }

    fn of_symbol(&self, symbol: Symbol) -> Range {
        let open = self.open.iter().find(|(read, _)| Symbol::Event(*read) == symbol);
        open.map_or_else(|| Range::of((self.known)(symbol)), |(_, range)| *range)
    }

    fn range_of(&self, term: Term, steps: &Cell<u32>) -> Range {
        let Some(left) = steps.get().checked_sub(1) else { return Range::ANY };
        steps.set(left);
        let of = |part: &Term| self.range_of(*part, steps);
        let truth = |answer: Option<bool>| answer.map_or(Range::TRUTH, |holds| i64::from(holds).into());
        // A conjunction is decided by a part that is false, and a disjunction by one that is true.
        let decided_by = |parts: &[Term], decisive: bool| {
            let answers: SmallVec<[Option<bool>; 4]> = parts.iter().map(|part| holds(of(part))).collect();
            if answers.contains(&Some(decisive)) {
                Some(decisive)
            } else {
                (!answers.contains(&None)).then_some(!decisive)
            }
        };
        match term.node() {
            Node::Constant(number) => (*number).into(),
            Node::Symbol(symbol) => self.of_symbol(*symbol),
            Node::Sum(constant, parts) => {
                parts.iter().fold((*constant).into(), |sum: Range, (factor, part)| sum.plus(of(part).times(*factor)))
            }
            Node::Binary(op, a, b) => Range::apply(*op, of(a), of(b)),
            Node::Not(part) => truth(holds(of(part)).map(|holds| !holds)),
            Node::And(parts) => truth(decided_by(parts, false)),
            Node::Or(parts) => truth(decided_by(parts, true)),
            Node::If(test, then, otherwise) => match holds(of(test)) {
                Some(holds) => of(if holds { then } else { otherwise }),
                None => of(then).joined(of(otherwise)),
            },
            Node::ForAll(_) => Range::TRUTH,
        }
    }

    /// Whether the condition may go this way. If so, the reads that it compares keep only the numbers with which it may.
    pub fn assume(&mut self, condition: Term, way: bool) -> bool {
        holds(self.value(condition)).map_or_else(|| self.narrow(condition, way), |holds| holds == way)
    }

    fn narrow(&mut self, condition: Term, way: bool) -> bool {
        match (condition.node(), way) {
            (Node::Not(part), _) => self.narrow(*part, !way),
            (Node::And(parts), true) | (Node::Or(parts), false) => parts.iter().all(|part| self.narrow(*part, way)),
            (&Node::Binary(Op::Equal, a, b), true) => self.confine(a, self.value(b)) && self.confine(b, self.value(a)),
            (&Node::Binary(Op::Less, a, b), true) => self.order(a, b, 1),
            (&Node::Binary(Op::Less, a, b), false) => self.order(b, a, 0),
            _ => true,
        }
    }

    /// The greater term exceeds the lesser by at least the gap.
    fn order(&mut self, lesser: Term, greater: Term, gap: i64) -> bool {
        self.confine(lesser, Range::between(i64::MIN, self.value(greater).most().saturating_sub(gap)))
            && self.confine(greater, Range::between(self.value(lesser).least().saturating_add(gap), i64::MAX))
    }

    /// Gives false if the term is a read with no number in the range.
    fn confine(&mut self, term: Term, limits: Range) -> bool {
        let is_it = |(read, _): &&mut (EventId, Range)| term.as_symbol() == Some(Symbol::Event(*read));
        let Some((_, range)) = self.open.iter_mut().find(is_it) else { return true };
        let Some(shared) = range.shared_with(limits) else { return false };
        *range = shared;
        true
    }
}

/// As a condition, if all its numbers agree.
fn holds(value: Range) -> Option<bool> {
    if value.contains(0) { value.single().map(|_| false) } else { Some(true) }
}
