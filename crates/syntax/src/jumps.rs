//! How a program holds C's `break`, `continue` and `return`.
//!
//! A jump sets a temporary register, its flag, to 1. Each statement that it skips is inside an `if` on flags alone,
//! and each loop that it leaves tests the flag first. Where it lands the flag is set to 0. So on each path a flag is
//! a constant, and running the program needs nothing from here. An analysis of the text can use this to follow the
//! jump, and not the paths that the flags rule out.

use super::{Action, Expr, Form, Statement};

const MARK: &str = "#jump.";

/// A statement's part in a jump.
pub enum Role<'a> {
    Jumps(&'a str),
    Lands(&'a str),
    /// The statements run unless a jump is under way.
    Guards(&'a [Statement]),
}

pub fn flag(process: u32, name: &str) -> String {
    format!("{process}:{MARK}{name}")
}

pub fn is_flag(register: &str) -> bool {
    register.contains(MARK)
}

/// Whether a condition says only that no jump is under way.
pub fn tests_only_flags(condition: &Expr) -> bool {
    let mut leaves = condition.parts().into_iter().filter(|part| part.height == 0);
    leaves.all(|leaf| matches!(&leaf.form, Form::Register(name) if is_flag(name)))
}

pub fn role(statement: &Statement) -> Option<Role<'_>> {
    match &statement.action {
        Action::Assign { register, value } if is_flag(register) => match value.form {
            Form::Number(0) => Some(Role::Lands(register)),
            _ => Some(Role::Jumps(register)),
        },
        Action::If { condition, then, .. } if tests_only_flags(condition) => Some(Role::Guards(then)),
        _ => None,
    }
}
