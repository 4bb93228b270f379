//! Adds nodes to a plan, so that equal ones are shared and each comes after its operands.

use rustc_hash::FxHashMap;

use super::plan::{Id, Node, Operation, Plan, Source};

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
        self.plan.sources.push((source, id));
        id
    }

    pub fn union(&mut self, parts: Vec<Id>, shape: Shape) -> Id {
        if let [only] = parts[..] { only } else { self.node(Operation::Union(parts), shape) }
    }

    /// The composition of `links`. It is always pairs: sets alone give the identity on their common members.
    pub fn chain(&mut self, links: &[Id]) -> Id {
        let mut flat = Vec::new();
        for &link in links {
            match &self.plan.nodes[link].operation {
                Operation::Chain(inner) => flat.extend_from_slice(inner),
                _ => flat.push(link),
            }
        }
        if flat.iter().all(|link| self.plan.nodes[*link].is_set) {
            let common = self.set(Operation::Intersection(flat));
            return self.pairs(Operation::Identity(common));
        }
        if let [only] = flat[..] { only } else { self.pairs(Operation::Chain(flat)) }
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

    fn recursion(&mut self, parts: &[Id]) -> Option<Recursion> {
        let itself = self.pairs(Operation::Itself);
        let mut recursion = Recursion::default();
        for &part in parts {
            let Operation::Chain(links) = self.plan.nodes[part].operation.clone() else { return None };
            let is_plain = |links: &[Id]| !links.iter().any(|link| self.is_recursive(*link));
            match &links[..] {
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

    pub fn finish(self) -> Plan {
        let mut plan = self.plan;
        plan.dependants = plan.sources.iter().map(|(_, load)| dependants(&plan.nodes, *load)).collect();
        plan
    }
}

/// `load` and the nodes that depend on it. One pass finds them, since a node comes after its operands.
fn dependants(nodes: &[Node], load: Id) -> Vec<Id> {
    let mut depends = vec![false; nodes.len()];
    let mut found = Vec::new();
    for (id, node) in nodes.iter().enumerate().skip(load) {
        if id == load || node.required.iter().chain(&node.optional).any(|operand| depends[*operand]) {
            depends[id] = true;
            found.push(id);
        }
    }
    found
}
