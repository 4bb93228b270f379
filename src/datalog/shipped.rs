//! The rule sets inside the binary. `build.rs` compiles this file too.

/// Each model's name and what it is.
pub const MODELS: [(&str, &str); 4] = [
    ("smrd", "semantic dependencies against thin air, with RC11's other axioms (the default)"),
    ("rc11z", "RC11 with allocation: all of program order counts against thin air"),
    ("smrd-paper", "smrd with the coherence axiom as the paper prints it"),
    ("sc", "sequential consistency"),
];

pub const SCHEMA: &str = include_str!("../../facts/schema.dl");
