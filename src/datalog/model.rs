//! A memory model: a rule set, and what the search may conclude from the shape of its rules.

use std::path::Path;

use super::bits::Plan;
use super::lang::{self, Argument, Level, Literal, RelationId, Rule, Rules};
use super::rule_set::user_file;
use super::shipped::MODELS;
use super::{Engine, RuleSet};
use crate::source::Error;

/// The relations of the schema that the search reads or writes.
pub struct Names {
    pub violation: RelationId,
    pub undefined: RelationId,
    pub can_merge: RelationId,
    pub merge_needs: RelationId,
    pub rf_candidate: RelationId,
    /// The order against thin air, if the model has one.
    pub nta: Option<RelationId>,
}

pub struct Model {
    pub name: String,
    pub set: RuleSet,
    pub names: Names,
    /// The fast path, if the rules for verdicts fit it.
    pub plan: Option<Plan>,
    /// Whether more chosen edges can only add violations and remove undefined behaviour, and merges can only
    /// remove undefined behaviour. Then a bound on the choices is a bound on their verdicts.
    pub monotone: bool,
    /// Whether it is the shipped smrd, for which `search/syntactic.rs` is a fast path.
    pub is_plain_smrd: bool,
    /// Relations of the event structure such that a cycle of them and rf is a violation.
    pub acyclic_with_rf: Vec<RelationId>,
}

impl Model {
    /// The shipped model that a label or a flag names, in any letter case.
    pub fn shipped_name(label: &str) -> Option<&'static str> {
        let label = label.to_ascii_lowercase();
        let label = if matches!(label.as_str(), "rc11" | "rc11ub") { "rc11z" } else { &label };
        MODELS.iter().map(|model| model.0).find(|name| *name == label)
    }

    /// A shipped model by name, or a rule file.
    pub fn load(name: &str, engine: Engine) -> Result<Self, Error> {
        if let Some(name) = Self::shipped_name(name) {
            let is_plain_smrd = name == "smrd" && engine == Engine::Auto;
            return Ok(Self { is_plain_smrd, ..Self::of(name, RuleSet::shipped(name, engine))? });
        }
        if !name.ends_with(".dl") && !Path::new(name).exists() {
            let names = MODELS.map(|model| model.0);
            let hint = lang::suggestion(name, names.into_iter()).map(|hint| format!(" ({hint})")).unwrap_or_default();
            return Err(Error::new(format!(
                "there is no model `{name}`{hint}: give {} or a .dl file",
                names.join(", ")
            )));
        }
        Self::of_file(name, user_file(Path::new(name))?, engine)
    }

    pub fn of_file(name: &str, file: lang::File, engine: Engine) -> Result<Self, Error> {
        Self::of(name, RuleSet::load(file, engine)?)
    }

    fn of(name: &str, set: RuleSet) -> Result<Self, Error> {
        let names = Names {
            violation: set.declared("violation"),
            undefined: set.declared("undefined"),
            can_merge: set.declared("can_merge"),
            merge_needs: set.declared("merge_needs"),
            rf_candidate: set.declared("rf_candidate"),
            nta: set.rules.find("nta").filter(|id| set.rules.relations[*id].types == [lang::Type::Event; 2]),
        };
        if set.rules.rules.is_empty() {
            return Err(Error::new(format!("{name}: the file has no rules: start from `smrd rules rc11z`")));
        }
        check_levels(&set, name)?;
        let fast = set.engine == Engine::Auto;
        Ok(Self {
            name: name.to_owned(),
            plan: if fast { Plan::new(&set, &names) } else { None },
            is_plain_smrd: false,
            monotone: fast && is_monotone(&set, &names),
            acyclic_with_rf: if fast { acyclic_with_rf(&set, names.violation) } else { Vec::new() },
            set,
            names,
        })
    }

    pub fn defines(&self, relation: RelationId) -> bool {
        self.set.rules.defining(relation).next().is_some()
    }

    /// Whether more rows of this fact can put more in `nta`.
    pub fn orders_by(&self, fact: &str) -> bool {
        self.names.nta.is_some_and(|nta| reaction(&self.set.rules, self.set.declared(fact), nta).0)
    }

    /// Whether `nta` is transitive and irreflexive, and has rf and either po or dp in it. Then every execution
    /// can be run in the order of `nta`.
    pub fn forbids_thin_air(&self) -> bool {
        let (set, Some(nta)) = (&self.set, self.names.nta) else { return false };
        let is_acyclic =
            set.rules.defining(self.names.violation).any(|axiom| acyclic_in(&set.rules, axiom) == Some(nta));
        let has = |fact: &str| parts_of(set, nta).contains(&set.declared(fact));
        is_acyclic && has("rf") && (has("po") || has("chosen_dp"))
    }
}

/// The search needs some relations before it has the facts of later levels.
fn check_levels(set: &RuleSet, model: &str) -> Result<(), Error> {
    for (id, relation) in set.rules.relations.iter().enumerate() {
        let (latest, needs) = match relation.name.as_str() {
            "rf_candidate" => (Level::Program, "the event structure"),
            "can_merge" | "merge_needs" => (Level::Execution, "the candidate"),
            "choice" | "choice_merge" | "choice_dp" | "choice_ppo" | "option" | "option_dp" | "option_ppo" => {
                (Level::Run, "one thread's run")
            }
            _ => continue,
        };
        if set.level(id) > latest {
            return Err(Error::new(format!("{model}: `{}` may depend only on {needs}", relation.name)));
        }
    }
    Ok(())
}

/// Whether `result` can gain rows, and whether it can lose rows, when `input` gains some.
fn reaction(rules: &Rules, input: RelationId, result: RelationId) -> (bool, bool) {
    let mut reacts = vec![(false, false); rules.relations.len()];
    reacts[input].0 = true;
    loop {
        let before = reacts.clone();
        for rule in &rules.rules {
            for literal in &rule.body {
                let (gains, loses) = match literal {
                    Literal::Holds(atom) => reacts[atom.relation],
                    Literal::Lacks(atom) => (reacts[atom.relation].1, reacts[atom.relation].0),
                    Literal::Gather { atom, .. } if reacts[atom.relation] != (false, false) => (true, true),
                    _ => continue,
                };
                let head = &mut reacts[rule.head.relation];
                *head = (head.0 | gains, head.1 | loses);
            }
        }
        if reacts == before {
            return reacts[result];
        }
    }
}

fn is_monotone(set: &RuleSet, names: &Names) -> bool {
    ["chosen_dp", "chosen_ppo", "merged", "chosen"].into_iter().all(|input| {
        let [violation, undefined] =
            [names.violation, names.undefined].map(|result| reaction(&set.rules, set.declared(input), result));
        let is_edge = input.starts_with("chosen_");
        !violation.1 && !undefined.0 && (is_edge || !violation.0) && (input != "chosen" || !undefined.1)
    })
}

/// For `head(a, b) <-- body(…, a, b)`, the body's relation.
fn copied(rule: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &rule.body[..] else { return None };
    let pair = [Argument::Variable(0), Argument::Variable(1)];
    (rule.head.arguments == pair && atom.arguments == pair).then_some(atom.relation)
}

/// Whether the rule is `r(a, c) <-- r(a, b), r(b, c)`.
pub fn is_transitivity(rule: &Rule) -> bool {
    let [Literal::Holds(left), Literal::Holds(right)] = &rule.body[..] else { return false };
    let is = |atom: &lang::Atom, a: usize, b: usize| {
        atom.relation == rule.head.relation && atom.arguments == [a, b].map(Argument::Variable)
    };
    is(left, 0, 1) && is(right, 1, 2) && is(&rule.head, 0, 2)
}

/// The transitive relation that an axiom makes irreflexive.
fn acyclic_in(rules: &Rules, axiom: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &axiom.body[..] else { return None };
    (atom.arguments == [0, 0].map(Argument::Variable) && rules.defining(atom.relation).any(is_transitivity))
        .then_some(atom.relation)
}

/// `whole`, and the relations that its rules copy into it.
fn parts_of(set: &RuleSet, whole: RelationId) -> Vec<RelationId> {
    let (mut parts, mut next) = (vec![whole], 0);
    while let Some(&part) = parts.get(next) {
        let new: Vec<RelationId> =
            set.rules.defining(part).filter_map(copied).filter(|inner| !parts.contains(inner)).collect();
        parts.extend(new.into_iter().filter(|_| set.level(part) > Level::Program));
        next += 1;
    }
    parts
}

fn acyclic_with_rf(set: &RuleSet, violation: RelationId) -> Vec<RelationId> {
    let orders = set.rules.defining(violation).filter_map(|axiom| acyclic_in(&set.rules, axiom));
    let with_rf = orders.map(|order| parts_of(set, order)).filter(|parts| parts.contains(&set.declared("rf")));
    let fixed = |parts: Vec<RelationId>| {
        parts.into_iter().filter(|part| set.level(*part) == Level::Program).collect::<Vec<_>>()
    };
    with_rf.map(fixed).find(|fixed| !fixed.is_empty()).unwrap_or_default()
}
