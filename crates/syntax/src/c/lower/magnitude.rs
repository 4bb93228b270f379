//! Proves that no value of a test comes near the limits of `int`, from how much each statement can add to one.
//!
//! Let m be the greatest magnitude in any register or cell so far. Each statement makes a value of at most
//! `scale · m + offset`. One outside a loop runs once, and one inside no more often than the limits on work allow.
//! An address counts as 0, since no wrap may change it.

use crate::{Action, Expr, Form, Operator, Statement, Thread, Update, Width, statements};
use smrd_base::limits;

/// A magnitude of at most `scale · m + offset`.
#[derive(Clone, Copy)]
struct Bound {
    scale: u64,
    offset: u64,
}

impl Bound {
    /// Any one value that is held already.
    const HELD: Self = Self { scale: 1, offset: 0 };
    const UNKNOWN: Self = Self { scale: u64::MAX, offset: u64::MAX };

    fn constant(offset: u64) -> Self {
        Self { scale: 0, offset }
    }

    fn plus(self, other: Self) -> Self {
        Self { scale: self.scale.saturating_add(other.scale), offset: self.offset.saturating_add(other.offset) }
    }

    fn times(self, factor: u64) -> Self {
        Self { scale: self.scale.saturating_mul(factor), offset: self.offset.saturating_mul(factor) }
    }

    fn or(self, other: Self) -> Self {
        Self { scale: self.scale.max(other.scale), offset: self.offset.max(other.offset) }
    }

    fn at(self, m: u64) -> u64 {
        self.scale.saturating_mul(m).saturating_add(self.offset)
    }

    fn of(expr: &Expr) -> Self {
        match &expr.form {
            Form::Number(value) => Self::constant(value.unsigned_abs()),
            Form::AddressOf(_) => Self::constant(0),
            Form::Register(_) => Self::HELD,
            Form::Not(_) => Self::constant(1),
            Form::Wrap(width, inner) => Self::of(inner).wrapped(Some(*width)),
            Form::Select(parts) => Self::of(&parts[1]).or(Self::of(&parts[2])),
            Form::Binary(operator, left, right) => Self::of_operation(*operator, Self::of(left), Self::of(right)),
            Form::Final(..) | Form::Undefined | Form::Related { .. } => Self::UNKNOWN,
        }
    }

    fn of_operation(operator: Operator, left: Self, right: Self) -> Self {
        match operator {
            Operator::And | Operator::Or => Self::constant(1),
            _ if operator.is_comparison() => Self::constant(1),
            Operator::Add | Operator::Subtract => left.plus(right),
            Operator::BitAnd | Operator::BitOr | Operator::BitXor | Operator::BitNand => {
                left.plus(right).plus(Self::constant(1))
            }
            Operator::Divide | Operator::Remainder | Operator::ShiftRight => left,
            Operator::Multiply if right.scale == 0 => left.times(right.offset),
            Operator::Multiply if left.scale == 0 => right.times(left.offset),
            Operator::ShiftLeft if right.scale == 0 && right.offset < 64 => left.times(1 << right.offset),
            _ => Self::UNKNOWN,
        }
    }

    fn wrapped(self, width: Option<Width>) -> Self {
        match width {
            Some(width) if !is_int(width) => Self::constant(1 << width.bits),
            _ => self,
        }
    }

    /// What an RMW would write if it did not wrap.
    fn of_update(update: &Update) -> Self {
        let operand = Self::of(&update.operand);
        update.operator.map_or(operand, |operator| Self::of_operation(operator, Self::HELD, operand))
    }
}

fn is_int(width: Width) -> bool {
    width.signed && width.bits == 32
}

/// All the statements together: m is at most `scale · (start + offset)`.
struct Growth {
    start: u64,
    scale: u64,
    offset: u64,
}

impl Growth {
    fn add_value(&mut self, value: Bound, is_repeated: bool) {
        if value.scale == 0 {
            self.start = self.start.max(value.offset);
            return;
        }
        let runs = if is_repeated { limits::UNROLLED_STATEMENTS.max(limits::STATES) as u32 } else { 1 };
        self.scale = self.scale.saturating_mul(value.scale.saturating_pow(runs));
        self.offset = self.offset.saturating_add(value.offset.saturating_mul(runs.into()));
    }

    fn add_block(&mut self, block: &[Statement], is_repeated: bool) {
        for statement in block {
            match &statement.action {
                Action::Assign { value, .. } | Action::Store { value, .. } => {
                    self.add_value(Bound::of(value), is_repeated);
                }
                Action::Update(update) => self.add_value(Bound::of_update(update).wrapped(update.width), is_repeated),
                Action::Cas(cas) => self.add_value(Bound::of(&cas.new), is_repeated),
                _ => {}
            }
            for inner in statement.blocks() {
                self.add_block(inner, is_repeated || matches!(statement.action, Action::Loop(_)));
            }
        }
    }
}

/// The values that a statement cuts to an `int`.
fn cut_to_int(statement: &Statement) -> Vec<Bound> {
    let mut found = Vec::new();
    if let Action::Update(update) = &statement.action
        && update.width.is_some_and(is_int)
    {
        found.push(Bound::of_update(update));
    }
    for part in statement.expressions().into_iter().flat_map(Expr::parts) {
        if let Form::Wrap(width, inner) = &part.form
            && is_int(*width)
        {
            found.push(Bound::of(inner));
        }
    }
    found
}

pub fn ints_never_wrap(threads: &[Thread], declared: &[(String, Vec<Expr>)]) -> bool {
    let mut growth = Growth { start: 1, scale: 1, offset: 0 };
    for cell in declared.iter().flat_map(|(_, cells)| cells) {
        growth.add_value(Bound::of(cell), false);
    }
    for thread in threads {
        growth.add_block(&thread.body, false);
    }
    let greatest = growth.scale.saturating_mul(growth.start.saturating_add(growth.offset));
    let all = threads.iter().flat_map(|thread| statements(&thread.body));
    all.flat_map(cut_to_int).all(|value| value.at(greatest) <= i32::MAX as u64)
}
