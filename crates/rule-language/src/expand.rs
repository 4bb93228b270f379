//! Turns a path into rules.
//!
//! A path becomes a list of ways, each of which is the body of one rule. Where that would multiply the ways, or make a
//! join of more than two relations, a part gets a relation of its own, which is named after it.

use crate::path::{Binary, Form, Members, Path, Unary};
use crate::sorts::{Sort, Sorter};
use crate::syntax::{Clause, Part, Shape, Tree};
use crate::way::{Step, Way};
use crate::{Mode, Place, Relation, Rules};

/// The variable for the execution, in a query. No rule can spell it.
const KEY: &str = "#execution";

/// Its paths must have been checked.
pub struct Expander<'r> {
    rules: &'r mut Rules,
    mode: Mode,
    /// The relations that are named after a path, and have their rules.
    defined: Vec<String>,
    variables: usize,
    pub clauses: Vec<Clause>,
}

impl<'r> Expander<'r> {
    pub fn new(rules: &'r mut Rules, mode: Mode) -> Self {
        let heads = rules.rules.iter().map(|rule| &rules.relations[rule.head.relation].name);
        let defined = heads.filter(|name| name.starts_with('(')).cloned().collect();
        Self { rules, mode, defined, variables: 0, clauses: Vec::new() }
    }

    fn sorter(&self) -> Sorter<'_> {
        Sorter { rules: self.rules, mode: self.mode }
    }

    pub fn sort(&self, path: &Path) -> Sort {
        self.sorter().guess(path).unwrap_or_else(|| unreachable!("a checked path has a sort"))
    }

    /// Adds the rules that put the path into the relation.
    pub fn define(&mut self, name: &str, path: &Path) {
        let ways = self.ways(path);
        self.add_rules(name, self.sort(path), ways, &path.place);
    }

    /// The same where nothing else adds to the relation, so that a closure needs no second one.
    pub fn define_alone(&mut self, name: &str, path: &Path) {
        let Form::Unary(Unary::Plus, inner) = &path.form else { return self.define(name, path) };
        let mut ways = self.ways(inner);
        ways.push(self.step(name, Members::Pairs).then(self.step(name, Members::Pairs)));
        self.add_rules(name, self.sort(path), ways, &path.place);
    }

    /// The relation that holds the path, which is given its rules if it has none yet.
    pub fn relation_for(&mut self, path: &Path) -> String {
        let name = path.as_name();
        if self.rules.find(&name).is_none() {
            self.rules.relations.push(Relation { is_path: true, ..Relation::helper(&name, self.sort(path).types()) });
        }
        if !matches!(path.form, Form::Name(_)) && !self.defined.contains(&name) {
            self.defined.push(name.clone());
            self.define_alone(&name, path);
        }
        name
    }

    /// Adds a rule for each way of a path that is the whole body of a rule for `head`. The search and `explain` can then
    /// see an axiom's cycle. Each operand is a variable or a wildcard.
    pub fn inline(&mut self, head: &Tree, path: &Path, operands: &[Tree]) {
        for mut way in self.ways(path) {
            let (first, last) = (operands[0].as_variable(), operands[operands.len() - 1].as_variable());
            if first.is_some() && first == last {
                way = way.closed();
            }
            let renamed = head.renamed(&|name| match Some(name) {
                name if name == first => Some(variable_name(way.from)),
                name if name == last => Some(variable_name(way.to)),
                _ => None,
            });
            self.add_clause(renamed, &way, false, &path.place);
        }
    }

    fn add_rules(&mut self, name: &str, sort: Sort, ways: Vec<Way>, place: &Place) {
        for way in ways {
            let ends = &[way.from, way.to][..sort.members.columns()];
            self.add_clause(atom(name, sort.is_keyed, ends, place), &way, sort.is_keyed, place);
        }
    }

    fn add_clause(&mut self, head: Tree, way: &Way, is_keyed: bool, place: &Place) {
        let Some(steps) = way.possible_steps() else { return };
        let has_key = |name: &str| self.sorter().named(name).is_some_and(|sort| sort.is_keyed);
        let mut body = Vec::new();
        let mut bound = Vec::new();
        for step in steps {
            body.push(match step {
                Step::Holds(name, ends) => {
                    if has_key(name) == is_keyed {
                        bound.extend(ends);
                    }
                    Part::Plain(atom(name, has_key(name), ends, place))
                }
                Step::Lacks(name, ends) => {
                    Part::Plain(Tree::apply("!", vec![atom(name, has_key(name), ends, place)], place))
                }
                Step::Differ(ends) => Part::If(atom("!=", false, ends, place)),
                Step::Occurs(_) => continue,
            });
        }
        let must_occur = |variable: &usize| !bound.contains(variable) || way.steps.contains(&Step::Occurs(*variable));
        for variable in way.variables().into_iter().filter(must_occur) {
            body.push(Part::Plain(self.any_event(variable, is_keyed, place)));
        }
        self.clauses.push(Clause { head, body, is_from_path: true });
    }

    /// An atom that ranges over the events of the execution. A query that names none has those of the program.
    fn any_event(&self, variable: usize, is_keyed: bool, place: &Place) -> Tree {
        if self.mode == Mode::Query && !is_keyed {
            return Tree::apply(
                "event",
                vec![name_tree(&variable_name(variable), place), name_tree("_", place)],
                place,
            );
        }
        atom("occurs", is_keyed, &[variable], place)
    }

    /// A way with no condition on its ends. Those of a set are one.
    fn free(&mut self, members: Members) -> Way {
        self.variables += 2;
        let from = self.variables;
        Way { from, to: if members == Members::Pairs { from + 1 } else { from }, steps: Vec::new() }
    }

    fn step(&mut self, name: &str, members: Members) -> Way {
        let mut way = self.free(members);
        way.steps.push(Step::Holds(name.to_owned(), way.ends(members)));
        way
    }

    /// The path as one step.
    fn whole(&mut self, path: &Path) -> Way {
        let name = self.relation_for(path);
        self.step(&name, self.sort(path).members)
    }

    fn ways(&mut self, path: &Path) -> Vec<Way> {
        match &path.form {
            Form::Name(_) | Form::Unary(Unary::Plus, _) => vec![self.whole(path)],
            Form::Everything => vec![self.free(Members::Events)],
            Form::Unary(Unary::Identity, inner) => self.ways(inner),
            Form::Unary(Unary::Complement, inner) => {
                let all = self.free(self.sort(inner).members);
                vec![self.without(all, inner)]
            }
            Form::Unary(Unary::Inverse, inner) => self.ways(inner).into_iter().map(Way::reversed).collect(),
            Form::Unary(Unary::Star, inner) => {
                let plus = Path { form: Form::Unary(Unary::Plus, inner.clone()), place: path.place.clone() };
                vec![self.free(Members::Events), self.whole(&plus)]
            }
            Form::Unary(Unary::Optional, inner) => [vec![self.free(Members::Events)], self.ways(inner)].concat(),
            Form::Unary(Unary::Domain, inner) => self.ways(inner).into_iter().map(Way::start).collect(),
            Form::Unary(Unary::Range, inner) => {
                self.ways(inner).into_iter().map(|way| way.reversed().start()).collect()
            }
            Form::Binary(Binary::Union, left, right) => [self.ways(left), self.ways(right)].concat(),
            Form::Binary(Binary::Difference, left, right) => {
                self.ways(left).into_iter().map(|way| self.without(way, right)).collect()
            }
            Form::Binary(Binary::Sequence, left, right) => self.joined(left, right, Way::then),
            Form::Binary(Binary::Intersection, left, right) => self.joined(left, right, Way::and),
            Form::Binary(Binary::Product, left, right) => self.joined(left, right, Way::times),
        }
    }

    /// Each way of one side with each of the other. Only one side may bring several.
    fn joined(&mut self, left: &Path, right: &Path, join: fn(Way, Way) -> Way) -> Vec<Way> {
        let rights = self.small_ways(right);
        let lefts = if rights.len() == 1 { self.small_ways(left) } else { vec![self.one_way(left)] };
        let pairs = lefts.iter().flat_map(|left| rights.iter().map(move |right| (left.clone(), right.clone())));
        pairs.map(|(left, right)| join(left, right)).collect()
    }

    /// The ways of an operand, if it is small. Otherwise it is one step, and so is a set that has several ways.
    fn small_ways(&mut self, path: &Path) -> Vec<Way> {
        let set = if let Form::Unary(Unary::Identity, set) = &path.form { set } else { path };
        if is_small(path) && (self.sort(set).members == Members::Pairs || ways_in(set) == 1) {
            self.ways(path)
        } else {
            vec![self.whole(set)]
        }
    }

    fn one_way(&mut self, path: &Path) -> Way {
        if ways_in(path) > 1 {
            return self.whole(if let Form::Unary(Unary::Identity, set) = &path.form { set } else { path });
        }
        self.small_ways(path).swap_remove(0)
    }

    /// The way, where its ends are not in the path.
    fn without(&mut self, mut way: Way, path: &Path) -> Way {
        match &path.form {
            Form::Binary(Binary::Union, left, right) => {
                way = self.without(way, left);
                return self.without(way, right);
            }
            Form::Unary(Unary::Inverse, inner) => return self.without(way.reversed(), inner).reversed(),
            Form::Unary(Unary::Identity, inner) if matches!(inner.form, Form::Everything) => {
                way.steps.push(Step::Differ(vec![way.from, way.to]));
            }
            _ => {
                let name = self.relation_for(path);
                way.steps.push(Step::Lacks(name, way.ends(self.sort(path).members)));
            }
        }
        way
    }
}

/// At least as many as `Expander::ways` gives.
fn ways_in(path: &Path) -> usize {
    match &path.form {
        Form::Name(_) | Form::Everything | Form::Unary(Unary::Plus | Unary::Complement, _) => 1,
        Form::Unary(Unary::Star, _) => 2,
        Form::Unary(Unary::Optional, inner) => 1 + ways_in(inner),
        Form::Unary(_, inner) | Form::Binary(Binary::Difference, inner, _) => ways_in(inner),
        Form::Binary(Binary::Union, left, right) => ways_in(left).saturating_add(ways_in(right)),
        Form::Binary(_, left, right) => ways_in(left).saturating_mul(ways_in(right)),
    }
}

/// Whether the path has at most two ways, and none has an event between its ends.
fn is_small(path: &Path) -> bool {
    ways_in(path) <= 2 && !has_inner_events(path)
}

fn has_inner_events(path: &Path) -> bool {
    let is_filter = |path: &Path| matches!(path.form, Form::Unary(Unary::Identity, _));
    match &path.form {
        Form::Unary(Unary::Plus | Unary::Star | Unary::Complement, _) => false,
        Form::Unary(Unary::Domain | Unary::Range, _) => true,
        Form::Binary(Binary::Sequence, left, right) if !is_filter(left) && !is_filter(right) => true,
        Form::Binary(Binary::Difference, left, _) => has_inner_events(left),
        _ => path.operands().into_iter().any(has_inner_events),
    }
}

fn variable_name(variable: usize) -> String {
    format!("#{variable}")
}

fn name_tree(name: &str, place: &Place) -> Tree {
    Tree { shape: Shape::Name(name.to_owned()), place: place.clone(), height: 0 }
}

fn atom(name: &str, is_keyed: bool, variables: &[usize], place: &Place) -> Tree {
    let mut operands: Vec<Tree> =
        variables.iter().map(|variable| name_tree(&variable_name(*variable), place)).collect();
    if is_keyed {
        operands.insert(0, name_tree(KEY, place));
    }
    Tree::apply(name, operands, place)
}
