//! The rule sets inside the binary. `build.rs` compiles this file too.

/// Each model's name and what it is.
pub const MODELS: [(&str, &str); 4] = [
    ("smrd", "semantic dependencies against thin air, with RC11's other axioms (the default)"),
    ("rc11z", "RC11 with allocation: all of program order counts against thin air"),
    ("smrd-paper", "smrd with the coherence axiom as the paper prints it"),
    ("sc", "sequential consistency"),
];

/// What Ascent compiles: a schema in `facts/` and a rule file in `rules/`.
#[allow(dead_code, reason = "only the build script calls this")]
pub fn compiled() -> impl Iterator<Item = (&'static str, &'static str)> {
    MODELS.into_iter().map(|model| ("schema", model.0))
}
