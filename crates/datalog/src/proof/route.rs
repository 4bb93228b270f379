//! Chooses the atoms of a rule's body that stand for its head.

use std::collections::VecDeque;

use crate::lang::{Atom, Literal, RelationId, Rule, Rules, Type, Variable};

/// How many of a body's atoms a route may choose from. Every way through them is tried.
const MOST_LINKS: usize = 8;

/// An atom of a body as an edge between two of its variables.
#[derive(Clone, Copy)]
pub struct Link {
    pub relation: RelationId,
    pub from: Variable,
    pub to: Variable,
    /// Whether the route takes it from `to` to `from`.
    pub inverse: bool,
}

/// The beginning of a route.
#[derive(Clone)]
struct Walk {
    at: Variable,
    links: Vec<Link>,
    /// Whether it has taken each link of the body.
    has_taken: [bool; MOST_LINKS],
}

impl Link {
    /// The edge between the atom's last two variables that are events, if it has two.
    pub fn of(rules: &Rules, atom: &Atom) -> Option<Self> {
        let columns = atom.arguments.iter().zip(&rules.relations[atom.relation].types);
        let event_columns = columns.filter(|(_, kind)| **kind == Type::Event);
        let events: Vec<Variable> = event_columns.filter_map(|(argument, _)| argument.as_variable()).collect();
        let &[from, to] = events.last_chunk()?;
        Some(Self { relation: atom.relation, from, to, inverse: false })
    }
}

impl Walk {
    fn taking(&self, index: usize, link: Link) -> Self {
        let mut longer = self.clone();
        longer.at = if link.inverse { link.from } else { link.to };
        longer.links.push(link);
        longer.has_taken[index] = true;
        longer
    }
}

/// A way through the body's atoms from one variable to another, with the fewest edges taken backwards.
/// It is empty if there is none. The search is breadth first, so of equally good ways it gives a shortest.
pub fn route(rules: &Rules, rule: &Rule, from: Variable, to: Variable) -> Vec<Link> {
    let link = |literal: &Literal| match literal {
        Literal::Holds(atom) => Link::of(rules, atom),
        _ => None,
    };
    let links: Vec<Link> = rule.body.iter().filter_map(link).take(MOST_LINKS).collect();
    let mut best = Vec::new();
    let mut pending = VecDeque::from([Walk { at: from, links: Vec::new(), has_taken: [false; MOST_LINKS] }]);
    while let Some(walk) = pending.pop_front() {
        if walk.at == to && !walk.links.is_empty() {
            if best.is_empty() || weak_links(rules, &walk.links) < weak_links(rules, &best) {
                best = walk.links;
            }
            continue;
        }
        for (index, &link) in links.iter().enumerate() {
            if walk.has_taken[index] {
                continue;
            }
            if link.from == walk.at {
                pending.push_back(walk.taking(index, link));
            }
            if link.to == walk.at {
                pending.push_back(walk.taking(index, Link { inverse: true, ..link }));
            }
        }
    }
    best
}

/// How many links show no order: those taken backwards, and those that only say that two locations are the same.
fn weak_links(rules: &Rules, route: &[Link]) -> usize {
    route.iter().filter(|link| link.inverse || rules.relations[link.relation].name == "same_location").count()
}
