//! The tokens of IR, and the reader that all its parsers share.

use std::rc::Rc;

use logos::Logos;
use rustc_hash::FxHashMap;

use super::Type;
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

pub type Parsed<T> = Result<T, Problem>;

#[derive(Clone, Copy, Debug, Logos, PartialEq, Eq)]
#[logos(skip r"[ \t\r]+")]
#[logos(skip(r";[^\n]*", allow_greedy = true))]
pub enum Class {
    #[token("\n")]
    LineEnd,
    #[regex(r"[a-zA-Z_$.#][-a-zA-Z0-9_$.]*")]
    Word,
    /// A float or a hexadecimal number too.
    #[regex(r"-?[0-9][-+a-zA-Z0-9.]*")]
    Number,
    #[regex(r#"c?"[^"\n]*""#)]
    Text,
    #[regex(r#"%([-a-zA-Z0-9_$.]+|"[^"\n]*")"#)]
    Local,
    #[regex(r#"@([-a-zA-Z0-9_$.]+|"[^"\n]*")"#)]
    Global,
    #[regex(r"![-a-zA-Z0-9_$.]*")]
    Metadata,
    #[regex(r"[=,:*|^()\[\]{}<>]")]
    Mark,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub start: usize,
}

impl<'a> Token<'a> {
    pub fn span(&self) -> Span {
        self.start..self.start + self.text.len()
    }

    /// Without its sigil and its quotes.
    pub fn name(&self) -> &'a str {
        let has_sigil =
            matches!(self.class, Class::Local | Class::Global | Class::Metadata) || self.text.starts_with("c\"");
        self.text[usize::from(has_sigil)..].trim_matches('"')
    }
}

/// The bytes of a quoted text, in which `\` comes before two hexadecimal digits or before itself.
pub fn unescaped(text: &str) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::new(), text);
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.as_bytes());
        let byte = escape.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.unwrap_or(b'\\'));
        rest = if byte.is_some() { &escape[2..] } else { escape.strip_prefix('\\').unwrap_or(escape) };
    }
    bytes.extend(rest.as_bytes());
    bytes
}

/// Numbers names in the order in which they are first met.
#[derive(Default)]
pub struct Names<'a> {
    numbers: FxHashMap<&'a str, usize>,
    /// Where each was first met.
    pub spans: Vec<Span>,
}

impl<'a> Names<'a> {
    pub fn number(&mut self, name: &'a str, span: Span) -> usize {
        *self.numbers.entry(name).or_insert_with(|| {
            self.spans.push(span);
            self.spans.len() - 1
        })
    }
}

pub struct Reader<'a> {
    /// The last is `Class::End`.
    pub tokens: Vec<Token<'a>>,
    pub place: usize,
    depth: usize,
    /// The place at which each named type is defined, until it is read.
    pub unread_types: FxHashMap<&'a str, usize>,
    pub types: FxHashMap<&'a str, Rc<Type>>,
    /// Those of the function that is being read.
    pub values: Names<'a>,
    pub labels: Names<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Parsed<Self> {
        let mut tokens = Vec::new();
        for (class, span) in Class::lexer(text).spanned() {
            let class = class.map_err(|()| Problem::new(span.clone(), "this is not LLVM IR"))?;
            tokens.push(Token { class, text: &text[span.clone()], start: span.start });
        }
        tokens.push(Token { class: Class::End, text: "", start: text.len() });
        let (unread_types, types, values, labels) = Default::default();
        Ok(Self { tokens, place: 0, depth: 0, unread_types, types, values, labels })
    }

    pub fn next(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens[(self.place + count).min(self.tokens.len() - 1)]
    }

    pub fn take(&mut self) -> Token<'a> {
        let token = self.next();
        self.place += usize::from(token.class != Class::End);
        token
    }

    pub fn at(&self, text: &str) -> bool {
        self.next().text == text
    }

    pub fn at_line_end(&self) -> bool {
        matches!(self.next().class, Class::LineEnd | Class::End)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let is_there = self.at(text);
        self.place += usize::from(is_there);
        is_there
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn take_a(&mut self, class: Class, what: &str) -> Parsed<Token<'a>> {
        if self.next().class == class { Ok(self.take()) } else { Err(self.expected(what)) }
    }

    pub fn expected(&self, what: &str) -> Problem {
        let found =
            if self.at_line_end() { "the end of the line".to_owned() } else { format!("`{}`", self.next().text) };
        Problem::new(self.next().span(), format!("expected {what}, found {found}"))
    }

    pub fn integer(&mut self) -> Parsed<i64> {
        let value = self.next().text.parse().map_err(|_| self.expected("an integer"))?;
        self.take();
        Ok(value)
    }

    /// Skips one token, or all up to the bracket that closes it.
    pub fn skip(&mut self) {
        let mut open = 0_usize;
        while !self.at_line_end() {
            match self.take().text {
                "(" | "[" | "{" => open += 1,
                ")" | "]" | "}" => open = open.saturating_sub(1),
                _ => {}
            }
            if open == 0 {
                return;
            }
        }
    }

    pub fn skip_line_ends(&mut self) {
        while self.eat("\n") {}
    }

    /// Items with commas between them, and the bracket after them.
    pub fn list<T>(&mut self, close: &str, item: &dyn Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == limits::NESTING {
            return Err(Problem::new(self.next().span(), format!("this is nested more than {} deep", limits::NESTING)));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }
}
