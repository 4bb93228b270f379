//! The statements of a `.lit` file that assign a register or access memory.

use super::cursor::{Class, Parsed};
use super::expression::{Expressions, operator};
use super::jumps::Block;
use super::lit::{Parser, access_in_expression, is_register};
use super::statement::no_such_procedure;
use super::{Action, Cas, Expr, Form, Mode, Operator, Order, Spelling, Statement, Storage, Update};
use smrd_base::source::Problem;

const ORDERS: &str = "a memory order (`na`, `rlx`, `acq`, `rel`, `relacq` or `sc`)";

fn order_named(word: &str) -> Option<Order> {
    Some(match word {
        "na" | "nonatomic" => Order::NonAtomic,
        "rlx" | "relaxed" => Order::Relaxed,
        "acq" | "acquire" => Order::Acquire,
        "rel" | "release" => Order::Release,
        "relacq" | "acqrel" | "acq_rel" => Order::ReleaseAcquire,
        "sc" | "sequentially_consistent" | "seq_cst" => Order::SeqCst,
        _ => return None,
    })
}

impl Parser<'_> {
    /// An order as an argument, and the sign after it.
    pub fn order(&mut self, then: &str) -> Parsed<Mode> {
        let order = order_named(self.cursor.next.text).ok_or_else(|| self.cursor.expected(ORDERS))?;
        let span = self.cursor.take().span();
        self.cursor.expect(then)?;
        Ok(Mode { order, volatile: false, bytes: 0, span, spelling: Spelling::Word })
    }

    /// `:=`, `:acq=` and the like.
    fn arrow(&mut self) -> Parsed<Mode> {
        let start = self.cursor.next.start;
        let inside = self.cursor.source[start..].strip_prefix(':').ok_or_else(|| self.cursor.expected("`:=`"))?;
        let word = &inside[..inside.bytes().take_while(u8::is_ascii_alphabetic).count()];
        let span = start..start + word.len() + 2;
        let plain = word.strip_prefix('v').unwrap_or(word);
        let order = if plain.is_empty() { Some(Order::Relaxed) } else { order_named(plain) };
        let Some(order) = order.filter(|_| inside[word.len()..].starts_with('=')) else {
            let message =
                "expected `:=`, `:rlx=`, `:acq=`, `:rel=`, `:sc=`, `:na=`, or one of them with `v` for volatile";
            return Err(Problem::new(start..span.end - 1, message));
        };
        self.cursor.seek(span.end);
        Ok(Mode { order, volatile: word.starts_with('v'), bytes: 0, span, spelling: Spelling::Arrow })
    }

    /// A global stands for its address; a register holds one.
    fn place(&mut self) -> Expr {
        let name = self.cursor.take();
        let form = if is_register(name.text) {
            Form::Register(self.register(name.text))
        } else {
            Form::AddressOf(name.text.to_owned())
        };
        Expr::new(form, name.span())
    }

    /// A statement that starts with a register or a global.
    pub fn assignment(&mut self) -> Parsed<Block> {
        let at = self.place();
        let start = at.span.start;
        let action = match at.form {
            _ if self.cursor.eat(".") => {
                self.cursor.expect("store")?;
                self.cursor.expect("(")?;
                let value = self.expression()?;
                self.cursor.expect(",")?;
                Action::Store { at, value, mode: self.order(")")? }
            }
            Form::Register(register) if self.cursor.eat(",") => self.cas_with_value(register)?,
            Form::Register(register) => {
                let mode = self.arrow()?;
                if self.at_call() {
                    refuse_order(&mode)?;
                    return self.call(Some(register), start);
                }
                self.register_source(register, mode)?
            }
            _ => return self.store(at, start),
        };
        Ok(Block::of(action, self.cursor.since(start)))
    }

    /// What follows the place that is written.
    pub fn store(&mut self, at: Expr, start: usize) -> Parsed<Block> {
        let mode = self.arrow()?;
        if !self.cursor.eat("malloc") {
            return Ok(Block::of(Action::Store { at, value: self.expression()?, mode }, self.cursor.since(start)));
        }
        let (register, size) = ("#block".to_owned(), self.expression()?);
        let span = self.cursor.since(start);
        let mut block =
            Block::of(Action::Alloc { register: register.clone(), size, storage: Storage::Heap }, span.clone());
        let value = Expr::new(Form::Register(register), span.clone());
        block.push(Statement { action: Action::Store { at, value, mode }, span });
        Ok(block)
    }

    /// What follows `rdone,` in `rdone, rseen := cas(…)`.
    fn cas_with_value(&mut self, register: String) -> Parsed<Action> {
        let seen = self.register(self.cursor.next.text);
        if self.cursor.next.class != Class::Word || !is_register(self.cursor.next.text) || seen == register {
            return Err(self.cursor.expected("another register, for the value that the CAS reads"));
        }
        self.cursor.take();
        refuse_order(&self.arrow()?)?;
        if !self.cursor.next.text.eq_ignore_ascii_case("cas") {
            return Err(self.cursor.expected("`cas`, which alone gives two values"));
        }
        self.rmw(register, Some(seen), "cas")
    }

    /// What follows `r1 :=`.
    fn register_source(&mut self, register: String, mode: Mode) -> Parsed<Action> {
        let (first, second) = (self.cursor.next, self.cursor.second().text);
        let call = if second == "(" { first.text.to_ascii_lowercase() } else { String::new() };
        let is_name = first.class == Class::Word && !matches!(first.text, "true" | "false");
        let action = if matches!(call.as_str(), "cas" | "fadd" | "fetch_add" | "exchange") {
            self.rmw(register, None, &call)?
        } else if self.cursor.eat("malloc") {
            Action::Alloc { register, size: self.expression()?, storage: Storage::Heap }
        } else if is_name && second == "(" {
            return Err(no_such_procedure(first.text, first.span()));
        } else if is_name && second == "." {
            let at = self.place();
            [".", "load", "("].into_iter().try_for_each(|part| self.cursor.expect(part))?;
            Action::Load { register, at, mode: Mode { volatile: mode.volatile, ..self.order(")")? } }
        } else if self.cursor.at("*") || (is_name && !is_register(first.text)) {
            let at = if self.cursor.eat("*") { self.unary()? } else { self.place() };
            if operator(self.cursor.next.text).is_some() {
                let span = self.cursor.since(first.start);
                return Err(access_in_expression(span.clone(), &self.cursor.source[span]));
            }
            return Ok(Action::Load { register, at, mode });
        } else {
            Action::Assign { register, value: self.expression()? }
        };
        refuse_order(&mode)?;
        Ok(action)
    }

    fn rmw(&mut self, register: String, seen: Option<String>, call: &str) -> Parsed<Action> {
        self.cursor.take();
        self.cursor.expect("(")?;
        if self.cursor.eat("strong") || self.cursor.eat("normal") {
            self.cursor.expect(",")?;
        }
        let (read, write) = (self.order(",")?, self.order(",")?);
        let is_name = self.cursor.next.class == Class::Word && self.cursor.second().text == ",";
        let at = if is_name { self.place() } else { self.expression()? };
        self.cursor.expect(",")?;
        let operand = self.expression()?;
        let action = if call == "cas" {
            self.cursor.expect(",")?;
            let (new, failure) = (self.expression()?, read.order);
            Action::Cas(Box::new(Cas {
                register,
                seen,
                at,
                old: operand,
                new,
                read,
                write,
                failure: Mode::implied(failure, 0..0),
                weak: false,
            }))
        } else {
            let (operator, gives_new_value) = ((call != "exchange").then_some(Operator::Add), call == "fadd");
            Action::Update(Box::new(Update {
                register,
                at,
                operator,
                operand,
                width: None,
                gives_new_value,
                read,
                write,
            }))
        };
        self.cursor.expect(")")?;
        Ok(action)
    }
}

/// For an arrow that neither reads nor writes.
fn refuse_order(arrow: &Mode) -> Parsed<()> {
    if arrow.order == Order::Relaxed {
        return Ok(());
    }
    let problem = Problem::new(arrow.span.clone(), "expected `:=`: this order has no read or write to apply to");
    Err(problem.help("a name that starts with `r` is a register, not a global"))
}
