//! Finds the least solution of a recursion that is no closure, by rounds from the empty relations.

use super::{Loader, Run, State};
use crate::bits::matrix::Matrix;
use crate::bits::plan::{Id, System};

impl Run<'_> {
    /// The system's inputs are up to date. Gives false if this unknown is empty.
    pub(super) fn solve(&mut self, system: &System, unknown: Id, out: &mut Matrix, load: &mut Loader<'_>) -> bool {
        for (own, _) in &system.equations {
            self.states[*own] = State::default();
        }
        while self.grow(system, load) {}
        out.copy(&self.values[unknown]);
        self.states[unknown].has_rows
    }

    /// One round. Gives whether an unknown has grown.
    fn grow(&mut self, system: &System, load: &mut Loader<'_>) -> bool {
        for &id in &system.steps {
            // Nothing of the round before may be patched or reused.
            self.states[id] = State::default();
            if self.plan.nodes[id].required.iter().all(|operand| self.states[*operand].has_rows) {
                self.recompute(id, load);
            }
        }
        let mut has_grown = false;
        for &(unknown, value) in &system.equations {
            let is_known = self.states[unknown].has_rows && self.values[unknown].words == self.values[value].words;
            if self.states[value].has_rows && !is_known {
                self.values[unknown] = self.values[value].clone();
                self.states[unknown] = State { has_rows: true, ..State::default() };
                has_grown = true;
            }
        }
        has_grown
    }
}
