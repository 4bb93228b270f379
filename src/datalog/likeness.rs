//! How far a user's rule set agrees with the shipped ones, rule for rule.

use std::collections::BTreeSet;

use super::lang::{Argument, Constant, Level, RelationId, Rule, fingerprint, rule_text};
use super::shipped::MODELS;
use super::{Engine, Model, RuleSet};

/// The justification rules of earlier releases, which users have in their saved rule files.
const RELEASED_JUSTIFICATIONS: [i64; 1] = [-8_156_477_782_716_675_859];

/// What the justification rules give to the search, to the axioms and to the explorer.
const JUSTIFICATION_RESULTS: [&str; 17] = [
    "choice",
    "choice_merge",
    "choice_dp",
    "choice_ppo",
    "option",
    "option_dp",
    "option_ppo",
    "can_merge",
    "merge_needs",
    "runs_as",
    "runs_after",
    "runs_at",
    "runs_when",
    "overtakes_when",
    "liftable",
    "dp",
    "ppo",
];

impl Model {
    /// Whether it has all that some shipped model has for its axioms, apart from no-thin-air. Those rules negate only
    /// facts, so further rules can only forbid more.
    pub fn has_shipped_axioms(&self) -> bool {
        if self.is_shipped {
            return true;
        }
        let own = self.set.texts(self.set.rules.rules.iter());
        MODELS.iter().any(|(name, _)| {
            let shipped = RuleSet::shipped(name, Engine::Auto);
            let axioms = shipped.rules.defining(shipped.declared("violation"));
            shipped.with_support(axioms.filter(|axiom| !is_named(axiom, "no-thin-air")).collect()).is_subset(&own)
        })
    }

    /// Whether each of its rules for `undefined` is a shipped one, apart from those for data races.
    pub fn has_only_shipped_errors(&self) -> bool {
        let errors = |set: &RuleSet| {
            set.texts(set.rules.defining(set.declared("undefined")).filter(|rule| !is_named(rule, "data-race")))
        };
        self.is_shipped || errors(&self.set).is_subset(&errors(&RuleSet::shipped("smrd", Engine::Auto)))
    }

    /// Whether its justification rules are those of this release or of an earlier one.
    pub fn has_shipped_justifications(&self) -> bool {
        if self.is_shipped {
            return true;
        }
        let own = self.set.justifications();
        RELEASED_JUSTIFICATIONS.contains(&own) || own == RuleSet::shipped("smrd", Engine::Auto).justifications()
    }

    /// Whether more of a candidate can only put more in `nta`, so that what it orders on a lone path stays ordered.
    pub fn has_growing_order(&self) -> bool {
        let relations = self.set.rules.relations.iter().enumerate();
        let mut varying = relations.filter(|(_, relation)| relation.input.is_some_and(|level| level > Level::Program));
        self.is_shipped || !varying.any(|(fact, _)| self.loosens_by(fact))
    }
}

impl RuleSet {
    fn texts<'r>(&self, rules: impl Iterator<Item = &'r Rule>) -> BTreeSet<String> {
        rules.map(|rule| rule_text(&self.rules, rule)).collect()
    }

    /// The rules that define these relations, and all that those need.
    fn cone_texts(&self, roots: impl IntoIterator<Item = RelationId>) -> BTreeSet<String> {
        let is_needed = self.rules.cone(roots);
        self.texts(self.rules.rules.iter().filter(|rule| is_needed[rule.head.relation]))
    }

    /// These rules, and those that they need.
    fn with_support(&self, rules: Vec<&Rule>) -> BTreeSet<String> {
        let mut texts = self.cone_texts(rules.iter().flat_map(|rule| rule.reads()).map(|(relation, _)| relation));
        texts.extend(self.texts(rules.into_iter()));
        texts
    }

    fn justifications(&self) -> i64 {
        let texts = self.cone_texts(JUSTIFICATION_RESULTS.iter().filter_map(|name| self.rules.find(name)));
        fingerprint(&texts.into_iter().collect::<String>())
    }
}

/// Whether the head of a rule for `violation` or `undefined` has this name.
fn is_named(rule: &Rule, name: &str) -> bool {
    matches!(&rule.head.arguments[0], Argument::Constant(Constant::Text(own)) if own == name)
}
