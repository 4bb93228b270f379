//! Splits a rule set by how often each relation must be derived.

use std::collections::BTreeSet;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::ascent::rule_text;
use crate::graph::components;
use crate::{Level, RelationId, Rules, fingerprint};

/// What a stage's relations are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// The results need them.
    Verdicts,
    /// They are derived only on request.
    Queries,
}

impl Purpose {
    pub const ALL: [Self; 2] = [Self::Verdicts, Self::Queries];
}

/// The rules of one level and one purpose.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    pub level: Level,
    pub purpose: Purpose,
    /// Indices into the rule set's rules.
    pub rules: Vec<usize>,
    /// Both in the order of their names.
    pub inputs: Vec<RelationId>,
    pub outputs: Vec<RelationId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stages {
    /// Each needs only those before it.
    pub stages: Vec<Stage>,
    /// By relation.
    pub levels: Vec<Level>,
}

impl Stages {
    /// Of a rule set over the schema, whose relations are the first. The search derives `rf_candidate` apart, if it needs that.
    pub fn of_model(rules: &Rules, declared: usize) -> Self {
        Self::of(rules, (0..declared).filter(|id| rules.relations[*id].name != "rf_candidate"))
    }

    /// `results` are the relations that smrd reads back.
    pub fn of(rules: &Rules, results: impl IntoIterator<Item = RelationId>) -> Self {
        let reads = rules.dependencies();
        let levels = levels(rules, &reads);
        let is_needed = rules.cone(results);
        let purpose_of = |relation: RelationId| if is_needed[relation] { Purpose::Verdicts } else { Purpose::Queries };
        let mut stages = Vec::new();
        for level in [Level::Program, Level::Thread, Level::Path, Level::Run, Level::Execution] {
            for purpose in Purpose::ALL {
                // What depends on a choice has no stage of its own: it is derived with the execution.
                let belongs = |index: &usize| {
                    let head = rules.rules[*index].head.relation;
                    levels[head].min(Level::Execution) == level && purpose_of(head) == purpose
                };
                let own: Vec<usize> = (0..rules.rules.len()).filter(belongs).collect();
                if !own.is_empty() {
                    stages.push(Stage::new(rules, &reads, level, purpose, own));
                }
            }
        }
        Self { stages, levels }
    }
}

/// Each relation has the highest level of the facts that it depends on. `reads` is `Rules::dependencies`.
pub(crate) fn levels(rules: &Rules, reads: &[Vec<RelationId>]) -> Vec<Level> {
    let mut levels: Vec<Level> =
        rules.relations.iter().map(|relation| relation.input.unwrap_or(Level::Program)).collect();
    // A component comes after all that it reads, so one pass is enough.
    for members in components(reads) {
        let mut highest = Level::Program;
        for &member in &members {
            highest = highest.max(levels[member]);
            for &read in &reads[member] {
                highest = highest.max(levels[read]);
            }
        }
        for member in members {
            levels[member] = highest;
        }
    }
    levels
}

fn by_name(rules: &Rules, relations: BTreeSet<RelationId>) -> Vec<RelationId> {
    let mut sorted: Vec<RelationId> = relations.into_iter().collect();
    sorted.sort_by_key(|id| &rules.relations[*id].name);
    sorted
}

impl Stage {
    fn new(rules: &Rules, reads: &[Vec<RelationId>], level: Level, purpose: Purpose, own: Vec<usize>) -> Self {
        let outputs: BTreeSet<RelationId> = own.iter().map(|rule| rules.rules[*rule].head.relation).collect();
        let all_read = outputs.iter().flat_map(|output| &reads[*output]).copied();
        let inputs = all_read.filter(|read| !outputs.contains(read)).collect();
        Self { level, purpose, rules: own, inputs: by_name(rules, inputs), outputs: by_name(rules, outputs) }
    }

    /// The rules that these relations of the event structure need.
    pub fn deriving(rules: &Rules, relations: impl IntoIterator<Item = RelationId>) -> Self {
        let is_needed = rules.cone(relations);
        let own = (0..rules.rules.len()).filter(|index| is_needed[rules.rules[*index].head.relation]).collect();
        Self::new(rules, &rules.dependencies(), Level::Program, Purpose::Verdicts, own)
    }

    /// Equal for stages with the same relations and rules, which can then share compiled code or a dataflow.
    pub fn key(&self, rules: &Rules) -> i64 {
        let mut source = String::new();
        for relation in self.inputs.iter().chain(&self.outputs).map(|id| &rules.relations[*id]) {
            _ = writeln!(source, "relation r_{}({});", relation.name, vec!["i64"; relation.types.len()].join(", "));
        }
        let mut lines: Vec<String> = self.rules.iter().map(|rule| rule_text(rules, &rules.rules[*rule])).collect();
        lines.sort();
        fingerprint(&(source + &lines.concat()))
    }
}
