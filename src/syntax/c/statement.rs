//! The statements of a process.

use super::{Parser, is_type, number};
use crate::source::{Problem, Span};
use crate::syntax::cursor::Parsed;
use crate::syntax::expression::Expressions;
use crate::syntax::{Action, Expr, Loop, Statement};

impl Parser<'_> {
    /// Adds an action whose text runs from `start` to here.
    pub fn emit(&mut self, action: Action, start: usize) {
        self.block.push(Statement { action, span: self.cursor.since(start) });
    }

    /// Parses something, and keeps its statements apart.
    pub fn apart<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<(Vec<Statement>, T)> {
        let outer = std::mem::take(&mut self.block);
        let result = parse(self)?;
        Ok((std::mem::replace(&mut self.block, outer), result))
    }

    pub fn braces(&mut self) -> Parsed<()> {
        self.cursor.expect("{")?;
        loop {
            self.cursor.skip_spaced_ml_comments();
            if self.cursor.at("}") || self.cursor.at_end() {
                return self.cursor.expect("}");
            }
            self.program.gaps.push(self.cursor.next.start);
            self.statement()?;
        }
    }

    fn statement(&mut self) -> Parsed<()> {
        self.cursor.enter()?;
        let first = self.cursor.next;
        match first.text {
            "{" => self.braces()?,
            "if" => {
                self.cursor.take();
                let condition = self.bracketed()?;
                let then = self.apart(Self::statement)?.0;
                let otherwise = if self.cursor.eat("else") { self.apart(Self::statement)?.0 } else { Vec::new() };
                self.emit(Action::If { condition, then, otherwise }, first.start);
            }
            "while" | "do" | "for" => self.repeat()?,
            "break" | "continue" | "return" | "goto" | "switch" => {
                let problem = Problem::new(first.span(), format!("`{}` is not supported in a litmus test", first.text));
                return Err(problem.help("use `if`, `while` and `do`, with a register as a flag"));
            }
            _ => self.simple(";")?,
        }
        self.cursor.leave();
        Ok(())
    }

    /// Declarations or expressions, with commas between them, and then `end`.
    fn simple(&mut self, end: &str) -> Parsed<()> {
        let declares = is_type(self.cursor.next.text) || self.cursor.at("struct");
        while !self.cursor.at(end) {
            if declares {
                self.declaration()?
            } else {
                drop(self.expression()?)
            }
            if !self.cursor.eat(",") {
                break;
            }
        }
        self.cursor.expect(end)
    }

    fn declaration(&mut self) -> Parsed<()> {
        let start = self.cursor.next.start;
        self.skip_type()?;
        let name = self.cursor.word("the name of a register")?;
        if self.parameters.contains_key(name.text) {
            return Err(Problem::new(name.span(), format!("`{}` is already a parameter", name.text)));
        }
        let register = self.register_name(name.text);
        self.registers.insert(register.clone());
        if self.cursor.eat("=") {
            let value = self.expression()?;
            self.emit(Action::Assign { register, value }, start);
        }
        Ok(())
    }

    fn repeat(&mut self) -> Parsed<()> {
        let keyword = self.cursor.take();
        self.program.loops.push(keyword.span());
        let number = self.program.loops.len();
        let ((guard, condition), mut body);
        match keyword.text {
            "while" => {
                (guard, condition) = self.apart(Self::bracketed)?;
                body = self.apart(Self::statement)?.0;
            }
            "do" => {
                body = self.apart(Self::statement)?.0;
                self.cursor.expect("while")?;
                (guard, condition) = self.apart(Self::bracketed)?;
                self.cursor.expect(";")?;
            }
            _ => {
                self.cursor.expect("(")?;
                self.simple(";")?;
                (guard, condition) = self.apart(|parser| parser.optional_condition(keyword.span()))?;
                let step = self.apart(|parser| parser.simple(")"))?.0;
                body = self.apart(Self::statement)?.0;
                body.extend(step);
            }
        }
        self.program.loops[number - 1].end = self.cursor.end;
        let repeat = Loop { number: number as u32, tests_first: keyword.text != "do", guard, condition, body };
        self.emit(Action::Loop(Box::new(repeat)), keyword.start);
        Ok(())
    }

    fn optional_condition(&mut self, keyword: Span) -> Parsed<Expr> {
        let condition = if self.cursor.at(";") { number(1, keyword) } else { self.expression()? };
        self.cursor.expect(";").map(|()| condition)
    }
}
