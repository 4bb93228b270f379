//! The rows that answer a query.

use serde_json::{Map, Value};

use super::style::table;
use smrd_analyses::workbench::query::Answer;
use smrd_analyses::workbench::sheet;
use smrd_base::text::counted;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{Relation, Type};

pub fn datum(datum: &Datum) -> Value {
    datum.as_int().map_or_else(|| datum.to_string().into(), Value::from)
}

/// The variables, then a label for each that is an event, then the file if there are several.
pub fn header(goal: &Relation, with_file: bool) -> Vec<String> {
    let events = goal.columns.iter().zip(&goal.types).filter(|(_, kind)| **kind == Type::Event);
    let added = events.map(|(name, _)| format!("{name}_label")).chain(with_file.then(|| "file".to_owned()));
    let mut header = goal.columns.clone();
    for mut name in added {
        // A variable keeps its name.
        while header.contains(&name) {
            name.push('_');
        }
        header.push(name);
    }
    header
}

fn cells(goal: &Relation, answer: &Answer, row: &Row, with_file: bool) -> Vec<Datum> {
    let labels = row
        .iter()
        .zip(&goal.types)
        .filter(|(_, kind)| **kind == Type::Event)
        .map(|(event, _)| Datum::text(&answer.describe(event)));
    row.iter().cloned().chain(labels).chain(with_file.then(|| Datum::text(&answer.file))).collect()
}

pub fn as_csv(goal: &Relation, answer: &Answer, with_file: bool) -> String {
    sheet::lines(
        answer.rows.iter().map(|row| cells(goal, answer, row, with_file).into_iter().map(|cell| cell.to_string())),
    )
}

pub fn csv_line(goal: &Relation, answer: &Answer, row: &Row) -> String {
    sheet::lines([cells(goal, answer, row, false).into_iter().map(|cell| cell.to_string())])
}

pub fn as_json(goal: &Relation, answer: &Answer, with_file: bool) -> Vec<String> {
    let header = header(goal, with_file);
    let object = |row: &Row| {
        header.iter().cloned().zip(cells(goal, answer, row, with_file).iter().map(datum)).collect::<Map<_, _>>()
    };
    answer.rows.iter().map(|row| super::json(&object(row))).collect()
}

pub fn as_text(goal: &Relation, answer: &Answer) -> String {
    if goal.columns.is_empty() {
        return if answer.rows.is_empty() { "no\n" } else { "yes\n" }.to_owned();
    }
    let cell = |(datum, kind): (&Datum, &Type)| {
        if *kind == Type::Event { format!("e{datum} {}", answer.describe(datum)) } else { datum.to_string() }
    };
    let rows = answer.rows.iter().map(|row| row.iter().zip(&goal.types).map(cell).collect());
    table(0, std::iter::once(goal.columns.clone()).chain(rows)) + &format!("({})\n", counted(answer.rows.len(), "row"))
}
