//! Turns a module into a program, by running it on what is constant and leaving statements for the rest.
//!
//! Calls are inlined, and a loop that constants decide is unrolled. So orders, thread handles and most addresses are
//! numbers by the time that they are needed. A local is kept in registers until its address proves to escape; then the
//! lowering starts again, with that local in memory.

mod arithmetic;
mod bulk;
mod calls;
mod control;
mod globals;
mod image;
mod instructions;
mod library;
mod locals;
mod memory;
mod threads;
mod tidy;
mod uses;
mod value;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::debug::Debug;
use crate::flow::Flow;
use crate::ir::{BlockId, Module, ValueId};
use crate::sites::{Origin, Sites};
use globals::Globals;
use locals::{Local, Owner, State};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};
use smrd_program::syntax::jumps::Block;
use smrd_program::syntax::{Action, Dialect, Program, Statement};
use threads::Running;
use value::Value;

/// What an earlier attempt has found out, and a later one must know from the start.
#[derive(Clone, Default, PartialEq)]
struct Lessons {
    escaping: BTreeSet<Owner>,
    /// Whether some join takes the value that its thread returns.
    uses_results: bool,
}

/// Why an instruction has no statements.
enum Stop {
    /// It is not supported, so a run that reaches it is undecided. This says what it is.
    Refused(String),
    /// The whole program is refused.
    Problem(Problem),
}

type Lowered<T = ()> = Result<T, Stop>;

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Self {
        Self::Problem(problem)
    }
}

fn refuse<T>(what: impl ToString) -> Lowered<T> {
    Err(Stop::Refused(what.to_string()))
}

/// One call that is being inlined.
struct Frame<'a> {
    function: usize,
    flow: Rc<Flow<'a>>,
    /// The local whose cells are its values. Its own variables come after that.
    values: usize,
    /// Those values that need no register.
    fleeting: FxHashMap<ValueId, Vec<Value>>,
    /// The states in which jumps come to each block that is still to be lowered.
    arrivals: BTreeMap<Target, State>,
    /// Its variables that are in memory.
    in_memory: Vec<Value>,
    /// The arguments, where they are constants.
    arguments: Vec<Option<i64>>,
    /// How its thread got here, in words.
    calls: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    Block(BlockId),
    /// The header of a loop, from inside it.
    Again(BlockId),
    Return,
}

/// Straight code that is being written, with what is known at its end.
struct Path {
    code: Block,
    state: State,
    /// Whether the thread cannot get past the last statement.
    has_ended: bool,
}

struct Lowerer<'a, 's> {
    module: &'a Module<'a>,
    debug: Debug<'a>,
    sites: &'s mut Sites<'a>,
    lessons: Lessons,
    globals: Globals<'a>,
    /// By function.
    flows: Vec<Option<Rc<Flow<'a>>>>,
    locals: Vec<Local>,
    frames: Vec<Frame<'a>>,
    thread: Running,
    /// How many threads have been made, with the first.
    threads: u32,
    /// How many loops that stay loops the instruction is in.
    open_loops: usize,
    registers: usize,
    steps: usize,
    /// Of the instruction that is being lowered.
    origin: Origin,
    gaps: BTreeSet<usize>,
}

pub fn program<'a>(module: &'a Module<'a>, sites: &mut Sites<'a>) -> Result<Program, Problem> {
    let Some(main) = module.functions.iter().position(|function| function.name == "main") else {
        return Err(Problem::new(0..0, "there is no function `main`"));
    };
    let (mut lessons, mut flows, mut steps) = (Lessons::default(), vec![None; module.functions.len()], 0);
    loop {
        let mut lowerer = Lowerer {
            module,
            debug: Debug(module),
            sites,
            lessons: lessons.clone(),
            globals: Globals::of(module),
            flows,
            locals: Vec::new(),
            frames: Vec::new(),
            thread: Running::default(),
            threads: 0,
            open_loops: 0,
            registers: 0,
            steps,
            origin: Origin::default(),
            gaps: BTreeSet::new(),
        };
        let argument_count = calls::Passed { values: vec![value::constant(1)], by_value: None };
        let (first, _) = lowerer.thread(&value::constant(lowerer.globals.function_address(main)), &[argument_count])?;
        let mut program = Program { threads: vec![first], dialect: Dialect::Source, ..Program::default() };
        lowerer.declare_globals(&mut program)?;
        if lowerer.lessons == lessons {
            program.gaps = lowerer.gaps.into_iter().collect();
            tidy::tidy(&mut program);
            return Ok(program);
        }
        Lowerer { lessons, flows, steps, .. } = lowerer;
    }
}

impl Path {
    fn new(state: State) -> Self {
        Self { code: Block::default(), state, has_ended: false }
    }

    fn push(&mut self, action: Action, span: Span) {
        self.code.push(Statement { action, span });
    }
}

impl<'a> Lowerer<'a, '_> {
    fn frame(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().unwrap_or_else(|| unreachable!("an instruction is in a function"))
    }

    /// The span for a statement of the current instruction, which reports describe in these words.
    fn site(&mut self, action: &str) -> Span {
        let calls = self.frames.last().map_or("", |frame| &frame.calls);
        self.sites.site(&self.origin, action, calls)
    }

    /// A register that nothing else uses.
    fn register(&mut self, name: &str) -> String {
        self.registers += 1;
        format!("{name}#r{}", self.registers)
    }

    /// Counts one piece of work.
    fn spend(&mut self) -> Result<(), Problem> {
        self.steps += 1;
        if self.steps > limits::LOWERED_INSTRUCTIONS {
            let limit = limits::LOWERED_INSTRUCTIONS;
            let message =
                format!("with its calls and loops written out, the program is over the limit of {limit} instructions");
            return Err(Problem::new(self.site(""), message));
        }
        Ok(())
    }

    /// Makes a run that gets here undecided.
    fn leave_refusal(&mut self, path: &mut Path, what: &str) {
        let span = self.site(what);
        path.push(Action::Refuse, span);
    }
}
