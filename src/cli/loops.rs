//! `smrd loops` and `smrd futures`.

use std::path::{Path, PathBuf};

use super::arguments::{Format, Futures, Shared};
use super::output::{self, Status};
use super::workbench::report_failure;
use crate::input::Input;
use crate::loops::futures::futures as find_futures;
use crate::loops::{LoopCheck, check_loops};
use crate::report;
use crate::source::Error;

pub fn loops(paths: &[PathBuf], shared: &Shared) -> Result<Status, Error> {
    let (format, settings) = (shared.format_among(&Format::TABULAR)?, shared.settings()?);
    output::begin(format, &report::loops::CSV_HEADER);
    let analyse = |_: &Path, input: &Input| {
        let (file, model) = (&input.source.name, input.models(&settings)?.0);
        let (mut records, mut status) = (Vec::new(), Status::Holds);
        // Labels belong to assertions, so without --model a loop is judged under the first alone.
        for model in &model[..settings.models.len().max(1)] {
            let checks = check_loops(input, model, &settings)?;
            let own = |check: &LoopCheck| {
                Status::of(
                    check.derived.is_err(),
                    check.derived.as_ref().is_ok_and(|derived| !derived.failed().is_empty()),
                )
            };
            status = checks.iter().map(own).fold(status, Status::max);
            match format {
                Format::Json => {
                    records.extend(checks.iter().map(|check| report::loops::as_json(file, &model.name, check)))
                }
                Format::Csv => {
                    records.extend(checks.iter().map(|check| report::loops::as_csv(file, &model.name, check)))
                }
                _ => records.push(report::loops::as_text(file, &model.name, &checks)),
            }
        }
        Ok((records, status))
    };
    Ok(output::for_each_program(paths, analyse, output::records))
}

pub fn futures(arguments: &Futures, shared: &Shared) -> Result<Status, Error> {
    let (format, settings) = (shared.format_among(&Format::TABULAR)?, shared.settings()?);
    let input = output::read_input(&arguments.file)?;
    let (models, assume_no_ub) = input.models(&settings)?;
    let subject = input.subject(settings.bound, assume_no_ub)?;
    let structure = &subject.structure;
    if let Some(event) = arguments
        .after
        .iter()
        .find(|event| !structure.events.get(**event as usize).is_some_and(|event| event.kind.is_memory()))
    {
        return Err(Error::in_file(
            &arguments.file,
            format!("--after names e{event}, which is no memory event: run without it to list them"),
        ));
    }
    output::begin(format, &report::futures::CSV_HEADER);
    let mut status = Status::Holds;
    for model in &models[..settings.models.len().max(1)] {
        match (output::working_on(&arguments.file, || find_futures(&subject, model, &arguments.after)), format) {
            (Err(why), _) => status = report_failure(&input.source.name, &why.into()),
            (Ok(found), Format::Json) => report::futures::as_json(structure, &model.name, &found)
                .iter()
                .for_each(|record| output::record(record)),
            (Ok(found), Format::Csv) => output::record(&report::futures::as_csv(structure, &model.name, &found)),
            (Ok(found), _) => output::record(&report::futures::as_text(structure, &model.name, &found)),
        }
    }
    Ok(status)
}
