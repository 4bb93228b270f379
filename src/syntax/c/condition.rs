//! What a litmus test says of the end of a run: `locations`, `filter`, and its one condition.

use super::{Parser, call, number};
use crate::limits;
use crate::source::Problem;
use crate::syntax::cursor::{Class, Parsed};
use crate::syntax::expression::operator;
use crate::syntax::{Assertion, Claim, Expr, Form, Operator};

fn not(inner: Expr) -> Expr {
    let span = inner.span.clone();
    Expr::new(Form::Not(Box::new(inner)), span)
}

impl Parser<'_> {
    pub fn conditions(&mut self) -> Parsed<()> {
        let mut observed = Vec::new();
        while !self.cursor.at_end() {
            let first = self.cursor.next;
            match first.text {
                ";" => drop(self.cursor.take()),
                "locations" => observed.extend(self.locations()?),
                "filter" => {
                    self.cursor.take();
                    let filter = self.proposition(0)?;
                    self.program.constraints.push(filter);
                }
                "exists" | "forall" | "~" | "!" | "not" if self.program.assertions.is_empty() => {
                    let claim = match self.cursor.take().text {
                        "exists" => Claim::Allow,
                        "forall" => Claim::Always,
                        _ => self.cursor.expect("exists").map(|()| Claim::Forbid)?,
                    };
                    let condition = self.proposition(0)?;
                    let is_observable = |part: &&Expr| matches!(part.form, Form::Register(_) | Form::Final(..));
                    observed.extend(condition.parts().into_iter().filter(is_observable).cloned());
                    let (claim, span) = (claim(condition), self.cursor.since(first.start));
                    self.program.assertions.push(Assertion { claim, labels: Vec::new(), message: None, span });
                }
                // Settings for herd's pictures.
                "<<" => {
                    self.cursor.take();
                    self.cursor.raw_until(&[">>"]);
                    self.cursor.expect(">>")?;
                }
                _ if self.program.assertions.is_empty() => {
                    return Err(self
                        .cursor
                        .expected("a process, `locations`, `filter`, `exists`, `~exists` or `forall`"));
                }
                _ => return Err(self.cursor.expected("`/\\`, `\\/` or the end of the file")),
            }
        }
        observed.sort_by_cached_key(|expr| match &expr.form {
            Form::Register(name) => {
                (0, name.split(':').next().and_then(|process| process.parse().ok()).unwrap_or(0), name.clone(), 0)
            }
            Form::Final(name, index) => (1, 0_u32, name.clone(), *index),
            _ => (2, 0, String::new(), 0),
        });
        self.program.observed = (!observed.is_empty()).then_some(observed);
        Ok(())
    }

    fn locations(&mut self) -> Parsed<Vec<Expr>> {
        self.cursor.take();
        self.cursor.expect("[")?;
        let mut found = Vec::new();
        while !self.cursor.eat("]") {
            if !self.cursor.eat(";") && !self.cursor.eat(",") && !self.cursor.eat("*") {
                found.push(self.observable()?);
            }
        }
        Ok(found)
    }

    /// From the loosest: `=>`, `\/`, `/\`.
    fn proposition(&mut self, level: usize) -> Parsed<Expr> {
        let Some(&(sign, operator)) = [("=>", Operator::Or), ("||", Operator::Or), ("&&", Operator::And)].get(level)
        else {
            self.cursor.enter()?;
            return self.atom().inspect(|_| self.cursor.leave());
        };
        let mut left = self.proposition(level + 1)?;
        while self.cursor.eat(sign) {
            self.cursor.enter()?;
            left = match sign {
                "=>" => Expr::binary(operator, not(left), self.proposition(level)?),
                _ => Expr::binary(operator, left, self.proposition(level + 1)?),
            };
            self.cursor.leave();
            if left.height > limits::TERM_DEPTH as usize {
                return Err(Problem::new(
                    self.cursor.next.span(),
                    format!("the condition's nesting is over the limit of {} operators", limits::TERM_DEPTH),
                ));
            }
        }
        Ok(left)
    }

    fn atom(&mut self) -> Parsed<Expr> {
        match self.cursor.next.text {
            "~" | "!" | "not" => {
                self.cursor.take();
                self.proposition(3).map(not)
            }
            "(" => {
                self.cursor.take();
                let inner = self.proposition(0)?;
                self.cursor.expect(")").map(|()| inner)
            }
            "true" | "false" => self.constant(),
            _ => {
                let left = self.observable()?;
                let compares = operator(self.cursor.next.text).filter(|found| matches!(found.1, 6 | 7));
                let (operator, _) = compares.ok_or_else(|| self.cursor.expected("`=` or `!=`"))?;
                self.cursor.take();
                let is_observable = self.cursor.at("[") || self.cursor.second().text == ":";
                Ok(Expr::binary(operator, left, if is_observable { self.observable()? } else { self.constant()? }))
            }
        }
    }

    fn observable(&mut self) -> Parsed<Expr> {
        let start = self.cursor.next.start;
        let form = if self.cursor.second().text == ":" {
            Form::Register(self.qualified_register()?.1)
        } else {
            let (name, index) = self.location("a register such as `0:r0`, or a variable")?;
            let (index, span) = (index.unwrap_or(0), self.cursor.since(start));
            self.cell(&name, 0, span.clone())?;
            if !usize::try_from(index).is_ok_and(|index| index < self.globals[&name].len()) {
                return Err(Problem::new(span, format!("`{name}` has no cell {index}")));
            }
            Form::Final(name, index)
        };
        Ok(Expr::new(form, self.cursor.since(start)))
    }

    /// `0:r1` or `P0:r1`.
    pub fn qualified_register(&mut self) -> Parsed<(u32, String)> {
        let process = self.process_number().or_else(|| self.cursor.next.text.parse().ok());
        let process = process.ok_or_else(|| self.cursor.expected("the number of a process"))?;
        self.cursor.take();
        self.cursor.expect(":")?;
        Ok((process, format!("{process}:{}", self.cursor.word("a register")?.text)))
    }

    /// `x`, `[x]`, `a[1]` or `[a[1]]`.
    pub fn location(&mut self, what: &str) -> Parsed<(String, Option<i64>)> {
        let is_bracketed = self.cursor.eat("[");
        let (name, mut index) = (self.cursor.word(what)?.text.to_owned(), None);
        if self.cursor.eat("[") {
            index = if self.cursor.at("]") { None } else { Some(self.cursor.number()?) };
            self.cursor.expect("]")?;
        }
        if is_bracketed {
            self.cursor.expect("]")?;
        }
        Ok((name, index))
    }

    /// A number, or a variable for its address.
    pub fn constant(&mut self) -> Parsed<Expr> {
        call::refuse_kernel(self.cursor.next)?;
        let is_wrapped = self.cursor.eat("ATOMIC_VAR_INIT") && self.cursor.expect("(").map(|()| true)?;
        let start = self.cursor.next.start;
        let value = if let Some(value) = call::named_constant(self.cursor.next.text) {
            number(value, self.cursor.take().span())
        } else if self.cursor.eat("&") || self.cursor.next.class == Class::Word {
            let (name, index) = self.location("a variable")?;
            let span = self.cursor.since(start);
            self.cell(&name, 0, span.clone())?;
            let address = Expr::new(Form::AddressOf(name), span.clone());
            index
                .into_iter()
                .fold(address, |address, index| Expr::binary(Operator::Add, address, number(index, span.clone())))
        } else {
            let sign = if self.cursor.eat("-") { -1 } else { 1 };
            number(self.cursor.number()?.wrapping_mul(sign), self.cursor.since(start))
        };
        if is_wrapped {
            self.cursor.expect(")")?;
        }
        Ok(value)
    }
}
