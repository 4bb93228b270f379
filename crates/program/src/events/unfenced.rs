//! The statements that a thread may still come to without passing a fence that releases.

use rustc_hash::FxHashSet;

use super::machine::Task;
use crate::syntax::{Action, Loop, Statement};

#[derive(Default)]
pub struct Unfenced(FxHashSet<*const Statement>);

impl Unfenced {
    /// The last of the tasks runs first.
    pub fn among(tasks: &[Task<'_>]) -> Self {
        let mut found = Self::default();
        for task in tasks.iter().rev() {
            if !found.passes_task(task) {
                break;
            }
        }
        found
    }

    pub fn has(&self, statement: &Statement) -> bool {
        self.0.contains(&std::ptr::from_ref(statement))
    }

    /// Each of these adds what is unfenced in a part, and tells whether its end may be.
    fn passes_task(&mut self, task: &Task<'_>) -> bool {
        match *task {
            Task::Run(block) => self.passes(block),
            Task::Test(repeat, _) => self.passes_test(repeat),
            Task::Iterate(repeat, _, piece) => {
                let rest = repeat.body.get(piece as usize..).unwrap_or_default();
                self.passes(rest) && self.passes(&repeat.guard) && self.passes_test(repeat)
            }
            Task::Leave => true,
        }
    }

    /// The loop may go round again, and it may end.
    fn passes_test(&mut self, repeat: &Loop) -> bool {
        if self.passes(&repeat.body) {
            self.passes(&repeat.guard);
        }
        true
    }

    fn passes(&mut self, block: &[Statement]) -> bool {
        block.iter().all(|statement| self.passes_statement(statement))
    }

    fn passes_statement(&mut self, statement: &Statement) -> bool {
        self.0.insert(statement);
        match &statement.action {
            Action::Fence(mode) => !mode.order.releases(),
            Action::If { then, otherwise, .. } => [self.passes(then), self.passes(otherwise)].contains(&true),
            Action::Loop(repeat) => {
                (repeat.tests_first || self.passes(&repeat.body))
                    && self.passes(&repeat.guard)
                    && self.passes_test(repeat)
            }
            _ => {
                for block in statement.blocks() {
                    self.passes(block);
                }
                true
            }
        }
    }
}
