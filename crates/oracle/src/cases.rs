//! Test points. Where a symbol is only compared, finitely many values of it stand for all the rest.

use rustc_hash::FxHashSet;

use crate::address;
use crate::linear::{every_solution, solve};
use crate::term::{Node, Op, Symbol, Term, sort_and_dedup};

/// Subterms of a predicate that is still split into cases.
const MOST_SUBTERMS: usize = 400;

/// The equations in a predicate that a symbol can be solved from.
struct Equations {
    solutions: Vec<Term>,
    /// The predicate for any other value.
    otherwise: Term,
}

/// Gives some values of the symbol, among which are all that make the equation true.
type Solver = fn(Term, Symbol) -> Option<Vec<Term>>;

/// Predicates without one of `symbols`, one of which holds exactly if some value of that symbol satisfies `predicate`.
pub fn cases(predicate: Term, symbols: &[Symbol]) -> Option<Vec<Term>> {
    let parts = predicate.subterms();
    if parts.len() > MOST_SUBTERMS {
        return None;
    }
    let is_quantified_over =
        |symbol: Symbol| parts.iter().any(|part| matches!(part.node(), Node::ForAll(_)) && part.mentions(symbol));
    let has_factor = |symbol: &Symbol| {
        parts.iter().any(|part| part.has_few_solutions_for(*symbol) && solve(*part, *symbol).is_none())
    };
    let free = || symbols.iter().copied().filter(|symbol| !is_quantified_over(*symbol));
    // To divide by a factor leaves terms from which other symbols are harder to solve, so that comes last.
    free()
        .find_map(|symbol| cases_of(predicate, symbol, |atom, symbol| Some(vec![solve(atom, symbol)?])))
        .or_else(|| free().filter(has_factor).find_map(|symbol| cases_of(predicate, symbol, every_solution)))
}

fn cases_of(predicate: Term, symbol: Symbol, solver: Solver) -> Option<Vec<Term>> {
    let Equations { solutions, otherwise } = equations(predicate, symbol, solver);
    let other_cases = if !otherwise.mentions(symbol) {
        vec![otherwise]
    } else if let Some(points) = points_near_edges(predicate, symbol) {
        return Some(instances(predicate, symbol, points));
    } else {
        in_each_region(otherwise, symbol)?
    };
    Some([instances(predicate, symbol, solutions), other_cases].concat())
}

/// If `symbol` matters only by the region that it lies in: the predicate for each region that it is compared with, and for
/// all others. A region has more addresses than a predicate has equations, so one of them solves none.
fn in_each_region(predicate: Term, symbol: Symbol) -> Option<Vec<Term>> {
    let neighbour = |atom: Term| match *atom.node() {
        Node::Binary(Op::SameRegion, a, b) => other_side(a, b, symbol),
        _ => None,
    };
    let (mut pending, mut neighbours) = (vec![predicate], Vec::new());
    let mut seen = FxHashSet::default();
    while let Some(part) = pending.pop() {
        match neighbour(part) {
            Some(other) => neighbours.push(other),
            None if part.as_symbol() == Some(symbol) => return None,
            None => pending.extend(part.node().children().into_iter().filter(|child| seen.insert(*child))),
        }
    }
    let mut cases = instances(predicate, symbol, neighbours);
    cases.push(predicate.rewrite(&mut |part| neighbour(part).map(|_| Term::FALSE)));
    Some(cases)
}

fn instances(predicate: Term, symbol: Symbol, mut points: Vec<Term>) -> Vec<Term> {
    sort_and_dedup(&mut points);
    points.into_iter().map(|point| predicate.with(symbol, point)).collect()
}

/// Those at any depth.
fn equations(mut predicate: Term, symbol: Symbol, solver: Solver) -> Equations {
    let mut solutions = Vec::new();
    // Making some equations false can leave others solvable.
    while predicate.mentions(symbol) {
        let mut solved = Vec::new();
        for part in predicate.subterms() {
            if let Some(own) = solver(part, symbol) {
                solved.push(part);
                solutions.extend(own);
            }
        }
        if solved.is_empty() {
            break;
        }
        predicate = predicate.rewrite(&mut |term| solved.contains(&term).then_some(Term::FALSE));
    }
    Equations { solutions, otherwise: predicate }
}

/// Each edge of each comparison, and the values on both sides of it. No comparison changes between two edges.
fn points_near_edges(predicate: Term, symbol: Symbol) -> Option<Vec<Term>> {
    let mut all_edges = Vec::new();
    for atom in atoms(predicate, symbol) {
        all_edges.extend(edges(atom, symbol)?);
    }
    let around = |edge: Term| [-1, 0, 1].map(|step: i64| edge + step.into());
    Some(all_edges.into_iter().flat_map(around).collect())
}

/// The outermost comparisons that mention `symbol`.
fn atoms(predicate: Term, symbol: Symbol) -> Vec<Term> {
    let is_connective = |term: Term| matches!(term.node(), Node::Not(_) | Node::And(_) | Node::Or(_));
    let mut seen = vec![predicate];
    let mut next = 0;
    while let Some(&term) = seen.get(next) {
        next += 1;
        if !is_connective(term) {
            continue;
        }
        for part in term.node().children() {
            if !seen.contains(&part) {
                seen.push(part);
            }
        }
    }
    seen.retain(|term| !is_connective(*term) && term.mentions(symbol));
    seen
}

/// The values of `symbol` near which a comparison changes its answer. One that has a single edge gives it twice.
fn edges(atom: Term, symbol: Symbol) -> Option<[Term; 2]> {
    let Node::Binary(op, a, b) = *atom.node() else { return None };
    match op {
        Op::Equal => Some([solve(atom, symbol)?; 2]),
        Op::Less => Some([other_side(a, b, symbol)?; 2]),
        Op::SameRegion => {
            let base = address::base(other_side(a, b, symbol)?.as_constant()?);
            Some([base.wrapping_sub(address::REACH).into(), base.wrapping_add(address::REACH).into()])
        }
        _ => None,
    }
}

/// If one side is just `symbol`, and the other does not mention it, the other.
fn other_side(a: Term, b: Term, symbol: Symbol) -> Option<Term> {
    if a.as_symbol() == Some(symbol) && !b.mentions(symbol) {
        Some(b)
    } else if b.as_symbol() == Some(symbol) && !a.mentions(symbol) {
        Some(a)
    } else {
        None
    }
}
