//! The bounded search, as `verify` uses it: to confirm an error, and where a program cannot be explored.

use super::explore::Problem;
use super::step::Act;
use crate::datalog::Model;
use crate::events::{EventId, Kind, Structure};
use crate::explain::{Wanted, witness};
use crate::oracle::address;
use crate::search::{Fault, Prepared, Scope, Snapshot, Subject};
use crate::stop::Decided;
use crate::syntax::Expr;
use crate::text::Text;

/// Whether a consistent execution of `subject` has the problem, which is in terms of the structure `explored`.
pub fn confirms(
    subject: &Subject,
    model: &Model,
    explored: &Structure,
    problem: Problem,
    forbidden: &[(usize, Expr)],
) -> Decided<bool> {
    let is_same = |fault: &Fault| {
        let Problem::Flaw((kind, event, other)) = problem else { return false };
        let (theirs, ours) = (
            [fault.event, fault.other].map(|id| &subject.structure[id].span),
            [event, other].map(|id| &explored[id].span),
        );
        fault.kind.as_str() == kind
            && (theirs == ours || theirs == [ours[1], ours[0]] || (event == other && theirs[0] == ours[0]))
    };
    let condition = forbidden.iter().find(|own| problem == Problem::Assertion(own.0));
    let wanted = condition.map_or(Wanted::Fault(&is_same), |own| Wanted::Condition(&own.1));
    Ok(witness(model, &[Prepared::new(subject, model, true)?], Scope::Consistent, &wanted)?.is_some())
}

/// The first problem that the bounded search finds, with its execution as a trace.
pub fn search(subject: &Subject, model: &Model, forbidden: &[(usize, Expr)]) -> Decided<Option<(Problem, Vec<Act>)>> {
    let prepared = [Prepared::new(subject, model, true)?];
    let is_covered = |fault: &Fault| fault.kind != Text::new("data-race");
    if let Some(snapshot) = witness(model, &prepared, Scope::Consistent, &Wanted::Fault(&is_covered))?
        && let Some(fault) = snapshot.faults().into_iter().find(is_covered)
    {
        let acts = trace(&subject.structure, &snapshot, Some(fault));
        return Ok(Some((Problem::Flaw((fault.kind.as_str(), fault.event, fault.other)), acts)));
    }
    for (index, condition) in forbidden {
        if let Some(snapshot) = witness(model, &prepared, Scope::Consistent, &Wanted::Condition(condition))? {
            return Ok(Some((Problem::Assertion(*index), trace(&subject.structure, &snapshot, None))));
        }
    }
    Ok(None)
}

/// The events in an order that agrees with `nta`, as near to program order as that allows. It ends at the error.
fn trace(structure: &Structure, snapshot: &Snapshot<'_>, fault: Option<Fault>) -> Vec<Act> {
    let mut before = snapshot.pairs("nta");
    before.extend(snapshot.pairs("rf"));
    before.extend(
        fault
            .filter(|fault| structure[fault.other].kind == Kind::Free && fault.other != fault.event)
            .map(|fault| (fault.other, fault.event)),
    );
    let (mut left, mut acts) = (snapshot.events(), Vec::new());
    left.retain(|id| structure[*id].kind != Kind::Fence);
    while !left.is_empty() {
        let is_ready = |id: &EventId| !before.iter().any(|pair| pair.1 == *id && left.contains(&pair.0));
        let waiting = |id: &EventId| left.iter().copied().find(|other| structure.precedes(*other, *id));
        let event = left.iter().copied().filter(is_ready).min_by_key(|id| waiting(id).is_some()).unwrap_or(left[0]);
        let number =
            |(cell, value): (Text, crate::oracle::Term)| address::of_cell(cell.as_str()).zip(value.as_constant());
        acts.push(Act {
            event,
            access: snapshot.access(event).and_then(number),
            overtakes: waiting(&event),
            retries: 0,
        });
        left.retain(|id| *id != event && fault.is_none_or(|fault| fault.event != event));
    }
    acts
}
