//! From expressions to terms.

use super::integers;
use crate::syntax::{Expr, Form, Operator};
use smrd_oracle::{Op, Term, address};

/// The term for `expr`, given those of its registers and of the operands that only conditions have.
pub fn term_of(expr: &Expr, leaf: &mut dyn FnMut(&Form) -> Term) -> Term {
    match &expr.form {
        Form::Number(value) => (*value).into(),
        Form::AddressOf(name) => address::of(name).into(),
        Form::Not(inner) => !term_of(inner, leaf),
        Form::Binary(operator, left, right) => apply(*operator, term_of(left, leaf), term_of(right, leaf)),
        Form::Select(parts) => term_of(&parts[0], leaf).select(term_of(&parts[1], leaf), term_of(&parts[2], leaf)),
        Form::Wrap(width, inner) => integers::wrap(*width, term_of(inner, leaf)),
        other => leaf(other),
    }
}

pub fn apply(operator: Operator, a: Term, b: Term) -> Term {
    match operator {
        Operator::Or => a | b,
        Operator::And => a & b,
        Operator::Equal => a.equals(b),
        Operator::NotEqual => !a.equals(b),
        Operator::Less => a.less(b),
        Operator::LessOrEqual => !b.less(a),
        Operator::Greater => b.less(a),
        Operator::GreaterOrEqual => !a.less(b),
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::BitOr => Term::binary(Op::BitOr, a, b),
        Operator::BitXor => Term::binary(Op::BitXor, a, b),
        Operator::BitAnd => Term::binary(Op::BitAnd, a, b),
        Operator::ShiftLeft => Term::binary(Op::ShiftLeft, a, b),
        Operator::ShiftRight => Term::binary(Op::ShiftRight, a, b),
        Operator::Multiply => Term::binary(Op::Multiply, a, b),
        Operator::Divide => Term::binary(Op::Divide, a, b),
        Operator::Remainder => Term::binary(Op::Remainder, a, b),
        Operator::Index => Term::binary(Op::Index, a, b),
        Operator::BitNand => Term::from(-1) - Term::binary(Op::BitAnd, a, b),
        Operator::UnsignedShiftRight => integers::unsigned_shift_right(a, b),
        Operator::UnsignedDivide => integers::unsigned_divide(a, b),
        Operator::UnsignedRemainder => integers::unsigned_remainder(a, b),
    }
}

/// When evaluating `expr` divides by zero. What `&&`, `||` or `?:` skips does not count.
pub fn divides_by_zero(expr: &Expr, leaf: &mut dyn FnMut(&Form) -> Term) -> Term {
    let operands = expr.operands();
    let inner: Vec<Term> = operands.iter().map(|operand| divides_by_zero(operand, leaf)).collect();
    let any_inner = Term::any(inner.iter().copied());
    match &expr.form {
        Form::Binary(operator, _, divisor) if operator.divides() => any_inner | !term_of(divisor, leaf),
        _ if any_inner == Term::FALSE => Term::FALSE,
        Form::Binary(Operator::And, left, _) => inner[0] | (term_of(left, leaf) & inner[1]),
        Form::Binary(Operator::Or, left, _) => inner[0] | (!term_of(left, leaf) & inner[1]),
        Form::Select(parts) => inner[0] | term_of(&parts[0], leaf).select(inner[1], inner[2]),
        _ => any_inner,
    }
}
