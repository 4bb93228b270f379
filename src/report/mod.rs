//! Results as text, JSON and CSV.

pub mod check;
pub mod compare;
pub mod explain;
mod faults;
pub mod futures;
pub mod gap;
pub mod herd;
pub mod loops;
mod missing;
mod outcomes;
pub mod query;
pub mod repair;
pub mod style;
pub mod verify;

use serde::Serialize;

use smrd_program::events::{EventId, Structure};

/// An event in JSON.
#[derive(Serialize)]
pub struct EventRecord {
    event: EventId,
    thread: i32,
    line: usize,
    action: String,
}

impl EventRecord {
    pub fn of(structure: &Structure, event: EventId) -> Self {
        Self { event, thread: structure[event].thread, line: structure.line(event), action: structure.action(event) }
    }
}

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_else(|error| unreachable!("reports have only string keys: {error}"))
}
