//! The events and edges in the picture of the event structure.

use super::edges::{Known, first_drawn};
use super::{check_size, layout, nodes};
use smrd_base::source::Error;
use smrd_base::text::printable;
use smrd_oracle::address;
use smrd_pictures::{Edge, Node, Panel};
use smrd_program::events::{EventId, Kind, Structure};

pub fn of_structure(structure: &Structure) -> Result<Panel, Error> {
    let is_drawn = |id: EventId| !matches!(structure[id].kind, Kind::Start | Kind::Fork | Kind::End);
    let drawn: Vec<EventId> = structure.ids().filter(|id| is_drawn(*id)).collect();
    check_size(drawn.len())?;
    let mut edges = Vec::new();
    for &from in &drawn {
        let event = &structure[from];
        for (arm, &next) in event.next.iter().enumerate() {
            let label = (event.next.len() > 1).then(|| nodes::arm_name(arm == 0).to_owned());
            let edge = |to: EventId| Edge { label: label.clone(), ..Known::Po.edge((from, to)) };
            edges.extend(first_drawn(structure, next, &|_| true, &is_drawn).into_iter().map(edge));
        }
        edges.extend(event.read.map(|read| Known::Rmw.edge((read, from))));
        if let [then, otherwise] = event.next[..]
            && is_drawn(then)
            && is_drawn(otherwise)
        {
            edges.push(Known::Conflict.edge((then, otherwise)));
        }
    }
    edges.sort_by_key(|edge| !edge.sets_rows);
    let nodes = layout::place(structure, &|_| true, drawn.into_iter().map(|id| (id, node(structure, id))).collect());
    Ok(Panel { title: [printable(&structure.source.name), "the event structure".to_owned()], nodes, edges })
}

fn node(structure: &Structure, id: EventId) -> Node {
    let location = structure[id].location;
    let cell = location.as_constant().map_or_else(|| format!("[{location}]"), address::show_cell);
    nodes::of_event(structure, id, &cell, &structure[id].value.to_string())
}
