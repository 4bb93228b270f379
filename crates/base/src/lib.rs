//! What every other crate of smrd stands on: sources, diagnostics, limits and giving up.
//!
//! It knows nothing of programs or of rules.

pub mod activity;
pub mod limits;
pub mod memory;
pub mod sorting;
pub mod source;
pub mod stop;
pub mod text;
