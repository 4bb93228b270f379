//! A candidate as the facts that `facts/schema.dl` marks `#[input(execution)]`.

use smrd_base::text::Text;
use smrd_datalog::Table;
use smrd_datalog::shipped::ExecutionFact;
use smrd_oracle::{Term, address};
use smrd_program::events::{EventId, Kind};

use crate::candidate::Candidate;
use crate::graph::{Graph, Origin};

impl Candidate<'_> {
    /// The rows of a fact, which has `arity` columns.
    pub(crate) fn fact(&self, fact: ExecutionFact, arity: usize) -> Table {
        let mut table = Table::default();
        match fact {
            ExecutionFact::Accessed => {
                for id in self.events().into_iter().filter(|id| self.subject.structure[*id].kind.is_memory()) {
                    let Text(cell) = Text::new(&self.cell_name(id));
                    table.push(&[id.into(), cell, self.value_of(id).id()]);
                }
            }
            ExecutionFact::Outcome => {
                for (name, column) in &self.subject.columns {
                    let Text(name) = Text::new(name);
                    table.push(&[name, self.observe(column).id()]);
                }
            }
            ExecutionFact::Assumes => {
                if self.constraint != Term::TRUE {
                    table.push(&[self.constraint.id()]);
                }
            }
            _ => self.pairs(fact, |from, to| table.push(&[from.into(), to.into()][..arity])),
        }
        table
    }

    /// The cell of a memory event, or the term for an address that is arbitrary.
    fn cell_name(&self, id: EventId) -> String {
        match self.graph[id].address {
            Some(cell) => address::show_cell(cell),
            None => format!("[{}]", self.value(self.subject.structure[id].location)),
        }
    }

    /// Lists a fact that relates events. A set's members come paired with themselves.
    pub(crate) fn pairs(&self, fact: ExecutionFact, emit: impl FnMut(EventId, EventId)) {
        let graph = self.graph;
        match fact {
            ExecutionFact::Occurs => members(&graph.occurring(), emit),
            ExecutionFact::Visits => members(&graph.events(), emit),
            ExecutionFact::Rf => reads_from(graph, emit),
            ExecutionFact::Co => coherence_order(graph, emit),
            ExecutionFact::SameLocation => same_location(graph, emit),
            ExecutionFact::InGlobal => in_global(graph, emit),
            ExecutionFact::Unwritten => {
                let reads = graph.cells.iter().flat_map(|cell| &cell.reads);
                members(reads.filter(|id| graph[**id].origin == Origin::Unwritten), emit);
            }
            ExecutionFact::FreesNull => members(graph.others.iter().filter(|id| graph[**id].address == Some(0)), emit),
            ExecutionFact::InBlock => self.links_from(Kind::is_access, emit),
            ExecutionFact::Frees => self.links_from(|kind| kind == Kind::Free, emit),
            ExecutionFact::ByZero => self.links_from(|kind| kind == Kind::Divide, emit),
            ExecutionFact::AssertsFalse => self.links_from(|kind| kind == Kind::Assert, emit),
            ExecutionFact::Accessed | ExecutionFact::Outcome | ExecutionFact::Assumes => {
                unreachable!("`{}` has columns that are no events", fact.name())
            }
        }
    }

    fn links_from(&self, is_wanted: impl Fn(Kind) -> bool, mut emit: impl FnMut(EventId, EventId)) {
        for link in &self.links {
            if is_wanted(self.subject.structure[link.event].kind) {
                emit(link.event, link.other);
            }
        }
    }
}

fn members<'e>(events: impl IntoIterator<Item = &'e EventId>, mut emit: impl FnMut(EventId, EventId)) {
    for &event in events {
        emit(event, event);
    }
}

fn reads_from(graph: &Graph<'_>, mut emit: impl FnMut(EventId, EventId)) {
    for cell in &graph.cells {
        for &read in &cell.reads {
            if let Origin::Write(write) = graph[read].origin {
                emit(write, read);
            }
        }
    }
}

fn coherence_order(graph: &Graph<'_>, mut emit: impl FnMut(EventId, EventId)) {
    for cell in &graph.cells {
        for (index, &later) in cell.order.iter().enumerate() {
            for &earlier in &cell.order[..index] {
                emit(earlier, later);
            }
        }
    }
}

fn same_location(graph: &Graph<'_>, mut emit: impl FnMut(EventId, EventId)) {
    for cell in &graph.cells {
        for &access in cell.reads.iter().chain(&cell.writes) {
            for &other in cell.reads.iter().chain(&cell.writes) {
                emit(access, other);
            }
        }
    }
}

fn in_global(graph: &Graph<'_>, mut emit: impl FnMut(EventId, EventId)) {
    for cell in &graph.cells {
        // All accesses of a cell are in a global or none is, so one of them tells.
        let Some(first) = cell.writes.first().or(cell.reads.first()) else { continue };
        if !graph.beyond_globals.contains(first) {
            members(&cell.writes, &mut emit);
            members(&cell.reads, &mut emit);
        }
    }
}
