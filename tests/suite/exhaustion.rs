//! Proofs by exhaustion, held to the bounded search and to the explorer; and hangs.

use serde_json::{Value, json};

use crate::dependencies::diverted;
use crate::generate::retry_loops;
use crate::shapes::for_the_explorer;
use crate::soundness::{Counts, each, with_false_claims};
use crate::support::{Folder, feed, json, json_of, records, run, table};
use crate::trials::{relaying, rereading};
use crate::waits::{racing, reclaiming, twins, waiting};

fn gives_the_expected_verdicts(folder: &str) {
    for row in table(format!("{folder}/expected.csv")) {
        let record = &json(&["verify", &format!("{folder}/{}", row["file"]), "--method", "exhaustion"])[0];
        assert_eq!(record["verdict"], row["verdict"], "{}", row["file"]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_algorithms() {
    gives_the_expected_verdicts("../shared/cases/algorithms");
}

#[test]
fn the_shipped_algorithms_are_safe_and_do_not_hang() {
    for name in ["hazard", "seqlock", "spinlock", "ticket-lock", "treiber-stack", "mcs-lock", "ttas-lock"] {
        let record = &json(&["verify", &format!("programs/algorithms/{name}.lit"), "--termination"])[0];
        assert_eq!((&record["verdict"], &record["method"]), (&json!("safe"), &json!("exhaustion")), "{name}");
        assert!(record["covered"].as_array().unwrap().contains(&json!("hang")), "{name}");
    }
}

/// Each verdict must be that of the search at a higher bound, and no claim that this refutes may be proved.
pub fn hold_to_a_bound(programs: &[String], model: &str, seed: u64, counts: &mut Counts) {
    let exhaust = |programs: &[String], flags: &[&str]| {
        each(programs, "verify", &[&["--model", model, "--method", "exhaustion"], flags].concat())
    };
    let bounded = each(programs, "check", &["--model", model, "--bound", "3"]);
    let explored = each(programs, "verify", &["--model", model, "--method", "explorer"]);
    for (index, exhausted) in exhaust(programs, &[]).iter().enumerate() {
        let (program, explored) = (&programs[index], &explored[index]);
        let context = format!("under {model}:\n{program}\n{exhausted}\n{explored}");
        counts.add(exhausted["verdict"].as_str().unwrap());
        let errors = bounded[index]["undefined"].as_array().unwrap();
        if exhausted["verdict"] == "safe" {
            assert!(errors.is_empty() && explored["verdict"] != "unsafe", "{context}");
        }
        if exhausted["verdict"] == "unsafe" && exhausted["confirmed_at_bound"].as_u64() <= Some(3) {
            assert!(errors.contains(&exhausted["reason"]), "{context}");
            assert!(explored["verdict"] != "safe", "{context}");
        }
    }
    let claims = with_false_claims(programs, &bounded, seed);
    for (program, exhausted) in claims.iter().zip(exhaust(&claims, &[])) {
        assert_ne!(exhausted["verdict"], "safe", "under {model}:\n{program}");
        counts.add(format!("{} claim", exhausted["verdict"].as_str().unwrap()));
    }
}

#[test]
fn exhaustion_agrees_with_a_higher_bound_and_with_the_explorer() {
    let mut counts = Counts::default();
    hold_to_a_bound(&[waiting(71, 50), for_the_explorer(72, 25)].concat(), "smrd", 71, &mut counts);
    hold_to_a_bound(&waiting(73, 30), "rc11z", 73, &mut counts);
    assert!(counts.of("safe") > 30 && counts.of("unsafe") > 5 && counts.of("unsafe claim") > 50, "{counts:?}");
}

#[test]
fn a_free_after_a_wait_agrees_with_them_too() {
    let mut counts = Counts::default();
    hold_to_a_bound(&reclaiming(77, 80), "smrd", 77, &mut counts);
    assert!(counts.of("safe") > 15 && counts.of("unsafe") > 10, "{counts:?}");
}

/// A sweep drops cycles by the dependencies of the threads that never retry. It must keep each that `check` allows. Gives
/// how many of those it was tried on.
fn hold_to_the_cycles(seed: u64, count: usize) -> usize {
    const WAITS: [&str; 3] = [
        "",
        " ||| { do { rw := y } while (rw = 0); x := rw }",
        " ||| { rw := y; do { ru := x } while (ru = 2); x := 1 }",
    ];
    let rings = [relaying(seed, count), diverted(seed, count), rereading(seed, count)].concat();
    let programs: Vec<String> =
        rings.iter().zip(WAITS.iter().cycle()).map(|(ring, wait)| format!("{ring}{wait}")).collect();
    let (mut cyclic, mut records) = (Vec::new(), Vec::new());
    let ordered = each(&programs, "check", &["--model", "rc11z"]);
    for ((program, mut weak), ordered) in programs.iter().zip(each(&programs, "check", &[])).zip(ordered) {
        let outcomes = weak["outcomes"].as_array_mut().unwrap();
        outcomes.retain(|outcome| !ordered["outcomes"].as_array().unwrap().contains(outcome));
        if !outcomes.is_empty() {
            cyclic.push(program.clone());
            records.push(weak);
        }
    }
    let claims = with_false_claims(&cyclic, &records, seed);
    let exhaust = |engine: &str| each(&claims, "verify", &["--method", "exhaustion", "--engine", engine]);
    for ((claim, quick), plain) in claims.iter().zip(exhaust("auto")).zip(exhaust("ascent")) {
        assert_ne!(quick["verdict"], "safe", "{claim}");
        assert_eq!(quick["verdict"], plain["verdict"], "{claim}");
    }
    claims.len()
}

#[test]
fn a_sweep_keeps_the_cycles_that_are_allowed() {
    assert!(hold_to_the_cycles(80, 30) > 15);
}

/// Gives on how many of the programs it saves runs.
fn hold_to_no_symmetry(programs: &[String], seed: u64) -> usize {
    let claims = with_false_claims(programs, &each(programs, "check", &["--bound", "1"]), seed);
    let programs = [programs, &claims].concat();
    let exhaust =
        |flags: &[&str]| each(&programs, "verify", &[&["--method", "exhaustion", "--termination"], flags].concat());
    let mut saves = 0;
    for ((program, reduced), plain) in programs.iter().zip(exhaust(&[])).zip(exhaust(&["--without", "symmetry"])) {
        if plain["verdict"] != "unknown" {
            assert_eq!((&reduced["verdict"], &reduced["notes"]), (&plain["verdict"], &plain["notes"]), "{program}");
        }
        saves += usize::from(reduced["runs"].as_u64() < plain["runs"].as_u64());
    }
    saves
}

#[test]
fn ordering_twins_changes_no_verdict() {
    assert!(hold_to_no_symmetry(&twins(78, 40), 78) > 8);
    let runs =
        |flags: &[&str]| json(&[&["verify", "benches/algorithms/ttas-3-ok.lit"], flags].concat())[0]["runs"].as_u64();
    assert_eq!(runs(&[]).map(|runs| 6 * runs), runs(&["--without", "symmetry"]));
}

/// `SMRD_PROGRAMS=20000 cargo test --release --test suite -- --ignored --nocapture long_exhaustion_run`
#[test]
#[ignore = "takes many minutes"]
fn long_exhaustion_run() {
    const BATCH: usize = 100;
    let total: usize = std::env::var("SMRD_PROGRAMS").map_or(2_000, |count| count.parse().unwrap());
    let first: u64 = std::env::var("SMRD_SEED").map_or(1_000, |seed| seed.parse().unwrap());
    let mut counts = Counts::default();
    for seed in (first..).take(total.div_ceil(BATCH)) {
        hold_to_no_symmetry(&twins(seed, 15), seed);
        hold_to_the_cycles(seed, 20);
        let others = [for_the_explorer(seed, 10), retry_loops(seed, 10), racing(seed, 10)].concat();
        let programs = [waiting(seed, 25), reclaiming(seed, 30), others].concat();
        hold_to_a_bound(&programs, if seed % 3 == 0 { "rc11z" } else { "smrd" }, seed, &mut counts);
        println!("seed {seed}: {counts:?}");
    }
}

#[test]
fn leaving_out_wasted_retries_changes_no_verdict() {
    let programs = waiting(74, 30);
    let exhaust =
        |flags: &[&str]| each(&programs, "verify", &[&["--method", "exhaustion", "--bound", "1"], flags].concat());
    let mut proves_more = false;
    for ((program, reduced), plain) in programs.iter().zip(exhaust(&[])).zip(exhaust(&["--without", "wasted-retries"]))
    {
        if plain["verdict"] == "unknown" {
            proves_more |= reduced["verdict"] == "safe";
        } else if reduced["verdict"] != "unknown" {
            assert_eq!(reduced["verdict"], plain["verdict"], "{program}");
        }
    }
    assert!(proves_more);
}

#[test]
fn putting_off_a_spin_loses_no_run_and_no_hang() {
    let programs = waiting(79, 60);
    let exhaust = |engine: &str| {
        each(&programs, "verify", &["--method", "exhaustion", "--termination", "--model", "rc11z", "--engine", engine])
    };
    let mut counts = Counts::default();
    for ((program, quick), plain) in programs.iter().zip(exhaust("auto")).zip(exhaust("ascent")) {
        assert_eq!((&quick["verdict"], &quick["runs"]), (&plain["verdict"], &plain["runs"]), "{program}");
        counts.add(quick["reason"].as_str().unwrap_or("safe"));
    }
    assert!(counts.of("safe") > 5 && counts.of("hang") > 5, "{counts:?}");
}

#[test]
fn few_retry_loops_are_unknown() {
    let verdicts = each(&retry_loops(75, 100), "verify", &[]);
    // A loop that nothing ends has no execution to speak of.
    let is_open = |record: &&Value| {
        record["verdict"] == "unknown" && !record["reason"].as_str().unwrap().contains("no run of the program ends")
    };
    assert!(verdicts.iter().filter(is_open).count() < 5);
}

#[test]
fn both_methods_prove_rcu_and_cover_its_races() {
    let rcu = std::fs::read_to_string("programs/algorithms/rcu.lit").unwrap();
    let with_data = |second: &str| {
        rcu.replace("free(rold1)", "free(rold1); mine :na= 1")
            .replace("free(rold2)", &format!("free(rold2); {second} :na= 2"))
    };
    for method in ["exhaustion", "explorer"] {
        let verify = |program: &str| json_of(&["verify", "-", "--method", method], program).swap_remove(0);
        let record = verify(&with_data("yours"));
        assert_eq!((&record["verdict"], &record["method"]), (&json!("safe"), &json!(method)));
        assert!(record["covered"].as_array().unwrap().contains(&json!("data-race")));
        assert_eq!(verify(&with_data("mine"))["reason"], "data-race");
    }
}

#[test]
fn the_explorer_takes_what_races_from_the_rules() {
    let (folder, rc11z) = (Folder::new(), run(&["rules", "rc11z"]).stdout);
    let verdict = |left_out: &str, threads: &str| {
        let rules: Vec<&str> = rc11z.lines().filter(|line| !line.starts_with(left_out)).collect();
        assert!(rules.len() < rc11z.lines().count(), "{left_out}");
        let model = folder.write("mine.dl", rules.join("\n"));
        let program = folder.write("a.lit", format!("x := 0; y := 0; {threads}"));
        records(&["verify", &program, "--method", "explorer", "--model", &model])[0]["verdict"].clone()
    };
    let racing = "{ x :na= 1 } ||| { x := 2 }";
    assert_eq!(verdict("wants_acquire(a, d) <--", racing), "unsafe");
    assert_eq!(verdict("race(a, b) <--", racing), "safe");
    let passing = "{ x :na= 1; y :rel= 1 } ||| { r1 :acq= y; if (r1 = 1) { r2 :na= x } }";
    assert_eq!(verdict("wants_acquire(a, d) <--", passing), "safe");
    assert_eq!(verdict("hb(a, b) <-- sw", passing), "unknown");
}

#[test]
fn a_hang_names_what_each_thread_waits_for() {
    let program = "held := 0;
        proc take() { do { rwas := exchange(acq, rlx, held, 1) } while (rwas = 1) }
        { take() } ||| { take(); held :rel= 0 }";
    assert_eq!(json_of(&["verify", "-"], program)[0]["verdict"], "safe");
    insta::assert_snapshot!(feed(&["verify", "-", "--termination"], program).stdout);
}

#[test]
fn a_hang_needs_a_run_that_the_bound_cuts_off() {
    let mut programs = waiting(76, 80);
    programs.retain(|program| !program.contains("lock"));
    let bounded = each(&programs, "check", &["--model", "rc11z", "--bound", "4"]);
    let verified = each(&programs, "verify", &["--model", "rc11z", "--termination"]);
    let mut hangs = 0;
    for ((program, bounded), verified) in programs.iter().zip(bounded).zip(verified) {
        if verified["reason"] == "hang" {
            assert_eq!(bounded["bound_reached"], true, "{program}");
            hangs += 1;
        } else if bounded["executions"] == 0 && verified["verdict"] == "safe" {
            panic!("no run ends, and yet there is no hang:\n{program}");
        }
    }
    assert!(hangs > 5);
}

#[test]
fn hangs_are_told_from_waits_that_end() {
    let cases = [
        ("{ lock a; lock b; unlock b; unlock a } ||| { lock b; lock a; unlock a; unlock b }", "hang"),
        ("{ lock a; lock b; unlock b; unlock a } ||| { lock a; lock b; unlock b; unlock a }", "safe"),
        ("{ while (true) skip } ||| { x := 1 }", "hang"),
        ("{ do { r1 := x } while (r1 = 0) } ||| { x := 1 }", "safe"),
        ("{ do { r1 := x } while (r1 = 0) } ||| { x := 1; x := 0 }", "hang"),
        ("{ do { y := 1; y := 2; r1 := x } while (r1 = 0) } ||| { x := 1 }", "safe"),
        ("{ do { y := 1; r2 := y; y := 2; r1 := x } while (r1 = 0) } ||| { r3 := y; if (r3 = 0) { x := 1 } }", "hang"),
        ("{ do { r1 := x; r2 := r2 + 1 } while (r1 = 0) } ||| { x := 1 }", "safe"),
        // Each may miss the other's store, and then neither wakes the other.
        ("{ x := 1; r1 := y; if (r1 = 0) { do { r3 := z } while (r3 = 0) } } ||| { y := 1; r2 := x; z := r2 }", "hang"),
    ];
    for (threads, expected) in cases {
        let record = &json_of(&["verify", "-", "--termination"], &format!("x := 0; y := 0; z := 0; {threads}"))[0];
        let found = if record["verdict"] == "safe" { &record["verdict"] } else { &record["reason"] };
        assert_eq!(found, expected, "{threads}");
    }
}

#[test]
fn a_rule_set_that_counts_events_gets_no_iteration_left_out() {
    let folder = Folder::new();
    let program = folder.write("spin.lit", "x := 0; { do { r1 := x } while (r1 = 0) } ||| { x := 1 }");
    let verdict = |rule: &str| {
        let model = folder.write("mine.dl", format!("include \"rc11z.dl\";\n{rule}"));
        records(&["verify", &program, "--method", "exhaustion", "--model", &model])[0]["verdict"].clone()
    };
    assert_eq!(verdict("violation(\"own\", r) <-- rf(w, r), po(r, w), !fence(w);"), "safe");
    assert_eq!(verdict("undefined(\"thrice\", c, c) <-- rf(w, a), rf(w, b), rf(w, c), po(a, b), po(b, c);"), "unsafe");
    assert_eq!(verdict("violation(\"own\", r) <-- rf(w, r), next(r, w);"), "unknown");
}

#[test]
fn each_method_refuses_the_flags_of_the_other() {
    for flags in [["--method", "explorer", "--termination"], ["--method", "exhaustion", "--outcomes"]] {
        assert_eq!(run(&[&["verify", "programs/uaf-bug.lit"], &flags[..]].concat()).status, 2);
    }
}
