//! Finds each way in which a rule's body holds, in tables that are already complete.

use rustc_hash::FxHashMap;

use crate::Tables;
use crate::lang::{Aggregate, Argument, Atom, Expression, Literal, RelationId, Rule, Variable};
use smrd_tables::builtins;

/// The value of each variable of a rule that is bound so far.
#[derive(Clone)]
pub struct Bindings(Vec<Option<i64>>);

/// The rows of a relation, by their cells in some columns.
type Index<'a> = FxHashMap<Vec<i64>, Vec<&'a [i64]>>;

pub struct Matcher<'a> {
    tables: &'a Tables,
    /// By relation and columns.
    indices: FxHashMap<(RelationId, Vec<usize>), Index<'a>>,
}

impl Bindings {
    pub fn get(&self, variable: Variable) -> Option<i64> {
        self.0[variable]
    }

    pub fn cell(&self, argument: &Argument) -> Option<i64> {
        match argument {
            Argument::Variable(variable) => self.get(*variable),
            Argument::Constant(constant) => Some(constant.cell()),
            Argument::Any => None,
        }
    }

    fn with(&self, variable: Variable, value: i64) -> Self {
        let mut extended = self.clone();
        extended.0[variable] = Some(value);
        extended
    }

    /// With the atom's variables bound to the cells of `row`, unless one would get two values.
    fn unified(&self, atom: &Atom, row: &[i64]) -> Option<Self> {
        let mut extended = self.clone();
        for (argument, &cell) in atom.arguments.iter().zip(row) {
            let Some(variable) = argument.as_variable() else { continue };
            if *extended.0[variable].get_or_insert(cell) != cell {
                return None;
            }
        }
        Some(extended)
    }

    fn evaluate(&self, expression: &Expression) -> Option<i64> {
        match expression {
            Expression::Variable(variable) => self.get(*variable),
            Expression::Constant(constant) => Some(constant.cell()),
            Expression::Call(function, arguments) => builtins::call(*function, &self.evaluate_all(arguments)?),
        }
    }

    fn evaluate_all(&self, expressions: &[Expression]) -> Option<Vec<i64>> {
        expressions.iter().map(|expression| self.evaluate(expression)).collect()
    }
}

impl<'a> Matcher<'a> {
    pub fn new(tables: &'a Tables) -> Self {
        Self { tables, indices: FxHashMap::default() }
    }

    /// Each way in which the body holds. `variables` is how many its rule has.
    pub fn matches(&mut self, body: &[Literal], variables: usize) -> Vec<Bindings> {
        self.matches_from(body, Bindings(vec![None; variables]))
    }

    /// Each way in which the rule derives this row.
    pub fn matches_for(&mut self, rule: &Rule, row: &[i64]) -> Vec<Bindings> {
        let Some(start) = Bindings(vec![None; rule.variables]).unified(&rule.head, row) else { return Vec::new() };
        let mut found = self.matches_from(&rule.body, start);
        // The head may have constants, and a `let` gives its variable a value afresh.
        found.retain(|own| {
            rule.head.arguments.iter().zip(row).all(|(argument, cell)| own.cell(argument) == Some(*cell))
        });
        found
    }

    fn matches_from(&mut self, body: &[Literal], start: Bindings) -> Vec<Bindings> {
        let mut all = vec![start];
        for literal in body {
            let mut extended = Vec::new();
            for bindings in all {
                self.extend(literal, bindings, &mut extended);
            }
            all = extended;
        }
        all
    }

    /// Adds to `found` each extension of `bindings` under which the literal holds.
    fn extend(&mut self, literal: &Literal, bindings: Bindings, found: &mut Vec<Bindings>) {
        match literal {
            Literal::Holds(atom) => found.extend(self.atom_matches(atom, &bindings)),
            Literal::Lacks(atom) => {
                if self.atom_matches(atom, &bindings).is_empty() {
                    found.push(bindings);
                }
            }
            Literal::If(test) => {
                if bindings.evaluate(test) == Some(1) {
                    found.push(bindings);
                }
            }
            Literal::Let(into, value) => {
                if let Some(value) = bindings.evaluate(value) {
                    found.push(bindings.with(*into, value));
                }
            }
            Literal::For(into, function, arguments) => {
                let Some(arguments) = bindings.evaluate_all(arguments) else { return };
                for value in builtins::generate(*function, &arguments) {
                    found.push(bindings.with(*into, value));
                }
            }
            Literal::Gather { into, how, over, atom } => {
                if let Some(value) = aggregate(*how, over, &self.atom_matches(atom, &bindings)) {
                    found.push(bindings.with(*into, value));
                }
            }
        }
    }

    /// An extension of `bindings` for each row that agrees with them.
    fn atom_matches(&mut self, atom: &Atom, bindings: &Bindings) -> Vec<Bindings> {
        self.rows(atom, bindings).iter().filter_map(|row| bindings.unified(atom, row)).collect()
    }

    /// The rows that have the atom's constants and its variables that are bound, in the order of their cells.
    pub fn rows(&mut self, atom: &Atom, bindings: &Bindings) -> &[&'a [i64]] {
        let mut columns = Vec::new();
        let mut key = Vec::new();
        for (column, argument) in atom.arguments.iter().enumerate() {
            if let Some(cell) = bindings.cell(argument) {
                columns.push(column);
                key.push(cell);
            }
        }
        let entry = self.indices.entry((atom.relation, columns));
        let index = entry.or_insert_with_key(|(relation, columns)| index(self.tables, *relation, columns));
        index.get(&key).map_or(&[], Vec::as_slice)
    }
}

fn index<'a>(tables: &'a Tables, relation: RelationId, columns: &[usize]) -> Index<'a> {
    let mut rows: Vec<&[i64]> = tables.rows(relation).collect();
    rows.sort_unstable();
    let mut index = Index::default();
    for row in rows {
        let key = columns.iter().map(|column| row[*column]).collect();
        index.entry(key).or_default().push(row);
    }
    index
}

fn aggregate(how: Aggregate, over: &[Variable], matches: &[Bindings]) -> Option<i64> {
    let mut rows = Vec::new();
    for bindings in matches {
        let mut row = builtins::Gathered::default();
        for (cell, variable) in row.iter_mut().zip(over) {
            *cell = bindings.get(*variable).unwrap_or(0);
        }
        rows.push(row);
    }
    builtins::aggregate(how, &rows)
}
