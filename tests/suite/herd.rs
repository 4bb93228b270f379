//! `--format herd`.

use crate::support::{feed, run};

#[test]
fn each_quantifier_has_its_block() {
    let test = |condition: &str| {
        let text = format!(
            "C t\n{{}}\nP0(atomic_int* x) {{ atomic_store(x, 1); }}\nP1(atomic_int* x) {{ int r0 = atomic_load(x); }}\n{condition}"
        );
        feed(&["check", "-", "--format", "herd"], text).stdout
    };
    let conditions = ["exists (x=1 /\\ (1:r0=1 \\/ 1:r0=2))", "~exists (1:r0=2)", "locations [x;] forall (1:r0=1)", ""];
    insta::assert_snapshot!(conditions.map(test).concat());
}

#[test]
#[ignore = "needs ../shared"]
fn shared_samples_are_reproduced() {
    let samples = std::fs::read_to_string("../shared/corpus/c11/herd-output.txt").unwrap();
    for sample in samples.split("# ").skip(1) {
        let (file, block) = sample.split_once('\n').unwrap();
        let ran = run(&["check", &format!("../shared/corpus/c11/{file}"), "--model", "rc11z", "--format", "herd"]);
        assert_eq!(ran.stdout.trim(), block.split("Time ").next().unwrap().trim());
    }
}
