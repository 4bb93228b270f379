//! Terms, and the store that interns them. `arithmetic` and `logic` build them in normal form.

use std::sync::{LazyLock, OnceLock};

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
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
    /// An index of C times the size of an element. It never leads out of a region: see `address::STRIDE`.
    Index,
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
    /// What `symbols` gives, once it has been asked.
    symbols: OnceLock<Box<[Symbol]>>,
}

struct Store {
    entries: boxcar::Vec<Entry>,
    index: DashMap<Node, Term, FxBuildHasher>,
}

/// The numbers from 0 up to this are their own ids, so that most values need no look-up.
const SMALL_NUMBERS: u32 = 16;

static STORE: LazyLock<Store> = LazyLock::new(|| {
    let store = Store { entries: boxcar::Vec::new(), index: DashMap::default() };
    for value in 0..SMALL_NUMBERS {
        let node = Node::Constant(value.into());
        // `Term::FALSE` and `Term::TRUE` sort first.
        let rank = if value < 2 { value.into() } else { node.rank() };
        let id = store.entries.push(Entry { node: node.clone(), rank, depth: 0, symbols: OnceLock::new() });
        store.index.insert(node, Term(id as u32));
    }
    store
});

impl Op {
    /// Division by zero gives 0, and a shift counts modulo 64.
    #[inline]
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
            Self::Index => address::stride(a.wrapping_mul(b)),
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
            Self::Sum(_, parts) => parts.iter().map(|(_, term)| *term).collect(),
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
        let entry = Entry { rank: node.rank(), node: node.clone(), depth, symbols: OnceLock::new() };
        *STORE.index.entry(node).or_insert_with(|| Self(STORE.entries.push(entry) as u32))
    }

    /// The id that rules hold.
    #[inline]
    pub fn id(self) -> i64 {
        i64::from(self.0)
    }

    #[inline]
    pub fn from_id(id: i64) -> Self {
        Self(id as u32)
    }

    #[inline]
    pub fn node(self) -> &'static Node {
        &STORE.entries[self.0 as usize].node
    }

    #[inline(always)]
    pub(crate) fn node_and_depth(self) -> (&'static Node, u32) {
        let entry = &STORE.entries[self.0 as usize];
        (&entry.node, entry.depth)
    }

    #[inline]
    pub fn rank(self) -> u64 {
        STORE.entries[self.0 as usize].rank
    }

    #[inline]
    pub fn depth(self) -> u32 {
        STORE.entries[self.0 as usize].depth
    }

    /// Each once, in an order that depends on the structure alone.
    #[inline]
    pub fn symbols(self) -> &'static [Symbol] {
        let list = || self.subterms().into_iter().filter_map(Self::as_symbol).collect();
        STORE.entries[self.0 as usize].symbols.get_or_init(list)
    }

    pub fn of_event(event: u32) -> Self {
        Symbol::Event(event).into()
    }

    /// Whether it is a number that is its own id.
    #[inline]
    pub fn is_small_number(self) -> bool {
        self.0 < SMALL_NUMBERS
    }

    #[inline]
    pub fn as_constant(self) -> Option<i64> {
        if self.is_small_number() {
            return Some(self.0.into());
        }
        match self.node() {
            Node::Constant(value) => Some(*value),
            _ => None,
        }
    }

    #[inline]
    pub fn as_symbol(self) -> Option<Symbol> {
        match self.node() {
            Node::Symbol(symbol) => Some(*symbol),
            _ => None,
        }
    }
}

/// Puts the terms in the order of their ranks, each once.
pub(super) fn sort_and_dedup(terms: &mut Vec<Term>) {
    terms.sort_by_key(|term| term.rank());
    terms.dedup();
}

impl From<i64> for Term {
    #[inline]
    fn from(value: i64) -> Self {
        match u32::try_from(value) {
            Ok(small) if small < SMALL_NUMBERS => Self(small),
            _ => Self::intern(Node::Constant(value)),
        }
    }
}

impl From<bool> for Term {
    #[inline]
    fn from(value: bool) -> Self {
        Self(u32::from(value))
    }
}

impl From<Symbol> for Term {
    fn from(symbol: Symbol) -> Self {
        Self::intern(Node::Symbol(symbol))
    }
}
