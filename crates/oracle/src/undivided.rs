//! Two predicates that need no divider, one on each side of a given one. z3 may give up on a divisor that is no number, and
//! is slow even where it does not.

use smrd_base::text::Text;

use crate::eliminate::has_quantifier;
use crate::term::{Node, Op, Symbol, Term};

/// A quotient or a remainder whose divisor is no number.
#[derive(Clone, Copy)]
struct Division {
    term: Term,
    op: Op,
    dividend: Term,
    divisor: Term,
}

/// What stands in place of a division, and what must hold with that.
struct Replacement {
    result: Term,
    condition: Term,
}

/// It implies the given predicate, since each dividend is smaller than its divisor. `None` if there is no such division.
pub(super) fn narrower(predicate: Term) -> Option<Term> {
    replace_all(predicate, undivided)
}

/// It can be met if the given one can. Each result is a new symbol, of which little more than its range is known.
pub(super) fn wider(predicate: Term) -> Option<Term> {
    replace_all(predicate, |division| {
        let Division { term, op, dividend, divisor } = division;
        let result = Term::from(Symbol::Named(Text::new(&format!("#division.{:x}", term.rank()))));
        let (small, is_of_naturals) = (undivided(division), Term::FALSE.less(divisor) & !dividend.less(Term::FALSE));
        let mut condition = small.condition.implies(result.equals(small.result))
            & is_of_naturals.implies(!result.less(Term::FALSE) & !dividend.less(result));
        if op == Op::Remainder {
            condition = condition & divisor.truthy().implies(is_smaller(result, divisor));
        }
        Replacement { result, condition }
    })
}

fn undivided(Division { op, dividend, divisor, .. }: Division) -> Replacement {
    let result = if op == Op::Divide { Term::FALSE } else { dividend };
    Replacement { result, condition: is_smaller(dividend, divisor) }
}

/// Without their signs. Neither is negated where that could overflow.
fn is_smaller(term: Term, limit: Term) -> Term {
    let negated = |term: Term| Term::FALSE - term;
    let is_below_a_positive = Term::FALSE.less(limit) & term.less(limit) & negated(limit).less(term);
    is_below_a_positive | (limit.less(Term::FALSE) & limit.less(term) & limit.less(negated(term)))
}

fn replace_all(predicate: Term, replace: impl Fn(Division) -> Replacement) -> Option<Term> {
    if has_quantifier(predicate) {
        return None;
    }
    let mut changed = predicate;
    while let Some(division) = changed.subterms().into_iter().find_map(as_division) {
        let Replacement { result, condition } = replace(division);
        changed = changed.rewrite(&mut |term| (term == division.term).then_some(result)) & condition;
    }
    (changed != predicate).then_some(changed)
}

fn as_division(term: Term) -> Option<Division> {
    let Node::Binary(op @ (Op::Divide | Op::Remainder), dividend, divisor) = *term.node() else { return None };
    divisor.as_constant().is_none().then_some(Division { term, op, dividend, divisor })
}

#[cfg(test)]
mod tests {
    use super::*;

    const NUMBERS: [i64; 9] = [i64::MIN, -7, -3, -1, 0, 1, 3, 7, i64::MAX];

    fn points() -> impl Iterator<Item = [i64; 3]> {
        NUMBERS.into_iter().flat_map(|x| NUMBERS.into_iter().flat_map(move |y| NUMBERS.map(|z| [x, y, z])))
    }

    /// Any symbol but those of the first three events stands for the result, as the third does.
    fn holds_at(predicate: Term, [x, y, z]: [i64; 3]) -> bool {
        let mut value = |symbol| match symbol {
            Symbol::Event(1) => Some(x),
            Symbol::Event(2) => Some(y),
            _ => Some(z),
        };
        predicate.evaluate(&mut value) == Some(1)
    }

    #[test]
    fn the_given_predicate_lies_between_the_two() {
        let [a, b, result] = [1, 2, 3].map(Term::of_event);
        for op in [Op::Divide, Op::Remainder] {
            let given = Term::binary(op, a, b).equals(result);
            let row = [narrower(given).unwrap(), given, wider(given).unwrap()];
            assert!(points().all(|point| row.map(|predicate| holds_at(predicate, point)).is_sorted()), "{op:?}");
            let [few, some, many] = row.map(|predicate| points().filter(|point| holds_at(predicate, *point)).count());
            assert!(0 < few && few < some && some < many && many < points().count(), "{op:?}");
        }
    }

    #[test]
    fn a_division_within_another_is_replaced_too() {
        let [a, b, result] = [1, 2, 3].map(Term::of_event);
        let given = Term::binary(Op::Remainder, Term::binary(Op::Remainder, a, b), a + b).equals(result);
        for other in [narrower(given).unwrap(), wider(given).unwrap()] {
            assert!(other.subterms().into_iter().all(|term| as_division(term).is_none()));
        }
        assert!(points().all(|point| !holds_at(narrower(given).unwrap(), point) || holds_at(given, point)));
    }
}
