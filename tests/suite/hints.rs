//! What keeps a query from misleading: warnings, `why`, and the prompt's commands.

use crate::support::{Folder, feed, json, run};

const BUG: &str = "programs/uaf-bug.lit";

fn said_of(query: &str) -> String {
    run(&["query", BUG, query]).stderr
}

#[test]
fn an_event_is_named_in_quotes_and_a_variable_like_one_gets_a_warning() {
    assert_eq!(json(&["query", BUG, r#"po("e14", b)"#]), json(&["query", BUG, "po(14, b)"]));
    assert_eq!(json(&["query", BUG, r#"po(a, b), a == "e14""#]).len(), 1);
    assert!(said_of("po(e14, b)").contains("<query>:1:4: `e14` is a variable"));
    assert!(said_of("late(b) <-- po(e14, b); late(b)").contains(r#"write "e14""#));
    assert_eq!(said_of("same(e1, e2) <-- po(e1, e2); same(a, b)"), "");
    assert!(said_of(r#"po("x", b)"#).contains("expected Event, found Text"));
}

#[test]
fn a_string_that_no_row_has_gets_the_values_that_occur() {
    assert!(said_of(r#"order(e, "relaxed")"#).contains(r#"has "relaxed" as its order: it has "rlx""#));
    assert!(said_of(r#"read(e), !order(e, "relaxed")"#).contains(r#"it has "rlx""#));
    assert!(said_of(r#"order(e, o), o == "relaxed""#).contains(r#"it has "rlx""#));
    assert!(said_of(r#"location(w, "busy")"#).contains("did you mean `&busy`?"));
    assert!(said_of(r#"execution(x, "rc11z", _, _)"#).contains("`--model rc11z` would load it"));
    assert_eq!(said_of(r#"location(w, "&busy"), order(w, "rlx"), line(w, 99)"#), "");
    // One file of the folder is enough, and so is one worker.
    assert_eq!(run(&["query", "programs/litmus", r#"accessed(x, e, "z", _)"#, "--jobs", "3"]).stderr, "");
}

#[test]
fn not_suggests_the_sign() {
    for query in ["read(e), not write(e)", "read(e), not(write(e))"] {
        assert!(said_of(query).contains("negation is written `!`"), "{query}");
    }
}

#[test]
fn why_follows_the_querys_rules_into_the_models() {
    let query = r#"kept(x, a) <-- nta(x, a, "e10"), read(a), !line(a, 6); why kept(x, a)"#;
    insta::assert_snapshot!(run(&["query", BUG, query, "--model", "smrd", "--model", "rc11z"]).stdout);
}

#[test]
fn why_covers_rejected_candidates_the_event_structure_and_goals_that_fail() {
    let facts = |arguments: &[&str]| -> Vec<String> {
        let lines = json(&[&["query"], arguments].concat());
        lines.iter().filter(|line| line["because"] == "a fact").map(|line| line["fact"].to_string()).collect()
    };
    let cycle = facts(&["programs/litmus/lb.lit", "why violation(x, k, e)", "--rejected", "--model", "rc11z"]);
    assert_eq!(cycle.join(" "), r#""po(e7, e8)" "rf(e8, e11)" "po(e11, e12)" "rf(e12, e7)""#);
    assert!(facts(&["programs/uaf-fixed.lit", "why ppo_sync(a, b)"])[0].contains("rel"));
    assert_eq!(run(&["query", BUG, r#"why nta(x, "e14", "e10")"#]).stdout, "the goal does not hold\n");
    assert!(run(&["query", BUG, "why agg n = count() in read(_)"]).stdout.contains("read(_)  the count of these is 2"));
    assert_eq!(json(&["query", BUG, "why(e) <-- free(e); why(e)"]).len(), 1);
}

#[test]
fn the_prompt_changes_models_and_programs_and_takes_that_back() {
    let folder = Folder::new();
    let rules = folder.write("mine.dl", "failing(m) <-- undefined(x, _, _, _), execution(x, m, _, _);");
    let picture = folder.join("two.svg");
    let script = format!(
        ".load {rules}\nfailing(m)\n.model rc11z\nfailing(m)\n.model nothing\n.undo\nfailing(m)\n\
         failing(\"more\");\n.undo\n.load programs/uaf-fixed.lit\nfailing(m)\n.draw 2 {picture}\n.undo\n.undo\nfailing(m)\n.undo\n"
    );
    let ran = feed(&["query", BUG, "--format", "csv"], script);
    assert_eq!(ran.stdout.replace("\r\n", " "), "m smrd m m smrd m ");
    for said in ["there is no model `nothing`", "there is no relation `failing`", "there is nothing to undo"] {
        assert!(ran.stderr.contains(said), "{}", ran.stderr);
    }
    assert!(std::fs::read_to_string(picture).unwrap().contains("uaf-fixed.lit under smrd: execution 2"));
}

#[test]
fn reports_say_what_their_words_mean() {
    assert!(run(&["loops", "programs/algorithms/rcu.lit"]).stdout.contains("The boundary is the statement"));
    assert!(run(&["futures", "programs/litmus/lb.lit"]).stdout.contains("Its horizon is the events"));
    for method in ["auto", "explorer"] {
        let text = run(&["verify", "programs/uaf-fixed.lit", "--method", method]).stdout;
        assert!(text.contains("safe in every execution") && !text.contains("retries"), "{text}");
    }
}

#[test]
fn an_assertions_message_is_in_json_and_csv() {
    let program = r#"x := 1 %% allow (@x = 1) "=it, is""#;
    assert_eq!(crate::support::json_of(&["check", "-"], program)[0]["message"], "=it, is");
    assert_eq!(crate::support::json_of(&["explain", "-"], program)[0]["message"], "=it, is");
    let csv = feed(&["check", "-", "--format", "csv"], program).stdout;
    assert!(csv.contains(",message\r\n") && csv.ends_with(",\"'=it, is\"\r\n"), "{csv}");
}

#[test]
fn each_example_is_the_program_of_its_name() {
    assert_eq!(run(&["examples", "uaf-bug"]).stdout, std::fs::read_to_string(BUG).unwrap());
    assert!(json(&["examples"]).iter().any(|example| example["name"] == "rcu"));
    assert!(run(&["examples", "uaf-bag"]).stderr.contains("did you mean `uaf-bug`?"));
}

#[test]
fn an_event_or_an_execution_that_no_row_has_is_explained() {
    assert!(said_of(r#"po("e999", b)"#).contains("has e999 as its before: there is no such event"));
    assert!(said_of(r#"po("e7", b)"#).contains("has e7 as its before: it is T1 line 5: start"));
    assert!(said_of("nta(99, a, b)").contains("has 99 as its execution: it has 1, 2"));
    assert_eq!(said_of(r#"read(e), !po("e7", e)"#), "");
}

#[test]
fn a_violation_points_to_the_rejected_candidates() {
    let said = |flags: &[&str]| run(&[&["query", BUG, "violation(x, axiom, e)"], flags].concat()).stderr;
    assert!(said(&[]).contains("--rejected"));
    assert_eq!(said(&["--rejected"]), "");
}

#[test]
fn a_variable_keeps_a_name_that_a_label_would_have() {
    let row = &json(&["query", BUG, r#"po(a, a_label), a == "e14""#])[0];
    assert_eq!((&row["a_label"], &row["a_label_"]), (&15.into(), &"T2 line 9: r2 := *rp".into()));
}

#[test]
fn verify_and_compare_give_the_message_of_an_assertion() {
    let folder = Folder::new();
    let program = folder.write("a.lit", r#"x := 1; r1 := x %% forbid (r1 = 1) "=said""#);
    assert_eq!(json(&["verify", &program])[0]["message"], "=said");
    assert!(run(&["verify", &program, "--format", "csv"]).stdout.trim_end().ends_with(",'=said"));
    assert_eq!(json(&["compare", &program])[0]["conditions"][0]["message"], "=said");
}
