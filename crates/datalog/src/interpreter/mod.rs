//! Evaluates any stage by nested loops over indexed tables, with nothing to compile and nothing to set up.
//!
//! A stage is evaluated thousands of times on a few rows, and there a dataflow spends its time on scheduling.
//! `plan` orders the rules and their bodies once, and `run` follows that order.

mod plan;
mod run;

pub use plan::Plan;
