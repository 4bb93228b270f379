//! The globals of C source that no pointer can lead to, since their addresses are only ever used on the spot.

use rustc_hash::FxHashSet;

use crate::syntax::{Action, Expr, Form, Operator, Program, Statement};
use smrd_oracle::address;

/// The bases of the globals whose addresses may get into a register or into memory.
pub fn escaping(program: &Program, all: &[&Statement]) -> FxHashSet<i64> {
    let mut values: Vec<&Expr> = Vec::new();
    for statement in all {
        let at = address_of(statement);
        for expression in statement.expressions() {
            if at.is_some_and(|at| std::ptr::eq(at, expression)) {
                add_offsets(expression, &mut values);
            } else {
                values.push(expression);
            }
        }
    }
    let computed = values.into_iter().flat_map(Expr::parts).filter_map(constant);
    let initial = program.statics.iter().flat_map(|global| &global.cells).map(|cell| cell.value);
    // A constant that has been hidden, as in a list of exclusive ors, can come back as any address.
    let mut bases = FxHashSet::default();
    for value in computed.chain(initial) {
        if address::locate(value).is_some() {
            bases.insert(address::base(value));
        } else if may_hide_an_address(value) {
            return program.statics.iter().map(|global| address::of(&global.name)).collect();
        }
    }
    bases
}

/// Small numbers, masks and tags are near a multiple of 2⁴⁸. An address, its complement and its shifts hardly ever are.
fn may_hide_an_address(value: i64) -> bool {
    let middle = value << 16 >> 48;
    middle != 0 && middle != -1
}

fn address_of(statement: &Statement) -> Option<&Expr> {
    match &statement.action {
        Action::Load { at, .. } | Action::Store { at, .. } => Some(at),
        Action::Update(update) => Some(&update.at),
        Action::Cas(cas) => Some(&cas.at),
        _ => None,
    }
}

/// The terms of a sum, but for its constants.
fn add_offsets<'a>(at: &'a Expr, offsets: &mut Vec<&'a Expr>) {
    match &at.form {
        Form::Binary(Operator::Add, left, right) => {
            add_offsets(left, offsets);
            add_offsets(right, offsets);
        }
        _ if constant(at).is_some() => {}
        _ => offsets.push(at),
    }
}

fn constant(expr: &Expr) -> Option<i64> {
    match &expr.form {
        Form::Number(value) => Some(*value),
        Form::AddressOf(name) => Some(address::of(name)),
        _ => None,
    }
}
