//! How far a user's rule set agrees with the shipped ones, rule for rule.

use smrd_datalog::RuleSet;
use smrd_datalog::lang::{Argument, Constant, Level, Rule, fingerprint};
use smrd_datalog::shipped::{ErrorKind, ModelRelation, Schema};

use crate::model::Model;
use crate::rule_texts::{Texts, cone, found, models_of_the_paper, shipped_rules, smrd, texts};
use crate::shape::{parts_of, reactions};

/// The justification rules of earlier releases, which users have in their saved rule files.
const RELEASED_JUSTIFICATIONS: [i64; 1] = [-8_156_477_782_716_675_859];

/// What the justification rules give to the search and to the explorer.
const JUSTIFICATION_RESULTS: [Schema; 15] = [
    Schema::Choice,
    Schema::ChoiceMerge,
    Schema::ChoiceDp,
    Schema::ChoicePpo,
    Schema::Option,
    Schema::OptionDp,
    Schema::OptionPpo,
    Schema::CanMerge,
    Schema::MergeNeeds,
    Schema::RunsAs,
    Schema::RunsAfter,
    Schema::RunsAt,
    Schema::RunsWhen,
    Schema::OvertakesWhen,
    Schema::Liftable,
];

const BOUNDS: [ModelRelation; 8] = [
    ModelRelation::LastingDp,
    ModelRelation::SyntacticDp,
    ModelRelation::SyntacticPpo,
    ModelRelation::RejoinedDp,
    ModelRelation::SeparatingDp,
    ModelRelation::NecessaryDp,
    ModelRelation::NecessaryPpo,
    ModelRelation::MayLift,
];

impl Model {
    /// Whether it has all that some model of the paper has for its axioms, apart from no-thin-air. Those rules negate only
    /// facts, so further rules can only forbid more.
    pub fn has_shipped_axioms(&self) -> bool {
        if self.is_of_the_paper() {
            return true;
        }
        let own = texts(&self.set, &|_| true);
        models_of_the_paper().any(|model| axioms(&model).is_subset(&own))
    }

    /// Whether each of its rules that can add to `undefined`, directly or through other relations, is a shipped one. If it
    /// reports races, it must also have all the rules of `hb`.
    pub fn has_only_shipped_errors(&self) -> bool {
        if self.is_of_the_paper() {
            return true;
        }
        let rules = &self.set.rules;
        let is_needed = rules.cone([Schema::Undefined.id()]);
        let adds_errors = |rule: &Rule| {
            is_needed[rule.head.relation] && reactions(rules, rule.head.relation)[Schema::Undefined.id()].can_grow
        };
        let smrd = smrd();
        let has_hb = || cone(&smrd, found(&smrd, &[ModelRelation::Hb])).is_subset(&texts(&self.set, &|_| true));
        texts(&self.set, &adds_errors).is_subset(&shipped_rules())
            && (!self.can_report(ErrorKind::DataRace.name()) || has_hb())
    }

    /// Whether its justification rules are those of this release or of an earlier one.
    pub fn has_shipped_justifications(&self) -> bool {
        if self.is_of_the_paper() {
            return true;
        }
        let own = justifications(&self.set);
        RELEASED_JUSTIFICATIONS.contains(&own) || own == justifications(&smrd())
    }

    /// Whether it has `rules/syntactic.dl` and `rules/necessary.dl`, and all that their arguments rest on.
    pub(crate) fn has_shipped_bounds(&self) -> bool {
        *self.shipped_bounds.get_or_init(|| {
            let has_the_rules = !found(&self.set, &[ModelRelation::SyntacticDp]).is_empty();
            has_the_rules && (self.is_of_the_paper() || self.rests_on_smrd(&smrd()))
        })
    }

    /// Whether the walk may take what `trial` shows as one more edge of `acyclic_with_rf`.
    pub(crate) fn prunes_by_dependencies(&self) -> bool {
        let is_like_smrd = || {
            let sources = |set: &RuleSet| cone(set, vec![Schema::RfCandidate.id()]);
            let parts = self.names.nta.map(|nta| parts_of(&self.set, nta)).unwrap_or_default();
            self.forbids_thin_air()
                && self.acyclic_with_rf.iter().all(|edges| parts.contains(edges))
                && sources(&smrd()).is_subset(&sources(&self.set))
        };
        self.takes_shortcuts() && self.has_shipped_bounds() && (self.is_of_the_paper() || is_like_smrd())
    }

    fn rests_on_smrd(&self, smrd: &RuleSet) -> bool {
        let own = &self.set;
        let bound = |set: &RuleSet| cone(set, found(set, &BOUNDS));
        let order = |set: &RuleSet| cone(set, found(set, &[ModelRelation::Nta]));
        let readers = |set: &RuleSet| {
            let mut chosen = found(set, &[ModelRelation::Dp, ModelRelation::Ppo]);
            chosen.extend([Schema::ChosenDp.id(), Schema::ChosenPpo.id()]);
            texts(set, &|rule| rule.reads().any(|(relation, _)| chosen.contains(&relation)))
        };
        bound(own) == bound(smrd)
            && justifications(own) == justifications(smrd)
            && order(smrd).is_subset(&order(own))
            && readers(own).is_subset(&readers(smrd))
    }

    /// Whether more of a candidate can only put more in `nta`, so that what it orders on a lone path stays ordered.
    pub fn has_growing_order(&self) -> bool {
        let relations = self.set.rules.relations.iter().enumerate();
        let mut varying = relations.filter(|(_, relation)| relation.input.is_some_and(|level| level > Level::Program));
        self.is_of_the_paper() || !varying.any(|(fact, _)| self.loosens_by(fact))
    }
}

/// The axioms other than no-thin-air, and the rules that they need.
fn axioms(set: &RuleSet) -> Texts {
    let is_axiom = |rule: &Rule| rule.head.relation == Schema::Violation.id() && !is_named(rule, "no-thin-air");
    let read = set.rules.rules.iter().filter(|rule| is_axiom(rule)).flat_map(Rule::reads);
    let mut all = cone(set, read.map(|(relation, _)| relation).collect());
    all.extend(texts(set, &is_axiom));
    all
}

/// The fingerprint of the justification rules, with those that make dp and ppo of them.
fn justifications(set: &RuleSet) -> i64 {
    let mut roots = found(set, &[ModelRelation::Dp, ModelRelation::Ppo]);
    roots.extend(JUSTIFICATION_RESULTS.map(Schema::id));
    fingerprint(&cone(set, roots).into_iter().collect::<String>())
}

/// Whether the head of a rule for `violation` or `undefined` has this name.
fn is_named(rule: &Rule, name: &str) -> bool {
    matches!(&rule.head.arguments[0], Argument::Constant(Constant::Text(own)) if own == name)
}
