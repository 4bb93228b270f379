//! `smrd query`, `smrd rules` and users' rule sets.

use serde_json::json;

use crate::support::{Folder, feed, json, run};

const LB: &str = "programs/litmus/lb.lit";

fn csv(text: &str) -> Vec<String> {
    let ran = run(&["query", LB, text, "--format", "csv"]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    ran.stdout.lines().skip(1).map(str::to_owned).collect()
}

#[test]
fn events_print_as_people_know_them() {
    insta::assert_snapshot!(run(&["query", LB, "meets(x, 1), rf(x, w, r)"]).stdout);
}

#[test]
fn recursion_negation_and_aggregates() {
    let cycles = "reach(x, a, b) <-- rf(x, a, b); reach(x, a, b) <-- occurs(x, a), po(a, b); reach(x, a, c) <-- reach(x, a, b), reach(x, b, c);";
    assert_eq!(csv(&format!("{cycles} reach(x, _e, _e)")), ["4"]);
    assert_eq!(csv("execution(x, _, _, _), !meets(x, 1)"), ["1", "2", "3"]);
    assert_eq!(csv("thread(_, t), t > 0, agg n = count() in thread(_, t)"), ["1,4", "2,4"]);
    assert_eq!(csv("agg n = count() in free(_)"), ["0"]);
    assert_eq!(
        csv("agg low = min(v) in outcome(_, \"r1\", v), agg high = max(l) in line(_, l), let sum = low + high"),
        ["0,8,8"]
    );
    assert_eq!(csv("outcome(x, \"r1\", 1), accessed(x, _e, \"y\", v), read(_e), if v >= 1"), ["4,1"]);
}

#[test]
fn the_oracle_answers_queries() {
    let goal = "write(_w), restriction(_w, p), line(_w, l), if sat(and(p, \"e7 = 5\")), if !valid(p)";
    let rows = json(&["query", "programs/elaboration/lifting.lit", goal]);
    assert_eq!(rows, [json!({"p": "e7 != 1", "l": 8})]);
}

#[test]
fn justifications_and_their_steps_can_be_queried() {
    let rows = json(&[
        "query",
        "programs/elaboration/lifting.lit",
        "meets(_x, 1), justified(_x, _w, reads, step, _), line(_w, 6)",
    ]);
    assert_eq!(rows, [json!({"reads": "{}", "step": "lifting"})]);
}

#[test]
fn rejected_candidates_come_on_request() {
    let arguments = ["query", LB, "violation(x, axiom, _)", "--model", "rc11z"];
    assert!(json(&arguments).is_empty());
    assert_eq!(json(&[&arguments[..], &["--rejected"]].concat()), [json!({"x": 4, "axiom": "no-thin-air"})]);
}

#[test]
fn a_rule_that_never_ends_is_stopped() {
    assert_eq!(run(&["query", LB, "n(0); n(i + 1) <-- n(i); n(i)", "--timeout", "0.3"]).status, 3);
}

#[test]
fn the_prompt_keeps_its_definitions() {
    let script = "late(r) <-- read(r),\n  thread(r, 2);\nlate(r)\nlat(r)\n.relations late\n.reset\nlate(r)\n.help\n";
    let ran = feed(&["query", LB], script);
    assert_eq!(ran.stdout.matches("T2 line 7: r2 := y").count(), 1, "{}", ran.stdout);
    assert!(ran.stdout.contains("late(column1: Event)") && ran.stdout.contains(".quit"));
    assert!(
        ran.stderr.contains("did you mean `late`?") && ran.stderr.contains("there is no relation `late`"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_query_file_may_include_another() {
    let folder = Folder::new();
    folder.write("base.dl", "stores_at(l) <-- write(w), line(w, l), if l > 2;");
    let file = folder.write("goal.dl", "include \"base.dl\";\nstores_at(l);");
    assert_eq!(json(&["query", LB, "--file", &file]), [json!({"l": 5}), json!({"l": 8})]);
}

#[test]
fn rc11z_without_its_no_thin_air_rule_allows_load_buffering() {
    let (printed, folder) = (run(&["rules", "rc11z"]).stdout, Folder::new());
    assert!(!printed.contains("include \""));
    let edited: Vec<&str> = printed.lines().filter(|line| !line.starts_with("violation(\"no-thin-air\"")).collect();
    let reachable =
        |rules: &str| json(&["check", LB, "--model", &folder.write("mine.dl", rules)])[0]["reachable"].clone();
    assert_eq!([reachable(&printed), reachable(&edited.join("\n"))], [false, true]);
}

#[test]
fn a_rule_set_from_scratch_is_checked_and_explained() {
    // The first fits the bit matrices. The second compares thread numbers, so it runs on dataflow.
    for step in ["step(a, b) <-- rf(a, b);", "step(a, b) <-- rf(a, b), thread(a, s), thread(b, t), if s != t;"] {
        let rules = format!(
            "relation step(Event, Event); {step} step(a, b) <-- po(a, b); step(a, c) <-- step(a, b), step(b, c); violation(\"mine\", e) <-- step(e, e);"
        );
        let folder = Folder::new();
        let record = &json(&["explain", LB, "--model", &folder.write("mine.dl", rules)])[0];
        assert_eq!((&record["reachable"], &record["reasons"][0]["axiom"]), (&json!(false), &json!("mine")));
        assert_eq!(record["reasons"][0]["cycle"].as_array().unwrap().len(), 4);
    }
}

#[test]
fn a_rule_set_may_forbid_a_missing_dependency() {
    let rules = "include \"smrd.dl\";\nviolation(\"syntactic\", w) <-- pre_justification(w, r), !dp(r, w), occurs(w);";
    let folder = Folder::new();
    let model = folder.write("strict.dl", rules);
    let executions = |file: &str| json(&["check", file, "--model", &model])[0]["executions"].clone();
    assert_eq!([executions("programs/elaboration/lifting.lit"), executions(LB)], [0, 4]);
}
