//! What is said of a query that would only seem to have no answer.

use smrd_analyses::query::Query;
use smrd_analyses::workbench::absent::Sought;
use smrd_analyses::workbench::query::Answer;
use smrd_base::text::printable;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::{Rules, Type, suggestion};
use smrd_datalog::shipped::Schema;

const MOST_LISTED: usize = 12;

/// `how_to_load` tells how to get a model that was not loaded, given its name.
pub fn absent_values(rules: &Rules, answers: &[Answer], how_to_load: &dyn Fn(&str) -> String) -> Vec<String> {
    let has_rows = has_rows(answers);
    let mut notes = Vec::new();
    for sought in Sought::together(answers.iter().map(|answer| answer.sought.clone())) {
        let relation = &rules.relations[sought.relation];
        let (name, column) = (relation.name.trim_start_matches('#'), &relation.columns[sought.column]);
        let id = sought.value.as_int().filter(|_| relation.types[sought.column] != Type::Term);
        if sought.is_found || (has_rows && (sought.others.is_empty() || id.is_some())) {
            continue;
        }
        let (value, mut remark) = match id {
            Some(id) if relation.types[sought.column] == Type::Event => (format!("e{id}"), described(answers, id)),
            Some(id) => (id.to_string(), occurring(&sought)),
            None => (format!("{:?}", sought.text), occurring(&sought)),
        };
        let others: Vec<String> = sought.others.iter().map(Datum::to_string).collect();
        if column == "model" {
            remark += &format!("; {}", how_to_load(&sought.text));
        } else if let (None, Some(hint)) = (id, suggestion(&sought.text, others.iter().map(String::as_str))) {
            remark += &format!("; {hint}");
        }
        notes.push(printable(&format!("note: no row of `{name}` has {value} as its {column}: {remark}")));
    }
    notes
}

/// For a query without the rejected candidates, which alone have violations.
pub fn absent_violations(query: &Query, answers: &[Answer]) -> Option<String> {
    let is_violation = |fact: &usize| query.rules.relations[*fact].name == Schema::Violation.name();
    let note = "note: an execution breaks no axiom; `smrd query --rejected` adds the candidates that do";
    (!has_rows(answers) && query.slice().facts.iter().any(is_violation)).then(|| note.to_owned())
}

fn has_rows(answers: &[Answer]) -> bool {
    answers.iter().any(|answer| !answer.rows.is_empty())
}

/// Each program has its own events.
fn described(answers: &[Answer], event: i64) -> String {
    match answers {
        [only] => only.labels.get(&event).map_or("there is no such event".to_owned(), |label| format!("it is {label}")),
        _ => "`label(e, text)` lists the events".to_owned(),
    }
}

fn occurring(sought: &Sought) -> String {
    let values: Vec<String> = sought.others.iter().take(MOST_LISTED).map(literal).collect();
    let more = if sought.others.len() > MOST_LISTED { " and more" } else { "" };
    if values.is_empty() { "it has no rows".to_owned() } else { format!("it has {}{more}", values.join(", ")) }
}

/// The cell as a query would spell it.
pub fn literal(datum: &Datum) -> String {
    match datum {
        Datum::Int(number) => number.to_string(),
        Datum::Text(text) => format!("{text:?}"),
    }
}
