//! The rule file, as it is built up.

use std::collections::BTreeMap;
use std::fmt::Write;

use smrd_base::text::printable;
use smrd_rule_language::path::{Members, Path};

use crate::built_in::{self, Updates};

/// The words of the rule language, and the relations at hand that the included files use.
const TAKEN: &str = "agg domain false for if in include let range relation true _ po_in_thread";

/// What orders an access before its free, and so decides use-after-free.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FreeOrder {
    HappensBefore,
    /// An axiom makes SMRD's order acyclic.
    Justified,
    /// An axiom makes po ∪ rf acyclic.
    ProgramOrder,
}

pub struct Output {
    pub updates: Updates,
    pub uses_justifications: bool,
    pub free_order: FreeOrder,
    /// For each axiom, the pairs of events that break it.
    pub axioms: Vec<Path>,
    /// Each name that has been given out, with its definition once it has one.
    definitions: BTreeMap<String, Option<Path>>,
    lines: String,
}

impl Output {
    pub fn new(updates: Updates) -> Self {
        let (definitions, lines) = Default::default();
        let free_order = FreeOrder::HappensBefore;
        Self { updates, uses_justifications: false, free_order, axioms: Vec::new(), definitions, lines }
    }

    pub fn bytes(&self) -> usize {
        self.lines.len()
    }

    pub fn relations(&self) -> usize {
        self.definitions.len()
    }

    /// A name for a new relation: the model's, as far as the rule language can spell it, with a number if it is taken.
    pub fn fresh_name(&mut self, wanted: &str, reserved: &[&str]) -> String {
        let spelt = wanted.replace('\'', "_prime").replace(['-', '.'], "_");
        let stem =
            if spelt.starts_with("cat_") || spelt.starts_with("shipped_") { format!("own_{spelt}") } else { spelt };
        let is_free = |name: &String| {
            let is_taken = TAKEN.split_whitespace().any(|word| word == name) || reserved.contains(&name.as_str());
            let is_needed = built_in::is_reserved(name) || (self.uses_justifications && built_in::is_justified(name));
            !is_taken && !is_needed && !self.definitions.contains_key(name)
        };
        let mut names = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
        let name = names.find(is_free).unwrap_or(stem);
        self.definitions.insert(name.clone(), None);
        name
    }

    pub fn declare(&mut self, name: &str, members: Members) {
        self.line(&format!("relation {name}({});", vec!["Event"; members.columns()].join(", ")));
    }

    pub fn define(&mut self, name: &str, path: Path) {
        self.line(&format!("{name} := {path};"));
        self.definitions.insert(name.to_owned(), Some(path));
    }

    pub fn definition(&self, name: &str) -> Option<&Path> {
        self.definitions.get(name)?.as_ref()
    }

    pub fn definitions(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.definitions.iter().filter_map(|(name, path)| Some((name.as_str(), path.as_ref()?)))
    }

    pub fn line(&mut self, line: &str) {
        _ = writeln!(self.lines, "{line}");
    }

    pub fn text(&self, model: &str) -> String {
        let mut text = format!("// Translated from {}.\n", printable(model).replace('\n', " "));
        let mut include = |file: &str, why: &str| _ = writeln!(text, "include \"{file}\"; // {why}");
        include(self.updates.file(), "the names that cat starts from");
        if self.uses_justifications {
            include("freeze.dl", "SMRD's dp and ppo");
        }
        if self.free_order == FreeOrder::Justified {
            include("cat-smrd.dl", "dp ∪ ppo ∪ rf is acyclic");
        }
        if self.free_order == FreeOrder::HappensBefore {
            include("cat-frees.dl", "C11's happens-before decides use-after-free");
        }
        _ = write!(text, "\n{}", self.lines);
        if self.free_order == FreeOrder::ProgramOrder {
            text += "\n// This decides use-after-free.\nnta := (po | rf)+;\n";
        }
        text
    }
}
