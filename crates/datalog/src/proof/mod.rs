//! Reads a shortest path or cycle off the derivation of a row, for any rule set.
//!
//! A rule's body is a graph on its variables. The edges on the way from the head's first event to its second
//! stand for the head, and the other atoms are side conditions.

mod derivation;
mod matching;
mod route;

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use derivation::{Deriver, Fact, Inference, Premise};

use crate::lang::{Argument, Level, Literal, RelationId, Rule, Type};
use crate::{RuleSet, Tables};
use matching::{Bindings, Matcher};
use route::{Link, route};
use smrd_base::sorting;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_tables::builtins;

/// Derived relations that people know by name, so that a path shows them whole.
const FAMILIAR: [&str; 4] = ["fr", "sw", "dp", "ppo"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub from: i64,
    pub to: i64,
    pub relation: RelationId,
    /// Whether the relation holds from `to` to `from`.
    pub inverse: bool,
}

impl Edge {
    pub fn name(&self, set: &RuleSet) -> String {
        format!("{}{}", set.rules.relations[self.relation].name, if self.inverse { "⁻¹" } else { "" })
    }

    fn forward(relation: RelationId, [from, to]: Pair) -> Self {
        Self { from, to, relation, inverse: false }
    }

    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, relation: self.relation, inverse: !self.inverse }
    }
}

/// A row of a relation on pairs of events.
type Pair = [i64; 2];
type Paths = FxHashMap<Pair, Vec<Edge>>;

/// One way in which an axiom is broken.
struct Witness {
    axiom: Text,
    event: i64,
    /// Empty if the rule shows none.
    cycle: Vec<Edge>,
}

impl Witness {
    /// A cycle is better than none, and a short one than a long one. The events break ties.
    fn is_better_than(&self, other: &Self) -> bool {
        let rank = |Self { event, cycle, .. }: &Self| (cycle.is_empty(), cycle.len(), *event, order_of(cycle));
        rank(self) < rank(other)
    }
}

pub struct Prover<'a> {
    set: &'a RuleSet,
    tables: &'a Tables,
    matcher: Matcher<'a>,
    paths: FxHashMap<RelationId, Rc<Paths>>,
}

impl<'a> Prover<'a> {
    /// `tables` holds every relation of one execution.
    pub fn new(set: &'a RuleSet, tables: &'a Tables) -> Self {
        Self { set, tables, matcher: Matcher::new(tables), paths: FxHashMap::default() }
    }

    /// Each axiom that is broken, in the order of the names, with an event and a shortest cycle if it has one.
    pub fn violations(&mut self, violation: RelationId) -> Decided<Vec<(Text, i64, Vec<Edge>)>> {
        builtins::guarded(|| {
            let mut best: BTreeMap<&str, Witness> = BTreeMap::new();
            for rule in self.set.rules.defining(violation) {
                for witness in self.witnesses(rule) {
                    let name = witness.axiom.as_str();
                    if best.get(name).is_none_or(|known| witness.is_better_than(known)) {
                        best.insert(name, witness);
                    }
                }
            }
            best.into_values().map(|Witness { axiom, event, cycle }| (axiom, event, cycle)).collect()
        })
    }

    /// One for each match of a rule for `violation`.
    fn witnesses(&mut self, rule: &Rule) -> Vec<Witness> {
        let route = match rule.head.arguments[1].as_variable() {
            Some(event) => route(&self.set.rules, rule, event, event),
            None => Vec::new(),
        };
        let mut found = Vec::new();
        for bindings in self.matcher.matches(&rule.body, rule.variables) {
            let [axiom, event] = head_cells(rule, &bindings);
            let cycle = self.follow(&route, &bindings).unwrap_or_default();
            found.push(Witness { axiom: Text(axiom), event, cycle });
        }
        found
    }

    /// The rows that `undefined` would have but for one ordering, each with the path that gives the ordering.
    pub fn prevented(&mut self, undefined: RelationId) -> Decided<Vec<(Text, Vec<Edge>)>> {
        builtins::guarded(|| {
            let mut found = Vec::new();
            for rule in self.set.rules.defining(undefined) {
                // A race has a relation of its own, which the rule for `undefined` only copies.
                let rules = &self.set.rules;
                let copied = match (&rule.head.arguments[0], rule.reads().collect::<Vec<_>>().as_slice()) {
                    (Argument::Constant(_), [(only, true)]) => rules.defining(*only).collect(),
                    _ => Vec::new(),
                };
                for source in copied.into_iter().chain([rule]) {
                    for part in 0..source.body.len() {
                        self.add_prevented(&rule.head.arguments[0], source, part, &mut found);
                    }
                }
            }
            sorting::sort_by_key(&mut found, |(kind, path)| (kind.as_str(), order_of(path)));
            found
        })
    }

    /// If this part of the body negates a derived ordering, adds the matches that fail only for that.
    fn add_prevented(&mut self, kind: &Argument, rule: &Rule, part: usize, found: &mut Vec<(Text, Vec<Edge>)>) {
        let Literal::Lacks(atom) = &rule.body[part] else { return };
        let Some(link) = Link::of(&self.set.rules, atom) else { return };
        if self.is_basic(link.relation) {
            return;
        }
        let mut body = rule.body.clone();
        body[part] = Literal::Holds(atom.clone());
        for bindings in self.matcher.matches(&body, rule.variables) {
            if let Some(path) = self.follow(&[link], &bindings)
                && let Some(kind) = bindings.cell(kind)
            {
                found.push((Text(kind), path));
            }
        }
    }

    /// Whether a path shows the relation's rows as they are, and not by how they were derived.
    fn is_basic(&self, relation: RelationId) -> bool {
        let declared = &self.set.rules.relations[relation];
        let is_derived_pair = declared.input.is_none()
            && declared.types == [Type::Event; 2]
            && (self.set.level(relation) >= Level::Execution || (declared.is_path && declared.doc.is_empty()));
        !is_derived_pair || FAMILIAR.contains(&declared.name.as_str())
    }

    /// The route in one match, as basic edges. `None` if one of its rows has no path yet.
    fn follow(&mut self, route: &[Link], bindings: &Bindings) -> Option<Vec<Edge>> {
        let mut path = Vec::new();
        for link in route {
            let row = [bindings.get(link.from)?, bindings.get(link.to)?];
            let part = if self.is_basic(link.relation) {
                vec![Edge::forward(link.relation, row)]
            } else {
                self.paths(link.relation).get(&row)?.clone()
            };
            if link.inverse {
                path.extend(part.into_iter().rev().map(Edge::reversed));
            } else {
                path.extend(part);
            }
        }
        Some(path)
    }

    /// A shortest path for each row of a derived relation on pairs of events.
    fn paths(&mut self, relation: RelationId) -> Rc<Paths> {
        if let Some(known) = self.paths.get(&relation) {
            return known.clone();
        }
        let rules = &self.set.rules;
        let is_recursive = rules.defining(relation).any(|rule| rule.reads().any(|(read, _)| read == relation));
        // A rule that reads the relation sees the paths of the round before, at first none. That ends any recursion.
        self.paths.insert(relation, Rc::default());
        let mut found = Paths::default();
        loop {
            let mut improved = false;
            for rule in rules.defining(relation) {
                improved |= if rule.is_transitivity() { close(&mut found) } else { self.derive(rule, &mut found) };
            }
            if !improved || !is_recursive {
                break;
            }
            self.paths.insert(relation, Rc::new(found.clone()));
        }
        // A row whose derivation was not found stands for itself.
        for row in self.tables.rows(relation) {
            let row = [row[0], row[1]];
            found.entry(row).or_insert_with(|| vec![Edge::forward(relation, row)]);
        }
        let found = Rc::new(found);
        self.paths.insert(relation, found.clone());
        found
    }

    /// Adds the paths that one rule gives, and says whether any is new or shorter.
    fn derive(&mut self, rule: &Rule, found: &mut Paths) -> bool {
        let route = match (rule.head.arguments[0].as_variable(), rule.head.arguments[1].as_variable()) {
            (Some(from), Some(to)) if from != to => route(&self.set.rules, rule, from, to),
            _ => Vec::new(),
        };
        let mut improved = false;
        for bindings in self.matcher.matches(&rule.body, rule.variables) {
            let row @ [from, to] = head_cells(rule, &bindings);
            // With no route, a pair of distinct events stands for itself, and an event reaches itself by no edge.
            let path = if route.is_empty() && from != to {
                Some(vec![Edge::forward(rule.head.relation, row)])
            } else {
                self.follow(&route, &bindings)
            };
            if let Some(path) = path
                && found.get(&row).is_none_or(|known| path.len() < known.len())
            {
                found.insert(row, path);
                improved = true;
            }
        }
        improved
    }
}

/// The first two cells of the row that a match derives.
fn head_cells(rule: &Rule, bindings: &Bindings) -> [i64; 2] {
    [0, 1].map(|column| bindings.cell(&rule.head.arguments[column]).unwrap_or_default())
}

/// A key that puts paths in the same order in every run.
fn order_of(path: &[Edge]) -> Vec<(i64, i64, RelationId)> {
    path.iter().map(|edge| (edge.from, edge.to, edge.relation)).collect()
}

/// Floyd and Warshall's closure. Gives whether any path is new or shorter.
fn close(paths: &mut Paths) -> bool {
    let mut events: Vec<i64> = paths.keys().flatten().copied().collect();
    events.sort_unstable();
    events.dedup();
    let mut improved = false;
    for &middle in &events {
        let onward: Vec<(i64, Vec<Edge>)> =
            events.iter().filter_map(|to| Some((*to, paths.get(&[middle, *to])?.clone()))).collect();
        for &from in &events {
            let Some(first) = paths.get(&[from, middle]).cloned() else { continue };
            for (to, second) in &onward {
                if paths.get(&[from, *to]).is_none_or(|known| first.len() + second.len() < known.len()) {
                    paths.insert([from, *to], [&first[..], second].concat());
                    improved = true;
                }
            }
        }
    }
    improved
}
