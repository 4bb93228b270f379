//! What follows the processes: `locations`, `filter`, the one condition, and the sections that C11 has no use for.

use super::initial::{Constant, Location, Value};
use super::type_name::is_type_word;
use super::types::{Integer, Type};
use super::{Parser, lower, not};
use crate::cursor::{Class, Parsed};
use crate::expression::operator;
use crate::{Assertion, Claim, Expr, Form, Operator};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

/// A register, a cell or a whole global, as a condition names it.
struct Observable {
    /// For a whole array, its first cell.
    value: Expr,
    type_: Type,
    /// More than 1 for a whole array.
    cells: usize,
}

impl Observable {
    fn each_cell(&self) -> Vec<Expr> {
        match &self.value.form {
            Form::Final(name, first) => (*first..)
                .take(self.cells)
                .map(|index| Expr::new(Form::Final(name.clone(), index), self.value.span.clone()))
                .collect(),
            _ => vec![self.value.clone()],
        }
    }

    /// The constant that a value of this type is compared with. As with C's `==`, `-1` equals the greatest
    /// `unsigned`, and neither `-1` nor `256` equals any `uint8_t`.
    fn counterpart(&self, constant: &Constant) -> Expr {
        match (&self.type_, &constant.value) {
            (Type::Integer(own), Value::Number(literal)) if own.common(literal.type_).bits == own.bits => {
                constant.as_value_of(&self.type_)
            }
            _ => constant.as_value_of(&Type::Void),
        }
    }
}

/// Registers by process and name, and then cells.
fn place_in_outcome(observed: &Expr) -> (bool, u32, String, i64) {
    match &observed.form {
        Form::Register(name) => {
            let process = name.split(':').next().and_then(|process| process.parse().ok());
            (false, process.unwrap_or(0), name.clone(), 0)
        }
        Form::Final(name, index) => (true, 0, name.clone(), *index),
        _ => (true, 0, String::new(), 0),
    }
}

fn joined(operator: Operator, left: Expr, right: Expr) -> Parsed<Expr> {
    let span = right.span.clone();
    let whole = Expr::binary(operator, left, right);
    if whole.height > limits::TERM_DEPTH as usize {
        let message = format!("the condition's nesting is over the limit of {} operators", limits::TERM_DEPTH);
        return Err(Problem::new(span, message));
    }
    Ok(whole)
}

impl Parser<'_> {
    pub fn conditions(&mut self) -> Parsed<()> {
        let mut observed = Vec::new();
        while !self.cursor.at_end() {
            let has_claim = !self.program.assertions.is_empty();
            match self.cursor.next.text {
                ";" => _ = self.cursor.take(),
                "locations" => observed.extend(self.locations()?),
                "filter" => {
                    self.cursor.take();
                    let filter = self.disjunction()?;
                    self.program.constraints.push(filter);
                }
                "exists" | "forall" | "final" | "~" | "!" | "not" | "(" if !has_claim => observed.extend(self.claim()?),
                "with" if has_claim => self.skip_expectations()?,
                "regions" => self.skip_regions()?,
                "scopes" => self.skip_scopes()?,
                // Settings for herd's pictures.
                "<<" => {
                    self.cursor.take();
                    self.cursor.raw_until(&[">>"]);
                    self.cursor.expect(">>")?;
                }
                _ if has_claim => return Err(self.cursor.expected("`/\\`, `\\/` or the end of the file")),
                _ => {
                    return Err(self
                        .cursor
                        .expected("a process, `locations`, `filter`, `exists`, `~exists` or `forall`"));
                }
            }
        }
        observed.sort_by_cached_key(place_in_outcome);
        self.program.observed = (!observed.is_empty()).then_some(observed);
        Ok(())
    }

    /// Adds the test's assertion, and gives what it mentions. `final`, or no quantifier, means `exists`.
    fn claim(&mut self) -> Parsed<Vec<Expr>> {
        let start = self.cursor.next.start;
        let claim = if self.cursor.at("(") || self.cursor.eat("final") { Claim::Allow } else { self.quantifier()? };
        let condition = self.disjunction()?;
        let is_observable = |part: &&Expr| matches!(part.form, Form::Register(_) | Form::Final(..));
        let mentioned = condition.parts().into_iter().filter(is_observable).cloned().collect();
        let (claim, span) = (claim(condition), self.cursor.since(start));
        self.program.assertions.push(Assertion { claim, labels: Vec::new(), message: None, span });
        Ok(mentioned)
    }

    fn quantifier(&mut self) -> Parsed<fn(Expr) -> Claim> {
        if self.cursor.eat("forall") {
            return Ok(Claim::Always);
        }
        let is_negated = self.eat_negation();
        self.cursor.expect("exists")?;
        Ok(if is_negated { Claim::Forbid } else { Claim::Allow })
    }

    fn eat_negation(&mut self) -> bool {
        self.cursor.eat("~") || self.cursor.eat("!") || self.cursor.eat("not")
    }

    /// `with tso: ~exists; default: exists;`: remarks on what other models give.
    fn skip_expectations(&mut self) -> Parsed<()> {
        self.cursor.take();
        loop {
            self.cursor.word("the name of a model")?;
            self.cursor.expect(":")?;
            self.quantifier()?;
            self.cursor.eat(";");
            if self.cursor.second().text != ":" {
                return Ok(());
            }
        }
    }

    /// `regions: x:global, y:local`. C11 has one kind of memory.
    fn skip_regions(&mut self) -> Parsed<()> {
        self.cursor.take();
        self.cursor.expect(":")?;
        while self.cursor.second().text == ":" && !self.cursor.at("scopes") {
            self.cursor.word("a variable")?;
            self.cursor.take();
            self.cursor.word("the name of a region")?;
            _ = self.cursor.eat(",") || self.cursor.eat(";");
        }
        Ok(())
    }

    /// `scopes: (system (device P0 P1))`. In C11 every access has the widest scope.
    fn skip_scopes(&mut self) -> Parsed<()> {
        self.cursor.take();
        self.cursor.expect(":")?;
        self.cursor.expect("(")?;
        let mut depth = 1;
        while depth > 0 {
            match self.cursor.next.text {
                "(" => depth += 1,
                ")" => depth -= 1,
                _ if matches!(self.cursor.next.class, Class::Word | Class::Number) => {}
                _ => return Err(self.cursor.expected("a scope, a process or `)`")),
            }
            self.cursor.take();
        }
        Ok(())
    }

    /// A type before or after an entry only tells herd how to print it.
    fn locations(&mut self) -> Parsed<Vec<Expr>> {
        self.cursor.take();
        self.cursor.expect("[")?;
        let mut found = Vec::new();
        while !self.cursor.eat("]") {
            if is_type_word(self.cursor.next.text) {
                self.type_name()?;
                if self.cursor.at("[") && self.cursor.second().class == Class::Number {
                    self.cursor.take();
                    self.index()?;
                    self.cursor.expect("]")?;
                }
            } else if !self.cursor.eat(";") && !self.cursor.eat(",") && !self.cursor.eat("*") {
                found.extend(self.observable()?.each_cell());
                if self.cursor.next.text.ends_with("_t") && !is_type_word(self.cursor.next.text) {
                    return Err(self.cursor.expected("`;` or an integer type"));
                }
            }
        }
        Ok(found)
    }

    /// From the loosest, herd's connectives are `\/`, `/\`, `=>` and `~`.
    fn disjunction(&mut self) -> Parsed<Expr> {
        let mut left = self.conjunction()?;
        while self.cursor.eat("||") {
            left = joined(Operator::Or, left, self.conjunction()?)?;
        }
        Ok(left)
    }

    fn conjunction(&mut self) -> Parsed<Expr> {
        let mut left = self.implication()?;
        while self.cursor.eat("&&") {
            left = joined(Operator::And, left, self.implication()?)?;
        }
        Ok(left)
    }

    fn implication(&mut self) -> Parsed<Expr> {
        let premise = self.nested(Self::atom)?;
        if !self.cursor.eat("=>") {
            return Ok(premise);
        }
        joined(Operator::Or, not(premise), self.nested(Self::implication)?)
    }

    fn atom(&mut self) -> Parsed<Expr> {
        if self.eat_negation() {
            return self.nested(Self::atom).map(not);
        }
        if self.cursor.eat("(") {
            let inner = self.disjunction()?;
            self.cursor.expect(")")?;
            return Ok(inner);
        }
        if self.cursor.at("true") || self.cursor.at("false") {
            return Ok(self.constant()?.as_value_of(&Type::Void));
        }
        self.comparison()
    }

    fn comparison(&mut self) -> Parsed<Expr> {
        let left = self.observable()?;
        let operator = self.comparison_sign()?;
        if self.cursor.at("{") {
            return self.array_comparison(&left, operator);
        }
        let right = if self.cursor.at("[") || self.cursor.second().text == ":" {
            self.observable()?.value
        } else {
            left.counterpart(&self.constant()?)
        };
        Ok(lower::comparison(operator, left.value, right, left.type_.integer()))
    }

    fn comparison_sign(&mut self) -> Parsed<Operator> {
        let sign = self.cursor.next;
        if self.cursor.source[sign.start..].starts_with("<>") {
            self.cursor.seek(sign.start + "<>".len());
            return Ok(Operator::NotEqual);
        }
        match operator(sign.text) {
            Some((operator, _)) if operator.is_comparison() => {
                self.cursor.take();
                Ok(operator)
            }
            _ => Err(self.cursor.expected("`=` or `!=`")),
        }
    }

    /// What follows the sign in `a = {1, 2}`.
    fn array_comparison(&mut self, array: &Observable, operator: Operator) -> Parsed<Expr> {
        let values = self.constants()?;
        let span = self.cursor.since(array.value.span.start);
        if values.len() != array.cells || !matches!(operator, Operator::Equal | Operator::NotEqual) {
            let message = format!("expected `=` or `!=`, and a value for each of the {} cells", array.cells);
            return Err(Problem::new(span, message));
        }
        let mut equations = (array.each_cell().into_iter().zip(&values))
            .map(|(cell, value)| Expr::binary(Operator::Equal, cell, array.counterpart(value)));
        let first = equations.next().ok_or_else(|| Problem::new(span, "expected a value"))?;
        let all = equations.try_fold(first, |all, equation| joined(Operator::And, all, equation))?;
        Ok(if operator == Operator::Equal { all } else { not(all) })
    }

    fn observable(&mut self) -> Parsed<Observable> {
        let start = self.cursor.next.start;
        let (name, observable) = if self.cursor.second().text == ":" {
            let (_, register) = self.qualified_register()?;
            (register.clone(), self.observed_register(register, self.cursor.since(start)))
        } else {
            let location = self.location("a register such as `0:r0`, or a variable")?;
            (location.name.clone(), self.observed_global(location)?)
        };
        if observable.type_ == Type::Integer(Integer::UNSIGNED_LONG) {
            self.program.unsigned_64.insert(name);
        }
        Ok(observable)
    }

    fn observed_register(&mut self, register: String, span: Span) -> Observable {
        if self.scope.is_hidden_somewhere(&register) {
            let message = format!("`{register}` is the outer variable, not the one of its name in an inner block");
            let help = "herd has no block scope, and takes the two for one register";
            self.program.warnings.push(Problem::new(span.clone(), message).help(help));
        }
        let type_ = self.scope.named(&register).map_or(Type::Void, |named| named.type_.clone());
        Observable { value: Expr::new(Form::Register(register), span), type_, cells: 1 }
    }

    fn observed_global(&mut self, Location { name, index, span }: Location) -> Parsed<Observable> {
        self.cell(&name, 0, span.clone())?;
        let global = &self.globals[&name];
        let first = index.unwrap_or(0);
        if !usize::try_from(first).is_ok_and(|first| first < global.cells.len()) {
            return Err(Problem::new(span, format!("`{name}` has no cell {first}")));
        }
        let cells = if index.is_some() { 1 } else { global.cells.len() };
        Ok(Observable { type_: global.type_.clone(), cells, value: Expr::new(Form::Final(name, first), span) })
    }
}
