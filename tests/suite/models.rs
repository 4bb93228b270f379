//! The rule sets c20, imm, sdep, ra and tso, and the syntactic dependencies that two of them read.

use serde_json::json;

use crate::dependencies::{dependent, diverted};
use crate::exhaustion::hold_to_a_bound;
use crate::generate::{ANY, programs};
use crate::properties::{assert_same_report, mixed, outcome_sets};
use crate::soundness::{Counts, each};
use crate::support::{FURTHER_MODELS, Folder, json, json_of, table};
use crate::waits::{racing, waiting};

/// The models among the further ones that allow the condition, in their order.
fn allowing(threads: &str, condition: &str) -> String {
    let program = format!("x := 0; y := 0; z := 0; {threads} %% allow ({condition})");
    let allows = |model: &&str| json_of(&["check", "-", "--model", model], &program)[0]["reachable"] == true;
    FURTHER_MODELS.into_iter().filter(allows).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_model_has_its_litmus_tests() {
    let both = "r1 = 1 && r2 = 1";
    let neither = "r1 = 0 && r2 = 0";
    let buffering = |first: &str| format!("{{ r1 := x; {first} }} ||| {{ r2 :acq= y; if (r2 = 1) {{ x := 1 }} }}");
    for (threads, condition, expected) in [
        (buffering("y := 1"), both, "c20 imm sdep"),
        (buffering("y := 1 + r1 - r1"), both, "c20"),
        (buffering("if (r1 = 7) { skip }; y := 1"), both, "c20"),
        (buffering("r3 := *(&z + r1 - r1); y := 1"), both, "c20 sdep"),
        (buffering("z := r1; r3 := z; y := r3 - r3 + 1"), "r1 = 1 && r2 = 1 && r3 = 1", "c20"),
        (buffering("r3 := cas(rlx, rlx, y, r1 - 1, 1)"), both, "c20 sdep"),
        (buffering("r3 := r1; r3 := 1; y := r3"), both, "c20 imm sdep"),
        (buffering("fence(acq); y := 1"), both, "c20 sdep"),
        ("{ r1 := x; y := r1 } ||| { r2 := y; x := r2 }".to_owned(), "r1 = 42", "c20"),
        ("{ x := 1; r1 := y } ||| { y := 1; r2 := x }".to_owned(), neither, "c20 imm sdep ra tso"),
        ("{ x :sc= 1; r1 := y } ||| { y := 1; fence(sc); r2 := x }".to_owned(), neither, "c20 imm sdep ra"),
        ("{ x := 1; fence(relacq); r1 := y } ||| { y :sc= 1; r2 := x }".to_owned(), neither, "c20 imm sdep ra tso"),
        (
            "{ x := 1; r3 := fadd(rlx, rlx, z, 1); r1 := y } ||| { y :sc= 1; r2 := x }".to_owned(),
            neither,
            "c20 imm sdep ra",
        ),
        ("{ x := 1; y := 1 } ||| { r1 := y; r2 := x }".to_owned(), "r1 = 1 && r2 = 0", "c20 imm sdep"),
        ("{ x := 1; y :rel= 1; y := 2 } ||| { r1 :acq= y; r2 := x }".to_owned(), "r1 = 2 && r2 = 0", "c20"),
        ("{ x := 1; y := 2 } ||| { y := 1; x := 2 }".to_owned(), "x = 1 && y = 1", "c20 imm sdep ra"),
    ] {
        assert_eq!(allowing(&threads, condition), expected, "{threads}");
    }
}

#[test]
fn a_label_names_them_in_any_case() {
    let records = json_of(&["check", "-"], "x := 1 %% allow (x = 1) [C20] [IMM] [sdep] [RA] [Tso] [IMMUB]");
    let models: Vec<&str> = records.iter().map(|record| record["model"].as_str().unwrap()).collect();
    assert_eq!(models, ["c20", "imm", "sdep", "ra", "tso", "imm"]);
    assert!(records.iter().all(|record| record["unknown_label"].is_null()));
}

#[test]
fn syntactic_dependencies_follow_the_text() {
    let folder = Folder::new();
    let lines = [
        "r1 := x;",
        "r2 := *(&y + r1 - r1);",
        "if (r2 = 9) {",
        "z := 1 };",
        "r3 := cas(rlx, rlx, x, r1, r2 * 0);",
        "y := r3",
    ];
    let program = folder.write("a.lit", lines.join("\n"));
    let edges = |relation: &str| {
        let rows = json(&["query", &program, &format!("{relation}(_a, _b), line(_a, from), line(_b, to)")]);
        let mut edges: Vec<_> =
            rows.iter().map(|row| (row["from"].as_u64().unwrap(), row["to"].as_u64().unwrap())).collect();
        edges.sort_unstable();
        edges
    };
    assert_eq!(edges("addr"), [(1, 2)]);
    assert_eq!(edges("data"), [(1, 6), (2, 5), (5, 6)]);
    assert_eq!(edges("ctrl"), [(2, 4), (2, 5), (2, 6)]);
    assert_eq!(edges("ctrl_inside"), [(2, 4)]);
    assert_eq!(edges("casdep"), [(1, 5)]);
}

#[test]
fn c_source_has_false_dependencies_too() {
    let folder = Folder::new();
    let source = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#define RLX memory_order_relaxed
        atomic_int x, y; int a, b;
        void *other(void *unused) { int r = atomic_load_explicit(&y, RLX); atomic_store_explicit(&x, r, RLX); b = r; return 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, other, 0);
            int r = atomic_load_explicit(&x, RLX); STORE; a = r; pthread_join(t, 0); assert(!(a == 1 && b == 1)); }";
    let program = folder.write("lb.c", source);
    for (store, errors) in [
        ("atomic_store_explicit(&y, 1, RLX)", json!(["assertion"])),
        ("atomic_store_explicit(&y, r - r + 1, RLX)", json!([])),
        ("atomic_store_explicit(&y, r * 0 + 1, RLX)", json!([])),
        ("atomic_store_explicit(&y + (r & 0), 1, RLX)", json!([])),
        ("if (r == 5) a = 2; atomic_store_explicit(&y, 1, RLX)", json!([])),
    ] {
        assert_eq!(
            json(&["check", &program, &format!("-DSTORE={store}"), "--model", "sdep"])[0]["undefined"],
            errors,
            "{store}"
        );
    }
}

#[test]
fn the_models_are_ordered() {
    let programs = programs(11, 200, ANY);
    let sets = |model: &str| outcome_sets(&programs, model);
    for (stronger, weaker) in [("sc", "tso"), ("tso", "ra"), ("tso", "imm"), ("rc11z", "sdep"), ("tso", "rc11z")] {
        let (few, many) = (sets(stronger), sets(weaker));
        for (index, program) in programs.iter().enumerate() {
            assert!(few[index].is_subset(&many[index]), "{stronger} and {weaker}:\n{program}");
        }
    }
}

#[test]
fn their_fast_paths_equal_the_plain_rules() {
    assert_same_report(&mixed(12, 30), &FURTHER_MODELS, &["--engine", "ascent"]);
}

/// The search drops a cycle early by the part of each order that the program shows, and stand-ins have such parts too.
#[test]
fn dropping_cycles_and_folding_arms_change_none_of_their_counts() {
    let programs = [dependent(15, 15), diverted(16, 15)].concat();
    for model in ["imm", "sdep", "tso", "ra"] {
        let counts = |flags: &[&str]| -> Vec<_> {
            let records = each(&programs, "check", &[&["--model", model], flags].concat());
            records.iter().map(|record| (record["executions"].clone(), record["undefined"].clone())).collect()
        };
        let plain = counts(&["--engine", "ascent"]);
        assert_eq!(counts(&[]), plain, "{model}");
        assert_eq!(counts(&["--unfold", "0"]), plain, "{model}");
    }
}

#[test]
fn their_proofs_agree_with_a_higher_bound() {
    let mut counts = Counts::default();
    for (model, seed) in FURTHER_MODELS.into_iter().zip(20..) {
        hold_to_a_bound(&[waiting(seed, 8), racing(seed, 4)].concat(), model, seed, &mut counts);
    }
    assert!(counts.of("safe") > 15 && counts.of("unsafe") > 5, "{counts:?}");
}

/// The wasted iteration puts a constant in place of `r1 - r1`, and without it the store depends on the load.
#[test]
fn a_retry_that_removes_a_dependency_is_not_wasted() {
    let program = "x := 0; y := 0; z := 0;
        { r1 := x; r3 := r1 - r1; do { r4 := z; if (r4 = 0) { r3 := 0 } } while (r4 = 0); y := r3 + 1 }
        ||| { r2 := y; x := r2 } ||| { z := 1 } %% forbid (r1 = 1)";
    for model in ["sdep", "imm"] {
        assert_eq!(json_of(&["verify", "-", "--model", model], program)[0]["verdict"], "unsafe", "{model}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_verdicts_of_herd() {
    let rows = table("../shared/cases/expected-models.csv");
    let files: Vec<String> = rows.iter().map(|row| format!("../shared/{}", row["file"])).collect();
    let cat = |name: &str| format!("../shared/corpus/cat/{name}.cat");
    let own = ["c20", "tso", "ra"].map(|name| (name, name.to_owned()));
    let imported = [
        ("c20", cat("cpp/cpp17")),
        ("rc11_cat", cat("herd/rc11")),
        ("rc11_cat", cat("dartagnan/rc11")),
        ("sc_cat", cat("herd/sc")),
        ("c11_simp_cat", cat("herd/c11_simp")),
        ("imm_cat", cat("dartagnan/imm")),
    ];
    for (column, model) in own.into_iter().chain(imported) {
        let records =
            json(&["check", "--model", &model].into_iter().chain(files.iter().map(String::as_str)).collect::<Vec<_>>());
        for (row, file) in rows.iter().zip(&files).filter(|(row, _)| !row[column].is_empty()) {
            let record = records.iter().find(|record| record["file"] == *file).unwrap();
            let verdict = if record["reachable"] == true { "allowed" } else { "forbidden" };
            assert!(
                [verdict.to_owned(), format!("{verdict} {}", record["executions"])].contains(&row[column]),
                "{file} under {model}"
            );
        }
    }
}

/// `docs/models.md` gives these as the way to the published verdicts.
#[test]
fn a_guarantee_or_a_volatile_load_changes_the_causality_tests() {
    let text = |test: u32| std::fs::read_to_string(format!("programs/causality/{test}.lit")).unwrap();
    let is_allowed = |program: String| json_of(&["check", "-"], &program)[0]["reachable"] == true;
    for (test, guarantee) in [(1, "r1 >= 0"), (6, "r2 = 0 || r2 = 1"), (8, "r1 = 0 || r1 = 1"), (9, "r1 = 0 || r1 = 1")]
    {
        assert!(!is_allowed(text(test)) && is_allowed(format!("[{guarantee}]\n%%\n{}", text(test))), "test {test}");
    }
    assert!(is_allowed(text(17)) && !is_allowed(text(17).replace(":= x;", ":v= x;")));
}
