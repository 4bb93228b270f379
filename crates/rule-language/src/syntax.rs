//! Rules as they are written, before any name is looked up.

use crate::{Level, Place};

#[derive(Clone, Debug)]
pub struct Tree {
    pub shape: Shape,
    pub place: Place,
    /// The levels of operands below it.
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Name(String),
    Number(i64),
    Quoted(String),
    /// An atom, a call or an operator.
    Apply(String, Vec<Tree>),
}

/// A part of a rule's body.
#[derive(Clone, Debug)]
pub enum Part {
    /// An atom, a negated atom, or a comparison without its `if`.
    Plain(Tree),
    If(Tree),
    Let {
        variable: Tree,
        value: Tree,
    },
    For {
        variable: Tree,
        call: Tree,
    },
    /// `agg variable = how in atom`.
    Gather {
        variable: Tree,
        how: Tree,
        atom: Tree,
    },
}

#[derive(Clone, Debug)]
pub enum Item {
    Include {
        name: String,
        place: Place,
    },
    Declaration {
        signature: Tree,
        doc: String,
        input: Option<Level>,
    },
    Rule {
        heads: Vec<Tree>,
        body: Vec<Part>,
    },
    /// Parts with no arrow: facts, or a goal.
    Bare {
        parts: Vec<Part>,
        place: Place,
        /// Whether they end with `;` and do not start with `?-`, as facts do.
        closed: bool,
    },
}

/// A tree of the form `name(operand, …)`: an atom, or a call of a function.
#[derive(Clone, Copy)]
pub struct Call<'t> {
    pub name: &'t str,
    pub operands: &'t [Tree],
}

impl Tree {
    pub fn as_name(&self) -> Option<&str> {
        match &self.shape {
            Shape::Name(name) => Some(name),
            _ => None,
        }
    }

    /// The name, unless it is the wildcard or a truth value.
    pub fn as_variable(&self) -> Option<&str> {
        self.as_name().filter(|name| !matches!(*name, "_" | "true" | "false"))
    }

    pub fn is_wildcard(&self) -> bool {
        self.as_name() == Some("_")
    }

    /// The variables in this tree, in order.
    pub fn variables(&self) -> Vec<&str> {
        match &self.shape {
            Shape::Apply(_, operands) => operands.iter().flat_map(Self::variables).collect(),
            _ => Vec::from_iter(self.as_variable()),
        }
    }

    /// An operator is not a call.
    pub fn as_call(&self) -> Option<Call<'_>> {
        match &self.shape {
            Shape::Apply(name, operands) if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                Some(Call { name, operands })
            }
            _ => None,
        }
    }

    /// What follows the `!`, if this starts with one.
    pub fn as_negation(&self) -> Option<&Self> {
        match &self.shape {
            Shape::Apply(sign, operands) if sign == "!" => operands.first(),
            _ => None,
        }
    }

    /// The place of the name alone.
    pub fn name_place(&self) -> Place {
        let length = self.as_call().map_or(self.place.span.len(), |call| call.name.len());
        Place { file: self.place.file, span: self.place.span.start..self.place.span.start + length }
    }
}
