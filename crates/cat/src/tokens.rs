//! Cuts cat text into tokens.

use logos::{Lexer, Logos};
use smrd_rule_language::{Mistake, Place};

#[derive(Logos, Clone, Copy, PartialEq, Eq)]
#[logos(extras = Comments)]
#[logos(skip r"[\s\u{200b}\u{feff}]+")]
#[logos(skip(r"(//|#)[^\n]*", allow_greedy = true))]
pub enum Class {
    #[token("(*", ml_comment)]
    #[token("/*", c_comment)]
    Comment,
    #[regex(r"[A-Za-z_]([A-Za-z0-9_.]|-+[A-Za-z0-9_])*'*")]
    Word,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r#""[^"\n]*""#)]
    Quoted,
    #[regex(r"\^-1|\^\+|\^\*|\+\+|\|\||->|[|;\\&*+?~=,()\[\]{}']")]
    Sign,
    End,
}

/// What a `(*` inside a comment is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comments {
    /// The start of another, as in herd.
    Nested,
    /// Mere text, as in Dartagnan.
    Flat,
}

pub struct Token {
    pub class: Class,
    pub place: Place,
}

/// Each of these takes the rest of a comment, and gives whether it is closed.
fn ml_comment(lexer: &mut Lexer<'_, Class>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut depth, mut at) = (1, 0);
    while depth > 0 && at < rest.len() {
        match rest[at..] {
            [b'(', b'*', ..] if lexer.extras == Comments::Nested => (depth, at) = (depth + 1, at + 2),
            [b'*', b')', ..] => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    lexer.bump(at);
    depth == 0
}

fn c_comment(lexer: &mut Lexer<'_, Class>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(0, |end| end + "*/".len()));
    end.is_some()
}

/// The last is `Class::End`.
pub fn tokens(text: &str, file: usize, comments: Comments) -> Result<Vec<Token>, Mistake> {
    let mut tokens = Vec::new();
    for (class, span) in Class::lexer_with_extras(text, comments).spanned() {
        match class {
            Ok(Class::Comment) => {}
            Ok(class) => tokens.push(Token { class, place: Place { file, span } }),
            Err(()) => return Err(unreadable(text, file, span.start)),
        }
    }
    tokens.push(Token { class: Class::End, place: Place { file, span: text.len()..text.len() } });
    Ok(tokens)
}

fn unreadable(text: &str, file: usize, start: usize) -> Mistake {
    let rest = &text[start..];
    let found = rest.chars().next().unwrap_or(' ');
    let place = Place { file, span: start..start + found.len_utf8() };
    place.mistake(if rest.starts_with("(*") || rest.starts_with("/*") {
        "this comment is not closed".to_owned()
    } else if found == '"' {
        "this string is not closed on its line".to_owned()
    } else {
        format!("unexpected character `{found}` (U+{:04X})", u32::from(found))
    })
}
