//! Runs a plan.
//!
//! Tables only grow, so each recursive join keeps a cursor: how many rows of one of its atoms it has taken. Its
//! other recursive atoms see only the rows that their own cursors have passed. So each combination of rows is met once,
//! by the join whose cursor is the last to pass its row.

use std::sync::Arc;

use smallvec::SmallVec;

use smrd_base::activity::Activity;
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_tables::builtins::{self, Gathered};
use smrd_tables::{Columns, Indexed, Rows, Table};

use super::plan::{Component, Join, Lookup, Plan, Step, Window};
use crate::lang::{Argument, Expression, Literal, Rules, Stage, Variable};
use crate::tables::Tables;

/// Rows that are visited between two looks at the clock and the limit.
const ROWS_BETWEEN_CHECKS: u32 = 1 << 14;
/// The most arguments that a function has.
const ARGUMENTS: usize = 3;

/// The state of one evaluation of a stage.
struct Evaluation<'r> {
    rules: &'r Rules,
    /// By relation.
    tables: Vec<Indexed>,
    /// By recursive join of the current component.
    cursors: Vec<usize>,
    derived: usize,
}

/// One pass of one join.
struct Pass<'a> {
    evaluation: &'a Evaluation<'a>,
    join: &'a Join,
    values: SmallVec<[i64; 16]>,
    /// Room for a key or for a row of the head.
    cells: [i64; Columns::BITS as usize],
    /// The rows that the head gains, after those that the pass has taken from its table.
    found: Indexed,
    until_check: u32,
    activity: Activity,
}

impl Plan {
    /// Gives the stage's outputs.
    pub fn run(&self, rules: &Rules, stage: &Stage, inputs: &Tables) -> Decided<Vec<Arc<Table>>> {
        let mut tables = Vec::new();
        tables.resize_with(self.relations, Indexed::default);
        for &input in &stage.inputs {
            tables[input] = inputs.get(input).cloned().map(Indexed::new).unwrap_or_default();
        }
        let mut evaluation = Evaluation { rules, tables, cursors: Vec::new(), derived: 0 };
        for component in &self.components {
            evaluation.derive(component)?;
        }
        Ok(stage.outputs.iter().map(|output| evaluation.tables[*output].table()).collect())
    }
}

impl Evaluation<'_> {
    fn derive(&mut self, component: &Component) -> Decided<()> {
        for join in &component.starts {
            self.apply(join)?;
        }
        self.cursors = vec![0; component.recursions.len()];
        let mut has_moved = true;
        while has_moved {
            has_moved = false;
            for (cursor, recursion) in component.recursions.iter().enumerate() {
                let length = self.tables[recursion.grows_with].len();
                if self.cursors[cursor] < length {
                    self.apply(&recursion.join)?;
                    self.cursors[cursor] = length;
                    has_moved = true;
                }
            }
        }
        Ok(())
    }

    fn apply(&mut self, join: &Join) -> Decided<()> {
        // A table that the pass does not read takes the new rows itself, so that each is hashed and copied only once.
        let head = &mut self.tables[join.head.relation];
        let found = if join.reads_head { Indexed::default() } else { std::mem::take(head) };
        self.derived -= found.len();
        let mut pass = Pass::new(self, join, found);
        pass.go_on(&join.steps)?;
        let found = std::mem::take(&mut pass.found);
        drop(pass);
        self.derived += found.len();
        self.tables[join.head.relation].append(found);
        self.check(0)
    }

    fn check(&self, further_rows: usize) -> Decided<()> {
        if self.derived + further_rows > limits::ROWS {
            return Err(Undecided::TooManyRows);
        }
        stop::check()
    }
}

impl<'a> Pass<'a> {
    fn new(evaluation: &'a Evaluation<'a>, join: &'a Join, found: Indexed) -> Self {
        let values = SmallVec::from_elem(0, join.variables);
        Self {
            evaluation,
            join,
            values,
            cells: Default::default(),
            found,
            activity: Activity::default(),
            until_check: ROWS_BETWEEN_CHECKS,
        }
    }

    /// Takes the steps that are left, in every way that the values so far allow.
    fn go_on(&mut self, steps: &[Step]) -> Decided<()> {
        let Some((step, rest)) = steps.split_first() else {
            self.conclude();
            return Ok(());
        };
        let lookup = &step.lookup;
        match &step.literal {
            Literal::Holds(_) if !lookup.binds.is_empty() => {
                for row in self.rows(lookup) {
                    if self.bind(lookup, row)? {
                        self.go_on(rest)?;
                    }
                }
                Ok(())
            }
            Literal::Holds(_) if self.rows(lookup).next().is_some() => self.go_on(rest),
            Literal::Lacks(_) if !self.has_match(lookup)? => self.go_on(rest),
            Literal::If(test) if self.evaluate(test) == Some(1) => self.go_on(rest),
            Literal::Holds(_) | Literal::Lacks(_) | Literal::If(_) => Ok(()),
            Literal::Let(into, value) => self.go_on_with(step, *into, self.evaluate(value), rest),
            Literal::For(into, function, arguments) => {
                let Some(cells) = self.arguments(arguments) else { return Ok(()) };
                for value in builtins::generate(*function, &cells[..arguments.len()]) {
                    self.go_on_with(step, *into, Some(value), rest)?;
                }
                Ok(())
            }
            Literal::Gather { into, how, over, .. } => {
                let value = builtins::aggregate(*how, &self.gather(lookup, over)?);
                self.go_on_with(step, *into, value, rest)
            }
        }
    }

    /// Goes on with the value that a step has computed, if it has one.
    fn go_on_with(&mut self, step: &Step, into: Variable, value: Option<i64>, rest: &[Step]) -> Decided<()> {
        let Some(value) = value else { return Ok(()) };
        if step.only_compares && self.values[into] != value {
            return Ok(());
        }
        self.values[into] = value;
        self.go_on(rest)
    }

    fn conclude(&mut self) {
        let head = &self.join.head;
        self.fill(&head.arguments);
        let row = &self.cells[..head.arguments.len()];
        if !self.evaluation.tables[head.relation].contains(row) {
            self.found.insert(row);
        }
    }

    /// The rows that have the lookup's key.
    #[inline]
    fn rows(&mut self, lookup: &Lookup) -> Rows<'a> {
        self.fill(&lookup.key);
        let table = &self.evaluation.tables[lookup.relation];
        let rows = table.get(lookup.columns, &self.cells[..lookup.key.len()]).unwrap_or_default();
        let cursors = &self.evaluation.cursors;
        match lookup.window {
            Window::All => rows,
            Window::Passed(cursor) => rows.among(0..cursors[cursor]),
            Window::New(cursor) => rows.among(cursors[cursor]..table.len()),
        }
    }

    /// Gives the atom's new variables their values from the row, and tells whether the row fits.
    #[inline]
    fn bind(&mut self, lookup: &Lookup, row: &[i64]) -> Decided<bool> {
        self.until_check -= 1;
        if self.until_check == 0 {
            self.take_stock()?;
        }
        for &(column, variable) in &lookup.binds {
            self.values[variable] = row[column];
        }
        Ok(lookup.repeats.iter().all(|&(column, variable)| row[column] == self.values[variable]))
    }

    #[cold]
    fn take_stock(&mut self) -> Decided<()> {
        self.until_check = ROWS_BETWEEN_CHECKS;
        self.activity.describe(self.evaluation.rules.deriving(self.join.head.relation));
        self.evaluation.check(self.found.len())
    }

    fn has_match(&mut self, lookup: &Lookup) -> Decided<bool> {
        for row in self.rows(lookup) {
            if self.bind(lookup, row)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn gather(&mut self, lookup: &Lookup, over: &[Variable]) -> Decided<Vec<Gathered>> {
        let mut matches = Vec::new();
        for row in self.rows(lookup) {
            if self.bind(lookup, row)? {
                let mut gathered = Gathered::default();
                for (cell, variable) in gathered.iter_mut().zip(over) {
                    *cell = self.values[*variable];
                }
                matches.push(gathered);
            }
        }
        Ok(matches)
    }

    #[inline]
    fn cell(&self, argument: &Argument) -> i64 {
        match argument {
            Argument::Variable(variable) => self.values[*variable],
            Argument::Constant(constant) => constant.cell(),
            Argument::Any => unreachable!("a wildcard is in no key and no head"),
        }
    }

    #[inline]
    fn fill(&mut self, arguments: &[Argument]) {
        for (place, argument) in arguments.iter().enumerate() {
            self.cells[place] = self.cell(argument);
        }
    }

    fn evaluate(&self, expression: &Expression) -> Option<i64> {
        match expression {
            Expression::Variable(variable) => Some(self.values[*variable]),
            Expression::Constant(constant) => Some(constant.cell()),
            Expression::Call(function, arguments) => {
                builtins::call(*function, &self.arguments(arguments)?[..arguments.len()])
            }
        }
    }

    /// The values of a function's arguments, with zeros after them.
    fn arguments(&self, arguments: &[Expression]) -> Option<[i64; ARGUMENTS]> {
        let mut cells = [0; ARGUMENTS];
        for (place, argument) in arguments.iter().enumerate() {
            cells[place] = self.evaluate(argument)?;
        }
        Some(cells)
    }
}
