//! From source text to a program.

mod access;
mod ast;
mod c;
mod cursor;
mod expr;
mod expression;
pub mod jumps;
mod layout;
mod lit;
mod order;
mod procedure;
mod statement;
mod warnings;

pub use ast::*;
pub use expr::*;
pub use order::*;
pub use warnings::warnings;

use smrd_base::source::{Error, Source};

/// The text decides between the two languages, so that standard input can be either.
pub fn parse(source: &Source) -> Result<Program, Error> {
    c::parse(&source.text).unwrap_or_else(|| lit::parse(&source.text)).map_err(|problem| source.error(&problem))
}
