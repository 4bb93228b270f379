//! Settles a candidate by bounds on its choices of justifications, each closer and dearer than the one before.
//!
//! Under a monotone model, more edges only add violations and remove faults. So a lower bound, which every choice
//! includes, has all the faults that any choice has. An upper bound includes some real choice, which has all of its
//! faults. Where the two have equally many, those are the candidate's. `docs/models.md` lists the bounds.

use smrd_base::stop::Decided;

use crate::candidate::Candidate;
use crate::choose::{Chooser, Keep};
use crate::demand::Demand;
use crate::edges::{Bound, Parts};
use crate::evaluator::Evaluator;
use crate::fault::Fault;
use crate::habit::Habit;
use crate::questions::Arms;

/// What the bounds show of a candidate.
pub enum Bounded {
    Inconsistent,
    Consistent(Vec<Fault>),
    /// They disagree. If a closer upper bound may still help, it has the faults of the lower one.
    Open(Option<Vec<Fault>>),
}

pub struct Bounds<'b, 'a> {
    pub evaluator: &'b mut Evaluator<'a>,
    pub demand: &'b mut Demand<'a>,
    pub habit: &'b mut Habit,
    pub candidate: &'b Candidate<'b>,
}

impl Bounds<'_, '_> {
    #[inline]
    pub fn compare(mut self) -> Decided<Bounded> {
        if self.habit.starts_on_demand() {
            let bounded = self.compare_as_before()?;
            if !matches!(bounded, Bounded::Open(_)) {
                return Ok(bounded);
            }
        }
        self.compare_extremes()
    }

    /// What earlier candidates have put in question is likely to be enough, and so are the answers that they had.
    fn compare_as_before(&mut self) -> Decided<Bounded> {
        self.demand.load(self.candidate)?;
        let necessary = self.demand.always_necessary(self.candidate)?;
        let sufficient = self.demand.sufficient();
        // The bound that the last candidate ended with is the cheaper to start with.
        let is_held = self.evaluator.fast.as_ref().is_some_and(|fast| fast.holds(&sufficient));
        let mut shown = if is_held { self.faults_under(&sufficient)? } else { None };
        let Some(most) = self.faults_under(&necessary)? else { return Ok(Bounded::Inconsistent) };
        if !is_held {
            shown = self.faults_under(&sufficient)?;
        }
        if shown.as_ref().is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        self.compare_on_demand(shown.as_deref())
    }

    /// Between no edge and all of program order.
    #[inline]
    fn compare_extremes(&mut self) -> Decided<Bounded> {
        let (bounded, most) = match self.evaluator.faults_if_consistent(self.candidate, Bound::Greatest)? {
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
        let mut bounded = self.compare_on_demand(shown.as_deref())?;
        // To list all arms is dear, so it comes last. Only a structure with folded arms knows its detours.
        let lifts = if self.candidate.subject.is_whole() { &[Arms::All][..] } else { &[Arms::Rejoining, Arms::All] };
        for &arms in lifts {
            let Bounded::Open(Some(most)) = bounded else { break };
            bounded = self.lifted(most, arms)?;
        }
        Ok(bounded)
    }

    /// `shown` are the faults under some upper bound, if that is consistent.
    fn compare_on_demand(&mut self, shown: Option<&[Fault]>) -> Decided<Bounded> {
        self.demand.drop_old_answers();
        let necessary = self.demand.always_necessary(self.candidate)?;
        let bounded = self.compare_with(&necessary, shown)?;
        let (Bounded::Open(_), Some(fast)) = (&bounded, &mut self.evaluator.fast) else { return Ok(bounded) };
        // Few candidates admit the same merges, so this bound is seldom known already.
        let necessary = self.demand.necessary(self.candidate, fast)?;
        self.compare_with(&necessary, shown)
    }

    fn compare_with(&mut self, necessary: &Parts, shown: Option<&[Fault]>) -> Decided<Bounded> {
        match self.faults_under(necessary)? {
            None => Ok(Bounded::Inconsistent),
            Some(most) if shown.is_some_and(|shown| shown.len() == most.len()) => Ok(Bounded::Consistent(most)),
            Some(most) => self.lifted(most, Arms::None),
        }
    }

    /// Looks for choices that merge nothing and show all the faults of a lower bound.
    fn lifted(&mut self, most: Vec<Fault>, arms: Arms) -> Decided<Bounded> {
        let threads = self.demand.unmerged(self.candidate, arms)?;
        if threads.iter().any(|options| options.has_guards()) {
            return Ok(Bounded::Open(None));
        }
        let found =
            Chooser::new(self.evaluator, self.candidate, &threads, &[], Keep::Worst).search_up_to(most.len())?;
        let shows_all = !found.choices.is_empty() && found.faults.len() == most.len();
        Ok(if shows_all { Bounded::Consistent(most) } else { Bounded::Open(Some(most)) })
    }

    /// `None` if the edges of these threads make the candidate inconsistent.
    fn faults_under(&mut self, threads: &Parts) -> Decided<Option<Vec<Fault>>> {
        self.evaluator.faults_if_consistent(self.candidate, Bound::Packed(threads))
    }
}
