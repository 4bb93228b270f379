//! Threads and processes. Every socket here is on the loopback interface.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::export::{contents, exported};
use crate::support::{Folder, Ran, run};

const PROGRAM: &str =
    "x := 0; y := 0; { r1 := x; y := 1; x := 3 } ||| { r2 := y; x := 1; y := 2 } ||| { r3 := x; r4 := y }";

fn free_hosts() -> [String; 2] {
    [(); 2]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|listener| listener.local_addr().unwrap().to_string())
}

fn on_two_processes(arguments: [&[&str]; 2]) -> [Ran; 2] {
    let folder = Folder::new();
    let hosts = &folder.write("hosts", free_hosts().join("\n"));
    std::thread::scope(|scope| {
        [("0", arguments[0]), ("1", arguments[1])]
            .map(|(process, own)| scope.spawn(move || run(&[own, &["--hosts", hosts, "--process", process]].concat())))
            .map(|process| process.join().unwrap())
    })
}

#[test]
fn one_worker_two_threads_and_two_processes_agree() {
    let source = Folder::of([PROGRAM, "x := 1"]);
    let joins_executions = "rf(x, w, r), agg others = count() in rf(_, w, r), restriction(r, _p), if sat(not(not(_p)))";
    for arguments in [
        &["query", source.name(), joins_executions][..],
        &["compare", source.name(), "--relation", "nta", "--format", "json"],
        &["distinguish", "--model", "smrd", "--model", "sdep", "--all", "--accesses", "4"],
    ] {
        let alone = run(&[arguments, &["--jobs", "1"]].concat()).stdout;
        assert!(alone.len() > 1000);
        assert_eq!(run(&[arguments, &["--jobs", "2"]].concat()).stdout, alone);
        let [first, second] = on_two_processes([arguments; 2]);
        assert_eq!(
            (first.status, second.status, second.stdout.as_str()),
            (0, 0, ""),
            "{}{}",
            first.stderr,
            second.stderr
        );
        assert_eq!(first.stdout, alone);
    }
    let (alone, shared) = (exported(&[source.name(), "--jobs", "1"]), Folder::new());
    assert_eq!(contents(exported(&[source.name(), "--jobs", "2"]).name()), contents(alone.name()));
    assert_eq!(
        on_two_processes([&["export", source.name(), "--out", shared.name(), "--jobs", "2"]; 2]).map(|ran| ran.status),
        [0, 0]
    );
    assert_eq!(contents(shared.name()), contents(alone.name()));
}

/// The programs have arbitrary values and addresses in their outcomes, errors, and a bound that is reached.
#[test]
fn two_processes_check_as_one_does() {
    let source = Folder::of([PROGRAM, "{ r1 := x; y := r1 + 1 } ||| { r2 := y; if (r2 > 3) { z := 1 } }"]);
    let programs = [source.name(), "programs/algorithms/rcu-bug.lit", "programs/elaboration"];
    let arguments = [&["check", "--format", "json", "--jobs", "2"], &programs[..]].concat();
    let alone = run(&arguments);
    let [first, second] = on_two_processes([&arguments; 2]);
    assert_eq!((first.status, second.status, second.stdout.as_str()), (alone.status, 0, ""), "{}", first.stderr);
    assert_eq!(first.stdout, alone.stdout);

    let [first, _] = on_two_processes([&["check", "programs/algorithms/rcu-bug.lit", "--first"]; 2]);
    assert!(first.stdout.contains("use-after-free") && first.stdout.contains("stopped at the first witness"));
}

#[test]
fn processes_with_different_work_refuse_each_other() {
    let ran = on_two_processes([&["compare", "programs/litmus/lb.lit"], &["compare", "programs/litmus/sb.lit"]]);
    assert!(ran.iter().all(|own| own.status == 2 && own.stderr.contains("other work")));
}

fn as_process(process: &str, hosts: &[String; 2]) -> Ran {
    let folder = Folder::new();
    let hosts = folder.write("hosts", hosts.join("\n"));
    run(&[
        "query",
        "programs/litmus/lb.lit",
        "rf(x, w, r)",
        "--hosts",
        &hosts,
        "--process",
        process,
        "--peer-timeout",
        "1",
    ])
}

#[test]
fn a_missing_peer_is_an_error() {
    let ran = as_process("0", &free_hosts());
    assert_eq!((ran.status, ran.stdout.as_str()), (2, ""));
    assert!(ran.stderr.contains("process 1") && ran.stderr.contains("did not join"), "{}", ran.stderr);
}

#[test]
fn a_peer_that_dies_or_hangs_is_an_error() {
    for hangs in [false, true] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let hosts = [listener.local_addr().unwrap().to_string(), free_hosts()[0].clone()];
        // It returns each greeting as process 0, and says no more.
        let greet = move |_| {
            let (mut stream, mut greeting) = (listener.accept().unwrap().0, [0; 40]);
            stream.read_exact(&mut greeting).unwrap();
            greeting[15] = 0;
            stream.write_all(&greeting).unwrap();
            stream
        };
        let peer = std::thread::spawn(move || Some([0, 1].map(greet)).filter(|_: &[TcpStream; 2]| hangs));
        let ran = as_process("1", &hosts);
        assert_eq!((ran.status, ran.stdout.as_str()), (2, ""));
        assert!(ran.stderr.contains("was lost") && !ran.stderr.contains("panick"), "{}", ran.stderr);
        peer.join().unwrap();
    }
}
