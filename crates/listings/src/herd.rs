//! A verdict as the block that herd7 prints.

use std::collections::BTreeSet;
use std::path::Path;

use smrd_analyses::check::{Checked, Reached};
use smrd_base::stop::Decided;
use smrd_base::text::printable;
use smrd_oracle::{self as oracle, Term, address};
use smrd_program::syntax::{Claim, Dialect, Expr, Form, Operator};
use smrd_search::{Observable, Subject};

/// A cell as herd names it: `[x]`, or `a[0]` in an array.
fn cell_name(subject: &Subject, global: &str, index: i64) -> String {
    let is_array = subject.structure.globals.iter().any(|known| known.name == global && known.cells > 1);
    if is_array || index != 0 { format!("{global}[{index}]") } else { format!("[{global}]") }
}

/// `tightness` is 0 inside brackets or `\/`, and 1 inside `/\`.
fn proposition(subject: &Subject, expr: &Expr, tightness: u8) -> String {
    let part = |expr: &Expr, tightness: u8| proposition(subject, expr, tightness);
    match &expr.form {
        Form::Register(name) | Form::AddressOf(name) => name.clone(),
        Form::Final(name, index) => cell_name(subject, name, *index),
        Form::Not(inner) => format!("not ({})", part(inner, 0)),
        Form::Binary(Operator::Equal, a, b) => format!("{}={}", part(a, 1), part(b, 1)),
        Form::Binary(Operator::NotEqual, a, b) => format!("not ({}={})", part(a, 1), part(b, 1)),
        Form::Binary(Operator::And, a, b) => format!("{} /\\ {}", part(a, 1), part(b, 1)),
        Form::Binary(Operator::Or, a, b) if tightness == 0 => format!("{} \\/ {}", part(a, 0), part(b, 0)),
        Form::Binary(Operator::Or, ..) => format!("({})", part(expr, 0)),
        _ => subject.structure.source.excerpt(&expr.span),
    }
}

/// `0:r0=1;` or `[x]=1;`.
fn binding(subject: &Subject, (column, observable): &(String, Observable), value: Term) -> String {
    let (variable, name) = match observable {
        Observable::Cell(cell) if let Some((global, index)) = address::locate(*cell) => {
            (global.as_str(), cell_name(subject, global.as_str(), index))
        }
        _ => (column.as_str(), column.clone()),
    };
    let value = match value.as_constant() {
        Some(known) if known < 0 && subject.program.unsigned_64.contains(variable) => (known as u64).to_string(),
        Some(known) => address::show(known).replace('&', ""),
        None => value.to_string(),
    };
    format!("{name}={value};")
}

/// herd shows only what a litmus test names, so one that names nothing has a single empty state.
fn states(checked: &Checked) -> Vec<String> {
    let subject = &checked.findings.subject;
    let names_nothing = subject.program.dialect == Dialect::C && subject.program.observed.is_none();
    let columns = if names_nothing { &[] } else { &subject.columns[..] };
    let lines = checked.findings.outcomes.iter().map(|Reached { outcome, .. }| {
        let bindings = columns.iter().zip(&outcome.values).map(|(column, value)| binding(subject, column, *value));
        bindings.collect::<Vec<_>>().join(" ") + "\n"
    });
    let mut seen = BTreeSet::new();
    lines.filter(|line| seen.insert(line.clone())).collect()
}

/// herd takes a test with no condition to claim `forall (true)`.
pub fn block(checked: &Checked) -> Decided<String> {
    // The block counts every state, so a witness alone is not enough for it.
    if let Some(why) = checked.undecided.as_ref().or(checked.findings.summary.undecided.as_ref()) {
        return Err(why.clone());
    }
    let findings = &checked.findings;
    let claim = &checked.case.assertion.claim;
    let subject = &findings.subject;
    let summary = &findings.summary;
    let source = &findings.subject.structure.source;
    let mut meeting = 0;
    for (observation, count) in &summary.observations {
        let meets = claim
            .condition()
            .map_or(Ok(true), |condition| oracle::satisfiable(observation.satisfies(subject, condition)))?;
        meeting = summary.executions.min(meeting + if meets { *count } else { 0 });
    }
    let others = summary.executions - meeting;
    let (kind, quantifier, positive, negative) = match claim {
        Claim::Allow(_) => ("Allowed", "exists", meeting, others),
        Claim::Forbid(_) => ("Forbidden", "~exists", others, meeting),
        _ => ("Required", "forall", meeting, others),
    };
    let stem = || Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let name = subject.program.name.clone().unwrap_or_else(stem).replace(char::is_whitespace, "_");
    let (verdict, flag) = match (findings.faults.is_empty(), checked.standing.holds) {
        (false, _) => ("Undef", "Flag *undef*\n"),
        (true, Some(false)) => ("No", ""),
        (true, _) => ("Ok", ""),
    };
    let frequency = match (meeting, others) {
        (0, _) => "Never",
        (_, 0) => "Always",
        _ => "Sometimes",
    };
    let condition = claim.condition().map_or_else(|| "true".to_owned(), |condition| proposition(subject, condition, 0));
    let states = states(checked);
    let cut = if summary.bound_reached { "Loop " } else { "" };
    Ok(printable(&format!(
        "Test {name} {kind}\nStates {}\n{}{cut}{verdict}\nWitnesses\nPositive: {positive} Negative: {negative}\n{flag}\
         Condition {quantifier} ({condition})\nObservation {name} {frequency} {meeting} {others}\n\n",
        states.len(),
        states.concat()
    )))
}
