//! The answer to `why`.

use std::collections::BTreeSet;

use serde_json::json;

use super::hints::literal;
use super::style::table;
use smrd_analyses::workbench::query::Answer;
use smrd_analyses::workbench::sheet;
use smrd_analyses::workbench::why::{Basis, Derivation, Line};
use smrd_base::text::counted;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::Type;

pub const CSV_HEADER: [&str; 4] = ["depth", "fact", "because", "file"];

fn fact(line: &Line) -> String {
    let cell = |cell: &Option<(Datum, Type)>| match cell {
        None => "_".to_owned(),
        Some((event, Type::Event)) => format!("e{event}"),
        Some((datum, _)) => literal(datum),
    };
    let sign = if matches!(line.basis, Basis::Absent) { "!" } else { "" };
    format!("{sign}{}({})", line.relation, line.cells.iter().map(cell).collect::<Vec<_>>().join(", "))
}

fn because(line: &Line) -> String {
    match &line.basis {
        Basis::Rule(rule) => format!("by {rule}"),
        Basis::Chain(rule) => format!("by {rule}, along this chain"),
        Basis::Fact => "a fact".to_owned(),
        Basis::Absent => "there is no such row".to_owned(),
        Basis::Gathered(how, value) => format!("the {how} of these is {}", literal(value)),
        Basis::Above => "as above".to_owned(),
        Basis::InModel { model, execution: Some(number) } => format!("in execution {number}, under {model}"),
        Basis::InModel { model, execution: None } => format!("in the event structure, under {model}"),
        Basis::Elsewhere => {
            "derived where `why` cannot follow: for one thread, by an analysis, or before an export".to_owned()
        }
    }
}

/// The events that the derivation names.
pub fn events(derivation: &Derivation) -> BTreeSet<i64> {
    let cells = derivation.lines.iter().flat_map(|line| line.cells.iter().flatten());
    cells.filter(|(_, kind)| *kind == Type::Event).filter_map(|(event, _)| event.as_int()).collect()
}

pub fn as_text(answer: &Answer, derivation: &Derivation) -> String {
    if answer.rows.is_empty() {
        return "the goal does not hold\n".to_owned();
    }
    let row = |line: &Line| [format!("{}{}", "  ".repeat(line.depth), fact(line)), because(line)];
    let mut text = table(0, derivation.lines.iter().map(row));
    if derivation.is_cut_short {
        text += "and so on\n";
    }
    let key = table(0, events(derivation).into_iter().map(|id| [format!("e{id}"), answer.describe(&Datum::Int(id))]));
    text += &format!("\n{key}");
    match answer.rows.len() {
        1 => text,
        rows => format!("{text}(the first of {})\n", counted(rows, "row")),
    }
}

pub fn as_json(answer: &Answer, derivation: &Derivation) -> Vec<String> {
    let record =
        |line: &Line| json!({"depth": line.depth, "fact": fact(line), "because": because(line), "file": answer.file});
    derivation.lines.iter().map(|line| super::json(&record(line))).collect()
}

pub fn as_csv(answer: &Answer, derivation: &Derivation) -> String {
    sheet::lines(
        derivation.lines.iter().map(|line| [line.depth.to_string(), fact(line), because(line), answer.file.clone()]),
    )
}
