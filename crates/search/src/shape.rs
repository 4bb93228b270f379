//! What the shape of a rule set's rules shows, whatever the program.

use smrd_datalog::RuleSet;
use smrd_datalog::lang::{Argument, Level, Literal, Purpose, RelationId, Rule, Rules};
use smrd_datalog::shipped::{ChoiceFact, Schema};

/// What can happen to a relation when another gains rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Reaction {
    pub can_grow: bool,
    pub can_shrink: bool,
}

impl Reaction {
    const NONE: Self = Self { can_grow: false, can_shrink: false };

    /// How a rule's head reacts, if this is how the relation in one of its literals does.
    fn through(self, literal: &Literal) -> Self {
        match literal {
            Literal::Holds(_) => self,
            Literal::Lacks(_) => Self { can_grow: self.can_shrink, can_shrink: self.can_grow },
            // Any change to what an aggregate ranges over can replace one result by another.
            _ => {
                let can_change = self != Self::NONE;
                Self { can_grow: can_change, can_shrink: can_change }
            }
        }
    }
}

/// How each relation reacts when `input` gains rows.
pub fn reactions(rules: &Rules, input: RelationId) -> Vec<Reaction> {
    let mut reactions = vec![Reaction::NONE; rules.relations.len()];
    reactions[input].can_grow = true;
    let mut changed = vec![input];
    while let Some(relation) = changed.pop() {
        for rule in &rules.rules {
            for literal in rule.body.iter().filter(|literal| literal.reads().is_some_and(|(read, _)| read == relation))
            {
                let caused = reactions[relation].through(literal);
                let head = &mut reactions[rule.head.relation];
                let before = *head;
                head.can_grow |= caused.can_grow;
                head.can_shrink |= caused.can_shrink;
                if *head != before {
                    changed.push(rule.head.relation);
                }
            }
        }
    }
    reactions
}

/// Whether more chosen edges can only add violations and remove undefined behaviour, merges can only remove undefined
/// behaviour, and no verdict looks at which options were taken.
pub fn is_monotone(rules: &Rules) -> bool {
    ChoiceFact::ALL.iter().all(|fact| {
        let Some(input) = Schema::named(fact.name()) else { return false };
        let reactions = reactions(rules, input.id());
        let (violation, undefined) = (reactions[Schema::Violation.id()], reactions[Schema::Undefined.id()]);
        match fact {
            ChoiceFact::ChosenDp | ChoiceFact::ChosenPpo => !violation.can_shrink && !undefined.can_grow,
            ChoiceFact::Merged => violation == Reaction::NONE && !undefined.can_grow,
            ChoiceFact::Chosen => violation == Reaction::NONE && undefined == Reaction::NONE,
        }
    })
}

/// Whether the rules for an execution's verdict read a relation of a thread, a path or a run.
pub fn verdicts_read_runs(set: &RuleSet) -> bool {
    let is_of_a_run = |relation: &RelationId| (Level::Thread..=Level::Run).contains(&set.level(*relation));
    let mut stages = set.stages_at(Level::Execution);
    stages.any(|stage| stage.purpose == Purpose::Verdicts && stage.inputs.iter().any(is_of_a_run))
}

/// The transitive relations that an axiom makes irreflexive, in the order of the axioms.
pub fn acyclic_orders(rules: &Rules) -> impl Iterator<Item = RelationId> {
    rules.defining(Schema::Violation.id()).filter_map(|axiom| acyclic_in(rules, axiom))
}

/// For `violation(…) <-- order(e, e)` with a transitive `order`, that relation.
fn acyclic_in(rules: &Rules, axiom: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &axiom.body[..] else { return None };
    let forbids_loops = atom.arguments == [Argument::Variable(0), Argument::Variable(0)];
    (forbids_loops && rules.defining(atom.relation).any(Rule::is_transitivity)).then_some(atom.relation)
}

/// A transitive order that includes `po`, such that `order(a, b)` and `eco(b, a)` are a violation.
pub fn coherent_order(set: &RuleSet, eco: RelationId) -> Option<RelationId> {
    let opposed = set.rules.defining(Schema::Violation.id()).filter_map(|axiom| opposed_to(axiom, eco));
    let including = acyclic_orders(&set.rules).filter(|order| parts_of(set, *order).contains(&eco));
    including.chain(opposed).find(|order| {
        set.rules.defining(*order).any(Rule::is_transitivity) && parts_of(set, *order).contains(&Schema::Po.id())
    })
}

/// For `violation(…) <-- order(a, b), eco(b, a)`, that order.
fn opposed_to(axiom: &Rule, eco: RelationId) -> Option<RelationId> {
    let [Literal::Holds(forth), Literal::Holds(back)] = &axiom.body[..] else { return None };
    let [a, b] = [0, 1].map(Argument::Variable);
    let is_cycle = forth.arguments == [a.clone(), b.clone()] && back.arguments == [b, a];
    (is_cycle && back.relation == eco).then_some(forth.relation)
}

/// For `head(a, b) <-- body(a, b)`, the body's relation.
fn copied(rule: &Rule) -> Option<RelationId> {
    let [Literal::Holds(atom)] = &rule.body[..] else { return None };
    let pair = [Argument::Variable(0), Argument::Variable(1)];
    (rule.head.arguments == pair && atom.arguments == pair).then_some(atom.relation)
}

/// `whole`, and the relations that its rules copy into it. A relation of the event structure is not taken apart.
pub fn parts_of(set: &RuleSet, whole: RelationId) -> Vec<RelationId> {
    let mut parts = vec![whole];
    let mut next = 0;
    while let Some(&part) = parts.get(next) {
        if set.level(part) > Level::Program {
            let inner = set.rules.defining(part).filter_map(copied);
            let new: Vec<RelationId> = inner.filter(|inner| !parts.contains(inner)).collect();
            parts.extend(new);
        }
        next += 1;
    }
    parts
}

/// Relations of the event structure such that a cycle of them and rf is a violation.
///
/// They all come from one axiom, since a cycle that mixes the parts of two orders need break neither.
/// `between_threads` is a part of rf that is enough in its place.
pub fn acyclic_with_rf(set: &RuleSet, between_threads: Option<RelationId>) -> Vec<RelationId> {
    for order in acyclic_orders(&set.rules) {
        let mut parts = parts_of(set, order);
        if !parts.iter().any(|part| *part == Schema::Rf.id() || Some(*part) == between_threads) {
            continue;
        }
        parts.retain(|part| set.level(*part) == Level::Program);
        if !parts.is_empty() {
            return parts;
        }
    }
    Vec::new()
}
