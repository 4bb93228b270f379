//! The dearest upper bounds, which list merges or other arms. `bounds.rs` comes here when its own still disagree.

use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_program::events::EventId;

use crate::bounds::{Bounded, Bounds};
use crate::contexts::{Contexts, Few};
use crate::edges::{Bound, Pair};
use crate::fault::Fault;
use crate::frontier::may_end_early;
use crate::options::Options;
use crate::questions::Arms;
use crate::window::Windows;

/// With up to so many accesses that can merge, the contexts of one path cost less than the other arms may.
const FEW_MERGES: usize = 6;
/// With more than these, it is quicker to unfold the arms in question than to try to do without them.
const MERGES_BESIDE_FOLDED_ARMS: usize = 12;

impl Bounds<'_, '_> {
    /// `most` are the faults of the closest lower bound.
    pub(crate) fn close_in(&mut self, mut most: Vec<Fault>, in_question: &[EventId]) -> Decided<Bounded> {
        let Some(windows) = self.open_windows()? else { return Ok(Bounded::Open(None)) };
        let on_paths = windows.on_paths.merging_at(&self.candidate.subject.structure, in_question);
        if (1..=FEW_MERGES).contains(&on_paths.merging.len()) {
            let contexts = Contexts::from(on_paths);
            let threads = self.options_in(&windows.ends, &contexts)?;
            if self.show_all(&threads, &most)? {
                return Ok(Bounded::ConsistentIn(contexts, most));
            }
        }
        if windows.on_paths.merging.len() <= FEW_MERGES && self.evaluator.prepared.lets_windows_decide() {
            let arms = windows.with_arms(self.evaluator.prepared)?;
            // If this fails, even for want of an answer from z3, a bound with fewer merges may still settle the candidate.
            if may_end_early(&self.candidate.subject.structure, &arms)
                && let Ok(Some(bounded)) = self.walk_arms(&windows.ends, &arms, &mut most)
            {
                return Ok(bounded);
            }
        }
        if self.arms_show_all(&most)? {
            return Ok(Bounded::Consistent(most));
        }
        self.merge_on_other_arms(windows, most, in_question)
    }

    /// With nothing merged.
    fn arms_show_all(&mut self, most: &[Fault]) -> Decided<bool> {
        if self.demand.rejoined()?.is_some() {
            let threads = self.demand.rejoined_or_unmerged(self.candidate)?;
            if self.show_all(&threads, most)? {
                return Ok(true);
            }
        }
        let threads = self.demand.unmerged(self.candidate, Arms::All)?;
        self.show_all(&threads, most)
    }

    fn merge_on_other_arms(&mut self, windows: Windows, most: Vec<Fault>, in_question: &[EventId]) -> Decided<Bounded> {
        let (prepared, structure) = (self.evaluator.prepared, &self.candidate.subject.structure);
        let few = windows.with_arms(prepared)?;
        if few.folded_arms(structure).next().is_some() && few.merging.len() > MERGES_BESIDE_FOLDED_ARMS {
            return Ok(Bounded::Open(None));
        }
        let threads = self.options_by_location(&windows.ends, &few, in_question)?;
        if self.show_all(&threads, &most)? {
            return Ok(Bounded::ConsistentIn(few.merging_at(structure, in_question).into(), most));
        }
        if prepared.lets_windows_decide() && few.folded_arms(structure).next().is_none() {
            return Ok(Bounded::OpenIn(windows.ends, few.into()));
        }
        let contexts = Contexts::from(few);
        let threads = self.options_in(&windows.ends, &contexts)?;
        Ok(if self.show_all(&threads, &most)? { Bounded::ConsistentIn(contexts, most) } else { Bounded::Open(None) })
    }

    /// The options of the threads with these ends, in just these contexts. The others keep their syntactic edges.
    pub(crate) fn options_in(&mut self, ends: &[EventId], contexts: &Contexts) -> Decided<Vec<Arc<Options>>> {
        let mut threads = self.demand.syntactic_options(self.candidate.graph.strands.len());
        for (options, end) in threads.iter_mut().zip(self.candidate.graph.ends()).filter(|(_, end)| ends.contains(end))
        {
            *options = self.evaluator.options_in(end, contexts, self.candidate)?;
        }
        Ok(threads)
    }

    /// The same, where each thread merges at any one location of these events. That takes the sum of the locations'
    /// contexts, and not their product.
    fn options_by_location(&mut self, ends: &[EventId], few: &Few, events: &[EventId]) -> Decided<Vec<Arc<Options>>> {
        let structure = &self.candidate.subject.structure;
        let mut locations: Vec<Contexts> = Vec::new();
        for contexts in events.iter().map(|event| few.merging_at(structure, &[*event]).into()) {
            if !locations.contains(&contexts) {
                locations.push(contexts);
            }
        }
        let mut threads = self.demand.syntactic_options(self.candidate.graph.strands.len());
        for (options, end) in threads.iter_mut().zip(self.candidate.graph.ends()).filter(|(_, end)| ends.contains(end))
        {
            let mut all = options.contexts.clone();
            for contexts in &locations {
                all.extend(self.evaluator.options_in(end, contexts, self.candidate)?.contexts.iter().cloned());
            }
            *options = Arc::new(Options::new(all));
        }
        Ok(threads)
    }

    /// The folded arms that may lift an effect, unless the candidate is settled without a question. They follow from the
    /// candidate alone.
    pub(crate) fn folded_arms_in_question(mut self) -> Decided<Vec<EventId>> {
        let Some(most) = self.evaluator.faults_if_consistent(self.candidate, Bound::Least)? else {
            return Ok(Vec::new());
        };
        self.demand.load(self.candidate)?;
        if self.faults_under(&self.demand.syntactic())?.is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Vec::new());
        }
        let Some(windows) = self.windows()? else { return Ok(Vec::new()) };
        Ok(windows.with_arms(self.evaluator.prepared)?.folded_arms(&self.candidate.subject.structure).collect())
    }

    fn windows(&mut self) -> Decided<Option<Windows>> {
        let Some(in_question) = self.ever_in_question()? else { return Ok(None) };
        Ok(self.windows_of(&in_question))
    }

    /// Only those of the threads whose syntactic edges there say more than a lower bound. No choice of another thread
    /// matters, so it may keep those edges.
    fn open_windows(&mut self) -> Decided<Option<Windows>> {
        let Some(mut in_question) = self.ever_in_question()? else { return Ok(None) };
        let (candidate, structure) = (self.candidate, &self.candidate.subject.structure);
        if self.evaluator.prepared.model.is_of_the_paper()
            && let Some(admitted) = self.admitted_merges()
            && let Some(fast) = &mut self.evaluator.fast
        {
            let (necessary, syntactic) =
                (self.demand.necessary(candidate, &admitted, &in_question)?, self.demand.syntactic());
            let edges = syntactic.iter().flat_map(|part| part.edges.dp.iter().chain(&part.edges.ppo)).copied();
            let is_within = |(from, to): &Pair| in_question.contains(from) && in_question.contains(to);
            fast.change_choice(Bound::Packed(&necessary));
            let doubtful = fast.outside_nta(candidate, Bound::Packed(&necessary), edges.filter(is_within));
            in_question.retain(|event| doubtful.iter().any(|(_, to)| structure[*to].start == structure[*event].start));
        }
        Ok(self.windows_of(&in_question))
    }

    /// The events in question under all of program order. They cover every fault that some edge takes away, even one that
    /// a lower bound has cleared, since no effect outside them is justified.
    fn ever_in_question(&mut self) -> Decided<Option<Vec<EventId>>> {
        let mut faults = self.evaluator.unjustified_faults(self.candidate)?;
        let Some(fast) = &mut self.evaluator.fast else { return Ok(None) };
        fast.change_choice(Bound::Greatest);
        let certain = fast.faults(self.candidate, Bound::Greatest);
        faults.retain(|fault| !certain.contains(fault));
        Ok(Some(fast.events_in_question(self.candidate, Bound::Greatest, &faults)))
    }

    fn windows_of(&mut self, in_question: &[EventId]) -> Option<Windows> {
        let admitted = self.admitted_merges()?;
        Some(Windows::new(self.evaluator.prepared, self.candidate.graph, in_question, &admitted))
    }
}
