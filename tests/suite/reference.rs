//! Justification and unfolding on demand give what the plain rules give on the whole event structure.

use serde_json::Value;

use crate::dependencies::{data_cycles, dependent, diverted, rejoining};
use crate::export::{contents, exported};
use crate::generate::{heap_programs, retry_loops};
use crate::shapes::{for_the_explorer, lookups};
use crate::support::{Folder, json, records, run};

const REFERENCE: &str = "tests/reference/smrd.dl";

/// What does not name the model or an event's id.
fn findings(programs: &Folder, flags: &[&str]) -> Vec<[Value; 4]> {
    let fields = ["executions", "outcomes", "undefined", "undecided"];
    let found = records(&[&["check", programs.name()], flags].concat());
    found.iter().map(|record| fields.map(|field| record[field].clone())).collect()
}

/// Gives on how many of the programs smrd differs from rc11z.
fn hold_to_the_reference(programs: &[String]) -> usize {
    let folder = Folder::of(programs);
    let plain = findings(&folder, &["--model", REFERENCE]);
    let whole = findings(&folder, &["--model", "smrd"]);
    let folded = findings(&folder, &["--model", "smrd", "--unfold", "0"]);
    let ordered = findings(&folder, &["--model", "rc11z"]);
    let ordered_and_folded = findings(&folder, &["--model", "rc11z", "--unfold", "0"]);
    for (index, program) in programs.iter().enumerate() {
        // The plain rules ask z3 much more, and it may give up.
        let [.., undecided] = &plain[index];
        if undecided.as_str().is_some_and(|why| why.contains("z3")) {
            continue;
        }
        assert_eq!(whole[index], plain[index], "{program}");
        assert_eq!(folded[index], plain[index], "on demand:\n{program}");
        assert_eq!(ordered_and_folded[index], ordered[index], "on demand under rc11z:\n{program}");
    }
    plain.iter().zip(&ordered).filter(|(weak, strong)| weak != strong).count()
}

#[test]
fn the_bounds_and_folded_arms_change_no_verdict() {
    let programs =
        [dependent(51, 100), rejoining(57, 40), for_the_explorer(52, 6), lookups(53, 3), retry_loops(54, 4)].concat();
    assert!(hold_to_the_reference(&programs) > 20);
}

#[test]
fn dropping_a_cycle_through_a_test_changes_no_verdict() {
    assert!(hold_to_the_reference(&diverted(62, 60)) > 5);
}

#[test]
fn a_trial_of_an_arbitrary_value_changes_no_verdict() {
    assert!(hold_to_the_reference(&data_cycles(63, 60)) > 3);
}

/// `SMRD_PROGRAMS=20000 cargo test --test suite -- --ignored --nocapture long_reference_run`
#[test]
#[ignore = "takes many minutes"]
fn long_reference_run() {
    const BATCH: usize = 200;
    let total: usize = std::env::var("SMRD_PROGRAMS").map_or(2_000, |count| count.parse().unwrap());
    let first: u64 = std::env::var("SMRD_SEED").map_or(1_000, |seed| seed.parse().unwrap());
    for seed in (first..).take(total.div_ceil(BATCH)) {
        let programs = [
            dependent(seed, 70),
            diverted(seed, 25),
            rejoining(seed, 45),
            data_cycles(seed, 40),
            for_the_explorer(seed, 10),
            heap_programs(seed, 10),
        ]
        .concat();
        println!("seed {seed}: smrd differs from rc11z on {}", hold_to_the_reference(&programs));
    }
}

#[test]
fn the_justification_rules_give_the_relations_of_the_reference() {
    let folder = Folder::of([dependent(55, 25), lookups(56, 2)].concat());
    let relations = "choice,choice_dp,choice_ppo,option,option_dp,option_ppo,justified,apart,\
                     runs_as,runs_after,runs_at,runs_when,overtakes_when,liftable";
    let export = |model: &str| {
        let mut files = contents(exported(&[folder.name(), "--relation", relations, "--model", model]).name());
        files.remove("datapackage.json");
        files.into_iter().map(|(name, text)| (name, text.replace(model, "MODEL"))).collect::<Vec<_>>()
    };
    for (shipped, plain) in export("smrd").into_iter().zip(export(REFERENCE)) {
        assert!(shipped == plain, "{} differs", shipped.0);
    }
}

/// So many writes give `po` enough rows for its relations to be derived as matrices.
#[test]
fn a_long_start_changes_no_verdict() {
    let programs = [dependent(58, 25), rejoining(59, 15), heap_programs(60, 15), retry_loops(61, 4)].concat();
    let after = |writes: usize| Folder::of(programs.iter().map(|program| "pad := 1; ".repeat(writes) + program));
    for model in ["smrd", "rc11z", "sc"] {
        assert_eq!(findings(&after(200), &["--model", model]), findings(&after(1), &["--model", model]), "{model}");
    }
}

fn tests_in_a_row(count: usize, claim: &str) -> String {
    let tests: Vec<String> = (1..=count).map(|n| format!("r{n} := x; if (r{n} = 1) {{ y := {n} }}")).collect();
    format!("x := 0; y := 0; {{ {} }} ||| {{ x := 1 }} %% {claim}", tests.join("; "))
}

#[test]
fn forty_tests_in_a_row_cost_their_41_executions() {
    let folder =
        Folder::of([tests_in_a_row(40, "forbid (r1 = 1 && r40 = 0)"), tests_in_a_row(40, "allow (r1 = 0 && r9 = 1)")]);
    let flags = ["--unfold", "2000"];
    for record in json(&[&["check", folder.name()], &flags[..]].concat()) {
        assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &41.into()));
    }
    let allowed = folder.join("00001.lit");
    let explain = |jobs| run(&[&["explain", &allowed, "--format", "json", "--jobs", jobs], &flags[..]].concat());
    let alone = explain("1");
    assert!(alone.status == 0 && alone.stdout.contains("y := 40"), "{}", alone.stderr);
    assert_eq!(explain("3").stdout, alone.stdout);
}

#[test]
fn a_write_is_lifted_over_thirty_ifs_but_keeps_its_own_test() {
    let tests: Vec<String> = (1..=30).map(|n| format!("r{n} := x; if (r{n} = 1) {{ z := {n} }}")).collect();
    let program = |store: &str, claim: &str| {
        format!(
            "x := 0; y := 0; z := 0; {{ {}; {store} }} ||| {{ ry := y; x := ry }} %% {claim} (r30 = 1)",
            tests.join("; ")
        )
    };
    let folder = Folder::of([program("y := 1", "allow"), program("if (r1 = 1) { y := 1 }", "forbid")]);
    let records = json(&["check", folder.name(), "--unfold", "2000"]);
    // The other thread writes 0 or 1, and any of 31 suffixes of the reads sees that.
    assert_eq!((&records[0]["holds"], &records[0]["executions"]), (&true.into(), &62.into()));
    assert_eq!(records[1]["holds"], true);
}

#[test]
fn a_cycle_of_data_past_forty_ifs_is_thin_air() {
    let tests: Vec<String> = (1..=40).map(|n| format!("r{n} := z; if (r{n} = 1) {{ a := {n} }}")).collect();
    let folder = Folder::of([format!(
        "x := 0; y := 0; z := 0; a := 0; {{ rx := x; {}; y := rx }} ||| {{ ry := y; x := ry }} %% forbid (rx != 0)",
        tests.join("; ")
    )]);
    let record = &json(&["check", folder.name(), "--unfold", "2000"])[0];
    // Of the two reads on the cycle, at least one gets the initial value.
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &3.into()));
}

#[test]
fn verify_exhausts_a_program_that_is_too_large_for_the_explorer() {
    let folder = Folder::of([tests_in_a_row(20, "forbid (r1 = 1 && r20 = 0)")]);
    let record = &json(&["verify", folder.name(), "--unfold", "2000"])[0];
    assert_eq!((&record["verdict"], &record["method"]), (&"safe".into(), &"exhaustion".into()));
}

#[test]
fn an_array_cell_that_nothing_touches_has_no_event() {
    let folder = Folder::new();
    let program = |index: &str| {
        let body = format!("a[1] = 1; int r0 = a[{index}];");
        folder.write(
            "a.litmus",
            format!("C a\n{{ int a[40]; [x] = 2; }}\nP0(int a[], int* x) {{ {body} }}\nexists (a[7]=0 /\\ 0:r0=0)"),
        )
    };
    for (index, cells) in [("2", 4), ("*x", 40)] {
        let initial = json(&["query", &program(index), "initial(e)"]);
        // One more is that of x.
        assert_eq!(initial.len(), cells + 1);
        let record = &json(&["check", &program(index)])[0];
        assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &1.into()));
    }
}
