//! Embeds the files in `rules/`, checks the shipped rule sets, and compiles each distinct stage through Ascent.

#[allow(dead_code, unused_imports, reason = "the crate uses the rest")]
#[path = "src/datalog/lang/mod.rs"]
mod lang;
#[path = "src/datalog/shipped.rs"]
mod shipped;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

use lang::{File, Loaded, Mode, RelationId, Rules, Stage, Stages};

/// The rule files that are not models, each with the facts that it has beyond the schema's.
const ANALYSES: [(&str, &str); 2] =
    [("episodic", include_str!("facts/loops.dl")), ("futures", include_str!("facts/futures.dl"))];

fn read(path: &str) -> Result<File, String> {
    let text = fs::read_to_string(path).map_err(|error| format!("{path}: {error}"))?;
    Ok(File { name: path.to_owned(), text })
}

fn load(base: Rules, file: File, mode: Mode) -> Result<Loaded, String> {
    lang::load(base, file, &|name, _| read(&format!("rules/{name}")), mode).map_err(|(file, mistake)| {
        let line = file.text[..mistake.place.span.start].matches('\n').count() + 1;
        format!("{}:{line}: {} {}", file.name, mistake.message, mistake.help.unwrap_or_default())
    })
}

fn module(rules: &Rules, stage: &Stage, name: &str) -> String {
    let cells = |id: &RelationId, cell: fn(usize) -> String| {
        (0..rules.relations[*id].types.len()).map(cell).collect::<String>()
    };
    let mut text =
        format!("mod {name} {{ use super::*;\nascent::ascent! {{ struct Compiled;\n{}}}\n", stage.ascent_source(rules));
    text += "pub fn run(inputs: &[&Table]) -> Vec<Table> {\nlet mut program = Compiled::default();\n";
    for (index, id) in stage.inputs.iter().enumerate() {
        let tuple = cells(id, |column| format!("row[{column}],"));
        _ = writeln!(
            text,
            "program.r_{} = inputs[{index}].rows().map(|row| ({tuple})).collect();",
            rules.relations[*id].name
        );
    }
    text += "program.run();\nvec![\n";
    for id in &stage.outputs {
        let row = cells(id, |column| format!("row.{column},"));
        _ = writeln!(text, "Table::of(program.r_{}.iter().map(|row| [{row}])),", rules.relations[*id].name);
    }
    text + "] } }\n"
}

fn main() -> Result<(), String> {
    println!("cargo::rerun-if-changed=rules\ncargo::rerun-if-changed=facts");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    let (mut modules, mut checked) = (BTreeMap::new(), String::new());
    for (rule_set, facts) in shipped::MODELS.map(|model| (model.0, "")).into_iter().chain(ANALYSES) {
        let schema = File { name: format!("the facts of {rule_set}"), text: [shipped::SCHEMA, facts].concat() };
        let schema = load(Rules::default(), schema, Mode::Schema)?.rules;
        let Loaded { rules, flattened, .. } =
            load(schema.clone(), read(&format!("rules/{rule_set}.dl"))?, Mode::RuleSet)?;
        let (stages, mut keys) = (Stages::of(&rules, 0..schema.relations.len()), Vec::new());
        for stage in &stages.stages {
            let key = lang::fingerprint(&stage.ascent_source(&rules));
            modules.insert(key, module(&rules, stage, &format!("stage_{key:x}")));
            keys.push(key);
        }
        // `RuleSet::shipped` reads this, since parsing the text would take half of a small run.
        let bytes = bincode::serialize(&(rules, stages, flattened, keys)).map_err(|error| error.to_string())?;
        fs::write(out.join(format!("{rule_set}.bin")), bytes).map_err(|error| error.to_string())?;
        _ = writeln!(checked, "({rule_set:?}, include_bytes!(concat!(env!(\"OUT_DIR\"), \"/{rule_set}.bin\"))),");
    }
    let arms: String = modules.keys().map(|key| format!("{key} => Some(stage_{key:x}::run),\n")).collect();
    let compiled = modules.into_values().collect::<String>()
        + &format!("pub fn find(key: i64) -> Option<Compiled> {{ match key {{ {arms} _ => None }} }}\n");

    let entries = fs::read_dir("rules").map_err(|error| error.to_string())?.flatten();
    let mut names: Vec<String> =
        entries.filter_map(|entry| entry.file_name().into_string().ok()).filter(|name| name.ends_with(".dl")).collect();
    names.sort();
    let embed = |name: &String| {
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/rules/{name}\"))),\n")
    };
    let files = format!("&[{}]", names.iter().map(embed).collect::<String>());

    fs::write(out.join("compiled.rs"), compiled)
        .and(fs::write(out.join("files.rs"), files))
        .and(fs::write(out.join("checked.rs"), format!("&[{checked}]")))
        .map_err(|error| error.to_string())
}
