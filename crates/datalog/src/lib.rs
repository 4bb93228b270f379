//! Rule sets, and the engines that evaluate them. It knows nothing of memory models.
//!
//! One checked form of the rules (`lang`) feeds four engines. `shipped` has shipped rules compiled through Ascent,
//! `interpreter` runs any stage, `dataflow` runs any rules on differential dataflow, and `bits` is a fast path for
//! rules over events.

pub mod bits;
mod files;
mod interpreter;
pub mod proof;
mod rule_set;
mod tables;

pub use files::{doubts_in, is_cat, load_rules, shipped_file, translated, user_file};
pub use rule_set::{Engine, RuleSet};
pub use smrd_cat::SEEN;
pub use smrd_dataflow as dataflow;
pub use smrd_rule_language as lang;
pub use smrd_shipped as shipped;
pub use smrd_tables::Table;
pub use smrd_tables::builtins::{guarded, merges_in, merges_upto, vary};
pub use smrd_tables::containers::{events_in, show_cell};
pub use tables::Tables;
