//! How a program holds `break`, `continue` and `return`.
//!
//! A jump sets a temporary register, its flag, to 1. Each statement that it skips is inside an `if` on flags alone,
//! and each loop that it leaves tests the flag first. Where it lands the flag is set to 0. So on each path a flag is
//! a constant, and running the program needs nothing from here. An analysis of the text can use this to follow the
//! jump, and not the paths that the flags rule out.

use std::collections::BTreeSet;

use super::{Action, Expr, Form, Loop, Operator, Statement, statements};
use smrd_base::source::Span;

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

/// Statements that may jump out of their block.
#[derive(Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The flags that may be raised at its end.
    pub raised: BTreeSet<String>,
}

impl Block {
    pub fn of(action: Action, span: Span) -> Self {
        Self { statements: vec![Statement { action, span }], raised: BTreeSet::new() }
    }

    pub fn jump(flag: String, span: &Span) -> Self {
        Self { statements: vec![set_flag(&flag, 1, span)], raised: [flag].into() }
    }

    pub fn branching(condition: Expr, then: Self, otherwise: Self, span: Span) -> Self {
        let raised = &then.raised | &otherwise.raised;
        let action = Action::If { condition, then: then.statements, otherwise: otherwise.statements };
        Self { raised, ..Self::of(action, span) }
    }

    /// Adds a statement that a jump from the block so far skips. Each is guarded alone, so that an iteration of a
    /// loop may still start between any two.
    pub fn push(&mut self, statement: Statement) {
        let span = statement.span.clone();
        self.statements.push(match none_raised(&self.raised, &span) {
            None => statement,
            Some(condition) => {
                Statement { action: Action::If { condition, then: vec![statement], otherwise: Vec::new() }, span }
            }
        });
    }

    pub fn extend(&mut self, statements: Vec<Statement>) {
        for statement in statements {
            self.push(statement);
        }
    }

    pub fn append(&mut self, next: Self) {
        self.extend(next.statements);
        self.raised.extend(next.raised);
    }

    /// Drops the jumps that raise `flag` and have nothing after them, since it is about to land.
    pub fn fall_through(&mut self, flag: &str) {
        drop_last_jumps(&mut self.statements, flag);
        let is_jump = |statement: &&Statement| matches!(role(statement), Some(Role::Jumps(own)) if own == flag);
        if self.raised.contains(flag) && !statements(&self.statements).iter().any(is_jump) {
            self.raised.remove(flag);
        }
    }

    /// The jumps that raise `flag` end here.
    pub fn land(&mut self, flag: &str, span: &Span) {
        if self.raised.remove(flag) {
            self.statements.push(set_flag(flag, 0, span));
        }
    }

    /// Makes it the body of a loop, at whose end `continue` lands.
    pub fn close_body(&mut self, continue_flag: &str, span: &Span) {
        // The flags are down already. Saying so keeps them constants where an iteration stands for any.
        let lowering: Vec<Statement> = self.raised.iter().map(|flag| set_flag(flag, 0, span)).collect();
        self.statements.splice(..0, lowering);
        self.land(continue_flag, span);
    }

    /// The loop with this body in place of its own. Every jump out of the body ends it, and `break` lands after it.
    pub fn into_loop(self, mut repeat: Loop, is_endless: bool, break_flag: &str, span: &Span) -> Self {
        let mut guard = Self { statements: Vec::new(), raised: self.raised.clone() };
        guard.extend(repeat.guard);
        repeat.condition = match none_raised(&self.raised, &repeat.condition.span) {
            None => repeat.condition,
            Some(goes_on) if is_endless => goes_on,
            Some(goes_on) => Expr::binary(Operator::And, goes_on, repeat.condition),
        };
        repeat.tests_first &= !is_endless;
        (repeat.guard, repeat.body) = (guard.statements, self.statements);
        let mut block = Self { raised: self.raised, ..Self::of(Action::Loop(Box::new(repeat)), span.clone()) };
        block.land(break_flag, span);
        block
    }
}

fn drop_last_jumps(block: &mut Vec<Statement>, flag: &str) {
    if matches!(block.last().and_then(role), Some(Role::Jumps(own)) if own == flag) {
        block.pop();
    } else if let Some(Statement { action: Action::If { then, otherwise, .. }, .. }) = block.last_mut() {
        drop_last_jumps(then, flag);
        drop_last_jumps(otherwise, flag);
    }
}

fn set_flag(flag: &str, value: i64, span: &Span) -> Statement {
    Statement::assigning(flag, Expr::new(Form::Number(value), span.clone()), span)
}

/// The test that none of the flags is raised, if there are any.
fn none_raised(flags: &BTreeSet<String>, span: &Span) -> Option<Expr> {
    let is_down = |flag: &String| {
        let flag = Expr::new(Form::Register(flag.clone()), span.clone());
        Expr::new(Form::Not(Box::new(flag)), span.clone())
    };
    flags.iter().map(is_down).reduce(|left, right| Expr::binary(Operator::And, left, right))
}
