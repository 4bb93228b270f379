//! `smrd scan`: facts about C and C++ source that needs no build and no headers, and a pattern in them.
//!
//! | modules | job |
//! | --- | --- |
//! | `code` | the little of the two languages that the facts need |
//! | `lower`, `prepare`, `read` | from files, through tree-sitter, to that |
//! | `spellings` | what the names of atomic operations mean |
//! | `library` | finds the function that a call means |
//! | `graph` | writes a function out as steps |
//! | `facts`, `pattern` | the steps as rows, and the rules on them |

mod code;
mod facts;
mod graph;
mod library;
mod lower;
mod pattern;
mod prepare;
mod read;
mod spellings;

pub use facts::Facts;
pub use graph::Site;
pub use pattern::{Suspect, pattern, suspects};
pub use read::{File, Scanned, Trouble, read};
