//! What a path does between its events, as `rules/rejoin.dl` needs to know it. It is noted only on request.

use std::sync::Arc;

use super::machine::{Machine, Task};
use super::unfold::Builder;
use crate::syntax::{Action, Expr, Order, Statement, statements};
use smrd_base::sorting;
use smrd_oracle::Term;

/// Registers are known by their places in `Structure::registers`.
#[derive(Clone, Debug)]
pub enum Step {
    /// A statement starts. The events and the tests up to the next one are its own.
    Statement {
        uses: Vec<usize>,
        assigns: Vec<usize>,
    },
    Test(Term),
    Enter(Arc<Detour>),
    /// The arms of the innermost detour join.
    Leave,
}

/// An `if` that has only assignments, further detours, and relaxed or plain accesses of known cells.
#[derive(Debug)]
pub struct Detour {
    pub cells: Vec<Term>,
    pub assigns: Vec<usize>,
}

impl<'a> Builder<'a> {
    pub(super) fn note(&self, machine: &mut Machine<'a>, step: impl FnOnce() -> Step) {
        if self.paths.notes_steps {
            machine.steps.push(step());
        }
    }

    pub(super) fn note_statement(&mut self, machine: &mut Machine<'a>, statement: &'a Statement) {
        if !self.paths.notes_steps {
            return;
        }
        let assigns = statement.assigned().into_iter().map(|name| self.registers[name]).collect();
        if let Action::Loop(repeat) = &statement.action {
            // Any of these can decide whether the loop is counted.
            let inside = repeat.statements().into_iter().flat_map(Statement::expressions);
            let uses = self.used_by(inside.chain([&repeat.condition]));
            machine.steps.extend([Step::Statement { uses, assigns }, Step::Test(Term::TRUE)]);
            return;
        }
        machine.steps.push(Step::Statement { uses: self.used_by(statement.expressions()), assigns });
        if let Some(detour) = self.detour(machine, statement) {
            machine.steps.push(Step::Enter(Arc::new(detour)));
            machine.tasks.push(Task::Leave);
        }
    }

    pub(super) fn used_by<'e>(&self, expressions: impl IntoIterator<Item = &'e Expr>) -> Vec<usize> {
        let names = expressions.into_iter().flat_map(Expr::registers);
        names.filter_map(|(name, _)| self.registers.get(name).copied()).collect()
    }

    fn detour(&self, machine: &Machine<'a>, statement: &Statement) -> Option<Detour> {
        let Action::If { then, otherwise, .. } = &statement.action else { return None };
        let mut detour = Detour { cells: Vec::new(), assigns: Vec::new() };
        for inner in statements(then).into_iter().chain(statements(otherwise)) {
            match &inner.action {
                Action::Assign { .. } | Action::If { .. } => {}
                Action::Load { at, mode, .. } | Action::Store { at, mode, .. }
                    if matches!(mode.order, Order::NonAtomic | Order::Relaxed) && at.registers().next().is_none() =>
                {
                    detour.cells.push(self.term(machine, at));
                }
                _ => return None,
            }
            detour.assigns.extend(inner.assigned().into_iter().map(|name| self.registers[name]));
        }
        sorting::sort(&mut detour.assigns);
        detour.assigns.dedup();
        Some(detour)
    }
}
