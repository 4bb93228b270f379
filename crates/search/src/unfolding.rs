//! Unfolds only the paths that some candidate takes, so that a program's cost follows its executions.
//!
//! Each round walks all candidates of the structure so far, judges none, and unfolds the folded arms that it came to.
//! The stand-ins after a folded arm let reads wait for any write that the arm may have. So once a round comes to no
//! such arm, the structure has every candidate of the program. What a round finds does not depend on the number of
//! workers, so neither do the ids.
//!
//! Rehearsals and guesses are dear, so the first rounds put those off.

use std::collections::BTreeSet;
use std::sync::Arc;

use smrd_base::source::{Error, Source};
use smrd_base::stop::{self, Decided};
use smrd_program::events::{EventId, Paths, Room, Unfolding};
use smrd_program::syntax::Program;

use crate::candidate::Candidate;
use crate::judge::Judge;
use crate::model::Model;
use crate::parallel::Flow;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::subject::Subject;
use crate::survey::Notes;

/// A structure of more events gains no arm in advance. And it gets all paths in place of those in question, since each round for
/// those walks all candidates twice.
const WIDENED_EVENTS: usize = 5_000;

/// To unfold so many arms takes about as long as a round.
const ARMS_WORTH_A_ROUND: usize = 32;
const ARMS_WORTH_A_ROUND_OF_GUESSES: usize = 1_024;
const MOST_BRANCHES_AHEAD: u32 = 3;

/// How far a walk goes where reads wait for one another, or an address can be many cells. A graph that needs more is
/// dropped, so only the last finds every candidate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    Least,
    Rehearsals,
    Guesses,
}

/// What one round has found.
#[derive(Default)]
pub struct Round {
    /// The folded arms that some candidate may take, in order.
    pub reached: Vec<EventId>,
    pub wants_more_effort: bool,
    pub notes: Notes,
}

/// The search that a subject is for.
#[derive(Clone, Copy)]
pub struct Purpose<'a> {
    pub model: &'a Model,
    pub scope: Scope,
    /// A structure that fits is unfolded whole, which is quicker than to find out what is needed.
    pub unfolds_whole: Room,
}

impl Subject {
    /// A subject that may lack the paths which this search never takes. It must serve no other model.
    pub fn on_demand(
        source: &Arc<Source>,
        program: &Arc<Program>,
        options: Unfolding,
        purpose: Purpose<'_>,
    ) -> Result<Self, Error> {
        let subject = Self::short_of_guesses(source, program, options, purpose)?;
        if subject.puts_off_guesses() { subject.with_guesses(purpose) } else { Ok(subject) }
    }

    /// The same, or one that puts off guesses. A search of that is undecided unless it stops at a witness.
    pub fn short_of_guesses(
        source: &Arc<Source>,
        program: &Arc<Program>,
        options: Unfolding,
        purpose: Purpose<'_>,
    ) -> Result<Self, Error> {
        // A user's rules can look at any arm, a guarantee is carried along all of them, and a condition numbers them.
        let needs_all = !purpose.model.allows_folding()
            || options.assume_no_ub
            || !program.guarantees.is_empty()
            || program.tests_relations();
        if needs_all {
            return Self::new(source, program, options);
        }
        let all = Paths::all(purpose.unfolds_whole).with_steps();
        if let Ok(whole) = Self::with_paths(source, program, options, all) {
            return Ok(whole);
        }
        let first = Self::with_paths(source, program, options, Paths::few(Room::AMPLE).with_steps())?;
        first.after_rounds(Effort::Least, purpose)
    }

    pub fn puts_off_guesses(&self) -> bool {
        self.effort < Effort::Guesses
    }

    /// The subject with the paths that only guesses lead to.
    pub fn with_guesses(&self, purpose: Purpose<'_>) -> Result<Self, Error> {
        self.with_arms(&[], 0)?.after_rounds(Effort::Guesses, purpose)
    }

    /// Goes on until a round comes to no folded arm. It makes no guess unless it begins with that effort.
    fn after_rounds(mut self, mut effort: Effort, purpose: Purpose<'_>) -> Result<Self, Error> {
        loop {
            self.effort = effort;
            let round = match self.round(purpose) {
                Ok(round) => round,
                // Every search of it gives up at once.
                Err(_) if stop::check().is_err() => break,
                Err(_) => return Self::new(&self.structure.source, &self.program, self.options),
            };
            self.survey.extend(round.notes, round.wants_more_effort);
            if !round.reached.is_empty() {
                let ahead = self.branches_ahead(round.reached.len(), purpose);
                self = match self.with_arms(&round.reached, ahead) {
                    // An arm that no candidate takes must not be what goes over a limit.
                    Err(_) if ahead > 0 => self.with_arms(&round.reached, 0)?,
                    wider => wider?,
                };
            } else if !round.wants_more_effort {
                break;
            } else if effort == Effort::Least {
                effort = Effort::Rehearsals;
            } else {
                return Ok(self);
            }
        }
        self.effort = Effort::Guesses;
        Ok(self)
    }

    /// The subject with those folded arms unfolded that may lift an effect in question, though no candidate takes them.
    /// They may have folded arms in turn. `None` if there are none, or if it is as well to unfold all paths.
    pub fn with_arms_in_question(&self, purpose: Purpose<'_>) -> Option<Self> {
        if !purpose.model.is_of_the_paper() || self.structure.events.len() > WIDENED_EVENTS {
            return None;
        }
        let arms = self.folded_arms_in_question(purpose).ok().filter(|arms| !arms.is_empty())?;
        self.with_arms(&arms, 0).ok()
    }

    /// A round that comes to few arms mostly finds just the next ones below them. It is quicker to unfold those in advance.
    fn branches_ahead(&self, arms: usize, purpose: Purpose<'_>) -> u32 {
        let worth_a_round =
            if self.effort == Effort::Guesses { ARMS_WORTH_A_ROUND_OF_GUESSES } else { ARMS_WORTH_A_ROUND };
        let has_room = purpose.unfolds_whole.events > 0 && self.structure.events.len() <= WIDENED_EVENTS;
        let most = if has_room { MOST_BRANCHES_AHEAD } else { 0 };
        (worth_a_round / arms).checked_ilog2().map_or(0, |branches| branches.min(most))
    }

    /// `arms` are in order. Each is unfolded with all paths through so many branches below it.
    fn with_arms(&self, arms: &[EventId], ahead: u32) -> Result<Self, Error> {
        let mut paths = self.paths.clone().unwrap_or_else(|| Paths::all(Room::AMPLE));
        for (event, route) in &self.structure.folded {
            if arms.binary_search(event).is_ok() {
                paths.want_down(*route, ahead);
            }
        }
        let mut wider = Self::with_paths(&self.structure.source, &self.program, self.options, paths)?;
        wider.survey = self.survey.clone();
        Ok(wider)
    }

    /// In order.
    fn folded_arms_in_question(&self, purpose: Purpose<'_>) -> Decided<Vec<EventId>> {
        let prepared = [Prepared::for_verdicts(self, purpose.model)?];
        let visit = |arms: &mut BTreeSet<EventId>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
            arms.extend(judges[0].folded_arms_in_question(candidate)?);
            Ok(Flow::Continue)
        };
        let mut all = BTreeSet::new();
        Search::new(self, &prepared, purpose.scope).run(&visit, |arms| {
            all.extend(arms);
            Flow::Continue
        })?;
        Ok(all.into_iter().collect())
    }

    fn round(&self, purpose: Purpose<'_>) -> Decided<Round> {
        if self.is_whole() {
            return Ok(Round::default());
        }
        let prepared = [Prepared::for_verdicts(self, purpose.model)?];
        Search::new(self, &prepared, purpose.scope).round()
    }
}
