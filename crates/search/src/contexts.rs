//! Which forwarding contexts of a thread are listed. All of them are exponentially many in its accesses that can merge.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_base::stop::Decided;
use smrd_datalog::shipped::ModelRelation;
use smrd_oracle::Term;
use smrd_program::events::{EventId, Structure};

use crate::prepared::Prepared;
use crate::questions::Arms;
use crate::subject::Subject;

/// So many rows of `forwarding_context` take a good part of a second.
const MANY_ROWS: u64 = 5_000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Contexts {
    All,
    /// Only accesses with these locations merge, and only these arms lift. Each choice then includes a real one.
    Few {
        merging_at: Arc<[Term]>,
        arms: Arms,
    },
}

impl Contexts {
    pub fn unmerged() -> Self {
        Self::Few { merging_at: Arc::new([]), arms: Arms::All }
    }

    /// At the locations of the accesses among these events.
    pub fn merging_at(structure: &Structure, events: &[EventId], arms: Arms) -> Self {
        let accesses = events.iter().map(|id| &structure[*id]).filter(|event| event.kind.is_access());
        let mut locations: Vec<Term> = accesses.map(|access| access.location).collect();
        locations.sort_unstable_by_key(|location| location.id());
        locations.dedup();
        Self::Few { merging_at: locations.into(), arms }
    }

    /// How many accesses on the path to `end` may merge with the last one at their location. It is an estimate.
    pub fn repeats_on(&self, structure: &Structure, end: EventId) -> usize {
        let accesses =
            structure.path_to(end).into_iter().map(|id| &structure[id]).filter(|event| event.kind.is_access());
        let mut last_is_plain = FxHashMap::default();
        let mut repeats = 0;
        for access in accesses.filter(|access| self.merges_at(access.location)) {
            let follows_plain = last_is_plain.insert(access.location, !access.exclusive) == Some(true);
            repeats += usize::from(follows_plain && !access.exclusive);
        }
        repeats
    }

    fn merges_at(&self, location: Term) -> bool {
        match self {
            Self::All => true,
            Self::Few { merging_at, .. } => merging_at.contains(&location),
        }
    }

    pub fn has_other_arms(&self) -> bool {
        !matches!(self, Self::Few { arms: Arms::None, .. })
    }

    /// The rows of `without_merges` for the thread with this start.
    pub fn without_merges(&self, subject: &Subject, start: EventId) -> Vec<EventId> {
        let structure = &subject.structure;
        match self {
            Self::All if subject.is_whole() => Vec::new(),
            Self::Few { merging_at, .. } if !merging_at.is_empty() => {
                let is_elsewhere =
                    |id: &EventId| structure[*id].kind.is_access() && !self.merges_at(structure[*id].location);
                (start..=structure[start].last).filter(is_elsewhere).collect()
            }
            // With folded arms only the bounds give verdicts, and they name the merges that they need.
            Self::All | Self::Few { .. } => vec![start],
        }
    }
}

impl Prepared<'_> {
    /// Whether the thread with this start is shown with all its contexts, though the bounds needed fewer. Further merges
    /// can take edges away, which makes for a better explanation, so they are left out only where they cost too much.
    pub(crate) fn shows_all_contexts(&self, start: EventId) -> Decided<bool> {
        if !self.subject.is_whole() {
            return Ok(false);
        }
        let has_choice = self.is_for_show && self.model.has_shipped_bounds() && !self.subject.may_break_guarantees();
        if !has_choice || !self.model.takes_shortcuts() {
            return Ok(true);
        }
        Ok(!*self.elaborations.has_many_contexts.get(start, || Ok(self.has_many_contexts(start)))?)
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
