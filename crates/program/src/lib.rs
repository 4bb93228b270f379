//! From source text to the symbolic event structure. It knows nothing of rules.

pub mod events;
pub mod syntax;
