//! The events and edges in the picture of one execution.

use std::collections::BTreeSet;

use super::{Edge, Known, Picture, layout, lines};
use smrd_analyses::Failure;
use smrd_datalog::shipped::Schema;
use smrd_program::events::{EventId, INIT_THREAD, Structure};
use smrd_search::{Snapshot, Violation};

/// Leaves out each edge that two others imply, if the relation is an order.
fn reduced(pairs: Vec<(EventId, EventId)>) -> Vec<(EventId, EventId)> {
    let all: BTreeSet<(EventId, EventId)> = pairs.iter().copied().collect();
    let has_cycle = pairs.iter().any(|(a, b)| all.contains(&(*b, *a)));
    let is_implied =
        |(a, c): &(EventId, EventId)| all.range((*a, 0)..=(*a, EventId::MAX)).any(|(_, b)| all.contains(&(*b, *c)));
    pairs.into_iter().filter(|pair| has_cycle || !is_implied(pair)).collect()
}

/// The cycle of the violation, or else the errors.
fn marked_edges(snapshot: &Snapshot<'_>, violation: Option<&Violation>) -> Vec<Edge> {
    let marked = |from: EventId, to: EventId, name: String| Edge { from, to, name, marked: true };
    match violation {
        Some(violation) => {
            let cycle = violation.cycle.iter();
            cycle.map(|edge| marked(edge.from as EventId, edge.to as EventId, edge.name(&snapshot.model.set))).collect()
        }
        None => {
            snapshot.faults().iter().map(|fault| marked(fault.other, fault.event, fault.kind.to_string())).collect()
        }
    }
}

/// Adds the pairs that are not drawn already. Of dp, rf and fr it shows even those that others imply.
fn add_relation(edges: &mut Vec<Edge>, name: &str, mut pairs: Vec<(EventId, EventId)>) {
    if !matches!(Known::named(name), Some(Known::Dp | Known::Rf | Known::Fr)) {
        pairs = reduced(pairs);
    }
    pairs.retain(|&(from, to)| !edges.iter().any(|edge| edge.from == from && edge.to == to && edge.name == name));
    edges.extend(pairs.into_iter().map(|(from, to)| Edge { from, to, name: name.to_owned(), marked: false }));
}

pub fn of_execution(
    structure: &Structure,
    snapshot: &Snapshot<'_>,
    title: &str,
    relations: &[String],
) -> Result<Picture, Failure> {
    let violation = snapshot.violations()?.into_iter().next();
    let mut edges = marked_edges(snapshot, violation.as_ref());
    if relations.is_empty() {
        for known in Known::DEFAULTS {
            let mut pairs = snapshot.pairs(known.name());
            // By default the order that forks give, and dependencies on the first thread's blocks, would hide the rest.
            if matches!(known, Known::Ppo | Known::Dp) {
                pairs.retain(|(a, b)| structure[*a].start == structure[*b].start);
            }
            add_relation(&mut edges, known.name(), pairs);
        }
    }
    for name in relations {
        add_relation(&mut edges, name, snapshot.pairs(name));
    }
    let visited = snapshot.rows::<1>(Schema::Visits.name());
    let shown = snapshot.events();
    // An initial write is drawn only if something other than po touches it.
    let is_used = |id: EventId| edges.iter().any(|edge| !edge.is(Known::Po) && (edge.from == id || edge.to == id));
    let text = |id: EventId| {
        let is_shown = shown.contains(&id) && (structure[id].thread != INIT_THREAD || is_used(id));
        let access = snapshot.access(id).map(|(cell, value)| (cell.to_string(), value.to_string()));
        is_shown.then(|| lines(structure, id, access))
    };
    let title = violation.map_or_else(|| title.to_owned(), |violation| format!("{title} by {}", violation.axiom));
    Ok(Picture::new(&title, layout::place(structure, &|id| visited.binary_search(&[id.into()]).is_ok(), &text), edges)?)
}
