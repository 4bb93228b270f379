//! The report of `smrd futures`.

use std::collections::BTreeSet;
use std::fmt::Write;

use serde_json::{Value, json};

use super::EventRecord;
use super::style::{strong, table};
use smrd_analyses::loops::futures::Futures;
use smrd_analyses::loops::starting_with;
use smrd_analyses::workbench::sheet;
use smrd_base::text::counted;
use smrd_datalog::shipped::FutureRelation;
use smrd_program::events::{EventId, Structure};

pub const CSV_HEADER: [&str; 11] =
    ["file", "model", "thread", "future", "event", "line", "action", "after", "merged_into", "de_bruijn", "in_horizon"];

/// It ends the text.
pub const GLOSSARY: &str = "
A future is one way in which a thread can run: the events of one path, with the order that the model keeps among them.
Its horizon is the events that may run next, since all that is ordered before them is done. --after says what is done.
";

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
    let events = futures.rows::<2>(FutureRelation::FutureEvent);
    let orders = futures.rows::<3>(FutureRelation::FutureOrder);
    let merges = futures.rows::<3>(FutureRelation::FutureMerged);
    let indices = futures.rows::<4>(FutureRelation::DeBruijn);
    let horizons = futures.rows::<2>(FutureRelation::Horizon);
    let kept = futures.rows::<1>(FutureRelation::Posterior);
    let mut posterior = Vec::new();
    for [number, thread, _] in futures.rows(FutureRelation::Future) {
        if kept.binary_search(&[number]).is_err() {
            continue;
        }
        let order: Vec<[i64; 2]> = starting_with(&orders, number).iter().map(|&[_, from, to]| [from, to]).collect();
        let (merges, indices) = (starting_with(&merges, number), starting_with(&indices, number));
        let step = |&[_, event]: &[i64; 2]| Step {
            event: event as EventId,
            after: just_before(&order, event),
            merged_into: merges.iter().find(|[_, own, _]| *own == event).map(|&[.., neighbour]| neighbour),
            de_bruijn: indices.iter().find(|[_, own, ..]| *own == event).map(|&[.., index]| index),
            in_horizon: horizons.binary_search(&[number, event]).is_ok(),
        };
        let events = starting_with(&events, number).iter().map(step).collect();
        posterior.push(Future { number, thread, events, order });
    }
    posterior
}

/// The events before this one in a sorted order, with no other between.
fn just_before(order: &[[i64; 2]], event: i64) -> Vec<i64> {
    let before: Vec<i64> = order.iter().filter(|[_, to]| *to == event).map(|&[from, _]| from).collect();
    let is_last = |own: &i64| !before.iter().any(|other| order.binary_search(&[*own, *other]).is_ok());
    before.iter().copied().filter(is_last).collect()
}

fn names(events: impl IntoIterator<Item = i64>, separator: &str) -> String {
    events.into_iter().map(|event| format!("e{event}")).collect::<Vec<_>>().join(separator)
}

fn horizon(future: &Future) -> Vec<i64> {
    future.events.iter().filter(|step| step.in_horizon).map(|step| step.event.into()).collect()
}

pub fn as_text(structure: &Structure, model: &str, futures: &Futures) -> String {
    let all = posterior(futures);
    let history = futures.rows::<1>(FutureRelation::History);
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
    if futures.bound_reached {
        text += "  the bound was reached: longer runs are left out\n";
    }
    let threads: BTreeSet<i64> = futures.rows(FutureRelation::Future).iter().map(|&[_, thread, _]| thread).collect();
    for thread in threads {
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
            let row = |step: &Step| step_row(structure, &history, step);
            _ = write!(text, "  future {}\n{}", future.number, table(4, future.events.iter().map(row)));
        }
    }
    text
}

fn step_row(structure: &Structure, history: &[[i64; 1]], step: &Step) -> [String; 5] {
    let event = step.event;
    let state = if history.contains(&[event.into()]) {
        "done"
    } else if step.in_horizon {
        "next"
    } else {
        ""
    };
    let mut notes = Vec::new();
    if !step.after.is_empty() {
        notes.push(format!("after {}", names(step.after.iter().copied(), ", ")));
    }
    if let Some(neighbour) = step.merged_into {
        notes.push(format!("merged into e{neighbour}"));
    }
    [state.to_owned(), format!("e{event}"), structure.place(event), structure.action(event), notes.join("; ")]
}

pub fn as_json(structure: &Structure, model: &str, futures: &Futures) -> Vec<String> {
    let step = |step: &Step| {
        let mut record = json!(EventRecord::of(structure, step.event));
        record["iterations"] = structure[step.event]
            .iterations
            .iter()
            .map(|own| json!({"loop": own.number, "iteration": own.count}))
            .collect();
        record["after"] = json!(step.after);
        record["merged_into"] = json!(step.merged_into);
        record["de_bruijn"] = json!(step.de_bruijn);
        record
    };
    let record = |future: &Future| {
        let events: Value = future.events.iter().map(step).collect();
        json!({
            "file": structure.source.name,
            "model": model,
            "thread": future.thread,
            "future": future.number,
            "horizon": horizon(future),
            "events": events,
            "order": future.order,
            "bound_reached": futures.bound_reached,
        })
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
