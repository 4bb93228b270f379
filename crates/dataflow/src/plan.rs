//! A rule as steps on rows. Between steps a row holds just the variables that are still needed.

use crate::{Datum, Host, Row};
use smrd_rule_language::{Aggregate, Argument, Atom, Expression, Literal, RelationId, Rule, Variable};

/// Picks cells of a row, or supplies constants.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Projection(Vec<Result<usize, Datum>>);

impl Projection {
    pub fn of(&self, row: &[Datum]) -> Row {
        self.of_both(row, &[])
    }

    /// Columns count through `left` and then through `right`.
    pub fn of_both(&self, left: &[Datum], right: &[Datum]) -> Row {
        let cell = |column: usize| left.get(column).unwrap_or_else(|| &right[column - left.len()]);
        self.0.iter().map(|source| source.as_ref().map_or_else(Datum::clone, |column| cell(*column).clone())).collect()
    }
}

/// The rows of a relation that fit an atom, split into a key and the rest. Rules share equal ones.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Lookup {
    pub relation: RelationId,
    /// Columns that must equal a constant or an earlier column.
    checks: Vec<(usize, Result<usize, Datum>)>,
    key: Projection,
    value: Projection,
}

impl Lookup {
    pub fn split(&self, row: &[Datum]) -> Option<(Row, Row)> {
        let fits = |(column, wanted): &(usize, Result<usize, Datum>)| {
            row[*column] == *wanted.as_ref().map_or_else(|datum| datum, |other| &row[*other])
        };
        self.checks.iter().all(fits).then(|| (self.key.of(row), self.value.of(row)))
    }
}

pub enum Operation {
    Join(Lookup),
    Exclude(Lookup),
    Gather(Lookup, Aggregate),
    /// Gives zero or more extensions of a row.
    Compute(Literal),
}

pub struct Step {
    pub operation: Operation,
    /// The variables of a row that comes in.
    pub layout: Vec<Variable>,
    /// The key for the lookup, from that row.
    pub key: Projection,
    /// The row that goes on, from that row and what the step adds.
    pub result: Projection,
}

fn mentioned(expression: &Expression, into: &mut Vec<Variable>) {
    match expression {
        Expression::Variable(variable) => into.push(*variable),
        Expression::Constant(_) => {}
        Expression::Call(_, arguments) => arguments.iter().for_each(|argument| mentioned(argument, into)),
    }
}

fn uses(literal: &Literal, into: &mut Vec<Variable>) {
    match literal {
        Literal::Holds(atom) | Literal::Lacks(atom) | Literal::Gather { atom, .. } => into.extend(atom.variables()),
        Literal::If(value) | Literal::Let(_, value) => mentioned(value, into),
        Literal::For(_, _, arguments) => arguments.iter().for_each(|argument| mentioned(argument, into)),
    }
}

fn columns(wanted: &[Variable], layout: &[Variable]) -> Projection {
    Projection(wanted.iter().filter_map(|variable| layout.iter().position(|other| other == variable)).map(Ok).collect())
}

fn lookup(atom: &Atom, key: &[Variable], value: &[Variable], host: Host) -> Lookup {
    let layout: Vec<Variable> =
        atom.arguments.iter().map(|a| if let Argument::Variable(v) = a { *v } else { usize::MAX }).collect();
    let check = |(column, argument): (usize, &Argument)| match argument {
        Argument::Constant(constant) => Some((column, Err(host.constant(constant)))),
        Argument::Variable(variable) => {
            layout[..column].iter().position(|other| other == variable).map(|first| (column, Ok(first)))
        }
        Argument::Any => None,
    };
    let checks = atom.arguments.iter().enumerate().filter_map(check).collect();
    Lookup { relation: atom.relation, checks, key: columns(key, &layout), value: columns(value, &layout) }
}

/// The steps of a rule, from one empty row to the rows of its head. There is at least one.
pub fn steps(rule: &Rule, host: Host) -> Vec<Step> {
    let always = [Literal::If(Expression::Constant(smrd_rule_language::Constant::Int(1)))];
    let body = if rule.body.is_empty() { &always[..] } else { &rule.body };
    let (mut steps, mut layout) = (Vec::new(), Vec::new());
    for (index, literal) in body.iter().enumerate() {
        let mut needed: Vec<Variable> = rule.head.variables().collect();
        body[index + 1..].iter().for_each(|later| uses(later, &mut needed));
        let mut own = Vec::new();
        uses(literal, &mut own);
        let own: Vec<Variable> =
            own.iter().enumerate().filter(|(at, v)| !own[..*at].contains(v)).map(|entry| *entry.1).collect();
        let (key, mut added): (Vec<Variable>, Vec<Variable>) =
            own.into_iter().partition(|variable| layout.contains(variable));
        added.retain(|variable| needed.contains(variable));
        let (operation, added) = match literal {
            Literal::Holds(atom) => (Operation::Join(lookup(atom, &key, &added, host)), added),
            Literal::Lacks(atom) => (Operation::Exclude(lookup(atom, &key, &[], host)), Vec::new()),
            Literal::Gather { into, how, over, atom } => {
                (Operation::Gather(lookup(atom, &key, over, host), *how), vec![*into])
            }
            Literal::If(_) => (Operation::Compute(literal.clone()), Vec::new()),
            Literal::Let(variable, _) | Literal::For(variable, ..) => {
                (Operation::Compute(literal.clone()), vec![*variable])
            }
        };
        let both: Vec<Variable> = layout.iter().chain(&added).copied().collect();
        let next: Vec<Variable> = both.iter().copied().filter(|variable| needed.contains(variable)).collect();
        let head = |argument: &Argument| match argument {
            Argument::Constant(constant) => Err(host.constant(constant)),
            _ => Ok(both.iter().position(|variable| Argument::Variable(*variable) == *argument).unwrap_or_default()),
        };
        let result = if index + 1 == body.len() {
            Projection(rule.head.arguments.iter().map(head).collect())
        } else {
            columns(&next, &both)
        };
        steps.push(Step {
            operation,
            key: columns(&key, &layout),
            result,
            layout: std::mem::replace(&mut layout, next),
        });
    }
    steps
}

impl Step {
    /// What a computing step adds to `row`, once for each result.
    pub fn compute(&self, row: &[Datum], host: Host) -> Vec<Row> {
        let variable = |wanted: usize| {
            row[self.layout.iter().position(|variable| *variable == wanted).unwrap_or_default()].clone()
        };
        let extend = |datum: Datum| self.result.of_both(row, &[datum]);
        match &self.operation {
            Operation::Compute(Literal::If(test)) => {
                host.evaluate(test, &variable).filter(|holds| *holds == Datum::Int(1)).map(extend).into_iter().collect()
            }
            Operation::Compute(Literal::Let(_, value)) => {
                host.evaluate(value, &variable).map(extend).into_iter().collect()
            }
            Operation::Compute(Literal::For(_, function, arguments)) => {
                host.call(*function, arguments, &variable).into_iter().map(extend).collect()
            }
            _ => Vec::new(),
        }
    }
}
