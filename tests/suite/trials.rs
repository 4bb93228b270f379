//! Programs on which a trial of a read could claim a dependency that some choice of justifications lacks.

use fastrand::Rng;

use crate::support::{Folder, json};

struct Picker(Rng);

impl Picker {
    fn of<T: ToString>(&mut self, options: &[T]) -> String {
        options[self.0.usize(..options.len())].to_string()
    }

    fn read(&mut self, register: &str, cell: &str) -> String {
        let plain = format!("{register} := {cell}");
        self.of(&[
            &plain,
            &plain,
            &plain,
            &format!("{register} :v= {cell}"),
            &format!("r9, {register} := cas(rlx, rlx, {cell}, 7, 2)"),
            &format!("r9, {register} := cas(rlx, rlx, {cell}, r1, 2)"),
            &format!("{register} := exchange(rlx, rlx, {cell}, r1)"),
        ])
    }

    /// Reads a cell once or twice, and stores if it likes the last value.
    fn arm(&mut self) -> String {
        let cell = self.of(&["x", "x", "z"]);
        let mut statements = vec![self.read("r3", &cell)];
        if self.0.bool() {
            statements.push(self.of(&["skip", &format!("{cell} := r3"), &format!("{cell} := 1"), "*rp := 1"]));
            statements.push(self.read("r3", &cell));
        }
        let test = self.of(&["r3 = r1", "r3 != r1", "r3 = 1", "r3 != 1", "r3 = 0", "r3 != 0", "true"]);
        format!("{}; if ({test}) {{ y := 1 }}", statements.join("; "))
    }
}

/// Threads that two forwarding contexts send down different arms, whose reads may have one label.
pub fn rereading(seed: u64, count: usize) -> Vec<String> {
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        let (before, number) = (pick.of(&["skip", "skip", "u := 1"]), pick.of(&[0, 1]));
        let split = format!("{before}; r2 := u; if (r2 = {number}) {{ {} }} else {{ {} }}", pick.arm(), pick.arm());
        let retry = "do { r4 := x; r5 := cas(rlx, rlx, x, r4, 2) } while (r5 = 0); y := 1";
        let (arm, other) = (pick.arm(), pick.of(&[&split, &split, retry]));
        let taken = pick.of(&["y := 1", "y := 1", &arm]);
        let tested = format!("if (r1 = 1) {{ {taken} }} else {{ {other} }}");
        format!(
            "x := 0; y := 0; z := 0; u := 0; p := {}; rp := p;\n{{ {}; {}; {} }} ||| {{ {}; rs :acq= y; x := 1 }}",
            pick.of(&["&x", "&z"]),
            pick.of(&["skip", "r0 := u", "u := 0", "r0 := z"]),
            pick.of(&["r1 := x", "r1 := x", "r1 :v= x", "r9, r1 := cas(rlx, rlx, x, 7, 2)"]),
            pick.of(&[&tested, &tested, &tested, &split]),
            pick.of(&["u := 1", "u := 1; z := 1", "skip"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that follow a pointer which they get from the end of a cycle.
pub fn chasing(seed: u64, count: usize) -> Vec<String> {
    const STEPS: [&str; 14] = [
        "rb := *ra",
        "rb := *ra",
        "rc := *rb",
        "rc := *ra",
        "rc := *(ra + 1)",
        "rc := p",
        "rc := *rq",
        "*ra := rb",
        "*ra := &y",
        "*ra :v= &y",
        "*rq := ra",
        "r1 := cas(rlx, rlx, ra, rb, &y)",
        "r1 := cas(rlx, rlx, p, ra, rb)",
        "q := ra; rc := q",
    ];
    const TESTS: [&str; 8] = ["ra = rb", "rb = rc", "rb != rc", "ra = rc", "rc = &y", "rb = &y", "ra = rq", "r1 = 1"];
    const EFFECTS: [&str; 7] = ["y := 1", "y := 1", "y := 1", "*ra := 1", "*rb := 1", "*rc := 1", "y := (rb = rc)"];
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        let mut arm = || {
            let (step, test, effect) = (pick.of(&STEPS), pick.of(&TESTS), pick.of(&EFFECTS));
            pick.of(&[&effect, &format!("{step}; {effect}"), &format!("{step}; if ({test}) {{ {effect} }}")])
        };
        let (then, otherwise) = (arm(), arm());
        let tested = format!("if ({}) {{ {then} }} else {{ {otherwise} }}", pick.of(&TESTS));
        format!(
            "y := 0; q := &y; rq := malloc(2); *rq := &y; *(rq + 1) := &q; p := {}; rb := &y; rc := &q;\n\
             {{ ra := p; {}; {} }} ||| {{ rs :acq= y; p := {} }}",
            pick.of(&["rq", "&q"]),
            pick.of(&STEPS),
            pick.of(&[&then, &tested, &tested]),
            pick.of(&["rq", "&q", "&y"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that store to the cell that they have read, or to one that it indexes, and load that again.
pub fn indexing(seed: u64, count: usize) -> Vec<String> {
    const CELLS: [&str; 4] = ["x", "x", "*(rt + r1)", "*(rt + 2 * r1)"];
    const STEPS: [&str; 8] = [
        "CELL := 5; r3 := CELL",
        "CELL := 6; r3 := CELL",
        "CELL := r1; r3 := CELL",
        "CELL := 1 - r4; r3 := CELL",
        "CELL :v= 5; r3 := CELL",
        "CELL := 5; r3 :v= CELL",
        "CELL := 5; r4 := CELL; r3 := CELL",
        "CELL := 5; CELL :v= 6; r3 := CELL",
    ];
    const EFFECTS: [&str; 8] = [
        "if (r3 = 5) { y := 1 }",
        "if (r3 != 5) { y := 1 }",
        "if (r3 != 6) { y := 1 }",
        "if (r3 = r4) { y := 1 }",
        "if (r3 != r4) { y := 1 }",
        "if (2 * r3 != 2 * r1) { y := 1 }",
        "y := r3 - 4",
        "y := r3 + r4",
    ];
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        let mut arm = || format!("{}; {}", pick.of(&STEPS), pick.of(&EFFECTS));
        let (one, other) = (arm(), arm());
        let split = format!("r2 := u; if (r2 = 0) {{ {one} }} else {{ {other} }}");
        let tested = |arm: &str| format!("if (r1 = 1) {{ r2 := u; y := 1 }} else {{ {arm} }}");
        let program = format!(
            "x := 0; y := 0; u := 0; rt := malloc(3); *rt := 0; *(rt + 1) := 0; *(rt + 2) := 0;\n\
             {{ r0 := u; r1 := x; {}; {} }} ||| {{ u := 1; rs :acq= y; x := 1 }}",
            pick.of(&["r4 := CELL", "r4 := CELL", "r4 := 1"]),
            pick.of(&[&one, &tested(&one), &tested(&split)]),
        );
        program.replace("CELL", &pick.of(&CELLS))
    };
    (0..count).map(|_| program()).collect()
}

/// Threads that store what they have read, and load it again.
pub fn copying(seed: u64, count: usize) -> Vec<String> {
    const STEPS: [&str; 14] = [
        "skip",
        "skip",
        "z := r1",
        "z := 1",
        "z := 2",
        "z := r1 | 1",
        "u := r2; r3 := u",
        "r2 := z",
        "r3 := z",
        "r3 :acq= z",
        "z := 2; r3 :acq= z",
        "*rp := r1",
        "if (r1 = 1) { z := r1; r2 := z } else { z := 1; r2 := z }",
        "if (r2 = 1) { u := 1 }",
    ];
    const EFFECTS: [&str; 6] = [
        "y := r2",
        "y := r3",
        "y := r2 - r1 + 1",
        "if (r2 = 1) { y := 1 }",
        "if (r3 = 1) { y := 1 }",
        "if (r2 = r1) { y := 1 }",
    ];
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        format!(
            "x := 0; y := 0; z := 0; u := 0; p := {}; rp := p;\n\
             {{ r1 := x; {}; {}; r2 := z; {}; {} }} ||| {{ {}; rs :acq= y; x := {} }}",
            pick.of(&["&z", "&u"]),
            pick.of(&["z := r1", "z := r1", "z := 1"]),
            pick.of(&STEPS),
            pick.of(&STEPS),
            pick.of(&EFFECTS),
            pick.of(&["skip", "z := 1"]),
            pick.of(&["1", "rs"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Two or three threads in a ring, each of which may hand on what it has read, or only seem to.
pub fn relaying(seed: u64, count: usize) -> Vec<String> {
    const STEPS: [&str; 20] = [
        "skip",
        "skip",
        "rb# := fadd(acq, rel, own#, 1)",
        "rb# := cas(acq, rel, own#, ra#, 1)",
        "OUT := 1; rb# :acq= own#",
        "OUT := 1; rb# := OUT",
        "OUT := ra#; own# :rel= 1",
        "if (ra# = 1) { OUT := 1; own# := 1 }",
        "rb# := IN",
        "rb# :v= IN",
        "rb# := OUT",
        "OUT := ra#",
        "OUT := ra# + 1; rb# := OUT",
        "own# := ra#; rb# := own#",
        "own# :v= ra#; rb# := own#",
        "own# :v= ra#; rb# := own#; ra# := own#",
        "rb# := exchange(rlx, rlx, OUT, ra#); rb# := OUT",
        "*rp := ra#; rb# := own1",
        "rb# := *rp",
        "rb# := IN; if (rb# = 2) { OUT := 1 }",
    ];
    const EFFECTS: [&str; 12] = [
        "OUT := ra#",
        "OUT := rb#",
        "OUT := 1",
        "OUT := 1",
        "OUT := ra# - rb# + 1",
        "OUT := ra# + rb#",
        "if (ra# = rb#) { OUT := 1 }",
        "if (ra# = 1) { OUT := ra# } else { OUT := 1 }",
        "if (ra# != 1) { OUT := 1 } else { OUT := rb# }",
        "if (rb# = 1) { OUT := ra# } else { OUT := 1 }",
        "if (ra# != 0) { OUT := ra#; OUT := 1 } else { OUT := 1 }",
        "if (ra# = rb#) { OUT := 1 } else { OUT := ra# }",
    ];
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        let ring = if pick.0.u8(..3) == 0 { &["x", "y", "z", "x"][..] } else { &["x", "y", "x"] };
        let thread = |(index, cells): (usize, &[&str])| {
            let text = format!("{{ rb# := 1; ra# := IN; {}; {} }}", pick.of(&STEPS), pick.of(&EFFECTS));
            text.replace('#', &(index + 1).to_string()).replace("IN", cells[0]).replace("OUT", cells[1])
        };
        let threads: Vec<String> = ring.windows(2).enumerate().map(thread).collect();
        let target = pick.of(&["&own1", "&own2", "&x"]);
        let start = format!("x := 0; y := 0; z := 0; own1 := 0; own2 := 0; own3 := 0; p := {target}; rp := p;");
        format!("{start}\n{}", threads.join(" ||| "))
    };
    (0..count).map(|_| program()).collect()
}

/// A thread uses a block and raises a flag, and another frees the block once it has seen that.
pub fn handing_over(seed: u64, count: usize) -> Vec<String> {
    const STEPS: [&str; 22] = [
        "r1 := *rb",
        "r1 := *rb",
        "r1 :na= *rb",
        "*rb := 1; r1 := *rb",
        "*rb := r1",
        "r2 := *rb",
        "rp := *(rb + 1); *rp := 1",
        "rp := *(rb + 1); *rp := 1",
        "rp := *(rb + 1); r2 := *rp",
        "rp := *(rb + 1); free(rp)",
        "rp := *(rb + 1); *rp := 1; r2 := z",
        "*(rb + 1) := rc; rp := *(rb + 1); *rp := r1",
        "r1 := *rb; *(rc + (r1 & 1)) := 1",
        "z := 1",
        "r2 := z",
        "z :na= r1",
        "r1 := peek(rb); r2 := peek(rb)",
        "r2 := peek(rb); if (r2 = 1) { r1 := peek(rb) }",
        "rp := *(rb + 2); free(rp)",
        "rp := *(rb + 2); r2 := *rp; free(rp)",
        "r2 := unset; if (r2 != 0) { rp := *(rb + 1); free(rp) }",
        "rp := *(rb + 1); free(rp); *rc := 1",
    ];
    const AFTERWARDS: [&str; 4] = ["skip", "skip", "own := r1 + r2; r4 := own", "own := r1; own := 1; r4 := own"];
    const FLAGS: [&str; 8] = [
        "flag := 1",
        "flag := 1",
        "flag := r1",
        "flag := r1 | r2",
        "if (r1 = 1) { flag := 1 }",
        "if (r2 = r1) { flag := 1 } else { z := 2 }",
        "r3 := fadd(rlx, rlx, flag, 1)",
        "flag := 2; flag := 1",
    ];
    let mut pick = Picker(Rng::with_seed(seed));
    let mut program = || {
        format!(
            "proc peek(rat) {{ rv :na= *rat; return rv }}\n\
             flag := 0; z := 0; r1 := 1; r2 := 1; rc := malloc(2); *rc := 0; rb := malloc(3); *rb := 1; *(rb + 1) := rc;\n\
             {{ {}; {}; {}; {} }} ||| {{ {}; rs {} flag; if (rs = 1) {{ free(rb) }} }}",
            pick.of(&STEPS),
            pick.of(&STEPS),
            pick.of(&FLAGS),
            pick.of(&AFTERWARDS),
            pick.of(&["skip", "skip", "z := 3", "*rb := 1"]),
            pick.of(&[":acq=", ":="]),
        )
    };
    (0..count).map(|_| program()).collect()
}

/// Whether the thread's first read of x can see a write that follows the thread's own write of y.
fn lets_its_write_pass(thread: &str) -> bool {
    let program = format!(
        "x := 0; y := 0; z := 0; u := 0; p := &x; rp := p;\n\
         {{ r1 := x; {thread} }} ||| {{ u := 1; rs :acq= y; x := 1 }} %% allow (r1 = 1 && rs = 1)"
    );
    let folder = Folder::new();
    json(&["check", &folder.write("a.lit", program)])[0]["holds"].as_bool().unwrap()
}

#[test]
fn a_read_that_may_be_forwarded_from_a_write_is_not_the_trials_to_choose() {
    for store in ["x := 5", "*rp := 5"] {
        let thread = format!("if (r1 = 1) {{ y := 1 }} else {{ {store}; r2 := x; if (r2 = 5) {{ y := 1 }} }}");
        assert!(lets_its_write_pass(&thread), "{thread}");
        assert!(!lets_its_write_pass(&thread.replace("r2 := x", "r2 :v= x")), "{thread}");
    }
}

/// Where r1 is not 1, a context that forwards u takes one arm, and one that fixes u the other. Between them they cover
/// every value of the second read of x.
#[test]
fn two_reads_with_one_label_have_one_value_though_one_is_a_cas() {
    let thread = "r0 := u; if (r1 = 1) { r2 := u; y := 1 } else { r2 := u; \
                  if (r2 = 0) { r3 :v= x; if (r3 = r1) { y := 1 } } \
                  else { r9, r3 := cas(rlx, rlx, x, 7, 7); if (r3 != r1) { y := 1 } } }";
    assert!(lets_its_write_pass(thread));
    assert!(!lets_its_write_pass(&thread.replace("r2 := u", "r2 :v= u")));
    let mirrored = thread
        .replace("r3 :v= x; if (r3 = r1)", "r3 := x; if (r3 != r1)")
        .replace("7); if (r3 != r1)", "7); if (r3 = r1)");
    assert!(lets_its_write_pass(&mirrored), "{mirrored}");
}

/// The two reads after the stores have one label, so no run has 5 in one and 6 in the other.
#[test]
fn a_read_that_is_not_forwarded_owes_nothing_to_the_write_before_it() {
    let arm = |value: i64| format!("x := {value}; r3 := x; if (r3 != {value}) {{ y := 1 }}");
    let thread = |other: i64| {
        let split = format!("if (r2 = 0) {{ {} }} else {{ {} }}", arm(5), arm(other));
        format!("r0 := u; if (r1 = 1) {{ r2 := u; y := 1 }} else {{ r2 := u; {split} }}")
    };
    assert!(lets_its_write_pass(&thread(6)));
    assert!(!lets_its_write_pass(&thread(5)));
}

/// The last read has the value of the copy, but from the other thread. The copy is elided, so nothing depends on r1.
#[test]
fn a_copy_that_is_overwritten_hands_no_dependency_on() {
    let folder = Folder::new();
    let program = "x := 0; y := 0; z := 0; { r1 := x; z := r1; r2 := z; z := 2; r3 :acq= z; y := r3 } \
                   ||| { z := 1; rs :acq= y; x := rs } %% allow (r1 = 1 && r2 = 1 && r3 = 1)";
    assert_eq!(json(&["check", &folder.write("a.lit", program)])[0]["holds"], true);
}

/// Each thread has a pointer that it cannot know before the cycle closes, and every guess at it is in vain.
#[test]
fn no_address_is_guessed_for_a_write_that_depends_on_it() {
    let thread = |n: usize| {
        let cell = |offset: usize| format!("*(rslots + rticket{n} + {offset})");
        let stores: String =
            (0..6).map(|offset| format!("rseen{n} := {}; {} := {n}; ", cell(offset), cell(offset))).collect();
        format!("{{ rticket{n} := fetch_add(rlx, rlx, next, 8); {stores} skip }}")
    };
    let threads: Vec<String> = (1..=4).map(thread).collect();
    let folder = Folder::new();
    let program = format!("rslots := malloc(32); next := 0; {} %% forbid (@next != 32)", threads.join(" ||| "));
    let record = &json(&["check", &folder.write("a.lit", program)])[0];
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &24.into()));
}

/// The errors where one thread does this with a block, and another frees it once it has seen the flag.
fn errors_of_a_user(user: &str) -> serde_json::Value {
    let folder = Folder::new();
    let program = format!(
        "flag := 0; z := 0; rb := malloc(1); *rb := &z; {{ {user} }} ||| {{ rs :acq= flag; if (rs = 1) {{ free(rb) }} }}"
    );
    json(&["check", &folder.write("a.lit", program)])[0]["undefined"].clone()
}

/// If the load is forwarded it is no access, and if it is not the flag depends on it.
#[test]
fn an_access_that_may_be_merged_is_judged_where_it_is_not() {
    assert_eq!(errors_of_a_user("*rb :rel= 1; r1 := *rb; flag := r1"), serde_json::json!(["use-after-free"]));
    assert_eq!(errors_of_a_user("r0 := *rb; r1 := *rb; flag := r0 && r1"), serde_json::json!([]));
    assert_eq!(errors_of_a_user("r0 := *rb; r1 := *rb; flag := r0 && 1"), serde_json::json!(["use-after-free"]));
}

/// The access through the pointer may hit the flag, so the flag waits for that access or for the pointer.
#[test]
fn an_access_through_a_pointer_puts_the_pointer_before_later_stores() {
    assert_eq!(errors_of_a_user("rp := *rb; *rp := 1; flag := 1"), serde_json::json!([]));
    assert_eq!(errors_of_a_user("rp := *rb; r1 := *rp; flag := 1"), serde_json::json!([]));
    assert_eq!(errors_of_a_user("rp := *rb; flag := 1; *rp := 1"), serde_json::json!(["use-after-free"]));
}
