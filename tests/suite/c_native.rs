//! Generated C gives the same values in smrd as it does when it is compiled and run.

use std::process::Command;

use serde_json::{Value, json};

use crate::c_programs::{CELLS, program};
use crate::support::{Folder, clangs, run};

/// The final value of each of `CELLS`.
fn run_natively(clang: &str, text: &str) -> Vec<String> {
    let folder = Folder::new();
    let prints = CELLS.map(|cell| format!("printf(\"%luul \", (unsigned long){cell});")).concat();
    let (source, binary) = (folder.write("native.c", text.replace("FINISH", &prints)), folder.join("native"));
    assert!(Command::new(clang).args(["-w", "-O0", &source, "-o", &binary]).status().unwrap().success(), "{text}");
    let output = Command::new(binary).output().unwrap();
    assert!(output.status.success(), "{text}");
    String::from_utf8(output.stdout).unwrap().split_whitespace().map(str::to_owned).collect()
}

fn compare(seed: u64, count: usize) {
    let (mut rng, clangs) = (fastrand::Rng::with_seed(seed), clangs());
    let mut undecided = 0;
    for clang in clangs.iter().cycle().take(count) {
        let text = program(&mut rng);
        let values = run_natively(clang, &text);
        assert_eq!(values.len(), CELLS.len());
        let asserts =
            CELLS.iter().zip(&values).map(|(cell, value)| format!("assert((unsigned long){cell} == {value});\n"));
        // The second free shows that the run has come past the assertions.
        let text = text.replace("FINISH", &(asserts.collect::<String>() + "free(heap); free(heap);"));
        let folder = Folder::new();
        let file = folder.write("checked.c", &text);
        let ran = run(&["check", &file, "--model", "rc11z", "--clang", clang, "--timeout", "20", "--format", "json"]);
        if ran.status == 3 || ran.stderr.contains("is over the limit") {
            eprintln!("{}{}", ran.stdout, ran.stderr);
            undecided += 1;
            continue;
        }
        let record = &serde_json::from_str::<Value>(&ran.stdout).expect(&ran.stderr)[0];
        assert_eq!(json!([record["undefined"], record["executions"]]), json!([["double-free"], 1]), "{text}\n{record}");
    }
    assert!(undecided * 20 <= count, "{undecided} of {count} are undecided");
}

#[test]
fn properties_generated_c_has_its_native_values() {
    compare(1, 24);
}

/// `SMRD_PROGRAMS=2000 cargo test --release --test suite -- --ignored --nocapture long_native_run`
#[test]
#[ignore = "takes minutes"]
fn long_native_run() {
    compare(2, std::env::var("SMRD_PROGRAMS").map_or(500, |count| count.parse().unwrap()));
}
