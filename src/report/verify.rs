//! The reports of `smrd verify` and `smrd repair`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::check::{assignments, fault, named};
use super::style::{bad, good, strong, table, unsure};
use super::{EventRecord, sheet};
use crate::events::{Kind, Structure};
use crate::oracle::address;
use crate::repair::{Assurance, Repair, Repairs};
use crate::search::Fault;
use crate::source::Source;
use crate::text::{Text, counted, printable};
use crate::verify::{Act, COVERED, Problem, Verdict, Verification};

pub const CSV_HEADER: [&str; 6] = ["file", "model", "verdict", "states", "reason", "steps"];

fn word(verdict: &Verdict) -> &'static str {
    match verdict {
        Verdict::Safe => "safe",
        Verdict::Unsafe { .. } | Verdict::Broken { .. } => "unsafe",
        Verdict::Unknown(_) => "unknown",
    }
}

fn assertion(verification: &Verification, index: usize) -> String {
    let subject = &verification.subject;
    subject.structure.source.excerpt(&subject.program.assertions[index].span)
}

fn reason(verification: &Verification) -> Option<String> {
    match &verification.verdict {
        Verdict::Safe => None,
        Verdict::Unsafe { problem: Problem::Flaw(flaw), .. } => Some(flaw.0.to_owned()),
        Verdict::Unsafe { problem: Problem::Assertion(index), .. } => {
            Some(format!("`{}` fails", assertion(verification, *index)))
        }
        Verdict::Broken { invariant, .. } => Some(format!("the invariant is broken: {invariant}")),
        Verdict::Unknown(why) => Some(why.clone()),
    }
}

/// The trace without the initial values.
fn trace(verification: &Verification) -> Vec<&Act> {
    let (Verdict::Unsafe { trace, .. } | Verdict::Broken { trace, .. }) = &verification.verdict else {
        return Vec::new();
    };
    trace.iter().filter(|act| verification.subject.structure[act.event].thread >= 0).collect()
}

fn covered(verification: &Verification, invariant: Option<&str>) -> Vec<String> {
    let assertions = verification.assertions.iter().map(|index| assertion(verification, *index));
    COVERED
        .map(str::to_owned)
        .into_iter()
        .chain(assertions)
        .chain(invariant.map(|name| format!("the invariant {name}")))
        .collect()
}

fn effect(structure: &Structure, act: &Act) -> String {
    let Some((cell, value)) = act.access.map(|(at, value)| (address::show_cell(at), address::show(value))) else {
        return String::new();
    };
    match structure[act.event].kind {
        Kind::Read => format!("reads {cell} = {value}"),
        Kind::Write => format!("writes {cell} = {value}"),
        Kind::Alloc => format!("allocates {cell}"),
        _ => format!("frees {cell}"),
    }
}

pub fn as_text(verification: &Verification, model: &str, invariant: Option<&str>) -> String {
    let (subject, structure) = (&verification.subject, &verification.subject.structure);
    let (states, reason) =
        (counted(verification.states, "state"), printable(&reason(verification).unwrap_or_default()));
    let mut text = format!("{} under {}: ", strong(&structure.source.name), strong(model));
    text += &match &verification.verdict {
        Verdict::Safe => format!("{} for any number of retries ({states})\n", good("safe")),
        Verdict::Unknown(_) => format!("{}: {reason}\n", unsure("unknown")),
        Verdict::Broken { .. } => format!("{}: {reason} ({states})\n", bad("unsafe")),
        Verdict::Unsafe { bound, .. } if verification.states == 0 => {
            format!("{}: {reason} (found by the bounded search, at bound {bound})\n", bad("unsafe"))
        }
        Verdict::Unsafe { bound, .. } => {
            format!("{}: {reason} ({states}; a consistent execution at bound {bound} has it)\n", bad("unsafe"))
        }
    };
    let verb = if matches!(verification.verdict, Verdict::Safe) { "covered" } else { "looked for" };
    _ = writeln!(
        text,
        "  {verb}: {}\n  not {verb}: data races, termination",
        printable(&covered(verification, invariant).join(", "))
    );
    verification.notes.iter().for_each(|note| _ = writeln!(text, "  {}", printable(note)));
    let row = |(act, number): (&Act, u32)| {
        let early =
            act.overtakes.map(|earlier| format!("out of program order: before line {}", structure.line(earlier)));
        let remarks: Vec<String> =
            early.into_iter().chain((act.retries > 0).then(|| "then retries".to_owned())).collect();
        let place = format!("{} line {}", structure.thread_name(act.event), structure.line(act.event));
        [number.to_string(), place, structure.action(act.event), effect(structure, act), remarks.join("; ")]
    };
    if !trace(verification).is_empty() {
        _ = write!(text, "\n{}", table(4, trace(verification).into_iter().zip(1..).map(row)));
    }
    if let Verdict::Unsafe { problem: Problem::Flaw((kind, event, other)), .. } = verification.verdict {
        _ = write!(text, "\n{}", fault(structure, &Fault { kind: Text::new(kind), event, other }));
    }
    verification
        .outcomes
        .iter()
        .for_each(|outcome| _ = writeln!(text, "  outcome: {}", assignments(named(subject, outcome).0)));
    text
}

pub fn as_json(verification: &Verification, model: &str, invariant: Option<&str>, lists_outcomes: bool) -> String {
    let (subject, structure) = (&verification.subject, &verification.subject.structure);
    let step = |act: &Act| {
        let mut record = json!(EventRecord::of(structure, act.event));
        (record["effect"], record["out_of_order"], record["retries"]) =
            (json!(effect(structure, act)), json!(act.overtakes.is_some()), json!(act.retries > 0));
        record
    };
    let mut record = json!({
        "file": structure.source.name,
        "model": model,
        "verdict": word(&verification.verdict),
        "states": verification.states,
        "reason": reason(verification),
        "confirmed_at_bound": if let Verdict::Unsafe { bound, .. } = verification.verdict { Some(bound) } else { None },
        "covered": covered(verification, invariant),
        "notes": verification.notes,
        "trace": trace(verification).into_iter().map(step).collect::<Value>(),
    });
    if lists_outcomes {
        record["outcomes"] = verification.outcomes.iter().map(|outcome| json!(named(subject, outcome))).collect();
        record["undefined"] = json!(verification.errors);
    }
    super::json(&record)
}

pub fn as_csv(verification: &Verification, model: &str) -> String {
    let (file, verdict) = (&verification.subject.structure.source.name, word(&verification.verdict));
    sheet::lines([[
        file,
        model,
        verdict,
        &verification.states.to_string(),
        &sheet::optional(reason(verification)),
        &trace(verification).len().to_string(),
    ]])
}

fn diff(source: &Source, repair: &Repair) -> String {
    let name = printable(&source.name).replace('\n', " ");
    printable(
        &similar::TextDiff::from_lines(&source.text, &repair.text).unified_diff().header(&name, &name).to_string(),
    )
}

fn checked(assurance: Assurance, bound: u32) -> String {
    match assurance {
        Assurance::Complete => "checked on every execution".to_owned(),
        Assurance::AnyRetries => "safe for any number of retries".to_owned(),
        Assurance::Bounded | Assurance::Refuted => format!("checked only at bound {bound}"),
    }
}

/// Text before a diff is ignored by `patch`.
pub fn repairs_as_text(source: &Source, bound: u32, repairs: &Repairs) -> String {
    let name = strong(&source.name);
    let found = match repairs {
        Repairs::Unneeded(assurance) => {
            let checked = checked(*assurance, bound);
            return format!(
                "{name}: {}: no error or failing forbid was found ({checked})\n",
                good("nothing to repair")
            );
        }
        Repairs::Impossible => {
            return format!(
                "{name}: {}: the error stays even with sc orders and fences everywhere\n",
                bad("no repair")
            );
        }
        Repairs::Found(found) => found,
    };
    let mut text = format!("{name}: {}\n", good(counted(found.len(), "least repair")));
    for (repair, number) in found.iter().zip(1..) {
        let changes: Vec<String> = repair.changes.iter().map(|(line, what)| format!("line {line}: {what}")).collect();
        let checked = checked(repair.assurance, bound);
        _ = write!(
            text,
            "\n{} {} ({checked})\n{}",
            strong(format!("Repair {number}.")),
            changes.join("; "),
            diff(source, repair)
        );
    }
    text
}

pub fn repairs_as_json(source: &Source, bound: u32, repairs: &Repairs) -> String {
    let (status, found) = match repairs {
        Repairs::Unneeded(_) => ("unneeded", &[][..]),
        Repairs::Impossible => ("impossible", &[][..]),
        Repairs::Found(found) => ("repaired", &found[..]),
    };
    let record = |repair: &Repair| {
        let changes: Value = repair.changes.iter().map(|(line, what)| json!({"line": line, "change": what})).collect();
        json!({"changes": changes, "any_retries": repair.assurance > Assurance::Bounded, "diff": diff(source, repair), "program": repair.text})
    };
    let repairs_record: Value = found.iter().map(record).collect();
    let mut all = json!({"file": source.name, "bound": bound, "status": status, "repairs": repairs_record});
    if let Repairs::Unneeded(assurance) = repairs {
        all["any_retries"] = json!(*assurance > Assurance::Bounded);
    }
    super::json(&all)
}
