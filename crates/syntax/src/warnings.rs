//! What is legal but probably not meant.

use std::collections::{BTreeMap, BTreeSet};

use super::layout::layout_dependence;
use super::{Action, Claim, Dialect, Expr, Form, Mode, Order, Program, Statement, is_temporary, statements};
use smrd_base::source::Problem;

pub fn warnings(program: &Program) -> Vec<Problem> {
    // The compiler has had its say on C source, and the registers there are not the user's.
    if program.dialect == Dialect::Source {
        return Vec::new();
    }
    let all = program.statements();
    let mut found = unassigned(program, &all);
    found.extend(all.iter().flat_map(|statement| shared_registers(statement)));
    found.extend(all.iter().filter_map(|statement| idle_order(statement)));
    found.extend(layout_dependence(&all));
    found.extend_from_slice(&program.warnings);
    for assertion in &program.assertions {
        if let Claim::Refinement { target, .. } = &assertion.claim {
            found.extend(warnings(target));
        }
    }
    found.sort_by_key(|problem| problem.span.start);
    found.dedup_by_key(|problem| (problem.span.clone(), problem.message.clone()));
    found
}

fn unassigned(program: &Program, all: &[&Statement]) -> Vec<Problem> {
    let mut registers: BTreeSet<&str> = all.iter().flat_map(|statement| statement.assigned()).collect();
    let written = program.declared.iter().filter(|global| global.1.iter().any(|cell| !cell.span.is_empty()));
    let mut globals: BTreeSet<&str> = written.map(|global| global.0.as_str()).collect();
    let used = all.iter().flat_map(|statement| statement.expressions()).chain(program.conditions());
    let mut found = Vec::new();
    for part in used.flat_map(Expr::parts) {
        match &part.form {
            Form::Register(name) if registers.insert(name) => {
                let message = format!("the register `{name}` is read but never assigned, so it is 0");
                let problem = Problem::new(part.span.clone(), message);
                found.push(if name.starts_with('r') {
                    problem.help("a name that starts with `r` is a register, not a global")
                } else {
                    problem
                });
            }
            Form::AddressOf(name) => drop(globals.insert(name)),
            Form::Final(name, _) if globals.insert(name) => {
                found.push(Problem::new(part.span.clone(), format!("the program never uses the global `{name}`")));
            }
            _ => {}
        }
    }
    found
}

fn shared_registers(fork: &Statement) -> Vec<Problem> {
    let Action::Fork(threads) = &fork.action else { return Vec::new() };
    let (mut owners, mut reported, mut found) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
    for thread in threads {
        for statement in statements(&thread.body) {
            for name in statement.assigned().into_iter().filter(|name| !is_temporary(name)) {
                if *owners.entry(name).or_insert(thread.number) != thread.number && reported.insert(name) {
                    let message = format!(
                        "several threads assign the register `{name}`; after the join the last in the source wins"
                    );
                    let help = "a name that starts with `r` is a register, and each thread has its own copy";
                    found.push(Problem::new(statement.span.clone(), message).help(help));
                }
            }
        }
    }
    found
}

fn idle_order(statement: &Statement) -> Option<Problem> {
    let (read, write): (Option<&Mode>, Option<&Mode>) = match &statement.action {
        Action::Load { mode, .. } => (Some(mode), None),
        Action::Store { mode, .. } => (None, Some(mode)),
        Action::Update(update) if update.read.span != update.write.span => (Some(&update.read), Some(&update.write)),
        Action::Cas(cas) if cas.read.span != cas.write.span => (Some(&cas.read), Some(&cas.write)),
        _ => return None,
    };
    let idle = |mode: Option<&Mode>, order: Order, message: &str| {
        mode.filter(|mode| mode.order == order).map(|mode| Problem::new(mode.span.clone(), message))
    };
    idle(read, Order::Release, "a read cannot release, so this one is relaxed")
        .or_else(|| idle(write, Order::Acquire, "a write cannot acquire, so this one is relaxed"))
}
