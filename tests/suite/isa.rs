//! `futures --format isa`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{feed, run};

fn exported(path: &str) -> Value {
    let ran = run(&["futures", path, "--format", "isa"]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    serde_json::from_str(&ran.stdout).unwrap()
}

fn fits_the_schema(export: &Value) -> Result<(), String> {
    let mut schemas = boon::Schemas::new();
    let schema = boon::Compiler::new().compile("docs/isa.schema.json", &mut schemas).unwrap();
    schemas.validate(export, schema).map_err(|error| format!("{error:#}"))
}

/// In pre-order.
fn instructions(block: &Value) -> Vec<&Value> {
    let mut all = Vec::new();
    for instruction in block.as_array().into_iter().flatten() {
        all.push(instruction);
        for inner in ["then", "else", "body"] {
            all.extend(instructions(&instruction["command"][inner]));
        }
    }
    all
}

fn edges(export: &Value) -> BTreeSet<[&str; 2]> {
    let all = export["futures"].as_array().unwrap().iter().flat_map(|future| future["edges"].as_array().unwrap());
    all.map(|edge| [0, 1].map(|end| edge[end].as_str().unwrap())).collect()
}

#[test]
fn the_bug_the_fix_and_rcu_fit_the_schema_and_their_edges_name_their_instructions() {
    for path in ["programs/uaf-bug.lit", "programs/uaf-fixed.lit", "programs/algorithms/rcu.lit"] {
        let export = exported(path);
        fits_the_schema(&export).unwrap();
        let threads = export["threads"].as_array().unwrap().iter().enumerate();
        let blocks = threads.map(|(tid, thread)| (format!("t{tid}"), &thread["body"]));
        let mut all = Vec::new();
        for (prefix, block) in blocks.chain([("g".to_owned(), &export["init"])]) {
            for (instruction, number) in instructions(block).into_iter().zip(1..) {
                assert_eq!(instruction["label"], format!("{prefix}.{number}"));
                all.push(instruction);
            }
        }
        assert!(!edges(&export).is_empty());
        for event in edges(&export).into_iter().flatten() {
            let (place, k) = event.split_once('#').unwrap();
            let instruction = all.iter().find(|known| known["label"] == place.split('@').next().unwrap()).unwrap();
            assert_eq!(place.matches('@').count(), instruction["loops"].as_array().unwrap().len(), "{event}");
            assert!(instruction["events"][k.parse::<usize>().unwrap()]["type"].is_string(), "{event}");
        }
        assert_eq!(path.contains("rcu"), edges(&export).iter().any(|[from, _]| from.contains(":2#")));
    }
}

#[test]
fn the_schema_refuses_a_command_that_lacks_a_field() {
    let mut export = exported("programs/uaf-bug.lit");
    export["init"][0]["command"] = json!({"op": "Free"});
    assert!(fits_the_schema(&export).is_err());
}

#[test]
fn only_the_fix_has_the_edge_from_the_dereference_to_the_store() {
    for (path, has_edge) in [("programs/uaf-bug.lit", false), ("programs/uaf-fixed.lit", true)] {
        let export = exported(path);
        let reader = &export["threads"][1]["body"];
        assert_eq!([&reader[0]["command"]["op"], &reader[1]["command"]["op"]], ["ReadPtr", "WriteVar"]);
        assert_eq!(edges(&export).contains(&["t1.1#0", "t1.2#0"]), has_edge, "{path}");
    }
}

#[test]
fn what_the_format_lacks_is_refused_by_name() {
    let ran = feed(&["futures", "-", "--format", "isa"], "x := 0; { x :na= 1 } ||| { r1 := x }");
    assert_eq!((ran.status, ran.stdout.as_str()), (2, ""));
    assert!(ran.stderr.contains(":1:11") && ran.stderr.contains("no accesses that are not atomic"), "{}", ran.stderr);
}
