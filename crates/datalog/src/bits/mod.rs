//! The fast path for axioms: rules over sets and pairs of events, as algebra on bit matrices.
//!
//! The plan is made from the rules, so it knows no model. Rules that do not fit go to a general engine.
//!
//! `planner` reads the rules, `body` turns each into algebra, and `builder` adds the nodes to a `plan`.
//! `run` evaluates it, with the operations of `matrix`, `narrow`, `compose`, `transpose` and `closure`.

mod body;
mod builder;
mod closure;
mod compose;
mod matrix;
mod narrow;
mod plan;
mod planner;
mod run;
mod structure;
#[cfg(test)]
mod tests;
mod transpose;

pub use matrix::Matrix;
pub use plan::{Plan, Slot, Source};
pub use planner::Triples;
pub use run::{Causes, Run};
pub use structure::StructurePlan;
