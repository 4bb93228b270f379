//! The program as every front end gives it. Expressions are pure: every access is a statement.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Expr, Form, Mode, Operator, Width};
use smrd_base::source::{Problem, Span};

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub name: Option<String>,
    /// The header's model, for assertions without a label.
    pub model: Option<String>,
    pub guarantees: Vec<Expr>,
    pub constraints: Vec<Expr>,
    /// Globals whose cells have given initial values. Any other is one cell that holds an arbitrary value.
    pub declared: Vec<(String, Vec<Expr>)>,
    /// The globals of C source, and what it calls their cells.
    pub statics: Vec<Static>,
    pub cell_names: BTreeMap<i64, String>,
    /// The threads that start the program: `main` alone, or a litmus test's processes.
    pub threads: Vec<Thread>,
    /// The loops' spans, in the order in which they start.
    pub loops: Vec<Span>,
    pub assertions: Vec<Assertion>,
    /// What an outcome shows, where that is not every register and global.
    pub observed: Option<Vec<Expr>>,
    /// Where statements start, such that the source could have a fence before them.
    pub gaps: Vec<usize>,
    pub dialect: Dialect,
    /// The observed registers and globals whose 64 bits have no sign.
    pub unsigned_64: BTreeSet<String>,
    /// What only the parser could see to warn of.
    pub warnings: Vec<Problem>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Lit,
    /// A litmus test.
    C,
    /// C source. Its addresses count bytes, and no register outlives its thread.
    Source,
}

/// Where a block comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Heap,
    /// Its cells hold 0 until they are written.
    Zeroed,
    /// A local of C source whose address escapes.
    Local,
}

impl Storage {
    /// How the name of such a block ends. No name of C has a `#`.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Heap => "",
            Self::Zeroed => "#zeroed",
            Self::Local => "#local",
        }
    }
}

/// A global whose bytes are 0, but for those of these cells.
#[derive(Clone, Debug)]
pub struct Static {
    pub name: String,
    pub bytes: i64,
    pub cells: Vec<StaticCell>,
}

#[derive(Clone, Copy, Debug)]
pub struct StaticCell {
    pub offset: i64,
    pub bytes: u8,
    pub value: i64,
}

#[derive(Clone, Debug)]
pub struct Thread {
    pub number: u32,
    pub span: Span,
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Assertion {
    pub claim: Claim,
    pub labels: Vec<String>,
    pub message: Option<String>,
    pub span: Span,
}

impl Assertion {
    /// An empty one counts as none.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref().filter(|message| !message.is_empty())
    }
}

#[derive(Clone, Debug)]
pub enum Claim {
    Allow(Expr),
    Forbid(Expr),
    /// The condition holds in every execution.
    Always(Expr),
    /// A bare label: analyse under this model, and claim only that nothing is undefined.
    Nothing,
    /// Whether every outcome of `target` is an outcome of this program.
    Refinement {
        target: Box<Program>,
        holds: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub action: Action,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Action {
    Assign {
        register: String,
        value: Expr,
    },
    Load {
        register: String,
        at: Expr,
        mode: Mode,
    },
    Store {
        at: Expr,
        value: Expr,
        mode: Mode,
    },
    Update(Box<Update>),
    Cas(Box<Cas>),
    Alloc {
        register: String,
        size: Expr,
        storage: Storage,
    },
    Free(Expr),
    /// Ends the lifetime of a local of C source.
    Expire(Expr),
    /// It is an error if the value is 0, and the run goes on.
    Assert(Expr),
    Fence(Mode),
    Lock(String),
    Unlock(String),
    If {
        condition: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    Loop(Box<Loop>),
    Fork(Vec<Thread>),
    /// Gives the register 1 or 0, freely.
    Choose(String),
    Spawn(Box<Spawn>),
    Join(Box<Join>),
    /// The thread waits for ever if the value is 0. It is what the last read gave, which another try might change.
    Wait(Expr),
    /// The run is dropped if the value is 0.
    Assume(Expr),
    /// What is not supported, so that a run which gets here is undecided. The statement's text says what it is.
    Refuse,
}

/// Starts a thread that runs beside the rest of this one. It is in no loop.
#[derive(Clone, Debug)]
pub struct Spawn {
    pub thread: Thread,
    /// What the thread does last, for the `wait` of a join to see.
    pub signal: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Join {
    /// The thread's number, if that is known.
    pub thread: Option<u32>,
    /// How to wait for its `signal`, where the two are not a fork and its join.
    pub wait: Vec<Statement>,
}

/// An RMW that always writes.
#[derive(Clone, Debug)]
pub struct Update {
    pub register: String,
    pub at: Expr,
    /// How the old value and the operand combine. An exchange has none.
    pub operator: Option<Operator>,
    pub operand: Expr,
    /// What the new value is cut to, if it could be wider than its cell.
    pub width: Option<Width>,
    pub gives_new_value: bool,
    pub read: Mode,
    pub write: Mode,
}

#[derive(Clone, Debug)]
pub struct Cas {
    pub register: String,
    /// A register for the value that was read.
    pub seen: Option<String>,
    pub at: Expr,
    pub old: Expr,
    pub new: Expr,
    pub read: Mode,
    pub write: Mode,
    /// That of the read when the CAS fails.
    pub failure: Mode,
    pub weak: bool,
}

#[derive(Clone, Debug)]
pub struct Loop {
    /// From 1, in the order in which loops start.
    pub number: u32,
    pub tests_first: bool,
    /// Whether the body starts with the test of a `while` or a `for`, so that it runs once more than the source's does.
    pub starts_with_test: bool,
    /// The accesses inside the condition, which run before each test.
    pub guard: Vec<Statement>,
    pub condition: Expr,
    pub body: Vec<Statement>,
}

impl Statement {
    pub(crate) fn assigning(register: &str, value: Expr, span: &Span) -> Self {
        Self { action: Action::Assign { register: register.to_owned(), value }, span: span.clone() }
    }

    /// The expressions that the statement itself evaluates.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.action {
            Action::Assign { value: only, .. }
            | Action::Load { at: only, .. }
            | Action::Alloc { size: only, .. }
            | Action::Free(only)
            | Action::Expire(only)
            | Action::Assert(only)
            | Action::Wait(only)
            | Action::Assume(only)
            | Action::If { condition: only, .. } => vec![only],
            Action::Store { at, value, .. } => vec![at, value],
            Action::Update(update) => vec![&update.at, &update.operand],
            Action::Cas(cas) => vec![&cas.at, &cas.old, &cas.new],
            Action::Loop(repeat) => vec![&repeat.condition],
            Action::Fence(_) | Action::Lock(_) | Action::Unlock(_) | Action::Fork(_) | Action::Choose(_) => Vec::new(),
            Action::Spawn(_) | Action::Join(_) | Action::Refuse => Vec::new(),
        }
    }

    /// The registers that the statement itself assigns.
    pub fn assigned(&self) -> Vec<&str> {
        match &self.action {
            Action::Assign { register, .. } | Action::Load { register, .. } | Action::Alloc { register, .. } => {
                vec![register]
            }
            Action::Choose(register) => vec![register],
            Action::Update(update) => vec![&update.register],
            Action::Cas(cas) => std::iter::once(&cas.register).chain(&cas.seen).map(String::as_str).collect(),
            _ => Vec::new(),
        }
    }

    pub fn blocks(&self) -> Vec<&[Self]> {
        match &self.action {
            Action::If { then, otherwise, .. } => vec![then, otherwise],
            Action::Loop(repeat) if repeat.tests_first => vec![&repeat.guard, &repeat.body],
            Action::Loop(repeat) => vec![&repeat.body, &repeat.guard],
            Action::Fork(threads) => threads.iter().map(|thread| &thread.body[..]).collect(),
            Action::Spawn(spawn) => vec![&spawn.thread.body, &spawn.signal],
            Action::Join(join) => vec![&join.wait],
            _ => Vec::new(),
        }
    }

    /// In the same order, but for a loop's.
    pub fn blocks_mut(&mut self) -> Vec<&mut Vec<Self>> {
        match &mut self.action {
            Action::If { then, otherwise, .. } => vec![then, otherwise],
            Action::Loop(repeat) => vec![&mut repeat.body, &mut repeat.guard],
            Action::Fork(threads) => threads.iter_mut().map(|thread| &mut thread.body).collect(),
            Action::Spawn(spawn) => vec![&mut spawn.thread.body, &mut spawn.signal],
            Action::Join(join) => vec![&mut join.wait],
            _ => Vec::new(),
        }
    }
}

impl Loop {
    /// Every statement of the body and of the guard, at any depth.
    pub fn statements(&self) -> Vec<&Statement> {
        [statements(&self.body), statements(&self.guard)].concat()
    }
}

/// Every statement in `block`, at any depth, in source order.
pub fn statements(block: &[Statement]) -> Vec<&Statement> {
    let mut found = Vec::new();
    let mut pending: Vec<&Statement> = block.iter().rev().collect();
    while let Some(statement) = pending.pop() {
        found.push(statement);
        pending.extend(statement.blocks().into_iter().flatten().rev());
    }
    found
}

/// A register that the front end made up, which no outcome shows.
pub fn is_temporary(register: &str) -> bool {
    register.contains('#')
}

impl Claim {
    /// The condition that an execution must meet to settle the claim on its own.
    pub fn witnessed_by(&self) -> Expr {
        match self {
            Self::Allow(condition) | Self::Forbid(condition) => condition.clone(),
            Self::Always(condition) => Expr::new(Form::Not(Box::new(condition.clone())), condition.span.clone()),
            Self::Nothing | Self::Refinement { .. } => Expr::new(Form::Undefined, 0..0),
        }
    }

    pub fn condition(&self) -> Option<&Expr> {
        match self {
            Self::Allow(condition) | Self::Forbid(condition) | Self::Always(condition) => Some(condition),
            Self::Nothing | Self::Refinement { .. } => None,
        }
    }
}

impl Program {
    pub fn statements(&self) -> Vec<&Statement> {
        self.threads.iter().flat_map(|thread| statements(&thread.body)).collect()
    }

    /// Whether a condition names events by their numbers, as `(3,4) ∈ .dp` does.
    pub fn tests_relations(&self) -> bool {
        self.conditions().flat_map(Expr::parts).any(|part| matches!(part.form, Form::Related { .. }))
    }

    /// Or anything else that a thread can wait at, other than a loop.
    pub fn has_locks(&self) -> bool {
        self.statements().iter().any(|statement| matches!(statement.action, Action::Lock(_) | Action::Wait(_)))
    }

    /// The expressions that speak of the end of a run.
    pub fn conditions(&self) -> impl Iterator<Item = &Expr> {
        let asserted = self.assertions.iter().filter_map(|assertion| assertion.claim.condition());
        self.guarantees.iter().chain(&self.constraints).chain(asserted).chain(self.observed.iter().flatten())
    }
}
