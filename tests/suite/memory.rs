//! The memory budget, and queries that stay within it.

use std::fs::File;

use assert_cmd::Command;

use crate::export::exported;
use crate::support::{Folder, json, records, run};

const LB: &str = "programs/litmus/lb.lit";
const FORGOTTEN_JOIN: &str = "pairs(a, b, c, d, e, f, g, h) <-- po(a, b), po(c, d), po(e, f), po(g, h), event(_i, _); pairs(a, b, c, d, e, f, g, h)";

#[test]
fn a_forgotten_join_is_undecided_and_its_rule_is_blamed() {
    let ran = run(&["query", "programs/algorithms/rcu.lit", FORGOTTEN_JOIN, "--memory", "150"]);
    assert_eq!(ran.status, 3, "{}", ran.stderr);
    assert!(ran.stderr.contains("budget of 150 MB was spent while running the rules for `pairs`"), "{}", ran.stderr);
}

#[test]
fn a_bound_that_is_too_high_is_undecided_and_its_loop_is_blamed() {
    let folder =
        Folder::of(["x := 0;\n{ do { r1 := x; y := r1 } while (r1 = 0);\nz := 1 } ||| { x := 1 } %% forbid (r1 = 2)"]);
    let record = &records(&["check", folder.name(), "--bound", "900", "--memory", "100"])[0];
    let why = record["undecided"].as_str().unwrap();
    assert!(why.contains("budget of 100 MB") && why.contains("at bound 900 from the loop at line 2"), "{why}");
    assert!(record["holds"].is_null());
}

/// One rule that the bit matrices cannot take is enough to turn every relation of a long program into a table.
#[test]
fn the_order_of_a_long_program_fits_in_little_memory() {
    let stores: Vec<String> = (0..600).map(|value| format!("lock; x :na= {value}; unlock")).collect();
    let folder = Folder::of([stores.join("; ")]);
    let record = &records(&["check", folder.name(), "--memory", "300"])[0];
    assert!(record["undecided"].is_null() && record["executions"] == 1, "{record}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_data_limit_leaves_room_for_a_query_and_sets_the_budget() {
    let query = |program: &str, goal: &str| {
        let script = "ulimit -d 1000000; exec \"$@\"";
        Command::new("sh")
            .args(["-c", script, "sh", env!("CARGO_BIN_EXE_smrd"), "query", program, goal])
            .output()
            .unwrap()
    };
    assert!(String::from_utf8(query(LB, "rf(x, w, r)").stdout).unwrap().contains("(8 rows)"));
    let spent = query("programs/algorithms/rcu.lit", FORGOTTEN_JOIN);
    assert_eq!(spent.status.code(), Some(3));
    assert!(String::from_utf8(spent.stderr).unwrap().contains("memory budget"));
}

#[test]
fn an_oversized_csv_is_refused_before_it_is_read() {
    let folder = exported(&[LB]);
    for (bytes, complaint) in [(100 << 20, "the memory budget is 200"), (3 << 30, "over the size limit")] {
        File::options().write(true).open(folder.join("rf.csv")).unwrap().set_len(bytes).unwrap();
        let ran = run(&["query", folder.name(), "rf(x, w, r)", "--memory", "200"]);
        assert!(ran.status == 2 && ran.stderr.contains(complaint), "{}", ran.stderr);
    }
}

/// As written, the first of each pair makes a product that is far over the budget.
#[test]
fn filters_are_pushed_into_joins() {
    for (filtered, joined) in [
        (
            "po(a, b), po(c, d), po(e, f), if a == c, if b == d, if e == c, if f == d, if a < 9",
            "po(a, b), let c = a, let d = b, let e = a, let f = b, if a < 9",
        ),
        (
            "event(a, _), event(b, _), event(c, _), event(d, _), if a < 3, if b < a, if c < 2, if d < c",
            "event(a, _), if a < 3, event(b, _), if b < a, event(c, _), if c < 2, event(d, _), if d < c",
        ),
    ] {
        let ask = |goal| json(&["query", "programs/algorithms/rcu.lit", goal, "--memory", "200"]);
        assert!(!ask(joined).is_empty());
        assert_eq!(ask(filtered), ask(joined));
    }
}
