//! Finds the recursions among relations.

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// The strongly connected components of a graph, each after all that it reaches. `edges` has each node's successors.
pub fn components(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut graph: DiGraph<(), (), usize> = DiGraph::default();
    for _ in edges {
        graph.add_node(());
    }
    for (from, successors) in edges.iter().enumerate() {
        for to in successors {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(*to), ());
        }
    }
    let indices = |component: Vec<NodeIndex<usize>>| component.into_iter().map(NodeIndex::index).collect();
    tarjan_scc(&graph).into_iter().map(indices).collect()
}
