//! The future set: for each thread, the orders that its consistent executions give it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Derived;
use smrd_base::stop::Decided;
use smrd_datalog::lang::Level;
use smrd_datalog::shipped::{FutureFact, FutureRelation, Schema};
use smrd_datalog::{RuleSet, Table, Tables};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};
use smrd_search::Model;
use smrd_search::{
    Candidate, Edges, Flow, Judge, Options, Orderer, Prepared, Scope, Search, Subject, each_choice, may_show_more,
};

pub struct Futures {
    pub derived: Derived,
    pub bound_reached: bool,
}

impl Futures {
    /// The rows of a relation, in the order of their cells.
    pub fn rows<const N: usize>(&self, relation: FutureRelation) -> Vec<[i64; N]> {
        self.derived.rows_named(relation.name())
    }
}

type Pairs = Vec<(EventId, EventId)>;

/// The options that each path has been seen with, by the path's end and their address.
type Seen = BTreeMap<(EventId, usize), Arc<Options>>;

/// One order of one path of a thread. Futures are numbered in the order of these fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Future {
    thread: i32,
    /// The last event of the path.
    end: EventId,
    order: Pairs,
}

/// Each future, with the fewest merges that give it.
type Found = BTreeMap<Future, Pairs>;

pub fn futures(subject: &Subject, model: &Model, scope: Scope, history: &[EventId]) -> Decided<Futures> {
    let structure = &subject.structure;
    let prepared = [Prepared::new(subject, model, false)?];
    let search = Search::new(subject, &prepared, scope);
    let found = distinct_futures(&prepared[0], &choices(structure, &search)?)?;
    let own_fact = |fact: FutureFact| table(structure, &found, history, fact);
    let mut derived =
        Derived { set: Arc::new(RuleSet::shipped("futures", model.set.engine)), tables: Tables::default() };
    // `derive` provides only the facts that the rules read, and reports need this one too.
    derived.set_fact(FutureFact::FutureMerged.name(), own_fact(FutureFact::FutureMerged));
    derived.derive(Level::Program, &|name| match FutureFact::named(name) {
        Some(fact) => own_fact(fact),
        None => smrd_search::fact_named(structure, name),
    })?;
    Ok(Futures { derived, bound_reached: search.is_cut(0) || may_show_more(subject, model, scope) })
}

/// The end of each path that a consistent execution takes, with the edges of each choice of justifications for it.
fn choices(structure: &Structure, search: &Search<'_>) -> Decided<BTreeSet<(EventId, Edges)>> {
    let visit = |seen: &mut Seen, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        if let Some(execution) = judges[0].judge(candidate)?.first() {
            for (end, options) in judges[0].thread_options(&candidate.instance(execution.constraint)?)? {
                seen.insert((end, Arc::as_ptr(&options) as usize), options);
            }
        }
        Ok(Flow::Continue)
    };
    let mut seen = Seen::new();
    search.run(&visit, |part| {
        seen.extend(part);
        Flow::Continue
    })?;
    let mut choices = BTreeSet::new();
    for (&(end, _), options) in &seen {
        if structure[end].thread != INIT_THREAD {
            choices.extend(each_choice(options)?.into_iter().map(|edges| (end, edges)));
        }
    }
    Ok(choices)
}

fn distinct_futures(prepared: &Prepared<'_>, choices: &BTreeSet<(EventId, Edges)>) -> Decided<Found> {
    let structure = &prepared.subject.structure;
    // A model that orders the path by po alone takes no notice of merges.
    let heeds_merges = prepared.model.orders_by(Schema::ChosenPpo.name());
    let mut orderer = Orderer::new(prepared);
    let mut found = Found::new();
    for &(end, ref edges) in choices {
        let path = memory_events(structure, end);
        if path.is_empty() {
            continue;
        }
        let order = orderer.order(end, edges)?;
        let merged = if heeds_merges { edges.merged.clone() } else { Vec::new() };
        // Events that are merged into one keep their program order.
        let is_ordered = |&(a, b): &(EventId, EventId)| {
            let (for_a, for_b) = (stand_in(&merged, a), stand_in(&merged, b));
            if for_a == for_b { a < b } else { order.contains(&(for_a, for_b)) }
        };
        let order = path.iter().flat_map(|a| path.iter().map(move |b| (*a, *b))).filter(is_ordered).collect();
        let known = found.entry(Future { thread: structure[end].thread, end, order }).or_insert_with(|| merged.clone());
        if merged.len() < known.len() {
            *known = merged;
        }
    }
    Ok(found)
}

fn memory_events(structure: &Structure, end: EventId) -> Vec<EventId> {
    structure.path_to(end).into_iter().filter(|id| structure[*id].kind.is_memory()).collect()
}

/// The event that this one ends up merged into, or itself. No chain is longer than the list of merges.
fn stand_in(merged: &[(EventId, EventId)], mut event: EventId) -> EventId {
    for _ in 0..merged.len() {
        match merged.iter().find(|(own, _)| *own == event) {
            Some(&(_, neighbour)) => event = neighbour,
            None => break,
        }
    }
    event
}

fn table(structure: &Structure, found: &Found, history: &[EventId], fact: FutureFact) -> Table {
    let futures = found.keys().zip(1_i64..);
    let rows_of = |number: i64, pairs: &Pairs| -> Vec<[i64; 3]> {
        pairs.iter().map(|&(from, to)| [number, from.into(), to.into()]).collect()
    };
    match fact {
        FutureFact::Future => {
            Table::of(futures.map(|(future, number)| [number, future.thread.into(), future.end.into()]))
        }
        FutureFact::FutureEvent => Table::of(futures.flat_map(|(future, number)| {
            memory_events(structure, future.end).into_iter().map(move |event| [number, event.into()])
        })),
        FutureFact::FutureOrder => Table::of(futures.flat_map(|(future, number)| rows_of(number, &future.order))),
        FutureFact::FutureMerged => {
            Table::of(found.values().zip(1..).flat_map(|(merged, number)| rows_of(number, merged)))
        }
        FutureFact::History => Table::of(history.iter().map(|event| [(*event).into()])).sorted(),
        FutureFact::ThenArm => {
            let branches = structure.ids().filter(|id| matches!(structure[*id].kind, Kind::Branch | Kind::Choice));
            Table::of(branches.map(|id| [id.into(), structure[id].next[0].into()]))
        }
    }
}
