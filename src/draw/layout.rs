//! Places events on a grid. The threads of a fork, and the arms of a branch, stand side by side.

use smrd_program::events::{EventId, Kind, Structure};

pub struct Node {
    pub event: EventId,
    pub lines: [String; 2],
    pub thread: String,
    /// Whether it is the first event drawn of its thread.
    pub is_first: bool,
    /// The centre, in columns. It may lie between two.
    pub column: f64,
    pub row: usize,
}

/// A part of the picture whose top left corner is at the origin.
#[derive(Default)]
struct Block {
    nodes: Vec<Node>,
    columns: f64,
    rows: usize,
}

impl Block {
    fn add(&mut self, other: Self, column: f64, row: usize) {
        self.nodes.extend(other.nodes.into_iter().map(|node| Node {
            column: node.column + column,
            row: node.row + row,
            ..node
        }));
        self.columns = self.columns.max(column + other.columns);
        self.rows = self.rows.max(row + other.rows);
    }

    fn beside(blocks: impl Iterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for block in blocks {
            all.add(block, all.columns, 0);
        }
        all
    }

    fn stacked(blocks: Vec<Self>) -> Self {
        let mut all = Self { columns: blocks.iter().map(|block| block.columns).fold(0.0, f64::max), ..Self::default() };
        for block in blocks {
            let indent = (all.columns - block.columns) / 2.0;
            all.add(block, indent, all.rows);
        }
        all
    }
}

type Text<'f> = dyn Fn(EventId) -> Option<[String; 2]> + 'f;

/// Places the events that have text, on the paths through those that `follows` accepts.
pub fn place(structure: &Structure, follows: &dyn Fn(EventId) -> bool, text: &Text<'_>) -> Vec<Node> {
    let mut nodes = below(structure, 0, follows, text).nodes;
    let mut started = std::collections::BTreeSet::new();
    for node in &mut nodes {
        node.is_first = started.insert(structure[node.event].start);
    }
    nodes
}

fn below(structure: &Structure, first: EventId, follows: &dyn Fn(EventId) -> bool, text: &Text<'_>) -> Block {
    let side_by_side =
        |starts: &[EventId]| Block::beside(starts.iter().map(|start| below(structure, *start, follows, text)));
    let mut parts = Vec::new();
    let mut id = first;
    loop {
        if let Some(lines) = text(id) {
            let node =
                Node { event: id, lines, thread: structure.thread_name(id), is_first: false, column: 0.5, row: 0 };
            parts.push(Block { nodes: vec![node], columns: 1.0, rows: 1 });
        }
        if structure[id].kind == Kind::Fork {
            parts.push(side_by_side(&structure[id].children));
        }
        match &structure[id].next.iter().copied().filter(|next| follows(*next)).collect::<Vec<_>>()[..] {
            [only] => id = *only,
            arms => {
                parts.push(side_by_side(arms));
                return Block::stacked(parts);
            }
        }
    }
}
