//! The report of `smrd futures`.

use std::collections::BTreeSet;
use std::fmt::Write;

use serde_json::{Value, json};

use super::EventRecord;
use super::style::{strong, table};
use smrd_analyses::loops::futures::Futures;
use smrd_analyses::workbench::sheet;
use smrd_base::text::counted;
use smrd_program::events::{EventId, Structure};

pub const CSV_HEADER: [&str; 11] =
    ["file", "model", "thread", "future", "event", "line", "action", "after", "merged_into", "de_bruijn", "in_horizon"];

struct Future {
    number: i64,
    thread: i64,
    events: Vec<Step>,
    order: Vec<[i64; 2]>,
}

struct Step {
    event: EventId,
    /// The events just before it in the order.
    after: Vec<i64>,
    merged_into: Option<i64>,
    de_bruijn: Option<i64>,
    in_horizon: bool,
}

/// The futures that the history is a prefix of.
fn posterior(futures: &Futures) -> Vec<Future> {
    let derived = &futures.derived;
    let (events, order, merged) =
        (derived.rows::<2>("future_event"), derived.rows::<3>("future_order"), derived.rows::<3>("future_merged"));
    let (indices, horizon, kept) =
        (derived.rows::<4>("de_bruijn"), derived.rows::<2>("horizon"), derived.rows::<1>("posterior"));
    fn of<const N: usize>(rows: &[[i64; N]], future: i64) -> &[[i64; N]] {
        &rows[rows.partition_point(|row| row[0] < future)..rows.partition_point(|row| row[0] <= future)]
    }
    let future = |[number, thread, _]: [i64; 3]| {
        let order: Vec<[i64; 2]> = of(&order, number).iter().map(|row| [row[1], row[2]]).collect();
        let step = |&[_, event]: &[i64; 2]| {
            let before: Vec<i64> = order.iter().filter(|pair| pair[1] == event).map(|pair| pair[0]).collect();
            Step {
                event: event as EventId,
                after: before
                    .iter()
                    .copied()
                    .filter(|a| !before.iter().any(|b| order.binary_search(&[*a, *b]).is_ok()))
                    .collect(),
                merged_into: of(&merged, number).iter().find(|row| row[1] == event).map(|row| row[2]),
                de_bruijn: of(&indices, number).iter().find(|row| row[1] == event).map(|row| row[3]),
                in_horizon: horizon.binary_search(&[number, event]).is_ok(),
            }
        };
        Future { number, thread, events: of(&events, number).iter().map(step).collect(), order }
    };
    derived
        .rows("future")
        .into_iter()
        .filter(|row: &[i64; 3]| kept.binary_search(&[row[0]]).is_ok())
        .map(future)
        .collect()
}

fn names(events: impl IntoIterator<Item = i64>, separator: &str) -> String {
    events.into_iter().map(|event| format!("e{event}")).collect::<Vec<_>>().join(separator)
}

fn horizon(future: &Future) -> Vec<i64> {
    future.events.iter().filter(|step| step.in_horizon).map(|step| step.event.into()).collect()
}

pub fn as_text(structure: &Structure, model: &str, futures: &Futures) -> String {
    let (all, history) = (posterior(futures), futures.derived.rows::<1>("history"));
    let after = if history.is_empty() {
        String::new()
    } else {
        format!(" after {}", names(history.iter().map(|row| row[0]), ", "))
    };
    let mut text = format!(
        "{} under {}: {}{after}\n",
        strong(&structure.source.name),
        strong(model),
        counted(all.len(), "future")
    );
    text += if futures.bound_reached { "  the bound was reached: longer runs are left out\n" } else { "" };
    for thread in futures.derived.rows::<3>("future").iter().map(|row| row[1]).collect::<BTreeSet<_>>() {
        let own: Vec<&Future> = all.iter().filter(|future| future.thread == thread).collect();
        let horizons: BTreeSet<Vec<i64>> = own.iter().map(|future| horizon(future)).collect();
        let horizons: Vec<String> =
            horizons.into_iter().map(|horizon| format!("{{{}}}", names(horizon, ", "))).collect();
        let summary = if own.is_empty() {
            "the history is a prefix of no future".to_owned()
        } else {
            format!("{}; horizons {}", counted(own.len(), "future"), horizons.join(" "))
        };
        _ = writeln!(text, "\n{}: {summary}", strong(format!("T{thread}")));
        for future in own {
            let row = |step: &Step| {
                let state = if history.contains(&[step.event.into()]) {
                    "done"
                } else if step.in_horizon {
                    "next"
                } else {
                    ""
                };
                let after =
                    (!step.after.is_empty()).then(|| format!("after {}", names(step.after.iter().copied(), ", ")));
                let notes: Vec<String> = after
                    .into_iter()
                    .chain(step.merged_into.map(|neighbour| format!("merged into e{neighbour}")))
                    .collect();
                [
                    state.to_owned(),
                    format!("e{}", step.event),
                    structure.place(step.event),
                    structure.action(step.event),
                    notes.join("; "),
                ]
            };
            _ = write!(text, "  future {}\n{}", future.number, table(4, future.events.iter().map(row)));
        }
    }
    text
}

pub fn as_json(structure: &Structure, model: &str, futures: &Futures) -> Vec<String> {
    let step = |step: &Step| {
        let mut record = json!(EventRecord::of(structure, step.event));
        record["iterations"] = structure[step.event]
            .iterations
            .iter()
            .map(|own| json!({"loop": own.number, "iteration": own.count}))
            .collect();
        (record["after"], record["merged_into"], record["de_bruijn"]) =
            (json!(step.after), json!(step.merged_into), json!(step.de_bruijn));
        record
    };
    let record = |future: &Future| {
        let events: Value = future.events.iter().map(step).collect();
        json!({"file": structure.source.name, "model": model, "thread": future.thread, "future": future.number, "horizon": horizon(future),
            "events": events, "order": future.order, "bound_reached": futures.bound_reached})
    };
    posterior(futures).iter().map(|future| super::json(&record(future))).collect()
}

pub fn as_csv(structure: &Structure, model: &str, futures: &Futures) -> String {
    let row = |future: &Future, step: &Step| {
        let numbers = [future.thread, future.number, step.event.into(), structure.line(step.event) as i64]
            .map(|number| number.to_string());
        let after = step.after.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
        let rest = [
            structure.action(step.event),
            after,
            sheet::optional(step.merged_into),
            sheet::optional(step.de_bruijn),
            step.in_horizon.to_string(),
        ];
        [structure.source.name.clone(), model.to_owned()].into_iter().chain(numbers).chain(rest)
    };
    sheet::lines(posterior(futures).iter().flat_map(|future| future.events.iter().map(|step| row(future, step))))
}
