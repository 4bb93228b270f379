//! What the commands find out. Each analysis returns data, and knows nothing of how it is printed.

pub mod check;
pub mod explain;
mod failure;
pub mod input;
pub mod loops;
pub mod repair;
pub mod verify;
pub mod workbench;

pub use failure::Failure;
