//! `smrd run`. No test waits for a weak outcome, since a machine need never show one.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Folder, clangs, feed, json, json_of, run};

const FEW: [&str; 4] = ["--rounds", "2000", "--model", "smrd"];

fn observed(program: &str) -> Vec<Value> {
    let record = json_of(&[&["run", "-"], &FEW[..]].concat(), program).remove(0);
    record["observed"].as_array().unwrap().clone()
}

#[test]
fn nothing_outside_smrd_is_seen_on_the_litmus_tests() {
    for (compiler, flags) in [("cc".to_owned(), "--cflags=-O0"), (clangs().pop().unwrap(), "--cflags=-O2")] {
        let records = json(&[&["run", "programs/litmus", "--cc", &compiler, flags], &FEW[..]].concat());
        assert!(records.len() > 10);
        for record in records {
            let all = record["observed"].as_array().unwrap();
            assert_eq!(all.iter().map(|seen| seen["count"].as_u64().unwrap()).sum::<u64>(), 2000, "{record}");
            assert!(all.iter().all(|seen| seen["allowed"] == json!({"smrd": true})), "{record}");
            assert_eq!((&record["moves"], &record["removed"]), (&json!([]), &json!([])), "{record}");
        }
    }
}

#[test]
fn arithmetic_loops_and_read_modify_writes_give_the_models_values() {
    let seen = observed(
        "x := 0; y := 0; { ri := 0; while (ri < 2) { rs := fadd(rlx, rlx, x, 5); ri := ri + 1 }; rs := (0 - 7) / 2 }
         ||| { rw := cas(rlx, rlx, y, 0, 9223372036854775807 + 1); rl := cas(rlx, rlx, y, 0, 1) }",
    );
    let outcome = json!({"ri": 2, "rs": -3, "rw": 1, "rl": 0, "x": 10, "y": i64::MIN});
    assert_eq!(seen, [json!({"outcome": outcome, "count": 2000, "allowed": {"smrd": true}, "undefined": []})]);
}

#[test]
fn a_use_after_free_is_counted_and_harms_nothing() {
    for access in ["rv := *rp", "rv := *rp; rv := 0", "*rp := 2"] {
        let seen = observed(&format!("rp := malloc(1); *rp := 1; free(rp); {access}"));
        assert_eq!((&seen[0]["count"], &seen[0]["undefined"]), (&json!(2000), &json!(["use-after-free"])), "{access}");
    }
}

#[test]
fn an_outcome_that_a_model_forbids_is_a_failure() {
    let folder = Folder::new();
    let model = folder.write("unread.cat", "\"No thread reads a write\"\nempty rf as unread\n");
    let ran = feed(&["run", "-", "--rounds", "10", "--model", "smrd", "--model", &model], "x := 1; r1 := x");
    assert_eq!(ran.status, 1, "{}", ran.stderr);
    assert!(ran.stdout.contains("allowed  FORBIDDEN"), "{}", ran.stdout);
}

#[test]
fn a_wait_that_never_ends_is_undecided() {
    let ran = feed(&["run", "-", "--rounds", "2"], "x := 0; do { r1 := x } while (r1 = 0)");
    assert_eq!(ran.status, 3, "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn the_harness_runs_on_its_own_and_users_text_stays_text() {
    let folder = Folder::new();
    let program = "x := 0; int := 3; { x := /* \\\n ??/\n */ 1 } ||| { return := int }";
    let path = folder.write("a \"b\" $(c) *\n#error.lit", program);
    let (harness, binary) = (folder.join("kept.c"), folder.join("kept"));
    let ran = run(&["run", &path, "--rounds", "10", "--emit", &harness, "--cflags=-O1 '-DUNUSED=;false'"]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    let flags = ["-Wall", "-Werror", "-pthread", &harness, "-o", &binary];
    assert!(Command::new("cc").args(flags).status().unwrap().success());
    let printed = String::from_utf8(Command::new(binary).arg("77").output().unwrap().stdout).unwrap();
    assert!(printed.contains("77") && printed.contains("return"), "{printed}");

    assert_eq!(run(&["run", &path, "--rounds", "10", "--emit", &path]).status, 2);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), program);
}

#[test]
fn a_move_is_read_from_the_line_table_and_held_to_each_model() {
    // This compiler swaps the lines of the two accesses, and tells the line table where they came from.
    let script = r##"#!/bin/sh
for word; do case $word in *.c) source=$word;; esac; done
if ! grep -q '^#line' "$source"; then
  awk '/line 2: / { held = "#line " NR "\n" $0; next }
       /line 3: / { print "#line " NR "\n" $0 "\n" held "\n#line " NR + 1; next }
       { print }' "$source" > "$source.new"
  mv "$source.new" "$source"
fi
exec cc "$@"
"##;
    let folder = Folder::new();
    let compiler = folder.write("swapping-cc", script);
    assert!(Command::new("chmod").args(["+x", &compiler]).status().unwrap().success());
    for (store, is_permitted) in [(":=", true), (":rel=", false)] {
        let program = format!("x := 0; y := 0; {{\nx := 1;\ny {store} 1\n}} ||| {{ r1 := x }}");
        let arguments = ["run", "-", "--rounds", "10", "--model", "smrd", "--cc", &compiler, "--cflags=-O0"];
        let moves = json_of(&arguments, &program).remove(0)["moves"].take();
        assert_eq!(moves.as_array().unwrap().len(), 1, "{moves}");
        assert_eq!([&moves[0]["access"]["line"], &moves[0]["below"]["line"]], [2, 3]);
        assert_eq!(moves[0]["permitted"], json!({"smrd": is_permitted}));
    }
}

#[test]
fn what_it_cannot_run_is_refused_by_name() {
    let refusal = |arguments: &[&str], program: &str| {
        let ran = feed(&[&["run"], arguments].concat(), program);
        assert_eq!(ran.status, 2);
        ran.stderr
    };
    assert!(refusal(&["-", "--cc", "no-such-compiler"], "x := 1").contains("cannot run the compiler"));
    assert!(refusal(&["-", "--cc", "true"], "x := 1").contains("made no program"));
    assert!(refusal(&["-", "--cflags=--no-such-flag"], "x := 1").contains("did not compile the harness"));
    assert!(refusal(&["-"], "{ { x := 1 } ||| { x := 2 } } ||| { x := 3 }").contains("a fork within a thread"));
}

#[test]
fn programs_of_one_name_each_keep_their_harness() {
    let (one, other, kept) = (Folder::new(), Folder::new(), Folder::new());
    let programs = [one.write("a.lit", "first := 1"), other.write("a.lit", "second := 1")];
    assert_eq!(run(&["run", &programs[0], &programs[1], "--rounds", "1", "--emit", kept.name()]).status, 0);
    for (name, global) in [("a.harness.c", "first"), ("a-2.harness.c", "second")] {
        assert!(std::fs::read_to_string(kept.join(name)).unwrap().contains(&format!("{global} := 1")), "{name}");
    }
    assert_eq!(run(&["run", &programs[0], "--rounds", "0"]).status, 2);
}
