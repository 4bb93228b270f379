//! Terms, and the questions that the search and the rules ask about them.
//!
//! It knows nothing of events. A term is an interned, simplified 64-bit expression; a predicate is a term that is 0 or 1. A question
//! goes to constant folding, then to test points, then to a search for values, and only then to z3. Answers are memoised.

pub mod address;
mod arithmetic;
mod cases;
mod eliminate;
mod few;
pub mod fixing;
mod linear;
mod listing;
mod logic;
mod mend;
mod notation;
mod quantifier;
mod solver;
mod term;
mod undivided;
mod walk;

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

pub use eliminate::satisfiable_without_solver;
pub use listing::values_of;
pub use quantifier::{avoidable, for_all};
pub use term::{Node, Op, Symbol, Term};

use smrd_base::stop::{Decided, Undecided};

/// How many of a constraint's constants `example` tries, with their neighbours, before it asks z3.
const GUESSED_CONSTANTS: usize = 8;

/// Only the answers that are not cheap. `eliminate` keeps the cheap ones, and says why the two are apart.
static SOLVER_ANSWERS: LazyLock<DashMap<Term, Decided<bool>, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// Whether some values of the symbols make `predicate` true.
pub fn satisfiable(predicate: Term) -> Decided<bool> {
    if let Some(answer) = satisfiable_without_solver(predicate) {
        return Ok(answer);
    }
    if let Some(known) = SOLVER_ANSWERS.get(&predicate) {
        return known.clone();
    }
    let answer = if mend::finds_values(predicate) {
        Ok(true)
    } else if few::refutes(predicate) {
        Ok(false)
    } else if let Some(answer) = satisfiable_without_dividing(predicate) {
        Ok(answer)
    } else {
        solver::solve(predicate, &[]).map(|model| model.is_some())
    };
    // A question that was interrupted may be asked again, but one that used up z3's budget would do so again.
    if matches!(answer, Ok(_) | Err(Undecided::SolverUnknown)) {
        SOLVER_ANSWERS.insert(predicate, answer.clone());
    }
    answer
}

fn satisfiable_without_dividing(predicate: Term) -> Option<bool> {
    let answer = |other: Option<Term>| satisfiable(other.filter(|other| !solver::is_nonlinear(*other))?).ok();
    if !answer(undivided::wider(predicate))? {
        return Some(false);
    }
    answer(undivided::narrower(predicate)).filter(|is_met| *is_met)
}

/// False only if the predicate is unsatisfiable. Where it has a product or a quotient, on which z3 can take minutes, only
/// sample values and test points are tried. It follows from the predicate alone.
pub fn may_hold(predicate: Term) -> Decided<bool> {
    match satisfiable_without_solver(predicate) {
        Some(answer) => Ok(answer),
        None if solver::is_nonlinear(predicate) => Ok(true),
        None => satisfiable(predicate),
    }
}

pub fn valid(predicate: Term) -> Decided<bool> {
    Ok(!satisfiable(!predicate)?)
}

/// A value that `term` can take under `constraint`: a small one or one that it names, if that will do.
pub fn example(term: Term, constraint: Term) -> Decided<Option<i64>> {
    let mut guesses = constraint.constants();
    guesses.sort_unstable_by_key(|value| (value.unsigned_abs(), *value));
    let near = guesses.iter().take(GUESSED_CONSTANTS).flat_map(|&c| [c, c.wrapping_add(1), c.wrapping_sub(1)]);
    for guess in [0, 1].into_iter().chain(near) {
        if satisfiable(constraint & term.equals(guess.into()))? {
            return Ok(Some(guess));
        }
    }
    Ok(solver::solve(constraint, &[term])?.map(|values| values[0]))
}

/// A few values for a symbol of `term`, among which its value is likely to change: 0, 1, those that would make its
/// comparisons true if nothing were cut to the width of a C type, and those near its constants.
pub fn samples(term: Term) -> Vec<i64> {
    let solution = |part: Term| part.symbols().iter().find_map(|symbol| part.witness_for(*symbol))?.as_constant();
    let solutions = term.without_masks().subterms().into_iter().filter_map(solution).take(GUESSED_CONSTANTS);
    let near = term.constants().into_iter().take(GUESSED_CONSTANTS).flat_map(|value| [value, value.wrapping_add(1)]);
    let mut values = vec![0, 1];
    for value in solutions.chain(near) {
        if !values.contains(&value) {
            values.push(value);
        }
    }
    values
}

/// The one value of `term` under `constraint`, if it has only one.
pub fn forced_value(term: Term, constraint: Term) -> Decided<Option<i64>> {
    if let Some(value) = term.as_constant() {
        return Ok(Some(value));
    }
    // A register that differs from arm to arm mostly has one of its own constants, and z3 need not be asked for that.
    let is_possible = |value: &i64| satisfiable_without_solver(constraint & term.equals((*value).into())) == Some(true);
    let own = term.constants().into_iter().take(GUESSED_CONSTANTS).find(is_possible);
    let Some(value) = (if own.is_some() { own } else { example(term, constraint)? }) else { return Ok(None) };
    let may_differ = satisfiable(constraint & !term.equals(value.into()))?;
    Ok(if may_differ { None } else { Some(value) })
}

#[cfg(test)]
mod tests;
