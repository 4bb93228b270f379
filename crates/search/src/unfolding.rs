//! Unfolds only the paths that some candidate takes, so that a program's cost follows its executions.
//!
//! Each round walks all candidates of the structure so far, judges none, and unfolds the folded arms that it came to.
//! The stand-ins after a folded arm let reads wait for any write that the arm may have. So once a round comes to no
//! such arm, the structure has every candidate of the program. What a round finds does not depend on the number of
//! workers, so neither do the ids.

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

/// Each round for the arms in question walks all candidates twice, so a structure of more events gets all paths instead.
const WIDENED_EVENTS: usize = 5_000;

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
        // A user's rules can look at any arm, a guarantee is carried along all of them, and a condition numbers them.
        let needs_all = !purpose.model.allows_folding()
            || options.assume_no_ub
            || !program.guarantees.is_empty()
            || program.tests_relations();
        if needs_all {
            return Self::new(source, program, options);
        }
        let mut all = Paths::all(purpose.unfolds_whole).with_steps();
        if let Ok(whole) = Self::with_paths(source, program, options, &mut all) {
            return Ok(whole);
        }
        let mut paths = Paths::few(Room::AMPLE).with_steps();
        loop {
            let mut subject = Self::with_paths(source, program, options, &mut paths)?;
            let reached = match subject.folded_arms_reached(purpose) {
                Ok(reached) if reached.is_empty() => {
                    subject.paths = Some(paths);
                    return Ok(subject);
                }
                Ok(reached) => reached,
                // Every search of it gives up at once.
                Err(_) if stop::check().is_err() => return Ok(subject),
                Err(_) => return Self::new(source, program, options),
            };
            subject.want(&reached, &mut paths);
        }
    }

    /// The subject with those folded arms unfolded that may lift an effect in question, though no candidate takes them.
    /// They may have folded arms in turn. `None` if there are none, or if it is as well to unfold all paths.
    pub fn with_arms_in_question(&self, purpose: Purpose<'_>) -> Option<Self> {
        let is_worth_it = purpose.model.is_of_the_paper() && self.structure.events.len() <= WIDENED_EVENTS;
        let mut paths = self.paths.clone().filter(|_| is_worth_it)?;
        let arms = self.folded_arms_in_question(purpose).ok().filter(|arms| !arms.is_empty())?;
        self.want(&arms, &mut paths);
        let mut wider = Self::with_paths(&self.structure.source, &self.program, self.options, &mut paths).ok()?;
        wider.paths = Some(paths);
        Some(wider)
    }

    /// `arms` are in order.
    fn want(&self, arms: &[EventId], paths: &mut Paths) {
        for (event, route) in &self.structure.folded {
            if arms.binary_search(event).is_ok() {
                paths.want(*route);
            }
        }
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

    /// In order.
    fn folded_arms_reached(&self, purpose: Purpose<'_>) -> Decided<Vec<EventId>> {
        if self.is_whole() {
            return Ok(Vec::new());
        }
        let prepared = [Prepared::for_verdicts(self, purpose.model)?];
        Search::new(self, &prepared, purpose.scope).folded_arms_reached()
    }
}
