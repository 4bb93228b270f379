//! `smrd verify`: safety for any number of retries.
//!
//! `exhaustion` goes first, since it rests on the rules alone. Where it falls short, the explorer runs the finitary
//! operational semantics, which reaches at least what the axioms allow or names a `Gap`. The bounded search confirms
//! each error that the explorer finds, and checks its "safe".

mod bounded;
mod conflicts;
mod early;
mod exhaustion;
mod explore;
mod future;
mod goal;
mod horizon;
mod invariant;
mod layout;
mod lengths;
mod memory;
mod perform;
mod proof;
mod races;
pub mod relations;
mod reset;
mod scope;
mod settle;
mod state;
mod step;
mod symmetry;
mod trace;
mod versions;

pub use crate::gap::{Gap, Part};
pub use exhaustion::Shortfall;
pub use goal::{Goal, Problem};
pub use invariant::Invariant;
pub use proof::state_rows;
pub use trace::Act;

use bounded::Bounded;
use exhaustion::{Exhaustion, Open, Swept};
use proof::{Attempt, EXPLORED_BOUND};
use scope::Races;

use crate::input::{Input, Settings};
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_datalog::shipped::ErrorKind;
use smrd_program::events::EventId;
use smrd_program::syntax::Dialect;
use smrd_search::{Fault, Outcome, Subject};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Exhaustion, and then the explorer
    #[default]
    Auto,
    /// The rules alone, at rising bounds
    Exhaustion,
    /// The explorer alone. The bounded search only confirms its errors
    Explorer,
}

pub enum Verdict {
    Safe,
    /// `bound` is that of the execution which confirms it.
    Unsafe {
        problem: Problem,
        trace: Vec<Act>,
        bound: u32,
    },
    Broken {
        invariant: String,
        trace: Vec<Act>,
    },
    /// Some threads wait for ever.
    Hangs {
        waits: Vec<Wait>,
        trace: Vec<Act>,
    },
    Unknown(Doubt),
}

/// A thread that waits for ever.
pub struct Wait {
    /// Its last event, at the test of its loop or at its lock.
    pub stop: EventId,
    /// What it reads again and again.
    pub reads: Vec<Act>,
}

/// Why there is neither a proof nor an error.
pub enum Doubt {
    /// The explorer has a gap, and nothing else was tried.
    Explorer(Gap),
    /// The explorer has a gap, and the bounded search finds no error but has not seen every run.
    Bounded(Gap),
    /// The explorer has a gap, and the rule set cannot report this kind of error.
    NoRule(Gap, ErrorKind),
    /// The explorer finds all safe, but the bounded search gave up before it could agree.
    Unchecked(Undecided),
    /// Exhaustion falls short, and nothing else was tried.
    Exhaustion,
    /// There is no error, but there may be a hang.
    Hangs,
}

/// What gave a verdict.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Explorer,
    /// The bounded search. Its "safe" means that no higher bound can show more.
    Exhaustion,
}

#[derive(Clone, Copy, Default)]
pub struct Wishes<'a> {
    pub method: Method,
    pub invariant: Option<&'a Invariant>,
    /// Explore everything, and list every outcome and error.
    pub outcomes: bool,
    /// Also look for a thread that waits for ever.
    pub termination: bool,
}

pub struct Verification {
    /// What the trace's events belong to.
    pub subject: Subject,
    pub verdict: Verdict,
    pub source: Source,
    pub explored: Explored,
    /// How many runs a proof by exhaustion has judged at its last bound, if it left out wasted iterations.
    pub runs: u64,
    pub covers_hangs: bool,
    /// Why exhaustion gave no verdict, if it was tried.
    pub shortfall: Option<Shortfall>,
    /// Whether it is safe for want of an execution: the header's conditions, or the model, drop every run.
    pub is_vacuous: bool,
    /// The accesses that only `nta` keeps before a free, as far as the bounded search has seen.
    pub wants_acquire: Vec<Fault>,
}

/// What the explorer saw.
#[derive(Default)]
pub struct Explored {
    pub states: usize,
    /// Only on request.
    pub outcomes: Vec<Outcome>,
    pub errors: Vec<&'static str>,
    /// Whether it went through every run, each up to its end or to a read that has no value.
    pub is_complete: bool,
    has_outcome: bool,
}

pub fn verify(input: &Input, goal: &Goal, settings: &Settings, wishes: Wishes<'_>) -> Result<Verification, Error> {
    let needs_states = wishes.outcomes || wishes.invariant.is_some();
    if wishes.method == Method::Explorer || needs_states {
        return explore(input, goal, settings, wishes, Races::Unknown);
    }
    let exhaustion = Exhaustion { input, goal, settings, finds_hangs: wishes.termination };
    let open = match exhaustion.by_sweeps() {
        Swept::Decided(verification) => return Ok(*verification),
        Swept::Open(open) => open,
    };
    let mut verification = if wishes.method == Method::Exhaustion || input.program.dialect == Dialect::Source {
        match exhaustion.by_bounds(settings.bound, &open)? {
            Some(verification) => verification,
            None => {
                let (subject, _) = input.searched(settings, &goal.model, goal.assume_no_ub, |_| Decided::Ok(()))?;
                Verification::new(subject, Verdict::Unknown(Doubt::Exhaustion), Source::Exhaustion)
            }
        }
    } else {
        let races = if open.rules_out_races { Races::RuledOut } else { Races::Unknown };
        let explored = explore(input, goal, settings, wishes, races)?;
        match explored.verdict {
            // The search at the bound of the settings has been made.
            Verdict::Unknown(_) => exhaustion.by_bounds(settings.bound.saturating_add(1), &open)?.unwrap_or(explored),
            _ => explored,
        }
    };
    verification.add_sweeps(open, wishes.termination);
    Ok(verification)
}

/// The explorer, and with `Method::Auto` the bounded search after it.
fn explore(
    input: &Input,
    goal: &Goal,
    settings: &Settings,
    wishes: Wishes<'_>,
    races: Races,
) -> Result<Verification, Error> {
    let subject = match input.subject(EXPLORED_BOUND, goal.assume_no_ub) {
        Ok(subject) => subject,
        Err(too_large) if wishes.method == Method::Explorer => return Err(too_large),
        Err(_) => return without_explorer(input, goal, settings, wishes),
    };
    crate::check::check_relation_tests(&subject, &goal.model)?;
    let (verdict, explored) = Attempt { input, goal, settings, wishes, races, subject: &subject }.run()?;
    let mut verification = Verification {
        is_vacuous: matches!(verdict, Verdict::Safe) && !explored.has_outcome,
        explored,
        ..Verification::new(subject, verdict, Source::Explorer)
    };
    let gap = match &verification.verdict {
        _ if wishes.method == Method::Explorer => return Ok(verification),
        Verdict::Safe => None,
        Verdict::Unknown(Doubt::Explorer(gap)) if stop::check().is_ok() => Some(gap.clone()),
        _ => return Ok(verification),
    };
    let (subject, bounded) = search_bounded(input, goal, settings, gap.is_some())?;
    verification.subject = subject;
    verification.conclude(goal, gap, bounded, wishes.invariant.is_some());
    Ok(verification)
}

/// For a program whose paths are too many to unfold.
fn without_explorer(
    input: &Input,
    goal: &Goal,
    settings: &Settings,
    wishes: Wishes<'_>,
) -> Result<Verification, Error> {
    let stands_alone = true;
    let (subject, bounded) = search_bounded(input, goal, settings, stands_alone)?;
    crate::check::check_relation_tests(&subject, &goal.model)?;
    let verdict = Verdict::Unknown(Doubt::Explorer(Gap::TooManyPaths));
    let mut verification = Verification::new(subject, verdict, Source::Explorer);
    verification.conclude(goal, Some(Gap::TooManyPaths), bounded, wishes.invariant.is_some());
    Ok(verification)
}

/// `stands_alone` is whether the explorer has no verdict, so that the search must see every run.
fn search_bounded(
    input: &Input,
    goal: &Goal,
    settings: &Settings,
    stands_alone: bool,
) -> Result<(Subject, Decided<Bounded>), Error> {
    let search = |subject: &Subject| bounded::search(subject, goal, settings, stands_alone);
    input.searched(settings, &goal.model, goal.assume_no_ub, search)
}

impl Verification {
    fn new(subject: Subject, verdict: Verdict, source: Source) -> Self {
        Self {
            subject,
            verdict,
            source,
            explored: Explored::default(),
            runs: 0,
            covers_hangs: false,
            shortfall: None,
            is_vacuous: false,
            wants_acquire: Vec::new(),
        }
    }

    /// Takes in sweeps that gave no verdict. Only they look for hangs.
    fn add_sweeps(&mut self, open: Open, wants_hangs: bool) {
        self.covers_hangs = open.covers_hangs;
        self.shortfall = Some(open.shortfall);
        if wants_hangs && !open.covers_hangs && matches!(self.verdict, Verdict::Safe) {
            self.verdict = Verdict::Unknown(Doubt::Hangs);
        }
    }

    /// Takes in the bounded search. `gap` is the explorer's, unless that found all safe.
    fn conclude(&mut self, goal: &Goal, gap: Option<Gap>, bounded: Result<Bounded, Undecided>, has_invariant: bool) {
        let structure = &self.subject.structure;
        let is_exhaustive = match bounded {
            Ok(Bounded::Found { problem, trace }) => {
                self.verdict = Verdict::Unsafe { problem, trace, bound: self.subject.options.bound };
                self.source = Source::Exhaustion;
                return;
            }
            Ok(Bounded::Clean { is_exhaustive, has_execution, wants_acquire }) => {
                self.is_vacuous |= is_exhaustive && !has_execution;
                self.wants_acquire = wants_acquire;
                is_exhaustive
            }
            Err(why) => {
                let doubt = if gap.is_some() { Doubt::Explorer(Gap::GaveUp(why)) } else { Doubt::Unchecked(why) };
                self.verdict = Verdict::Unknown(doubt);
                return;
            }
        };
        let Some(gap) = gap else { return };
        self.verdict = if !is_exhaustive || has_invariant {
            Verdict::Unknown(Doubt::Bounded(gap))
        } else if let Some(kind) = goal::unreported_error(&goal.model, structure) {
            Verdict::Unknown(Doubt::NoRule(gap, kind))
        } else {
            self.source = Source::Exhaustion;
            Verdict::Safe
        };
    }
}
