//! The cells and rows of a dataflow.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_base::text::Text;
use smrd_oracle::Term;
use smrd_rule_language::Type;
use smrd_tables::containers::show_cell;

/// A cell. It needs no table to be understood, so it can go to another process.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub enum Datum {
    Int(i64),
    Text(Arc<str>),
}

pub type Row = SmallVec<[Datum; 3]>;

/// A key and a value. A row of a relation is a key with an empty value.
pub type Pair = (Row, Row);

const CACHED_CELLS: usize = 1 << 14;

thread_local! {
    /// The same terms and names come up in every execution.
    static SHOWN: RefCell<FxHashMap<(i64, Type), Datum>> = RefCell::default();
}

impl Datum {
    pub fn text(text: &str) -> Self {
        Self::Text(text.into())
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// A table's cell as a user sees it. A term that is a plain number is that number.
    pub fn shown(cell: i64, kind: Type) -> Self {
        match kind {
            Type::Event | Type::Int | Type::Bool => Self::Int(cell),
            _ => SHOWN.with_borrow_mut(|shown| {
                if shown.len() > CACHED_CELLS {
                    shown.clear();
                }
                shown.entry((cell, kind)).or_insert_with(|| Self::from_text(&show_cell(cell, kind), kind)).clone()
            }),
        }
    }

    pub fn from_text(text: &str, kind: Type) -> Self {
        match text.parse() {
            Ok(number) if kind == Type::Term => Self::Int(number),
            _ => Self::text(text),
        }
    }

    /// The inverse of `shown`, for the types that text describes in full.
    pub fn cell(&self, kind: Type) -> Option<i64> {
        match (self, kind) {
            (Self::Int(value), Type::Term) => Some(Term::from(*value).id()),
            (Self::Int(value), _) => Some(*value),
            (Self::Text(text), Type::Term) => Term::parse(text).map(Term::id),
            (Self::Text(text), Type::Text) => Some(Text::new(text).0),
            (Self::Text(text), _) => smrd_tables::containers::parse(text, kind),
        }
    }
}

impl std::fmt::Display for Datum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
