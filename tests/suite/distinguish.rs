//! `smrd distinguish`.

use serde_json::{Value, json};

use crate::support::{Folder, json, json_of, records, run};

fn distinguish(first: &str, second: &str, flags: &[&str]) -> Vec<Value> {
    json(&[&["distinguish", "--model", first, "--model", second], flags].concat())
}

fn checked(record: &Value, model: &str) -> Value {
    json_of(&["check", "-", "--model", model], record["program"].as_str().unwrap()).swap_remove(0)
}

#[test]
fn check_confirms_each_program_in_each_language() {
    for (first, second) in
        [("tso", "sc"), ("ra", "tso"), ("smrd", "rc11z"), ("smrd", "sdep"), ("c20", "smrd"), ("sdep", "imm")]
    {
        for language in ["lit", "litmus"] {
            let found = &distinguish(first, second, &["--as", language])[0];
            assert_eq!((&found["accesses"], &found["difference"]), (&json!(4), &json!("outcome")), "{found}");
            assert_eq!(
                [first, second].map(|model| checked(found, model)["reachable"] == true),
                [true, false],
                "{found}"
            );
        }
    }
}

#[test]
fn the_report_has_the_program_the_witness_and_the_cycle() {
    insta::assert_snapshot!(run(&["distinguish", "--model", "tso", "--model", "sc"]).stdout);
}

#[test]
fn a_release_sequence_shows_as_a_race() {
    let found = &distinguish("c20", "rc11z", &["--errors"])[0];
    assert_eq!((&found["accesses"], &found["difference"]), (&json!(5), &json!("error")));
    assert_eq!(
        ["c20", "rc11z"].map(|model| checked(found, model)["undefined"].clone()),
        [json!(["data-race"]), json!([])]
    );
    assert_eq!(found["explanations"][1]["safeguards"][0]["kind"], "data-race");
}

#[test]
fn where_there_is_none_it_says_what_was_covered() {
    let arguments = ["distinguish", "--model", "rc11z", "--model", "smrd", "--accesses", "4"];
    let found = &json(&arguments)[0];
    assert_eq!((&found["program"], &found["covered"]["accesses"]), (&Value::Null, &json!(4)));
    insta::assert_snapshot!(run(&arguments).stdout);
}

#[test]
#[ignore = "takes half a minute"]
fn slow_rc11z_allows_nothing_that_smrd_forbids() {
    let found = &distinguish("rc11z", "smrd", &[])[0];
    assert_eq!((&found["program"], &found["covered"]["accesses"]), (&Value::Null, &json!(5)));
}

#[test]
fn all_lists_each_minimal_program_once() {
    // Store buffering, and the same with a store in place of one load.
    assert_eq!(distinguish("tso", "sc", &["--all", "--accesses", "4"]).len(), 2);
    // Each thread of load buffering has one of three false dependencies, and the threads can be swapped.
    let found = distinguish("smrd", "sdep", &["--all", "--accesses", "4"]);
    let is_false = |program: &str| !program.contains("{\n    ");
    assert_eq!(found.iter().filter(|own| is_false(own["program"].as_str().unwrap())).count(), found.len());
    for own in &found {
        assert_eq!(["smrd", "sdep"].map(|model| checked(own, model)["reachable"] == true), [true, false], "{own}");
    }
    assert!(found.len() >= 6);
}

/// The second model forbids each way in which a read from another thread orders a later write.
#[test]
#[ignore = "takes a minute"]
fn slow_assuming_monotonicity_loses_nothing() {
    let folder = Folder::new();
    let rule = "violation(\"ordered\", e) <-- (rfe; (data | ctrl | [acquiring]; po; [releasing] | po; [fence & seq_cst]; po); [write])(e, _);";
    let model = folder.write("ordered.dl", format!("include \"c20.dl\";\n{rule}"));
    let programs = |flags: &[&str]| -> Vec<Value> {
        let found = distinguish("c20", &model, &[&["--all", "--accesses", "3"], flags].concat());
        found.iter().map(|own| own["program"].clone()).collect()
    };
    let quick = programs(&[]);
    assert!(quick.len() > 3);
    assert_eq!(quick, programs(&["--without", "monotonicity"]));
}

#[test]
fn a_time_out_is_no_proof() {
    let found =
        &records(&["distinguish", "--model", "rc11z", "--model", "smrd", "--accesses", "7", "--timeout", "0.2"])[0];
    assert!(found["undecided"].is_string() && found["covered"]["accesses"].as_u64() < Some(7), "{found}");
}

#[test]
fn a_model_with_no_rule_for_races_is_told_apart_by_outcomes() {
    let folder = Folder::new();
    let model = folder.write("sc.cat", "acyclic po | rf | co | fr  empty rmw & (fre; coe)");
    assert_eq!(distinguish("tso", &model, &[])[0]["difference"], "outcome");
    assert_eq!(distinguish("tso", &model, &["--errors"])[0]["accesses"], 2);
}

#[test]
fn it_needs_two_models() {
    let ran = run(&["distinguish", "--model", "sc"]);
    assert!(ran.status == 2 && ran.stderr.contains("give two different models"));
}
