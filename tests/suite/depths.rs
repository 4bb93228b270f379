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

/// The second test of `r1` makes all threads wait again, once the graph has the reads of an arm.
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
            "r1 := x; if (r1 & 1) { ONE } else { OTHER }; r4 := cas(acq, rlx, z, 0, 0); if (r1 = 3) { a := 1 }; y := 1",
        ]);
        format!(
            "x := 0; y := 0; z := 0; u := 0; p := &z; rt := malloc(1); *rt := 0; {{ rp := p; {}; {} }} ||| {{ rs :acq= y; {} }}",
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
