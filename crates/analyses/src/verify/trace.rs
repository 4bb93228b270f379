//! A run as a list of steps.

use smrd_program::events::{EventId, Kind, Structure};
use smrd_search::Fault;

/// One step of a trace.
#[derive(Clone, Copy)]
pub struct Act {
    pub event: EventId,
    /// The address and the value, for a memory event.
    pub access: Option<(i64, i64)>,
    /// The first event of its thread that it runs before, against program order.
    pub overtakes: Option<EventId>,
    /// How many loop boundaries the thread resets after it.
    pub retries: u8,
}

/// The events in an order that agrees with `before`, as near to program order as that allows. It ends at the error.
pub fn in_order(
    structure: &Structure,
    events: &[(EventId, Option<(i64, i64)>)],
    mut before: Vec<(EventId, EventId)>,
    fault: Option<Fault>,
) -> Vec<Act> {
    // An access that comes too late is shown after its free.
    if let Some(Fault { event, other, .. }) = fault
        && structure[other].kind == Kind::Free
        && other != event
        && !before.contains(&(event, other))
    {
        before.push((other, event));
    }
    let mut left: Vec<EventId> = events.iter().map(|(id, _)| *id).collect();
    left.retain(|id| structure[*id].kind != Kind::Fence);
    before.retain(|(earlier, _)| left.binary_search(earlier).is_ok());
    let is_shown = |left: &[EventId]| fault.is_some_and(|own| !left.contains(&own.event) && !left.contains(&own.other));
    let mut acts = Vec::new();
    while !left.is_empty() && !is_shown(&left) {
        let is_ready = |id: &EventId| before.iter().all(|(_, later)| later != id);
        let passed = |id: EventId| left.iter().copied().find(|other| structure.precedes(*other, id));
        let in_program_order = left.iter().copied().find(|id| passed(*id).is_none() && is_ready(id));
        let event = in_program_order.or_else(|| left.iter().copied().find(is_ready)).unwrap_or(left[0]);
        let access = events.iter().find(|(id, _)| *id == event).and_then(|(_, access)| *access);
        acts.push(Act { event, access, overtakes: passed(event), retries: 0 });
        left.retain(|id| *id != event);
        before.retain(|(earlier, _)| *earlier != event);
    }
    acts
}
