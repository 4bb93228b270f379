//! What is said of a query's strings that no row has.

use smrd_analyses::workbench::absent::Sought;
use smrd_analyses::workbench::query::Answer;
use smrd_base::text::printable;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::{Rules, suggestion};

const MOST_LISTED: usize = 12;

/// `how_to_load` tells how to get a model that was not loaded, given its name.
pub fn absent_values(rules: &Rules, answers: &[Answer], how_to_load: &dyn Fn(&str) -> String) -> Vec<String> {
    let has_rows = answers.iter().any(|answer| !answer.rows.is_empty());
    let mut notes = Vec::new();
    for sought in Sought::together(answers.iter().map(|answer| answer.sought.clone())) {
        let relation = &rules.relations[sought.relation];
        let (name, column) = (relation.name.trim_start_matches('#'), &relation.columns[sought.column]);
        if sought.is_found || (has_rows && sought.others.is_empty()) {
            continue;
        }
        let mut note =
            format!("note: no row of `{name}` has {:?} as its {column}: {}", sought.text, occurring(&sought));
        let others: Vec<String> = sought.others.iter().map(Datum::to_string).collect();
        if column == "model" {
            note += &format!("; {}", how_to_load(&sought.text));
        } else if let Some(hint) = suggestion(&sought.text, others.iter().map(String::as_str)) {
            note += &format!("; {hint}");
        }
        notes.push(printable(&note));
    }
    notes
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
