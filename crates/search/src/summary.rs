//! A whole search under one model, from the first candidate to the question of the bound.

use smrd_base::stop::Decided;
use smrd_datalog::dataflow::team::Team;
use smrd_program::events::Kind;
use smrd_program::syntax::Expr;

use crate::beyond::may_show_more;
use crate::candidate::Candidate;
use crate::judge::Judge;
use crate::model::Model;
use crate::observation::Test;
use crate::parallel::Flow;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::search::Search;
use crate::spread::search_together;
use crate::subject::Subject;
use crate::tally::{Summary, note};

/// What a search is asked.
pub struct Inquiry<'a> {
    pub scope: Scope,
    /// Whether a large search is divided into tasks.
    pub divides: bool,
    /// Whether to find out if a higher bound can show more, where no run is cut off.
    pub looks_beyond: bool,
    /// The conditions to watch for.
    pub conditions: &'a [Expr],
    /// The condition, by its place, whose first witness ends the search.
    pub stop_at: Option<usize>,
    /// Is told at once, and perhaps again, of each condition that an execution meets.
    pub on_witness: &'a (dyn Fn(usize) + Sync),
}

impl Summary {
    /// Tests the observation at this place against each condition that nothing has met yet.
    fn watch(&mut self, inquiry: &Inquiry<'_>, tests: &[Test<'_>], place: usize) {
        let observation = &self.observations.keys()[place];
        self.met.resize(inquiry.conditions.len(), Ok(false));
        for (index, (met, test)) in self.met.iter_mut().zip(tests).enumerate() {
            if *met == Ok(true) {
                continue;
            }
            note(met, test.is_met_by(observation));
            if *met == Ok(true) {
                (inquiry.on_witness)(index);
                self.stopped_early |= inquiry.stop_at == Some(index);
            }
        }
    }
}

/// Searches all of `subject` under `model`, or up to the witness that the inquiry stops at.
pub fn summarise(subject: &Subject, model: &Model, inquiry: &Inquiry<'_>) -> Summary {
    summarise_on(None, subject, model, inquiry)
}

/// The same, with the other processes of a team if there is one. Each must have one worker, and make the same calls.
pub fn summarise_on(team: Option<&mut Team<'_>>, subject: &Subject, model: &Model, inquiry: &Inquiry<'_>) -> Summary {
    let is_reported = team.as_ref().is_none_or(|team| team.is_leader());
    let mut total = Summary { met: vec![Ok(false); inquiry.conditions.len()], ..Summary::default() };
    total.undecided = search(team, subject, model, inquiry, &mut total).err();
    if total.stopped_early || total.undecided.is_some() {
        // The rest of the search may or may not have met the bound.
        total.bound_reached = subject.may_be_cut();
    } else if inquiry.looks_beyond && is_reported && !total.bound_reached {
        total.bound_reached = may_show_more(subject, model, inquiry.scope);
    }
    total
}

fn search(
    mut team: Option<&mut Team<'_>>,
    subject: &Subject,
    model: &Model,
    inquiry: &Inquiry<'_>,
    total: &mut Summary,
) -> Decided<()> {
    // A condition can test any relation, and not only those that verdicts need.
    let detailed = !subject.relation_tests.is_empty();
    let prepared =
        if detailed { Prepared::new(subject, model, detailed) } else { Prepared::for_verdicts(subject, model) };
    if let Some(team) = &mut team {
        team.share(prepared.as_ref().map(drop).map_err(Clone::clone))?;
    }
    let prepared = [prepared?];
    let mut search = Search::new(subject, &prepared, inquiry.scope);
    // The parts would only be added up again.
    search.divides = inquiry.divides && rayon_core::current_num_threads() > 1;
    let tests: Vec<Test<'_>> = inquiry.conditions.iter().map(|condition| Test::new(subject, condition)).collect();
    let has_frees = subject.structure.has(Kind::Free);
    let first_wanted = inquiry.stop_at.filter(|_| has_frees && !detailed).map(|index| &tests[index]);
    let visit = |part: &mut Summary, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let judge = &mut judges[0];
        let (executions_before, observations_before) = (part.executions, part.observations.len());
        let is_last = first_wanted.map_or(Ok(false), |test| part.add_if_witness(judge, candidate, test))?;
        let added = if is_last { Ok(()) } else { part.add(judge, candidate) };
        for place in observations_before..part.observations.len() {
            part.watch(inquiry, &tests, place);
        }
        added?;
        let is_consistent = part.executions > executions_before;
        if has_frees && is_consistent {
            judge.add_wants_acquire(candidate, &mut part.wants_acquire)?;
        }
        Ok(if part.stopped_early { Flow::Stop } else { Flow::Continue })
    };
    if let Some(team) = team {
        return search_together(team, &search, &visit, inquiry.stop_at.is_some(), total);
    }
    search.run(&visit, |part| {
        total.absorb(part);
        Flow::Continue
    })?;
    total.bound_reached = search.is_cut(0);
    Ok(())
}
