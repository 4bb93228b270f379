//! An analyser for C11 programs under weak memory.
//!
//! A program becomes facts, Datalog rules derive its relations, and z3 answers questions about predicates.
//! The `smrd` command does all that the project can do. This library offers its main job, [`check`].
//!
//! ```
//! let program = "
//!     x := 0; y := 0;
//!     { r1 := x; y := 1 } ||| { r2 := y; x := 1 }
//!     %% allow (r1 = 1 && r2 = 1)";
//!
//! let options = smrd::Options::default().model("smrd").model("rc11z");
//! let verdicts = smrd::check("load-buffering.lit", program, &options)?;
//!
//! assert_eq!(verdicts[0].reachable(), Some(true));
//! assert_eq!(verdicts[1].reachable(), Some(false));
//! assert_eq!(verdicts[1].executions(), 3);
//! # Ok::<(), smrd::Error>(())
//! ```

#![warn(missing_docs)]

mod api;
mod cli;
mod draw;
mod examples;
mod report;

pub use api::{Options, Verdict, check};
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use smrd_base::source::Error;
