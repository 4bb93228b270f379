//! Settles a candidate by bounds on its choices of justifications, each closer and dearer than the one before.
//!
//! Under a monotone model, more edges only add violations and remove faults. So a lower bound, which every choice
//! includes, has all the faults that any choice has. An upper bound includes some real choice, which has all of its
//! faults. Where the two have equally many, those are the candidate's. `docs/models.md` lists the bounds, and
//! `close_in.rs` has the last of them.

use std::rc::Rc;
use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_program::events::{EventId, Kind};

use crate::candidate::Candidate;
use crate::choose::{Chooser, Keep};
use crate::contexts::Contexts;
use crate::demand::Demand;
use crate::edges::{Bound, Pair, Parts};
use crate::evaluator::Evaluator;
use crate::fast::Fast;
use crate::fault::Fault;
use crate::guards::sure_options;
use crate::habit::Habit;
use crate::options::Options;
use crate::questions::Arms;

/// What the bounds show of a candidate.
pub enum Bounded {
    Inconsistent,
    /// Some choice that merges nothing has these faults, and no choice has others.
    Consistent(Vec<Fault>),
    /// The same for some choice in these contexts.
    ConsistentIn(Contexts, Vec<Fault>),
    /// They disagree, but it is enough to justify the threads with these ends, in these contexts.
    OpenIn(Vec<EventId>, Contexts),
    /// They disagree. If a closer upper bound may still help, it has the faults of the lower one.
    Open(Option<Vec<Fault>>),
}

pub struct Bounds<'b, 'a> {
    pub evaluator: &'b mut Evaluator<'a>,
    pub demand: &'b mut Demand<'a>,
    pub habit: &'b mut Habit,
    pub candidate: &'b Candidate<'b>,
    /// What `admitted_merges` gives, once it has been asked.
    pub admitted: Option<Rc<[Pair]>>,
}

impl Bounds<'_, '_> {
    #[inline]
    pub fn compare(mut self) -> Decided<Bounded> {
        if self.is_alike_in_all_choices() {
            // Any bound would do, and a total order is the quickest to close.
            let faults = self.evaluator.faults_if_consistent(self.candidate, Bound::Greatest)?;
            return Ok(faults.map_or(Bounded::Inconsistent, Bounded::Consistent));
        }
        if self.habit.starts_on_demand() {
            let bounded = self.compare_as_before()?;
            if !matches!(bounded, Bounded::Open(_)) {
                return Ok(bounded);
            }
        }
        self.compare_extremes()
    }

    /// Under smrd a choice matters only to a cycle of po ∪ rf, and to a free.
    #[inline]
    fn is_alike_in_all_choices(&self) -> bool {
        let (graph, model) = (self.candidate.graph, self.evaluator.prepared.model);
        graph.speculations == 0
            && model.is_of_the_paper()
            && model.has_shipped_bounds()
            && graph.others.iter().all(|event| graph.structure[*event].kind != Kind::Free)
    }

    /// What earlier candidates have put in question is likely to be enough, and so are the answers that they had.
    fn compare_as_before(&mut self) -> Decided<Bounded> {
        self.demand.load(self.candidate)?;
        let necessary =
            if self.habit.spares_trials() { Parts::new() } else { self.demand.always_necessary(self.candidate)? };
        let sufficient = self.demand.sufficient();
        // The bound that the last candidate ended with is the cheaper to start with.
        let is_held = self.evaluator.fast.as_ref().is_some_and(|fast| fast.holds(&sufficient));
        let mut shown = if is_held { self.faults_under(&sufficient)? } else { None };
        let Some(most) = self.faults_under(&necessary)? else { return Ok(Bounded::Inconsistent) };
        if !most.iter().any(Fault::is_use_after_free) && self.has_no_cycle(&necessary, &sufficient) {
            return Ok(Bounded::Consistent(most));
        }
        if !is_held {
            shown = self.faults_under(&sufficient)?;
        }
        if shown.as_ref().is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        self.compare_on_demand(shown.as_deref())
    }

    /// Whether the upper bound is consistent, given that the lower one is and was the last to be asked about. The paper's
    /// axioms ask of dp and ppo only that `nta` have no cycle, and each of its cycles is one of po ∪ rf.
    fn has_no_cycle(&mut self, lower: &Parts, upper: &Parts) -> bool {
        let stays_acyclic = |fast: &mut Fast<'_>| fast.stays_acyclic(self.candidate, Bound::Packed(lower), upper);
        self.evaluator.prepared.model.is_of_the_paper()
            && (self.candidate.graph.speculations == 0 || self.evaluator.fast.as_mut().is_some_and(stays_acyclic))
    }

    /// Between no edge and all of program order.
    #[inline]
    fn compare_extremes(&mut self) -> Decided<Bounded> {
        // A thread goes on while all wait only where po ∪ rf is to have a cycle.
        let is_cyclic = self.candidate.graph.speculations > 0 && self.evaluator.prepared.model.has_shipped_bounds();
        let greatest =
            if is_cyclic { None } else { self.evaluator.faults_if_consistent(self.candidate, Bound::Greatest)? };
        let (bounded, most) = match greatest {
            Some(fewest) => {
                // What is consistent with all of program order is so with none of it.
                let most = self.evaluator.unjustified_faults(self.candidate)?;
                (if fewest.len() == most.len() { Bounded::Consistent(fewest) } else { Bounded::Open(None) }, most)
            }
            None => match self.evaluator.faults_if_consistent(self.candidate, Bound::Least)? {
                Some(most) => (Bounded::Open(None), most),
                None => (Bounded::Inconsistent, Vec::new()),
            },
        };
        if matches!(bounded, Bounded::Open(_)) && self.evaluator.prepared.model.has_shipped_bounds() {
            return self.compare_syntactic(most);
        }
        self.habit.note(false);
        Ok(bounded)
    }

    /// `most` are the faults with no edge.
    fn compare_syntactic(&mut self, mut most: Vec<Fault>) -> Decided<Bounded> {
        self.demand.load(self.candidate)?;
        let syntactic = self.demand.syntactic();
        let shown = self.faults_under(&syntactic)?;
        if shown.as_ref().is_some_and(|shown| shown.len() == most.len()) {
            self.habit.note(false);
            return Ok(Bounded::Consistent(most));
        }
        // A run that breaks its guarantees can lose a justification by gaining an excuse, so no bound holds of it.
        if self.candidate.subject.may_break_guarantees() {
            return Ok(Bounded::Open(None));
        }
        let Some(fast) = &mut self.evaluator.fast else { return Ok(Bounded::Open(None)) };
        most.retain(|fault| shown.as_ref().is_none_or(|shown| !shown.contains(fault)));
        let in_question = fast.events_in_question(self.candidate, Bound::Packed(&syntactic), &most);
        self.demand.question(self.candidate, &in_question);
        self.habit.note(true);
        let bounded = self.compare_on_demand(shown.as_deref())?;
        let Bounded::Open(Some(most)) = bounded else { return Ok(bounded) };
        self.close_in(most, &in_question)
    }

    /// `shown` are the faults under some upper bound, if that is consistent.
    fn compare_on_demand(&mut self, shown: Option<&[Fault]>) -> Decided<Bounded> {
        if let Some(rejoined) = self.demand.rejoined()?
            && let Some(faults) = self.faults_under(&rejoined)?
            && self.has_all_faults(&faults)?
        {
            return Ok(Bounded::Consistent(faults));
        }
        self.demand.drop_old_answers();
        // If this fails, even for want of an answer from z3, the trials may still settle the candidate.
        if self.habit.spares_trials()
            && let Ok(Some(faults)) = self.compare_without_trials()
        {
            return Ok(Bounded::Consistent(faults));
        }
        let bounded = self.compare_with_trials(shown)?;
        match &bounded {
            Bounded::Inconsistent => self.habit.note_trials(true),
            Bounded::Consistent(faults) => {
                let were_needed = !self.has_all_faults(faults)?;
                self.habit.note_trials(were_needed);
            }
            Bounded::ConsistentIn(..) | Bounded::OpenIn(..) | Bounded::Open(_) => {}
        }
        Ok(bounded)
    }

    /// The faults with no edge, if choices that need no other arm have them all.
    fn compare_without_trials(&mut self) -> Decided<Option<Vec<Fault>>> {
        let most = self.evaluator.unjustified_faults(self.candidate)?;
        Ok(self.paths_show_all(&most)?.then_some(most))
    }

    fn compare_with_trials(&mut self, shown: Option<&[Fault]>) -> Decided<Bounded> {
        // Few candidates admit the same merges, so the bound for all merges comes first, if it covers every thread.
        let mut bounded = Bounded::Open(None);
        if !self.demand.has_arbitrary_values() || self.evaluator.fast.is_none() {
            let necessary = self.demand.always_necessary(self.candidate)?;
            bounded = self.compare_with(&necessary, shown)?;
        }
        let Bounded::Open(_) = bounded else { return Ok(bounded) };
        let Some(admitted) = self.admitted_merges() else { return Ok(bounded) };
        let wanted = self.in_question(shown)?;
        let necessary = self.demand.necessary(self.candidate, &admitted, &wanted)?;
        let Some(mut most) = self.faults_under(&necessary)? else { return Ok(Bounded::Inconsistent) };
        self.clear_unless_merged(&mut most, shown, &admitted, &wanted)?;
        self.compare_with_faults(most, shown)
    }

    /// The events on a cycle of the syntactic edges, or that they put between the two events of a fault which is not shown yet.
    fn in_question(&mut self, shown: Option<&[Fault]>) -> Decided<Vec<EventId>> {
        let mut faults = self.evaluator.unjustified_faults(self.candidate)?;
        faults.retain(|fault| shown.is_none_or(|shown| !shown.contains(fault)));
        let syntactic = self.demand.syntactic();
        let Some(fast) = &mut self.evaluator.fast else { return Ok(Vec::new()) };
        Ok(fast.events_in_question(self.candidate, Bound::Packed(&syntactic), &faults))
    }

    /// `None` unless the model runs on the bit matrices.
    pub(crate) fn admitted_merges(&mut self) -> Option<Rc<[Pair]>> {
        let fast = self.evaluator.fast.as_mut()?;
        Some(self.admitted.get_or_insert_with(|| self.demand.admitted_merges(self.candidate, fast).into()).clone())
    }

    /// A merged access is no use-after-free. So only the choices that leave it unmerged count, and they have more edges.
    fn clear_unless_merged(
        &mut self,
        most: &mut Vec<Fault>,
        shown: Option<&[Fault]>,
        admitted: &[Pair],
        wanted: &[EventId],
    ) -> Decided<()> {
        if !self.evaluator.prepared.model.is_of_the_paper() {
            return Ok(());
        }
        let is_open = |fault: &&Fault| fault.is_use_after_free() && shown.is_none_or(|shown| !shown.contains(fault));
        let accesses: Vec<EventId> = most.iter().filter(is_open).map(|fault| fault.event).collect();
        for access in accesses.into_iter().filter(|access| admitted.iter().any(|(merged, _)| merged == access)) {
            let others: Vec<Pair> = admitted.iter().copied().filter(|(merged, _)| *merged != access).collect();
            let necessary = self.demand.necessary(self.candidate, &others, wanted)?;
            let left = self.faults_under(&necessary)?.unwrap_or_default();
            most.retain(|fault| fault.event != access || !fault.is_use_after_free() || left.contains(fault));
        }
        Ok(())
    }

    fn compare_with(&mut self, necessary: &Parts, shown: Option<&[Fault]>) -> Decided<Bounded> {
        match self.faults_under(necessary)? {
            None => Ok(Bounded::Inconsistent),
            Some(most) => self.compare_with_faults(most, shown),
        }
    }

    /// No choice has other faults than `most`.
    fn compare_with_faults(&mut self, most: Vec<Fault>, shown: Option<&[Fault]>) -> Decided<Bounded> {
        if shown.is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        Ok(if self.paths_show_all(&most)? { Bounded::Consistent(most) } else { Bounded::Open(Some(most)) })
    }

    /// With nothing merged, and no other arm. The justification rules ask z3, so a bound that does not is tried first.
    fn paths_show_all(&mut self, most: &[Fault]) -> Decided<bool> {
        if self.demand.lacks_an_answer() {
            let separated = self.demand.separated(self.candidate)?;
            if self.faults_under(&separated)?.is_some_and(|faults| faults.len() == most.len()) {
                self.demand.prefer(&separated);
                return Ok(true);
            }
            if self.has_a_new_cycle(&separated) {
                return Ok(false);
            }
        }
        let threads = self.demand.unmerged(self.candidate, Arms::None)?;
        self.show_all(&threads, most)
    }

    /// Whether an event that is not in question yet lies on a cycle, so that no answer about the others is likely to help.
    fn has_a_new_cycle(&mut self, upper: &Parts) -> bool {
        let on_cycles = |fast: &mut Fast<'_>| fast.events_in_question(self.candidate, Bound::Packed(upper), &[]);
        self.evaluator.fast.as_mut().map(on_cycles).is_some_and(|events| !self.demand.has_in_question(&events))
    }

    /// Whether some of these options are consistent, and those have all the faults of a lower bound.
    pub(crate) fn show_all(&mut self, threads: &[Arc<Options>], most: &[Fault]) -> Decided<bool> {
        let mut threads = threads.to_vec();
        for (index, options) in threads.iter_mut().enumerate().filter(|(_, options)| options.has_guards()) {
            let sure = sure_options(options, self.candidate.constraint);
            *options = sure.unwrap_or_else(|| self.demand.syntactic_option(index));
        }
        let chooser = Chooser::new(self.evaluator, self.candidate, &threads, &[], Keep::Worst);
        let found = chooser.search_up_to(most.len())?;
        Ok(!found.choices.is_empty() && found.faults.len() == most.len())
    }

    /// Whether no choice can have more than these faults of an upper bound, since they are all there are with no edge.
    fn has_all_faults(&mut self, faults: &[Fault]) -> Decided<bool> {
        Ok(faults.len() == self.evaluator.unjustified_faults(self.candidate)?.len())
    }

    /// `None` if the edges of these threads make the candidate inconsistent.
    pub(crate) fn faults_under(&mut self, threads: &Parts) -> Decided<Option<Vec<Fault>>> {
        self.evaluator.faults_if_consistent(self.candidate, Bound::Packed(threads))
    }
}
