//! The phases of a round, and where its memory lies. What a harness cannot do is refused here.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use smrd_base::limits;
use smrd_base::source::{Problem, Span};
use smrd_oracle::{Term, address};
use smrd_program::events::{Global, term_of};
use smrd_program::syntax::{Action, Dialect, Expr, Form, Program, Statement, Storage, Thread, statements};

/// Each region starts a cache line of its own.
const LINE_CELLS: i64 = 8;

/// What one worker runs in one phase.
pub struct Part<'p> {
    pub thread: u32,
    pub body: &'p [Statement],
}

pub struct Plan<'p> {
    /// The main thread runs alone, or the threads of one fork run side by side.
    pub phases: Vec<Vec<Part<'p>>>,
    /// Each with its place in the harness.
    pub registers: BTreeMap<&'p str, usize>,
    /// The addresses of the globals that are only ever accessed by name. The compiler can tell these from all else.
    pub apart: Vec<i64>,
    /// The other globals, and then the blocks. They lie in one array.
    pub regions: Vec<Region>,
    /// The places among the regions of each thread's blocks, in the order in which it gets them.
    pub blocks: BTreeMap<u32, Range<usize>>,
    pub cells: i64,
}

pub struct Region {
    /// The same as in the model, so that outcomes can be compared as they are.
    pub address: i64,
    pub cells: i64,
    /// Its place in the array.
    pub start: i64,
    pub is_block: bool,
}

pub fn unsupported(span: &Span, what: &str) -> Problem {
    Problem::new(span.clone(), format!("`run` does not support {what}"))
}

impl<'p> Plan<'p> {
    pub fn of(program: &'p Program, globals: &[Global]) -> Result<Self, Problem> {
        let all = program.statements();
        let names: BTreeSet<&str> = all.iter().flat_map(|statement| statement.assigned()).collect();
        let (apart, regions, blocks) = Default::default();
        let mut plan = Self {
            phases: phases(program)?,
            registers: names.into_iter().zip(0..).collect(),
            apart,
            regions,
            blocks,
            cells: 0,
        };
        let pointed_to = pointed_to(program, &all);
        for global in globals {
            if global.cells == 1 && !pointed_to.contains(global.name.as_str()) {
                plan.apart.push(global.address);
            } else {
                plan.add_region(global.address, global.cells, false, &(0..0))?;
            }
        }
        let threads: BTreeSet<u32> = plan.phases.iter().flatten().map(|part| part.thread).collect();
        for thread in threads {
            plan.add_blocks(thread)?;
        }
        Ok(plan)
    }

    pub fn workers(&self) -> usize {
        self.phases.iter().map(Vec::len).max().unwrap_or(1)
    }

    fn add_region(&mut self, address: i64, cells: i64, is_block: bool, span: &Span) -> Result<(), Problem> {
        if cells > limits::ROUND_CELLS - self.cells {
            return Err(unsupported(span, &format!("more than {} cells of memory", limits::ROUND_CELLS)));
        }
        self.regions.push(Region { address, cells, start: self.cells, is_block });
        self.cells += (cells / LINE_CELLS + 1) * LINE_CELLS;
        Ok(())
    }

    /// Any of a thread's allocations may get any of its blocks, so each has room for the largest.
    fn add_blocks(&mut self, thread: u32) -> Result<(), Problem> {
        let parts = self.phases.iter().flatten().filter(|part| part.thread == thread);
        let own: Vec<&Statement> = parts.flat_map(|part| statements(part.body)).collect();
        let allocates = |statement: &&Statement| matches!(statement.action, Action::Alloc { .. });
        let (mut count, mut largest, mut span) = (0, 0, 0..0);
        for statement in own {
            match &statement.action {
                Action::Alloc { storage: Storage::Zeroed | Storage::Local, .. } => {
                    return Err(unsupported(&statement.span, "calloc"));
                }
                Action::Alloc { size, .. } => {
                    let size = constant(size)
                        .ok_or_else(|| unsupported(&size.span, "a block whose size is not a constant"))?;
                    (count, largest, span) = (count + 1, largest.max(size), statement.span.clone());
                }
                Action::Loop(repeat) if repeat.statements().iter().any(allocates) => count += limits::BLOCKS_IN_LOOP,
                _ => {}
            }
        }
        let first = self.regions.len();
        for rank in 1..=count as u32 {
            self.add_region(address::of_block(thread, rank, Storage::Heap.suffix()), largest, true, &span)?;
        }
        self.blocks.insert(thread, first..self.regions.len());
        Ok(())
    }
}

fn constant(expr: &Expr) -> Option<i64> {
    expr.registers().next().is_none().then(|| term_of(expr, &mut |_| Term::FALSE).as_constant()).flatten()
}

fn phases(program: &Program) -> Result<Vec<Vec<Part<'_>>>, Problem> {
    fn side_by_side(threads: &[Thread]) -> Vec<Part<'_>> {
        threads.iter().map(|thread| Part { thread: thread.number, body: &thread.body }).collect()
    }
    let main = match (program.dialect, &program.threads[..]) {
        (Dialect::Lit, [main]) => main,
        (Dialect::Source, _) => return Err(unsupported(&(0..0), "C source: it takes .lit programs and litmus tests")),
        (_, threads) => return Ok(vec![side_by_side(threads)]),
    };
    let is_fork = |statement: &Statement| matches!(statement.action, Action::Fork(_));
    let mut phases = Vec::new();
    for body in main.body.chunk_by(|one, next| !is_fork(one) && !is_fork(next)) {
        // How often a thread holds a lock is kept for only one phase.
        let is_lock = |statement: &&Statement| matches!(statement.action, Action::Lock(_));
        match &body[0].action {
            Action::Fork(threads) => phases.push(side_by_side(threads)),
            _ if let Some(lock) =
                statements(body).into_iter().find(is_lock).filter(|_| body.len() < main.body.len()) =>
            {
                return Err(unsupported(&lock.span, "a lock that the main thread takes before or after a fork"));
            }
            _ => phases.push(vec![Part { thread: main.number, body }]),
        }
    }
    if phases.is_empty() {
        phases.push(vec![Part { thread: main.number, body: &[] }]);
    }
    Ok(phases)
}

/// The globals whose address the program uses as a value.
fn pointed_to<'p>(program: &'p Program, all: &[&'p Statement]) -> BTreeSet<&'p str> {
    let mut values: Vec<&Expr> = program.declared.iter().flat_map(|(_, cells)| cells).collect();
    for statement in all {
        let is_access =
            matches!(statement.action, Action::Load { .. } | Action::Store { .. } | Action::Update(_) | Action::Cas(_));
        // An access has its address first.
        let expressions = statement.expressions();
        let is_by_name = is_access && matches!(expressions[0].form, Form::AddressOf(_));
        values.extend(expressions.into_iter().skip(usize::from(is_by_name)));
    }
    let name = |part: &'p Expr| if let Form::AddressOf(name) = &part.form { Some(name.as_str()) } else { None };
    values.into_iter().flat_map(Expr::parts).filter_map(name).collect()
}
