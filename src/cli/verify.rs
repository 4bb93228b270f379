//! `smrd verify`.

use std::path::Path;

use super::batch::{self, Analysis, Row};
use super::lasting;
use super::output::{self, Status};
use crate::report;
use crate::report::verify::{Report, Unfinished};
use smrd_analyses::input::{Input, Settings};
use smrd_analyses::verify::{Goal, Invariant, Method, Verdict, Wishes};
use smrd_arguments::{Format, Shared, Verify};
use smrd_base::source::Error;
use smrd_base::stop::Undecided;

struct Verifier<'a> {
    arguments: &'a Verify,
    settings: Settings,
    format: Format,
}

pub fn verify(arguments: &'static Verify, shared: &Shared) -> Result<Status, Error> {
    check_method(arguments)?;
    let verifier = Verifier {
        arguments,
        format: shared.format_among(&Format::TABULAR)?,
        settings: output::read_settings(shared)?,
    };
    output::begin(verifier.format, &report::verify::CSV_HEADER);
    Ok(batch::run(&arguments.paths, lasting(verifier)).status)
}

/// Refuses a flag that only the other method can serve.
fn check_method(arguments: &Verify) -> Result<(), Error> {
    match arguments.method {
        Method::Explorer if arguments.termination => {
            Err(Error::new("--termination needs exhaustion: leave out `--method explorer`"))
        }
        Method::Exhaustion if arguments.outcomes || arguments.invariant.is_some() => {
            Err(Error::new("--outcomes and --invariant need the explorer's states: leave out `--method exhaustion`"))
        }
        _ => Ok(()),
    }
}

impl Analysis for Verifier<'_> {
    fn rows(&self, _: &Path, input: &Input, keep: &(dyn Fn(usize, Row) + Sync)) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        for cases in input.groups(&self.settings)? {
            let row = self.row(input, &Goal::of(&cases))?;
            keep(rows.len(), row.clone());
            rows.push(row);
        }
        Ok(rows)
    }

    fn undecided_rows(&self, input: &Input, why: &Undecided) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        for cases in input.groups(&self.settings)? {
            let unfinished = Unfinished { file: &input.source.name, model: &cases[0].model.name, why };
            let text = match self.format {
                Format::Json => unfinished.as_json(),
                Format::Csv => unfinished.as_csv(),
                _ => unfinished.as_text(),
            };
            rows.push(Row { text, status: Status::Undecided });
        }
        Ok(rows)
    }
}

impl Verifier<'_> {
    fn row(&self, input: &Input, goal: &Goal) -> Result<Row, Error> {
        let Verify { method, outcomes, termination, .. } = *self.arguments;
        let invariant = self.arguments.invariant.as_ref().map(|path| Invariant::load(path, &goal.model)).transpose()?;
        let wishes = Wishes { method, invariant: invariant.as_ref(), outcomes, termination };
        let verification = smrd_analyses::verify::verify(input, goal, &self.settings, wishes)?;
        let report = Report { verification: &verification, goal, wishes };
        let text = match self.format {
            Format::Json => report.as_json(),
            Format::Csv => report.as_csv(),
            _ => report.as_text(),
        };
        let status = match verification.verdict {
            Verdict::Safe => Status::Holds,
            Verdict::Unsafe { .. } | Verdict::Broken { .. } | Verdict::Hangs { .. } => Status::Fails,
            Verdict::Unknown(_) => Status::Undecided,
        };
        Ok(Row { text, status })
    }
}
