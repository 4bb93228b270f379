//! What one worker has done in one evaluation, for the limit on rows and to name the rules that are to blame.

use std::cell::{Cell, RefCell};

use smrd_base::activity::Activity;
use smrd_rule_language::{RelationId, Rule, Rules};

/// A relation is named as the current activity each time that its rules have made this many more rows.
const MANY_ROWS: usize = 1 << 14;

pub struct Work {
    /// The rows of relations.
    pub derived: Cell<usize>,
    /// For each relation, the rows that its rules have made since it was last named, even those on the way to its own.
    made: Vec<Cell<usize>>,
    /// For each relation, the activity of its rules.
    doing: Vec<String>,
    activity: RefCell<Activity>,
}

impl Work {
    /// `rules` are some of `all`.
    pub fn new(all: &Rules, rules: &[&Rule]) -> Self {
        let mut doing = vec![String::new(); all.relations.len()];
        for rule in rules {
            doing[rule.head.relation] = all.deriving(rule.head.relation);
        }
        Self { derived: Cell::new(0), made: vec![Cell::new(0); doing.len()], doing, activity: RefCell::default() }
    }

    pub fn count(&self, relation: RelationId, rows: usize) {
        let made = &self.made[relation];
        made.set(made.get() + rows);
        if made.get() >= MANY_ROWS {
            made.set(0);
            self.activity.borrow_mut().describe(self.doing[relation].clone());
        }
    }

    /// Ends an evaluation.
    pub fn finish(&self) {
        self.derived.set(0);
        self.activity.take();
    }
}
