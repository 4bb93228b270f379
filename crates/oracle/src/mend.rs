//! Looks for values that meet a conjunction, by changing one symbol at a time.
//!
//! The tests along a path are many, and each is easy to meet. z3 would work through every bit of their products and
//! quotients. A failure here shows nothing.

use smallvec::SmallVec;

use crate::eliminate::has_quantifier;
use crate::term::{Node, Op, Symbol, Term};

/// The changes that are made for each conjunct, before it gives up.
const CHANGES: usize = 3;
/// A larger predicate would take longer here than in z3.
const MOST_TERMS: usize = 2_000;
/// Those of one conjunct that suggest a change.
const MOST_COMPARISONS: usize = 4;
const PLAIN_VALUES: [i64; 6] = [0, 1, 2, 3, 4, -1];

struct Attempt {
    symbols: &'static [Symbol],
    values: Vec<i64>,
    /// For each symbol, how often it has been changed.
    changes: Vec<usize>,
    conjuncts: Vec<Term>,
}

pub(super) fn finds_values(predicate: Term) -> bool {
    if predicate.subterms().len() > MOST_TERMS || has_quantifier(predicate) {
        return false;
    }
    let (symbols, conjuncts) = (predicate.symbols(), predicate.truthy().conjuncts().to_vec());
    let mut attempt = Attempt { symbols, values: vec![0; symbols.len()], changes: vec![0; symbols.len()], conjuncts };
    for step in 0..=CHANGES * attempt.conjuncts.len() {
        let broken: Vec<Term> = attempt.conjuncts.iter().copied().filter(|part| attempt.value(*part) == 0).collect();
        if broken.is_empty() {
            return true;
        }
        attempt.mend(broken[step % broken.len()]);
    }
    false
}

impl Attempt {
    fn place_of(&self, symbol: Symbol) -> usize {
        self.symbols.iter().position(|own| *own == symbol).unwrap_or_default()
    }

    fn value(&self, term: Term) -> i64 {
        term.evaluate(&mut |symbol| Some(self.values[self.place_of(symbol)])).unwrap_or(0)
    }

    /// Makes the change that meets this conjunct and breaks the fewest others. To change a symbol again counts against it,
    /// so that two conjuncts do not undo each other for ever.
    fn mend(&mut self, broken: Term) {
        let gaps = self.gaps_in(broken);
        let mut best: Option<(usize, usize, i64)> = None;
        for &symbol in broken.symbols() {
            let place = self.place_of(symbol);
            let before = self.values[place];
            let closing = gaps.iter().flat_map(|gap| [before.wrapping_add(*gap), before.wrapping_sub(*gap)]);
            for value in PLAIN_VALUES.into_iter().chain(closing) {
                self.values[place] = value;
                if self.value(broken) == 0 {
                    continue;
                }
                let is_broken = |part: &&Term| part.mentions(symbol) && self.value(**part) == 0;
                let cost = 2 * self.conjuncts.iter().filter(is_broken).count() + self.changes[place];
                if best.is_none_or(|(least, ..)| cost < least) {
                    best = Some((cost, place, value));
                }
            }
            self.values[place] = before;
        }
        if let Some((_, place, value)) = best {
            self.values[place] = value;
            self.changes[place] += 1;
        }
    }

    /// How far apart the sides of its comparisons are now, and one more and less.
    fn gaps_in(&self, conjunct: Term) -> SmallVec<[i64; 6]> {
        let gap = |term: Term| match *term.node() {
            Node::Binary(Op::Equal | Op::Less | Op::SameRegion, a, b) => {
                Some(self.value(a).wrapping_sub(self.value(b)))
            }
            _ => None,
        };
        let gaps = conjunct.subterms().into_iter().filter_map(gap).take(MOST_COMPARISONS);
        gaps.flat_map(|gap| [gap, gap.wrapping_add(1), gap.wrapping_sub(1)]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tests_with_quotients_are_met_only_if_they_can_be() {
        let [cursor, gate, size] = [1, 2, 3].map(Term::of_event);
        let lap = Term::binary(Op::Divide, cursor, size);
        let path = !(cursor - gate).less(size) & lap.equals(1.into()) & gate.equals(1.into()) & Term::FALSE.less(size);
        assert!(finds_values(path));
        assert!(!finds_values(path & cursor.less(size)));
    }
}
