//! `smrd check`.

use std::path::{Path, PathBuf};

use super::batch::{self, Analysis, Row, Tally};
use super::lasting;
use super::output::{self, Status};
use crate::report::check::Unfinished;
use crate::report::{check as report, herd};
use smrd_analyses::check::{Checked, Extent, Standing, check_on};
use smrd_analyses::input::{Case, Input, Settings, programs_in};
use smrd_arguments::{Check, Format, Shared};
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};
use smrd_datalog::dataflow::team::{self, Team};
use smrd_datalog::lang::fingerprint;

struct Checker<'a> {
    arguments: &'a Check,
    settings: Settings,
    format: Format,
}

pub fn run(arguments: &'static Check, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&[Format::Text, Format::Json, Format::Csv, Format::Herd])?;
    let checker = lasting(Checker { arguments, settings: output::read_settings(shared)?, format });
    let tally = if arguments.network.hosts.is_some() {
        run_on_cluster(checker)?
    } else {
        output::begin(format, &report::CSV_HEADER);
        batch::run(&arguments.paths, checker)
    };
    if format == Format::Text && tally.files > 1 {
        let count = |wanted: Status| tally.rows.iter().filter(|status| **status == wanted).count();
        let [hold, fail, open] = [Status::Holds, Status::Fails, Status::Undecided].map(count);
        output::print(&format!("{}: {hold} hold, {fail} fail, {open} undecided\n", counted(tally.files, "file")));
    }
    Ok(tally.status)
}

/// The processes share the search of one file after another. Process 0 prints once all have finished.
fn run_on_cluster(checker: &'static Checker<'_>) -> Result<Tally, Error> {
    let Checker { arguments, settings, format } = checker;
    let read = |found: Result<PathBuf, Error>| found.and_then(|path| Ok((output::read_input(&path)?, path)));
    let inputs: Vec<Result<(Input, PathBuf), Error>> = programs_in(&arguments.paths).into_iter().map(read).collect();
    let texts: Vec<i64> = inputs.iter().flatten().map(|(input, _)| fingerprint(&input.source.text)).collect();
    let command = format!("check {} {format:?}", arguments.first);
    let cluster = arguments.network.cluster(|| settings.fingerprint(&command, &texts, &settings.models))?;
    // The one worker of each process divides its share among that process's own threads.
    let results = team::run(1, cluster.as_ref(), move |team| {
        let mut results = Vec::new();
        for found in &inputs {
            results.push(found.as_ref().map_err(Error::clone).and_then(|(input, path)| {
                output::working_on(path, || checker.rows_on(Some(team), path, input, &|_, _| {}))
            }));
        }
        results
    })?;
    let mut tally = Tally::default();
    if arguments.network.is_first() {
        output::begin(*format, &report::CSV_HEADER);
        for result in results {
            tally.print(result);
        }
    }
    Ok(tally)
}

impl Analysis for Checker<'_> {
    fn rows(&self, path: &Path, input: &Input, keep: &(dyn Fn(usize, Row) + Sync)) -> Result<Vec<Row>, Error> {
        self.rows_on(None, path, input, keep)
    }

    fn undecided_rows(&self, input: &Input, why: &Undecided) -> Result<Vec<Row>, Error> {
        Ok(input.cases(&self.settings)?.iter().map(|case| self.unfinished(input, case, Err(why))).collect())
    }
}

impl Checker<'_> {
    fn rows_on(
        &self,
        team: Option<&mut Team<'_>>,
        path: &Path,
        input: &Input,
        keep: &(dyn Fn(usize, Row) + Sync),
    ) -> Result<Vec<Row>, Error> {
        // herd's block counts every state, so there a witness neither ends the search nor stands alone.
        let needs_all = self.format == Format::Herd;
        let progress = |place: usize, case: &Case, standing: Standing| {
            if !needs_all {
                keep(place, self.unfinished(input, case, Ok(standing)));
            }
        };
        let extent = if self.arguments.first && !needs_all { Extent::FirstWitness } else { Extent::Whole };
        let results = check_on(team, input, &self.settings, extent, &progress)?;
        let mut rows: Vec<Row> = results.iter().map(|checked| self.row(input, checked)).collect();
        if self.format == Format::Text {
            rows[0].text = report::as_text(&results, self.most_outcomes(path));
        }
        Ok(rows)
    }

    fn most_outcomes(&self, path: &Path) -> usize {
        if self.arguments.outcomes {
            usize::MAX
        } else if self.arguments.paths.iter().any(|named| named == path) {
            report::SOME_OUTCOMES
        } else {
            0
        }
    }

    /// In text, the cases of a file are reported together, so there the row has only its status.
    fn row(&self, input: &Input, checked: &Checked) -> Row {
        let text = match self.format {
            Format::Json => report::as_json(checked),
            Format::Csv => report::as_csv(checked),
            Format::Herd => match herd::block(checked) {
                Ok(block) => block,
                Err(why) => return self.unfinished(input, &checked.case, Err(&why)),
            },
            _ => String::new(),
        };
        Row { text, status: Status::of(checked.undecided.is_some(), checked.fails()) }
    }

    fn unfinished(&self, input: &Input, case: &Case, standing: Result<Standing, &Undecided>) -> Row {
        let unfinished = Unfinished { input, case, bound: self.settings.bound, standing };
        let text = match (self.format, standing) {
            (Format::Json, _) => unfinished.as_json(),
            (Format::Csv, _) => unfinished.as_csv(),
            (Format::Herd, Err(why)) => {
                printable(&format!("Warning: File \"{}\": undecided: {why}\n\n", input.source.name))
            }
            _ => unfinished.as_text(),
        };
        Row { text, status: Status::of(standing.is_err(), standing.is_ok_and(|standing| standing.fails)) }
    }
}
