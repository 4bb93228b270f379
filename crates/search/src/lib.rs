//! The search for candidates, and their verdicts under a model.
//!
//! `walk` builds each candidate once, `candidate` solves its values, and `judge` asks the rules about it.

mod beyond;
mod candidate;
mod choose;
mod elaborate;
mod facts;
mod fast;
mod graph;
mod judge;
mod likeness;
mod model;
mod order;
mod outcome;
mod prepared;
mod shape;
mod snapshot;
mod speculate;
mod subject;
mod summary;
mod syntactic;
mod tasks;
mod walk;

pub use beyond::may_show_more;
pub use candidate::Candidate;
pub use choose::{Choice, Edges, Options};
pub use facts::{fact, fact_named};
pub use judge::{Execution, Executions, Fault, Judge, restrict};
pub use model::{Model, Names};
pub use order::{Orderer, each_choice};
pub use outcome::Outcome;
pub use prepared::Prepared;
pub use snapshot::{Snapshot, Violation};
pub use subject::{Observable, Subject};
pub use summary::{Inquiry, Observation, Summary, relations_matter, summarise};
pub use tasks::{Flow, Scope, Search, candidates_seen, count_progress, in_order};
