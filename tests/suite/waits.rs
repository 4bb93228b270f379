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
    "rfN := y; while (rfN = 0) { rgN := 1 }",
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

fn one(rng: &mut Rng, from: &[&'static str]) -> &'static str {
    from[rng.usize(..from.len())]
}

/// Plain data that is handed over by a flag, or not quite, with accesses in and around episodic loops.
pub fn racing(seed: u64, count: usize) -> Vec<String> {
    const PLAIN: &[&str] = &[
        "d :na= N",
        "d :na= N",
        "d :na= N",
        "rdN :na= d",
        "rdN :na= d",
        "d := N",
        "rdN := d",
        "*rp :na= N",
        "rdN := *rp",
    ];
    const SIGNALS: &[&str] = &[
        "x :rel= 1",
        "x :rel= 1",
        "fence(rel); x := 1",
        "x :rel= 2; x := 1",
        "rsN := fetch_add(rlx, rel, x, 1)",
        "x := 1",
        "fence(sc); x := 1",
        "y :rel= 1; x := 1",
    ];
    const WAITS: &[&str] = &[
        "do { raN :acq= x } while (raN != 1)",
        "do { raN :acq= x } while (raN != 1)",
        "do { raN := x } while (raN != 1); fence(acq)",
        "do { raN := x } while (raN != 1); fence(sc)",
        "do { raN := x } while (raN != 1)",
        "do { raN :acq= x; if (raN != 1) { reN :na= e }; fence(relacq) } while (raN != 1)",
        "do { e :na= N; raN :acq= x; fence(relacq) } while (raN != 1)",
        "reN := y; do { raN :acq= x; if (raN = 0) { e :na= N } } while (raN != 1)",
        "reN := y; do { raN :na= e } while (raN = 1); raN :acq= x",
    ];
    const LAST: &[&str] =
        &["skip", "skip", "skip", "y := 1", "y :rel= 1", "reN := y; if (reN = 1) { e :na= 0 }", "e := 0"];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let giver = [one(&mut rng, PLAIN), one(&mut rng, SIGNALS), one(&mut rng, LAST)].join("; ");
        let uses = if rng.u8(..6) == 0 { "free(rp)" } else { one(&mut rng, PLAIN) };
        let taker = [one(&mut rng, WAITS), uses, one(&mut rng, LAST)].join("; ");
        format!(
            "x := 0; y := 0; d := 0; e := 0; rp := malloc(1); *rp := 0;\n{{ {} }} ||| {{ {} }}",
            giver.replace('N', "1"),
            taker.replace('N', "2")
        )
    };
    (0..count).map(|_| program()).collect()
}

/// A free after a relaxed wait, among all that could let it pass the wait.
pub fn reclaiming(seed: u64, count: usize) -> Vec<String> {
    const BEFORE: &[&str] = &[
        "skip",
        "skip",
        "skip",
        "r0 := x",
        "r0 := z",
        "r0 := x; r4 :acq= z",
        "x := 1",
        "r0 := z; if (r0 = 1) { x := 1 }",
        "do { r0 := z } while (r0 = 2)",
        "do { r0 := z; if (r0 = 1) { r4 := x } } while (r0 = 1)",
    ];
    const WAITS: &[&str] = &[
        "do { r1 := x } while (r1 = 0)",
        "do { r1 := x } while (r1 = 0)",
        "do { r1 := x } while (r1 != 1)",
        "r1 := x; while (r1 = 0) { r1 := x }",
        "do { r1 := x } while (r1 = r0)",
        "do { r2 := r1; r1 := x } while (r1 != r2 || r1 = 0)",
        "do { r1 := x; r2 := x } while (r1 = r2 && r1 = 0)",
        "do { r2 := z; r1 := x } while (r1 = 0 && r2 = 0)",
        "do { r1 := x; r2 := r2 + 1 } while (r1 = 0 && r2 != 2)",
        "do { r1 := *rq } while (r1 = 0)",
    ];
    const AFTER: &[&str] = &[
        "free(rp)",
        "free(rp)",
        "free(rp)",
        "r3 := x; free(rp)",
        "r3 := x; if (r3 = 1) { free(rp) }",
        "do { r3 := z } while (r3 = 2); free(rp)",
        "do { r3 := z; if (r3 = 1) { r4 := x } } while (r3 = 1); free(rp)",
    ];
    const OTHER: &[&str] = &[
        "rs := *rp; x :rel= 1; *rq :rel= 1",
        "rs := *rp; x :rel= 1; *rq :rel= 1",
        "z := 1; z := 0; rs := *rp; x :rel= 1; *rq :rel= 1",
        "z := 2; rs := *rp; x :rel= 1; *rq :rel= 1; z :rel= 0",
        "rs := *rp; x := 1; *rq := 1",
    ];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let [before, wait, after, other] = [BEFORE, WAITS, AFTER, OTHER].map(|options| one(&mut rng, options));
        format!(
            "x := 0; z := 0; r0 := 0; r1 := 0; r2 := 0; rp := malloc(1); *rp := 0; rq := malloc(1); *rq := 0;\n\
             {{ {before}; {wait}; {after} }} ||| {{ {other} }}"
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Two or three threads with one text, or nearly so, and sometimes another between them.
pub fn twins(seed: u64, count: usize) -> Vec<String> {
    const STEPS: &[&str] = &[
        "x := 1",
        "rbN := x; x := rbN + 1",
        "rbN := fetch_add(rlx, rlx, x, 1); y := rbN",
        "rbN := x; if (rbN = 0) { x := 2 } else { y := 1 }",
        "rbN := cas(acq, rel, x, 0, 1); if (rbN = 1) { d :na= 1 }",
        "do { rbN := y; rcN := cas(rlx, rlx, y, rbN, rbN + 1) } while (rcN = 0)",
        "lock; rbN :na= d; d :na= rbN + 1; unlock",
        "do { rbN := exchange(acq, rlx, z, 1) } while (rbN = 1); d :na= 2; z :rel= 0",
        "do { rbN := exchange(acq, rlx, z, 1) } while (rbN = 1); d :na= 2; z := 0",
        "rnN := malloc(1); *rnN := 1; rbN := exchange(acq, rel, p, rnN); if (rbN != 0) { rcN := *rbN; y := rcN }",
        "rnN := malloc(1); rbN := exchange(rlx, rlx, p, rnN); if (rbN != 0) { y := rbN < rnN }",
        "rbN := y; if (rbN = 1) { x := N }",
    ];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let copies = rng.usize(2..=3);
        let steps: Vec<&str> = (0..rng.usize(1..=4 - copies)).map(|_| one(&mut rng, STEPS)).collect();
        let text = format!("{{ rbN := 0; {} }}", steps.join("; "));
        let mut threads: Vec<String> = (1..=copies).map(|number| text.replace('N', &number.to_string())).collect();
        if rng.u8(..3) == 0 {
            threads.insert(1, one(&mut rng, &["{ x := 3 }", "{ r9 := x; y := r9 }"]).to_owned());
        }
        format!("x := 0; y := 0; z := 0; d := 0; p := 0;\n{}", threads.join("\n||| "))
    };
    (0..count).map(|_| program()).collect()
}
