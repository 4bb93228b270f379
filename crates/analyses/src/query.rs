//! A user's Datalog rules over facts that an analysis provides.

use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{File, Mode, Relation, RelationId, Rule, Rules, Type};
use smrd_datalog::load_rules;

/// Definitions over some facts, and perhaps a goal.
#[derive(Clone)]
pub struct Query {
    pub rules: Rules,
    pub goal: Option<RelationId>,
}

/// The part of a query that its goal needs.
pub struct Slice<'q> {
    pub facts: Vec<RelationId>,
    pub rules: Vec<&'q Rule>,
}

impl Query {
    pub fn new(facts: Rules) -> Self {
        Self { rules: facts, goal: None }
    }

    /// These definitions and those in `file`, with its goal or else this one's.
    pub fn extended(&self, file: File) -> Result<Self, Error> {
        let loaded = load_rules(self.rules.clone(), file, Mode::Query)?;
        Ok(Self { rules: loaded.rules, goal: loaded.goal.map(|goal| goal.0).or(self.goal) })
    }

    pub fn answer_columns(&self) -> Option<&Relation> {
        self.goal.map(|goal| &self.rules.relations[goal])
    }

    pub fn slice(&self) -> Slice<'_> {
        let needed = self.rules.cone(self.goal);
        let is_needed_fact = |id: &RelationId| needed[*id] && self.rules.relations[*id].input.is_some();
        Slice {
            facts: (0..needed.len()).filter(is_needed_fact).collect(),
            rules: self.rules.rules.iter().filter(|rule| needed[rule.head.relation]).collect(),
        }
    }
}

/// A table's rows as a query sees them: texts and terms are spelt out, where the table has their numbers.
pub fn shown<'t>(rows: impl Iterator<Item = &'t [i64]>, types: &[Type]) -> impl Iterator<Item = Row> {
    rows.map(move |row| row.iter().zip(types).map(|(cell, kind)| Datum::shown(*cell, *kind)).collect())
}
