//! Programs in which a read decides a later address, so that the walk could wrongly keep a write behind that read.

use fastrand::Rng;

use crate::support::json_of;

/// `ra` is a pointer that the end of the cycle stores.
const ACCESSES: [&str; 14] = [
    "rb := *ra",
    "rb := *ra",
    "rb := *(ra + 1)",
    "rb :acq= *ra",
    "rb := exchange(acq, rlx, ra + 1, 1)",
    "rb := fetch_add(rlx, rlx, ra, 0)",
    "*ra :v= 1",
    "*ra := 1",
    "*ra := 1",
    "*ra := 1; rb := *ra",
    "rb := *(rt + (ra = rt))",
    "rb := *(ra + rk)",
    "rc := p; rb := *(ra - rc + rt)",
    "rc := p; rb := *rc",
];

const STEPS: [&str; 12] = [
    "skip",
    "skip",
    "skip",
    "rc := p",
    "rc :v= p",
    "rc := *rt",
    "rc := *ra",
    "z := ra; rc := z",
    "z :v= ra; rc := z",
    "*rt := 1",
    "*ra := ra; rc := *ra",
    "p := rt; rc := p",
];

const TESTS: [&str; 12] = [
    "ra != 0",
    "ra != &y",
    "ra != &p",
    "ra != &y - 1",
    "ra = rt",
    "ra = rt || ra = &p",
    "ra = rt || ra = &y",
    "rb = 1",
    "rb != 5",
    "rc = rt",
    "rc != &y",
    "rk = 0",
];

pub fn steering(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        let thread = pick(&[
            "STEP; ACCESS; NEXT; y := 1; AFTER",
            "ACCESS; y := 1; AFTER",
            "ACCESS; NEXT; if (TEST) { y := 1 } else { y := 1 }; AFTER",
            "STEP; ACCESS; NEXT; if (TEST) { y := 1 } else { y := 1 }",
            "STEP; if (TEST) { ACCESS; NEXT; y := 1 } else { ACCESS; NEXT; y := 1 }",
            "if (TEST) { ACCESS } else { ACCESS }; NEXT; y := 1",
        ])
        .replace("STEP", pick(&STEPS))
        .replace("ACCESS", pick(&ACCESSES))
        .replace("NEXT", pick(&STEPS))
        .replace("TEST", pick(&TESTS))
        .replace("AFTER", pick(&["skip", "*ra := 2", "rc := *ra; *ra := 2", "*rt := 2"]));
        format!(
            "y := 0; z := 0; k := 0; rt := malloc(2); *rt := 1; *(rt + 1) := 1; p := rt; rb := 1; rc := rt;\n\
             {{ rk := k; {}; {}; {thread} }} ||| {{ rs :acq= y; p := {} }}",
            pick(&["skip", "skip", "r0 := *rt", "*rt := 1", "r0 := p", "r0 :acq= *rt"]),
            pick(&["ra := p", "ra := p", "ra := p", "ra :v= p", "ra := fetch_add(rlx, rlx, p, 0)"]),
            pick(&["rt", "rt", "rt", "&p", "&z"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Whether the thread's read of p can see a write that follows the thread's own write of y.
fn lets_its_write_pass(thread: &str) -> bool {
    let program = format!(
        "y := 0; z := 0; u := 0; p := &u; {{ ra := p; {thread} }} ||| {{ rs :acq= y; p := &z }} %% allow (ra = &z && rs = 1)"
    );
    json_of(&["check", "-"], &program)[0]["holds"].as_bool().unwrap()
}

#[test]
fn a_write_waits_for_a_pointer_only_if_an_access_through_it_may_hit_both() {
    assert!(!lets_its_write_pass("rb := *ra; y := 1"));
    assert!(lets_its_write_pass("y := 1; rb := *ra"));
    assert!(!lets_its_write_pass("rb := *ra; if (ra != 0) { y := 1 } else { y := 1 }"));
    assert!(lets_its_write_pass("rb := *ra; if (ra != &y) { y := 1 } else { y := 1 }"));
    assert!(lets_its_write_pass("if (ra != &p) { rb := *ra; y := 1 } else { rb := *ra; y := 1 }"));
}

#[test]
fn a_store_that_is_elided_steers_nothing() {
    assert!(!lets_its_write_pass("*ra := 1; y := 1"));
    assert!(lets_its_write_pass("*ra := 1; y := 1; *ra := 2"));
}

/// The read is past every event of the cycle, but the store can be elided only if it is forwarded.
#[test]
fn a_merge_below_the_cycle_counts_if_one_within_it_needs_that() {
    assert!(lets_its_write_pass("*ra := 1; y := 1; rb := *ra; *ra := 2"));
    assert!(!lets_its_write_pass("*ra := 1; y := 1; rb :v= *ra; *ra := 2"));
}

#[test]
fn an_acquire_through_a_pointer_need_only_be_able_to_hit_the_pointer() {
    let tested = |test: &str| format!("if ({test}) {{ rb :acq= *ra; y := 1 }} else {{ rb :acq= *ra; y := 1 }}");
    assert!(!lets_its_write_pass(&tested("ra != &y")));
    assert!(lets_its_write_pass(&tested("ra = &z || ra = &u")));
}

#[test]
fn a_read_that_is_forwarded_may_cancel_the_pointer() {
    assert!(lets_its_write_pass("rc := p; rb := *(ra - rc + &z); y := 1"));
    assert!(!lets_its_write_pass("rc :v= p; rb := *(ra - rc + &z); y := 1"));
}
