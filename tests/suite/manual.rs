//! Runs the commands of the README and the tutorial.
//!
//! In a `console` block a line that starts with `$ ` is a command, and each other line must be in what that printed. In
//! an `sh` block each line that starts with `smrd` is a command.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use crate::support::Folder;

struct Step {
    command: String,
    expected: Vec<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    let mut block = "";
    for line in page.lines() {
        match (line.strip_prefix("```"), block, line.strip_prefix("$ ")) {
            (Some(language), ..) => block = language,
            (_, "console", Some(command)) => steps.push(Step { command: command.to_owned(), expected: Vec::new() }),
            (_, "console", None) if line.trim() != "…" => steps.last_mut().unwrap().expected.push(line.to_owned()),
            (_, "sh", _) if line.starts_with("smrd ") => {
                steps.push(Step { command: line.to_owned(), expected: Vec::new() })
            }
            _ => {}
        }
    }
    // It runs until it is stopped, and has tests of its own.
    steps.retain(|step| !step.command.starts_with("smrd serve"));
    steps
}

fn follow(page: &str, least: usize) {
    let folder = Folder::new();
    for name in ["programs", "tests"] {
        symlink(Path::new(name).canonicalize().unwrap(), folder.join(name)).unwrap();
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_smrd")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let steps = steps(&std::fs::read_to_string(page).unwrap());
    assert!(steps.len() >= least, "{page} has only {} commands", steps.len());
    for Step { command, expected } in steps {
        let ran =
            Command::new("sh").args(["-c", &command]).env("PATH", &path).current_dir(folder.name()).output().unwrap();
        let printed = String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap();
        assert!(matches!(ran.status.code(), Some(0 | 1)) && !printed.contains("error:"), "{command}:\n{printed}");
        for line in expected {
            assert!(printed.contains(line.trim()), "`{command}` does not print\n{line}\nbut\n{printed}");
        }
    }
}

#[test]
fn the_readmes_commands_work() {
    follow("README.md", 10);
}

#[test]
fn the_tutorial_is_true() {
    follow("docs/tutorial.md", 10);
}
