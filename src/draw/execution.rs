//! The events and edges in the picture of one execution.

use std::collections::{BTreeMap, BTreeSet};

use super::choose::View;
use super::edges::{Known, Mark, Pair, first_drawn, further_edge, reduced};
use super::{Options, fold, layout, nodes};
use smrd_datalog::shipped::Schema;
use smrd_pictures::{Edge, Node, Panel};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};

struct Drawing<'d> {
    structure: &'d Structure,
    view: &'d View<'d>,
    options: &'d Options,
    /// Every event on the execution's paths, whatever its kind.
    visited: BTreeSet<EventId>,
}

pub fn of_execution(structure: &Structure, view: &View<'_>, options: &Options) -> Panel {
    let visited = view.snapshot.rows(Schema::Visits.name()).into_iter().map(|[id]| id as EventId).collect();
    let drawing = Drawing { structure, view, options, visited };
    let mut nodes = drawing.nodes();
    let edges = drawing.edges(&nodes);
    for marked in &view.marks {
        for end in [marked.ends.0, marked.ends.1] {
            nodes.entry(end).and_modify(|node| node.mark = Some(marked.mark.colour()));
        }
    }
    let nodes = layout::place(structure, &|id| drawing.visited.contains(&id), nodes);
    Panel { title: view.title.clone(), nodes, edges }
}

impl Drawing<'_> {
    fn relations(&self) -> Vec<&str> {
        match &self.options.relations {
            Some(names) => names.iter().map(String::as_str).collect(),
            None => Known::DEFAULTS.iter().map(|known| known.name()).collect(),
        }
    }

    fn pairs(&self, name: &str) -> Vec<Pair> {
        let mut pairs = self.view.snapshot.pairs(name);
        // The order that forks give, and dependencies on the first thread's blocks, would hide the rest.
        let is_overview = self.options.relations.is_none() || self.options.folds;
        if is_overview && matches!(Known::named(name), Some(Known::Ppo | Known::Dp)) {
            pairs.retain(|(a, b)| self.structure[*a].start == self.structure[*b].start);
        }
        pairs
    }

    /// The events and the tests. An initial write is there only if something other than po touches it.
    fn shown(&self) -> Vec<EventId> {
        let others = self.relations().into_iter().filter(|name| *name != Known::Po.name());
        let pairs = others.flat_map(|name| self.pairs(name)).chain(self.view.marks.iter().map(|marked| marked.ends));
        let touched: BTreeSet<EventId> =
            pairs.flat_map(|(from, to)| [from, to]).chain(self.options.kept.clone()).collect();
        let occurring = self.view.snapshot.events();
        let is_shown = |id: &EventId| match self.structure[*id].kind {
            Kind::Branch | Kind::Choice => true,
            _ if self.structure[*id].thread == INIT_THREAD => touched.contains(id),
            _ => occurring.binary_search(id).is_ok(),
        };
        self.visited.iter().copied().filter(is_shown).collect()
    }

    fn nodes(&self) -> BTreeMap<EventId, Node> {
        let (structure, shown) = (self.structure, self.shown());
        let mut runs = Vec::new();
        if self.options.folds && !self.view.focus.is_empty() {
            let kept = self.view.focus.iter().chain(&self.options.kept).copied().collect();
            runs = fold::runs(structure, &self.visited, &shown, &kept);
        }
        let folded: BTreeSet<EventId> = runs.iter().flatten().copied().collect();
        let mut nodes: Vec<Node> =
            shown.into_iter().filter(|id| !folded.contains(id)).map(|id| self.node(id)).collect();
        for run in &runs {
            let mut node = nodes::of_fold(structure, run);
            let is_one_iteration = run.iter().all(|id| self.node(*id).frame == node.frame);
            node.frame = node.frame.filter(|_| is_one_iteration);
            nodes.push(node);
        }
        nodes.into_iter().map(|node| (node.id, node)).collect()
    }

    fn node(&self, id: EventId) -> Node {
        if let [first, _] = self.structure[id].next[..] {
            return nodes::of_test(self.structure, id, self.visited.contains(&first));
        }
        let access = self.view.snapshot.access(id).map(|(cell, value)| (cell.to_string(), value.to_string()));
        let (cell, value) = access.unwrap_or_default();
        nodes::of_event(self.structure, id, &cell, &value)
    }

    /// Program order comes first, so that it runs straight down, and then what is marked.
    fn edges(&self, nodes: &BTreeMap<EventId, Node>) -> Vec<Edge> {
        let is_event = |id: &EventId| nodes.get(id).is_some_and(|node| node.shape != smrd_pictures::Shape::Fold);
        let is_drawn = |(from, to): &Pair| is_event(from) && is_event(to);
        let marks = self.view.marks.iter().filter(|marked| is_drawn(&marked.ends));
        // An error of one event shows in its outline, and in the title.
        let marks = marks.filter(|marked| marked.mark != Mark::Error || marked.ends.0 != marked.ends.1);
        let marked: Vec<Edge> = marks.map(|marked| marked.mark.edge(&marked.name, marked.ends)).collect();
        let mut plain = Vec::new();
        let mut further = 0;
        for name in self.relations() {
            let mut pairs = self.pairs(name);
            pairs.retain(is_drawn);
            match Known::named(name) {
                Some(Known::Po) => plain.extend(self.program_order(nodes).into_iter().map(|pair| Known::Po.edge(pair))),
                Some(known @ (Known::Dp | Known::Rf | Known::Fr)) => {
                    plain.extend(pairs.into_iter().map(|pair| known.edge(pair)))
                }
                Some(known) => plain.extend(reduced(pairs).into_iter().map(|pair| known.edge(pair))),
                None => {
                    plain.extend(reduced(pairs).into_iter().map(|pair| further_edge(name, further, pair)));
                    further += 1;
                }
            }
        }
        plain
            .retain(|edge| !marked.iter().any(|own| (own.from, own.to, &own.name) == (edge.from, edge.to, &edge.name)));
        let mut edges: Vec<Edge> = marked.into_iter().chain(plain).collect();
        edges.sort_by_key(|edge| (!edge.sets_rows, edge.sets_rows && edge.label.is_some()));
        edges
    }

    fn program_order(&self, nodes: &BTreeMap<EventId, Node>) -> Vec<Pair> {
        let (follows, is_drawn) = (|id: EventId| self.visited.contains(&id), |id: EventId| nodes.contains_key(&id));
        let mut pairs = Vec::new();
        for &from in nodes.keys() {
            for &next in &self.structure[from].next {
                pairs.extend(first_drawn(self.structure, next, &follows, &is_drawn).into_iter().map(|to| (from, to)));
            }
        }
        reduced(pairs)
    }
}
