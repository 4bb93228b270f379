//! Parses C's expressions into typed nodes.

use super::scope::{Binding, Variable};
use super::tree::{Kind, Node};
use super::types::Type;
use super::{Parser, literal, refuse, size};
use crate::Operator;
use crate::cursor::{Class, Parsed};
use crate::expression::operator;
use smrd_base::limits;
use smrd_base::source::{Problem, Span, shorten};

fn assignable(target: Node) -> Parsed<Node> {
    match target.kind {
        Kind::Register(_) | Kind::Cell(_) => Ok(target),
        _ => Err(Problem::new(target.span, "expected a register or `*pointer` to assign to")),
    }
}

fn modified(operator: Operator, target: Node, operand: Node, gives_old_value: bool, span: Span) -> Parsed<Node> {
    let type_ = target.type_.clone();
    let sides = Box::new([assignable(target)?, operand]);
    Ok(Node::new(Kind::Modify { operator, sides, gives_old_value }, type_, span))
}

/// The operator of `++` or `--`.
fn step(sign: &str) -> Operator {
    if sign == "++" { Operator::Add } else { Operator::Subtract }
}

fn address(of: Node, span: Span) -> Parsed<Node> {
    match of.kind {
        Kind::Cell(pointer) => {
            let type_ = pointer.type_.clone();
            Ok(Node::new(Kind::Convert(pointer), type_, span))
        }
        Kind::Register(register) => {
            let type_ = of.type_.clone().pointer();
            Ok(Node::new(Kind::RegisterAddress(Variable { register, type_: of.type_ }), type_, span))
        }
        _ => Err(Problem::new(span, "only a cell of memory has an address: a parameter is one already")),
    }
}

/// Refuses a chain of operators that has grown too long.
fn within_limit(node: Node, sign: Span) -> Parsed<Node> {
    if node.height > limits::TERM_DEPTH as usize {
        let message = format!("the expression's nesting is over the limit of {} operators", limits::TERM_DEPTH);
        return Err(Problem::new(sign, message));
    }
    Ok(node)
}

impl Parser<'_> {
    /// `( expression )`, as after `if`.
    pub fn bracketed(&mut self) -> Parsed<Node> {
        self.cursor.expect("(")?;
        let value = self.expression()?;
        self.cursor.expect(")")?;
        Ok(value)
    }

    /// With the comma operator.
    pub fn expression(&mut self) -> Parsed<Node> {
        let start = self.cursor.next.start;
        let mut earlier = Vec::new();
        let mut last = self.assignment()?;
        while self.cursor.eat(",") {
            earlier.push(std::mem::replace(&mut last, self.assignment()?));
        }
        if earlier.is_empty() {
            return Ok(last);
        }
        let type_ = last.type_.clone();
        earlier.push(last);
        Ok(Node::new(Kind::Comma(earlier), type_, self.cursor.since(start)))
    }

    /// An expression without a comma outside brackets.
    pub fn assignment(&mut self) -> Parsed<Node> {
        let first = self.cursor.next;
        if first.class == Class::Word && !self.scope.knows(first.text) && self.cursor.second().text == "=" {
            return self.first_assignment();
        }
        let target = self.conditional()?;
        let sign = self.cursor.next.text;
        let compound = sign.strip_suffix('=').and_then(operator).map(|(operator, _)| operator);
        if sign != "=" && compound.is_none() {
            return Ok(target);
        }
        self.cursor.take();
        let value = self.nested(Self::assignment)?;
        let span = self.cursor.since(first.start);
        match compound {
            Some(operator) => {
                self.usage.keeps_addresses_in_integers |= value.type_.is_pointer();
                modified(operator, target, value, false, span)
            }
            None => self.assigned(target, value, span),
        }
    }

    /// As in herd, an assignment to an unknown name makes a register. It takes the promoted type of the value.
    fn first_assignment(&mut self) -> Parsed<Node> {
        let name = self.cursor.take();
        self.cursor.expect("=")?;
        let value = self.nested(Self::assignment)?;
        let variable = Variable { register: self.scope.register(name.text), type_: value.type_.promoted() };
        self.scope.add_undeclared(variable.register.clone(), variable.type_.clone());
        self.assigned(Node::variable(variable, name.span()), value, self.cursor.since(name.start))
    }

    pub fn assigned(&mut self, target: Node, value: Node, span: Span) -> Parsed<Node> {
        let type_ = target.type_.clone();
        let sides = [assignable(target)?, self.converted(value, &type_)?];
        Ok(Node::new(Kind::Assign(Box::new(sides)), type_, span))
    }

    /// The value as by assignment or by a cast.
    pub fn converted(&mut self, value: Node, to: &Type) -> Parsed<Node> {
        match (&value.type_, to) {
            (Type::Pointer { .. }, Type::Integer(_)) if *to != Type::BOOL => {
                self.usage.keeps_addresses_in_integers = true;
            }
            (Type::Pointer { to: old, .. }, Type::Pointer { to: new, .. }) => {
                self.check_same_cell(old, new, value.span.clone())?;
                size::check_cells_of_block(&value, new)?;
            }
            _ => {}
        }
        let span = value.span.clone();
        Ok(Node::new(Kind::Convert(Box::new(value)), to.clone(), span))
    }

    /// A cell holds one number, so it can be an integer of only one type. It may also be seen as a pointer.
    pub fn check_same_cell(&mut self, one: &Type, other: &Type, span: Span) -> Parsed<()> {
        match (one, other) {
            (Type::Integer(one), Type::Integer(other)) if one != other => {
                return Err(refuse::two_types(span, *one, *other));
            }
            (Type::Integer(_), Type::Pointer { .. }) | (Type::Pointer { .. }, Type::Integer(_)) => {
                self.usage.keeps_addresses_in_integers = true;
            }
            _ => {}
        }
        Ok(())
    }

    /// Parses one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.cursor.enter()?;
        let parsed = parse(self)?;
        self.cursor.leave();
        Ok(parsed)
    }

    fn conditional(&mut self) -> Parsed<Node> {
        let start = self.cursor.next.start;
        let condition = self.binary(1)?;
        if !self.cursor.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::expression)?;
        self.cursor.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        let type_ = then.type_.common(&otherwise.type_);
        let parts = [condition, self.converted(then, &type_)?, self.converted(otherwise, &type_)?];
        Ok(Node::new(Kind::Conditional(Box::new(parts)), type_, self.cursor.since(start)))
    }

    /// Operators that bind at least as tightly as `lowest`.
    fn binary(&mut self, lowest: u8) -> Parsed<Node> {
        let start = self.cursor.next.start;
        let mut left = self.unary()?;
        while let Some((operator, level)) = operator(self.cursor.next.text) {
            if level < lowest || self.cursor.at("=") {
                break;
            }
            let sign = self.cursor.take();
            let right = self.binary(level + 1)?;
            // `1 << 31` is as much a large constant as its value is.
            self.usage.has_large_number |= operator == Operator::ShiftLeft && matches!(right.kind, Kind::Number(30..));
            left = within_limit(Node::binary(operator, left, right, self.cursor.since(start)), sign.span())?;
        }
        Ok(left)
    }

    pub fn unary(&mut self) -> Parsed<Node> {
        let first = self.cursor.next.text;
        self.nested(|parser| match first {
            "sizeof" => parser.size(),
            "(" if parser.at_bracketed_type() => parser.cast(),
            "!" | "-" | "+" | "~" | "*" | "&" | "++" | "--" => parser.prefixed(),
            _ => parser.postfixed(),
        })
    }

    pub fn at_bracketed_type(&mut self) -> bool {
        let here = self.cursor.clone();
        let found = self.cursor.eat("(") && self.at_type();
        self.cursor = here;
        found
    }

    fn cast(&mut self) -> Parsed<Node> {
        let start = self.cursor.take().start;
        let type_ = self.type_name()?.type_;
        self.cursor.expect(")")?;
        let operand = self.unary()?;
        Ok(Node { span: self.cursor.since(start), ..self.converted(operand, &type_)? })
    }

    fn prefixed(&mut self) -> Parsed<Node> {
        let sign = self.cursor.take();
        let operand = self.unary()?;
        let span = self.cursor.since(sign.start);
        let int = |value: i64| Node::int(value, sign.span());
        match sign.text {
            "!" => Ok(Node::new(Kind::Not(Box::new(operand)), Type::INT, span)),
            "-" => Ok(Node::binary(Operator::Subtract, int(0), operand, span)),
            "~" => Ok(Node::binary(Operator::Subtract, int(-1), operand, span)),
            "+" => Ok(Node::binary(Operator::Add, int(0), operand, span)),
            "*" => Ok(operand.dereferenced(span)),
            "&" => address(operand, span),
            _ => modified(step(sign.text), operand, int(1), false, span),
        }
    }

    fn postfixed(&mut self) -> Parsed<Node> {
        let start = self.cursor.next.start;
        let mut node = self.primary()?;
        while matches!(self.cursor.next.text, "[" | "++" | "--" | "." | "->") {
            let sign = self.cursor.take();
            node = match sign.text {
                "[" => {
                    let index = self.expression()?;
                    self.cursor.expect("]")?;
                    let span = self.cursor.since(start);
                    Node::binary(Operator::Add, node, index, span.clone()).dereferenced(span)
                }
                "." | "->" => return Err(refuse::keyword(sign).help("use an array in place of a struct")),
                _ => modified(step(sign.text), node, Node::int(1, sign.span()), true, self.cursor.since(start))?,
            };
            node = within_limit(node, sign.span())?;
        }
        Ok(node)
    }

    fn primary(&mut self) -> Parsed<Node> {
        let first = self.cursor.next;
        if first.text == "(" {
            let inner = self.bracketed()?;
            return Ok(Node { span: self.cursor.since(first.start), ..inner });
        }
        if !self.scope.knows(first.text)
            && let Some(literal) = literal::take(&mut self.cursor)?
        {
            self.usage.has_large_number |= literal.is_large();
            let span = self.cursor.since(first.start);
            return Ok(Node::new(Kind::Number(literal.value), Type::Integer(literal.type_), span));
        }
        if first.class == Class::Quoted {
            return Err(Problem::new(first.span(), "a string is not supported in a litmus test"));
        }
        let name = self.cursor.word("an expression")?;
        if self.cursor.at("(") { self.call(name) } else { self.name(name.text, name.span()) }
    }

    fn name(&mut self, name: &str, span: Span) -> Parsed<Node> {
        match self.scope.visible(name).cloned() {
            Some(Binding::Parameter(type_)) => return Ok(Node::new(Kind::Global(name.to_owned()), type_, span)),
            Some(Binding::Variable(variable)) => return Ok(Node::variable(variable, span)),
            None => {}
        }
        let (register, shown) = (self.scope.register(name), shorten(name, 40));
        let Some(named) = self.scope.named(&register) else {
            let message = format!("`{shown}` is neither a parameter nor a register of P{}", self.scope.process());
            return Err(Problem::new(span, message)
                .help("a process reaches a shared variable through a parameter, as in `P0(atomic_int* x)`"));
        };
        if named.is_declared {
            let problem = Problem::new(span.clone(), format!("`{shown}` is used outside the block that declares it"));
            self.program.warnings.push(problem.help("C rejects this; as in herd, it is read as the same register"));
        }
        Ok(Node::variable(Variable { register, type_: named.type_.clone() }, span))
    }
}
