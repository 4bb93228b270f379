//! The report of `smrd check`.

use std::fmt::Write;

use super::faults::{FaultRecord, acquire_note, fault};
use super::outcomes::{self, Values, assignments};
use super::style::{bad, good, strong, unsure};
use super::{EventRecord, json};
use smrd_analyses::check::{Checked, Findings, Standing, wants_acquire};
use smrd_analyses::input::{Case, Input};
use smrd_analyses::workbench::sheet;
use smrd_base::source::Source;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};
use smrd_program::syntax::{Claim, Expr};
use smrd_search::Fault;

pub const CSV_HEADER: [&str; 12] = [
    "file",
    "model",
    "bound",
    "assertion",
    "reachable",
    "holds",
    "executions",
    "outcomes",
    "undefined",
    "bound_reached",
    "undecided",
    "message",
];

/// Rows of outcomes that the text shows without `--outcomes`.
pub const SOME_OUTCOMES: usize = 16;

/// The JSON object for one case, apart from its outcomes. `C` is a counterexample to a refinement.
#[derive(serde::Serialize)]
struct Record<'a, C> {
    file: &'a str,
    model: &'a str,
    bound: u32,
    assertion: Option<String>,
    message: Option<&'a str>,
    reachable: Option<bool>,
    holds: Option<bool>,
    undecided: Option<String>,
    executions: u64,
    undefined: Vec<&'static str>,
    bound_reached: bool,
    complete: bool,
    assume_no_ub: bool,
    unknown_label: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    refines: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<C>,
    errors: Vec<FaultRecord>,
    wants_acquire: Vec<[EventRecord; 2]>,
}

impl<'a, C> Record<'a, C> {
    /// The verdict alone, with nothing counted.
    fn bare(source: &'a Source, case: &'a Case, bound: u32, standing: Standing, why: Option<&Undecided>) -> Self {
        Self {
            file: &source.name,
            model: &case.model.name,
            bound,
            assertion: Some(case.text(source)).filter(|text| !text.is_empty()),
            message: case.message(),
            reachable: standing.reachable,
            holds: standing.holds,
            undecided: why.map(ToString::to_string),
            executions: 0,
            undefined: Vec::new(),
            bound_reached: false,
            complete: false,
            assume_no_ub: case.assume_no_ub,
            unknown_label: case.foreign_label.as_deref(),
            refines: None,
            counterexample: None,
            errors: Vec::new(),
            wants_acquire: Vec::new(),
        }
    }
}

pub fn as_json(checked: &Checked) -> String {
    let Checked { case, findings, refinement, standing, undecided } = checked;
    let Findings { subject, summary, .. } = &**findings;
    let structure = &subject.structure;
    let counterexample = refinement.as_ref().and_then(|refinement| refinement.counterexample.as_ref());
    let events = |pair: &Fault| [pair.event, pair.other].map(|event| EventRecord::of(structure, event));
    let record = json(&Record {
        executions: summary.executions,
        undefined: findings.kinds(),
        bound_reached: bound_reached(checked),
        complete: summary.undecided.is_none() && !summary.stopped_early,
        refines: refinement.as_ref().map(|refinement| refinement.holds()),
        counterexample: counterexample.map(|values| Values(values.iter().map(|(name, value)| (name.as_str(), *value)))),
        errors: findings.faults.iter().map(|fault| FaultRecord::of(structure, fault)).collect(),
        wants_acquire: wants_acquire(subject, summary).iter().map(events).collect(),
        ..Record::bare(&structure.source, case, subject.options.bound, *standing, undecided.as_ref())
    });
    outcomes::added_to(record, Some(findings))
}

/// A case whose search was abandoned or never began, with what is established of it or why nothing is.
pub struct Unfinished<'a> {
    pub input: &'a Input,
    pub case: &'a Case,
    pub bound: u32,
    pub standing: Result<Standing, &'a Undecided>,
}

impl Unfinished<'_> {
    fn may_reach_bound(&self) -> bool {
        !self.input.program.loops.is_empty()
    }

    pub fn as_json(&self) -> String {
        let standing = self.standing.unwrap_or_default();
        let bare = Record::<()>::bare(&self.input.source, self.case, self.bound, standing, self.standing.err());
        outcomes::added_to(json(&Record { bound_reached: self.may_reach_bound(), ..bare }), None)
    }

    pub fn as_csv(&self) -> String {
        let source = &self.input.source;
        let standing = self.standing.unwrap_or_default();
        sheet::lines([[
            source.name.clone(),
            self.case.model.name.clone(),
            self.bound.to_string(),
            self.case.text(source),
            sheet::optional(standing.reachable),
            sheet::optional(standing.holds),
            String::new(),
            String::new(),
            String::new(),
            self.may_reach_bound().to_string(),
            sheet::optional(self.standing.err()),
            sheet::optional(self.case.message()),
        ]])
    }

    pub fn as_text(&self) -> String {
        let source = &self.input.source;
        let claim = self.case.text(source);
        let verdict = match self.standing {
            Err(why) => format!("{}: {why}", unsure("undecided")),
            Ok(Standing { holds: Some(true), .. }) => format!("`{claim}` {}", good("holds")),
            Ok(Standing { holds: Some(false), .. }) => format!("`{claim}` {}", bad("fails")),
            Ok(Standing { fails: true, .. }) => bad("undefined behaviour"),
            Ok(_) => good("nothing undefined"),
        };
        let within = if self.standing.is_ok() && self.may_reach_bound() {
            format!(" at bound {}", self.bound)
        } else {
            String::new()
        };
        format!("{} under {}: {verdict}{within}\n", strong(&source.name), strong(&self.case.model.name))
    }
}

fn bound_reached(checked: &Checked) -> bool {
    checked.findings.summary.bound_reached
        || checked.refinement.as_ref().is_some_and(|refinement| refinement.bound_reached)
}

pub fn as_csv(checked: &Checked) -> String {
    let findings = &checked.findings;
    let source = &findings.subject.structure.source;
    sheet::lines([[
        source.name.clone(),
        checked.case.model.name.clone(),
        findings.subject.options.bound.to_string(),
        checked.case.text(source),
        sheet::optional(checked.standing.reachable),
        sheet::optional(checked.standing.holds),
        findings.summary.executions.to_string(),
        findings.outcomes.len().to_string(),
        findings.kinds().join(" "),
        bound_reached(checked).to_string(),
        sheet::optional(checked.undecided.as_ref()),
        sheet::optional(checked.case.message()),
    ]])
}

/// The verdict in a word or two.
pub fn verdict(checked: &Checked) -> String {
    match (&checked.case.assertion.claim, &checked.refinement) {
        _ if checked.undecided.is_some() => "undecided".to_owned(),
        (Claim::Always(_), _) => if checked.fails() { "not always true" } else { "always true" }.to_owned(),
        (_, Some(refinement)) => if refinement.holds() { "refines" } else { "does not refine" }.to_owned(),
        (Claim::Nothing, _) if checked.fails() => checked.findings.kinds().join(", "),
        (Claim::Nothing, _) => "nothing undefined".to_owned(),
        _ => if checked.standing.reachable == Some(true) { "allowed" } else { "forbidden" }.to_owned(),
    }
}

/// The same, with the bound if a higher one may show more.
pub fn bounded_verdict(checked: &Checked) -> String {
    if bound_reached(checked) && checked.undecided.is_none() {
        return format!("{} at bound {}", verdict(checked), checked.findings.subject.options.bound);
    }
    verdict(checked)
}

/// The verdict's line, and the notes that qualify it.
pub fn headline(checked: &Checked) -> String {
    let Checked { case, findings, .. } = checked;
    let source = &findings.subject.structure.source;
    let verdict = bounded_verdict(checked);
    let claim = case.text(source);
    let mut text = format!("{} under {}: ", strong(&source.name), strong(&case.model.name));
    text += &match (&checked.undecided, checked.standing.holds) {
        (Some(Undecided::NoRunEnds), _) => format!("{}: {}\n", unsure(verdict), Undecided::NoRunEnds),
        (Some(why), _) => {
            format!("{}: {why}{}{claim}\n", unsure(verdict), if claim.is_empty() { "" } else { ", before deciding " })
        }
        (None, Some(true)) => format!("{}, so `{claim}` holds\n", good(verdict)),
        (None, Some(false)) => format!("{}, so `{claim}` {}\n", bad(verdict), bad("fails")),
        (None, None) => format!("{}\n", if checked.fails() { bad(verdict) } else { good(verdict) }),
    };
    let message = case.message().filter(|_| checked.fails()).map(|message| format!("the file says: {message}"));
    for note in message.into_iter().chain(notes(checked)) {
        _ = writeln!(text, "  {}", printable(&note));
    }
    text
}

pub fn notes(checked: &Checked) -> Vec<String> {
    let Checked { case, findings, refinement, undecided, .. } = checked;
    let summary = &findings.summary;
    let mut notes = Vec::new();
    if let Some(label) = &case.foreign_label {
        notes.push(format!("no rule set is called {label}, so smrd was used"));
    }
    if case.assume_no_ub {
        notes.push("justifications assume that no divisor is 0".to_owned());
    }
    if bound_reached(checked) && summary.undecided.is_none() {
        let most = counted(findings.subject.options.bound, "iteration");
        notes.push(format!("the bound was reached: runs that need more than {most} of a loop are left out"));
    }
    if summary.stopped_early {
        notes.push("the search stopped at the first witness".to_owned());
    }
    if let Some(why) = &summary.undecided
        && undecided.is_none()
    {
        notes.push(format!("a witness was found, and then the search stopped: {why}"));
    }
    if summary.executions == 0 && undecided.is_none() {
        notes.push("the program has no execution".to_owned());
    }
    if let Some(values) = refinement.as_ref().and_then(|refinement| refinement.counterexample.as_ref()) {
        let within = if summary.bound_reached { "within the bound, " } else { "" };
        let values = assignments(values.iter().map(|(name, value)| (name.as_str(), *value)));
        notes.push(format!("{within}only the second program can end with {values}"));
    }
    notes
}

/// The verdicts of one file, each search's outcomes and errors following the last verdict that it serves.
pub fn as_text(results: &[Checked], most_outcomes: usize) -> String {
    let mut text = String::new();
    for (index, checked) in results.iter().enumerate() {
        let shares = |other: &&Checked| std::sync::Arc::ptr_eq(&other.findings, &checked.findings);
        if results[..index].iter().any(|earlier| shares(&earlier)) {
            continue;
        }
        let group: Vec<&Checked> = results.iter().filter(shares).collect();
        text.extend(group.iter().map(|member| headline(member)));
        if most_outcomes > 0 {
            let conditions: Vec<&Expr> =
                group.iter().filter_map(|member| member.case.assertion.claim.condition()).collect();
            text += &outcomes::as_text(&checked.findings, &conditions, most_outcomes);
        }
        text.extend(checked.findings.faults.iter().map(|one| fault(&checked.findings.subject.structure, one)));
        for pair in wants_acquire(&checked.findings.subject, &checked.findings.summary) {
            _ = writeln!(text, "  note: {}", acquire_note(&checked.findings.subject.structure, &pair));
        }
        if most_outcomes > 0 {
            text += "\n";
        }
    }
    text
}
