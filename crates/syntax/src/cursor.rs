//! Tokens on demand. A parser may also take raw text, as a name that runs to the end of its line needs.

use logos::Logos;

use smrd_base::limits;
use smrd_base::source::{Problem, Span, shorten};

pub type Parsed<T> = Result<T, Problem>;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"[0-9][0-9a-zA-Z_]*")]
    Number,
    #[regex(r#"["“”„]([^"“”\\]|\\.)*["“”]"#)]
    Quoted,
    #[regex(r"\|\|\||~~>|%%|\|\||&&|<<=?|>>=?|[-+*/%&|^=!<>]=|\+\+|--|/\\|\\/|=>|->")]
    #[regex(r"[-+*/%&|^=!<>~?:;,.@`(){}\[\]∈∉∧∨¬≠≤≥−–]")]
    Sign,
    Invalid,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub class: Class,
    /// Signs with several spellings have their plain one.
    pub text: &'a str,
    pub start: usize,
    pub end: usize,
}

impl Token<'_> {
    pub fn span(&self) -> Span {
        self.start..self.end
    }
}

#[derive(Clone)]
pub struct Cursor<'a> {
    pub source: &'a str,
    pub next: Token<'a>,
    /// Where the last token taken ends.
    pub end: usize,
    /// Whether `(* … *)` is a comment here, as it is outside the code of a litmus test.
    ml_comments: bool,
    depth: usize,
}

fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{ad}')
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a str, ml_comments: bool) -> Self {
        let next = Token { class: Class::End, text: "", start: 0, end: 0 };
        let mut cursor = Self { source, next, end: 0, ml_comments, depth: 0 };
        cursor.seek(0);
        cursor
    }

    /// Goes on from a byte offset.
    pub fn seek(&mut self, offset: usize) {
        self.end = offset;
        let mut rest = &self.source[offset..];
        loop {
            rest = rest.trim_start_matches(is_space);
            let after = if rest.starts_with("//") {
                Some(rest.split_once('\n').map_or("", |split| split.1))
            } else if let Some(inside) = rest.strip_prefix("/*") {
                inside.split_once("*/").map(|split| split.1)
            } else {
                rest.strip_prefix("(*").filter(|_| self.ml_comments).and_then(after_ml_comment)
            };
            let Some(after) = after else { break };
            rest = after;
        }
        let start = self.source.len() - rest.len();
        let mut lexer = Class::lexer(rest);
        let (class, length) = match lexer.next() {
            None => (Class::End, 0),
            Some(Ok(class)) => (class, lexer.span().end),
            Some(Err(())) => (Class::Invalid, rest.chars().next().map_or(0, char::len_utf8)),
        };
        let text = match &rest[..length] {
            "∧" | "/\\" => "&&",
            "∨" | "\\/" => "||",
            "¬" => "!",
            "≠" => "!=",
            "≤" => "<=",
            "≥" => ">=",
            "−" | "–" => "-",
            text => text,
        };
        self.next = Token { class, text, start, end: start + length };
    }

    pub fn set_ml_comments(&mut self, ml_comments: bool) {
        self.ml_comments = ml_comments;
        self.seek(self.end);
    }

    /// Where a C statement starts, `(*` and a space open a comment, and `(*p)` does not.
    pub fn skip_spaced_ml_comments(&mut self) {
        if self.source[self.next.start..].strip_prefix("(*").is_some_and(|rest| rest.starts_with(is_space)) {
            self.set_ml_comments(true);
            self.ml_comments = false;
        }
    }

    pub fn take(&mut self) -> Token<'a> {
        let token = self.next;
        self.seek(token.end);
        token
    }

    /// The token after the next.
    pub fn second(&self) -> Token<'a> {
        let mut ahead = self.clone();
        ahead.take();
        ahead.next
    }

    pub fn at(&self, text: &str) -> bool {
        self.next.text == text
    }

    pub fn at_end(&self) -> bool {
        self.next.class == Class::End
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.take();
        }
        found
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn word(&mut self, what: &str) -> Parsed<Token<'a>> {
        if self.next.class == Class::Word { Ok(self.take()) } else { Err(self.expected(what)) }
    }

    pub fn number(&mut self) -> Parsed<i64> {
        if self.next.class != Class::Number {
            return Err(self.expected("a number"));
        }
        let token = self.take();
        let digits = token.text.trim_end_matches(['u', 'U', 'l', 'L']);
        let value = match digits.get(..2) {
            Some("0x" | "0X") => u64::from_str_radix(&digits[2..], 16),
            Some("0b" | "0B") => u64::from_str_radix(&digits[2..], 2),
            _ => digits.parse(),
        };
        let bad = |_| {
            Problem::new(token.span(), format!("`{}` is not a number that fits in 64 bits", shorten(token.text, 30)))
        };
        value.map(|value| value as i64).map_err(bad)
    }

    pub fn quoted(&mut self) -> Option<String> {
        (self.next.class == Class::Quoted).then(|| {
            let mut inside = self.take().text.chars();
            inside.next();
            inside.next_back();
            inside.as_str().replace("\\\"", "\"")
        })
    }

    /// The raw text from the end of the last token up to the first of `stops`.
    pub fn raw_until(&mut self, stops: &[&str]) -> &'a str {
        let rest = &self.source[self.end..];
        let stops_at = |at: &usize| stops.iter().any(|stop| rest[*at..].starts_with(stop));
        let length = rest.char_indices().map(|(at, _)| at).find(stops_at).unwrap_or(rest.len());
        self.seek(self.end + length);
        rest[..length].trim_matches(is_space)
    }

    /// From `start` to the end of the last token.
    pub fn since(&self, start: usize) -> Span {
        start..self.end.max(start)
    }

    pub fn expected(&self, what: &str) -> Problem {
        let found = match self.next.class {
            Class::End => "the end of the file".to_owned(),
            Class::Invalid if self.next.text.starts_with(['"', '“', '”']) => {
                "a quotation that is never closed".to_owned()
            }
            Class::Invalid => {
                let code = self.next.text.chars().next().map_or(0, u32::from);
                format!("the character `{}` (U+{code:04X})", self.next.text)
            }
            _ => format!("`{}`", shorten(&self.source[self.next.span()], 30)),
        };
        Problem::new(self.next.span(), format!("expected {what}, found {found}"))
    }

    /// Goes one level deeper. `leave` undoes it.
    pub fn enter(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            let message = format!("the nesting is deeper than the limit of {} levels", limits::NESTING);
            return Err(Problem::new(self.next.span(), message));
        }
        Ok(())
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }
}

/// The text after the end of a comment that has just opened. Such comments nest.
fn after_ml_comment(inside: &str) -> Option<&str> {
    let (bytes, mut depth, mut at) = (inside.as_bytes(), 1, 0);
    while depth > 0 {
        match bytes.get(at..at + 2)? {
            b"*)" => (depth, at) = (depth - 1, at + 2),
            b"(*" if bytes.get(at + 2).is_some_and(u8::is_ascii_whitespace) => (depth, at) = (depth + 1, at + 2),
            _ => at += 1,
        }
    }
    Some(&inside[at..])
}
