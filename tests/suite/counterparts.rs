//! Programs whose two arms are nearly alike, so that one access decides whether their writes are counterparts.

use fastrand::Rng;

use crate::support::{Folder, json};

const STEPS: [&str; 24] = [
    "r2 := y",
    "r2 := y",
    "r2 := z",
    "r2 :acq= y",
    "r2 :acq= z",
    "r2 :v= y",
    "r2 := *rp",
    "r3 := x",
    "y := 1",
    "y := 2",
    "y := 2",
    "z := 1",
    "z := 1",
    "z :rel= 1",
    "y :v= 2",
    "*rp := 1",
    "*rp := 2",
    "r2 := fetch_add(rlx, rlx, z, 0)",
    "fence(sc)",
    "fence(sc)",
    "fence(rel)",
    "fence(acq)",
    "if (r2 = 2) { y := 2 }",
    "if (r0 = 1) { z := 1 }",
];

fn steps(rng: &mut Rng, most: usize) -> Vec<&'static str> {
    (0..rng.usize(..=most)).map(|_| STEPS[rng.usize(..STEPS.len())]).collect()
}

/// The same steps, with one more, one less or one other.
fn changed(rng: &mut Rng, steps: &[&'static str]) -> Vec<&'static str> {
    let mut steps = steps.to_vec();
    let place = rng.usize(..=steps.len());
    if place < steps.len() && rng.bool() {
        steps.remove(place);
    }
    if rng.u8(..4) > 0 {
        steps.insert(place, STEPS[rng.usize(..STEPS.len())]);
    }
    steps
}

pub fn nearly_alike(seed: u64, count: usize) -> Vec<String> {
    const WRITES: [&str; 6] = ["y := 1", "y := 1", "y := 1", "y := 1", "y := r2 | 1", "*rp := 1"];
    const BACK: [&str; 5] = [
        "rs :acq= y; x := 1",
        "rs :acq= y; x := 1",
        "rs := y; x := rs",
        "z := 1; rs :acq= y; x := 1",
        "x := 1; rs :acq= y; if (rs = 1) { free(rq) }",
    ];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let one = steps(&mut rng, 3);
        let mut arms = [changed(&mut rng, &one), one];
        rng.shuffle(&mut arms);
        let [before, between, after] = [1, 2, 1].map(|most| steps(&mut rng, most).join("; ") + "; skip");
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let write = pick(&WRITES);
        let [taken, other] = arms.map(|arm| [&arm[..], &[write]].concat().join("; "));
        let (target, back) = (pick(&["&y", "&z"]), pick(&BACK));
        let read = if back.contains("free") { "r1 := *rq" } else { "r1 := x" };
        let thread =
            format!("r0 := z; rp := p; {before}; {read}; {between}; if (r1 = 1) {{ {taken} }} else {{ {other} }}");
        let start = format!("x := 0; y := 0; z := 0; p := {target}; r2 := 0; rq := malloc(1); *rq := 1;");
        format!("{start}\n{{ {thread}; {after} }} ||| {{ {back} }}").replace("; ;", ";")
    };
    (0..count).map(|_| program()).collect()
}

/// Whether the thread's read of x can see a write that follows the thread's own write of 1 to y.
fn lets_its_write_pass(thread: &str) -> bool {
    let program = format!(
        "x := 0; y := 0; z := 0; p := &y; rp := p;\n\
         {{ {thread} }} ||| {{ rs :acq= y; x := 1 }} %% allow (r1 = 1 && rs = 1)"
    );
    let folder = Folder::new();
    json(&["check", &folder.write("a.lit", program)])[0]["holds"].as_bool().unwrap()
}

#[test]
fn an_acquire_on_the_other_arm_needs_a_match_unless_it_can_be_forwarded() {
    let arms = "r1 := x; if (r1 = 1) { y := 1 } else { r2 :acq= z; y := 1 }";
    assert!(!lets_its_write_pass(arms));
    assert!(!lets_its_write_pass(&format!("z := 1; {arms}")));
    assert!(lets_its_write_pass(&format!("r0 :acq= z; {arms}")));
    assert!(lets_its_write_pass(&arms.replace("{ y := 1 }", "{ r2 :acq= z; y := 1 }")));
}

#[test]
fn a_load_of_the_cell_on_one_arm_needs_a_match_unless_it_can_be_forwarded() {
    for arms in ["{ y := 1 } else { r2 := y; y := 1 }", "{ r2 := y; y := 1 } else { y := 1 }"] {
        assert!(!lets_its_write_pass(&format!("y := 2; fence(sc); r1 := x; if (r1 = 1) {arms}")), "{arms}");
        assert!(lets_its_write_pass(&format!("fence(sc); y := 2; r1 := x; if (r1 = 1) {arms}")), "{arms}");
    }
}
