//! `smrd relax`, and `--write`.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Folder, feed, json, json_of, run};

/// The shipped algorithm, with sc on each atomic access of its threads that `accesses` starts.
fn with_sc(name: &str, accesses: &[&str]) -> String {
    let mut text = fs::read_to_string(format!("programs/algorithms/{name}.lit")).unwrap();
    for order in [":acq=", ":rel="] {
        text = text.replace(order, ":sc=");
    }
    for orders in ["(acq, rel,", "(acq, rlx,", "(rlx, rel,"] {
        text = text.replace(orders, "(sc, sc,");
    }
    accesses.iter().fold(text, |text, access| text.replace(&format!("{access} :="), &format!("{access} :sc=")))
}

fn needed(record: &Value) -> Vec<String> {
    let text = |need: &Value, field: &str| need[field].as_str().unwrap().to_owned();
    let needs = record["needed"].as_array().unwrap().iter();
    needs.map(|need| format!("{} {} {}", need["line"], text(need, "order"), text(need, "role"))).collect()
}

#[test]
fn the_locks_come_down_to_orders_that_each_matter() {
    let ttas = &json_of(&["relax", "-"], &with_sc("ttas-lock", &["rbusy"]))[0];
    assert_eq!(ttas["program"], fs::read_to_string("programs/algorithms/ttas-lock.lit").unwrap());
    assert_eq!(needed(ttas), ["5 acq read", "8 rel write"]);

    let mcs = &json_of(&["relax", "-"], &with_sc("mcs-lock", &["  *rnode", "*(rnode + 1)"]))[0];
    let program = mcs["program"].as_str().unwrap();
    assert!(!program.contains(":sc=") && !program.contains("sc,"), "{program}");
    assert_eq!(json_of(&["verify", "-", "--termination"], program)[0]["verdict"], "safe");
    for (at, order) in ["acq", "rel"].into_iter().flat_map(|order| program.match_indices(order)) {
        let weaker = format!("{}rlx{}", &program[..at], &program[at + order.len()..]);
        assert_eq!(json_of(&["verify", "-", "--termination"], &weaker)[0]["verdict"], "unsafe", "{weaker}");
    }
}

#[test]
fn rcu_keeps_the_papers_release_under_smrd_alone() {
    let rcu = with_sc("rcu", &["  inside1", "  inside2", "rother1", "rother2"]);
    let records = json_of(&["relax", "-", "--model", "smrd", "--model", "rc11z"], &rcu);
    let release = records[0]["needed"].as_array().unwrap().iter().find(|need| need["line"] == 7).unwrap();
    assert_eq!(release["weaker"], json!([{"order": "rlx", "reason": "use-after-free"}]));
    assert_eq!(release["not_needed_under"], json!(["rc11z"]));
    assert!(!needed(&records[1]).contains(&"7 rel write".to_owned()));
}

#[test]
fn a_fence_that_is_not_needed_goes_with_its_line() {
    let program = "x := 0; y := 0;
{
  fence(sc);
  x := 1; fence(sc); y := 1
} ||| {
  r1 := y;
  if (r1 = 1) fence(sc);
  r2 := x;
  if (r2 = 1) fence(acq)
}
%%
forbid (r1 = 1 && r2 = 0)
";
    insta::assert_snapshot!(feed(&["relax", "-"], program).stdout);
}

#[test]
fn an_unsafe_program_is_not_relaxed() {
    let ran = run(&["relax", "programs/uaf-bug.lit", "--model", "smrd"]);
    assert!(ran.status == 1 && ran.stdout.contains("unsafe as it is: use-after-free"), "{}", ran.stdout);
}

#[test]
fn a_c_test_is_relaxed_in_its_own_words() {
    let given = fs::read_to_string("programs/c/message-passing.litmus").unwrap();
    let strong = given.replace("_acquire", "_seq_cst").replace("_release", "_seq_cst");
    assert_eq!(json_of(&["relax", "-"], &strong)[0]["program"], given);
}

#[test]
fn write_changes_only_the_orders() {
    let folder = Folder::new();
    let program = |store: &str, load: &str| {
        format!(
            "\u{feff}// é\r\nx := 0; y := 0;\r\n{{ x := 1; y {store} 1 }} ||| {{ r1 {load} y; r2 := x }}\r\n%% forbid (r1 > r2)"
        )
    };
    for (command, given) in [("repair", program(":=", ":=")), ("relax", program(":sc=", ":sc="))] {
        let file = folder.write("a.lit", &given);
        json(&[command, &file]);
        assert_eq!(fs::read_to_string(&file).unwrap(), given);
        json(&[command, &file, "--write"]);
        assert_eq!(fs::read_to_string(&file).unwrap(), program(":rel=", ":acq="));
    }
    assert_eq!(fs::read_dir(folder.name()).unwrap().count(), 1);
}

#[test]
fn write_leaves_alone_what_it_would_damage() {
    let folder = Folder::new();
    let latin = b"// \xe9\nx :sc= 1";
    let file = folder.write("a.lit", latin);
    let ran = run(&["relax", &file, "--write"]);
    assert!(ran.status == 2 && ran.stderr.contains("not UTF-8"), "{}", ran.stderr);
    assert_eq!(fs::read(&file).unwrap(), latin);
    assert_eq!(feed(&["relax", "-", "--write"], "x :sc= 1").status, 2);
}

#[test]
fn one_repair_serves_every_call_of_a_procedure() {
    let weak = fs::read_to_string("programs/algorithms/ttas-lock.lit").unwrap().replace(":rel=", ":=");
    let repair = &json_of(&["repair", "-"], &weak)[0]["repairs"][0];
    assert_eq!(repair["changes"], json!([{"line": 8, "change": "rlx becomes rel"}]));
}
