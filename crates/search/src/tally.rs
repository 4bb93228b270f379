//! What a search finds under one model: outcomes with their counts, and undefined behaviour. It keeps no execution.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::smallvec;

use smrd_base::stop::{Decided, Undecided};
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::EventId;
use smrd_program::syntax::Expr;

use crate::candidate::Candidate;
use crate::fault::Fault;
use crate::judge::{Execution, Executions, Judge};
use crate::observation::{Observation, Test, observations_of_choices, relations_matter};
use crate::outcome::Outcome;
use crate::subject::Subject;

#[derive(Default)]
pub struct Summary {
    /// Consistent candidates.
    pub executions: u64,
    /// How many of them show each observation. They stand in the order of the search, which is often nearly sorted.
    pub observations: IndexMap<Observation, u64, FxBuildHasher>,
    /// At least the first of each kind for each pair of statements.
    pub faults: FxHashSet<Fault>,
    /// The pairs of an access and a free that C11 would call a race, though the model does not.
    pub wants_acquire: FxHashSet<(EventId, EventId)>,
    /// For each condition of the inquiry, whether an execution so far meets it.
    pub(crate) met: Vec<Decided<bool>>,
    /// False only if no higher bound can show more, provided that the inquiry looks beyond the bound.
    pub bound_reached: bool,
    /// Whether the search ended at a witness, so that the rest is incomplete.
    pub stopped_early: bool,
    /// Why the search gave up before its end. What it had found by then stands.
    pub undecided: Option<Undecided>,
}

impl Summary {
    /// Adds a candidate. The observations that are new go last.
    pub fn add(&mut self, judge: &mut Judge<'_>, candidate: &Candidate<'_>) -> Decided<()> {
        let tests_relations = relations_matter(candidate)?;
        let executions = if tests_relations {
            judge.with_every_choice(candidate)?
        } else {
            let judged = judge.judge_for_report(candidate).inspect_err(|_| self.add_if_sure(judge, candidate));
            without_idle_cases(candidate, judged?)
        };
        self.executions += u64::from(!executions.is_empty());
        for execution in &executions {
            self.faults.extend(&execution.faults);
            if tests_relations {
                for observation in observations_of_choices(judge, candidate, execution)? {
                    self.count(observation);
                }
            } else {
                self.count_outcome(judge, candidate, execution);
            }
        }
        Ok(())
    }

    /// The search ends at this candidate, which may be a witness all the same.
    fn add_if_sure(&mut self, judge: &mut Judge<'_>, candidate: &Candidate<'_>) {
        if let Some(execution) = judge.surely_undefined(candidate) {
            self.add_last(judge, candidate, &execution);
        }
    }

    /// For a search that ends at its first witness. Gives whether this is one, whatever further errors it has.
    pub(crate) fn add_if_witness(
        &mut self,
        judge: &mut Judge<'_>,
        candidate: &Candidate<'_>,
        test: &Test<'_>,
    ) -> Decided<bool> {
        let Some(execution) = judge.plainly_undefined(candidate)? else { return Ok(false) };
        let is_witness = test.is_met_by(&Observation::of(candidate, &execution, None)) == Ok(true);
        if is_witness {
            self.add_last(judge, candidate, &execution);
        }
        Ok(is_witness)
    }

    fn add_last(&mut self, judge: &mut Judge<'_>, candidate: &Candidate<'_>, execution: &Execution) {
        self.executions += 1;
        self.faults.extend(&execution.faults);
        self.count_outcome(judge, candidate, execution);
    }

    #[inline]
    fn count_outcome(&mut self, judge: &mut Judge<'_>, candidate: &Candidate<'_>, execution: &Execution) {
        let outcome = judge.columns.outcome(candidate, execution.constraint);
        self.count(Observation { outcome, undefined: !execution.faults.is_empty(), related: Box::default() });
    }

    #[inline]
    fn count(&mut self, observation: Observation) {
        *self.observations.entry(observation).or_default() += 1;
    }

    /// Adds what a later part of the search has found.
    pub fn absorb(&mut self, other: Self) {
        self.executions += other.executions;
        if self.observations.is_empty() {
            self.observations = other.observations;
        } else {
            for (observation, count) in other.observations {
                *self.observations.entry(observation).or_default() += count;
            }
        }
        self.faults.extend(other.faults);
        self.wants_acquire.extend(other.wants_acquire);
        for (own, theirs) in self.met.iter_mut().zip(other.met) {
            note(own, theirs);
        }
        self.stopped_early |= other.stopped_early;
    }

    /// One that has found nothing, and watches for the same conditions.
    pub(crate) fn blank(&self) -> Self {
        Self { met: vec![Ok(false); self.met.len()], ..Self::default() }
    }

    /// Whether some execution meets the inquiry's condition at this place. A witness stands even if the search gave up.
    pub fn meets(&self, subject: &Subject, index: usize) -> Decided<bool> {
        if self.met[index].clone()? {
            return Ok(true);
        }
        self.is_exhaustive(subject).map(|()| false)
    }

    /// An error if it would prove nothing that no execution meets some condition.
    pub fn is_exhaustive(&self, subject: &Subject) -> Decided<()> {
        if let Some(why) = &self.undecided {
            return Err(why.clone());
        }
        if self.executions == 0 && (self.bound_reached || subject.program.has_locks()) {
            return Err(Undecided::NoRunEnds);
        }
        Ok(())
    }

    /// Whether some execution can satisfy `condition`.
    pub fn reaches(&self, subject: &Subject, condition: &Expr) -> Decided<bool> {
        let mut doubt = None;
        for observation in self.observations.keys() {
            match oracle::satisfiable(observation.satisfies(subject, condition)) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(why) => doubt = Some(why),
            }
        }
        doubt.map_or(Ok(false), Err)
    }

    /// The distinct outcomes in order, each with its number of executions and whether one has undefined behaviour.
    pub fn outcomes(&self) -> Vec<(Outcome, u64, bool)> {
        let mut outcomes = Vec::with_capacity(self.observations.len());
        for (observation, count) in &self.observations {
            outcomes.push((observation.outcome.for_show(), *count, observation.undefined));
        }
        outcomes.sort_unstable_by(|(own, ..), (other, ..)| own.compare(other));
        outcomes.dedup_by(|(outcome, count, undefined), (kept, kept_count, kept_undefined)| {
            let is_same = outcome == kept;
            if is_same {
                *kept_count += *count;
                *kept_undefined |= *undefined;
            }
            is_same
        });
        // One candidate can count in several observations of the same outcome.
        for (_, count, _) in &mut outcomes {
            *count = self.executions.min(*count);
        }
        outcomes
    }
}

/// One execution for all, if they cover the candidate and agree on whether it is undefined. The cases then show only which
/// guards had to be looked at, and that differs with what was known before.
#[inline]
fn without_idle_cases(candidate: &Candidate<'_>, mut executions: Executions) -> Executions {
    let [first, others @ ..] = &executions[..] else { return executions };
    if others.is_empty() || others.iter().any(|other| other.faults.is_empty() != first.faults.is_empty()) {
        return executions;
    }
    let is_left_out = Term::all(executions.iter().map(|execution| !execution.constraint));
    if oracle::satisfiable(candidate.constraint & is_left_out) != Ok(false) {
        return executions;
    }
    let faults = executions.drain(..).flat_map(|execution| execution.faults).collect();
    smallvec![Execution { constraint: candidate.constraint, faults, choices: Vec::new() }]
}

/// Adds an answer to what is known of a condition. A witness beats a doubt, and a doubt beats a miss.
pub(crate) fn note(known: &mut Decided<bool>, answer: Decided<bool>) {
    if answer == Ok(true) || *known == Ok(false) {
        *known = answer;
    }
}
