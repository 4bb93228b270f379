//! Solves an equation for a symbol in which it is linear, modulo 2⁶⁴.

use crate::arithmetic::difference;
use crate::term::{Node, Op, Symbol, Term};

/// Each power of two in a factor doubles the solutions. This covers an index into elements of up to eight cells.
const MOST_DOUBLINGS: u32 = 3;
/// It is more than most loops count to, and fits a `signed char`.
const MARGIN: i64 = 100;

/// The equation as `factor * symbol + rest = 0`, where the rest does not mention the symbol.
fn factor_and_rest(atom: Term, symbol: Symbol) -> Option<(i64, Term)> {
    let Node::Binary(Op::Equal, a, b) = atom.node() else { return None };
    if !atom.mentions(symbol) {
        return None;
    }
    let (constant, mut parts) = difference(*a, *b);
    let (factor, _) = parts.remove(parts.iter().position(|(_, part)| part.as_symbol() == Some(symbol))?);
    parts.iter().all(|(_, part)| !part.mentions(symbol)).then(|| (factor, Term::of_flat_sum(constant, &parts)))
}

/// The one value of `symbol` that makes an equation true, if its factor is 1 or -1.
pub fn solve(atom: Term, symbol: Symbol) -> Option<Term> {
    let (factor, rest) = factor_and_rest(atom, symbol)?;
    matches!(factor, 1 | -1).then(|| Term::sum(0, [(-factor, rest)]))
}

/// The solutions for a factor of 2ⁿ times an odd number. There are 2ⁿ of them, which differ in their top n bits. If 2ⁿ does
/// not divide the rest, there are none, and these values leave the equation false.
pub fn every_solution(atom: Term, symbol: Symbol) -> Option<Vec<Term>> {
    let (factor, rest) = factor_and_rest(atom, symbol)?;
    let doublings = factor.trailing_zeros();
    if doublings > MOST_DOUBLINGS {
        return None;
    }
    let first = Term::sum(0, [(inverse(factor >> doublings).wrapping_neg(), halved(rest, doublings))]);
    Some((0..1_i64 << doublings).map(|top| first + top.rotate_right(doublings).into()).collect())
}

/// The term halved so many times, but for its top bits. The parts that halve evenly stay linear.
fn halved(term: Term, times: u32) -> Term {
    let (constant, parts) = term.linear();
    let (even, uneven): (Vec<_>, Vec<_>) = parts.into_iter().partition(|(factor, _)| factor.trailing_zeros() >= times);
    let shifted = Term::binary(Op::ShiftRight, Term::sum(constant, uneven), i64::from(times).into());
    shifted + Term::sum(0, even.into_iter().map(|(factor, part)| (factor >> times, part)))
}

/// By Newton's method. An odd number is its own inverse in three bits, and each step doubles the bits that are right.
fn inverse(odd: i64) -> i64 {
    (0..5).fold(odd, |near, _| near.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(near))))
}

impl Term {
    /// If this is a comparison, a value of `symbol` that makes it true, unless that wraps. An order holds by a wide margin,
    /// so that the tests which are like it go the same way.
    pub fn witness_for(self, symbol: Symbol) -> Option<Self> {
        match *self.node() {
            Node::Binary(Op::Less, a, b) => solve((a + MARGIN.into()).equals(b), symbol),
            _ => solve(self, symbol),
        }
    }

    /// Whether this is an equation that at most eight values of `symbol` make true, whatever its other symbols are.
    pub fn has_few_solutions_for(self, symbol: Symbol) -> bool {
        factor_and_rest(self, symbol).is_some_and(|(factor, _)| factor.trailing_zeros() <= MOST_DOUBLINGS)
    }

    /// A symbol that this equation determines, and its value.
    pub fn solved(self) -> Option<(Symbol, Self)> {
        self.symbols().iter().copied().find_map(|symbol| Some((symbol, solve(self, symbol)?)))
    }
}
