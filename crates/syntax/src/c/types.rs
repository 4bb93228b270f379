//! C's types and the rules that give an operation its type. Sizes are those of LP64, and `char` is signed.

use std::fmt;
use std::rc::Rc;

use crate::Operator;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    /// 1 for `_Bool`.
    pub bits: u32,
    pub signed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Void,
    Integer(Integer),
    Pointer { to: Rc<Type>, to_volatile: bool },
}

impl Integer {
    pub const BOOL: Self = Self::unsigned(1);
    pub const CHAR: Self = Self::signed(8);
    pub const INT: Self = Self::signed(32);
    pub const UNSIGNED: Self = Self::unsigned(32);
    pub const LONG: Self = Self::signed(64);
    pub const UNSIGNED_LONG: Self = Self::unsigned(64);

    pub const fn signed(bits: u32) -> Self {
        Self { bits, signed: true }
    }

    pub const fn unsigned(bits: u32) -> Self {
        Self { bits, signed: false }
    }

    pub fn least(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    pub fn greatest(self) -> i128 {
        (1 << (self.bits - u32::from(self.signed))) - 1
    }

    /// Whether each value of `other` is one of this type.
    pub fn includes(self, other: Self) -> bool {
        self.least() <= other.least() && other.greatest() <= self.greatest()
    }

    /// A constant, converted to this type.
    pub fn convert(self, value: i64) -> i64 {
        let spare = 64 - self.bits;
        match self {
            Self::BOOL => i64::from(value != 0),
            Self { signed: true, .. } => value << spare >> spare,
            Self { signed: false, .. } => ((value as u64) << spare >> spare) as i64,
        }
    }

    /// The integer promotions (C11 6.3.1.1).
    pub fn promoted(self) -> Self {
        if self.bits < Self::INT.bits { Self::INT } else { self }
    }

    /// The usual arithmetic conversions (C11 6.3.1.8).
    pub fn common(self, other: Self) -> Self {
        let (left, right) = (self.promoted(), other.promoted());
        match left.bits.cmp(&right.bits) {
            std::cmp::Ordering::Less => right,
            std::cmp::Ordering::Greater => left,
            std::cmp::Ordering::Equal => Self { bits: left.bits, signed: left.signed && right.signed },
        }
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.bits {
            1 => return f.write_str("_Bool"),
            8 => "char",
            16 => "short",
            32 => "int",
            _ => "long",
        };
        write!(f, "{}{name}", if self.signed { "" } else { "unsigned " })
    }
}

impl Type {
    pub const BOOL: Self = Self::Integer(Integer::BOOL);
    pub const INT: Self = Self::Integer(Integer::INT);

    pub fn pointer(self) -> Self {
        Self::Pointer { to: Rc::new(self), to_volatile: false }
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self, Self::Pointer { .. })
    }

    /// The integer type in which a value of this type is computed.
    pub fn integer(&self) -> Integer {
        match self {
            Self::Void => Integer::INT,
            Self::Integer(integer) => *integer,
            Self::Pointer { .. } => Integer::LONG,
        }
    }

    pub fn promoted(&self) -> Self {
        if self.is_pointer() { self.clone() } else { Self::Integer(self.integer().promoted()) }
    }

    /// The type of the cell that a value points to. herd's tests also keep addresses in integers.
    pub fn pointee(&self) -> Self {
        match self {
            Self::Pointer { to, .. } if **to == Self::Void => Self::INT,
            Self::Pointer { to, .. } => (**to).clone(),
            _ => self.promoted(),
        }
    }

    pub fn points_to_volatile(&self) -> bool {
        matches!(self, Self::Pointer { to_volatile: true, .. })
    }

    pub fn bytes(&self) -> i64 {
        match self {
            Self::Void => 1,
            other => other.integer().bits.div_ceil(8).into(),
        }
    }

    /// The type that the two arms of `?:`, or the operands of most binary operators, are converted to.
    pub fn common(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Pointer { to, .. }, Self::Pointer { .. }) if **to == Self::Void => other.clone(),
            (Self::Pointer { .. }, _) => self.clone(),
            (_, Self::Pointer { .. }) => other.clone(),
            _ => Self::Integer(self.integer().common(other.integer())),
        }
    }

    /// The type in which a binary operator works.
    pub fn of_operands(operator: Operator, left: &Self, right: &Self) -> Self {
        match operator {
            Operator::ShiftLeft | Operator::ShiftRight => left.promoted(),
            _ => left.common(right),
        }
    }

    pub fn of_result(operator: Operator, left: &Self, right: &Self) -> Self {
        match operator {
            Operator::And | Operator::Or => Self::INT,
            _ if operator.is_comparison() => Self::INT,
            Operator::Subtract if left.is_pointer() && right.is_pointer() => Self::Integer(Integer::LONG),
            _ => Self::of_operands(operator, left, right),
        }
    }
}
