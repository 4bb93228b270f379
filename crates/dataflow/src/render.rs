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

use crate::datum::{Pair, Row};
use crate::host::Host;
use crate::operators::{Group, Index, Pairs, arrange, distinct_keys, entries, expand, join, reduce};
use crate::plan::{Lookup, Operation, Output, Results, steps};
use smrd_rule_language::{Aggregate, RelationId, Rule, components};

/// A round of a recursion costs as much as this many rows, so one that never ends meets the limit soon.
const ROWS_PER_ROUND: usize = 100;

/// What a worker has seen of one output: each row, with its number of copies.
pub type Collected = Rc<RefCell<FxHashMap<Row, isize>>>;

/// The ends of a dataflow, on one worker.
pub struct Handles {
    pub inputs: Vec<InputSession<u32, Pair, isize>>,
    pub outputs: Vec<Collected>,
    pub probe: ProbeHandle<u32>,
    /// Counts the rows that this worker derives.
    pub derived: Rc<Cell<usize>>,
}

/// The relations that one scope can see.
struct Context<'s, T: Timestamp + Lattice> {
    relations: BTreeMap<RelationId, Pairs<'s, T>>,
    indices: FxHashMap<Lookup, Index<'s, T>>,
    /// One empty row, where every rule starts.
    unit: Pairs<'s, T>,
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
        let (mut seed, unit) = scope.new_collection::<Pair, isize>();
        seed.update(Pair::default(), is_first.into());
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

fn collect(rows: Pairs<'_, u32>, probe: &ProbeHandle<u32>) -> Collected {
    let collected = Collected::default();
    let shared = collected.clone();
    let record = move |((row, _), _, change): &(Pair, u32, isize)| match shared.borrow_mut().entry(row.clone()) {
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
    fn new(unit: Pairs<'s, T>, host: Host, derived: Rc<Cell<usize>>) -> Self {
        Self { relations: BTreeMap::new(), indices: FxHashMap::default(), unit, host, derived }
    }

    /// A relation with no rules and no input is empty.
    fn rows(&self, relation: RelationId) -> Pairs<'s, T> {
        self.relations.get(&relation).cloned().unwrap_or_else(|| concatenate(self.unit.scope(), Vec::new()))
    }

    /// The distinct rows that the relation's own rules give.
    fn relation(&mut self, relation: RelationId, rules: &[&Rule]) -> Pairs<'s, T> {
        let parts: Vec<Pairs<'s, T>> =
            rules.iter().filter(|rule| rule.head.relation == relation).map(|rule| self.rule(rule)).collect();
        let derived = self.derived.clone();
        entries(distinct_keys(arrange(concatenate(self.unit.scope(), parts))))
            .inspect_batch(move |_, rows| derived.set(derived.get() + rows.len().max(ROWS_PER_ROUND)))
    }

    fn rule(&mut self, rule: &Rule) -> Pairs<'s, T> {
        let mut rows = self.unit.clone();
        for (index, step) in steps(rule, self.host).into_iter().enumerate() {
            rows = match &step.operation {
                Operation::Join(lookup) if index == 0 => self.scan(lookup, step.output),
                Operation::Join(lookup) => join(rows, self.index(lookup), step.output),
                Operation::Exclude(lookup) => self.exclude(rows, lookup, step.output),
                Operation::Gather(lookup, how) => self.gather(rows, lookup, *how, step.output),
                Operation::Compute(_) => {
                    let host = self.host;
                    expand(rows, Box::new(move |(_, row)| step.compute(&row, host)))
                }
            };
        }
        rows
    }

    /// A join with the one empty row, which needs no index.
    fn scan(&self, lookup: &Lookup, output: Output) -> Pairs<'s, T> {
        let (source, lookup) = (self.rows(lookup.relation), lookup.clone());
        let results = move |(row, _): Pair| at_most_one(lookup.split(&row).map(|(_, value)| output.of(&[], &value)));
        expand(source, Box::new(results))
    }

    /// The key and the value of each row that fits the lookup.
    fn matches(&self, lookup: &Lookup) -> Pairs<'s, T> {
        let (source, lookup) = (self.rows(lookup.relation), lookup.clone());
        expand(source, Box::new(move |(row, _)| at_most_one(lookup.split(&row))))
    }

    fn index(&mut self, lookup: &Lookup) -> Index<'s, T> {
        if !self.indices.contains_key(lookup) {
            self.indices.insert(lookup.clone(), arrange(self.matches(lookup)));
        }
        self.indices[lookup].clone()
    }

    /// All the rows, less those that have a match. The keys are made distinct so that a row is taken away only once.
    fn exclude(&mut self, rows: Pairs<'s, T>, lookup: &Lookup, output: Output) -> Pairs<'s, T> {
        let excluded = join(rows.clone(), distinct_keys(self.index(lookup)), output.clone());
        let all = expand(rows, Box::new(move |(_, row)| Results::from_buf([output.of(&row, &[])])));
        concatenate(self.unit.scope(), vec![all, excluded.negate()])
    }

    fn gather(&self, rows: Pairs<'s, T>, lookup: &Lookup, how: Aggregate, output: Output) -> Pairs<'s, T> {
        // A key that no row matches still has a count, so each key is also asked for, with an empty value.
        let asked = expand(rows.clone(), Box::new(|(key, _)| Results::from_buf([(key, Row::new())])));
        let groups = arrange(concatenate(self.unit.scope(), vec![asked, self.matches(lookup)]));
        let host = self.host;
        join(rows, reduce(groups, Box::new(move |group| aggregate(group, how, host))), output)
    }
}

fn at_most_one(pair: Option<Pair>) -> Results {
    pair.map_or_else(Results::new, |pair| Results::from_buf([pair]))
}

/// The aggregate of a key's matches, if the key is asked for. The empty value that asks for it sorts first.
fn aggregate(group: &Group<'_>, how: Aggregate, host: Host) -> Option<Row> {
    let ((first, _), matches) = group.split_first()?;
    let is_asked_for = first.is_empty();
    if !is_asked_for {
        return None;
    }
    let copies = matches.iter().flat_map(|(value, count)| {
        let count = usize::try_from(*count).unwrap_or(0);
        std::iter::repeat_n(value.as_slice(), count)
    });
    Some(Row::from_iter([host.aggregate(how, copies)?]))
}
