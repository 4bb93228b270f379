//! Prints the answers to a query, for `smrd query` and for its prompt.

use super::failure::report_failure;
use super::output::{self, Status};
use crate::report;
use crate::report::style::strong;
use smrd_analyses::query::Query;
use smrd_analyses::workbench::Bench;
use smrd_analyses::workbench::query::Answer;
use smrd_analyses::workbench::why::why;
use smrd_arguments::Format;
use smrd_base::text::printable;
use smrd_datalog::lang::Relation;

pub struct Printer<'a> {
    pub bench: &'a Bench,
    pub query: &'a Query,
    pub format: Format,
    pub rejected: bool,
    /// What loads a model here, as `--model` does.
    pub loads_model: &'static str,
}

impl Printer<'_> {
    pub fn print(&self, goal: &Relation, answers: &[Answer]) -> Status {
        let mut status = Status::Holds;
        let header = report::query::header(goal, self.has_several_files());
        let header: Vec<&str> = header.iter().map(String::as_str).collect();
        output::begin(self.format, if self.query.asks_why { &report::why::CSV_HEADER } else { &header });
        for answer in answers {
            if self.format == Format::Text && self.has_several_files() {
                output::print(&format!("{}\n", strong(&answer.file)));
            }
            if self.query.asks_why {
                status = status.max(self.print_derivation(answer));
            } else {
                print_rows(goal, answer, self.format, self.has_several_files());
            }
            if self.format == Format::Text && self.has_several_files() {
                output::print("\n");
            }
            if answer.bound_reached {
                let note = format!("note: {}: the bound was reached, so longer runs are left out", answer.file);
                output::warn(&printable(&note));
            }
        }
        output::end();
        let how_to_load = |model: &str| format!("`{} {model}` would load it", self.loads_model);
        for note in report::hints::absent_values(&self.query.rules, answers, &how_to_load) {
            output::warn(&note);
        }
        if let Some(note) = report::hints::absent_violations(self.query, answers).filter(|_| !self.rejected) {
            output::warn(&note);
        }
        status
    }

    /// Their rows must then be told apart.
    fn has_several_files(&self) -> bool {
        self.bench.origins.len() > 1
    }

    fn print_derivation(&self, answer: &Answer) -> Status {
        let derivation = match why(self.bench, self.query, answer, self.rejected) {
            Ok(derivation) => derivation,
            Err(failure) => return report_failure(&answer.file, &failure),
        };
        match self.format {
            Format::Json => {
                for record in report::why::as_json(answer, &derivation) {
                    output::record(&record);
                }
            }
            Format::Csv => output::record(&report::why::as_csv(answer, &derivation)),
            _ => output::record(&report::why::as_text(answer, &derivation)),
        }
        Status::Holds
    }
}

pub fn print_rows(goal: &Relation, answer: &Answer, format: Format, with_file: bool) {
    match format {
        Format::Json if answer.rows.is_empty() => {}
        Format::Json => output::record(&report::query::as_json(goal, answer, with_file).join(",\n")),
        Format::Csv => output::record(&report::query::as_csv(goal, answer, with_file)),
        _ => output::record(&report::query::as_text(goal, answer)),
    }
}
