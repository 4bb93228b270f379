//! Reads a shortest path or cycle off the derivation of a row, for any rule set.
//!
//! A rule's body is a graph on its variables. The edges on the way from the head's first event to its second
//! stand for the head, and the other atoms are side conditions.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::lang::{Argument, Atom, Expression, Level, Literal, RelationId, Rule, Type, Variable};
use crate::{RuleSet, Tables};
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
}

type Paths = FxHashMap<[i64; 2], Vec<Edge>>;
type Index<'a> = FxHashMap<Vec<i64>, Vec<&'a [i64]>>;

/// An atom of a body as an edge between two of its variables.
#[derive(Clone, Copy)]
struct Link {
    relation: RelationId,
    ends: [Variable; 2],
    inverse: bool,
}

pub struct Prover<'a> {
    set: &'a RuleSet,
    tables: &'a Tables,
    paths: FxHashMap<RelationId, Rc<Paths>>,
    indices: FxHashMap<(RelationId, Vec<usize>), Rc<Index<'a>>>,
}

impl<'a> Prover<'a> {
    /// `tables` holds every relation of one execution.
    pub fn new(set: &'a RuleSet, tables: &'a Tables) -> Self {
        Self { set, tables, paths: FxHashMap::default(), indices: FxHashMap::default() }
    }

    /// Each axiom that is broken, in the order of the names, with an event and a shortest cycle if it has one.
    pub fn violations(&mut self, violation: RelationId) -> Decided<Vec<(Text, i64, Vec<Edge>)>> {
        builtins::guarded(|| {
            let mut found: Vec<(Text, i64, Vec<Edge>)> = Vec::new();
            for rule in self.set.rules.defining(violation) {
                let route =
                    variable(&rule.head.arguments[1]).map(|event| self.route(rule, event, event)).unwrap_or_default();
                for values in self.matches(&rule.body, rule.variables) {
                    let [axiom, event] =
                        [0, 1].map(|column| cell(&rule.head.arguments[column], &values).unwrap_or_default());
                    found.push((Text(axiom), event, self.follow(&route, &values).unwrap_or_default()));
                }
            }
            found.sort_by_key(|(axiom, event, cycle)| {
                (axiom.as_str(), cycle.is_empty(), cycle.len(), *event, order_of(cycle))
            });
            found.dedup_by_key(|violation| violation.0);
            found
        })
    }

    /// The rows that `undefined` would have but for one ordering, each with the path that gives the ordering.
    pub fn prevented(&mut self, undefined: RelationId) -> Decided<Vec<(Text, Vec<Edge>)>> {
        builtins::guarded(|| {
            let mut found = Vec::new();
            for rule in self.set.rules.defining(undefined) {
                for (index, literal) in rule.body.iter().enumerate() {
                    let Literal::Lacks(atom) = literal else { continue };
                    let Some(link) = self.link(atom).filter(|link| !self.is_basic(link.relation)) else { continue };
                    let mut body = rule.body.clone();
                    body[index] = Literal::Holds(atom.clone());
                    for values in self.matches(&body, rule.variables) {
                        found.extend(
                            cell(&rule.head.arguments[0], &values).map(Text).zip(self.follow(&[link], &values)),
                        );
                    }
                }
            }
            found.sort_by_key(|(kind, path)| (kind.as_str(), order_of(path)));
            found
        })
    }

    fn is_basic(&self, relation: RelationId) -> bool {
        let declared = &self.set.rules.relations[relation];
        let is_derived_pair = declared.input.is_none()
            && declared.types == [Type::Event; 2]
            && self.set.level(relation) >= Level::Execution;
        !is_derived_pair || FAMILIAR.contains(&declared.name.as_str())
    }

    fn link(&self, atom: &Atom) -> Option<Link> {
        let columns = atom.arguments.iter().zip(&self.set.rules.relations[atom.relation].types);
        let events: Vec<Variable> =
            columns.filter(|column| *column.1 == Type::Event).filter_map(|column| variable(column.0)).collect();
        Some(Link { relation: atom.relation, ends: *events.last_chunk()?, inverse: false })
    }

    /// A way through the body's atoms from one variable to another, with the fewest edges taken backwards.
    fn route(&self, rule: &Rule, from: Variable, to: Variable) -> Vec<Link> {
        let atoms = rule
            .body
            .iter()
            .filter_map(|literal| if let Literal::Holds(atom) = literal { self.link(atom) } else { None });
        let links: Vec<Link> = atoms.take(8).collect();
        let is_weak = |link: &Link| link.inverse || self.set.rules.relations[link.relation].name == "same_location";
        let mut routes: Vec<(Variable, Vec<(usize, Link)>)> = vec![(from, Vec::new())];
        let (mut best, mut next): (Option<Vec<Link>>, usize) = (None, 0);
        while let Some((at, route)) = routes.get(next).cloned() {
            next += 1;
            let plain: Vec<Link> = route.iter().map(|step| step.1).collect();
            if at == to && !route.is_empty() {
                let weak = |route: &[Link]| route.iter().filter(|link| is_weak(link)).count();
                best = Some(best.filter(|best| weak(best) <= weak(&plain)).unwrap_or(plain));
                continue;
            }
            for (index, link) in links.iter().enumerate().filter(|entry| route.iter().all(|step| step.0 != entry.0)) {
                for inverse in [false, true].into_iter().filter(|inverse| link.ends[usize::from(*inverse)] == at) {
                    routes.push((
                        link.ends[usize::from(!inverse)],
                        [&route[..], &[(index, Link { inverse, ..*link })]].concat(),
                    ));
                }
            }
        }
        best.unwrap_or_default()
    }

    fn follow(&mut self, route: &[Link], values: &[Option<i64>]) -> Option<Vec<Edge>> {
        let mut path = Vec::new();
        for link in route {
            let (from, to) = (values[link.ends[0]]?, values[link.ends[1]]?);
            let basic = vec![Edge { from, to, relation: link.relation, inverse: false }];
            let part =
                if self.is_basic(link.relation) { basic } else { self.paths(link.relation).get(&[from, to])?.clone() };
            if link.inverse {
                path.extend(part.into_iter().rev().map(|edge| Edge {
                    from: edge.to,
                    to: edge.from,
                    inverse: !edge.inverse,
                    ..edge
                }));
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
        // Until its derivation is found, a row stands for itself. That also ends any recursion.
        let whole = |row: &[i64]| ([row[0], row[1]], vec![Edge { from: row[0], to: row[1], relation, inverse: false }]);
        let is_recursive = self.set.rules.defining(relation).any(|rule| rule.reads().any(|read| read.0 == relation));
        let mut found = Paths::default();
        self.paths.insert(relation, Rc::default());
        loop {
            let mut improved = false;
            for rule in self.set.rules.defining(relation) {
                if rule.is_transitivity() {
                    improved |= close(&mut found);
                    continue;
                }
                let ends = variable(&rule.head.arguments[0]).zip(variable(&rule.head.arguments[1]));
                let route = ends
                    .filter(|ends| ends.0 != ends.1)
                    .map(|ends| self.route(rule, ends.0, ends.1))
                    .unwrap_or_default();
                for values in self.matches(&rule.body, rule.variables) {
                    let row = [0, 1].map(|column| cell(&rule.head.arguments[column], &values).unwrap_or_default());
                    let path = if route.is_empty() && row[0] != row[1] {
                        Some(whole(&row).1)
                    } else {
                        self.follow(&route, &values)
                    };
                    improved |= path.is_some_and(|path| shorten(&mut found, row, path));
                }
            }
            if !improved || !is_recursive {
                break;
            }
            self.paths.insert(relation, Rc::new(found.clone()));
        }
        self.tables.rows(relation).map(whole).for_each(|(row, path)| _ = found.entry(row).or_insert(path));
        self.paths.entry(relation).insert_entry(Rc::new(found)).get().clone()
    }

    /// The rows of the atom's relation that agree with the values so far, in order.
    fn candidates(&mut self, atom: &Atom, values: &[Option<i64>]) -> Vec<&'a [i64]> {
        let known =
            atom.arguments.iter().enumerate().filter_map(|(column, argument)| Some((column, cell(argument, values)?)));
        let (columns, key): (Vec<usize>, Vec<i64>) = known.unzip();
        let index = self.indices.entry((atom.relation, columns)).or_insert_with_key(|(_, columns)| {
            let mut rows: Vec<&[i64]> = self.tables.rows(atom.relation).collect();
            rows.sort_unstable();
            let mut index = Index::default();
            rows.into_iter().for_each(|row| {
                index.entry(columns.iter().map(|column| row[*column]).collect()).or_default().push(row)
            });
            Rc::new(index)
        });
        index.get(&key).cloned().unwrap_or_default()
    }

    /// Each way in which the body holds.
    fn matches(&mut self, body: &[Literal], variables: usize) -> Vec<Vec<Option<i64>>> {
        let mut all = vec![vec![None; variables]];
        for literal in body {
            all = all.iter().flat_map(|values| self.extend(literal, values)).collect();
        }
        all
    }

    fn extend(&mut self, literal: &Literal, values: &[Option<i64>]) -> Vec<Vec<Option<i64>>> {
        let with = |variable: &Variable, value: i64| {
            let mut values = values.to_vec();
            values[*variable] = Some(value);
            values
        };
        let mut unified = |atom: &Atom| -> Vec<Vec<Option<i64>>> {
            let unify = |row: &[i64]| {
                let mut values = values.to_vec();
                let mut variables =
                    atom.arguments.iter().zip(row).filter_map(|(argument, cell)| Some((variable(argument)?, *cell)));
                variables.all(|(variable, cell)| *values[variable].get_or_insert(cell) == cell).then_some(values)
            };
            self.candidates(atom, values).into_iter().filter_map(unify).collect()
        };
        match literal {
            Literal::Holds(atom) => unified(atom),
            Literal::Lacks(atom) => unified(atom).is_empty().then(|| values.to_vec()).into_iter().collect(),
            Literal::If(test) => (evaluate(test, values) == Some(1)).then(|| values.to_vec()).into_iter().collect(),
            Literal::Let(into, value) => evaluate(value, values).map(|value| with(into, value)).into_iter().collect(),
            Literal::For(into, function, arguments) => {
                let arguments: Option<Vec<i64>> = arguments.iter().map(|argument| evaluate(argument, values)).collect();
                arguments
                    .iter()
                    .flat_map(|arguments| builtins::generate(*function, arguments))
                    .map(|value| with(into, value))
                    .collect()
            }
            Literal::Gather { into, how, over, atom } => {
                let row = |found: &Vec<Option<i64>>| {
                    [0, 1, 2].map(|index| over.get(index).and_then(|variable| found[*variable]).unwrap_or(0))
                };
                builtins::aggregate(*how, &unified(atom).iter().map(row).collect::<Vec<_>>())
                    .map(|value| with(into, value))
                    .into_iter()
                    .collect()
            }
        }
    }
}

fn variable(argument: &Argument) -> Option<Variable> {
    if let Argument::Variable(variable) = argument { Some(*variable) } else { None }
}

fn cell(argument: &Argument, values: &[Option<i64>]) -> Option<i64> {
    match argument {
        Argument::Variable(variable) => values[*variable],
        Argument::Constant(constant) => Some(constant.cell()),
        Argument::Any => None,
    }
}

fn evaluate(expression: &Expression, values: &[Option<i64>]) -> Option<i64> {
    match expression {
        Expression::Variable(variable) => values[*variable],
        Expression::Constant(constant) => Some(constant.cell()),
        Expression::Call(function, arguments) => builtins::call(
            *function,
            &arguments.iter().map(|argument| evaluate(argument, values)).collect::<Option<Vec<_>>>()?,
        ),
    }
}

fn order_of(path: &[Edge]) -> Vec<(i64, i64, RelationId)> {
    path.iter().map(|edge| (edge.from, edge.to, edge.relation)).collect()
}

/// Keeps `path` for `row` if it is shorter than the one known.
fn shorten(paths: &mut Paths, row: [i64; 2], path: Vec<Edge>) -> bool {
    let is_shorter = paths.get(&row).is_none_or(|known| path.len() < known.len());
    paths.extend(is_shorter.then_some((row, path)));
    is_shorter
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
