//! Procedures, jumps, exchanges and assertions in `.lit`.

use serde_json::json;

use crate::support::{json_of, outcomes};

/// The program has one outcome, which meets the condition.
fn ends_with(program: &str, condition: &str) {
    let record = &json_of(&["check", "-", "--bound", "5"], &format!("{program} %% allow ({condition})"))[0];
    assert_eq!((&record["holds"], &record["executions"]), (&json!(true), &json!(1)), "{program}\n{record}");
}

#[test]
fn rmws_give_the_value_that_they_read() {
    ends_with("x := 3; r1 := exchange(acq, rel, x, 4)", "r1 = 3 && x = 4");
    ends_with("x := 3; r1, r2 := cas(rlx, rlx, x, 1, 4)", "r1 = 0 && r2 = 3 && x = 3");
    ends_with("x := 3; r2 := 3; r1, r2 := cas(rlx, rlx, x, r2, r2 + 1)", "r1 = 1 && r2 = 3 && x = 4");
}

#[test]
fn a_jump_leaves_only_its_own_loop() {
    ends_with("while (true) { r1 := r1 + 1; if (r1 = 3) break; r2 := r2 + 1 }", "r1 = 3 && r2 = 2");
    ends_with("do { r1 := r1 + 1; if (r1 = 2) continue; r2 := r2 + r1 } while (r1 < 3)", "r2 = 4");
    ends_with("while (r1 < 2) { r1 := r1 + 1; while (true) { break; r3 := 1 }; r2 := r2 + 1 }", "r2 = 2 && r3 = 0");
}

#[test]
fn each_call_has_registers_of_its_own() {
    ends_with(
        "proc next(ra) { rb := rb + 1; return ra + rb } rb := 7; r1 := next(1); r2 := next(r1)",
        "r2 = 3 && rb = 7",
    );
    ends_with("proc one() { rb := rb + 1; return rb } while (r1 < 3) { r2 := one(); r1 := r1 + 1 }", "r2 = 1");
    ends_with(
        "proc put(ra) { *ra := rshared } proc twice(ra) { put(ra); put(&y) } rshared := 5; twice(&x)",
        "x = 5 && y = 5",
    );
    ends_with(
        "proc find() { while (true) { while (true) { return 4 } }; x := 1 } x := 0; r1 := find()",
        "r1 = 4 && x = 0",
    );
}

#[test]
fn a_call_means_its_body() {
    let pasted = "x := 0; y := 0; { ra := x; if (ra = 1) y := 1 else y := 1 } ||| { rb := y; if (rb = 1) x := 1 }";
    let called =
        "proc relay(rfrom, rto, ralways) { rseen := *rfrom; if (rseen = 1 || ralways) *rto := 1; return rseen }
        x := 0; y := 0; { ra := relay(&x, &y, 1) } ||| { rb := relay(&y, &x, 0) }";
    let [pasted, called] = [pasted, called].map(|program| outcomes(&json_of(&["check", "-"], program)[0]));
    assert!(called == pasted && called.len() == 3, "{called:?}");
}

#[test]
fn the_new_words_still_name_globals() {
    ends_with("break := 1; proc := 2; assert := 3; exchange := 4; r1 := exchange", "break + proc + assert + r1 = 10");
}

#[test]
fn a_failed_assertion_is_an_error_and_orders_nothing() {
    let program = "x := 0; y := 0; { r1 := x; assert(r1 = 0); y := 1 } ||| { r2 := y; x := r2 }";
    for (model, errors) in [("smrd", json!(["assertion"])), ("rc11z", json!([]))] {
        assert_eq!(json_of(&["check", "-", "--model", model], program)[0]["undefined"], errors);
        for method in ["exhaustion", "explorer"] {
            let record = &json_of(&["verify", "-", "--model", model, "--method", method], program)[0];
            assert_eq!(record["reason"], errors[0], "{model} {method}");
        }
    }
}
