//! "Forbidden" and "safe" are true of generated programs: each way to a verdict is held to a plainer one.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value;

use crate::counterparts::nearly_alike;
use crate::shapes::{for_the_explorer, lookups, wide_searches, without_loops};
use crate::support::{Folder, outcomes, records};
use crate::waits::racing;

const REDUCTIONS: [&str; 6] = ["symmetry", "eager-writes", "idle-retries", "idle-leaps", "whole-rmws", "forgetting"];

/// How often each thing happened, so that a test can tell that its programs had something to show.
#[derive(Debug, Default)]
pub struct Counts(BTreeMap<String, usize>);

impl Counts {
    pub fn add(&mut self, what: impl ToString) {
        *self.0.entry(what.to_string()).or_default() += 1;
    }

    pub fn of(&self, what: &str) -> usize {
        self.0.get(what).copied().unwrap_or(0)
    }
}

/// One record for each program.
pub fn each(programs: &[String], command: &str, flags: &[&str]) -> Vec<Value> {
    let folder = Folder::of(programs);
    let mut found = records(&[&[command, folder.name()], flags].concat());
    assert_eq!(found.len(), programs.len());
    for record in &mut found {
        record["file"].take();
    }
    found
}

fn errors(record: &Value) -> Vec<&str> {
    record["undefined"].as_array().unwrap().iter().map(|kind| kind.as_str().unwrap()).collect()
}

fn tasks_change_nothing(programs: &[String], flags: &[&str]) {
    let undivided = each(programs, "check", &[flags, &["--without", "tasks"]].concat());
    let divided = each(programs, "check", &[flags, &["--jobs", "2"]].concat());
    for ((program, undivided), divided) in programs.iter().zip(undivided).zip(divided) {
        assert_eq!(divided, undivided, "{program}");
    }
}

#[test]
fn a_divided_search_equals_an_undivided_one() {
    tasks_change_nothing(&wide_searches(41, 20), &[]);
    tasks_change_nothing(&without_loops(42, 6), &["--all-candidates"]);
}

#[test]
fn a_lookup_gives_nothing_out_of_thin_air() {
    let programs = lookups(43, 40);
    for (program, record) in programs.iter().zip(each(&programs, "check", &[])) {
        assert_eq!(record["holds"], true, "{program}");
    }
}

#[test]
fn the_fast_paths_equal_the_plain_rules_on_these_shapes() {
    let programs = [for_the_explorer(44, 30), lookups(45, 10)].concat();
    let plain = each(&programs, "check", &["--engine", "ascent"]);
    for ((program, fast), plain) in programs.iter().zip(each(&programs, "check", &[])).zip(plain) {
        assert_eq!(fast, plain, "{program}");
    }
}

/// A claim that one of the record's outcomes, as far as its numbers go, cannot happen. `names` picks the columns.
fn false_claim(record: &Value, rng: &mut Rng, names: fn(&str) -> bool) -> Option<String> {
    let outcome = rng.choice(record["outcomes"].as_array().unwrap())?.as_object().unwrap();
    let numbers = outcome.iter().filter(|(name, value)| value.is_number() && names(name));
    let equations: Vec<String> = numbers.map(|(name, value)| format!(" && {name} = {value}")).collect();
    Some(format!("\n%% forbid (true{})", equations.concat()))
}

/// The programs with a false claim each. That of twins looks only at globals, so that they stay symmetric.
pub fn with_false_claims(programs: &[String], bounded: &[Value], seed: u64) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let claim = |(program, record): (&String, &Value)| {
        let is_twins = program.contains("rb1");
        let names: fn(&str) -> bool = if is_twins { |name| !name.starts_with('r') } else { |_| true };
        Some(format!("{program}{}", false_claim(record, &mut rng, names)?))
    };
    programs.iter().zip(bounded).filter_map(claim).collect()
}

/// Holds the explorer alone, and the report that the bound was not reached, to the search at bound 3.
fn hold_to_bound_three(programs: &[String], model: &str, seed: u64, counts: &mut Counts) {
    let bounded = each(programs, "check", &["--model", model, "--bound", "3"]);
    let explored = each(programs, "verify", &["--model", model, "--method", "explorer", "--outcomes"]);
    let shallow = each(programs, "check", &["--model", model]);
    for (((program, bounded), explored), shallow) in programs.iter().zip(&bounded).zip(&explored).zip(&shallow) {
        let context = format!("under {model}:\n{program}\n{explored}\n{bounded}");
        counts.add(explored["verdict"].as_str().unwrap());
        if explored["verdict"] == "safe" {
            assert_eq!(explored["complete"], true, "{context}");
            assert_eq!(errors(bounded), Vec::<&str>::new(), "{context}");
        }
        if explored["complete"] == true {
            // A run stops at a read that has no value, so after such an error the explorer need show no more.
            let stops =
                errors(explored).iter().any(|kind| !["double-free", "division-by-zero", "data-race"].contains(kind));
            let has_errors = errors(bounded).iter().all(|kind| errors(explored).contains(kind));
            assert!(stops || (has_errors && outcomes(bounded).is_subset(&outcomes(explored))), "{context}");
            counts.add("explored in full");
        }
        if shallow["bound_reached"] == false && program.contains("while") {
            let shown = |record: &Value| (outcomes(record), record["executions"].clone(), record["undefined"].clone());
            assert_eq!(shown(shallow), shown(bounded), "the bound was reached, {context}");
            counts.add("exhausted");
        }
    }
    let claims = with_false_claims(programs, &bounded, seed);
    for (program, explored) in claims.iter().zip(each(&claims, "verify", &["--model", model, "--method", "explorer"])) {
        assert_ne!(explored["verdict"], "safe", "under {model}:\n{program}");
    }
}

#[test]
fn the_explorer_alone_covers_bound_three() {
    let mut counts = Counts::default();
    hold_to_bound_three(&for_the_explorer(46, 100), "smrd", 46, &mut counts);
    hold_to_bound_three(&nearly_alike(48, 40), "smrd", 48, &mut counts);
    hold_to_bound_three(&for_the_explorer(47, 60), "rc11z", 47, &mut counts);
    assert!(counts.of("safe") > 30 && counts.of("unsafe") > 5 && counts.of("exhausted") > 0, "{counts:?}");
}

#[test]
fn the_explorer_finds_the_races_of_bound_three() {
    let mut counts = Counts::default();
    hold_to_bound_three(&racing(49, 120), "smrd", 49, &mut counts);
    hold_to_bound_three(&racing(50, 40), "rc11z", 50, &mut counts);
    assert!(counts.of("safe") > 50 && counts.of("unsafe") > 20, "{counts:?}");
}

#[test]
fn each_reduction_of_the_explorer_changes_nothing() {
    let programs = [for_the_explorer(48, 50), racing(48, 15)].concat();
    let claims = with_false_claims(&programs, &each(&programs, "check", &[]), 48);
    let explore =
        |programs: &[String], flags: &[&str]| each(programs, "verify", &[&["--method", "explorer"], flags].concat());
    let (listed, claimed) = (explore(&programs, &["--outcomes"]), explore(&claims, &[]));
    for reduction in REDUCTIONS {
        let mut saves = false;
        for (index, plain) in explore(&programs, &["--outcomes", "--without", reduction]).iter().enumerate() {
            let (program, reduced) = (&programs[index], &listed[index]);
            if plain["complete"] == true && reduced["complete"] == true {
                assert_eq!(
                    (outcomes(reduced), errors(reduced)),
                    (outcomes(plain), errors(plain)),
                    "{reduction}\n{program}"
                );
            }
            saves |= plain["states"].as_u64() > reduced["states"].as_u64();
        }
        for (index, plain) in explore(&claims, &["--without", reduction]).iter().enumerate() {
            assert_eq!(claimed[index]["verdict"], plain["verdict"], "{reduction}\n{}", claims[index]);
            saves |= plain["states"].as_u64() > claimed[index]["states"].as_u64();
        }
        assert!(saves, "no program shows what {reduction} saves");
    }
}

/// `SMRD_PROGRAMS=20000 cargo test --release --test suite -- --ignored --nocapture long_run`
#[test]
#[ignore = "takes many minutes"]
fn long_run() {
    const BATCH: usize = 200;
    let total: usize = std::env::var("SMRD_PROGRAMS").map_or(2_000, |count| count.parse().unwrap());
    let first: u64 = std::env::var("SMRD_SEED").map_or(1_000, |seed| seed.parse().unwrap());
    let mut counts = Counts::default();
    for seed in (first..).take(total.div_ceil(BATCH)) {
        tasks_change_nothing(&wide_searches(seed, BATCH / 10), &[]);
        let model = if seed % 4 == 0 { "rc11z" } else { "smrd" };
        hold_to_bound_three(&[for_the_explorer(seed, 120), racing(seed, 60)].concat(), model, seed, &mut counts);
        println!("seed {seed}: {counts:?}");
    }
}
