//! Operands, and the attributes that stand before them.

use std::rc::Rc;

use super::instructions::{BINARY, CASTS};
use super::tokens::{Class, Parsed, Reader, unescaped};
use super::{Argument, Form, Operand, Type, Typed, ValueId};

const CONSTANTS: [&str; 12] = [
    "true",
    "false",
    "null",
    "none",
    "undef",
    "poison",
    "zeroinitializer",
    "asm",
    "blockaddress",
    "getelementptr",
    "icmp",
    "select",
];

impl<'a> Reader<'a> {
    fn at_attribute(&self) -> bool {
        let word = self.next().text;
        let is_value = CONSTANTS.contains(&word) || BINARY.contains(&word) || CASTS.contains(&word);
        self.next().class == Class::Word && !is_value && !self.at_type()
    }

    /// Such as `noundef`, `nsw`, `align 4` and `range(i32 0, 4)`.
    pub fn skip_attributes(&mut self) {
        while self.at_attribute() {
            if matches!(self.take().text, "align" | "cc") || self.at("(") {
                self.skip();
            }
        }
    }

    pub fn typed(&mut self) -> Parsed<Typed<'a>> {
        self.skip_attributes();
        let kind = self.kind()?;
        self.of_type(kind)
    }

    pub fn of_type(&mut self, kind: Rc<Type>) -> Parsed<Typed<'a>> {
        self.skip_attributes();
        Ok(Typed { operand: self.nested(|reader| reader.operand(&kind))?, kind })
    }

    pub fn argument(&mut self) -> Parsed<Argument<'a>> {
        let kind = self.kind()?;
        let (mut by_value, mut alignment) = (None, 1);
        while self.at_attribute() {
            match self.take().text {
                "align" => alignment = self.integer()?,
                "byval" if self.eat("(") => by_value = self.list(")", &Self::kind)?.pop(),
                _ if self.at("(") => self.skip(),
                _ => {}
            }
        }
        // As metadata, a value has a type of its own.
        let is_wrapped = matches!(kind.form, Form::Void) && self.at_type();
        let value = if is_wrapped { self.typed()? } else { self.of_type(kind)? };
        Ok(Argument { value, by_value, alignment })
    }

    pub fn local(&mut self) -> Parsed<ValueId> {
        let token = self.take_a(Class::Local, "a local value")?;
        Ok(self.values.number(token.name(), token.span()) as ValueId)
    }

    fn operand(&mut self, kind: &Type) -> Parsed<Operand<'a>> {
        let token = self.next();
        let operand = match (token.class, token.text) {
            (Class::Local, _) => return Ok(Operand::Local(self.local()?)),
            (Class::Metadata, _) => return Ok(Operand::Metadata(self.reference())),
            (Class::Global, _) => Operand::Global(token.name()),
            (Class::Text, _) => Operand::Bytes(unescaped(token.name())),
            (Class::Number, digits) => match &kind.form {
                Form::Float => {
                    float_bits(digits, kind.bytes).map_or(Operand::Unsupported("floating point"), Operand::Number)
                }
                Form::Unsupported(what) => Operand::Unsupported(what),
                _ => return Ok(Operand::Number(self.integer()?)),
            },
            (_, "true") => Operand::Number(1),
            (_, "false" | "null" | "none" | "undef" | "poison" | "zeroinitializer") => Operand::Zero,
            (_, "[" | "{" | "<") => return self.aggregate(),
            (_, "asm") => return self.assembly(),
            (_, "blockaddress") => {
                self.take();
                self.skip();
                return Ok(Operand::Unsupported("the address of a label"));
            }
            (Class::Word, _) => return Ok(Operand::Expression(Box::new(self.constant_expression()?))),
            _ => return Err(self.expected("a value")),
        };
        self.take();
        Ok(operand)
    }

    fn aggregate(&mut self) -> Parsed<Operand<'a>> {
        let is_packed = self.at("<") && self.ahead(1).text == "{" && self.eat("<");
        let close = match self.take().text {
            "[" => "]",
            "{" => "}",
            _ => ">",
        };
        let parts = self.list(close, &Self::typed)?;
        if is_packed {
            self.expect(">")?;
        }
        Ok(if close == ">" { Operand::Unsupported("a vector") } else { Operand::Aggregate(parts) })
    }

    /// `asm sideeffect "text", "constraints"`
    fn assembly(&mut self) -> Parsed<Operand<'a>> {
        self.take();
        self.skip_attributes();
        let text = self.take_a(Class::Text, "the text of the assembly")?.name();
        self.expect(",")?;
        self.take_a(Class::Text, "its constraints")?;
        Ok(Operand::Assembly(text))
    }
}

/// The IR writes a float as the double that equals it. Its bits can be copied, though nothing computes with them.
fn float_bits(digits: &str, bytes: i64) -> Option<i64> {
    let value = match digits.strip_prefix("0x") {
        Some(hexadecimal) => f64::from_bits(u64::from_str_radix(hexadecimal, 16).ok()?),
        None => digits.parse().ok()?,
    };
    match bytes {
        4 => Some(((value as f32).to_bits() as i32).into()),
        8 => Some(value.to_bits() as i64),
        _ => None,
    }
}
