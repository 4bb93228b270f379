//! A plain interleaving interpreter, which shares nothing with the analyser.

use std::collections::BTreeMap;

use crate::generate::{Program, Register, Step, Value};
use crate::support::Outcomes;

#[derive(Clone)]
struct State<'a> {
    /// For each thread, its remaining steps with the next one last.
    left: Vec<Vec<&'a Step>>,
    memory: [i64; 3],
    registers: BTreeMap<Register, i64>,
}

/// The outcomes, without the names whose value is 0.
pub fn outcomes(program: &Program) -> Outcomes {
    let left = program.threads.iter().map(|thread| thread.iter().rev().collect()).collect();
    let (mut pending, mut found) = (vec![State { left, memory: [0; 3], registers: BTreeMap::new() }], Outcomes::new());
    while let Some(state) = pending.pop() {
        let running: Vec<usize> = (0..state.left.len()).filter(|thread| !state.left[*thread].is_empty()).collect();
        pending.extend(running.iter().map(|thread| advance(state.clone(), *thread)));
        if running.is_empty() {
            let registers = state.registers.iter().map(|(register, value)| (program.register(*register), *value));
            let all = registers.chain(program.globals.iter().map(ToString::to_string).zip(state.memory));
            found.insert(all.filter(|entry| entry.1 != 0).map(|(name, value)| (name, value.to_string())).collect());
        }
    }
    found
}

fn advance(mut state: State<'_>, thread: usize) -> State<'_> {
    let step = state.left[thread].pop().unwrap();
    let get = |register: &Register| state.registers.get(register).copied().unwrap_or(0);
    match step {
        Step::Load(to, at, _) => _ = state.registers.insert(*to, state.memory[*at]),
        Step::Store(at, value, _) => {
            state.memory[*at] = match value {
                Value::Constant(constant) => *constant,
                Value::Copy(a) => get(a),
                Value::Successor(a) => get(a) + 1,
                Value::Difference(a, b) => get(a) - get(b) + 1,
            }
        }
        Step::Fence(_) => {}
        Step::Add(to, at, _) => {
            state.memory[*at] += 1;
            state.registers.insert(*to, state.memory[*at]);
        }
        Step::Cas(to, at, old, new, _) => {
            let succeeds = state.memory[*at] == *old;
            if succeeds {
                state.memory[*at] = *new;
            }
            state.registers.insert(*to, succeeds.into());
        }
        Step::If(tested, constant, then, otherwise) => {
            let arm = if get(tested) == *constant { then } else { otherwise };
            state.left[thread].extend(arm.iter().rev());
        }
    }
    state
}
