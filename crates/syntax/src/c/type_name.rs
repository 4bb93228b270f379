//! Parses the names of types, and refuses those that smrd has no cell for.

use std::rc::Rc;

use super::types::{Integer, Type};
use super::{Parser, refuse};
use crate::cursor::{Class, Parsed, Token};
use smrd_base::limits;
use smrd_base::source::{Problem, shorten};

/// Words that change nothing about a value.
const QUALIFIERS: [&str; 8] =
    ["volatile", "const", "restrict", "__restrict", "__restrict__", "register", "auto", "_Atomic"];
const KEYWORDS: [&str; 6] = ["int", "long", "short", "char", "signed", "unsigned"];

/// A type with the one qualifier that matters.
#[derive(Clone)]
pub struct Qualified {
    pub type_: Type,
    pub volatile: bool,
}

impl Qualified {
    pub fn pointer(self) -> Type {
        Type::Pointer { to: Rc::new(self.type_), to_volatile: self.volatile }
    }
}

/// The types that one word names, other than by a keyword of `KEYWORDS`.
fn named(word: &str) -> Option<Type> {
    let integer = match word {
        "void" => return Some(Type::Void),
        "bool" | "_Bool" | "atomic_bool" | "atomic_flag" => Integer::BOOL,
        "atomic_char" | "atomic_schar" => Integer::CHAR,
        "atomic_uchar" => Integer::unsigned(8),
        "atomic_short" => Integer::signed(16),
        "atomic_ushort" => Integer::unsigned(16),
        "atomic_int" => Integer::INT,
        "atomic_uint" => Integer::UNSIGNED,
        "atomic_long" | "atomic_llong" => Integer::LONG,
        "atomic_ulong" | "atomic_ullong" => Integer::UNSIGNED_LONG,
        _ => library_type(word.strip_prefix("atomic_").unwrap_or(word).strip_suffix("_t")?)?,
    };
    Some(Type::Integer(integer))
}

/// A type of the standard library, by its name without `_t`. The fast types are glibc's.
pub fn library_type(stem: &str) -> Option<Integer> {
    match stem {
        "size" => return Some(Integer::UNSIGNED_LONG),
        "ssize" | "ptrdiff" => return Some(Integer::LONG),
        "wchar" => return Some(Integer::INT),
        "char16" => return Some(Integer::unsigned(16)),
        "char32" => return Some(Integer::UNSIGNED),
        _ => {}
    }
    let bits = match stem.strip_prefix('u').unwrap_or(stem).strip_prefix("int")? {
        "8" | "_least8" | "_fast8" => 8,
        "16" | "_least16" => 16,
        "32" | "_least32" => 32,
        "64" | "_least64" | "_fast16" | "_fast32" | "_fast64" | "ptr" | "max" => 64,
        _ => return None,
    };
    Some(Integer { bits, signed: !stem.starts_with('u') })
}

/// The type that some of `KEYWORDS` spell, in any order.
fn spelt(words: &[&str]) -> Option<Integer> {
    let count = |word: &str| words.iter().filter(|own| **own == word).count();
    let bits = match (count("char"), count("short"), count("long"), count("int")) {
        (1, 0, 0, 0) => 8,
        (0, 1, 0, 0 | 1) => 16,
        (0, 0, 0, 0 | 1) => 32,
        (0, 0, 1 | 2, 0 | 1) => 64,
        _ => return None,
    };
    (count("signed") + count("unsigned") <= 1).then_some(Integer { bits, signed: count("unsigned") == 0 })
}

/// Whether a word can only be part of a type, be it one that is refused.
pub fn is_type_word(word: &str) -> bool {
    QUALIFIERS.contains(&word) || KEYWORDS.contains(&word) || named(word).is_some() || refuse::is_type_word(word)
}

fn unknown(name: Token<'_>) -> Problem {
    Problem::new(name.span(), format!("the type `{}` is not supported", shorten(name.text, 40)))
        .help("a test may use C's integer types, those of <stdint.h> and <stdatomic.h>, and pointers")
}

impl Parser<'_> {
    /// Whether a type is next, or a word that stands where only a type could.
    pub fn at_type(&self) -> bool {
        let word = self.cursor.next;
        if word.class != Class::Word || word.text == "sizeof" || self.scope.knows(word.text) {
            return false;
        }
        if is_type_word(word.text) {
            return true;
        }
        let second = self.cursor.second();
        second.class == Class::Word
            || (word.text.ends_with("_t") && (matches!(second.text, "*" | ")") || second.class == Class::Number))
    }

    /// A whole type, as in a cast.
    pub fn type_name(&mut self) -> Parsed<Qualified> {
        let base = self.specifiers()?;
        self.stars(base)
    }

    /// The part of a type that all the names of a declaration share.
    pub fn specifiers(&mut self) -> Parsed<Qualified> {
        let start = self.cursor.next.start;
        let mut keywords = Vec::new();
        let mut whole = None;
        let mut volatile = false;
        loop {
            let word = self.cursor.next;
            let lacks_type = whole.is_none() && keywords.is_empty();
            refuse::type_word(word, self.cursor.second())?;
            if word.text == "_Atomic" && self.cursor.second().text == "(" && lacks_type {
                whole = Some(self.atomic_specifier()?);
                continue;
            }
            if QUALIFIERS.contains(&word.text) {
                volatile |= word.text == "volatile";
            } else if KEYWORDS.contains(&word.text) {
                keywords.push(word.text);
            } else if lacks_type && let Some(type_) = named(word.text) {
                whole = Some(type_);
            } else if lacks_type && self.at_type() {
                refuse::kernel(word)?;
                return Err(unknown(word));
            } else {
                break;
            }
            self.cursor.take();
        }
        let type_ = match whole {
            None => spelt(&keywords).map(Type::Integer),
            Some(type_) => keywords.is_empty().then_some(type_),
        };
        let type_ = type_.ok_or_else(|| Problem::new(self.cursor.since(start), "these words do not make one type"))?;
        Ok(Qualified { type_, volatile })
    }

    /// `_Atomic(type)`.
    fn atomic_specifier(&mut self) -> Parsed<Type> {
        self.cursor.take();
        self.cursor.expect("(")?;
        self.cursor.enter()?;
        if !self.at_type() {
            return Err(self.cursor.expected("a type"));
        }
        let inner = self.type_name()?;
        self.cursor.leave();
        self.cursor.expect(")")?;
        Ok(inner.type_)
    }

    /// Any number of `*`, each with its qualifiers.
    pub fn stars(&mut self, mut qualified: Qualified) -> Parsed<Qualified> {
        let mut depth = 0;
        while self.cursor.at("*") {
            depth += 1;
            if depth > limits::NESTING {
                let message = format!("the pointer's nesting is deeper than the limit of {} levels", limits::NESTING);
                return Err(Problem::new(self.cursor.next.span(), message));
            }
            self.cursor.take();
            qualified = Qualified { type_: qualified.pointer(), volatile: false };
            while QUALIFIERS.contains(&self.cursor.next.text) {
                qualified.volatile |= self.cursor.take().text == "volatile";
            }
        }
        Ok(qualified)
    }
}
