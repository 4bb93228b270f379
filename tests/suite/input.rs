//! Files as people save them, limits, and the ways in which a run is cut short.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::support::{Folder, feed, json, run};

/// The text as other editors and systems save it.
fn forms(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |mark: &str, bytes: fn(u16) -> [u8; 2]| format!("{mark}{text}").encode_utf16().flat_map(bytes).collect();
    let mut forms: Vec<Vec<u8>> =
        vec![utf16("\u{feff}", u16::to_le_bytes), utf16("\u{feff}", u16::to_be_bytes), utf16("", u16::to_le_bytes)];
    forms
        .push([text.replace(' ', "\u{a0}").chars().map(|c| c as u8).collect(), b"\n// caf\xe9 \x93".to_vec()].concat());
    let respelt = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace(' ', "\t"),
        text.replace(' ', "\u{a0}"),
        text.replace("(\"", "(“").replace(" \"", " “").replace('"', "”"),
        format!("{text}\n// 読み込み, чтение, قراءة"),
    ];
    forms.into_iter().chain(respelt.map(String::into_bytes)).collect()
}

#[test]
fn a_program_is_the_same_however_it_is_saved() {
    let lit = "x := 0;\n{ x := 1 } ||| { r1 := x }\n%%\nallow (r1 = 1) \"said\"";
    for text in [lit, include_str!("../../programs/c/message-passing.litmus")] {
        let clean = feed(&["check", "-", "--format", "json"], text);
        for (index, form) in forms(text).into_iter().enumerate() {
            let ran = feed(&["check", "-", "--format", "json"], form);
            assert_eq!((ran.status, &ran.stdout), (0, &clean.stdout), "form {index}: {}", ran.stderr);
        }
    }
}

#[test]
fn a_rule_file_is_the_same_however_it_is_saved() {
    let folder = Folder::new();
    for form in forms("include \"rc11z.dl\";\nviolation(\"fresh\", r) <-- rf(w, r), thread(w, 1);") {
        assert_eq!(
            json(&["check", "programs/litmus/lb.lit", "--model", &folder.write("my rules.dl", form)])[0]["executions"],
            2
        );
    }
}

#[test]
fn facts_survive_a_spreadsheet() {
    let folder = Folder::new();
    run(&["export", "programs/litmus/lb.lit", "--out", folder.name()]);
    let (clean, text) =
        (json(&["query", folder.name(), "rf(x, w, r)"]), std::fs::read_to_string(folder.join("rf.csv")).unwrap());
    let quoted = format!("\"{}\"", text.trim().replace(',', "\",\"").replace("\r\n", "\"\n\""));
    let tabbed: Vec<u8> =
        format!("\u{feff}{}", text.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved = [
        format!("\u{feff}{text}"),
        text.replace(',', ";"),
        format!("sep=;\n{}", text.replace(',', ";")),
        format!("{text},,,,\r\n\r\n"),
        quoted,
    ];
    for form in saved.map(String::into_bytes).into_iter().chain([tabbed]) {
        folder.write("rf.csv", form);
        assert_eq!(json(&["query", folder.name(), "rf(x, w, r)"]), clean);
    }
}

#[test]
fn past_a_limit_there_is_a_short_refusal() {
    let nested = |open: &str, close: &str| format!("{}1{}", open.repeat(200_000), close.repeat(200_000));
    let in_c = |body: String| format!("C t\n{{}}\nP0(int* x) {{ int r = 0; {body}; }}");
    let programs = [
        format!("r1 := {}", nested("(", ")")),
        format!("r1 := {}", nested("1 + ", "")),
        nested("{", "}"),
        in_c(nested("(", ")")),
        in_c(nested("{", "}")),
        in_c(nested("*", "")),
        in_c(nested("r = ", "")),
        in_c(nested("(int)", "")),
        in_c(nested("1 ? 1 : ", "")),
        in_c(nested("if (r) ", "")),
        in_c(nested("r + ", "")),
        in_c(nested("sizeof ", "")),
        in_c(format!("x{}", "[0]".repeat(200_000))),
        in_c(format!("int {}p", "*".repeat(200_000))),
        in_c(format!("*x + ({}1)", "*x, ".repeat(200_000))),
        format!("{} exists {}", in_c(String::new()), nested("(", ")")),
        format!("{} exists {}", in_c(String::new()), nested("x=1 => ", "")),
        "C t\n{ int a[99999999999]; }\nP0() {}".to_owned(),
        vec!["{ x := 1 }"; 300].join(" ||| "),
        "x := 1;".repeat(5_000),
        " ".repeat(5 << 20),
    ];
    let ran = programs.into_iter().map(|program| feed(&["check", "-"], program));
    let rules = Folder::new();
    let rule = rules.write("deep.dl", format!("violation(\"a\", e) <-- read(e), if {} == 1;", nested("(", ")")));
    let deep_rule = run(&["check", "programs/uaf-bug.lit", "--model", &rule]);
    let all_paths = feed(&["draw", "--structure", "-"], "r1 := x; if (r1 = 0) { y := 1 };".repeat(40));
    for (index, ran) in ran.chain([deep_rule, all_paths]).enumerate() {
        assert!(
            ran.status == 2 && ran.stderr.contains("limit") && ran.stderr.len() < 1_500,
            "input {index}: {}",
            ran.stderr
        );
    }
}

fn spawn(arguments: &[&str]) -> std::process::Child {
    Command::new(env!("CARGO_BIN_EXE_smrd"))
        .args(arguments)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let mut child = spawn(&["query", "programs/algorithms/rcu.lit", "po(a, b)"]);
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(141), Vec::new()));
}

#[test]
#[cfg(unix)]
fn ctrl_c_says_what_is_undecided() {
    let folder = Folder::of(["x := 1", &crate::check::endless()]);
    let mut child = spawn(&["check", folder.name(), "--jobs", "1"]);
    // The first file's result shows that the handler is in place.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.code() == Some(3) && text.contains("00001.lit") && text.contains("undecided"), "{text}");
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let program = "C \x1b[2Jname\n{}\nP0(int* x) { *x = /* \x1b]0;title\x07 */ 1; free(x); }\nexists (x=1)";
    for command in [
        &["check", "-"][..],
        &["check", "-", "--format", "herd"],
        &["explain", "-"],
        &["verify", "-"],
        &["futures", "-"],
        &["draw", "-"],
    ] {
        let ran = feed(command, program);
        assert!(
            ran.status < 2 && !format!("{}{}", ran.stdout, ran.stderr).contains(['\x1b', '\x07']),
            "{command:?}: {}",
            ran.stderr
        );
    }
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let script = run(&["completions", "bash"]).stdout;
    for command in [
        "check",
        "explain",
        "compare",
        "query",
        "export",
        "rules",
        "draw",
        "loops",
        "futures",
        "verify",
        "repair",
        "completions",
    ] {
        assert!(
            run(&[command, "--help"]).stdout.contains(&format!("smrd {command} ")) && script.contains(command),
            "{command}"
        );
    }
}

#[test]
fn no_color_turns_colour_off() {
    let is_coloured = |variables: &[(&str, &str)]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_smrd"));
        command
            .args(["check", "programs/uaf-bug.lit"])
            .env_remove("NO_COLOR")
            .envs(variables.iter().copied())
            .output()
            .unwrap()
            .stdout
            .contains(&0x1b)
    };
    assert!(is_coloured(&[("CLICOLOR_FORCE", "1")]) && !is_coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn a_stray_byte_spoils_no_other_character() {
    let program = [b"// caf\xe9\n", "r1 := 1 %% allow (r1 = 1 ∧ r1 ≠ 2)".as_bytes()].concat();
    assert_eq!(feed(&["check", "-"], program).status, 0);
}

#[test]
fn a_guessed_code_page_is_reported() {
    let folder = Folder::new();
    folder.write("event.csv", b"event,kind\n1,caf\xe9\n");
    let ran = run(&["query", folder.name(), "event(e, kind)"]);
    assert!(ran.stdout.contains("café") && ran.stderr.contains("Windows-1252"), "{}", ran.stderr);
}
