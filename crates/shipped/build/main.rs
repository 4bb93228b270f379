//! Embeds the files in `rules/`, checks the shipped rule sets, and writes the code that the crate includes.

mod names;
mod programs;
mod units;

#[path = "../src/models.rs"]
mod models;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use models::Family;
use smrd_rule_language::{self as lang, File, Loaded, Mode, Rules, Stages};

/// The rule files that are not models, each with the file of the facts that it has beyond the schema's.
const ANALYSES: [(&str, &str); 2] = [("episodic", "facts/loops.dl"), ("futures", "facts/futures.dl")];

type Built<T> = Result<T, String>;

/// A shipped rule set, checked.
pub struct Checked {
    name: &'static str,
    rules: Rules,
    /// How many of its relations the schema and its own facts declare.
    declared: usize,
    stages: Stages,
    flattened: String,
}

fn read(path: &str) -> Built<File> {
    println!("cargo::rerun-if-changed={path}");
    let text = fs::read_to_string(path).map_err(|error| format!("{path}: {error}"))?;
    Ok(File { name: path.to_owned(), text })
}

fn load(base: Rules, path: &str, mode: Mode) -> Built<Loaded> {
    lang::load(base, read(path)?, &|name, _| read(&format!("rules/{name}")), mode).map_err(|failure| {
        let (file, mistake) = *failure;
        let line = file.text[..mistake.place.span.start].matches('\n').count() + 1;
        format!("{}:{line}: {} {}", file.name, mistake.message, mistake.help.unwrap_or_default())
    })
}

fn check(name: &'static str, facts: Rules) -> Built<Checked> {
    let declared = facts.relations.len();
    let Loaded { rules, flattened, .. } = load(facts, &format!("rules/{name}.dl"), Mode::RuleSet)?;
    Ok(Checked { name, declared, stages: Stages::of_model(&rules, declared), rules, flattened })
}

fn write(path: &Path, contents: impl AsRef<[u8]>) -> Built<()> {
    fs::write(path, contents).map_err(|error| format!("{}: {error}", path.display()))
}

/// Saves each rule set as it was checked, since parsing its text would take half of a small run.
fn checked_sets(sets: &[Checked], out: &Path) -> Built<String> {
    let mut entries = String::new();
    for Checked { name, rules, stages, flattened, .. } in sets {
        let keys: Vec<i64> = stages.stages.iter().map(|stage| stage.key(rules)).collect();
        let bytes = bincode::serialize(&(rules, stages, flattened, keys)).map_err(|error| error.to_string())?;
        write(&out.join(format!("{name}.bin")), bytes)?;
        _ = writeln!(entries, "({name:?}, include_bytes!(concat!(env!(\"OUT_DIR\"), \"/{name}.bin\"))),");
    }
    Ok(format!("&[{entries}]"))
}

fn rule_files() -> Built<String> {
    let entries = fs::read_dir("rules").map_err(|error| format!("rules: {error}"))?.flatten();
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.retain(|name| name.ends_with(".dl"));
    names.sort();
    let mut entries = String::new();
    for name in names {
        _ = writeln!(entries, "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/rules/{name}\"))),");
    }
    Ok(format!("&[{entries}]"))
}

fn main() -> Built<()> {
    println!("cargo::rerun-if-changed=rules/");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    let schema = load(Rules::default(), "facts/schema.dl", Mode::Schema)?.rules;
    let states = load(Rules::default(), "facts/states.dl", Mode::Schema)?.rules;
    let scan = load(Rules::default(), "facts/scan.dl", Mode::Schema)?.rules;
    load(scan.clone(), "rules/scan.dl", Mode::RuleSet)?;
    let mut sets = Vec::new();
    let of_family = |family: Family| models::MODELS.iter().filter(move |model| model.family == family);
    for model in of_family(Family::Paper) {
        sets.push(check(model.name, schema.clone())?);
    }
    // The analyses run once for each program or loop, which the interpreter does quickly enough.
    write(&out.join("compiled.rs"), programs::source(&units::divide(&sets)?))?;
    for model in of_family(Family::Further) {
        sets.push(check(model.name, schema.clone())?);
    }
    for (name, facts) in ANALYSES {
        sets.push(check(name, load(schema.clone(), facts, Mode::Schema)?.rules)?);
    }
    write(&out.join("names.rs"), names::source(&schema, &states, &scan, &sets))?;
    write(&out.join("checked.rs"), checked_sets(&sets, &out)?)?;
    write(&out.join("files.rs"), rule_files()?)
}
