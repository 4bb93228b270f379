//! What the engines share: tables of rows, the values in their cells, and the functions that rules call.

pub mod builtins;
pub mod containers;
mod guard;
mod index;
mod table;

pub use index::{Entries, Index};
pub use table::Table;
