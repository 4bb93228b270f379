//! Terms as text, and back. Exported facts and the workers of a cluster hold terms in this form.

use std::fmt::{self, Display, Formatter};

use logos::Logos;

use crate::{Node, Op, Symbol, Term, address, for_all};
use smrd_base::limits;
use smrd_base::text::Text;

const SIGNS: [(Op, &str); 11] = [
    (Op::Multiply, "*"),
    (Op::Divide, "/"),
    (Op::Remainder, "%"),
    (Op::BitAnd, "&"),
    (Op::BitOr, "|"),
    (Op::BitXor, "^"),
    (Op::ShiftLeft, "<<"),
    (Op::ShiftRight, ">>"),
    (Op::Equal, "="),
    (Op::Less, "<"),
    (Op::SameRegion, "~"),
];

/// A term in brackets, unless it is a single word.
struct Operand(Term);

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0.depth() == 0 { self.0.fmt(f) } else { write!(f, "({})", self.0) }
    }
}

impl Display for Symbol {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Event(event) => write!(f, "e{event}"),
            Self::Named(name) => write!(f, "?{name}"),
            Self::Other(name) => write!(f, "'{name}"),
        }
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Self], sign: &str| {
            let mut parts: Vec<String> = parts.iter().map(|part| Operand(*part).to_string()).collect();
            parts.sort();
            parts.join(sign)
        };
        match *self.node() {
            Node::Constant(value) => f.write_str(&address::show(value)),
            Node::Symbol(symbol) => symbol.fmt(f),
            Node::Sum(constant, ref parts) => f.write_str(&show_sum(constant, parts)),
            Node::Binary(op, a, b) => {
                let sign = SIGNS.iter().find(|sign| sign.0 == op).map_or("", |sign| sign.1);
                write!(f, "{} {sign} {}", Operand(a), Operand(b))
            }
            Node::Not(inner) => match *inner.node() {
                Node::Binary(Op::Equal, a, b) => write!(f, "{} != {}", Operand(a), Operand(b)),
                Node::Binary(Op::Less, a, b) => write!(f, "{} >= {}", Operand(a), Operand(b)),
                _ => write!(f, "!{}", Operand(inner)),
            },
            Node::And(ref parts) => f.write_str(&joined(parts, " && ")),
            Node::Or(ref parts) => f.write_str(&joined(parts, " || ")),
            Node::If(c, a, b) => write!(f, "{} ? {} : {}", Operand(c), Operand(a), Operand(b)),
            Node::ForAll(body) => write!(f, "forall {}", Operand(body)),
        }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

fn show_sum(constant: i64, parts: &[(i64, Term)]) -> String {
    let mut words: Vec<(bool, String)> = Vec::new();
    for &(factor, term) in parts {
        words.push(match factor {
            1 | -1 => (factor < 0, Operand(term).to_string()),
            _ => (false, format!("({} * {})", address::show(factor), Operand(term))),
        });
    }
    words.sort();
    match constant {
        0 => {}
        -1_000_000..0 => words.push((true, (-constant).to_string())),
        _ => words.push((false, address::show(constant))),
    }
    let mut text = String::from(if words[0].0 { "0 - " } else { "" }) + &words[0].1;
    for (negative, word) in &words[1..] {
        text += if *negative { " - " } else { " + " };
        text += word;
    }
    text
}

#[derive(Logos, Clone, Copy, PartialEq)]
#[logos(skip r"\s+")]
enum Token {
    #[regex(r"-?[0-9]+")]
    Number,
    #[regex(r"e[0-9]+")]
    Event,
    #[regex(r"[&?'][\p{XID_Start}_][\p{XID_Continue}.#:]*([+-][0-9]+)?")]
    Name,
    #[regex(r"forall|&&|\|\||<<|>>|!=|>=|[-+*/%&|^=<~!?:()]")]
    Sign,
}

struct Reader<'a> {
    tokens: std::iter::Peekable<std::vec::IntoIter<(Token, &'a str)>>,
    depth: u32,
}

impl Term {
    /// Reads what `Display` wrote. Operators bind from the left, since the writer brackets every operand.
    pub fn parse(text: &str) -> Option<Self> {
        let tokens = Token::lexer(text).spanned().map(|(token, span)| Some((token.ok()?, &text[span])));
        let mut reader = Reader { tokens: tokens.collect::<Option<Vec<_>>>()?.into_iter().peekable(), depth: 0 };
        reader.chain().filter(|_| reader.tokens.next().is_none())
    }
}

impl Reader<'_> {
    fn chain(&mut self) -> Option<Term> {
        let mut left = self.operand()?;
        while let Some((_, sign)) = self.tokens.next_if(|token| !matches!(token.1, ")" | ":")) {
            let right = self.operand()?;
            left = match sign {
                "+" => left + right,
                "-" => left - right,
                "&&" => left & right,
                "||" => left | right,
                "!=" => !left.equals(right),
                ">=" => !left.less(right),
                "?" => {
                    self.tokens.next_if(|token| token.1 == ":")?;
                    left.select(right, self.operand()?)
                }
                _ => Term::binary(SIGNS.iter().find(|known| known.1 == sign)?.0, left, right),
            };
            (left.depth() <= 2 * limits::TERM_DEPTH).then_some(())?;
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<Term> {
        self.depth += 1;
        (self.depth <= 2 * limits::TERM_DEPTH).then_some(())?;
        let term = match self.tokens.next()? {
            (Token::Number, digits) => digits.parse::<i64>().ok()?.into(),
            (Token::Event, word) => Term::of_event(word[1..].parse().ok()?),
            (Token::Name, word) => name(word)?,
            (_, "!") => !self.operand()?,
            (_, "forall") => for_all(self.operand()?),
            (_, "(") => self.chain().filter(|_| self.tokens.next().is_some_and(|token| token.1 == ")"))?,
            _ => return None,
        };
        self.depth -= 1;
        Some(term)
    }
}

fn name(word: &str) -> Option<Term> {
    let (mark, rest) = word.split_at(1);
    let (name, offset) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    let offset: i64 = if offset.is_empty() { 0 } else { offset.parse().ok()? };
    let base: Term = match mark {
        "&" => address::of(name).into(),
        "?" => Symbol::Named(Text::new(name)).into(),
        _ => Symbol::Other(Text::new(name)).into(),
    };
    Some(base + offset.into())
}
