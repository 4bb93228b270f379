//! Lists the values that a term can have.

use std::collections::BTreeSet;

use crate::term::{Symbol, Term};
use crate::{satisfiable, solver};
use smrd_base::stop::Decided;

/// How far each symbol is moved from a solution, for each value that is wanted. An aligned address needs several steps.
const STEPS_PER_VALUE: i64 = 8;

/// Every value that the constraint allows the term, in order. `None` if there are more than `most`.
///
/// Solutions tend to lie side by side, so most are found by moving one symbol at a time from one that z3 has given.
pub fn values_of(term: Term, constraint: Term, most: usize) -> Decided<Option<Vec<i64>>> {
    let mut symbols = [term.symbols(), constraint.symbols()].concat();
    symbols.sort_by_key(|symbol| Term::from(*symbol).rank());
    symbols.dedup();
    let wanted: Vec<Term> = symbols.iter().map(|symbol| Term::from(*symbol)).chain([term]).collect();
    let mut found = BTreeSet::new();
    loop {
        let for_the_rest = constraint & Term::all(found.iter().map(|value: &i64| !term.equals((*value).into())));
        let solution = if satisfiable(for_the_rest)? { solver::solve(for_the_rest, &wanted)? } else { None };
        let Some(solution) = solution else { return Ok(Some(found.into_iter().collect())) };
        found.extend(solution.last());
        let reach = STEPS_PER_VALUE * most as i64;
        for (&moved, distance) in term.symbols().iter().flat_map(|moved| (-reach..=reach).map(move |by| (moved, by))) {
            let mut value_of = |symbol: Symbol| {
                let value = solution[symbols.iter().position(|own| *own == symbol)?];
                Some(if symbol == moved { value.wrapping_add(distance) } else { value })
            };
            if constraint.evaluate(&mut value_of).is_some_and(|holds| holds != 0) {
                found.extend(term.evaluate(&mut value_of));
            }
            if found.len() > most {
                return Ok(None);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Op;

    #[test]
    fn values_are_listed_however_far_apart_they_lie() {
        let read = Term::of_event(1);
        let half = Term::binary(Op::Divide, read, 2.into());
        let is_small = !read.less(0.into()) & read.less(8.into());
        let listed = values_of(half, is_small | read.equals(2_000_000.into()), 5);
        assert_eq!(listed, Ok(Some(vec![0, 1, 2, 3, 1_000_000])));
        assert_eq!(values_of(half, is_small, 3), Ok(None));
        assert_eq!(values_of(half, Term::FALSE, 3), Ok(Some(Vec::new())));
    }
}
