//! Walks over a term: to evaluate it, to rewrite it, or to list its parts.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::arithmetic::Summands;
use crate::quantifier::for_all;
use crate::term::{Node, Op, Symbol, Term};

/// Terms up to this depth are cheaper to walk twice than to look up.
const SHALLOW: u32 = 4;
/// The depth of a comparison of sums.
const FLAT: u32 = 2;
/// A list of this many is cheaper to search than a set.
const FEW_SUBTERMS: usize = 32;

/// The values of the deep terms that one evaluation has met.
type Seen = FxHashMap<Term, Option<i64>>;
/// What one rewrite has made of the terms that it has met.
type Rewritten = FxHashMap<Term, Term>;
type Replace<'f> = dyn FnMut(Term) -> Option<Term> + 'f;

impl Term {
    /// The value, if `symbol` knows enough. It does not look into an arm that is not taken.
    #[inline]
    pub fn evaluate(self, symbol: &mut dyn FnMut(Symbol) -> Option<i64>) -> Option<i64> {
        self.evaluate_shared(symbol, &mut Seen::default())
    }

    #[inline(always)]
    fn evaluate_shared(mut self, symbol: &mut dyn FnMut(Symbol) -> Option<i64>, seen: &mut Seen) -> Option<i64> {
        loop {
            let (node, depth) = self.node_and_depth();
            match node {
                Node::Constant(value) => return Some(*value),
                Node::Symbol(name) => return symbol(*name),
                // A register's final value is a long chain of these, of which only one arm is followed.
                Node::If(test, then, otherwise) if test.depth() <= SHALLOW => {
                    let is_shared = false;
                    let holds = test.evaluate_inner(test.node(), is_shared, symbol, seen)? != 0;
                    self = if holds { *then } else { *otherwise };
                }
                _ => return self.evaluate_inner(node, depth > SHALLOW, symbol, seen),
            }
        }
    }

    #[inline(never)]
    fn evaluate_inner(
        self,
        node: &Node,
        shared: bool,
        symbol: &mut dyn FnMut(Symbol) -> Option<i64>,
        seen: &mut Seen,
    ) -> Option<i64> {
        if shared && let Some(known) = seen.get(&self) {
            return *known;
        }
        let mut of = |term: Self| term.evaluate_shared(symbol, seen);
        let value = match node {
            Node::Constant(value) => Some(*value),
            Node::Symbol(name) => symbol(*name),
            Node::Sum(constant, parts) => {
                parts.iter().try_fold(*constant, |sum, &(k, term)| Some(sum.wrapping_add(k.wrapping_mul(of(term)?))))
            }
            Node::Binary(op, a, b) => of(*a).and_then(|a| Some(op.apply(a, of(*b)?))),
            Node::Not(a) => of(*a).map(|a| i64::from(a == 0)),
            Node::And(parts) => first_equal(parts, 0, of),
            Node::Or(parts) => first_equal(parts, 1, of),
            Node::If(c, a, b) => of(*c).and_then(|c| of(if c != 0 { *a } else { *b })),
            Node::ForAll(_) => None,
        };
        if shared {
            seen.insert(self, value);
        }
        value
    }

    /// Replaces the subterms that `replace` names, outermost first, and simplifies.
    /// A term is in normal form already, so one whose parts all stay is not built again.
    pub fn rewrite(self, replace: &mut Replace<'_>) -> Self {
        replace(self).unwrap_or_else(|| self.rewrite_parts(self.node(), replace, &mut Rewritten::default()))
    }

    fn rewrite_shared(self, replace: &mut Replace<'_>, seen: &mut Rewritten) -> Self {
        let (node, depth) = self.node_and_depth();
        if depth == 0 {
            return replace(self).unwrap_or(self);
        }
        if let Some(known) = seen.get(&self).copied().or_else(|| replace(self)) {
            return known;
        }
        let result = self.rewrite_parts(node, replace, seen);
        // A flat term that stays as it is costs less to look at again than to note.
        if result != self || depth > FLAT {
            seen.insert(self, result);
        }
        result
    }

    fn rewrite_parts(self, node: &Node, replace: &mut Replace<'_>, seen: &mut Rewritten) -> Self {
        let mut of = |term: &Self| term.rewrite_shared(replace, seen);
        match node {
            Node::Constant(_) | Node::Symbol(_) => self,
            Node::Sum(constant, parts) => {
                let new: Summands = parts.iter().map(|(factor, term)| (*factor, of(term))).collect();
                if new[..] == parts[..] { self } else { Self::sum(*constant, new) }
            }
            Node::Binary(op, a, b) => match (of(a), of(b)) {
                new if new == (*a, *b) => self,
                (a, b) => Self::binary(*op, a, b),
            },
            Node::Not(a) => match of(a) {
                new if new == *a => self,
                new => !new,
            },
            Node::And(parts) => with_first_change(parts, of).map_or(self, Self::all),
            Node::Or(parts) => with_first_change(parts, of).map_or(self, Self::any),
            Node::If(c, a, b) => match of(c) {
                Self::TRUE => of(a),
                Self::FALSE => of(b),
                c => c.select(of(a), of(b)),
            },
            // The quantifier binds every `Symbol::Other` in its body, so only the free symbols are replaced.
            Node::ForAll(body) => for_all(body.rewrite(&mut |term| match term.as_symbol() {
                Some(Symbol::Event(_) | Symbol::Named(_)) => replace(term),
                _ => None,
            })),
        }
    }

    pub fn substitute(self, value: &mut dyn FnMut(Symbol) -> Option<Self>) -> Self {
        self.rewrite(&mut |term| value(term.as_symbol()?))
    }

    pub fn with(self, symbol: Symbol, value: Self) -> Self {
        self.substitute(&mut |other| (other == symbol).then_some(value))
    }

    /// The term as if nothing were cut to the width of a C type. That is another term, and serves only for guesses.
    pub fn without_masks(self) -> Self {
        let unmasked = self.rewrite(&mut |part| match *part.node() {
            Node::Binary(Op::BitAnd, mask, value) if mask.as_constant().is_some() => Some(value),
            Node::Binary(Op::BitAnd, value, mask) if mask.as_constant().is_some() => Some(value),
            _ => None,
        });
        if unmasked == self { self } else { unmasked.without_masks() }
    }

    /// Each distinct subterm once, in an order that depends on the structure alone.
    pub fn subterms(self) -> Vec<Self> {
        let mut found = Vec::with_capacity(if self.depth() == 0 { 1 } else { FEW_SUBTERMS });
        found.push(self);
        let mut seen = FxHashSet::default();
        let mut next = 0;
        while let Some(&term) = found.get(next) {
            for child in term.node().children() {
                if found.len() == FEW_SUBTERMS && seen.is_empty() {
                    seen.extend(found.iter().copied());
                }
                let is_new = if found.len() < FEW_SUBTERMS { !found.contains(&child) } else { seen.insert(child) };
                if is_new {
                    found.push(child);
                }
            }
            next += 1;
        }
        found
    }

    /// The events whose symbols it has.
    pub fn origins(self) -> impl Iterator<Item = u32> {
        self.symbols().iter().filter_map(|symbol| if let Symbol::Event(event) = symbol { Some(*event) } else { None })
    }

    pub fn mentions(self, symbol: Symbol) -> bool {
        self.symbols().contains(&symbol)
    }

    pub fn constants(self) -> Vec<i64> {
        let constant = |term: Self| match term.node() {
            Node::Constant(value) | Node::Sum(value, _) => Some(*value),
            _ => None,
        };
        self.subterms().into_iter().filter_map(constant).collect()
    }
}

/// The rewritten parts, unless all stay as they are. Those after the first change are rewritten only when they are taken.
fn with_first_change(parts: &[Term], mut of: impl FnMut(&Term) -> Term) -> Option<impl Iterator<Item = Term>> {
    let (place, changed) = parts.iter().map(&mut of).enumerate().find(|(place, new)| *new != parts[*place])?;
    Some(parts[..place].iter().copied().chain([changed]).chain(parts[place + 1..].iter().map(of)))
}

/// A conjunction (`decisive` is 0) or a disjunction (1), where some parts may be unknown.
fn first_equal(parts: &[Term], decisive: i64, mut of: impl FnMut(Term) -> Option<i64>) -> Option<i64> {
    let mut result = Some(1 - decisive);
    for &part in parts {
        match of(part) {
            Some(value) if value == decisive => return Some(decisive),
            Some(_) => {}
            None => result = None,
        }
    }
    result
}
