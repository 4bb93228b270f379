//! LLVM's textual IR, as far as clang writes it for C. Typed and opaque pointers read alike.

mod constants;
mod instructions;
mod metadata;
mod module;
mod tokens;
mod types;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use metadata::{Field, Node, NodeId};
pub use module::parse;
pub use types::{Form, Type};

use smrd_base::source::Span;
use smrd_program::syntax::Order;

/// A local value of a function, by the order in which the text first names it.
pub type ValueId = u32;
/// The same for its blocks. The first is the entry.
pub type BlockId = usize;

#[derive(Default)]
pub struct Module<'a> {
    pub globals: Vec<Global<'a>>,
    /// Only those that have a body.
    pub functions: Vec<Function<'a>>,
    pub metadata: FxHashMap<NodeId, Node<'a>>,
}

pub struct Global<'a> {
    pub name: &'a str,
    pub kind: Rc<Type>,
    /// `None` if another file defines it.
    pub initial: Option<Operand<'a>>,
    pub is_constant: bool,
    pub is_thread_local: bool,
    pub debug: Option<NodeId>,
}

pub struct Function<'a> {
    pub name: &'a str,
    pub parameters: Vec<ValueId>,
    pub blocks: Vec<Vec<Instruction<'a>>>,
    /// How many local values it has.
    pub values: usize,
    pub span: Span,
    pub debug: Option<NodeId>,
}

#[derive(Clone)]
pub struct Instruction<'a> {
    pub result: Option<ValueId>,
    pub operation: Operation<'a>,
    pub span: Span,
    pub location: Option<NodeId>,
}

#[derive(Clone)]
pub struct Typed<'a> {
    pub kind: Rc<Type>,
    pub operand: Operand<'a>,
}

#[derive(Clone)]
pub enum Operand<'a> {
    Local(ValueId),
    Global(&'a str),
    Number(i64),
    /// Null, zeros, or a value that is left undefined.
    Zero,
    Aggregate(Vec<Typed<'a>>),
    Bytes(Vec<u8>),
    Expression(Box<Operation<'a>>),
    Metadata(Option<NodeId>),
    /// Its text.
    Assembly(&'a str),
    /// What it is, in words.
    Unsupported(&'static str),
}

#[derive(Clone)]
pub struct Argument<'a> {
    pub value: Typed<'a>,
    /// The type of the object that the callee gets a copy of.
    pub by_value: Option<Rc<Type>>,
    pub alignment: i64,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub order: Order,
    pub volatile: bool,
}

/// An opcode or a predicate is the word that the IR has for it.
#[derive(Clone)]
pub enum Operation<'a> {
    Alloca {
        kind: Rc<Type>,
        count: Option<Typed<'a>>,
    },
    Load {
        kind: Rc<Type>,
        at: Typed<'a>,
        access: Access,
    },
    Store {
        value: Typed<'a>,
        at: Typed<'a>,
        access: Access,
    },
    Update {
        opcode: &'a str,
        at: Typed<'a>,
        operand: Typed<'a>,
        access: Access,
    },
    Cas {
        at: Typed<'a>,
        old: Typed<'a>,
        new: Typed<'a>,
        success: Order,
        failure: Order,
        weak: bool,
    },
    Fence(Order),
    Binary {
        opcode: &'a str,
        left: Typed<'a>,
        right: Typed<'a>,
    },
    Compare {
        predicate: &'a str,
        left: Typed<'a>,
        right: Typed<'a>,
    },
    Cast {
        opcode: &'a str,
        value: Typed<'a>,
        to: Rc<Type>,
    },
    Element {
        kind: Rc<Type>,
        base: Typed<'a>,
        indices: Vec<Typed<'a>>,
    },
    Select {
        condition: Typed<'a>,
        then: Typed<'a>,
        otherwise: Typed<'a>,
    },
    Phi(Vec<(Typed<'a>, BlockId)>),
    Extract {
        from: Typed<'a>,
        path: Vec<i64>,
    },
    Call {
        returns: Rc<Type>,
        callee: Typed<'a>,
        arguments: Vec<Argument<'a>>,
    },
    /// Says which variable of the source is at this address.
    Declare {
        address: ValueId,
        variable: NodeId,
    },
    Jump(BlockId),
    Branch {
        condition: Typed<'a>,
        then: BlockId,
        otherwise: BlockId,
    },
    Switch {
        value: Typed<'a>,
        cases: Vec<(i64, BlockId)>,
        default: BlockId,
    },
    Return(Option<Typed<'a>>),
    Unreachable,
    Nothing,
    /// What it is, in words.
    Unsupported(String),
}

impl<'a> Operation<'a> {
    pub fn operands(&self) -> Vec<&Typed<'a>> {
        match self {
            Self::Alloca { count: only, .. } | Self::Return(only) => only.iter().collect(),
            Self::Load { at: only, .. }
            | Self::Cast { value: only, .. }
            | Self::Extract { from: only, .. }
            | Self::Branch { condition: only, .. }
            | Self::Switch { value: only, .. } => vec![only],
            Self::Store { value: one, at: other, .. }
            | Self::Update { at: one, operand: other, .. }
            | Self::Binary { left: one, right: other, .. }
            | Self::Compare { left: one, right: other, .. } => vec![one, other],
            Self::Cas { at, old, new, .. } => vec![at, old, new],
            Self::Select { condition, then, otherwise } => vec![condition, then, otherwise],
            Self::Element { base, indices, .. } => std::iter::once(base).chain(indices).collect(),
            Self::Phi(incoming) => incoming.iter().map(|(value, _)| value).collect(),
            Self::Call { callee, arguments, .. } => {
                std::iter::once(callee).chain(arguments.iter().map(|argument| &argument.value)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The blocks that it may go on to.
    pub fn targets_mut(&mut self) -> Vec<&mut BlockId> {
        match self {
            Self::Jump(only) => vec![only],
            Self::Branch { then, otherwise, .. } => vec![then, otherwise],
            Self::Switch { cases, default, .. } => {
                cases.iter_mut().map(|(_, target)| target).chain([default]).collect()
            }
            _ => Vec::new(),
        }
    }
}
