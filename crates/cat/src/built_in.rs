//! The names that a model may use without defining them. `rules/cat.dl` says what most of them are.

use smrd_rule_language::path::Members::{self, Events, Pairs};

use crate::value::{Value, everything, named};

/// How a model sees a read-modify-write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Updates {
    /// As a read and a write, as smrd and Dartagnan do.
    Split,
    /// As one event, as herd does for C.
    Fused,
}

impl Updates {
    pub fn file(self) -> &'static str {
        match self {
            Self::Split => "cat-split.dl",
            Self::Fused => "cat-fused.dl",
        }
    }

    /// The relations for rf and co, and the one for `rf^-1; co`, which also has the reads of cells with no write yet.
    pub fn communication(self) -> [&'static str; 3] {
        match self {
            Self::Split => ["rf", "co", "fr"],
            Self::Fused => ["cat_rf", "cat_co", "cat_rb"],
        }
    }
}

pub const PROGRAM_ORDER: &str = "cat_po";
pub const SAME_LOCATION: &str = "loc";

/// These have the same name in the rules.
const SETS: [&str; 14] = ["R", "W", "M", "F", "IW", "FW", "RMW", "A", "NA", "RLX", "ACQ", "REL", "ACQ_REL", "SC"];
const RELATIONS: [&str; 4] = [SAME_LOCATION, "int", "ext", "casdep"];
/// These have `cat_` before it.
const OWN_RELATIONS: [&str; 14] =
    ["po", "rf", "co", "fr", "data", "addr", "ctrl", "po-loc", "rfe", "rfi", "coe", "coi", "fre", "fri"];
const JUSTIFIED: [&str; 2] = ["dp", "ppo"];
/// A lock is an RMW and a store here, consume is acquire, and no RMW is strong.
const EMPTY_SETS: [&str; 8] = ["emptyset", "B", "CON", "LK", "LS", "LF", "UL", "STRONG"];
const EMPTY_RELATIONS: [&str; 1] = ["lo"];

/// herd's files that enumerate `co`. To include one is to write in its dialect.
pub const HERDS_FILES: [&str; 4] = ["cos.cat", "cos-opt.cat", "cos-ok-opt.cat", "c11_cos.cat"];
/// Other files whose definitions are built in, as far as they are about C.
pub const OTHER_FILES: [&str; 5] = ["c11_los.cat", "fences.cat", "filters.cat", "stdlib.cat", "basic.cat"];

/// The functions and the synonyms, in cat. Only those that a model uses are translated.
pub const LIBRARY: &str = "
let toid(events) = [events]
let fencerel(fences) = po; [fences]; po
let noid(pairs) = pairs \\ id
let singlestep(pairs) = pairs \\ (pairs; pairs)
let RR(pairs) = [R]; pairs; [R] and RW(pairs) = [R]; pairs; [W] and RM(pairs) = [R]; pairs; [M]
let WR(pairs) = [W]; pairs; [R] and WW(pairs) = [W]; pairs; [W] and WM(pairs) = [W]; pairs; [M]
let MR(pairs) = [M]; pairs; [R] and MW(pairs) = [M]; pairs; [W] and MM(pairs) = [M]; pairs; [M]
";

pub fn is_justified(name: &str) -> bool {
    JUSTIFIED.contains(&name)
}

pub fn value(name: &str, updates: Updates) -> Option<Value> {
    let relation = |name: &str, members: Members| Some(Value::of(named(name), members));
    let empty = |members: Members| Some(Value { path: None, members: Some(members) });
    match (name, updates) {
        ("_", _) => Some(Value::of(everything(), Events)),
        ("id", _) => Some(Value::identity()),
        // No access has mixed sizes.
        ("sm" | "si", _) => relation("cat_sm", Pairs),
        ("rmw" | "amo", Updates::Fused) => empty(Pairs),
        ("rmw" | "amo", Updates::Split) => relation("rmw", Pairs),
        ("rf" | "co" | "fr" | "data" | "addr", Updates::Split) => relation(name, Pairs),
        _ if SETS.contains(&name) => relation(name, Events),
        _ if RELATIONS.contains(&name) || is_justified(name) => relation(name, Pairs),
        _ if OWN_RELATIONS.contains(&name) => relation(&format!("cat_{}", name.replace('-', "_")), Pairs),
        _ if EMPTY_SETS.contains(&name) => empty(Events),
        _ if EMPTY_RELATIONS.contains(&name) => empty(Pairs),
        _ => None,
    }
}

/// Those that are worth a "did you mean".
pub fn names() -> impl Iterator<Item = &'static str> {
    SETS.into_iter().chain(RELATIONS).chain(OWN_RELATIONS).chain(JUSTIFIED).chain(["id", "rmw"])
}

/// Whether the translation may need this name for a relation that is not the model's.
pub fn is_reserved(name: &str) -> bool {
    SETS.contains(&name) || RELATIONS.contains(&name) || name.starts_with("cat_") || ["fr", "nta"].contains(&name)
}
