//! Tests of the `smrd` binary as its users run it.

mod check;
mod cluster;
mod compare;
mod dependencies;
mod draw;
mod expected;
mod explain;
mod export;
mod generate;
mod herd;
mod input;
mod interleave;
mod litmus;
mod loops;
mod memory;
mod properties;
mod query;
mod reference;
mod released;
mod shapes;
mod soundness;
mod support;
mod verdicts;
mod verify;
