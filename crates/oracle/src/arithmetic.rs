//! Sums and operators in normal form. `+` and `-` on terms wrap, as all arithmetic does.

use std::ops::{Add, Sub};

use smallvec::{SmallVec, smallvec};

use crate::address;
use crate::term::{Node, Op, Term};

/// Terms, each with its factor.
pub type Summands = SmallVec<[(i64, Term); 4]>;

/// The same sum with no sum or constant among its parts, each once and in the order of their ranks.
pub(crate) fn flattened(mut constant: i64, parts: &[(i64, Term)]) -> (i64, Summands) {
    let mut flat = Summands::new();
    for &(factor, term) in parts {
        let (inner, inner_parts) = term.linear();
        constant = constant.wrapping_add(factor.wrapping_mul(inner));
        flat.extend(inner_parts.into_iter().map(|(k, t)| (k.wrapping_mul(factor), t)));
    }
    flat.sort_by_key(|(_, term)| term.rank());
    // Equal terms are now side by side, and the first of them gets the sum of their factors.
    flat.dedup_by(|(factor, term), (kept_factor, kept_term)| {
        let is_same = term == kept_term;
        if is_same {
            *kept_factor = kept_factor.wrapping_add(*factor);
        }
        is_same
    });
    flat.retain(|(factor, _)| *factor != 0);
    (constant, flat)
}

/// `a - b` as `linear` would give it, with no term made.
pub(crate) fn difference(a: Term, b: Term) -> (i64, Summands) {
    flattened(0, &[(1, a), (-1, b)])
}

impl Term {
    /// `constant + Σ factor · term`, in normal form, so that `α - α` has no symbols.
    pub fn sum(constant: i64, parts: impl IntoIterator<Item = (i64, Self)>) -> Self {
        let (constant, flat) = flattened(constant, &Summands::from_iter(parts));
        Self::of_flat_sum(constant, &flat)
    }

    /// The parts are as `flattened` gives them.
    pub(crate) fn of_flat_sum(constant: i64, flat: &[(i64, Self)]) -> Self {
        match *flat {
            [] => constant.into(),
            [(1, term)] if constant == 0 => term,
            _ => Self::intern(Node::Sum(constant, flat.into())),
        }
    }

    /// The term as a constant and multiples of terms, as `sum` takes them.
    pub fn linear(self) -> (i64, Summands) {
        match self.node() {
            Node::Constant(value) => (*value, Summands::new()),
            Node::Sum(constant, parts) => (*constant, Summands::from_slice(parts)),
            _ => (0, smallvec![(1, self)]),
        }
    }

    pub fn binary(op: Op, a: Self, b: Self) -> Self {
        let left = a.as_constant();
        let right = b.as_constant();
        if let (Some(left), Some(right)) = (left, right) {
            return op.apply(left, right).into();
        }
        // Where the order is free, a constant goes on the right, and otherwise the lower rank on the left.
        let commutes = matches!(op, Op::Multiply | Op::BitAnd | Op::BitOr | Op::BitXor | Op::SameRegion);
        if commutes && (left.is_some() || (right.is_none() && b.rank() < a.rank())) {
            return Self::binary(op, b, a);
        }
        match (op, left, right) {
            (Op::Equal, ..) => a.equals(b),
            (Op::Multiply, _, Some(factor)) => Self::sum(0, [(factor, a)]),
            (Op::BitAnd | Op::Divide | Op::Remainder, _, Some(0))
            | (Op::Remainder, _, Some(1))
            | (Op::Less, _, Some(i64::MIN))
            | (Op::Less, Some(i64::MAX), _)
            | (Op::Divide | Op::Remainder | Op::ShiftLeft | Op::ShiftRight, Some(0), _) => Self::FALSE,
            (Op::BitOr | Op::BitXor | Op::ShiftLeft | Op::ShiftRight, _, Some(0))
            | (Op::Divide, _, Some(1))
            | (Op::BitAnd, _, Some(-1)) => a,
            (Op::BitAnd | Op::BitOr, ..) if a == b => a,
            (Op::BitXor | Op::Less | Op::Remainder, ..) if a == b => Self::FALSE,
            (Op::SameRegion, ..) if a == b => Self::TRUE,
            (Op::SameRegion, ..) if let (Some(one), Some(other)) = (address::anchor(a), address::anchor(b)) => {
                (one == other).into()
            }
            _ => Self::intern(Node::Binary(op, a, b)),
        }
    }
}

impl Add for Term {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::sum(0, [(1, self), (1, other)])
    }
}

impl Sub for Term {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::sum(0, [(1, self), (-1, other)])
    }
}
