//! The events and edges in the picture of the event structure.

use std::collections::BTreeSet;

use super::{Edge, Known, Picture, layout, lines};
use smrd_base::limits::DRAWN_EVENTS;
use smrd_base::source::Error;
use smrd_program::events::{EventId, Kind, Structure};

/// Whether a picture of the event structure has the event.
fn is_drawn(structure: &Structure, id: EventId) -> bool {
    !matches!(structure[id].kind, Kind::Start | Kind::Fork | Kind::End)
}

/// The first events that are drawn at or after these, with the threads of a fork before what follows it.
fn first_drawn(structure: &Structure, starts: &[EventId]) -> BTreeSet<EventId> {
    let mut found = BTreeSet::new();
    let mut pending = starts.to_vec();
    while let Some(id) = pending.pop() {
        let event = &structure[id];
        match event.kind {
            _ if is_drawn(structure, id) => {
                found.insert(id);
            }
            Kind::Fork => pending.extend(&event.children),
            Kind::End => {
                if let Some(fork) = structure[event.start].previous
                    && let Some(&after_join) = structure[fork].next.first()
                {
                    pending.push(after_join);
                }
            }
            _ => pending.extend(&event.next),
        }
    }
    found
}

pub fn of_structure(structure: &Structure) -> Result<Picture, Error> {
    let is_shown = |id: EventId| is_drawn(structure, id);
    let edge =
        |from: EventId, to: EventId, known: Known| Edge { from, to, name: known.name().to_owned(), marked: false };
    let mut edges = Vec::new();
    for from in structure.ids().filter(|id| is_shown(*id)).take(DRAWN_EVENTS + 1) {
        let event = &structure[from];
        for to in first_drawn(structure, &event.next) {
            edges.push(edge(from, to, Known::Po));
        }
        if let Some(read) = event.read {
            edges.push(edge(read, from, Known::Rmw));
        }
        if let [then, otherwise] = event.next[..]
            && is_shown(then)
            && is_shown(otherwise)
        {
            edges.push(edge(then, otherwise, Known::Conflict));
        }
    }
    let access = |id: EventId| {
        let location = structure[id].location;
        (
            location.as_constant().map_or_else(|| format!("[{location}]"), smrd_oracle::address::show_cell),
            structure[id].value.to_string(),
        )
    };
    let nodes = layout::place(structure, &|_| true, &|id| is_shown(id).then(|| lines(structure, id, Some(access(id)))));
    Picture::new(&format!("{}: the event structure", structure.source.name), nodes, edges)
}
