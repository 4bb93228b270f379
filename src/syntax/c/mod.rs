//! herd's C litmus format: the header, the initial values and the processes.
//!
//! A register is named with its process, as `0:r0`. An access inside an expression becomes a statement of its
//! own, from left to right, and leaves its value in a temporary register.

mod call;
mod condition;
mod operand;
mod statement;

use std::collections::{BTreeMap, BTreeSet};

use super::cursor::{Class, Cursor, Parsed};
use super::statement::too_many_threads;
use super::{Action, Dialect, Expr, Form, Program, Statement, Thread};
use crate::limits;
use crate::source::{Problem, Span};

/// The first words of herd's other formats, and what each is for.
const OTHER_FORMATS: [(&str, &str); 14] = [
    ("X86", "the x86 processor"),
    ("X86_64", "the x86-64 processor"),
    ("AArch64", "the AArch64 processor"),
    ("ARM", "the ARM processor"),
    ("PPC", "the PowerPC processor"),
    ("RISCV", "the RISC-V processor"),
    ("MIPS", "the MIPS processor"),
    ("BPF", "the BPF machine"),
    ("LISA", "herd's generic assembly, LISA"),
    ("Bell", "herd's generic assembly, LISA"),
    ("PTX", "the PTX graphics processor"),
    ("GPU_PTX", "the PTX graphics processor"),
    ("OpenCL", "OpenCL"),
    ("Java", "Java"),
];

struct Parser<'a> {
    cursor: Cursor<'a>,
    program: Program,
    globals: BTreeMap<String, Vec<Expr>>,
    /// The assignments that give registers their initial values, by process.
    initial: BTreeMap<u32, Vec<Statement>>,
    /// The process that is being parsed, its parameters with whether each is volatile, and its registers.
    process: u32,
    parameters: BTreeMap<&'a str, bool>,
    registers: BTreeSet<String>,
    /// Where accesses go.
    block: Vec<Statement>,
    temporaries: usize,
}

/// `None` if the text does not start as a litmus test does.
pub fn parse(source: &str) -> Option<Parsed<Program>> {
    let cursor = Cursor::new(source, true);
    if matches!(cursor.second().text, ":" | ".") {
        return None;
    }
    if let Some((_, what)) = OTHER_FORMATS.iter().find(|format| format.0.eq_ignore_ascii_case(cursor.next.text)) {
        let problem = Problem::new(cursor.next.span(), format!("this is a litmus test for {what}, not for C11"));
        return Some(Err(problem.help("smrd reads litmus tests whose first line is `C name`")));
    }
    cursor.at("C").then(|| Parser::new(cursor).file())
}

fn number(value: i64, span: Span) -> Expr {
    Expr::new(Form::Number(value), span)
}

/// The value of a cell that the test gives none.
fn implicit_zero() -> Expr {
    number(0, 0..0)
}

fn is_type(word: &str) -> bool {
    const WORDS: [&str; 14] = [
        "int", "long", "short", "char", "unsigned", "signed", "void", "bool", "_Bool", "_Atomic", "volatile", "const",
        "register", "__int128",
    ];
    let atomic = word.strip_prefix("atomic_").map(|rest| rest.strip_prefix('u').unwrap_or(rest));
    WORDS.contains(&word)
        || word.ends_with("_t")
        || matches!(atomic, Some("int" | "long" | "llong" | "short" | "char" | "bool" | "flag"))
}

impl<'a> Parser<'a> {
    fn new(cursor: Cursor<'a>) -> Self {
        let (globals, initial, parameters, registers, block) = Default::default();
        let program = Program { dialect: Dialect::C, ..Program::default() };
        Self { cursor, program, globals, initial, process: 0, parameters, registers, block, temporaries: 0 }
    }

    fn file(mut self) -> Parsed<Program> {
        self.header()?;
        self.cursor.expect("{")?;
        while !self.cursor.eat("}") {
            if !self.cursor.eat(";") {
                self.initial_value()?;
            }
        }
        self.cursor.eat(";");
        while self.program.threads.is_empty() || self.cursor.at("void") || self.process_number().is_some() {
            self.process()?;
        }
        self.conditions()?;
        Ok(Program { declared: self.globals.into_iter().collect(), ..self.program })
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

    /// Skips a type, and tells whether it is volatile.
    fn skip_type(&mut self) -> Parsed<bool> {
        let mut is_volatile = false;
        while is_type(self.cursor.next.text) || self.cursor.at("*") || self.cursor.at("struct") {
            call::refuse_kernel(self.cursor.next)?;
            match self.cursor.take().text {
                "volatile" => is_volatile = true,
                "struct" => {
                    call::refuse_kernel(self.cursor.next)?;
                    return Err(Problem::new(self.cursor.next.span(), "structs are not supported: use an array"));
                }
                "_Atomic" if self.cursor.eat("(") => {
                    self.cursor.raw_until(&[")", ";"]);
                    self.cursor.expect(")")?;
                }
                _ => {}
            }
        }
        Ok(is_volatile)
    }

    /// A cell of a global, which is made if it is new.
    fn cell(&mut self, name: &str, index: i64, span: Span) -> Parsed<&mut Expr> {
        let Some(index) = usize::try_from(index).ok().filter(|index| *index < limits::EVENTS_IN_EXECUTION) else {
            return Err(Problem::new(
                span,
                format!("an array has from 1 to a limit of {} cells", limits::EVENTS_IN_EXECUTION),
            ));
        };
        let cells = self.globals.entry(name.to_owned()).or_default();
        cells.resize(cells.len().max(index + 1), implicit_zero());
        Ok(&mut cells[index])
    }

    /// `[x] = 1`, `int x`, `int a[2] = {0, 1}`, `a[1] = 3` or `0:r1 = x`.
    fn initial_value(&mut self) -> Parsed<()> {
        let start = self.cursor.next.start;
        self.skip_type()?;
        let is_declaration = self.cursor.next.start > start;
        if self.cursor.second().text == ":" {
            let (process, register) = self.qualified_register()?;
            let value = if self.cursor.eat("=") { self.constant()? } else { implicit_zero() };
            self.registers.insert(register.clone());
            let statement = Statement { action: Action::Assign { register, value }, span: self.cursor.since(start) };
            self.initial.entry(process).or_default().push(statement);
        } else {
            let (name, index) = self.location("a variable, or the `}` that ends the initial values")?;
            let span = self.cursor.since(start);
            let last = index.map_or(0, |index| index.saturating_sub(is_declaration.into()));
            self.cell(&name, last, span.clone())?;
            let first = if is_declaration { 0 } else { last };
            let values = if self.cursor.eat("=") { self.constants()? } else { Vec::new() };
            for (value, cell) in values.into_iter().zip(first..) {
                if is_declaration && index.is_some() && cell > last {
                    return Err(Problem::new(value.span, format!("`{name}` has no cell for this value")));
                }
                *self.cell(&name, cell, span.clone())? = value;
            }
        }
        if self.cursor.at("}") { Ok(()) } else { self.cursor.expect(";") }
    }

    fn constants(&mut self) -> Parsed<Vec<Expr>> {
        if !self.cursor.eat("{") {
            return Ok(vec![self.constant()?]);
        }
        let mut values = Vec::new();
        while !self.cursor.at("}") && (values.is_empty() || self.cursor.eat(",")) && !self.cursor.at("}") {
            values.push(self.constant()?);
        }
        self.cursor.expect("}")?;
        Ok(values)
    }

    fn process(&mut self) -> Parsed<()> {
        let start = self.cursor.next.start;
        self.cursor.eat("void");
        self.process = self
            .process_number()
            .ok_or_else(|| self.cursor.expected("a process, such as `P0(atomic_int* x) { … }`"))?;
        let name = self.cursor.take();
        if self.process as usize >= limits::THREADS {
            return Err(too_many_threads(name.span()));
        }
        if self.program.threads.iter().any(|thread| thread.number == self.process) {
            return Err(Problem::new(name.span(), format!("there is already a process `{}`", name.text)));
        }
        self.parameter_list()?;
        self.block = self.initial.remove(&self.process).unwrap_or_default();
        self.cursor.set_ml_comments(false);
        self.braces()?;
        self.cursor.set_ml_comments(true);
        self.cursor.eat(";");
        let body = std::mem::take(&mut self.block);
        self.program.threads.push(Thread { number: self.process, span: self.cursor.since(start), body });
        Ok(())
    }

    /// Each parameter points to the global of its name.
    fn parameter_list(&mut self) -> Parsed<()> {
        self.parameters.clear();
        self.cursor.expect("(")?;
        while !self.cursor.eat(")") {
            let is_volatile = self.skip_type()?;
            if self.cursor.next.class == Class::Word || !self.cursor.at(")") {
                let name = self.cursor.word("a parameter")?;
                if self.cursor.eat("[") {
                    self.cursor.raw_until(&["]", ")"]);
                    self.cursor.expect("]")?;
                }
                self.cell(name.text, 0, name.span())?;
                self.parameters.insert(name.text, is_volatile);
            }
            if !self.cursor.at(")") && !self.cursor.eat(",") {
                return Err(self.cursor.expected("`,` or `)`"));
            }
        }
        Ok(())
    }
}
