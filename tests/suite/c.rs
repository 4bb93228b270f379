//! C source through each command.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Folder, clangs, json, records, run, table};

type Row = BTreeMap<String, String>;

/// GenMC takes more than this many seconds on the rows that are too slow for every run of the tests.
const SLOW: f64 = 1.0;

fn rows(folder: &str, are_slow: bool) -> Vec<Row> {
    let is_slow =
        |row: &Row| row.get("genmc_seconds").is_some_and(|time| time.parse().is_ok_and(|time: f64| time > SLOW));
    table(format!("{folder}/expected.csv")).into_iter().filter(|row| is_slow(row) == are_slow).collect()
}

fn ask(command: &[&str], folder: &str, row: &Row, model: &str, clang: &str) -> Value {
    let file = format!("{folder}/{}", row["file"]);
    let defines = row["defines"].split_whitespace().flat_map(|define| ["-D", define]);
    let arguments: Vec<&str> =
        command.iter().copied().chain([&file, "--model", model, "--clang", clang]).chain(defines).collect();
    records(&arguments).remove(0)
}

fn verdict(folder: &str, row: &Row, model: &str, clang: &str) -> String {
    let command = if row["verdict"] == "hang" { &["verify", "--termination"][..] } else { &["verify"] };
    let record = ask(command, folder, row, model, clang);
    if record["verdict"] == "safe" { "ok" } else { record["reason"].as_str().unwrap() }.to_owned()
}

/// No program of the tables needs a cycle of po and rf for its error, so the two models agree on them.
fn holds(folder: &str, rows: &[Row], model: &str, clang: &str) {
    assert!(!rows.is_empty());
    for row in rows {
        let (found, what) = (verdict(folder, row, model, clang), format!("{row:?} under {model} with {clang}"));
        assert!(row["verdict"].split('|').any(|kind| kind == found), "{what}: {found}");
        if model == "rc11z" && row.get("executions").is_some_and(|count| !count.is_empty()) {
            let record = ask(&["check"], folder, row, model, clang);
            assert_eq!(
                (record["executions"].to_string(), &record["undefined"]),
                (row["executions"].clone(), &json!([])),
                "{what}"
            );
        }
    }
}

#[test]
fn every_row_holds_under_rc11z_with_each_clang() {
    for clang in clangs() {
        holds("tests/c", &rows("tests/c", false), "rc11z", &clang);
    }
}

#[test]
fn every_row_holds_under_smrd() {
    holds("tests/c", &rows("tests/c", false), "smrd", &clangs()[0]);
}

#[test]
#[ignore = "takes a minute"]
fn slow_rows_hold() {
    for model in ["rc11z", "smrd"] {
        holds("tests/c", &rows("tests/c", true), model, &clangs()[0]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_c_cases_are_those_of_the_tests() {
    let own = table("tests/c/expected.csv");
    for row in table("../shared/cases/c/expected.csv") {
        let [theirs, ours] =
            ["../shared/cases/c", "tests/c"].map(|folder| fs::read(format!("{folder}/{}", row["file"])).ok());
        if !own.contains(&row) || theirs != ours {
            holds("../shared/cases/c", &[row], "rc11z", &clangs()[0]);
        }
    }
}

#[test]
fn rcu_has_the_papers_bug_until_it_is_repaired() {
    let folder = Folder::new();
    let file = folder.write("rcu.c", fs::read("programs/c/rcu.c").unwrap());
    let reasons = || ["smrd", "rc11z"].map(|model| json(&["verify", &file, "--model", model])[0]["reason"].clone());
    assert_eq!(reasons(), ["use-after-free", "data-race"]);
    assert_eq!(json(&["check", &file])[0]["undefined"], json!(["data-race", "use-after-free"]));
    let repaired = run(&["repair", &file, "--write"]);
    assert!(repaired.stdout.contains("+        atomic_store_explicit(&inside[self], 0, memory_order_release);"));
    assert_eq!(reasons(), [Value::Null, Value::Null]);
}

#[test]
fn the_other_examples_are_safe_and_end() {
    for name in ["hazard", "lock", "queue"] {
        assert_eq!(json(&["verify", &format!("programs/c/{name}.c"), "--termination"])[0]["verdict"], "safe", "{name}");
    }
}

#[test]
fn relax_edits_a_header_that_is_found_by_a_flag() {
    let (folder, headers) = (Folder::new(), Folder::new());
    let file = folder.write("lock.c", fs::read("programs/c/lock.c").unwrap());
    let header = headers.write("ticket_lock.h", fs::read("programs/c/ticket_lock.h").unwrap());
    let record = &json(&["relax", &file, "-I", headers.name(), "--write"])[0];
    let needed: Vec<_> = record["needed"]
        .as_array()
        .unwrap()
        .iter()
        .map(|need| (&need["file"], &need["line"], &need["order"]))
        .collect();
    assert_eq!(json!(needed), json!([[header, 12, "acq"], [header, 20, "rel"]]));
    assert!(!fs::read_to_string(&header).unwrap().contains("seq_cst"));
    assert_eq!(fs::read(&file).unwrap(), fs::read("programs/c/lock.c").unwrap());
}

#[test]
fn reports_have_the_names_lines_and_calls_of_the_source() {
    let text = run(&["verify", "programs/c/rcu.c"]).stdout;
    assert!(
        text.contains("programs/c/rcu.c:38  read old->count  in increment, from programs/c/rcu.c:47 in writer"),
        "{text}"
    );
    let loops = json(&["loops", "programs/c/rcu.c"]);
    assert_eq!(
        json!(loops.iter().map(|one| (&one["line"], &one["episodic"])).collect::<Vec<_>>()),
        json!([[35, true], [25, true]])
    );
}

#[test]
fn every_command_takes_c() {
    let folder = Folder::new();
    let (out, picture) = (folder.join("out"), folder.join("lock.svg"));
    let commands: [&[&str]; 6] =
        [&["explain"], &["futures"], &["compare"], &["export", "--out", &out], &["draw", "-o", &picture], &["loops"]];
    for command in commands {
        let ran = run(&[command, &["programs/c/lock.c"]].concat());
        assert_eq!(ran.status, 0, "{command:?}: {}", ran.stderr);
    }
    assert!(fs::read_to_string(picture).unwrap().contains("lock.serving"));
    assert!(run(&["query", "programs/c/lock.c", "action(_, text)"]).stdout.contains("write counter"));
}

#[test]
fn the_default_bound_fits_a_list_but_a_given_one_stands() {
    let found = |flags: &[&str]| {
        let record = &json(&[&["check", "tests/c/features/global_pointers.c"], flags].concat())[0];
        json!([record["bound"], record["bound_reached"], record["executions"]])
    };
    assert_eq!([found(&[]), found(&["--bound", "2"])], [json!([4, false, 9]), json!([2, true, 1])]);
}

#[test]
fn ir_is_read_without_clang_and_c_says_what_to_install() {
    let folder = Folder::new();
    let ir = folder.join("rcu.ll");
    let flags = ["-S", "-emit-llvm", "-O0", "-g", "programs/c/rcu.c", "-o", &ir];
    assert!(Command::new(&clangs()[0]).args(flags).status().unwrap().success());
    let without_clang = |file: &str| {
        let output = Command::new(env!("CARGO_BIN_EXE_smrd"))
            .args(["verify", file])
            .env("PATH", folder.name())
            .output()
            .unwrap();
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let (status, text) = without_clang(&ir);
    assert!(status == Some(1) && text.contains("rcu.c:38  read old->count"), "{text}");
    let (status, text) = without_clang("programs/c/rcu.c");
    assert!(status == Some(2) && text.contains("apt install clang"), "{text}");
}

#[test]
fn ir_has_integers_of_any_width() {
    let folder = Folder::new();
    for bits in [2, 31, 33, 63, 64] {
        let text = format!(
            "@x = global i64 0\ndefine i32 @main() {{\n  %1 = sub i{bits} 0, 1\n  %2 = lshr i{bits} %1, {}\n  \
             %3 = sdiv i{bits} 1, %2\n  %4 = xor i{bits} %3, 1\n  %5 = sdiv i{bits} 1, %4\n  ret i32 0\n}}\n",
            bits - 1
        );
        let record = &json(&["check", &folder.write("width.ll", text)])[0];
        let errors = record["errors"].as_array().unwrap();
        assert_eq!(
            json!([errors.len(), errors[0]["kind"], errors[0]["events"][0]["line"]]),
            json!([1, "division-by-zero", 7])
        );
    }
}

#[test]
fn an_export_of_c_is_read_back() {
    let folder = Folder::new();
    let out = folder.join("facts");
    let files = ["tests/verdicts/c/relaxed-calloc.c", "tests/verdicts/c/index-is-no-alias.c"];
    assert_eq!(run(&[&["export", "--out", &out], &files[..]].concat()).status, 0);
    let ran = run(&["query", &out, "location(e, l), if sat(eq(l, l))", "--format", "csv"]);
    assert!(ran.stdout.contains("#zeroed") && ran.stdout.contains(" @ 4"), "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn clangs_errors_are_shown_as_they_are() {
    let folder = Folder::new();
    let ran = run(&["check", &folder.write("bad.c", "int main(void) {\n  return missing;\n}\n")]);
    assert!(
        ran.status == 2 && ran.stderr.contains("bad.c:2:10: error: use of undeclared identifier 'missing'"),
        "{}",
        ran.stderr
    );
}

#[test]
fn what_is_not_supported_is_undecided_only_if_a_run_comes_to_it() {
    let folder = Folder::new();
    let cases = [
        ("elsewhere();", "a call of `elsewhere`"),
        ("x = x * 1.5;", "floating point"),
        ("__asm__ volatile(\"cpuid\");", "assembly"),
        ("*(char *)&x = 1;", "different sizes"),
        ("x = __builtin_popcount(x);", "llvm.ctpop"),
    ];
    for (statement, reason) in cases {
        let text = format!(
            "void elsewhere(void);\nvolatile long x = GO;\nint main(void) {{\n  if (x) {{ {statement} }}\n}}\n"
        );
        let file = folder.write("odd.c", text);
        assert_eq!(json(&["verify", &file, "-DGO=0"])[0]["verdict"], "safe", "{statement}");
        let why = records(&["verify", &file, "-DGO=1"])[0]["reason"].to_string();
        assert!(why.contains(reason) && why.contains("odd.c:4"), "{statement}: {why}");
    }
}

/// Load buffering in which a read has to wait for a write whose address is not yet known.
#[test]
fn a_read_waits_for_each_write_that_can_reach_it() {
    let shapes = [
        ("cells[0]", "cells[load(place)]"),
        ("cells[1]", "(cells + load(place))[1]"),
        ("lone", "*load(pointer)"),
        ("lone", "*(load(place) ? &cells[0] : &lone)"),
        ("cells[1]", "*(atomic_int *)(load(hidden) ^ 0x5555555555555555)"),
        ("*load(pointer)", "lone"),
    ];
    let folder = Folder::new();
    for (read, written) in shapes {
        let pointer = if read.contains("pointer") || written.contains("pointer") { " = &lone" } else { "" };
        let hide = if written.contains("hidden") { "hidden = (long)&cells[1] ^ 0x5555555555555555;" } else { "" };
        let text = format!(
            "#include <assert.h>
            #include <pthread.h>
            #include <stdatomic.h>
            #define load(cell) atomic_load_explicit(&(cell), memory_order_relaxed)
            #define store(cell) atomic_store_explicit(&(cell), 1, memory_order_relaxed)
            atomic_int cells[2], lone, flag, place; atomic_long hidden; _Atomic(atomic_int *) pointer{pointer};
            int first, second;
            void *one(void *_) {{ first = load({read}); store(flag); return 0; }}
            void *other(void *_) {{ if ((second = load(flag))) store({written}); return 0; }}
            int main(void) {{
                pthread_t a, b; {hide}
                pthread_create(&a, 0, one, 0); pthread_create(&b, 0, other, 0); pthread_join(a, 0); pthread_join(b, 0);
                assert(!(first && second));
            }}"
        );
        let file = folder.write("cycle.c", text);
        let found = |flags: &[&str]| {
            let record = &json(&[&["check", &file], flags].concat())[0];
            json!([record["executions"], record["undefined"]])
        };
        assert_eq!(found(&[]), json!([3, ["assertion"]]), "{read} and {written}");
        assert_eq!(found(&["--engine", "ascent"]), found(&[]), "{read} and {written}");
        assert_eq!(found(&["--unfold", "0"]), found(&[]), "{read} and {written}");
        assert_eq!(found(&["--model", "rc11z"]), json!([2, []]), "{read} and {written}");
    }
}
