//! The report of `smrd explain`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::EventRecord;
use super::check::headline;
use super::faults::{FaultRecord, fault};
use super::missing::reasons;
use super::outcomes::{Values, assignments};
use super::style::{bad, strong, table};
use smrd_analyses::check::{Checked, distinct_faults};
use smrd_analyses::explain::{Against, Explanation, Reason, Witness, missing_order};
use smrd_base::text::{Text, counted};
use smrd_datalog::proof::Edge;
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind, Structure};
use smrd_search::Model;
use smrd_search::{Snapshot, Subject};

/// The edges one under another, each between the lines of its events.
fn path(structure: &Structure, model: &Model, edges: &[Edge], indent: usize) -> String {
    let event = |arrow: String, id: i64| match structure.events.get(id as usize) {
        Some(_) => [arrow, structure.place(id as EventId), structure.action(id as EventId)],
        None => [arrow, format!("event {id}"), String::new()],
    };
    let first = edges.first().map(|edge| event(String::new(), edge.from));
    table(
        indent,
        first.into_iter().chain(edges.iter().map(|edge| event(format!("--{}-->", edge.name(&model.set)), edge.to))),
    )
}

/// A broken axiom with its cycle.
fn reason(structure: &Structure, model: &Model, reason: &Reason, indent: usize) -> String {
    let place = structure
        .events
        .get(reason.event as usize)
        .map_or_else(String::new, |_| format!(" at {}", structure.describe(reason.event)));
    let rest = if reason.edges.is_empty() {
        format!("{place}\n")
    } else {
        format!(" by this cycle:\n{}", path(structure, model, &reason.edges, indent + 2))
    };
    let verb = if reason.candidates == 1 { "breaks" } else { "break" };
    format!("{:indent$}{} {verb} {}{rest}", "", counted(reason.candidates, "candidate"), bad(reason.name))
}

fn outcome(subject: &Subject, snapshot: &Snapshot<'_>) -> Vec<(&'static str, Term)> {
    let rows = snapshot.rows::<2>(Schema::Outcome.name());
    let value = |name: Text| rows.iter().find(|row| row[0] == name.0).map(|row| (name.as_str(), Term::from_id(row[1])));
    subject.columns.iter().filter_map(|column| value(Text::new(&column.0))).collect()
}

/// Each cell with more than one write, and its writes in order.
fn coherence(snapshot: &Snapshot<'_>) -> Vec<(Text, Vec<EventId>)> {
    let co = snapshot.pairs(Schema::Co.name());
    let later = |write: EventId| co.iter().filter(move |(from, _)| *from == write).map(|&(_, to)| to);
    let firsts = snapshot
        .events()
        .into_iter()
        .filter(|write| later(*write).next().is_some() && co.iter().all(|(_, to)| to != write));
    let order = |first: EventId| {
        let mut writes: Vec<EventId> = later(first).chain([first]).collect();
        writes.sort_by_key(|write| std::cmp::Reverse(later(*write).count()));
        let (cell, _) = snapshot.access(first)?;
        Some((cell, writes))
    };
    firsts.filter_map(order).collect()
}

/// A line for each event: what it does, and the edges that lead to it.
fn events(structure: &Structure, snapshot: &Snapshot<'_>) -> String {
    let rf = snapshot.pairs(Schema::Rf.name());
    let dp = snapshot.pairs(ModelRelation::Dp.name());
    let merged = snapshot.pairs(Schema::Merged.name());
    let row = |id: EventId| {
        let what = snapshot.access(id).map_or_else(String::new, |(cell, value)| match structure[id].kind {
            Kind::Read => format!("reads {cell} = {value}"),
            Kind::Write => format!("writes {cell} = {value}"),
            Kind::Alloc => format!("allocates {cell}"),
            _ => format!("frees {cell}"),
        });
        let into = |name: &str, pairs: &[(EventId, EventId)]| {
            let from: Vec<String> =
                pairs.iter().filter(|(_, to)| *to == id).map(|(from, _)| format!("e{from}")).collect();
            (!from.is_empty()).then(|| format!("{name} from {}", from.join(", ")))
        };
        let merge = merged.iter().find(|(own, _)| *own == id).map(|(_, neighbour)| format!("merged into e{neighbour}"));
        let notes: Vec<String> = [into("rf", &rf), into("dp", &dp), merge].into_iter().flatten().collect();
        [format!("e{id}"), structure.place(id), structure.action(id), what, notes.join("; ")]
    };
    table(4, snapshot.events().into_iter().map(row))
}

fn witness(subject: &Subject, snapshot: &Snapshot<'_>) -> String {
    let structure = &subject.structure;
    let mut text = events(structure, snapshot);
    for (cell, writes) in coherence(snapshot) {
        _ = writeln!(
            text,
            "    co on {cell}: {}",
            writes.iter().map(|write| format!("e{write}")).collect::<Vec<_>>().join(" < ")
        );
    }
    _ = writeln!(text, "    outcome: {}", assignments(outcome(subject, snapshot)));
    for missing in missing_order(structure, snapshot) {
        _ = writeln!(
            text,
            "\n  {} is not ordered before {}",
            structure.describe(missing.before),
            structure.describe(missing.after)
        );
        for reason in reasons(structure, &missing) {
            _ = writeln!(text, "    {reason}");
        }
    }
    for one in distinct_faults(subject, snapshot.faults().into_iter()) {
        _ = write!(text, "\n{}", fault(structure, &one));
    }
    text
}

fn against(structure: &Structure, model: &Model, against: &Against<'_>) -> String {
    let scope = if against.partial { " among those examined" } else { "" };
    let mut text = match against.matching {
        0 if against.safeguards.is_empty() => {
            format!("\n  No candidate{scope} meets the condition: no choice of paths and rf gives it.\n")
        }
        0 => String::new(),
        1 => format!("\n  One candidate{scope} meets the condition, and it is inconsistent.\n"),
        count => format!("\n  {count} candidates{scope} meet the condition, and each is inconsistent.\n"),
    };
    for one in &against.reasons {
        _ = write!(text, "\n{}", reason(structure, model, one, 2));
    }
    for safeguard in &against.safeguards {
        let kind = strong(safeguard.name);
        let count = counted(safeguard.candidates, "execution");
        _ = write!(
            text,
            "\n  No {kind} in {count}{scope}, because of this order:\n{}",
            path(structure, model, &safeguard.edges, 4)
        );
    }
    text
}

pub fn as_text(checked: &Checked, explanation: &Explanation<'_>) -> String {
    headline(checked) + &body(checked, explanation)
}

/// What follows the verdict.
pub fn body(checked: &Checked, explanation: &Explanation<'_>) -> String {
    let subject = &checked.findings.subject;
    let mut text = String::new();
    if let Some(own) = &explanation.against {
        text += &against(&subject.structure, &checked.case.model, own);
    }
    for Witness { kind, snapshot } in &explanation.witnesses {
        let title = kind.map_or_else(|| "A witness".to_owned(), |kind| format!("A witness for {kind}"));
        _ = write!(text, "\n  {}:\n{}", strong(title), witness(subject, snapshot));
    }
    text + "\n"
}

/// `name` and `path` are the keys for its name and its edges.
fn reason_as_json(structure: &Structure, model: &Model, reason: &Reason, name: &str, path: &str) -> Value {
    let event = |id: i64| structure.events.get(id as usize).map(|_| EventRecord::of(structure, id as EventId));
    let edge = |edge: &Edge| json!({"from": event(edge.from), "relation": edge.name(&model.set), "to": event(edge.to)});
    let edges: Value = reason.edges.iter().map(edge).collect();
    json!({name: reason.name.as_str(), "candidates": reason.candidates, path: edges})
}

fn witness_as_json(subject: &Subject, snapshot: &Snapshot<'_>) -> Value {
    let structure = &subject.structure;
    let event = |id: EventId| {
        let mut record = json!(EventRecord::of(structure, id));
        let access = snapshot.access(id);
        record["cell"] = json!(access.map(|(cell, _)| cell.as_str()));
        record["value"] = json!(Values(access.iter().map(|&(_, value)| ("value", value))))["value"].take();
        record
    };
    let missing = missing_order(structure, snapshot)
        .into_iter()
        .map(|one| json!({"before": one.before, "after": one.after, "reasons": reasons(structure, &one)}));
    json!({
        "events": snapshot.events().into_iter().map(event).collect::<Value>(),
        "rf": snapshot.pairs(Schema::Rf.name()),
        "co": snapshot.pairs(Schema::Co.name()),
        "dp": snapshot.pairs(ModelRelation::Dp.name()),
        "outcome": Values(outcome(subject, snapshot).into_iter()),
        "missing": missing.collect::<Value>(),
        "errors": snapshot.faults().iter().map(|fault| FaultRecord::of(structure, fault)).collect::<Vec<_>>(),
    })
}

pub fn as_json(checked: &Checked, explanation: &Explanation<'_>) -> String {
    super::json(&as_value(checked, explanation))
}

pub fn as_value(checked: &Checked, explanation: &Explanation<'_>) -> Value {
    let subject = &checked.findings.subject;
    let model = &checked.case.model;
    let structure = &subject.structure;
    let witnesses = explanation.witnesses.iter().map(|witness| witness_as_json(subject, &witness.snapshot));
    let against = explanation.against.as_ref();
    let reasons = against.iter().flat_map(|own| &own.reasons);
    let reasons = reasons.map(|one| reason_as_json(structure, model, one, "axiom", "cycle"));
    let safeguards = against.iter().flat_map(|own| &own.safeguards);
    let safeguards = safeguards.map(|one| reason_as_json(structure, model, one, "kind", "path"));
    json!({
        "file": structure.source.name,
        "model": model.name,
        "bound": subject.options.bound,
        "assertion": Some(checked.case.text(&structure.source)).filter(|text| !text.is_empty()),
        "message": checked.case.message(),
        "reachable": checked.standing.reachable,
        "holds": checked.standing.holds,
        "undecided": checked.undecided.as_ref().map(ToString::to_string),
        "bound_reached": checked.findings.summary.bound_reached,
        "witnesses": witnesses.collect::<Value>(),
        "reasons": reasons.collect::<Value>(),
        "safeguards": safeguards.collect::<Value>(),
        "partial": against.is_some_and(|own| own.partial),
    })
}
