//! Models in cat.

use serde_json::{Value, json};

use crate::generate::{ANY, programs};
use crate::properties::{assert_same_report, mixed};
use crate::support::{Folder, json, json_of, run};

const HERD: &str = "tests/cat/rc11-herd.cat";
const DARTAGNAN: &str = "tests/cat/rc11-dartagnan.cat";

fn results(folder: &Folder, model: &str) -> Vec<(String, [Value; 3])> {
    let records = json(&["check", folder.name(), "--model", model]);
    let text = |record: &Value| std::fs::read_to_string(record["file"].as_str().unwrap()).unwrap();
    records
        .iter()
        .map(|record| (text(record), ["executions", "outcomes", "undefined"].map(|field| record[field].clone())))
        .collect()
}

fn assert_alike(folder: &Folder, imported: &str, shipped: &str) {
    for (own, theirs) in results(folder, imported).into_iter().zip(results(folder, shipped)) {
        assert_eq!(own, theirs, "under {imported}");
    }
}

#[test]
fn rc11_in_either_dialect_is_rc11z() {
    let folder = Folder::of(programs(41, 150, crate::generate::Style { plain: true, ..ANY }));
    assert_alike(&folder, HERD, "rc11z");
    assert_alike(&folder, DARTAGNAN, "rc11z");
}

/// These are large enough for the search to drop partial candidates, and to spare itself stale reads.
#[test]
fn the_algorithms_have_as_many_executions_as_under_rc11z() {
    let folder = Folder::new();
    for name in ["ttas-3-ok", "ttas-2-weak", "mcs-2-ok", "mcs-2-weak", "msqueue-2-ok", "chase-lev-2-weak", "ebr-3-ok"] {
        folder.write(&format!("{name}.lit"), std::fs::read(format!("benches/algorithms/{name}.lit")).unwrap());
    }
    assert_alike(&folder, HERD, "rc11z");
    assert_alike(&folder, DARTAGNAN, "rc11z");
}

#[test]
fn a_model_can_use_smrds_dependencies() {
    assert_alike(&Folder::of(programs(42, 100, ANY)), "tests/cat/smrd.cat", "smrd");
    for (file, errors) in [("programs/uaf-bug.lit", json!(["use-after-free"])), ("programs/uaf-fixed.lit", json!([]))] {
        assert_eq!(json(&["check", file, "--model", "tests/cat/smrd.cat"])[0]["undefined"], errors);
    }
    let folder = Folder::new();
    let model = folder.write(
        "dp.cat",
        "include \"cos.cat\" acyclic po-loc | rf | co | fr let ppo = ppo | dp irreflexive (ppo; rfe)+",
    );
    for (file, is_allowed) in [("lb", true), ("lb-data", false), ("lb-release", false)] {
        assert_eq!(
            json(&["check", &format!("programs/litmus/{file}.lit"), "--model", &model])[0]["reachable"],
            is_allowed,
            "{file}"
        );
    }
}

#[test]
fn the_order_of_axioms_does_not_decide_use_after_free() {
    let folder = Folder::new();
    let coherent = "acyclic po-loc | rf | co | fr  empty rmw & (fre; coe)";
    for axioms in ["acyclic po | rf  acyclic dp | ppo | rf", "acyclic dp | ppo | rf  acyclic po | rf"] {
        let model = folder.write("m.cat", format!("{coherent} {axioms}"));
        assert_eq!(json(&["check", "programs/uaf-bug.lit", "--model", &model])[0]["undefined"], json!([]), "{axioms}");
    }
}

#[test]
fn the_fast_paths_equal_the_plain_rules_in_cat_too() {
    assert_same_report(&mixed(43, 30), &[HERD, DARTAGNAN], &["--engine", "ascent"]);
}

#[test]
fn the_translation_is_a_rule_file() {
    let (folder, translation) = (Folder::new(), run(&["rules", HERD]).stdout);
    assert_alike(&mixed(44, 20), &folder.write("rc11.dl", &translation), HERD);
    insta::assert_snapshot!(translation);
}

#[test]
fn explain_and_query_use_the_models_own_names() {
    let reason = &json(&["explain", "programs/litmus/mp-release-acquire.lit", "--model", HERD])[0]["reasons"][0];
    let cycle: Vec<&str> =
        reason["cycle"].as_array().unwrap().iter().map(|edge| edge["relation"].as_str().unwrap()).collect();
    assert_eq!((&reason["axiom"], cycle), (&json!("coherence"), vec!["po", "rf", "po", "fr"]));
    let count = |goal: &str, model: &str| json(&["query", "programs/litmus/mp.lit", goal, "--model", model]).len();
    assert_eq!(count("from_read(x, a, b)", HERD), count("fr(x, a, b)", "rc11z"));
}

/// The program's kinds of error under a model that has only coherence and these lines.
fn flags(lines: &str, program: &str) -> Value {
    let folder = Folder::new();
    let model = folder.write("m.cat", format!("acyclic po-loc | rf | co | fr\nempty rmw & (fre; coe)\n{lines}"));
    json_of(&["check", "-", "--model", &model], program)[0]["undefined"].clone()
}

#[test]
fn the_dialect_decides_what_an_update_and_a_control_dependency_are() {
    let checks =
        "flag ~empty R & W as one-event  flag ~empty ACQ_REL as both-orders  flag ~empty ctrl; [F] as past-the-if";
    let program = "x := 0; r1 := fadd(acq, rel, x, 1); if (r1 = 5) { y := 1 }; fence(sc)";
    assert_eq!(flags(checks, program), json!(["past-the-if"]));
    assert_eq!(flags(&format!("include \"cos.cat\" {checks}"), program), json!(["both-orders", "one-event"]));
    let failed = "x := 0; r1 := cas(acq, rel, x, 1, 2)";
    assert_eq!(
        flags(&format!("include \"cos.cat\" {checks} flag ~empty ACQ as acquires"), failed),
        json!(["acquires"])
    );
}

#[test]
fn each_form_of_check_has_its_meaning() {
    let checks = "flag empty F as a  flag ~empty F as b  undefined_unless empty W as c  undefined_unless ~empty R as d
        flag acyclic po as e  flag ~acyclic po | po^-1 as f  flag ~irreflexive po as g  flag ~empty (try MFENCE with 0) as h
        let rec later = range(po; [W]) | range([later]; po)  flag ~empty later & R as i
        let rec even = id | po; odd and odd = po; even  flag ~empty odd \\ po as j";
    assert_eq!(flags(checks, "x := 0; x := 1"), json!(["a", "c", "d", "e", "f"]));
    assert_eq!(flags(checks, "x := 0; x := 1; fence(sc); r1 := x"), json!(["b", "c", "e", "f", "i"]));
}

#[test]
fn a_model_without_coherence_gets_every_candidate() {
    let folder = Folder::new();
    let allows = |axioms: &str, program: &str| {
        json_of(&["check", "-", "--model", &folder.write("m.cat", axioms)], program)[0]["reachable"] == true
    };
    let stale = "x := 0; { x := 1 } ||| { r1 := x; r2 := x } %% allow (r1 = 1 && r2 = 0)";
    let lost = "x := 0; { r1 := fadd(rlx, rlx, x, 1) } ||| { r2 := fadd(rlx, rlx, x, 1) } %% allow (x = 1)";
    assert!(allows("acyclic po | rf", stale));
    assert!(allows("acyclic (po-loc \\ (R * R)) | rf | co | fr  empty rmw & (fre; coe)", stale));
    assert!(allows("acyclic po | rf | co | fr", lost) && !allows("acyclic po | rf | co | fr", stale));
}

#[test]
fn coherence_is_assumed_only_where_the_axioms_imply_it() {
    let folder = Folder::new();
    let is_shown = |axioms: &str| !run(&["rules", &folder.write("m.cat", axioms)]).stdout.contains("--all-candidates");
    let atomicity = "empty rmw & (fre; coe)";
    for dialect in ["", "include \"cos.cat\""] {
        assert!(is_shown(&format!("{dialect} acyclic po-loc | rf | co | fr {atomicity}")));
        assert!(is_shown(&format!(
            "{dialect} let rec hb = po | rf | hb; hb irreflexive hb; (rf | co | fr)* acyclic rf | co | fr {atomicity}"
        )));
        for order in [
            "po-loc \\ (NA * NA)",
            "[A]; po-loc",
            "singlestep(po) & loc",
            "po-loc \\ (R * R)",
            "po-loc & ~(po; [F]; po)",
        ] {
            assert!(!is_shown(&format!("{dialect} acyclic ({order}) | rf | co | fr {atomicity}")), "{order}");
        }
    }
    assert!(!is_shown("acyclic po-loc | rf | co | fr  empty rmw & (fre; [A]; coe)"));
    for model in [HERD, DARTAGNAN] {
        assert!(!run(&["rules", model]).stdout.contains("--all-candidates"));
    }
}

#[test]
fn all_candidates_change_nothing_for_a_coherent_model() {
    let folder = Folder::new();
    let thread = |number: u32, own: &str, other: &str| {
        format!("P{number} (atomic_int* x, atomic_int* y) {{ atomic_store({own}, 1); int r = atomic_load({other}); }}")
    };
    folder.write(
        "sb.litmus",
        format!(
            "C sb\n{{ x = 0; y = 0; }}\n{}\n{}\nexists (0:r = 0 /\\ 1:r = 0)",
            thread(0, "x", "y"),
            thread(1, "y", "x")
        ),
    );
    assert_same_report(&folder, &[HERD, DARTAGNAN], &["--all-candidates"]);
}

#[test]
fn verify_assumes_no_more_than_check() {
    let folder = Folder::new();
    let model = folder.write("m.cat", "acyclic po | rf | co | fr");
    let lost = "x := 0; { r1 := fadd(rlx, rlx, x, 1) } ||| { r2 := fadd(rlx, rlx, x, 1) } %% forbid (x = 1)";
    assert_eq!(json_of(&["verify", "-", "--model", &model], lost)[0]["verdict"], "unsafe");
}

#[test]
fn titles_and_calls_have_several_forms() {
    let folder = Folder::new();
    for start in ["C++11", "C \"a title\"", "X86 TSO", "\"a title\"", ""] {
        let text = format!(
            "{start}\nlet either a b = a | b\nlet nta = either po (begin rf end)\nacyclic either(nta, co | fr) empty rmw & (fre; coe)"
        );
        let record = &json(&["check", "programs/uaf-fixed.lit", "--model", &folder.write("m.cat", text)])[0];
        assert_eq!(record["undefined"], json!([]), "{start}");
    }
}

/// A global of C has no initial write, so `rf^-1; co` alone would let both loads miss the stores.
#[test]
fn a_read_of_a_cell_with_no_write_comes_before_its_writes() {
    let folder = Folder::new();
    let program = folder.write(
        "sb.c",
        "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\natomic_int x, y; int b;
        void *other(void *unused) { y = 1; b = x; return 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, other, 0); x = 1; int a = y; pthread_join(t, 0); assert(a || b); }",
    );
    for model in [HERD, DARTAGNAN] {
        let record = &json(&["check", &program, "--model", model])[0];
        assert_eq!((&record["executions"], &record["undefined"]), (&json!(3), &json!([])), "{model}");
    }
}

#[test]
fn models_that_give_one_name_to_different_things_can_be_compared() {
    let folder = Folder::new();
    let model =
        folder.write("m.cat", "let ppo = po \\ (W * R) let dp = data acyclic po | rf | co | fr empty rmw & (fre; coe)");
    let record =
        &json(&["compare", "programs/litmus/sb.lit", "--model", &model, "--model", "smrd", "--relation", "dp"])[0];
    assert_eq!(record["only"]["smrd"], 1);
    // Its `apart` has other columns than smrd's.
    for [first, second] in [[HERD, "smrd"], ["smrd", HERD]] {
        let record = &json(&["compare", "programs/litmus/lb.lit", "--model", first, "--model", second])[0];
        assert_eq!(record["only"]["smrd"], 1);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_models_load() {
    let files = walkdir::WalkDir::new("../shared/corpus/cat").into_iter().map(|entry| entry.unwrap().into_path());
    let models: Vec<_> = files.filter(|path| path.extension().is_some_and(|end| end == "cat")).collect();
    assert!(models.len() >= 8);
    for model in models {
        let record =
            &json(&["explain", "programs/litmus/mp-release-acquire.lit", "--model", model.to_str().unwrap()])[0];
        assert_eq!(record["reachable"], false, "{}", model.display());
        assert!(!run(&["rules", model.to_str().unwrap()]).stdout.contains("--all-candidates"), "{}", model.display());
    }
}
