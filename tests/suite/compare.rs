//! `smrd compare`.

use serde_json::json;

use crate::support::{json, run, with_models};

#[test]
fn one_file_side_by_side() {
    insta::assert_snapshot!(run(&["compare", "programs/litmus/lb.lit", "--relation", "nta"]).stdout);
}

#[test]
fn errors_differ_where_candidates_do_not() {
    let record = &json(&["compare", "programs/uaf-bug.lit"])[0];
    assert_eq!(record["only"], json!({"smrd": 0, "rc11z": 0}));
    assert_eq!(record["undefined"], json!({"smrd": ["use-after-free"], "rc11z": []}));
}

#[test]
fn only_counts_what_no_other_model_allows() {
    let only = |models: &[&str]| json(&with_models(&["compare", "programs/litmus/sb.lit"], models))[0]["only"].clone();
    assert_eq!(only(&["rc11z", "sc"]), json!({"rc11z": 1, "sc": 0}));
    assert_eq!(only(&["smrd", "rc11z", "sc"]), json!({"smrd": 0, "rc11z": 0, "sc": 0}));
}

#[test]
fn a_folder_is_one_table() {
    insta::assert_snapshot!(run(&["compare", "programs/litmus"]).stdout);
}

#[test]
fn the_first_line_counts_errors_and_verdicts() {
    let first_line =
        |arguments: &[&str]| run(&[&["compare"], arguments].concat()).stdout.lines().next().unwrap().to_owned();
    assert_eq!(
        first_line(&["programs/uaf-bug.lit"]),
        "programs/uaf-bug.lit: the models differ in 1 verdict, use-after-free (only under smrd)"
    );
    assert_eq!(
        first_line(&["programs/uaf-fixed.lit"]),
        "programs/uaf-fixed.lit: the models agree on every candidate, error and verdict"
    );
    let both = first_line(&["programs/uaf-bug.lit", "programs/uaf-fixed.lit"]);
    assert_eq!(both, "The models differ on 1 of 2 files (*): verdicts in 1, errors in 1.");
    let differences = &json(&["compare", "programs/uaf-bug.lit"])[0]["differences"];
    assert_eq!(*differences, json!({"verdicts": 1, "outcomes": 0, "errors": 1, "candidates": 0}));
}

#[test]
fn csv_has_the_verdicts() {
    let csv = run(&["compare", "programs/litmus/lb.lit", "--format", "csv"]).stdout;
    let ends: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').skip(7).collect()).collect();
    assert_eq!(ends, [["verdicts", "differs"], ["allowed", "true"], ["forbidden", "true"]]);
}
