//! The merges and the arms that can bear on a candidate's verdict.
//!
//! Every choice stays within program order. So only the events that are in question under all of it can be on a cycle, or
//! between an access and its free. In each thread they make up one stretch, its *window*. `docs/models.md` has the argument.

use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_program::events::{EventId, Kind};

use crate::contexts::Few;
use crate::edges::Pair;
use crate::graph::{Graph, Origin};
use crate::prepared::Prepared;
use crate::questions::{event_rows, rows_in};

/// The windows of one candidate.
pub struct Windows {
    /// The last event of each thread that has one.
    pub ends: Vec<EventId>,
    /// The first and the last event of each.
    stretches: Vec<Pair>,
    /// The merges on the paths that bear on them, and no other arm.
    pub on_paths: Few,
}

impl Windows {
    /// `admitted` has at least the merges that the candidate admits.
    pub fn new(prepared: &Prepared<'_>, graph: &Graph<'_>, in_question: &[EventId], admitted: &[Pair]) -> Self {
        let structure = graph.structure;
        let (mut ends, mut stretches, mut few) = (Vec::new(), Vec::new(), Few::default());
        for end in graph.ends().filter(|end| structure.has_company(*end)) {
            let is_own = |id: &EventId| structure[*id].start == structure[end].start;
            let own = || in_question.iter().copied().filter(is_own);
            let Some((first, last)) = own().min().zip(own().max()) else { continue };
            ends.push(end);
            stretches.push((first, last));
            let near = admitted.iter().filter(|merge| is_own(&merge.0) && bears_on(graph, **merge, last, admitted));
            few.merging.extend(near.map(|(one, other)| *one.max(other)));
            if prepared.model.is_of_the_paper() {
                few.questioned.extend(own());
            }
        }
        Self { ends, stretches, on_paths: few.sorted() }
    }

    /// The same merges, and what `rules/window.dl` leaves of the other arms, with all merges there.
    pub fn with_arms(&self, prepared: &Prepared<'_>) -> Decided<Few> {
        let structure = &prepared.subject.structure;
        let mut few = self.on_paths.clone();
        for &stretch in &self.stretches {
            few.off_path.extend(prepared.may_lift(stretch)?.iter());
        }
        few.merging.extend(few.off_path.iter().filter(|id| structure[**id].kind.is_access()));
        Ok(few.sorted())
    }
}

/// Whether the merge can take away an edge that ends at or above `last`.
fn bears_on(graph: &Graph<'_>, (merged, neighbour): Pair, last: EventId, admitted: &[Pair]) -> bool {
    if graph.structure[merged].kind == Kind::Write {
        return merged.min(neighbour) <= last;
    }
    // Only forwarded reads may read a write that is merged.
    let is_needed_by = |&(write, _): &Pair| write <= last && graph[merged].origin == Origin::Write(write);
    neighbour < merged && (merged <= last || admitted.iter().any(is_needed_by))
}

impl Prepared<'_> {
    fn may_lift(&self, (first, last): Pair) -> Decided<Arc<Vec<EventId>>> {
        self.elaborations.may_lift.get((first, last), || {
            let mut tables = Tables::default();
            tables.set(Schema::Focus.id(), event_rows(&self.subject.structure.path_to(last)));
            tables.set(Schema::Window.id(), Table::of([[first.into(), last.into()]]));
            self.evaluate(Level::Run, Purpose::Queries, &mut tables)?;
            Ok(rows_in(self, &tables, ModelRelation::MayLift).map(|row| row[0] as EventId).collect())
        })
    }

    /// Whether each consistent choice has one with all its faults in the contexts of the windows. A user's rules may ask
    /// more of `nta` than its cycles and what it puts before a free, and any arm may break a guarantee.
    pub(crate) fn lets_windows_decide(&self) -> bool {
        let has_guarantee = self.fixed(Schema::Guarantee.id()).rows().next().is_some();
        self.model.is_of_the_paper() && !has_guarantee
    }
}
