//! What the commands find out. Each analysis returns data, and knows nothing of how it is printed.
//!
//! A module uses only those above it in this list:
//!
//! | module | job |
//! | --- | --- |
//! | `input` | a parsed program, with the models and the bound to analyse it with |
//! | `attempts` | a search that is repeated on more paths while its verdict needs them |
//! | `orders` | the memory orders in a program's text |
//! | `query` | a user's Datalog rules over given facts, for invariants and for the workbench |
//! | `check` | the verdict on each assertion, by the bounded search |
//! | `explain` | witnesses, and the reasons why there is none |
//! | `loops` | episodic loops, and futures |
//! | `gap` | why the explorer does not cover a program |
//! | `failure` | why an analysis has no result |
//! | `verify` | safety for any number of retries |
//! | `repair` | the cheapest strengthenings that make a program safe |
//! | `relax` | the weakest orders that keep it safe |
//! | `distinguish` | the smallest programs that tell two models apart |
//! | `workbench` | `query`, `compare` and `export` |

mod attempts;
pub mod check;
pub mod distinguish;
pub mod explain;
mod failure;
mod gap;
pub mod input;
pub mod loops;
pub mod orders;
pub mod query;
pub mod relax;
pub mod repair;
pub mod verify;
pub mod workbench;

pub use failure::Failure;
