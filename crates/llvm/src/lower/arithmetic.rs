//! The instructions that only compute.

use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, refuse};
use crate::ir::{Form, Operation, Type, Typed};
use smrd_program::syntax::Operator;

/// The width of a scalar.
pub fn bits(kind: &Type) -> Lowered<u32> {
    match &kind.form {
        Form::Integer(bits) => Ok(*bits),
        Form::Float if kind.bytes <= 8 => Ok(kind.bytes as u32 * 8),
        Form::Float => refuse("floating point"),
        Form::Unsupported(what) => refuse(what),
        Form::Void | Form::Array(..) | Form::Record(_) => refuse("an aggregate in the place of a number"),
    }
}

/// What the opcode does to two values with their signs extended, where that is all.
pub fn operator(opcode: &str) -> Option<Operator> {
    Some(match opcode {
        "add" => Operator::Add,
        "sub" => Operator::Subtract,
        "mul" => Operator::Multiply,
        "sdiv" => Operator::Divide,
        "srem" => Operator::Remainder,
        "shl" => Operator::ShiftLeft,
        "ashr" => Operator::ShiftRight,
        "and" => Operator::BitAnd,
        "or" => Operator::BitOr,
        "xor" => Operator::BitXor,
        "nand" => Operator::BitNand,
        _ => return None,
    })
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn compute(&mut self, path: &mut Path, operation: &Operation<'a>) -> Lowered<Value> {
        match operation {
            Operation::Binary { opcode, left, right } => {
                let (a, b) = (self.scalar(path, left)?, self.scalar(path, right)?);
                let result = binary(opcode, bits(&left.kind)?, a.clone(), b.clone());
                Ok(self.derived(result, [&a, &b], *opcode == "sub"))
            }
            Operation::Compare { predicate, left, right } => {
                let (a, b) = (self.scalar(path, left)?, self.scalar(path, right)?);
                let result = compare(predicate, bits(&left.kind)?, a.clone(), b.clone())?;
                Ok(self.derived(result, [&a, &b], true))
            }
            Operation::Cast { opcode, value, to } => {
                let (own, from, to) = (self.scalar(path, value)?, bits(&value.kind)?, bits(to)?);
                let result = match *opcode {
                    "sext" if from == 1 => own.clone().signed(from),
                    "zext" | "inttoptr" => own.clone().unsigned(from),
                    _ if to < from => own.clone().cut_to(to),
                    _ => own.clone(),
                };
                Ok(self.derived(result, [&own], false))
            }
            Operation::Select { condition, then, otherwise } => {
                let (a, b) = (self.scalar(path, then)?, self.scalar(path, otherwise)?);
                let result = self.scalar(path, condition)?.select(a.clone(), b.clone());
                Ok(self.derived(result, [&a, &b], true))
            }
            Operation::Element { kind, base, indices } => self.element(path, kind, base, indices),
            Operation::Unsupported(what) => refuse(what),
            _ => refuse("this kind of constant"),
        }
    }

    fn element(&mut self, path: &mut Path, kind: &Type, base: &Typed<'a>, indices: &[Typed<'a>]) -> Lowered<Value> {
        let start = self.scalar(path, base)?;
        let (mut address, mut inside) = (start.clone(), None::<&Type>);
        for index in indices {
            let index = self.scalar(path, index)?;
            let element = match inside.map(|outer| (outer, &outer.form)) {
                None => kind,
                Some((_, Form::Array(_, element))) => element,
                Some((record, _)) => {
                    let Some((offset, field)) = index.as_constant().and_then(|index| record.part(index)) else {
                        return refuse("an index into what has no parts");
                    };
                    (address, inside) = (address.plus(offset), Some(&**field));
                    continue;
                }
            };
            // To add to null is a way to turn a number into a pointer.
            let is_exact = index.as_constant().is_some() || address.as_constant() == Some(0);
            let bytes =
                index.apply(if is_exact { Operator::Multiply } else { Operator::Index }, constant(element.bytes));
            address = match bytes.as_constant() {
                Some(bytes) => address.plus(bytes),
                None => {
                    let hint = address.hint.as_ref().map(|hint| hint.moved(0, true));
                    address.apply(Operator::Add, bytes).with_hint(hint)
                }
            };
            inside = Some(element);
        }
        Ok(self.derived(address, [&start], false))
    }
}

fn binary(opcode: &str, bits: u32, a: Value, b: Value) -> Value {
    if opcode == "xor" && bits == 1 && b.as_constant() == Some(1) {
        return a.equals_zero();
    }
    // A pointer with a tag, or moved as an integer, still points into its object.
    let hint = match (opcode, b.as_constant()) {
        ("add", Some(bytes)) => a.plus(bytes).hint,
        ("sub", Some(bytes)) => a.plus(bytes.wrapping_neg()).hint,
        ("and" | "or", Some(_)) => a.hint.clone(),
        _ => None,
    };
    let result = match operator(opcode) {
        Some(Operator::ShiftRight) if bits > 1 => a.apply(Operator::ShiftRight, b),
        Some(operator @ (Operator::BitAnd | Operator::BitOr | Operator::BitXor)) => a.apply(operator, b),
        Some(operator) => a.apply(operator, b).cut_to(bits),
        None => {
            let operator = match (opcode, bits) {
                ("udiv", 64) => Operator::UnsignedDivide,
                ("urem", 64) => Operator::UnsignedRemainder,
                (_, 64) => Operator::UnsignedShiftRight,
                ("udiv", _) => Operator::Divide,
                ("urem", _) => Operator::Remainder,
                _ => Operator::ShiftRight,
            };
            a.unsigned(bits).apply(operator, b.unsigned(bits)).cut_to(bits)
        }
    };
    result.with_hint(hint)
}

fn compare(predicate: &str, bits: u32, a: Value, b: Value) -> Lowered<Value> {
    let (sign, relation) = predicate.split_at_checked(1).unwrap_or_default();
    let operator = match (predicate, relation) {
        ("eq", _) => return Ok(a.apply(Operator::Equal, b)),
        ("ne", _) => return Ok(a.apply(Operator::NotEqual, b)),
        (_, "lt") => Operator::Less,
        (_, "le") => Operator::LessOrEqual,
        (_, "gt") => Operator::Greater,
        (_, "ge") => Operator::GreaterOrEqual,
        _ => return refuse(format!("the comparison `{predicate}`")),
    };
    // Extending the sign keeps the order of unsigned numbers too, and turning the top bit makes it the signed order.
    let [a, b] = [a, b].map(|value| match sign {
        "u" => value.apply(Operator::Add, constant(i64::MIN)),
        _ if bits == 1 => value.signed(bits),
        _ => value,
    });
    Ok(a.apply(operator, b))
}
