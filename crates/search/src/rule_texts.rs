//! Rules as text, which is the same wherever they stand, so that those of two rule sets can be compared.

use std::collections::BTreeSet;

use smrd_datalog::lang::{RelationId, Rule, rule_text};
use smrd_datalog::shipped::{Family, MODELS, ModelRelation};
use smrd_datalog::{Engine, RuleSet};

pub type Texts = BTreeSet<String>;

/// Whether `eco` has all its shipped rules. They negate nothing, so further rules can only add to it.
pub fn has_shipped_eco(set: &RuleSet) -> bool {
    let rules = |set: &RuleSet| cone(set, found(set, &[ModelRelation::Eco]));
    rules(&smrd()).is_subset(&rules(set))
}

pub fn models_of_the_paper() -> impl Iterator<Item = RuleSet> {
    MODELS.iter().filter(|model| model.family == Family::Paper).map(|model| RuleSet::shipped(model.name, Engine::Auto))
}

/// The rules of those models, and those of earlier releases that only report more.
pub fn shipped_rules() -> Texts {
    let now = models_of_the_paper().flat_map(|model| texts(&model, &|_| true));
    let mut all: Texts = now.collect();
    // `uninitialised-read` did not spare a zeroed block.
    let released: Vec<String> =
        all.iter().filter_map(|rule| Some(rule.split_once(", !r_zeroed(")?.0.to_owned() + ";\n")).collect();
    all.extend(released);
    all
}

pub fn smrd() -> RuleSet {
    RuleSet::shipped("smrd", Engine::Auto)
}

/// Those of the relations that the rule set has.
pub fn found(set: &RuleSet, relations: &[ModelRelation]) -> Vec<RelationId> {
    relations.iter().filter_map(|relation| set.rules.find(relation.name())).collect()
}

pub fn texts(set: &RuleSet, is_wanted: &dyn Fn(&Rule) -> bool) -> Texts {
    set.rules.rules.iter().filter(|rule| is_wanted(rule)).map(|rule| rule_text(&set.rules, rule)).collect()
}

/// The rules that define these relations, and all that those need.
pub fn cone(set: &RuleSet, roots: Vec<RelationId>) -> Texts {
    let is_needed = set.rules.cone(roots);
    texts(set, &|rule| is_needed[rule.head.relation])
}
