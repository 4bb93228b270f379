//! `smrd explain`.

use crate::support::{json, run};

fn explain(file: &str, model: &str) -> String {
    run(&["explain", &format!("programs/{file}.lit"), "--model", model]).stdout
}

#[test]
fn a_witness_says_why_a_dependency_is_missing() {
    insta::assert_snapshot!(run(&["explain", "programs/elaboration/lifting.lit"]).stdout);
}

#[test]
fn each_elaboration_is_named() {
    for (file, step) in [
        ("value-assignment", "value assignment"),
        ("forwarding", "load forwarding"),
        ("strengthening", "strengthening"),
        ("weakening", "weakening"),
    ] {
        let text = explain(&format!("elaboration/{file}"), "smrd");
        assert!(text.contains(&format!("({step})")), "{text}");
    }
    assert!(explain("elaboration/elision", "smrd").contains("it is merged into y := 1 on line 6"));
}

#[test]
fn a_forbidden_outcome_has_an_axiom_and_a_shortest_cycle() {
    for (file, model, axiom, cycle) in [
        ("lb", "rc11z", "no-thin-air", &["po", "rf", "po", "rf"][..]),
        ("lb-data", "smrd", "no-thin-air", &["dp", "rf", "dp", "rf"]),
        ("mp-release-acquire", "smrd", "coherence", &["po", "sw", "po", "fr"]),
        ("sb-fences", "smrd", "sc", &["po", "fr", "po", "po", "fr", "po"]),
        ("corr", "rc11z", "coherence", &["po", "fr", "rf"]),
    ] {
        let reason = &json(&["explain", &format!("programs/litmus/{file}.lit"), "--model", model])[0]["reasons"][0];
        let edges: Vec<&str> =
            reason["cycle"].as_array().unwrap().iter().map(|edge| edge["relation"].as_str().unwrap()).collect();
        assert_eq!((reason["axiom"].as_str().unwrap(), &edges[..]), (axiom, cycle), "{file}");
    }
}

#[test]
fn a_use_after_free_is_explained_both_ways() {
    insta::assert_snapshot!(run(&["explain", "programs/uaf-bug.lit"]).stdout);
}
