//! Values while a program is lowered.
//!
//! An integer of fewer than 64 bits is kept with its sign extended, whatever its type in C. One of one bit is 0 or 1.

use crate::debug::Hint;
use smrd_oracle::Term;
use smrd_program::events::term_of;
use smrd_program::syntax::{Expr, Form, Operator, Width};

#[derive(Clone)]
pub struct Value {
    pub expr: Expr,
    pub hint: Option<Hint>,
}

pub fn constant(number: i64) -> Value {
    Value::of(Form::Number(number))
}

pub fn register(name: &str) -> Value {
    Value::of(Form::Register(name.to_owned()))
}

impl Value {
    /// It is a constant if its operands are, unless it divides by 0.
    fn of(form: Form) -> Self {
        let mut expr = Expr::new(form, 0..0);
        let is_number = |operand: &&Expr| matches!(operand.form, Form::Number(_));
        let by_zero = |divisor: &Expr| matches!(divisor.form, Form::Number(0));
        let fails = matches!(&expr.form, Form::Binary(operator, _, divisor) if operator.divides() && by_zero(divisor));
        if expr.height == 1
            && expr.operands().iter().all(is_number)
            && !fails
            && let Some(number) = term_of(&expr, &mut |_| Term::FALSE).as_constant()
        {
            expr = Expr::new(Form::Number(number), 0..0);
        }
        Self { expr, hint: None }
    }

    pub fn as_constant(&self) -> Option<i64> {
        if let Form::Number(number) = self.expr.form { Some(number) } else { None }
    }

    pub fn with_hint(self, hint: Option<Hint>) -> Self {
        Self { hint, ..self }
    }

    pub fn apply(self, operator: Operator, other: Self) -> Self {
        let keeps = matches!(operator, Operator::Add | Operator::Subtract | Operator::BitOr | Operator::ShiftLeft);
        match (self.as_constant(), other.as_constant()) {
            (_, Some(0)) if keeps => self,
            (Some(0), _) if matches!(operator, Operator::Add | Operator::BitOr) => other,
            (_, Some(1)) if operator == Operator::Multiply => self,
            _ => Self::of(Form::Binary(operator, Box::new(self.expr), Box::new(other.expr))),
        }
    }

    /// The address so many bytes further on.
    pub fn plus(&self, bytes: i64) -> Self {
        let hint = self.hint.as_ref().map(|hint| hint.moved(bytes, false));
        self.clone().apply(Operator::Add, constant(bytes)).with_hint(hint)
    }

    pub fn equals_zero(self) -> Self {
        Self::of(Form::Not(Box::new(self.expr)))
    }

    pub fn select(self, then: Self, otherwise: Self) -> Self {
        match self.as_constant() {
            Some(0) => otherwise,
            Some(_) => then,
            None => Self::of(Form::Select(Box::new([self.expr, then.expr, otherwise.expr]))),
        }
    }

    /// Its low bits, as a value of that many is kept.
    pub fn cut_to(self, bits: u32) -> Self {
        if bits == 1 { self.unsigned(bits) } else { self.signed(bits) }
    }

    pub fn signed(self, bits: u32) -> Self {
        self.wrapped(Width { bits, signed: true, spares_addresses: false })
    }

    pub fn unsigned(self, bits: u32) -> Self {
        self.wrapped(Width { bits, signed: false, spares_addresses: false })
    }

    fn wrapped(self, width: Width) -> Self {
        let is_truth = match &self.expr.form {
            Form::Binary(operator, ..) => operator.is_comparison(),
            form => matches!(form, Form::Not(_)),
        };
        if width.bits >= 64 || (is_truth && (width.bits > 1 || !width.signed)) {
            return self;
        }
        match self.expr.form {
            Form::Wrap(inner, operand) if inner.bits >= width.bits => Self::of(Form::Wrap(width, operand)),
            _ => Self::of(Form::Wrap(width, Box::new(self.expr))),
        }
    }
}
