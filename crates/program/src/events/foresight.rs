//! The addresses of the accesses that a thread may still come to, where copies of what it knows already decide them.
//!
//! A call begins with such a copy for each parameter, so without this every write of a later call could be anywhere.

use rustc_hash::FxHashMap;

use super::machine::Task;
use super::term_of;
use crate::syntax::{Action, Expr, Form, Statement, statements};
use smrd_oracle::Term;

/// A register with a deeper term is taken as unknown, so that no chain of assignments makes a large one.
const DEEPEST: u32 = 3;

pub struct Foresight<'a, 'f> {
    /// The term that a register has now.
    now: &'f dyn Fn(&Form) -> Term,
    /// The registers that may have been assigned by the statement in hand. `None` is for an unknown value.
    assigned: FxHashMap<&'a str, Option<Term>>,
    /// For each statement that writes.
    addresses: FxHashMap<*const Statement, Option<Term>>,
}

impl<'a, 'f> Foresight<'a, 'f> {
    /// The last of the tasks runs first.
    pub fn of(tasks: &[Task<'a>], now: &'f dyn Fn(&Form) -> Term) -> Self {
        let mut foresight = Self { now, assigned: FxHashMap::default(), addresses: FxHashMap::default() };
        for task in tasks.iter().rev() {
            match *task {
                Task::Run(block) => foresight.pass(block),
                Task::Test(repeat, _) | Task::Iterate(repeat, ..) => {
                    foresight.pass_loop(&[&repeat.guard, &repeat.body])
                }
                Task::Leave => {}
            }
        }
        foresight
    }

    /// The address that the statement writes, if that is the same whenever the thread comes to it.
    pub fn address_of(&self, statement: &Statement) -> Option<Term> {
        self.addresses.get(&std::ptr::from_ref(statement)).copied().flatten()
    }

    fn pass(&mut self, block: &'a [Statement]) {
        for statement in block {
            match &statement.action {
                Action::Assign { register, value } => {
                    let term = self.term(value).filter(|term| term.depth() <= DEEPEST);
                    self.assigned.insert(register, term);
                    continue;
                }
                Action::Store { at, .. } => self.note(statement, at),
                Action::Update(update) => self.note(statement, &update.at),
                Action::Cas(cas) => self.note(statement, &cas.at),
                Action::Loop(_) => self.pass_loop(&statement.blocks()),
                _ => self.pass_any_of(&statement.blocks()),
            }
            self.assigned.extend(statement.assigned().into_iter().map(|register| (register, None)));
        }
    }

    fn pass_loop(&mut self, blocks: &[&'a [Statement]]) {
        for block in blocks {
            self.forget(block);
        }
        self.pass_any_of(blocks);
    }

    fn pass_any_of(&mut self, blocks: &[&'a [Statement]]) {
        for block in blocks {
            self.pass(block);
            self.forget(block);
        }
    }

    fn forget(&mut self, block: &'a [Statement]) {
        let registers = statements(block).into_iter().flat_map(Statement::assigned);
        self.assigned.extend(registers.map(|register| (register, None)));
    }

    /// A statement is met twice if the thread is in its loop.
    fn note(&mut self, statement: &Statement, at: &Expr) {
        let address = self.term(at);
        let known = self.addresses.entry(statement).or_insert(address);
        *known = known.filter(|_| *known == address);
    }

    fn term(&self, expr: &Expr) -> Option<Term> {
        if expr.registers().any(|(name, _)| self.assigned.get(name) == Some(&None)) {
            return None;
        }
        let assigned = |form: &Form| match form {
            Form::Register(name) => self.assigned.get(name.as_str()).copied().flatten(),
            _ => None,
        };
        Some(term_of(expr, &mut |form| assigned(form).unwrap_or_else(|| (self.now)(form))))
    }
}
