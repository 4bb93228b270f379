//! A memory model: a rule set, and what the search may conclude from the shape of its rules.

use std::path::Path;
use std::sync::OnceLock;

use smrd_base::source::Error;
use smrd_datalog::bits::Plan;
use smrd_datalog::lang::{self, Argument, Constant, Level, Literal, RelationId, Rule, Rules};
use smrd_datalog::shipped::MODELS;
use smrd_datalog::{Engine, RuleSet, user_file};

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

pub struct Model {
    pub name: String,
    pub set: RuleSet,
    pub names: Names,
    /// The fast path, if the rules for verdicts fit it.
    pub plan: Option<Plan>,
    /// Whether more chosen edges can only add violations and remove undefined behaviour, and merges can only
    /// remove undefined behaviour. Then a bound on the choices is a bound on their verdicts.
    pub monotone: bool,
    pub is_shipped: bool,
    /// Whether `rules/syntactic.dl` bounds its justifications, once that has been asked.
    pub(crate) syntactic_bound: OnceLock<bool>,
    /// Relations of the event structure such that a cycle of them and rf is a violation.
    pub acyclic_with_rf: Vec<RelationId>,
}

impl Model {
    /// The shipped model that a label or a flag names, in any letter case.
    pub fn shipped_name(label: &str) -> Option<&'static str> {
        let label = label.to_ascii_lowercase();
        let label = if matches!(label.as_str(), "rc11" | "rc11ub") { "rc11z" } else { &label };
        MODELS.iter().map(|model| model.name).find(|name| *name == label)
    }

    /// A shipped model by name, or a rule file.
    pub fn load(name: &str, engine: Engine) -> Result<Self, Error> {
        if let Some(name) = Self::shipped_name(name) {
            return Ok(Self { is_shipped: true, ..Self::of(name, RuleSet::shipped(name, engine))? });
        }
        if !name.ends_with(".dl") && !Path::new(name).exists() {
            let names: Vec<&str> = MODELS.iter().map(|model| model.name).collect();
            let hint =
                lang::suggestion(name, names.iter().copied()).map(|hint| format!(" ({hint})")).unwrap_or_default();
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
            wants_acquire: set.declared("wants_acquire"),
            nta: set.rules.find("nta").filter(|id| set.rules.relations[*id].types == [lang::Type::Event; 2]),
        };
        if set.rules.rules.is_empty() {
            return Err(Error::new(format!("{name}: the file has no rules: start from `smrd rules rc11z`")));
        }
        check_levels(&set, name)?;
        let fast = set.engine == Engine::Auto;
        Ok(Self {
            name: name.to_owned(),
            plan: if fast { Plan::new(&set, names.nta) } else { None },
            is_shipped: false,
            syntactic_bound: OnceLock::new(),
            monotone: is_monotone(&set, &names),
            acyclic_with_rf: acyclic_with_rf(&set, names.violation),
            set,
            names,
        })
    }

    pub fn defines(&self, relation: RelationId) -> bool {
        self.set.rules.defining(relation).next().is_some()
    }

    /// Whether the search may act on what the shape of the rules shows. The plain engines do not.
    pub fn takes_shortcuts(&self) -> bool {
        self.set.engine == Engine::Auto
    }

    /// Whether more rows of this fact can put more in `nta`.
    pub fn orders_by(&self, fact: &str) -> bool {
        self.names.nta.is_some_and(|nta| reaction(&self.set.rules, self.set.declared(fact), nta).can_grow)
    }

    /// Whether more rows of this fact can take something out of `nta`.
    pub fn loosens_by(&self, fact: RelationId) -> bool {
        self.names.nta.is_some_and(|nta| reaction(&self.set.rules, fact, nta).can_shrink)
    }

    /// Whether any verdict can turn on the justifications.
    pub fn uses_justifications(&self) -> bool {
        let needed = self.set.rules.cone([self.names.violation, self.names.undefined]);
        (0..needed.len()).any(|id| needed[id] && is_about_justifications(self.set.level(id)))
    }

    /// Whether the justifications leave out the runs that break a guarantee.
    pub fn weakens(&self) -> bool {
        self.set.rules.cone([self.set.declared("option")])[self.set.declared("guarantee")]
    }

    /// Whether an axiom makes po ∪ rf acyclic.
    pub fn keeps_program_order(&self) -> bool {
        self.acyclic_with_rf.contains(&self.set.declared("po"))
    }

    /// Whether an axiom makes `nta` acyclic, and `nta` has rf and either po or all of dp and ppo in it. Then every
    /// execution can be run in the order of `nta`.
    pub fn forbids_thin_air(&self) -> bool {
        let (set, Some(nta)) = (&self.set, self.names.nta) else { return false };
        let is_acyclic =
            set.rules.defining(self.names.violation).any(|axiom| acyclic_in(&set.rules, axiom) == Some(nta));
        let parts = parts_of(set, nta);
        let has = |name: &str| set.rules.find(name).is_some_and(|relation| parts.contains(&relation));
        is_acyclic && has("rf") && (has("po") || (has("chosen_dp") && has("chosen_ppo") && has("fork_order")))
    }

    /// Whether some rule for `undefined` can give this kind.
    pub fn can_report(&self, kind: &str) -> bool {
        self.set.rules.defining(self.names.undefined).any(|rule| match &rule.head.arguments[0] {
            Argument::Constant(constant) => *constant == Constant::Text(kind.to_owned()),
            _ => true,
        })
    }

    /// What the rule set leaves out that its author probably wants.
    pub fn warnings(&self) -> Vec<String> {
        let mut lacks = Vec::new();
        if !self.names.nta.is_some_and(|nta| self.defines(nta)) {
            lacks.push("`nta`, so nothing keeps an access before its free, and `loops` and `verify` have no order");
        }
        if !self.defines(self.names.undefined) {
            lacks.push("`undefined`, so no error is ever reported: include \"memory.dl\"");
        }
        lacks.into_iter().map(|what| format!("warning: {}: the rule set has no rule for {what}", self.name)).collect()
    }
}

fn is_about_justifications(level: Level) -> bool {
    matches!(level, Level::Thread | Level::Path | Level::Run | Level::Choice)
}

/// The search needs some relations before it has the facts of later levels.
fn check_levels(set: &RuleSet, model: &str) -> Result<(), Error> {
    for (id, relation) in set.rules.relations.iter().enumerate() {
        let (latest, needs) = match relation.name.as_str() {
            "rf_candidate" => (Level::Program, "the event structure"),
            "can_merge" | "merge_needs" | "wants_acquire" => (Level::Execution, "the candidate"),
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

/// What can happen to a relation when another gains rows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Reaction {
    can_grow: bool,
    can_shrink: bool,
}

/// How `result` reacts when `input` gains rows.
fn reaction(rules: &Rules, input: RelationId, result: RelationId) -> Reaction {
    let mut reactions = vec![Reaction::default(); rules.relations.len()];
    reactions[input].can_grow = true;
    loop {
        let before = reactions.clone();
        for rule in &rules.rules {
            for literal in &rule.body {
                let Some((relation, _)) = literal.reads() else { continue };
                let Reaction { can_grow, can_shrink } = reactions[relation];
                let (gains, loses) = match literal {
                    Literal::Holds(_) => (can_grow, can_shrink),
                    Literal::Lacks(_) => (can_shrink, can_grow),
                    _ => (can_grow || can_shrink, can_grow || can_shrink),
                };
                let head = &mut reactions[rule.head.relation];
                head.can_grow |= gains;
                head.can_shrink |= loses;
            }
        }
        if reactions == before {
            return reactions[result];
        }
    }
}

fn is_monotone(set: &RuleSet, names: &Names) -> bool {
    let reactions =
        |fact: &str| [names.violation, names.undefined].map(|result| reaction(&set.rules, set.declared(fact), result));
    let edges_only_constrain = ["chosen_dp", "chosen_ppo"].into_iter().all(|fact| {
        let [violation, undefined] = reactions(fact);
        !violation.can_shrink && !undefined.can_grow
    });
    let [violation, undefined] = reactions("merged");
    let merges_only_excuse = violation == Reaction::default() && !undefined.can_grow;
    edges_only_constrain && merges_only_excuse && reactions("chosen") == [Reaction::default(); 2]
}

/// For `head(a, b) <-- body(…, a, b)`, the body's relation.
fn copied(rule: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &rule.body[..] else { return None };
    let pair = [Argument::Variable(0), Argument::Variable(1)];
    (rule.head.arguments == pair && atom.arguments == pair).then_some(atom.relation)
}

/// The transitive relation that an axiom makes irreflexive.
fn acyclic_in(rules: &Rules, axiom: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &axiom.body[..] else { return None };
    (atom.arguments == [0, 0].map(Argument::Variable) && rules.defining(atom.relation).any(Rule::is_transitivity))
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
