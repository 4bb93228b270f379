//! Seeded random programs in the shapes that have led to a wrong verdict. A shape that is found belongs here.

use fastrand::Rng;

/// Cell 1 holds the only 1 in memory.
const TABLE: &str = "rp := malloc(2); *rp := 0; *(rp + 1) := 1;";

/// Threads that answer the first one's store to y, perhaps through a cycle, a free or a lock.
const PARTNERS: &[&str] = &[
    "x := 1; r5 := y; z := r5",
    "x := 1; r5 := y; z := r5",
    "x :rel= 1; r5 :acq= y; z := r5",
    "r5 := y; z := r5; x := 1",
    "r5 := y; x := r5 + 1",
    "r5 := y; r6 := y; x := 1; z := r5 + r6",
    "x := 1; x := 2; r5 := y; z := r5",
    "x := 1; x := 0; x := 1; r5 := y; if (r5 = 1) { z := 1 }",
    "x := 1; r5 := y; if (r5 = 1) { free(rp) }",
    "x := 1; r5 := y; if (r5 != 0) { free(rp) }",
    "x :rel= 1; r5 :acq= y; if (r5 != 0) { free(rp) }",
    "x := 1; r5 := y; z := r5 & 1",
    "x := 1; r5 := y; if (r5 = 1) { *rp := 1 }",
    "x := 1; do { r5 := y } while (r5 = 0); z := 1",
    "x := 1; r5 := y; if (r5 = 1) { rq := malloc(1); p := rq }",
    "lock; x := 1; r5 := y; unlock",
    "x := 1; fence(sc); r5 := y; z := r5",
    "x :sc= 1; r5 :sc= y; z :sc= r5",
];

struct Picker(Rng);

impl Picker {
    fn one(&mut self, from: &[&'static str]) -> &'static str {
        from[self.0.usize(..from.len())]
    }

    fn some(&mut self, from: &[&'static str], most: usize) -> Vec<&'static str> {
        (0..self.0.usize(..=most)).map(|_| self.one(from)).collect()
    }

    fn chance(&mut self, one_in: u8) -> bool {
        self.0.u8(..one_in) == 0
    }

    /// The globals and the block. Now and then a global or a cell has no value.
    fn setup(&mut self) -> String {
        let globals = if self.chance(25) { "x := 0; y := 0;" } else { "x := 0; y := 0; z := 0;" };
        let block = match self.0.u8(..5) {
            0 | 2 => "rp := malloc(1); *rp := 0;",
            1 => "rp := malloc(2); *rp := 0;",
            _ => TABLE,
        };
        format!("{globals} {block} p := rp;")
    }

    fn partners(&mut self) -> String {
        let third = ["r7 := y; r8 := y", "x := 2", "r7 := z; x := r7", "z := 1; fence(sc); r7 := x"];
        let partner = self.one(PARTNERS);
        if self.chance(8) {
            format!("{{ {partner} }} ||| {{ {} }}", self.one(&third))
        } else {
            format!("{{ {partner} }}")
        }
    }

    fn retry_loop(&mut self) -> String {
        let test = self.one(&[
            "r1 := x",
            "r1 := x",
            "r1 :v= x",
            "r1 :acq= x",
            "r1 :acq= x",
            "r1 :acq= x",
            "r1 :acq= x; fence(acq)",
            "r1 := x; fence(acq)",
            "r1 :sc= x",
            "r1 := cas(acq, rlx, x, 1, 2)",
            "r1 := cas(rlx, rlx, x, 1, 2)",
            "r1 := fadd(acq, rel, x, 0)",
            "x := 1; r1 := x",
            "lock; r1 :acq= x",
            "lock; r1 :acq= x; if (r1 = 0) { y := 1 }; fence(relacq)",
            "lock; r1 := x; unlock",
        ]);
        let extras = [
            "r2 :acq= *(rp + (r0 & 1))",
            "if (r1 = 0) { r2 :acq= *(rp + (r0 & 1)) }",
            "r2 := 1 / (r1 + 1 - r0)",
            "r2 := 1 / (r1 + 1 - r0)",
            "if (r1 = 0) { r2 :acq= *(rp + (r0 & 1)) }",
            "r2 :acq= *rp",
            "r2 := fadd(acq, rel, rp, 0)",
            "y :rel= r1 + 1; fence(relacq)",
            "y := 1; fence(relacq)",
            "if (r1 = 0) { y := 2 }; fence(relacq)",
            "if (r1 = 0) { unlock }",
            "fence(relacq)",
            "fence(sc)",
            "do { r2 :acq= x } while (r2 = 2)",
        ];
        let mut body = if self.chance(3) { Vec::new() } else { vec![self.one(&extras)] };
        body.insert(if self.chance(4) { body.len() } else { 0 }, test);
        let guard = self.one(&[
            "r1 = 0",
            "r1 = 0",
            "r1 = 0",
            "r1 != 1",
            "r1 != (r0 & 1)",
            "r1 != r0",
            "r1 = (r0 & 1)",
            "r1 = rk",
        ]);
        let body = body.join("; ");
        if self.chance(6) {
            format!("r1 := x; while ({guard}) {{ {body} }}")
        } else {
            format!("do {{ {body} }} while ({guard})")
        }
    }

    /// A loop with a read before it that its guard may use, and a store after it.
    fn looping(&mut self) -> String {
        let before = self.one(&[
            "r0 := z",
            "r0 := z",
            "r0 := z",
            "r0 :acq= z",
            "r0 := *rp",
            "r0 := z; if (r0 = 1) { rk := 1 }",
            "do { r0 := z } while (r0 = 2)",
            "skip",
        ]);
        let after = self.one(&[
            "y := 1",
            "y := 1",
            "y := 1",
            "y := r1",
            "y := r0 + 1",
            "y := r1 - (r0 & 1) + 1",
            "r3 := x; y := 1",
            "r3 := x; r4 := x; y := 1",
            "y :rel= 1",
            "unlock; y := 1",
            "unlock",
            "r3 := fadd(rlx, rlx, rp, 1); y := r3",
        ]);
        let other_arms = [
            "y := 1",
            "r2 :v= x; if (r2 != 0) { y := 1 }",
            "r2 :v= x; r3 :v= x; r4 :v= x; if (r4 != 0) { y := 1 }",
            "do { r2 := x } while (r2 != 1); y := 1",
        ];
        let mut rest = format!("{}; {after}", self.retry_loop());
        if self.chance(5) {
            rest = format!("if (r0 = 0) {{ {rest} }} else {{ {} }}", self.one(&other_arms));
        }
        format!("{}\n{{ {before}; {rest} }}\n||| {}", self.setup(), self.partners())
    }

    /// A retried iteration that may fail, but only on a value that comes back from the store after the loop.
    fn failing_retry(&mut self) -> String {
        let test = self.one(&["r1 := x", "r1 :acq= x", "r1 :acq= x", "r1 := fadd(acq, rel, x, 0)"]);
        let risk = self.one(&[
            "r2 := 1 / (r1 + 1 - r0)",
            "r2 := 1 / (r1 + 2 - r0)",
            "if (r1 = 0) { r2 :acq= *(rp + (r0 & 1)) }",
            "r2 :acq= *(rp + (r0 & 1 & (r1 + 1)))",
            "if (r1 = 0) { r2 :acq= *(rp + (r0 & 1)); r3 := 1 / (1 - r2) }",
            "do { r2 :acq= x; r3 := 1 / (r2 + 1 - r0) } while (r2 = 0)",
        ]);
        let rest = self.one(&["", "", "; fence(acq)", "; u :rel= r1; fence(relacq)"]);
        let partner = self.one(&PARTNERS[..7]);
        format!(
            "{}\n{{ r0 := z; do {{ {test}; {risk}{rest} }} while (r1 = 0); y := 1 }}\n||| {{ {partner} }}",
            self.setup()
        )
    }

    /// No loop, but computed addresses, RMWs on the block, and errors that need a later store to come first.
    fn straight(&mut self) -> String {
        let steps = [
            "r2 := *(rp + (r0 & 1))",
            "r2 :acq= *(rp + (r0 & 1))",
            "r2 := *(rp + (r0 & 1)); r3 := *(rp + (r2 & 1))",
            "r2 := *(rp + r0 - r0 + 1)",
            "*(rp + (r0 & 1)) := 1",
            "r2 := *rp",
            "rs := p; r2 :acq= *rs",
            "r2 := fadd(rlx, rlx, rp, 1)",
            "r2 := fadd(acq, rlx, rp, 1)",
            "r2 := cas(rlx, rlx, rp, 0, 1)",
            "r2 := fadd(rlx, rlx, rp + (r0 & 1), 1)",
            "r2 := 1 / (1 - r0)",
            "if (r0 = 1) { r2 := *(rp + 1) } else { r2 := *rp }",
            "r1 := x",
            "fence(sc); r1 := x",
            "r1 :sc= x",
        ];
        let last = self.one(&["y := 1", "y := r2", "y := r2", "y := r3", "if (r2 = 1) { y := 1 }", "y :sc= 1"]);
        let mut own = vec!["r0 := z", self.one(&steps)];
        own.extend(self.some(&steps, 1));
        own.push(last);
        format!("{}\n{{ {} }}\n||| {}", self.setup(), own.join("; "), self.partners())
    }

    /// Three threads with sc accesses among weaker ones, where psc is not an order in which they can run.
    fn mixed_sc(&mut self) -> String {
        let first = self.one(&["x :sc= 1; y :rel= 1", "x :sc= 1; y := 1", "x := 1; fence(sc); y := 1"]);
        let relay = self.one(&[
            "do { r1 := cas(sc, sc, y, 1, 2) } while (r1 = 0); r2 := y",
            "do { r1 :sc= y } while (r1 = 0); r2 :sc= z",
            "do { r1 := y } while (r1 = 0); z := r1",
        ]);
        let last = self.one(&["y :sc= 3; r3 :sc= x", "z :sc= 3; r3 :sc= x", "r4 := z; fence(sc); r3 := x"]);
        format!("x := 0; y := 0; z := 0;\n{{ {first} }} ||| {{ {relay} }} ||| {{ {last} }}")
    }

    /// A guarantee that reaches a thread only through the code after the join.
    fn guaranteed(&mut self) -> String {
        let own = self.one(&["y := r0", "if (r0 = 1) { y := 1 }", "do { r1 :acq= x } while (r1 = 0); y := r0"]);
        let after = self.one(&[
            "r9 := r0",
            "r9 := r0 & 1",
            "if (r0 > 0) { r9 := 1 }",
            "ri := 0; while (ri < (r0 & 3)) { ri := ri + 1 }; r9 := ri",
        ]);
        format!("[r9 = 1] %% {}\n{{ r0 := z; {own} }}\n||| {{ {} }};\n{after}", self.setup(), self.one(&PARTNERS[..7]))
    }

    /// Two threads that differ only in their own blocks, and a look at the addresses that they leave.
    fn twins(&mut self) -> String {
        let steps = [
            "rwN := cas(rlx, rlx, p, 0, rbN); if (rwN = 0) { q := rbN }",
            "rwN := cas(acq, rel, p, 0, rbN)",
            "p := rbN",
            "rsN := p; q := rsN",
            "rsN :acq= p; if (rsN != 0) { rvN := *rsN; x := rvN + 1 }",
            "do { rgN := cas(acq, rlx, z, 0, 1) } while (rgN = 0); rtN := x; x := rtN + 1; z :rel= 0",
            "rtN := fadd(rlx, rlx, x, 1); *rbN := rtN",
            "rsN := p; if (rsN < rbN) { x := 1 }",
        ];
        let mut own = vec![self.one(&steps)];
        own.extend(self.some(&steps, 1));
        let [one, other] = ["1", "2"].map(|number| own.join("; ").replace('N', number));
        let look =
            self.one(&["y := ra < rc", "y := ra = rc", "y := (ra - rc) > 0", "y := (ra >> 33) & 1", "y := ra != 0"]);
        format!(
            "p := 0; q := 0; x := 0; z := 0; rb1 := malloc(1); rb2 := malloc(1); *rb1 := 0; *rb2 := 0;\n\
             {{ {one} }}\n||| {{ {other} }};\nra := p; rc := q; {look}"
        )
    }

    /// Arbitrary values that steer branches and addresses, beside enough writers to divide the search into tasks.
    fn wide(&mut self) -> String {
        let steering = [
            "if ((r1 & 3) = 1) { y := 1 }",
            "if (r1 * 2 = 1) { y := 2 }",
            "if ((r1 | 4) = 2) { y := 3 }",
            "if (r1 * r1 = 2) { y := 4 }",
            "*(rp + (r1 & 1)) := 1",
            "*(rp + ((r1 >> 1) & 1)) := (r1 = 1)",
            "r2 := *(rp + (r1 & 1)); y := r2",
            "if (r1 = 5) { y := 5 }",
        ];
        let mut own = vec![self.one(&steering)];
        own.extend(self.some(&steering, 2));
        let own = format!("r1 := x; {}", own.join("; "));
        let writers = if self.chance(2) {
            (1..=5).map(|value| format!("{{ u := {value} }}")).collect::<Vec<_>>()
        } else {
            (1..=2)
                .map(|value| {
                    format!(
                        "{{ {} }}",
                        "a := N; b := N; c := N; d := N; e := N; f := N; g := N".replace('N', &value.to_string())
                    )
                })
                .collect()
        };
        let writers = writers.join(" ||| ");
        if self.chance(2) {
            format!("y := 0; {TABLE} {own};\n{writers}")
        } else {
            format!("y := 0; {TABLE}\n{{ {own} }} ||| {writers}")
        }
    }

    /// Threads that only copy values and look them up in the table, so that a 1 can only come out of thin air.
    fn lookup(&mut self) -> String {
        let steps = [
            "r1 := *(rp + (r1 & 1))",
            "r1 :acq= *(rp + (r1 & 1))",
            "r1 := fadd(rlx, rlx, rp + (r1 & 1), 0)",
            "r1 := *(rp + (r1 = 1))",
            "z := r1; r1 := z",
            "p := rp + (r1 & 1); rs := p; r1 := *rs",
            "if ((r1 & 1) = 1) { r1 := *(rp + 1) } else { r1 := *rp }",
            "rs := *(rp + (r1 & 1)); *(rq + (rs & 1)) := 0; r1 := *rq; r1 := r1 & 1",
        ];
        let mut own = vec![self.one(&steps)];
        own.extend(self.some(&steps, 2));
        format!(
            "x := 0; y := 0; z := 0; p := 0; {TABLE} rq := malloc(2); *rq := 1; *(rq + 1) := 1;\n\
             {{ r0 := x; r1 := r0; {}; y := r1 }} ||| {{ r5 := y; x := r5 }}\n%% forbid (r0 != 0)",
            own.join("; ")
        )
    }
}

fn programs(seed: u64, count: usize, make: impl Fn(&mut Picker, usize) -> String) -> Vec<String> {
    let mut picker = Picker(Rng::with_seed(seed));
    (0..count).map(|index| make(&mut picker, index)).collect()
}

/// Programs for the explorer. Most of them loop.
pub fn for_the_explorer(seed: u64, count: usize) -> Vec<String> {
    programs(seed, count, |picker, index| match index % 20 {
        0 | 10 => picker.twins(),
        1 => picker.mixed_sc(),
        11 => picker.guaranteed(),
        2..=6 => picker.straight(),
        7 | 17 => picker.failing_retry(),
        _ => picker.looping(),
    })
}

pub fn without_loops(seed: u64, count: usize) -> Vec<String> {
    programs(seed, count, |picker, _| picker.straight())
}

pub fn wide_searches(seed: u64, count: usize) -> Vec<String> {
    programs(seed, count, |picker, _| picker.wide())
}

/// Each claims that its first read gets 0.
pub fn lookups(seed: u64, count: usize) -> Vec<String> {
    programs(seed, count, |picker, _| picker.lookup())
}
