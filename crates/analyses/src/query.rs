//! A user's Datalog rules over facts that an analysis provides.

use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{File, Mode, Relation, RelationId, Rule, Rules, Type};
use smrd_datalog::{doubts_in, load_rules};

/// Definitions over some facts, and perhaps a goal.
#[derive(Clone)]
pub struct Query {
    pub rules: Rules,
    pub goal: Option<RelationId>,
    /// Whether the goal follows `why`.
    pub asks_why: bool,
    /// About the file that was added last.
    pub warnings: Vec<String>,
}

/// The part of a query that its goal needs.
pub struct Slice<'q> {
    pub facts: Vec<RelationId>,
    pub rules: Vec<&'q Rule>,
}

impl Query {
    pub fn new(facts: Rules) -> Self {
        Self { rules: facts, goal: None, asks_why: false, warnings: Vec::new() }
    }

    /// These definitions and those in `file`, with its goal or else this one's.
    pub fn extended(&self, file: File) -> Result<Self, Error> {
        let loaded = load_rules(self.rules.clone(), file, Mode::Query)?;
        Ok(Self {
            warnings: doubts_in(&loaded),
            goal: loaded.goal.map(|goal| goal.relation).or(self.goal),
            asks_why: loaded.goal.map_or(self.asks_why, |goal| goal.asks_why),
            rules: loaded.rules,
        })
    }

    pub fn answer_columns(&self) -> Option<&Relation> {
        self.goal.map(|goal| &self.rules.relations[goal])
    }

    pub fn required_goal(&self) -> Result<&Relation, Error> {
        let advice = "end it with what to show, such as `rf(x, w, r)`";
        self.answer_columns().ok_or_else(|| Error::new(format!("the query has no goal: {advice}")))
    }

    /// Whether it has relations or rules that `earlier`, which it extends, lacks. What only serves its goal does not count.
    pub fn defines_more_than(&self, earlier: &Self) -> bool {
        let is_defined = |id: RelationId| Some(id) != self.goal && !self.rules.relations[id].is_unnamed();
        let heads = self.rules.rules[earlier.rules.rules.len()..].iter().map(|rule| rule.head.relation);
        (earlier.rules.relations.len()..self.rules.relations.len()).chain(heads).any(is_defined)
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
