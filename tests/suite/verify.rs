//! `smrd verify` and `smrd repair`.

use serde_json::{Value, json};

use crate::generate::{ANY, Style, heap_programs, programs, retry_loops};
use crate::support::{Folder, feed, json, json_of, outcomes, records, run};

fn verdict(file: &str, model: &str) -> Value {
    json(&["verify", file, "--model", model])[0]["verdict"].clone()
}

fn algorithm(name: &str) -> String {
    std::fs::read_to_string(format!("programs/algorithms/{name}.lit")).unwrap()
}

fn verdicts_of_cases(folder: &str) {
    let file = |name: &str| format!("{folder}/{name}.lit");
    for name in ["memory/rcu-2-fixed", "memory/hazard-2-fixed", "loops/spinlock", "loops/seqlock"] {
        assert_eq!(verdict(&file(name), "smrd"), "safe", "{name}");
    }
    assert_eq!(verdict(&file("memory/rcu-2-bug"), "smrd"), "unsafe");
    assert_eq!(verdict(&file("memory/rcu-2-bug"), "rc11z"), "safe");
    assert_eq!(verdict(&file("memory/hazard-2-bug"), "smrd"), "unsafe");
    assert_eq!(json(&["verify", &file("loops/counter")])[0]["method"], "exhaustion");
    let ran = run(&["verify", &file("loops/counter"), "--method", "explorer"]);
    assert!(ran.status == 3 && ran.stdout.contains("unknown: loop 1"), "{}", ran.stdout);
}

#[test]
fn own_cases() {
    verdicts_of_cases("tests/cases");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_cases() {
    verdicts_of_cases("../shared/cases");
}

#[test]
fn a_trace_marks_what_ran_out_of_order() {
    insta::assert_snapshot!(run(&["verify", "programs/uaf-bug.lit", "--model", "smrd"]).stdout);
}

#[test]
fn each_order_of_the_locks_is_needed() {
    let weakenings = [
        ("spinlock", "cas(acq,", "cas(rlx,"),
        ("spinlock", ":rel=", ":="),
        ("seqlock", ":acq=", ":="),
        ("seqlock", ":rel=", ":="),
        ("seqlock", "fence(acq)", "skip"),
        ("seqlock", "fence(rel)", "skip"),
    ];
    for (name, strong, weak) in weakenings {
        assert_eq!(
            json_of(&["verify", "-"], &algorithm(name).replace(strong, weak))[0]["verdict"],
            "unsafe",
            "{name} without {strong}"
        );
    }
}

#[test]
fn an_error_beyond_the_bound_is_found() {
    let program = "x := 0; y := 0; { do { r1 :acq= x; y :rel= r1 } while (r1 != 9) } ||| {
        x := 1; do { r2 :acq= y } while (r2 != 1); x := 2; do { r3 :acq= y } while (r3 != 2); x := 9 } %% forbid (r1 = 9)";
    assert_eq!(feed(&["verify", "-", "--method", "explorer"], program).status, 3, "the loop is not episodic");
    assert_eq!(json_of(&["verify", "-"], program)[0]["verdict"], "unsafe");
    let program = "x := 0; y := 0; { do { r1 :acq= x; y :rel= r1; fence(relacq) } while (r1 != 9) } ||| { x := 1; x := 2; x := 9 } ||| { r2 := y; r3 := y }
        %% forbid (r2 = 1 && r3 = 2)";
    assert_eq!(json_of(&["check", "-"], program)[0]["holds"], true);
    assert_eq!(json_of(&["verify", "-", "--method", "explorer"], program)[0]["confirmed_at_bound"], 3);
    let bound = json_of(&["verify", "-"], program)[0]["confirmed_at_bound"].to_string();
    assert_eq!(json_of(&["check", "-", "--bound", &bound], program)[0]["holds"], false);
}

#[test]
fn a_race_beyond_the_bound_is_not_called_safe() {
    let program = "x := 0; y := 0; z := 0;
        { do { r1 :acq= x; y :rel= r1; fence(relacq) } while (r1 != 9) } ||| { x := 1; x := 2; x := 9 }
        ||| { r2 := y; r3 := y; if (r2 = 1 && r3 = 2) { z.store(1, na) } } ||| { z.store(2, na) }";
    let forbidding = format!("{program} %% forbid (ub)");
    assert_eq!(json_of(&["check", "-", "--bound", "3"], &forbidding)[0]["holds"], false);
    assert_eq!(json_of(&["verify", "-"], &forbidding)[0]["reason"], "data-race");
    assert_eq!(json_of(&["verify", "-", "--method", "explorer"], &forbidding)[0]["reason"], "data-race");
    assert_eq!(json_of(&["repair", "-"], program)[0]["repairs"][0]["any_retries"], true);
    assert_eq!(json(&["repair", "programs/algorithms/spinlock.lit"])[0]["any_retries"], true);
}

#[test]
fn the_ownership_argument_needs_the_release() {
    let with = |file: &str| json(&["verify", file, "--model", "smrd", "--invariant", "ownership.dl"]).swap_remove(0);
    assert_eq!(with("programs/algorithms/rcu.lit")["verdict"], "safe");
    let broken = with("programs/algorithms/rcu-bug.lit");
    assert_eq!(broken["reason"], "the invariant is broken: dereference without ownership");
    assert!(broken["trace"].as_array().unwrap().last().unwrap()["action"].as_str().unwrap().contains(":= *rold"));
}

#[test]
fn a_users_rule_set_gives_the_thread_order() {
    let folder = Folder::new();
    for (model, expected) in [("rc11z", "safe"), ("smrd", "unsafe")] {
        assert_eq!(verdict("programs/uaf-bug.lit", &folder.write("mine.dl", run(&["rules", model]).stdout)), expected);
    }
}

#[test]
fn the_explorer_proves_nothing_under_rules_that_it_does_not_know() {
    let (folder, smrd) = (Folder::new(), run(&["rules", "smrd"]).stdout);
    let without = |rule: &str| {
        assert!(smrd.contains(rule), "{rule}");
        smrd.replace(rule, "")
    };
    let edits = [
        (smrd.clone(), "safe"),
        (std::fs::read_to_string("tests/released/0b5a0af/smrd.dl").unwrap(), "safe"),
        (format!("{smrd} violation(\"stronger\", e) <-- rf(e, e);"), "safe"),
        (without("violation(\"coherence\", a) <-- hb(a, b), eco(b, a);"), "unknown"),
        (without("nta(a, b) <-- ppo(a, b);"), "unknown"),
        (without("dp(a, b) <-- chosen_dp(a, b);"), "unknown"),
        (without("choice_dp(m, k, w) <-- live(m, w, mw), names_block(w, mw, k);"), "unknown"),
        (format!("{smrd} undefined(\"use-after-free\", a, d) <-- wants_acquire(a, d);"), "unknown"),
    ];
    for (index, (rules, expected)) in edits.into_iter().enumerate() {
        let model = folder.write("mine.dl", rules);
        let record = &records(&["verify", "programs/algorithms/rcu.lit", "--method", "explorer", "--model", &model])[0];
        assert_eq!(record["verdict"], expected, "edit {index}: {record}");
    }
}

#[test]
fn a_label_keeps_its_assumption_to_its_own_assertion() {
    let program = "x := 0; y := 0; { r1 := x; y := 1 / !r1 } ||| { r2 := y; x := r2 }
        %% forbid (r1 = 1) [UB11] forbid (r1 = 1) [SMRD]";
    let verdicts: Vec<Value> =
        json_of(&["verify", "-"], program).iter().map(|record| record["verdict"].clone()).collect();
    assert_eq!(verdicts, ["unsafe", "safe"]);
}

#[test]
fn a_repair_of_a_race_with_a_free_acquires() {
    for file in ["free-races-with-read.lit", "free-races-with-store.litmus"] {
        let repair = &json(&["repair", &format!("tests/verdicts/{file}")])[0]["repairs"][0];
        let checked = &json_of(&["check", "-", "--model", "rc11z"], repair["program"].as_str().unwrap())[0];
        assert_eq!(checked["undefined"], json!([]), "{repair}");
    }
}

#[test]
fn repair_finds_the_papers_release() {
    let before = std::fs::read("programs/uaf-bug.lit").unwrap();
    insta::assert_snapshot!(run(&["repair", "programs/uaf-bug.lit"]).stdout);
    assert_eq!(before, std::fs::read("programs/uaf-bug.lit").unwrap());
}

#[test]
fn a_repair_makes_the_assertion_hold() {
    let c = std::fs::read_to_string("programs/c/message-passing.litmus")
        .unwrap()
        .replace("_acquire", "_relaxed")
        .replace("_release", "_relaxed");
    let buffering = "x := 0; y := 0; { x := 1; r1 := y } ||| { y := 1; r2 := x } %% forbid (r1 = 0 && r2 = 0)";
    for program in [&c, buffering] {
        let repair = &json_of(&["repair", "-"], program)[0]["repairs"][0];
        let checked = &json_of(&["check", "-"], repair["program"].as_str().unwrap())[0];
        assert_eq!(
            (&checked["holds"], &checked["undefined"], repair["changes"].as_array().unwrap().len()),
            (&json!(true), &json!([]), 2)
        );
    }
    assert_eq!(json_of(&["repair", "-"], "r1 := malloc(1); free(r1); free(r1)")[0]["status"], "impossible");
    assert_eq!(json_of(&["repair", "-"], "x := 1")[0]["status"], "unneeded");
}

fn errors(record: &Value) -> Vec<&Value> {
    record["undefined"].as_array().unwrap().iter().collect()
}

#[test]
fn properties_the_explorer_equals_the_axioms_without_loops() {
    let plain = programs(31, 200, Style { sc: false, ..ANY }).into_iter().map(|program| program.to_string());
    let programs: Vec<String> = plain.chain(heap_programs(32, 60)).collect();
    let folder = Folder::of(&programs);
    for model in ["smrd", "rc11z"] {
        let (axioms, explored) = (
            json(&["check", folder.name(), "--model", model]),
            json(&["verify", folder.name(), "--outcomes", "--model", model]),
        );
        for ((program, axioms), explored) in programs.iter().zip(&axioms).zip(&explored) {
            assert_eq!(
                (outcomes(explored), errors(explored)),
                (outcomes(axioms), errors(axioms)),
                "{model}\n{program}"
            );
        }
    }
}

#[test]
fn properties_the_explorer_covers_every_bound() {
    let freeing = |(index, program): (usize, String)| match index % 2 {
        0 => program,
        _ => format!(
            "rp := malloc(1); *rp := 0; {}",
            program
                .replace("r2 := y", "r2 := *rp")
                .replace("r0 := y", "r0 := *rp")
                .replace("x := 1 }", "x := 1; free(rp) }")
        ),
    };
    let folder = Folder::of(retry_loops(33, 100).into_iter().enumerate().map(freeing));
    for model in ["smrd", "rc11z"] {
        let explored: Vec<Value> = serde_json::from_str(
            &run(&["verify", folder.name(), "--outcomes", "--model", model, "--format", "json"]).stdout,
        )
        .unwrap();
        let explored: Vec<&Value> = explored.iter().filter(|record| record["states"] != 0).collect();
        assert!(explored.len() >= 20);
        for bound in ["1", "2", "3"] {
            let files = explored.iter().map(|record| record["file"].as_str().unwrap());
            let bounded =
                json(&["check", "--model", model, "--bound", bound].into_iter().chain(files).collect::<Vec<_>>());
            for (bounded, explored) in bounded.iter().zip(&explored) {
                let is_covered = outcomes(bounded).is_subset(&outcomes(explored))
                    && errors(bounded).iter().all(|kind| errors(explored).contains(kind));
                assert!(
                    is_covered,
                    "{model} at bound {bound}\n{}",
                    std::fs::read_to_string(bounded["file"].as_str().unwrap()).unwrap()
                );
            }
        }
    }
}

/// The store through the pointer could be elided only if that were y's, so the CAS cannot run before it.
#[test]
fn the_explorer_elides_no_write_of_another_cell() {
    let folder = Folder::new();
    for between in ["*rp := 0; y := 1", "z := 0; r2 := *rp; assert(rp != &z || r0 = 0 || r2 = 0); z := 2"] {
        let program = format!(
            "y := 0; z := 0; w := 0; p := &w;\n\
             {{ rp := p; r0 := z; {between}; rb := cas(acq, rlx, rp, 1, 0); w := 0; assert(r0 = 0 || rb = 0) }} \
             ||| {{ p := &z; z := 1 }}"
        );
        let record = &json(&["verify", &folder.write("a.lit", &program), "--method", "explorer"])[0];
        assert_eq!(record["verdict"], "safe", "{program}");
    }
}
