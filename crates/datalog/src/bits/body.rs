//! Turns one rule's body into relation algebra, by eliminating each variable that has at most two neighbours.
//!
//! The body is a graph: its variables are the vertices, and each part is an edge or, on one variable, a loop.

use super::builder::{Builder, Shape};
use super::plan::{Id, Operation};
use crate::lang::Variable;

#[derive(Clone, Copy)]
pub enum Sign {
    Holds,
    Lacks,
}

/// That `node` has, or lacks, the pair of these variables. If they are the same variable, `node` is a set.
#[derive(Clone, Copy)]
pub struct Constraint {
    pub from: Variable,
    pub to: Variable,
    pub node: Id,
    pub sign: Sign,
}

impl Constraint {
    fn goes(&self, from: Variable, to: Variable) -> bool {
        self.from == from && self.to == to
    }
}

/// What it takes to eliminate a variable. The first field counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    neighbours: usize,
    transposes: usize,
}

/// The nodes of the constraints between two variables, all read in one direction.
#[derive(Default)]
struct Taken {
    held: Vec<Id>,
    lacked: Vec<Id>,
}

struct Body<'a> {
    builder: &'a mut Builder,
    constraints: Vec<Constraint>,
}

/// The values of the `head` variables that meet all the constraints. `None` if the algebra cannot say that.
pub fn solve(builder: &mut Builder, constraints: Vec<Constraint>, head: &[Variable]) -> Option<Id> {
    let mut body = Body { builder, constraints };
    while let Some(variable) = body.cheapest_outside(head) {
        let replacement = match body.neighbours(variable)[..] {
            [other] => body.eliminate_end(variable, other),
            [a, b] => body.eliminate_middle(a, variable, b),
            _ => return None,
        };
        body.constraints.push(replacement);
    }
    body.read_off(head)
}

impl Body<'_> {
    fn cheapest_outside(&self, head: &[Variable]) -> Option<Variable> {
        let variables = self.constraints.iter().flat_map(|constraint| [constraint.from, constraint.to]);
        variables.filter(|variable| !head.contains(variable)).min_by_key(|variable| self.cost(*variable))
    }

    fn cost(&self, variable: Variable) -> Cost {
        let neighbours = self.neighbours(variable);
        let transposes = match neighbours[..] {
            [a, b] => self.against(a, variable, b).min(self.against(b, variable, a)),
            _ => 0,
        };
        Cost { neighbours: neighbours.len(), transposes }
    }

    /// The other variables that share a constraint with this one, in order.
    fn neighbours(&self, variable: Variable) -> Vec<Variable> {
        let mut ends = Vec::new();
        for constraint in self.constraints.iter().filter(|own| (own.from == variable) != (own.to == variable)) {
            let other = if constraint.from == variable { constraint.to } else { constraint.from };
            if let Err(place) = ends.binary_search(&other) {
                ends.insert(place, other);
            }
        }
        ends
    }

    /// How many constraints point against the way from `a` through `middle` to `b`.
    fn against(&self, a: Variable, middle: Variable, b: Variable) -> usize {
        self.constraints.iter().filter(|constraint| constraint.goes(middle, a) || constraint.goes(b, middle)).count()
    }

    /// A variable with one neighbour only has to exist, which leaves a set that the neighbour must be in.
    fn eliminate_end(&mut self, end: Variable, neighbour: Variable) -> Constraint {
        // Reading the pairs the way that a constraint points spares a transpose.
        let points_to_end = self.constraints.iter().any(|constraint| constraint.goes(neighbour, end));
        let operation = if points_to_end {
            let pairs = self.take_between(neighbour, end);
            let filter = self.take_filter(end);
            Operation::Domain(self.builder.chain_present(&[pairs, filter]))
        } else {
            let pairs = self.take_between(end, neighbour);
            let filter = self.take_filter(end);
            Operation::Range(self.builder.chain_present(&[filter, pairs]))
        };
        Constraint { from: neighbour, to: neighbour, node: self.builder.set(operation), sign: Sign::Holds }
    }

    /// A variable with two neighbours is the middle of a composition, in the direction with fewer transposes.
    fn eliminate_middle(&mut self, a: Variable, middle: Variable, b: Variable) -> Constraint {
        let (from, to) = if self.against(a, middle, b) <= self.against(b, middle, a) { (a, b) } else { (b, a) };
        let links = [self.take_between(from, middle), self.take_filter(middle), self.take_between(middle, to)];
        Constraint { from, to, node: self.builder.chain_present(&links), sign: Sign::Holds }
    }

    /// The head's value, once no other variable is left.
    fn read_off(&mut self, head: &[Variable]) -> Option<Id> {
        let first = *head.first()?;
        let last = *head.last()?;
        let first_filter = self.take_filter(first);
        if head.len() == 1 {
            return first_filter;
        }
        if first == last {
            return Some(self.builder.chain(&[first_filter?]));
        }
        // The filters go before the differences, which are spared if they leave nothing.
        let last_filter = self.take_filter(last);
        let Taken { held, lacked } = self.take(first, last);
        let pairs = self.common(held, Shape::Pairs);
        let filtered = self.builder.chain_present(&[first_filter, Some(pairs), last_filter]);
        Some(self.without(filtered, lacked, Shape::Pairs))
    }

    /// Removes the constraints on this variable alone, and gives the set that they allow.
    fn take_filter(&mut self, variable: Variable) -> Option<Id> {
        self.take_between(variable, variable)
    }

    /// Removes the constraints on exactly these two variables, and gives what they together allow, read from `from`.
    /// `None` if there are none.
    fn take_between(&mut self, from: Variable, to: Variable) -> Option<Id> {
        let Taken { held, lacked } = self.take(from, to);
        if held.is_empty() && lacked.is_empty() {
            return None;
        }
        let shape = if from == to { Shape::Set } else { Shape::Pairs };
        let common = self.common(held, shape);
        Some(self.without(common, lacked, shape))
    }

    fn take(&mut self, from: Variable, to: Variable) -> Taken {
        let is_between = |constraint: &mut Constraint| constraint.goes(from, to) || constraint.goes(to, from);
        let mut taken = Taken::default();
        for constraint in self.constraints.extract_if(.., is_between) {
            let mut node = constraint.node;
            if constraint.from != from {
                node = self.builder.pairs(Operation::Transpose(node));
            }
            match constraint.sign {
                Sign::Holds => taken.held.push(node),
                Sign::Lacks => taken.lacked.push(node),
            }
        }
        taken
    }

    fn common(&mut self, held: Vec<Id>, shape: Shape) -> Id {
        match held[..] {
            [] => self.builder.node(Operation::Everything, shape),
            [only] => only,
            _ => self.builder.node(Operation::Intersection(held), shape),
        }
    }

    fn without(&mut self, mut kept: Id, mut lacked: Vec<Id>, shape: Shape) -> Id {
        // Once nothing is left the rest are spared, so the cheap ones go first.
        lacked.sort_by_key(|id| self.builder.plan.nodes[*id].height);
        for removed in lacked {
            kept = self.builder.node(Operation::Difference(kept, removed), shape);
        }
        kept
    }
}
