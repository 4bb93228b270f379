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
