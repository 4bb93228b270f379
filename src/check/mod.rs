//! `smrd check`: a verdict for each assertion under each model.

mod refinement;

use std::sync::Arc;

pub use refinement::Refinement;

use crate::datalog::lang::{Type, suggestion};
use crate::events::EventId;
use crate::input::{Case, Input, Settings};
use crate::search::{Fault, Outcome, Subject, Summary, summarise};
use crate::source::{Error, Problem};
use crate::stop::{Decided, Undecided};
use crate::syntax::{Claim, Expr};

/// One search, which the assertions with the same model share.
pub struct Findings {
    pub subject: Subject,
    pub summary: Summary,
    /// Each outcome with its number of executions and whether one of them has undefined behaviour.
    pub outcomes: Vec<(Outcome, u64, bool)>,
    /// One for each kind and pair of statements, in order.
    pub faults: Vec<Fault>,
}

pub struct Checked {
    pub case: Case,
    pub findings: Arc<Findings>,
    pub reachable: Option<bool>,
    pub holds: Option<bool>,
    pub refinement: Option<Refinement>,
    pub undecided: Option<Undecided>,
}

impl Findings {
    pub fn search(input: &Input, case: &Case, settings: &Settings, stop_at: Option<&Expr>) -> Result<Self, Error> {
        let subject = input.subject(settings.bound, case.assume_no_ub)?;
        check_relation_tests(&subject, case)?;
        let summary = summarise(&subject, &case.model, settings.scope(false), stop_at);
        Ok(Self::of(subject, summary))
    }

    pub fn of(subject: Subject, summary: Summary) -> Self {
        let faults = distinct_faults(&subject, summary.faults.iter().copied());
        Self { outcomes: summary.outcomes(), subject, summary, faults }
    }

    pub fn kinds(&self) -> Vec<&'static str> {
        let mut kinds: Vec<&str> = self.faults.iter().map(|fault| fault.kind.as_str()).collect();
        kinds.dedup();
        kinds
    }
}

/// One fault for each kind and pair of statements, in order.
pub fn distinct_faults(subject: &Subject, faults: impl Iterator<Item = Fault>) -> Vec<Fault> {
    let site = |event: EventId| subject.structure[event].span.start;
    let key = |fault: &Fault| (fault.kind.as_str(), site(fault.event), site(fault.other));
    let mut faults: Vec<Fault> = faults.collect();
    faults.sort_by_key(|fault| (key(fault), fault.event, fault.other));
    faults.dedup_by_key(|fault| key(fault));
    faults
}

pub fn check_relation_tests(subject: &Subject, case: &Case) -> Result<(), Error> {
    let relations = case.model.set.rules.relations.iter().filter(|relation| relation.types == [Type::Event; 2]);
    let names = relations.map(|relation| relation.name.as_str());
    let Some(test) = subject.relation_tests.iter().find(|test| names.clone().all(|name| name != test.relation)) else {
        return Ok(());
    };
    let message = format!("{} has no relation `{}` on pairs of events", case.model.name, test.relation);
    Err(subject.structure.source.error(&Problem {
        span: test.span.clone(),
        message,
        help: suggestion(&test.relation, names),
    }))
}

/// With `first`, each search ends at the first execution that settles its claim.
pub fn check(input: &Input, settings: &Settings, first: bool) -> Result<Vec<Checked>, Error> {
    let mut results: Vec<Checked> = Vec::new();
    for case in input.cases(settings)? {
        let claim = &case.assertion.claim;
        let stop_at = (first && !matches!(claim, Claim::Refinement { .. })).then(|| claim.witnessed_by());
        let findings =
            match results.iter().find(|done| done.case.shares_search(&case) && !done.findings.summary.stopped_early) {
                Some(done) => done.findings.clone(),
                None => Arc::new(Findings::search(input, &case, settings, stop_at.as_ref())?),
            };
        let target = match claim {
            Claim::Refinement { target, .. } => {
                let target = Input { source: input.source.clone(), program: Arc::new((**target).clone()) };
                Some(Findings::search(&target, &case, settings, None)?)
            }
            _ => None,
        };
        results.push(Checked::of(case, findings, target));
    }
    Ok(results)
}

impl Checked {
    /// `target` is the second program of a refinement.
    pub fn of(case: Case, findings: Arc<Findings>, target: Option<Findings>) -> Self {
        let mut checked = Self { case, findings, reachable: None, holds: None, refinement: None, undecided: None };
        checked.undecided = checked.decide(target).err();
        checked
    }

    fn decide(&mut self, target: Option<Findings>) -> Decided<()> {
        let Findings { subject, summary, .. } = &*self.findings;
        [Some(summary), target.as_ref().map(|target| &target.summary)]
            .into_iter()
            .flatten()
            .try_for_each(|summary| summary.undecided.clone().map_or(Ok(()), Err))?;
        let claim = &self.case.assertion.claim;
        let reachable = claim.condition().map(|condition| summary.reaches(subject, condition)).transpose()?;
        self.holds = match (claim, target) {
            (Claim::Allow(_), _) => reachable,
            (Claim::Forbid(_), _) => reachable.map(|reachable| !reachable),
            (Claim::Always(_), _) => Some(!summary.reaches(subject, &claim.witnessed_by())?),
            (Claim::Refinement { holds, .. }, Some(target)) => {
                Some(self.refinement.insert(Refinement::of(&self.findings, &target)?).holds() == *holds)
            }
            _ => None,
        };
        // A search that stopped at a counterexample has not seen whether the condition can hold elsewhere.
        self.reachable = reachable.filter(|reachable| *reachable || !summary.stopped_early);
        Ok(())
    }

    /// Whether the assertion fails, or there is none and something is undefined.
    pub fn fails(&self) -> bool {
        self.undecided.is_none() && !self.holds.unwrap_or(self.findings.faults.is_empty())
    }
}
