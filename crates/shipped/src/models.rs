//! The memory models inside the binary. The build script compiles this file too.

/// A model whose rules are in `rules/NAME.dl`.
#[derive(Clone, Copy)]
pub struct ShippedModel {
    pub name: &'static str,
    #[allow(dead_code, reason = "the build script needs only the name")]
    pub summary: &'static str,
}

pub const MODELS: &[ShippedModel] = &[
    ShippedModel {
        name: "smrd",
        summary: "semantic dependencies against thin air, with RC11's other axioms (the default)",
    },
    ShippedModel { name: "rc11z", summary: "RC11 with allocation: all of program order counts against thin air" },
    ShippedModel { name: "smrd-paper", summary: "smrd with the coherence axiom as the paper prints it" },
    ShippedModel { name: "sc", summary: "sequential consistency" },
];
