//! A rule as steps on rows. Between steps a row holds just the variables that are still needed.

use smallvec::SmallVec;

use crate::datum::{Datum, Pair, Row};
use crate::host::Host;
use smrd_rule_language::{Aggregate, Argument, Atom, Constant, Expression, Literal, RelationId, Rule, Variable};

/// The pairs that one pair gives. Most steps give at most one.
pub type Results = SmallVec<[Pair; 1]>;

/// Where a cell comes from.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Column(usize),
    Constant(Datum),
}

/// Picks cells of a row, or supplies constants.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Projection(Vec<Source>);

/// Makes a pair from the cells of two rows.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Output {
    key: Projection,
    value: Projection,
}

/// That a column equals a constant or an earlier column.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Check {
    column: usize,
    wanted: Source,
}

/// The rows of a relation that fit an atom, split into a key and the rest. Rules share equal ones.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Lookup {
    pub relation: RelationId,
    checks: Vec<Check>,
    output: Output,
}

pub enum Operation {
    Join(Lookup),
    Exclude(Lookup),
    /// The lookup's values have at least one cell, so that an empty row can mean something else.
    Gather(Lookup, Aggregate),
    /// Gives zero or more extensions of a row.
    Compute(Literal),
}

/// A step gets each row as a value, under the key that it looks up.
pub struct Step {
    pub operation: Operation,
    /// The variables of a row that comes in.
    layout: Vec<Variable>,
    /// From that row and what the step adds, the pair for the next step, or at the end a row of the head.
    pub output: Output,
}

impl Source {
    /// Columns count through `left` and then through `right`.
    fn pick<'a>(&'a self, left: &'a [Datum], right: &'a [Datum]) -> &'a Datum {
        match self {
            Self::Column(column) => left.get(*column).unwrap_or_else(|| &right[column - left.len()]),
            Self::Constant(datum) => datum,
        }
    }
}

impl Projection {
    /// The `wanted` variables, from a row that has those of `layout`.
    fn onto(wanted: &[Variable], layout: &[Variable]) -> Self {
        Self(wanted.iter().filter_map(|variable| column_of(*variable, layout)).map(Source::Column).collect())
    }

    /// A row of the head, from one that has the variables of `layout`.
    fn onto_head(head: &Atom, layout: &[Variable], host: Host) -> Self {
        let source = |argument: &Argument| match argument {
            Argument::Constant(constant) => Source::Constant(host.constant(constant)),
            Argument::Variable(variable) => Source::Column(column_of(*variable, layout).unwrap_or_default()),
            Argument::Any => unreachable!("the checker allows no wildcard in a head"),
        };
        Self(head.arguments.iter().map(source).collect())
    }

    fn of(&self, left: &[Datum], right: &[Datum]) -> Row {
        self.0.iter().map(|source| source.pick(left, right).clone()).collect()
    }
}

impl Output {
    /// Columns count through `left` and then through `right`.
    pub fn of(&self, left: &[Datum], right: &[Datum]) -> Pair {
        (self.key.of(left, right), self.value.of(left, right))
    }
}

impl Lookup {
    fn new(atom: &Atom, key: &[Variable], value: &[Variable], host: Host) -> Self {
        let first_column = |variable: &Variable| {
            let column = atom.arguments.iter().position(|argument| argument.as_variable() == Some(*variable))?;
            Some(Source::Column(column))
        };
        let mut checks = Vec::new();
        for (column, argument) in atom.arguments.iter().enumerate() {
            let wanted = match argument {
                Argument::Constant(constant) => Some(Source::Constant(host.constant(constant))),
                Argument::Variable(variable) if atom.arguments[..column].contains(argument) => first_column(variable),
                _ => None,
            };
            if let Some(wanted) = wanted {
                checks.push(Check { column, wanted });
            }
        }
        let projection = |variables: &[Variable]| Projection(variables.iter().filter_map(first_column).collect());
        Self { relation: atom.relation, checks, output: Output { key: projection(key), value: projection(value) } }
    }

    /// With a cell of padding where the value would have none, as for `count()`.
    fn padded(mut self) -> Self {
        if self.output.value.0.is_empty() {
            self.output.value.0.push(Source::Constant(Datum::Int(0)));
        }
        self
    }

    /// The key and the value of a row that fits.
    pub fn split(&self, row: &[Datum]) -> Option<Pair> {
        let fits = self.checks.iter().all(|check| row[check.column] == *check.wanted.pick(row, &[]));
        fits.then(|| self.output.of(row, &[]))
    }
}

/// The steps of a rule, from one empty row to the rows of its head. There is at least one.
pub fn steps(rule: &Rule, host: Host) -> Vec<Step> {
    let always = [Literal::If(Expression::Constant(Constant::Int(1)))];
    let body = if rule.body.is_empty() { &always[..] } else { &rule.body };
    let mut steps = Vec::new();
    let mut layout: Vec<Variable> = Vec::new();
    for (index, literal) in body.iter().enumerate() {
        let later = &body[index + 1..];
        let needed: Vec<Variable> = rule.head.variables().chain(later.iter().flat_map(variables_of)).collect();
        // What is bound already is looked up, and what is new is added if anything needs it.
        let key = looked_up(literal, &layout);
        let mut new = variables_of(literal);
        new.retain(|variable| !layout.contains(variable) && needed.contains(variable));
        let operation = operation(literal, &key, &new, host);

        let mut extended = layout.clone();
        match literal {
            Literal::Holds(_) => extended.extend(new),
            Literal::Let(into, _) | Literal::For(into, ..) | Literal::Gather { into, .. } => extended.push(*into),
            Literal::Lacks(_) | Literal::If(_) => {}
        }
        let kept: Vec<Variable> = extended.iter().copied().filter(|variable| needed.contains(variable)).collect();
        let output = match later.first() {
            Some(next) => {
                let key = Projection::onto(&looked_up(next, &kept), &extended);
                Output { key, value: Projection::onto(&kept, &extended) }
            }
            None => Output { key: Projection::onto_head(&rule.head, &extended, host), value: Projection::default() },
        };
        steps.push(Step { operation, layout, output });
        layout = kept;
    }
    steps
}

/// The variables of the literal's atom that are bound already. A computation looks nothing up.
fn looked_up(literal: &Literal, bound: &[Variable]) -> Vec<Variable> {
    let mut key = if literal.reads().is_some() { variables_of(literal) } else { Vec::new() };
    key.retain(|variable| bound.contains(variable));
    key
}

fn operation(literal: &Literal, key: &[Variable], new: &[Variable], host: Host) -> Operation {
    match literal {
        Literal::Holds(atom) => Operation::Join(Lookup::new(atom, key, new, host)),
        Literal::Lacks(atom) => Operation::Exclude(Lookup::new(atom, key, &[], host)),
        Literal::Gather { how, over, atom, .. } => Operation::Gather(Lookup::new(atom, key, over, host).padded(), *how),
        Literal::If(_) | Literal::Let(..) | Literal::For(..) => Operation::Compute(literal.clone()),
    }
}

fn column_of(variable: Variable, layout: &[Variable]) -> Option<usize> {
    layout.iter().position(|other| *other == variable)
}

/// The variables of the literal's atom or expressions, each once, in order.
fn variables_of(literal: &Literal) -> Vec<Variable> {
    let mut found = Vec::new();
    match literal {
        Literal::Holds(atom) | Literal::Lacks(atom) | Literal::Gather { atom, .. } => {
            for variable in atom.variables() {
                add_once(variable, &mut found);
            }
        }
        Literal::If(value) | Literal::Let(_, value) => add_mentioned(std::slice::from_ref(value), &mut found),
        Literal::For(_, _, arguments) => add_mentioned(arguments, &mut found),
    }
    found
}

fn add_mentioned(expressions: &[Expression], found: &mut Vec<Variable>) {
    for expression in expressions {
        match expression {
            Expression::Variable(variable) => add_once(*variable, found),
            Expression::Constant(_) => {}
            Expression::Call(_, arguments) => add_mentioned(arguments, found),
        }
    }
}

fn add_once(variable: Variable, found: &mut Vec<Variable>) {
    if !found.contains(&variable) {
        found.push(variable);
    }
}

impl Step {
    pub fn is_test(&self) -> bool {
        matches!(self.operation, Operation::Compute(Literal::If(_)))
    }

    /// The pairs that a computing step gives for `row`.
    pub fn compute(&self, row: &[Datum], host: Host) -> Results {
        let value_of = |variable: Variable| row[column_of(variable, &self.layout).unwrap_or_default()].clone();
        let mut results = Results::new();
        match &self.operation {
            Operation::Compute(Literal::If(test)) if host.evaluate(test, &value_of) == Some(Datum::Int(1)) => {
                results.push(self.output.of(row, &[]));
            }
            Operation::Compute(Literal::Let(_, value)) if let Some(datum) = host.evaluate(value, &value_of) => {
                results.push(self.output.of(row, &[datum]));
            }
            Operation::Compute(Literal::For(_, function, arguments)) => {
                for datum in host.call(*function, arguments, &value_of) {
                    results.push(self.output.of(row, &[datum]));
                }
            }
            _ => {}
        }
        results
    }
}
