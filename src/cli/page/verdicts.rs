//! What the page says under each model: verdicts, outcomes, reasons and proofs.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::plain;
use crate::draw::drawable;
use crate::report;
use crate::report::outcomes::{assignments, meets, named};
use smrd_analyses::check::{Checked, Extent, Findings};
use smrd_analyses::input::{Case, Input, Settings};
use smrd_analyses::verify::{Goal, Wishes};
use smrd_analyses::{Failure, check as checking, explain as explaining, verify as verifying};
use smrd_base::limits;
use smrd_program::syntax::Expr;
use smrd_search::Model;

/// Whether the file makes this claim of this model. The page asks every model about every claim.
fn is_claimed(case: &Case) -> bool {
    let names_model = |label: &String| Model::shipped_name(label).unwrap_or("smrd") == case.model.name;
    case.assertion.labels.is_empty() || case.assertion.labels.iter().any(names_model)
}

fn condition(input: &Input, case: &Case) -> Option<String> {
    case.assertion.claim.condition().map(|condition| input.source.excerpt(&condition.span))
}

/// The model's results, with each condition once unless it has several claims about it.
fn results_of<'r>(input: &Input, results: &'r [Checked], model: &Model) -> Vec<&'r Checked> {
    let own = results.iter().filter(|checked| checked.case.model.name == model.name);
    let claimed = own.clone().filter(|checked| is_claimed(&checked.case));
    let mut seen: BTreeSet<_> = claimed.map(|checked| condition(input, &checked.case)).collect();
    own.filter(|checked| is_claimed(&checked.case) || seen.insert(condition(input, &checked.case))).collect()
}

pub fn check(input: &Input, settings: &Settings) -> Result<Value, Failure> {
    let results = checking::check(input, settings, Extent::Whole, &|_, _, _| {})?;
    let verdict = |checked: &&Checked| {
        json!({
            "condition": condition(input, &checked.case),
            "verdict": report::check::bounded_verdict(checked),
            "claim": checked.case.text(&input.source),
            "holds": checked.standing.holds.filter(|_| is_claimed(&checked.case)),
            "undecided": checked.undecided.as_ref().map(ToString::to_string),
            "notes": report::check::notes(checked),
            "message": checked.case.message(),
        })
    };
    let mut models = Vec::new();
    for model in &settings.models {
        let own = results_of(input, &results, model);
        let conditions: Vec<&Expr> =
            own.iter().filter_map(|checked| checked.case.assertion.claim.condition()).collect();
        let findings = &own[0].findings;
        models.push(json!({
            "name": model.name,
            "verdicts": own.iter().map(verdict).collect::<Value>(),
            "executions": findings.summary.executions,
            "errors": findings.kinds(),
            "outcomes": outcomes(findings, &conditions),
            "bound_reached": findings.summary.bound_reached,
            "has_all_outcomes": findings.outcomes.len() <= limits::PAGE_OUTCOMES && findings.summary.undecided.is_none(),
        }));
    }
    let mut warnings = input.warnings();
    warnings.extend(settings.models.iter().flat_map(|model| model.warnings()));
    // A model's helpers are left out, unless it names them by paths.
    let relations = drawable(&settings.models).filter(|own| !own.doc.is_empty() || (own.is_path && !own.is_unnamed()));
    let relations: BTreeSet<&str> = relations.map(|relation| relation.name.as_str()).collect();
    Ok(json!({"models": models, "warnings": warnings, "relations": relations}))
}

fn outcomes(findings: &Findings, conditions: &[&Expr]) -> Value {
    let subject = &findings.subject;
    let record = |reached: &checking::Reached| {
        let values = named(subject, &reached.outcome).0;
        json!({
            "text": assignments(values.clone()),
            "parts": values.map(|value| assignments([value])).collect::<Value>(),
            "executions": reached.executions,
            "undefined": reached.undefined,
            "meets": meets(subject, reached, conditions),
        })
    };
    findings.outcomes.iter().take(limits::PAGE_OUTCOMES).map(record).collect()
}

/// A text for each model.
pub fn explain(input: &Input, settings: &Settings) -> Result<Value, Failure> {
    let results = checking::check(input, settings, Extent::Whole, &|_, _, _| {})?;
    let mut texts = Vec::new();
    for model in &settings.models {
        let mut text = String::new();
        for checked in results_of(input, &results, model) {
            text += &report::explain::body(checked, &explaining::explain(checked, settings.scope())?);
        }
        texts.push(plain(&text));
    }
    Ok(texts.into())
}

/// A text for each model. Each is held to all that the file forbids of it.
pub fn verify(input: &Input, settings: &Settings) -> Result<Value, Failure> {
    let groups = input.groups(settings)?;
    let mut texts = Vec::new();
    for model in &settings.models {
        let mut text = String::new();
        for cases in groups.iter().filter(|cases| cases[0].model.name == model.name) {
            let claimed: Vec<Case> = cases.iter().filter(|case| is_claimed(case)).cloned().collect();
            let goal = Goal::of(if claimed.is_empty() { cases } else { &claimed });
            let wishes = Wishes::default();
            let verification = verifying::verify(input, &goal, settings, wishes)?;
            text += &report::verify::Report { verification: &verification, goal: &goal, wishes }.as_text();
        }
        texts.push(plain(&text));
    }
    Ok(texts.into())
}
