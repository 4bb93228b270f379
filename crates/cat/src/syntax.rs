//! A cat file as it is written.

use std::rc::Rc;

use smrd_rule_language::Place;
use smrd_rule_language::path::{Binary, Unary};

pub enum Instruction {
    Let(Let),
    Include(String, Place),
    Check(Check),
}

/// `let a = … and b = …`.
pub struct Let {
    pub is_recursive: bool,
    pub bindings: Vec<Rc<Binding>>,
}

pub struct Binding {
    pub name: String,
    pub place: Place,
    /// Only a function has any.
    pub parameters: Vec<String>,
    pub value: Expression,
}

pub struct Check {
    pub role: Role,
    pub is_negated: bool,
    pub test: Test,
    pub operand: Expression,
    pub name: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Axiom,
    /// It is reported where it holds.
    Flag,
    /// It is reported where it does not.
    UndefinedUnless,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Acyclic,
    Irreflexive,
    Empty,
}

impl Test {
    pub fn named(word: &str) -> Option<Self> {
        [Self::Acyclic, Self::Irreflexive, Self::Empty].into_iter().find(|test| test.name() == word)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Acyclic => "acyclic",
            Self::Irreflexive => "irreflexive",
            Self::Empty => "empty",
        }
    }
}

pub struct Expression {
    pub form: Form,
    pub place: Place,
}

pub enum Form {
    Name(String),
    /// `0` or `{}`.
    Nothing,
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<Expression>, Box<Expression>),
    Call(String, Vec<Expression>),
    Let(Let, Box<Expression>),
    /// `try a with b`: the second, if the first has a name that is not defined.
    Try(Box<Expression>, Box<Expression>),
}
