//! Checks the types of an expression, and adds the conversions that they allow.

use crate::event_names::event_named;
use crate::scope::Scope;
use crate::suggest::suggestion;
use crate::syntax::{Shape, Tree};
use crate::{Checked, Constant, Expression, FUNCTIONS, Function, Type, Yields};

pub struct Typed {
    pub expression: Expression,
    pub kind: Type,
}

pub struct TypedCall {
    pub function: Function,
    pub arguments: Vec<Expression>,
}

pub struct Typer<'a> {
    pub scope: &'a Scope,
    /// Gets each string that an expression mentions.
    pub texts: &'a mut Vec<String>,
}

impl Typed {
    fn constant(constant: Constant, kind: Type) -> Self {
        Self { expression: Expression::Constant(constant), kind }
    }

    /// A number or a string may stand for a term, a term for its number, and a literal such as 7 or "e7" for an event.
    fn convert(self, wanted: Type, tree: &Tree) -> Checked<Expression> {
        let Self { expression, kind: found } = self;
        let is_literal = matches!(expression, Expression::Constant(_));
        let through = match (found, wanted) {
            _ if found == wanted => return Ok(expression),
            (Type::Int, Type::Event) if is_literal => return Ok(expression),
            (Type::Text, Type::Event) if let Expression::Constant(Constant::Text(name)) = &expression => {
                let help = "an event is written as its number, or as reports print it, in quotes: \"e7\"".to_owned();
                let mistake = || tree.place.mistake("wrong type: expected Event, found Text").with_help(help);
                return Ok(Expression::Constant(Constant::Int(event_named(name).ok_or_else(mistake)?)));
            }
            (Type::Int, Type::Term) => Function::FromInt,
            (Type::Text, Type::Term) if is_literal => Function::Parse,
            (Type::Term, Type::Int) => Function::Number,
            _ => return Err(tree.place.mistake(format!("wrong type: expected {wanted:?}, found {found:?}"))),
        };
        Ok(Expression::Call(through, vec![expression]))
    }
}

impl Typer<'_> {
    pub fn of_type(&mut self, tree: &Tree, wanted: Type) -> Checked<Expression> {
        self.expression(tree)?.convert(wanted, tree)
    }

    /// An expression that a column could hold.
    pub fn value(&mut self, tree: &Tree) -> Checked<Typed> {
        let value = self.expression(tree)?;
        if value.kind == Type::Bool {
            return Err(tree.place.mistake("a condition is not a value: use it after `if`"));
        }
        Ok(value)
    }

    fn expression(&mut self, tree: &Tree) -> Checked<Typed> {
        match &tree.shape {
            Shape::Number(value) => Ok(Typed::constant(Constant::Int(*value), Type::Int)),
            Shape::Quoted(text) => {
                self.texts.push(text.clone());
                Ok(Typed::constant(Constant::Text(text.clone()), Type::Text))
            }
            // These two terms have the ids 0 and 1 in every process.
            Shape::Name(name) if name == "false" => Ok(Typed::constant(Constant::Int(0), Type::Term)),
            Shape::Name(name) if name == "true" => Ok(Typed::constant(Constant::Int(1), Type::Term)),
            Shape::Name(name) => self.variable(name, tree),
            Shape::Apply(..) => {
                let TypedCall { function, arguments } = self.call(tree)?;
                let Yields::One(kind) = function.signature().yields else {
                    return Err(tree.place.mistake("this gives many values: use `for v in …`"));
                };
                Ok(Typed { expression: Expression::Call(function, arguments), kind })
            }
        }
    }

    fn variable(&self, name: &str, tree: &Tree) -> Checked<Typed> {
        let Some(variable) = self.scope.lookup(name) else {
            let help = "a variable gets its values from a positive atom, `let`, `for` or `agg`; a string needs quotes";
            return Err(tree.place.mistake(format!("the variable `{name}` is unbound")).with_help(help.to_owned()));
        };
        Ok(Typed { expression: Expression::Variable(variable), kind: self.scope.kind(variable) })
    }

    pub fn call(&mut self, tree: &Tree) -> Checked<TypedCall> {
        let Shape::Apply(name, operands) = &tree.shape else {
            return Err(tree.place.mistake("expected a function call"));
        };
        let Some(signature) = FUNCTIONS.iter().find(|known| known.name == name) else {
            let help = suggestion(name, FUNCTIONS.iter().map(|known| known.name));
            return Err(tree.name_place().mistake(format!("there is no function `{name}`")).with_help(help));
        };
        if operands.len() != signature.parameters.len() {
            return Err(tree.place.mistake(format!("wrong arity: `{name}` takes {:?}", signature.parameters)));
        }
        let mut found = Vec::new();
        for operand in operands {
            found.push(self.expression(operand)?);
        }
        let compared = compared_type(signature.function, &found);
        let mut arguments = Vec::new();
        for (index, typed) in found.into_iter().enumerate() {
            let wanted = compared.unwrap_or(signature.parameters[index]);
            arguments.push(typed.convert(wanted, &operands[index])?);
        }
        Ok(TypedCall { function: signature.function, arguments })
    }
}

/// The type of both sides of a comparison, where it may differ from the numbers that the signature asks for.
fn compared_type(function: Function, sides: &[Typed]) -> Option<Type> {
    let has = |kind: Type| sides.iter().any(|side| side.kind == kind);
    let is_equality = matches!(function, Function::Equal | Function::NotEqual);
    let is_ordering =
        matches!(function, Function::Less | Function::LessOrEqual | Function::Greater | Function::GreaterOrEqual);
    if is_equality && has(Type::Term) {
        Some(Type::Term)
    } else if (is_equality || is_ordering) && has(Type::Event) {
        Some(Type::Event)
    } else if is_equality {
        Some(sides[0].kind)
    } else {
        None
    }
}
