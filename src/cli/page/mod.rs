//! `smrd page-job`: one request of the page. `page/src/server.js` has the other end.
//!
//! It prints lines of JSON: any number with `progress`, and then one with `result`, `error` or `undecided`.

mod tables;
mod verdicts;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::output::{self, Status};
use super::watchdog;
use crate::draw::{self, Options, Subject};
use crate::report::gap::Worded;
use smrd_analyses::Failure;
use smrd_analyses::input::{Input, Settings};
use smrd_base::source::{self, Error, Source};
use smrd_datalog::lang::File;
use smrd_program::events::EventId;
use smrd_search::Model;

const PROGRESS_PAUSE: Duration = Duration::from_millis(200);
/// The name of the model that is typed into the page.
const OWN_MODEL: &str = "mine";

#[derive(Deserialize)]
struct Request {
    program: String,
    models: Vec<String>,
    /// Those of the model that is typed in.
    rules: String,
    bound: u32,
    task: Task,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Task {
    Check,
    Explain,
    Verify,
    Draw(Drawing),
    Query(String),
    /// Of the relation with this name, those that not every model has.
    Edges(String),
}

#[derive(Deserialize)]
struct Drawing {
    execution: Option<u64>,
    outcome: Option<String>,
    after: u64,
    relations: Vec<String>,
    folds: bool,
    kept: Vec<EventId>,
}

pub fn run() -> Result<Status, Error> {
    source::seal();
    watchdog::abandon_by(Box::new(|why| {
        send(&json!({"undecided": why.to_string()}));
        std::process::exit(Status::Undecided.code().into());
    }));
    _ = std::thread::Builder::new().spawn(|| {
        loop {
            std::thread::sleep(PROGRESS_PAUSE);
            send(&json!({"progress": output::progress()}));
        }
    });
    let request = serde_json::from_reader(std::io::stdin().lock()).map_err(|error| Error::new(error).into());
    send(&match request.and_then(answer) {
        Ok(result) => json!({"result": result}),
        Err(Failure::Input(error)) => json!({"error": error.to_string()}),
        Err(Failure::Undecided(why)) => json!({"undecided": why.to_string()}),
        Err(Failure::Unexplored(gap)) => json!({"undecided": Worded(&gap).to_string()}),
    });
    Ok(Status::Holds)
}

fn send(message: &Value) {
    output::print(&format!("{message}\n"));
}

/// A report without its colours.
fn plain(text: &str) -> String {
    anstream::adapter::strip_str(text).to_string()
}

fn answer(request: Request) -> Result<Value, Failure> {
    let (input, settings) = (request.input()?, request.settings()?);
    match request.task {
        Task::Check => verdicts::check(&input, &settings),
        Task::Explain => verdicts::explain(&input, &settings),
        Task::Verify => verdicts::verify(&input, &settings),
        Task::Draw(drawing) => pictures(&input, &settings, drawing),
        Task::Query(text) => tables::query(input, settings, text),
        Task::Edges(relation) => tables::edges(input, settings, relation),
    }
}

impl Request {
    fn input(&self) -> Result<Input, Error> {
        Input::parse(Arc::new(Source::new("program", &self.program))).map_err(|error| {
            let is_c_source = !self.program.trim_start().starts_with("C ") && self.program.contains("main(");
            let why = "the page takes .lit programs and C litmus tests. C source needs clang, which reads files";
            if is_c_source { Error::new(format!("{why}: run `smrd check FILE.c`")) } else { error }
        })
    }

    fn settings(&self) -> Result<Settings, Error> {
        let shipped: Vec<&String> = self.models.iter().filter(|name| *name != OWN_MODEL).collect();
        if let Some(name) = shipped.iter().find(|name| Model::shipped_name(name).is_none()) {
            return Err(Error::new(format!("there is no model `{name}`")));
        }
        let mut settings = Settings::default().with_bound(Some(self.bound)).with_models(&shipped)?;
        if shipped.len() < self.models.len() {
            let file = File { name: "rules".to_owned(), text: Source::new("", &self.rules).text };
            settings.models.push(Arc::new(Model::of_file(OWN_MODEL, file, settings.engine)?));
        }
        if settings.models.is_empty() { Err(Error::new("choose a model")) } else { Ok(settings) }
    }
}

/// The SVG of each model's panel, and whether a further execution has the outcome.
fn pictures(input: &Input, settings: &Settings, drawing: Drawing) -> Result<Value, Failure> {
    let Drawing { execution, outcome, after, mut relations, folds, kept } = drawing;
    let subject = match (execution, outcome) {
        (Some(number), _) => Subject::Numbered { number, rejected: false },
        (None, Some(outcome)) => Subject::Ending { outcome, after },
        (None, None) => Subject::Telling,
    };
    // The switches stay as they are when the models change.
    relations.retain(|name| draw::drawable(&settings.models).any(|relation| relation.name == *name));
    let options = Options { relations: Some(relations), folds, kept };
    let panels = draw::panels(input, settings, &subject, &options)?;
    let has_next = match subject {
        Subject::Ending { outcome, after } => {
            let next = Subject::Ending { outcome, after: after.saturating_add(1) };
            // What keeps that one from being drawn is said when it is asked for.
            !draw::panels(input, settings, &next, &options).is_ok_and(|panels| panels.is_empty())
        }
        _ => false,
    };
    Ok(json!({"panels": panels.chunks(1).map(smrd_pictures::svg).collect::<Value>(), "has_next": has_next}))
}
