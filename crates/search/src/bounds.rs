//! Settles a candidate by bounds on its choices of justifications, each closer and dearer than the one before.
//!
//! Under a monotone model, more edges only add violations and remove faults. So a lower bound, which every choice
//! includes, has all the faults that any choice has. An upper bound includes some real choice, which has all of its
//! faults. Where the two have equally many, those are the candidate's. `docs/models.md` lists the bounds.

use std::sync::Arc;

use smrd_base::stop::Decided;

use crate::candidate::Candidate;
use crate::choose::{Chooser, Keep};
use crate::demand::{Arms, Demand};
use crate::edges::{Bound, Edges};
use crate::evaluator::Evaluator;
use crate::fault::Fault;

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
    pub candidate: &'b Candidate<'b>,
}

impl Bounds<'_, '_> {
    /// Between no edge and all of program order.
    #[inline]
    pub fn compare(self) -> Decided<Bounded> {
        let most = match self.evaluator.faults_if_consistent(self.candidate, Bound::Greatest)? {
            Some(fewest) => {
                // What is consistent with all of program order is so with none of it.
                let most = self.evaluator.unjustified_faults(self.candidate)?;
                if fewest.len() == most.len() {
                    return Ok(Bounded::Consistent(fewest));
                }
                most
            }
            None => match self.evaluator.faults_if_consistent(self.candidate, Bound::Least)? {
                Some(most) => most,
                None => return Ok(Bounded::Inconsistent),
            },
        };
        if self.evaluator.prepared.model.has_shipped_bounds() {
            self.compare_syntactic(most)
        } else {
            Ok(Bounded::Open)
        }
    }

    /// `most` are the faults with no edge.
    fn compare_syntactic(self, mut most: Vec<Fault>) -> Decided<Bounded> {
        let syntactic = self.demand.syntactic(self.candidate)?;
        let syntactic: Vec<&Edges> = syntactic.iter().map(Arc::as_ref).collect();
        let bound = Bound::Exactly(&syntactic);
        let shown = self.evaluator.faults_if_consistent(self.candidate, bound)?;
        if shown.as_ref().is_some_and(|shown| shown.len() == most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        // A run that breaks its guarantees can lose a justification by gaining an excuse, so no bound holds of it.
        if self.candidate.subject.may_break_guarantees() {
            return Ok(Bounded::Open);
        }
        most.retain(|fault| shown.as_ref().is_none_or(|shown| !shown.contains(fault)));
        let Some(fast) = &mut self.evaluator.fast else { return Ok(Bounded::Open) };
        self.demand.question(self.candidate, &fast.events_in_question(self.candidate, bound, &most));
        let necessary = self.demand.necessary(self.candidate, &fast.admitted_merges(self.candidate))?;
        self.compare_on_demand(&necessary, shown.map(|shown| shown.len()))
    }

    /// `shown` is the number of faults under the syntactic edges, if those are consistent.
    fn compare_on_demand(self, necessary: &[Arc<Edges>], shown: Option<usize>) -> Decided<Bounded> {
        let necessary: Vec<&Edges> = necessary.iter().map(Arc::as_ref).collect();
        let Some(most) = self.evaluator.faults_if_consistent(self.candidate, Bound::Exactly(&necessary))? else {
            return Ok(Bounded::Inconsistent);
        };
        if shown == Some(most.len()) {
            return Ok(Bounded::Consistent(most));
        }
        for arms in [Arms::None, Arms::All] {
            let threads = self.demand.unmerged(self.candidate, arms)?;
            if threads.iter().any(|options| options.has_guards()) {
                break;
            }
            let found =
                Chooser::new(self.evaluator, self.candidate, &threads, &[], Keep::Worst).search_up_to(most.len())?;
            if !found.choices.is_empty() && found.faults.len() == most.len() {
                return Ok(Bounded::Consistent(most));
            }
        }
        Ok(Bounded::Open)
    }
}
