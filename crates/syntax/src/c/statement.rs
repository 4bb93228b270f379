//! Parses the statements of a process.

use super::scope::Binding;
use super::tree::{Command, Jump, Node, Repeat};
use super::type_name::Qualified;
use super::{Parser, refuse};
use crate::cursor::{Class, Parsed};
use smrd_base::source::Problem;

impl Parser<'_> {
    /// `{ … }`, in the scope that is open.
    pub fn braces(&mut self) -> Parsed<Vec<Command>> {
        self.cursor.expect("{")?;
        let mut commands = Vec::new();
        loop {
            self.cursor.skip_spaced_ml_comments();
            if self.cursor.at("}") || self.cursor.at_end() {
                self.cursor.expect("}")?;
                return Ok(commands);
            }
            self.program.gaps.push(self.cursor.next.start);
            commands.extend(self.statement()?);
        }
    }

    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.scope.open();
        let parsed = parse(self)?;
        self.scope.close();
        Ok(parsed)
    }

    fn statement(&mut self) -> Parsed<Vec<Command>> {
        let first = self.cursor.next;
        self.nested(|parser| match first.text {
            "{" => parser.scoped(Self::braces),
            "if" => parser.branch(),
            "while" | "do" | "for" => parser.scoped(Self::repeat),
            "break" | "continue" | "return" => parser.jump(),
            "goto" | "switch" | "case" | "default" => {
                Err(refuse::keyword(first).help("use `if`, loops, `break`, `continue` and `return`"))
            }
            "asm" | "__asm__" => Err(refuse::keyword(first)),
            "#" => Err(Problem::new(first.span(), "the preprocessor is not supported in a litmus test")),
            "else" => Err(parser.cursor.expected("a statement")),
            _ if first.class == Class::Word && parser.cursor.second().text == ":" => {
                Err(Problem::new(first.span(), "labels and `goto` are not supported in a litmus test"))
            }
            _ => parser.simple(),
        })
    }

    /// A declaration, an expression or nothing, and then `;`.
    fn simple(&mut self) -> Parsed<Vec<Command>> {
        let commands = if self.at_type() {
            self.declaration()?
        } else {
            self.expression_before(";")?.map(Command::Evaluate).into_iter().collect()
        };
        self.cursor.expect(";")?;
        Ok(commands)
    }

    fn expression_before(&mut self, end: &str) -> Parsed<Option<Node>> {
        if self.cursor.at(end) { Ok(None) } else { self.expression().map(Some) }
    }

    fn declaration(&mut self) -> Parsed<Vec<Command>> {
        let mut start = self.cursor.next.start;
        let base = self.specifiers()?;
        let mut commands = Vec::new();
        loop {
            if let Some(assignment) = self.declarator(base.clone(), start)? {
                commands.push(Command::Evaluate(assignment));
            }
            if !self.cursor.eat(",") {
                return Ok(commands);
            }
            start = self.cursor.next.start;
        }
    }

    /// Declares one name, and gives the assignment that starts its life, if it needs one.
    fn declarator(&mut self, base: Qualified, start: usize) -> Parsed<Option<Node>> {
        let type_ = self.stars(base)?.type_;
        let name = self.cursor.word("the name of a register")?;
        if matches!(self.scope.in_this_block(name.text), Some(Binding::Parameter(_))) {
            return Err(Problem::new(name.span(), format!("`{}` is already a parameter", name.text)));
        }
        if self.cursor.at("[") {
            return Err(Problem::new(name.span(), "an array inside a process is not supported")
                .help("declare it among the initial values and pass it as a parameter, or use `malloc`"));
        }
        // A variable starts at 0, even where an earlier iteration or an earlier block has used its register.
        let was_declared = self.scope.named(&self.scope.register(name.text)).is_some_and(|named| named.is_declared);
        let is_reused = was_declared || !self.open_loops.is_empty();
        let target = Node::variable(self.scope.declare(name.text, type_), name.span());
        let value = if self.cursor.eat("=") {
            self.initialiser()?
        } else if is_reused {
            Node::int(0, name.span())
        } else {
            return Ok(None);
        };
        self.assigned(target, value, self.cursor.since(start)).map(Some)
    }

    fn initialiser(&mut self) -> Parsed<Node> {
        if self.cursor.eat("ATOMIC_VAR_INIT") {
            return self.bracketed();
        }
        let has_braces = self.cursor.eat("{");
        let value = self.assignment()?;
        if has_braces {
            self.cursor.expect("}")?;
        }
        Ok(value)
    }

    fn branch(&mut self) -> Parsed<Vec<Command>> {
        let start = self.cursor.take().start;
        let condition = self.bracketed()?;
        let then = self.scoped(Self::statement)?;
        let otherwise = if self.cursor.eat("else") { self.scoped(Self::statement)? } else { Vec::new() };
        Ok(vec![Command::If { condition, then, otherwise, span: self.cursor.since(start) }])
    }

    /// A loop, after the first clause of its `for`.
    fn repeat(&mut self) -> Parsed<Vec<Command>> {
        let keyword = self.cursor.take();
        self.program.loops.push(keyword.span());
        let number = self.program.loops.len() as u32;
        let mut commands = Vec::new();
        let mut step = None;
        let (condition, body);
        match keyword.text {
            "while" => {
                condition = self.bracketed()?;
                body = self.loop_body(number)?;
            }
            "do" => {
                body = self.loop_body(number)?;
                self.cursor.expect("while")?;
                condition = self.bracketed()?;
                self.cursor.expect(";")?;
            }
            _ => {
                self.cursor.expect("(")?;
                commands = self.simple()?;
                condition = self.expression_before(";")?.unwrap_or_else(|| Node::int(1, keyword.span()));
                self.cursor.expect(";")?;
                step = self.expression_before(")")?;
                self.cursor.expect(")")?;
                body = self.loop_body(number)?;
            }
        }
        let span = self.cursor.since(keyword.start);
        self.program.loops[number as usize - 1] = span.clone();
        let repeat = Repeat { number, tests_first: keyword.text != "do", condition, body, step, span };
        commands.push(Command::Repeat(Box::new(repeat)));
        Ok(commands)
    }

    fn loop_body(&mut self, number: u32) -> Parsed<Vec<Command>> {
        self.open_loops.push(number);
        let body = self.scoped(Self::statement)?;
        self.open_loops.pop();
        Ok(body)
    }

    /// A value after `return` is evaluated, and goes nowhere.
    fn jump(&mut self) -> Parsed<Vec<Command>> {
        let keyword = self.cursor.take();
        let mut commands = Vec::new();
        let jump = match (keyword.text, self.open_loops.last()) {
            ("return", _) => {
                if let Some(value) = self.expression_before(";")? {
                    commands.push(Command::Evaluate(value));
                }
                Jump::Return
            }
            (_, None) => return Err(Problem::new(keyword.span(), format!("`{}` is outside any loop", keyword.text))),
            ("break", Some(number)) => Jump::Break(*number),
            (_, Some(number)) => Jump::Continue(*number),
        };
        self.cursor.expect(";")?;
        commands.push(Command::Jump(jump, keyword.span()));
        Ok(commands)
    }
}
