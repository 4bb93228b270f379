//! Whether a model still allows a run, with the same errors, once an iteration that nothing sees is taken out of it.

use smrd_datalog::lang::{Expression, Function, Level, Literal, RelationId, Rule, Rules, rule_text};
use smrd_datalog::shipped::{Family, Schema};
use smrd_program::events::Idle;

use crate::model::{Model, Provenance};
use crate::rule_texts::shipped_rules;
use crate::shape::reactions;

/// The facts that say the same of the events that are left.
const LASTING_FACTS: [Schema; 24] = [
    Schema::Event,
    Schema::Thread,
    Schema::Line,
    Schema::Read,
    Schema::Write,
    Schema::Fence,
    Schema::Alloc,
    Schema::Free,
    Schema::PlainFree,
    Schema::Zeroed,
    Schema::Initial,
    Schema::Volatile,
    Schema::Exclusive,
    Schema::Order,
    Schema::Po,
    Schema::Rmw,
    Schema::Occurs,
    Schema::Rf,
    Schema::Co,
    Schema::Unwritten,
    Schema::SameLocation,
    Schema::InGlobal,
    Schema::InBlock,
    Schema::Frees,
];

impl Model {
    /// The iterations that a proof may leave out, or `None` if the rules might tell that one is missing.
    pub fn idle_iterations(&self) -> Option<Idle> {
        match self.provenance {
            Provenance::Shipped(Family::Paper) => return Some(Idle::Drafts),
            Provenance::Shipped(Family::Further) if self.reads(Schema::Data) => return Some(Idle::KeepingSources),
            Provenance::Shipped(Family::Further) => return Some(Idle::ReadsAndUpdates),
            Provenance::Imported | Provenance::Written => {}
        }
        let shipped = shipped_rules();
        let rules = &self.set.rules;
        let is_needed = rules.cone([Schema::Violation.id(), Schema::Undefined.id()]);
        let is_own = |rule: &&Rule| is_needed[rule.head.relation] && !shipped.contains(&rule_text(rules, rule));
        let own: Vec<&Rule> = rules.rules.iter().filter(is_own).collect();
        if !self.monotone || !own.iter().all(|rule| only_forbids(rules, rule)) {
            return None;
        }
        // To take out an RMW changes what its readers read from, and a user's rule may look at that.
        Some(if own.is_empty() { Idle::ReadsAndUpdates } else { Idle::Reads })
    }

    fn reads(&self, fact: Schema) -> bool {
        self.set.rules.cone([Schema::Violation.id()])[fact.id()]
    }
}

/// Whether the rule gives fewer rows on fewer events, and fewer of its rows give fewer violations and no fewer errors.
fn only_forbids(rules: &Rules, rule: &Rule) -> bool {
    let effects = reactions(rules, rule.head.relation);
    let is_harmless = |literal: &Literal| match literal {
        Literal::Holds(atom) => is_lasting_fact(atom.relation) || can_only_shrink(rules, atom.relation),
        Literal::Lacks(atom) => is_lasting_fact(atom.relation) && atom.arguments.len() == atom.variables().count(),
        Literal::If(test) => only_compares(test),
        Literal::Let(..) | Literal::For(..) | Literal::Gather { .. } => false,
    };
    !effects[Schema::Violation.id()].can_shrink
        && !effects[Schema::Undefined.id()].can_grow
        && rule.body.iter().all(is_harmless)
}

fn is_lasting_fact(relation: RelationId) -> bool {
    LASTING_FACTS.iter().any(|fact| fact.id() == relation)
}

/// Whether a derived relation negates nothing that is derived from a candidate, and reads no justification's steps.
fn can_only_shrink(rules: &Rules, relation: RelationId) -> bool {
    let is_from_a_candidate = |relation: RelationId| has_input(rules, relation, &|level| level > Level::Program);
    let is_needed = rules.cone([relation]);
    let mut reads = rules.rules.iter().filter(|rule| is_needed[rule.head.relation]).flat_map(Rule::reads);
    rules.relations[relation].input.is_none()
        && !has_input(rules, relation, &|level| matches!(level, Level::Thread | Level::Path | Level::Run))
        && reads.all(|(read, is_positive)| is_positive || is_lasting_fact(read) || !is_from_a_candidate(read))
}

/// Whether the relation is made from a fact of such a level.
fn has_input(rules: &Rules, relation: RelationId, is_wanted: &dyn Fn(Level) -> bool) -> bool {
    let mut needed = rules.relations.iter().zip(rules.cone([relation]));
    needed.any(|(relation, is_needed)| is_needed && relation.input.is_some_and(is_wanted))
}

/// The ids of the events that are left change, but their order does not.
fn only_compares(test: &Expression) -> bool {
    let Expression::Call(function, arguments) = test else { return false };
    matches!(function, Function::Equal | Function::NotEqual | Function::Less | Function::LessOrEqual)
        && arguments.iter().all(|argument| matches!(argument, Expression::Variable(_)))
}
