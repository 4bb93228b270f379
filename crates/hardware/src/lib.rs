//! `smrd run`: a program as a C harness, compiled and run on this machine, and held to the models.
//!
//! | modules | job |
//! | --- | --- |
//! | `plan` | the phases of a round, and where its memory lies |
//! | `emit` | the harness, with `head.c` and `main.c` around what comes from the program |
//! | `process` | the compiler, and the harness as it runs |
//! | `judge` | what a model says of an outcome that was seen |
//! | `assembly`, `moves` | the order of the accesses in the compiler's output, and what a model says of that |

mod assembly;
mod emit;
mod judge;
mod moves;
mod plan;
mod process;

pub use emit::{Access, FIRST_LINE, Harness, POISON};
pub use judge::{Allowed, Judge};
pub use moves::{Move, Moves, permits};
pub use process::{Built, Compiler, Histogram, Seen};
