//! Justification and unfolding on demand give what the plain rules give on the whole event structure.

use serde_json::Value;

use crate::counterparts::nearly_alike;
use crate::counters::counting;
use crate::dependencies::{data_cycles, dependent, diverted, rejoining};
use crate::depths::deepening;
use crate::export::{contents, exported};
use crate::generate::{heap_programs, retry_loops};
use crate::long_arms::{diverging, with_hidden_cuts};
use crate::merging::merging;
use crate::rehearsals::{allocating, rehearsing};
use crate::shapes::{for_the_explorer, lookups};
use crate::soundness::each;
use crate::steering::steering;
use crate::support::{Folder, records, run};
use crate::trials::{chasing, copying, handing_over, indexing, relaying, rereading};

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
fn choosing_what_later_reads_return_changes_no_verdict() {
    assert!(hold_to_the_reference(&[rereading(65, 120), chasing(66, 30)].concat()) > 20);
}

#[test]
fn trying_a_read_both_forwarded_and_not_changes_no_verdict() {
    assert!(hold_to_the_reference(&indexing(70, 60)) > 5);
}

#[test]
fn following_a_value_through_a_copy_changes_no_verdict() {
    assert!(hold_to_the_reference(&copying(67, 80)) > 10);
}

#[test]
fn following_a_wait_through_other_threads_changes_no_verdict() {
    assert!(hold_to_the_reference(&relaying(69, 60)) > 10);
}

#[test]
fn rehearsing_a_deadlock_changes_no_verdict() {
    assert!(hold_to_the_reference(&rehearsing(72, 60)) > 10);
}

#[test]
fn ranges_and_expected_values_change_no_verdict() {
    assert!(hold_to_the_reference(&counting(75, 40)) > 10);
}

#[test]
fn the_depth_of_an_offer_changes_no_verdict() {
    assert!(hold_to_the_reference(&deepening(79, 60)) > 10);
}

#[test]
fn a_block_that_is_read_before_its_allocation_changes_no_verdict() {
    assert!(hold_to_the_reference(&allocating(74, 12)) > 1);
}

#[test]
fn keeping_a_write_behind_a_pointer_changes_no_verdict() {
    assert!(hold_to_the_reference(&steering(76, 40)) > 3);
}

#[test]
fn walking_an_arm_in_part_changes_no_verdict() {
    assert!(hold_to_the_reference(&diverging(77, 80)) > 15);
}

/// The text report names the two events of each error.
#[test]
fn the_bounds_change_no_use_after_free() {
    let folder = Folder::of(handing_over(73, 120));
    let report =
        |model: &str| run(&["check", folder.name(), "--outcomes", "--model", model]).stdout.replace(model, "smrd");
    let (shipped, plain) = (report("smrd"), report(REFERENCE));
    assert!(shipped == plain, "{:?}", shipped.lines().zip(plain.lines()).find(|(own, other)| own != other));
    assert!(shipped.matches("use-after-free:").count() > 40);
}

/// A witness with a race is not justified, and has some of the errors that the whole search finds.
#[test]
fn stopping_at_an_execution_that_is_plainly_undefined_changes_no_verdict() {
    let programs: Vec<String> =
        handing_over(78, 60).iter().map(|program| format!("{program} %% forbid (ub && rs = 1)")).collect();
    let (first, whole) = (each(&programs, "check", &["--first"]), each(&programs, "check", &["--model", REFERENCE]));
    for ((program, first), whole) in programs.iter().zip(&first).zip(&whole) {
        assert_eq!(first["holds"], whole["holds"], "{program}");
        let kinds = |record: &Value| record["undefined"].as_array().unwrap().clone();
        assert!(kinds(first).iter().all(|kind| kinds(whole).contains(kind)), "{program}");
    }
    assert!(first.iter().filter(|record| record["undefined"].to_string().contains("data-race")).count() > 5);
}

/// Only JSON has the ids, which tell the copies of a statement apart.
#[test]
fn a_report_has_the_first_use_after_free_of_two_statements() {
    let programs = handing_over(73, 120);
    let (shipped, plain) = (each(&programs, "check", &[]), each(&programs, "check", &["--model", REFERENCE]));
    for ((program, shipped), plain) in programs.iter().zip(&shipped).zip(&plain) {
        for field in ["errors", "outcomes"] {
            assert_eq!(shipped[field], plain[field], "{program}");
        }
    }
    assert!(shipped.iter().filter(|record| record["undefined"].to_string().contains("use-after-free")).count() > 30);
}

#[test]
fn a_trial_of_an_arbitrary_value_changes_no_verdict() {
    assert!(hold_to_the_reference(&data_cycles(63, 60)) > 3);
}

#[test]
fn merging_only_at_the_locations_in_question_changes_no_verdict() {
    assert!(hold_to_the_reference(&merging(64, 60)) > 15);
}

#[test]
fn leaving_out_what_can_be_no_counterpart_changes_no_verdict() {
    assert!(hold_to_the_reference(&nearly_alike(68, 80)) > 10);
}

/// That search excuses each run that meets a cut, so it is the one in which trials meet guarantees.
#[test]
fn the_bounds_do_not_change_whether_a_higher_bound_may_show_more() {
    let effects = ["y := r1", "if (r1 = 1) { y := 1 }", "y := 1"];
    let loops = ["while (r1 > 1 + r2) { r2 := r2 + 1 }", "while (r1 != 1 && r1 != r2) { r2 := r2 + 1 }"];
    let mut programs = Vec::new();
    for (effect, counting) in effects.into_iter().flat_map(|effect| loops.map(|counting| (effect, counting))) {
        let apart = format!("r3 := z; if (r3 = 0) {{ {effect} }} else {{ {counting} }}");
        for thread in [format!("{effect}; {counting}"), format!("{counting}; {effect}"), apart] {
            programs
                .push(format!("x := 0; y := 0; z := 0; {{ r1 := x; r2 := 0; {thread} }} ||| {{ rs :acq= y; x := 1 }}"));
        }
    }
    let folder = Folder::of(&programs);
    let plain = bounds_reached(&folder, &["--model", REFERENCE]);
    assert_eq!(bounds_reached(&folder, &[]), plain);
    assert!(plain.contains(&true) && plain.contains(&false));
}

fn bounds_reached(programs: &Folder, flags: &[&str]) -> Vec<bool> {
    let found = records(&[&["check", programs.name()], flags].concat());
    found.iter().map(|record| record["bound_reached"].as_bool().unwrap()).collect()
}

/// No run within the bound takes the arm with the loop, so it stays folded.
#[test]
fn a_cut_on_a_folded_arm_is_not_forgotten() {
    let programs = with_hidden_cuts(80, 40);
    let folder = Folder::of(&programs);
    let [bounded, higher] = ["2", "4"].map(|bound| findings(&folder, &["--model", REFERENCE, "--bound", bound]));
    let reached = bounds_reached(&folder, &["--unfold", "0"]);
    let verdicts = records(&["verify", folder.name(), "--unfold", "0"]);
    let truths = records(&["check", folder.name(), "--bound", "4"]);
    for (index, program) in programs.iter().enumerate() {
        assert!(reached[index] || bounded[index] == higher[index], "{program}");
        assert!(verdicts[index]["verdict"] != "safe" || truths[index]["holds"] == true, "{program}");
    }
    assert!(bounded.iter().zip(&higher).filter(|(own, other)| own != other).count() > 10);
    assert!(verdicts.iter().any(|record| record["verdict"] == "safe"));
}

/// `SMRD_PROGRAMS=20000 cargo test --test suite -- --ignored --nocapture long_reference_run`
#[test]
#[ignore = "takes many minutes"]
fn long_reference_run() {
    const BATCH: usize = 535;
    let total: usize = std::env::var("SMRD_PROGRAMS").map_or(2_000, |count| count.parse().unwrap());
    let first: u64 = std::env::var("SMRD_SEED").map_or(1_000, |seed| seed.parse().unwrap());
    for seed in (first..).take(total.div_ceil(BATCH)) {
        let programs = [
            nearly_alike(seed, 50),
            diverging(seed, 50),
            deepening(seed, 35),
            steering(seed, 25),
            counting(seed, 25),
            dependent(seed, 25),
            copying(seed, 20),
            relaying(seed, 25),
            handing_over(seed, 50),
            rehearsing(seed, 45),
            allocating(seed, 5),
            rereading(seed, 25),
            chasing(seed, 15),
            indexing(seed, 25),
            diverted(seed, 20),
            rejoining(seed, 25),
            data_cycles(seed, 25),
            merging(seed, 25),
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
