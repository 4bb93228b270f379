//! The tree of a pure expression.

use smrd_base::source::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub form: Form,
    pub span: Span,
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum Form {
    Number(i64),
    Register(String),
    AddressOf(String),
    /// The last value in a cell of a global. Only in conditions.
    Final(String, i64),
    /// `ub`. Only in conditions.
    Undefined,
    /// `(from, to) ∈ .relation`. Only in conditions.
    Related {
        from: i64,
        to: i64,
        relation: String,
    },
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    Select(Box<[Expr; 3]>),
    /// The value, cut to a narrower integer.
    Wrap(Width, Box<Expr>),
}

/// An integer type of fewer than 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width {
    pub bits: u32,
    pub signed: bool,
    /// An address is not cut, for the tests that keep one in an `int`.
    pub spares_addresses: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitNand,
    UnsignedShiftRight,
    UnsignedDivide,
    UnsignedRemainder,
    /// An index of C source times the size of an element.
    Index,
}

impl Operator {
    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Equal | Self::NotEqual | Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual
        )
    }

    pub fn divides(self) -> bool {
        matches!(self, Self::Divide | Self::Remainder | Self::UnsignedDivide | Self::UnsignedRemainder)
    }
}

impl Expr {
    pub fn new(form: Form, span: Span) -> Self {
        let mut expr = Self { form, span, height: 0 };
        expr.height = expr.operands().iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        expr
    }

    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        let span = left.span.start.min(right.span.start)..right.span.end.max(left.span.end);
        Self::new(Form::Binary(operator, Box::new(left), Box::new(right)), span)
    }

    pub fn operands(&self) -> Vec<&Self> {
        match &self.form {
            Form::Not(inner) | Form::Wrap(_, inner) => vec![inner],
            Form::Binary(_, left, right) => vec![left, right],
            Form::Select(parts) => parts.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// This expression and all inside it, in source order.
    pub fn parts(&self) -> Vec<&Self> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(expr) = pending.pop() {
            found.push(expr);
            pending.extend(expr.operands().into_iter().rev());
        }
        found
    }

    pub fn registers(&self) -> impl Iterator<Item = (&str, &Span)> {
        self.parts().into_iter().filter_map(|part| match &part.form {
            Form::Register(name) => Some((name.as_str(), &part.span)),
            _ => None,
        })
    }
}
