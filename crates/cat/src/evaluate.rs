//! Makes values of expressions. A call is replaced by the function's body.

use std::rc::Rc;

use smrd_base::limits;
use smrd_rule_language::path::{Binary, Form as PathForm, Members, Path, Unary};
use smrd_rule_language::{Mistake, Place, suggestion};

use crate::built_in;
use crate::syntax::{Binding, Expression, Form, Let};
use crate::translate::{Translated, Translator};
use crate::value::{Value, binary, name_of, named, size, unary};

/// A larger path gets a name, which keeps each definition within the limits of the rule language.
const LARGEST_PATH: usize = 90;

/// The names that are defined at some point, the latest first.
#[derive(Clone, Default)]
pub struct Scope(Option<Rc<(String, Meaning, Scope)>>);

#[derive(Clone)]
enum Meaning {
    Value(Value),
    Function(Rc<Binding>, Scope),
}

impl Scope {
    fn with(&self, name: &str, meaning: Meaning) -> Self {
        Self(Some(Rc::new((name.to_owned(), meaning, self.clone()))))
    }

    fn entries(&self) -> impl Iterator<Item = &(String, Meaning, Self)> {
        std::iter::successors(self.0.as_deref(), |(_, _, outer)| outer.0.as_deref())
    }

    fn get(&self, name: &str) -> Option<&Meaning> {
        self.entries().find(|(own, ..)| own == name).map(|(_, meaning, _)| meaning)
    }
}

impl Translator<'_> {
    /// The scope after the `let`.
    pub fn bind(&mut self, definition: &Let, scope: &Scope) -> Translated<Scope> {
        if definition.is_recursive {
            return self.bind_recursive(definition, scope);
        }
        let mut after = scope.clone();
        for binding in &definition.bindings {
            let meaning = if binding.parameters.is_empty() {
                let value = self.evaluate(&binding.value, scope)?;
                Meaning::Value(self.give_name(&binding.name, value))
            } else {
                Meaning::Function(binding.clone(), scope.clone())
            };
            self.spend(&binding.place)?;
            after = after.with(&binding.name, meaning);
        }
        Ok(after)
    }

    /// Defines a relation for the value. A mere synonym is defined for queries, and other rules go without it.
    fn give_name(&mut self, wanted: &str, value: Value) -> Value {
        let Some(path) = value.path else { return value };
        let name = self.output.fresh_name(wanted, self.host.reserved);
        let used = if name_of(&path).is_some() { path.clone() } else { named(&name) };
        self.output.define(&name, path);
        Value { path: Some(used), ..value }
    }

    fn bind_recursive(&mut self, definition: &Let, scope: &Scope) -> Translated<Scope> {
        let (mut inner, mut names) = (scope.clone(), Vec::new());
        for binding in &definition.bindings {
            if !binding.parameters.is_empty() {
                return Err(binding.place.mistake("a recursive function is not supported"));
            }
            self.spend(&binding.place)?;
            let members = self.members_by_form(&binding.value, scope, definition).unwrap_or(Members::Pairs);
            let name = self.output.fresh_name(&binding.name, self.host.reserved);
            self.output.declare(&name, members);
            inner = inner.with(&binding.name, Meaning::Value(Value::of(named(&name), members)));
            names.push((name, members));
        }
        for (binding, (name, members)) in definition.bindings.iter().zip(&names) {
            // It needs a definition even if it is empty, to stand in for a shipped relation of its name.
            let path = self.holding(&binding.value, *members, &inner)?.path.unwrap_or_else(|| named(name));
            self.output.define(name, path);
        }
        for (binding, (name, _)) in definition.bindings.iter().zip(&names) {
            if self.negates_itself(name) {
                return Err(binding.place.mistake("a recursion through `~` or the right of `\\` is not supported"));
            }
        }
        Ok(inner)
    }

    /// What the value of a recursive definition holds, as far as its outer operators and the earlier names show.
    fn members_by_form(&self, expression: &Expression, scope: &Scope, recursion: &Let) -> Option<Members> {
        let of = |inner: &Expression| self.members_by_form(inner, scope, recursion);
        match &expression.form {
            Form::Name(name) if recursion.bindings.iter().any(|binding| binding.name == *name) => None,
            Form::Name(name) => match scope.get(name) {
                Some(Meaning::Value(value)) => value.members,
                _ => built_in::value(name, self.output.updates)?.members,
            },
            Form::Unary(operator, inner) => operator.signature().map(|(_, gives)| gives).or_else(|| of(inner)),
            Form::Binary(operator, left, right) => {
                operator.takes().map(|_| Members::Pairs).or_else(|| of(left).or_else(|| of(right)))
            }
            Form::Call(function, _) => matches!(function.as_str(), "domain" | "range").then_some(Members::Events),
            Form::Nothing | Form::Let(..) | Form::Try(..) => None,
        }
    }

    /// Whether some chain of definitions leads from the relation back to it, through a negation.
    fn negates_itself(&self, name: &str) -> bool {
        let mut seen = vec![(name, false)];
        let mut pending = Vec::from_iter(self.output.definition(name).map(|path| (path, false)));
        while let Some((path, is_negated)) = pending.pop() {
            match &path.form {
                PathForm::Name(own) if own == name && is_negated => return true,
                PathForm::Name(own) if !seen.contains(&(own, is_negated)) => {
                    seen.push((own, is_negated));
                    pending.extend(self.output.definition(own).map(|path| (path, is_negated)));
                }
                PathForm::Unary(Unary::Complement, inner) => pending.push((inner, true)),
                PathForm::Binary(Binary::Difference, left, right) => {
                    pending.extend([(&**left, is_negated), (right, true)])
                }
                _ => pending.extend(path.operands().into_iter().map(|inner| (inner, is_negated))),
            }
        }
        false
    }

    pub fn holding(&mut self, expression: &Expression, wanted: Members, scope: &Scope) -> Translated<Value> {
        let value = self.evaluate(expression, scope)?;
        match value.members.filter(|found| *found != wanted) {
            Some(found) => {
                Err(expression.place.mistake(format!("expected {}, found {}", wanted.describe(), found.describe())))
            }
            None => Ok(Value { members: Some(wanted), ..value }),
        }
    }

    fn holding_any(&mut self, expression: &Expression, wanted: Option<Members>, scope: &Scope) -> Translated<Value> {
        match wanted {
            Some(wanted) => self.holding(expression, wanted, scope),
            None => self.evaluate(expression, scope),
        }
    }

    pub fn evaluate(&mut self, expression: &Expression, scope: &Scope) -> Translated<Value> {
        self.spend(&expression.place)?;
        self.depth += 1;
        let value = if self.depth > limits::CAT_DEPTH {
            let message = format!("with its calls, this is over the limit of {} nested operators", limits::CAT_DEPTH);
            Err(expression.place.mistake(message))
        } else {
            self.value_of(expression, scope)
        };
        self.depth -= 1;
        let value = value?;
        Ok(if value.path.as_ref().is_some_and(|path| size(path) > LARGEST_PATH) {
            self.give_name("part", value)
        } else {
            value
        })
    }

    fn value_of(&mut self, expression: &Expression, scope: &Scope) -> Translated<Value> {
        match &expression.form {
            Form::Name(name) => self.look_up(name, &expression.place, scope),
            Form::Nothing => Ok(Value::NOTHING),
            Form::Unary(operator, inner) => self.apply(*operator, inner, scope),
            Form::Binary(operator, left, right) => {
                let left = self.holding_any(left, operator.takes(), scope)?;
                let right = self.holding_any(right, left.members, scope)?;
                let mut joined = left.joined(*operator, right);
                joined.path = joined.path.map(|path| self.in_native_terms(path));
                Ok(joined)
            }
            Form::Call(function, arguments) => self.call(function, arguments, &expression.place, scope),
            Form::Let(definition, body) => {
                let inner = self.bind(definition, scope)?;
                self.evaluate(body, &inner)
            }
            Form::Try(first, second) => match self.evaluate(first, scope) {
                Err(mistake) if mistake.missing.is_some() => self.evaluate(second, scope),
                tried => tried,
            },
        }
    }

    fn apply(&mut self, operator: Unary, inner: &Expression, scope: &Scope) -> Translated<Value> {
        Ok(self.holding_any(inner, operator.signature().map(|(takes, _)| takes), scope)?.under(operator))
    }

    /// Puts smrd's own relation for `rf^-1; co`, since a read of a cell with no write yet has no rf. To take away `loc`
    /// is to take away `same_location`, which the search knows to stay as a candidate grows.
    fn in_native_terms(&self, path: Path) -> Path {
        let [rf, co, fr] = self.output.updates.communication();
        let PathForm::Binary(operator, left, right) = &path.form else { return path };
        if *operator == Binary::Difference && name_of(right) == Some(built_in::SAME_LOCATION) {
            return binary(Binary::Difference, (**left).clone(), named("same_location"));
        }
        if *operator != Binary::Sequence {
            return path;
        }
        let (mut before, after) = (left.run_of(Binary::Sequence), right.run_of(Binary::Sequence));
        let back = before.pop().map(|last| name_of(last).and_then(|name| self.output.definition(name)).unwrap_or(last));
        let inverse = unary(Unary::Inverse, named(rf));
        let middle = match back.map(Path::to_string) {
            _ if name_of(after[0]) != Some(co) => return path,
            Some(back) if back == inverse.to_string() => named(fr),
            Some(back) if back == unary(Unary::Optional, inverse).to_string() => {
                binary(Binary::Union, named(fr), named(co))
            }
            _ => return path,
        };
        let links = before.into_iter().chain([&middle]).chain(after[1..].iter().copied()).cloned();
        links.reduce(|so_far, link| binary(Binary::Sequence, so_far, link)).unwrap_or(middle)
    }

    fn look_up(&mut self, name: &str, place: &Place, scope: &Scope) -> Translated<Value> {
        match scope.get(name) {
            Some(Meaning::Value(value)) => Ok(value.clone()),
            Some(Meaning::Function(..)) => {
                Err(place.mistake(format!("`{name}` is a function, and a function as a value is not supported")))
            }
            None => {
                self.output.uses_justifications |= built_in::is_justified(name);
                built_in::value(name, self.output.updates).ok_or_else(|| unknown("set or relation", name, place, scope))
            }
        }
    }

    fn call(&mut self, function: &str, arguments: &[Expression], place: &Place, scope: &Scope) -> Translated<Value> {
        let (binding, mut inner) = match (scope.get(function), function, arguments) {
            (Some(Meaning::Function(binding, outer)), ..) => (binding, outer.clone()),
            (None, "domain", [only]) => return self.apply(Unary::Domain, only, scope),
            (None, "range", [only]) => return self.apply(Unary::Range, only, scope),
            (None, ..) if built_in::value(function, self.output.updates).is_none() => {
                return Err(unknown("function", function, place, scope));
            }
            _ => return Err(place.mistake(format!("`{function}` is no function: is an operator missing?"))),
        };
        if binding.parameters.len() != arguments.len() {
            return Err(place.mistake(format!("`{function}` takes ({})", binding.parameters.join(", "))));
        }
        for (parameter, argument) in binding.parameters.iter().zip(arguments) {
            inner = inner.with(parameter, Meaning::Value(self.evaluate(argument, scope)?));
        }
        // A mistake in a built-in function is one in its arguments.
        let is_built_in = binding.place.file == Self::LIBRARY;
        self.evaluate(&binding.value, &inner)
            .map_err(|own| if is_built_in { Mistake { place: place.clone(), ..own } } else { own })
    }
}

fn unknown(what: &str, name: &str, place: &Place, scope: &Scope) -> Mistake {
    let defined = scope.entries().map(|(name, ..)| name.as_str());
    let built_in: Vec<&str> = built_in::names().collect();
    let help = suggestion(name, defined.chain(built_in));
    Mistake { help, missing: Some(name.into()), ..place.mistake(format!("there is no {what} `{name}`")) }
}
