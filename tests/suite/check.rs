//! The report and the exit status of `smrd check`.

use serde_json::{Value, json};

use crate::support::{Folder, MODELS, feed, json, json_of, records, run};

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

fn check(program: &str, flags: &[&str]) -> Value {
    let ran = feed(&[&["check", "-", "--format", "json"], flags].concat(), program);
    serde_json::from_str::<Value>(&ran.stdout).unwrap()[0].take()
}

#[test]
fn the_bound_is_not_reached_where_no_run_needs_more() {
    let three = "x := 0; do { r1 := fadd(rlx, rlx, x, 1) } while (r1 < 3)";
    assert_eq!(["2", "3"].map(|bound| check(three, &["--bound", bound])["bound_reached"].clone()), [true, false]);
    let adder =
        |n: u8| format!("{{ do {{ rv{n} := x; rw{n} := cas(rlx, rlx, x, rv{n}, rv{n} + 1) }} while (rw{n} = 0) }}");
    for model in MODELS {
        let record = check(&format!("x := 0; {} ||| {}", adder(1), adder(2)), &["--model", model]);
        assert_eq!(record["bound_reached"], false, "{model}");
    }
}

#[test]
fn a_claim_about_no_run_is_undecided() {
    let spin = "x := 0; do { r1 := x } while (r1 = 0)";
    let deadlock = "lock; { lock } ||| { skip }";
    for program in [spin, deadlock] {
        for claim in ["", "%% forbid (r1 = 0)", "%% allow (r1 = 0)", "%% ~~> %% x := 1"] {
            assert_eq!(feed(&["check", "-"], format!("{program} {claim}")).status, 3, "{program} {claim}");
        }
        let program = format!("{program} %% forbid (r1 = 0)");
        assert_eq!(feed(&["repair", "-"], program.clone()).status, 3);
        assert_eq!(json_of(&["compare", "-"], &program)[0]["conditions"][0]["reachable"]["smrd"], Value::Null);
    }
    assert_eq!(check("[[r1 = 1]] %% x := 0; r1 := x %% forbid (r1 = 0)", &[])["holds"], true, "a filter is no wait");
}

#[test]
fn a_witness_outlives_a_time_out() {
    let program = format!("{} allow (r1 = 1) forbid (r1 = 1)", endless());
    let ran = feed(&["check", "-", "--timeout", "2", "--format", "json"], program);
    let records: Vec<Value> = serde_json::from_str(&ran.stdout).unwrap();
    let verdicts: Vec<Value> = records.iter().map(|record| json!([record["holds"], record["complete"]])).collect();
    assert_eq!(verdicts, [json!([null, false]), json!([true, false]), json!([false, false])]);
}

#[test]
fn each_file_has_its_row_after_a_time_out() {
    let looping = "x := 0; { do { r1 := x } while (r1 = 0) } ||| { x := 1 }".to_owned();
    let folder = Folder::of([endless(), endless(), looping.clone(), looping]);
    for (command, timeout, rows) in
        [("check", "0.3", 4), ("verify", "0.3", 4), ("compare", "0.3", 4), ("loops", "0", 2)]
    {
        let found = records(&[command, folder.name(), "--timeout", timeout, "--jobs", "1"]);
        assert_eq!(found.len(), rows, "{command}: {found:?}");
    }
}

/// Reading a pipe that no one writes to is work that a time-out cannot stop.
#[cfg(unix)]
#[test]
fn work_that_does_not_stop_holds_up_no_other_row() {
    let folder = Folder::new();
    let (pipe, after) = (folder.join("pipe.lit"), folder.write("after.lit", "x := 1 %% allow (x = 1) [sc] [smrd]"));
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let ran = run(&["check", &pipe, &after, "--timeout", "0.1", "--jobs", "1", "--format", "json"]);
    let rows: Vec<Value> = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, rows.len()), (3, 2));
    assert!(ran.stderr.contains("pipe.lit: the time-out was reached"), "{}", ran.stderr);
}

#[test]
fn an_access_that_only_nta_keeps_before_its_free_gets_a_note() {
    let fixed = std::fs::read_to_string("programs/uaf-fixed.lit").unwrap();
    assert_eq!(check(&fixed, &[])["wants_acquire"].as_array().unwrap().len(), 1);
    assert_eq!(check(&fixed.replace("r1 := busy", "r1 :acq= busy"), &[])["wants_acquire"], json!([]));
}

#[test]
fn a_rule_set_that_lacks_nta_or_undefined_gets_a_warning() {
    let warnings = |model: &str| feed(&["check", "-", "--model", model], "x := 1").stderr;
    let lacking = warnings("tests/verdicts/no-undefined.dl");
    assert!(lacking.contains("no rule for `nta`") && lacking.contains("no rule for `undefined`"), "{lacking}");
    assert_eq!(warnings("tests/released/0b5a0af/included.dl"), "");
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
fn only_an_order_between_two_addresses_depends_on_the_layout() {
    let warns = |test: &str| {
        let program = format!("rp := malloc(2); *rp := 1; *(rp + 1) := rp; r1 := *(rp + 1); r2 := {test}");
        feed(&["check", "-"], program).stderr.contains("lies in memory")
    };
    assert_eq!(["r1 < 2", "2 >= r1", "r1 < rp", "r1 % 2"].map(warns), [false, false, true, true]);
}

#[test]
fn a_number_that_lies_beside_a_pointer_is_not_taken_for_one() {
    let warns = |load: &str| {
        let program = format!(
            "rp := malloc(2); rq := malloc(2); *rp := 1; *(rp + 1) := rq; *(rq + 1) := 3; ri := 1; {load}; r2 := r1 % 2"
        );
        feed(&["check", "-"], program).stderr.contains("lies in memory")
    };
    for number in [
        "*(rp + 1 + ri) := rq; r1 := *rp",
        "r1 := *(rq + 1)",
        "rn := *(rp + 1); r1 := *(rn + 1)",
        "r1 := fetch_add(rlx, rlx, rp, 1)",
    ] {
        assert!(!warns(number), "{number}");
    }
    for address in
        ["r1 := *(rp + ri)", "rw := exchange(rlx, rlx, x, rq); r1 := x", "rw, r1 := cas(rlx, rlx, rp + 1, 0, 0)"]
    {
        assert!(warns(address), "{address}");
    }
}

#[test]
fn a_line_that_is_shown_in_part_says_so() {
    let padding = "x := 1; ".repeat(20);
    let shown = feed(&["check", "-"], format!("{padding}x :acq= 1; {padding}")).stderr;
    let line = shown.lines().find(|line| line.starts_with("1 | ")).unwrap();
    assert!(line.starts_with("1 | ...") && line.ends_with("..."), "{shown}");
}

#[test]
fn an_outcome_shows_no_case_that_its_constraint_rules_out() {
    let program = "{ r1 := x; if (r1 > 5) { r2 := r1 + 1 } else { r2 := 0 } } ||| { y := 1 }";
    let outcomes = crate::support::json_of(&["check", "-"], program)[0]["outcomes"].take();
    let shown: Vec<_> = outcomes.as_array().unwrap().iter().map(|outcome| &outcome["r2"]).collect();
    assert_eq!(json!(shown), json!([0, "?v1 + 1"]));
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

#[test]
fn a_read_waits_for_a_pointer_that_may_lead_to_its_global() {
    // The pointer is a stored address, one with an offset, an arbitrary initial value, and an uninitialised cell.
    let sources = [
        ("p := &x", "rp := p", true),
        ("p := &x - 1", "rq := p; rp := rq + 1", true),
        ("p := &z", "rp := p", false),
        ("z := 0", "rp := p", true),
        ("rb := malloc(1)", "rp := *rb", true),
    ];
    for (set_up, load, is_reachable) in sources {
        let program = format!(
            "x := 0; y := 0; z := 0; {set_up};
            {{ r1 := x; y := 1 }} ||| {{ r2 := y; {load}; if (r2 = 1) {{ *rp := 1 }} }} %% allow (r1 = 1 && r2 = 1)"
        );
        let [quick, plain] =
            ["auto", "ascent"].map(|engine| json_of(&["check", "-", "--engine", engine], &program).remove(0));
        assert_eq!(quick["reachable"], is_reachable, "{program}");
        assert_eq!(quick["executions"], plain["executions"], "{program}");
    }
}

/// Whether a bucket aliases a lock turns on a key modulo the table's size. Both models come to the limit on an address in the end.
#[test]
fn a_remainder_by_a_size_does_not_stop_the_search() {
    let found = json(&["check", "benches/heap/striped-weak.lit", "--model", "smrd", "--model", "rc11z", "--jobs", "1"]);
    assert_eq!(found[0]["executions"], found[1]["executions"]);
    assert!(found[0]["undefined"].to_string().contains("use-after-free"));
}

/// Its second execution has a race, and the question whether it also has a use-after-free is what takes long.
#[test]
fn a_time_out_in_the_justification_of_a_witness_keeps_it() {
    let record = &json(&["check", "benches/heap/growring-weak.lit", "--timeout", "4", "--jobs", "1"])[0];
    assert_eq!(record["holds"], false);
    assert!(record["undefined"].to_string().contains("data-race"));
}
