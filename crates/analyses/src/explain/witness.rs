//! Finds one execution to show.

use smrd_base::stop::Decided;
use smrd_oracle::{self as oracle, Term};
use smrd_program::syntax::Expr;
use smrd_search::{
    Candidate, Choice, Execution, Fault, Flow, Judge, Model, Observation, Outcome, Prepared, Scope, Search, Snapshot,
    relations_matter,
};

/// What a witness must show.
pub enum Wanted<'w> {
    Condition(&'w Expr),
    Fault(&'w (dyn Fn(&Fault) -> bool + Sync)),
    /// It is asked about the outcome as reports show it.
    Outcome(&'w (dyn Fn(&Outcome) -> bool + Sync)),
    Anything,
}

impl Wanted<'_> {
    /// The values for which the execution shows this. A condition that tests relations needs `snapshot`.
    fn shown_when(
        &self,
        candidate: &Candidate<'_>,
        execution: &Execution,
        snapshot: Option<&Snapshot<'_>>,
    ) -> Decided<Term> {
        Ok(match self {
            Self::Condition(condition) => {
                let relations = snapshot.map(|own| (own.model, &own.tables));
                Observation::of(candidate, execution, relations).satisfies(candidate.subject, condition)
            }
            Self::Fault(is_wanted) => execution.constraint & execution.faults.iter().any(is_wanted).into(),
            Self::Outcome(is_wanted) => {
                execution.constraint & is_wanted(&Outcome::of(candidate, execution.constraint).tidied()?).into()
            }
            Self::Anything => execution.constraint,
        })
    }
}

/// The first execution that shows what is wanted, with concrete values.
pub fn witness<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    wanted: &Wanted<'_>,
) -> Decided<Option<Snapshot<'a>>> {
    let visit = |found: &mut Option<Snapshot<'a>>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let Some(shown) = shown_in(model, &mut judges[0], candidate, wanted)? else { return Ok(Flow::Continue) };
        *found = Some(Snapshot::take(model, &mut judges[0], &shown.instance, &shown.choice)?);
        Ok(Flow::Stop)
    };
    let mut first = None;
    Search::new(prepared[0].subject, prepared, scope).run(&visit, |found| {
        if first.is_none() {
            first = found;
        }
        Flow::Continue
    })?;
    Ok(first)
}

/// A candidate with values that show what is wanted.
pub(super) struct Shown<'c> {
    pub instance: Candidate<'c>,
    pub choice: Choice,
}

/// The first execution of one candidate that shows what is wanted.
pub(super) fn shown_in<'c>(
    model: &Model,
    judge: &mut Judge<'_>,
    candidate: &Candidate<'c>,
    wanted: &Wanted<'_>,
) -> Decided<Option<Shown<'c>>> {
    // A test of a relation may turn on the justifications, and then each choice of them is tried. Otherwise any will do.
    let every_choice = relations_matter(candidate)?;
    let executions = if every_choice { judge.justify(candidate, every_choice)? } else { judge.judge(candidate)? };
    for execution in executions {
        let choices: Vec<Option<&_>> =
            if every_choice { execution.choices.iter().map(Some).collect() } else { vec![None] };
        for choice in choices {
            let snapshot = choice.map(|choice| Snapshot::take(model, judge, candidate, choice)).transpose()?;
            let constraint = wanted.shown_when(candidate, &execution, snapshot.as_ref())?;
            if !oracle::satisfiable(constraint)? {
                continue;
            }
            let instance = candidate.instance(constraint)?;
            let justified = judge.justify(&instance, false)?;
            let any_choice = justified.first().unwrap_or(&execution).choices.first();
            if let Some(choice) = choice.or(any_choice) {
                return Ok(Some(Shown { instance, choice: choice.clone() }));
            }
        }
    }
    Ok(None)
}
