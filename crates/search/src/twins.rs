//! Threads that are alike, in a proof by exhaustion. Of the runs that differ by swapping them, one is enough.
//!
//! That one has their first writes to some global in the order of the threads, and those with no such write come last.

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_oracle::{Term, address};
use smrd_program::events::{EventId, Kind, Retry, Structure};
use smrd_program::syntax::Expr;

use crate::edges::Pair;
use crate::graph::Graph;
use crate::subject::{Observable, Subject};
use crate::swap::Swap;

#[derive(Default)]
pub struct Twins {
    swaps: Vec<Swap>,
    /// The accesses that twins make to the global which orders them.
    accesses: FxHashMap<EventId, Access>,
}

#[derive(Clone, Copy)]
struct Access {
    /// The start of the first of the twins.
    family: EventId,
    /// Whether its thread has not written the global before it.
    is_first: bool,
}

impl Twins {
    /// `forbidden` are the conditions that the search looks for.
    pub fn of(subject: &Subject, forbidden: &[Expr]) -> Self {
        let header = subject.program.guarantees.iter().chain(&subject.program.constraints);
        let parts = forbidden.iter().chain(header).flat_map(Expr::parts);
        let observables: Vec<Observable> = parts.filter_map(|part| Some(subject.observable(&part.form)?.1)).collect();
        let mut twins = Self::default();
        for fork in &subject.structure.events {
            let mut families: Vec<Vec<EventId>> = Vec::new();
            for &start in &fork.children {
                let is_twin = |family: &[EventId]| symmetry(subject, [*family.last()?, start], &observables);
                match families.iter_mut().find_map(|family| Some((is_twin(family)?, family))) {
                    Some((swap, family)) => {
                        family.push(start);
                        twins.swaps.push(swap);
                    }
                    None => families.push(vec![start]),
                }
            }
            for family in families.iter().filter(|family| family.len() > 1) {
                twins.add_family(&subject.structure, family);
            }
        }
        twins
    }

    /// They are ordered by the first global that they write.
    fn add_family(&mut self, structure: &Structure, starts: &[EventId]) {
        let is_global = |at: Term| at.as_constant().is_some_and(|at| structure.global_at(address::base(at)).is_some());
        let mut events = (starts[0]..=structure[starts[0]].last).map(|id| &structure[id]);
        let Some(first) = events.find(|event| event.kind == Kind::Write && is_global(event.location)) else { return };
        let mut pending: Vec<(EventId, bool)> = starts.iter().map(|start| (*start, true)).collect();
        while let Some((id, is_first)) = pending.pop() {
            let event = &structure[id];
            let is_there = event.kind.is_access() && event.location == first.location;
            if is_there {
                self.accesses.insert(id, Access { family: starts[0], is_first });
            }
            // What follows these only stands for writes, which no run has.
            if !matches!(event.kind, Kind::Cut | Kind::Folded | Kind::Refused) {
                let has_written = !is_first || (is_there && event.kind == Kind::Write);
                pending.extend(event.next.iter().map(|next| (*next, !has_written)));
            }
        }
    }

    /// Those of which `hides` may hold.
    pub fn first_accesses(&self) -> impl Iterator<Item = EventId> {
        self.accesses.iter().filter(|(_, access)| access.is_first).map(|(id, _)| *id)
    }

    /// Whether to read the write would put a later twin's first write before that of the reader.
    pub fn hides(&self, structure: &Structure, write: EventId, read: EventId) -> bool {
        let (Some(writing), Some(reading)) = (self.accesses.get(&write), self.accesses.get(&read)) else {
            return false;
        };
        reading.is_first && writing.family == reading.family && structure[read].start < structure[write].start
    }

    /// Whether the first writes stay in order if this write goes after so many others in its cell.
    #[inline]
    pub fn admits(&self, graph: &Graph<'_>, write: EventId, after: u32) -> bool {
        let family_of = |write: EventId| self.accesses.get(&write).filter(|own| own.is_first).map(|own| own.family);
        let (Some(family), Some(cell)) = (family_of(write), graph.cell_of(write)) else { return true };
        let mut others = cell.order.iter().filter(|other| family_of(**other) == Some(family));
        others.all(|other| (*other < write) == (graph[*other].position <= after))
    }

    /// Adds the pairs that the runs which were left out would have had.
    pub fn add_images(&self, pairs: &mut FxHashSet<Pair>) {
        let mut pending: Vec<Pair> = pairs.iter().copied().collect();
        while let Some((one, other)) = pending.pop() {
            let images = self.swaps.iter().map(|swap| (swap.event(one), swap.event(other)));
            pending.extend(images.filter(|image| pairs.insert(*image)));
        }
    }
}

/// The swap of the two threads, if it takes each run to one that the search cannot tell from it.
fn symmetry(subject: &Subject, starts: [EventId; 2], observables: &[Observable]) -> Option<Swap> {
    let (swap, structure) = (Swap::between(subject, starts)?, &subject.structure);
    let events: Vec<EventId> = structure.ids().collect();
    let is_kept = !structure.globals.iter().any(|global| swap.moves(global.address))
        && swap.is_symmetry(subject, &events, observables)
        && events.iter().all(|id| keeps_retries(&swap, structure, *id));
    is_kept.then_some(swap)
}

fn keeps_retries(swap: &Swap, structure: &Structure, id: EventId) -> bool {
    let image = |retry: &Retry| Retry {
        since: swap.event(retry.since),
        keeps_state: swap.term(retry.keeps_state),
        is_forced: swap.term(retry.is_forced),
        ..*retry
    };
    let later_reads = |id: EventId| structure.reads_after_cut.get(&id).into_iter().flatten().copied();
    structure[id].retries.iter().map(image).eq(structure[swap.event(id)].retries.iter().copied())
        && later_reads(id).map(|at| swap.term(at)).eq(later_reads(swap.event(id)))
}
