//! Refutes a predicate by trying each value of a part that has only a few, such as the remainder of a small key.

use crate::eliminate::{has_quantifier, satisfiable_without_solver};
use crate::term::{Node, Op, Term};

/// A part with a greater value than this is left to z3.
const GREATEST: i64 = 16;
/// The cases of one question.
const MOST_CASES: usize = 200;

/// False shows nothing.
pub(super) fn refutes(predicate: Term) -> bool {
    let mut pending = vec![predicate];
    for _ in 0..MOST_CASES {
        let Some(case) = pending.pop() else { return true };
        match satisfiable_without_solver(case) {
            Some(false) => continue,
            Some(true) => return false,
            None => {}
        }
        if has_quantifier(case) {
            return false;
        }
        let with_values = case.subterms().into_iter().filter_map(|term| Some((term, greatest_value(term)?)));
        let Some((part, greatest)) = with_values.min_by_key(|(term, _)| term.depth()) else { return false };
        pending.extend((0..=greatest).map(|value| case.rewrite(&mut |term| (term == part).then(|| value.into()))));
    }
    false
}

/// If the term lies between 0 and a small number, and z3 would have to divide for it.
fn greatest_value(term: Term) -> Option<i64> {
    let Node::Binary(Op::Remainder, dividend, _) = term.node() else { return None };
    dividend.as_constant().filter(|value| (0..=GREATEST).contains(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remainder_is_refuted_only_where_no_divisor_gives_it() {
        let remainder = Term::binary(Op::Remainder, 5.into(), Term::of_event(1));
        let square = Term::binary(Op::Multiply, remainder, remainder);
        for value in [0, 1, 4, 25] {
            assert!(!refutes(square.equals(value.into())), "{value}");
        }
        assert!(refutes(square.equals(2.into())));
    }
}
