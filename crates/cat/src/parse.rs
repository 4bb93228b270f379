//! Cat text to instructions.

use std::rc::Rc;

use smrd_base::limits;
use smrd_rule_language::path::{Binary, Unary};
use smrd_rule_language::{Mistake, Place, suggestion};

use crate::syntax::{Binding, Check, Expression, Form, Instruction, Let, Role, Test};
use crate::tokens::{Class, Comments, Token, tokens};

type Parsed<T> = Result<T, Mistake>;

const KEYWORDS: [&str; 19] = [
    "acyclic",
    "and",
    "as",
    "begin",
    "else",
    "empty",
    "end",
    "flag",
    "from",
    "in",
    "include",
    "irreflexive",
    "let",
    "rec",
    "show",
    "then",
    "try",
    "undefined_unless",
    "unshow",
];
/// The words and signs of cat that start something else, each with what that is.
const REFUSED: [(&str, &str); 16] = [
    ("procedure", "a procedure"),
    ("call", "the call of a procedure"),
    ("forall", "a loop over a set"),
    ("with", "a choice among relations"),
    ("enum", "a declaration of tags"),
    ("instructions", "a declaration of instructions"),
    ("match", "a match"),
    ("fun", "a function with no name"),
    ("if", "a conditional"),
    ("when", "a condition on a recursion"),
    ("assert", "an assertion about the model"),
    ("debug", "output for debugging"),
    ("catdep", "a computed dependency"),
    ("++", "adding a member to a set"),
    ("{", "a set that lists its members"),
    ("'", "a tag"),
];

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    at: usize,
    /// How deep the expression that is being read is, at most.
    depth: usize,
}

/// Comments nest, unless the file can be read only if they do not. A mistake is that of the reading which gets further.
pub fn parse(text: &str, file: usize) -> Parsed<Vec<Instruction>> {
    parse_with(text, file, Comments::Nested).or_else(|nested| {
        let further = |flat: Mistake| if flat.place.span.start > nested.place.span.start { flat } else { nested };
        parse_with(text, file, Comments::Flat).map_err(further)
    })
}

fn parse_with(text: &str, file: usize, comments: Comments) -> Parsed<Vec<Instruction>> {
    let mut parser = Parser { text, tokens: tokens(text, file, comments)?, at: 0, depth: 0 };
    parser.skip_title()?;
    let mut instructions = Vec::new();
    while parser.class() != Class::End {
        instructions.extend(parser.instruction()?);
    }
    Ok(instructions)
}

impl<'a> Parser<'a> {
    fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn class(&self) -> Class {
        self.token(0).class
    }

    fn place(&self) -> Place {
        self.token(0).place.clone()
    }

    fn peek(&self, ahead: usize) -> &'a str {
        &self.text[self.token(ahead).place.span.clone()]
    }

    fn take(&mut self) -> &'a str {
        let text = self.peek(0);
        self.at += 1;
        text
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.peek(0) == text;
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn expected(&self, what: &str) -> Mistake {
        let found = self.peek(0);
        self.place().mistake(match REFUSED.iter().find(|(word, _)| *word == found) {
            Some((word, meaning)) => format!("{meaning} (`{word}`) is not supported"),
            None if self.class() == Class::End => format!("expected {what}, found the end"),
            None => format!("expected {what}, found `{found}`"),
        })
    }

    fn is_name(&self, ahead: usize) -> bool {
        let word = self.peek(ahead);
        self.token(ahead).class == Class::Word
            && !KEYWORDS.contains(&word)
            && !REFUSED.iter().any(|(refused, _)| *refused == word)
    }

    fn name(&mut self) -> Parsed<String> {
        if self.is_name(0) { Ok(self.take().to_owned()) } else { Err(self.expected("a name")) }
    }

    /// A title is a string, or all that the first line has before any keyword.
    fn skip_title(&mut self) -> Parsed<()> {
        let (start, first) = (self.place(), self.peek(0));
        if self.is_name(0)
            && self.is_name(1)
            && let Some(help) = suggestion(first, ["acyclic", "irreflexive", "empty"].into_iter())
        {
            return Err(Mistake { help: Some(help), ..self.expected("a title, `let`, `include` or a check") });
        }
        let is_in_title = |parser: &Self| {
            let is_on_first_line = !parser.text[start.span.start..parser.place().span.start].contains('\n');
            let is_keyword = parser.class() == Class::Word && !parser.is_name(0);
            is_on_first_line && !is_keyword && parser.class() != Class::End && parser.peek(0) != "~"
        };
        if self.is_name(0) {
            while is_in_title(self) {
                self.take();
            }
        }
        if self.class() == Class::Quoted {
            self.take();
        }
        Ok(())
    }

    /// `None` for one that only says what herd draws.
    fn instruction(&mut self) -> Parsed<Option<Instruction>> {
        if self.eat("let") {
            return Ok(Some(Instruction::Let(self.bindings()?)));
        }
        if self.eat("include") {
            if self.class() != Class::Quoted {
                return Err(self.expected("a file name in quotes"));
            }
            let place = self.place();
            return Ok(Some(Instruction::Include(self.take().trim_matches('"').to_owned(), place)));
        }
        if self.eat("show") || self.eat("unshow") {
            self.separated(",", |parser| {
                parser.expression()?;
                parser.label()
            })?;
            return Ok(None);
        }
        Ok(Some(Instruction::Check(self.check()?)))
    }

    fn check(&mut self) -> Parsed<Check> {
        let role = match self.peek(0) {
            "flag" => Role::Flag,
            "undefined_unless" => Role::UndefinedUnless,
            _ => Role::Axiom,
        };
        self.at += usize::from(role != Role::Axiom);
        let is_negated = self.eat("~");
        let test = Test::named(self.peek(0)).ok_or_else(|| self.expected("`let`, `include` or a check"))?;
        self.take();
        Ok(Check { role, is_negated, test, operand: self.expression()?, name: self.label()? })
    }

    /// `as name`, if that comes next.
    fn label(&mut self) -> Parsed<Option<String>> {
        if self.eat("as") { self.name().map(Some) } else { Ok(None) }
    }

    fn separated<T>(&mut self, separator: &str, one: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut all = vec![one(self)?];
        while self.eat(separator) {
            all.push(one(self)?);
        }
        Ok(all)
    }

    /// What follows `let`.
    fn bindings(&mut self) -> Parsed<Let> {
        Ok(Let { is_recursive: self.eat("rec"), bindings: self.separated("and", Self::binding)? })
    }

    fn binding(&mut self) -> Parsed<Rc<Binding>> {
        let (place, name) = (self.place(), self.name()?);
        let parameters = self.in_a_row(Self::name, Self::name)?;
        self.expect("=")?;
        Ok(Rc::new(Binding { name, place, parameters, value: self.expression()? }))
    }

    /// From `start` to the last token taken.
    fn spanning(&self, form: Form, start: &Place) -> Expression {
        let end = self.tokens[(self.at - 1).min(self.tokens.len() - 1)].place.span.end;
        Expression { form, place: Place { file: start.file, span: start.span.start..end } }
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > limits::CAT_DEPTH {
            let message = format!("the expression is over the limit of {} nested operators", limits::CAT_DEPTH);
            return Err(self.place().mistake(message));
        }
        Ok(())
    }

    fn expression(&mut self) -> Parsed<Expression> {
        self.joined(None)
    }

    /// Operands joined by operators that bind more than `outer`.
    fn joined(&mut self, outer: Option<Binary>) -> Parsed<Expression> {
        let (start, depth) = (self.place(), self.depth);
        let mut left = self.with_signs()?;
        while let Some(operator) = Binary::written(self.peek(0)).filter(|operator| Some(*operator) > outer) {
            self.take();
            let right = self.joined(Some(operator))?;
            self.descend()?;
            left = self.spanning(Form::Binary(operator, Box::new(left), Box::new(right)), &start);
        }
        self.depth = depth;
        Ok(left)
    }

    fn with_signs(&mut self) -> Parsed<Expression> {
        self.descend()?;
        let start = self.place();
        if self.eat("~") {
            let inner = self.with_signs()?;
            return Ok(self.spanning(Form::Unary(Unary::Complement, Box::new(inner)), &start));
        }
        let mut expression = self.operand()?;
        while let Some(operator) = self.postfix() {
            self.descend()?;
            self.take();
            expression = self.spanning(Form::Unary(operator, Box::new(expression)), &start);
        }
        Ok(expression)
    }

    /// A star with an operand after it is a product.
    fn postfix(&self) -> Option<Unary> {
        let is_complement = self.peek(1) == "~" && Test::named(self.peek(2)).is_none();
        match self.peek(0) {
            "*" if self.is_name(1) || is_complement || matches!(self.peek(1), "(" | "[") => None,
            "^+" => Some(Unary::Plus),
            "^*" => Some(Unary::Star),
            sign => Unary::postfix(sign),
        }
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let start = self.place();
        let form = if matches!(self.peek(0), "(" | "begin") {
            let closing = if self.take() == "(" { ")" } else { "end" };
            let inner = self.expression()?;
            self.expect(closing)?;
            inner.form
        } else if self.eat("[") {
            let set = self.expression()?;
            self.expect("]")?;
            Form::Unary(Unary::Identity, Box::new(set))
        } else if self.eat("let") {
            let bindings = self.bindings()?;
            self.expect("in")?;
            Form::Let(bindings, Box::new(self.expression()?))
        } else if self.eat("try") {
            let first = self.expression()?;
            self.expect("with")?;
            Form::Try(Box::new(first), Box::new(self.expression()?))
        } else if self.eat("0") {
            Form::Nothing
        } else if (self.peek(0), self.peek(1)) == ("{", "}") {
            self.at += 2;
            Form::Nothing
        } else if self.is_name(0) {
            self.name_or_call()?
        } else {
            return Err(self.expected("a set or a relation"));
        };
        Ok(self.spanning(form, &start))
    }

    fn name_or_call(&mut self) -> Parsed<Form> {
        let name = self.name()?;
        let bare = |parser: &mut Self| {
            let (start, argument) = (parser.place(), parser.name()?);
            Ok(parser.spanning(Form::Name(argument), &start))
        };
        let arguments = self.in_a_row(bare, Self::expression)?;
        Ok(if arguments.is_empty() { Form::Name(name) } else { Form::Call(name, arguments) })
    }

    /// Parameters or arguments, as in `f a b` or `f(a, b)`.
    fn in_a_row<T>(
        &mut self,
        bare: fn(&mut Self) -> Parsed<T>,
        bracketed: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut all = Vec::new();
        loop {
            if self.eat("(") {
                all.extend(self.separated(",", bracketed)?);
                self.expect(")")?;
            } else if self.is_name(0) {
                all.push(bare(self)?);
            } else {
                return Ok(all);
            }
        }
    }
}
