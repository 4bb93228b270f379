//! The writes that carry a read's value, whichever other writes their thread has.
//!
//! The trial gives the read a fresh value, and leaves each read that owes nothing to it as the candidate has it. If it then
//! takes the write's own path, no other arm can have an equivalent, and the write itself has another value or address.

use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};

use super::Trials;
use super::follow::MOST_STEPS;
use super::values::{Known, Values};

/// In order. Those that the trial has no steps left for are missing.
pub fn carriers(trials: &Trials<'_>, read: EventId, known: &[Known]) -> Vec<EventId> {
    let structure = &trials.prepared.subject.structure;
    let are_apart = false;
    let values = Values::new(read, structure[read].location, Term::of_event(read), are_apart, known);
    let mut pending = Vec::from_iter(structure[read].next.first().map(|next| (*next, values)));
    let mut found = Vec::new();
    for _ in 0..MOST_STEPS {
        let Some((id, mut values)) = pending.pop() else { break };
        let event = &structure[id];
        let mut nexts = &event.next[..];
        match event.kind {
            Kind::Read => values.pass_read(id, event.location),
            Kind::Write => {
                if values.is_fresh(values.of(event.location)) || values.is_fresh(values.of(event.value)) {
                    found.push(id);
                }
                // One set of values serves for all contexts here, so nothing is known of a read that may be forwarded.
                if trials.is_mergeable(id) {
                    values.pass_other(event.location, event.value);
                } else {
                    let is_mergeable = false;
                    values.pass_write(event.location, event.value, is_mergeable);
                }
            }
            Kind::Branch if !values.owes_nothing(event.value) => {
                nexts = match values.of(event.value).as_constant() {
                    Some(0) => &nexts[1..],
                    Some(_) => &nexts[..1],
                    None => &[],
                };
            }
            // What follows only stands for writes, whose tests are not known.
            Kind::Cut | Kind::Folded | Kind::Refused | Kind::Fork => nexts = &[],
            _ => {}
        }
        pending.extend(nexts.iter().rev().map(|next| (*next, values.clone())));
    }
    found
}
