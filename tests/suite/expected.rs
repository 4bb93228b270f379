//! Tables of expected results. The `shared` tests need the folder `../shared`, and `.ci/run` runs them if it is there.

use std::collections::BTreeMap;

use crate::support::{MODELS, json, table};

/// Compares every cell of `expected.csv` in `folder`. An empty cell asks only for an answer.
fn matches(folder: &str) {
    let rows = table(format!("{folder}/expected.csv"));
    let files: Vec<String> = rows.iter().map(|row| format!("{folder}/{}", row["file"])).collect();
    let mut differences = Vec::new();
    for model in MODELS.into_iter().filter(|model| rows[0].contains_key(*model)) {
        let records =
            json(&["check", "--model", model].into_iter().chain(files.iter().map(String::as_str)).collect::<Vec<_>>());
        let by_file: BTreeMap<&str, _> =
            records.iter().map(|record| (record["file"].as_str().unwrap(), record)).collect();
        for (row, file) in rows.iter().zip(&files) {
            let record = by_file[file.as_str()];
            let cell = |column: &str| row.get(column).map_or("", String::as_str);
            let has_race = record["undefined"].as_array().unwrap().contains(&"data-race".into());
            let agrees = (cell(model).is_empty() || record["reachable"] == (cell(model) == "allowed"))
                && (cell("race").is_empty() || has_race == (cell("race") == "yes"))
                && (model != "smrd" || !cell("note").contains("its claim holds") || record["holds"] == true);
            differences.extend((!agrees).then(|| format!("{file} under {model}")));
        }
    }
    assert_eq!(differences, Vec::<String>::new());
}

#[test]
fn own_cases() {
    matches("tests/cases");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_cases() {
    matches("../shared/cases");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_mordor_corpus() {
    matches("../shared/corpus/mordor");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_table_1() {
    for (file, model, found) in
        [("uaf-bug", "smrd", true), ("uaf-bug", "rc11z", false), ("uaf-bug-fixed", "smrd", false)]
    {
        let record = &json(&["check", &format!("../shared/corpus/mordor/programs/{file}.lit"), "--model", model])[0];
        assert_eq!(record["undefined"], serde_json::json!(if found { &["use-after-free"][..] } else { &[] }));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_c11_corpus() {
    matches("../shared/corpus/c11");
}
