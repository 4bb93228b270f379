//! Rules as they are written, before any name is looked up.

use crate::path::Path;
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
    Definition(Definition),
    /// A path that stands in an atom of the next item, which names it by `Path::as_name`.
    Unnamed(Definition),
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
        /// Whether they follow `why`.
        asks_why: bool,
    },
}

/// `name := path`.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub place: Place,
    pub doc: String,
    pub path: Path,
}

/// A rule with one head, not yet checked. A fact has no body.
pub struct Clause {
    pub head: Tree,
    pub body: Vec<Part>,
    pub is_from_path: bool,
}

/// A tree of the form `name(operand, …)`: an atom, or a call of a function.
#[derive(Clone, Copy)]
pub struct Call<'t> {
    pub name: &'t str,
    pub operands: &'t [Tree],
}

impl Item {
    /// The relations that it declares, or has rules or rows for.
    pub fn defines(&self) -> Vec<&str> {
        let trees: Vec<&Tree> = match self {
            Self::Include { .. } => Vec::new(),
            Self::Declaration { signature, .. } => vec![signature],
            Self::Definition(definition) | Self::Unnamed(definition) => return vec![&definition.name],
            Self::Rule { heads, .. } => heads.iter().collect(),
            Self::Bare { parts, .. } => parts.iter().filter_map(Part::atom).filter(|atom| atom.is_row()).collect(),
        };
        trees.into_iter().filter_map(Tree::as_call).map(|call| call.name).collect()
    }

    /// The relations that it reads, and the functions that stand as its parts.
    pub fn uses(&self) -> Vec<&str> {
        match self {
            Self::Include { .. } | Self::Declaration { .. } => Vec::new(),
            Self::Definition(own) | Self::Unnamed(own) => own.path.names().into_iter().map(|(name, _)| name).collect(),
            Self::Rule { body: parts, .. } | Self::Bare { parts, .. } => parts.iter().filter_map(Part::reads).collect(),
        }
    }
}

impl Part {
    fn atom(&self) -> Option<&Tree> {
        match self {
            Self::Plain(tree) => Some(tree.as_negation().unwrap_or(tree)),
            Self::Gather { atom, .. } => Some(atom),
            Self::If(_) | Self::Let { .. } | Self::For { .. } => None,
        }
    }

    /// The name in its atom.
    pub fn reads(&self) -> Option<&str> {
        Some(self.atom()?.as_call()?.name)
    }
}

impl Tree {
    pub fn apply(name: &str, operands: Vec<Self>, place: &Place) -> Self {
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        Self { shape: Shape::Apply(name.to_owned(), operands), place: place.clone(), height }
    }

    /// With each variable that `rename` has a name for under that name.
    pub fn renamed(&self, rename: &dyn Fn(&str) -> Option<String>) -> Self {
        let shape = match &self.shape {
            Shape::Name(name) if let Some(new) = rename(name) => Shape::Name(new),
            Shape::Apply(name, operands) => {
                Shape::Apply(name.clone(), operands.iter().map(|operand| operand.renamed(rename)).collect())
            }
            other => other.clone(),
        };
        Self { shape, place: self.place.clone(), height: self.height }
    }

    /// Whether it is a call with no variable and no wildcard.
    fn is_row(&self) -> bool {
        self.variables().is_empty() && self.as_call().is_some_and(|call| !call.operands.iter().any(Self::is_wildcard))
    }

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

    /// An operator is not a call. An atom of a path is one.
    pub fn as_call(&self) -> Option<Call<'_>> {
        match &self.shape {
            Shape::Apply(name, operands) if name.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '(') => {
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

    /// The place of the name alone, if it has a name that is written there.
    pub fn name_place(&self) -> Place {
        let start = self.place.span.start;
        match self.as_call() {
            Some(call) if !call.name.starts_with('(') && !self.is_generated() => {
                Place { file: self.place.file, span: start..start + call.name.len() }
            }
            _ => self.place.clone(),
        }
    }

    /// Whether it was made from a path, so that it has the place of that.
    fn is_generated(&self) -> bool {
        self.variables().iter().any(|name| name.starts_with('#'))
    }
}
