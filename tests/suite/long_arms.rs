//! Programs whose arms are long and nearly alike. The search walks such an arm only in part, and rehearses one that is folded.

use fastrand::Rng;

use crate::soundness::each;
use crate::support::json_of;

const STEPS: [&str; 24] = [
    "r2 :acq= z",
    "r2 :acq= z",
    "r2 :acq= z",
    "r2 :acq= u",
    "r2 :acq= *rp",
    "r2 :acq= *(rt + (r1 & 1))",
    "r2 :sc= z",
    "r2 := z",
    "r2 := u",
    "r3 := x",
    "r3 :acq= x",
    "z := 1",
    "u := 1",
    "u := r2",
    "z :rel= 1",
    "u :rel= 1",
    "a := 1; b := 1; c := 1",
    "a := 2; b := 2; c := 2; d := 2",
    "r2 := fetch_add(acq, rlx, z, 0)",
    "r2 := fetch_add(acq, rel, u, 0)",
    "r2 := cas(acq, rlx, z, 0, 1)",
    "if (r2 = 5) { a := 5 }",
    "if (r2 = 5) { r2 :acq= u }",
    "fence(rel)",
];

pub fn diverging(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let one: Vec<&str> = (0..rng.usize(1..=3)).map(|_| STEPS[rng.usize(..STEPS.len())]).collect();
        let (mut other, place) = (one.clone(), rng.usize(..one.len()));
        match rng.u8(..5) {
            0 => other[place] = STEPS[rng.usize(..STEPS.len())],
            1 => other.insert(place, STEPS[rng.usize(..STEPS.len())]),
            2 => other.swap(0, place),
            _ => {}
        }
        let mut arms = [one.join("; "), other.join("; ")];
        rng.shuffle(&mut arms);
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let thread = pick(&[
            "r1 := x; if (r1 = 1) { ONE; y := 1 } else { OTHER; y := 1 }",
            "r1 := x; if (r1 = 1) { ONE } else { OTHER }; y := 1",
            "r1 := x; if (r1 < 2) { ONE; y := 1 } else { OTHER; y := 1 }",
            "r1 := x; r4 :acq= *(rt + (r1 & 1)); if (r4 = 0) { ONE } else { OTHER }; y := 1",
            "r1 := x; r4 := d; if (r4 = r1) { ONE } else { OTHER }; y := 1",
            "r1 := *rq; if (r1 = 1) { ONE } else { OTHER }; y := 1",
            "{ r1 := x; if (r1 = 1) { ONE; r5 := 1 } else { OTHER } } ||| { d := 1 }; y := r5",
        ]);
        let back = if thread.contains("*rq") { "if (rs = 1) { free(rq) }" } else { pick(&["x := 1", "x := rs"]) };
        format!(
            "x := 0; y := 0; z := 0; u := 0; d := 0; p := {}; r2 := 0; rq := malloc(1); *rq := 1;\n\
             rt := malloc(2); *rt := 0; *(rt + 1) := 0; {{ rp := p; {}; {} }} ||| {{ rs :acq= y; {back} }}",
            pick(&["&z", "&u"]),
            pick(&["skip", "skip", "r0 :acq= z", "r0 :acq= u"]),
            thread.replace("ONE", &arms[0]).replace("OTHER", &arms[1]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// A loop of three iterations lies on an arm that only a cycle takes, or on one that a write must be lifted over.
pub fn with_hidden_cuts(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        let thread = pick(&[
            "r1 := x; if (TEST) { LOOP }; EFFECT",
            "r1 := x; if (!(TEST)) { skip } else { LOOP }; EFFECT",
            "r1 := x; r2 := z; if (TEST) { if (r2 = 0) { LOOP } else { LOOP } }; EFFECT",
            "r1 := x; if (TEST) { z := 1 }; while (ri < 3 * (TEST)) { ri := ri + 1 }; EFFECT",
            "{ r1 := x; if (TEST) { LOOP }; EFFECT } ||| { z := 1 }",
        ])
        .replace("TEST", pick(&["r1 = 1", "r1 > 1", "r1 != 0"]))
        .replace(
            "LOOP",
            pick(&["while (ri < (r1 & 1) + 2) { ri := ri + 1 }", "do { ri := ri + 1 } while (ri < (r1 & 1) + 2)"]),
        )
        .replace("EFFECT", pick(&["y := 1", "y := 1", "y := 1", "y := r1", "y :rel= 1"]));
        format!("x := 0; y := 0; z := 0; ri := 0; {{ {thread} }} ||| {{ rs := y; x := rs }} %% forbid (r1 = 1)")
    };
    (0..count).map(|_| program()).collect()
}

/// Whether the thread's read of x can see a write that follows the thread's own write of y, with all that can be folded.
fn lets_its_write_pass(thread: &str) -> bool {
    let program = format!(
        "x := 0; y := 0; z := 0; u := 0; {{ r1 := x; {thread} }} ||| {{ rs :acq= y; x := rs }} %% allow (r1 = 1 && rs = 1)"
    );
    json_of(&["check", "-", "--unfold", "0"], &program)[0]["holds"].as_bool().unwrap()
}

#[test]
fn a_counterpart_may_lie_far_down_its_arm() {
    let arm = "r2 :acq= z; a := 1; b := 1; c := 1; d := 1; e := 1; r3 :acq= u; y := 1";
    assert!(lets_its_write_pass(&format!("if (r1 = 1) {{ {arm} }} else {{ {arm} }}")));
    let longer = arm.replace("e := 1", "r4 :acq= e");
    assert!(!lets_its_write_pass(&format!("if (r1 = 1) {{ {arm} }} else {{ {longer} }}")));
}

/// No candidate takes the first arm before the cycle closes, so a rehearsal has to order its events without the rules.
#[test]
fn a_release_on_a_folded_arm_holds_back_only_what_an_acquire_of_its_cell_does() {
    let thread = |arm: &str| format!("if (r1 = 1) {{ {arm}; y := 1 }} else {{ {arm}; y := 1 }}");
    assert!(!lets_its_write_pass(&thread("z :rel= 1; r2 :acq= z")));
    assert!(lets_its_write_pass(&thread("z :rel= 1; r2 :acq= u")));
    assert!(lets_its_write_pass(&thread("z :rel= 1; r2 := z")));
    assert!(lets_its_write_pass(&thread("z := 1; r2 :acq= z")));
}

/// The rounds meet no candidate below that deadlock, only the limit. The arm that no run takes keeps the structure folded.
#[test]
fn a_limit_that_only_a_guess_leads_to_is_reported() {
    let program = "x := 0; y := 0; n := 0; rp := malloc(1000); rn := n; if (rn = 1) { n := 2 };
        { r1 := x; if (r1 = 1) { y := 1; ru := unset; r2 := *(rp + (ru & 511)) } else { y := 1 } } |||
        { rs :acq= y; if (rs = 1) { x := 1 } } %% forbid (r1 = 1)";
    let record = &each(&[program.into()], "check", &["--unfold", "0"])[0];
    assert!(record["undecided"].to_string().contains("more than 256 cells"), "{record}");
}

/// An enqueuer that loses its slot takes the next ticket, as it would for its next item. So a dequeuer may see that ticket first.
#[test]
fn a_retry_that_is_like_the_next_call_is_lifted_without_all_paths() {
    let queue = std::fs::read_to_string("benches/heap/faaqueue-ok.lit").unwrap();
    let shorter = queue.replace("enqueue(13)", "skip").replace("rgot3 := dequeue()", "rgot3 := 0");
    let records = json_of(&["check", "-", "--model", "smrd", "--model", "rc11z"], &shorter);
    assert!(records.iter().all(|record| record["holds"] == true));
    assert!(records[0]["executions"].as_u64() > records[1]["executions"].as_u64());
}

/// A read of the size decides which bucket is looked at, and an empty one takes further acquire reads to fill.
#[test]
fn a_cycle_through_the_size_of_a_table_is_decided_without_all_paths() {
    let record = &json_of(&["check", "benches/heap/splitorder-ok.lit"], "")[0];
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &16.into()));
}
