//! The report of `smrd compare`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::query::datum;
use super::style::{bad, strong, table};
use smrd_analyses::workbench::compare::{Comparison, Contested, Rejection, Values};
use smrd_analyses::workbench::sheet;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};

pub const CSV_HEADER: [&str; 7] = ["file", "model", "executions", "only", "outcomes", "undefined", "bound_reached"];

const MOST_ROWS: usize = 40;

fn label(comparison: &Comparison, event: i64) -> String {
    comparison.labels.get(&event).cloned().unwrap_or_else(|| format!("e{event}"))
}

fn kinds(comparison: &Comparison, model: usize) -> Vec<&str> {
    comparison
        .errors
        .iter()
        .filter(|error| error.1[model] > 0)
        .map(|error| error.0.0.as_str())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

fn outcome_count(comparison: &Comparison, model: usize) -> usize {
    comparison.outcomes.values().filter(|counts| counts[model] > 0).count()
}

fn verdict(comparison: &Comparison, assertion: i64, model: usize) -> &'static str {
    match comparison.reaches(assertion, model) {
        Some(true) => "allowed",
        Some(false) => "forbidden",
        None => "undecided",
    }
}

/// The assertions that have a condition. An export's are left out, since only the program can judge them.
fn conditions(comparison: &Comparison) -> Vec<(i64, &str)> {
    let has_condition = |text: &str| comparison.judged_claims && !text.is_empty() && !text.starts_with("~~>");
    let mut seen = BTreeSet::new();
    let condition =
        |text: &'_ str| text.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '~').trim().to_owned();
    comparison
        .assertions
        .iter()
        .filter(|entry| has_condition(entry.1) && seen.insert(condition(entry.1)))
        .map(|(number, text)| (*number, text.as_str()))
        .collect()
}

/// Only the names whose value varies.
fn outcome(comparison: &Comparison, values: &Values) -> String {
    let varies = |pair: &&(String, _)| {
        comparison.outcomes.len() == 1 || comparison.outcomes.keys().any(|other| !other.contains(pair))
    };
    let one = |(name, value): &(String, _)| {
        if name == "#where" { format!("where {value}") } else { format!("{name} = {value}") }
    };
    values.iter().filter(varies).map(one).collect::<Vec<_>>().join(", ")
}

/// A table with a column for each model. Rows on which they differ come first if not all fit.
fn side_by_side(title: &str, models: &[&str], rows: Vec<(String, Vec<u64>)>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let differs = |counts: &[u64]| counts.contains(&0);
    let (total, mut rows) = (rows.len(), rows);
    if total > MOST_ROWS {
        rows.sort_by_key(|row| !differs(&row.1));
    }
    let count = |count: &u64| if *count == 0 { "-".to_owned() } else { count.to_string() };
    let header = models.iter().map(|model| (*model).to_owned()).chain([title.to_owned()]).collect();
    let body = rows
        .into_iter()
        .take(MOST_ROWS)
        .map(|(text, counts)| counts.iter().map(count).chain([text]).collect::<Vec<_>>());
    let more = if total > MOST_ROWS {
        format!("  and {} more, which --format json shows\n", total - MOST_ROWS)
    } else {
        String::new()
    };
    format!("\n{}{more}", table(2, std::iter::once(header).chain(body)))
}

fn contested(comparison: &Comparison, models: &[&str], example: &Contested) -> String {
    let allowed: Vec<&str> = example.allowed_by.iter().map(|model| models[*model]).collect();
    let values = printable(&outcome(comparison, &example.outcome));
    let mut text =
        format!("\n  candidate {}, allowed only by {}: {values}\n", example.candidate, strong(allowed.join(" and ")));
    for Rejection { model, axiom, event, cycle } in &example.rejections {
        _ = writeln!(text, "    {} rejects it by {}:", printable(models[*model]), bad(axiom));
        let first = [String::new(), label(comparison, cycle.first().map_or(*event, |edge| edge.0))];
        text += &table(
            6,
            std::iter::once(first)
                .chain(cycle.iter().map(|(_, name, to)| [format!("--{name}-->"), label(comparison, *to)])),
        );
    }
    text
}

pub fn as_text(comparison: &Comparison, models: &[&str]) -> String {
    let alone =
        |(model, count): (&&str, &u64)| format!("{} allows {} alone", strong(model), counted(*count, "candidate"));
    let verdicts: Vec<String> = models.iter().zip(&comparison.only).map(alone).collect();
    let mut text = format!("{}: {}\n", strong(&comparison.file), verdicts.join("; "));
    if comparison.bound_reached.contains(&true) {
        text += "  the bound was reached: longer runs are left out\n";
    }
    let row = |cell: &dyn Fn(usize) -> String, name: &str| {
        (0..models.len()).map(cell).chain([name.to_owned()]).collect::<Vec<_>>()
    };
    let claims = conditions(comparison)
        .into_iter()
        .map(|(number, claim)| row(&|model| verdict(comparison, number, model).to_owned(), claim));
    let totals = [
        row(&|model| models[model].to_owned(), ""),
        row(&|model| comparison.executions[model].to_string(), "executions"),
    ];
    _ = write!(text, "\n{}", table(2, totals.into_iter().chain(claims)));
    text += &side_by_side(
        "outcome",
        models,
        comparison.outcomes.iter().map(|(values, counts)| (outcome(comparison, values), counts.clone())).collect(),
    );
    let pair = |name: &str, a: i64, b: i64, sign: &str| {
        if a == b && sign == "and" {
            format!("{name}: {}", label(comparison, a))
        } else {
            format!("{name}: {}  {sign}  {}", label(comparison, a), label(comparison, b))
        }
    };
    let merged = |rows: &BTreeMap<(String, i64, i64), Vec<u64>>, sign: &str| {
        let mut merged: Vec<(String, Vec<u64>)> = Vec::new();
        for ((name, a, b), counts) in rows {
            let text = pair(name, *a, *b, sign);
            match merged.iter_mut().rev().take(4096).find(|known| known.0 == text) {
                Some(known) => known.1.iter_mut().zip(counts).for_each(|(total, count)| *total += count),
                None => merged.push((text, counts.clone())),
            }
        }
        merged
    };
    text += &side_by_side("error", models, merged(&comparison.errors, "and"));
    text += &side_by_side("edge that not every model has", models, merged(&comparison.edges, "->"));
    text.extend(comparison.examples.iter().map(|example| contested(comparison, models, example)));
    if comparison.contested > comparison.examples.len() as u64 {
        _ = writeln!(text, "\n  The models disagree on {} in all:", counted(comparison.contested, "candidate"));
        comparison.axioms.iter().for_each(|((model, axiom), count)| {
            _ = writeln!(text, "    {} rejects {count} by {}", printable(models[*model]), bad(axiom))
        });
    }
    text
}

/// One table of files by models.
pub fn as_table(comparisons: &[Comparison], models: &[&str]) -> String {
    let cell = |comparison: &Comparison, model: usize| {
        let mut parts: Vec<String> =
            conditions(comparison).iter().map(|claim| verdict(comparison, claim.0, model).to_owned()).collect();
        parts.push(match comparison.only[model] {
            0 => comparison.executions[model].to_string(),
            only => format!("{} ({only} alone)", comparison.executions[model]),
        });
        parts.extend(kinds(comparison, model).into_iter().map(str::to_owned));
        parts.extend(comparison.bound_reached[model].then(|| "bounded".to_owned()));
        parts.join(", ")
    };
    let header = ["file"].iter().chain(models).map(|name| (*name).to_owned()).collect();
    let row = |comparison: &Comparison| {
        std::iter::once(comparison.file.clone())
            .chain((0..models.len()).map(|model| cell(comparison, model)))
            .collect::<Vec<_>>()
    };
    let differing = comparisons.iter().filter(|comparison| comparison.contested > 0).count();
    let legend = format!(
        "Numbers are executions. The models allow different candidates in {differing} of {}.\n",
        counted(comparisons.len(), "file")
    );
    table(0, std::iter::once(header).chain(comparisons.iter().map(row))) + &legend
}

pub fn as_csv(comparison: &Comparison, models: &[&str]) -> String {
    sheet::lines(models.iter().enumerate().map(|(model, name)| {
        let counts = [comparison.executions[model], comparison.only[model], outcome_count(comparison, model) as u64]
            .map(|count| count.to_string());
        [comparison.file.clone(), (*name).to_owned()]
            .into_iter()
            .chain(counts)
            .chain([kinds(comparison, model).join(" "), comparison.bound_reached[model].to_string()])
    }))
}

/// The object for a file whose comparison did not finish.
pub fn undecided_as_json(file: &str, models: &[&str], why: &Undecided) -> String {
    super::json(&json!({"file": file, "models": models, "undecided": why.to_string()}))
}

pub fn as_json(comparison: &Comparison, models: &[&str]) -> String {
    let by_model = |value: &dyn Fn(usize) -> Value| {
        models.iter().enumerate().map(|(model, name)| ((*name).to_owned(), value(model))).collect::<Map<_, _>>()
    };
    let counts = |counts: &[u64]| by_model(&|model| counts[model].into());
    let values =
        |values: &Values| values.iter().map(|(name, value)| (name.clone(), datum(value))).collect::<Map<_, _>>();
    let event = |event: &i64| json!({"event": event, "label": label(comparison, *event)});
    let rejection = |own: &Rejection| {
        let cycle =
            own.cycle.iter().map(|(from, name, to)| json!({"from": event(from), "relation": name, "to": event(to)}));
        json!({"model": models[own.model], "axiom": own.axiom, "cycle": cycle.collect::<Value>()})
    };
    let example = |own: &Contested| {
        let allowed_by: Vec<&str> = own.allowed_by.iter().map(|model| models[*model]).collect();
        json!({"candidate": own.candidate, "outcome": values(&own.outcome), "allowed_by": allowed_by, "rejections": own.rejections.iter().map(rejection).collect::<Value>()})
    };
    let claim = |(number, text): (i64, &str)| json!({"assertion": text, "reachable": by_model(&|model| comparison.reaches(number, model).into())});
    super::json(&json!({
        "file": comparison.file,
        "models": models,
        "only": counts(&comparison.only),
        "executions": counts(&comparison.executions),
        "undefined": by_model(&|model| kinds(comparison, model).into()),
        "bound_reached": comparison.bound_reached.contains(&true),
        "conditions": conditions(comparison).into_iter().map(claim).collect::<Value>(),
        "outcomes": comparison.outcomes.iter().map(|(own, found)| json!({"values": values(own), "executions": counts(found)})).collect::<Value>(),
        "axioms": comparison.axioms.iter().map(|((model, axiom), count)| json!({"model": models[*model], "axiom": axiom, "candidates": count})).collect::<Value>(),
        "examples": comparison.examples.iter().map(example).collect::<Value>(),
        "edges": comparison.edges.iter().map(|((name, a, b), found)| json!({"relation": name, "from": event(a), "to": event(b), "candidates": counts(found)})).collect::<Value>(),
    }))
}
