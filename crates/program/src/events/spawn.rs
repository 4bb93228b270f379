//! Unrolls threads that are started and joined one by one, as in C.
//!
//! Starting a thread has no event, so it is put off until its creator's next one. By then the creator has often joined
//! all that it started, and they are one fork. Otherwise the rest of the creator is one more thread of that fork, and
//! each join waits for a signal.

use super::fork::Child;
use super::machine::{Machine, Task};
use super::unfold::{Builder, Built};
use super::values::divides_by_zero;
use crate::syntax::{Action, Expr, Join, Spawn, Statement, statements};
use smrd_oracle::Term;

/// What a thread has started and joined since its last event.
#[derive(Clone, Default)]
pub struct Unforked<'a> {
    pub spawns: Vec<&'a Spawn>,
    pub joins: Vec<&'a Join>,
}

impl Unforked<'_> {
    fn is_running(&self, thread: u32) -> bool {
        self.spawns.iter().any(|spawn| spawn.thread.number == thread)
            && !self.joins.iter().any(|join| join.thread == Some(thread))
    }

    /// A fork's join would also wait for the threads that these start, so none may do that.
    fn is_one_fork(&self) -> bool {
        let is_spawn = |statement: &&Statement| matches!(statement.action, Action::Spawn(_));
        self.joins.len() == self.spawns.len()
            && !self.spawns.iter().any(|spawn| statements(&spawn.thread.body).iter().any(is_spawn))
    }
}

impl<'a> Builder<'a> {
    /// Whether the threads that were started must be forked before this statement.
    pub(super) fn must_fork_before(&self, machine: &Machine<'a>, statement: &Statement) -> bool {
        let unforked = &machine.unforked;
        let is_quiet = |expr: &Expr| divides_by_zero(expr, &mut |form| self.register(machine, form)) == Term::FALSE;
        !unforked.spawns.is_empty()
            && !match &statement.action {
                Action::Assign { value, .. } => is_quiet(value),
                Action::If { condition, .. } => {
                    is_quiet(condition) && self.term(machine, condition).as_constant().is_some()
                }
                Action::Spawn(_) => unforked.joins.is_empty(),
                Action::Join(join) => join.thread.is_some_and(|thread| unforked.is_running(thread)),
                _ => false,
            }
    }

    pub(super) fn join(&self, machine: &mut Machine<'a>, join: &'a Join) {
        if machine.unforked.spawns.is_empty() {
            machine.tasks.push(Task::Run(&join.wait));
        } else {
            machine.unforked.joins.push(join);
        }
    }

    /// Gives false if one of the threads never ends.
    pub(super) fn fork_spawned(&mut self, machine: &mut Machine<'a>) -> Built<bool> {
        let unforked = std::mem::take(&mut machine.unforked);
        let mut children: Vec<Child<'a>> = unforked.spawns.iter().map(|spawn| Child::of(&spawn.thread)).collect();
        self.span = children[0].span.clone();
        if !unforked.is_one_fork() {
            for (child, spawn) in children.iter_mut().zip(&unforked.spawns) {
                child.tasks.insert(0, Task::Run(&spawn.signal));
            }
            let mut tasks = std::mem::take(&mut machine.tasks);
            tasks.extend(unforked.joins.iter().rev().map(|join| Task::Run(&join.wait)));
            children.push(Child { number: machine.thread as u32, span: self.span.clone(), tasks });
        }
        self.fork(machine, children)
    }
}
