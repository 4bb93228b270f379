//! Settles a candidate by bounds on its choices of justifications, each closer and dearer than the one before.
//!
//! Under a monotone model, more edges only add violations and remove faults. So a lower bound, which every choice
//! includes, has all the faults that any choice has. An upper bound includes some real choice, which has all of its
//! faults. Where the two have equally many, those are the candidate's. `docs/models.md` lists the bounds.

use smrd_base::stop::Decided;

use crate::candidate::Candidate;
use crate::choose::{Chooser, Keep};
use crate::demand::{Demand, Parts};
use crate::edges::Bound;
use crate::evaluator::Evaluator;
use crate::fault::Fault;
use crate::habit::Habit;
use crate::questions::Arms;

/// What the bounds show of a candidate.
pub enum Bounded {
    Inconsistent,
    Consistent(Vec<Fault>),
    /// They disagree.
    Open,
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
            if !matches!(bounded, Bounded::Open) {
                return Ok(bounded);
            }
        }
        self.compare_extremes()
    }

    /// What earlier candidates have put in question is likely to be enough, and so are the answers that they had.
    fn compare_as_before(&mut self) -> Decided<Bounded> {
        self.demand.load(self.candidate)?;
        let necessary = self.demand.always_necessary(self.candidate)?;
        let Some(most) = self.faults_under(&necessary)? else { return Ok(Bounded::Inconsistent) };
        let shown = self.faults_under(&self.demand.sufficient())?;
        if shown.as_ref().is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        // To list all arms is dear, so that waits.
        self.compare_on_demand(shown.as_deref(), &[Arms::None])
    }

    /// Between no edge and all of program order.
    #[inline]
    fn compare_extremes(&mut self) -> Decided<Bounded> {
        let (bounded, most) = match self.evaluator.faults_if_consistent(self.candidate, Bound::Greatest)? {
            Some(fewest) => {
                // What is consistent with all of program order is so with none of it.
                let most = self.evaluator.unjustified_faults(self.candidate)?;
                (if fewest.len() == most.len() { Bounded::Consistent(fewest) } else { Bounded::Open }, most)
            }
            None => match self.evaluator.faults_if_consistent(self.candidate, Bound::Least)? {
                Some(most) => (Bounded::Open, most),
                None => (Bounded::Inconsistent, Vec::new()),
            },
        };
        if matches!(bounded, Bounded::Open) && self.evaluator.prepared.model.has_shipped_bounds() {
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
            return Ok(Bounded::Open);
        }
        let Some(fast) = &mut self.evaluator.fast else { return Ok(Bounded::Open) };
        most.retain(|fault| shown.as_ref().is_none_or(|shown| !shown.contains(fault)));
        let in_question = fast.events_in_question(self.candidate, Bound::Packed(&syntactic), &most);
        self.demand.question(self.candidate, &in_question);
        self.habit.note(true);
        self.compare_on_demand(shown.as_deref(), &[Arms::None, Arms::All])
    }

    /// `shown` are the faults under some upper bound, if that is consistent.
    fn compare_on_demand(&mut self, shown: Option<&[Fault]>, lifts: &[Arms]) -> Decided<Bounded> {
        let Some(fast) = &mut self.evaluator.fast else { return Ok(Bounded::Open) };
        let necessary = self.demand.necessary(self.candidate, fast)?;
        let Some(most) = self.faults_under(&necessary)? else { return Ok(Bounded::Inconsistent) };
        if shown.is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        for &arms in lifts {
            let threads = self.demand.unmerged(self.candidate, arms)?;
            if threads.iter().any(|options| options.has_guards()) {
                break;
            }
            let chooser = Chooser::new(self.evaluator, self.candidate, &threads, &[], Keep::Worst);
            let found = chooser.search_up_to(most.len())?;
            if !found.choices.is_empty() && found.faults.len() == most.len() {
                return Ok(Bounded::Consistent(most));
            }
        }
        Ok(Bounded::Open)
    }

    /// `None` if the edges of these threads make the candidate inconsistent.
    fn faults_under(&mut self, threads: &Parts) -> Decided<Option<Vec<Fault>>> {
        self.evaluator.faults_if_consistent(self.candidate, Bound::Packed(threads))
    }
}
