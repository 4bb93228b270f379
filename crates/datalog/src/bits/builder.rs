//! Adds nodes to a plan, so that equal ones are shared and each comes after its operands.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::plan::{Id, Node, Operation, Plan, Source, System};
use crate::shipped::Schema;

/// What a node's value is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shape {
    Set,
    Pairs,
}

impl Shape {
    pub fn of_columns(count: usize) -> Self {
        if count == 1 { Self::Set } else { Self::Pairs }
    }
}

#[derive(Default)]
pub struct Builder {
    pub plan: Plan,
    known: FxHashMap<(Operation, Shape), Id>,
}

/// The recursive rules of a relation `R`, by their form.
#[derive(Default)]
struct Recursion {
    /// Each `L` of a rule `L;R`.
    before: Vec<Id>,
    /// Each `S` of a rule `R;S`.
    after: Vec<Id>,
    /// Whether there is a rule `R;R`.
    is_transitive: bool,
}

impl Builder {
    pub fn node(&mut self, operation: Operation, shape: Shape) -> Id {
        *self.known.entry((operation.clone(), shape)).or_insert_with(|| {
            self.plan.nodes.push(Node::new(operation, shape == Shape::Set, &self.plan.nodes));
            self.plan.nodes.len() - 1
        })
    }

    pub fn set(&mut self, operation: Operation) -> Id {
        self.node(operation, Shape::Set)
    }

    pub fn pairs(&mut self, operation: Operation) -> Id {
        self.node(operation, Shape::Pairs)
    }

    pub fn load(&mut self, source: Source, shape: Shape) -> Id {
        if let Some((_, id)) = self.plan.sources.iter().find(|(known, _)| *known == source) {
            return *id;
        }
        let id = self.node(Operation::Load(self.plan.sources.len()), shape);
        let node = &mut self.plan.nodes[id];
        node.is_fixed = matches!(source, Source::Fixed(..));
        node.is_transitive = source == Source::program_order() || source == Source::Varying(Schema::Co.id());
        self.plan.sources.push((source, id));
        id
    }

    /// The fixed parts get a node of their own, so that they are united once.
    pub fn union(&mut self, parts: Vec<Id>, shape: Shape) -> Id {
        let (mut fixed, varying): (Vec<Id>, Vec<Id>) = parts.into_iter().partition(|id| self.plan.nodes[*id].is_fixed);
        if fixed.len() > 1 && !varying.is_empty() {
            fixed = vec![self.node(Operation::Union(fixed), shape)];
        }
        let parts = [fixed, varying].concat();
        if let [only] = parts[..] { only } else { self.node(Operation::Union(parts), shape) }
    }

    /// The composition of `links`, from the left. It is always pairs: sets alone give the identity on their common members.
    pub fn chain(&mut self, links: &[Id]) -> Id {
        let flat: Vec<Id> = links.iter().flat_map(|link| self.links_of(*link)).collect();
        let (filters, rest) = flat.split_at(flat.iter().take_while(|link| self.plan.nodes[**link].is_set).count());
        let filter = match filters {
            [] => None,
            [only] => Some(*only),
            _ => Some(self.set(Operation::Intersection(filters.to_vec()))),
        };
        let mut links = filter.iter().chain(rest).copied();
        let first = links.next().unwrap_or_else(|| unreachable!("a chain has a link"));
        if rest.is_empty() {
            return self.pairs(Operation::Identity(first));
        }
        links.fold(first, |so_far, link| self.pairs(Operation::Then(so_far, link)))
    }

    /// The nodes that this one is the composition of.
    fn links_of(&self, id: Id) -> Vec<Id> {
        let Operation::Then(so_far, last) = self.plan.nodes[id].operation else { return vec![id] };
        let mut links = self.links_of(so_far);
        links.push(last);
        links
    }

    /// The composition of those links that are there.
    pub fn chain_present(&mut self, links: &[Option<Id>]) -> Id {
        let present: Vec<Id> = links.iter().flatten().copied().collect();
        self.chain(&present)
    }

    /// Solves `R = B ∪ R;S ∪ L;R ∪ R;R`, where any part may be missing, as `(L*; B; S*)+`.
    /// `None` if a recursive part has another form.
    pub fn least_fixpoint(&mut self, parts: Vec<Id>, shape: Shape) -> Option<Id> {
        let (recursive, base): (Vec<Id>, Vec<Id>) = parts.into_iter().partition(|part| self.is_recursive(*part));
        let Recursion { before, after, is_transitive } = self.recursion(&recursive)?;
        let mut result = self.union(base, shape);
        if !before.is_empty() {
            let repeated = self.one_or_more(before);
            let extended = self.chain(&[repeated, result]);
            result = self.union(vec![result, extended], Shape::Pairs);
        }
        if !after.is_empty() {
            let repeated = self.one_or_more(after);
            let extended = self.chain(&[result, repeated]);
            result = self.union(vec![result, extended], Shape::Pairs);
        }
        if is_transitive {
            result = self.pairs(Operation::Closure(result));
        }
        Some(result)
    }

    pub fn unknown(&mut self, shape: Shape) -> Id {
        self.node(Operation::Unknown(self.plan.nodes.len()), shape)
    }

    /// For each unknown with its value, a node for its least solution. No value may negate an unknown.
    pub fn solutions(&mut self, equations: Vec<(Id, Id)>) -> Vec<Id> {
        let (mut steps, mut inputs) = (BTreeSet::new(), BTreeSet::new());
        let mut pending: Vec<Id> = equations.iter().map(|(_, value)| *value).collect();
        while let Some(id) = pending.pop() {
            let operation = &self.plan.nodes[id].operation;
            if !self.is_recursive(id) {
                inputs.insert(id);
            } else if !matches!(operation, Operation::Unknown(_)) && steps.insert(id) {
                pending.extend(operation.operands());
            }
        }
        let system = self.plan.systems.len();
        let solution = |&(unknown, _): &(Id, Id)| {
            let shape = if self.plan.nodes[unknown].is_set { Shape::Set } else { Shape::Pairs };
            self.node(Operation::Solution { system, unknown, inputs: inputs.iter().copied().collect() }, shape)
        };
        let solutions = equations.iter().map(solution).collect();
        self.plan.systems.push(System { equations, steps: steps.into_iter().collect() });
        solutions
    }

    fn recursion(&mut self, parts: &[Id]) -> Option<Recursion> {
        let itself = self.pairs(Operation::Itself);
        let mut recursion = Recursion::default();
        for &part in parts {
            let links = self.links_of(part);
            let is_plain = |links: &[Id]| !links.iter().any(|link| self.is_recursive(*link));
            match &links[..] {
                [_] => return None,
                [a, b] if *a == itself && *b == itself => recursion.is_transitive = true,
                [first, rest @ ..] if *first == itself && is_plain(rest) => recursion.after.push(self.chain(rest)),
                [rest @ .., last] if *last == itself && is_plain(rest) => recursion.before.push(self.chain(rest)),
                _ => return None,
            }
        }
        Some(recursion)
    }

    fn one_or_more(&mut self, steps: Vec<Id>) -> Id {
        let step = self.union(steps, Shape::Pairs);
        self.pairs(Operation::Closure(step))
    }

    fn is_recursive(&self, id: Id) -> bool {
        self.plan.nodes[id].is_recursive
    }
}
