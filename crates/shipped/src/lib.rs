//! What the build makes of `rules/` and `facts/`: their text, the checked rule sets, their names as types, and
//! their stages as Ascent programs. Nearly all of its code is generated, by the files in `build/`.

mod compiled;
mod models;
mod names;
mod storage;
mod tuple;

pub use compiled::{Unit, units};
pub use models::{Family, MODELS, ShippedModel};
pub use names::*;

/// The name and the text of each file in `rules/`.
pub const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Each model, `episodic` and `futures`, by name: its rules, stages, flattened text and stage keys, in bincode.
pub static CHECKED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/checked.rs"));

pub const SCHEMA: &str = include_str!("../facts/schema.dl");
pub const STATES: &str = include_str!("../facts/states.dl");
pub const SCAN: &str = include_str!("../facts/scan.dl");
