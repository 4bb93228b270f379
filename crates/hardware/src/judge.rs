//! What a model says of an outcome that was seen.

use std::collections::HashSet;

use crate::process::Seen;
use smrd_analyses::check::Findings;
use smrd_base::stop::Decided;
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::{self as oracle, Term};
use smrd_search::Outcome;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Allowed {
    Yes,
    No,
    /// No execution has it, but one has undefined behaviour, so the model promises nothing.
    Undefined,
    /// No execution within the bound has it, or the search did not end.
    Undecided,
}

pub struct Judge<'f> {
    findings: &'f Findings,
    concrete: HashSet<Vec<i64>>,
    /// Those with an arbitrary value.
    open: Vec<&'f Outcome>,
}

impl<'f> Judge<'f> {
    pub fn of(findings: &'f Findings) -> Self {
        let mut judge = Self { findings, concrete: HashSet::new(), open: Vec::new() };
        for outcome in findings.outcomes.iter().map(|reached| &reached.outcome) {
            match outcome.values.iter().map(|value| value.as_constant()).collect() {
                Some(values) => drop(judge.concrete.insert(values)),
                None => judge.open.push(outcome),
            }
        }
        judge
    }

    pub fn allows(&self, seen: &Seen) -> Allowed {
        let (summary, kinds) = (&self.findings.summary, self.findings.kinds());
        let is_assertion = |kind: &str| kind == ErrorKind::Assertion.name();
        let has_its_errors = seen.errors.iter().all(|kind| kinds.contains(&kind.as_str()));
        // After any error but a failed assertion, the values are the harness's own.
        let has_its_values =
            if seen.errors.iter().all(|kind| is_assertion(kind)) { self.has(&seen.values) } else { Ok(true) };
        match has_its_values {
            Ok(true) if has_its_errors => Allowed::Yes,
            _ if kinds.iter().any(|kind| !is_assertion(kind)) => Allowed::Undefined,
            Ok(_) if !summary.bound_reached && summary.undecided.is_none() => Allowed::No,
            _ => Allowed::Undecided,
        }
    }

    fn has(&self, values: &[i64]) -> Decided<bool> {
        if self.concrete.contains(values) {
            return Ok(true);
        }
        let fits = |outcome: &&Outcome| {
            outcome.constraint
                & Term::all(outcome.values.iter().zip(values).map(|(own, seen)| own.equals((*seen).into())))
        };
        oracle::satisfiable(Term::any(self.open.iter().map(fits)))
    }
}
