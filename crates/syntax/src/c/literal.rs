//! Integer, character and named constants, each with its type.

use super::type_name::library_type;
use super::types::Integer;
use crate::cursor::{Class, Cursor, Parsed};
use smrd_base::source::{Problem, shorten};

const QUOTES: [char; 3] = ['\'', '‘', '’'];

#[derive(Clone, Copy)]
pub struct Literal {
    /// An `unsigned long` of 2⁶³ or more is negative here.
    pub value: i64,
    pub type_: Integer,
}

impl Literal {
    pub fn negated(self) -> Self {
        Self { value: self.type_.convert(self.value.wrapping_neg()), ..self }
    }

    /// Whether one addition could take an `int` of this size out of its range.
    pub fn is_large(self) -> bool {
        self.value.unsigned_abs() >= 1 << 30
    }
}

/// Takes a constant, if one is next.
pub fn take(cursor: &mut Cursor<'_>) -> Parsed<Option<Literal>> {
    let next = cursor.next;
    match next.class {
        Class::Number => integer(cursor).map(Some),
        Class::Invalid if next.text.starts_with(QUOTES) => character(cursor).map(Some),
        Class::Word if cursor.source[next.end..].starts_with(QUOTES) => {
            Err(Problem::new(next.span(), "a wide character constant is not supported"))
        }
        Class::Word => Ok(named(next.text).inspect(|_| _ = cursor.take())),
        _ => Ok(None),
    }
}

fn named(name: &str) -> Option<Literal> {
    let value = match name {
        "true" => 1,
        "false" | "NULL" | "nullptr" | "ATOMIC_FLAG_INIT" => 0,
        "CHAR_BIT" => 8,
        _ => return limit(name),
    };
    Some(Literal { value, type_: Integer::INT })
}

/// `INT_MAX`, `UINT8_MAX` and the other bounds of `<limits.h>` and `<stdint.h>`.
fn limit(name: &str) -> Option<Literal> {
    let (stem, end) = name.rsplit_once('_')?;
    let type_ = match stem {
        "CHAR" | "SCHAR" => Integer::CHAR,
        "UCHAR" => Integer::unsigned(8),
        "SHRT" => Integer::signed(16),
        "USHRT" => Integer::unsigned(16),
        "INT" => Integer::INT,
        "UINT" => Integer::UNSIGNED,
        "LONG" | "LLONG" => Integer::LONG,
        "ULONG" | "ULLONG" => Integer::UNSIGNED_LONG,
        _ if stem.contains(char::is_lowercase) => return None,
        _ => library_type(&stem.to_lowercase())?,
    };
    let value = match end {
        "MAX" => type_.greatest(),
        "MIN" if type_.signed => type_.least(),
        _ => return None,
    };
    Some(Literal { value: value as i64, type_: type_.promoted() })
}

/// The type is the first that holds the value, of those that the base and the suffix allow (C11 6.4.4.1).
fn integer(cursor: &mut Cursor<'_>) -> Parsed<Literal> {
    let token = cursor.take();
    let text = token.text.to_ascii_lowercase();
    let bad = |what: &str| Problem::new(token.span(), format!("`{}` is not {what}", shorten(token.text, 30)));
    let number = text.trim_end_matches(['u', 'l']);
    let (radix, digits) = match number.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0b", digits)) => (2, digits),
        _ if number.starts_with('0') => (8, number),
        _ => (10, number),
    };
    if cursor.source[token.end..].starts_with('.') || digits.contains(if radix == 16 { 'p' } else { 'e' }) {
        return Err(Problem::new(token.span(), "a floating-point number is not supported in a litmus test"));
    }
    if radix == 8 && digits.contains(['8', '9']) {
        return Err(bad("an octal number").help("a number that starts with 0 is octal"));
    }
    let value = u64::from_str_radix(digits, radix).map_err(|_| bad("a number that fits in 64 bits"))?;
    let candidates: &[Integer] = match &text[number.len()..] {
        "" if radix == 10 => &[Integer::INT, Integer::LONG],
        "" => &[Integer::INT, Integer::UNSIGNED, Integer::LONG],
        "u" => &[Integer::UNSIGNED],
        "l" | "ll" => &[Integer::LONG],
        "ul" | "ull" | "lu" | "llu" => &[],
        _ => return Err(bad("a number with one of C's suffixes")),
    };
    let fitting = candidates.iter().copied().find(|type_| i128::from(value) <= type_.greatest());
    Ok(Literal { value: value as i64, type_: fitting.unwrap_or(Integer::UNSIGNED_LONG) })
}

fn character(cursor: &mut Cursor<'_>) -> Parsed<Literal> {
    let (source, open) = (cursor.source, cursor.next);
    let inside = &source[open.end..];
    let byte_and_rest = match inside.strip_prefix('\\') {
        Some(escape) => escaped(escape),
        None => match inside.bytes().next() {
            Some(byte) if byte.is_ascii() && !matches!(byte, b'\'' | b'\n') => Some((byte, &inside[1..])),
            _ => None,
        },
    };
    let Some((byte, rest)) = byte_and_rest.and_then(|(byte, rest)| Some((byte, rest.strip_prefix(QUOTES)?))) else {
        return Err(Problem::new(open.span(), "expected one ASCII character or one escape between single quotes"));
    };
    cursor.seek(source.len() - rest.len());
    Ok(Literal { value: Integer::CHAR.convert(byte.into()), type_: Integer::INT })
}

/// The byte that the text after a backslash stands for, and the text after the escape.
fn escaped(text: &str) -> Option<(u8, &str)> {
    let byte = match text.bytes().next()? {
        b'a' => 7,
        b'b' => 8,
        b't' => 9,
        b'n' => 10,
        b'v' => 11,
        b'f' => 12,
        b'r' => 13,
        same @ (b'\\' | b'\'' | b'"' | b'?') => same,
        b'x' => return leading_byte(&text[1..], 16, usize::MAX),
        _ => return leading_byte(text, 8, 3),
    };
    Some((byte, &text[1..]))
}

fn leading_byte(text: &str, radix: u32, most_digits: usize) -> Option<(u8, &str)> {
    let length = text.chars().take(most_digits).take_while(|c| c.is_digit(radix)).count();
    Some((u8::from_str_radix(&text[..length], radix).ok()?, &text[length..]))
}
