//! Which forwarding contexts of a thread are listed. All of them are exponentially many in its accesses that can merge.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use smrd_base::stop::Decided;
use smrd_datalog::shipped::ModelRelation;
use smrd_program::events::{EventId, Kind, Structure};

use crate::prepared::Prepared;
use crate::subject::Subject;

/// So many rows of `forwarding_context` take a good part of a second.
const MANY_ROWS: u64 = 5_000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Contexts {
    All,
    /// Nothing merges, and every arm lifts.
    Unmerged,
    /// Each choice in these includes a real one, unless they have a frontier.
    Few(Arc<Few>),
}

/// The part of some threads that is walked. Each list is in order.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Few {
    /// The accesses that may merge with the neighbour above them.
    pub merging: Vec<EventId>,
    /// The events off the paths that may lift an effect, with all that lead to them.
    pub off_path: Vec<EventId>,
    /// Those of them below which an effect is taken to be lifted.
    pub frontier: Vec<EventId>,
    /// If there are any, no other effect is justified, since no other edge can change the verdict.
    pub questioned: Vec<EventId>,
}

impl Few {
    pub fn sorted(mut self) -> Self {
        for events in [&mut self.merging, &mut self.off_path, &mut self.frontier, &mut self.questioned] {
            events.sort_unstable();
            events.dedup();
        }
        self
    }

    pub fn folded_arms(&self, structure: &Structure) -> impl Iterator<Item = EventId> {
        self.off_path.iter().copied().filter(|id| structure[*id].kind == Kind::Folded)
    }

    /// Fewer still: only the accesses with the location of one of these events merge.
    pub fn merging_at(&self, structure: &Structure, events: &[EventId]) -> Self {
        let mut fewer = self.clone();
        fewer.merging.retain(|id| events.iter().any(|other| structure[*other].location == structure[*id].location));
        fewer
    }
}

impl From<Few> for Contexts {
    fn from(few: Few) -> Self {
        Self::Few(Arc::new(few))
    }
}

impl Contexts {
    /// The same contexts, with nothing said of other threads than the one with this start.
    pub fn of_thread(&self, structure: &Structure, start: EventId) -> Self {
        let Self::Few(few) = self else { return self.clone() };
        let own = |events: &[EventId]| events.iter().copied().filter(|id| structure[*id].start == start).collect();
        let Few { merging, off_path, frontier, questioned } = &**few;
        Few { merging: own(merging), off_path: own(off_path), frontier: own(frontier), questioned: own(questioned) }
            .into()
    }

    /// The same contexts, with a justification for every effect.
    pub fn for_all_effects(&self) -> Self {
        let Self::Few(few) = self else { return self.clone() };
        Few { frontier: Vec::new(), questioned: Vec::new(), ..Few::clone(few) }.into()
    }

    /// The rows of `questioned`.
    pub fn questioned(&self) -> &[EventId] {
        if let Self::Few(few) = self { &few.questioned } else { &[] }
    }

    /// The rows of `frontier`.
    pub fn frontier(&self) -> &[EventId] {
        if let Self::Few(few) = self { &few.frontier } else { &[] }
    }

    /// Whether they are the same for every path of a thread.
    pub fn has_all_arms(&self) -> bool {
        !matches!(self, Self::Few(_))
    }

    /// The rows of `passed_over` for the path to `end`.
    pub fn passed_over(&self, structure: &Structure, end: EventId) -> Vec<EventId> {
        let Self::Few(few) = self else { return Vec::new() };
        other_arms(structure, &structure.path_to(end), &few.off_path)
    }

    /// The rows of `without_merges` for the thread with this start.
    pub fn without_merges(&self, subject: &Subject, start: EventId) -> Vec<EventId> {
        let structure = &subject.structure;
        match self {
            Self::All if subject.is_whole() => Vec::new(),
            Self::Few(few) if !few.merging.is_empty() => {
                let stays = |id: &EventId| structure[*id].kind.is_access() && few.merging.binary_search(id).is_err();
                (start..=structure[start].last).filter(stays).collect()
            }
            // With folded arms only the bounds give verdicts, and they name the merges that they need.
            Self::All | Self::Unmerged | Self::Few(_) => vec![start],
        }
    }
}

/// The first event of each arm that leaves the path and the events off it. Both are in order.
pub fn other_arms(structure: &Structure, path: &[EventId], off_path: &[EventId]) -> Vec<EventId> {
    let is_walked = |id: &EventId| path.binary_search(id).is_ok() || off_path.binary_search(id).is_ok();
    let nexts = path.iter().chain(off_path).flat_map(|id| structure[*id].next.iter().copied());
    nexts.filter(|next| !is_walked(next)).collect()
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
