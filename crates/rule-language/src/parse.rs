//! Rule text to syntax trees.

use logos::Logos;

use crate::{Level, Mistake, Place};

const DEEPEST: usize = 200;
const LONGEST_BODY: usize = 200;

#[derive(Logos, Clone, Copy, PartialEq, Eq)]
#[logos(skip r"[\s\u{200b}\u{feff}]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
#[logos(skip r"/\*([^*]|\*+[^*/])*\*+/")]
enum Class {
    #[regex(r"///[^\n]*", allow_greedy = true, priority = 9)]
    Doc,
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r#"["“”]([^"“”\\\n]|\\.)*["“”]"#)]
    Quoted,
    #[regex(r"<--|:-|\?-|==|!=|<=|>=|&&|\|\||[-+*/%!<>=,;.()#\[\]]")]
    Sign,
    End,
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub shape: Shape,
    pub place: Place,
    height: usize,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Name(String),
    Number(i64),
    Quoted(String),
    /// An atom, a call or an operator.
    Apply(String, Vec<Tree>),
}

#[derive(Clone, Debug)]
pub enum Part {
    /// An atom, a negated atom, or a comparison without its `if`.
    Plain(Tree),
    If(Tree),
    Let(Tree, Tree),
    For(Tree, Tree),
    Gather(Tree, Tree, Tree),
}

#[derive(Clone, Debug)]
pub enum Item {
    Include {
        name: String,
        place: Place,
    },
    Declaration {
        signature: Tree,
        doc: String,
        input: Option<Level>,
    },
    Rule {
        heads: Vec<Tree>,
        body: Vec<Part>,
    },
    /// Parts with no arrow: facts, or a goal.
    Bare {
        parts: Vec<Part>,
        place: Place,
        closed: bool,
    },
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Class, Place)>,
    /// For each token, the doc comment before it.
    docs: Vec<String>,
    at: usize,
    depth: usize,
}

type Parsed<T> = Result<T, Mistake>;

pub fn parse(text: &str, file: usize) -> Parsed<Vec<Item>> {
    let mut parser = Parser { text, tokens: Vec::new(), docs: vec![String::new()], at: 0, depth: 0 };
    for (class, span) in Class::lexer(text).spanned() {
        match class {
            Ok(Class::Doc) => {
                let doc = &mut parser.docs[parser.tokens.len()];
                *doc += if doc.is_empty() { "" } else { " " };
                *doc += text[span][3..].trim();
            }
            Ok(class) => {
                parser.tokens.push((class, Place { file, span }));
                parser.docs.push(String::new());
            }
            Err(()) => {
                let found = text[span.start..].chars().next().unwrap_or(' ');
                let place = Place { file, span: span.start..span.start + found.len_utf8() };
                return Err(place.mistake(match found {
                    '"' | '“' | '”' => "this string is not closed on its line".to_owned(),
                    _ => format!("unexpected character `{found}` (U+{:04X})", u32::from(found)),
                }));
            }
        }
    }
    parser.tokens.push((Class::End, Place { file, span: text.len()..text.len() }));
    let mut items = Vec::new();
    while parser.class() != Class::End {
        items.push(parser.item()?);
    }
    Ok(items)
}

fn precedence(sign: &str) -> Option<u8> {
    Some(match sign {
        "||" => 1,
        "&&" => 2,
        "==" | "=" | "!=" | "<" | "<=" | ">" | ">=" => 3,
        "+" | "-" => 4,
        "*" | "/" | "%" => 5,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    fn class(&self) -> Class {
        self.tokens[self.at].0
    }

    fn place(&self) -> Place {
        self.tokens[self.at].1.clone()
    }

    fn peek(&self) -> &'a str {
        &self.text[self.tokens[self.at].1.span.clone()]
    }

    fn take(&mut self) -> &'a str {
        let text = self.peek();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == text;
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Mistake {
        let found = if self.class() == Class::End { "the end".to_owned() } else { format!("`{}`", self.peek()) };
        self.place().mistake(format!("expected {what}, found {found}"))
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn since(&self, start: &Place) -> Place {
        Place {
            file: start.file,
            span: start.span.start..self.tokens[self.at.max(1) - 1].1.span.end.max(start.span.start),
        }
    }

    /// Takes the `;` that ends an item, and gives whether there was one. The last item needs none.
    fn close(&mut self, what: &str) -> Parsed<bool> {
        let closed = self.eat(";") || self.eat(".");
        if closed || self.class() == Class::End { Ok(closed) } else { Err(self.expected(what)) }
    }

    fn item(&mut self) -> Parsed<Item> {
        let (start, doc) = (self.place(), std::mem::take(&mut self.docs[self.at]));
        if self.eat("include") {
            let Shape::Quoted(name) = self.operand()?.shape else {
                return Err(start.mistake("expected a file name in quotes"));
            };
            self.close("`;`")?;
            return Ok(Item::Include { name, place: self.since(&start) });
        }
        let input = if self.eat("#") { Some(self.attribute()?) } else { None };
        if input.is_some() || self.peek() == "relation" {
            self.expect("relation")?;
            let signature = self.operand()?;
            self.close("`;`")?;
            return Ok(Item::Declaration { signature, doc, input });
        }
        let asked = self.eat("?-");
        let parts = self.parts()?;
        if !self.eat("<--") && !self.eat(":-") {
            return Ok(Item::Bare {
                parts,
                place: self.since(&start),
                closed: self.close("`,`, `<--` or `;`")? && !asked,
            });
        }
        let head = |part: Part| match part {
            Part::Plain(tree) => Ok(tree),
            _ => Err(start.mistake("expected a relation before `<--`")),
        };
        let (heads, body) = (parts.into_iter().map(head).collect::<Parsed<_>>()?, self.parts()?);
        self.close("`,` or `;`")?;
        Ok(Item::Rule { heads, body })
    }

    fn attribute(&mut self) -> Parsed<Level> {
        ["[", "input", "("].into_iter().try_for_each(|text| self.expect(text))?;
        let levels = [Level::Program, Level::Thread, Level::Path, Level::Run, Level::Execution, Level::Choice];
        let level = levels.into_iter().find(|level| format!("{level:?}").eq_ignore_ascii_case(self.peek()));
        let level = level.ok_or_else(|| self.expected("a level"))?;
        self.take();
        [")", "]"].into_iter().try_for_each(|text| self.expect(text))?;
        Ok(level)
    }

    fn parts(&mut self) -> Parsed<Vec<Part>> {
        let mut parts = vec![self.part()?];
        while self.eat(",") {
            if parts.len() == LONGEST_BODY {
                return Err(self.place().mistake(format!("the rule is over the limit of {LONGEST_BODY} parts")));
            }
            parts.push(self.part()?);
        }
        Ok(parts)
    }

    fn part(&mut self) -> Parsed<Part> {
        if !matches!(self.peek(), "if" | "let" | "for" | "agg") {
            return Ok(Part::Plain(self.expression(1)?));
        }
        let keyword = self.take();
        if keyword == "if" {
            return Ok(Part::If(self.expression(1)?));
        }
        let variable = self.operand()?;
        self.expect(if keyword == "for" { "in" } else { "=" })?;
        let value = self.expression(1)?;
        Ok(match keyword {
            "let" => Part::Let(variable, value),
            "for" => Part::For(variable, value),
            _ => {
                self.expect("in")?;
                Part::Gather(variable, value, self.operand()?)
            }
        })
    }

    fn apply(&self, name: &str, operands: Vec<Tree>, start: &Place) -> Parsed<Tree> {
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        if height > DEEPEST {
            return Err(self.too_deep());
        }
        Ok(Tree { shape: Shape::Apply(name.to_owned(), operands), place: self.since(start), height })
    }

    fn too_deep(&self) -> Mistake {
        self.place().mistake(format!("the nesting is deeper than the limit of {DEEPEST} levels"))
    }

    fn expression(&mut self, lowest: u8) -> Parsed<Tree> {
        let start = self.place();
        let mut left = self.operand()?;
        while let Some(level) = precedence(self.peek()).filter(|level| *level >= lowest) {
            let sign = self.take();
            let right = self.expression(level + 1)?;
            left = self.apply(if sign == "=" { "==" } else { sign }, vec![left, right], &start)?;
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Tree> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.too_deep());
        }
        let start = self.place();
        let leaf = |shape: Shape| Tree { shape, place: start.clone(), height: 0 };
        let tree = match (self.class(), self.peek()) {
            (Class::Number, _) => leaf(Shape::Number(
                self.take().parse().map_err(|_| start.mistake("this number does not fit in 64 bits"))?,
            )),
            (Class::Quoted, _) => {
                let mut inside = self.take().chars();
                inside.next();
                inside.next_back();
                leaf(Shape::Quoted(inside.as_str().replace("\\\"", "\"").replace("\\\\", "\\")))
            }
            (Class::Word, _) => {
                let name = self.take();
                if self.eat("(") { self.call(name, &start)? } else { leaf(Shape::Name(name.to_owned())) }
            }
            (_, "!" | "-") => match (self.take(), self.operand()?) {
                ("-", Tree { shape: Shape::Number(value), .. }) => leaf(Shape::Number(value.wrapping_neg())),
                ("-", inner) => self.apply("-", vec![leaf(Shape::Number(0)), inner], &start)?,
                (_, inner) => self.apply("!", vec![inner], &start)?,
            },
            (_, "(") => {
                self.take();
                let inner = self.expression(1)?;
                self.expect(")")?;
                inner
            }
            _ => return Err(self.expected("a name, a number or a string")),
        };
        self.depth -= 1;
        Ok(tree)
    }

    fn call(&mut self, name: &str, start: &Place) -> Parsed<Tree> {
        let mut operands = Vec::new();
        while !self.eat(")") {
            operands.push(self.expression(1)?);
            if self.peek() != ")" && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
        }
        self.apply(name, operands, start)
    }
}

impl Tree {
    /// The variables in this tree, in order.
    pub fn names(&self) -> Vec<(&str, &Place)> {
        match &self.shape {
            Shape::Name(name) if !matches!(name.as_str(), "_" | "true" | "false") => vec![(name, &self.place)],
            Shape::Apply(_, operands) => operands.iter().flat_map(Self::names).collect(),
            _ => Vec::new(),
        }
    }

    /// The name and arguments, if this has the form of an atom or a call.
    pub fn as_call(&self) -> Option<(&str, &[Self])> {
        match &self.shape {
            Shape::Apply(name, operands) if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                Some((name, operands))
            }
            _ => None,
        }
    }

    /// The place of the name alone.
    pub fn name_place(&self) -> Place {
        let length = self.as_call().map_or(self.place.span.len(), |call| call.0.len());
        Place { file: self.place.file, span: self.place.span.start..self.place.span.start + length }
    }
}
