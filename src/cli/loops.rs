//! `smrd loops` and `smrd futures`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::batch::{self, Analysis, Row};
use super::failure::report_failure;
use super::lasting;
use super::output::{self, Status};
use crate::report;
use crate::report::isa::Listing;
use smrd_analyses::input::{Input, Labels, Settings};
use smrd_analyses::loops::futures::futures as find_futures;
use smrd_analyses::loops::whole::whole_futures;
use smrd_analyses::loops::{LoopCheck, check_loops, drop_repeats, loops_of, remedy};
use smrd_arguments::{Format, Futures, Shared};
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_program::events::EventId;
use smrd_program::syntax::Loop;
use smrd_search::Model;

struct LoopChecker {
    settings: Settings,
    format: Format,
    has_met_a_loop: AtomicBool,
}

pub fn loops(paths: &[PathBuf], shared: &Shared) -> Result<Status, Error> {
    let (format, settings) = (shared.format_among(&Format::TABULAR)?, output::read_settings(shared)?);
    let checker = LoopChecker { format, settings, has_met_a_loop: AtomicBool::new(false) };
    output::begin(checker.format, &report::loops::CSV_HEADER);
    let checker = lasting(checker);
    let status = batch::run(paths, checker).status;
    if checker.format == Format::Text && checker.has_met_a_loop.load(Relaxed) {
        output::print(report::loops::GLOSSARY);
    }
    Ok(status)
}

impl Analysis for LoopChecker {
    fn rows(&self, _: &Path, input: &Input, keep: &(dyn Fn(usize, Row) + Sync)) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        for model in self.models(input)? {
            let mut checks = check_loops(input, &model, &self.settings)?;
            drop_repeats(input, &mut checks);
            self.has_met_a_loop.fetch_or(!checks.is_empty(), Relaxed);
            for check in &mut checks {
                check.remedy = remedy(input, &model, &self.settings, check);
            }
            for row in self.rows_of(input, &model, &checks) {
                keep(rows.len(), row.clone());
                rows.push(row);
            }
        }
        Ok(rows)
    }

    fn undecided_rows(&self, input: &Input, why: &Undecided) -> Result<Vec<Row>, Error> {
        let undecided = |repeat: &&Loop| LoopCheck::of(input, repeat, Err(why.clone()));
        let checks: Vec<LoopCheck> = loops_of(input).iter().map(undecided).collect();
        Ok(self.models(input)?.iter().flat_map(|model| self.rows_of(input, model, &checks)).collect())
    }
}

impl LoopChecker {
    /// Labels belong to assertions, so without `--model` a loop is judged under the first alone.
    fn models(&self, input: &Input) -> Result<Vec<Arc<Model>>, Error> {
        let mut models = input.labels(&self.settings)?.models;
        models.truncate(self.settings.models.len().max(1));
        Ok(models)
    }

    fn rows_of(&self, input: &Input, model: &Model, checks: &[LoopCheck]) -> Vec<Row> {
        let (source, model) = (&*input.source, &model.name);
        let status = |check: &LoopCheck| match &check.derived {
            Ok(derived) => Status::of(false, !derived.failed().is_empty()),
            Err(_) => Status::Undecided,
        };
        if self.format == Format::Text {
            let status = checks.iter().map(status).max().unwrap_or_default();
            return vec![Row { text: report::loops::as_text(source, model, checks), status }];
        }
        let print = if self.format == Format::Json { report::loops::as_json } else { report::loops::as_csv };
        checks.iter().map(|check| Row { text: print(source, model, check), status: status(check) }).collect()
    }
}

pub fn futures(arguments: &Futures, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&[Format::Text, Format::Json, Format::Csv, Format::Isa])?;
    let settings = output::read_settings(shared)?;
    let input = output::read_input(&arguments.file)?;
    if format == Format::Isa {
        return for_isabelle(arguments, &input, &settings);
    }
    let Labels { models, assume_no_ub } = input.labels(&settings)?;
    let subject = input.subject(settings.bound, assume_no_ub)?;
    let structure = &subject.structure;
    let is_memory = |id: EventId| structure.events.get(id as usize).is_some_and(|event| event.kind.is_memory());
    if let Some(event) = arguments.after.iter().find(|event| !is_memory(**event)) {
        return Err(Error::in_file(
            &arguments.file,
            format!("--after names e{event}, which is no memory event: run without it to list them"),
        ));
    }
    output::begin(format, &report::futures::CSV_HEADER);
    let mut status = Status::Holds;
    for model in &models[..settings.models.len().max(1)] {
        match (
            output::working_on(&arguments.file, || find_futures(&subject, model, settings.scope(), &arguments.after)),
            format,
        ) {
            (Err(why), _) => status = report_failure(&input.source.name, &why.into()),
            (Ok(found), Format::Json) => {
                for record in report::futures::as_json(structure, &model.name, &found) {
                    output::record(&record);
                }
            }
            (Ok(found), Format::Csv) => output::record(&report::futures::as_csv(structure, &model.name, &found)),
            (Ok(found), _) => output::record(&report::futures::as_text(structure, &model.name, &found)),
        }
    }
    if format == Format::Text && status == Status::Holds {
        output::print(report::futures::GLOSSARY);
    }
    Ok(status)
}

fn for_isabelle(arguments: &Futures, input: &Input, settings: &Settings) -> Result<Status, Error> {
    if !arguments.after.is_empty() || settings.models.len() > 1 {
        return Err(Error::new("the isa format has all the futures under one model: leave out --after, or a --model"));
    }
    let listing = Listing::of(&input.source, &input.program).map_err(|problem| input.source.error(&problem))?;
    let model = settings.models.first().cloned().map_or_else(|| settings.model("smrd"), Ok)?;
    let subject = input.subject(settings.bound, input.labels(settings)?.assume_no_ub)?;
    let whole = match output::working_on(&arguments.file, || whole_futures(&subject, &model, settings.scope())) {
        Ok(whole) => whole,
        Err(failure) => return Ok(report_failure(&input.source.name, &failure)),
    };
    for warning in &listing.warnings {
        output::warn(warning);
    }
    if whole.bound_reached {
        output::warn(&format!("note: the futures are those of runs within bound {}", settings.bound));
    }
    if whole.futures.is_empty() {
        output::warn("warning: there is no future, since the program has no execution");
    }
    output::print(&listing.as_json(&subject.structure, &whole.futures));
    Ok(Status::Holds)
}
