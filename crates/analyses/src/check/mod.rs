//! `smrd check`: a verdict for each assertion under each model.

mod refinement;

use std::sync::Arc;

pub use refinement::Refinement;

use rustc_hash::FxHashSet;

use crate::input::{Case, Input, Settings};
use smrd_base::sorting;
use smrd_base::source::{Error, Problem};
use smrd_base::stop::{Decided, Undecided};
use smrd_base::text::Text;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::{Type, suggestion};
use smrd_program::events::EventId;
use smrd_program::syntax::{Claim, Expr};
use smrd_search::Model;
use smrd_search::{Fault, Inquiry, Outcome, Subject, Summary, summarise_on};

/// One search, which the assertions with the same model share.
pub struct Findings {
    pub subject: Subject,
    pub summary: Summary,
    pub outcomes: Vec<Reached>,
    /// One for each kind and pair of statements, in order.
    pub faults: Vec<Fault>,
}

/// An outcome that some executions end with.
pub struct Reached {
    pub outcome: Outcome,
    pub executions: u64,
    /// Whether one of them has undefined behaviour.
    pub undefined: bool,
}

/// How far each search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// It ends at the first execution that settles its claim.
    FirstWitness,
}

/// What is established of one case.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    pub reachable: Option<bool>,
    pub holds: Option<bool>,
    /// Whether the assertion fails, or there is none and something is undefined.
    pub fails: bool,
}

pub struct Checked {
    pub case: Case,
    pub findings: Arc<Findings>,
    pub standing: Standing,
    pub refinement: Option<Refinement>,
    pub undecided: Option<Undecided>,
}

/// Is told of a case, by its place among the file's, as soon as its verdict is established.
pub type Progress<'f> = dyn Fn(usize, &Case, Standing) + Sync + 'f;

/// The conditions that one search watches for, on behalf of the cases that share it.
#[derive(Default)]
struct Questions {
    conditions: Vec<Expr>,
    askers: Vec<Asker>,
}

/// A case's places among the conditions.
#[derive(Clone, Copy)]
struct Asker {
    case: usize,
    /// The condition that settles the claim on its own.
    witness: usize,
    /// The claim's own condition. It is the witness, except in a `forall`.
    condition: usize,
}

impl Findings {
    fn search(
        mut team: Option<&mut Team<'_>>,
        input: &Input,
        case: &Case,
        settings: &Settings,
        inquiry: &Inquiry<'_>,
    ) -> Result<Self, Error> {
        let search = |subject: &Subject| {
            check_relation_tests(subject, &case.model)?;
            Ok(summarise_on(team.as_deref_mut(), subject, &case.model, inquiry))
        };
        let (subject, summary) = input.searched(settings, &case.model, case.assume_no_ub, search)?;
        let summary = summary?;
        let faults = distinct_faults(&subject, summary.faults.iter().copied());
        let reached = |(outcome, executions, undefined)| Reached { outcome, executions, undefined };
        Ok(Self { outcomes: summary.outcomes().into_iter().map(reached).collect(), subject, summary, faults })
    }

    pub fn kinds(&self) -> Vec<&'static str> {
        let mut kinds: Vec<&str> = self.faults.iter().map(|fault| fault.kind.as_str()).collect();
        kinds.dedup();
        kinds
    }
}

/// The accesses that come before a free only by `nta`, each with that free: one for each pair of statements.
pub fn wants_acquire(subject: &Subject, summary: &Summary) -> Vec<Fault> {
    let sites = |fault: &Fault| fault.sites(&subject.structure);
    let is_an_error = |pair: &Fault| summary.faults.iter().any(|fault| sites(fault) == sites(pair));
    let mut pairs = distinct_wants_acquire(subject, &summary.wants_acquire);
    pairs.retain(|pair| !is_an_error(pair));
    pairs
}

/// One for each pair of statements.
pub(crate) fn distinct_wants_acquire(subject: &Subject, pairs: &FxHashSet<(EventId, EventId)>) -> Vec<Fault> {
    let kind = Text::new("wants-acquire");
    distinct_faults(subject, pairs.iter().map(|&(event, other)| Fault { kind, event, other }))
}

/// One fault for each kind and pair of statements, in order.
pub fn distinct_faults(subject: &Subject, faults: impl Iterator<Item = Fault>) -> Vec<Fault> {
    let key = |fault: &Fault| (fault.kind.as_str(), fault.sites(&subject.structure));
    let mut faults: Vec<Fault> = faults.collect();
    sorting::sort_by_key(&mut faults, |fault| (key(fault), fault.event, fault.other));
    faults.dedup_by_key(|fault| key(fault));
    faults
}

pub fn check_relation_tests(subject: &Subject, model: &Model) -> Result<(), Error> {
    let relations = model.set.rules.relations.iter().filter(|relation| relation.types == [Type::Event; 2]);
    let names = relations.map(|relation| relation.name.as_str());
    let Some(test) = subject.relation_tests.iter().find(|test| names.clone().all(|name| name != test.relation)) else {
        return Ok(());
    };
    let message = format!("{} has no relation `{}` on pairs of events", model.name, test.relation);
    Err(subject.structure.source.error(&Problem {
        span: test.span.clone(),
        message,
        help: suggestion(&test.relation, names),
    }))
}

/// The verdict on each case, in order.
pub fn check(
    input: &Input,
    settings: &Settings,
    extent: Extent,
    progress: &Progress<'_>,
) -> Result<Vec<Checked>, Error> {
    check_on(None, input, settings, extent, progress)
}

/// The same, with the other processes of a team if there is one. Only its leader's results are whole.
pub fn check_on(
    mut team: Option<&mut Team<'_>>,
    input: &Input,
    settings: &Settings,
    extent: Extent,
    progress: &Progress<'_>,
) -> Result<Vec<Checked>, Error> {
    let cases = input.cases(settings)?;
    let mut results: Vec<Checked> = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        let questions = Questions::of(&cases, case);
        let asker = questions.asker(index);
        let claim = &case.assertion.claim;
        let stops_early = extent == Extent::FirstWitness && !matches!(claim, Claim::Refinement { .. });
        let on_witness = |condition: usize| {
            for asker in questions.askers.iter().filter(|asker| asker.witness == condition) {
                if let Some(standing) = Standing::witnessed(&cases[asker.case].assertion.claim) {
                    progress(asker.case, &cases[asker.case], standing);
                }
            }
        };
        let inquiry = Inquiry {
            stop_at: stops_early.then_some(asker.witness),
            on_witness: &on_witness,
            ..settings.inquiry(&questions.conditions)
        };
        let serves = |done: &&Checked| done.case.shares_search(case) && !done.findings.summary.stopped_early;
        let findings = match results.iter().find(serves) {
            Some(done) => done.findings.clone(),
            None => Arc::new(Findings::search(team.as_deref_mut(), input, case, settings, &inquiry)?),
        };
        let mut checked =
            Checked { case: case.clone(), findings, standing: Standing::default(), refinement: None, undecided: None };
        let decided = match claim {
            Claim::Refinement { target, holds } => {
                let target = Input { source: input.source.clone(), program: Arc::new((**target).clone()) };
                let inquiry = settings.inquiry(&[]);
                checked.refine(&Findings::search(team.as_deref_mut(), &target, case, settings, &inquiry)?, *holds)
            }
            _ => checked.decide(asker),
        };
        match decided {
            Ok(()) => progress(index, case, checked.standing),
            Err(why) => checked.undecided = Some(why),
        }
        results.push(checked);
    }
    Ok(results)
}

impl Questions {
    /// Those of every case that shares a search with `own`.
    fn of(cases: &[Case], own: &Case) -> Self {
        let mut questions = Self::default();
        for (index, case) in cases.iter().enumerate().filter(|(_, case)| case.shares_search(own)) {
            let witness = questions.conditions.len();
            questions.conditions.push(case.assertion.claim.witnessed_by());
            if let Claim::Always(condition) = &case.assertion.claim {
                questions.conditions.push(condition.clone());
            }
            questions.askers.push(Asker { case: index, witness, condition: questions.conditions.len() - 1 });
        }
        questions
    }

    fn asker(&self, case: usize) -> Asker {
        self.askers[self.askers.partition_point(|asker| asker.case < case)]
    }
}

impl Standing {
    /// What one execution that meets `Claim::witnessed_by` establishes, if anything.
    fn witnessed(claim: &Claim) -> Option<Self> {
        match claim {
            Claim::Allow(_) => Some(Self { reachable: Some(true), holds: Some(true), fails: false }),
            Claim::Forbid(_) => Some(Self { reachable: Some(true), holds: Some(false), fails: true }),
            Claim::Always(_) => Some(Self { reachable: None, holds: Some(false), fails: true }),
            Claim::Nothing => Some(Self { reachable: None, holds: None, fails: true }),
            Claim::Refinement { .. } => None,
        }
    }

    /// What follows when no execution meets it.
    fn unwitnessed(claim: &Claim) -> Self {
        match claim {
            Claim::Allow(_) => Self { reachable: Some(false), holds: Some(false), fails: true },
            Claim::Forbid(_) => Self { reachable: Some(false), holds: Some(true), fails: false },
            Claim::Always(_) => Self { reachable: None, holds: Some(true), fails: false },
            Claim::Nothing | Claim::Refinement { .. } => Self::default(),
        }
    }
}

impl Checked {
    fn decide(&mut self, asker: Asker) -> Decided<()> {
        let Findings { subject, summary, .. } = &*self.findings;
        let claim = &self.case.assertion.claim;
        self.standing = match Standing::witnessed(claim) {
            Some(standing) if summary.meets(subject, asker.witness)? => standing,
            _ => Standing::unwitnessed(claim),
        };
        if matches!(claim, Claim::Always(_)) {
            // A search that stopped at a counterexample has not seen whether the condition can hold elsewhere.
            let reachable = summary.meets(subject, asker.condition).ok();
            self.standing.reachable = reachable.filter(|reachable| *reachable || !summary.stopped_early);
        }
        Ok(())
    }

    /// `target` is the second program, which the file claims to refine the first or not to.
    fn refine(&mut self, target: &Findings, is_claimed: bool) -> Decided<()> {
        self.findings.summary.is_exhaustive(&self.findings.subject)?;
        let refinement = Refinement::of(&self.findings, target)?;
        // One outcome that the first program lacks is enough, however far the second search came.
        if refinement.holds() {
            target.summary.is_exhaustive(&target.subject)?;
        }
        let holds = refinement.holds() == is_claimed;
        self.standing = Standing { reachable: None, holds: Some(holds), fails: !holds };
        self.refinement = Some(refinement);
        Ok(())
    }

    pub fn fails(&self) -> bool {
        self.standing.fails
    }
}
