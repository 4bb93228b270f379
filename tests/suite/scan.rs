//! `smrd scan`. In `tests/scan/`, the line of each dereference that must be found ends in `// suspect`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{Folder, json, run, table};

fn suspects(path: &str) -> BTreeSet<(String, u64)> {
    let place = |suspect: &Value| (suspect["file"].as_str().unwrap().to_owned(), suspect["line"].as_u64().unwrap());
    json(&["scan", path]).iter().map(place).collect()
}

fn marked(path: &str) -> BTreeSet<(String, u64)> {
    let mut marked = BTreeSet::new();
    for entry in walkdir::WalkDir::new(path).into_iter().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        let lines = text.lines().zip(1..).filter(|(line, _)| line.ends_with("// suspect"));
        marked.extend(lines.map(|(_, number)| (entry.path().display().to_string(), number)));
    }
    marked
}

#[test]
fn the_marked_lines_are_found_and_no_others() {
    assert!(marked("tests/scan").len() > 15);
    assert_eq!(suspects("tests/scan"), marked("tests/scan"));
}

#[test]
fn the_report_shows_the_three_lines_and_the_fix() {
    let ran = run(&["scan", "tests/scan/across"]);
    assert_eq!(ran.status, 1);
    insta::assert_snapshot!(ran.stdout);
}

#[test]
fn the_fix_that_it_shows_closes_each_suspect() {
    let path = "tests/scan/guards.cpp";
    let mut lines: Vec<String> = std::fs::read_to_string(path).unwrap().lines().map(From::from).collect();
    for suspect in json(&["scan", path]) {
        let (_, released) = suspect["fix"].as_str().unwrap().split_once("a release: ").unwrap();
        lines[suspect["store_line"].as_u64().unwrap() as usize - 1] = released.to_owned();
    }
    let folder = Folder::new();
    let ran = run(&["scan", &folder.write("fixed.cpp", lines.join("\n"))]);
    assert_eq!((ran.status, ran.stderr.as_str()), (0, ""), "{}", ran.stdout);
}

#[test]
fn sarif_has_the_same_suspects() {
    let log: Value = serde_json::from_str(&run(&["scan", "tests/scan", "--format", "sarif"]).stdout).unwrap();
    assert_eq!(log["version"], "2.1.0");
    let place = |result: &Value| {
        let location = &result["locations"][0]["physicalLocation"];
        let file = location["artifactLocation"]["uri"].as_str().unwrap();
        (file.to_owned(), location["region"]["startLine"].as_u64().unwrap())
    };
    assert_eq!(
        log["runs"][0]["results"].as_array().unwrap().iter().map(place).collect::<BTreeSet<_>>(),
        marked("tests/scan")
    );
}

#[test]
fn a_file_that_does_not_parse_is_named_and_the_rest_are_scanned() {
    let folder = Folder::new();
    folder.write("broken.c", "int ) { ] while");
    folder.write("binary.h", [0, 1, 2, 0, 0, 0, 255, 0]);
    folder.write("deep.c", format!("int f(void) {{ return {}1{}; }}", "(".repeat(5000), ")".repeat(5000)));
    folder.write(
        "saved.c",
        format!("\u{feff}{}", std::fs::read_to_string("tests/scan/gnu.c").unwrap().replace('\n', "\r\n")),
    );
    let ran = run(&["scan", folder.name()]);
    assert_eq!(ran.status, 1);
    for name in ["broken.c:1:", "binary.h", "deep.c:1:"] {
        assert!(ran.stderr.contains(name), "{}", ran.stderr);
    }
    assert_eq!(suspects(folder.name()).len(), marked("tests/scan/gnu.c").len());
    assert_eq!(run(&["scan", &folder.join("broken.c")]).status, 2);
    assert_eq!(run(&["scan", &folder.join("absent.c")]).status, 2);
}

#[test]
fn a_query_reads_the_facts_and_finds_what_the_scan_does() {
    let query = "found(line) <-- suspect(d, _, _), site(d, _, line, _); found(line)";
    let lines: Vec<Value> = marked("tests/scan/gnu.c").iter().map(|(_, line)| json!({"line": line})).collect();
    assert_eq!(json(&["query", "--scan", "tests/scan/gnu.c", query]), lines);
}

#[test]
fn the_pattern_can_be_replaced() {
    let folder = Folder::new();
    let shipped = std::fs::read_to_string("rules/scan.dl").unwrap();
    let lenient = folder.write("lenient.dl", format!("{shipped}\nbarrier(s) <-- cas_fails(_, s);"));
    assert_eq!(run(&["scan", "tests/scan/across", "--pattern", "rules/scan.dl"]).status, 1);
    assert_eq!(run(&["scan", "tests/scan/across", "--pattern", &lenient]).status, 0);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_scan_cases_hold() {
    let rows = table("../shared/cases/scan/expected.csv");
    assert!(!rows.is_empty());
    for row in rows {
        let found = suspects(&format!("../shared/cases/scan/{}", row["file"]));
        let lines: Vec<String> = found.iter().map(|(_, line)| line.to_string()).collect();
        assert_eq!(lines.join(" "), row["suspect_line"], "{}", row["file"]);
    }
}
