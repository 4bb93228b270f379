//! The report of `smrd verify`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::EventRecord;
use super::faults::{acquire_note, fault};
use super::gap::{Worded, shortfall};
use super::outcomes::{assignments, named};
use super::style::{bad, good, strong, unsure};
use super::trace;
use smrd_analyses::verify::{Act, Doubt, Gap, Goal, Problem, Source, Verdict, Verification, Wait, Wishes};
use smrd_analyses::workbench::sheet;
use smrd_base::stop::Undecided;
use smrd_base::text::{counted, printable};
use smrd_datalog::shipped::ErrorKind;
use smrd_program::events::{INIT_THREAD, Structure};
use smrd_program::syntax::{Action, Claim};

pub const CSV_HEADER: [&str; 7] = ["file", "model", "verdict", "states", "reason", "steps", "message"];

/// One verification, with what was asked of it.
pub struct Report<'a> {
    pub verification: &'a Verification,
    pub goal: &'a Goal,
    pub wishes: Wishes<'a>,
}

impl Report<'_> {
    fn structure(&self) -> &Structure {
        &self.verification.subject.structure
    }

    fn word(&self) -> &'static str {
        match self.verification.verdict {
            Verdict::Safe => "safe",
            Verdict::Unsafe { .. } | Verdict::Broken { .. } | Verdict::Hangs { .. } => "unsafe",
            Verdict::Unknown(_) => "unknown",
        }
    }

    fn method(&self) -> Option<&'static str> {
        match (&self.verification.verdict, self.verification.source) {
            (Verdict::Unknown(_), _) => None,
            (_, Source::Explorer) => Some("explorer"),
            (_, Source::Exhaustion) => Some("exhaustion"),
        }
    }

    /// What the file says of the assertion that fails.
    fn message(&self) -> Option<&str> {
        let Verdict::Unsafe { problem: Problem::Assertion(index), .. } = &self.verification.verdict else {
            return None;
        };
        self.goal.forbidden[*index].message.as_deref()
    }

    fn reason(&self) -> Option<String> {
        match &self.verification.verdict {
            Verdict::Safe => None,
            Verdict::Unsafe { problem: Problem::Fault(fault), .. } => Some(fault.kind.to_string()),
            Verdict::Unsafe { problem: Problem::Assertion(index), .. } => {
                Some(format!("`{}` fails", self.structure().source.excerpt(&self.goal.forbidden[*index].span)))
            }
            Verdict::Broken { invariant, .. } => Some(format!("the invariant is broken: {invariant}")),
            Verdict::Hangs { .. } => Some("hang".to_owned()),
            Verdict::Unknown(doubt) => {
                let reasons = [self.doubt(doubt), self.verification.shortfall.as_ref().map(shortfall)];
                let mut reasons: Vec<String> = reasons.into_iter().flatten().collect();
                // A time-out stops both methods.
                reasons.dedup();
                Some(reasons.join("; "))
            }
        }
    }

    fn doubt(&self, doubt: &Doubt) -> Option<String> {
        let bound = self.verification.subject.options.bound;
        Some(match doubt {
            Doubt::Exhaustion => return None,
            Doubt::Hangs => "there is no error, but a hang is not ruled out".to_owned(),
            Doubt::Explorer(gap) | Doubt::Bounded(gap @ Gap::NoRunEnds) => Worded(gap).to_string(),
            Doubt::Bounded(gap) => format!("{}; the bounded search finds no error at bound {bound}", Worded(gap)),
            Doubt::NoRule(gap, kind) => {
                format!(
                    "{}; the bounded search cannot stand in, since the rule set has no rule for {}",
                    Worded(gap),
                    kind.name()
                )
            }
            Doubt::Unchecked(why) => format!(
                "the explorer finds no error, but the bounded search that checks it did not end ({why}); --method explorer skips it"
            ),
        })
    }

    /// The trace without the initial values.
    fn trace(&self) -> Vec<&Act> {
        let (Verdict::Unsafe { trace, .. } | Verdict::Broken { trace, .. } | Verdict::Hangs { trace, .. }) =
            &self.verification.verdict
        else {
            return Vec::new();
        };
        trace.iter().filter(|act| self.structure()[act.event].thread != INIT_THREAD).collect()
    }

    fn covered(&self) -> Vec<String> {
        let statements = self.verification.subject.program.statements();
        let has_asserts = statements.iter().any(|statement| matches!(statement.action, Action::Assert(_)));
        let is_listed = |kind: &&ErrorKind| match kind {
            ErrorKind::Assertion => has_asserts,
            ErrorKind::DataRace => self.structure().may_race() && !self.goal.misses_races(self.structure()),
            _ => true,
        };
        let mut covered: Vec<String> =
            ErrorKind::ALL.iter().filter(is_listed).map(|kind| kind.name().to_owned()).collect();
        covered.extend(self.verification.covers_hangs.then(|| "hang".to_owned()));
        covered.extend(self.goal.forbidden.iter().map(|forbidden| self.structure().source.excerpt(&forbidden.span)));
        covered.extend(self.wishes.invariant.map(|invariant| format!("the invariant {}", invariant.name)));
        covered
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.verification.is_vacuous {
            notes.push("the program has no execution".to_owned());
        }
        let assertions = &self.verification.subject.program.assertions;
        if assertions.iter().any(|assertion| matches!(assertion.claim, Claim::Refinement { .. })) {
            notes.push("not covered: the refinement, and the program after `~~>`".to_owned());
        }
        if self.goal.assume_no_ub {
            notes.push("justifications assume that no divisor is 0".to_owned());
        }
        notes.extend(self.verification.wants_acquire.iter().map(|pair| acquire_note(self.structure(), pair)));
        notes
    }

    fn headline(&self) -> String {
        let Verification { verdict, source, explored, subject, .. } = self.verification;
        let states = counted(explored.states, "state");
        let reason = printable(&self.reason().unwrap_or_default());
        match (verdict, source) {
            (Verdict::Safe, Source::Explorer) if subject.program.loops.is_empty() => {
                format!("{} in every execution (by the explorer, in {states})", good("safe"))
            }
            (Verdict::Safe, Source::Explorer) => {
                format!("{} for any number of retries (by the explorer, in {states})", good("safe"))
            }
            (Verdict::Safe, Source::Exhaustion) if subject.program.loops.is_empty() => {
                format!("{} in every execution (by exhaustion)", good("safe"))
            }
            (Verdict::Safe, Source::Exhaustion) => {
                format!("{} for any number of retries (by exhaustion at bound {})", good("safe"), subject.options.bound)
            }
            (Verdict::Hangs { .. }, _) => format!("{}: a thread waits for ever", bad("unsafe")),
            (Verdict::Unknown(_), _) => format!("{}: {reason}", unsure("unknown")),
            (Verdict::Broken { .. }, _) => format!("{}: {reason} ({states})", bad("unsafe")),
            (Verdict::Unsafe { bound, .. }, Source::Exhaustion) => {
                format!("{}: {reason} (a consistent execution at bound {bound} has it)", bad("unsafe"))
            }
            (Verdict::Unsafe { bound, .. }, Source::Explorer) => {
                format!("{}: {reason} ({states}; a consistent execution at bound {bound} has it)", bad("unsafe"))
            }
        }
    }

    /// What was covered or looked for, and what was not.
    fn coverage(&self) -> String {
        let is_safe = matches!(self.verification.verdict, Verdict::Safe);
        let verb = if is_safe { "covered" } else { "looked for" };
        let mut missed = Vec::from_iter(self.goal.misses_races(self.structure()).then_some("data races"));
        missed.push(if self.wishes.termination { "livelock" } else { "termination" });
        format!("  {verb}: {}\n  not {verb}: {}\n", printable(&self.covered().join(", ")), missed.join(", "))
    }

    pub fn as_text(&self) -> String {
        let (subject, structure) = (&self.verification.subject, self.structure());
        let (file, model) = (strong(&structure.source.name), strong(&self.goal.model.name));
        let mut text = format!("{file} under {model}: {}\n{}", self.headline(), self.coverage());
        for note in self.notes() {
            _ = writeln!(text, "  {}", printable(&note));
        }
        let trace = self.trace();
        if !trace.is_empty() {
            _ = write!(text, "\n{}", trace::as_text(structure, &trace));
        }
        if let Verdict::Hangs { waits, .. } = &self.verification.verdict {
            text += "\n";
            for wait in waits {
                _ = writeln!(text, "  {}", printable(&trace::wait(structure, wait)));
            }
        }
        if let Verdict::Unsafe { problem: Problem::Fault(own), .. } = &self.verification.verdict {
            _ = write!(text, "\n{}", fault(structure, own));
        }
        for outcome in &self.verification.explored.outcomes {
            _ = writeln!(text, "  outcome: {}", assignments(named(subject, outcome).0));
        }
        text
    }

    pub fn as_json(&self) -> String {
        let (Verification { subject, verdict, explored, .. }, structure) = (self.verification, self.structure());
        let step = |act: &Act| {
            let mut record = json!(EventRecord::of(structure, act.event));
            record["effect"] = json!(trace::effect(structure, act));
            record["out_of_order"] = json!(act.overtakes.is_some());
            record["iterations"] = structure[act.event].iterations.iter().map(|own| own.count).collect();
            record["retries"] = json!(act.retries > 0);
            record
        };
        let mut record = json!({
            "file": structure.source.name,
            "model": self.goal.model.name,
            "verdict": self.word(),
            "method": self.method(),
            "states": explored.states,
            "runs": self.verification.runs,
            "reason": self.reason(),
            "message": self.message(),
            "confirmed_at_bound": if let Verdict::Unsafe { bound, .. } = verdict { Some(bound) } else { None },
            "covered": self.covered(),
            "notes": self.notes(),
            "trace": self.trace().into_iter().map(step).collect::<Value>(),
        });
        if let Verdict::Hangs { waits, .. } = verdict {
            let wait = |wait: &Wait| {
                let (thread, line) = (structure[wait.stop].thread, structure.line(wait.stop));
                json!({"thread": thread, "line": line, "reads": wait.reads.iter().map(step).collect::<Value>()})
            };
            record["waits"] = waits.iter().map(wait).collect();
        }
        if self.wishes.outcomes {
            record["outcomes"] = explored.outcomes.iter().map(|outcome| json!(named(subject, outcome))).collect();
            record["undefined"] = json!(explored.errors);
            record["complete"] = json!(explored.is_complete);
        }
        super::json(&record)
    }

    pub fn as_csv(&self) -> String {
        sheet::lines([[
            &self.structure().source.name,
            &self.goal.model.name,
            self.word(),
            &self.verification.explored.states.to_string(),
            &sheet::optional(self.reason()),
            &self.trace().len().to_string(),
            self.message().unwrap_or_default(),
        ]])
    }
}

/// A verification that was abandoned or never began.
pub struct Unfinished<'a> {
    pub file: &'a str,
    pub model: &'a str,
    pub why: &'a Undecided,
}

impl Unfinished<'_> {
    pub fn as_text(&self) -> String {
        format!("{} under {}: {}: {}\n", strong(self.file), strong(self.model), unsure("unknown"), self.why)
    }

    pub fn as_json(&self) -> String {
        super::json(&json!({
            "file": self.file,
            "model": self.model,
            "verdict": "unknown",
            "method": null,
            "states": 0,
            "runs": 0,
            "reason": self.why.to_string(),
            "message": null,
            "confirmed_at_bound": null,
            "covered": [],
            "notes": [],
            "trace": [],
        }))
    }

    pub fn as_csv(&self) -> String {
        sheet::lines([[self.file, self.model, "unknown", "0", &self.why.to_string(), "0", ""]])
    }
}
