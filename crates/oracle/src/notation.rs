//! Terms as text, and back. Exported facts and the workers of a cluster hold terms in this form.

use std::fmt::{self, Display, Formatter};

use logos::Logos;

use crate::address;
use crate::quantifier::for_all;
use crate::term::{Node, Op, Symbol, Term};
use smrd_base::limits;
use smrd_base::text::Text;

/// A negative constant of a sum is written as a subtraction down to this, and below it as a number.
const LEAST_SUBTRACTED: i64 = -1_000_000;

const SIGNS: [(Op, &str); 12] = [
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
    (Op::Index, "@"),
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
                let sign = SIGNS.iter().find(|(known, _)| *known == op).map_or("", |(_, sign)| sign);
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

/// A part of a sum as text. Those that are added sort before those that are subtracted.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Summand {
    is_subtracted: bool,
    word: String,
}

fn show_sum(constant: i64, parts: &[(i64, Term)]) -> String {
    let added = |word: String| Summand { is_subtracted: false, word };
    let subtracted = |word: String| Summand { is_subtracted: true, word };
    let mut summands = Vec::new();
    for &(factor, term) in parts {
        summands.push(match factor {
            1 => added(Operand(term).to_string()),
            -1 => subtracted(Operand(term).to_string()),
            _ => added(format!("({} * {})", address::show(factor), Operand(term))),
        });
    }
    summands.sort();
    match constant {
        0 => {}
        LEAST_SUBTRACTED..0 => summands.push(subtracted((-constant).to_string())),
        _ => summands.push(added(address::show(constant))),
    }
    let mut text = String::new();
    for Summand { is_subtracted, word } in summands {
        text += match (text.is_empty(), is_subtracted) {
            (true, false) => "",
            (true, true) => "0 - ",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &word;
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
    #[regex(r"forall|&&|\|\||<<|>>|!=|>=|[-+*/%&|^=<~@!?:()]")]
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
        let term = reader.chain()?;
        if reader.tokens.next().is_none() { Some(term) } else { None }
    }
}

impl Reader<'_> {
    /// Takes the next token, which must be this sign.
    fn expect(&mut self, sign: &str) -> Option<()> {
        let (_, found) = self.tokens.next()?;
        if found == sign { Some(()) } else { None }
    }

    /// Operands and the operators between them, up to a `)`, a `:` or the end.
    fn chain(&mut self) -> Option<Term> {
        let mut left = self.operand()?;
        while let Some((_, sign)) = self.tokens.next_if(|(_, text)| !matches!(*text, ")" | ":")) {
            let right = self.operand()?;
            left = match sign {
                "+" => left + right,
                "-" => left - right,
                "&&" => left & right,
                "||" => left | right,
                "!=" => !left.equals(right),
                ">=" => !left.less(right),
                "?" => {
                    self.expect(":")?;
                    left.select(right, self.operand()?)
                }
                _ => {
                    let (op, _) = SIGNS.iter().find(|(_, known)| *known == sign)?;
                    Term::binary(*op, left, right)
                }
            };
            if left.depth() > limits::DERIVED_TERM_DEPTH {
                return None;
            }
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<Term> {
        self.depth += 1;
        if self.depth > limits::DERIVED_TERM_DEPTH {
            return None;
        }
        let term = match self.tokens.next()? {
            (Token::Number, digits) => digits.parse::<i64>().ok()?.into(),
            (Token::Event, word) => Term::of_event(word[1..].parse().ok()?),
            (Token::Name, word) => name(word)?,
            (_, "!") => !self.operand()?,
            (_, "forall") => for_all(self.operand()?),
            (_, "(") => {
                let inner = self.chain()?;
                self.expect(")")?;
                inner
            }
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
