//! Programs with several accesses of one cell on a cycle, among others that have nothing to do with it.

use fastrand::Rng;

const ASIDE: [&str; 9] = [
    "skip",
    "skip",
    "ra := z",
    "ra := z; rb := z",
    "z := 1; z := 2",
    "z := r1; ra := z",
    "ra := z; if (ra = 1) { a := 1 }",
    "if (r1 = 1) { a := 1 }",
    "if (r1 = 2) { ra := x; y := 1 }",
];

/// Threads whose write may lose its dependency by a merge, at the cycle's locations or at another one.
pub fn merging(seed: u64, count: usize) -> Vec<String> {
    const SECOND: [&str; 8] = [
        "r2 := x",
        "r2 := x",
        "r2 := x; r3 := x",
        "r2 :acq= x",
        "r2 :v= x",
        "a := r1; r2 := a",
        "a := 1; r2 := a",
        "y := 1; r2 := y",
    ];
    const STORES: [&str; 10] = [
        "if (r1 = r2) { y := 1 }",
        "y := r1 - r2 + 1",
        "y := r2",
        "y := r1; y := 1",
        "if (r1 = 1) { y := r2 } else { y := 1 }",
        "if (r1 = 1) { y := 1 } else { r4 := x; if (r4 = r1) { y := 1 } }",
        "if (r1 = 1) { y := 1 } else { z := 1; r4 := z; y := r4 }",
        "if (r2 = 1) { y := 1 } else { y := 2; y := 1 }",
        "if (r1 = r2) { free(rp) }; y := 1",
        "r4 := *rp; if (r1 = r2) { y := 1 }",
    ];
    const BACK: [&str; 4] =
        ["x := rs", "x := rs", "if (rs = 1) { x := 1; z := 1 }", "if (rs = 1) { free(rp); x := 1 }"];
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        let thread = ["r1 := x", pick(&ASIDE), pick(&SECOND), pick(&ASIDE), pick(&STORES)].join("; ");
        format!(
            "x := 0; y := 0; z := 0; a := 0; rp := malloc(1); *rp := 0;\n{{ {thread} }} ||| {{ rs := y; {} }}",
            pick(&BACK)
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that read one cell again while an earlier read of it may still wait for its write.
pub fn rereading(seed: u64, count: usize) -> Vec<String> {
    const BETWEEN: [&str; 6] = ["skip", "skip", "skip", "x := 2", "y := 1", "if (r1 = 1) { y := 1 }"];
    const OTHERS: [&str; 5] = [
        "{ rs := y; x := rs }",
        "{ x := 3; rs := y; x := rs }",
        "{ rs := y; x := rs; x := 3 }",
        "{ rs := y; x := 1 } ||| { x := 3 }",
        "{ rs := x; rt := y; ru := y; x := rt }",
    ];
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        let thread = ["r1 := x", pick(&BETWEEN), "r2 := x", pick(&BETWEEN), "r3 := x", "y := 1"].join("; ");
        format!("x := 0; y := 0; {{ {thread} }} ||| {}", pick(&OTHERS))
    };
    (0..count).map(|_| program()).collect()
}
