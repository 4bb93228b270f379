//! Properties of the models and of the engines, on generated programs.

use serde_json::Value;

use crate::generate::{ANY, Program, Style, heap_programs, programs};
use crate::interleave;
use crate::merging::rereading;
use crate::support::{Folder, MODELS, Outcomes, json, outcomes, records, run, with_models};

fn check(programs: &[impl ToString], model: &str) -> Vec<Value> {
    let records = json(&["check", Folder::of(programs.iter().map(ToString::to_string)).name(), "--model", model]);
    assert_eq!(records.len(), programs.len());
    records
}

pub fn outcome_sets(programs: &[Program], model: &str) -> Vec<Outcomes> {
    check(programs, model).iter().map(outcomes).collect()
}

#[test]
fn the_models_form_a_chain() {
    let programs = programs(1, 300, ANY);
    let [sc, rc11z, smrd] = ["sc", "rc11z", "smrd"].map(|model| outcome_sets(&programs, model));
    for (index, program) in programs.iter().enumerate() {
        assert!(sc[index].is_subset(&rc11z[index]) && rc11z[index].is_subset(&smrd[index]), "{program}");
    }
    assert!(sc != rc11z && rc11z != smrd, "the programs must tell the models apart");
}

#[test]
fn sc_is_interleaving() {
    let programs = programs(2, 200, ANY);
    for (program, found) in programs.iter().zip(outcome_sets(&programs, "sc")) {
        let found: Outcomes =
            found.into_iter().map(|outcome| outcome.into_iter().filter(|entry| entry.1 != "0").collect()).collect();
        assert_eq!(found, interleave::outcomes(program), "{program}");
    }
}

#[test]
fn names_and_the_order_of_threads_change_nothing() {
    let programs = programs(3, 200, ANY);
    let changed = |program: &Program| Program {
        threads: program.threads.iter().rev().cloned().collect(),
        globals: ["c", "b", "a"],
        register_prefix: "reg",
    };
    let original = |name: String| match name.as_str() {
        "c" => "x".to_owned(),
        "b" => "y".to_owned(),
        "a" => "z".to_owned(),
        register => register.replace("reg", "r"),
    };
    for model in ["smrd", "rc11z", "smrd-paper"] {
        let others = check(&programs.iter().map(changed).collect::<Vec<_>>(), model);
        for ((program, one), other) in programs.iter().zip(check(&programs, model)).zip(others) {
            let renamed: Outcomes = outcomes(&other)
                .into_iter()
                .map(|outcome| outcome.into_iter().map(|(name, value)| (original(name), value)).collect())
                .collect();
            assert_eq!((outcomes(&one), &one["executions"]), (renamed, &other["executions"]), "{model}\n{program}");
        }
    }
}

#[test]
fn a_stronger_order_adds_no_rc11z_outcome() {
    let (weak, mut rng) = (programs(4, 300, ANY), fastrand::Rng::with_seed(4));
    let strong: Vec<Program> = weak.iter().map(|program| program.strengthened(&mut rng)).collect();
    let (before, after) = (outcome_sets(&weak, "rc11z"), outcome_sets(&strong, "rc11z"));
    (0..weak.len())
        .for_each(|index| assert!(after[index].is_subset(&before[index]), "{}\n{}", weak[index], strong[index]));
    assert_ne!(before, after);
}

/// These programs store only 1, 2 and copies, though they test for 42.
#[test]
fn nothing_comes_out_of_thin_air() {
    let programs = programs(5, 400, Style { copies_only: true, ..ANY });
    for (program, found) in programs.iter().zip(outcome_sets(&programs, "smrd")) {
        assert!(
            found.iter().flat_map(|outcome| outcome.values()).all(|value| ["0", "1", "2"].contains(&value.as_str())),
            "{program}\n{found:?}"
        );
    }
}

pub fn mixed(seed: u64, count: usize) -> Folder {
    let plain = programs(seed, count, Style { plain: true, ..ANY });
    Folder::of(plain.iter().map(ToString::to_string).chain(heap_programs(seed, count / 2)))
}

pub fn assert_same_report(folder: &Folder, models: &[&str], flags: &[&str]) {
    let arguments = with_models(&["check", folder.name()], models);
    for (fast, plain) in json(&arguments).iter().zip(json(&[&arguments[..], flags].concat())) {
        assert_eq!(*fast, plain, "{}", std::fs::read_to_string(plain["file"].as_str().unwrap()).unwrap());
    }
}

/// Without the fast paths there are no bit matrices, no pruning, and no bounds on the choices.
#[test]
fn the_fast_paths_equal_the_plain_rules() {
    assert_same_report(&mixed(6, 60), &MODELS, &["--engine", "ascent"]);
}

/// The first edit keeps what `rules/syntactic.dl` rests on. The others add an edge that the text does not show.
#[test]
fn an_edited_smrd_takes_the_syntactic_shortcut_only_where_it_is_sound() {
    let folder = Folder::new();
    let program = folder
        .write("ring.lit", "x := 0; y := 0; { r1 := x; y := 1 } ||| { r2 := y; x := r2 } %% allow (r1 = 1 && r2 = 1)");
    for (rule, is_reachable) in [
        ("violation(\"idle\", e) <-- rf(e, e);", true),
        ("dp(a, b) <-- visits(a), visits(b), po(a, b), read(a), write(b);", false),
        ("nta(a, c) <-- dp(a, b), rf(b, r), po(r, c), visits(c);", false),
    ] {
        let model = folder.write("mine.dl", format!("include \"smrd.dl\";\n{rule}"));
        for engine in ["auto", "ascent"] {
            let record = &records(&["check", &program, "--model", &model, "--engine", engine])[0];
            assert_eq!(record["reachable"], is_reachable, "{rule} on {engine}");
        }
    }
}

#[test]
fn assuming_coherence_loses_nothing() {
    let small: Vec<Program> =
        programs(7, 150, ANY).into_iter().filter(|program| program.to_string().len() < 260).collect();
    assert!(small.len() > 20);
    assert_same_report(&Folder::of(small), &["smrd", "rc11z", "sc"], &["--all-candidates"]);
}

#[test]
fn reading_past_what_a_waiting_read_has_passed_over_loses_nothing() {
    assert_same_report(&Folder::of(rereading(8, 40)), &["smrd", "c20"], &["--all-candidates"]);
}

#[test]
fn the_number_of_jobs_does_not_show() {
    let folder = mixed(8, 20);
    folder.write("large.lit", "x := 0; { x := 1; r1 := x } ||| { x := 2; r2 := x } ||| { x := 3; r3 := x } ||| { x := 4; r4 := x } %% allow (r1 = 4)");
    for flags in [&["--outcomes"][..], &["--first", "--format", "json"]] {
        let report = |jobs| run(&[&["check", folder.name(), "--jobs", jobs], flags].concat()).stdout;
        assert!(report("1").contains("large.lit"));
        assert_eq!(report("1"), report("5"));
    }
}
