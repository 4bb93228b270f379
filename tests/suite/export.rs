//! `smrd export`, and reading an export back.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::json;

use crate::generate::{ANY, heap_programs, programs};
use crate::support::{Folder, MODELS, json, run, table, with_models};

const LB: &str = "programs/litmus/lb.lit";

pub fn contents(folder: &str) -> BTreeMap<String, String> {
    let entry =
        |entry: fs::DirEntry| (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap());
    fs::read_dir(folder).unwrap().map(|found| entry(found.unwrap())).collect()
}

pub fn exported(arguments: &[&str]) -> Folder {
    let folder = Folder::new();
    let ran = run(&[&["export", "--out", folder.name()], arguments].concat());
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    folder
}

fn assert_same(one: &str, other: &str) {
    let (one, other) = (contents(one), contents(other));
    assert_eq!(one.keys().collect::<Vec<_>>(), other.keys().collect::<Vec<_>>());
    let differing: Vec<&String> = one.keys().filter(|name| one[*name] != other[*name]).collect();
    assert_eq!(differing, Vec::<&String>::new());
}

#[test]
fn files_are_tidy_and_typed() {
    let folder = exported(&[LB]);
    assert!(
        contents(folder.name())["rf.csv"]
            .starts_with("execution,write,read,model,file\r\n1,3,7,smrd,programs/litmus/lb.lit\r\n")
    );
    let package: serde_json::Value = serde_json::from_str(&contents(folder.name())["datapackage.json"]).unwrap();
    let rf = package["resources"].as_array().unwrap().iter().find(|resource| resource["name"] == "rf").unwrap();
    assert_eq!(rf["schema"]["fields"][1], json!({"name": "write", "type": "integer", "smrdType": "Event"}));
    assert_eq!((&package["smrd"]["format"], table(folder.join("execution.csv")).len()), (&json!(1), 4));
}

#[test]
fn the_examples_in_facts_are_current() {
    let folder = exported(&["programs/uaf-bug.lit", "programs/uaf-fixed.lit", "--model", "smrd", "--model", "rc11z"]);
    assert_same(folder.name(), "facts/examples");
}

#[test]
fn both_engines_give_equal_relations_on_the_examples() {
    // The relations of loops are slow on dataflow and hardly differ by model, so the next test has them.
    let relations_of = |model: &str| {
        let all = contents(exported(&[LB, "--helpers", "--model", model]).name());
        let of_model = all.iter().filter(|file| !file.1.starts_with("loop,"));
        of_model.filter_map(|file| Some(file.0.strip_suffix(".csv")?.to_owned())).collect::<BTreeSet<_>>()
    };
    // The other models have smrd's justification rules, which take most of the time.
    let of_smrd = relations_of("smrd");
    for model in MODELS {
        let is_own = |name: &String| {
            model == "smrd" || !of_smrd.contains(name) || ["nta", "violation", "undefined"].contains(&name.as_str())
        };
        let relations = relations_of(model).into_iter().filter(is_own).collect::<Vec<_>>().join(",");
        let examples =
            ["programs/elaboration", "programs/litmus", "programs/uaf-bug.lit", "programs/algorithms/seqlock.lit"];
        let flags = ["--relation", &relations, "--bound", "1", "-j1", "--model", model, "--engine"];
        let export = |engine| exported(&[&examples[..], &flags, &[engine]].concat());
        assert_same(export("ascent").name(), export("dataflow").name());
    }
}

#[test]
fn both_engines_give_equal_analyses() {
    let files = ["programs/algorithms/seqlock.lit", "programs/algorithms/spinlock.lit"];
    let export = |engine| exported(&[&files[..], &["--analyses", "--engine", engine]].concat());
    assert_same(export("ascent").name(), export("dataflow").name());
    let witnesses = |engine| run(&["loops", "tests/cases/loops", "--engine", engine]).stdout;
    assert_eq!(witnesses("auto"), witnesses("dataflow"));
}

#[test]
fn both_engines_give_equal_relations_on_generated_programs() {
    let small =
        programs(9, 40, ANY).into_iter().map(|program| program.to_string()).filter(|text| text.len() < 300).take(8);
    let folder = Folder::of(small.chain(heap_programs(9, 4)));
    let export = |engine| exported(&with_models(&[folder.name(), "--helpers", "--engine", engine], &["smrd", "sc"]));
    assert_same(export("ascent").name(), export("dataflow").name());
}

/// A rule that derives nothing makes each stage another, so that none of them is the compiled one.
#[test]
fn the_interpreter_gives_the_relations_of_the_compiled_rules() {
    let idle = "
        rf_candidate(e, e) <-- read(e), write(e);
        relation idle_thread(Event); idle_thread(e) <-- studied(e), read(e);
        runs_after(e, no_merges(), e) <-- focus(e), idle_thread(e);
        choice(no_merges(), true) <-- observed(e, _), write(e);
        violation(\"idle\", e) <-- rf(e, e);";
    let folder = Folder::of(programs(9, 12, ANY).iter().map(ToString::to_string).chain(heap_programs(9, 4)));
    let models = Folder::new();
    let model = models.join("mine.dl");
    let export = |text: String| {
        models.write("mine.dl", text);
        let mut files =
            contents(exported(&[folder.name(), "--helpers", "--model", &model, "--engine", "ascent"]).name());
        files.retain(|name, _| name != "datapackage.json" && name != "idle_thread.csv");
        files
    };
    let shipped = run(&["rules", "smrd"]).stdout;
    assert_eq!(export(shipped.clone() + idle), export(shipped));
}

#[test]
fn querying_an_export_equals_querying_the_program() {
    let arguments = with_models(&["programs/elaboration"], &["smrd", "rc11z"]);
    let folder = exported(&arguments);
    for goal in [
        "rf(x, w, r), execution(x, model, c, _)",
        "justified(x, w, reads, step, e)",
        "restriction(e, p), if !valid(p)",
        "co_apart(x, a, b)",
        "meets(x, n), assertion(n, t)",
    ] {
        let direct = json(&[&["query"], &arguments[..], &[goal]].concat());
        assert!(!direct.is_empty(), "{goal}");
        assert_eq!(json(&["query", folder.name(), goal]), direct, "{goal}");
    }
    let essentials = |records: Vec<serde_json::Value>| {
        records
            .into_iter()
            .map(|own| ["only", "outcomes", "examples"].map(|field| own[field].clone()))
            .collect::<Vec<_>>()
    };
    assert_eq!(essentials(json(&["compare", folder.name()])), essentials(json(&["compare", "programs/elaboration"])));
}

#[test]
fn another_tool_may_supply_just_the_facts() {
    let folder = Folder::new();
    folder.write("po.csv", "before,after\n1,2\n3,4\n");
    folder.write("rf.csv", "execution,write,read\n7,2,3\n7,4,1\n8,2,3\n");
    folder.write("weight.csv", "event,weight\n1,10\n");
    assert_eq!(json(&["compare", folder.name()])[0]["only"], json!({"smrd": 1, "rc11z": 0}));
    assert_eq!(json(&["query", folder.name(), "nta(x, _, _e), weight(_e, w)"]), [json!({"x": 7, "w": 10})]);
}

#[test]
fn a_repeated_row_counts_once() {
    let folder = exported(&[LB]);
    folder.write("weight.csv", "event,weight\n1,10\n2,5\n1,10\n");
    let goals = ["agg n = count() in rf(_, _, _)", "agg n = count() in po(_, _)", "agg n = count() in nta(_, _, _)"];
    let counts = || goals.map(|goal| json(&["query", folder.name(), goal]));
    let before = counts();
    for name in ["rf.csv", "po.csv", "nta.csv", "execution.csv"] {
        folder.write(name, contents(folder.name())[name].repeat(2));
    }
    assert_eq!(counts(), before);
    assert_eq!(json(&["query", folder.name(), "agg n = sum(w) in weight(_, w)"]), [json!({"n": 15})]);
}

#[test]
fn relations_that_differ_only_in_case_keep_apart() {
    let source = Folder::new();
    let rules = source.write(
        "cases.dl",
        "include \"sc.dl\";\n/// Rf(n): one.\nrelation Rf(Int);\nRf(1);\n/// RF(n): two.\nrelation RF(Int);\nRF(2);",
    );
    let folder = exported(&[LB, "--model", &rules]);
    let package: serde_json::Value = serde_json::from_str(&contents(folder.name())["datapackage.json"]).unwrap();
    let resources = package["resources"].as_array().unwrap();
    for field in ["name", "path"] {
        let folded: BTreeSet<String> =
            resources.iter().map(|one| one[field].as_str().unwrap().to_lowercase()).collect();
        assert_eq!(folded.len(), resources.len());
    }
    assert_eq!(table(folder.join("rf.csv")).len(), 6);
    // An edited file shows that the rows are read, and not derived again.
    folder.write("RF-3.csv", "n\n7\n");
    assert_eq!(json(&["query", folder.name(), "Rf(a), RF(b)"]), [json!({"a": 1, "b": 7})]);
}

#[test]
fn text_that_looks_like_a_formula_stays_text() {
    let source = Folder::new();
    let rules = source.write(
        "odd.dl",
        "include \"sc.dl\";\n/// note(text): odd.\nrelation note(Text);\nnote(\"=1+1\"); note(\"'@x\"); note(\"-5\");",
    );
    let folder = exported(&[LB, "--model", &rules, "--relation", "note"]);
    let cells: Vec<String> = table(folder.join("note.csv")).into_iter().map(|row| row["text"].clone()).collect();
    assert_eq!(cells, ["''@x", "-5", "'=1+1"]);
    fs::remove_file(rules).unwrap();
    assert_eq!(json(&["query", folder.name(), "note(t)"]), ["'@x", "-5", "=1+1"].map(|text| json!({"t": text})));
}

#[test]
fn an_export_replaces_only_its_own_files() {
    let folder = exported(&[LB]);
    folder.write("notes.txt", "mine");
    assert_eq!(run(&["export", LB, "--out", folder.name(), "--relation", "rf"]).status, 0);
    assert_eq!(
        contents(folder.name()).into_keys().collect::<Vec<_>>(),
        ["datapackage.json", "execution.csv", "notes.txt", "rf.csv"]
    );
    for name in ["co.csv", "rf.csv"] {
        folder.write(name, "mine");
        let (before, ran) = (contents(folder.name()), run(&["export", LB, "--out", folder.name()]));
        assert_eq!((ran.status, contents(folder.name())), (2, before));
        assert!(ran.stderr.contains(name));
        fs::remove_file(folder.join(name)).unwrap();
    }
}

#[test]
fn a_failed_export_leaves_the_good_one() {
    let (folder, sources) =
        (exported(&[LB]), Folder::of(["x := 1".to_owned(), "x :=".to_owned(), crate::check::endless()]));
    let before = contents(folder.name());
    assert_eq!(
        run(&["export", &sources.join("00000.lit"), &sources.join("00001.lit"), "--out", folder.name()]).status,
        2
    );
    assert_eq!(run(&["export", &sources.join("00002.lit"), "--out", folder.name(), "--timeout", "0.3"]).status, 3);
    assert_eq!(contents(folder.name()), before);
}

#[test]
fn an_interrupted_commit_is_completed() {
    let (old, new) = (exported(&[LB]), exported(&["programs/litmus/sb.lit", "--relation", "rf"]));
    fs::create_dir(old.join(".smrd-committed")).unwrap();
    contents(new.name()).iter().for_each(|(name, text)| _ = old.write(&format!(".smrd-committed/{name}"), text));
    assert_eq!(json(&["query", old.name(), "agg n = count() in rf(_, _, _)"]), [json!({"n": 8})]);
    assert_same(old.name(), new.name());
}

#[test]
fn a_later_format_is_refused() {
    let folder = exported(&[LB, "--relation", "rf"]);
    folder.write(
        "datapackage.json",
        contents(folder.name())["datapackage.json"].replace("\"format\": 1", "\"format\": 2"),
    );
    let ran = run(&["query", folder.name(), "rf(x, w, r)"]);
    assert!(ran.status == 2 && ran.stderr.contains("export format 2"), "{}", ran.stderr);
}
