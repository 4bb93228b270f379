//! Finds the strings, events and executions of a query that no row has, since a goal with a misspelt one would only seem to have no answer.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use smrd_datalog::dataflow::{Datum, Host, Row};
use smrd_datalog::lang::{
    Argument, Constant, Expression, Function, Literal, Relation, RelationId, Rule, Rules, Type, Variable,
};

/// How many of a column's values are kept, to be shown or suggested.
const MOST_VALUES: usize = 64;

/// A value that a query looks for in one column of a given relation.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sought {
    pub relation: RelationId,
    pub column: usize,
    /// As the query has it.
    pub text: String,
    pub value: Datum,
    pub is_found: bool,
    /// The least of the values that the column has in its place.
    pub others: BTreeSet<Datum>,
}

impl Sought {
    pub fn in_rules(all: &Rules, rules: &[&Rule]) -> Vec<Self> {
        let mut sought: Vec<Self> = Vec::new();
        for rule in rules {
            for literal in &rule.body {
                let (Literal::Holds(atom) | Literal::Lacks(atom) | Literal::Gather { atom, .. }) = literal else {
                    continue;
                };
                if all.relations[atom.relation].input.is_none() {
                    continue;
                }
                for (column, argument) in atom.arguments.iter().enumerate() {
                    let mut values = strings_for(rule, argument);
                    values.extend(id_for(&all.relations[atom.relation], column, argument));
                    for (text, value) in values {
                        let relation = atom.relation;
                        let new = Self { relation, column, text, value, is_found: false, others: BTreeSet::new() };
                        if !sought.iter().any(|known| known.is_same(&new)) {
                            sought.push(new);
                        }
                    }
                }
            }
        }
        sought
    }

    fn is_same(&self, other: &Self) -> bool {
        (self.relation, self.column, &self.text) == (other.relation, other.column, &other.text)
    }

    /// `row` is of its relation.
    pub fn see(&mut self, row: &Row) {
        let cell = &row[self.column];
        self.is_found |= *cell == self.value;
        if !self.is_found && !self.others.contains(cell) {
            self.keep([cell.clone()]);
        }
    }

    fn keep(&mut self, values: impl IntoIterator<Item = Datum>) {
        self.others.extend(values);
        while self.others.len() > MOST_VALUES {
            self.others.pop_last();
        }
    }

    /// What one query has sought in several workers or programs, as if they were one.
    pub fn together(parts: impl IntoIterator<Item = Vec<Self>>) -> Vec<Self> {
        let mut parts = parts.into_iter();
        let mut all = parts.next().unwrap_or_default();
        for part in parts {
            for (own, other) in all.iter_mut().zip(part) {
                own.is_found |= other.is_found;
                own.keep(other.others);
            }
        }
        all
    }
}

/// The event or the execution that the argument names. Any other number is as good as the next.
fn id_for(relation: &Relation, column: usize, argument: &Argument) -> Option<(String, Datum)> {
    let Argument::Constant(Constant::Int(id)) = *argument else { return None };
    let is_execution = relation.columns.get(column).is_some_and(|name| name == "execution");
    (relation.types[column] == Type::Event || is_execution).then(|| (id.to_string(), Datum::Int(id)))
}

/// The strings that stand for the argument, or that the rule compares it with.
fn strings_for(rule: &Rule, argument: &Argument) -> Vec<(String, Datum)> {
    match argument {
        Argument::Constant(constant) => Vec::from_iter(as_string(&Expression::Constant(constant.clone()))),
        Argument::Variable(variable) => {
            rule.body.iter().filter_map(|literal| as_string(matched_with(literal, *variable)?)).collect()
        }
        Argument::Any => Vec::new(),
    }
}

fn matched_with(literal: &Literal, variable: Variable) -> Option<&Expression> {
    match literal {
        Literal::Let(into, value) if *into == variable => Some(value),
        Literal::If(Expression::Call(Function::Equal | Function::NotEqual, sides)) => match &sides[..] {
            [Expression::Variable(own), other] | [other, Expression::Variable(own)] if *own == variable => Some(other),
            _ => None,
        },
        _ => None,
    }
}

/// The string, and the cell that it stands for.
fn as_string(expression: &Expression) -> Option<(String, Datum)> {
    match expression {
        Expression::Constant(Constant::Text(text)) => Some((text.clone(), Datum::text(text))),
        Expression::Call(Function::Parse, arguments) => {
            let (text, as_text) = as_string(&arguments[0])?;
            let term = Host::Shown.evaluate(expression, &|_| unreachable!("a constant has no variable"));
            Some((text, term.unwrap_or(as_text)))
        }
        _ => None,
    }
}
