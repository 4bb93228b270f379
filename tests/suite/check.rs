//! The report and the exit status of `smrd check`.

use serde_json::json;

use crate::support::{Folder, feed, json, json_of, run};

/// Twelve threads that each write and read one location: more candidates than any test can wait for.
pub fn endless() -> String {
    let threads: Vec<String> = (1..=12).map(|thread| format!("{{ x := {thread}; r{thread} := x }}")).collect();
    format!("x := 0; {} %% forbid (r1 = 99)", threads.join(" ||| "))
}

#[test]
fn the_report_has_the_verdict_then_outcomes_then_errors() {
    insta::assert_snapshot!(run(&["check", "programs/uaf-bug.lit"]).stdout);
}

#[test]
fn json_has_the_documented_fields() {
    let record =
        &json_of(&["check", "-"], "x := 0; { x := 1 } ||| { do { r1 := x } while (r1 = 0) } %% allow (r1 = 1) [Power]")
            [0];
    let expected = json!({"file": "<stdin>", "model": "smrd", "bound": 2, "reachable": true, "holds": true, "executions": 2,
        "outcomes": [{"r1": 1, "x": 1}], "undefined": [], "bound_reached": true, "unknown_label": "Power"});
    expected.as_object().unwrap().iter().for_each(|(field, value)| assert_eq!(record[field], *value, "{field}"));
}

#[test]
fn the_exit_status_tells_the_verdict() {
    let status = |program: &str| feed(&["check", "-"], program).status;
    assert_eq!(status("x := 1 %% allow (x = 1)"), 0);
    assert_eq!(status("x := 1 %% forbid (x = 1)"), 1);
    assert_eq!(status("rp := 0; *rp := 1"), 1);
    assert_eq!(status("rp := 0; *rp := 1 %% allow (rp = 0)"), 0);
    assert_eq!(status("x :="), 2);
}

#[test]
fn a_time_out_is_undecided() {
    let ran = feed(&["check", "-", "--timeout", "0.2", "--format", "json"], endless());
    let records: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, &records[0]["holds"], &records[0]["reachable"]), (3, &json!(null), &json!(null)));
    assert_eq!(records[0]["undecided"], "the time-out was reached");
}

#[test]
fn a_question_that_z3_cannot_answer_is_undecided() {
    let factoring = "r1 := x; r2 := y %% forbid (r1 * r2 = 4611685975477714963 && r1 > 1 && r2 > 1 && r1 < 4294967296 && r2 < 4294967296)";
    let ran = feed(&["check", "-", "--timeout", "1"], factoring);
    assert_eq!(ran.status, 3, "{}", ran.stdout);
}

#[test]
fn the_bound_is_reached_only_by_a_consistent_run() {
    let reached =
        |program: &str, bound: &str| json_of(&["check", "-", "--bound", bound], program)[0]["bound_reached"].clone();
    let three = "x := 0; do { r1 := fadd(rlx, rlx, x, 1) } while (r1 < 3)";
    assert_eq!([reached(three, "2"), reached(three, "3")], [true, false]);
}

#[test]
fn a_flag_overrides_the_label_but_not_its_assumption() {
    let record = &json(&["check", "tests/cases/justification/assume-no-ub.lit", "--model", "smrd-paper"])[0];
    assert_eq!((&record["model"], &record["reachable"]), (&json!("smrd-paper"), &json!(true)));
}

#[test]
fn a_refinement_names_the_outcome_that_breaks_it() {
    let record = &json(&["check", "tests/cases/refinement/fails.lit"])[0];
    assert_eq!((&record["refines"], &record["counterexample"]), (&json!(false), &json!({"r1": 0, "r2": 1, "x": 1})));
}

#[test]
fn one_bad_file_does_not_stop_the_rest() {
    let ran = run(&["check", Folder::of(["x := 1", "x := ", "x := 2"]).name()]);
    assert_eq!((ran.status, ran.stdout.matches("nothing undefined").count()), (2, 2));
    assert!(ran.stderr.contains("00001.lit:1:5"), "{}", ran.stderr);
}

#[test]
fn warnings_name_the_likely_mistake() {
    let ran = feed(&["check", "-"], "rp := malloc(1);\n{ rcu := 1 } ||| { rcu := 0; x :acq= ready };\nr1 := rp & 7");
    assert_eq!(ran.status, 0);
    insta::assert_snapshot!(ran.stderr);
}

#[test]
fn a_long_thread_in_a_cycle_needs_no_justifying() {
    let merging = (0..100).map(|n| format!("z := {n}; ra{n} := z;")).collect::<String>();
    let program = format!(
        "x := 0; y := 0; {{ r1 := y; {merging} x := 1 }} ||| {{ r2 := x; y := 1 }} %% allow (r1 = 1 && r2 = 1)"
    );
    assert_eq!(crate::support::json_of(&["check", "-"], &program)[0]["holds"], true);
}

#[test]
fn the_benchmarks_have_their_counts() {
    for row in crate::support::table("benches/peers.csv") {
        let record = &json(&["check", &format!("benches/{}", row["program"]), "--model", "rc11z"])[0];
        assert_eq!(record["executions"].to_string(), row["rc11_executions"]);
    }
}
