//! herd's C litmus format.
//!
//! The parser makes a typed tree of each process (`tree`), and `lower` turns those into the program's threads.
//! This file reads the outline of a test: its header and its processes.

mod call;
mod condition;
mod expression;
mod initial;
mod literal;
mod lower;
mod refuse;
mod scope;
mod size;
mod statement;
mod tree;
mod type_name;
mod types;

use std::collections::BTreeMap;

use self::initial::{Global, InitialRegister};
use self::scope::Scope;
use self::tree::Process;
use self::type_name::Qualified;
use self::types::Type;
use super::cursor::{Cursor, Parsed};
use super::statement::too_many_threads;
use super::{Dialect, Expr, Form, Program};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

struct Parser<'a> {
    cursor: Cursor<'a>,
    program: Program,
    globals: BTreeMap<String, Global>,
    initial_registers: Vec<InitialRegister>,
    scope: Scope,
    /// The numbers of the loops around the statement that is being parsed.
    open_loops: Vec<u32>,
    usage: Usage,
}

/// What the test does anywhere, where that decides how the rest of it is read.
#[derive(Default)]
struct Usage {
    keeps_addresses_in_integers: bool,
    /// A constant near or past the limits of `int`.
    has_large_number: bool,
    /// How many `sizeof`s are outside a `malloc`.
    sizes_in_bytes: usize,
    /// The first argument of a `malloc` that is not a number and has no `sizeof`.
    computed_allocation: Option<Span>,
}

/// `None` if the text does not start as a litmus test does.
pub fn parse(source: &str) -> Option<Parsed<Program>> {
    let cursor = Cursor::new(source, true);
    if matches!(cursor.second().text, ":" | ".") {
        return None;
    }
    if let Err(problem) = refuse::other_format(cursor.next) {
        return Some(Err(problem));
    }
    cursor.at("C").then(|| Parser::new(cursor).file())
}

fn number(value: i64, span: Span) -> Expr {
    Expr::new(Form::Number(value), span)
}

fn not(inner: Expr) -> Expr {
    let span = inner.span.clone();
    Expr::new(Form::Not(Box::new(inner)), span)
}

impl<'a> Parser<'a> {
    fn new(cursor: Cursor<'a>) -> Self {
        Self {
            cursor,
            program: Program { dialect: Dialect::C, ..Program::default() },
            globals: BTreeMap::new(),
            initial_registers: Vec::new(),
            scope: Scope::default(),
            open_loops: Vec::new(),
            usage: Usage::default(),
        }
    }

    fn file(mut self) -> Parsed<Program> {
        self.header()?;
        self.initial_values()?;
        let mut processes = Vec::new();
        while processes.is_empty() || self.cursor.at("void") || self.process_number().is_some() {
            processes.push(self.process(&processes)?);
        }
        self.check_allocations()?;
        self.conditions()?;
        self.program.declared = self.initial_cells();
        self.program.threads = lower::threads(&processes, &self.program.declared, &self.usage)?;
        Ok(self.program)
    }

    /// The name, and then any lines of description up to the initial values.
    fn header(&mut self) -> Parsed<()> {
        self.cursor.take();
        let name = self.cursor.raw_until(&["\n", "(*", "//", "/*", "{", "\"", "“"]).split_whitespace().next();
        self.program.name = name.map(|name| name.trim_end_matches(".litmus").to_owned());
        while !self.cursor.at("{") {
            if self.cursor.at_end() || (self.process_number().is_some() && self.cursor.second().text == "(") {
                return Err(self.cursor.expected("the initial values, in `{ }`"));
            }
            if self.cursor.quoted().is_none() {
                self.cursor.take();
                self.cursor.raw_until(&["\n"]);
            }
        }
        Ok(())
    }

    /// For `P3`, 3.
    fn process_number(&self) -> Option<u32> {
        self.cursor.next.text.strip_prefix('P')?.parse().ok()
    }

    fn process(&mut self, earlier: &[Process]) -> Parsed<Process> {
        let start = self.cursor.next.start;
        self.cursor.eat("void");
        let Some(number) = self.process_number() else {
            refuse::type_word(self.cursor.next, self.cursor.second())?;
            return Err(self.cursor.expected("a process, such as `P0(atomic_int* x) { … }`"));
        };
        let name = self.cursor.take();
        if self.cursor.at("|") || self.cursor.at(";") {
            return Err(refuse::column_format(name.span()));
        }
        if number as usize >= limits::THREADS {
            return Err(too_many_threads(name.span()));
        }
        if earlier.iter().any(|process| process.number == number) {
            return Err(Problem::new(name.span(), format!("there is already a process `{}`", name.text)));
        }
        self.scope.start_process(number);
        self.parameter_list()?;
        let mut body = self.start_registers(number)?;
        self.cursor.set_ml_comments(false);
        body.extend(self.braces()?);
        self.scope.close();
        self.cursor.set_ml_comments(true);
        self.cursor.eat(";");
        Ok(Process { number, span: self.cursor.since(start), body })
    }

    fn parameter_list(&mut self) -> Parsed<()> {
        self.cursor.expect("(")?;
        if self.cursor.at("void") && self.cursor.second().text == ")" {
            self.cursor.take();
        }
        while !self.cursor.eat(")") {
            self.parameter()?;
            if !self.cursor.at(")") && !self.cursor.eat(",") {
                return Err(self.cursor.expected("`,` or `)`"));
            }
        }
        Ok(())
    }

    /// A parameter points to the global of its name, whether or not it is written as a pointer.
    fn parameter(&mut self) -> Parsed<()> {
        let is_typed = self.at_type() || self.cursor.second().text == "*";
        if is_typed && !self.at_type() {
            return Err(self.cursor.expected("the type of a parameter"));
        }
        let written = if is_typed { self.type_name()? } else { Qualified { type_: Type::Void, volatile: false } };
        let name = self.cursor.word("a parameter")?;
        let is_array = self.cursor.eat("[");
        if is_array {
            self.cursor.raw_until(&["]", ")"]);
            self.cursor.expect("]")?;
        }
        let mut cell = match written.type_ {
            Type::Pointer { to, to_volatile } if !is_array => Qualified { type_: (*to).clone(), volatile: to_volatile },
            _ => written,
        };
        self.declare_global(name.text, &cell.type_, name.span())?;
        if cell.type_ == Type::Void {
            cell.type_ = self.globals[name.text].type_.clone();
        }
        self.scope.add_parameter(name.text, cell.pointer());
        Ok(())
    }
}
