//! The rule language: a subset of Ascent's syntax, with `include`.
//!
//! It knows nothing of terms or of engines, so that the build of the shipped rules can use it too.
//!
//! `load` gathers the files and `parse` reads each into `syntax`. `assemble` makes `Rules` of the items, with
//! `declare` and `infer` for relations, `definitions` for each `path`, and `check` for each rule.
//! `stages` then splits the rules, and `ascent` writes them out.

mod ascent;
mod assemble;
mod at_hand;
mod check;
mod declare;
mod definitions;
mod display;
mod event_names;
mod expand;
mod expression;
mod filters;
mod functions;
mod give_way;
mod graph;
mod infer;
mod load;
mod parse;
pub mod path;
mod scope;
mod sorts;
mod stages;
mod suggest;
mod syntax;
mod way;

use std::hash::Hasher;
use std::ops::Range;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};

pub use ascent::rule_text;
pub use assemble::{Goal, Mode};
pub use functions::{Aggregate, FUNCTIONS, Function, Yields};
pub use graph::components;
pub use load::{File, Loaded, load, names_in};
pub use stages::{Purpose, Stage, Stages};
pub use suggest::suggestion;

/// The id of a string, as `smrd_base::text` has it. This crate does without that one, since a build script needs it.
pub fn fingerprint(text: &str) -> i64 {
    let mut hasher = FnvHasher::default();
    hasher.write(text.as_bytes());
    hasher.finish() as i64
}

/// A place in one of the files of a rule set.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub file: usize,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Mistake {
    pub place: Place,
    pub message: String,
    pub help: Option<String>,
    /// The name, if the mistake is that no relation has it.
    pub missing: Option<Box<str>>,
}

type Checked<T> = Result<T, Mistake>;

impl Mistake {
    fn with_help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: help.into(), ..self }
    }
}

impl Place {
    pub fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake { place: self.clone(), message: message.into(), help: None, missing: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    Event,
    Int,
    Text,
    Term,
    Events,
    Merges,
    Renaming,
    Pins,
    /// The type of a condition. No column has it.
    Bool,
}

impl Type {
    pub const OF_COLUMNS: [Self; 8] =
        [Self::Event, Self::Int, Self::Text, Self::Term, Self::Events, Self::Merges, Self::Renaming, Self::Pins];

    pub fn named(name: &str) -> Option<Self> {
        let name = if name == "Execution" { "Int" } else { name };
        Self::OF_COLUMNS.into_iter().find(|known| format!("{known:?}") == name)
    }
}

/// How often a relation is derived. It follows from the facts that the relation depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Level {
    Program,
    Thread,
    Path,
    Run,
    Execution,
    Choice,
}

pub type RelationId = usize;
pub type Variable = usize;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relation {
    pub name: String,
    pub types: Vec<Type>,
    pub columns: Vec<String>,
    /// Empty for a helper.
    pub doc: String,
    /// Set if the rows are facts that smrd supplies.
    pub input: Option<Level>,
    /// Whether a path defines it.
    pub is_path: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Constant {
    Int(i64),
    Text(String),
}

impl Constant {
    /// The constant as a cell of a table.
    pub fn cell(&self) -> i64 {
        match self {
            Self::Int(value) => *value,
            Self::Text(text) => fingerprint(text),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Argument {
    Variable(Variable),
    Constant(Constant),
    Any,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Atom {
    pub relation: RelationId,
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Expression {
    Variable(Variable),
    Constant(Constant),
    Call(Function, Vec<Expression>),
}

/// A part of a rule's body. Each uses only variables that the parts before it bind.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Literal {
    Holds(Atom),
    Lacks(Atom),
    If(Expression),
    Let(Variable, Expression),
    For(Variable, Function, Vec<Expression>),
    Gather { into: Variable, how: Aggregate, over: Vec<Variable>, atom: Atom },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
    /// How many it has. They are numbered from 0, in the order in which the body binds them.
    pub variables: usize,
}

/// Checked rules: well typed, with every variable bound, and stratified.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Rules {
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    /// The strings that the rules mention.
    pub texts: Vec<String>,
}

impl Relation {
    /// A derived relation with no documentation, whose columns have numbers for names.
    fn helper(name: &str, types: Vec<Type>) -> Self {
        let columns = (1..=types.len()).map(|column| format!("column{column}")).collect();
        Self { name: name.to_owned(), types, columns, doc: String::new(), input: None, is_path: false }
    }

    /// Whether it was made for a path, so that no rule can name it.
    pub fn is_unnamed(&self) -> bool {
        self.name.starts_with('(')
    }

    /// `rf(write: Event, read: Event)`.
    pub fn signature(&self) -> String {
        let columns: Vec<String> =
            self.columns.iter().zip(&self.types).map(|(name, kind)| format!("{name}: {kind:?}")).collect();
        format!("{}({})", self.name, columns.join(", "))
    }
}

impl Argument {
    pub fn as_variable(&self) -> Option<Variable> {
        match self {
            Self::Variable(variable) => Some(*variable),
            _ => None,
        }
    }
}

impl Atom {
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.arguments.iter().filter_map(Argument::as_variable)
    }
}

impl Literal {
    /// The relation that this reads, and whether more of its rows can only give more results.
    pub fn reads(&self) -> Option<(RelationId, bool)> {
        match self {
            Self::Holds(atom) => Some((atom.relation, true)),
            Self::Lacks(atom) | Self::Gather { atom, .. } => Some((atom.relation, false)),
            _ => None,
        }
    }
}

impl Rule {
    /// Whether it is `r(a, c) <-- r(a, b), r(b, c)`.
    pub fn is_transitivity(&self) -> bool {
        let [Literal::Holds(left), Literal::Holds(right)] = &self.body[..] else { return false };
        let is = |atom: &Atom, from: Variable, to: Variable| {
            atom.relation == self.head.relation && atom.arguments == [from, to].map(Argument::Variable)
        };
        is(left, 0, 1) && is(right, 1, 2) && is(&self.head, 0, 2)
    }

    pub fn reads(&self) -> impl Iterator<Item = (RelationId, bool)> {
        self.body.iter().filter_map(Literal::reads)
    }
}

impl Rules {
    pub fn find(&self, name: &str) -> Option<RelationId> {
        self.relations.iter().position(|relation| relation.name == name)
    }

    /// What an engine is doing while it runs the relation's rules.
    pub fn deriving(&self, relation: RelationId) -> String {
        match self.relations[relation].name.as_str() {
            "?" => "answering the goal".to_owned(),
            name => format!("running the rules for `{name}`"),
        }
    }

    pub fn defining(&self, relation: RelationId) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(move |rule| rule.head.relation == relation)
    }

    /// For each relation, those that its rules read.
    pub fn dependencies(&self) -> Vec<Vec<RelationId>> {
        let mut reads = vec![Vec::new(); self.relations.len()];
        for rule in &self.rules {
            reads[rule.head.relation].extend(rule.reads().map(|(read, _)| read));
        }
        reads
    }

    /// Whether each relation is one of `roots` or is needed for them.
    pub fn cone(&self, roots: impl IntoIterator<Item = RelationId>) -> Vec<bool> {
        let reads = self.dependencies();
        let mut needed = vec![false; reads.len()];
        let mut pending: Vec<RelationId> = roots.into_iter().collect();
        while let Some(relation) = pending.pop() {
            if !needed[relation] {
                needed[relation] = true;
                pending.extend(&reads[relation]);
            }
        }
        needed
    }
}
