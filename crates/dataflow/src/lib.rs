//! The run-time engine: checked rules, interpreted on differential dataflow.
//!
//! `plan` turns a rule into steps, `render` builds those from `operators`, and `running` drives the result.
//! `team` and `cluster` spread the work over threads and processes.

pub mod cluster;
mod datum;
mod heartbeat;
mod host;
mod operators;
mod plan;
mod render;
mod running;
mod stage;
pub mod team;
mod time;
mod work;

pub use datum::{Datum, Row};
pub use host::Host;
pub use running::{Dataflow, lone_worker};
pub use stage::StageDataflow;
