//! Unfolds only the paths that some candidate takes, so that a program's cost follows its executions.
//!
//! Each round walks all candidates of the structure so far, judges none, and unfolds the folded arms that it came to.
//! The stand-ins after a folded arm let reads wait for any write that the arm may have. So once a round comes to no
//! such arm, the structure has every candidate of the program. What a round finds does not depend on the number of
//! workers, so neither do the ids.

use std::sync::Arc;

use smrd_base::limits;
use smrd_base::source::{Error, Source};
use smrd_base::stop::{self, Decided};
use smrd_program::events::{EventId, Paths, Unfolding};
use smrd_program::syntax::Program;

use crate::model::Model;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::subject::Subject;

/// The search that a subject is for.
#[derive(Clone, Copy)]
pub struct Purpose<'a> {
    pub model: &'a Model,
    pub scope: Scope,
    /// A structure of up to this many events is unfolded whole, which is quicker than to find out what is needed.
    pub unfolds_whole: usize,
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
        let mut all = Paths::all(purpose.unfolds_whole.min(limits::EVENTS)).with_steps();
        if let Ok(whole) = Self::with_paths(source, program, options, &mut all) {
            return Ok(whole);
        }
        let mut paths = Paths::few(limits::EVENTS).with_steps();
        loop {
            let subject = Self::with_paths(source, program, options, &mut paths)?;
            let reached = match subject.folded_arms_reached(purpose) {
                Ok(reached) if reached.is_empty() => return Ok(subject),
                Ok(reached) => reached,
                // Every search of it gives up at once.
                Err(_) if stop::check().is_err() => return Ok(subject),
                Err(_) => return Self::new(source, program, options),
            };
            for (event, route) in &subject.structure.folded {
                if reached.binary_search(event).is_ok() {
                    paths.want(*route);
                }
            }
        }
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
