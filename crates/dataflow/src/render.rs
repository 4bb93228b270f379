//! Builds the dataflow for a set of rules: one collection a relation, all in one scope.
//!
//! A rule must see only complete relations from outside its own recursion. So each relation has a depth, which is the
//! number of recursions on the way to it, and its rules start in a round by which those at lesser depths have ended.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use differential_dataflow::AsCollection;
use differential_dataflow::collection::concatenate;
use differential_dataflow::operators::iterate::Variable;
use rustc_hash::FxHashMap;
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

use crate::datum::{Pair, Row};
use crate::host::Host;
use crate::operators::{
    Combine, Group, Index, Pairs, arrange, distinct_keys, entries, expand, join, not_before, reduce,
};
use crate::plan::{Lookup, Operation, Output, Results, Step, steps};
use crate::time::{Input, Time, time};
use crate::work::Work;
use smrd_rule_language::{Aggregate, Literal, RelationId, Rule, components};

/// A round of a recursion costs as much as this many rows, so one that never ends meets the limit soon.
const ROWS_PER_ROUND: usize = 100;
/// More than any recursion can take within the limit on rows.
const ROUNDS_PER_DEPTH: u64 = 1 << 32;

/// What a worker has seen of one output: each row, with its number of copies.
pub type Collected = Rc<RefCell<FxHashMap<Row, isize>>>;

/// A pair, when it changes, and by how many copies.
type Update = (Pair, Time, isize);

/// The ends of a dataflow, on one worker.
pub struct Handles {
    pub inputs: Vec<Input<Update>>,
    pub outputs: Vec<Collected>,
    pub probe: ProbeHandle<Time>,
}

/// The relations so far.
struct Context<'s> {
    relations: FxHashMap<RelationId, Pairs<'s>>,
    /// For each derived relation, the least depth at which it is complete.
    complete_at: FxHashMap<RelationId, u64>,
    /// Of the rules that are being added.
    depth: u64,
    indices: FxHashMap<Lookup, Index<'s>>,
    /// One empty row, where every rule starts.
    unit: Pairs<'s>,
    host: Host,
    work: Rc<Work>,
}

pub fn render(
    worker: &mut Worker,
    rules: &[&Rule],
    inputs: &[RelationId],
    outputs: &[RelationId],
    host: Host,
    work: Rc<Work>,
) -> Handles {
    let reads = dependencies(rules);
    let (handles, mut seed) = worker.dataflow::<Time, _, _>(|scope| {
        let (seed, unit) = Input::new(scope);
        let mut context = Context::new(unit.as_collection(), host, work);
        let mut handles = Vec::new();
        for &input in inputs {
            let (handle, rows) = Input::new(scope);
            handles.push(handle);
            context.relations.insert(input, rows.as_collection());
        }
        for members in components(&reads) {
            context.add_component(&members, rules, &reads);
        }
        let probe = ProbeHandle::new();
        let outputs = outputs.iter().map(|output| collect(context.rows(*output), &probe)).collect();
        (Handles { inputs: handles, outputs, probe }, seed)
    });
    // The workers share their collections, so only one of them adds the empty row.
    if worker.index() == 0 {
        seed.send((Pair::default(), time(0, 0), 1));
        seed.flush();
    }
    handles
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

fn collect(rows: Pairs<'_>, probe: &ProbeHandle<Time>) -> Collected {
    let collected = Collected::default();
    let shared = collected.clone();
    let record = move |((row, _), _, change): &Update| match shared.borrow_mut().entry(row.clone()) {
        Entry::Occupied(known) if known.get() + change == 0 => _ = known.remove(),
        entry => *entry.or_default() += change,
    };
    rows.inspect(record).probe_with(probe);
    collected
}

impl<'s> Context<'s> {
    fn new(unit: Pairs<'s>, host: Host, work: Rc<Work>) -> Self {
        let (relations, complete_at, indices) = Default::default();
        Self { relations, complete_at, depth: 0, indices, unit, host, work }
    }

    /// Derives the relations of one strongly connected component. All else that they read is there already.
    fn add_component(&mut self, members: &[RelationId], rules: &[&Rule], reads: &[Vec<RelationId>]) {
        let own: Vec<&Rule> = rules.iter().copied().filter(|rule| members.contains(&rule.head.relation)).collect();
        if own.is_empty() {
            return;
        }
        self.depth = 0;
        for &member in members {
            for read in &reads[member] {
                self.depth = self.depth.max(self.complete_at.get(read).copied().unwrap_or(0));
            }
        }
        match *members {
            [only] if !reads[only].contains(&only) => {
                let rows = self.relation(only, &own);
                self.relations.insert(only, rows);
                self.complete_at.insert(only, self.depth);
            }
            _ => self.add_recursion(members, &own),
        }
    }

    /// Each round reads what the round before gave.
    fn add_recursion(&mut self, members: &[RelationId], rules: &[&Rule]) {
        let mut variables = Vec::new();
        for &member in members {
            let (variable, rows) = Variable::new(self.unit.scope(), time(0, 1));
            variables.push((member, variable));
            self.relations.insert(member, rows);
        }
        for (member, variable) in variables {
            variable.set(self.relation(member, rules));
            self.complete_at.insert(member, self.depth + 1);
        }
    }

    /// A relation with no rules and no input is empty.
    fn rows(&self, relation: RelationId) -> Pairs<'s> {
        self.relations.get(&relation).cloned().unwrap_or_else(|| concatenate(self.unit.scope(), Vec::new()))
    }

    /// The distinct rows that the relation's own rules give.
    fn relation(&mut self, relation: RelationId, rules: &[&Rule]) -> Pairs<'s> {
        let parts: Vec<Pairs<'s>> =
            rules.iter().filter(|rule| rule.head.relation == relation).map(|rule| self.rule(rule)).collect();
        let work = self.work.clone();
        entries(distinct_keys(arrange(concatenate(self.unit.scope(), parts)))).inspect_batch(move |_, rows| {
            work.derived.update(|derived| derived + rows.len().max(ROWS_PER_ROUND));
            work.count(relation, rows.len());
        })
    }

    fn rule(&mut self, rule: &Rule) -> Pairs<'s> {
        let rule = rule.with_filters_pushed();
        let starts_with_atom = matches!(rule.body.first(), Some(Literal::Holds(_)));
        let mut rows = if starts_with_atom { self.unit.clone() } else { self.held_back(self.unit.clone()) };
        let mut steps = steps(&rule, self.host).into_iter().enumerate().peekable();
        while let Some((index, step)) = steps.next() {
            rows = match &step.operation {
                Operation::Join(lookup) if index == 0 => self.held_back(self.scan(lookup, step.output)),
                Operation::Join(lookup) => {
                    let tests = std::iter::from_fn(|| steps.next_if(|(_, next)| next.is_test())).map(|(_, test)| test);
                    let combine = self.combine(rule.head.relation, step.output, tests.collect());
                    join(rows, self.index(lookup), combine)
                }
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

    /// Makes a join's output, keeps it only if it passes the tests that follow, and counts it against the rule's head.
    fn combine(&self, head: RelationId, output: Output, tests: Vec<Step>) -> Combine {
        let (host, work) = (self.host, self.work.clone());
        Box::new(move |row, added| {
            let pair = tests.iter().try_fold(output.of(row, added), |(_, row), test| test.compute(&row, host).pop())?;
            work.count(head, 1);
            Some(pair)
        })
    }

    /// A join gives each result in the later of its two rounds, so it is enough to hold back a rule's first rows.
    fn held_back(&self, rows: Pairs<'s>) -> Pairs<'s> {
        if self.depth == 0 { rows } else { not_before(rows, self.depth * ROUNDS_PER_DEPTH) }
    }

    /// A join with the one empty row, which needs no index.
    fn scan(&self, lookup: &Lookup, output: Output) -> Pairs<'s> {
        let (source, lookup) = (self.rows(lookup.relation), lookup.clone());
        let results = move |(row, _): Pair| at_most_one(lookup.split(&row).map(|(_, value)| output.of(&[], &value)));
        expand(source, Box::new(results))
    }

    /// The key and the value of each row that fits the lookup.
    fn matches(&self, lookup: &Lookup) -> Pairs<'s> {
        let (source, lookup) = (self.rows(lookup.relation), lookup.clone());
        expand(source, Box::new(move |(row, _)| at_most_one(lookup.split(&row))))
    }

    fn index(&mut self, lookup: &Lookup) -> Index<'s> {
        if !self.indices.contains_key(lookup) {
            self.indices.insert(lookup.clone(), arrange(self.matches(lookup)));
        }
        self.indices[lookup].clone()
    }

    /// All the rows, less those that have a match. The keys are made distinct so that a row is taken away only once.
    fn exclude(&mut self, rows: Pairs<'s>, lookup: &Lookup, output: Output) -> Pairs<'s> {
        let excluded = join(rows.clone(), distinct_keys(self.index(lookup)), plainly(output.clone()));
        let all = expand(rows, Box::new(move |(_, row)| Results::from_buf([output.of(&row, &[])])));
        concatenate(self.unit.scope(), vec![all, excluded.negate()])
    }

    fn gather(&self, rows: Pairs<'s>, lookup: &Lookup, how: Aggregate, output: Output) -> Pairs<'s> {
        // A key that no row matches still has a count, so each key is also asked for, with an empty value.
        let asked = expand(rows.clone(), Box::new(|(key, _)| Results::from_buf([(key, Row::new())])));
        let groups = arrange(concatenate(self.unit.scope(), vec![asked, self.matches(lookup)]));
        let host = self.host;
        join(rows, reduce(groups, Box::new(move |group| aggregate(group, how, host))), plainly(output))
    }
}

fn plainly(output: Output) -> Combine {
    Box::new(move |row, added| Some(output.of(row, added)))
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
