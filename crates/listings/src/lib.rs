//! The parts of reports that can be long: outcomes, the rows of a query, and tables.
//!
//! They are a crate of their own so that they are optimised, which the rest of the reports need not be.

pub mod herd;
pub mod outcomes;
pub mod query;
pub mod style;

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_else(|error| unreachable!("reports have only string keys: {error}"))
}
