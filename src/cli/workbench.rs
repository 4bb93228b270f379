//! `smrd query`, `smrd compare` and `smrd export`.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::answers::Printer;
use super::failure::report_failure;
use super::lasting;
use super::output::{self, Status};
use super::prompt::{self, Choices, Flags};
use crate::report;
use crate::report::gap::Worded;
use crate::report::style::strong;
use smrd_analyses::Failure;
use smrd_analyses::query::Query as Definitions;
use smrd_analyses::workbench::catalogue::{Analysis, Entry, Provider};
use smrd_analyses::workbench::{Bench, Job, Origin, Request, compare, export, query};
use smrd_arguments::{Compare, Export, Format, Network, Query, Shared};
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};
use smrd_datalog::dataflow::team::{self, Team};
use smrd_datalog::lang::File;
use smrd_datalog::user_file;

/// A program on which the team gave up.
struct Unfinished {
    file: String,
    why: Undecided,
}

impl Unfinished {
    fn of(origin: &Origin, why: Undecided) -> Self {
        Self { file: origin.name().to_owned(), why }
    }
}

fn open(paths: &[PathBuf], shared: &Shared, job: Job) -> Result<&'static Bench, Error> {
    let bench = lasting(Bench::open(paths, output::read_settings(shared)?, job)?);
    print_warnings(bench);
    Ok(bench)
}

pub fn print_warnings(bench: &Bench) {
    for warning in &bench.warnings {
        output::warn(&printable(warning));
    }
    for origin in bench.origins.iter().flatten() {
        if let Origin::Program(input) = origin {
            for warning in input.warnings() {
                output::warn(&warning);
            }
        }
    }
}

/// Does `work` for each program on the whole team. Process 0 gets the results, once every process has finished.
fn on_team<T: Send + 'static>(
    bench: &'static Bench,
    (shared, network): (&Shared, &Network),
    command: &str,
    work: impl Fn(&mut Team<'_>, &Origin) -> Result<T, Failure> + Send + Sync + 'static,
) -> Result<(Vec<T>, Status), Error> {
    let cluster = network.cluster(|| bench.fingerprint(command))?;
    // Every pair of workers has a channel for each operator, which many idle cores would not repay.
    let threads =
        shared.jobs.map_or(if cluster.is_some() { 1 } else { rayon_core::current_num_threads().min(4) }, usize::from);
    let results = team::run(threads, cluster.as_ref(), move |team| {
        let mut results = Vec::new();
        for origin in &bench.origins {
            let name = origin.as_ref().map_or("", Origin::name);
            let run = || work(team, origin.as_ref().map_err(Error::clone)?);
            results.push((name, output::working_on(Path::new(name), run)));
            team.forget_dataflows();
        }
        results
    })?;
    let mut found = Vec::new();
    let mut status = Status::Holds;
    for (name, result) in results {
        match result {
            Ok(result) if network.is_first() => found.push(result),
            Ok(_) => {}
            Err(failure) => status = status.max(report_failure(name, &failure)),
        }
    }
    Ok((found, status))
}

pub fn query(arguments: &'static Query, shared: &'static Shared) -> Result<Status, Error> {
    let format = shared.format_among(&Format::TABULAR)?;
    let rejected = arguments.rejected;
    let typed = arguments.text.clone().map(|text| File { name: "<query>".to_owned(), text });
    let files = arguments.file.iter().map(|path| user_file(path)).chain(typed.map(Ok));
    let definitions: Vec<File> = files.collect::<Result<_, _>>()?;
    if arguments.scan {
        return super::scan::query(&arguments.path, &definitions, format);
    }
    let choices = Choices { path: arguments.path.clone(), models: shared.models.clone(), definitions };
    let bench = choices.open(shared)?;
    let mut query = Definitions::new(bench.catalogue.as_facts());
    for file in &choices.definitions {
        query = query.extended(file.clone())?;
        for warning in &query.warnings {
            output::warn(warning);
        }
    }
    if query.goal.is_none() && arguments.text.is_none() && arguments.network.hosts.is_none() {
        return prompt::run(bench, choices, Flags { shared, rejected, format });
    }
    let (bench, query) = (lasting(bench), lasting(query));
    let goal = query.required_goal()?;
    let command =
        format!("query {rejected} {:?}", choices.definitions.iter().map(|file| &file.text).collect::<Vec<_>>());
    let (answers, status) = on_team(bench, (shared, &arguments.network), &command, move |team, origin| {
        query::run(team, bench, origin, query, rejected)
    })?;
    if answers.is_empty() {
        return Ok(status);
    }
    Ok(status.max(Printer { bench, query, format, rejected, loads_model: "--model" }.print(goal, &answers)))
}

pub fn compare(arguments: &'static Compare, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&Format::TABULAR)?;
    let bench = open(&arguments.paths, shared, Job::Compare)?;
    // A bad --relation is reported once, before any work.
    compare::request(bench, &arguments.relations)?;
    if bench.origins.iter().any(|origin| matches!(origin, Ok(Origin::Exported(_)))) {
        output::warn(
            "note: an export is compared only on the candidates that it holds, with the justifications that it holds",
        );
    }
    let command = format!("compare {:?}", arguments.relations);
    let (results, mut status) = on_team(bench, (shared, &arguments.network), &command, move |team, origin| {
        match compare::run(team, bench, origin, &arguments.relations) {
            Err(Failure::Undecided(why)) => Ok(Err(Unfinished::of(origin, why))),
            compared => compared.map(Ok),
        }
    })?;
    let models: Vec<&str> = bench.models.iter().map(|model| model.name.as_str()).collect();
    if arguments.network.is_first() {
        output::begin(format, &report::compare::CSV_HEADER);
    }
    let mut found = Vec::new();
    for result in results {
        match result {
            Ok(comparison) if format == Format::Json => output::record(&report::compare::as_json(&comparison, &models)),
            Ok(comparison) => found.push(comparison),
            Err(Unfinished { file, why }) => {
                if format == Format::Json {
                    output::record(&report::compare::undecided_as_json(&file, &models, &why));
                }
                status = status.max(report_failure(&file, &why.into()));
            }
        }
    }
    match (format, &found[..]) {
        (Format::Csv, _) => {
            for one in &found {
                output::record(&report::compare::as_csv(one, &models));
            }
        }
        (_, []) => {}
        (_, [only]) if bench.origins.len() == 1 => output::print(&report::compare::as_text(only, &models)),
        _ => output::print(&report::compare::as_table(&found, &models)),
    }
    Ok(status)
}

/// The entries to export: those that are named or else the usual ones, and always `execution`.
fn exported_entries(arguments: &Export, bench: &Bench) -> Result<Vec<usize>, Error> {
    let entries = &bench.catalogue.entries;
    let mut wanted: Vec<usize> =
        arguments.relations.iter().map(|name| bench.catalogue.named(name)).collect::<Result<_, _>>()?;
    if wanted.is_empty() {
        let is_wanted = |entry: &Entry| match entry.provider {
            Provider::Analysis(analysis) => analysis == Analysis::Loops || arguments.analyses,
            _ => arguments.helpers || entry.is_documented(),
        };
        wanted.extend((0..entries.len()).filter(|entry| is_wanted(&entries[*entry])));
    }
    wanted.extend(bench.catalogue.provided_by(&Provider::Execution));
    wanted.sort_unstable();
    wanted.dedup();
    Ok(wanted)
}

pub fn export(arguments: &Export, shared: &Shared) -> Result<Status, Error> {
    shared.format_among(&[Format::Csv])?;
    let bench = open(&arguments.paths, shared, Job::List)?;
    let wanted = exported_entries(arguments, bench)?;
    let request = lasting(Request { wanted, rejected: arguments.rejected, contested: false });
    let writer = Arc::new(Mutex::new(
        arguments.network.is_first().then(|| export::Writer::create(&arguments.out, bench, request)).transpose()?,
    ));
    let lent = writer.clone();
    let command = format!("export {:?} {}", request.wanted, request.rejected);
    let (results, mut status) = on_team(bench, (shared, &arguments.network), &command, move |team, origin| {
        let mut own = team.is_leader().then(|| lent.lock().unwrap_or_else(PoisonError::into_inner));
        match export::run(team, bench, origin, request, own.as_mut().and_then(|writer| writer.as_mut())) {
            Ok(()) => Ok(None),
            Err(Failure::Undecided(why)) => Ok(Some(Unfinished::of(origin, why))),
            Err(Failure::Unexplored(gap)) => {
                Ok(Some(Unfinished::of(origin, Undecided::Limit(Worded(&gap).to_string()))))
            }
            Err(failure @ Failure::Input(_)) => Err(failure),
        }
    })?;
    let any_unfinished = results.iter().any(Option::is_some);
    for Unfinished { file, why } in results.into_iter().flatten() {
        status = status.max(report_failure(&file, &why.into()));
    }
    let Some(writer) = writer.lock().unwrap_or_else(PoisonError::into_inner).take() else { return Ok(status) };
    // A bad file wrote no rows, so the rest make a whole export. But it must not replace one that had that file.
    if any_unfinished || writer.programs() == 0 || (status != Status::Holds && writer.replaces_an_export()) {
        output::warn(&format!(
            "nothing was exported, and {} is as it was",
            printable(&arguments.out.display().to_string())
        ));
        return Ok(status);
    }
    let summary = [
        counted(request.wanted.len(), "relation"),
        counted(writer.programs(), "program"),
        counted(writer.executions, "execution"),
    ];
    writer.commit(bench, request)?;
    output::print(&format!("{}: {}\n", strong(arguments.out.display()), summary.join(", ")));
    Ok(status)
}
