//! Rule text to syntax trees.

mod paths;

use logos::Logos;

use crate::suggest::negation_help;
use crate::syntax::{Definition, Item, Part, Shape, Tree};
use crate::{Checked, Level, Mistake, Place};

// `docs/limits.md` lists these two. They are not in `smrd_base::limits`, since this crate does without that one.
/// Depth of brackets and operators.
const DEEPEST: usize = 200;
/// Parts in the body of one rule.
const LONGEST_BODY: usize = 200;
/// The precedence of the operator that binds least.
const LOOSEST: u8 = 1;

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
    #[regex(r"<--|:-|:=|\?-|\^-1|==|!=|<=|>=|&&|\|\||[-+*/%!<>=,;.()#\[\]|&\\?~]")]
    Sign,
    End,
}

struct Token {
    class: Class,
    place: Place,
    /// The doc comment before it.
    doc: String,
}

struct Parser<'a> {
    text: &'a str,
    /// The last is `Class::End`, which is never passed.
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    /// Those of the path that is being read.
    operators: usize,
    /// The paths that stand in atoms of the item that is being read.
    unnamed: Vec<Definition>,
}

pub fn parse(text: &str, file: usize) -> Checked<Vec<Item>> {
    let mut parser = Parser { text, tokens: tokens(text, file)?, at: 0, depth: 0, operators: 0, unnamed: Vec::new() };
    let mut items = Vec::new();
    while parser.class() != Class::End {
        let item = parser.item()?;
        items.extend(parser.unnamed.drain(..).map(Item::Unnamed));
        items.push(item);
    }
    Ok(items)
}

/// The text with `rename` applied to each word, and to the name that starts a doc comment.
pub fn renamed(text: &str, rename: &dyn Fn(&str) -> Option<String>) -> String {
    let mut result = String::with_capacity(text.len());
    let mut copied = 0;
    for (class, span) in Class::lexer(text).spanned() {
        let word = match class {
            Ok(Class::Word) => span,
            Ok(Class::Doc) if let Some(bracket) = text[span.clone()].find('(') => {
                (span.start + "/// ".len()).min(span.start + bracket)..span.start + bracket
            }
            _ => continue,
        };
        if let Some(new) = text.get(word.clone()).and_then(rename) {
            result += &text[copied..word.start];
            result += &new;
            copied = word.end;
        }
    }
    result + &text[copied..]
}

fn tokens(text: &str, file: usize) -> Checked<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut doc = String::new();
    for (class, span) in Class::lexer(text).spanned() {
        match class {
            Ok(Class::Doc) => {
                if !doc.is_empty() {
                    doc.push(' ');
                }
                doc += text[span]["///".len()..].trim();
            }
            Ok(class) => tokens.push(Token { class, place: Place { file, span }, doc: std::mem::take(&mut doc) }),
            Err(()) => return Err(unexpected_character(text, file, span.start)),
        }
    }
    tokens.push(Token { class: Class::End, place: Place { file, span: text.len()..text.len() }, doc });
    Ok(tokens)
}

fn unexpected_character(text: &str, file: usize, start: usize) -> Mistake {
    let found = text[start..].chars().next().unwrap_or(' ');
    let place = Place { file, span: start..start + found.len_utf8() };
    place.mistake(match found {
        '"' | '“' | '”' => "this string is not closed on its line".to_owned(),
        _ => format!("unexpected character `{found}` (U+{:04X})", u32::from(found)),
    })
}

/// The string without its quotes and escapes.
fn unquoted(quoted: &str) -> String {
    let mut inside = quoted.chars();
    inside.next();
    inside.next_back();
    inside.as_str().replace("\\\"", "\"").replace("\\\\", "\\")
}

fn precedence(sign: &str) -> Option<u8> {
    Some(match sign {
        "||" => LOOSEST,
        "&&" => 2,
        "==" | "=" | "!=" | "<" | "<=" | ">" | ">=" => 3,
        "+" | "-" => 4,
        "*" | "/" | "%" => 5,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    fn class(&self) -> Class {
        self.tokens[self.at].class
    }

    fn place(&self) -> Place {
        self.tokens[self.at].place.clone()
    }

    fn peek(&self) -> &'a str {
        self.text_at(self.at)
    }

    fn text_at(&self, token: usize) -> &'a str {
        &self.text[self.tokens[token.min(self.tokens.len() - 1)].place.span.clone()]
    }

    fn take(&mut self) -> &'a str {
        let text = self.peek();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == text;
        if found {
            self.at += 1;
        }
        found
    }

    fn expected(&self, what: &str) -> Mistake {
        let found = if self.class() == Class::End { "the end".to_owned() } else { format!("`{}`", self.peek()) };
        let follows_not = self.at > 0 && self.text_at(self.at - 1) == "not";
        self.place().mistake(format!("expected {what}, found {found}")).with_help(follows_not.then(negation_help))
    }

    fn expect(&mut self, text: &str) -> Checked<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: &Place) -> Place {
        let last = &self.tokens[self.at.saturating_sub(1)].place;
        Place { file: start.file, span: start.span.start..last.span.end.max(start.span.start) }
    }

    /// Takes the `;` that ends an item, and gives whether there was one. The last item needs none.
    fn close(&mut self, what: &str) -> Checked<bool> {
        let closed = self.eat(";") || self.eat(".");
        if closed || self.class() == Class::End { Ok(closed) } else { Err(self.expected(what)) }
    }

    fn item(&mut self) -> Checked<Item> {
        let start = self.place();
        let doc = std::mem::take(&mut self.tokens[self.at].doc);
        if self.is_at_definition() {
            return self.definition(doc);
        }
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
        self.rule_or_bare(&start)
    }

    /// `why(a)` is an atom like any other, so the word is not reserved.
    fn is_at_why(&self) -> bool {
        let next = self.at + 1;
        let opens_path = || self.text_at(next) == "(" && self.is_at_path_atom(next);
        self.peek() == "why" && (self.tokens[next].class == Class::Word || self.text_at(next) == "!" || opens_path())
    }

    fn rule_or_bare(&mut self, start: &Place) -> Checked<Item> {
        let asks_why = self.is_at_why() && self.eat("why");
        let is_asked = asks_why || self.eat("?-");
        let parts = self.parts()?;
        let has_arrow = self.eat("<--") || self.eat(":-");
        if !has_arrow {
            let place = self.since(start);
            let has_end = self.close("`,`, `<--` or `;`")?;
            return Ok(Item::Bare { parts, place, closed: has_end && !is_asked, asks_why });
        }
        if asks_why {
            return Err(start.mistake("`why` takes a goal, and this is a rule"));
        }
        let mut heads = Vec::new();
        for part in parts {
            let Part::Plain(head) = part else { return Err(start.mistake("expected a relation before `<--`")) };
            heads.push(head);
        }
        let body = self.parts()?;
        self.close("`,` or `;`")?;
        Ok(Item::Rule { heads, body })
    }

    /// The rest of `#[input(level)]`.
    fn attribute(&mut self) -> Checked<Level> {
        self.expect("[")?;
        self.expect("input")?;
        self.expect("(")?;
        let levels = [Level::Program, Level::Thread, Level::Path, Level::Run, Level::Execution, Level::Choice];
        let level = levels.into_iter().find(|level| format!("{level:?}").eq_ignore_ascii_case(self.peek()));
        let level = level.ok_or_else(|| self.expected("a level"))?;
        self.take();
        self.expect(")")?;
        self.expect("]")?;
        Ok(level)
    }

    fn parts(&mut self) -> Checked<Vec<Part>> {
        let mut parts = vec![self.part()?];
        while self.eat(",") {
            if parts.len() == LONGEST_BODY {
                return Err(self.place().mistake(format!("the rule is over the limit of {LONGEST_BODY} parts")));
            }
            parts.push(self.part()?);
        }
        Ok(parts)
    }

    fn part(&mut self) -> Checked<Part> {
        if self.eat("if") {
            Ok(Part::If(self.expression(LOOSEST)?))
        } else if self.eat("let") {
            Ok(Part::Let { variable: self.operand()?, value: self.expression_after("=")? })
        } else if self.eat("for") {
            Ok(Part::For { variable: self.operand()?, call: self.expression_after("in")? })
        } else if self.eat("agg") {
            let variable = self.operand()?;
            let how = self.expression_after("=")?;
            self.expect("in")?;
            let atom = if self.is_at_path_atom(self.at) { self.path_atom()? } else { self.operand()? };
            Ok(Part::Gather { variable, how, atom })
        } else if self.is_at_path_atom(self.at) {
            Ok(Part::Plain(self.path_atom()?))
        } else if self.peek() == "!" && self.is_at_path_atom(self.at + 1) {
            let start = self.place();
            self.take();
            let atom = self.path_atom()?;
            Ok(Part::Plain(self.apply("!", vec![atom], &start)?))
        } else {
            Ok(Part::Plain(self.expression(LOOSEST)?))
        }
    }

    fn expression_after(&mut self, text: &str) -> Checked<Tree> {
        self.expect(text)?;
        self.expression(LOOSEST)
    }

    fn apply(&self, name: &str, operands: Vec<Tree>, start: &Place) -> Checked<Tree> {
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        if height > DEEPEST {
            return Err(self.too_deep());
        }
        Ok(Tree { shape: Shape::Apply(name.to_owned(), operands), place: self.since(start), height })
    }

    fn too_deep(&self) -> Mistake {
        self.place().mistake(format!("the nesting is deeper than the limit of {DEEPEST} levels"))
    }

    /// Operands joined by operators whose precedence is at least `lowest`.
    fn expression(&mut self, lowest: u8) -> Checked<Tree> {
        let start = self.place();
        let mut left = self.operand()?;
        while let Some(level) = precedence(self.peek()).filter(|level| *level >= lowest) {
            let sign = self.take();
            let right = self.expression(level + 1)?;
            left = self.apply(if sign == "=" { "==" } else { sign }, vec![left, right], &start)?;
        }
        Ok(left)
    }

    fn operand(&mut self) -> Checked<Tree> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.too_deep());
        }
        let start = self.place();
        let leaf = |shape: Shape| Tree { shape, place: start.clone(), height: 0 };
        let tree = match (self.class(), self.peek()) {
            (Class::Number, _) => {
                let value = self.take().parse().map_err(|_| start.mistake("this number does not fit in 64 bits"))?;
                leaf(Shape::Number(value))
            }
            (Class::Quoted, _) => leaf(Shape::Quoted(unquoted(self.take()))),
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
                let inner = self.expression(LOOSEST)?;
                self.expect(")")?;
                inner
            }
            _ => return Err(self.expected("a name, a number or a string")),
        };
        self.depth -= 1;
        Ok(tree)
    }

    fn call(&mut self, name: &str, start: &Place) -> Checked<Tree> {
        let mut operands = Vec::new();
        while !self.eat(")") {
            operands.push(self.expression(LOOSEST)?);
            if self.peek() != ")" && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
        }
        self.apply(name, operands, start)
    }
}
