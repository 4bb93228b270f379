//! The walk where values are not concrete: reads that wait for each other, and arbitrary values.

use smallvec::SmallVec;

use crate::graph::Resolver;
use crate::walk::{Sink, Walk, Walked};
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_oracle::{self as oracle, Op, Symbol, Term};
use smrd_program::events::{EventId, Kind};

impl<'a> Walk<'a> {
    /// Whether the event's condition or address needs a read that is still pending.
    #[inline]
    pub fn is_stalled(&self, id: EventId) -> bool {
        let (graph, event) = (&self.graph, &self.graph.structure[id]);
        let needed = if event.kind == Kind::Branch { event.value } else { event.location };
        let is_pending = |symbol: &Symbol| matches!(symbol, Symbol::Event(read) if graph.is_pending(*read));
        !graph.pending.is_empty()
            && graph.concrete(needed).is_none()
            && Resolver::default().resolve(graph, needed).symbols().iter().any(is_pending)
    }

    /// Every thread waits, so any execution from here has a cycle in po ∪ rf. One thread goes on regardless.
    pub fn speculate(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        if self.is_doomed() {
            return Ok(());
        }
        let ready = self.graph.strands.iter().enumerate().filter_map(|(index, strand)| Some((index, strand.ready()?)));
        match ready.min_by_key(|(_, next)| self.is_stalled(*next)) {
            Some((index, id)) => self.advance(index, id, sink),
            // The reads that still wait can be served by what a thread writes after its cut.
            None if self.graph.cuts > 0 && self.search.has_open_cuts() => self.complete(sink),
            None => Ok(()),
        }
    }

    /// Whether some pending reads can only be served by writes that every model orders after one of them.
    pub fn is_doomed(&self) -> bool {
        let mut doomed: SmallVec<[EventId; 16]> = SmallVec::from_slice(&self.graph.pending);
        loop {
            let before = doomed.len();
            for index in (0..before).rev() {
                if self.may_be_served(doomed[index], &doomed) {
                    doomed.remove(index);
                }
            }
            if doomed.is_empty() || doomed.len() == before {
                return !doomed.is_empty();
            }
        }
    }

    fn may_be_served(&self, read: EventId, doomed: &[EventId]) -> bool {
        let (graph, structure) = (&self.graph, self.graph.structure);
        if graph.unseen_writes(read).is_some() {
            return true;
        }
        let writers = self.search.writers(read);
        let is_held = |write: EventId| {
            let holds = |other: &EventId| {
                structure[*other].start == structure[write].start && self.search.keeps_order(*other, write)
            };
            doomed.iter().any(holds)
        };
        let may_serve = |write: &EventId| {
            let is_elsewhere =
                graph.concrete(structure[*write].location).is_some_and(|address| Some(address) != graph[read].address);
            !(is_elsewhere || (self.is_coherent() && structure.precedes(read, *write)) || is_held(*write))
        };
        let (Some(&first), Some(&last)) = (writers.first(), writers.last()) else { return false };
        let futures = graph
            .strands
            .iter()
            .filter_map(|strand| strand.next)
            .filter(|next| *next <= last && structure[*next].last >= first);
        futures.into_iter().any(|next| {
            let ahead = &writers[writers.partition_point(|write| *write < next)..];
            ahead.iter().take_while(|write| **write <= structure[next].last).any(may_serve)
        })
    }

    /// Whether what was assumed is cheaply seen to be false, now that another read has its value.
    pub fn is_contradictory(&self) -> bool {
        !self.graph.constraints.is_empty() && self.resolved(Term::TRUE).1 == Term::FALSE
    }

    /// `term` over the arbitrary values, and what is assumed of them.
    fn resolved(&self, term: Term) -> (Term, Term) {
        let mut resolver = Resolver::default();
        (resolver.resolve(&self.graph, term), resolver.assumptions(&self.graph))
    }

    fn assuming(&mut self, constraint: Term, go: impl FnOnce(&mut Self) -> Walked) -> Walked {
        self.graph.constraints.push(constraint);
        let walked = go(self);
        self.graph.constraints.pop();
        walked
    }

    pub fn split_branch(&mut self, index: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let raw = self.graph.structure[id].value;
        let (condition, assumed) = self.resolved(raw);
        let arm = |term: Term, holds: bool| if holds { term } else { !term };
        let mut arms = vec![true, false];
        arms.retain(|holds| is_possible(assumed & arm(condition, *holds)));
        self.decide(id, &arms, |walk, holds| {
            walk.assuming(arm(raw, holds), |walk| walk.take_arm(index, id, holds, sink))
        })
    }

    /// Tries each cell that an arbitrary address can be, and then none of them.
    pub fn split_address(&mut self, index: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let raw = self.graph.structure[id].location;
        let (address, assumed) = self.resolved(raw);
        if let Some(address) = address.as_constant() {
            return self.locate(index, id, Some(address), sink);
        }
        let cells = self.cells_for(id, address, assumed)?;
        let none_of = |term: Term| Term::all(cells.iter().map(|cell| !term.equals((*cell).into())));
        let options: Vec<Option<i64>> =
            cells.iter().copied().map(Some).chain(is_possible(assumed & none_of(address)).then_some(None)).collect();
        self.decide(id, &options, |walk, cell| {
            let constraint = cell.map_or_else(|| none_of(raw), |cell| raw.equals(cell.into()));
            walk.assuming(constraint, |walk| walk.locate(index, id, cell, sink))
        })
    }

    fn cells_for(&self, id: EventId, address: Term, assumed: Term) -> Decided<Vec<i64>> {
        let (subject, is_free) = (self.search.subject, self.graph.structure[id].kind == Kind::Free);
        let mut cells: Vec<i64> = is_free.then_some(0).into_iter().collect();
        for (&base, region) in &subject.regions {
            let is_lock = subject.structure.global_at(base).is_some_and(|global| global.is_lock);
            if is_lock || !is_possible(assumed & Term::binary(Op::SameRegion, address, base.into())) {
                continue;
            }
            let count = if is_free { i64::from(!region.is_global) } else { region.cells };
            let inside = !address.less(base.into()) & address.less((base + count).into());
            if count <= 64 {
                cells.extend(base..base + count);
            } else {
                cells.extend(values_of(address, assumed & inside, &self.graph.structure.place(id))?);
            }
        }
        cells.sort_unstable();
        cells.retain(|cell| is_possible(assumed & address.equals((*cell).into())));
        Ok(cells)
    }
}

/// An impossible case that passes here is dropped when its candidate is complete.
fn is_possible(predicate: Term) -> bool {
    oracle::satisfiable_without_solver(predicate) != Some(false)
}

fn values_of(address: Term, mut constraint: Term, place: &str) -> Decided<Vec<i64>> {
    let mut values = Vec::new();
    while let Some(value) = oracle::example(address, constraint)? {
        if values.len() == limits::ADDRESSES {
            return Err(Undecided::Limit(format!(
                "the address at {place} can be more than {} cells of one block",
                limits::ADDRESSES
            )));
        }
        values.push(value);
        constraint = constraint & !address.equals(value.into());
    }
    Ok(values)
}
