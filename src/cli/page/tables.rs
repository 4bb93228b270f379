//! The page's tables: the answer to a query, and the edges that differ between models.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::plain;
use crate::report;
use smrd_analyses::Failure;
use smrd_analyses::input::{Input, Settings};
use smrd_analyses::query::Query;
use smrd_analyses::workbench::query::Answer;
use smrd_analyses::workbench::why::why;
use smrd_analyses::workbench::{Bench, Origin, compare, query as querying, sheet};
use smrd_base::limits;
use smrd_base::source::{Error, Source};
use smrd_datalog::dataflow::team::{self, Team};
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{Argument, File, Literal, Relation, Type};

const BOUND_NOTE: &str = "note: the bound was reached, so longer runs are left out";

/// Does the work for the bench's one program.
fn on_team<T: Send + 'static>(
    bench: &Arc<Bench>,
    work: impl Fn(&mut Team<'_>, &Bench, &Origin) -> Result<T, Failure> + Send + Sync + 'static,
) -> Result<T, Failure> {
    let bench = bench.clone();
    team::run(1, None, move |team| work(team, &bench, bench.origins[0].as_ref().map_err(Error::clone)?))?
}

pub fn query(input: Input, settings: Settings, text: String) -> Result<Value, Failure> {
    let bench = Arc::new(Bench::of(input, settings)?);
    let file = File { name: "query".to_owned(), text: Source::new("", &text).text };
    let query = Arc::new(Query::new(bench.catalogue.as_facts()).extended(file)?);
    let goal = query.required_goal()?;
    let asked = query.clone();
    let answer = on_team(&bench, move |team, bench, origin| querying::run(team, bench, origin, &asked, false))?;
    let mut notes = query.warnings.clone();
    let how_to_load = |_: &str| "tick a model to load it".to_owned();
    notes.extend(report::hints::absent_values(&query.rules, std::slice::from_ref(&answer), &how_to_load));
    notes.extend(report::hints::absent_violations(&query, std::slice::from_ref(&answer)));
    let mut result = table(goal, &answer, notes);
    result["execution_column"] = json!(execution_column(&bench, &query));
    if query.asks_why {
        let derivation = why(&bench, &query, &answer, false)?;
        result["why"] = plain(&report::why::as_text(&answer, &derivation)).into();
    }
    Ok(result)
}

/// The first column of the goal whose numbers are those of executions.
fn execution_column(bench: &Bench, query: &Query) -> Option<usize> {
    let keyed = bench.catalogue.entries.iter().enumerate().filter(|(_, entry)| entry.keyed);
    let mut columns: BTreeSet<(usize, usize)> = keyed.map(|(relation, _)| (relation, 0)).collect();
    let mut known = 0;
    while std::mem::replace(&mut known, columns.len()) < columns.len() {
        for rule in &query.rules.rules {
            let mut executions: Vec<&Argument> = Vec::new();
            for literal in &rule.body {
                let Literal::Holds(atom) = literal else { continue };
                let own = columns.range((atom.relation, 0)..(atom.relation + 1, 0));
                executions
                    .extend(own.map(|(_, column)| &atom.arguments[*column]).filter(|own| own.as_variable().is_some()));
            }
            let passed_on = rule.head.arguments.iter().zip(0..).filter(|(argument, _)| executions.contains(argument));
            columns.extend(passed_on.map(|(_, column)| (rule.head.relation, column)));
        }
    }
    columns.into_iter().find(|(relation, _)| Some(*relation) == query.goal).map(|(_, column)| column)
}

/// For each edge, in how many candidates each model has it while another does not.
pub fn edges(input: Input, settings: Settings, relation: String) -> Result<Value, Failure> {
    let bench = Arc::new(Bench::of(input, settings)?);
    let comparison =
        on_team(&bench, move |team, bench, origin| compare::run(team, bench, origin, std::slice::from_ref(&relation)))?;
    let own = [("relation", Type::Text), ("from", Type::Event), ("to", Type::Event)].into_iter();
    let columns = own.chain(bench.models.iter().map(|model| (model.name.as_str(), Type::Int)));
    let (columns, types) = columns.map(|(name, kind)| (name.to_owned(), kind)).unzip();
    let goal = Relation { name: String::new(), types, columns, doc: String::new(), input: None, is_path: false };
    let row = |(link, counts): (compare::Link, Vec<u64>)| {
        let counts = counts.into_iter().map(|count| Datum::Int(count as i64));
        [Datum::text(&link.name), Datum::Int(link.from), Datum::Int(link.to)].into_iter().chain(counts).collect()
    };
    let answer = Answer {
        bound_reached: comparison.bound_reached.contains(&true),
        rows: comparison.edges.into_iter().map(row).collect(),
        labels: comparison.labels,
        ..Answer::default()
    };
    Ok(table(&goal, &answer, Vec::new()))
}

/// Each row comes with its line of CSV, so that the page can save the rows in the order in which it shows them.
fn table(goal: &Relation, answer: &Answer, mut notes: Vec<String>) -> Value {
    if answer.bound_reached {
        notes.push(BOUND_NOTE.to_owned());
    }
    if answer.rows.len() > limits::PAGE_ROWS {
        let (most, all) = (limits::PAGE_ROWS, answer.rows.len());
        notes.push(format!(
            "note: the table and its CSV have only the first {most} of {all} rows; `smrd query` gives all"
        ));
    }
    // Numbers go as text, since the page would round large ones.
    let row = |row: &Row| {
        json!([row.iter().map(Datum::to_string).collect::<Value>(), report::query::csv_line(goal, answer, row)])
    };
    let column = |(name, kind): (&String, &Type)| json!({"name": name, "is_event": *kind == Type::Event});
    json!({
        "columns": goal.columns.iter().zip(&goal.types).map(column).collect::<Value>(),
        "header": sheet::lines([report::query::header(goal, false)]),
        "rows": answer.rows.iter().take(limits::PAGE_ROWS).map(row).collect::<Value>(),
        "labels": answer.labels,
        "notes": notes,
    })
}
