//! `smrd verify` and `smrd repair`.

use std::path::Path;

use super::arguments::{Format, Shared, Verify};
use super::output::{self, Status};
use super::workbench::report_failure;
use crate::input::Input;
use crate::repair::Repairs;
use crate::report::verify as report;
use crate::source::Error;
use crate::verify::{Invariant, Verdict, Wishes};

pub fn verify(arguments: &Verify, shared: &Shared) -> Result<Status, Error> {
    let (format, settings) = (shared.format_among(&Format::TABULAR)?, shared.settings()?);
    output::begin(format, &report::CSV_HEADER);
    let analyse = |_: &Path, input: &Input| {
        let (mut records, mut status) = (Vec::new(), Status::Holds);
        for model in input.models(&settings)?.0 {
            let invariant = arguments.invariant.as_ref().map(|path| Invariant::load(path, &model)).transpose()?;
            let found = crate::verify::verify(
                input,
                &model,
                &settings,
                Wishes { invariant: invariant.as_ref(), outcomes: arguments.outcomes },
            )?;
            status = status
                .max(Status::of(matches!(found.verdict, Verdict::Unknown(_)), !matches!(found.verdict, Verdict::Safe)));
            let invariant = invariant.as_ref().map(|own| own.name.as_str());
            records.push(match format {
                Format::Json => report::as_json(&found, &model.name, invariant, arguments.outcomes),
                Format::Csv => report::as_csv(&found, &model.name),
                _ => report::as_text(&found, &model.name, invariant),
            });
        }
        Ok((records, status))
    };
    Ok(output::for_each_program(&arguments.paths, analyse, output::records))
}

pub fn repair(path: &Path, shared: &Shared) -> Result<Status, Error> {
    let (format, settings) = (shared.format_among(&[Format::Text, Format::Json])?, shared.settings()?);
    let input = output::read_input(path)?;
    output::begin(format, &[]);
    Ok(match output::working_on(path, || crate::repair::repair(&input, &settings)) {
        Err(failure) => report_failure(&input.source.name, &failure),
        Ok(repairs) => {
            let print = if format == Format::Json { report::repairs_as_json } else { report::repairs_as_text };
            output::record(&print(&input.source, settings.bound, &repairs));
            Status::of(false, matches!(repairs, Repairs::Impossible))
        }
    })
}
