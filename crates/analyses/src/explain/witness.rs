//! Finds one execution to show.

use smrd_base::stop::Decided;
use smrd_oracle::{self as oracle, Term};
use smrd_program::syntax::Expr;
use smrd_search::{
    Candidate, Execution, Fault, Flow, Judge, Model, Observation, Prepared, Scope, Search, Snapshot, relations_matter,
};

/// What a witness must show.
pub enum Wanted<'w> {
    Condition(&'w Expr),
    Fault(&'w (dyn Fn(&Fault) -> bool + Sync)),
    Anything,
}

impl Wanted<'_> {
    /// The values for which the execution shows this. A condition that tests relations needs `snapshot`.
    fn shown_when(&self, candidate: &Candidate<'_>, execution: &Execution, snapshot: Option<&Snapshot<'_>>) -> Term {
        match self {
            Self::Condition(condition) => {
                let relations = snapshot.map(|own| (own.model, &own.tables));
                Observation::of(candidate, execution, relations).satisfies(candidate.subject, condition)
            }
            Self::Fault(is_wanted) => execution.constraint & execution.faults.iter().any(is_wanted).into(),
            Self::Anything => execution.constraint,
        }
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
        let Some(snapshot) = witness_in(model, &mut judges[0], candidate, wanted)? else { return Ok(Flow::Continue) };
        *found = Some(snapshot);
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

/// The first execution of one candidate that shows what is wanted.
fn witness_in<'a>(
    model: &'a Model,
    judge: &mut Judge<'_>,
    candidate: &Candidate<'_>,
    wanted: &Wanted<'_>,
) -> Decided<Option<Snapshot<'a>>> {
    // A test of a relation may turn on the justifications, and then each choice of them is tried. Otherwise any will do.
    let every_choice = relations_matter(candidate)?;
    let executions = if every_choice { judge.justify(candidate, every_choice)? } else { judge.judge(candidate)? };
    for execution in executions {
        let choices: Vec<Option<&_>> =
            if every_choice { execution.choices.iter().map(Some).collect() } else { vec![None] };
        for choice in choices {
            let snapshot = choice.map(|choice| Snapshot::take(model, judge, candidate, choice)).transpose()?;
            let constraint = wanted.shown_when(candidate, &execution, snapshot.as_ref());
            if !oracle::satisfiable(constraint)? {
                continue;
            }
            let instance = candidate.instance(constraint)?;
            let justified = judge.justify(&instance, false)?;
            let any_choice = justified.first().unwrap_or(&execution).choices.first();
            if let Some(choice) = choice.or(any_choice) {
                return Snapshot::take(model, judge, &instance, choice).map(Some);
            }
        }
    }
    Ok(None)
}

/// How far the search for a numbered execution has come.
#[derive(Default)]
struct Count<'a> {
    executions: u64,
    found: Option<Snapshot<'a>>,
}

/// The execution that `query` and `export` give this number, from 1, when they have this model alone.
pub fn numbered<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    number: u64,
) -> Decided<Option<Snapshot<'a>>> {
    let visit = |count: &mut Count<'a>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let judge = &mut judges[0];
        if judge.judge(candidate)?.is_empty() {
            return Ok(Flow::Continue);
        }
        count.executions += 1;
        if count.executions != number {
            return Ok(Flow::Continue);
        }
        let choice = judge.justify(candidate, false)?.swap_remove(0).choices.swap_remove(0);
        count.found = Some(Snapshot::take(model, judge, candidate, &choice)?);
        Ok(Flow::Stop)
    };
    let search = Search::new(prepared[0].subject, prepared, scope);
    let (count, ending) = search.worker().run(&[], &visit);
    ending?;
    Ok(count.found)
}
