//! Follows rf to express values over the arbitrary ones: initial values, pending reads, and cycles.

use rustc_hash::FxHashMap;

use smrd_oracle::{Symbol, Term};
use smrd_program::events::EventId;

use crate::graph::{Graph, Origin};

/// A term over the arbitrary values, and what is assumed of them.
#[derive(Clone, Copy)]
pub struct Resolved {
    pub term: Term,
    pub assumed: Term,
}

impl Resolved {
    pub fn of(graph: &Graph<'_>, term: Term) -> Self {
        let mut resolver = Resolver::default();
        let term = resolver.resolve(graph, term);
        Self { term, assumed: resolver.assumptions(graph) }
    }
}

#[derive(Default)]
pub struct Resolver {
    /// `None` while the read's value is being worked out.
    values: FxHashMap<EventId, Option<Term>>,
    /// The reads that were met again while their values were being worked out.
    cyclic: Vec<EventId>,
    /// What each read on a cycle of values must equal.
    equations: Vec<Term>,
}

impl Resolver {
    pub fn resolve(&mut self, graph: &Graph<'_>, term: Term) -> Term {
        if let Some(value) = graph.concrete(term) {
            return value.into();
        }
        term.substitute(&mut |symbol| if let Symbol::Event(id) = symbol { Some(self.read(graph, id)) } else { None })
    }

    fn read(&mut self, graph: &Graph<'_>, read: EventId) -> Term {
        let own_symbol = Term::of_event(read);
        if let Some(value) = graph[read].value {
            return value.into();
        }
        let write = match graph[read].origin {
            Origin::Write(write) => write,
            // A register's value after a join names the reads of arms that were not taken.
            Origin::Absent => return Term::FALSE,
            Origin::Pending(_) | Origin::Unwritten | Origin::Invalid => return own_symbol,
        };
        match self.values.get(&read) {
            Some(Some(known)) => return *known,
            Some(None) => {
                self.cyclic.push(read);
                return own_symbol;
            }
            None => {}
        }
        self.values.insert(read, None);
        let mut value = self.resolve(graph, graph.structure[write].stores);
        if self.cyclic.contains(&read) {
            // The value is in terms of itself, so the read stays arbitrary, subject to that equation.
            self.equations.push(own_symbol.equals(value));
            value = own_symbol;
        }
        self.values.insert(read, Some(value));
        value
    }

    /// All that the graph assumes so far, and the equations met while resolving.
    pub fn assumptions(&mut self, graph: &Graph<'_>) -> Term {
        // These come first, since resolving them can add equations.
        let assumed: Vec<Term> = graph.constraints.iter().map(|constraint| self.resolve(graph, *constraint)).collect();
        Term::all(assumed) & Term::all(self.equations.iter().copied())
    }
}
