//! The final values of a run.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use crate::{Candidate, Subject};
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Symbol, Term, address};
use smrd_program::events::term_of;
use smrd_program::syntax::{Expr, Form};

/// One value for each of the subject's columns, for all the arbitrary values that meet `constraint`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Outcome {
    pub values: Box<[Term]>,
    pub constraint: Term,
}

impl Outcome {
    pub fn of(candidate: &Candidate<'_>, constraint: Term) -> Self {
        Self {
            values: candidate.subject.columns.iter().map(|column| candidate.observe(&column.1)).collect(),
            constraint,
        }
    }

    /// When `condition` holds of this outcome. `other` gives `ub` and the tests on relations.
    pub fn satisfies(&self, subject: &Subject, condition: &Expr, other: &dyn Fn(&Form) -> Term) -> Term {
        let mut leaf = |form: &Form| subject.column_of(form).map_or_else(|| other(form), |column| self.values[column]);
        self.constraint & term_of(condition, &mut leaf)
    }

    /// The same outcomes, with forced values filled in, idle constraints dropped and the symbols named in order.
    pub fn tidied(&self) -> Decided<Self> {
        if self.values.iter().all(|value| value.depth() == 0 && value.as_constant().is_some()) {
            return Ok(Self { values: self.values.clone(), constraint: Term::TRUE });
        }
        let forced = |value: &Term| Ok(oracle::forced_value(*value, self.constraint)?.map_or(*value, Term::from));
        let values: Vec<Term> = if self.constraint == Term::TRUE {
            self.values.to_vec()
        } else {
            self.values.iter().map(forced).collect::<Decided<_>>()?
        };
        let mut symbols: Vec<Symbol> = values.iter().flat_map(|value| value.symbols()).collect();
        let (mut idle, mut kept) = (self.constraint.conjuncts(), Vec::new());
        while let Some(index) =
            idle.iter().position(|part| part.symbols().iter().any(|symbol| symbols.contains(symbol)))
        {
            symbols.extend(idle[index].symbols());
            kept.push(idle.remove(index));
        }
        let mut names: FxHashMap<Symbol, Term> = FxHashMap::default();
        for symbol in symbols.into_iter().filter(|symbol| !matches!(symbol, Symbol::Other(_))) {
            let name = format!("v{}", names.len() + 1);
            names.entry(symbol).or_insert_with(|| Symbol::Named(Text::new(&name)).into());
        }
        let rename = |term: Term| term.substitute(&mut |symbol| names.get(&symbol).copied());
        Ok(Self { values: values.into_iter().map(rename).collect(), constraint: rename(Term::all(kept)) })
    }

    /// Numbers in order, then addresses and arbitrary values by their text.
    pub fn compare(&self, other: &Self) -> Ordering {
        let number = |term: &Term| term.as_constant().filter(|value| address::locate(*value).is_none());
        let pairs = self.values.iter().zip(&other.values).chain([(&self.constraint, &other.constraint)]);
        let Some((a, b)) = pairs.into_iter().find(|pair| pair.0 != pair.1) else { return Ordering::Equal };
        match (number(a), number(b)) {
            (None, None) => a.to_string().cmp(&b.to_string()),
            (a, b) => (a.is_none(), a).cmp(&(b.is_none(), b)),
        }
    }
}
