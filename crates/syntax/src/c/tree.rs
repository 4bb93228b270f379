//! A process as it is written, with its names resolved and its expressions typed.

use super::scope::Variable;
use super::types::Type;
use crate::{Mode, Operator, Order};
use smrd_base::source::Span;

pub struct Process {
    pub number: u32,
    pub span: Span,
    pub body: Vec<Command>,
}

/// A statement of C. Once names are resolved, an inner block is just more commands.
pub enum Command {
    Evaluate(Node),
    If { condition: Node, then: Vec<Command>, otherwise: Vec<Command>, span: Span },
    Repeat(Box<Repeat>),
    Jump(Jump, Span),
}

pub struct Repeat {
    pub number: u32,
    pub tests_first: bool,
    pub condition: Node,
    pub body: Vec<Command>,
    /// The third clause of a `for`.
    pub step: Option<Node>,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Jump {
    /// Each has the number of its loop.
    Break(u32),
    Continue(u32),
    Return,
}

/// An expression.
pub struct Node {
    pub kind: Kind,
    pub type_: Type,
    pub span: Span,
    pub height: usize,
    /// The registers that a CAS inside it may write its expected value back to.
    pub written_back: Vec<String>,
}

pub enum Kind {
    Number(i64),
    /// `sizeof`: so many cells of so many bytes.
    Size {
        cells: i64,
        cell_bytes: i64,
    },
    /// A parameter, which is the address of this global.
    Global(String),
    /// This and `Cell` can be assigned to.
    Register(String),
    /// `*pointer`.
    Cell(Box<Node>),
    /// `&r`, which only a call or a `*` can use.
    RegisterAddress(Variable),
    /// To the node's type.
    Convert(Box<Node>),
    Not(Box<Node>),
    Binary(Operator, Box<[Node; 2]>),
    Conditional(Box<[Node; 3]>),
    Comma(Vec<Node>),
    /// The target and the value, which has the target's type.
    Assign(Box<[Node; 2]>),
    /// A compound assignment, `++` or `--`, with its target and its operand.
    Modify {
        operator: Operator,
        sides: Box<[Node; 2]>,
        gives_old_value: bool,
    },
    Call(Function, Vec<Node>),
}

/// A function, with those of its arguments that are not values. The comments list the others.
pub enum Function {
    /// The address.
    Load(Mode),
    /// The address and the value.
    Store(Mode),
    /// The address and the operand. An exchange has no operator.
    Update {
        operator: Option<Operator>,
        gives_new_value: bool,
        mode: Mode,
    },
    /// The address, the new value, and the address of the expected value unless that is in a register.
    Cas(Box<Comparison>),
    Fence(Mode),
    /// The number of cells, whose size a `sizeof` may have given.
    Allocate {
        cell_bytes: Option<i64>,
    },
    /// The address.
    Free,
}

pub struct Comparison {
    pub expected_in: Option<Variable>,
    pub success: Mode,
    pub failure: Order,
    pub weak: bool,
}

impl Node {
    pub fn new(kind: Kind, type_: Type, span: Span) -> Self {
        let operands = kind.operands();
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        let mut written_back: Vec<String> = operands.iter().flat_map(|operand| operand.written_back.clone()).collect();
        if let Kind::Call(Function::Cas(cas), _) = &kind
            && let Some(variable) = &cas.expected_in
        {
            written_back.push(variable.register.clone());
        }
        written_back.sort_unstable();
        written_back.dedup();
        Self { kind, type_, span, height, written_back }
    }

    pub fn int(value: i64, span: Span) -> Self {
        Self::new(Kind::Number(value), Type::INT, span)
    }

    pub fn variable(variable: Variable, span: Span) -> Self {
        Self::new(Kind::Register(variable.register), variable.type_, span)
    }

    pub fn binary(operator: Operator, left: Self, right: Self, span: Span) -> Self {
        let type_ = Type::of_result(operator, &left.type_, &right.type_);
        Self::new(Kind::Binary(operator, Box::new([left, right])), type_, span)
    }

    /// `*self`.
    pub fn dereferenced(self, span: Span) -> Self {
        if let Kind::RegisterAddress(variable) = self.kind {
            return Self::variable(variable, span);
        }
        let type_ = self.type_.pointee();
        Self::new(Kind::Cell(Box::new(self)), type_, span)
    }

    pub fn has_sizeof(&self) -> bool {
        matches!(self.kind, Kind::Size { .. }) || self.kind.operands().iter().any(Self::has_sizeof)
    }
}

impl Kind {
    pub fn operands(&self) -> &[Node] {
        match self {
            Self::Number(_) | Self::Size { .. } | Self::Global(_) | Self::Register(_) | Self::RegisterAddress(_) => &[],
            Self::Cell(only) | Self::Convert(only) | Self::Not(only) => std::slice::from_ref(only),
            Self::Binary(_, sides) | Self::Assign(sides) | Self::Modify { sides, .. } => &sides[..],
            Self::Conditional(parts) => &parts[..],
            Self::Comma(all) | Self::Call(_, all) => all,
        }
    }
}
