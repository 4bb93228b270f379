//! Prints the answers to a query, for `smrd query` and for its prompt.

use super::output;
use crate::report;
use crate::report::style::strong;
use smrd_analyses::workbench::query::Answer;
use smrd_arguments::Format;
use smrd_base::text::printable;
use smrd_datalog::lang::Relation;

/// `with_file` is for several programs, whose rows must be told apart.
pub fn print_answers(goal: &Relation, answers: &[Answer], format: Format, with_file: bool) {
    output::begin(format, &report::query::header(goal, with_file).iter().map(String::as_str).collect::<Vec<_>>());
    for answer in answers {
        match format {
            Format::Json if answer.rows.is_empty() => {}
            Format::Json => output::record(&report::query::as_json(goal, answer, with_file).join(",\n")),
            Format::Csv => output::record(&report::query::as_csv(goal, answer, with_file)),
            _ if with_file => {
                output::record(&format!("{}\n{}\n", strong(&answer.file), report::query::as_text(goal, answer)))
            }
            _ => output::record(&report::query::as_text(goal, answer)),
        }
        if answer.bound_reached {
            output::warn(&printable(&format!(
                "note: {}: the bound was reached, so longer runs are left out",
                answer.file
            )));
        }
    }
    output::end();
}
