//! Functions as trees that keep only control flow, names, calls and the ways through pointers.

use std::sync::Arc;

pub const THIS: &str = "this";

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
    pub aliases: Vec<Alias>,
    /// Each class with each that it derives from.
    pub bases: Vec<(String, String)>,
}

/// A name that stands for another, as one for a memory order does.
pub struct Alias {
    pub name: String,
    pub meaning: String,
    pub home: Home,
}

/// The innermost class and namespace around a definition.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Home {
    pub class: Option<String>,
    pub namespace: Option<String>,
}

pub struct Declared {
    pub name: String,
    pub class: Option<String>,
    pub type_name: String,
    pub kind: Holding,
}

pub struct Function {
    pub name: String,
    pub home: Home,
    /// The last name of its result's type, unless that is a pointer or a reference.
    pub returns: Option<String>,
    pub parameters: Vec<Variable>,
    pub body: Vec<Statement>,
    /// A macro or a lambda sees the names around it.
    pub sees_caller: bool,
    /// Whether it has a loop, a label to go back to, a call of itself, or a lambda with a CAS.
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
    Name(Name),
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

pub struct Name {
    pub name: String,
    /// What stands before its last `::`. After `this->` it is `this`.
    pub scope: Option<String>,
    pub at: At,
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

    pub fn named(name: &str, at: At) -> Self {
        Self::Name(Name { name: name.to_owned(), scope: None, at })
    }

    /// The name by which it is known, without its object or its namespace.
    pub fn last_name(&self) -> Option<&str> {
        match self {
            Self::Name(Name { name, .. }) | Self::Member { name, .. } => Some(name),
            _ => None,
        }
    }
}

impl Statement {
    pub const NOTHING: Self = Self::Block(Vec::new());
}
