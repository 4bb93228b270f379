//! From a program to the symbolic event structure. It knows nothing of rules.

pub mod events;
pub use smrd_syntax as syntax;
