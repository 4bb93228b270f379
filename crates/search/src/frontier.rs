//! Walks the arms that may lift an effect a few accesses at a time, and only for as long as a counterpart may yet come.
//!
//! What has been walked gives two bounds. In the upper one nothing below lifts an effect, and in the lower one all of it does
//! (`rules/frontier.dl`). They meet once every arm has ended or diverged, which an acquire read soon makes it do.

use smrd_base::stop::Decided;
use smrd_program::events::{EventId, Kind, Structure};

use crate::bounds::{Bounded, Bounds};
use crate::choose::{Chooser, Keep};
use crate::contexts::{Contexts, Few};
use crate::fault::Fault;

/// The memory events that an arm gains in one step, unless an acquire read comes first.
const STRIDE: usize = 4;
/// Past so many events off the paths, their contexts cost more than the other bounds.
const MOST_WALKED: usize = 150;

/// If not, all of the arms would be walked in the end.
pub fn may_end_early(structure: &Structure, arms: &Few) -> bool {
    arms.off_path.iter().map(|id| &structure[*id]).any(|event| event.kind == Kind::Folded || event.is_acquire_read())
}

impl Bounds<'_, '_> {
    /// `arms` is all that bears on the threads with these ends. `most` are the faults of the closest lower bound, and stay that.
    pub(crate) fn walk_arms(
        &mut self,
        ends: &[EventId],
        arms: &Few,
        most: &mut Vec<Fault>,
    ) -> Decided<Option<Bounded>> {
        let structure = &self.candidate.subject.structure;
        let mut walked = Walked { structure, arms, events: Vec::new(), frontier: Vec::new() };
        let is_first = |id: &&EventId| structure[**id].previous.is_some_and(|above| !walked.has_on_an_arm(above));
        let mut nexts: Vec<EventId> = arms.off_path.iter().filter(is_first).copied().collect();
        while !nexts.is_empty() {
            for next in nexts {
                walked.go_down(next, STRIDE);
            }
            if walked.events.len() > MOST_WALKED {
                break;
            }
            let hopeful = walked.contexts();
            walked.frontier = self.evaluator.prepared.open_frontier(ends, &hopeful)?;
            let sure = Contexts::from(Few { frontier: Vec::new(), ..hopeful.clone() });
            if walked.frontier.is_empty() {
                return Ok(Some(Bounded::OpenIn(ends.to_vec(), sure)));
            }
            let Some(left) = self.faults_at_most(ends, &hopeful.into())? else {
                return Ok(Some(Bounded::Inconsistent));
            };
            most.retain(|fault| left.contains(fault));
            let threads = self.options_in(ends, &sure)?;
            if self.show_all(&threads, most)? {
                return Ok(Some(Bounded::ConsistentIn(sure, std::mem::take(most))));
            }
            nexts = walked.leave_frontier();
        }
        Ok(None)
    }

    /// The faults of all consistent choices in these contexts, whatever their guards are. `None` if there is no such choice.
    fn faults_at_most(&mut self, ends: &[EventId], contexts: &Contexts) -> Decided<Option<Vec<Fault>>> {
        let threads = self.options_in(ends, contexts)?;
        let found = Chooser::new(self.evaluator, self.candidate, &threads, &[], Keep::Worst).search_within_bounds()?;
        Ok((!found.choices.is_empty()).then_some(found.faults))
    }
}

/// The part of the arms that has been walked.
struct Walked<'w> {
    structure: &'w Structure,
    arms: &'w Few,
    events: Vec<EventId>,
    /// Those of them below which more may come.
    frontier: Vec<EventId>,
}

impl Walked<'_> {
    fn has_on_an_arm(&self, event: EventId) -> bool {
        self.arms.off_path.binary_search(&event).is_ok()
    }

    fn below(&self, event: EventId) -> Vec<EventId> {
        self.structure[event].next.iter().copied().filter(|next| self.has_on_an_arm(*next)).collect()
    }

    fn go_down(&mut self, id: EventId, stride: usize) {
        self.events.push(id);
        let (event, below) = (&self.structure[id], self.below(id));
        let stride = stride - usize::from(event.kind.is_memory());
        let pauses = stride == 0 || event.is_acquire_read();
        if event.kind == Kind::Folded || (pauses && !below.is_empty()) {
            return self.frontier.push(id);
        }
        for next in below {
            self.go_down(next, stride);
        }
    }

    /// Gives the events just below it. Only the folded arms stay in it.
    fn leave_frontier(&mut self) -> Vec<EventId> {
        let is_folded = |id: &EventId| self.structure[*id].kind == Kind::Folded;
        let (folded, open): (Vec<EventId>, Vec<EventId>) = self.frontier.iter().copied().partition(is_folded);
        self.frontier = folded;
        open.into_iter().flat_map(|event| self.below(event)).collect()
    }

    fn contexts(&self) -> Few {
        let is_walked = |id: &EventId| !self.has_on_an_arm(*id) || self.events.contains(id);
        Few {
            merging: self.arms.merging.iter().copied().filter(is_walked).collect(),
            off_path: self.events.clone(),
            frontier: self.frontier.clone(),
            questioned: self.arms.questioned.clone(),
        }
        .sorted()
    }
}
