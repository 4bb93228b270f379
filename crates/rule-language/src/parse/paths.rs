//! Reads relation algebra: a definition, or a path that stands in place of a relation's name.

use super::{Class, DEEPEST, Parser};
use crate::path::{Binary, Form, Path, Unary};
use crate::syntax::{Definition, Item, Tree};
use crate::{Checked, Place};

/// Operators in one path. `docs/limits.md` lists it.
const LONGEST_PATH: usize = 1_000;

/// Whether a `;` can be the end of a definition.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Top,
    InBrackets,
}

impl Parser<'_> {
    pub(super) fn is_at_definition(&self) -> bool {
        self.class() == Class::Word && self.text_at(self.at + 1) == ":="
    }

    /// `name := path;`.
    pub(super) fn definition(&mut self, doc: String) -> Checked<Item> {
        let place = self.place();
        let name = self.take().to_owned();
        self.expect(":=")?;
        self.operators = 0;
        let path = self.path(None, Depth::Top)?;
        self.close("an operator or `;`")?;
        Ok(Item::Definition(Definition { name, place, doc, path }))
    }

    /// Whether a whole part of the form `path(a, b)` starts at this token. No condition has that form.
    pub(super) fn is_at_path_atom(&self, start: usize) -> bool {
        let is_call = matches!(self.text_at(start), "domain" | "range") && self.text_at(start + 1) == "(";
        let is_word = self.tokens[start].class == Class::Word && !is_call;
        let Some(first_end) =
            (if is_word { Some(start + 1) } else { self.past_brackets(start + usize::from(is_call)) })
        else {
            return false;
        };
        let mut operands = first_end;
        while Unary::postfix(self.text_at(operands)).is_some() {
            operands += 1;
        }
        let ends_part = |index: usize| matches!(self.text_at(index), "," | ";" | "." | "");
        (!is_word || operands > first_end)
            && self.text_at(operands) == "("
            && self.past_brackets(operands).is_some_and(ends_part)
    }

    /// The token after the bracket that closes the one at `open`.
    fn past_brackets(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        for index in open..self.tokens.len() {
            match self.text_at(index) {
                "(" | "[" => depth += 1,
                ")" | "]" => depth -= 1,
                _ => {}
            }
            if depth <= 0 {
                return (index > open).then_some(index + 1);
            }
        }
        None
    }

    /// An atom of a relation that is named after the path.
    pub(super) fn path_atom(&mut self) -> Checked<Tree> {
        let start = self.place();
        self.operators = 0;
        let mut path = self.path_operand()?;
        while let Some(operator) = Unary::postfix(self.peek()) {
            self.take();
            path = self.joined(Form::Unary(operator, Box::new(path)), &start)?;
        }
        self.expect("(")?;
        let name = path.as_name();
        if !matches!(path.form, Form::Name(_)) {
            self.unnamed.push(Definition { name: name.clone(), place: path.place.clone(), doc: String::new(), path });
        }
        self.call(&name, &start)
    }

    fn joined(&mut self, form: Form, start: &Place) -> Checked<Path> {
        self.operators += 1;
        if self.operators > LONGEST_PATH {
            return Err(self.place().mistake(format!("the path is over the limit of {LONGEST_PATH} operators")));
        }
        Ok(Path { form, place: self.since(start) })
    }

    /// Operands joined by operators that bind more than `outer`.
    fn path(&mut self, outer: Option<Binary>, depth: Depth) -> Checked<Path> {
        let start = self.place();
        let mut left = self.path_with_signs()?;
        while let Some(operator) = Binary::written(self.peek()).filter(|operator| Some(*operator) > outer) {
            if operator == Binary::Sequence && depth == Depth::Top && self.ends_definition() {
                break;
            }
            self.take();
            let right = self.path(Some(operator), depth)?;
            left = self.joined(Form::Binary(operator, Box::new(left), Box::new(right)), &start)?;
        }
        Ok(left)
    }

    /// Whether the `;` that comes next is the last on its line, or has another item after it.
    fn ends_definition(&self) -> bool {
        let next = self.at + 1;
        let between = &self.text[self.tokens[self.at].place.span.end..self.tokens[next].place.span.start];
        let after_signs = (next + 1..).find(|index| !matches!(self.text_at(*index), "+" | "*" | "?" | "^-1"));
        let after_name = after_signs.map_or("", |index| self.text_at(index));
        let starts_item = matches!(self.text_at(next), "include" | "relation") || matches!(after_name, "(" | ":=");
        between.contains('\n') || !self.starts_operand(next) || (self.tokens[next].class == Class::Word && starts_item)
    }

    fn starts_operand(&self, index: usize) -> bool {
        self.tokens[index].class == Class::Word || matches!(self.text_at(index), "(" | "[" | "~")
    }

    fn path_with_signs(&mut self) -> Checked<Path> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.too_deep());
        }
        let start = self.place();
        let mut path = if self.eat("~") {
            let inner = self.path_with_signs()?;
            self.joined(Form::Unary(Unary::Complement, Box::new(inner)), &start)?
        } else {
            self.path_operand()?
        };
        while let Some(operator) = Unary::postfix(self.peek()) {
            if operator == Unary::Star && self.starts_operand(self.at + 1) {
                break;
            }
            self.take();
            path = self.joined(Form::Unary(operator, Box::new(path)), &start)?;
        }
        self.depth -= 1;
        Ok(path)
    }

    fn path_operand(&mut self) -> Checked<Path> {
        let start = self.place();
        let (operator, closing) = match (self.peek(), self.text_at(self.at + 1)) {
            ("(", _) => (None, ")"),
            ("[", _) => (Some(Unary::Identity), "]"),
            ("domain", "(") => (Some(Unary::Domain), ")"),
            ("range", "(") => (Some(Unary::Range), ")"),
            _ if self.class() != Class::Word => return Err(self.expected("the name of a relation")),
            _ => {
                let name = self.take();
                let form = if name == "_" { Form::Everything } else { Form::Name(name.to_owned()) };
                return Ok(Path { form, place: start });
            }
        };
        if self.class() == Class::Word {
            self.take();
        }
        self.take();
        let inner = self.path(None, Depth::InBrackets)?;
        self.expect(closing)?;
        match operator {
            Some(operator) => self.joined(Form::Unary(operator, Box::new(inner)), &start),
            None => Ok(inner),
        }
    }
}
