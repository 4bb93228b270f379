//! Programs whose arms put the same reads before a write in different ways, so that a rehearsal could misjudge its depth.

use fastrand::Rng;

use crate::support::json_of;

const CELLS: [&str; 5] = ["z", "z", "y", "y", "*rt"];

/// The first few acquire.
const READS: [&str; 9] = [
    "r2 :acq= CELL",
    "r2 :acq= CELL",
    "r2 :acq= CELL",
    "r2 :vacq= CELL",
    "r2 :acq= CELL; r2 :acq= CELL",
    "r2 :acq= CELL; r3 := CELL; r2 :acq= CELL",
    "r2 := CELL",
    "r2 :v= CELL",
    "r2 :acq= *rp",
];
const ACQUIRES: usize = 6;

/// A second test of `r1` makes all threads wait again, once the graph has the reads of an arm.
pub fn deepening(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let cells: Vec<&str> = (0..rng.usize(1..=2)).map(|_| CELLS[rng.usize(..CELLS.len())]).collect();
        let mut arm = |forms: usize| {
            cells.iter().map(|cell| READS[rng.usize(..forms)].replace("CELL", cell)).collect::<Vec<_>>().join("; ")
        };
        let (one, other) = (arm(ACQUIRES), arm(READS.len()));
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let thread = pick(&[
            "r1 := x; if (r1 & 1) { ONE } else { OTHER }; if (r1 = 3) { a := 1 }; y := 1",
            "r1 := x; y :v= 1; if (r1 & 1) { ONE } else { OTHER }; if (r1 = 3) { a := 1 }; y := 1",
            "r1 := x; y :v= 1; if (r1 & 1) { ONE; if (r1 = 3) { a := 1 }; y := 1 }",
            "r1 := x; if (r1 & 1) { ONE } else { OTHER }; y := 1; if (r1 = 3) { a := 1 }; u := 1",
            "r1 := x; r4 := *(rt + (r1 & 1)); if (r4 = 1) { ONE } else { OTHER }; y := 1",
            "r1 := x; r4 :acq= *(rt + 5 % (r1 | 2)); ONE; y := r4",
            "r1 := x; if (r1 = 1) { r4 := *(rt + (r1 & 1)); ONE } else { r4 := *(rt + 1); OTHER }; y := r4",
            "r1 := x; if (r1 & 1) { ONE } else { OTHER }; r4 := cas(acq, rlx, z, 0, 0); if (r1 = 3) { a := 1 }; y := 1",
        ]);
        format!(
            "x := 0; y := 0; z := 0; u := 0; p := &z; rt := malloc(2); *rt := 0; *(rt + 1) := 1;\n\
             {{ rp := p; {}; {} }} ||| {{ rs :acq= y; {} }}",
            pick(&["skip", "skip", "r0 :acq= z", "r0 :acq= u", "r0 := z"]),
            thread.replace("ONE", &one).replace("OTHER", &other),
            pick(&["x := 1", "x := rs", "ru :acq= u; x := 1"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Whether the thread's read of x can see a write that follows the thread's own write of y.
fn lets_its_write_pass(taken: &str, other: &str) -> bool {
    let program = format!(
        "x := 0; y := 0; z := 0; u := 0; rt := malloc(2); *rt := 0; *(rt + 1) := 0;
         {{ r1 := x; if (r1 & 1) {{ {taken} }} else {{ {other} }}; if (r1 = 3) {{ a := 1 }}; y := 1 }} |||
         {{ rs :acq= y; x := rs }} %% allow (r1 = 1 && rs = 1)"
    );
    json_of(&["check", "-"], &program)[0]["holds"].as_bool().unwrap()
}

#[test]
fn a_counterpart_needs_the_same_reads_before_it_but_not_the_same_orders() {
    assert!(!lets_its_write_pass("r2 :acq= z", "r2 :v= z"));
    assert!(lets_its_write_pass("r2 :acq= y", "r2 :v= y"));
    assert!(lets_its_write_pass("r2 :vacq= z; r3 :vacq= z", "r2 :v= z; r3 :acq= z"));
    assert!(lets_its_write_pass(
        "r2 :acq= *rt; free(rt); r3 :acq= *(rt + 1)",
        "r2 := *rt; free(rt); r3 :acq= *(rt + 1)"
    ));
}

#[test]
fn an_acquire_that_is_forwarded_adds_no_depth() {
    assert!(lets_its_write_pass("r2 :acq= z; r3 :acq= z", "r2 :acq= z"));
    assert!(!lets_its_write_pass("r2 :acq= z; r3 :vacq= z", "r2 :acq= z"));
}

/// With `--unfold 0` the other arm is folded, and since the joining thread has company, a run sees only stand-ins there.
#[test]
fn a_stand_in_may_have_any_depth() {
    let arm = "r2 :acq= z; r3 :acq= u; y := 1";
    for test in ["r1 = 1", "r1 != 1"] {
        let program = format!(
            "x := 0; y := 0; z := 0; u := 0;
             {{ {{ r1 := x; if ({test}) {{ {arm} }} else {{ {arm} }} }} ||| {{ a := 1 }}; b := 1 }} |||
             {{ rs :acq= y; x := rs }} %% allow (r1 = 1 && rs = 1)"
        );
        assert_eq!(json_of(&["check", "-", "--unfold", "0"], &program)[0]["holds"], true, "{test}");
    }
}

#[test]
fn a_read_at_an_index_may_be_fixed_if_the_index_is_known_on_its_arm() {
    let is_allowed = |thread: &str| {
        let program = format!(
            "x := 0; y := 0; rt := malloc(2); *rt := 1; *(rt + 1) := 1;
             {{ {thread}; y := r2 }} ||| {{ rs :acq= y; x := rs }} %% allow (r1 = 1 && rs = 1)"
        );
        json_of(&["check", "-"], &program)[0]["holds"].as_bool().unwrap()
    };
    let (look, otherwise) = ("r2 := *(rt + (r1 & 1))", "else { r2 := *(rt + 1) }");
    assert!(!is_allowed(&format!("r1 := x; {look}")));
    assert!(is_allowed("r1 := x; r2 := *(rt + (r1 * r1 & 2))"));
    assert!(is_allowed(&format!("r1 := x; if (r1 = 1) {{ {look} }} {otherwise}")));
    assert!(is_allowed(&format!("r1 := x; if ((r1 & 1) = 0) {{ {look} }} else {{ r2 := *rt }}")));
    assert!(is_allowed(&format!("r0 := x; if (r0 = 1) {{ r1 := x; {look} }} {otherwise}")));
}
