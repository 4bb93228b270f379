//! Rule sets, and the engines that evaluate them.
//!
//! One checked form of the rules (`lang`) feeds three engines: `compiled` runs the shipped rules through
//! Ascent, `dataflow` interprets any rules on differential dataflow, and `bits` is a fast path for axioms.

pub mod bits;
mod builtins;
mod compiled;
mod containers;
pub mod dataflow;
pub mod lang;
mod likeness;
mod model;
pub mod proof;
mod rule_set;
pub mod shipped;
mod table;

pub use builtins::{guarded, merges_in, merges_upto, vary};
pub use containers::{events_in, show_cell};
pub use model::{Model, Names};
pub use rule_set::{Engine, RuleSet, Tables, load_rules, shipped_file, user_file};
pub use table::Table;
