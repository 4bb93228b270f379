//! Builds the dataflow for a set of rules: one collection a relation, and one loop a recursive component.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use differential_dataflow::collection::concatenate;
use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::lattice::Lattice;
use differential_dataflow::operators::iterate::Variable;
use rustc_hash::FxHashMap;
use timely::dataflow::ProbeHandle;
use timely::order::Product;
use timely::progress::Timestamp;
use timely::worker::Worker;

use crate::datum::Row;
use crate::host::Host;
use crate::operators::{Index, Pairs, Rows, aggregate, expand, join, split};
use crate::plan::{Lookup, Operation, Projection, Results, Step, steps};
use smrd_rule_language::{Aggregate, RelationId, Rule, components};

/// A round of a recursion costs as much as this many rows, so one that never ends meets the limit soon.
const ROWS_PER_ROUND: usize = 100;

/// What a worker has seen of one output: each row, with its number of copies.
pub type Collected = Rc<RefCell<FxHashMap<Row, isize>>>;

/// The ends of a dataflow, on one worker.
pub struct Handles {
    pub inputs: Vec<InputSession<u32, Row, isize>>,
    pub outputs: Vec<Collected>,
    pub probe: ProbeHandle<u32>,
    /// Counts the rows that this worker derives.
    pub derived: Rc<Cell<usize>>,
}

/// The relations that one scope can see.
struct Context<'s, T: Timestamp + Lattice> {
    relations: BTreeMap<RelationId, Rows<'s, T>>,
    indices: FxHashMap<Lookup, Index<'s, T>>,
    /// One empty row, where every rule starts.
    unit: Rows<'s, T>,
    host: Host,
    derived: Rc<Cell<usize>>,
}

pub fn render(
    worker: &mut Worker,
    rules: &[&Rule],
    inputs: &[RelationId],
    outputs: &[RelationId],
    host: Host,
) -> Handles {
    let reads = dependencies(rules);
    let is_first = worker.index() == 0;
    worker.dataflow::<u32, _, _>(|scope| {
        // The workers share their collections, so only one of them adds the empty row.
        let (mut seed, unit) = scope.new_collection::<Row, isize>();
        seed.update(Row::new(), is_first.into());
        let mut context = Context::new(unit, host, Rc::default());
        let mut sessions = Vec::new();
        for &input in inputs {
            let (session, rows) = scope.new_collection();
            sessions.push(session);
            context.relations.insert(input, rows);
        }
        for members in components(&reads) {
            context.add_component(&members, rules, &reads);
        }
        let probe = ProbeHandle::new();
        let outputs = outputs.iter().map(|output| collect(context.rows(*output), &probe)).collect();
        Handles { inputs: sessions, outputs, probe, derived: context.derived }
    })
}

/// For each relation up to the last that the rules mention, those that its rules read.
fn dependencies(rules: &[&Rule]) -> Vec<Vec<RelationId>> {
    let mut reads: Vec<Vec<RelationId>> = Vec::new();
    for rule in rules {
        let read: Vec<RelationId> = rule.reads().map(|(relation, _)| relation).collect();
        let last = read.iter().copied().fold(rule.head.relation, usize::max);
        if reads.len() <= last {
            reads.resize(last + 1, Vec::new());
        }
        reads[rule.head.relation].extend(read);
    }
    reads
}

fn collect(rows: Rows<'_, u32>, probe: &ProbeHandle<u32>) -> Collected {
    let collected = Collected::default();
    let shared = collected.clone();
    let record = move |(row, _, change): &(Row, u32, isize)| match shared.borrow_mut().entry(row.clone()) {
        Entry::Occupied(known) if known.get() + change == 0 => _ = known.remove(),
        entry => *entry.or_default() += change,
    };
    rows.inspect(record).probe_with(probe);
    collected
}

impl Context<'_, u32> {
    /// Derives the relations of one strongly connected component. All else that they read is there already.
    fn add_component(&mut self, members: &[RelationId], rules: &[&Rule], reads: &[Vec<RelationId>]) {
        let own: Vec<&Rule> = rules.iter().copied().filter(|rule| members.contains(&rule.head.relation)).collect();
        if own.is_empty() {
            return;
        }
        match *members {
            [only] if !reads[only].contains(&only) => {
                let rows = self.relation(only, &own);
                self.relations.insert(only, rows);
            }
            _ => self.add_recursion(members, &own, reads),
        }
    }

    /// Derives the members in a loop, where each round reads what the round before gave.
    fn add_recursion(&mut self, members: &[RelationId], rules: &[&Rule], reads: &[Vec<RelationId>]) {
        let outer = self.unit.scope();
        let fixpoints = outer.iterative::<u32, _, _>(|inner| {
            let mut relations = BTreeMap::new();
            for read in members.iter().flat_map(|member| &reads[*member]).filter(|read| !members.contains(read)) {
                relations.entry(*read).or_insert_with(|| self.rows(*read).enter(inner));
            }
            let mut variables = Vec::new();
            for &member in members {
                let (variable, rows) = Variable::new(inner, Product::new(0, 1));
                variables.push((member, variable));
                relations.insert(member, rows);
            }
            let mut context = Context::new(self.unit.clone().enter(inner), self.host, self.derived.clone());
            context.relations = relations;
            let mut fixpoints = Vec::new();
            for (member, variable) in variables {
                let rows = context.relation(member, rules);
                variable.set(rows.clone());
                fixpoints.push((member, rows.leave(outer)));
            }
            fixpoints
        });
        self.relations.extend(fixpoints);
    }
}

impl<'s, T: Timestamp + Lattice> Context<'s, T> {
    fn new(unit: Rows<'s, T>, host: Host, derived: Rc<Cell<usize>>) -> Self {
        Self { relations: BTreeMap::new(), indices: FxHashMap::default(), unit, host, derived }
    }

    /// A relation with no rules and no input is empty.
    fn rows(&self, relation: RelationId) -> Rows<'s, T> {
        self.relations.get(&relation).cloned().unwrap_or_else(|| concatenate(self.unit.scope(), Vec::new()))
    }

    /// The distinct rows that the relation's own rules give.
    fn relation(&mut self, relation: RelationId, rules: &[&Rule]) -> Rows<'s, T> {
        let parts: Vec<Rows<'s, T>> =
            rules.iter().filter(|rule| rule.head.relation == relation).map(|rule| self.rule(rule)).collect();
        let derived = self.derived.clone();
        concatenate(self.unit.scope(), parts)
            .distinct()
            .inspect_batch(move |_, rows| derived.set(derived.get() + rows.len().max(ROWS_PER_ROUND)))
    }

    fn rule(&mut self, rule: &Rule) -> Rows<'s, T> {
        let mut rows = self.unit.clone();
        for (index, step) in steps(rule, self.host).into_iter().enumerate() {
            rows = match &step.operation {
                Operation::Join(lookup) if index == 0 => self.scan(lookup, step.result),
                Operation::Join(lookup) => {
                    let matches = self.index(lookup);
                    join(keyed(rows, step.key), matches, step.result)
                }
                Operation::Exclude(lookup) => self.exclude(rows, lookup, &step),
                Operation::Gather(lookup, how) => self.gather(rows, lookup, *how, &step),
                Operation::Compute(_) => {
                    let host = self.host;
                    expand(rows, Box::new(move |row| step.compute(&row, host)))
                }
            };
        }
        rows
    }

    /// A join with the one empty row, which needs no index.
    fn scan(&self, lookup: &Lookup, result: Projection) -> Rows<'s, T> {
        let source = self.rows(lookup.relation);
        let lookup = lookup.clone();
        let results = move |row: Row| {
            if lookup.fits(&row) { Results::from_buf([result.of(&lookup.value.of(&row))]) } else { Results::new() }
        };
        expand(source, Box::new(results))
    }

    /// The key and the value of each row that fits the lookup.
    fn matches(&self, lookup: &Lookup) -> Pairs<'s, T> {
        let source = self.rows(lookup.relation);
        let lookup = lookup.clone();
        let pair = move |row: Row| {
            if lookup.fits(&row) { Some((lookup.key.of(&row), lookup.value.of(&row))) } else { None }
        };
        split(source, Box::new(pair))
    }

    fn index(&mut self, lookup: &Lookup) -> Index<'s, T> {
        if !self.indices.contains_key(lookup) {
            self.indices.insert(lookup.clone(), self.matches(lookup).arrange_by_key());
        }
        self.indices[lookup].clone()
    }

    /// All the rows, less those that have a match. The keys are made distinct so that a row is taken away only once.
    fn exclude(&self, rows: Rows<'s, T>, lookup: &Lookup, step: &Step) -> Rows<'s, T> {
        let source = self.rows(lookup.relation);
        let lookup = lookup.clone();
        let key = move |row: Row| {
            if lookup.fits(&row) { Results::from_buf([lookup.key.of(&row)]) } else { Results::new() }
        };
        let keys = expand(source, Box::new(key)).distinct();
        let present = split(keys, Box::new(|key| Some((key, Row::new()))));
        let excluded = join(keyed(rows.clone(), step.key.clone()), present.arrange_by_key(), step.result.clone());
        let result = step.result.clone();
        let all = expand(rows, Box::new(move |row| Results::from_buf([result.of(&row)])));
        all.concat(excluded.negate())
    }

    fn gather(&self, rows: Rows<'s, T>, lookup: &Lookup, how: Aggregate, step: &Step) -> Rows<'s, T> {
        // A key that no row matches still has a count, so each key is also sent with no match.
        let key = step.key.clone();
        let asked = split(rows.clone(), Box::new(move |row| Some((key.of(&row), Row::new()))));
        let folded = aggregate(asked.concat(self.matches(lookup)), how, self.host);
        join(keyed(rows, step.key.clone()), folded.arrange_by_key(), step.result.clone())
    }
}

/// Each row as the value of its key.
fn keyed<'s, T: Timestamp + Lattice>(rows: Rows<'s, T>, key: Projection) -> Pairs<'s, T> {
    split(rows, Box::new(move |row| Some((key.of(&row), row))))
}
