//! Reads what is typed at the prompt, with a history and with names completed.

use std::io::IsTerminal;
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::DefaultHistory;
use rustyline::validate::Validator;
use rustyline::{Context, Editor, Helper};

use smrd_base::source::Error;
use smrd_datalog::lang::{FUNCTIONS, Rules};

const COMMANDS: [&str; 8] = [".relations", ".model", ".load", ".draw", ".undo", ".reset", ".help", ".quit"];

pub struct Names(Vec<String>);

impl Helper for Names {}
impl Highlighter for Names {}
impl Validator for Names {}
impl Hinter for Names {
    type Hint = String;
}

impl Names {
    pub fn of(rules: &Rules) -> Self {
        let functions =
            FUNCTIONS.iter().map(|function| function.name).filter(|name| name.starts_with(char::is_alphabetic));
        let callable = rules
            .relations
            .iter()
            .map(|relation| relation.name.as_str())
            .chain(functions)
            .map(|name| format!("{name}("));
        Self(callable.chain(COMMANDS.map(str::to_owned)).collect())
    }
}

impl Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.').len();
        Ok((start, self.0.iter().filter(|name| name.starts_with(&line[start..at])).cloned().collect()))
    }
}

pub fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    (std::io::stdin().is_terminal() && std::fs::create_dir_all(state.join("smrd")).is_ok())
        .then(|| state.join("smrd/history"))
}

/// A goal, some rules or a command, which may take several lines.
pub struct Typed {
    pub text: String,
    /// Whether the input has ended.
    pub is_last: bool,
}

/// Reads lines for as long as they end in the middle of a rule. Ctrl-C starts the entry afresh.
pub fn read_entry(editor: &mut Editor<Names, DefaultHistory>, is_person: bool) -> Result<Typed, Error> {
    let mut text = String::new();
    loop {
        let prompt = if !is_person {
            ""
        } else if text.is_empty() {
            "smrd> "
        } else {
            "  ... "
        };
        match editor.readline(prompt) {
            Ok(line) => {
                text += &(line + "\n");
                if ![",", "<--", ":-", "("].iter().any(|end| text.trim_end().ends_with(end)) {
                    return Ok(Typed { text, is_last: false });
                }
            }
            Err(ReadlineError::Interrupted) => text.clear(),
            Err(ReadlineError::Eof) => return Ok(Typed { text, is_last: true }),
            Err(error) => return Err(Error::new(error)),
        }
    }
}
