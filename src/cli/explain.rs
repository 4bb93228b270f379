//! `smrd explain`.

use std::path::Path;

use super::output::{self, Status};
use crate::report::explain as report;
use smrd_analyses::check::{Extent, check};
use smrd_analyses::explain::{Explanation, explain};
use smrd_arguments::{Format, Shared};
use smrd_base::source::Error;

pub fn run(path: &Path, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&[Format::Text, Format::Json])?;
    let settings = output::read_settings(shared)?;
    let input = output::read_input(path)?;
    let results = output::working_on(path, || check(&input, &settings, Extent::Whole, &|_, _, _| {}))?;
    output::begin(format, &[]);
    let mut status = Status::Holds;
    for checked in &results {
        let explained = output::working_on(path, || explain(checked, settings.scope()));
        let none = Explanation::default();
        let explanation = explained.as_ref().unwrap_or(&none);
        output::record(&if format == Format::Json {
            report::as_json(checked, explanation)
        } else {
            report::as_text(checked, explanation)
        });
        // Where the verdict itself is undecided, the report has said why.
        if let Err(why) = &explained
            && checked.undecided.is_none()
        {
            output::warn(&format!("undecided: there is no explanation, because {why}"));
        }
        status = status.max(Status::of(explained.is_err(), checked.fails()));
    }
    Ok(status)
}
