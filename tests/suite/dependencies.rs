//! Programs whose verdicts turn on dependencies: a thread of random shape, on a cycle or before a free.
//!
//! The shapes are those that a bound on the justifications could get wrong: reads that may be forwarded, writes that may
//! be elided or lifted, spin loops, and addresses that are computed.

use fastrand::Rng;

/// Writes the statements of the thread under study.
struct Writer {
    rng: Rng,
    registers: usize,
    /// Statements that it may still write.
    left: usize,
    /// The effect whose dependencies matter.
    effect: &'static str,
}

impl Writer {
    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.rng.usize(..options.len())]
    }

    fn register(&mut self) -> String {
        // Mostly the latest.
        let back = if self.rng.bool() { 0 } else { self.rng.usize(..self.registers) };
        format!("r{}", self.registers - back)
    }

    fn fresh(&mut self) -> String {
        self.registers += 1;
        format!("r{}", self.registers)
    }

    fn value(&mut self) -> String {
        let (a, b) = (self.register(), self.register());
        match self.rng.u8(..9) {
            0..=3 => "1".to_owned(),
            4 => "0".to_owned(),
            5 | 6 => a,
            7 => format!("{a} - {b} + 1"),
            _ => format!("{a} | {b}"),
        }
    }

    fn test(&mut self) -> String {
        let (a, b) = (self.register(), self.register());
        match self.rng.u8(..6) {
            0..=2 => format!("{a} = 1"),
            3 => format!("{a} = 0"),
            4 => format!("{a} = {b}"),
            _ => format!("{a} = 1 || {b} = 1"),
        }
    }

    fn place(&mut self) -> String {
        match self.rng.u8(..10) {
            0..=4 => "x".to_owned(),
            5..=7 => "z".to_owned(),
            8 => "*rp".to_owned(),
            _ => format!("*(rp + ({} = 1))", self.register()),
        }
    }

    fn statement(&mut self) -> String {
        self.left = self.left.saturating_sub(1);
        match self.rng.u8(..20) {
            0..=4 => {
                let (place, arrow) = (self.place(), self.pick(&[":=", ":=", ":=", ":=", ":=", ":=", ":v=", ":acq="]));
                format!("{} {arrow} {place}", self.fresh())
            }
            5..=7 => format!("{} := {}", self.place(), self.value()),
            8..=10 => self.effect(),
            11..=13 => format!("if ({}) {{ {} }}", self.test(), self.block()),
            14 | 15 => format!("if ({}) {{ {} }} else {{ {} }}", self.test(), self.block(), self.block()),
            16 | 17 => {
                let (place, exit) = (self.place(), self.pick(&["0", "0", "1"]));
                let register = self.fresh();
                let more = if self.rng.u8(..3) == 0 { format!("; {}", self.statement()) } else { String::new() };
                format!("do {{ {register} := {place}{more} }} while ({register} = {exit})")
            }
            18 => {
                let old = self.value();
                format!("{} := cas(rlx, rlx, {}, {old}, 1)", self.fresh(), self.pick(&["x", "z"]))
            }
            _ => self.pick(&["fence(rel)", "fence(acq)", "z :rel= 1"]).to_owned(),
        }
    }

    fn effect(&mut self) -> String {
        let value = self.value();
        self.effect.replace("VALUE", &value)
    }

    fn block(&mut self) -> String {
        if self.left == 0 || self.rng.bool() {
            return self.effect();
        }
        let first = self.statement();
        if self.rng.bool() { first } else { format!("{first}; {}", self.effect()) }
    }
}

pub fn dependent(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        // The other thread keeps its own order, so only the first can break the cycle or free too early.
        let (effect, other) = match rng.u8(..5) {
            0 => ("free(rq)", "rs := *rq; x :rel= 1; z :rel= 1"),
            1 => ("y := VALUE", "rs :acq= y; z := 1; x := 1"),
            2 => ("y := VALUE", "rs :acq= y; *(rp + 1) := 1; x := rs"),
            _ => ("y := VALUE", "rs :acq= y; x := 1"),
        };
        let mut writer = Writer { rng: rng.fork(), registers: 1, left: rng.usize(1..=4), effect };
        let mut statements = vec!["r1 := x".to_owned()];
        while writer.left > 0 {
            statements.push(writer.statement());
        }
        if rng.bool() || !statements.concat().contains(&effect[..4]) {
            statements.push(writer.effect());
        }
        format!(
            "x := 0; y := 0; z := 0; rp := malloc(2); *rp := 0; *(rp + 1) := 0; rq := malloc(1); *rq := 0;\n\
             {{ {} }} ||| {{ {other} }}",
            statements.join("; ")
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that test a read at once, with an effect on one arm and something like it or unlike it on the other.
pub fn diverted(seed: u64, count: usize) -> Vec<String> {
    const BEFORE: [&str; 6] =
        ["skip", "skip", "r2 := x", "r2 := x; fence(rel)", "r2 := *(rp + 1)", "r2 := x; if (r2 = 0) { y := 1 }"];
    const READS: [&str; 4] = ["r1 := x", "r1 := x", "r1 :v= x", "r1 := cas(rlx, rlx, x, 0, 2); r1 := 1 - r1"];
    const TESTS: [&str; 4] = ["r1 = 1", "r1 != 0", "r1 = r2", "r1 = 1 || r2 = 1"];
    const ARMS: [&str; 8] = [
        "skip",
        "z := 1",
        "y := 1",
        "y := 2",
        "y := 1; y := 1",
        "r3 := p; *r3 := 1",
        "do { r3 := z } while (r3 = 1); y := 1",
        "{ y := 1 } ||| { skip }",
    ];
    const AFTER: [&str; 4] = ["skip", "skip", "r4 := &y; *r4 := 1", "r4 := p; *r4 := 1"];
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        format!(
            "x := 0; y := 0; z := 0; p := &y; rp := malloc(2); *(rp + 1) := 0;\n\
             {{ {}; {}; if ({}) {{ {} }} else {{ {} }}; {} }} ||| {{ rs :acq= y; x := 1 }}",
            pick(&BEFORE),
            pick(&READS),
            pick(&TESTS),
            pick(&ARMS[1..]),
            pick(&ARMS),
            pick(&AFTER)
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads with `if`s whose arms join before the effect, among the things that could keep it from being lifted over them.
pub fn rejoining(seed: u64, count: usize) -> Vec<String> {
    const PLAIN: [&str; 12] = [
        "a := 1",
        "a := r1",
        "b := 1",
        "r2 := a",
        "r3 := b",
        "r2 := 1",
        "r3 := r1",
        "r2 := x",
        "r3 := z",
        "skip",
        "y := 2",
        "if (r2 = 1) { r3 := 1 } else { b := 2 }",
    ];
    const OTHER: [&str; 14] = [
        "b :rel= 1",
        "r3 :acq= z",
        "fence(rel)",
        "fence(acq)",
        "r3 := cas(rlx, rlx, z, r2, 1)",
        "r3 := fadd(rlx, rlx, a, 1)",
        "*(rp + (r1 = 1)) := 1",
        "r3 := *rp",
        "r4 := malloc(1)",
        "do { r3 := z } while (r3 = 2)",
        "lock; unlock",
        "r4 := 0; while (r4 < 3) { if (r4 = 2) { r4 := r4 + r2 }; r4 := r4 + 1 }",
        "{ a := 1 } ||| { skip }",
        "r3 :v= a",
    ];
    const TESTS: [&str; 7] = ["r1 = 1", "r1 = 1", "r1 = 1", "r1 = 0", "r2 = 1", "r3 = 0", "r1 = r2"];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let (mut picker, mut shaper) = (rng.fork(), rng.fork());
        let mut pick = |options: &[&'static str]| options[picker.usize(..options.len())];
        let mut simple = |odds: u8| {
            if rng.u8(..odds) == 0 { OTHER[rng.usize(..OTHER.len())] } else { PLAIN[rng.usize(..PLAIN.len())] }
        };
        let mut statements = vec!["r1 := x".to_owned()];
        for place in 0..shaper.usize(1..=4) {
            statements.push(match shaper.u8(..if place == 0 { 3 } else { 6 }) {
                0 | 1 => format!("if ({}) {{ {} }}", pick(&TESTS), simple(8)),
                2 => format!("if ({}) {{ {} }} else {{ {} }}", pick(&TESTS), simple(8), simple(8)),
                _ => simple(2).to_owned(),
            });
        }
        let effect = pick(&["y := 1", "y := 1", "y := 1", "y := r2 | 1", "y := r3 + 1", "free(rq)"]);
        statements.push(if shaper.u8(..3) == 0 {
            format!("if ({}) {{ {effect} }}", pick(&TESTS))
        } else {
            effect.to_owned()
        });
        let other = if effect == "free(rq)" { "rs := *rq; x :rel= 1" } else { "rs :acq= y; z := 1; x := 1" };
        format!(
            "x := 0; y := 0; z := 0; a := 0; b := 0; rp := malloc(2); *rp := 0; rq := malloc(1); *rq := 0;\n\
             {{ {} }} ||| {{ {other} }}",
            statements.join("; ")
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that hand a value round in a cycle, so that it is arbitrary, and compute or test things that hide or keep it.
pub fn data_cycles(seed: u64, count: usize) -> Vec<String> {
    const BETWEEN: [&str; 12] = [
        "skip",
        "r2 := x",
        "r2 :v= x",
        "r2 := z",
        "r2 := r1",
        "z := r1; r2 := z",
        "r2 := z; if (r2 = 1) { a := 1 }",
        "if (r1 = 1) { a := 1 }",
        "if (r1 & 1) { r2 := r1 }",
        "if (r1 != 5) { r2 := x } else { r2 := 5 }",
        "if (r1 < r2) { r1 := r2 }",
        "r2 := *(rp + (r1 & 1))",
    ];
    const VALUES: [&str; 12] = [
        "r1",
        "r1",
        "r2",
        "r1 + 1",
        "r1 - r2",
        "r1 + r2",
        "r1 + r1 - r2",
        "r1 & 3",
        "r1 | 1",
        "r1 >> 1",
        "r1 = r2",
        "(r1 & 1) + (1 - (r1 & 1))",
    ];
    const TESTS: [&str; 5] = ["r1 = 1", "r1 != 1", "r1 = r2", "r1 & 1", "r1 > 7"];
    const BACK: [&str; 5] = ["x := rs", "x := rs", "x := rs - 1", "z := rs; x := rs", "x := rs + rs"];
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let shape = rng.u8(..4);
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let store = match shape {
            0 => format!("if ({}) {{ y := {} }} else {{ y := {} }}", pick(&TESTS), pick(&VALUES), pick(&VALUES)),
            1 => format!("if ({}) {{ y := {} }}", pick(&TESTS), pick(&VALUES)),
            _ => format!("y := {}", pick(&VALUES)),
        };
        format!(
            "x := 0; y := 0; z := 0; a := 0; rp := malloc(2); *rp := 0; *(rp + 1) := 0;\n\
             {{ r1 := x; {}; {}; {store} }} ||| {{ rs {} y; {} }}",
            pick(&BETWEEN),
            pick(&BETWEEN),
            pick(&[":=", ":acq="]),
            pick(&BACK)
        )
    };
    (0..count).map(|_| program()).collect()
}
