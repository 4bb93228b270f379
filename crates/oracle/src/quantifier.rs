//! Says that a predicate holds in every other run, without a quantifier where it can.

use crate::cases::cases;
use crate::eliminate::{Budget, satisfiable_without_solver};
use crate::term::{Node, Op, Symbol, Term};

/// The large one tells quotients apart.
const SAMPLES: [i64; 5] = [0, 1, 2, -1, 1_000_003];

/// `predicate` for all values of its `Symbol::Other`s.
pub fn for_all(predicate: Term) -> Term {
    for_all_within(predicate.truthy(), &mut Budget::full())
}

fn for_all_within(predicate: Term, budget: &mut Budget) -> Term {
    let (bound, free): (Vec<Symbol>, Vec<Symbol>) =
        predicate.symbols().iter().copied().partition(|symbol| matches!(symbol, Symbol::Other(_)));
    if bound.is_empty() {
        return predicate;
    }
    let conjuncts = predicate.conjuncts();
    if conjuncts.len() > 1 {
        return Term::all(conjuncts.into_iter().map(|part| for_all_within(part, budget)));
    }
    if free.is_empty()
        && let Some(refuted) = satisfiable_without_solver(!predicate)
    {
        return (!refuted).into();
    }
    // It holds for all values if no case of its negation does.
    if let Some(cases) = cases(!predicate, &bound)
        && budget.spend(cases.len() as u32)
    {
        return Term::all(cases.into_iter().map(|case| for_all_within(!case, budget)));
    }
    // A polynomial of degree d is 0 everywhere if it is 0 at 0 to d, since its finite differences then vanish.
    if let Some((symbol, degree)) = as_polynomial_equation(predicate, &bound)
        && budget.spend(degree + 1)
    {
        let at = |point: i64| for_all_within(predicate.with(symbol, point.into()), budget);
        return Term::all((0..=i64::from(degree)).map(at));
    }
    // A few instances often contradict each other already, as in ∀a. a & 1 = b.
    let instance = |value: i64| predicate.substitute(&mut |symbol| bound.contains(&symbol).then(|| value.into()));
    if satisfiable_without_solver(Term::all(SAMPLES.map(instance))) == Some(false) {
        return Term::FALSE;
    }
    Term::intern(Node::ForAll(predicate))
}

/// The first of `symbols` in which an equation is polynomial, and its degree.
fn as_polynomial_equation(predicate: Term, symbols: &[Symbol]) -> Option<(Symbol, u32)> {
    let Node::Binary(Op::Equal, a, b) = *predicate.node() else { return None };
    symbols.iter().find_map(|&symbol| Some((symbol, degree(a - b, symbol, &mut Budget::full())?)))
}

/// At least the degree of `term` as a polynomial in `symbol`, if it is one and has no more parts than the budget.
fn degree(term: Term, symbol: Symbol, budget: &mut Budget) -> Option<u32> {
    if !budget.spend(1) {
        return None;
    }
    match term.node() {
        _ if !term.mentions(symbol) => Some(0),
        Node::Symbol(_) => Some(1),
        Node::Sum(_, parts) => {
            let mut highest = 0;
            for &(_, part) in parts {
                highest = highest.max(degree(part, symbol, budget)?);
            }
            Some(highest)
        }
        Node::Binary(Op::Multiply, a, b) => Some(degree(*a, symbol, budget)? + degree(*b, symbol, budget)?),
        _ => None,
    }
}

/// Whether some values of its `Symbol::Other` make the predicate false, whatever its other symbols are. It does not ask z3,
/// so it may miss such values.
pub fn avoidable(predicate: Term) -> bool {
    let holds = true;
    satisfiable_without_solver(!at_worst(predicate, holds)) == Some(true)
}

/// The predicate with each comparison of another symbol taken as whatever brings it closer to `goal`.
fn at_worst(predicate: Term, goal: bool) -> Term {
    match predicate.node() {
        Node::And(parts) => Term::all(parts.iter().map(|part| at_worst(*part, goal))),
        Node::Or(parts) => Term::any(parts.iter().map(|part| at_worst(*part, goal))),
        Node::Not(inner) => !at_worst(*inner, !goal),
        _ if predicate.symbols().iter().all(|symbol| matches!(symbol, Symbol::Other(_))) => predicate,
        _ => goal.into(),
    }
}
