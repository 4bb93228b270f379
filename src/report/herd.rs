//! A verdict as the block that herd7 prints.

use std::collections::BTreeSet;
use std::path::Path;

use crate::check::Checked;
use crate::oracle::{self, Term, address};
use crate::search::Observable;
use crate::source::Source;
use crate::stop::Decided;
use crate::syntax::{Claim, Expr, Form, Operator};
use crate::text::printable;

/// `tightness` is 0 inside brackets or `\/`, and 1 inside `/\`.
fn proposition(source: &Source, expr: &Expr, tightness: u8) -> String {
    let part = |expr: &Expr, tightness: u8| proposition(source, expr, tightness);
    match &expr.form {
        Form::Register(name) | Form::AddressOf(name) => name.clone(),
        Form::Final(name, 0) => format!("[{name}]"),
        Form::Final(name, index) => format!("{name}[{index}]"),
        Form::Not(inner) => format!("not ({})", part(inner, 0)),
        Form::Binary(Operator::Equal, a, b) => format!("{}={}", part(a, 1), part(b, 1)),
        Form::Binary(Operator::NotEqual, a, b) => format!("not ({}={})", part(a, 1), part(b, 1)),
        Form::Binary(Operator::And, a, b) => format!("{} /\\ {}", part(a, 1), part(b, 1)),
        Form::Binary(Operator::Or, a, b) if tightness == 0 => format!("{} \\/ {}", part(a, 0), part(b, 0)),
        Form::Binary(Operator::Or, ..) => format!("({})", part(expr, 0)),
        _ => source.excerpt(&expr.span),
    }
}

fn states(checked: &Checked) -> Vec<String> {
    let value = |value: &Term| {
        value.as_constant().map_or_else(|| value.to_string(), |known| address::show(known).replace('&', ""))
    };
    let cell = |((name, observable), known): (&(String, Observable), &Term)| match observable {
        Observable::Cell(_) if !name.ends_with(']') => format!("[{name}]={};", value(known)),
        _ => format!("{name}={};", value(known)),
    };
    let findings = &checked.findings;
    let lines = findings
        .outcomes
        .iter()
        .map(|row| findings.subject.columns.iter().zip(&row.0.values).map(cell).collect::<Vec<_>>().join(" ") + "\n");
    let mut seen = BTreeSet::new();
    lines.filter(|line| seen.insert(line.clone())).collect()
}

/// herd takes a test with no condition to claim `forall (true)`.
pub fn block(checked: &Checked) -> Decided<String> {
    // The block counts every state, so a witness alone is not enough for it.
    if let Some(why) = checked.undecided.as_ref().or(checked.findings.summary.undecided.as_ref()) {
        return Err(why.clone());
    }
    let (findings, claim) = (&checked.findings, &checked.case.assertion.claim);
    let (subject, summary, source) = (&findings.subject, &findings.summary, &findings.subject.structure.source);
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
    let condition = claim.condition().map_or_else(|| "true".to_owned(), |condition| proposition(source, condition, 0));
    let (states, cut) = (states(checked), if summary.bound_reached { "Loop " } else { "" });
    Ok(printable(&format!(
        "Test {name} {kind}\nStates {}\n{}{cut}{verdict}\nWitnesses\nPositive: {positive} Negative: {negative}\n{flag}\
         Condition {quantifier} ({condition})\nObservation {name} {frequency} {meeting} {others}\n\n",
        states.len(),
        states.concat()
    )))
}
