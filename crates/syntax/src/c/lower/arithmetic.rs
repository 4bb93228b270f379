//! C's conversions and operators on 64-bit values. A narrower value is held extended by its sign, or by zeros.

use crate::c::number;
use crate::c::types::{Integer, Type};
use crate::{Expr, Form, Operator, Width};

/// Where an `int` is cut to 32 bits. A cut hides a sum from the oracle's cheap reasoning, so it is left out where
/// it cannot matter. Every other narrow type is always cut.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum IntWraps {
    /// No value of the test can leave the range.
    Nowhere,
    /// In conversions, left shifts and atomic RMWs, where C or GCC defines the result.
    WhereDefined,
    /// Also where overflow is undefined, and after each read, which tells the oracle the value's range.
    Everywhere,
}

#[derive(Clone, Copy)]
pub struct Arithmetic {
    pub int_wraps: IntWraps,
    pub spares_addresses: bool,
}

/// A value, and the type that it has in C.
pub struct Typed<'a> {
    pub value: Expr,
    pub type_: &'a Type,
}

pub fn is_nonzero(value: Expr) -> Expr {
    let zero = number(0, value.span.clone());
    Expr::binary(Operator::NotEqual, value, zero)
}

/// Compares two values of one type.
pub fn comparison(operator: Operator, left: Expr, right: Expr, type_: Integer) -> Expr {
    if type_ != Integer::UNSIGNED_LONG || matches!(operator, Operator::Equal | Operator::NotEqual) {
        return Expr::binary(operator, left, right);
    }
    // With the top bits flipped, the signed order is the unsigned one.
    let [left, right] = [left, right].map(|side| {
        let top_bit = number(i64::MIN, side.span.clone());
        Expr::binary(Operator::Add, side, top_bit)
    });
    Expr::binary(operator, left, right)
}

impl Arithmetic {
    /// What a result of this type is cut to. An `int` is cut only from the setting `from` on.
    fn width(self, type_: Integer, from: IntWraps) -> Option<Width> {
        if type_.bits == 64 || (type_ == Integer::INT && self.int_wraps < from) {
            return None;
        }
        let spares_addresses = self.spares_addresses && type_.bits >= Integer::INT.bits;
        Some(Width { bits: type_.bits, signed: type_.signed, spares_addresses })
    }

    fn wrap(self, value: Expr, type_: Integer, from: IntWraps) -> Expr {
        let span = value.span.clone();
        if let Form::Number(known) = value.form {
            return number(type_.convert(known), span);
        }
        if type_ == Integer::BOOL {
            return is_nonzero(value);
        }
        match self.width(type_, from) {
            Some(width) => Expr::new(Form::Wrap(width, Box::new(value)), span),
            None => value,
        }
    }

    pub fn convert(self, from: Typed<'_>, to: &Type) -> Expr {
        let Type::Integer(to) = *to else { return from.value };
        let keeps_address = from.type_.is_pointer() && to.bits >= Integer::INT.bits;
        if keeps_address || to.includes(from.type_.integer()) {
            return from.value;
        }
        self.wrap(from.value, to, IntWraps::WhereDefined)
    }

    /// A value that was read from a cell. Dependencies ask what else it might have been, and the type bounds that.
    pub fn read(self, value: Expr, cell: &Type) -> Expr {
        self.wrap(value, cell.integer(), IntWraps::Everywhere)
    }

    /// What an atomic RMW cuts its result to.
    pub fn width_of_update(self, operator: Option<Operator>, cell: &Type) -> Option<Width> {
        match operator? {
            Operator::BitAnd | Operator::BitOr | Operator::BitXor => None,
            _ => self.width(cell.integer(), IntWraps::WhereDefined),
        }
    }

    /// Any operator but `&&` and `||`. The result's type is `Type::of_result`.
    pub fn binary(self, operator: Operator, left: Typed<'_>, right: Typed<'_>) -> Expr {
        let common = Type::of_operands(operator, left.type_, right.type_);
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let left = self.convert(left, &common);
        let right = if is_shift { right.value } else { self.convert(right, &common) };
        let type_ = common.integer();
        if operator.is_comparison() {
            return comparison(operator, left, right, type_);
        }
        let operator = match (operator, type_) {
            (Operator::Divide, Integer::UNSIGNED_LONG) => Operator::UnsignedDivide,
            (Operator::Remainder, Integer::UNSIGNED_LONG) => Operator::UnsignedRemainder,
            (Operator::ShiftRight, Integer::UNSIGNED_LONG) => Operator::UnsignedShiftRight,
            _ => operator,
        };
        let result = Expr::binary(operator, left, right);
        match operator {
            Operator::Add | Operator::Subtract | Operator::Multiply => self.wrap(result, type_, IntWraps::Everywhere),
            Operator::ShiftLeft => self.wrap(result, type_, IntWraps::WhereDefined),
            _ => result,
        }
    }
}
