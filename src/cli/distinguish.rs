//! `smrd distinguish`.

use std::path::Path;
use std::sync::Arc;

use super::lasting;
use super::output::{self, Status};
use crate::report::distinguish::Report;
use smrd_analyses::check::{Extent, check};
use smrd_analyses::distinguish::{Difference, Distinction, Example, Language, Question, distinguish};
use smrd_analyses::explain::explain;
use smrd_analyses::input::{Input, Settings};
use smrd_arguments::{Distinguish, Format, Shared};
use smrd_base::source::{Error, Source};
use smrd_datalog::dataflow::team;

pub fn run(arguments: &'static Distinguish, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&[Format::Text, Format::Json])?;
    let settings = lasting(output::read_settings(shared)?);
    let [first, second] = &settings.models[..] else {
        return Err(Error::new("give two different models: --model A --model B finds what A allows and B forbids"));
    };
    let kinds: &[Difference] = if arguments.errors {
        &[Difference::Error]
    } else if arguments.outcomes || !second.can_report_races() {
        &[Difference::Outcome]
    } else {
        &[Difference::Outcome, Difference::Error]
    };
    let interleaving = lasting(settings.model("sc")?);
    let question = lasting(Question {
        settings,
        models: [first, second, interleaving],
        most_accesses: arguments.accesses.into(),
        kinds,
        wants_all: arguments.all,
    });
    let found = search(arguments, shared, question)?;
    let status = Status::of(found.undecided.is_some(), false);
    if !arguments.network.is_first() {
        return Ok(status);
    }
    let report = Report { question, found: &found };
    output::begin(format, &[]);
    for example in &found.examples {
        output::record(&describe(&report, example, arguments.language, settings, format)?);
    }
    if format == Format::Text {
        output::print(&report.summary());
    } else if found.examples.is_empty() {
        output::record(&report.none_as_json());
    }
    Ok(status)
}

fn search(arguments: &Distinguish, shared: &Shared, question: &'static Question<'_>) -> Result<Distinction, Error> {
    let Question { settings, most_accesses, kinds, wants_all, .. } = question;
    let command = format!("distinguish {most_accesses} {kinds:?} {wants_all} {:?}", settings.without);
    let cluster = arguments.network.cluster(|| settings.fingerprint(&command, &[], &settings.models))?;
    let threads =
        shared.jobs.map_or(if cluster.is_some() { 1 } else { rayon_core::current_num_threads() }, usize::from);
    let work = || team::run(threads, cluster.as_ref(), |team| distinguish(team, question));
    output::working_on(Path::new("distinguish"), work)
}

/// The example with what `explain` says of it under each model, as far as time allows.
fn describe(
    report: &Report<'_>,
    example: &Example,
    language: Language,
    settings: &Settings,
    format: Format,
) -> Result<String, Error> {
    let [first, second, _] = report.question.models;
    let program = example.program(language, &first.name, &second.name);
    let input = Input::parse(Arc::new(Source::new("this program", &program)))?;
    let checked = check(&input, settings, Extent::Whole, &|_, _, _| {})?;
    let explained: Vec<_> =
        checked.iter().filter_map(|own| Some((own, explain(own, settings.scope()).ok()?))).collect();
    Ok(if format == Format::Json {
        report.as_json(example, &program, &explained)
    } else {
        report.as_text(example, &program, &explained)
    })
}
