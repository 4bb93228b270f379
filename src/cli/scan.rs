//! `smrd scan`, and `smrd query --scan`.

use std::path::{Path, PathBuf};

use super::failure::report_failure;
use super::output::{self, Status};
use crate::report::{self, scan::Report};
use smrd_analyses::Failure;
use smrd_analyses::query::Query;
use smrd_arguments::{Format, Scan, Shared};
use smrd_base::source::Error;
use smrd_datalog::dataflow::team;
use smrd_datalog::lang::File;
use smrd_scan::{Facts, Scanned, pattern, read, suspects};

/// Names each file that is skipped, or that is scanned only in part.
fn gather(paths: &[PathBuf]) -> Result<(Scanned, Facts), Failure> {
    let scanned = read(paths)?;
    for trouble in &scanned.troubles {
        output::warn(&report::scan::warning(trouble));
    }
    let facts = Facts::of(&scanned.files)?;
    for (file, function) in &facts.cut_short {
        output::warn(&report::scan::cut_short(&scanned.files[*file], function));
    }
    Ok((scanned, facts))
}

pub fn scan(arguments: &Scan, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&[Format::Text, Format::Json, Format::Csv, Format::Sarif])?;
    let (query, first) = (pattern(arguments.pattern.as_deref())?, &arguments.paths[0]);
    let find = || gather(&arguments.paths).and_then(|(scanned, facts)| Ok((scanned, suspects(&facts, &query)?)));
    let (scanned, suspects) = match output::working_on(first, find) {
        Ok(found) => found,
        Err(failure) => return Ok(report_failure(&first.to_string_lossy(), &failure)),
    };
    let report = Report { scanned: &scanned, suspects: &suspects };
    output::begin(format, &report::scan::CSV_HEADER);
    match format {
        Format::Json => {
            for suspect in &suspects {
                output::record(&report.as_json(suspect));
            }
        }
        Format::Csv => output::print(&report.as_csv()),
        Format::Sarif => output::print(&report::sarif::log(&report)),
        _ => output::print(&report.as_text()),
    }
    Ok(if scanned.files.is_empty() { Status::BadInput } else { Status::of(false, !suspects.is_empty()) })
}

/// The query has the facts, and the relations of the shipped pattern.
pub fn query(path: &Path, files: &[File], format: Format) -> Result<Status, Error> {
    let mut query = Query { goal: None, ..pattern(None)? };
    for file in files {
        query = query.extended(file.clone())?;
    }
    if query.asks_why {
        return Err(Error::new("`why` does not cover the facts of --scan"));
    }
    let goal = query.required_goal()?;
    let ask = || {
        let ((_, facts), query) = (gather(&[path.to_owned()])?, query.clone());
        Ok(team::run(1, None, move |team| facts.answer(team, &query))??)
    };
    let answer = match output::working_on(path, ask) {
        Ok(answer) => answer,
        Err(failure) => return Ok(report_failure(&path.to_string_lossy(), &failure)),
    };
    output::begin(format, &goal.columns.iter().map(String::as_str).collect::<Vec<_>>());
    super::answers::print_rows(goal, &answer, format, false);
    for note in report::hints::absent_values(&query.rules, &[answer], &|_| String::new()) {
        output::warn(&note);
    }
    Ok(Status::Holds)
}
