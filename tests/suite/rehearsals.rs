//! Programs on which a rehearsal could miss a write that ends a wait.

use fastrand::Rng;

use crate::support::{Folder, json, json_of, records};

/// What a thread does between its first read, into `ra`, and its last write. `#` is its number.
const STEPS: [&str; 31] = [
    "skip",
    "rb# := side",
    "rb# := side",
    "rb# :acq= side",
    "side := 1",
    "side := 1",
    "side := rb# + 1",
    "side := ra#",
    "rb# := fadd(rlx, rlx, side, 1)",
    "rb# := *(rt + 2)",
    "rb# := *(rt + (ra# & 1))",
    "rb# := *(rt + rb#)",
    "rb# := *ra#",
    "rp# := p; rb# := *rp#",
    "rp# := p; *rp# := 1",
    "rp# := p; *rp# := 1; rb# := side",
    "p := &side",
    "p := &OUT",
    "rp# := malloc(1); *rp# := 1; p := rp#",
    "rp# := p; rb# := *rp#; rn# := malloc(1); *rn# := 0; p := rn#",
    "rn# := malloc(2); *rn# := 0; p := rn#; rp# := p; rb# := *(rp# + (rb# & 1))",
    "rp# := p; p := rp#",
    "*(rt + 1) := 1",
    "own# := 1; rb# :acq= own#",
    "own# := ra#; rb# :acq= own#",
    "own# := rb#; rb# := own#",
    "IN := 1; rb# := IN",
    "rb# := IN",
    "if (ra# = 1) { own# := 1 } else { own# := 2 }; rb# := own#",
    "if (ra# = 1) { side := 1 } else { side := 2 }",
    "{ side := 1 } ||| { rb# := side }",
];

const EFFECTS: [&str; 12] = [
    "OUT := 1",
    "OUT := 1",
    "OUT := rb#",
    "OUT := rb#",
    "OUT := ra#",
    "if (rb# = 1) { OUT := 1 }",
    "if (ra# = 1) { OUT := 1 }",
    "if (ra# = 1) { OUT := 1 } else { OUT := rb# }",
    "if (ra# = 1) { OUT := 1 } else { rc# := side; OUT := rc# }",
    "if (ra# = 1) { OUT := 1 } else { OUT := 2 }",
    "if (ra# != 0) { OUT := rb# } else { put(&OUT) }",
    "if (rb# != 0) { put(&OUT) }",
];

/// Two or three threads in a ring, whose writes may need what other threads write on the side.
pub fn rehearsing(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut program = || {
        let ring = if rng.u8(..4) == 0 { &["x", "y", "z", "x"][..] } else { &["x", "y", "x"] };
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let thread = |(index, cells): (usize, &[&str])| {
            let [step, next, effect] = [pick(&STEPS), pick(&STEPS[..10]), pick(&EFFECTS)];
            let text = format!("{{ rb# := 0; ra# := IN; {next}; {step}; {effect} }}");
            text.replace('#', &(index + 1).to_string()).replace("IN", cells[0]).replace("OUT", cells[1])
        };
        let threads: Vec<String> = ring.windows(2).enumerate().map(thread).collect();
        format!(
            "proc put(rcell) {{ *rcell := 1 }}\n\
             x := 0; y := 0; z := 0; side := 0; own1 := 0; own2 := 0; own3 := 0;\n\
             rt := malloc(3); *rt := 1; *(rt + 1) := 0; p := rt + 1;\n{}",
            threads.join(" ||| ")
        )
    };
    (0..count).map(|_| program()).collect()
}

/// The arms of a thread allocate one block at different times, so that it may come by the address beforehand.
pub fn allocating(seed: u64, count: usize) -> Vec<String> {
    const STORES: [&str; 5] = ["c := rp", "c := rp", "c :v= rp", "c := &z", "rc := p; *rc := rp"];
    const USES: [&str; 3] = ["y := rv", "rw := *(rt + (rv & 1)); y := rw", "if (rv = 1) { y := 1 }"];
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut program = || {
        let (birth, look) = ("rq := malloc(1); *rq := 0", format!("rr := c; rv := *rr; {}", pick(&USES)));
        let otherwise = pick(&["BIRTH; STORE; LOOK", "c := &z; LOOK; BIRTH; STORE", "BIRTH; LOOK; STORE"])
            .replace("BIRTH", birth)
            .replace("STORE", &pick(&STORES).replace("rp", "rq"))
            .replace("LOOK", &look);
        format!(
            "x := 0; y := 0; z := 0; c := &z; p := &c; rt := malloc(2); *rt := 0; *(rt + 1) := 1;\n\
             {{ r0 := x; rp := g; if (r0 = 1) {{ {}; {look}; {} }} else {{ {otherwise} }} }} |||\n\
             {{ rs :acq= y; if (rs = 1) {{ x := 1 }} }}",
            pick(&STORES),
            pick(&[birth, birth, "skip"]),
        )
    };
    (0..count).map(|_| program()).collect()
}

fn check(program: &str, flags: &[&str]) -> serde_json::Value {
    let folder = Folder::new();
    json(&[&["check", &folder.write("a.lit", program)], flags].concat())[0].clone()
}

/// Each thread has to get one write out before the other can make its next.
#[test]
fn a_write_that_ends_a_wait_may_need_several_rounds() {
    let program = |first: &str| {
        format!(
            "x := 0; y := 0; u := 0; v := 0;
             {{ r1 := x; u := {first}; r2 := v; if (r2 = 2) {{ y := 1 }} }} |||
             {{ r3 := y; r4 := u; v := r4 + 1; x := r3 }} %% allow (r1 = 1 && r3 = 1)"
        )
    };
    assert_eq!(check(&program("1"), &[])["holds"], true);
    assert_eq!(check(&program("r1"), &[])["holds"], false);
}

#[test]
fn a_write_that_ends_a_wait_may_need_an_uninitialised_read() {
    let program = |start: &str| {
        format!(
            "x := 0; y := 0; rt := malloc(1); {start};
             {{ r1 := x; r2 := *rt; if (r2 = 7) {{ y := 1 }} }} ||| {{ r3 :acq= y; x := 1 }} %% allow (r1 = 1 && r3 = 1)"
        )
    };
    assert_eq!(check(&program("skip"), &[])["holds"], true);
    assert_eq!(check(&program("*rt := 0"), &[])["holds"], false);
}

#[test]
fn a_thread_finds_its_own_block_uninitialised_where_it_has_not_written() {
    for (start, is_allowed) in [("*rb := 0", true), ("*(rb + 1) := 0", false)] {
        let program = format!(
            "x := 0; y := 0; rt := malloc(2); *(rt + 1) := 0; p := rt;
             {{ r0 := x; rb := malloc(2); {start}; p :v= rb; r1 :v= p; r2 := *(r1 + 1); if (r2 = 7) {{ y := 1 }} }} |||
             {{ rs :acq= y; x := 1 }} %% allow (r0 = 1 && rs = 1)"
        );
        assert_eq!(check(&program, &[])["holds"], is_allowed, "{program}");
    }
}

/// The unset global may be the block's address, and then its copy is equivalent to the store on the other arm.
#[test]
fn a_thread_may_read_its_block_before_it_allocates_it() {
    let (birth, look) = ("rq := malloc(1); *rq := 0", "rr := c; rv := *rr; rw := *(rt + (rv & 1)); y := rw");
    for otherwise in
        [format!("{birth}; rp := g; c := rq; {look}"), format!("rp := g; c := &z; {look}; {birth}; c := rq")]
    {
        let program = format!(
            "x := 0; y := 0; z := 0; c := &z; rt := malloc(2); *rt := 0; *(rt + 1) := 1;
             {{ r0 := x; if (r0 = 1) {{ rp := g; c := rp; {look}; {birth} }} else {{ {otherwise} }} }} |||
             {{ rs :acq= y; if (rs = 1) {{ x := 1 }} }} %% allow (r0 = 1)"
        );
        let (shipped, plain) = (check(&program, &[]), check(&program, &["--model", "tests/reference/smrd.dl"]));
        assert_eq!((&shipped["holds"], &shipped["executions"]), (&true.into(), &plain["executions"]), "{program}");
    }
}

/// The search past this witness guesses every address.
#[test]
fn a_witness_that_needs_no_guess_is_found_before_any() {
    let queue = std::fs::read_to_string("benches/to-weaken/segqueue.lit").unwrap();
    let weakened = queue.replace("*rs :rel=", "*rs :=");
    assert_eq!(check(&weakened, &["--first"])["holds"], false);
    assert_eq!(json_of(&["verify", "-"], &weakened)[0]["verdict"], "unsafe");
}

/// A node that is linked relaxed may be read uninitialised, and its link may then be any cell.
#[test]
fn a_witness_is_found_before_a_wild_pointer_is_followed() {
    let list = std::fs::read_to_string("benches/heap/lazylist-ok.lit").unwrap();
    let weakened = list.replace("*(rpred + 1) :rel= rnew", "*(rpred + 1) := rnew");
    for model in ["smrd", "rc11z"] {
        assert_eq!(check(&weakened, &["--first", "--model", model])["holds"], false);
        assert_eq!(json_of(&["verify", "-", "--model", model], &weakened)[0]["verdict"], "unsafe");
    }
}

/// The search that puts the pointer off finds nothing, and must not be the last.
#[test]
fn an_outcome_that_needs_a_wild_pointer_is_found_after_all() {
    let program = "a := 0; b := 0; c := 0; d := 0; e := 0; rp := unset; r1 := a; \
                   if (r1 = 0) { *rp := 7 } else { a := 1; r2 := b } %% allow (@e = 7)";
    let (whole, folded) = (check(program, &[]), check(program, &["--unfold", "0"]));
    assert_eq!((&folded["holds"], &folded["executions"]), (&true.into(), &whole["executions"]));
}

/// Each thread keeps its cursor in memory, so for all that the text shows its writes may be to any cell.
#[test]
fn no_address_is_guessed_for_a_cursor_that_only_its_own_thread_writes() {
    let thread = |n: usize| format!("{{ {} }}", vec![format!("append(rlog{n})"); 4].join("; "));
    let start = |n: usize| format!("rlog{n} := malloc(5); *rlog{n} := rlog{n} + 1; ");
    let program = format!(
        "proc append(rlog) {{ rat := *rlog; *rat := 7; *rlog := rat + 1 }}\n{}{} %% forbid (ub)",
        (1..=3).map(start).collect::<String>(),
        (1..=3).map(thread).collect::<Vec<_>>().join(" ||| ")
    );
    let record = check(&program, &[]);
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &1.into()));
}

/// The plain engines let a read wait for a write whatever value has been assumed of it.
#[test]
fn waiting_only_for_writes_of_the_assumed_value_changes_no_verdict() {
    let folder = Folder::of(rehearsing(71, 8));
    let executions = |flags: &[&str]| -> Vec<_> {
        let found = records(&[&["check", folder.name(), "--model", "c20"], flags].concat());
        found.iter().map(|record| [record["executions"].clone(), record["outcomes"].clone()]).collect()
    };
    assert_eq!(executions(&[]), executions(&["--engine", "ascent"]));
}
