//! The memory models inside the binary. The build script compiles this file too.

/// A model whose rules are in `rules/NAME.dl`.
#[derive(Clone, Copy)]
pub struct ShippedModel {
    pub name: &'static str,
    #[allow(dead_code, reason = "the build script needs only the name and the family")]
    pub summary: &'static str,
    pub family: Family,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// It has the justification rules, RC11's errors, and an `nta` in whose order every execution can run. The explorer
    /// of `verify` knows these, and the build compiles their rules.
    Paper,
    /// Any other. Its verdicts come from the bit matrices, and the rest from the interpreter.
    Further,
}

const fn model(name: &'static str, family: Family, summary: &'static str) -> ShippedModel {
    ShippedModel { name, summary, family }
}

pub const MODELS: &[ShippedModel] = &[
    model("smrd", Family::Paper, "semantic dependencies against thin air, with RC11's other axioms (the default)"),
    model("rc11z", Family::Paper, "RC11 with allocation: all of program order counts against thin air"),
    model("smrd-paper", Family::Paper, "smrd with the coherence axiom as the paper prints it"),
    model("sc", Family::Paper, "sequential consistency"),
    model("c20", Family::Further, "C++20: RC11 with nothing against thin air, and shorter release sequences"),
    model("imm", Family::Further, "the intermediate memory model, which compiles to Arm, POWER and RISC-V"),
    model("sdep", Family::Further, "RC11 with syntactic dependencies against thin air"),
    model("ra", Family::Further, "every access releases and acquires"),
    model("tso", Family::Further, "total store order, with the usual mapping of C to x86"),
];
