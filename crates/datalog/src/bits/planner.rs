//! Makes a plan from a rule set. Throughout, `None` means that the rules do not fit the bit matrices.

use rustc_hash::FxHashMap;

use super::body::{self, Constraint, Sign};
use super::builder::{Builder, Shape};
use super::plan::{Id, Operation, Plan, Slot, Source};
use crate::RuleSet;
use crate::lang::{
    Argument, Atom, Constant, Expression, Function, Level, Literal, RelationId, Rule, Type, Variable, components,
};
use crate::shipped::Schema;
use smrd_base::text::Text;

/// Which rules are planned.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Keep {
    All,
    /// Only those that the growth of a candidate cannot falsify.
    Lasting,
}

/// How a plan for candidates gets pairs from a relation of the event structure that has a third event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Triples {
    /// From its table.
    Listed,
    /// From its rules if it is derived from `po`, so that it needs no table.
    Derived,
}

/// What the rows and columns of the matrices stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Universe {
    /// The events that occur in a candidate, in order.
    Candidate(Triples),
    /// All events in any order, or any other values.
    Structure,
}

pub(super) struct Planner<'a> {
    set: &'a RuleSet,
    universe: Universe,
    /// By relation. It is filled only if the universe asks.
    follows_program_order: Vec<bool>,
    builder: Builder,
    planned: FxHashMap<(RelationId, Keep), Id>,
    /// The relations that are being planned, each with the node that stands for it in its own rules.
    open: Vec<(RelationId, Id)>,
    /// The groups of two or more relations that are defined by each other.
    cycles: Vec<Vec<RelationId>>,
    keep: Keep,
}

impl Plan {
    /// `None` if the rules do not fit.
    pub fn new(
        set: &RuleSet,
        nta: Option<RelationId>,
        coherent_order: Option<RelationId>,
        triples: Triples,
    ) -> Option<Self> {
        let mut planner = Planner::new(set, Universe::Candidate(triples));
        let violations = planner.named_rules(Schema::Violation.id())?;
        let undefined = planner.named_rules(Schema::Undefined.id())?;
        let can_merge = planner.relation(Schema::CanMerge.id())?;
        let merge_needs = planner.relation(Schema::MergeNeeds.id())?;
        let wants_acquire = planner.relation(Schema::WantsAcquire.id())?;
        let nta = match nta {
            Some(relation) => Some(planner.relation(relation)?),
            None => None,
        };
        planner.keep = Keep::Lasting;
        let lasting_violations = planner.named_rules(Schema::Violation.id())?.into_iter().map(|(_, id)| id).collect();
        let coherent_order = coherent_order.and_then(|relation| planner.relation(relation));
        Some(Self {
            violations,
            lasting_violations,
            undefined,
            can_merge,
            merge_needs,
            wants_acquire,
            nta,
            coherent_order,
            ..planner.finish()
        })
    }
}

/// For each relation, whether it is `po` or one of the event structure that is derived from it.
pub(super) fn follows_program_order(set: &RuleSet) -> Vec<bool> {
    let mut follows = vec![false; set.rules.relations.len()];
    follows[Schema::Po.id()] = true;
    let reads = set.rules.dependencies();
    for members in components(&reads) {
        let reads_one = members.iter().flat_map(|member| &reads[*member]).any(|read| follows[*read]);
        for member in members {
            follows[member] |= reads_one && set.level(member) == Level::Program;
        }
    }
    follows
}

impl<'a> Planner<'a> {
    pub fn new(set: &'a RuleSet, universe: Universe) -> Self {
        let mut builder = Builder::default();
        // Program order is the first source, which is what `Plan::po` says by default.
        builder.load(Source::program_order(), Shape::Pairs);
        let follows_program_order = match universe {
            Universe::Candidate(Triples::Listed) => Vec::new(),
            _ => follows_program_order(set),
        };
        let (planned, open) = Default::default();
        let mut cycles = components(&set.rules.dependencies());
        cycles.retain(|members| members.len() > 1);
        Self { set, universe, follows_program_order, builder, planned, open, cycles, keep: Keep::All }
    }

    pub fn finish(self) -> Plan {
        self.builder.plan
    }

    /// Whether the relation comes from a table.
    fn is_fixed(&self, relation: RelationId) -> bool {
        let is_planned = self.universe == Universe::Structure && self.follows_program_order[relation];
        self.set.level(relation) == Level::Program && !is_planned
    }

    /// The rules of `violation` or `undefined`, each with the name in its first column.
    fn named_rules(&mut self, relation: RelationId) -> Option<Vec<(Text, Id)>> {
        let mut named = Vec::new();
        for rule in self.set.rules.defining(relation) {
            let [Argument::Constant(name @ Constant::Text(_)), events @ ..] = &rule.head.arguments[..] else {
                return None;
            };
            named.push((Text(name.cell()), self.rule(rule, events)?));
        }
        Some(named)
    }

    pub fn relation(&mut self, relation: RelationId) -> Option<Id> {
        let declared = &self.set.rules.relations[relation];
        let (shape, slots) = match declared.types[..] {
            [Type::Event] => (Shape::Set, vec![Slot::Column]),
            [Type::Event, Type::Event] => (Shape::Pairs, vec![Slot::Row, Slot::Column]),
            _ => return None,
        };
        match self.set.level(relation) {
            Level::Program if self.is_fixed(relation) || declared.input.is_some() => {
                Some(self.builder.load(Source::Fixed(relation, slots), shape))
            }
            Level::Thread | Level::Path | Level::Run => None,
            // The matrices leave out branches and the like.
            _ if declared.name == "visits" => None,
            _ if declared.input.is_some() => Some(self.builder.load(Source::Varying(relation), shape)),
            _ => self.derived(relation, shape),
        }
    }

    /// A relation that the plan derives by its rules.
    fn derived(&mut self, relation: RelationId, shape: Shape) -> Option<Id> {
        if let Some((_, stand_in)) = self.open.iter().find(|(own, _)| *own == relation) {
            return Some(*stand_in);
        }
        if let Some(known) = self.planned.get(&(relation, self.keep)) {
            return Some(*known);
        }
        if let Some(members) = self.cycles.iter().find(|members| members.contains(&relation)) {
            return self.by_rounds(&members.clone(), relation);
        }
        let itself = self.builder.node(Operation::Itself, shape);
        self.open.push((relation, itself));
        let parts = self.rules_of(relation);
        self.open.pop();
        let Some(id) = self.builder.least_fixpoint(parts?, shape) else { return self.by_rounds(&[relation], relation) };
        self.planned.insert((relation, self.keep), id);
        Some(id)
    }

    fn rules_of(&mut self, relation: RelationId) -> Option<Vec<Id>> {
        self.set.rules.defining(relation).map(|rule| self.rule(rule, &rule.head.arguments)).collect()
    }

    /// Plans a recursion that is no closure, and gives one of its members.
    fn by_rounds(&mut self, members: &[RelationId], wanted: RelationId) -> Option<Id> {
        let rules = &self.set.rules;
        let shape = |member: RelationId| Shape::of_columns(rules.relations[member].types.len());
        let outer = self.open.len();
        for &member in members {
            self.open.push((member, self.builder.unknown(shape(member))));
        }
        let unknowns = self.open[outer..].to_vec();
        let equation = |(member, unknown): (RelationId, Id)| {
            let parts = self.rules_of(member)?;
            Some((unknown, self.builder.union(parts, shape(member))))
        };
        let equations: Option<Vec<(Id, Id)>> = unknowns.into_iter().map(equation).collect();
        self.open.truncate(outer);
        for (member, solution) in members.iter().zip(self.builder.solutions(equations?)) {
            self.planned.insert((*member, self.keep), solution);
        }
        self.planned.get(&(wanted, self.keep)).copied()
    }

    /// What the rule gives for the columns `head`.
    fn rule(&mut self, rule: &Rule, head: &[Argument]) -> Option<Id> {
        let head: Vec<Variable> = head.iter().map(Argument::as_variable).collect::<Option<_>>()?;
        let mut constraints = Vec::new();
        for literal in &rule.body {
            constraints.push(match literal {
                Literal::Holds(atom) => self.atom(atom, Sign::Holds)?,
                // Growth could falsify the rule, so it gives no rows: a union of nothing.
                Literal::Lacks(atom) if self.keep == Keep::Lasting && !self.is_settled(atom) => {
                    return Some(self.builder.union(Vec::new(), Shape::of_columns(head.len())));
                }
                Literal::Lacks(atom) => self.atom(atom, Sign::Lacks)?,
                Literal::If(test) => self.comparison(test)?,
                _ => return None,
            });
        }
        body::solve(&mut self.builder, constraints, &head)
    }

    /// Whether a row that the atom lacks now stays absent when the candidate grows.
    fn is_settled(&self, atom: &Atom) -> bool {
        let relation = &self.set.rules.relations[atom.relation];
        // A wildcard could match an event that is yet to come.
        let mut columns = atom.arguments.iter().zip(&relation.types);
        let hides_event = columns.any(|(argument, kind)| *argument == Argument::Any && *kind == Type::Event);
        !hides_event && (self.set.level(atom.relation) == Level::Program || relation.name == "same_location")
    }

    /// An atom fits if it has one or two variables, and the universe has their types.
    fn atom(&mut self, atom: &Atom, sign: Sign) -> Option<Constraint> {
        let mut columns = atom.arguments.iter().zip(&self.set.rules.relations[atom.relation].types);
        let has_other_values = columns.any(|(argument, kind)| argument.as_variable().is_some() && *kind != Type::Event);
        if has_other_values && self.universe != Universe::Structure {
            return None;
        }
        let variables: Vec<Variable> = atom.variables().collect();
        let (from, to, shape) = match variables[..] {
            [only] => (only, only, Shape::Set),
            [from, to] => (from, to, Shape::Pairs),
            _ => return None,
        };
        let mut node = if !self.is_fixed(atom.relation) {
            self.varying_atom(atom)?
        } else if self.universe == Universe::Candidate(Triples::Derived)
            && self.follows_program_order[atom.relation]
            && atom.arguments.len() > 2
        {
            self.by_its_rules(atom, shape)?
        } else {
            self.builder.load(Source::Fixed(atom.relation, pattern(atom, shape)), shape)
        };
        if shape == Shape::Pairs && from == to {
            node = self.builder.set(Operation::Diagonal(node));
        }
        Some(Constraint { from, to, node, sign })
    }

    /// The rows of an atom of the event structure, from its rules on the events that occur. Those are all the rows whose
    /// events occur, provided that no rule needs another event.
    fn by_its_rules(&mut self, atom: &Atom, shape: Shape) -> Option<Id> {
        if atom.arguments.iter().any(|argument| matches!(argument, Argument::Constant(_))) {
            return None;
        }
        let mut parts = Vec::new();
        for rule in self.set.rules.defining(atom.relation) {
            if !needs_only_its_head(rule) {
                return None;
            }
            let columns = rule.head.arguments.iter().zip(&atom.arguments);
            let head: Vec<Argument> =
                columns.filter(|(_, asked)| **asked != Argument::Any).map(|(own, _)| own.clone()).collect();
            parts.push(self.rule(rule, &head)?);
        }
        Some(self.builder.union(parts, shape))
    }

    /// The rows of an atom whose relation is not fixed. It may have a wildcard, but no constant.
    fn varying_atom(&mut self, atom: &Atom) -> Option<Id> {
        let whole = self.relation(atom.relation)?;
        match atom.arguments[..] {
            [Argument::Variable(_)] | [Argument::Variable(_), Argument::Variable(_)] => Some(whole),
            [Argument::Variable(_), Argument::Any] => Some(self.builder.set(Operation::Domain(whole))),
            [Argument::Any, Argument::Variable(_)] => Some(self.builder.set(Operation::Range(whole))),
            _ => None,
        }
    }

    /// A condition fits if it compares two distinct variables.
    fn comparison(&mut self, test: &Expression) -> Option<Constraint> {
        let Expression::Call(function, sides) = test else { return None };
        let [Expression::Variable(a), Expression::Variable(b)] = sides[..] else { return None };
        if a == b {
            return None;
        }
        let all = self.builder.set(Operation::Everything);
        let ascending = self.builder.pairs(Operation::Ascending);
        let less = |from: Variable, to: Variable, sign: Sign| Constraint { from, to, node: ascending, sign };
        let mut equal =
            |sign: Sign| Constraint { from: a, to: b, node: self.builder.pairs(Operation::Identity(all)), sign };
        match function {
            Function::Equal => Some(equal(Sign::Holds)),
            Function::NotEqual => Some(equal(Sign::Lacks)),
            _ if self.universe == Universe::Structure => None,
            Function::Less => Some(less(a, b, Sign::Holds)),
            Function::Greater => Some(less(b, a, Sign::Holds)),
            Function::LessOrEqual => Some(less(b, a, Sign::Lacks)),
            Function::GreaterOrEqual => Some(less(a, b, Sign::Lacks)),
            _ => None,
        }
    }
}

/// Whether all the rule's events occur if those of its head do. The read of an RMW occurs if its write does.
fn needs_only_its_head(rule: &Rule) -> bool {
    let mut occurring: Vec<Variable> = rule.head.variables().collect();
    for literal in &rule.body {
        let (Literal::Holds(atom) | Literal::Lacks(atom)) = literal else { continue };
        if atom.arguments.len() > 2 || atom.arguments.contains(&Argument::Any) {
            return false;
        }
        if let (Literal::Holds(_), &[Argument::Variable(read), Argument::Variable(write)]) =
            (literal, &atom.arguments[..])
            && atom.relation == Schema::Rmw.id()
            && occurring.contains(&write)
        {
            occurring.push(read);
        }
    }
    (0..rule.variables).all(|variable| occurring.contains(&variable))
}

/// The atom's arguments as slots. Its last variable is the column, and one before that is the row.
fn pattern(atom: &Atom, shape: Shape) -> Vec<Slot> {
    let mut next_variable = if shape == Shape::Set { Slot::Column } else { Slot::Row };
    let slot = |argument: &Argument| match argument {
        Argument::Variable(_) => std::mem::replace(&mut next_variable, Slot::Column),
        Argument::Constant(constant) => Slot::Is(constant.cell()),
        Argument::Any => Slot::Any,
    };
    atom.arguments.iter().map(slot).collect()
}
