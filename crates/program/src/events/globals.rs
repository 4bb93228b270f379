//! The globals of a program.

use std::collections::{BTreeMap, BTreeSet};

use super::Global;
use crate::syntax::{Action, Expr, Form, Program, Statement};
use smrd_oracle::address;

pub fn globals(program: &Program, all: &[&Statement]) -> Vec<Global> {
    let mut found: BTreeMap<&str, (i64, bool)> = BTreeMap::new();
    let initial = program.declared.iter().flat_map(|global| &global.1);
    let expressions =
        all.iter().flat_map(|statement| statement.expressions()).chain(program.conditions()).chain(initial);
    for part in expressions.flat_map(Expr::parts) {
        if let Form::AddressOf(name) | Form::Final(name, _) = &part.form {
            found.insert(name, (1, false));
        }
    }
    for statement in all {
        if let Action::Lock(name) | Action::Unlock(name) = &statement.action {
            found.insert(name, (1, true));
        }
    }
    found.extend(program.declared.iter().map(|(name, cells)| (name.as_str(), (cells.len() as i64, false))));
    let global = |(name, (cells, is_lock)): (&str, (i64, bool))| Global {
        name: name.to_owned(),
        address: address::of(name),
        cells,
        is_lock,
    };
    found.into_iter().map(global).collect()
}

/// The globals that the program's first statements overwrite before anything can read them.
pub fn overwritten(program: &Program) -> BTreeSet<&str> {
    let [main] = &program.threads[..] else { return BTreeSet::new() };
    let cannot_read = |statement: &&Statement| {
        matches!(
            statement.action,
            Action::Store { .. } | Action::Assign { .. } | Action::Alloc { .. } | Action::Fence(_)
        )
    };
    let stored = main.body.iter().take_while(cannot_read).filter_map(|statement| match &statement.action {
        Action::Store { at: Expr { form: Form::AddressOf(name), .. }, .. } => Some(name.as_str()),
        _ => None,
    });
    stored.collect()
}
