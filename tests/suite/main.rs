//! Tests of the `smrd` binary as its users run it.

mod check;
mod expected;
mod explain;
mod generate;
mod interleave;
mod properties;
mod support;
