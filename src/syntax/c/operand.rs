//! C's operands: places, assignments, casts, and the operators that may skip an access.

use super::{Parser, call, is_type, number};
use crate::source::{Problem, Span};
use crate::syntax::cursor::{Class, Cursor, Parsed};
use crate::syntax::expression::{Expressions, operator};
use crate::syntax::{Action, Expr, Form, Mode, Operator, Order, Statement};

#[derive(Clone)]
pub enum Place {
    Value(Expr),
    Register(String, Span),
    /// The cell at an address.
    Memory(Expr),
}

impl Parser<'_> {
    pub fn register_name(&self, name: &str) -> String {
        format!("{}:{name}", self.process)
    }

    /// A new register, and an expression for it whose text runs from `start` to here.
    pub fn temporary(&mut self, start: usize) -> (String, Expr) {
        self.temporaries += 1;
        let register = self.register_name(&format!("#{}", self.temporaries));
        (register.clone(), Expr::new(Form::Register(register), self.cursor.since(start)))
    }

    /// As in herd, a plain access is not atomic, whatever the pointer's type.
    fn plain(&self, at: &Expr) -> Mode {
        let is_volatile = |part: &&Expr| matches!(&part.form, Form::AddressOf(name) if self.parameters.get(name.as_str()) == Some(&true));
        Mode { volatile: at.parts().iter().any(is_volatile), ..Mode::implied(Order::NonAtomic, at.span.clone()) }
    }

    pub fn read(&mut self, place: Place, start: usize) -> Parsed<Expr> {
        match place {
            Place::Value(value) => Ok(value),
            Place::Register(name, span) if self.registers.contains(&name) => Ok(Expr::new(Form::Register(name), span)),
            Place::Register(_, span) => {
                let message = format!(
                    "`{}` is neither a parameter nor a register of P{}",
                    &self.cursor.source[span.clone()],
                    self.process
                );
                Err(Problem::new(span, message)
                    .help("a process reaches a shared variable through a parameter, as in `P0(atomic_int* x)`"))
            }
            Place::Memory(at) => {
                let ((register, value), mode) = (self.temporary(start), self.plain(&at));
                self.emit(Action::Load { register, at, mode }, start);
                Ok(value)
            }
        }
    }

    /// Gives the value of the assignment.
    pub fn write(&mut self, place: Place, value: Expr, start: usize) -> Parsed<Expr> {
        match place {
            Place::Value(other) => Err(Problem::new(other.span, "expected a register or `*pointer` to assign to")),
            Place::Register(register, span) => {
                self.registers.insert(register.clone());
                self.emit(Action::Assign { register: register.clone(), value }, start);
                Ok(Expr::new(Form::Register(register), span))
            }
            Place::Memory(at) => {
                self.emit(Action::Store { mode: self.plain(&at), at, value: value.clone() }, start);
                Ok(value)
            }
        }
    }

    /// `++` or `--`. Gives the value before and the value after.
    fn step(&mut self, place: Place, sign: &str, start: usize) -> Parsed<[Expr; 2]> {
        let value = self.read(place.clone(), start)?;
        let (register, before) = self.temporary(start);
        self.emit(Action::Assign { register, value }, start);
        let after =
            Expr::binary(Operator::Add, before.clone(), number(if sign == "++" { 1 } else { -1 }, before.span.clone()));
        self.write(place, after.clone(), start)?;
        Ok([before, after])
    }

    /// A prefix operator's operand, which an `=` after it does not assign to.
    pub fn inner(&mut self) -> Parsed<Place> {
        self.cursor.enter()?;
        let place = self.place()?.map_or_else(|| self.unary().map(Place::Value), Ok)?;
        self.cursor.leave();
        Ok(place)
    }

    fn inner_value(&mut self) -> Parsed<Expr> {
        let (start, place) = (self.cursor.next.start, self.inner()?);
        self.read(place, start)
    }

    fn place(&mut self) -> Parsed<Option<Place>> {
        let first = self.cursor.next;
        if first.class != Class::Word && !matches!(first.text, "*" | "&" | "++" | "--" | "(") {
            return Ok(None);
        }
        self.cursor.take();
        let mut place = match first.text {
            "*" => Place::Memory(self.inner_value()?),
            "&" => match self.inner()? {
                Place::Memory(at) => Place::Value(at),
                _ => {
                    return Err(Problem::new(
                        self.cursor.since(first.start),
                        "only a cell of memory has an address: a parameter is one already",
                    ));
                }
            },
            "++" | "--" => {
                let place = self.inner()?;
                let [_, after] = self.step(place, first.text, first.start)?;
                Place::Value(after)
            }
            "(" => self.bracket()?,
            _ if self.cursor.at("(") => Place::Value(self.call(first)?),
            name if self.parameters.contains_key(name) => {
                Place::Value(Expr::new(Form::AddressOf(name.to_owned()), first.span()))
            }
            name => match call::named_constant(name) {
                Some(value) => Place::Value(number(value, first.span())),
                None => Place::Register(self.register_name(name), first.span()),
            },
        };
        while matches!(self.cursor.next.text, "[" | "++" | "--") {
            place = match self.cursor.take().text {
                "[" => {
                    let (base, index) = (self.read(place, first.start)?, self.expression()?);
                    self.cursor.expect("]")?;
                    Place::Memory(Expr::binary(Operator::Add, base, index))
                }
                sign => {
                    let [before, _] = self.step(place, sign, first.start)?;
                    Place::Value(before)
                }
            };
        }
        Ok(Some(place))
    }

    /// What follows `(`: a cast, `*p)`, which is still a place, or an expression.
    fn bracket(&mut self) -> Parsed<Place> {
        if is_type(self.cursor.next.text) {
            self.skip_type()?;
            self.cursor.expect(")")?;
            return self.inner_value().map(Place::Value);
        }
        let mut ahead = self.cursor.clone();
        let is_place = ahead.eat("*") && ahead.take().class == Class::Word && ahead.at(")");
        let place = if is_place { self.inner()? } else { Place::Value(self.expression()?) };
        self.cursor.expect(")").map(|()| place)
    }

    /// The value of one of two arms, whose accesses run only if `condition` chooses it.
    fn either(&mut self, condition: Expr, arms: [(Vec<Statement>, Expr); 2]) -> Expr {
        let start = condition.span.start;
        let (register, result) = self.temporary(start);
        let [then, otherwise] = arms.map(|(mut block, value)| {
            block.push(Statement {
                span: value.span.clone(),
                action: Action::Assign { register: register.clone(), value },
            });
            block
        });
        self.emit(Action::If { condition, then, otherwise }, start);
        result
    }
}

impl<'a> Expressions<'a> for Parser<'a> {
    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn single_equals(&self) -> bool {
        false
    }

    fn operand(&mut self) -> Parsed<Option<Expr>> {
        let start = self.cursor.next.start;
        let Some(place) = self.place()? else { return Ok(None) };
        let sign = self.cursor.next.text;
        let compound = sign.strip_suffix('=').and_then(operator).filter(|found| !matches!(found.1, 6 | 7));
        if sign != "=" && compound.is_none() {
            return self.read(place, start).map(Some);
        }
        let before =
            compound.map(|(operator, _)| self.read(place.clone(), start).map(|value| (operator, value))).transpose()?;
        self.cursor.take();
        let value = before
            .into_iter()
            .fold(self.expression()?, |value, (operator, before)| Expr::binary(operator, before, value));
        self.write(place, value, start).map(Some)
    }

    fn short_circuit(&mut self, operator: Operator, left: Expr, level: u8) -> Parsed<Expr> {
        let (accesses, right) = self.apart(|parser| parser.binary(level))?;
        if accesses.is_empty() {
            return Ok(Expr::binary(operator, left, right));
        }
        let zero = number(0, right.span.clone());
        let skipped = (Vec::new(), number((operator == Operator::Or).into(), left.span.clone()));
        let evaluated = (accesses, Expr::binary(Operator::NotEqual, right, zero));
        Ok(self.either(left, if operator == Operator::And { [evaluated, skipped] } else { [skipped, evaluated] }))
    }

    fn select(&mut self, condition: Expr) -> Parsed<Expr> {
        let then = self.apart(Self::expression)?;
        self.cursor.expect(":")?;
        let otherwise = self.apart(Self::expression)?;
        if !then.0.is_empty() || !otherwise.0.is_empty() {
            return Ok(self.either(condition, [then, otherwise]));
        }
        let span = self.cursor.since(condition.span.start);
        Ok(Expr::new(Form::Select(Box::new([condition, then.1, otherwise.1])), span))
    }
}
