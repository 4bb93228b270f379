//! C litmus tests, where an assertion in `tests/cases/c` cannot say what is wanted.

use std::collections::BTreeSet;

use crate::support::{feed, json_of};

fn test(body: &str, end: &str) -> String {
    format!("C t\n{{}}\nP0(atomic_int* x, atomic_int* y, int* d) {{\n{body}\n}}\n{end}")
}

/// The values that `0:r` can have after `body`.
fn values(body: &str) -> Vec<i64> {
    let body = body.replace("NEXT", "atomic_fetch_add(x, 1)");
    let records = json_of(&["check", "-"], &test(&body, "locations [0:r]"));
    let outcomes = records[0]["outcomes"].as_array().unwrap().iter();
    outcomes.map(|outcome| outcome["0:r"].as_i64().unwrap()).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn unsequenced_operands_run_in_every_order() {
    assert_eq!(values("int r = NEXT * 100 + NEXT * 10 + NEXT;"), [12, 21, 102, 120, 201, 210]);
    assert_eq!(values("int r = (NEXT, NEXT) * 10 + NEXT;"), [12, 20, 21]);
    assert_eq!(values("int r = (NEXT < 5 ? NEXT : 9) * 10 + NEXT;"), [12, 20, 21]);
    assert_eq!(values("int r = (!NEXT && NEXT == 2) * 10 + NEXT;"), [0, 2, 11]);
    assert_eq!(values("atomic_store(y + NEXT * 0, NEXT); int r = atomic_load(y);"), [0, 1]);
    assert_eq!(values("d[NEXT * 0] = NEXT; int r = *d;"), [0, 1]);
    assert_eq!(values("*x += NEXT + 10; int r = *x;"), [10, 11]);
    assert_eq!(values("int e = 5; int r = e + atomic_compare_exchange_strong(x, &e, 1);"), [0, 5]);
}

#[test]
fn sequenced_accesses_make_one_execution() {
    for body in ["*d = atomic_load(x) + 1;", "atomic_store(y, *d);", "int r = (*d, *x) || *y;", "*d += 1;"] {
        assert_eq!(json_of(&["check", "-"], &test(body, ""))[0]["executions"], 1, "{body}");
    }
}

#[test]
fn jumps_leave_a_retry_loop_episodic() {
    let loops = [
        "for (;;) { if (atomic_load(x) == 0) break; }",
        "while (1) { r = atomic_load(x); if (r) continue; if (atomic_compare_exchange_strong(x, &r, 1)) break; }",
        "while ((r = atomic_load(x)) < 5) { if (atomic_compare_exchange_strong(x, &r, r + 1)) break; }",
        "do { int s; if (atomic_load(y)) return; s = atomic_load(x); if (!s) break; } while (1);",
        "for (;;) { for (;;) { if (!atomic_load(x)) break; } r = 0; if (atomic_compare_exchange_weak(x, &r, 1)) break; }",
    ];
    for body in loops {
        let program = test(
            &format!("int r = 0; {body}"),
            "P1(atomic_int* x) { atomic_store(x, 1); atomic_store(x, 0); }\n~exists (0:r=9)",
        );
        assert_eq!(json_of(&["loops", "-"], &program)[0]["episodic"], true, "{body}");
        assert_eq!(json_of(&["verify", "-"], &program)[0]["verdict"], "safe", "{body}");
    }
}

#[test]
fn a_jump_does_not_hide_a_carried_register() {
    let loops = [
        "for (;;) { if (atomic_load(x)) break; r++; }",
        "for (;; s = r) { if (atomic_load(y)) continue; r = atomic_load(x); if (r) break; }",
    ];
    for body in loops {
        assert_eq!(json_of(&["loops", "-"], &test(&format!("int r, s; {body}"), ""))[0]["episodic"], false, "{body}");
    }
}

#[test]
fn doubtful_code_gets_a_warning() {
    let warning = |body: &str, end: &str| feed(&["check", "-"], test(body, end)).stderr;
    let cas = |failure: &str| {
        let call =
            format!("int e = 0; atomic_compare_exchange_strong_explicit(x, &e, 1, memory_order_seq_cst,\n{failure});");
        warning(&call, "")
    };
    assert!(cas("memory_order_release").contains(":5:1: a failed CAS"));
    assert!(cas("__ATOMIC_ACQ_REL").contains("this failure order is `memory_order_acquire`"));
    assert_eq!(cas("memory_order_acquire"), "");
    assert!(warning("{ int r = 1; } *d = r;", "").contains("outside the block"));
    assert!(warning("int r = 0; { int r = 1; }", "exists (0:r=0)").contains("the outer variable"));
}

#[test]
fn repair_keeps_the_spelling_of_a_builtin() {
    let program = "C t\n{}\n\
        P0(int* d, int* f) { *d = 1; __atomic_store_n(f, 1, __ATOMIC_RELAXED); }\n\
        P1(int* d, int* f, int* z) { if (__atomic_load_n(f, __ATOMIC_RELAXED) + *z) { int r = *d; } }";
    let repaired = feed(&["repair", "-"], program).stdout;
    assert!(repaired.contains("(f, 1, __ATOMIC_RELEASE)") && repaired.contains("(f, __ATOMIC_ACQUIRE)"), "{repaired}");
}

#[test]
fn herd_states_show_arrays_and_unsigned_values() {
    let program = "C t\n{ int a[2] = {1, 2}; }\nP0() { uint64_t r = -1; }\nlocations [a; 0:r]";
    let block = feed(&["check", "-", "--format", "herd"], program).stdout;
    assert!(block.contains("\n0:r=18446744073709551615; a[0]=1; a[1]=2;\n"), "{block}");
}
