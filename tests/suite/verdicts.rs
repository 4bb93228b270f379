//! Programs on which a wrong verdict is easy to give. A row of `expected.csv` has a command, a JSON field and its
//! right values.

use serde_json::Value;

use crate::support::{records, table};

fn has(field: &Value, wanted: &str) -> bool {
    match field {
        Value::Array(members) => members.iter().any(|member| has(member, wanted)),
        Value::String(text) => text == wanted,
        other => serde_json::from_str::<Value>(wanted).is_ok_and(|value| value == *other),
    }
}

fn matches(folder: &str) {
    let mut differences = Vec::new();
    for row in table(format!("{folder}/expected.csv")) {
        let in_folder = |word: &str| if word.ends_with(".dl") { format!("{folder}/{word}") } else { word.to_owned() };
        let mut words: Vec<String> = row["command"].split(' ').map(in_folder).collect();
        words.push(format!("{folder}/{}", row["file"]));
        let found = records(&words.iter().map(String::as_str).collect::<Vec<_>>());
        let is_right = |record: &Value| row["value"].split('|').any(|value| has(&record[&row["field"]], value));
        if found.is_empty() || !found.iter().all(is_right) {
            differences.push(format!("{row:?}: {found:?}"));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}

#[test]
fn own_cases() {
    matches("tests/verdicts");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_wrong_cases() {
    matches("../shared/cases/wrong");
}
