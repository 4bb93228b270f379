//! What the boxes of a picture say.

use std::collections::BTreeSet;

use smrd_base::source::shorten;
use smrd_base::text::{counted, printable};
use smrd_pictures::{Node, Shape};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};
use smrd_program::syntax::Order;

/// Characters in a line of a box.
const LONGEST_LINE: usize = 38;

/// It has no place yet.
fn node(structure: &Structure, id: EventId, shape: Shape, lines: [String; 2]) -> Node {
    let counts: Vec<String> = structure[id].iterations.iter().map(|entry| entry.count.to_string()).collect();
    Node {
        id,
        lines: lines.map(|line| printable(&shorten(&line, LONGEST_LINE))),
        shape,
        mark: None,
        group: structure.thread_name(id),
        starts_group: false,
        frame: structure[id]
            .iterations
            .last()
            .map(|own| format!("loop {}, iteration {}", own.number, counts.join("."))),
        source: vec![structure.line(id)],
        column: 0.5,
        row: 0,
    }
}

fn in_source(structure: &Structure, id: EventId) -> String {
    match structure[id].kind {
        _ if structure[id].thread == INIT_THREAD => "initial value".to_owned(),
        Kind::Cut | Kind::Blocked => format!("line {}", structure.line(id)),
        Kind::Branch | Kind::Choice => format!("line {}: {}", structure.line(id), structure.action(id)),
        _ => format!("line {}: {}", structure.line(id), structure.source.excerpt(&structure[id].span)),
    }
}

/// What the event does, as the paper writes it, and where it is in the source.
pub fn of_event(structure: &Structure, id: EventId, cell: &str, value: &str) -> Node {
    let event = &structure[id];
    let order = if event.order == Order::Relaxed { String::new() } else { format!(".{}", event.order.name()) };
    let (shape, what) = match event.kind {
        Kind::Read => (Shape::Event, format!("R{order} {cell} {value}")),
        Kind::Write => (Shape::Event, format!("W{order} {cell} {value}")),
        Kind::Fence => (Shape::Event, format!("F{order}")),
        Kind::Alloc => (Shape::Event, format!("alloc {cell} {value}")),
        Kind::Free => (Shape::Event, format!("free {cell}")),
        Kind::Branch | Kind::Choice => (Shape::Test, format!("[{}]", event.value)),
        Kind::Cut => (Shape::Event, "bound reached".to_owned()),
        kind => (Shape::Event, kind.name().to_owned()),
    };
    node(structure, id, shape, [format!("e{id}: {what}"), in_source(structure, id)])
}

/// What an arm of a test is called. The first is the one where its condition holds.
pub fn arm_name(is_first: bool) -> &'static str {
    if is_first { "true" } else { "false" }
}

/// A test with the arm that an execution takes.
pub fn of_test(structure: &Structure, id: EventId, takes_first: bool) -> Node {
    node(structure, id, Shape::Test, [format!("the {} arm", arm_name(takes_first)), in_source(structure, id)])
}

/// One box for a stretch of a thread. It has the id of the first event.
pub fn of_fold(structure: &Structure, run: &[EventId]) -> Node {
    let source: BTreeSet<usize> = run.iter().map(|id| structure.line(*id)).filter(|line| *line > 0).collect();
    let place = match (source.first(), source.last()) {
        (Some(first), Some(last)) if first < last => format!("lines {first} to {last}"),
        (Some(only), _) => format!("line {only}"),
        (None, _) => "initial values".to_owned(),
    };
    let events = run.iter().filter(|id| structure[**id].kind.occurs()).count();
    let folded = node(structure, run[0], Shape::Fold, [format!("{} folded", counted(events, "event")), place]);
    Node { source: source.into_iter().collect(), ..folded }
}
