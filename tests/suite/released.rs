//! What a release wrote, and what its users stored with it, still loads and gives the same results.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;

use crate::export::contents;
use crate::support::{Folder, json, outcomes, run, table, with_models};

/// The fields of `released` that `current` lacks or has another value for. New fields and new notes are no break.
fn differences(place: &str, released: &Value, current: &Value) -> Vec<String> {
    match (released, current) {
        (Value::Object(fields), Value::Object(current)) => fields
            .iter()
            .flat_map(|(name, value)| match current.get(name) {
                Some(now) => differences(&format!("{place}.{name}"), value, now),
                None => vec![format!("{place}.{name} is gone")],
            })
            .collect(),
        (Value::Array(notes), Value::Array(current)) if place.ends_with(".notes") => {
            notes.iter().filter(|note| !current.contains(note)).map(|note| format!("{place} has lost {note}")).collect()
        }
        (Value::Array(items), Value::Array(current)) if items.len() == current.len() => {
            let pairs = items.iter().zip(current).enumerate();
            pairs.flat_map(|(index, (item, now))| differences(&format!("{place}[{index}]"), item, now)).collect()
        }
        // Only the explorer has states, and `verify` prefers exhaustion. The test asks the explorer too.
        _ if place.starts_with("verify[") && place.ends_with(".states") && current == 0 => Vec::new(),
        _ if released == current => Vec::new(),
        _ => vec![format!("{place} was {released} and is {current}")],
    }
}

fn json_has_the_released_fields(release: &str) {
    let program = format!("{release}/uaf-bug.lit");
    for command in ["check", "compare", "explain", "futures", "verify"] {
        let released = fs::read_to_string(format!("{release}/{command}.json")).unwrap();
        let released = released.replace("\"uaf-bug.lit\"", &Value::from(program.as_str()).to_string());
        let current = Value::from(json(&[command, &program]));
        assert_eq!(differences(command, &serde_json::from_str(&released).unwrap(), &current), Vec::<String>::new());
    }
    let released: Value = serde_json::from_str(&fs::read_to_string(format!("{release}/verify.json")).unwrap()).unwrap();
    assert_eq!(json(&["verify", &program, "--method", "explorer"])[0]["states"], released[0]["states"]);
}

/// The two printed rule sets judge as the shipped ones do. The third orders only reads before writes, which forbids
/// load buffering and leaves the use-after-free.
fn rule_files_give_their_results(release: &str) {
    let (lb, uaf) = (format!("{release}/lb.lit"), format!("{release}/uaf-bug.lit"));
    let judged = |model: &str| {
        let records = json(&["check", &lb, &uaf, "programs/litmus", "--model", model]);
        records.iter().map(|record| (outcomes(record), record["undefined"].clone())).collect::<Vec<_>>()
    };
    for model in ["smrd", "rc11z"] {
        assert_eq!(judged(&format!("{release}/{model}.dl")), judged(model), "{model}.dl");
    }
    let included = |program: &str| json(&["check", program, "--model", &format!("{release}/included.dl")]).remove(0);
    assert_eq!((&included(&lb)["reachable"], &included(&lb)["executions"]), (&false.into(), &3.into()));
    assert_eq!(included(&uaf)["undefined"], serde_json::json!(["use-after-free"]));
}

/// The name of a renamed read ends in `#` and a hash, which only tells it from the others in its export.
fn without_hashes(cell: &str) -> String {
    let mut parts = cell.split('#');
    let first = parts.next().unwrap();
    parts.fold(first.to_owned(), |text, part| text + part.trim_start_matches(|c: char| c.is_ascii_hexdigit()))
}

fn comparable_rows(path: String) -> Vec<BTreeMap<String, String>> {
    let mut rows = table(path);
    for row in &mut rows {
        row.remove("file");
        row.values_mut().for_each(|cell| *cell = without_hashes(cell));
    }
    rows
}

/// The stored export answers as its program does, and a new export of that program has each of its rows.
fn the_export_opens_whole(release: &str) {
    let (export, program) = (format!("{release}/export"), format!("{release}/lb.lit"));
    let of_program = with_models(&[&program], &["smrd", "rc11z"]);
    for goal in ["rf(x, w, r), execution(x, model, c, ok)", "violation(x, axiom, e)", "eco(x, a, b)", "po(a, b)"] {
        let mut answers = [json(&["query", &export, goal]), json(&[&["query"], &of_program[..], &[goal]].concat())];
        answers.iter_mut().flatten().for_each(|row| drop(row.as_object_mut().unwrap().remove("file")));
        assert_eq!(answers[0], answers[1], "{goal}");
    }
    assert_eq!(json(&["compare", &export])[0]["only"], json(&["compare", &program])[0]["only"]);

    let fresh = Folder::new();
    assert_eq!(run(&[&["export", "--out", fresh.name()], &of_program[..]].concat()).status, 0);
    for name in contents(&export).keys().filter(|name| name.ends_with(".csv")) {
        let current = comparable_rows(fresh.join(name));
        for row in comparable_rows(format!("{export}/{name}")) {
            assert!(current.contains(&row), "{name} has lost {row:?}");
        }
    }
}

fn each_release_still_works(folder: &str) {
    let releases: Vec<String> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path().to_str().unwrap().to_owned()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        json_has_the_released_fields(&release);
        rule_files_give_their_results(&release);
        the_export_opens_whole(&release);
    }
}

/// A file that took these names at a release goes on working, whatever smrd has since come to call by them.
#[test]
fn a_users_relation_keeps_a_name_that_smrd_has_too() {
    let names = ["wants_acquire", "plain_free", "runs_at", "syntactic_dp", "keeps_address", "unite"];
    let own: String =
        names.map(|name| format!("/// {name}(e): mine.\nrelation {name}(Event);\n{name}(e) <-- read(e);\n")).concat();
    let folder = Folder::new();
    let (model, flat, export) = (folder.join("mine.dl"), folder.join("flat.dl"), folder.join("export"));
    fs::write(&model, format!("{own}include \"smrd.dl\";\n")).unwrap();
    fs::write(&flat, run(&["rules", &model]).stdout).unwrap();

    let (lb, race) = ("programs/litmus/lb.lit", "tests/verdicts/free-races-with-store.litmus");
    let judged = |model: &str| {
        let records = json(&["check", lb, race, "programs/uaf-bug.lit", "--model", model]);
        records.iter().map(|record| (outcomes(record), record["undefined"].clone())).collect::<Vec<_>>()
    };
    assert_eq!(judged(&model), judged("smrd"));
    assert_eq!(judged(&flat), judged("smrd"));

    assert_eq!(run(&["export", lb, "--model", &model, "--out", &export]).status, 0);
    let reads = json(&["query", lb, "read(e)"]);
    for name in names {
        assert_eq!(json(&["query", lb, "--model", &model, &format!("{name}(e)")]), reads, "{name}");
        assert_eq!(json(&["query", &export, &format!("{name}(e)")]), reads, "{name} in the export");
    }
}

#[test]
fn the_releases_still_work() {
    each_release_still_works("tests/released");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_releases_still_work() {
    each_release_still_works("../shared/released");
}
