//! Predicates in normal form. `&`, `|` and `!` on terms are the logical connectives.

use std::ops::{BitAnd, BitOr, Not};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::address;
use crate::arithmetic::difference;
use crate::term::{Node, Op, Term, sort_and_dedup};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Connective {
    And,
    Or,
}

impl Connective {
    /// The part that changes nothing.
    #[inline]
    fn neutral(self) -> Term {
        Term::from(self == Self::And)
    }

    /// The part that settles the whole.
    #[inline]
    fn decisive(self) -> Term {
        Term::from(self == Self::Or)
    }
}

impl Term {
    pub fn is_predicate(self) -> bool {
        match self.node() {
            Node::Constant(value) => matches!(value, 0 | 1),
            Node::Binary(op, ..) => matches!(op, Op::Equal | Op::Less | Op::SameRegion),
            Node::Not(_) | Node::And(_) | Node::Or(_) | Node::ForAll(_) => true,
            Node::Symbol(_) | Node::Sum(..) | Node::If(..) => false,
        }
    }

    /// The term as C reads a condition.
    pub fn truthy(self) -> Self {
        if self.is_predicate() { self } else { !self.equals(Self::FALSE) }
    }

    pub fn equals(self, other: Self) -> Self {
        if self == other {
            return Self::TRUE;
        }
        if self.as_constant().is_some() && other.as_constant().is_some() {
            return Self::FALSE;
        }
        let (mut constant, mut parts) = difference(self, other);
        // The first factor is made positive, so that `a = b` and `b = a` are one term.
        if parts.first().is_some_and(|(factor, _)| *factor < 0) {
            constant = constant.wrapping_neg();
            for (factor, _) in &mut parts {
                *factor = factor.wrapping_neg();
            }
        }
        let target = constant.wrapping_neg();
        match parts[..] {
            [] => (target == 0).into(),
            _ if address::spread(&parts).is_some_and(|spread| !(-spread..=spread).contains(&target)) => Self::FALSE,
            [(1, term)] => term.equals_constant(target),
            [(1, a), (-1, b)] if target == 0 => Self::intern(Node::Binary(Op::Equal, a, b)),
            _ => Self::intern(Node::Binary(Op::Equal, Self::of_flat_sum(0, &parts), target.into())),
        }
    }

    fn equals_constant(self, value: i64) -> Self {
        match (self.node(), value) {
            (_, 0) if self.is_predicate() => !self,
            (_, 1) if self.is_predicate() => self,
            _ if self.is_predicate() => Self::FALSE,
            (Node::If(c, a, b), _) if a.as_constant().is_some() || b.as_constant().is_some() => {
                (*c & a.equals(value.into())) | (!*c & b.equals(value.into()))
            }
            _ => Self::intern(Node::Binary(Op::Equal, self, value.into())),
        }
    }

    pub fn less(self, other: Self) -> Self {
        Self::binary(Op::Less, self, other)
    }

    pub fn implies(self, other: Self) -> Self {
        !self | other
    }

    /// `self ? a : b`.
    pub fn select(self, a: Self, b: Self) -> Self {
        match self.truthy() {
            Self::TRUE => a,
            Self::FALSE => b,
            _ if a == b => a,
            c if a.is_predicate() && b.is_predicate() => (c & a) | (!c & b),
            c => Self::intern(Node::If(c, a, b)),
        }
    }

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(parts, Connective::And)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(parts, Connective::Or)
    }

    /// It takes no more of `parts` once one is decisive.
    fn connect(parts: impl IntoIterator<Item = Self>, connective: Connective) -> Self {
        let mut flat = Vec::new();
        for part in parts.into_iter().map(Self::truthy).filter(|part| *part != connective.neutral()) {
            match (part.node(), connective) {
                _ if part == connective.decisive() => return part,
                (Node::And(inner), Connective::And) | (Node::Or(inner), Connective::Or) => {
                    flat.extend_from_slice(inner)
                }
                _ => flat.push(part),
            }
        }
        Self::connect_flat(flat, connective)
    }

    /// No part of `flat` is a constant or has the same connective. This is apart from `connect` to be compiled once.
    fn connect_flat(mut flat: Vec<Self>, connective: Connective) -> Self {
        sort_and_dedup(&mut flat);
        let is_present = |term: &Self| flat.binary_search_by_key(&term.rank(), |part| part.rank()).is_ok();
        let is_complemented = |part: &Self| matches!(part.node(), Node::Not(inner) if is_present(inner));
        if flat.iter().any(is_complemented) || (connective == Connective::And && two_values(&flat)) {
            return connective.decisive();
        }
        match (&flat[..], connective) {
            ([], _) => connective.neutral(),
            ([only], _) => *only,
            (_, Connective::And) => Self::intern(Node::And(flat.into())),
            (_, Connective::Or) => Self::intern(Node::Or(flat.into())),
        }
    }

    pub fn conjuncts(self) -> Vec<Self> {
        match self.node() {
            Node::And(parts) => parts.to_vec(),
            Node::Not(inner) if let Node::Or(parts) = inner.node() => parts.iter().map(|part| !*part).collect(),
            _ if self == Self::TRUE => Vec::new(),
            _ => vec![self],
        }
    }

    /// Value assignment: replaces each symbol that `known` equates with a constant.
    pub fn assign(self, known: Self) -> Self {
        if self.as_constant().is_some() {
            return self;
        }
        let values: FxHashMap<Self, Self> = known.conjuncts().into_iter().filter_map(Self::as_assignment).collect();
        self.rewrite(&mut |term| values.get(&term).copied())
    }

    fn as_assignment(self) -> Option<(Self, Self)> {
        match self.node() {
            Node::Binary(Op::Equal, a, b) if b.as_constant().is_some() => Some((*a, *b)),
            _ => None,
        }
    }
}

/// Whether distinct conjuncts give one term two values.
fn two_values(conjuncts: &[Term]) -> bool {
    let assignments = conjuncts.iter().filter_map(|part| part.as_assignment());
    let mut assigned: SmallVec<[i64; 16]> = assignments.map(|(term, _)| term.id()).collect();
    assigned.sort_unstable();
    assigned.windows(2).any(|pair| pair[0] == pair[1])
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        match self.node() {
            Node::Constant(value) => (*value == 0).into(),
            Node::Not(inner) => *inner,
            _ if self.is_predicate() => Self::intern(Node::Not(self)),
            _ => self.equals(Self::FALSE),
        }
    }
}

impl BitAnd for Term {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::all([self, other])
    }
}

impl BitOr for Term {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::any([self, other])
    }
}
