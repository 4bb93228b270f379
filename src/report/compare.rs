//! The report of `smrd compare`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::query::datum;
use super::style::{bad, strong, table};
use smrd_analyses::workbench::compare::{CONSTRAINT, Comparison, Contested, Differences, Link, Rejection, Values};
use smrd_analyses::workbench::sheet;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};

pub const CSV_HEADER: [&str; 9] =
    ["file", "model", "executions", "only", "outcomes", "undefined", "bound_reached", "verdicts", "differs"];

const MOST_ROWS: usize = 40;

fn label(comparison: &Comparison, event: i64) -> String {
    comparison.labels.get(&event).cloned().unwrap_or_else(|| format!("e{event}"))
}

fn kinds(comparison: &Comparison, model: usize) -> Vec<&str> {
    let found = comparison.errors.iter().filter(|(_, counts)| counts[model] > 0);
    let kinds: BTreeSet<&str> = found.map(|(error, _)| error.name.as_str()).collect();
    kinds.into_iter().collect()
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

/// One for each condition.
fn verdicts(comparison: &Comparison, model: usize) -> Vec<&'static str> {
    comparison.conditions().iter().map(|&(number, _)| verdict(comparison, number, model)).collect()
}

fn differs(comparison: &Comparison) -> bool {
    comparison.differences() != Differences::default()
}

/// Whether the models differ, and in what.
fn headline(comparison: &Comparison, models: &[&str]) -> String {
    let Differences { verdicts, outcomes, candidates, .. } = comparison.differences();
    let counts = [(verdicts as u64, "verdict"), (outcomes as u64, "outcome"), (candidates, "candidate")];
    let mut parts: Vec<String> =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(*count, noun)).collect();
    for kind in comparison.differing_errors().map(|error| error.name.as_str()).collect::<BTreeSet<_>>() {
        let having = (0..models.len()).filter(|model| kinds(comparison, *model).contains(&kind));
        let having: Vec<String> = having.map(|model| strong(models[model])).collect();
        parts.push(if having.len() == models.len() {
            format!("where there is a {}", bad(kind))
        } else {
            format!("{} (only under {})", bad(kind), having.join(" and "))
        });
    }
    if parts.is_empty() {
        return "the models agree on every candidate, error and verdict".to_owned();
    }
    format!("the models differ in {}", parts.join(", "))
}

/// Only the names whose value varies.
fn outcome(comparison: &Comparison, values: &Values) -> String {
    let varies = |pair: &&(String, _)| {
        comparison.outcomes.len() == 1 || comparison.outcomes.keys().any(|other| !other.contains(pair))
    };
    let one = |(name, value): &(String, _)| {
        if name == CONSTRAINT { format!("where {value}") } else { format!("{name} = {value}") }
    };
    values.iter().filter(varies).map(one).collect::<Vec<_>>().join(", ")
}

/// A row of a table, with a count for each model.
struct Counted {
    text: String,
    counts: Vec<u64>,
}

/// A row for each link. Those that read the same, as the copies of a statement do, are added up.
fn merged(links: &BTreeMap<Link, Vec<u64>>, worded: &dyn Fn(&Link) -> String) -> Vec<Counted> {
    // Only the latest rows are searched, so that the time is not quadratic.
    const SEARCHED: usize = 4096;
    let mut rows: Vec<Counted> = Vec::new();
    for (link, counts) in links {
        let text = worded(link);
        match rows.iter_mut().rev().take(SEARCHED).find(|known| known.text == text) {
            Some(known) => {
                for (total, count) in known.counts.iter_mut().zip(counts) {
                    *total += count;
                }
            }
            None => rows.push(Counted { text, counts: counts.clone() }),
        }
    }
    rows
}

/// A table with a column for each model. Rows on which they differ come first if not all fit.
fn side_by_side(title: &str, models: &[&str], mut rows: Vec<Counted>) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let differs = |counts: &[u64]| counts.contains(&0);
    let total = rows.len();
    if total > MOST_ROWS {
        rows.sort_by_key(|row| !differs(&row.counts));
    }
    let count = |count: &u64| if *count == 0 { "-".to_owned() } else { count.to_string() };
    let header = models.iter().map(|model| (*model).to_owned()).chain([title.to_owned()]).collect();
    let body = rows
        .into_iter()
        .take(MOST_ROWS)
        .map(|Counted { text, counts }| counts.iter().map(count).chain([text]).collect::<Vec<_>>());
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
        let first = [String::new(), label(comparison, cycle.first().map_or(*event, |edge| edge.from))];
        text += &table(
            6,
            std::iter::once(first)
                .chain(cycle.iter().map(|Link { name, to, .. }| [format!("--{name}-->"), label(comparison, *to)])),
        );
    }
    text
}

/// The tables of outcomes, errors and edges.
fn counts(comparison: &Comparison, models: &[&str]) -> String {
    let outcomes = comparison
        .outcomes
        .iter()
        .map(|(values, counts)| Counted { text: outcome(comparison, values), counts: counts.clone() });
    let label = |event: i64| label(comparison, event);
    let errors = merged(&comparison.errors, &|Link { name, from, to }| {
        if from == to {
            format!("{name}: {}", label(*from))
        } else {
            format!("{name}: {}  and  {}", label(*from), label(*to))
        }
    });
    let edges =
        merged(&comparison.edges, &|Link { name, from, to }| format!("{name}: {}  ->  {}", label(*from), label(*to)));
    side_by_side("outcome", models, outcomes.collect())
        + &side_by_side("error", models, errors)
        + &side_by_side("edge that not every model has", models, edges)
}

pub fn as_text(comparison: &Comparison, models: &[&str]) -> String {
    let mut text = format!("{}: {}\n", strong(&comparison.file), headline(comparison, models));
    if comparison.bound_reached.contains(&true) {
        text += "  the bound was reached: longer runs are left out\n";
    }
    let row = |cell: &dyn Fn(usize) -> String, name: &str| {
        (0..models.len()).map(cell).chain([name.to_owned()]).collect::<Vec<_>>()
    };
    let claims = comparison
        .conditions()
        .into_iter()
        .map(|(number, claim)| row(&|model| verdict(comparison, number, model).to_owned(), claim));
    let mut totals = vec![
        row(&|model| models[model].to_owned(), ""),
        row(&|model| comparison.executions[model].to_string(), "executions"),
    ];
    if comparison.contested > 0 {
        totals.push(row(&|model| comparison.only[model].to_string(), "that no other model allows"));
    }
    _ = write!(text, "\n{}", table(2, totals.into_iter().chain(claims)));
    text += &counts(comparison, models);
    text.extend(comparison.examples.iter().map(|example| contested(comparison, models, example)));
    if comparison.contested > comparison.examples.len() as u64 {
        _ = writeln!(text, "\n  The models disagree on {} in all:", counted(comparison.contested, "candidate"));
        for ((model, axiom), count) in &comparison.axioms {
            _ = writeln!(text, "    {} rejects {count} by {}", printable(models[*model]), bad(axiom));
        }
    }
    text
}

/// One table of files by models.
pub fn as_table(comparisons: &[Comparison], models: &[&str]) -> String {
    let cell = |comparison: &Comparison, model: usize| {
        let mut parts: Vec<String> = verdicts(comparison, model).into_iter().map(str::to_owned).collect();
        parts.push(match comparison.only[model] {
            0 => comparison.executions[model].to_string(),
            only => format!("{} ({only} alone)", comparison.executions[model]),
        });
        parts.extend(kinds(comparison, model).into_iter().map(str::to_owned));
        if comparison.bound_reached[model] {
            parts.push("bounded".to_owned());
        }
        parts.join(", ")
    };
    let header = ["", "file"].iter().chain(models).map(|name| (*name).to_owned()).collect();
    let row = |comparison: &Comparison| {
        [if differs(comparison) { "*" } else { "" }.to_owned(), comparison.file.clone()]
            .into_iter()
            .chain((0..models.len()).map(|model| cell(comparison, model)))
            .collect::<Vec<_>>()
    };
    let rows = table(0, std::iter::once(header).chain(comparisons.iter().map(row)));
    format!("{}\n\n{rows}\nNumbers are executions.\n", table_headline(comparisons))
}

fn table_headline(comparisons: &[Comparison]) -> String {
    let files = counted(comparisons.len(), "file");
    let all: Vec<Differences> = comparisons.iter().map(Comparison::differences).collect();
    let count = |differs: &dyn Fn(&Differences) -> bool| all.iter().filter(|own| differs(own)).count();
    let parts = [
        (count(&|own| own.verdicts > 0), "verdicts"),
        (count(&|own| own.errors > 0), "errors"),
        (count(&|own| own.outcomes > 0), "outcomes"),
        (count(&|own| own.candidates > 0), "candidates"),
    ];
    let parts: Vec<String> =
        parts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{what} in {count}")).collect();
    match count(&|own| *own != Differences::default()) {
        0 => format!("The models agree on {files}."),
        differing => format!("The models differ on {differing} of {files} (*): {}.", parts.join(", ")),
    }
}

pub fn as_csv(comparison: &Comparison, models: &[&str]) -> String {
    sheet::lines(models.iter().enumerate().map(|(model, name)| {
        let counts = [comparison.executions[model], comparison.only[model], outcome_count(comparison, model) as u64]
            .map(|count| count.to_string());
        [comparison.file.clone(), (*name).to_owned()]
            .into_iter()
            .chain(counts)
            .chain([kinds(comparison, model).join(" "), comparison.bound_reached[model].to_string()])
            .chain([verdicts(comparison, model).join(" "), differs(comparison).to_string()])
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
        let cycle = own
            .cycle
            .iter()
            .map(|Link { name, from, to }| json!({"from": event(from), "relation": name, "to": event(to)}));
        json!({"model": models[own.model], "axiom": own.axiom, "cycle": cycle.collect::<Value>()})
    };
    let example = |own: &Contested| {
        let allowed_by: Vec<&str> = own.allowed_by.iter().map(|model| models[*model]).collect();
        json!({
            "candidate": own.candidate,
            "outcome": values(&own.outcome),
            "allowed_by": allowed_by,
            "rejections": own.rejections.iter().map(rejection).collect::<Value>(),
        })
    };
    let claims = comparison.conditions().into_iter().map(|(number, text)| {
        let reachable = by_model(&|model| comparison.reaches(number, model).into());
        json!({"assertion": text, "message": comparison.messages.get(&number), "reachable": reachable})
    });
    let outcomes = comparison.outcomes.iter();
    let outcomes = outcomes.map(|(own, found)| json!({"values": values(own), "executions": counts(found)}));
    let axioms = comparison.axioms.iter();
    let axioms =
        axioms.map(|((model, axiom), count)| json!({"model": models[*model], "axiom": axiom, "candidates": count}));
    let edges = comparison.edges.iter().map(|(Link { name, from, to }, found)| {
        json!({"relation": name, "from": event(from), "to": event(to), "candidates": counts(found)})
    });
    super::json(&json!({
        "file": comparison.file,
        "models": models,
        "differs": differs(comparison),
        "differences": comparison.differences(),
        "only": counts(&comparison.only),
        "executions": counts(&comparison.executions),
        "undefined": by_model(&|model| kinds(comparison, model).into()),
        "bound_reached": comparison.bound_reached.contains(&true),
        "conditions": claims.collect::<Value>(),
        "outcomes": outcomes.collect::<Value>(),
        "axioms": axioms.collect::<Value>(),
        "examples": comparison.examples.iter().map(example).collect::<Value>(),
        "edges": edges.collect::<Value>(),
    }))
}
