//! Satisfiability by guesses and by test points, which settles most litmus questions without z3.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use crate::cases::cases;
use crate::term::{Node, Symbol, Term};
use smrd_base::text::Text;

/// Substitutions that one question may cost before it goes to z3.
const STEPS: u32 = 400;
/// Assignments that `guess` tries.
const GUESSES: usize = 24;

/// Kept apart from z3's answers so that no answer depends on what was asked before. The search builds its options
/// from the cheap answers, and a task is a list of places among those options.
static CHEAP_ANSWERS: LazyLock<DashMap<Term, Option<bool>, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// The steps that are left for one question.
pub(super) struct Budget(u32);

impl Budget {
    pub fn full() -> Self {
        Self(STEPS)
    }

    /// Takes the steps if there are that many left, and gives whether there were.
    pub fn spend(&mut self, steps: u32) -> bool {
        let Some(left) = self.0.checked_sub(steps) else { return false };
        self.0 = left;
        true
    }
}

/// The answer where it is cheap. It follows from the predicate alone, in any thread or process.
pub fn satisfiable_without_solver(predicate: Term) -> Option<bool> {
    if let Some(value) = predicate.as_constant() {
        return Some(value != 0);
    }
    if let Some(known) = CHEAP_ANSWERS.get(&predicate) {
        return *known;
    }
    let answer = match &independent_parts(predicate.truthy())[..] {
        [only] => decide(*only),
        parts => all_satisfiable(parts),
    };
    CHEAP_ANSWERS.insert(predicate, answer);
    answer
}

/// A conjunction as parts that share no symbol. A search adds one assumption at a time, so most have been asked before.
fn independent_parts(predicate: Term) -> Vec<Term> {
    let mut parts: Vec<(Vec<Symbol>, Vec<Term>)> = Vec::new();
    for conjunct in predicate.conjuncts() {
        let (mut symbols, mut members) = (conjunct.symbols().to_vec(), vec![conjunct]);
        for (theirs, others) in parts.extract_if(.., |(theirs, _)| theirs.iter().any(|own| conjunct.mentions(*own))) {
            symbols.extend(theirs);
            members.extend(others);
        }
        parts.push((symbols, members));
    }
    if parts.len() < 2 {
        return vec![predicate];
    }
    parts.into_iter().map(|(_, members)| Term::all(members)).collect()
}

fn all_satisfiable(parts: &[Term]) -> Option<bool> {
    let mut answer = Some(true);
    for &part in parts {
        match satisfiable_without_solver(part) {
            Some(true) => {}
            Some(false) => return Some(false),
            None => answer = None,
        }
    }
    answer
}

/// Satisfiability, where a few guesses or test points settle it.
pub(super) fn decide(predicate: Term) -> Option<bool> {
    if guess(predicate) {
        return Some(true);
    }
    match search(predicate, &mut Budget::full()) {
        None if is_refuted_whatever_the_operators(predicate) => Some(false),
        answer => answer,
    }
}

/// Whether the predicate is false even with an arbitrary value in place of each product, quotient and bit operation.
fn is_refuted_whatever_the_operators(predicate: Term) -> bool {
    let is_opaque = |term: &Term| matches!(term.node(), Node::Binary(..)) && !term.is_predicate();
    let opaque: Vec<Term> = predicate.subterms().into_iter().filter(is_opaque).collect();
    if opaque.is_empty() || has_quantifier(predicate) {
        return false;
    }
    let abstracted = predicate.rewrite(&mut |term| {
        let index = opaque.iter().position(|known| *known == term)?;
        Some(Symbol::Named(Text::new(&format!("#opaque{index}"))).into())
    });
    search(abstracted, &mut Budget::full()) == Some(false)
}

/// Whether one of a few fixed assignments satisfies the predicate.
fn guess(predicate: Term) -> bool {
    let symbols = predicate.symbols();
    let mut pool = vec![0, 1, 2, -1, 3];
    pool.extend(predicate.constants().into_iter().flat_map(|c| [c, c.wrapping_add(1)]));
    (0..GUESSES).any(|round| {
        let mut value = |symbol: Symbol| {
            let index = symbols.iter().position(|other| *other == symbol)?;
            Some(guessed_value(round, index, &pool))
        };
        predicate.evaluate(&mut value) == Some(1)
    })
}

/// The value of the symbol with this index, in one round of guessing.
fn guessed_value(round: usize, index: usize, pool: &[i64]) -> i64 {
    match round {
        // All equal.
        0..4 => pool[round],
        // All distinct.
        4 => 7 + 12 * index as i64,
        // Mixtures of the constants at hand, by a fixed hash.
        _ => pool[((index + 1).wrapping_mul(0x9e37_79b9).wrapping_mul(round * 2 + 1) >> 13) % pool.len()],
    }
}

/// Eliminates one symbol at a time.
fn search(predicate: Term, budget: &mut Budget) -> Option<bool> {
    if let Some(value) = predicate.as_constant() {
        return Some(value != 0);
    }
    let Some(cases) = without_a_symbol(predicate) else {
        // A guess that fails shows nothing.
        return if guess(predicate) { Some(true) } else { None };
    };
    if !budget.spend(cases.len() as u32) {
        return None;
    }
    let mut answer = Some(false);
    for case in cases {
        match search(case, budget) {
            Some(true) => return Some(true),
            Some(false) => {}
            None => answer = None,
        }
    }
    answer
}

/// Predicates with one symbol fewer, one of which is satisfiable exactly if `predicate` is.
fn without_a_symbol(predicate: Term) -> Option<Vec<Term>> {
    // An equation that must hold needs no case split.
    if let Some((symbol, value)) = predicate.conjuncts().into_iter().find_map(Term::solved)
        && !has_quantifier(predicate)
    {
        return Some(vec![predicate.with(symbol, value)]);
    }
    cases(predicate, predicate.symbols())
}

pub(super) fn has_quantifier(predicate: Term) -> bool {
    predicate.subterms().into_iter().any(|term| matches!(term.node(), Node::ForAll(_)))
}
