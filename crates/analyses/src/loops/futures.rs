//! The future set: for each thread, the orders that its consistent executions give it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Derived;
use smrd_base::stop::Decided;
use smrd_datalog::lang::Level;
use smrd_datalog::{RuleSet, Table, Tables};
use smrd_program::events::{EventId, INIT_THREAD, Kind};
use smrd_search::Model;
use smrd_search::{
    Candidate, Edges, Flow, Judge, Options, Orderer, Prepared, Scope, Search, Subject, each_choice, may_show_more,
};

pub struct Futures {
    pub derived: Derived,
    pub bound_reached: bool,
}

type Pairs = Vec<(EventId, EventId)>;

/// The options that each path has been seen with, by their address.
type Seen = BTreeMap<(EventId, usize), Arc<Options>>;

pub fn futures(subject: &Subject, model: &Model, history: &[EventId]) -> Decided<Futures> {
    let structure = &subject.structure;
    let prepared = [Prepared::new(subject, model, false)?];
    let visit = |seen: &mut Seen, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        if let Some(execution) = judges[0].judge(candidate)?.first() {
            let threads = judges[0].thread_options(&candidate.instance(execution.constraint)?)?;
            seen.extend(threads.into_iter().map(|(end, options)| ((end, Arc::as_ptr(&options) as usize), options)));
        }
        Ok(Flow::Continue)
    };
    let (search, mut seen) = (Search::new(subject, &prepared, Scope::Consistent), Seen::new());
    search.run(&visit, |part| {
        seen.extend(part);
        Flow::Continue
    })?;
    let mut choices: BTreeSet<(EventId, Edges)> = BTreeSet::new();
    for ((end, _), options) in seen.iter().filter(|entry| structure[entry.0.0].thread != INIT_THREAD) {
        choices.extend(each_choice(options)?.into_iter().map(|edges| (*end, edges)));
    }

    // The fewest merges that give each order of each path of each thread.
    let mut found: BTreeMap<(i32, EventId, Pairs), Pairs> = BTreeMap::new();
    let mut orderer = Orderer::new(&prepared[0]);
    let events = |end: EventId| structure.path_to(end).into_iter().filter(|id| structure[*id].kind.is_memory());
    for (end, edges) in choices.iter().filter(|choice| events(choice.0).next().is_some()) {
        let order = orderer.order(*end, edges)?;
        // A model that orders the path by po alone takes no notice of merges.
        let merged = if model.orders_by("chosen_ppo") { edges.merged.clone() } else { Vec::new() };
        let neighbour = |event: &EventId| merged.iter().find(|merge| merge.0 == *event).map(|merge| merge.1);
        let stand_in = |event: EventId| {
            std::iter::successors(Some(event), neighbour).take(merged.len() + 1).last().unwrap_or(event)
        };
        let is_ordered = |(a, b): &(EventId, EventId)| {
            if stand_in(*a) == stand_in(*b) { a < b } else { order.contains(&(stand_in(*a), stand_in(*b))) }
        };
        let path: Vec<EventId> = events(*end).collect();
        let pairs: Pairs = path.iter().flat_map(|a| path.iter().map(move |b| (*a, *b))).filter(is_ordered).collect();
        let known = found.entry((structure[*end].thread, *end, pairs)).or_insert_with(|| merged.clone());
        if merged.len() < known.len() {
            *known = merged;
        }
    }
    let numbered = || found.iter().zip(1_i64..);
    let pairs = |future: i64, pairs: &Pairs| {
        pairs.iter().map(|pair| [future, pair.0.into(), pair.1.into()]).collect::<Vec<_>>()
    };
    let fact = |name: &str| match name {
        "future" => {
            Table::of(numbered().map(|(((thread, end, _), _), future)| [future, (*thread).into(), (*end).into()]))
        }
        "future_event" => {
            Table::of(numbered().flat_map(|((key, _), future)| events(key.1).map(move |event| [future, event.into()])))
        }
        "future_order" => Table::of(numbered().flat_map(|((key, _), future)| pairs(future, &key.2))),
        "future_merged" => Table::of(numbered().flat_map(|((_, merged), future)| pairs(future, merged))),
        "history" => Table::of(history.iter().map(|event| [(*event).into()])).sorted(),
        "then_arm" => Table::of(
            structure
                .ids()
                .filter(|id| matches!(structure[*id].kind, Kind::Branch | Kind::Choice))
                .map(|id| [id.into(), structure[id].next[0].into()]),
        ),
        _ => smrd_search::fact_named(structure, name),
    };
    let mut derived =
        Derived { set: Arc::new(RuleSet::shipped("futures", model.set.engine)), tables: Tables::default() };
    derived.set_fact("future_merged", fact("future_merged"));
    derived.derive(Level::Program, &fact)?;
    Ok(Futures { derived, bound_reached: search.is_cut(0) || may_show_more(subject, model, Scope::Consistent) })
}
