//! Drops the assignments that nothing uses, of which lowering leaves one for nearly every instruction, and numbers the loops.

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_base::source::Span;
use smrd_program::syntax::{Action, Expr, Form, Program, Statement};

pub fn tidy(program: &mut Program) {
    // A test with nothing left on its arms goes too, and with it perhaps the last use of more registers.
    loop {
        let (used, before) = (used_registers(program), program.statements().len());
        for thread in &mut program.threads {
            prune(&mut thread.body, &used);
        }
        if program.statements().len() == before {
            break;
        }
    }
    for thread in &mut program.threads {
        number_loops(&mut thread.body, &mut program.loops);
    }
}

/// A division can be an error even if nothing uses its result.
fn divides(expr: &Expr) -> bool {
    expr.parts().iter().any(|part| matches!(&part.form, Form::Binary(operator, ..) if operator.divides()))
}

fn used_registers(program: &Program) -> FxHashSet<String> {
    let (mut sources, mut pending): (FxHashMap<&str, Vec<&Expr>>, Vec<&Expr>) = Default::default();
    for statement in program.statements() {
        match &statement.action {
            Action::Assign { register, value } if !divides(value) => sources.entry(register).or_default().push(value),
            _ => pending.extend(statement.expressions()),
        }
    }
    let mut used = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        for (register, _) in expr.registers() {
            pending.extend(sources.remove(register).unwrap_or_default());
            used.insert(register.to_owned());
        }
    }
    used
}

fn prune(block: &mut Vec<Statement>, used: &FxHashSet<String>) {
    block.retain_mut(|statement| {
        for inner in statement.blocks_mut() {
            prune(inner, used);
        }
        match &statement.action {
            Action::Assign { register, value } => used.contains(register) || divides(value),
            Action::If { condition, then, otherwise } => {
                !then.is_empty() || !otherwise.is_empty() || divides(condition)
            }
            _ => true,
        }
    });
}

fn number_loops(block: &mut [Statement], loops: &mut Vec<Span>) {
    for statement in block {
        if let Action::Loop(repeat) = &mut statement.action {
            loops.push(statement.span.clone());
            repeat.number = loops.len() as u32;
        }
        for inner in statement.blocks_mut() {
            number_loops(inner, loops);
        }
    }
}
