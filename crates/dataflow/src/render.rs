//! Builds the dataflow for a set of rules: one collection a relation, and one loop a recursive component.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use differential_dataflow::VecCollection;
use differential_dataflow::collection::concatenate;
use differential_dataflow::input::Input;
use differential_dataflow::lattice::Lattice;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::trace::implementations::ValSpine;
use rustc_hash::FxHashMap;
use timely::dataflow::ProbeHandle;
use timely::order::Product;
use timely::progress::Timestamp;
use timely::worker::Worker;

use crate::plan::{Lookup, Operation, Step, steps};
use crate::{Collected, Dataflow, Host, Row};
use smrd_rule_language::{RelationId, Rule, components};

type Rows<'s, T> = VecCollection<'s, T, Row, isize>;
type Index<'s, T> = Arranged<'s, TraceAgent<ValSpine<Row, Row, T, isize>>>;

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
) -> Dataflow {
    let size = rules
        .iter()
        .flat_map(|rule| rule.reads().map(|read| read.0).chain([rule.head.relation]))
        .max()
        .map_or(0, |id| id + 1);
    let mut reads = vec![Vec::new(); size];
    rules.iter().for_each(|rule| reads[rule.head.relation].extend(rule.reads().map(|read| read.0)));
    let is_first = worker.index() == 0;
    let (probe, derived) = (ProbeHandle::new(), Rc::new(Cell::new(0)));
    worker.dataflow::<u32, _, _>(|scope| {
        let (mut seed, unit) = scope.new_collection::<Row, isize>();
        seed.update(Row::new(), is_first.into());
        let mut context =
            Context { relations: BTreeMap::new(), indices: FxHashMap::default(), unit, host, derived: derived.clone() };
        let mut sessions = Vec::new();
        for &input in inputs {
            let (session, rows) = scope.new_collection();
            sessions.push(session);
            context.relations.insert(input, rows);
        }
        for members in components(&reads) {
            let own: Vec<&Rule> = rules.iter().copied().filter(|rule| members.contains(&rule.head.relation)).collect();
            if own.is_empty() {
                continue;
            }
            if members.len() == 1 && !reads[members[0]].contains(&members[0]) {
                let rows = context.relation(members[0], &own);
                context.relations.insert(members[0], rows);
                continue;
            }
            let fixed = scope.iterative::<u32, _, _>(|inner| {
                let mut relations = BTreeMap::new();
                for read in members.iter().flat_map(|member| &reads[*member]).filter(|read| !members.contains(read)) {
                    relations.entry(*read).or_insert_with(|| context.rows(*read).enter(inner));
                }
                let mut variables = Vec::new();
                for &member in &members {
                    let (variable, rows) = Variable::new(inner, Product::new(0, 1));
                    variables.push((member, variable));
                    relations.insert(member, rows);
                }
                let unit = context.unit.clone().enter(inner);
                let mut context =
                    Context { relations, indices: FxHashMap::default(), unit, host, derived: derived.clone() };
                let mut fixed = Vec::new();
                for (member, variable) in variables {
                    let rows = context.relation(member, &own);
                    variable.set(rows.clone());
                    fixed.push((member, rows.leave(scope)));
                }
                fixed
            });
            context.relations.extend(fixed);
        }
        let outputs = outputs.iter().map(|output| collect(context.rows(*output), &probe)).collect();
        Dataflow { inputs: sessions, outputs, probe: probe.clone(), derived: derived.clone(), time: 0 }
    })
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

impl<'s, T: Timestamp + Lattice> Context<'s, T> {
    /// A relation with no rules and no input is empty.
    fn rows(&self, relation: RelationId) -> Rows<'s, T> {
        self.relations.get(&relation).cloned().unwrap_or_else(|| concatenate(self.unit.scope(), []))
    }

    fn relation(&mut self, relation: RelationId, rules: &[&Rule]) -> Rows<'s, T> {
        let parts: Vec<Rows<'s, T>> =
            rules.iter().filter(|rule| rule.head.relation == relation).map(|rule| self.rule(rule)).collect();
        // A round of a recursion costs as much as a hundred rows, so one that never ends meets the limit soon.
        let derived = self.derived.clone();
        concatenate(self.unit.scope(), parts)
            .distinct()
            .inspect_batch(move |_, rows| derived.set(derived.get() + rows.len().max(100)))
    }

    fn rule(&mut self, rule: &Rule) -> Rows<'s, T> {
        let mut rows: Option<Rows<'s, T>> = None;
        for step in steps(rule, self.host) {
            rows = Some(match (rows, &step.operation) {
                (None, Operation::Join(lookup)) => {
                    let lookup = lookup.clone();
                    self.rows(lookup.relation)
                        .flat_map(move |row| lookup.split(&row).map(|split| step.result.of(&split.1)))
                }
                (rows, _) => self.step(rows.unwrap_or_else(|| self.unit.clone()), step),
            });
        }
        rows.unwrap_or_else(|| self.unit.clone())
    }

    fn matches(&self, lookup: &Lookup) -> VecCollection<'s, T, (Row, Row), isize> {
        let lookup = lookup.clone();
        self.rows(lookup.relation).flat_map(move |row| lookup.split(&row))
    }

    fn step(&mut self, rows: Rows<'s, T>, step: Step) -> Rows<'s, T> {
        let (host, key, result) = (self.host, step.key.clone(), step.result.clone());
        let keyed = |rows: Rows<'s, T>| rows.map(move |row| (key.of(&row), row));
        match &step.operation {
            Operation::Compute(_) => rows.flat_map(move |row| step.compute(&row, host)),
            Operation::Join(lookup) => {
                if !self.indices.contains_key(lookup) {
                    self.indices.insert(lookup.clone(), self.matches(lookup).arrange_by_key());
                }
                join(keyed(rows), self.indices[lookup].clone(), result)
            }
            Operation::Exclude(lookup) => {
                let present = self.matches(lookup).map(|split| split.0).distinct().map(|key| (key, Row::new()));
                let excluded = join(keyed(rows.clone()), present.arrange_by_key(), result.clone());
                rows.map(move |row| result.of(&row)).concat(excluded.negate())
            }
            Operation::Gather(lookup, how) => {
                // A key that no row matches still has a count, so each key is also sent with no match.
                let (how, keyed) = (*how, keyed(rows));
                let asked = keyed.clone().map(|(key, _)| (key, None));
                let matched = self.matches(lookup).map(|(key, value)| (key, Some(value)));
                let folded = asked.concat(matched).reduce(
                    move |_, group: &[(&Option<Row>, isize)], out: &mut Vec<(Row, isize)>| {
                        let copies = group.iter().filter_map(|(value, count)| {
                            Some(std::iter::repeat_n(&value.as_ref()?[..], usize::try_from(*count).ok()?))
                        });
                        if group[0].0.is_none() {
                            out.extend(host.aggregate(how, copies.flatten()).map(|datum| (Row::from_iter([datum]), 1)));
                        }
                    },
                );
                join(keyed, folded.arrange_by_key(), result)
            }
        }
    }
}

fn join<'s, T: Timestamp + Lattice>(
    left: VecCollection<'s, T, (Row, Row), isize>,
    right: Index<'s, T>,
    result: super::plan::Projection,
) -> Rows<'s, T> {
    left.arrange_by_key().join_core(right, move |_, row: &Row, added: &Row| Some(result.of_both(row, added)))
}
