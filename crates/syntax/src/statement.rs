//! The statements of a `.lit` file.

use super::cursor::{Class, Parsed};
use super::expression::{Expressions, operator};
use super::lit::{Parser, access_in_expression, is_register};
use super::{Action, Cas, Expr, Form, Loop, Mode, Operator, Order, Spelling, Statement, Thread, Update};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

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

pub fn too_many_threads(span: Span) -> Problem {
    Problem::new(span, format!("the program is over the limit of {} threads", limits::THREADS))
}

impl Parser<'_> {
    /// Statements up to a `}`, or up to the end of the program.
    pub fn sequence(&mut self, in_braces: bool) -> Parsed<Vec<Statement>> {
        let mut block = Vec::new();
        let mut separated = true;
        loop {
            while self.cursor.eat(";") {
                separated = true;
            }
            let at_end = self.cursor.at_end() || self.cursor.at("%%");
            match (in_braces, at_end) {
                (false, true) => return Ok(block),
                (true, true) => return Err(self.cursor.expected("`}`")),
                (true, false) if self.cursor.at("}") => return Ok(block),
                _ if !separated => {
                    return Err(self.cursor.expected(if in_braces { "`;` or `}`" } else { "`;` or `%%`" }));
                }
                _ => {
                    self.gaps.push(self.cursor.next.start);
                    self.statement(&mut block)?;
                }
            }
            separated = self.cursor.source[..self.cursor.end].ends_with('}');
        }
    }

    fn branch(&mut self) -> Parsed<Vec<Statement>> {
        let mut block = Vec::new();
        self.statement(&mut block)?;
        Ok(block)
    }

    fn statement(&mut self, block: &mut Vec<Statement>) -> Parsed<()> {
        self.cursor.enter()?;
        while self.cursor.eat("`") {
            self.cursor.raw_until(&["`", "\n"]);
            self.cursor.expect("`")?;
        }
        let first = self.cursor.next;
        let is_place = matches!(self.cursor.second().text, ":" | ".");
        let action = match first.text {
            "{" => self.threads(block)?,
            "*" => {
                self.cursor.take();
                let at = self.binary(1)?;
                Some(self.store(at, first.start, block)?)
            }
            _ if first.class != Class::Word => return Err(self.cursor.expected("a statement")),
            _ if is_place => Some(self.assignment(block)?),
            _ => self.keyword()?,
        };
        block.extend(action.map(|action| Statement { action, span: self.cursor.since(first.start) }));
        self.cursor.leave();
        Ok(())
    }

    /// `{…}`, whose statements join `block`, or `{…} ||| {…}`.
    fn threads(&mut self, block: &mut Vec<Statement>) -> Parsed<Option<Action>> {
        let mut threads = Vec::new();
        loop {
            let start = self.cursor.next.start;
            self.cursor.expect("{")?;
            let body = self.sequence(true)?;
            self.cursor.expect("}")?;
            let span = self.cursor.since(start);
            let more = self.cursor.eat("|||");
            if threads.is_empty() && !more {
                block.extend(body);
                return Ok(None);
            }
            self.threads += 1;
            if self.threads as usize > limits::THREADS {
                return Err(too_many_threads(start..start + 1));
            }
            threads.push(Thread { number: self.threads, span, body });
            if !more {
                return Ok(Some(Action::Fork(threads)));
            }
        }
    }

    fn keyword(&mut self) -> Parsed<Option<Action>> {
        let keyword = self.cursor.take();
        Ok(Some(match keyword.text {
            "skip" => return Ok(None),
            "if" => {
                let condition = self.bracketed()?;
                let then = self.branch()?;
                if self.cursor.at(";") && self.cursor.second().text == "else" {
                    self.cursor.take();
                }
                let otherwise = if self.cursor.eat("else") { self.branch()? } else { Vec::new() };
                Action::If { condition, then, otherwise }
            }
            "while" | "do" => self.repeat(keyword.text == "while", keyword.span())?,
            "fence" => {
                self.cursor.expect("(")?;
                let mode = self.order(")")?;
                Action::Fence(mode)
            }
            "free" => Action::Free(self.unary()?),
            "lock" => Action::Lock(self.lock_name()?),
            "unlock" => Action::Unlock(self.lock_name()?),
            "allow" | "forbid" => {
                return Err(Problem::new(keyword.span(), format!("expected `%%` before `{}`", keyword.text)));
            }
            _ => {
                return Err(self
                    .cursor
                    .expected(&format!("`:=` after `{}`", smrd_base::source::shorten(keyword.text, 30))));
            }
        }))
    }

    fn repeat(&mut self, tests_first: bool, keyword: Span) -> Parsed<Action> {
        self.loops.push(keyword);
        let number = self.loops.len() as u32;
        let (condition, body);
        if tests_first {
            condition = self.bracketed()?;
            body = if self.cursor.at(";") || self.cursor.at("}") { Vec::new() } else { self.branch()? };
        } else {
            body = self.branch()?;
            self.cursor.eat(";");
            self.cursor.expect("while")?;
            condition = self.bracketed()?;
        }
        self.loops[number as usize - 1].end = self.cursor.end;
        Ok(Action::Loop(Box::new(Loop { number, tests_first, guard: Vec::new(), condition, body })))
    }

    fn lock_name(&mut self) -> Parsed<String> {
        let closing = [("[", "]"), ("(", ")")].into_iter().find(|pair| self.cursor.eat(pair.0)).map(|pair| pair.1);
        let named = self.cursor.next.class == Class::Word && !self.cursor.at("else");
        let name = if named { format!("lock.{}", self.cursor.take().text) } else { "lock.".to_owned() };
        closing.map_or(Ok(()), |closing| self.cursor.expect(closing))?;
        Ok(name)
    }

    /// An order as an argument, and the sign after it.
    fn order(&mut self, then: &str) -> Parsed<Mode> {
        let order = order_named(self.cursor.next.text).ok_or_else(|| self.cursor.expected(ORDERS))?;
        let span = self.cursor.take().span();
        self.cursor.expect(then)?;
        Ok(Mode { order, volatile: false, span, spelling: Spelling::Word })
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
            let message = "expected `:=`, `:rlx=`, `:acq=`, `:rel=`, `:sc=`, or one of them with `v` for volatile";
            return Err(Problem::new(start..span.end - 1, message));
        };
        self.cursor.seek(span.end);
        Ok(Mode { order, volatile: word.starts_with('v'), span, spelling: Spelling::Arrow })
    }

    /// A global stands for its address; a register holds one.
    fn place(&mut self) -> Expr {
        let name = self.cursor.take();
        let form = if is_register(name.text) { Form::Register } else { Form::AddressOf };
        Expr::new(form(name.text.to_owned()), name.span())
    }

    fn assignment(&mut self, block: &mut Vec<Statement>) -> Parsed<Action> {
        let at = self.place();
        if self.cursor.eat(".") {
            self.cursor.expect("store")?;
            self.cursor.expect("(")?;
            let value = self.expression()?;
            self.cursor.expect(",")?;
            return Ok(Action::Store { at, value, mode: self.order(")")? });
        }
        match at.form {
            Form::Register(register) => self.register_source(register),
            _ => self.store(at.clone(), at.span.start, block),
        }
    }

    fn store(&mut self, at: Expr, start: usize, block: &mut Vec<Statement>) -> Parsed<Action> {
        let mode = self.arrow()?;
        if !self.cursor.eat("malloc") {
            return Ok(Action::Store { at, value: self.expression()?, mode });
        }
        let (register, size) = ("#block".to_owned(), self.expression()?);
        let span = self.cursor.since(start);
        block.push(Statement { action: Action::Alloc { register: register.clone(), size }, span: span.clone() });
        Ok(Action::Store { at, value: Expr::new(Form::Register(register), span), mode })
    }

    /// What follows `r1`.
    fn register_source(&mut self, register: String) -> Parsed<Action> {
        let mode = self.arrow()?;
        let (first, second) = (self.cursor.next, self.cursor.second().text);
        let call = if second == "(" { first.text.to_ascii_lowercase() } else { String::new() };
        let is_name = first.class == Class::Word && !matches!(first.text, "true" | "false");
        let action = if matches!(call.as_str(), "cas" | "fadd" | "fetch_add") {
            self.rmw(register, &call)?
        } else if self.cursor.eat("malloc") {
            Action::Alloc { register, size: self.expression()? }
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
        if mode.order != Order::Relaxed {
            let problem = Problem::new(mode.span, "expected `:=`: this order has no read or write to apply to");
            return Err(problem.help("a name that starts with `r` is a register, not a global"));
        }
        Ok(action)
    }

    fn rmw(&mut self, register: String, call: &str) -> Parsed<Action> {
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
                seen: None,
                at,
                old: operand,
                new,
                read,
                write,
                failure,
                weak: false,
            }))
        } else {
            let (operator, gives_new_value) = (Some(Operator::Add), call == "fadd");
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
