//! `smrd rules`.

use std::path::Path;

use super::output::{self, Status};
use crate::report;
use crate::report::style::table;
use smrd_analyses::workbench::sheet;
use smrd_arguments::{Format, Shared};
use smrd_base::source::Error;
use smrd_base::text::printable;
use smrd_datalog::shipped::MODELS;
use smrd_datalog::{is_cat, shipped_file, translated};

pub fn template_text() -> String {
    shipped_file("template.dl").unwrap_or_else(|| unreachable!("the build ships all of `rules/`")).text
}

pub fn template(shared: &Shared) -> Result<Status, Error> {
    shared.format_among(&[Format::Text])?;
    output::print(&template_text());
    Ok(Status::Holds)
}

pub fn run(name: Option<&str>, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(if name.is_some() { &Format::TABULAR[..1] } else { &Format::TABULAR })?;
    match name {
        Some(name) if is_cat(Path::new(name)) => output::print(&printable(&translated(Path::new(name))?.file.text)),
        Some(name) => output::print(&printable(&output::read_settings(shared)?.model(name)?.set.flattened)),
        None => print_described(&MODELS.iter().map(|model| [model.name, model.summary]).collect::<Vec<_>>(), format),
    }
    Ok(Status::Holds)
}

/// Each row is a name and its description.
pub fn print_described(rows: &[[&str; 2]], format: Format) {
    output::begin(format, &["name", "description"]);
    match format {
        Format::Json => {
            for [name, description] in rows {
                output::record(&report::json(&serde_json::json!({"name": name, "description": description})));
            }
        }
        Format::Csv => output::print(&sheet::lines(rows)),
        _ => output::print(&table(0, rows)),
    }
}
