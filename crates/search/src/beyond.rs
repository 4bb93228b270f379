//! Whether a higher bound can show more, although the model allows no run that this bound cuts off.
//!
//! It can in two ways, and one search looks for both:
//!
//! - A run may need a write from past a cut to get to that cut, or may hold a lock there that another thread needs.
//!   So reads may also be served by the stand-ins after each cut, with any value, and no dependency counts.
//! - An arm that was cut may be all that keeps an effect from lifting. So each candidate is judged again as if every
//!   such arm had the effect.

use smrd_base::stop::Decided;
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::{Cuts, Unfolding};

use crate::candidate::Candidate;
use crate::judge::{Execution, Judge};
use crate::model::Model;
use crate::parallel::Flow;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::subject::Subject;

/// Past a cut no dependency holds a write back, so this search can be far longer than the one that it follows. It is tried
/// for these numbers of steps first, and given up if it is then lost in guesses.
const TRIED_STEPS: [u64; 2] = [750, 6_000];
/// A search that takes more steps than this for each candidate is taken to be lost.
const STEPS_PER_CANDIDATE: u64 = 12;

#[derive(Default)]
struct Found {
    shows_more: bool,
    candidates: u64,
}

/// False only if no higher bound can show more. Where the search for that has no answer, it is true.
pub fn may_show_more(subject: &Subject, model: &Model, scope: Scope) -> bool {
    let structure = &subject.structure;
    if !subject.has_a_cut_that_may_matter() {
        return false;
    }
    // A condition names events by numbers that change with the bound.
    if !subject.relation_tests.is_empty() {
        return true;
    }
    if model.uses_justifications() {
        if !model.monotone || !model.weakens() || structure.has_cut_guarantee {
            return true;
        }
    } else if model.keeps_program_order() && !subject.program.has_locks() {
        // Up to its first cut, a longer run reads only what is already written, and the other threads can go on.
        return false;
    }
    if !subject.is_whole() {
        return true;
    }
    let options = Unfolding { cuts: Cuts::Open, ..subject.options };
    let Ok(open) = Subject::new(&structure.source, &subject.program, options) else { return true };
    let scope = if scope == Scope::Everything { scope } else { Scope::Consistent };
    search(&open, model, scope).unwrap_or(true)
}

fn search(open: &Subject, model: &Model, scope: Scope) -> Decided<bool> {
    // The model as it is, and then the one that excuses cuts, unless no verdict can tell the two apart.
    let mut prepared = vec![Prepared::for_verdicts(open, model)?];
    if model.uses_justifications() {
        prepared.push(Prepared::excusing_cuts(open, model)?);
    }
    let visit = |found: &mut Found, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        found.candidates += 1;
        if let [strict, excusing] = judges {
            found.shows_more = exceeds(&excusing.judge(candidate)?, &strict.judge(candidate)?)?;
        }
        Ok(if found.shows_more { Flow::Stop } else { Flow::Continue })
    };
    let search = Search::new(open, &prepared, scope);
    // One worker makes the tries, so that the answer does not turn on how many there are.
    for steps in TRIED_STEPS {
        let (found, ending) = search.worker().limited(steps).run(&[], &visit);
        if ending?.is_some() {
            return Ok(found.shows_more || search.is_cut(0));
        }
        if found.candidates * STEPS_PER_CANDIDATE < steps {
            return Ok(true);
        }
    }
    let mut shows_more = false;
    search.run(&visit, |found| {
        shows_more |= found.shows_more;
        Flow::Continue
    })?;
    Ok(shows_more || search.is_cut(0))
}

/// Whether, for some arbitrary values, `possible` has an execution or an error that `known` lacks.
fn exceeds(possible: &[Execution], known: &[Execution]) -> Decided<bool> {
    for execution in possible {
        let covers = |other: &&Execution| execution.faults.iter().all(|fault| other.faults.contains(fault));
        let covered = Term::any(known.iter().filter(covers).map(|other| other.constraint));
        if covered != execution.constraint && oracle::satisfiable(execution.constraint & !covered)? {
            return Ok(true);
        }
    }
    Ok(false)
}
