//! Proofs by exhaustion, which rest on the rules alone: the bound rises until no run that matters is cut off.

use super::bounded::{self, Bounded};
use super::goal::{self, Goal, Problem};
use super::trace::{Act, in_order};
use super::{Source, Verdict, Verification, Wait};
use crate::check::distinct_wants_acquire;
use crate::input::{Input, Reduction, Settings, to_bound};
use smrd_base::limits;
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_datalog::shipped::ErrorKind;
use smrd_program::events::{Cuts, EventId, Idle, Kind, Unfolding};
use smrd_program::syntax::Expr;
use smrd_search::{Purpose, Quest, Scope, Sighting, Subject, Sweep, Trouble, sweep};

/// Why exhaustion gives no proof.
#[derive(Clone, Debug)]
pub enum Shortfall {
    /// Some run with no wasted iteration is longer than this bound.
    StillCut(u32),
    /// There is an error without the dependencies of the threads that loop, and none was found with them.
    Dependencies,
    /// The same for a hang.
    HangWithoutDependencies,
    /// A run that never ends may have an error.
    UnfinishedError,
    /// The rule set or an assertion could tell that an iteration is missing, or that was turned off.
    NoShortening,
    NoRunEnds,
    /// The rule set cannot report this kind of error.
    NoRule(ErrorKind),
    GaveUp(Undecided),
}

pub struct Exhaustion<'a> {
    pub input: &'a Input,
    pub goal: &'a Goal,
    pub settings: &'a Settings,
    pub finds_hangs: bool,
}

/// What the sweeps have come to.
pub enum Swept {
    Decided(Box<Verification>),
    Open(Open),
}

pub struct Open {
    pub shortfall: Shortfall,
    /// Up to which bound the plain search may yet give a verdict, at a cost that is worth it.
    pub promising_bound: u32,
    /// Whether no run has a data race, whatever its dependencies. The explorer then need not look for one.
    pub rules_out_races: bool,
    /// Whether hangs were looked for, and there is none.
    pub covers_hangs: bool,
}

impl Swept {
    fn unfinished(shortfall: Shortfall, promising_bound: u32) -> Self {
        Self::Open(Open { shortfall, promising_bound, rules_out_races: false, covers_hangs: false })
    }
}

impl Exhaustion<'_> {
    /// Searches the runs that have no iteration to spare, at each bound until none of them is cut off.
    pub fn by_sweeps(&self) -> Swept {
        let raised = self.settings.bound.saturating_add(limits::RAISED_BOUNDS);
        // The sweeps and their argument rest on coherence and atomicity.
        let is_coherent = !self.settings.all_candidates || self.goal.model.has_shipped_axioms();
        let may_shorten =
            is_coherent && self.settings.uses(Reduction::WastedRetries) && !self.input.program.tests_relations();
        let Some(mut idle) = self.goal.model.idle_iterations().filter(|_| may_shorten) else {
            return Swept::unfinished(Shortfall::NoShortening, raised);
        };
        let forbidden: Vec<Expr> = self.goal.forbidden.iter().map(|one| one.condition.clone()).collect();
        let quest = Quest {
            forbidden: &forbidden,
            hangs: self.finds_hangs,
            divides: self.settings.uses(Reduction::Tasks),
            uses_symmetry: self.settings.uses(Reduction::Symmetry),
        };
        let purpose = Purpose {
            model: &self.goal.model,
            scope: Scope::Consistent,
            unfolds_whole: self.input.unfolds_whole(self.settings),
        };
        // A sweep ends at its first cut, so one that is cut off has not looked for every error.
        let mut promising_bound = 0;
        let mut bound = 1;
        loop {
            let options = Unfolding { cuts: Cuts::Open, idle: Some(idle), ..to_bound(bound, self.goal.assume_no_ub) };
            let Ok((subject, found)) = self.sweep_on_demand(options, purpose, &quest) else {
                return Swept::unfinished(Shortfall::StillCut(bound - 1), promising_bound);
            };
            let found = match found {
                Ok(found) => found,
                Err(Undecided::DraftIsRead) => {
                    idle = Idle::ReadsAndUpdates;
                    continue;
                }
                Err(why) => return Swept::unfinished(Shortfall::GaveUp(why), 0),
            };
            if !found.is_cut || found.sighting.is_some() || found.hang.is_some() {
                return self.conclude(subject, found);
            }
            if subject.is_whole() && subject.structure.events.len() <= limits::EVENTS_AT_RAISED_BOUNDS {
                promising_bound = bound.min(raised);
            }
            if is_hopeless(&subject, &found) && bound >= self.settings.bound {
                return Swept::unfinished(Shortfall::StillCut(bound), promising_bound);
            }
            bound += 1;
        }
    }

    /// A sweep that ends early needs none of the paths that only guesses lead to.
    fn sweep_on_demand(
        &self,
        options: Unfolding,
        purpose: Purpose<'_>,
        quest: &Quest<'_>,
    ) -> Result<(Subject, Decided<Sweep>), Error> {
        let mut subject = Subject::short_of_guesses(&self.input.source, &self.input.program, options, purpose)?;
        let mut found = sweep(&subject, purpose.model, quest);
        if subject.puts_off_guesses() && matches!(found, Err(Undecided::NeedsAllPaths)) {
            subject = subject.with_guesses(purpose)?;
            found = sweep(&subject, purpose.model, quest);
        }
        Ok((subject, found))
    }

    fn conclude(&self, subject: Subject, found: Sweep) -> Swept {
        if let Some(sighting) = found.sighting.or(found.hang) {
            let bound = subject.options.bound.max(self.settings.bound);
            if let Some(verification) = self.use_after_free(&subject, &sighting, bound) {
                return Swept::Decided(Box::new(verification));
            }
            let verdict = verdict_on(&subject, &sighting, bound);
            return Swept::Decided(Box::new(Verification::new(subject, verdict, Source::Exhaustion)));
        }
        let shortfall = if found.rests_on_dependencies {
            Some(Shortfall::Dependencies)
        } else if found.may_fail_unfinished {
            Some(Shortfall::UnfinishedError)
        } else if found.may_hang {
            Some(Shortfall::HangWithoutDependencies)
        } else if found.has_unfinished && !found.has_execution {
            Some(Shortfall::NoRunEnds)
        } else {
            goal::unreported_error(&self.goal.model, &subject.structure).map(Shortfall::NoRule)
        };
        let covers_hangs = self.finds_hangs && !found.may_hang;
        if let Some(shortfall) = shortfall {
            let promising_bound = if found.rests_on_dependencies { subject.options.bound } else { 0 };
            return Swept::Open(Open { shortfall, promising_bound, rules_out_races: !found.may_race, covers_hangs });
        }
        let wants_acquire = distinct_wants_acquire(&subject, &found.wants_acquire);
        Swept::Decided(Box::new(Verification {
            covers_hangs,
            runs: found.runs,
            is_vacuous: found.runs == 0,
            wants_acquire,
            ..Verification::new(subject, Verdict::Safe, Source::Exhaustion)
        }))
    }

    /// With its real dependencies, an access that races with a free may even come after it. That says more.
    fn use_after_free(&self, subject: &Subject, sighting: &Sighting, bound: u32) -> Option<Verification> {
        let structure = &subject.structure;
        let Trouble::Fault(fault) = sighting.trouble else { return None };
        let is_small = subject.is_whole() && structure.events.len() <= limits::EVENTS_AT_HIGH_BOUNDS;
        let races_with_free = fault.is_race() && structure[fault.other].kind == Kind::Free;
        if !(races_with_free && is_small && self.goal.model.uses_justifications()) {
            return None;
        }
        let (subject, Ok(Bounded::Found { problem, trace })) = self.search_at(bound).ok()? else { return None };
        let is_worse = matches!(problem, Problem::Fault(own) if own.kind.as_str() == ErrorKind::UseAfterFree.name());
        is_worse.then(|| Verification::new(subject, Verdict::Unsafe { problem, trace, bound }, Source::Exhaustion))
    }

    /// Searches every run with its real dependencies, at each of these bounds until there is a verdict.
    pub fn by_bounds(&self, lowest: u32, open: &Open) -> Result<Option<Verification>, Error> {
        for bound in lowest..=open.promising_bound.max(self.settings.bound) {
            let (subject, bounded) = match self.search_at(bound) {
                Ok(searched) => searched,
                Err(too_large) if bound == self.settings.bound => return Err(too_large),
                Err(_) => break,
            };
            crate::check::check_relation_tests(&subject, &self.goal.model)?;
            match bounded {
                Ok(Bounded::Found { problem, trace }) => {
                    let verdict = Verdict::Unsafe { problem, trace, bound };
                    return Ok(Some(Verification::new(subject, verdict, Source::Exhaustion)));
                }
                Ok(Bounded::Clean { is_exhaustive: true, has_execution, wants_acquire })
                    if goal::unreported_error(&self.goal.model, &subject.structure).is_none() =>
                {
                    return Ok(Some(Verification {
                        is_vacuous: !has_execution,
                        wants_acquire,
                        ..Verification::new(subject, Verdict::Safe, Source::Exhaustion)
                    }));
                }
                Ok(Bounded::Clean { .. }) if stop::check().is_ok() => {}
                _ => break,
            }
        }
        Ok(None)
    }

    fn search_at(&self, bound: u32) -> Result<(Subject, Decided<Bounded>), Error> {
        let must_see_all = true;
        let search = |subject: &Subject| bounded::search(subject, self.goal, self.settings, must_see_all);
        let options = to_bound(bound, self.goal.assume_no_ub);
        self.input.searched_as(options, self.settings, &self.goal.model, search)
    }
}

/// Whether a higher bound is likely to cost much, and to be cut off too.
fn is_hopeless(subject: &Subject, found: &Sweep) -> bool {
    let is_large = !subject.is_whole() || subject.structure.events.len() > limits::EVENTS_AT_HIGH_BOUNDS;
    let highest = if is_large { limits::EXHAUSTED_BOUND / 2 } else { limits::EXHAUSTED_BOUND };
    subject.options.bound >= highest || found.wasteful_runs > limits::WASTEFUL_RUNS
}

/// `bound` is one at which `check` has the same execution.
fn verdict_on(subject: &Subject, sighting: &Sighting, bound: u32) -> Verdict {
    let structure = &subject.structure;
    let fault = if let Trouble::Fault(fault) = sighting.trouble { Some(fault) } else { None };
    let trace: Vec<Act> = in_order(structure, &sighting.events, sighting.before.clone(), fault);
    match sighting.trouble {
        Trouble::Fault(fault) => Verdict::Unsafe { problem: Problem::Fault(fault), trace, bound },
        Trouble::Condition(index) => Verdict::Unsafe { problem: Problem::Assertion(index), trace, bound },
        Trouble::Hang => {
            let wait = |stop: &EventId| {
                let reads = structure.reads_of_last_retry(*stop);
                Wait { stop: *stop, reads: trace.iter().filter(|act| reads.contains(&act.event)).copied().collect() }
            };
            Verdict::Hangs { waits: sighting.stops.iter().map(wait).collect(), trace }
        }
    }
}
