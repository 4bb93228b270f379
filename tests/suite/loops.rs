//! `smrd loops` and `smrd futures`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::generate::retry_loops;
use crate::support::{Folder, json, json_of, run, table};

fn matches(folder: &str) {
    for row in table(format!("{folder}/expected-loops.csv")) {
        let records = json(&["loops", &format!("{folder}/{}", row["file"])]);
        let record = &records[row["loop"].parse::<usize>().unwrap() - 1];
        assert_eq!(record["episodic"], row["episodic"] == "yes", "{record}");
        let failed = record["failed"].as_array().unwrap();
        assert!(
            row["must_fail"].parse::<i64>().ok().is_none_or(|condition| failed.contains(&condition.into())),
            "{record}"
        );
    }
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
fn shared_episodicity_corpus_gets_answers() {
    let records = json(&["loops", "../shared/corpus/mordor/programs/episodicity"]);
    assert!(records.len() > 10 && records.iter().all(|record| record["episodic"].is_boolean()));
}

#[test]
fn the_algorithms() {
    insta::assert_snapshot!(run(&["loops", "programs/algorithms"]).stdout);
}

#[test]
fn each_failure_has_a_witness() {
    let files =
        ["counter", "counter-relayed", "guard-pins", "two-reads"].map(|name| format!("tests/cases/loops/{name}.lit"));
    insta::assert_snapshot!(run(&[&["loops"], &files.each_ref().map(String::as_str)[..]].concat()).stdout);
}

#[test]
fn a_relaxed_exit_moves_the_boundary_to_the_fadd() {
    let (file, text) =
        ("programs/algorithms/rcu-bug.lit", std::fs::read_to_string("programs/algorithms/rcu-bug.lit").unwrap());
    for record in [0, 2].map(|index| json(&["loops", file]).swap_remove(index)) {
        assert!(
            text.lines().nth(record["boundary_line"].as_u64().unwrap() as usize - 1).unwrap().contains("fadd"),
            "{record}"
        );
    }
}

#[test]
fn loops_three_deep_each_get_a_verdict() {
    let records = json(&["loops", "benches/slow/nested-loops.lit"]);
    let failed: Vec<&Value> = records.iter().map(|record| &record["failed"]).collect();
    assert_eq!(failed, [&json!([2]), &json!([]), &json!([]), &json!([]), &json!([])]);
}

#[test]
fn program_order_is_enough_under_rc11z() {
    assert_eq!(json(&["loops", "tests/cases/loops/two-reads.lit", "--model", "rc11z"])[0]["episodic"], true);
}

#[test]
fn horizons_follow_the_model_and_the_history() {
    let horizons = |more: &[&str]| -> Vec<Value> {
        json(&[&["futures", "programs/litmus/lb.lit"], more].concat())
            .iter()
            .filter(|future| future["thread"] == 1)
            .map(|future| future["horizon"].clone())
            .collect()
    };
    assert_eq!(horizons(&[]), [json!([7, 8])]);
    assert_eq!(horizons(&["--after", "e8"]), [json!([7])]);
    assert_eq!(horizons(&["--model", "rc11z"]), [json!([7])]);
    assert_eq!(horizons(&["--model", "rc11z", "--after", "e8"]), Vec::<Value>::new());
    assert_eq!(run(&["futures", "programs/litmus/lb.lit", "--after", "e99"]).status, 2);
}

#[test]
fn indices_and_gamma_are_relations() {
    let spin = "x := 0; { do { r1 :acq= x } while (r1 = 0); y := 1 } ||| { x := 1 }";
    let rows = json_of(
        &["query", "-", "g(i, j) <-- gamma(1, e, f, _), read(e), iteration(e, 1, i), iteration(f, 1, j); g(i, j)"],
        spin,
    );
    assert_eq!(rows, [json!({"i": 2, "j": 1})]);
    let rows =
        json_of(&["query", "-", "d(i, base) <-- de_bruijn(_, e, base, _, _), iteration(e, 1, i); d(i, base)"], spin);
    assert_eq!(rows, [json!({"i": 1, "base": 0}), json!({"i": 1, "base": 1}), json!({"i": 2, "base": 0})]);
}

#[test]
fn the_analyses_are_exported_and_read_back() {
    let (folder, file) = (Folder::new(), "programs/algorithms/spinlock.lit");
    assert_eq!(run(&["export", file, "--analyses", "--out", folder.name()]).status, 0);
    for goal in ["episodic(l, m)", "horizon(f, e, _)", "state_outcome(_, \"total\", v, _)"] {
        let direct = json(&["query", file, goal]);
        assert!(!direct.is_empty() && direct == json(&["query", folder.name(), goal]), "{goal}");
    }
}

/// Definition 1, stated on executions and apart from the static rules.
const BREACHES: &str = r#"
    at(e, n) <-- episodic(1, _), best_boundary(1, _, b, _), iteration(e, 1, n), line(e, l), l >= b;
    at(e, n - 1) <-- episodic(1, _), best_boundary(1, _, b, _), iteration(e, 1, n), line(e, l), l < b;
    across(a, b) <-- at(a, i), at(b, j), 0 < i, i < j;
    term_of(e, t) <-- value(e, t);
    term_of(e, t) <-- condition(e, t);
    breach(1) <-- across(r, e), term_of(e, t), mentions(t, symbol(r));
    flows(x, w, r) <-- rf(x, w, r);
    flows(x, w, s) <-- flows(x, w, r), dp(x, r, v), rf(x, v, s);
    breach(2) <-- across(w, r), flows(_, w, r);
    breach(3) <-- at(e, 2), restriction(e, p), read(r), line(r, 3), !sat(and(p, eq(symbol(r), term(7))));
    before(x, a, b) <-- ppo(x, a, b);
    before(x, a, b) <-- dp(x, a, b);
    before(x, a, b) <-- merged(x, a, b);
    before(x, b, a) <-- merged(x, a, b);
    before(x, a, c) <-- before(x, a, b), before(x, b, c);
    breach(4) <-- across(a, b), memory(a), memory(b), occurs(x, a), occurs(x, b), !before(x, a, b);
    breach(0) <-- across(a, b), occurs(x, a), occurs(x, b);
    breach(condition)"#;

#[test]
fn properties_an_episodic_loop_meets_the_definition() {
    let folder = Folder::of(retry_loops(21, 90));
    for bound in ["2", "3"] {
        let rows = json(&["query", folder.name(), BREACHES, "--bound", bound]);
        for row in &rows {
            assert_eq!(row["condition"], 0, "{}", std::fs::read_to_string(row["file"].as_str().unwrap()).unwrap());
        }
        assert!(rows.len() >= 8, "only {} episodic loops retry", rows.len());
    }
}

/// Lemma 1. An event is named by its line and by how many iterations it lies ahead.
#[test]
fn properties_horizons_only_narrow() {
    let (folder, mut compared) = (Folder::of(retry_loops(22, 60)), 0);
    for record in json(&["loops", folder.name()]).iter().filter(|record| record["episodic"] == true) {
        let file = record["file"].as_str().unwrap();
        let futures = json(&["futures", file, "--bound", "3"]);
        let phase = |event: &Value| {
            let (line, boundary) = (event["line"].as_i64().unwrap(), record["boundary_line"].as_i64().unwrap());
            event["iterations"][0]["iteration"]
                .as_i64()
                .map_or(if line < boundary { 0 } else { 99 }, |count| count - i64::from(line < boundary))
        };
        let horizons = |iteration: i64| {
            let mut found = BTreeSet::new();
            for future in futures.iter().filter(|future| future["thread"] == 1) {
                let left: Vec<&Value> =
                    future["events"].as_array().unwrap().iter().filter(|event| phase(event) >= iteration).collect();
                let waits = |event: &Value| {
                    left.iter().any(|other| {
                        future["order"].as_array().unwrap().contains(&json!([other["event"], event["event"]]))
                    })
                };
                let next =
                    left.iter().filter(|event| !waits(event) && left.iter().any(|event| phase(event) == iteration));
                found.extend(next.map(|event| (event["line"].as_i64().unwrap(), (phase(event) - iteration).min(9))));
            }
            found
        };
        assert!(horizons(2).is_subset(&horizons(1)), "{}", std::fs::read_to_string(file).unwrap());
        compared += usize::from(!horizons(2).is_empty());
    }
    assert!(compared >= 5);
}

#[test]
fn the_fence_that_is_advised_makes_the_loop_episodic() {
    for name in ["hazard-printed", "seqlock-printed", "treiber-stack"] {
        let text = std::fs::read_to_string(format!("programs/algorithms/{name}.lit")).unwrap();
        let checks = json_of(&["loops", "-"], &text);
        let place = checks.iter().position(|check| check["failed"] == json!([4])).unwrap();
        let fence = &checks[place]["fence"];
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        let statement = format!("fence({});", fence["order"].as_str().unwrap());
        lines.insert(fence["before_line"].as_u64().unwrap() as usize - 1, statement);
        assert_eq!(json_of(&["loops", "-"], &lines.join("\n"))[place]["episodic"], true, "{name}");
    }
}
