//! Seeded random programs.

use std::fmt;

use fastrand::Rng;

pub const GLOBALS: [&str; 3] = ["x", "y", "z"];

/// A register is named by its thread and its index there.
pub type Register = (usize, usize);

#[derive(Clone, Copy, Debug)]
pub enum Value {
    Constant(i64),
    Copy(Register),
    Successor(Register),
    Difference(Register, Register),
}

#[derive(Clone, Debug)]
pub enum Step {
    Load(Register, usize, &'static str),
    Store(usize, Value, &'static str),
    Fence(&'static str),
    Add(Register, usize, [&'static str; 2]),
    Cas(Register, usize, i64, i64, [&'static str; 2]),
    If(Register, i64, Vec<Step>, Vec<Step>),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub threads: Vec<Vec<Step>>,
    pub globals: [&'static str; 3],
    pub register_prefix: &'static str,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub sc: bool,
    pub plain: bool,
    /// Whether values are only ever copied, so that none can be new.
    pub copies_only: bool,
}

pub const ANY: Style = Style { sc: true, plain: false, copies_only: false };

struct Maker {
    rng: Rng,
    style: Style,
    globals: usize,
    thread: usize,
    registers: usize,
}

pub fn programs(seed: u64, count: usize, style: Style) -> Vec<Program> {
    let mut maker = Maker { rng: Rng::with_seed(seed), style, globals: 0, thread: 0, registers: 0 };
    (0..count).map(|_| maker.program()).collect()
}

impl Maker {
    fn program(&mut self) -> Program {
        self.globals = if self.rng.u8(..4) == 0 { 3 } else { 2 };
        let count = if self.rng.u8(..4) == 0 { 3 } else { 2 };
        let threads = (0..count).map(|thread| self.thread(thread, 6 - count)).collect();
        Program { threads, globals: GLOBALS, register_prefix: "r" }
    }

    /// Most threads have the shape of load buffering, which is where the models differ.
    fn thread(&mut self, thread: usize, most: usize) -> Vec<Step> {
        (self.thread, self.registers) = (thread, 0);
        let mut steps = Vec::new();
        if self.rng.u8(..4) > 0 {
            steps.push(Step::Load(self.fresh(), thread % self.globals, self.order("acq")));
        }
        steps.extend((0..self.rng.usize(1..most)).map(|_| self.step(true)).collect::<Vec<_>>());
        if self.rng.bool() {
            steps.push(Step::Store((thread + 1) % self.globals, self.value(), self.order("rel")));
        }
        steps
    }

    fn fresh(&mut self) -> Register {
        self.registers += 1;
        (self.thread, self.registers - 1)
    }

    fn known(&mut self) -> Register {
        (self.thread, self.rng.usize(..self.registers))
    }

    fn order(&mut self, stronger: &'static str) -> &'static str {
        match self.rng.u8(..10) {
            0 | 1 => stronger,
            2 if self.style.sc => "sc",
            _ => "rlx",
        }
    }

    fn access_order(&mut self, stronger: &'static str) -> &'static str {
        if self.style.plain && self.rng.u8(..6) == 0 { "na" } else { self.order(stronger) }
    }

    fn value(&mut self) -> Value {
        match self.rng.u8(..if self.style.copies_only { 6 } else { 8 }) {
            _ if self.registers == 0 => Value::Constant(self.rng.i64(1..3)),
            0..3 => Value::Constant(self.rng.i64(1..3)),
            3..6 => Value::Copy(self.known()),
            6 => Value::Successor(self.known()),
            _ => Value::Difference(self.known(), self.known()),
        }
    }

    fn step(&mut self, may_branch: bool) -> Step {
        let global = self.rng.usize(..self.globals);
        match self.rng.u8(..14) {
            0..3 => Step::Load(self.fresh(), global, self.access_order("acq")),
            3 => Step::Fence(["acq", "rel", "relacq", "sc"][self.rng.usize(..3 + usize::from(self.style.sc))]),
            4 if !self.style.copies_only => Step::Add(self.fresh(), global, [self.order("acq"), self.order("rel")]),
            5 => Step::Cas(self.fresh(), global, self.rng.i64(0..2), 2, [self.order("acq"), self.order("rel")]),
            6..10 if may_branch && self.registers > 0 => {
                let (register, tested) =
                    (self.known(), if self.style.copies_only && self.rng.bool() { 42 } else { self.rng.i64(0..3) });
                let mut then: Vec<Step> = (0..self.rng.u8(1..3)).map(|_| self.step(false)).collect();
                let mut otherwise: Vec<Step> = (0..self.rng.u8(..2)).map(|_| self.step(false)).collect();
                if self.rng.bool() {
                    then.push(Step::Store(global, self.value(), "rlx"));
                    otherwise.push(Step::Store(global, Value::Constant(1), "rlx"));
                }
                Step::If(register, tested, then, otherwise)
            }
            _ => Step::Store(global, self.value(), self.access_order("rel")),
        }
    }
}

impl Program {
    pub fn register(&self, (thread, index): Register) -> String {
        format!("{}{thread}_{index}", self.register_prefix)
    }

    fn block(&self, steps: &[Step]) -> String {
        let r = |register: &Register| self.register(*register);
        let value = |value: &Value| match value {
            Value::Constant(constant) => constant.to_string(),
            Value::Copy(a) => r(a),
            Value::Successor(a) => format!("{} + 1", r(a)),
            Value::Difference(a, b) => format!("{} - {} + 1", r(a), r(b)),
        };
        let step = |step: &Step| match step {
            Step::Load(to, at, order) => format!("{} := {}.load({order})", r(to), self.globals[*at]),
            Step::Store(at, stored, order) => format!("{}.store({}, {order})", self.globals[*at], value(stored)),
            Step::Fence(order) => format!("fence({order})"),
            Step::Add(to, at, [read, write]) => format!("{} := fadd({read}, {write}, {}, 1)", r(to), self.globals[*at]),
            Step::Cas(to, at, old, new, [read, write]) => {
                format!("{} := cas({read}, {write}, {}, {old}, {new})", r(to), self.globals[*at])
            }
            Step::If(tested, constant, then, otherwise) => {
                format!("if ({} = {constant}) {} else {}", r(tested), self.block(then), self.block(otherwise))
            }
        };
        format!("{{ {} }}", steps.iter().map(step).collect::<Vec<_>>().join("; "))
    }

    /// The program with about half of its orders made stronger.
    pub fn strengthened(&self, rng: &mut Rng) -> Self {
        fn strengthen(steps: &mut [Step], rng: &mut Rng) {
            for step in steps {
                let orders = match step {
                    Step::Load(_, _, order) => vec![(order, "acq")],
                    Step::Store(_, _, order) => vec![(order, "rel")],
                    Step::Fence(order) => vec![(order, "sc")],
                    Step::Add(.., [read, write]) | Step::Cas(.., [read, write]) => vec![(read, "acq"), (write, "rel")],
                    Step::If(.., then, otherwise) => {
                        [then, otherwise].into_iter().for_each(|arm| strengthen(arm, rng));
                        Vec::new()
                    }
                };
                orders
                    .into_iter()
                    .filter(|_| rng.bool())
                    .for_each(|(order, next)| *order = if *order == "rlx" { next } else { "sc" });
            }
        }
        let mut stronger = self.clone();
        stronger.threads.iter_mut().for_each(|thread| strengthen(thread, rng));
        stronger
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.globals.iter().try_for_each(|global| write!(f, "{global} := 0; "))?;
        write!(f, "\n{}", self.threads.iter().map(|thread| self.block(thread)).collect::<Vec<_>>().join("\n||| "))
    }
}

/// Programs that pass a block about and free it, some of them too early.
pub fn heap_programs(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let user = [
        "r1 := *rp",
        "*rp := 1",
        "rq := p; r2 := *rq",
        "r3 := *rp; y := r3",
        "fence(rel)",
        "r4 := cas(acq, rel, y, 0, 1)",
        "y := 2",
        "rq := p; *rq := 2",
    ];
    let owner = [
        "r5 := x; if (r5 = 1) { free(rp) }",
        "r5 :acq= x; if (r5 = 1) { free(rp) }",
        "r5 := x; r6 := y; if (r5 + r6 = 2) { rt := p; free(rt) }",
        "r5 := x; r6 := x; if (r5 = r6) { free(rp) }",
    ];
    let signal = ["x := 1", "x :rel= 1", "x := 2; x := 1", "r7 := y; x := r7 * 0 + 1", "if (r1 = 0) { x := 1 }"];
    let mut pick = |from: &[&'static str]| from[rng.usize(..from.len())];
    let program = |_| {
        format!(
            "rp := malloc(1); *rp := 0; p := rp; x := 0; y := 0;\n{{ {}; {}; {} }} ||| {{ {} }}",
            pick(&user),
            pick(&user),
            pick(&signal),
            pick(&owner)
        )
    };
    (0..count).map(program).collect()
}

/// One thread with a retry loop, a statement to a line, and another that may let it out. Line 3 reads before the loop.
pub fn retry_loops(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let first = ["r1 :acq= x", "r1 :acq= x", "r1 := x", "r1 := cas(acq, rlx, x, 1, 2)", "r1 := cas(acq, rel, x, 1, 2)"];
    let body = [
        "r2 := y",
        "r2 :acq= y",
        "z := 1",
        "z :rel= 2",
        "z := r1",
        "z := r2",
        "y :rel= 2",
        "fence(relacq)",
        "fence(relacq)",
        "fence(acq)",
        "if (r1 = 1) { z := 3 }",
    ];
    let guard = ["r1 = 0", "r1 = 0", "r1 = 0", "r1 != 1", "r1 != r0", "r1 = 0 && r0 = 0"];
    let after = ["r3 := y", "y := 3", "r3 := z"];
    let other = [
        "y := 1; x :rel= 1",
        "x := 1; y := 1",
        "r4 := z; x := 1",
        "r4 := z; y := r4; x := 1",
        "r4 := z; r5 := z; x :rel= 1",
        "r4 := y; x := 1",
    ];
    let program = |_| {
        let mut lines: Vec<&str> = (0..rng.usize(..3)).map(|_| body[rng.usize(..body.len())]).collect();
        lines.insert(rng.usize(..=lines.len()), first[rng.usize(..first.len())]);
        let [guard, after, other] = [&guard[..], &after, &other].map(|from| from[rng.usize(..from.len())]);
        format!(
            "x := 0; y := 0; z := 0;\n{{\nr0 := y;\ndo {{\n{}\n}} while ({guard});\n{after}\n}} ||| {{ {other} }}",
            lines.join(";\n")
        )
    };
    (0..count).map(program).collect()
}
