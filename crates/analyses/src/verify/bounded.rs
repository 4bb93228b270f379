//! The bounded search, as `verify` uses it: to confirm an error, to check a proof, and in place of one.

use super::goal::{Goal, Problem};
use super::trace::{Act, in_order};
use crate::check::wants_acquire;
use crate::explain::{Wanted, witness};
use crate::input::Settings;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_oracle::address;
use smrd_program::events::{EventId, Structure};
use smrd_search::{Fault, Inquiry, Prepared, Scope, Snapshot, Subject, summarise};

pub enum Bounded {
    /// A problem, with its execution as a trace.
    Found { problem: Problem, trace: Vec<Act> },
    Clean {
        /// Whether some run ends and no higher bound can show more. If something is cut, it is false unless that was asked.
        is_exhaustive: bool,
        has_execution: bool,
        wants_acquire: Vec<Fault>,
    },
}

/// Whether a consistent execution of `subject` has the problem, which is in terms of the structure `explored`.
pub fn confirms(subject: &Subject, goal: &Goal, explored: &Structure, problem: Problem) -> Decided<bool> {
    let prepared = [Prepared::for_show(subject, &goal.model)?];
    let is_found = |wanted: &Wanted<'_>| Ok(witness(&goal.model, &prepared, Scope::Consistent, wanted)?.is_some());
    match problem {
        Problem::Assertion(index) => is_found(&Wanted::Condition(&goal.forbidden[index].condition)),
        Problem::Fault(own) => {
            let [event, other] = [own.event, own.other].map(|id| &explored[id].span);
            let is_same = |fault: &Fault| {
                let sites = [fault.event, fault.other].map(|id| &subject.structure[id].span);
                let is_there =
                    sites == [event, other] || sites == [other, event] || (own.event == own.other && sites[0] == event);
                fault.kind == own.kind && is_there
            };
            is_found(&Wanted::Fault(&is_same))
        }
    }
}

/// Searches for any problem. With `must_see_all`, it also finds out whether a higher bound could show more.
pub fn search(subject: &Subject, goal: &Goal, settings: &Settings, must_see_all: bool) -> Decided<Bounded> {
    let any_problem = [goal.any_problem()];
    let inquiry = Inquiry { stop_at: Some(0), looks_beyond: must_see_all, ..settings.inquiry(&any_problem) };
    let summary = summarise(subject, &goal.model, &inquiry);
    let some_run_ends = match summary.meets(subject, 0) {
        Ok(true) => return first_problem(subject, goal, inquiry.scope, !summary.faults.is_empty()),
        Ok(false) => true,
        Err(Undecided::NoRunEnds) => false,
        Err(why) => return Err(why),
    };
    let is_whole = must_see_all || !subject.has_a_cut_that_may_matter();
    let is_exhaustive = is_whole && some_run_ends && !summary.bound_reached;
    Ok(Bounded::Clean {
        is_exhaustive,
        has_execution: summary.executions > 0,
        wants_acquire: wants_acquire(subject, &summary),
    })
}

fn first_problem(subject: &Subject, goal: &Goal, scope: Scope, has_faults: bool) -> Decided<Bounded> {
    let (model, structure) = (&goal.model, &subject.structure);
    let prepared = [Prepared::for_show(subject, model)?];
    if has_faults
        && let Some(snapshot) = witness(model, &prepared, scope, &Wanted::Fault(&|_| true))?
        && let Some(fault) = Fault::most_telling(&snapshot.faults())
    {
        let trace = trace(structure, &snapshot, Some(fault));
        return Ok(Bounded::Found { problem: Problem::Fault(fault), trace });
    }
    for (index, forbidden) in goal.forbidden.iter().enumerate() {
        if let Some(snapshot) = witness(model, &prepared, scope, &Wanted::Condition(&forbidden.condition))? {
            let trace = trace(structure, &snapshot, None);
            return Ok(Bounded::Found { problem: Problem::Assertion(index), trace });
        }
    }
    Err(Undecided::Limit("an execution has a problem, but no instance of it was found".to_owned()))
}

/// The execution as a trace, which ends at the error.
fn trace(structure: &Structure, snapshot: &Snapshot<'_>, fault: Option<Fault>) -> Vec<Act> {
    let mut before = snapshot.pairs(ModelRelation::Nta.name());
    before.extend(snapshot.pairs(Schema::Rf.name()));
    let access = |event: EventId| {
        let (cell, value) = snapshot.access(event)?;
        address::of_cell(cell.as_str()).zip(value.as_constant())
    };
    let events: Vec<_> = snapshot.events().into_iter().map(|event| (event, access(event))).collect();
    in_order(structure, &events, before, fault)
}
