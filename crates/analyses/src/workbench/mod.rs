//! The relational workbench: `query`, `compare` and `export`, on programs or on exported facts.
//!
//! A module uses only those above it in this list:
//!
//! | modules | job |
//! | --- | --- |
//! | `sheet`, `read_csv` | CSV, written and read |
//! | `catalogue` | the relations on offer, and what provides each |
//! | `package`, `folder`, `import` | an export on disk |
//! | `bench` | the programs and models of one command |
//! | `seen` | what a scan is asked for, and what it hands on |
//! | `analyses`, `rederive`, `scan` | the rows: of the other analyses, of an export, and of a program |
//! | `absent` | the strings of a query that no row has |
//! | `query`, `compare`, `export` | the commands, which each consume a scan |
//! | `why` | the derivation of a query's answer |

pub mod absent;
mod analyses;
mod bench;
pub mod catalogue;
pub mod compare;
pub mod export;
mod folder;
pub mod import;
mod package;
pub mod query;
mod read_csv;
mod rederive;
mod scan;
mod seen;
pub mod sheet;
pub mod why;

pub use bench::{Bench, Job, Origin};
pub use seen::Request;
