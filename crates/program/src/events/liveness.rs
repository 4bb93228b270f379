//! The registers whose values at the start of an iteration can matter to a run.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::syntax::jumps::{Role, role};
use crate::syntax::{Action, Expr, Form, Loop, Program, Statement};

pub type Registers<'a> = BTreeSet<&'a str>;

/// By the loop's number: the registers that may reach an address, a stored value, a test or a condition before they
/// are assigned again. A register that only feeds itself, such as a count of retries, is not among them.
pub fn live_at_iterations(program: &Program) -> FxHashMap<u32, Registers<'_>> {
    let mut at_end = Registers::new();
    for condition in program.conditions() {
        add_registers(&mut at_end, condition);
    }
    let mut liveness = Liveness::default();
    for thread in &program.threads {
        liveness.before_block(&thread.body, at_end.clone());
    }
    liveness.at_iterations
}

#[derive(Default)]
struct Liveness<'a> {
    at_iterations: FxHashMap<u32, Registers<'a>>,
    /// By the flag of the jumps that land there.
    at_landings: FxHashMap<&'a str, Registers<'a>>,
}

/// Each method takes the registers that are live after its code, and gives those that are live before.
impl<'a> Liveness<'a> {
    fn before_block(&mut self, block: &'a [Statement], mut live: Registers<'a>) -> Registers<'a> {
        for statement in block.iter().rev() {
            live = self.before_statement(statement, live);
        }
        live
    }

    fn before_statement(&mut self, statement: &'a Statement, mut live: Registers<'a>) -> Registers<'a> {
        match role(statement) {
            // Jumps go forward, so their landing has been passed. One that ends its thread has none.
            Some(Role::Jumps(flag)) => return self.at_landings.get(flag).cloned().unwrap_or(live),
            Some(Role::Guards(block)) => return self.before_block(block, live),
            Some(Role::Lands(flag)) => {
                live.remove(flag);
                self.at_landings.entry(flag).or_default().extend(&live);
                return live;
            }
            None => {}
        }
        match &statement.action {
            Action::Assign { register, value } if !live.contains(register.as_str()) && !divides(value) => return live,
            Action::Loop(repeat) => return self.before_loop(repeat, &live),
            Action::If { then, otherwise, .. } => {
                let before_then = self.before_block(then, live.clone());
                live = self.before_block(otherwise, live);
                live.extend(before_then);
            }
            Action::Fork(_) | Action::Spawn(_) | Action::Join(_) => {
                let after = live.clone();
                for block in statement.blocks() {
                    live.extend(self.before_block(block, after.clone()));
                }
            }
            _ => {
                for register in statement.assigned() {
                    live.remove(register);
                }
            }
        }
        for expression in statement.expressions() {
            add_registers(&mut live, expression);
        }
        live
    }

    fn before_loop(&mut self, repeat: &'a Loop, after: &Registers<'a>) -> Registers<'a> {
        // What an earlier pass over an outer loop found still holds, so that nested loops do not multiply the passes.
        let mut at_iteration = self.at_iterations.remove(&repeat.number).unwrap_or_default();
        loop {
            let mut at_test = after | &at_iteration;
            add_registers(&mut at_test, &repeat.condition);
            let at_guard = self.before_block(&repeat.guard, at_test);
            let at_body = self.before_block(&repeat.body, at_guard.clone());
            if at_body.is_subset(&at_iteration) {
                self.at_iterations.insert(repeat.number, at_iteration);
                return if repeat.tests_first { at_guard } else { at_body };
            }
            at_iteration.extend(at_body);
        }
    }
}

fn add_registers<'a>(registers: &mut Registers<'a>, expression: &'a Expr) {
    for (name, _) in expression.registers() {
        registers.insert(name);
    }
}

/// A division can be an error even if nothing uses its result.
fn divides(expression: &Expr) -> bool {
    expression.parts().iter().any(|part| matches!(&part.form, Form::Binary(operator, ..) if operator.divides()))
}
