//! The globals of a test, and the initial values of their cells and of registers.

use super::literal::{self, Literal};
use super::scope::Variable;
use super::tree::{Command, Kind, Node};
use super::types::{Integer, Type};
use super::{Parser, number, refuse};
use crate::cursor::{Class, Parsed};
use crate::{Expr, Form, Operator};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

pub struct Global {
    /// Of each cell. It is `Void` until a declaration or a parameter gives one.
    pub type_: Type,
    /// A cell with no value holds 0.
    pub cells: Vec<Option<Constant>>,
}

pub struct InitialRegister {
    process: u32,
    register: String,
    type_: Option<Type>,
    value: Constant,
    span: Span,
}

/// A value among the initial values, or in a condition.
#[derive(Clone)]
pub struct Constant {
    pub value: Value,
    pub span: Span,
}

#[derive(Clone)]
pub enum Value {
    Number(Literal),
    Address { global: String, index: i64 },
}

/// `x`, `[x]`, `a[1]` or `[a[1]]`.
pub struct Location {
    pub name: String,
    pub index: Option<i64>,
    pub span: Span,
}

impl Constant {
    /// A number is converted to `type_`. An address survives in any type.
    pub fn as_value_of(&self, type_: &Type) -> Expr {
        let span = self.span.clone();
        match (&self.value, type_) {
            (Value::Number(literal), Type::Integer(integer)) => number(integer.convert(literal.value), span),
            (Value::Number(literal), _) => number(literal.value, span),
            (Value::Address { global, index }, _) => {
                let base = Expr::new(Form::AddressOf(global.clone()), span.clone());
                if *index == 0 { base } else { Expr::binary(Operator::Add, base, number(*index, span)) }
            }
        }
    }
}

impl Parser<'_> {
    pub fn initial_values(&mut self) -> Parsed<()> {
        self.cursor.expect("{")?;
        while !self.cursor.eat("}") {
            if !self.cursor.eat(";") {
                self.initial_value()?;
            }
        }
        self.cursor.eat(";");
        Ok(())
    }

    /// `[x] = 1`, `int x`, `int a[2] = {0, 1}`, `a[1] = 3` or `0:r1 = x`.
    fn initial_value(&mut self) -> Parsed<()> {
        let start = self.cursor.next.start;
        let type_ = if self.at_type() { Some(self.type_name()?.type_) } else { None };
        if self.cursor.second().text == ":" {
            let (process, register) = self.qualified_register()?;
            let zero = Value::Number(Literal { value: 0, type_: Integer::INT });
            let value = if self.cursor.eat("=") { self.constant()? } else { Constant { value: zero, span: 0..0 } };
            let span = self.cursor.since(start);
            self.initial_registers.push(InitialRegister { process, register, type_, value, span });
        } else {
            self.initial_global(type_)?;
        }
        if self.cursor.at("}") { Ok(()) } else { self.cursor.expect(";") }
    }

    /// With a type, an index is the length of an array. Without, it is a cell.
    fn initial_global(&mut self, type_: Option<Type>) -> Parsed<()> {
        let Location { name, index, span } = self.location("a variable, or the `}` that ends the initial values")?;
        let (mut first, mut length) = (index.unwrap_or(0), None);
        if let Some(type_) = &type_ {
            self.declare_global(&name, type_, span.clone())?;
            (first, length) = (0, index);
        }
        self.cell(&name, length.map_or(first, |length| length.saturating_sub(1)), span.clone())?;
        let values = if self.cursor.eat("=") { self.constants()? } else { Vec::new() };
        for (value, index) in values.into_iter().zip(first..) {
            if length.is_some_and(|length| index >= length) {
                return Err(Problem::new(value.span, format!("`{name}` has no cell for this value")));
            }
            *self.cell(&name, index, span.clone())? = Some(value);
        }
        Ok(())
    }

    /// A cell of a global, which is made if it is new.
    pub fn cell(&mut self, name: &str, index: i64, span: Span) -> Parsed<&mut Option<Constant>> {
        let Some(index) = usize::try_from(index).ok().filter(|index| *index < limits::EVENTS_IN_EXECUTION) else {
            let message = format!("an array has from 1 to a limit of {} cells", limits::EVENTS_IN_EXECUTION);
            return Err(Problem::new(span, message));
        };
        let global = self.globals.entry(name.to_owned()).or_insert(Global { type_: Type::Void, cells: Vec::new() });
        global.cells.resize(global.cells.len().max(index + 1), None);
        Ok(&mut global.cells[index])
    }

    /// Records the type of a global's cells, which must agree with any that it has.
    pub fn declare_global(&mut self, name: &str, type_: &Type, span: Span) -> Parsed<()> {
        self.cell(name, 0, span.clone())?;
        let known = self.globals[name].type_.clone();
        self.check_same_cell(&known, type_, span)?;
        if let (Type::Void, Some(global)) = (known, self.globals.get_mut(name)) {
            global.type_ = type_.clone();
        }
        Ok(())
    }

    /// The cells of each global, once the parameters have given their types.
    pub fn initial_cells(&mut self) -> Vec<(String, Vec<Expr>)> {
        let mut declared = Vec::new();
        for (name, global) in &self.globals {
            let mut cells = Vec::new();
            for cell in &global.cells {
                match cell.as_ref().map(|constant| &constant.value) {
                    Some(Value::Number(literal)) => self.usage.has_large_number |= literal.is_large(),
                    Some(Value::Address { .. }) => self.usage.keeps_addresses_in_integers |= !global.type_.is_pointer(),
                    None => {}
                }
                cells.push(cell.as_ref().map_or(number(0, 0..0), |constant| constant.as_value_of(&global.type_)));
            }
            declared.push((name.clone(), cells));
        }
        declared
    }

    /// The assignments that start a process. A register with no type takes that of its value.
    pub fn start_registers(&mut self, process: u32) -> Parsed<Vec<Command>> {
        let own: Vec<_> = self.initial_registers.extract_if(.., |initial| initial.process == process).collect();
        let mut commands = Vec::new();
        for InitialRegister { register, type_, value: Constant { value, span: value_span }, span, .. } in own {
            let value = match value {
                Value::Number(literal) => {
                    self.usage.has_large_number |= literal.is_large();
                    Node::new(Kind::Number(literal.value), Type::Integer(literal.type_), value_span)
                }
                Value::Address { global, index } => {
                    let pointer = self.globals[&global].type_.clone().pointer();
                    let base = Node::new(Kind::Global(global), pointer, value_span.clone());
                    Node::binary(Operator::Add, base, Node::int(index, value_span.clone()), value_span)
                }
            };
            let variable = Variable { register, type_: type_.unwrap_or_else(|| value.type_.clone()) };
            self.scope.add_undeclared(variable.register.clone(), variable.type_.clone());
            commands.push(Command::Evaluate(self.assigned(Node::variable(variable, span.clone()), value, span)?));
        }
        Ok(commands)
    }

    /// `0:r1` or `P0:r1`.
    pub fn qualified_register(&mut self) -> Parsed<(u32, String)> {
        let process = self.process_number().or_else(|| self.cursor.next.text.parse().ok());
        let process = process.ok_or_else(|| self.cursor.expected("the number of a process"))?;
        self.cursor.take();
        self.cursor.expect(":")?;
        Ok((process, format!("{process}:{}", self.cursor.word("a register")?.text)))
    }

    pub fn location(&mut self, what: &str) -> Parsed<Location> {
        let start = self.cursor.next.start;
        let is_bracketed = self.cursor.eat("[");
        let name = self.cursor.word(what)?.text.to_owned();
        let mut index = None;
        if self.cursor.eat("[") {
            if !self.cursor.at("]") {
                index = Some(self.index()?);
            }
            self.cursor.expect("]")?;
        }
        if is_bracketed {
            self.cursor.expect("]")?;
        }
        Ok(Location { name, index, span: self.cursor.since(start) })
    }

    pub fn index(&mut self) -> Parsed<i64> {
        match literal::take(&mut self.cursor)? {
            Some(literal) => Ok(literal.value),
            None => Err(self.cursor.expected("a number")),
        }
    }

    /// One constant, or several in braces.
    pub fn constants(&mut self) -> Parsed<Vec<Constant>> {
        if !self.cursor.eat("{") {
            return Ok(vec![self.constant()?]);
        }
        let mut values = Vec::new();
        while !self.cursor.at("}") {
            values.push(self.constant()?);
            if !self.cursor.eat(",") {
                break;
            }
        }
        self.cursor.expect("}")?;
        Ok(values)
    }

    /// A number, or a variable for its address.
    pub fn constant(&mut self) -> Parsed<Constant> {
        refuse::kernel(self.cursor.next)?;
        let is_wrapped = self.cursor.eat("ATOMIC_VAR_INIT");
        if is_wrapped {
            self.cursor.expect("(")?;
        }
        let start = self.cursor.next.start;
        let is_negated = self.cursor.eat("-");
        let value = match literal::take(&mut self.cursor)? {
            Some(literal) => Value::Number(if is_negated { literal.negated() } else { literal }),
            None if !is_negated && (self.cursor.eat("&") || self.cursor.next.class == Class::Word) => {
                let Location { name, index, span } = self.location("a variable")?;
                self.cell(&name, 0, span)?;
                Value::Address { global: name, index: index.unwrap_or(0) }
            }
            None => return Err(self.cursor.expected("a number")),
        };
        let span = self.cursor.since(start);
        if is_wrapped {
            self.cursor.expect(")")?;
        }
        Ok(Constant { value, span })
    }
}
