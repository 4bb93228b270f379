//! One round of a proof by exhaustion: all runs up to a bound that have no iteration to spare.
//!
//! A loop's length can change a dependency, so in a thread that loops these runs have only those of `rules/spin.dl`. What
//! is found is sure only if an upper bound on the dependencies shows it too. `docs/verify.md` has the argument.

use rustc_hash::FxHashSet;

use smrd_base::stop::Decided;
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::{Dialect, Expr};

use crate::candidate::Candidate;
use crate::edges::Pair;
use crate::fault::Fault;
use crate::graph::Origin;
use crate::judge::{Execution, Judge};
use crate::model::{Model, Provenance};
use crate::parallel::Flow;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::subject::Subject;
use crate::twins::Twins;

/// What a sweep looks for besides errors.
pub struct Quest<'a> {
    pub forbidden: &'a [Expr],
    pub hangs: bool,
    /// Whether a large search is divided into tasks.
    pub divides: bool,
    /// Whether threads that are alike are tried in one order only.
    pub uses_symmetry: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    Fault(Fault),
    /// The run meets the forbidden condition at this place.
    Condition(usize),
    Hang,
}

/// A run that the model allows, and what is wrong with it.
pub struct Sighting {
    pub trouble: Trouble,
    /// In numerical order, each memory event with its address and value.
    pub events: Vec<(EventId, Option<(i64, i64)>)>,
    /// The model's `nta`, and rf.
    pub before: Vec<Pair>,
    /// The last event of each thread that waits.
    pub stops: Vec<EventId>,
}

#[derive(Default)]
pub struct Sweep {
    /// The first error or forbidden outcome, which ends the sweep.
    pub sighting: Option<Sighting>,
    /// The first hang.
    pub hang: Option<Sighting>,
    /// Whether a run needs a higher bound, which ends the sweep too.
    pub is_cut: bool,
    /// Whether an error or a forbidden outcome is possible without some thread's dependencies.
    pub rests_on_dependencies: bool,
    /// Whether a data race is.
    pub may_race: bool,
    /// Whether a hang is possible without some thread's dependencies.
    pub may_hang: bool,
    /// Whether a run that does not end may have an error.
    pub may_fail_unfinished: bool,
    /// Whether some run ends.
    pub has_execution: bool,
    /// Whether some run does not.
    pub has_unfinished: bool,
    pub wants_acquire: FxHashSet<Pair>,
    /// The runs that were built, and that the model allows without dependencies.
    pub runs: u64,
    /// Those of them that are cut off, but have an iteration to spare.
    pub wasteful_runs: u64,
}

/// The subject must note its retries and have open cuts, and the model must survive shortening.
pub fn sweep(subject: &Subject, model: &Model, quest: &Quest<'_>) -> Decided<Sweep> {
    let prepared = [Prepared::for_sweeps(subject, model)?];
    let mut search = Search::new(subject, &prepared, Scope::Consistent);
    search.divides = quest.divides && rayon_core::current_num_threads() > 1;
    // A user's rule may tell threads apart by their numbers or lines.
    if quest.uses_symmetry && model.provenance != Provenance::Written {
        search.order_twins(Twins::of(subject, quest.forbidden));
    }
    let has_frees = subject.structure.has(Kind::Free);
    let visit = |part: &mut Sweep, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        Visitor { quest, has_frees, judge: &mut judges[0], candidate }.add_to(part)?;
        Ok(if part.is_cut || part.sighting.is_some() { Flow::Stop } else { Flow::Continue })
    };
    let mut total = Sweep::default();
    search.run(&visit, |part| {
        total.absorb(part);
        Flow::Continue
    })?;
    search.twins.add_images(&mut total.wants_acquire);
    Ok(total)
}

impl Sweep {
    /// Adds what a later part of the search has found.
    fn absorb(&mut self, later: Self) {
        self.sighting = self.sighting.take().or(later.sighting);
        self.hang = self.hang.take().or(later.hang);
        self.is_cut |= later.is_cut;
        self.rests_on_dependencies |= later.rests_on_dependencies;
        self.may_race |= later.may_race;
        self.may_hang |= later.may_hang;
        self.may_fail_unfinished |= later.may_fail_unfinished;
        self.has_execution |= later.has_execution;
        self.has_unfinished |= later.has_unfinished;
        self.wants_acquire.extend(later.wants_acquire);
        self.runs += later.runs;
        self.wasteful_runs += later.wasteful_runs;
    }
}

struct Visitor<'v, 'a> {
    quest: &'v Quest<'v>,
    has_frees: bool,
    judge: &'v mut Judge<'a>,
    candidate: &'v Candidate<'v>,
}

impl Visitor<'_, '_> {
    fn add_to(&mut self, found: &mut Sweep) -> Decided<()> {
        let Some(loosest) = self.judge.without_dependencies(self.candidate)? else { return Ok(()) };
        found.runs += 1;
        found.may_race |= loosest.faults.iter().any(Fault::is_race);
        if self.candidate.is_cut() { self.add_unfinished(&loosest, found) } else { self.add_finished(&loosest, found) }
    }

    fn add_finished(&mut self, loosest: &Execution, found: &mut Sweep) -> Decided<()> {
        if self.has_frees {
            self.judge.add_wants_acquire(self.candidate, &mut found.wants_acquire)?;
        }
        let is_suspect = self.trouble_in(loosest)?.is_some();
        if !is_suspect && found.has_execution {
            return Ok(());
        }
        if let Some(sure) = self.judge.with_every_dependency(self.candidate)? {
            found.has_execution = true;
            if let Some((trouble, constraint)) = self.trouble_in(&sure)? {
                found.sighting = Some(self.sighting(trouble, constraint)?);
                return Ok(());
            }
        }
        if is_suspect && !found.rests_on_dependencies {
            for execution in self.judge.for_any_length(self.candidate)? {
                found.rests_on_dependencies |= self.trouble_in(&execution)?.is_some();
            }
        }
        Ok(())
    }

    fn add_unfinished(&mut self, loosest: &Execution, found: &mut Sweep) -> Decided<()> {
        let candidate = self.candidate;
        // In C an error counts once it has happened. A thread that an assertion ends may well leave others waiting.
        let has_happened = candidate.subject.program.dialect == Dialect::Source && candidate.graph.pending.is_empty();
        if has_happened
            && !loosest.faults.is_empty()
            && let Some(sure) = self.judge.with_every_dependency(candidate)?
            && let Some(fault) = Fault::most_telling(&sure.faults)
        {
            found.sighting = Some(self.sighting(Trouble::Fault(fault), sure.constraint)?);
            return Ok(());
        }
        if candidate.graph.cuts > 0 && !candidate.can_be_shortened() {
            found.is_cut = true;
            return Ok(());
        }
        found.wasteful_runs += u64::from(candidate.graph.cuts > 0);
        // A weak CAS does not fail for ever.
        if candidate.graph.cuts == 0 && candidate.stops_by_force() == Term::FALSE {
            return Ok(());
        }
        found.has_unfinished = true;
        let is_possible = |judge: &mut Judge<'_>, wanted: &dyn Fn(&Execution) -> bool| {
            Decided::Ok(judge.for_any_length(candidate)?.iter().any(wanted))
        };
        if !loosest.faults.is_empty() && !found.may_fail_unfinished {
            found.may_fail_unfinished = is_possible(self.judge, &|execution| !execution.faults.is_empty())?;
        }
        if !self.quest.hangs || found.hang.is_some() {
            return Ok(());
        }
        let hangs = candidate.constraint & candidate.hangs();
        if oracle::satisfiable(hangs)? {
            match self.judge.with_every_dependency(candidate)? {
                Some(_) => found.hang = Some(self.sighting(Trouble::Hang, hangs)?),
                None => found.may_hang |= is_possible(self.judge, &|_| true)?,
            }
        }
        Ok(())
    }

    /// What is wrong with a finished run, and for which arbitrary values.
    fn trouble_in(&self, execution: &Execution) -> Decided<Option<(Trouble, Term)>> {
        if let Some(fault) = Fault::most_telling(&execution.faults) {
            return Ok(Some((Trouble::Fault(fault), execution.constraint)));
        }
        for (index, condition) in self.quest.forbidden.iter().enumerate() {
            let is_met = execution.constraint & self.candidate.holds_at_end(condition);
            if oracle::satisfiable(is_met)? {
                return Ok(Some((Trouble::Condition(index), is_met)));
            }
        }
        Ok(None)
    }

    fn sighting(&mut self, trouble: Trouble, constraint: Term) -> Decided<Sighting> {
        let graph = self.candidate.graph;
        let instance = self.candidate.instance(constraint)?;
        let access = |event: EventId| graph[event].address.zip(instance.value_of(event).as_constant());
        let events: Vec<_> = graph.occurring().into_iter().map(|event| (event, access(event))).collect();
        let mut before = self.judge.order_with_every_dependency(self.candidate)?;
        for &(read, _) in &events {
            if let Origin::Write(write) = graph[read].origin {
                before.push((write, read));
            }
        }
        Ok(Sighting { trouble, events, before, stops: self.candidate.stops().collect() })
    }
}
