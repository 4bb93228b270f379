//! Finds the stretches of an execution that a picture shows as one box.

use std::collections::{BTreeMap, BTreeSet};

use smrd_program::events::{EventId, Kind, Structure};

/// The runs of `shown` that have no event of `kept`, where that saves room. A run ends where an iteration with a kept
/// event starts or ends, so that its frame holds all of it. `visited` has each event on the execution's paths.
pub fn runs(
    structure: &Structure,
    visited: &BTreeSet<EventId>,
    shown: &[EventId],
    kept: &BTreeSet<EventId>,
) -> Vec<Vec<EventId>> {
    // The fork or the start after which each event runs with no other between.
    let mut stretch: BTreeMap<EventId, EventId> = BTreeMap::new();
    for &id in visited {
        let is_first = matches!(structure[id].kind, Kind::Start | Kind::Fork);
        let above = structure[id].previous.filter(|_| !is_first).and_then(|previous| stretch.get(&previous));
        stretch.insert(id, above.copied().unwrap_or(id));
    }
    let iteration = |id: EventId| {
        let counts: Vec<(u32, u32)> = structure[id].iterations.iter().map(|own| (own.number, own.count)).collect();
        (stretch.get(&id), counts)
    };
    let is_in_loop = |id: &&EventId| visited.contains(id) && !structure[**id].iterations.is_empty();
    let framed: BTreeSet<_> = kept.iter().filter(is_in_loop).map(|id| iteration(*id)).collect();
    let part = |id: EventId| (stretch.get(&id), Some(iteration(id)).filter(|own| framed.contains(own)));
    let is_event = |id: &&EventId| structure[**id].kind.occurs();
    // The test just above a kept event tells which arm that is in.
    let leads_to_kept =
        |pair: &&[EventId]| !is_event(&&pair[0]) && kept.contains(&pair[1]) && part(pair[0]) == part(pair[1]);
    let tests: BTreeSet<EventId> = shown.windows(2).filter(leads_to_kept).map(|pair| pair[0]).collect();
    let may_fold = |id: &EventId| !kept.contains(id) && !tests.contains(id);
    let runs = shown.chunk_by(|upper, lower| may_fold(upper) && may_fold(lower) && part(*upper) == part(*lower));
    runs.filter(|run| run.len() > 1 && run.iter().any(|id| is_event(&id))).map(<[EventId]>::to_vec).collect()
}
