//! A `.lit` file: its header, its assertions and its operands. `statement.rs` has the statements.

use std::collections::BTreeMap;

use super::cursor::{Class, Cursor, Parsed};
use super::expression::Expressions;
use super::procedure::{Call, Procedure};
use super::{Assertion, Claim, Expr, Form, Program, Thread};
use smrd_base::source::{Problem, Span};

pub struct Parser<'a> {
    pub cursor: Cursor<'a>,
    /// Whether operands speak of the end of a run.
    in_condition: bool,
    pub threads: u32,
    pub loops: Vec<Span>,
    pub gaps: Vec<usize>,
    /// The loops that a jump from here can leave, by number, innermost last.
    pub open_loops: Vec<u32>,
    pub procedures: BTreeMap<&'a str, Procedure<'a>>,
    /// The innermost call that is being read.
    pub call: Option<Call<'a>>,
    /// How many calls have been read, and how much text that was.
    pub calls: u32,
    pub called_bytes: usize,
}

pub fn parse(source: &str) -> Parsed<Program> {
    file(Cursor::new(source, false))
}

fn file(cursor: Cursor<'_>) -> Parsed<Program> {
    let mut parser = Parser {
        cursor,
        in_condition: true,
        threads: 0,
        loops: Vec::new(),
        gaps: Vec::new(),
        open_loops: Vec::new(),
        procedures: BTreeMap::new(),
        call: None,
        calls: 0,
        called_bytes: 0,
    };
    let mut program = Program::default();
    parser.header(&mut program)?;
    parser.in_condition = false;
    let start = parser.cursor.next.start;
    if parser.cursor.at_end() {
        return Err(parser.cursor.expected("a program"));
    }
    let body = parser.sequence(false)?.statements;
    program.threads = vec![Thread { number: 0, span: parser.cursor.since(start), body }];
    program.loops = std::mem::take(&mut parser.loops);
    program.gaps = std::mem::take(&mut parser.gaps);
    parser.in_condition = true;
    if parser.cursor.eat("%%") {
        while !parser.cursor.at_end() {
            parser.assertion(&mut program.assertions)?;
            parser.cursor.eat(";");
        }
    }
    Ok(program)
}

pub fn is_register(name: &str) -> bool {
    name.len() > 1 && name.starts_with('r')
}

impl<'a> Parser<'a> {
    fn at_setting(&self) -> bool {
        matches!(self.cursor.next.text, "name" | "model" | "values") && self.cursor.second().text.starts_with('=')
    }

    fn header(&mut self, program: &mut Program) -> Parsed<()> {
        if !self.at_setting() && !self.cursor.at("[") && !self.cursor.at("%%") {
            return Ok(());
        }
        while !self.cursor.eat("%%") {
            if self.cursor.eat("[") {
                let constraint = self.cursor.eat("[");
                let condition = self.expression()?;
                let about_a_run = |part: &&Expr| matches!(part.form, Form::Undefined | Form::Related { .. });
                if let Some(part) = condition.parts().into_iter().find(about_a_run) {
                    return Err(Problem::new(
                        part.span.clone(),
                        "a header's condition speaks only of registers and globals",
                    ));
                }
                self.cursor.expect("]")?;
                if constraint {
                    self.cursor.expect("]")?;
                    program.constraints.push(condition);
                } else {
                    program.guarantees.push(condition);
                }
            } else if self.at_setting() {
                self.setting(program)?;
            } else if !self.cursor.eat(";") {
                return Err(self
                    .cursor
                    .expected("`name =`, `model =`, `values =`, `[` or the `%%` that ends the header"));
            }
        }
        Ok(())
    }

    fn setting(&mut self, program: &mut Program) -> Parsed<()> {
        let key = self.cursor.take().text;
        self.cursor.seek(self.cursor.next.start + 1);
        if key == "values" {
            self.cursor.expect("{")?;
            self.cursor.raw_until(&["}", "%%"]);
            return self.cursor.expect("}");
        }
        let value = self.cursor.quoted().unwrap_or_else(|| self.cursor.raw_until(&["\n", "%%", "//"]).to_owned());
        match key {
            "name" => program.name = Some(value),
            _ => program.model = Some(value.trim_end_matches(';').to_owned()),
        }
        Ok(())
    }

    /// Any number of `[a, b=remark]`, as labels with their remarks. No label is the empty string.
    fn labels(&mut self) -> Parsed<Vec<(String, String)>> {
        let mut labels = Vec::new();
        while self.cursor.eat("[") {
            loop {
                let label = self.label_text();
                let remark = if self.cursor.eat("=") { self.label_text() } else { "" };
                labels.push((if label == "_" { "" } else { label }.to_owned(), remark.to_owned()));
                let has_separator = self.cursor.eat(",") || self.cursor.eat(";");
                if !has_separator || self.cursor.at("]") {
                    break;
                }
            }
            self.cursor.expect("]")?;
        }
        Ok(labels)
    }

    /// A label or a remark. Lines may end, and comments stand, before and after it.
    fn label_text(&mut self) -> &'a str {
        self.cursor.seek(self.cursor.next.start);
        self.cursor.raw_until(&["]", ",", ";", "=", "\n", "//", "/*"])
    }

    fn assertion(&mut self, assertions: &mut Vec<Assertion>) -> Parsed<()> {
        let start = self.cursor.next.start;
        let claim = match self.cursor.next.text {
            "~~>" => return self.refinement(assertions),
            "[" => Claim::Nothing,
            "allow" | "forbid" => match self.cursor.take().text {
                "allow" => Claim::Allow(self.expression()?),
                _ => Claim::Forbid(self.expression()?),
            },
            _ => return Err(self.cursor.expected("`allow`, `forbid`, `[` or `~~>`")),
        };
        let span = self.cursor.since(start);
        let labels = self.labels()?.into_iter().map(|label| label.0).filter(|label| !label.is_empty()).collect();
        assertions.push(Assertion { claim, labels, message: self.cursor.quoted(), span });
        Ok(())
    }

    fn refinement(&mut self, assertions: &mut Vec<Assertion>) -> Parsed<()> {
        let start = self.cursor.take().start;
        let mut labels = self.labels()?;
        let span = self.cursor.since(start);
        if labels.is_empty() {
            labels.push(Default::default());
        }
        let message = self.cursor.quoted();
        self.cursor.expect("%%")?;
        self.cursor.enter()?;
        let target = file(self.cursor.clone())?;
        self.cursor.seek(self.cursor.source.len());
        for holds in [true, false] {
            let mut group = Vec::new();
            for (label, remark) in &labels {
                if !matches!(remark.as_str(), "" | "allow" | "forbid") {
                    return Err(Problem::new(
                        span,
                        format!("expected `allow` or `forbid` after `=`, found `{remark}`"),
                    ));
                }
                group.extend((holds == (remark != "forbid")).then(|| label.clone()));
            }
            if !group.is_empty() {
                group.retain(|label| !label.is_empty());
                let claim = Claim::Refinement { target: Box::new(target.clone()), holds };
                assertions.push(Assertion { claim, labels: group, message: message.clone(), span: span.clone() });
            }
        }
        // In a chain, each program is claimed of the one before it. Only the first link would be reported.
        match target.assertions.iter().find(|inner| matches!(inner.claim, Claim::Refinement { .. })) {
            Some(inner) => {
                Err(Problem::new(inner.span.clone(), "a file holds one refinement: put the next in a file of its own"))
            }
            None => Ok(()),
        }
    }

    /// `(3, 4) ∈ .dp`, once `(3,` has been seen ahead.
    fn membership(&mut self) -> Parsed<Form> {
        let start = self.cursor.take().start;
        let from = self.cursor.number()?;
        self.cursor.expect(",")?;
        let to = self.cursor.number()?;
        self.cursor.expect(")")?;
        if !matches!(self.cursor.next.text, "∈" | "in" | "∉" | "notin") {
            return Err(self.cursor.expected("`∈`, `∉`, `in` or `notin`"));
        }
        let negated = matches!(self.cursor.take().text, "∉" | "notin");
        self.cursor.expect(".")?;
        let related =
            Form::Related { from, to, relation: self.cursor.word("a relation, such as `dp`")?.text.to_owned() };
        Ok(if negated { Form::Not(Box::new(Expr::new(related, self.cursor.since(start)))) } else { related })
    }

    fn at_pair(&self) -> bool {
        let mut ahead = self.cursor.clone();
        ahead.eat("(") && ahead.take().class == Class::Number && ahead.at(",")
    }

    fn global(&mut self) -> Parsed<String> {
        let name = self.cursor.word("a global")?;
        if is_register(name.text) {
            let problem = Problem::new(name.span(), format!("expected a global, found the register `{}`", name.text));
            return Err(problem.help("a name that starts with `r` is a register"));
        }
        Ok(name.text.to_owned())
    }
}

impl<'a> Expressions<'a> for Parser<'a> {
    fn cursor(&mut self) -> &mut Cursor<'a> {
        &mut self.cursor
    }

    fn operand(&mut self) -> Parsed<Option<Expr>> {
        let first = self.cursor.next;
        let form = match first.text {
            "true" | "false" => return Ok(None),
            "--" | "++" => {
                self.cursor.seek(first.end);
                return self.unary().map(Some);
            }
            "&" => {
                self.cursor.take();
                Form::AddressOf(self.global()?)
            }
            "@" if self.in_condition => {
                self.cursor.take();
                Form::Final(self.global()?, 0)
            }
            "ub" if self.in_condition => {
                self.cursor.take();
                Form::Undefined
            }
            "(" if self.in_condition && self.at_pair() => self.membership()?,
            "*" if !self.in_condition => return Err(access_in_expression(first.span(), "*…")),
            _ if first.class != Class::Word => return Ok(None),
            name if is_register(name) => {
                self.cursor.take();
                Form::Register(self.register(name))
            }
            _ if self.in_condition => Form::Final(self.global()?, 0),
            name => return Err(access_in_expression(first.span(), name)),
        };
        Ok(Some(Expr::new(form, self.cursor.since(first.start))))
    }
}

pub fn access_in_expression(span: Span, place: &str) -> Problem {
    Problem::new(span, format!("expected a register or a number, found a read of `{place}` inside an expression"))
        .help(format!("read it first, as in `r1 := {place}`; the names of registers start with `r`"))
}
