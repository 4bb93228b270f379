//! The report of `smrd check`.

use std::fmt::Write;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::style::{bad, good, strong, table, unsure};
use super::{EventRecord, json};
use smrd_analyses::check::{Checked, Findings, Standing, wants_acquire};
use smrd_analyses::input::{Case, Input};
use smrd_analyses::workbench::sheet;
use smrd_base::source::Source;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::{Term, address};
use smrd_program::events::{Kind, Structure};
use smrd_program::syntax::{Claim, Expr};
use smrd_search::{Fault, Observation, Outcome, Subject};

pub const CSV_HEADER: [&str; 11] = [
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
];

/// Rows of outcomes that the text shows without `--outcomes`.
pub const SOME_OUTCOMES: usize = 16;

/// Names with values: a number where the value is one, and otherwise text.
pub struct Values<I>(pub I);

impl<'a, I: Iterator<Item = (&'a str, Term)> + Clone> Serialize for Values<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, value) in self.0.clone() {
            match value.as_constant().filter(|number| address::locate(*number).is_none()) {
                Some(number) => map.serialize_entry(name, &number)?,
                None => map.serialize_entry(name, &value.to_string())?,
            }
        }
        map.end()
    }
}

pub fn named<'a>(subject: &'a Subject, outcome: &'a Outcome) -> Values<impl Iterator<Item = (&'a str, Term)> + Clone> {
    let values = subject.columns.iter().map(|column| column.0.as_str()).zip(outcome.values.iter().copied());
    Values(values.chain((outcome.constraint != Term::TRUE).then_some(("#where", outcome.constraint))))
}

/// `r1 = 1, x = 0`.
pub fn assignments<'a>(values: impl IntoIterator<Item = (&'a str, Term)>) -> String {
    let one = |(name, value): (&str, Term)| {
        if name == "#where" { format!("where {value}") } else { format!("{name} = {value}") }
    };
    values.into_iter().map(one).collect::<Vec<_>>().join(", ")
}

#[derive(serde::Serialize)]
pub struct FaultRecord {
    kind: &'static str,
    events: Vec<EventRecord>,
}

impl FaultRecord {
    pub fn of(structure: &Structure, fault: &Fault) -> Self {
        let events = std::iter::once(fault.event).chain((fault.other != fault.event).then_some(fault.other));
        Self { kind: fault.kind.as_str(), events: events.map(|event| EventRecord::of(structure, event)).collect() }
    }
}

/// The JSON object for one case. `O` is an outcome, and `C` a counterexample to a refinement.
#[derive(serde::Serialize)]
struct Record<'a, O, C> {
    file: &'a str,
    model: &'a str,
    bound: u32,
    assertion: Option<String>,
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
    outcomes: Vec<O>,
}

impl<'a, O, C> Record<'a, O, C> {
    /// The verdict alone, with nothing counted.
    fn bare(source: &'a Source, case: &'a Case, bound: u32, standing: Standing, why: Option<&Undecided>) -> Self {
        Self {
            file: &source.name,
            model: &case.model.name,
            bound,
            assertion: Some(case.text(source)).filter(|text| !text.is_empty()),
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
            outcomes: Vec::new(),
        }
    }
}

pub fn as_json(checked: &Checked) -> String {
    let Checked { case, findings, refinement, standing, undecided } = checked;
    let Findings { subject, summary, .. } = &**findings;
    let structure = &subject.structure;
    let counterexample = refinement.as_ref().and_then(|refinement| refinement.counterexample.as_ref());
    let events = |pair: &Fault| [pair.event, pair.other].map(|event| EventRecord::of(structure, event));
    json(&Record {
        executions: summary.executions,
        undefined: findings.kinds(),
        bound_reached: bound_reached(checked),
        complete: summary.undecided.is_none() && !summary.stopped_early,
        refines: refinement.as_ref().map(|refinement| refinement.holds()),
        counterexample: counterexample.map(|values| Values(values.iter().map(|(name, value)| (name.as_str(), *value)))),
        errors: findings.faults.iter().map(|fault| FaultRecord::of(structure, fault)).collect(),
        wants_acquire: wants_acquire(subject, summary).iter().map(events).collect(),
        outcomes: findings.outcomes.iter().map(|row| named(subject, &row.0)).collect(),
        ..Record::bare(&structure.source, case, subject.options.bound, *standing, undecided.as_ref())
    })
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
        let bare = Record::<(), ()>::bare(&self.input.source, self.case, self.bound, standing, self.standing.err());
        json(&Record { bound_reached: self.may_reach_bound(), ..bare })
    }

    pub fn as_csv(&self) -> String {
        let (source, standing) = (&self.input.source, self.standing.unwrap_or_default());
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
        ]])
    }

    pub fn as_text(&self) -> String {
        let (source, claim) = (&self.input.source, self.case.text(&self.input.source));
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
    let (findings, source) = (&checked.findings, &checked.findings.subject.structure.source);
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

/// The verdict's line, and the notes that qualify it.
pub fn headline(checked: &Checked) -> String {
    let Checked { case, findings, .. } = checked;
    let (source, bound) = (&findings.subject.structure.source, findings.subject.options.bound);
    let mut verdict = verdict(checked);
    if bound_reached(checked) && checked.undecided.is_none() {
        verdict += &format!(" at bound {bound}");
    }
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
    let counterexample = checked.refinement.as_ref().and_then(|refinement| refinement.counterexample.as_ref());
    let notes = [
        case.assertion
            .message
            .as_ref()
            .filter(|message| checked.fails() && !message.is_empty())
            .map(|message| format!("the file says: {message}")),
        case.foreign_label.as_ref().map(|label| format!("no rule set is called {label}, so smrd was used")),
        case.assume_no_ub.then(|| "justifications assume that no divisor is 0".to_owned()),
        (bound_reached(checked) && findings.summary.undecided.is_none()).then(|| {
            format!(
                "the bound was reached: runs that need more than {} of a loop are left out",
                counted(bound, "iteration")
            )
        }),
        findings.summary.stopped_early.then(|| "the search stopped at the first witness".to_owned()),
        findings
            .summary
            .undecided
            .as_ref()
            .filter(|_| checked.undecided.is_none())
            .map(|why| format!("a witness was found, and then the search stopped: {why}")),
        (findings.summary.executions == 0 && checked.undecided.is_none())
            .then(|| "the program has no execution".to_owned()),
        counterexample.map(|values| {
            format!(
                "{}only the second program can end with {}",
                if findings.summary.bound_reached { "within the bound, " } else { "" },
                assignments(values.iter().map(|(name, value)| (name.as_str(), *value)))
            )
        }),
    ];
    for note in notes.into_iter().flatten() {
        _ = writeln!(text, "  {}", printable(&note));
    }
    text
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
            text += &outcomes(&checked.findings, &conditions, most_outcomes);
        }
        text.extend(checked.findings.faults.iter().map(|one| fault(&checked.findings.subject.structure, one)));
        for pair in wants_acquire(&checked.findings.subject, &checked.findings.summary) {
            _ = writeln!(text, "  note: {}", acquire_note(&checked.findings.subject.structure, &pair));
        }
        text += if most_outcomes > 0 { "\n" } else { "" };
    }
    text
}

fn outcomes(findings: &Findings, conditions: &[&Expr], most: usize) -> String {
    let Findings { subject, summary, outcomes, .. } = findings;
    let so_far = if summary.undecided.is_some() || summary.stopped_early { " so far" } else { "" };
    let mut text =
        format!("\n  {}, {}{so_far}\n", counted(summary.executions, "execution"), counted(outcomes.len(), "outcome"));
    let Some(first) = outcomes.first() else { return text };
    let meets = |(outcome, _, undefined): &(Outcome, u64, bool)| {
        let observation = Observation { outcome: outcome.clone(), undefined: *undefined, related: Box::default() };
        let may_hold =
            |condition: &&Expr| smrd_oracle::satisfiable(observation.satisfies(subject, condition)) == Ok(true);
        subject.relation_tests.is_empty() && conditions.iter().any(may_hold)
    };
    // Where there are too many to show, one that meets a condition still appears.
    let witness = outcomes.iter().skip(most).take(20_000).find(|row| meets(row));
    let shown: Vec<&(Outcome, u64, bool)> = outcomes.iter().take(most).chain(witness).collect();
    let (varying, fixed): (Vec<usize>, Vec<usize>) = (0..subject.columns.len()).partition(|column| {
        outcomes.iter().any(|row| row.0.values[*column] != first.0.values[*column]) || outcomes.len() == 1
    });
    let header =
        varying.iter().map(|column| subject.columns[*column].0.clone()).chain(["executions".to_owned()]).collect();
    let row = |row: &&(Outcome, u64, bool)| {
        let remarks = [
            (row.0.constraint != Term::TRUE).then(|| format!("where {}", row.0.constraint)),
            row.2.then(|| "undefined behaviour".to_owned()),
            meets(row).then(|| "meets the condition".to_owned()),
        ];
        let remarks = remarks.into_iter().flatten().collect::<Vec<_>>().join("; ");
        varying
            .iter()
            .map(|column| row.0.values[*column].to_string())
            .chain([row.1.to_string(), remarks])
            .collect::<Vec<_>>()
    };
    text += &table(4, std::iter::once(header).chain(shown.iter().map(row)));
    if outcomes.len() > shown.len() {
        _ = writeln!(text, "    and {} more, which --outcomes shows", outcomes.len() - shown.len());
    }
    if !fixed.is_empty() {
        _ = writeln!(
            text,
            "    in each, {}",
            assignments(fixed.iter().map(|column| (subject.columns[*column].0.as_str(), first.0.values[*column])))
        );
    }
    text + if findings.faults.is_empty() { "" } else { "\n" }
}

/// What to say of an access that only `nta` keeps before its free.
pub fn acquire_note(structure: &Structure, pair: &Fault) -> String {
    let [access, free] = [pair.event, pair.other].map(|event| structure.line(event));
    format!("the access on line {access} does not happen before the free on line {free}: C11 would want an acquire")
}

/// An error with the source lines of its events.
pub fn fault(structure: &Structure, fault: &Fault) -> String {
    let (meaning, first, second) = match ErrorKind::named(fault.kind.as_str()) {
        Some(ErrorKind::UseAfterFree) => (": nothing orders the access before the free", "access", "free"),
        Some(ErrorKind::DoubleFree) => (": both free the same block", "free", "free"),
        Some(ErrorKind::InvalidFree) => (": the pointer is not the address of a block", "free", ""),
        Some(ErrorKind::InvalidAccess) => (": the address is null, or outside every global and block", "access", ""),
        Some(ErrorKind::UninitialisedRead) => (": the read may come before every write to its cell", "read", "block"),
        Some(ErrorKind::DataRace) if structure[fault.other].kind == Kind::Free => {
            (": the access does not happen before the free, and one of them is not atomic", "access", "free")
        }
        Some(ErrorKind::DataRace) => {
            (": one access is not atomic, and neither happens before the other", "access", "access")
        }
        Some(ErrorKind::DivisionByZero) => ("", "at", ""),
        // A kind that a user's rules report.
        None => ("", "at", "and"),
    };
    let rows = [(first, fault.event), (second, fault.other)]
        .map(|(role, event)| [role.to_owned(), structure.place(event), structure.action(event)]);
    format!(
        "  {}{meaning}\n{}",
        bad(fault.kind),
        table(4, rows.into_iter().take(1 + usize::from(fault.other != fault.event)))
    )
}
