//! Turns rules into relation algebra, by eliminating each variable that has at most two neighbours.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::RuleSet;
use crate::lang::{Argument, Atom, Constant, Expression, Function, Level, Literal, RelationId, Rule, Type, Variable};
use crate::shipped::Schema;
use smrd_base::text::Text;

pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Is(i64),
    Any,
    Row,
    Column,
}

/// Where a matrix comes from. A set fills `Slot::Column` alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// The rows of a relation of the event structure that fit a pattern.
    Fixed(RelationId, Vec<Slot>),
    /// A fact of the candidate or of the choice.
    Varying(RelationId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Load(usize),
    /// All events, or all pairs.
    Everything,
    /// The pairs in numerical order.
    Ascending,
    Union(Vec<Id>),
    Intersection(Vec<Id>),
    Difference(Id, Id),
    /// Composition. A set in the chain filters at that point.
    Chain(Vec<Id>),
    Transpose(Id),
    Domain(Id),
    Range(Id),
    Diagonal(Id),
    Identity(Id),
    Closure(Id),
    /// The relation that is being defined.
    Itself,
}

#[derive(Debug)]
pub struct Node {
    pub operation: Operation,
    pub is_set: bool,
}

#[derive(Debug, Default)]
pub struct Plan {
    pub nodes: Vec<Node>,
    /// Each source with the node that loads it.
    pub sources: Vec<(Source, Id)>,
    /// For each source, the nodes that depend on it.
    pub dependants: Vec<Vec<Id>>,
    pub violations: Vec<(Text, Id)>,
    /// Violations that stay when a partial candidate grows, whatever is chosen later.
    pub lasting_violations: Vec<Id>,
    pub undefined: Vec<(Text, Id)>,
    pub can_merge: Id,
    pub merge_needs: Id,
    pub wants_acquire: Id,
    pub nta: Option<Id>,
    /// The source that holds program order.
    pub po: usize,
}

struct Planner<'a> {
    set: &'a RuleSet,
    plan: Plan,
    index: FxHashMap<(Operation, bool), Id>,
    relations: FxHashMap<(RelationId, bool), Id>,
    /// The relations that are being planned, innermost last.
    open: Vec<RelationId>,
    /// Whether to drop the rules that growth could falsify.
    lasting: bool,
}

/// A rule's body as constraints on one variable or on two.
#[derive(Default)]
struct Constraints(Vec<Constraint>);

#[derive(Clone, Copy)]
struct Constraint {
    from: Variable,
    to: Variable,
    node: Id,
    positive: bool,
}

impl Plan {
    pub fn new(set: &RuleSet, nta: Option<RelationId>) -> Option<Self> {
        let mut planner = Planner {
            set,
            plan: Self::default(),
            index: FxHashMap::default(),
            relations: FxHashMap::default(),
            open: Vec::new(),
            lasting: false,
        };
        planner.load(Source::Fixed(Schema::Po.id(), vec![Slot::Row, Slot::Column]), false);
        planner.plan.violations = planner.named(Schema::Violation.id())?;
        planner.plan.undefined = planner.named(Schema::Undefined.id())?;
        planner.plan.can_merge = planner.relation(Schema::CanMerge.id())?;
        planner.plan.merge_needs = planner.relation(Schema::MergeNeeds.id())?;
        planner.plan.wants_acquire = planner.relation(Schema::WantsAcquire.id())?;
        planner.plan.nta = nta.map_or(Some(None), |nta| planner.relation(nta).map(Some))?;
        planner.lasting = true;
        planner.plan.lasting_violations =
            planner.named(Schema::Violation.id())?.into_iter().map(|named| named.1).collect();
        let mut plan = planner.plan;
        for (_, load) in &plan.sources {
            let mut depends = vec![false; plan.nodes.len()];
            for (id, node) in plan.nodes.iter().enumerate() {
                depends[id] = id == *load || node.operation.operands().iter().any(|operand| depends[*operand]);
            }
            plan.dependants.push((0..depends.len()).filter(|id| depends[*id]).collect());
        }
        Some(plan)
    }
}

impl Operation {
    fn operands(&self) -> Vec<Id> {
        match self {
            Self::Load(_) | Self::Everything | Self::Ascending | Self::Itself => Vec::new(),
            Self::Union(parts) | Self::Intersection(parts) | Self::Chain(parts) => parts.clone(),
            Self::Difference(a, b) => vec![*a, *b],
            Self::Transpose(a)
            | Self::Domain(a)
            | Self::Range(a)
            | Self::Diagonal(a)
            | Self::Identity(a)
            | Self::Closure(a) => vec![*a],
        }
    }
}

impl Constraints {
    /// Removes and gives the constraints on exactly these two variables, which may be the same.
    fn take(&mut self, a: Variable, b: Variable) -> Vec<Constraint> {
        self.0.extract_if(.., |c| (c.from, c.to) == (a, b) || (c.from, c.to) == (b, a)).collect()
    }

    fn neighbours(&self, variable: Variable) -> Vec<Variable> {
        let ends = self.0.iter().filter(|c| c.from == variable || c.to == variable).flat_map(|c| [c.from, c.to]);
        ends.filter(|end| *end != variable).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// How many constraints point against the way from `a` through `middle` to `b`.
    fn against(&self, a: Variable, middle: Variable, b: Variable) -> usize {
        self.0.iter().filter(|c| (c.from, c.to) == (middle, a) || (c.from, c.to) == (b, middle)).count()
    }
}

impl Planner<'_> {
    fn node(&mut self, operation: Operation, is_set: bool) -> Id {
        *self.index.entry((operation.clone(), is_set)).or_insert_with(|| {
            self.plan.nodes.push(Node { operation, is_set });
            self.plan.nodes.len() - 1
        })
    }

    fn is_set(&self, id: Id) -> bool {
        self.plan.nodes[id].is_set
    }

    fn load(&mut self, source: Source, is_set: bool) -> Id {
        if let Some(known) = self.plan.sources.iter().find(|known| known.0 == source) {
            return known.1;
        }
        let id = self.node(Operation::Load(self.plan.sources.len()), is_set);
        self.plan.sources.push((source, id));
        id
    }

    fn union(&mut self, parts: Vec<Id>, is_set: bool) -> Id {
        if let [only] = parts[..] { only } else { self.node(Operation::Union(parts), is_set) }
    }

    fn chain(&mut self, parts: impl IntoIterator<Item = Id>) -> Id {
        let flatten = |part: Id| {
            if let Operation::Chain(inner) = &self.plan.nodes[part].operation { inner.clone() } else { vec![part] }
        };
        let parts: Vec<Id> = parts.into_iter().flat_map(flatten).collect();
        if parts.iter().all(|part| self.is_set(*part)) {
            let set = self.node(Operation::Intersection(parts), true);
            return self.node(Operation::Identity(set), false);
        }
        if let [only] = parts[..] { only } else { self.node(Operation::Chain(parts), false) }
    }

    /// What `constraints` together allow, read from the variable `from`. `None` if there are none.
    fn conjoin(&mut self, constraints: &[Constraint], from: Variable) -> Option<Id> {
        let is_set = constraints.first()?.from == constraints[0].to;
        let (mut positive, mut negative) = (Vec::new(), Vec::new());
        for constraint in constraints {
            let node = if constraint.from == from {
                constraint.node
            } else {
                self.node(Operation::Transpose(constraint.node), false)
            };
            if constraint.positive { positive.push(node) } else { negative.push(node) }
        }
        let all = match positive[..] {
            [] => self.node(Operation::Everything, is_set),
            [only] => only,
            _ => self.node(Operation::Intersection(positive), is_set),
        };
        Some(negative.into_iter().fold(all, |kept, removed| self.node(Operation::Difference(kept, removed), is_set)))
    }

    fn between(&mut self, constraints: &mut Constraints, from: Variable, to: Variable) -> Option<Id> {
        self.conjoin(&constraints.take(from, to), from)
    }

    /// The rules of `violation` or `undefined`, each with the name in its first column.
    fn named(&mut self, relation: RelationId) -> Option<Vec<(Text, Id)>> {
        let rules = &self.set.rules;
        let plan = |rule: &Rule| match &rule.head.arguments[..] {
            [Argument::Constant(name @ Constant::Text(_)), events @ ..] => {
                Some((Text(name.cell()), self.rule(rule, events)?))
            }
            _ => None,
        };
        rules.defining(relation).map(plan).collect()
    }

    fn relation(&mut self, relation: RelationId) -> Option<Id> {
        let declared = &self.set.rules.relations[relation];
        let is_set = match declared.types[..] {
            [Type::Event] => true,
            [Type::Event, Type::Event] => false,
            _ => return None,
        };
        match self.set.level(relation) {
            Level::Program => {
                return Some(
                    self.load(
                        Source::Fixed(relation, [Slot::Row, Slot::Column][usize::from(is_set)..].to_vec()),
                        is_set,
                    ),
                );
            }
            Level::Thread | Level::Path | Level::Run => return None,
            // The matrices leave out branches and the like.
            _ if declared.name == "visits" => return None,
            _ if declared.input.is_some() => return Some(self.load(Source::Varying(relation), is_set)),
            _ if self.open.contains(&relation) => {
                return (self.open.last() == Some(&relation)).then(|| self.node(Operation::Itself, is_set));
            }
            _ => {}
        }
        if let Some(known) = self.relations.get(&(relation, self.lasting)) {
            return Some(*known);
        }
        self.open.push(relation);
        let parts: Vec<Id> = self
            .set
            .rules
            .defining(relation)
            .map(|rule| self.rule(rule, &rule.head.arguments))
            .collect::<Option<_>>()?;
        self.open.pop();
        let id = self.least_fixpoint(parts, is_set)?;
        self.relations.insert((relation, self.lasting), id);
        Some(id)
    }

    fn is_recursive(&self, id: Id) -> bool {
        let (mut pending, mut seen) = (vec![id], BTreeSet::new());
        while let Some(operation) = pending.pop().map(|id| &self.plan.nodes[id].operation) {
            if *operation == Operation::Itself {
                return true;
            }
            pending.extend(operation.operands().into_iter().filter(|operand| seen.insert(*operand)));
        }
        false
    }

    /// Solves `R = B ∪ R;S ∪ L;R ∪ R;R`, where any part may be missing, as `(L*; B; S*)+`.
    fn least_fixpoint(&mut self, parts: Vec<Id>, is_set: bool) -> Option<Id> {
        let (recursive, base): (Vec<Id>, Vec<Id>) = parts.into_iter().partition(|part| self.is_recursive(*part));
        let itself = self.node(Operation::Itself, false);
        let (mut before, mut after, mut transitive) = (Vec::new(), Vec::new(), false);
        for part in recursive {
            let Operation::Chain(links) = self.plan.nodes[part].operation.clone() else { return None };
            let is_plain = |links: &[Id]| !links.iter().any(|link| self.is_recursive(*link));
            match &links[..] {
                [a, b] if (*a, *b) == (itself, itself) => transitive = true,
                [first, rest @ ..] if *first == itself && is_plain(rest) => after.push(self.chain(rest.to_vec())),
                [rest @ .., last] if *last == itself && is_plain(rest) => before.push(self.chain(rest.to_vec())),
                _ => return None,
            }
        }
        let mut result = self.union(base, is_set);
        for (steps, leads) in [(before, true), (after, false)].into_iter().filter(|side| !side.0.is_empty()) {
            let step = self.union(steps, false);
            let repeated = self.node(Operation::Closure(step), false);
            let extended = self.chain(if leads { [repeated, result] } else { [result, repeated] });
            result = self.union(vec![result, extended], false);
        }
        Some(if transitive { self.node(Operation::Closure(result), false) } else { result })
    }

    fn rule(&mut self, rule: &Rule, head: &[Argument]) -> Option<Id> {
        let head: Vec<Variable> =
            head.iter().map(|a| if let Argument::Variable(v) = a { Some(*v) } else { None }).collect::<Option<_>>()?;
        let mut constraints = Constraints::default();
        for literal in &rule.body {
            constraints.0.push(match literal {
                Literal::Holds(atom) => self.atom(atom, true)?,
                Literal::Lacks(atom) if self.lasting && !self.is_settled(atom) => {
                    return Some(self.union(Vec::new(), head.len() == 1));
                }
                Literal::Lacks(atom) => self.atom(atom, false)?,
                Literal::If(test) => self.comparison(test)?,
                _ => return None,
            });
        }
        while let Some(variable) = cheapest(&constraints, &head) {
            self.eliminate(&mut constraints, variable)?;
        }
        let (&first, &last) = (head.first()?, head.last()?);
        let filter = self.between(&mut constraints, first, first);
        if first == last {
            return if head.len() == 1 { filter } else { Some(self.chain([filter?])) };
        }
        let pairs =
            self.between(&mut constraints, first, last).unwrap_or_else(|| self.node(Operation::Everything, false));
        let links = [filter, Some(pairs), self.between(&mut constraints, last, last)];
        Some(self.chain(links.into_iter().flatten()))
    }

    fn eliminate(&mut self, constraints: &mut Constraints, variable: Variable) -> Option<()> {
        let (from, to, node) = match constraints.neighbours(variable)[..] {
            [other] => {
                let outgoing = constraints.0.iter().any(|c| (c.from, c.to) == (other, variable));
                let pairs = if outgoing {
                    self.between(constraints, other, variable)
                } else {
                    self.between(constraints, variable, other)
                };
                let mut links = [pairs, self.between(constraints, variable, variable)];
                links.rotate_left(usize::from(!outgoing));
                let chain = self.chain(links.into_iter().flatten());
                (
                    other,
                    other,
                    self.node(if outgoing { Operation::Domain(chain) } else { Operation::Range(chain) }, true),
                )
            }
            [a, b] => {
                let (a, b) = if constraints.against(a, variable, b) <= constraints.against(b, variable, a) {
                    (a, b)
                } else {
                    (b, a)
                };
                let links = [(a, variable), (variable, variable), (variable, b)]
                    .map(|(from, to)| self.between(constraints, from, to));
                (a, b, self.chain(links.into_iter().flatten()))
            }
            _ => return None,
        };
        constraints.0.push(Constraint { from, to, node, positive: true });
        Some(())
    }

    /// Whether a row that the atom lacks now stays absent when the candidate grows.
    fn is_settled(&self, atom: &Atom) -> bool {
        let relation = &self.set.rules.relations[atom.relation];
        let hides_event = atom.arguments.iter().zip(&relation.types).any(|pair| pair == (&Argument::Any, &Type::Event));
        !hides_event && (self.set.level(atom.relation) == Level::Program || relation.name == "same_location")
    }

    fn atom(&mut self, atom: &Atom, positive: bool) -> Option<Constraint> {
        let types = &self.set.rules.relations[atom.relation].types;
        let variables: Vec<Variable> = atom.variables().collect();
        let (&from, &to) = (variables.first()?, variables.last()?);
        let all_events = atom
            .arguments
            .iter()
            .zip(types)
            .all(|(argument, kind)| *kind == Type::Event || !matches!(argument, Argument::Variable(_)));
        (all_events && variables.len() <= 2).then_some(())?;
        let mut node = if self.set.level(atom.relation) == Level::Program {
            let mut slots = [Slot::Row, Slot::Column].into_iter().skip(2 - variables.len());
            let slot = |argument: &Argument| match argument {
                Argument::Variable(_) => slots.next().unwrap_or(Slot::Any),
                Argument::Constant(constant) => Slot::Is(constant.cell()),
                Argument::Any => Slot::Any,
            };
            self.load(Source::Fixed(atom.relation, atom.arguments.iter().map(slot).collect()), variables.len() == 1)
        } else {
            let whole = self.relation(atom.relation)?;
            match atom.arguments[..] {
                [Argument::Variable(_), Argument::Any] => self.node(Operation::Domain(whole), true),
                [Argument::Any, Argument::Variable(_)] => self.node(Operation::Range(whole), true),
                _ => (atom.arguments.len() == variables.len()).then_some(whole)?,
            }
        };
        if from == to && variables.len() == 2 {
            node = self.node(Operation::Diagonal(node), true);
        }
        Some(Constraint { from, to, node, positive })
    }

    fn comparison(&mut self, test: &Expression) -> Option<Constraint> {
        let Expression::Call(function, sides) = test else { return None };
        let [Expression::Variable(a), Expression::Variable(b)] = sides[..] else { return None };
        let (all, ascending) = (self.node(Operation::Everything, true), self.node(Operation::Ascending, false));
        let (from, to, node, positive) = match function {
            Function::Equal | Function::NotEqual => {
                (a, b, self.node(Operation::Identity(all), false), *function == Function::Equal)
            }
            Function::Less => (a, b, ascending, true),
            Function::Greater => (b, a, ascending, true),
            Function::LessOrEqual => (b, a, ascending, false),
            Function::GreaterOrEqual => (a, b, ascending, false),
            _ => return None,
        };
        (a != b).then_some(Constraint { from, to, node, positive })
    }
}

/// The variable outside the head that has the fewest neighbours and needs the fewest transposes.
fn cheapest(constraints: &Constraints, head: &[Variable]) -> Option<Variable> {
    let cost = |variable: &Variable| match constraints.neighbours(*variable)[..] {
        [a, b] => (2, constraints.against(a, *variable, b).min(constraints.against(b, *variable, a))),
        ref others => (others.len(), 0),
    };
    constraints.0.iter().flat_map(|c| [c.from, c.to]).filter(|variable| !head.contains(variable)).min_by_key(cost)
}
