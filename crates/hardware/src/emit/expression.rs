//! Expressions and cells in C. No name of the program gets there: each register and global is known by a number.

use crate::plan::Plan;
use smrd_oracle::address;
use smrd_program::syntax::{Expr, Form, Operator, Order, Width};

/// Where an expression finds its registers.
#[derive(Clone, Copy)]
pub enum Registers {
    InThread,
    AtEnd,
}

pub fn number(value: i64) -> String {
    if (0..1 << 31).contains(&value) { value.to_string() } else { format!("(value)UINT64_C({value:#x})") }
}

impl Plan<'_> {
    /// The cell at an address that is known beforehand, if there is one.
    pub fn cell(&self, at: i64) -> Option<String> {
        if let Some(place) = self.apart.iter().position(|own| *own == at) {
            return Some(format!("round->global{place}"));
        }
        let region =
            self.regions.iter().find(|region| (region.address..region.address + region.cells).contains(&at))?;
        Some(format!("round->cells[{}]", region.start + at - region.address))
    }

    pub fn register(&self, name: &str, registers: Registers) -> String {
        match (self.registers.get(name), registers) {
            (None, _) => number(0),
            (Some(place), Registers::InThread) => format!("r{place}"),
            (Some(place), Registers::AtEnd) => format!("round->registers[{place}]"),
        }
    }

    pub fn expression(&self, expr: &Expr, registers: Registers) -> String {
        let inner = |expr: &Expr| self.expression(expr, registers);
        match &expr.form {
            Form::Number(value) => number(*value),
            Form::Register(name) => self.register(name, registers),
            Form::AddressOf(name) => number(address::of(name)),
            Form::Final(name, offset) => {
                self.cell(address::of(name).wrapping_add(*offset)).unwrap_or_else(|| number(0))
            }
            // A guarantee takes these as false.
            Form::Undefined | Form::Related { .. } => number(0),
            Form::Not(operand) => format!("!{}", inner(operand)),
            Form::Binary(operator, left, right) => binary(*operator, &inner(left), &inner(right)),
            Form::Select(parts) => format!("({} ? {} : {})", inner(&parts[0]), inner(&parts[1]), inner(&parts[2])),
            Form::Wrap(width, operand) => wrapped(*width, &inner(operand)),
        }
    }
}

pub fn wrapped(Width { bits, signed, spares_addresses }: Width, operand: &str) -> String {
    format!("wrap({operand}, {bits}, {}, {})", u8::from(signed), u8::from(spares_addresses))
}

pub fn binary(operator: Operator, left: &str, right: &str) -> String {
    let infix = |sign: &str| format!("({left} {sign} {right})");
    let call = |name: &str| format!("{name}({left}, {right})");
    let division = |name: &str| format!("{name}({left}, {right}, &errors)");
    match operator {
        Operator::Or => infix("||"),
        Operator::And => infix("&&"),
        Operator::BitOr => infix("|"),
        Operator::BitXor => infix("^"),
        Operator::BitAnd => infix("&"),
        Operator::Equal => infix("=="),
        Operator::NotEqual => infix("!="),
        Operator::Less => infix("<"),
        Operator::LessOrEqual => infix("<="),
        Operator::Greater => infix(">"),
        Operator::GreaterOrEqual => infix(">="),
        Operator::ShiftLeft => call("SHIFT_LEFT"),
        Operator::ShiftRight => call("SHIFT_RIGHT"),
        Operator::UnsignedShiftRight => call("UNSIGNED_SHIFT_RIGHT"),
        Operator::Add => call("ADD"),
        Operator::Subtract => call("SUBTRACT"),
        Operator::Multiply | Operator::Index => call("MULTIPLY"),
        Operator::BitNand => call("NAND"),
        Operator::Divide => division("quotient"),
        Operator::Remainder => division("rest"),
        Operator::UnsignedDivide => division("unsigned_quotient"),
        Operator::UnsignedRemainder => division("unsigned_rest"),
    }
}

/// C has one order for both halves of a read-modify-write, so this is the weakest that is as strong as all of these.
pub fn joint_order(reads: &[Order], write: Order) -> Order {
    match (reads.iter().any(|order| order.acquires()), write.releases()) {
        _ if write == Order::SeqCst || reads.contains(&Order::SeqCst) => Order::SeqCst,
        (true, true) => Order::ReleaseAcquire,
        (true, false) => Order::Acquire,
        (false, true) => Order::Release,
        (false, false) => Order::Relaxed,
    }
}

/// Text for a `//` comment. A backslash or a trigraph could carry the comment on to the next line.
pub fn comment(text: &str) -> String {
    text.chars().map(|own| if matches!(own, ' '..='~') && !matches!(own, '\\' | '?') { own } else { '.' }).collect()
}

/// A string literal with no space in it.
pub fn word(text: &str) -> String {
    let spelt = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() || b"_:[]-".contains(&byte) => char::from(byte).to_string(),
        _ if byte.is_ascii_whitespace() => "_".to_owned(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(spelt).collect::<String>())
}
