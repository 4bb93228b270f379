//! From source text to a program.

mod ast;
mod cursor;
mod expression;
mod lit;
mod statement;
mod warnings;

pub use ast::*;
pub use warnings::warnings;

use crate::source::{Error, Source};

pub fn parse(source: &Source) -> Result<Program, Error> {
    lit::parse(&source.text).map_err(|problem| source.error(&problem))
}
