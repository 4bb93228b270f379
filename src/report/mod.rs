//! Results as text, JSON and CSV.

pub mod check;
pub mod compare;
pub mod distinguish;
pub mod explain;
mod faults;
pub mod futures;
pub mod gap;
pub mod hints;
pub mod isa;
pub mod loops;
mod missing;
pub mod relax;
pub mod repair;
pub mod run;
pub mod sarif;
pub mod scan;
mod trace;
pub mod verify;
pub mod why;

use serde::Serialize;

pub use smrd_listings::{herd, json, outcomes, query, style};
use smrd_program::events::{EventId, Structure};

/// An event in JSON.
#[derive(Serialize)]
pub struct EventRecord {
    event: EventId,
    thread: i32,
    line: usize,
    action: String,
    /// These two are for C source.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    calls: Option<String>,
}

impl EventRecord {
    pub fn of(structure: &Structure, event: EventId) -> Self {
        let calls = structure.calls(event);
        let file = calls.as_ref().map(|_| structure.source.file_and_line(structure[event].span.start).0.to_owned());
        Self {
            event,
            thread: structure[event].thread,
            line: structure.line(event),
            action: structure.action(event),
            file,
            calls,
        }
    }
}
