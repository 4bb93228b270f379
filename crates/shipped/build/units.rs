//! Divides the stages of all rule sets into units, so that a rule which several stages share is compiled once.
//!
//! A part is one rule, or all the rules of one recursion. Parts that belong to the same stages go into one unit,
//! unless a part of other stages has to run between them.

use std::collections::{BTreeMap, BTreeSet};

use smrd_rule_language::{
    Constant, Expression, Level, Literal, Purpose, RelationId, Rule, Rules, Stage, components, rule_text,
};

use crate::{Built, Checked};

/// A part is known by the text of its rules.
type PartId = String;
/// The fingerprint of a stage's rules.
pub type StageKey = i64;

#[derive(Default)]
struct Part {
    /// Each relation that its rules mention, with its number of columns.
    relations: BTreeMap<String, usize>,
    heads: BTreeSet<String>,
    stages: BTreeSet<StageKey>,
    /// The parts that derive what it reads, in some stage.
    needs: BTreeSet<PartId>,
}

/// Rules that are compiled together.
#[derive(Default)]
pub struct Unit {
    pub rules: String,
    pub relations: BTreeMap<String, usize>,
    pub heads: BTreeSet<String>,
    pub stages: BTreeSet<StageKey>,
}

/// The units, each after those that it needs.
pub fn divide(sets: &[Checked]) -> Built<Vec<Unit>> {
    let mut parts: BTreeMap<PartId, Part> = BTreeMap::new();
    for set in sets {
        // The other rules of a run are many, and take little of any search, so they are left to the interpreter.
        let is_hot = |stage: &&Stage| stage.purpose == Purpose::Verdicts || stage.level != Level::Run;
        for stage in set.stages.stages.iter().filter(is_hot) {
            add_stage(&set.rules, stage, &mut parts);
        }
    }
    let layers = layers(&parts)?;
    let mut units: BTreeMap<(usize, &BTreeSet<StageKey>), Unit> = BTreeMap::new();
    for (text, part) in &parts {
        let unit = units.entry((layers[text], &part.stages)).or_default();
        unit.rules += text;
        unit.relations.extend(part.relations.clone());
        unit.heads.extend(part.heads.clone());
        unit.stages.clone_from(&part.stages);
    }
    Ok(units.into_values().collect())
}

fn add_stage(rules: &Rules, stage: &Stage, parts: &mut BTreeMap<PartId, Part>) {
    let key = stage.key(rules);
    let groups = groups(rules, stage);
    let ids: Vec<PartId> = groups.iter().map(|group| id_of(rules, group)).collect();
    for (group, id) in groups.iter().zip(&ids) {
        let part = parts.entry(id.clone()).or_default();
        part.stages.insert(key);
        let heads: Vec<RelationId> = group.iter().map(|rule| rule.head.relation).collect();
        let reads: Vec<RelationId> = group.iter().flat_map(|rule| rule.reads()).map(|(relation, _)| relation).collect();
        part.heads.extend(heads.iter().map(|head| rules.relations[*head].name.clone()));
        for relation in heads.iter().chain(&reads).map(|id| &rules.relations[*id]) {
            part.relations.insert(relation.name.clone(), relation.types.len());
        }
        for (other, other_id) in groups.iter().zip(&ids) {
            if other_id != id && other.iter().any(|rule| reads.contains(&rule.head.relation)) {
                part.needs.insert(other_id.clone());
            }
        }
    }
}

/// The stage's rules as parts. A rule that only starts a recursion is a part of its own.
fn groups<'r>(rules: &'r Rules, stage: &Stage) -> Vec<Vec<&'r Rule>> {
    let own: Vec<&Rule> = stage.rules.iter().map(|rule| &rules.rules[*rule]).collect();
    let mut groups = Vec::new();
    for members in components(&rules.dependencies()) {
        let defining = own.iter().copied().filter(|rule| members.contains(&rule.head.relation));
        let (recursive, starting): (Vec<&Rule>, Vec<&Rule>) =
            defining.partition(|rule| rule.reads().any(|(relation, _)| members.contains(&relation)));
        groups.extend(starting.into_iter().map(|rule| vec![rule]));
        if !recursive.is_empty() {
            groups.push(recursive);
        }
    }
    groups
}

fn id_of(rules: &Rules, group: &[&Rule]) -> PartId {
    let texts: BTreeSet<String> = match group {
        [rule] if rule.reads().all(|(relation, _)| relation != rule.head.relation) => {
            BTreeSet::from([rule_text(rules, &in_written_order(rule))])
        }
        _ => group.iter().map(|rule| rule_text(rules, rule)).collect(),
    };
    texts.into_iter().collect()
}

/// Ascent compiles a rule that starts with two atoms in both orders, to scan the smaller. A rule that runs once gains
/// nothing by that, since the index of the other costs a scan too. A test between the atoms keeps their order.
fn in_written_order(rule: &Rule) -> Rule {
    let mut rule = rule.clone();
    if let Some(first) = rule.body.iter().position(|literal| matches!(literal, Literal::Holds(_))) {
        rule.body.insert(first + 1, Literal::If(Expression::Constant(Constant::Int(1))));
    }
    rule
}

/// For each part, how often the set of stages changes on the way to it, at most.
fn layers(parts: &BTreeMap<PartId, Part>) -> Built<BTreeMap<&PartId, usize>> {
    let mut layers: BTreeMap<&PartId, usize> = parts.keys().map(|id| (id, 0)).collect();
    for _ in 0..=parts.len() {
        let mut has_changed = false;
        for (id, part) in parts {
            let after = |needed: &PartId| layers[needed] + usize::from(parts[needed].stages != part.stages);
            let layer = part.needs.iter().map(after).max().unwrap_or(0);
            has_changed |= layers.insert(id, layer) != Some(layer);
        }
        if !has_changed {
            return Ok(layers);
        }
    }
    Err("two rule sets derive the same rules in opposite orders: rename a relation in one of them".to_owned())
}
