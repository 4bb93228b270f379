//! A block whose size is computed is like one whose size is written out.

use fastrand::Rng;
use serde_json::Value;

use crate::soundness::each;
use crate::support::json_of;

fn check(program: &str, model: &str) -> Value {
    each(&[program.into()], "check", &["--model", model]).remove(0)
}

/// Two threads in a cycle use a block of two cells, and go past its end. Its size is left as `SIZE`.
fn overrunning(seed: u64, count: usize) -> Vec<String> {
    const STEPS: [&str; 10] = [
        "*(rp + 1) := 1",
        "*(rp + 2) := 1",
        "*(rp + 2) := 1; rb# := *(rp + 2)",
        "rb# := *(rp + 1)",
        "rb# := *(rp + 2)",
        "rb# := *(rp + 1 + ra#)",
        "*(rp + 1 + ra#) := 1",
        "ru# := unset; rb# := *(rp + (ru# & 3))",
        "ru# := unset; *(rp + (ru# & 3)) := 1",
        "skip",
    ];
    const ENDS: [&str; 4] = ["OUT := 1", "OUT := rb# & 1", "if (rb# = 7) { OUT := 1 }", "OUT := ra#"];
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut thread = |number: &str, from: &str, to: &str| {
        let text = format!("{{ rb# := 0; ra# := {from}; {}; {}; {} }}", pick(&STEPS), pick(&STEPS), pick(&ENDS));
        text.replace('#', number).replace("OUT", to)
    };
    let start = "x := 0; y := 0; n := 2; rn := n; rp := malloc(SIZE); *rp := 0; *(rp + 1) := 0; *(rp + 2) := 0";
    (0..count).map(|_| format!("{start}; {} ||| {}", thread("1", "x", "y"), thread("2", "y", "x"))).collect()
}

#[test]
fn to_compute_a_size_changes_no_outcome() {
    let programs = overrunning(81, 40);
    let with_size = |size: &str| programs.iter().map(|program| program.replace("SIZE", size)).collect::<Vec<_>>();
    for model in ["rc11z", "smrd"] {
        let [written, computed] = ["2", "rn"].map(|size| each(&with_size(size), "check", &["--model", model]));
        for ((program, written), computed) in programs.iter().zip(written).zip(computed) {
            for field in ["executions", "outcomes", "undefined", "undecided"] {
                assert_eq!(computed[field], written[field], "under {model}: {program}");
            }
        }
    }
}

#[test]
fn a_read_past_the_end_of_a_block_gives_any_value() {
    let allocations = [
        "n := 2; rn := n; rp := malloc(rn)",
        "rn := unset; rp := malloc(rn)",
        "n := 2; rn := n; if (rn = 2) { rp := malloc(2) } else { rp := malloc(8) }",
    ];
    for allocation in allocations {
        let program =
            format!("{allocation}; *(rp + 5) := 1; r1 := *(rp + 5) %% allow (r1 = 7) forbid (r1 = 7 && rn > 5)");
        for claim in json_of(&["check", "-"], &program) {
            assert_eq!(claim["holds"], true, "{program}");
        }
    }
}

/// The first thread runs first, and its pointer is arbitrary.
#[test]
fn so_does_one_that_is_built_before_the_allocation() {
    let program =
        "{ r1 := unset; *r1 := 1; r2 := *r1 } ||| { rn := n; if (rn = 1) { rp := malloc(1) } else { rp := malloc(3) } }
        %% allow (r1 = rp + 2 && r2 = 7 && rn = 1) forbid (r1 = rp + 2 && r2 = 7 && rn != 1)";
    let swapped = program.replace("{ r1 := unset; *r1 := 1; r2 := *r1 } ||| ", "");
    let swapped = swapped.replace("\n", " ||| { r1 := unset; *r1 := 1; r2 := *r1 }\n");
    let [first, last] = [program, &swapped].map(|program| json_of(&["check", "-"], program));
    for (claim, other) in first.iter().zip(&last) {
        assert_eq!((&claim["holds"], &claim["executions"]), (&true.into(), &other["executions"]));
    }
}

/// The search tries the uninitialised length before the model rejects that.
#[test]
fn a_length_in_a_block_of_computed_size_may_index_it() {
    for (store, holds) in [(":rel=", true), (":=", false)] {
        let program = format!(
            "n := 1; table := 0;
             {{ rn := n; rp := malloc(rn + 1); *rp :na= rn; *(rp + rn) :na= 10; table {store} rp }} |||
             {{ rq :acq= table; if (rq != 0) {{ rlength :na= *rq; rlast :na= *(rq + rlength) }} }} %% forbid (ub)"
        );
        for model in ["rc11z", "smrd"] {
            let record = check(&program, model);
            assert_eq!((&record["holds"], &record["complete"]), (&holds.into(), &true.into()), "{program}");
        }
    }
}

#[test]
fn an_address_with_too_many_cells_is_undecided_only_in_a_run_that_the_model_allows() {
    let program = |store: &str| {
        format!(
            "flag := 0; rp := malloc(1000);
             {{ *rp := 1; *(rp + 1) := 10; flag {store} 1 }} |||
             {{ rf :acq= flag; if (rf = 1) {{ ri := *rp; rv := *(rp + ri) }} }} %% forbid (rv = 1 && ri = 1)"
        )
    };
    assert_eq!(check(&program(":rel="), "smrd")["holds"], true);
    assert!(check(&program(":="), "smrd")["undecided"].to_string().contains("more than 256 cells"));
    let with_a_witness = program(":=").replace("rv = 1 && ri = 1", "rv = 7");
    assert_eq!(check(&with_a_witness, "smrd")["holds"], false);
}
