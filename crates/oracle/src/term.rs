//! Interned terms and their arithmetic.

use std::ops::{Add, Sub};
use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use xxhash_rust::xxh3::xxh3_64;

use crate::address;
use smrd_base::text::Text;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// What the read (or the free choice) with this id returns.
    Event(u32),
    /// An arbitrary value with a name, such as that of an uninitialised global.
    Named(Text),
    /// What a read returns in another run of its thread. `Node::ForAll` binds these.
    Other(Text),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Equal,
    Less,
    /// Both addresses lie in one global or one block.
    SameRegion,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(i64),
    Symbol(Symbol),
    /// A constant plus multiples of terms that are not sums.
    Sum(i64, Box<[(i64, Term)]>),
    Binary(Op, Term, Term),
    Not(Term),
    And(Box<[Term]>),
    Or(Box<[Term]>),
    If(Term, Term, Term),
    ForAll(Term),
}

struct Entry {
    node: Node,
    /// Depends on the structure alone, so that normal forms are the same in every run and process.
    rank: u64,
    depth: u32,
}

struct Store {
    entries: boxcar::Vec<Entry>,
    index: DashMap<Node, Term, FxBuildHasher>,
}

static STORE: LazyLock<Store> = LazyLock::new(|| {
    let store = Store { entries: boxcar::Vec::new(), index: DashMap::default() };
    for value in [0, 1] {
        let node = Node::Constant(value);
        let id = store.entries.push(Entry { node: node.clone(), rank: value as u64, depth: 0 });
        store.index.insert(node, Term(id as u32));
    }
    store
});

impl Op {
    /// Division by zero gives 0, and a shift counts modulo 64.
    pub fn apply(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Multiply => a.wrapping_mul(b),
            Self::Divide | Self::Remainder if b == 0 => 0,
            Self::Divide => a.wrapping_div(b),
            Self::Remainder => a.wrapping_rem(b),
            Self::BitAnd => a & b,
            Self::BitOr => a | b,
            Self::BitXor => a ^ b,
            Self::ShiftLeft => a.wrapping_shl(b as u32),
            Self::ShiftRight => a.wrapping_shr(b as u32),
            Self::Equal => i64::from(a == b),
            Self::Less => i64::from(a < b),
            Self::SameRegion => i64::from(address::base(a) == address::base(b)),
        }
    }
}

impl Node {
    pub fn children(&self) -> SmallVec<[Term; 4]> {
        match self {
            Self::Constant(_) | Self::Symbol(_) => smallvec![],
            Self::Sum(_, parts) => parts.iter().map(|part| part.1).collect(),
            Self::Binary(_, a, b) => smallvec![*a, *b],
            Self::Not(a) | Self::ForAll(a) => smallvec![*a],
            Self::And(parts) | Self::Or(parts) => parts.iter().copied().collect(),
            Self::If(c, a, b) => smallvec![*c, *a, *b],
        }
    }

    /// A hash of the structure. Processes of a cluster sort terms by it, so it owes nothing to the build or the machine.
    fn rank(&self) -> u64 {
        let mut words: SmallVec<[u64; 12]> = match self {
            Self::Constant(value) => smallvec![0, *value as u64],
            Self::Symbol(Symbol::Event(event)) => smallvec![1, u64::from(*event)],
            Self::Symbol(Symbol::Named(name)) => smallvec![2, name.0 as u64],
            Self::Symbol(Symbol::Other(name)) => smallvec![3, name.0 as u64],
            Self::Sum(constant, parts) => {
                [4, *constant as u64].into_iter().chain(parts.iter().map(|(factor, _)| *factor as u64)).collect()
            }
            Self::Binary(op, ..) => smallvec![5, *op as u64],
            Self::Not(_) => smallvec![6],
            Self::And(_) => smallvec![7],
            Self::Or(_) => smallvec![8],
            Self::If(..) => smallvec![9],
            Self::ForAll(_) => smallvec![10],
        };
        words.extend(self.children().into_iter().map(Term::rank));
        let bytes: SmallVec<[[u8; 8]; 12]> = words.into_iter().map(u64::to_le_bytes).collect();
        xxh3_64(bytes.as_flattened())
    }
}

impl Term {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub(super) fn intern(node: Node) -> Self {
        if let Some(known) = STORE.index.get(&node) {
            return *known;
        }
        let depth = node.children().iter().map(|child| child.depth() + 1).max().unwrap_or(0);
        let entry = Entry { rank: node.rank(), node: node.clone(), depth };
        *STORE.index.entry(node).or_insert_with(|| Self(STORE.entries.push(entry) as u32))
    }

    /// The id that rules hold.
    pub fn id(self) -> i64 {
        i64::from(self.0)
    }

    pub fn from_id(id: i64) -> Self {
        Self(id as u32)
    }

    pub fn node(self) -> &'static Node {
        &STORE.entries[self.0 as usize].node
    }

    pub fn rank(self) -> u64 {
        STORE.entries[self.0 as usize].rank
    }

    pub fn depth(self) -> u32 {
        STORE.entries[self.0 as usize].depth
    }

    pub fn of_event(event: u32) -> Self {
        Symbol::Event(event).into()
    }

    pub fn as_constant(self) -> Option<i64> {
        match self.node() {
            Node::Constant(value) => Some(*value),
            _ => None,
        }
    }

    pub fn as_symbol(self) -> Option<Symbol> {
        match self.node() {
            Node::Symbol(symbol) => Some(*symbol),
            _ => None,
        }
    }

    /// `constant + Σ factor · term`, in normal form, so that `α - α` has no symbols.
    pub fn sum(mut constant: i64, parts: impl IntoIterator<Item = (i64, Self)>) -> Self {
        let mut flat: Vec<(i64, Self)> = Vec::new();
        for (factor, term) in parts {
            let (inner, inner_parts) = term.linear();
            constant = constant.wrapping_add(factor.wrapping_mul(inner));
            flat.extend(inner_parts.into_iter().map(|(k, t)| (k.wrapping_mul(factor), t)));
        }
        flat.sort_by_key(|part| part.1.rank());
        flat.dedup_by(|later, kept| {
            let same = later.1 == kept.1;
            if same {
                kept.0 = kept.0.wrapping_add(later.0);
            }
            same
        });
        flat.retain(|part| part.0 != 0);
        match flat[..] {
            [] => constant.into(),
            [(1, term)] if constant == 0 => term,
            _ => Self::intern(Node::Sum(constant, flat.into())),
        }
    }

    pub fn linear(self) -> (i64, Vec<(i64, Self)>) {
        match self.node() {
            Node::Constant(value) => (*value, Vec::new()),
            Node::Sum(constant, parts) => (*constant, parts.to_vec()),
            _ => (0, vec![(1, self)]),
        }
    }

    pub fn binary(op: Op, a: Self, b: Self) -> Self {
        let (left, right) = (a.as_constant(), b.as_constant());
        if let (Some(left), Some(right)) = (left, right) {
            return op.apply(left, right).into();
        }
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
            _ => Self::intern(Node::Binary(op, a, b)),
        }
    }

    /// The value, if `symbol` knows enough. It does not look into an arm that is not taken.
    pub fn evaluate(self, symbol: &mut dyn FnMut(Symbol) -> Option<i64>) -> Option<i64> {
        self.evaluate_shared(symbol, &mut FxHashMap::default())
    }

    fn evaluate_shared(
        self,
        symbol: &mut dyn FnMut(Symbol) -> Option<i64>,
        seen: &mut FxHashMap<Self, Option<i64>>,
    ) -> Option<i64> {
        // Shallow terms are cheaper to walk twice than to look up.
        let shared = self.depth() > 4;
        if shared && let Some(known) = seen.get(&self) {
            return *known;
        }
        let mut of = |term: Self| term.evaluate_shared(symbol, seen);
        let value = match self.node() {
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
    pub fn rewrite(self, replace: &mut dyn FnMut(Self) -> Option<Self>) -> Self {
        self.rewrite_shared(replace, &mut FxHashMap::default())
    }

    fn rewrite_shared(self, replace: &mut dyn FnMut(Self) -> Option<Self>, seen: &mut FxHashMap<Self, Self>) -> Self {
        if self.depth() == 0 {
            return replace(self).unwrap_or(self);
        }
        if let Some(known) = seen.get(&self).copied().or_else(|| replace(self)) {
            return known;
        }
        let mut of = |term: &Self| term.rewrite_shared(replace, seen);
        let result = match self.node() {
            Node::Constant(_) | Node::Symbol(_) => self,
            Node::Sum(constant, parts) => Self::sum(*constant, parts.iter().map(|(k, term)| (*k, of(term)))),
            Node::Binary(op, a, b) => Self::binary(*op, of(a), of(b)),
            Node::Not(a) => !of(a),
            Node::And(parts) => Self::all(parts.iter().map(of)),
            Node::Or(parts) => Self::any(parts.iter().map(of)),
            Node::If(c, a, b) => match of(c) {
                Self::TRUE => of(a),
                Self::FALSE => of(b),
                c => c.select(of(a), of(b)),
            },
            Node::ForAll(body) => super::for_all(body.rewrite(&mut |term| match term.as_symbol() {
                Some(Symbol::Event(_) | Symbol::Named(_)) => replace(term),
                _ => None,
            })),
        };
        seen.insert(self, result);
        result
    }

    pub fn substitute(self, value: &mut dyn FnMut(Symbol) -> Option<Self>) -> Self {
        self.rewrite(&mut |term| value(term.as_symbol()?))
    }

    pub fn with(self, symbol: Symbol, value: Self) -> Self {
        self.substitute(&mut |other| (other == symbol).then_some(value))
    }

    /// Each distinct subterm once, in an order that depends on the structure alone.
    pub fn subterms(self) -> Vec<Self> {
        let mut found = vec![self];
        let mut seen = FxHashSet::default();
        let mut next = 0;
        while let Some(term) = found.get(next) {
            found.extend(term.node().children().into_iter().filter(|child| seen.insert(*child)));
            next += 1;
        }
        found
    }

    pub fn symbols(self) -> Vec<Symbol> {
        self.subterms().into_iter().filter_map(Self::as_symbol).collect()
    }

    /// The events whose symbols it has.
    pub fn origins(self) -> impl Iterator<Item = u32> {
        self.symbols()
            .into_iter()
            .filter_map(|symbol| if let Symbol::Event(event) = symbol { Some(event) } else { None })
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

impl From<i64> for Term {
    fn from(value: i64) -> Self {
        match value {
            0 => Self::FALSE,
            1 => Self::TRUE,
            _ => Self::intern(Node::Constant(value)),
        }
    }
}

impl From<bool> for Term {
    fn from(value: bool) -> Self {
        Self(u32::from(value))
    }
}

impl From<Symbol> for Term {
    fn from(symbol: Symbol) -> Self {
        Self::intern(Node::Symbol(symbol))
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
