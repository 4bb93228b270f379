//! Functions as trees that keep only control flow, names, calls and the ways through pointers.

use std::sync::Arc;

/// A place in a file. Both count from 1, and the column in bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct At {
    pub line: u32,
    pub column: u32,
}

/// All that one file defines.
#[derive(Default)]
pub struct Unit {
    pub functions: Vec<Function>,
    /// Globals and members.
    pub variables: Vec<Declared>,
    /// Names that stand for other names, as one for a memory order does.
    pub aliases: Vec<(String, String)>,
    /// Each class with each that it derives from.
    pub bases: Vec<(String, String)>,
}

pub struct Declared {
    pub name: String,
    pub class: Option<String>,
    pub type_name: String,
    pub kind: Holding,
}

pub struct Function {
    pub name: String,
    pub class: Option<String>,
    pub parameters: Vec<Variable>,
    pub body: Vec<Statement>,
    /// A macro or a lambda sees the names around it.
    pub sees_caller: bool,
    /// Whether it has a loop, a label to go back to, or a lambda with a CAS.
    pub may_loop: bool,
    /// The last part of the name of each thing that it calls or constructs.
    pub calls: Vec<String>,
}

pub struct Variable {
    pub name: String,
    /// Its last name, without any template's arguments. An atomic type of C is `atomic`.
    pub type_name: String,
    pub kind: Holding,
    /// For a parameter, its default.
    pub value: Option<Expression>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    Object,
    Pointer,
    Array,
    Reference,
}

pub enum Statement {
    Evaluate(Expression),
    /// With the arguments of its constructor.
    Declare(Variable, Vec<Expression>, At),
    Block(Vec<Statement>),
    If {
        condition: Expression,
        then: Box<Statement>,
        otherwise: Box<Statement>,
    },
    Loop(Box<Loop>),
    Switch(Expression, Box<Statement>),
    Case {
        is_default: bool,
    },
    Label(String),
    Goto(String),
    Break,
    Continue,
    Return(Expression),
}

pub struct Loop {
    pub condition: Expression,
    pub tests_first: bool,
    pub body: Statement,
    /// The third part of a `for`.
    pub advance: Expression,
}

pub enum Expression {
    Truth(bool),
    Name(String, At),
    Member {
        object: Box<Expression>,
        name: String,
        is_through_pointer: bool,
        at: At,
    },
    /// `*pointer`, or `pointer[index]`.
    Target {
        pointer: Box<Expression>,
        index: Box<Expression>,
        at: At,
    },
    AddressOf(Box<Expression>),
    Not(Box<Expression>),
    /// `?:`, which also stands for `&&` and `||`.
    Choice(Box<[Expression; 3]>),
    /// The second is the value.
    Sequence(Box<[Expression; 2]>),
    Assign {
        target: Box<Expression>,
        value: Box<Expression>,
        assigning: Assigning,
    },
    Call {
        callee: Box<Expression>,
        arguments: Vec<Expression>,
        at: At,
    },
    Lambda(Arc<Function>),
    /// Statements in brackets, with the value of the expression after them.
    After(Vec<Statement>, Box<Expression>),
    /// Any other function of these.
    Computed(Vec<Expression>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Assigning {
    Plain,
    /// As `+=` and `++` are.
    Compound,
    /// Of a member, by a constructor. It is no atomic store.
    Initial,
}

impl Expression {
    pub const UNKNOWN: Self = Self::Computed(Vec::new());

    /// The name by which it is known, without its object or its namespace.
    pub fn last_name(&self) -> Option<&str> {
        match self {
            Self::Name(name, _) | Self::Member { name, .. } => Some(name),
            _ => None,
        }
    }
}

impl Statement {
    pub const NOTHING: Self = Self::Block(Vec::new());
}
