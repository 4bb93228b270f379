//! Types, laid out as on a 64-bit machine.

use std::rc::Rc;

use super::tokens::{Class, Parsed, Reader};
use smrd_base::limits;
use smrd_base::source::Problem;

pub struct Type {
    pub form: Form,
    /// With the padding after it.
    pub bytes: i64,
    pub alignment: i64,
}

pub enum Form {
    Void,
    /// A pointer is one of 64 bits.
    Integer(u32),
    Float,
    Array(i64, Rc<Type>),
    /// Each field with its offset.
    Record(Vec<(i64, Rc<Type>)>),
    /// What it is, in words.
    Unsupported(&'static str),
}

const FLOATS: [(&str, i64); 6] =
    [("half", 2), ("bfloat", 2), ("float", 4), ("double", 8), ("x86_fp80", 16), ("fp128", 16)];
const WITHOUT_VALUES: [&str; 5] = ["void", "metadata", "label", "token", "opaque"];

impl Type {
    pub fn integer(bits: u32) -> Rc<Self> {
        let bytes = i64::from(bits.div_ceil(8).next_power_of_two());
        let form = if bits <= 64 { Form::Integer(bits) } else { Form::Unsupported("an integer of more than 64 bits") };
        Rc::new(Self { form, bytes, alignment: bytes.min(16) })
    }

    pub fn pointer() -> Rc<Self> {
        Self::integer(64)
    }

    fn record(fields: Vec<Rc<Self>>, is_packed: bool) -> Self {
        let (mut bytes, mut alignment, mut placed) = (0, 1, Vec::new());
        for field in fields {
            let own = if is_packed { 1 } else { field.alignment };
            let offset = round_up(bytes, own);
            (bytes, alignment) = (offset + field.bytes, alignment.max(own));
            placed.push((offset, field));
        }
        Self { form: Form::Record(placed), bytes: round_up(bytes, alignment), alignment }
    }

    /// The offset and the type of a field or an element.
    pub fn part(&self, index: i64) -> Option<(i64, &Rc<Self>)> {
        match &self.form {
            Form::Array(_, element) => Some((index.wrapping_mul(element.bytes), element)),
            Form::Record(fields) => fields.get(usize::try_from(index).ok()?).map(|(offset, field)| (*offset, field)),
            _ => None,
        }
    }

    /// Its scalars in order, each with its offset. `None` if there are more than `most`.
    pub fn leaves(&self, most: usize) -> Option<Vec<(i64, &Self)>> {
        let (mut leaves, mut pending) = (Vec::new(), vec![(0, self)]);
        while let Some((start, kind)) = pending.pop() {
            let parts = match &kind.form {
                _ if kind.bytes == 0 => 0,
                Form::Array(count, _) => *count,
                Form::Record(fields) => fields.len() as i64,
                _ => {
                    leaves.push((start, kind));
                    0
                }
            };
            if leaves.len() + parts as usize > most {
                return None;
            }
            let parts = (0..parts).rev().filter_map(|index| kind.part(index));
            pending.extend(parts.map(|(offset, part)| (start + offset, &**part)));
        }
        Some(leaves)
    }
}

fn round_up(bytes: i64, alignment: i64) -> i64 {
    (bytes + alignment - 1) / alignment * alignment
}

fn integer_bits(word: &str) -> Option<u32> {
    word.strip_prefix('i')?.parse().ok().filter(|bits| (1..1 << 23).contains(bits))
}

impl Reader<'_> {
    pub fn at_type(&self) -> bool {
        let word = self.next().text;
        matches!(word, "ptr" | "[" | "{" | "<")
            || self.next().class == Class::Local
            || integer_bits(word).is_some()
            || WITHOUT_VALUES.contains(&word)
            || FLOATS.iter().any(|(name, _)| *name == word)
    }

    /// The type of a function is read as the type that it returns.
    pub fn kind(&mut self) -> Parsed<Rc<Type>> {
        let start = self.place;
        // What a pointer points to is never needed, and may be the type that is being read.
        self.skip_type();
        if self.tokens[self.place.saturating_sub(1)].text == "*" && self.place > start {
            return Ok(Type::pointer());
        }
        let end = std::mem::replace(&mut self.place, start);
        let kind = self.nested(Self::plain_type)?;
        if kind.bytes > limits::OBJECT_BYTES {
            let message = format!("this type is over the limit of {} bytes", limits::OBJECT_BYTES);
            return Err(Problem::new(self.tokens[start].span(), message));
        }
        self.place = self.place.max(end);
        Ok(kind)
    }

    fn skip_type(&mut self) {
        if self.eat("<") {
            while !self.at_line_end() && !self.eat(">") {
                self.skip();
            }
        } else {
            self.skip();
        }
        while self.at("*") || self.at("(") || self.at("addrspace") {
            self.skip();
        }
    }

    fn plain_type(&mut self) -> Parsed<Rc<Type>> {
        if !self.at_type() {
            return Err(self.expected("a type"));
        }
        let first = self.take();
        let fields = |reader: &mut Self| reader.list("}", &Self::kind);
        Ok(Rc::new(match first.text {
            "ptr" => return Ok(Type::pointer()),
            "{" => Type::record(fields(self)?, false),
            "<" if self.eat("{") => Type::record(fields(self)?, true),
            "[" | "<" => {
                let count = self.integer()?.max(0);
                self.expect("x")?;
                let element = self.kind()?;
                let (bytes, alignment) = (count.saturating_mul(element.bytes), element.alignment);
                let form = if first.text == "[" { Form::Array(count, element) } else { Form::Unsupported("a vector") };
                Type { form, bytes, alignment }
            }
            _ if first.class == Class::Local => return self.named_type(),
            word => match (integer_bits(word), FLOATS.iter().find(|(name, _)| *name == word)) {
                (Some(bits), _) => return Ok(Type::integer(bits)),
                (None, Some(&(_, bytes))) => Type { form: Form::Float, bytes, alignment: bytes },
                (None, None) => Type { form: Form::Void, bytes: 0, alignment: 1 },
            },
        }))
    }

    /// The type whose name has just been taken.
    fn named_type(&mut self) -> Parsed<Rc<Type>> {
        let name = self.tokens[self.place - 1];
        if let Some(definition) = self.unread_types.remove(name.name()) {
            let after = std::mem::replace(&mut self.place, definition);
            let kind = self.kind()?;
            self.types.insert(name.name(), kind);
            self.place = after;
        }
        let known = self.types.get(name.name()).cloned();
        known.ok_or_else(|| Problem::new(name.span(), format!("`{}` is not defined, or contains itself", name.text)))
    }
}
