//! Threads with too many paths or forwarding contexts to list. Each test would run for ever if they were.

use serde_json::Value;

use crate::support::{Folder, json, run};

fn tests_in_a_row(count: usize, claim: &str) -> String {
    let tests: Vec<String> = (1..=count).map(|n| format!("r{n} := x; if (r{n} = 1) {{ y := {n} }}")).collect();
    format!("x := 0; y := 0; {{ {} }} ||| {{ x := 1 }} %% {claim}", tests.join("; "))
}

#[test]
fn forty_tests_in_a_row_cost_their_41_executions() {
    let folder =
        Folder::of([tests_in_a_row(40, "forbid (r1 = 1 && r40 = 0)"), tests_in_a_row(40, "allow (r1 = 0 && r9 = 1)")]);
    let flags = ["--unfold", "2000"];
    for record in json(&[&["check", folder.name()], &flags[..]].concat()) {
        assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &41.into()));
    }
    let allowed = folder.join("00001.lit");
    let explain = |jobs| run(&[&["explain", &allowed, "--format", "json", "--jobs", jobs], &flags[..]].concat());
    let alone = explain("1");
    assert!(alone.status == 0 && alone.stdout.contains("y := 40"), "{}", alone.stderr);
    assert_eq!(explain("3").stdout, alone.stdout);
}

#[test]
fn a_write_is_lifted_over_thirty_ifs_but_keeps_its_own_test() {
    let tests: Vec<String> = (1..=30).map(|n| format!("r{n} := x; if (r{n} = 1) {{ z := {n} }}")).collect();
    let program = |store: &str, claim: &str| {
        format!(
            "x := 0; y := 0; z := 0; {{ {}; {store} }} ||| {{ ry := y; x := ry }} %% {claim} (r30 = 1)",
            tests.join("; ")
        )
    };
    let folder = Folder::of([program("y := 1", "allow"), program("if (r1 = 1) { y := 1 }", "forbid")]);
    let records = json(&["check", folder.name(), "--unfold", "2000"]);
    // The other thread writes 0 or 1, and any of 31 suffixes of the reads sees that.
    assert_eq!((&records[0]["holds"], &records[0]["executions"]), (&true.into(), &62.into()));
    assert_eq!(records[1]["holds"], true);
}

/// The thread closes a cycle from its reads of x to its write of y.
fn on_a_cycle(thread: &str, claim: &str) -> String {
    format!("x := 0; y := 0; z := 0; a := 0; {{ {thread} }} ||| {{ ry := y; x := ry }} %% {claim}")
}

fn explained(program: &str, flags: &[&str]) -> Value {
    let folder = Folder::new();
    json(&[&["explain", &folder.write("a.lit", program)], flags].concat()).remove(0)
}

fn tests_aside(count: usize) -> String {
    (1..=count).map(|n| format!("r{n} := z; if (r{n} = 1) {{ a := {n} }}; ")).collect()
}

fn reads_of(cell: &str, count: usize) -> String {
    (1..=count).map(|n| format!("r{n} := {cell}; ")).collect()
}

#[test]
fn a_cycle_of_data_past_forty_ifs_is_thin_air() {
    let program = |value| on_a_cycle(&format!("rx := x; {} y := {value}", tests_aside(40)), "forbid (rx != 0)");
    let folder = Folder::of(["rx", "rx & 3", "rx & 4"].map(program));
    let records = json(&["check", folder.name(), "--unfold", "2000"]);
    assert_eq!(records.len(), 3);
    for record in records {
        // Of the two reads on the cycle, at least one gets the initial value.
        assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &3.into()));
    }
}

#[test]
fn forty_reads_of_one_cell_can_wait_for_its_write() {
    let folder = Folder::of([on_a_cycle(&(reads_of("x", 40) + "y := 1"), "allow (r1 = 1)")]);
    let record = &json(&["check", folder.name()])[0];
    // The other thread writes 0 or 1, and any of 41 suffixes of the reads sees that.
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &82.into()));
}

#[test]
fn a_load_is_forwarded_among_forty_that_do_not_bear_on_it() {
    let program =
        |aside: String| on_a_cycle(&format!("rx := x; rw := x; {aside} if (rx = rw) {{ y := 1 }}"), "allow (rx = 1)");
    for aside in [reads_of("z", 40), tests_aside(40)] {
        let record = explained(&program(aside), &["--unfold", "2000"]);
        assert_eq!(record["holds"], true);
        assert!(record["witnesses"][0]["missing"].to_string().contains("load forwarding"), "{record}");
    }
}

/// The plain engine lists all contexts, so it may merge more. What the execution reads and writes is the same.
#[test]
fn an_execution_that_is_shown_with_few_contexts_is_the_same() {
    for store in ["rw := x; if (rx = rw) { y := 1 }", "y := 1"] {
        // The fences add to the rows that the contexts would take, and cost the plain engine little.
        let aside = reads_of("z", 8) + &"fence(acq); ".repeat(40);
        let program = on_a_cycle(&format!("rx := x; {store}; {aside} skip"), "allow (rx = 1)");
        let [few, all] =
            [&[][..], &["--engine", "ascent"]].map(|flags| explained(&program, flags)["witnesses"][0].take());
        assert_eq!(few["outcome"]["rx"], 1);
        for field in ["events", "rf", "dp", "outcome"] {
            assert_eq!(few[field], all[field], "{field} of {program}");
        }
    }
}

#[test]
fn verify_exhausts_a_program_that_is_too_large_for_the_explorer() {
    let folder = Folder::of([tests_in_a_row(20, "forbid (r1 = 1 && r20 = 0)")]);
    let record = &json(&["verify", folder.name(), "--unfold", "2000"])[0];
    assert_eq!((&record["verdict"], &record["method"]), (&"safe".into(), &"exhaustion".into()));
}

#[test]
fn an_array_cell_that_nothing_touches_has_no_event() {
    let folder = Folder::new();
    let program = |index: &str| {
        let body = format!("a[1] = 1; int r0 = a[{index}];");
        folder.write(
            "a.litmus",
            format!("C a\n{{ int a[40]; [x] = 2; }}\nP0(int a[], int* x) {{ {body} }}\nexists (a[7]=0 /\\ 0:r0=0)"),
        )
    };
    for (index, cells) in [("2", 4), ("*x", 40)] {
        let initial = json(&["query", &program(index), "initial(e)"]);
        // One more is that of x.
        assert_eq!(initial.len(), cells + 1);
        let record = &json(&["check", &program(index)])[0];
        assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &1.into()));
    }
}

/// Its paths fit the limit on events, but the accesses that may alias make millions of pairs.
#[test]
fn many_computed_addresses_are_unfolded_on_demand() {
    let check = |flags: &[&str]| json(&[&["check", "benches/to-weaken/unionfind.lit"], flags].concat()).remove(0);
    let record = check(&[]);
    assert_eq!((&record["holds"], &record["executions"]), (&true.into(), &4.into()));
    // On the whole structure, a second search would show that the bound is not reached.
    assert_eq!(record["bound_reached"], true);
    assert_eq!(record, check(&["--unfold", "0"]));
}

#[test]
fn the_search_for_a_higher_bound_gives_up_alike_on_any_number_of_jobs() {
    for (name, is_reached) in [("splitref", true), ("hwqueue", false)] {
        for jobs in ["1", "3"] {
            let record = &json(&["check", &format!("benches/to-weaken/{name}.lit"), "--jobs", jobs])[0];
            assert_eq!((&record["holds"], &record["bound_reached"]), (&true.into(), &is_reached.into()), "{name}");
        }
    }
}
