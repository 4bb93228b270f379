//! Whether a thread's forwarding contexts are few enough to list, for an execution that is only to be shown.
//!
//! Where the bounds settle a candidate, some choice that merges nothing is consistent and has its faults. Merges could
//! still take edges from it, which makes for a better explanation, so they are left out only where they cost too much.

use rustc_hash::FxHashSet;

use smrd_base::stop::Decided;
use smrd_datalog::shipped::ModelRelation;
use smrd_program::events::EventId;

use crate::prepared::{Contexts, Prepared};

/// So many rows of `forwarding_context` take a good part of a second.
const MANY_ROWS: u64 = 5_000;

impl Prepared<'_> {
    /// Those for the thread with this start, in a candidate that needs no merge.
    pub(crate) fn contexts_to_show(&self, start: EventId) -> Decided<Contexts> {
        let has_choice = self.is_for_show && self.model.has_shipped_bounds() && !self.subject.may_break_guarantees();
        if !has_choice || !self.model.takes_shortcuts() {
            return Ok(Contexts::All);
        }
        let judge = || Ok(if self.has_many_contexts(start) { Contexts::Unmerged } else { Contexts::All });
        Ok(*self.elaborations.shown_contexts.get(start, judge)?)
    }

    /// An estimate: each access that has the location of an earlier one doubles the contexts of all that follows it.
    fn has_many_contexts(&self, start: EventId) -> bool {
        let structure = &self.subject.structure;
        let table = self.fixed(self.model.set.declared(ModelRelation::Mergeable.name()));
        let mergeable: FxHashSet<EventId> = table.rows().map(|row| row[0] as EventId).collect();
        let may_merge = |id: EventId| mergeable.contains(&id);
        let repeats = |id: EventId| {
            let is_alike = |other: &EventId| may_merge(*other) && structure[*other].location == structure[id].location;
            may_merge(id) && structure.path_to(id).iter().any(|other| *other != id && is_alike(other))
        };
        let (mut rows, mut pending) = (0, vec![(start, 1)]);
        while let Some((id, above)) = pending.pop() {
            let contexts = if repeats(id) { 2 * above } else { above };
            rows += contexts;
            if rows > MANY_ROWS {
                return true;
            }
            pending.extend(structure[id].next.iter().map(|next| (*next, contexts)));
        }
        false
    }
}
