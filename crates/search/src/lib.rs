//! The search for candidates, and their verdicts under a model.
//!
//! `walk` builds each candidate once, `candidate` solves its values, and `judge` asks the rules about it.

mod beyond;
mod candidate;
mod candidate_facts;
mod choice;
mod choose;
mod edges;
mod elaborate;
mod evaluator;
mod facts;
mod fast;
mod fault;
mod fixed_index;
mod general;
mod graph;
mod guards;
mod judge;
mod likeness;
mod loader;
mod memo;
mod model;
mod options;
mod order;
mod outcome;
mod prepared;
mod read_options;
mod runs;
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
pub use choice::Choice;
pub use edges::Edges;
pub use facts::{fact, fact_named};
pub use fault::Fault;
pub use general::restrict;
pub use judge::{Execution, Executions, Judge};
pub use model::{Model, Names};
pub use options::Options;
pub use order::{Orderer, each_choice};
pub use outcome::Outcome;
pub use prepared::Prepared;
pub use snapshot::{Snapshot, Violation};
pub use subject::{Observable, Subject};
pub use summary::{Inquiry, Observation, Summary, relations_matter, summarise};
pub use tasks::{Flow, Scope, Search, candidates_seen, count_progress, in_order};
