//! The statements of a `.lit` file. `access.rs` has those that assign or access, and `procedure.rs` the calls.

use super::cursor::{Class, Parsed};
use super::expression::Expressions;
use super::jumps::{self, Block};
use super::lit::Parser;
use super::{Action, Form, Loop, Thread};
use smrd_base::limits;
use smrd_base::source::{Problem, Span, shorten};

pub fn too_many_threads(span: Span) -> Problem {
    Problem::new(span, format!("the program is over the limit of {} threads", limits::THREADS))
}

pub fn no_such_procedure(name: &str, span: Span) -> Problem {
    Problem::new(span, format!("there is no procedure `{}`", shorten(name, 30)))
        .help("define it before its first call, as in `proc name(ra) { … }`")
}

fn loop_flag(jump: &str, number: u32) -> String {
    jumps::flag(0, &format!("{jump}{number}"))
}

impl Parser<'_> {
    /// Statements up to a `}`, or up to the end of the program.
    pub fn sequence(&mut self, in_braces: bool) -> Parsed<Block> {
        let mut block = Block::default();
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
                (false, _) if self.at_definition() => self.definition()?,
                _ => {
                    self.gaps.push(self.cursor.next.start);
                    block.append(self.statement()?);
                }
            }
            separated = self.cursor.source[..self.cursor.end].ends_with('}');
        }
    }

    /// `{…}`
    pub fn braced(&mut self) -> Parsed<Block> {
        self.cursor.expect("{")?;
        let block = self.sequence(true)?;
        self.cursor.expect("}")?;
        Ok(block)
    }

    fn statement(&mut self) -> Parsed<Block> {
        self.cursor.enter()?;
        while self.cursor.eat("`") {
            self.cursor.raw_until(&["`", "\n"]);
            self.cursor.expect("`")?;
        }
        let first = self.cursor.next;
        let is_place = matches!(self.cursor.second().text, ":" | "." | ",");
        let block = match first.text {
            "{" => self.threads()?,
            "*" => {
                self.cursor.take();
                let at = self.binary(1)?;
                self.store(at, first.start)?
            }
            _ if first.class != Class::Word => return Err(self.cursor.expected("a statement")),
            _ if is_place => self.assignment()?,
            _ if self.at_call() => self.call(None, first.start)?,
            _ if self.at_definition() => {
                return Err(Problem::new(first.span(), "a procedure must be defined outside every block"));
            }
            _ => self.keyword()?,
        };
        self.cursor.leave();
        Ok(block)
    }

    /// `{…}`, or `{…} ||| {…}`.
    fn threads(&mut self) -> Parsed<Block> {
        let fork_start = self.cursor.next.start;
        let mut threads = Vec::new();
        loop {
            let start = self.cursor.next.start;
            let body = self.braced()?;
            let span = self.cursor.since(start);
            let more = self.cursor.eat("|||");
            if threads.is_empty() && !more {
                return Ok(body);
            }
            if self.call.is_some() {
                return Err(Problem::new(start..start + 1, "threads inside a procedure are not supported"));
            }
            if !body.raised.is_empty() {
                return Err(Problem::new(start..start + 1, "a `break` or a `continue` cannot leave this thread"));
            }
            self.threads += 1;
            if self.threads as usize > limits::THREADS {
                return Err(too_many_threads(start..start + 1));
            }
            threads.push(Thread { number: self.threads, span, body: body.statements });
            if !more {
                return Ok(Block::of(Action::Fork(threads), self.cursor.since(fork_start)));
            }
        }
    }

    fn keyword(&mut self) -> Parsed<Block> {
        let keyword = self.cursor.take();
        let action = match keyword.text {
            "skip" => return Ok(Block::default()),
            "if" => return self.branching(keyword.start),
            "while" | "do" => return self.repeat(keyword.text == "while", keyword.span()),
            "break" | "continue" => {
                let outside = || Problem::new(keyword.span(), format!("`{}` is outside a loop", keyword.text));
                let number = self.open_loops.last().ok_or_else(outside)?;
                return Ok(Block::jump(loop_flag(keyword.text, *number), &keyword.span()));
            }
            "return" => return self.returning(keyword.span()),
            "assert" => Action::Assert(self.bracketed()?),
            "fence" => {
                self.cursor.expect("(")?;
                Action::Fence(self.order(")")?)
            }
            "free" => Action::Free(self.unary()?),
            "lock" => Action::Lock(self.lock_name()?),
            "unlock" => Action::Unlock(self.lock_name()?),
            "allow" | "forbid" => {
                return Err(Problem::new(keyword.span(), format!("expected `%%` before `{}`", keyword.text)));
            }
            name if self.cursor.at("(") => return Err(no_such_procedure(name, keyword.span())),
            name => return Err(self.cursor.expected(&format!("`:=` after `{}`", shorten(name, 30)))),
        };
        Ok(Block::of(action, self.cursor.since(keyword.start)))
    }

    /// What follows `if`.
    fn branching(&mut self, start: usize) -> Parsed<Block> {
        let condition = self.bracketed()?;
        let then = self.statement()?;
        if self.cursor.at(";") && self.cursor.second().text == "else" {
            self.cursor.take();
        }
        let otherwise = if self.cursor.eat("else") { self.statement()? } else { Block::default() };
        Ok(Block::branching(condition, then, otherwise, self.cursor.since(start)))
    }

    fn repeat(&mut self, tests_first: bool, keyword: Span) -> Parsed<Block> {
        self.loops.push(keyword.clone());
        let number = self.loops.len() as u32;
        self.open_loops.push(number);
        let (condition, mut body);
        if tests_first {
            condition = self.bracketed()?;
            body = if self.cursor.at(";") || self.cursor.at("}") { Block::default() } else { self.statement()? };
        } else {
            body = self.statement()?;
            self.cursor.eat(";");
            self.cursor.expect("while")?;
            condition = self.bracketed()?;
        }
        self.open_loops.pop();
        let span = self.cursor.since(keyword.start);
        self.loops[number as usize - 1] = span.clone();
        body.close_body(&loop_flag("continue", number), &span);
        let is_endless = !body.raised.is_empty() && matches!(condition.form, Form::Number(value) if value != 0);
        let repeat =
            Loop { number, tests_first, starts_with_test: false, guard: Vec::new(), condition, body: Vec::new() };
        Ok(body.into_loop(repeat, is_endless, &loop_flag("break", number), &span))
    }

    fn lock_name(&mut self) -> Parsed<String> {
        let closing = [("[", "]"), ("(", ")")].into_iter().find(|pair| self.cursor.eat(pair.0)).map(|pair| pair.1);
        let named = self.cursor.next.class == Class::Word && !self.cursor.at("else");
        let name = if named { format!("lock.{}", self.cursor.take().text) } else { "lock.".to_owned() };
        closing.map_or(Ok(()), |closing| self.cursor.expect(closing))?;
        Ok(name)
    }
}
