//! Seeded random programs whose threads wait for each other, with all that makes an iteration matter or not.

use fastrand::Rng;

/// `N` becomes the thread's number. `d` is plain data.
const TESTS: &[&str] = &[
    "raN := x",
    "raN :acq= x",
    "raN :acq= x",
    "raN := y",
    "raN :acq= y",
    "raN := exchange(acq, rlx, x, 0)",
    "raN := x; x := 1",
    "raN := fetch_add(rlx, rel, x, 0)",
    "raN := cas(acq, rel, x, 1, 2)",
    "rcN := x; raN := cas(rlx, rlx, x, rcN, rcN + 1)",
    "raN, rcN := cas(acq, rlx, y, rcN, 2)",
];
const INSIDE: &[&str] = &[
    "rbN := z",
    "rbN :acq= y",
    "rbN := *rp",
    "z := N",
    "z := 1; z := 2",
    "z :rel= raN",
    "y := 1",
    "y := 0",
    "rdN := rbN",
    "rdN := rdN + 1",
    "rdN := 1 - rdN",
    "if (raN = 0) { rbN :na= d }",
    "if (raN = 0) { rbN := *rp }",
    "if (raN = 0) { rdN := 1 }",
    "if (rbN = 2) { break }",
    "if (rbN = 1) { continue }",
    "assert(rbN != 2)",
    "rbN := 1 / (2 - rbN)",
    "fence(acq)",
    "fence(sc)",
    "do { reN := z } while (reN = 1)",
];
const GUARDS: &[&str] = &["raN = 0", "raN = 0", "raN = 0", "raN != 1", "raN = 0 && rbN != 2", "raN = rbN"];
const AROUND: &[&str] = &[
    "x := 1",
    "x := 1",
    "x :rel= 1",
    "x :rel= 1",
    "y := 1",
    "y :rel= 1",
    "z := 2",
    "x := 0; x := 0",
    "rfN := z",
    "rfN := z; rgN := z",
    "rfN := y; x := rfN",
    "rfN := z; if (rfN != 0) { x := 1 }",
    "y := rdN",
    "lock; z := 1; unlock",
];
const RISKS: &[&str] =
    &["d :na= N", "rfN := y; if (rfN = 1) { d :na= N }", "free(rp)", "rfN :acq= y; if (rfN = 1) { free(rp) }"];

fn some(rng: &mut Rng, from: &[&'static str], most: usize) -> Vec<&'static str> {
    (0..rng.usize(..=most)).map(|_| *rng.choice(from).unwrap()).collect()
}

fn thread(rng: &mut Rng, number: usize, waits: bool) -> String {
    let mut statements: Vec<String> = some(rng, AROUND, 2).into_iter().map(str::to_owned).collect();
    if waits {
        let mut body = some(rng, INSIDE, 2);
        body.insert(rng.usize(..=body.len()), rng.choice(TESTS).unwrap());
        let repeat = format!("do {{ {} }} while ({})", body.join("; "), rng.choice(GUARDS).unwrap());
        statements.insert(rng.usize(..=statements.len()), repeat);
    }
    if number > 1 {
        statements
            .insert(rng.usize(..=statements.len()), rng.choice(["x := 1", "x :rel= 1; y :rel= 1"]).unwrap().into());
    }
    if rng.u8(..5) == 0 {
        statements.push((*rng.choice(RISKS).unwrap()).to_owned());
    }
    format!("{{ {} }}", statements.join("; ").replace('N', &number.to_string()))
}

pub fn waiting(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let also_waits = rng.u8(..3) == 0;
        let threads = [thread(&mut rng, 1, true), thread(&mut rng, 2, also_waits)];
        format!("x := 0; y := 0; z := 0; d := 0; rp := malloc(1); *rp := 0;\n{}", threads.join("\n||| "))
    };
    (0..count).map(|_| program()).collect()
}
