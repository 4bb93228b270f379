//! The final values of a run.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Node, Symbol, Term, address};
use smrd_program::events::term_of;
use smrd_program::syntax::{Expr, Form};

use crate::candidate::Candidate;
use crate::subject::Subject;

/// One value for each of the subject's columns, for all the arbitrary values that meet `constraint`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Outcome {
    pub values: Box<[Term]>,
    pub constraint: Term,
}

impl Outcome {
    pub fn of(candidate: &Candidate<'_>, constraint: Term) -> Self {
        let values = candidate.subject.columns.iter().map(|(_, column)| candidate.observe(column)).collect();
        Self { values, constraint }
    }

    /// When `condition` holds of this outcome. `other` gives `ub` and the tests on relations.
    pub fn satisfies(&self, subject: &Subject, condition: &Expr, other: &dyn Fn(&Form) -> Term) -> Term {
        let mut leaf = |form: &Form| subject.column_of(form).map_or_else(|| other(form), |column| self.values[column]);
        self.constraint & term_of(condition, &mut leaf)
    }

    /// The same outcomes, with forced values filled in, idle constraints dropped and the symbols named in order.
    pub fn tidied(&self) -> Decided<Self> {
        if self.values.iter().all(|value| value.as_constant().is_some()) {
            return Ok(Self { values: self.values.clone(), constraint: Term::TRUE });
        }
        Ok(self.renamed(self.with_forced_values()?))
    }

    /// The same, but where z3 gives no answer or time is up, no value is filled in. The outcome is exact either way.
    pub fn for_show(&self) -> Self {
        self.tidied().unwrap_or_else(|_| self.renamed(self.values.to_vec()))
    }

    /// With these values in place of its own.
    fn renamed(&self, values: Vec<Term>) -> Self {
        let mut symbols: Vec<Symbol> = values.iter().flat_map(|value| value.symbols()).copied().collect();
        let kept = conjuncts_about(self.constraint, &mut symbols);
        let names = names_in_order(symbols);
        let rename = |term: Term| term.substitute(&mut |symbol| names.get(&symbol).copied());
        Self { values: values.into_iter().map(rename).collect(), constraint: rename(Term::all(kept)) }
    }

    /// The values, with a number for each that the constraint leaves only one.
    fn with_forced_values(&self) -> Decided<Vec<Term>> {
        let mut values = self.values.to_vec();
        if self.constraint != Term::TRUE {
            for value in &mut values {
                // The whole constraint can be met, so the rest of it forces nothing, and this part seldom needs z3.
                let relevant = Term::all(conjuncts_about(self.constraint, &mut value.symbols().to_vec()));
                let simpler = without_settled_tests(*value, relevant);
                *value = oracle::forced_value(simpler, relevant)?.map_or(simpler, Term::from);
            }
        }
        Ok(values)
    }

    /// Numbers in order, then addresses and arbitrary values by their text.
    pub fn compare(&self, other: &Self) -> Ordering {
        let differing = self.values.iter().zip(&other.values).find(|(own, theirs)| own != theirs);
        let (own, theirs) = differing.unwrap_or((&self.constraint, &other.constraint));
        if own == theirs {
            return Ordering::Equal;
        }
        if own.is_small_number() && theirs.is_small_number() {
            return own.id().cmp(&theirs.id());
        }
        let number = |term: &Term| term.as_constant().filter(|value| address::locate(*value).is_none());
        match (number(own), number(theirs)) {
            (Some(own), Some(theirs)) => own.cmp(&theirs),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => own.to_string().cmp(&theirs.to_string()),
        }
    }
}

/// A register's value after a join has a case for each path, and the constraint has ruled out those not taken.
fn without_settled_tests(value: Term, constraint: Term) -> Term {
    let is_ruled_out = |case: Term| oracle::satisfiable_without_solver(constraint & case) == Some(false);
    value.rewrite(&mut |part| match *part.node() {
        Node::If(test, then, _) if is_ruled_out(!test) => Some(without_settled_tests(then, constraint)),
        Node::If(test, _, otherwise) if is_ruled_out(test) => Some(without_settled_tests(otherwise, constraint)),
        _ => None,
    })
}

/// The conjuncts that bear on `symbols`, directly or through each other. Their own symbols are added to those.
fn conjuncts_about(constraint: Term, symbols: &mut Vec<Symbol>) -> Vec<Term> {
    let mut idle = constraint.conjuncts();
    let mut kept = Vec::new();
    while let Some(index) = idle.iter().position(|part| part.symbols().iter().any(|symbol| symbols.contains(symbol))) {
        symbols.extend(idle[index].symbols());
        kept.push(idle.remove(index));
    }
    kept
}

/// `v1`, `v2` and so on for the symbols as they first appear, apart from those of other runs.
fn names_in_order(symbols: Vec<Symbol>) -> FxHashMap<Symbol, Term> {
    let mut names = FxHashMap::default();
    for symbol in symbols.into_iter().filter(|symbol| !matches!(symbol, Symbol::Other(_))) {
        let name = format!("v{}", names.len() + 1);
        names.entry(symbol).or_insert_with(|| Symbol::Named(Text::new(&name)).into());
    }
    names
}
