//! What the engines share: tables of rows, the values in their cells, and the functions that rules call.

pub mod builtins;
pub mod containers;
mod guard;
mod indexed;
mod recent;
mod table;

pub use indexed::{ALL_COLUMNS, Columns, Indexed, Rows};
pub use table::Table;
