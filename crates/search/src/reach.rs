//! Whether a higher bound would let every run end. It only picks a default, so no verdict rests on it.

use smrd_base::limits;
use smrd_base::stop::Decided;
use smrd_program::events::Kind;

use crate::candidate::Candidate;
use crate::judge::Judge;
use crate::model::Model;
use crate::parallel::Flow;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::subject::Subject;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Reach {
    /// No run is cut off.
    #[default]
    Within,
    /// A run that makes progress is.
    Further,
    /// A run can wait for any number of iterations, or there are too many runs to tell quickly.
    Unknown,
}

#[derive(Default)]
struct Probe {
    reach: Reach,
    runs: u64,
}

/// The subject must note its retries, as for a sweep.
pub fn reach(subject: &Subject, model: &Model) -> Decided<Reach> {
    if !subject.structure.has(Kind::Cut) {
        return Ok(Reach::Within);
    }
    let prepared = [Prepared::for_verdicts(subject, model)?];
    let mut search = Search::new(subject, &prepared, Scope::Consistent);
    search.divides = false;
    let visit = |probe: &mut Probe, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        if judges[0].without_dependencies(candidate)?.is_none() {
            return Ok(Flow::Continue);
        }
        probe.runs += 1;
        if candidate.graph.cuts > 0 && !candidate.can_be_shortened() {
            probe.reach = Reach::Further;
        } else if candidate.is_cut() || probe.runs > limits::FITTED_RUNS {
            probe.reach = Reach::Unknown;
        }
        Ok(if probe.reach == Reach::Within { Flow::Continue } else { Flow::Stop })
    };
    let mut reach = Reach::Within;
    search.run(&visit, |probe| {
        reach = probe.reach;
        Flow::Continue
    })?;
    Ok(reach)
}
