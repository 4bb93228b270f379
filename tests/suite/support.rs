//! Runs the binary.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

pub const MODELS: [&str; 4] = ["smrd", "rc11z", "smrd-paper", "sc"];
pub const FURTHER_MODELS: [&str; 5] = ["c20", "imm", "sdep", "ra", "tso"];

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn feed(arguments: &[&str], input: impl Into<Vec<u8>>) -> Ran {
    let output = Command::new(env!("CARGO_BIN_EXE_smrd")).args(arguments).write_stdin(input).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let ran =
        Ran { status: output.status.code().unwrap_or(-1), stdout: text(output.stdout), stderr: text(output.stderr) };
    assert!((0..=3).contains(&ran.status), "smrd {arguments:?} crashed:\n{}", ran.stderr);
    ran
}

pub fn run(arguments: &[&str]) -> Ran {
    feed(arguments, "")
}

/// The JSON of a command that must come to a verdict.
pub fn json(arguments: &[&str]) -> Vec<Value> {
    json_of(arguments, "")
}

pub fn json_of(arguments: &[&str], input: &str) -> Vec<Value> {
    let ran = feed(&[arguments, &["--format", "json"]].concat(), input);
    assert!(ran.status < 2, "smrd {arguments:?} gave {}:\n{}{}", ran.status, ran.stderr, ran.stdout);
    serde_json::from_str(&ran.stdout).unwrap()
}

/// The JSON of a command that may also be undecided.
pub fn records(arguments: &[&str]) -> Vec<Value> {
    let ran = run(&[arguments, &["--format", "json"]].concat());
    assert_ne!(ran.status, 2, "smrd {arguments:?} was refused:\n{}", ran.stderr);
    serde_json::from_str(&ran.stdout).unwrap()
}

pub fn with_models<'a>(arguments: &[&'a str], models: &[&'a str]) -> Vec<&'a str> {
    arguments.iter().copied().chain(models.iter().flat_map(|model| ["--model", model])).collect()
}

pub type Outcomes = BTreeSet<BTreeMap<String, String>>;

pub fn outcomes(record: &Value) -> Outcomes {
    let outcome = |values: &Value| {
        values.as_object().unwrap().iter().map(|(name, value)| (name.clone(), value.to_string())).collect()
    };
    record["outcomes"].as_array().unwrap().iter().map(outcome).collect()
}

pub fn table(path: impl AsRef<Path>) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

/// A temporary folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Programs whose names sort in their order.
    pub fn of(programs: impl IntoIterator<Item = impl ToString>) -> Self {
        let folder = Self::new();
        for (index, program) in programs.into_iter().enumerate() {
            folder.write(&format!("{index:05}.lit"), program.to_string());
        }
        folder
    }

    pub fn name(&self) -> &str {
        self.0.path().to_str().unwrap()
    }

    pub fn join(&self, name: &str) -> String {
        format!("{}/{name}", self.name())
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.join(name), contents).unwrap();
        self.join(name)
    }
}

/// The oldest clang on the path, and the newest if that is another.
pub fn clangs() -> Vec<String> {
    let runs = |name: &String| std::process::Command::new(name).arg("--version").output().is_ok();
    let mut found: Vec<String> = (14..=30).map(|version| format!("clang-{version}")).filter(runs).collect();
    if found.len() > 2 {
        found.drain(1..found.len() - 1);
    }
    if found.is_empty() { vec!["clang".to_owned()] } else { found }
}
