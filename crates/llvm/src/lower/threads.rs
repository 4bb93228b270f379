//! Threads, mutexes and barriers.
//!
//! A thread's handle is the address of a cell that says when it has ended, and what it returned is beside that. A join
//! needs them only if it cannot be the join of a fork.

use std::collections::BTreeMap;

use super::calls::Passed;
use super::locals::State;
use super::memory::PLAIN;
use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, Stop, refuse};
use crate::ir::Access;
use smrd_base::limits;
use smrd_base::source::Problem;
use smrd_oracle::address;
use smrd_program::syntax::jumps::{self, Block};
use smrd_program::syntax::{Action, Expr, Form, Join, Mode, Operator, Order, Spawn, Statement, Static, Thread};

/// The offset of a thread's result from its handle.
const RESULT: i64 = 8;
/// The offset in a barrier of the count of arrivals. The number of its threads comes first.
const ARRIVALS: i64 = 4;
/// The bytes of a lock's word, and of each count in a barrier.
const WORD: i64 = 4;

const ACQUIRE: Access = Access { order: Order::Acquire, volatile: true };
const RELEASE: Access = Access { order: Order::Release, volatile: true };

/// The thread that is being lowered.
#[derive(Default)]
pub struct Running {
    pub number: u32,
    /// For each thread-local that is in registers, by its place among the globals, its local.
    pub locals: BTreeMap<usize, usize>,
}

impl Running {
    pub fn end_flag(&self) -> String {
        jumps::flag(self.number, "end")
    }

    pub fn handle(&self) -> Value {
        constant(address::of(&cell_name(self.number)))
    }
}

fn cell_name(thread: u32) -> String {
    format!("T{thread}#end")
}

impl Lowerer<'_, '_> {
    /// The next thread, which calls the function at this address. Gives its handle too.
    pub(super) fn thread(&mut self, start: &Value, passed: &[Passed]) -> Result<(Thread, Value), Problem> {
        if self.threads as usize >= limits::THREADS {
            return Err(Problem::new(
                self.site(""),
                format!("the program is over the limit of {} threads", limits::THREADS),
            ));
        }
        let span = self.site("a thread");
        let creator = std::mem::replace(&mut self.thread, Running { number: self.threads, locals: BTreeMap::new() });
        let (frames, mut path) = (std::mem::take(&mut self.frames), Path::new(State::default()));
        self.threads += 1;
        self.start_thread_locals(&mut path);
        let ran = self.call_through(&mut path, start, passed, 1).and_then(|results| match results.first() {
            Some(result) if !path.has_ended => self.leave_result(&mut path, result),
            _ => Ok(()),
        });
        match ran {
            Ok(()) => {}
            Err(Stop::Refused(what)) => self.leave_refusal(&mut path, &what),
            Err(Stop::Problem(problem)) => return Err(problem),
        }
        self.frames = frames;
        let own = std::mem::replace(&mut self.thread, creator);
        path.code.fall_through(&own.end_flag());
        Ok((Thread { number: own.number, span, body: path.code.statements }, own.handle()))
    }

    pub(super) fn thread_cells(&self) -> impl Iterator<Item = Static> + use<> {
        (0..self.threads).map(|thread| Static { name: cell_name(thread), bytes: 2 * RESULT, cells: Vec::new() })
    }

    pub(super) fn leave_result(&mut self, path: &mut Path, result: &Value) -> Lowered {
        if self.lessons.uses_results && self.thread.number > 0 {
            let (span, at) = (self.site("return from the thread"), self.thread.handle().plus(RESULT));
            let mode = Mode { bytes: RESULT as u8, ..Mode::implied(Order::Relaxed, span.clone()) };
            path.push(Action::Store { at: at.expr, value: self.expr(result), mode }, span);
        }
        Ok(())
    }

    pub(super) fn end_thread(&mut self, path: &mut Path) {
        let span = self.site("");
        path.code.append(Block::jump(self.thread.end_flag(), &span));
        path.has_ended = true;
    }

    pub(super) fn create(&mut self, path: &mut Path, handle_at: &Value, start: &Value, argument: &Value) -> Lowered {
        if self.open_loops > 0 {
            return refuse("making threads in a loop whose count is not a constant");
        }
        // The new thread starts with a copy of the registers, but knows nothing of its creator's locals.
        let [start, argument] = [start, argument].map(|value| self.kept(path, value.clone()));
        self.escape(argument.as_constant());
        let argument = if self.local_at(argument.as_constant()).is_some() { constant(0) } else { argument };
        let (origin, span) = (self.origin.clone(), self.site("the end of the thread"));
        let (thread, handle) = self.thread(&start, &[Passed { values: vec![argument], by_value: None }])?;
        self.origin = origin;
        self.store(path, handle_at, RESULT, &handle, PLAIN)?;
        let mode = Mode { volatile: true, bytes: RESULT as u8, ..Mode::implied(Order::Release, span.clone()) };
        let ends = Action::Store { at: handle.expr, value: constant(1).expr, mode };
        let signal = vec![Statement { action: ends, span: span.clone() }];
        path.push(Action::Spawn(Box::new(Spawn { thread, signal })), span);
        Ok(())
    }

    /// The result goes to so many bytes at `result_at`, unless that is null.
    pub(super) fn join(&mut self, path: &mut Path, handle: &Value, result_at: &Value, bytes: i64) -> Lowered {
        let (handle, span) = (self.kept(path, handle.clone()), self.site("join a thread"));
        let read = |register: &str, offset: i64, order: Order| {
            let mode = Mode { volatile: true, bytes: RESULT as u8, ..Mode::implied(order, span.clone()) };
            Action::Load { register: register.to_owned(), at: handle.plus(offset).expr, mode }
        };
        let has_ended = self.register("");
        let waits = [read(&has_ended, 0, Order::Acquire), Action::Wait(Expr::new(Form::Register(has_ended), 0..0))];
        let wait = waits.into_iter().map(|action| Statement { action, span: span.clone() }).collect();
        let thread = (1..self.threads).find(|thread| handle.as_constant() == Some(address::of(&cell_name(*thread))));
        path.push(Action::Join(Box::new(Join { thread, wait })), span.clone());
        if result_at.as_constant() == Some(0) {
            return Ok(());
        }
        self.lessons.uses_results = true;
        let (result, mut taking) = (self.register(""), Path::new(path.state.clone()));
        taking.push(read(&result, RESULT, Order::Relaxed), span.clone());
        self.store(&mut taking, result_at, bytes, &super::value::register(&result).signed(bytes as u32 * 8), PLAIN)?;
        if result_at.as_constant().is_some() {
            path.code.append(taking.code);
            path.state = taking.state;
        } else {
            path.code.append(Block::branching(result_at.expr.clone(), taking.code, Block::default(), span));
        }
        Ok(())
    }

    /// Names the statements that `lower` leaves after what the source calls, and not after how that is done.
    fn as_one(
        &mut self,
        path: &mut Path,
        verb: &str,
        object: &Value,
        lower: impl FnOnce(&mut Self, &mut Path) -> Lowered,
    ) -> Lowered {
        let name =
            self.hint(object).and_then(|hint| self.debug.object_name(&hint)).unwrap_or_else(|| "an object".to_owned());
        let (span, mut own) = (self.site(&format!("{verb} {name}")), Path::new(std::mem::take(&mut path.state)));
        let lowered = lower(self, &mut own);
        path.state = own.state;
        for statement in own.code.statements {
            path.push(statement.action, span.clone());
        }
        lowered
    }

    pub(super) fn init_mutex(&mut self, path: &mut Path, mutex: &Value) -> Lowered {
        self.escape(mutex.as_constant());
        self.as_one(path, "initialise", mutex, |lowerer, path| lowerer.store(path, mutex, WORD, &constant(0), PLAIN))
    }

    /// Gives whether it has the lock. A try that fails does not synchronise.
    pub(super) fn try_lock(&mut self, path: &mut Path, mutex: &Value, failure: Order) -> Lowered<Value> {
        let mut has_it = constant(0);
        self.as_one(path, "lock", mutex, |lowerer, path| {
            let weak = false;
            [_, has_it] = lowerer.cas(path, mutex, WORD, [constant(0), constant(1)], [Order::Acquire, failure], weak);
            Ok(())
        })?;
        Ok(has_it)
    }

    pub(super) fn lock(&mut self, path: &mut Path, mutex: &Value) -> Lowered {
        let has_it = self.try_lock(path, mutex, Order::Acquire)?;
        self.as_one(path, "lock", mutex, |_, path| {
            path.push(Action::Wait(has_it.expr), 0..0);
            Ok(())
        })
    }

    pub(super) fn unlock(&mut self, path: &mut Path, mutex: &Value) -> Lowered {
        self.as_one(path, "unlock", mutex, |lowerer, path| lowerer.store(path, mutex, WORD, &constant(0), RELEASE))
    }

    pub(super) fn init_barrier(&mut self, path: &mut Path, barrier: &Value, threads: &Value) -> Lowered {
        self.escape(barrier.as_constant());
        self.as_one(path, "initialise", barrier, |lowerer, path| {
            lowerer.store(path, barrier, WORD, threads, PLAIN)?;
            lowerer.store(path, &barrier.plus(ARRIVALS), WORD, &constant(0), PLAIN)
        })
    }

    /// Gives whether the thread came last. It reads the arrival that completes its round, since a later one would order more.
    pub(super) fn wait_at_barrier(&mut self, path: &mut Path, barrier: &Value) -> Lowered<Value> {
        let mut is_last = constant(0);
        self.as_one(path, "wait at", barrier, |lowerer, path| {
            let (threads, arrivals) = (lowerer.load(path, barrier, WORD, PLAIN)?, barrier.plus(ARRIVALS));
            let both_ways = Access { order: Order::ReleaseAcquire, volatile: false };
            let earlier = lowerer.update(path, &arrivals, WORD, Some(Operator::Add), &constant(1), both_ways);
            let in_round = lowerer.kept(path, earlier.clone().apply(Operator::Remainder, threads.clone()));
            let full = earlier.apply(Operator::Subtract, in_round.clone()).apply(Operator::Add, threads.clone());
            let seen = lowerer.load(path, &arrivals, WORD, ACQUIRE)?;
            path.push(Action::Assume(seen.clone().apply(Operator::LessOrEqual, full.clone()).expr), 0..0);
            path.push(Action::Wait(seen.apply(Operator::Equal, full).expr), 0..0);
            is_last = in_round.apply(Operator::Add, constant(1)).apply(Operator::Equal, threads);
            Ok(())
        })?;
        Ok(is_last)
    }
}
