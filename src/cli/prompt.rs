//! The prompt of `smrd query`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::DefaultHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::answers::print_answers;
use super::failure::report_failure;
use super::output::{self, Status};
use crate::report::style::table;
use smrd_analyses::query::Query;
use smrd_analyses::workbench::query::Memory;
use smrd_analyses::workbench::{Bench, Origin};
use smrd_arguments::Format;
use smrd_base::memory;
use smrd_base::source::Error;
use smrd_base::stop;
use smrd_base::text::counted;
use smrd_datalog::dataflow::team::{self, Team};
use smrd_datalog::lang::{FUNCTIONS, File, Relation, Rules};

const HELP: &str = "\
Type a goal to see its rows, or rules to keep them for later goals.

  rf(x, w, r), line(r, 7)                 a goal; x is the execution
  ext(x, w, r) <-- rf(x, w, r), thread(w, s), thread(r, t), s != t;
  execution(x, _, _, _), agg n = count() in ext(x, _, _)

A line that ends in `,` or `<--` goes on. Tab completes names.

  .relations          the relations and your definitions
  .relations WORD     those whose name has WORD in it, the rules' helpers too
  .reset              forget your definitions
  .help               this text
  .quit               leave, as Ctrl-D does
";

struct Names(Vec<String>);

impl Helper for Names {}
impl Highlighter for Names {}
impl Validator for Names {}
impl Hinter for Names {
    type Hint = String;
}

impl Names {
    fn of(rules: &Rules) -> Self {
        let functions =
            FUNCTIONS.iter().map(|function| function.name).filter(|name| name.starts_with(char::is_alphabetic));
        let callable = rules
            .relations
            .iter()
            .map(|relation| relation.name.as_str())
            .chain(functions)
            .map(|name| format!("{name}("));
        Self(callable.chain([".relations", ".reset", ".help", ".quit"].map(str::to_owned)).collect())
    }
}

impl Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.').len();
        Ok((start, self.0.iter().filter(|name| name.starts_with(&line[start..at])).cloned().collect()))
    }
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    (std::io::stdin().is_terminal() && std::fs::create_dir_all(state.join("smrd")).is_ok())
        .then(|| state.join("smrd/history"))
}

/// A goal, some rules or a command, which may take several lines.
struct Typed {
    text: String,
    /// Whether the input has ended.
    is_last: bool,
}

/// Reads lines for as long as they end in the middle of a rule. Ctrl-C starts the entry afresh.
fn read_entry(editor: &mut Editor<Names, DefaultHistory>, is_person: bool) -> Result<Typed, Error> {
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

struct Prompt<'a> {
    bench: &'a Bench,
    memories: Vec<(&'a Origin, Memory)>,
    first: Query,
    query: Query,
    format: Format,
}

pub fn run(bench: &'static Bench, query: &'static Query, rejected: bool, format: Format) -> Result<Status, Error> {
    team::run(1, None, move |team| {
        let mut prompt = Prompt { bench, memories: Vec::new(), first: query.clone(), query: query.clone(), format };
        for origin in &bench.origins {
            let origin = origin.as_ref().map_err(Error::clone)?;
            match output::working_on(Path::new(origin.name()), || Memory::of(team, bench, origin, rejected)) {
                Ok(memory) => prompt.memories.push((origin, memory)),
                Err(failure) => return Ok(report_failure(origin.name(), &failure)),
            }
        }
        prompt.converse(team)
    })?
}

impl Prompt<'_> {
    fn converse(&mut self, team: &mut Team<'_>) -> Result<Status, Error> {
        let config = Config::builder().completion_type(CompletionType::List).build();
        let mut editor: Editor<Names, DefaultHistory> = Editor::with_config(config).map_err(Error::new)?;
        let history = history_file();
        let is_person = std::io::stdin().is_terminal();
        if let Some(file) = &history {
            _ = editor.load_history(file);
        }
        if is_person {
            let executions: usize = self.memories.iter().map(|(_, memory)| memory.executions()).sum();
            output::warn(&format!("{}. Type .help for help.", counted(executions, "execution")));
        }
        let mut status = Status::Holds;
        loop {
            editor.set_helper(Some(Names::of(&self.query.rules)));
            let Typed { text, is_last } = read_entry(&mut editor, is_person)?;
            _ = editor.add_history_entry(text.trim());
            if let Some(file) = &history {
                _ = editor.append_history(file);
            }
            let is_quit = matches!(text.trim(), ".quit" | ".exit" | ".q");
            if !is_quit {
                status = status.max(self.answer(team, text.trim()).unwrap_or_else(|error| output::complain(&error)));
            }
            if is_last || is_quit {
                // A person has seen each mistake and gone on. A script has not.
                return Ok(if is_person { Status::Holds } else { status });
            }
        }
    }

    fn answer(&mut self, team: &mut Team<'_>, text: &str) -> Result<Status, Error> {
        match text.split_once(' ').unwrap_or((text, "")) {
            (".help", _) => output::print(HELP),
            (".reset", _) => self.query = self.first.clone(),
            (".relations", word) => self.list(word.trim()),
            (command, _) if command.starts_with('.') => {
                return Err(Error::new(format!("there is no command `{command}`: try .help")));
            }
            _ => return self.ask(team, text),
        }
        Ok(Status::Holds)
    }

    fn list(&self, word: &str) {
        let is_listed = |(index, relation): &(usize, &Relation)| match self.bench.catalogue.entries.get(*index) {
            _ if relation.name.starts_with('#') => false,
            Some(entry) if word.is_empty() => entry.is_documented(),
            _ => relation.name.contains(word) && relation.name != "?",
        };
        let relations = self.query.rules.relations.iter().enumerate().filter(is_listed);
        output::print(&table(
            0,
            relations.map(|(_, relation)| [format!("{}  {}", relation.signature(), relation.doc)]),
        ));
    }

    fn ask(&mut self, team: &mut Team<'_>, text: &str) -> Result<Status, Error> {
        let query = self.query.extended(File { name: "<prompt>".to_owned(), text: text.to_owned() })?;
        self.query = Query { goal: None, ..query.clone() };
        let Some(goal) = query.answer_columns() else { return Ok(Status::Holds) };
        let mut answers = Vec::new();
        for (origin, memory) in &mut self.memories {
            let answer = memory.ask(team, self.bench, origin, &query);
            team.forget_dataflows();
            match answer {
                Ok(answer) => answers.push(answer),
                Err(failure) => {
                    memory::forgive();
                    stop::resume();
                    return Ok(report_failure(origin.name(), &failure));
                }
            }
        }
        print_answers(goal, &answers, self.format, self.memories.len() > 1);
        Ok(Status::Holds)
    }
}
