//! The prompt of `smrd query`.

mod editor;
mod session;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};

pub use session::Choices;

use super::answers::Printer;
use super::draw::{Encoding, Order};
use super::failure::report_failure;
use super::output::{self, Status};
use crate::draw::{Options, Subject};
use crate::report::style::table;
use editor::{Names, Typed, history_file, read_entry};
use session::Session;
use smrd_analyses::Failure;
use smrd_analyses::query::Query;
use smrd_analyses::workbench::{Bench, Origin};
use smrd_arguments::{Format, Shared};
use smrd_base::source::Error;
use smrd_base::text::{counted, printable};
use smrd_base::{memory, stop};
use smrd_datalog::dataflow::team::{self, Team};
use smrd_datalog::lang::{File, Relation};
use smrd_datalog::{is_cat, user_file};

const HELP: &str = "\
Type a goal to see its rows, or rules to keep them for later goals.

  rf(x, w, r), line(r, 7)                 a goal; x is the execution
  po(\"e7\", b)                             an event, as answers print it, goes in quotes
  why nta(x, \"e7\", \"e8\")                  the rules and facts behind the first answer
  ext(x, w, r) <-- rf(x, w, r), thread(w, s), thread(r, t), s != t;
  execution(x, _, _, _), agg n = count() in ext(x, _, _)

A line that ends in `,` or `<--` goes on. Tab completes names.

  .relations          the relations and your definitions
  .relations WORD     those whose name has WORD in it, the rules' helpers too
  .model NAME...      search again under these models; with no name, show them
  .load FILE          add the rules of a .dl file, or turn to another program
  .draw [N] [FILE]    draw execution N, or the one that shows the verdict
  .undo               take back the last definition, .model, .load or .reset
  .reset              forget your definitions
  .help               this text
  .quit               leave, as Ctrl-D does
";

/// What stays the same while the prompt is open.
#[derive(Clone, Copy)]
pub struct Flags {
    pub shared: &'static Shared,
    pub rejected: bool,
    pub format: Format,
}

struct Prompt {
    flags: Flags,
    session: Session,
    query: Query,
    choices: Choices,
    /// The choices before each change. The first are those of the command line.
    earlier: Vec<Choices>,
}

/// `bench` is that of `choices`.
pub fn run(bench: Bench, choices: Choices, flags: Flags) -> Result<Status, Error> {
    let bench = std::sync::Mutex::new(Some(bench));
    team::run(1, None, move |team| {
        let Some(bench) = bench.lock().ok().and_then(|mut bench| bench.take()) else {
            unreachable!("the team is of one")
        };
        let query = choices.query(&bench)?;
        match Session::of(team, bench, flags.rejected) {
            Ok(session) => {
                Prompt { flags, session, query, choices: choices.clone(), earlier: Vec::new() }.converse(team)
            }
            Err((file, failure)) => Ok(report_failure(&file, &failure)),
        }
    })?
}

/// Reports the failure, and lets later work start afresh.
fn recover(file: &str, failure: &Failure) -> Status {
    memory::forgive();
    stop::resume();
    report_failure(file, failure)
}

impl Prompt {
    fn converse(&mut self, team: &mut Team<'_>) -> Result<Status, Error> {
        let config = Config::builder().completion_type(CompletionType::List).build();
        let mut editor: Editor<Names, DefaultHistory> = Editor::with_config(config).map_err(Error::new)?;
        let history = history_file();
        let is_person = std::io::stdin().is_terminal();
        if let Some(file) = &history {
            _ = editor.load_history(file);
        }
        if is_person {
            output::warn(&format!("{}. Type .help for help.", self.summary()));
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

    fn summary(&self) -> String {
        let models: Vec<&str> = self.session.bench.models.iter().map(|model| model.name.as_str()).collect();
        let executions = counted(self.session.executions(), "execution");
        printable(&format!("{}: {executions} under {}", self.choices.path.display(), models.join(" and ")))
    }

    fn answer(&mut self, team: &mut Team<'_>, text: &str) -> Result<Status, Error> {
        let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
        let choices = self.choices.clone();
        match (word, rest.trim()) {
            (".help", _) => output::print(HELP),
            (".relations", word) => self.list(word),
            (".model", "") => output::print(&format!("{}\n", self.summary())),
            (".model", names) => {
                let models = names.split([' ', ',']).filter(|name| !name.is_empty()).map(str::to_owned).collect();
                return self.change(team, Choices { models, ..choices });
            }
            (".load", file) => return self.change(team, loading(choices, Path::new(file))?),
            (".draw", words) => return self.draw(words),
            (".reset", _) => {
                let definitions = self.earlier.first().unwrap_or(&choices).definitions.clone();
                return self.change(team, Choices { definitions, ..choices });
            }
            (".undo", _) => {
                let last = self.earlier.last().cloned().ok_or_else(|| Error::new("there is nothing to undo"))?;
                let status = self.adopt(team, last)?;
                if status == Status::Holds {
                    self.earlier.pop();
                }
                return Ok(status);
            }
            (command, _) if command.starts_with('.') => {
                return Err(Error::new(format!("there is no command `{command}`: try .help")));
            }
            _ => return self.ask(team, text),
        }
        Ok(Status::Holds)
    }

    fn change(&mut self, team: &mut Team<'_>, choices: Choices) -> Result<Status, Error> {
        let before = self.choices.clone();
        let status = self.adopt(team, choices)?;
        if status == Status::Holds {
            self.earlier.push(before);
        }
        Ok(status)
    }

    /// If it fails, all stays as it was.
    fn adopt(&mut self, team: &mut Team<'_>, choices: Choices) -> Result<Status, Error> {
        if choices.need_the_same_search(&self.choices) {
            self.query = choices.query(&self.session.bench)?;
            self.choices = choices;
            return Ok(Status::Holds);
        }
        let bench = choices.open(self.flags.shared)?;
        let query = choices.query(&bench)?;
        match Session::of(team, bench, self.flags.rejected) {
            Ok(session) => (self.session, self.query, self.choices) = (session, query, choices),
            Err((file, failure)) => return Ok(recover(&file, &failure)),
        }
        output::warn(&self.summary());
        Ok(Status::Holds)
    }

    fn list(&self, word: &str) {
        let is_listed = |(index, relation): &(usize, &Relation)| match self.session.bench.catalogue.entries.get(*index)
        {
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

    fn draw(&self, words: &str) -> Result<Status, Error> {
        let [Ok(Origin::Program(input))] = &self.session.bench.origins[..] else {
            return Err(Error::new(".draw needs one program: `.load` it first"));
        };
        let (first, rest) = words.split_once(' ').unwrap_or((words, ""));
        let (number, file) = first.parse().map_or((None, words), |number| (Some(number), rest.trim()));
        let out = if file.is_empty() { fresh_picture_file()? } else { PathBuf::from(file) };
        let rejected = self.flags.rejected;
        let order = Order {
            subject: number.map_or(Subject::Telling, |number| Subject::Numbered { number, rejected }),
            options: Options { relations: None, folds: number.is_none(), kept: Vec::new() },
            encoding: Encoding::of(Some(&out), None)?,
            out: Some(&out),
        };
        let status = order.draw(input, &self.session.bench.settings)?;
        if status == Status::Holds {
            output::warn(&printable(&format!("wrote {}", out.display())));
        }
        stop::resume();
        Ok(status)
    }

    fn ask(&mut self, team: &mut Team<'_>, text: &str) -> Result<Status, Error> {
        let file = File { name: "<prompt>".to_owned(), text: text.to_owned() };
        let query = self.query.extended(file.clone())?;
        for warning in &query.warnings {
            output::warn(warning);
        }
        if query.defines_more_than(&self.query) {
            self.earlier.push(self.choices.clone());
            self.choices.definitions.push(file);
            self.query = Query { goal: None, ..query.clone() };
        }
        let Some(goal) = query.answer_columns() else { return Ok(Status::Holds) };
        let Session { bench, memories } = &mut self.session;
        let mut answers = Vec::new();
        for (origin, memory) in bench.origins.iter().flatten().zip(memories) {
            let answer = memory.ask(team, bench, origin, &query);
            team.forget_dataflows();
            match answer {
                Ok(answer) => answers.push(answer),
                Err(failure) => return Ok(recover(origin.name(), &failure)),
            }
        }
        let Flags { rejected, format, .. } = self.flags;
        let status = Printer { bench, query: &query, format, rejected, loads_model: ".model" }.print(goal, &answers);
        stop::resume();
        Ok(status)
    }
}

/// The choices after `.load`.
fn loading(mut choices: Choices, path: &Path) -> Result<Choices, Error> {
    if path.as_os_str().is_empty() || path == Path::new("-") {
        return Err(Error::new(".load needs a rule file or a program"));
    } else if is_cat(path) {
        return Err(Error::in_file(path, "this is a model: `.model` loads it"));
    } else if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("dl")) {
        choices.definitions.push(user_file(path)?);
    } else {
        choices.path = path.to_owned();
    }
    Ok(choices)
}

/// A new file among the temporary ones, so that nothing is overwritten.
fn fresh_picture_file() -> Result<PathBuf, Error> {
    let file = tempfile::Builder::new().prefix("smrd-").suffix(".svg").tempfile().map_err(Error::new)?;
    file.into_temp_path().keep().map_err(Error::new)
}
