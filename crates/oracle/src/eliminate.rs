//! Quantifier elimination by test points, which settles most litmus questions without z3.
//!
//! Where a symbol is only compared, finitely many values of it stand for all the rest.

use crate::{Node, Op, Symbol, Term, address};
use smrd_base::text::Text;

/// Substitutions that one question may cost before it goes to z3.
const STEPS: u32 = 400;

/// Predicates without `symbol`, one of which holds exactly if some value of `symbol` satisfies `predicate`.
fn cases(predicate: Term, symbol: Symbol) -> Option<Vec<Term>> {
    let parts = predicate.subterms();
    if parts.len() > STEPS as usize
        || parts.iter().any(|part| matches!(part.node(), Node::ForAll(_)) && part.mentions(symbol))
    {
        return None;
    }
    let (mut points, otherwise) = match solutions(predicate, symbol) {
        Some((points, none_equal)) => (points, Some(none_equal)),
        None => {
            let edges: Option<Vec<[Term; 2]>> =
                atoms(predicate, symbol).into_iter().map(|atom| edges(atom, symbol)).collect();
            let around = |edge: Term| [-1, 0, 1].map(|step: i64| edge + step.into());
            (edges?.into_iter().flatten().flat_map(around).collect(), None)
        }
    };
    points.sort_by_key(|point| point.rank());
    points.dedup();
    Some(points.into_iter().map(|point| predicate.with(symbol, point)).chain(otherwise).collect())
}

/// Where `symbol` matters only through equations, at any depth: their solutions, and the predicate for any other value.
fn solutions(mut predicate: Term, symbol: Symbol) -> Option<(Vec<Term>, Term)> {
    let mut points = Vec::new();
    while predicate.mentions(symbol) {
        let (equations, solved): (Vec<Term>, Vec<Term>) =
            predicate.subterms().into_iter().filter_map(|part| Some((part, solve(part, symbol)?))).unzip();
        (!solved.is_empty()).then_some(())?;
        predicate = predicate.rewrite(&mut |term| equations.contains(&term).then_some(Term::FALSE));
        points.extend(solved);
    }
    Some((points, predicate))
}

/// The outermost comparisons that mention `symbol`.
fn atoms(predicate: Term, symbol: Symbol) -> Vec<Term> {
    let (mut seen, mut next) = (vec![predicate], 0);
    let is_connective = |term: &Term| matches!(term.node(), Node::Not(_) | Node::And(_) | Node::Or(_));
    while let Some(&term) = seen.get(next) {
        for part in term.node().children().into_iter().filter(|_| is_connective(&term)) {
            seen.extend((!seen.contains(&part)).then_some(part));
        }
        next += 1;
    }
    seen.retain(|term| !is_connective(term) && term.mentions(symbol));
    seen
}

/// The one value of `symbol` that makes an equation true.
pub(super) fn solve(atom: Term, symbol: Symbol) -> Option<Term> {
    let Node::Binary(Op::Equal, a, b) = atom.node() else { return None };
    let difference = *a - *b;
    let variable = Term::from(symbol);
    let (factor, _) = difference.linear().1.into_iter().find(|part| part.1 == variable)?;
    let solution = Term::sum(0, [(1, variable), (factor.wrapping_neg(), difference)]);
    (matches!(factor, 1 | -1) && !solution.mentions(symbol)).then_some(solution)
}

/// The values of `symbol` near which a comparison changes its answer.
fn edges(atom: Term, symbol: Symbol) -> Option<[Term; 2]> {
    let Node::Binary(op, a, b) = atom.node() else { return None };
    let other = || {
        [(a, b), (b, a)]
            .into_iter()
            .find(|sides| sides.0.as_symbol() == Some(symbol) && !sides.1.mentions(symbol))
            .map(|sides| *sides.1)
    };
    match op {
        Op::Equal => Some([solve(atom, symbol)?; 2]),
        Op::Less => Some([other()?; 2]),
        Op::SameRegion => {
            let base = address::base(other()?.as_constant()?);
            Some([base.wrapping_sub(address::REACH).into(), base.wrapping_add(address::REACH).into()])
        }
        _ => None,
    }
}

/// Satisfiability, where a few guesses or test points settle it.
pub(super) fn decide(predicate: Term) -> Option<bool> {
    if guess(predicate) {
        return Some(true);
    }
    search(predicate, &mut { STEPS }).or_else(|| is_refuted_whatever_the_operators(predicate).then_some(false))
}

/// Whether the predicate is false even with an arbitrary value in place of each product, quotient and bit operation.
fn is_refuted_whatever_the_operators(predicate: Term) -> bool {
    let is_opaque = |term: &Term| matches!(term.node(), Node::Binary(..)) && !term.is_predicate();
    let opaque: Vec<Term> = predicate.subterms().into_iter().filter(is_opaque).collect();
    let mut name = |term: Term| {
        Some(Symbol::Named(Text::new(&format!("#opaque{}", opaque.iter().position(|known| *known == term)?))).into())
    };
    !opaque.is_empty()
        && !has_quantifier(predicate)
        && search(predicate.rewrite(&mut name), &mut { STEPS }) == Some(false)
}

/// Tries a few fixed assignments: all equal, all distinct, and mixtures of the constants at hand.
fn guess(predicate: Term) -> bool {
    let symbols = predicate.symbols();
    let mut pool = vec![0, 1, 2, -1, 3];
    pool.extend(predicate.constants().into_iter().flat_map(|c| [c, c.wrapping_add(1)]));
    (0..24_usize).any(|round| {
        let mut value = |symbol: Symbol| {
            let index = symbols.iter().position(|other| *other == symbol)?;
            Some(match round {
                0..4 => pool[round],
                4 => 7 + 12 * index as i64,
                _ => pool[((index + 1).wrapping_mul(0x9e37_79b9).wrapping_mul(round * 2 + 1) >> 13) % pool.len()],
            })
        };
        predicate.evaluate(&mut value) == Some(1)
    })
}

fn search(predicate: Term, steps: &mut u32) -> Option<bool> {
    if let Some(value) = predicate.as_constant() {
        return Some(value != 0);
    }
    let symbols = predicate.symbols();
    // An equation that must hold needs no case split.
    let forced = predicate
        .conjuncts()
        .into_iter()
        .find_map(|part| part.symbols().into_iter().find_map(|s| Some(predicate.with(s, solve(part, s)?))))
        .filter(|_| !has_quantifier(predicate));
    let Some(cases) = forced.map(|case| vec![case]).or_else(|| symbols.iter().find_map(|s| cases(predicate, *s)))
    else {
        return guess(predicate).then_some(true);
    };
    *steps = steps.checked_sub(cases.len() as u32)?;
    let mut answer = Some(false);
    for case in cases {
        match search(case, steps) {
            Some(true) => return Some(true),
            Some(false) => {}
            None => answer = None,
        }
    }
    answer
}

pub(super) fn has_quantifier(predicate: Term) -> bool {
    predicate.subterms().into_iter().any(|term| matches!(term.node(), Node::ForAll(_)))
}

/// `predicate` for all values of its `Symbol::Other`s.
pub fn for_all(predicate: Term) -> Term {
    for_all_within(predicate.truthy(), &mut { STEPS })
}

fn for_all_within(predicate: Term, steps: &mut u32) -> Term {
    let (bound, free): (Vec<Symbol>, Vec<Symbol>) =
        predicate.symbols().into_iter().partition(|symbol| matches!(symbol, Symbol::Other(_)));
    if bound.is_empty() {
        return predicate;
    }
    let conjuncts = predicate.conjuncts();
    if conjuncts.len() > 1 {
        return Term::all(conjuncts.into_iter().map(|part| for_all_within(part, steps)));
    }
    if free.is_empty()
        && let Some(refuted) = super::satisfiable_without_solver(!predicate)
    {
        return (!refuted).into();
    }
    if let Some(cases) = bound.iter().find_map(|symbol| cases(!predicate, *symbol))
        && let Some(left) = steps.checked_sub(cases.len() as u32)
    {
        *steps = left;
        return Term::all(cases.into_iter().map(|case| for_all_within(!case, steps)));
    }
    // A polynomial of degree d is 0 everywhere if it is 0 at 0 to d, since its finite differences then vanish.
    if let Node::Binary(Op::Equal, a, b) = predicate.node()
        && let Some((symbol, degree)) =
            bound.iter().find_map(|symbol| Some((*symbol, degree(*a - *b, *symbol, &mut { STEPS })?)))
        && let Some(left) = steps.checked_sub(degree + 1)
    {
        *steps = left;
        return Term::all(
            (0..=i64::from(degree)).map(|point| for_all_within(predicate.with(symbol, point.into()), steps)),
        );
    }
    // A few instances often contradict each other already, as in ∀a. a & 1 = b.
    let instance = |value: i64| predicate.substitute(&mut |s| bound.contains(&s).then(|| value.into()));
    if super::satisfiable_without_solver(Term::all([0, 1, 2, -1].map(instance))) == Some(false) {
        return Term::FALSE;
    }
    Term::intern(Node::ForAll(predicate))
}

/// At least the degree of `term` as a polynomial in `symbol`, if it is one and has no more parts than `steps`.
fn degree(term: Term, symbol: Symbol, steps: &mut u32) -> Option<u32> {
    *steps = steps.checked_sub(1)?;
    match term.node() {
        _ if !term.mentions(symbol) => Some(0),
        Node::Symbol(_) => Some(1),
        Node::Sum(_, parts) => parts.iter().try_fold(0, |most, part| Some(degree(part.1, symbol, steps)?.max(most))),
        Node::Binary(Op::Multiply, a, b) => Some(degree(*a, symbol, steps)? + degree(*b, symbol, steps)?),
        _ => None,
    }
}

impl Term {
    /// A symbol that this equation determines, and its value.
    pub fn solved(self) -> Option<(Symbol, Self)> {
        self.symbols().into_iter().find_map(|symbol| Some((symbol, solve(self, symbol)?)))
    }
}
