//! C's operators and their precedence, and the pure expressions that `.lit` makes of them.

use super::cursor::{Class, Cursor, Parsed};
use super::{Expr, Form, Operator};
use smrd_base::limits;
use smrd_base::source::Problem;

pub fn operator(sign: &str) -> Option<(Operator, u8)> {
    Some(match sign {
        "||" => (Operator::Or, 1),
        "&&" => (Operator::And, 2),
        "|" => (Operator::BitOr, 3),
        "^" => (Operator::BitXor, 4),
        "&" => (Operator::BitAnd, 5),
        "=" | "==" => (Operator::Equal, 6),
        "!=" => (Operator::NotEqual, 6),
        "<" => (Operator::Less, 7),
        "<=" => (Operator::LessOrEqual, 7),
        ">" => (Operator::Greater, 7),
        ">=" => (Operator::GreaterOrEqual, 7),
        "<<" => (Operator::ShiftLeft, 8),
        ">>" => (Operator::ShiftRight, 8),
        "+" => (Operator::Add, 9),
        "-" => (Operator::Subtract, 9),
        "*" => (Operator::Multiply, 10),
        "/" => (Operator::Divide, 10),
        "%" => (Operator::Remainder, 10),
        _ => return None,
    })
}

pub trait Expressions<'a> {
    fn cursor(&mut self) -> &mut Cursor<'a>;

    /// An operand that is special to the front end, if one is next.
    fn operand(&mut self) -> Parsed<Option<Expr>>;

    /// Parses `a : b` after `condition ?`.
    fn select(&mut self, condition: Expr) -> Parsed<Expr> {
        let then = self.expression()?;
        self.cursor().expect(":")?;
        let otherwise = self.expression()?;
        let span = condition.span.start..otherwise.span.end;
        Ok(Expr::new(Form::Select(Box::new([condition, then, otherwise])), span))
    }

    fn expression(&mut self) -> Parsed<Expr> {
        let mut value = self.binary(1)?;
        if self.cursor().eat("?") {
            self.cursor().enter()?;
            value = self.select(value)?;
            self.cursor().leave();
        }
        Ok(value)
    }

    /// Operators that bind at least as tightly as `lowest`.
    fn binary(&mut self, lowest: u8) -> Parsed<Expr> {
        let mut left = self.unary()?;
        loop {
            let sign = self.cursor().next;
            let Some((operator, level)) = operator(sign.text).filter(|found| found.1 >= lowest) else {
                return Ok(left);
            };
            self.cursor().take();
            left = Expr::binary(operator, left, self.binary(level + 1)?);
            if left.height > limits::TERM_DEPTH as usize {
                let message = format!("the expression's nesting is over the limit of {} operators", limits::TERM_DEPTH);
                return Err(Problem::new(sign.span(), message));
            }
        }
    }

    fn unary(&mut self) -> Parsed<Expr> {
        self.cursor().enter()?;
        let first = self.cursor().next;
        let number = |value: i64| Expr::new(Form::Number(value), first.span());
        let mut value = match self.operand()? {
            Some(operand) => operand,
            None if first.class == Class::Number => number(self.cursor().number()?),
            None if !matches!(first.text, "true" | "false" | "(" | "!" | "-" | "+" | "~") => {
                return Err(self.cursor().expected("an expression"));
            }
            None => match self.cursor().take().text {
                "true" => number(1),
                "false" => number(0),
                "!" => Expr::new(Form::Not(Box::new(self.unary()?)), first.span()),
                "-" => Expr::binary(Operator::Subtract, number(0), self.unary()?),
                "~" => Expr::binary(Operator::Subtract, number(-1), self.unary()?),
                "+" => self.unary()?,
                _ => {
                    let inner = self.expression()?;
                    self.cursor().expect(")")?;
                    inner
                }
            },
        };
        value.span = self.cursor().since(first.start);
        self.cursor().leave();
        Ok(value)
    }

    /// `( expression )`, as after `if`.
    fn bracketed(&mut self) -> Parsed<Expr> {
        self.cursor().expect("(")?;
        let value = self.expression()?;
        self.cursor().expect(")")?;
        Ok(value)
    }
}
