//! One test for each program in `programs/` and `tests/cases/`, and for each bad input in `tests/errors/`.
//!
//! A program's assertions must hold. Its `// undefined:` line, if it has one, lists the kinds that it has.

#[allow(dead_code)]
#[path = "suite/support.rs"]
mod support;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Trial};
use support::{json, run};

fn files_in(folder: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().map(|entry| entry.unwrap().into_path());
    entries
        .filter(|path| {
            path.extension().is_some_and(|end| ["lit", "litmus", "ll", "dl", "cat"].iter().any(|own| end == *own))
        })
        .collect()
}

fn holds(path: &Path) {
    let records = json(&["check", path.to_str().unwrap()]);
    assert!(!records.is_empty());
    for record in &records {
        assert!(record["undecided"].is_null() && record["holds"] != false, "{record}");
    }
    let text = std::fs::read_to_string(path).unwrap();
    if let Some(listed) = text.lines().find_map(|line| line.strip_prefix("// undefined:")) {
        let found = records
            .iter()
            .flat_map(|record| record["undefined"].as_array().unwrap())
            .map(|kind| kind.as_str().unwrap());
        assert_eq!(found.collect::<BTreeSet<_>>(), listed.split_whitespace().collect());
    }
}

fn is_refused(path: &Path) {
    let name = path.to_str().unwrap();
    let ran = if name.ends_with(".dl") || name.ends_with(".cat") {
        run(&["check", "programs/uaf-bug.lit", "--model", name])
    } else {
        run(&["check", name])
    };
    assert_eq!((ran.status, ran.stdout.as_str()), (2, ""), "{}", ran.stderr);
    let mut settings = insta::Settings::new();
    settings.set_snapshot_path("errors");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(path.file_name().unwrap().to_str().unwrap(), ran.stderr));
}

fn main() {
    let mut trials = Vec::new();
    for (folder, test) in [("programs", holds as fn(&Path)), ("tests/cases", holds), ("tests/errors", is_refused)] {
        for path in
            files_in(folder).into_iter().filter(|path| folder == "tests/errors" || path.extension().unwrap() != "dl")
        {
            trials.push(Trial::test(path.display().to_string(), move || {
                test(&path);
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
