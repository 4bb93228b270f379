//! `smrd draw`.

use crate::support::{Folder, run};

fn texts(arguments: &[&str]) -> Vec<String> {
    let ran = run(&[&["draw"], arguments].concat());
    let picture = roxmltree::Document::parse(&ran.stdout).unwrap_or_else(|error| panic!("{error}: {}", ran.stderr));
    picture.descendants().filter(|node| node.has_tag_name("text")).map(|node| node.text().unwrap().to_owned()).collect()
}

#[test]
fn the_readme_picture_is_current() {
    assert_eq!(run(&["draw", "programs/uaf-bug.lit"]).stdout, std::fs::read_to_string("docs/uaf-bug.svg").unwrap());
    assert!(texts(&["programs/uaf-bug.lit"]).contains(&"use-after-free".to_owned()));
}

#[test]
fn the_cycle_of_a_forbidden_outcome_is_marked() {
    insta::assert_snapshot!(run(&["draw", "programs/litmus/lb.lit", "--model", "rc11z", "--format", "dot"]).stdout);
}

#[test]
fn only_the_chosen_relations_are_drawn() {
    let found = texts(&["programs/litmus/mp.lit", "--relations", "co", "--execution", "1"]);
    assert_eq!(["co", "rf"].map(|name| found.iter().filter(|text| *text == name).count()), [2, 0]);
}

#[test]
fn the_structure_has_both_arms() {
    let found = texts(&["programs/elaboration/lifting.lit", "--structure"]);
    assert!(
        ["line 6: y := 1", "line 8: y := 1", "conflict"].iter().all(|text| found.contains(&(*text).to_owned())),
        "{found:?}"
    );
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let file = folder.write("<b>&\"\u{1b}.lit", "x := /* </text><script>\"\\N\u{1b}[31m */ 1");
    assert!(texts(&[&file]).iter().any(|text| text.contains("</text><script>")));
    let dot = run(&["draw", &file, "--format", "dot"]).stdout;
    assert!(dot.contains(r#"&lt;script&gt;\"\\N"#) && !dot.contains('\u{1b}'), "{dot}");
    assert!(["check", "explain", "compare"].iter().all(|command| !run(&[command, &file]).stdout.contains('\u{1b}')));
}
