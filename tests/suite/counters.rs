//! Programs in which a range, or what is expected of a read that waits, could lose an execution.

use fastrand::Rng;

use crate::soundness::each;
use crate::support::json_of;

/// How a thread moves the counter `n`. `#` is its number.
const COUNTS: [&str; 12] = [
    "rn# := fetch_add(rlx, rlx, n, 1)",
    "rn# := fetch_add(rlx, rlx, n, 1); rn# := fetch_add(rlx, rlx, n, 1)",
    "rn# := fadd(rlx, rlx, n, -1)",
    "rn# := n; n := rn# + 1",
    "rn# := n; n := rn# + 1; rn# := n; n := rn# + 1",
    "rn# := n; n := rn# + rn# + 1",
    "rn# := n; n := rn# + 5000",
    "rn# := n; n := 1 - rn#",
    "rn# := n; n := rn# + ra#",
    "rn# := *(rt + 2); *(rt + 2) := rn# + 1",
    "rn# := n",
    "rn# := unset",
];

/// What it does with that and with its first read, `ra`. `rt` has the cells 1, 0, 0 and one that is not written.
const USES: [&str; 14] = [
    "skip",
    "rb# := *(rt + ra#)",
    "rb# := *(rt + ra#)",
    "*(rt + ra#) := 1",
    "rb# := *(rt + (ra# & 1))",
    "rb# := *(rt + (rn# & 3))",
    "*(rt + (rn# & 1)) := 2",
    "rb# := *(rt + 3 % (ra# + 1))",
    "rb# := rn# / 2",
    "rb# := rn# % 3",
    "rb# := (rn# >> 1) + (rn# < 0)",
    "if (rn# >= 0 && rn# < 2) { *(rt + rn#) := 3 }",
    "rp# := p; rb# := *rp#",
    "rp# := p; *rp# := 1; rb# := *(rt + 1)",
];

const EFFECTS: [&str; 11] = [
    "OUT := 1",
    "OUT := 2",
    "OUT := rn#",
    "OUT := rn#",
    "OUT := rb#",
    "if (rn# = 2) { OUT := 1 }",
    "if (rn# > 2) { OUT := 3 }",
    "if (rn# < 0) { OUT := 1 }",
    "if (rn# > 5000) { OUT := 1 }",
    "if (rb# < rn#) { OUT := 1 }",
    "if (ra# = 1) { OUT := 1 } else { OUT := rn# }",
];

/// Two threads in a cycle share a counter, and index a block with what they read.
pub fn counting(seed: u64, count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
    let mut thread = |number: &str, from: &str, to: &str| {
        let text = format!("{{ rb# := 0; ra# := {from}; {}; {}; {} }}", pick(&COUNTS), pick(&USES), pick(&EFFECTS));
        text.replace('#', number).replace("OUT", to)
    };
    let start = "x := 0; y := 0; n := 0; rt := malloc(4); *rt := 1; *(rt + 1) := 0; *(rt + 2) := 0; p := rt + 1";
    (0..count).map(|_| format!("{start};\n{} ||| {}", thread("1", "x", "y"), thread("2", "y", "x"))).collect()
}

/// The reference rules narrow an arbitrary address by ranges too. The plain engines do not.
#[test]
fn to_narrow_an_address_by_ranges_loses_no_cell() {
    let programs: Vec<String> = counting(76, 30).iter().map(|program| program.replace("n := 0; ", "")).collect();
    let [quick, plain] =
        ["auto", "ascent"].map(|engine| each(&programs, "check", &["--model", "rc11z", "--engine", engine]));
    for ((program, quick), plain) in programs.iter().zip(quick).zip(plain) {
        for field in ["executions", "outcomes", "undefined", "undecided"] {
            assert_eq!(quick[field], plain[field], "{program}");
        }
    }
}

/// The first thread's write needs the counter to have been through both threads more often than a rehearsal lists values.
#[test]
fn a_write_that_ends_a_wait_may_need_a_high_count() {
    for (step, goal, is_allowed) in
        [(1, 6, true), (1, 7, false), (-1, -6, true), (-1, 1, false), (100_000, 600_000, true)]
    {
        let counts = format!("rn := fadd(rlx, rlx, n, {step}); ").repeat(3);
        let program = format!(
            "x := 0; y := 0; n := 0;
             {{ r1 := x; {counts} if (rn = {goal}) {{ y := 1 }} }} |||
             {{ r2 := y; {} x := r2 }} %% allow (r1 = 1)",
            counts.replace("rn", "rm")
        );
        assert_eq!(json_of(&["check", "-"], &program)[0]["holds"], is_allowed, "{program}");
    }
}

/// A guess of any address would come to blocks that are not allocated yet, and so have no size.
#[test]
fn data_structures_that_grow_are_decided_as_under_rc11() {
    for name in ["arena", "growring", "pqueue", "striped"] {
        let program = std::fs::read_to_string(format!("benches/heap/{name}-ok.lit")).unwrap();
        let [strong, weak] =
            ["rc11z", "smrd"].map(|model| json_of(&["check", "-", "--model", model], &program).remove(0));
        assert_eq!((&weak["holds"], &weak["complete"]), (&true.into(), &true.into()), "{name}");
        assert_eq!(weak["outcomes"], strong["outcomes"], "{name}");
    }
}
