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
