//! Terms, and the questions that the search and the rules ask about them.
//!
//! It knows nothing of events. A term is an interned, simplified 64-bit expression; a predicate is a term that is 0 or 1. A question
//! goes to constant folding, then to test points, and only then to z3. Answers are memoised.

pub mod address;
mod eliminate;
pub mod fixing;
mod logic;
mod notation;
mod solver;
mod term;

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

pub use eliminate::for_all;
pub use term::{Node, Op, Symbol, Term};

use smrd_base::stop::{Decided, Undecided};

/// The two memos are kept apart so that no answer depends on what was asked before. The search builds its options
/// from the cheap answers, and a task is a list of places among those options.
static CHEAP_ANSWERS: LazyLock<DashMap<Term, Option<bool>, FxBuildHasher>> = LazyLock::new(DashMap::default);
static SOLVER_ANSWERS: LazyLock<DashMap<Term, Decided<bool>, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// Whether some values of the symbols make `predicate` true.
pub fn satisfiable(predicate: Term) -> Decided<bool> {
    if let Some(answer) = satisfiable_without_solver(predicate) {
        return Ok(answer);
    }
    if let Some(known) = SOLVER_ANSWERS.get(&predicate) {
        return known.clone();
    }
    let answer = solver::solve(predicate, &[]).map(|model| model.is_some());
    // A question that was interrupted may be asked again, but one that used up z3's budget would do so again.
    if matches!(answer, Ok(_) | Err(Undecided::SolverUnknown)) {
        SOLVER_ANSWERS.insert(predicate, answer.clone());
    }
    answer
}

/// The answer where it is cheap. It follows from the predicate alone, in any thread or process.
pub fn satisfiable_without_solver(predicate: Term) -> Option<bool> {
    if let Some(value) = predicate.as_constant() {
        return Some(value != 0);
    }
    if let Some(known) = CHEAP_ANSWERS.get(&predicate) {
        return *known;
    }
    let answer = eliminate::decide(predicate.truthy());
    CHEAP_ANSWERS.insert(predicate, answer);
    answer
}

pub fn valid(predicate: Term) -> Decided<bool> {
    Ok(!satisfiable(!predicate)?)
}

/// A value that `term` can take under `constraint`: a small one or one that it names, if that will do.
pub fn example(term: Term, constraint: Term) -> Decided<Option<i64>> {
    let mut guesses = constraint.constants();
    guesses.sort_unstable_by_key(|value| (value.unsigned_abs(), *value));
    let near = guesses.iter().take(8).flat_map(|&c| [c, c.wrapping_add(1), c.wrapping_sub(1)]);
    for guess in [0, 1].into_iter().chain(near) {
        if satisfiable(constraint & term.equals(guess.into()))? {
            return Ok(Some(guess));
        }
    }
    Ok(solver::solve(constraint, &[term])?.map(|values| values[0]))
}

/// The one value of `term` under `constraint`, if it has only one.
pub fn forced_value(term: Term, constraint: Term) -> Decided<Option<i64>> {
    if let Some(value) = term.as_constant() {
        return Ok(Some(value));
    }
    let Some(value) = example(term, constraint)? else { return Ok(None) };
    Ok((!satisfiable(constraint & !term.equals(value.into()))?).then_some(value))
}

#[cfg(test)]
mod tests;
