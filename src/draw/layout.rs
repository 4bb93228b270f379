//! Places events on a grid. The threads of a fork, and the arms of a branch, stand side by side.

use std::collections::{BTreeMap, BTreeSet};

use smrd_pictures::Node;
use smrd_program::events::{EventId, Kind, Structure};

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

/// Gives each node its place, on the paths through the events that `follows` accepts.
pub fn place(structure: &Structure, follows: &dyn Fn(EventId) -> bool, nodes: BTreeMap<EventId, Node>) -> Vec<Node> {
    let mut nodes = Placer { structure, follows, unplaced: nodes }.below(0).nodes;
    let mut started = BTreeSet::new();
    for node in &mut nodes {
        node.starts_group = started.insert((structure[node.id].start, structure[node.id].thread));
    }
    nodes
}

struct Placer<'a> {
    structure: &'a Structure,
    follows: &'a dyn Fn(EventId) -> bool,
    unplaced: BTreeMap<EventId, Node>,
}

impl Placer<'_> {
    fn side_by_side(&mut self, starts: &[EventId]) -> Block {
        Block::beside(starts.iter().map(|start| self.below(*start)))
    }

    fn below(&mut self, first: EventId) -> Block {
        let mut parts = Vec::new();
        let mut id = first;
        loop {
            let event = &self.structure[id];
            if let Some(node) = self.unplaced.remove(&id) {
                parts.push(Block { nodes: vec![node], columns: 1.0, rows: 1 });
            }
            if event.kind == Kind::Fork {
                parts.push(self.side_by_side(&event.children));
            }
            match &event.next.iter().copied().filter(|next| (self.follows)(*next)).collect::<Vec<_>>()[..] {
                [only] => id = *only,
                arms => {
                    parts.push(self.side_by_side(arms));
                    return Block::stacked(parts);
                }
            }
        }
    }
}
