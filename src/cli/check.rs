//! `smrd check`.

use std::path::Path;

use super::arguments::{Check, Format, Shared};
use super::output::{self, Status};
use crate::check::{Checked, check};
use crate::input::Input;
use crate::report::{check as report, herd};
use crate::source::Error;
use crate::text::{counted, printable};

pub fn run(arguments: &Check, shared: &Shared) -> Result<Status, Error> {
    let (format, settings) =
        (shared.format_among(&[Format::Text, Format::Json, Format::Csv, Format::Herd])?, shared.settings()?);
    output::begin(format, &report::CSV_HEADER);
    let analyse = |path: &Path, input: &Input| {
        let results = check(input, &settings, arguments.first && format != Format::Herd)?;
        let is_named = arguments.paths.iter().any(|named| named == path);
        let records: Vec<String> = match format {
            Format::Json => results.iter().map(report::as_json).collect(),
            Format::Csv => results.iter().map(report::as_csv).collect(),
            Format::Herd => results
                .iter()
                .map(|checked| {
                    herd::block(checked).unwrap_or_else(|why| {
                        printable(&format!("Warning: File \"{}\": undecided: {why}\n\n", input.source.name))
                    })
                })
                .collect(),
            _ if arguments.outcomes => vec![report::as_text(&results, usize::MAX)],
            _ => vec![report::as_text(&results, if is_named { report::SOME_OUTCOMES } else { 0 })],
        };
        let status = |checked: &Checked| Status::of(checked.undecided.is_some(), checked.fails());
        Ok((records, results.iter().map(status).collect::<Vec<Status>>()))
    };
    let (mut files, mut all) = (0, Vec::<Status>::new());
    let status = output::for_each_program(&arguments.paths, analyse, |(records, statuses)| {
        records.iter().for_each(|record| output::record(record));
        files += 1;
        all.extend(&statuses);
        statuses.into_iter().max().unwrap_or_default()
    });
    if format == Format::Text && files > 1 {
        let [hold, fail, open] = [Status::Holds, Status::Fails, Status::Undecided]
            .map(|wanted| all.iter().filter(|status| **status == wanted).count());
        output::print(&format!("{}: {hold} hold, {fail} fail, {open} undecided\n", counted(files, "file")));
    }
    Ok(status)
}
