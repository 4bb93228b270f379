//! A memory model: a rule set, and what the search may conclude from the shape of its rules.

use std::path::Path;
use std::sync::OnceLock;

use smrd_base::source::Error;
use smrd_datalog::bits::{Plan, StructurePlan, Triples};
use smrd_datalog::lang::{self, Argument, Constant, Level, RelationId, Type};
use smrd_datalog::shipped::{ChoiceFact, ErrorKind, ExecutionFact, Family, MODELS, ModelRelation, Schema};
use smrd_datalog::{Engine, RuleSet, SEEN, is_cat, translated, user_file};

use crate::rule_texts::has_shipped_eco;
use crate::shape;

/// The relations of the schema that the search reads or writes.
pub struct Names {
    pub violation: RelationId,
    pub undefined: RelationId,
    pub can_merge: RelationId,
    pub merge_needs: RelationId,
    pub rf_candidate: RelationId,
    pub wants_acquire: RelationId,
    /// The order against thin air, if the model has one.
    pub nta: Option<RelationId>,
}

impl Names {
    fn of(set: &RuleSet) -> Self {
        let relates_events = |relation: &RelationId| set.rules.relations[*relation].types == [Type::Event; 2];
        Self {
            violation: Schema::Violation.id(),
            undefined: Schema::Undefined.id(),
            can_merge: Schema::CanMerge.id(),
            merge_needs: Schema::MergeNeeds.id(),
            rf_candidate: Schema::RfCandidate.id(),
            wants_acquire: Schema::WantsAcquire.id(),
            nta: set.rules.find(ModelRelation::Nta.name()).filter(relates_events),
        }
    }
}

/// A fact that differs between the executions of a program.
#[derive(Clone, Copy)]
pub enum VaryingFact {
    Execution(ExecutionFact),
    Choice(ChoiceFact),
}

impl VaryingFact {
    fn of(relation: Schema) -> Option<Self> {
        let name = relation.name();
        ExecutionFact::named(name).map(Self::Execution).or_else(|| ChoiceFact::named(name).map(Self::Choice))
    }
}

/// Where a model's rules come from, which says what is known of them without a look at their shape.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Provenance {
    Shipped(Family),
    /// From cat, which speaks of one execution alone and cannot name a thread.
    Imported,
    Written,
}

pub struct Model {
    pub name: String,
    pub set: RuleSet,
    pub names: Names,
    /// The fast path, if the rules for verdicts fit it.
    pub plan: Option<Plan>,
    /// The order that `eco` may not go against.
    coherent_order: Option<RelationId>,
    long_plans: OnceLock<Option<(Plan, StructurePlan)>>,
    /// Whether more chosen edges can only add violations and remove undefined behaviour, and merges can only
    /// remove undefined behaviour. Then a bound on the choices is a bound on their verdicts.
    pub monotone: bool,
    pub(crate) provenance: Provenance,
    /// Whether the search may not assume coherence and atomicity, whatever the user says. Cat assumes nothing of a model.
    pub needs_all_candidates: bool,
    /// Whether `rules/syntactic.dl` and `rules/necessary.dl` bound its justifications, once that has been asked.
    pub(crate) shipped_bounds: OnceLock<bool>,
    /// Relations of the event structure such that a cycle of them and rf is a violation.
    pub acyclic_with_rf: Vec<RelationId>,
    /// Whether the rules for an execution's verdict read a relation of a thread, a path or a run.
    pub(crate) verdicts_read_runs: bool,
    /// By relation of the schema, so that no name is looked up during a search.
    varying_facts: Vec<Option<VaryingFact>>,
}

impl Model {
    /// The shipped model that a label or a flag names, in any letter case.
    pub fn shipped_name(label: &str) -> Option<&'static str> {
        let label = label.to_ascii_lowercase();
        let label = match label.as_str() {
            "rc11" | "rc11ub" => "rc11z",
            "immub" => "imm",
            other => other,
        };
        MODELS.iter().map(|model| model.name).find(|name| *name == label)
    }

    /// A shipped model by name, or a rule file.
    pub fn load(name: &str, engine: Engine) -> Result<Self, Error> {
        if let Some(model) = MODELS.iter().find(|model| Some(model.name) == Self::shipped_name(name)) {
            return Self::of(model.name, RuleSet::shipped(model.name, engine), Provenance::Shipped(model.family));
        }
        if is_cat(Path::new(name)) {
            let translation = translated(Path::new(name))?;
            let model = Self::of(name, RuleSet::load(translation.file, engine)?, Provenance::Imported)?;
            return Ok(Self { needs_all_candidates: !translation.is_coherent, ..model });
        }
        if !name.ends_with(".dl") && !Path::new(name).exists() {
            return Err(no_such_model(name));
        }
        Self::of_file(name, user_file(Path::new(name))?, engine)
    }

    pub fn of_file(name: &str, file: lang::File, engine: Engine) -> Result<Self, Error> {
        Self::of(name, RuleSet::load(file, engine)?, Provenance::Written)
    }

    fn of(name: &str, set: RuleSet, provenance: Provenance) -> Result<Self, Error> {
        if set.rules.rules.is_empty() {
            return Err(Error::new(format!("{name}: the file has no rules: start from `smrd rules rc11z`")));
        }
        check_levels(&set, name)?;
        let names = Names::of(&set);
        let is_shipped = matches!(provenance, Provenance::Shipped(_));
        let coherent_order = if provenance == Provenance::Imported {
            set.rules.find(SEEN)
        } else {
            let eco = set.rules.find(ModelRelation::Eco.name()).filter(|_| is_shipped || has_shipped_eco(&set));
            eco.and_then(|eco| shape::coherent_order(&set, eco))
        };
        // Under these a read never takes a later write of its own thread, so only `rfe` can close a cycle.
        let between_threads = set.rules.find("rfe").filter(|_| is_shipped);
        Ok(Self {
            name: name.to_owned(),
            plan: if set.engine == Engine::Auto {
                Plan::new(&set, names.nta, coherent_order, Triples::Listed)
            } else {
                None
            },
            coherent_order,
            long_plans: OnceLock::new(),
            provenance,
            needs_all_candidates: false,
            shipped_bounds: OnceLock::new(),
            monotone: shape::is_monotone(&set.rules),
            acyclic_with_rf: shape::acyclic_with_rf(&set, between_threads),
            verdicts_read_runs: shape::verdicts_read_runs(&set),
            varying_facts: Schema::ALL.iter().copied().map(VaryingFact::of).collect(),
            set,
            names,
        })
    }

    /// A plan for candidates, and one for what that and the walk need of the event structure.
    pub(crate) fn plans_for_long_programs(&self) -> Option<&(Plan, StructurePlan)> {
        let plan = || {
            self.plan.as_ref()?;
            let plan = Plan::new(&self.set, self.names.nta, self.coherent_order, Triples::Derived)?;
            let for_the_walk = [&self.acyclic_with_rf[..], self.sources_of_reads().as_slice()].concat();
            let structure_plan = StructurePlan::new(&self.set, &plan, &for_the_walk)?;
            Some((plan, structure_plan))
        };
        self.long_plans.get_or_init(plan).as_ref()
    }

    /// Which fact of a candidate or of a choice the relation is, if any.
    pub(crate) fn varying_fact(&self, relation: RelationId) -> Option<VaryingFact> {
        *self.varying_facts.get(relation)?
    }

    /// Whether it is one of the four models that the paper's arguments are about.
    pub(crate) fn is_of_the_paper(&self) -> bool {
        self.provenance == Provenance::Shipped(Family::Paper)
    }

    /// The place among the plan's violations of the one that asks `nta` to be acyclic, where that lies within (po ∪ rf)+.
    pub(crate) fn thin_air_axiom(&self, plan: &Plan) -> Option<usize> {
        plan.cycle_of_nta().filter(|_| self.is_of_the_paper())
    }

    /// Whether no rule looks at an arm that a candidate does not take, and stand-ins are ordered no more than the writes
    /// that they stand for.
    pub(crate) fn allows_folding(&self) -> bool {
        match self.provenance {
            Provenance::Shipped(_) => true,
            Provenance::Imported => self.acyclic_with_rf.iter().all(|part| *part == Schema::Po.id()),
            Provenance::Written => false,
        }
    }

    pub fn defines(&self, relation: RelationId) -> bool {
        self.set.rules.defining(relation).next().is_some()
    }

    /// Whether the search may act on what the shape of the rules shows. The plain engines do not.
    pub fn takes_shortcuts(&self) -> bool {
        self.set.engine == Engine::Auto
    }

    /// `rf_candidate`, unless its rules are known to be the shipped ones and `writers.rs` does without them.
    pub(crate) fn sources_of_reads(&self) -> Option<RelationId> {
        (self.provenance == Provenance::Written || !self.takes_shortcuts()).then_some(self.names.rf_candidate)
    }

    /// Whether more rows of this fact of the schema can put more in `nta`.
    pub fn orders_by(&self, fact: &str) -> bool {
        let fact = Schema::named(fact).unwrap_or_else(|| unreachable!("the schema declares `{fact}`"));
        self.names.nta.is_some_and(|nta| shape::reactions(&self.set.rules, fact.id())[nta].can_grow)
    }

    /// Whether more rows of this fact can take something out of `nta`.
    pub fn loosens_by(&self, fact: RelationId) -> bool {
        self.names.nta.is_some_and(|nta| shape::reactions(&self.set.rules, fact)[nta].can_shrink)
    }

    /// Whether any verdict can turn on the justifications.
    pub fn uses_justifications(&self) -> bool {
        let needed = self.set.rules.cone([Schema::Violation.id(), Schema::Undefined.id()]);
        (0..needed.len()).any(|id| needed[id] && is_about_justifications(self.set.level(id)))
    }

    /// Whether the justifications leave out the runs that break a guarantee.
    pub fn weakens(&self) -> bool {
        let needed = self.set.rules.cone([Schema::Option.id()]);
        needed[Schema::Guarantee.id()]
    }

    /// Whether an axiom makes po ∪ rf acyclic.
    pub fn keeps_program_order(&self) -> bool {
        self.acyclic_with_rf.contains(&Schema::Po.id())
    }

    /// Whether an axiom makes `nta` acyclic, and `nta` has rf and either po or all of dp and ppo in it. Then every
    /// execution can be run in the order of `nta`.
    pub fn forbids_thin_air(&self) -> bool {
        let Some(nta) = self.names.nta else { return false };
        let is_acyclic = shape::acyclic_orders(&self.set.rules).any(|order| order == nta);
        let parts = shape::parts_of(&self.set, nta);
        let has = |fact: Schema| parts.contains(&fact.id());
        let fork_order = self.set.rules.find(ModelRelation::ForkOrder.name());
        let has_fork_order = fork_order.is_some_and(|relation| parts.contains(&relation));
        let has_dp_and_ppo = has(Schema::ChosenDp) && has(Schema::ChosenPpo) && has_fork_order;
        is_acyclic && has(Schema::Rf) && (has(Schema::Po) || has_dp_and_ppo)
    }

    /// Whether some rule for `undefined` can give this kind.
    pub fn can_report(&self, kind: &str) -> bool {
        self.set.rules.defining(Schema::Undefined.id()).any(|rule| match &rule.head.arguments[0] {
            Argument::Constant(constant) => *constant == Constant::Text(kind.to_owned()),
            _ => true,
        })
    }

    /// Whether it can report a race, or any other error that needs no block, division or assertion.
    pub fn can_report_races(&self) -> bool {
        let is_other = |kind: &str| ErrorKind::named(kind).is_some_and(|kind| kind != ErrorKind::DataRace);
        let mut kinds = self.set.rules.defining(Schema::Undefined.id()).map(|rule| &rule.head.arguments[0]);
        !kinds.all(|kind| matches!(kind, Argument::Constant(Constant::Text(kind)) if is_other(kind)))
    }

    /// What the rule set leaves out that its author probably wants.
    pub fn warnings(&self) -> Vec<String> {
        let mut lacks = Vec::new();
        if !self.names.nta.is_some_and(|nta| self.defines(nta)) {
            lacks.push("`nta`, so nothing keeps an access before its free, and `loops` and `verify` have no order");
        }
        if !self.defines(Schema::Undefined.id()) {
            lacks.push("`undefined`, so no error is ever reported: include \"memory.dl\"");
        }
        let lacking = lacks.into_iter().map(|what| format!("the rule set has no rule for {what}"));
        // A translation means to hide the shipped relations of its names.
        let of_names = self.set.warnings.iter().filter(|_| self.provenance == Provenance::Written).cloned();
        lacking.chain(of_names).map(|warning| format!("warning: {}: {warning}", self.name)).collect()
    }
}

fn no_such_model(name: &str) -> Error {
    let names: Vec<&str> = MODELS.iter().map(|model| model.name).collect();
    let hint = lang::suggestion(name, names.iter().copied()).map(|hint| format!(" ({hint})")).unwrap_or_default();
    Error::new(format!("there is no model `{name}`{hint}: give {} or a .dl or .cat file", names.join(", ")))
}

fn is_about_justifications(level: Level) -> bool {
    matches!(level, Level::Thread | Level::Path | Level::Run | Level::Choice)
}

/// The search needs some relations before it has the facts of later levels.
fn check_levels(set: &RuleSet, model: &str) -> Result<(), Error> {
    for &relation in Schema::ALL {
        let (latest, needs) = match relation {
            Schema::RfCandidate => (Level::Program, "the event structure"),
            Schema::CanMerge | Schema::MergeNeeds | Schema::WantsAcquire => (Level::Execution, "the candidate"),
            Schema::Choice
            | Schema::ChoiceMerge
            | Schema::ChoiceDp
            | Schema::ChoicePpo
            | Schema::Option
            | Schema::OptionDp
            | Schema::OptionPpo => (Level::Run, "one thread's run"),
            _ => continue,
        };
        if set.level(relation.id()) > latest {
            return Err(Error::new(format!("{model}: `{}` may depend only on {needs}", relation.name())));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thin_air_axiom(model: &str) -> Option<&'static str> {
        let model = Model::load(model, Engine::Auto).unwrap();
        let plan = model.plan.as_ref().unwrap();
        model.thin_air_axiom(plan).map(|place| plan.violations[place].0.as_str())
    }

    #[test]
    fn only_the_papers_axiom_against_thin_air_is_taken_on_trust() {
        for model in ["smrd", "smrd-paper", "rc11z"] {
            assert_eq!(thin_air_axiom(model), Some("no-thin-air"), "{model}");
        }
        for model in ["sc", "ra", "c20", "sdep", "imm", "tso"] {
            assert_eq!(thin_air_axiom(model), None, "{model}");
        }
    }
}
