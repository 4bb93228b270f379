//! `smrd explain`: a witness for what can happen, and the reasons against what cannot.

mod missing;

pub use missing::{Cause, Missing, Step, missing_order};

use crate::check::Checked;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::proof::Edge;
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::{EventId, Structure};
use smrd_program::syntax::{Expr, Form, Operator};
use smrd_search::Model;
use smrd_search::{
    Candidate, Execution, Fault, Flow, Judge, Observation, Prepared, Scope, Search, Snapshot, Subject, Violation,
    relations_matter,
};

/// Steps of the search for rejected candidates, and how many of them are explained.
const STEPS: u64 = 200_000;
const EXPLAINED: u64 = 200;

#[derive(Default)]
pub struct Explanation<'a> {
    /// An execution that meets the condition, and one for each kind of error that it does not show.
    pub witnesses: Vec<(Option<Text>, Snapshot<'a>)>,
    pub against: Option<Against<'a>>,
}

/// Why no execution meets a condition.
#[derive(Default)]
pub struct Against<'a> {
    /// How many candidates meet it.
    pub matching: u64,
    pub reasons: Vec<Reason>,
    /// The orderings that keep undefined behaviour away, if the condition asks for some.
    pub safeguards: Vec<Reason>,
    /// Whether candidates were left unvisited.
    pub partial: bool,
    /// The first candidate that meets it.
    pub example: Option<Snapshot<'a>>,
}

/// Like reasons, grouped.
pub struct Reason {
    /// An axiom, or a kind of undefined behaviour.
    pub name: Text,
    pub event: EventId,
    pub edges: Vec<Edge>,
    pub candidates: u64,
}

/// What a witness must show.
pub enum Wanted<'w> {
    Condition(&'w Expr),
    Fault(&'w (dyn Fn(&Fault) -> bool + Sync)),
    Anything,
}

pub fn explain<'a>(checked: &'a Checked, scope: Scope) -> Decided<Explanation<'a>> {
    let (subject, model) = (&checked.findings.subject, &*checked.case.model);
    let mut explanation = Explanation::default();
    checked.undecided.clone().map_or(Ok(()), Err)?;
    let prepared = [Prepared::new(subject, model, true)?];
    let condition = match checked.refinement.as_ref().map(|refinement| &refinement.counterexample) {
        Some(None) => return Ok(explanation),
        Some(Some(values)) => outcome_condition(subject, values),
        None => checked.case.assertion.claim.witnessed_by(),
    };
    if checked.findings.summary.reaches(subject, &condition)? {
        explanation
            .witnesses
            .extend(witness(model, &prepared, scope, &Wanted::Condition(&condition))?.map(|snapshot| (None, snapshot)));
    } else {
        explanation.against = Some(against(model, &prepared, scope, &condition)?);
    }
    for kind in checked.findings.kinds().into_iter().map(Text::new) {
        if !explanation.witnesses.iter().any(|known| known.1.faults().iter().any(|fault| fault.kind == kind)) {
            explanation.witnesses.extend(
                witness(model, &prepared, scope, &Wanted::Fault(&|fault| fault.kind == kind))?
                    .map(|snapshot| (Some(kind), snapshot)),
            );
        }
    }
    Ok(explanation)
}

/// That the run ends with these values.
fn outcome_condition(subject: &Subject, values: &[(String, Term)]) -> Expr {
    let leaf = |form: Form| Expr::new(form, 0..0);
    let equation = |(name, value): &(String, Term)| {
        let form = if subject.structure.globals.iter().any(|global| global.name == *name) {
            Form::Final(name.clone(), 0)
        } else {
            Form::Register(name.clone())
        };
        Some(Expr::binary(Operator::Equal, leaf(form), leaf(Form::Number(value.as_constant()?))))
    };
    values.iter().filter_map(equation).fold(leaf(Form::Number(1)), |all, one| Expr::binary(Operator::And, all, one))
}

/// The first execution that shows what is wanted, with concrete values.
pub fn witness<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    wanted: &Wanted<'_>,
) -> Decided<Option<Snapshot<'a>>> {
    let subject = prepared[0].subject;
    let shows = |candidate: &Candidate<'_>, execution: &Execution, snapshot: Option<&Snapshot<'_>>| match wanted {
        Wanted::Condition(condition) => Observation::of(candidate, execution, snapshot.map(|own| (model, &own.tables)))
            .satisfies(subject, condition),
        Wanted::Fault(is_wanted) => execution.constraint & execution.faults.iter().any(is_wanted).into(),
        Wanted::Anything => execution.constraint,
    };
    let visit = |found: &mut Option<Snapshot<'a>>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let (judge, every) = (&mut judges[0], relations_matter(candidate)?);
        for execution in if every { judge.justify(candidate, true)? } else { judge.judge(candidate)? } {
            let mut choices: Vec<Option<&_>> = execution.choices.iter().filter(|_| every).map(Some).collect();
            choices.extend((!every).then_some(None));
            for choice in choices {
                let snapshot = choice.map(|choice| Snapshot::take(model, judge, candidate, choice)).transpose()?;
                let constraint = shows(candidate, &execution, snapshot.as_ref());
                if !oracle::satisfiable(constraint)? {
                    continue;
                }
                let instance = candidate.instance(constraint)?;
                let own = judge.justify(&instance, false)?;
                let Some(choice) = choice.or(own.first().or(Some(&execution)).and_then(|own| own.choices.first()))
                else {
                    continue;
                };
                *found = Some(Snapshot::take(model, judge, &instance, choice)?);
                return Ok(Flow::Stop);
            }
        }
        Ok(Flow::Continue)
    };
    let mut first = None;
    Search::new(subject, prepared, scope).run(&visit, |found| {
        first = first.take().or(found);
        Flow::Continue
    })?;
    Ok(first)
}

/// The execution that `query` and `export` give this number, from 1, when they have this model alone.
pub fn numbered<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    number: u64,
) -> Decided<Option<Snapshot<'a>>> {
    let visit =
        |(count, found): &mut (u64, Option<Snapshot<'a>>), judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
            let is_consistent = !judges[0].judge(candidate)?.is_empty();
            *count += u64::from(is_consistent);
            if !is_consistent || *count != number {
                return Ok(Flow::Continue);
            }
            let choice = judges[0].justify(candidate, false)?.swap_remove(0).choices.swap_remove(0);
            *found = Some(Snapshot::take(model, &mut judges[0], candidate, &choice)?);
            Ok(Flow::Stop)
        };
    let search = Search::new(prepared[0].subject, prepared, scope);
    let ((_, found), ending) = search.worker().run(&[], &visit);
    ending.map(|_| found)
}

/// The search leaves out candidates that break coherence at one location, unless no other meets the condition.
pub fn against<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    condition: &Expr,
) -> Decided<Against<'a>> {
    let asks_for_ub = condition.parts().iter().any(|part| matches!(part.form, Form::Undefined));
    let mut found = Against::default();
    if asks_for_ub {
        found = gather(prepared, scope, &|found, judge, candidate| {
            let Some(execution) = judge.justify(candidate, false)?.pop() else { return Ok(false) };
            let structure = &candidate.subject.structure;
            let mut paths = Snapshot::take(model, judge, candidate, &execution.choices[0])?.safeguards()?;
            // An order that the program's text already has needs no explaining.
            paths.retain(|(_, path)| {
                path.first()
                    .zip(path.last())
                    .is_some_and(|(a, b)| !structure.precedes(a.from as EventId, b.to as EventId))
            });
            group(
                &mut found.safeguards,
                structure,
                paths.into_iter().map(|(axiom, cycle)| Violation { axiom, event: cycle[0].from as EventId, cycle }),
            );
            Ok(true)
        })?;
    }
    let explain = |found: &mut Against<'a>, judge: &mut Judge<'_>, candidate: &Candidate<'_>| {
        let meets = |faults| {
            Observation::of(
                candidate,
                &Execution { constraint: candidate.constraint, faults, choices: Vec::new() },
                None,
            )
            .satisfies(candidate.subject, condition)
        };
        if (!asks_for_ub && !oracle::satisfiable(meets(Vec::new()))?)
            || (asks_for_ub && !judge.judge(candidate)?.is_empty())
        {
            return Ok(false);
        }
        let first = judge.first_choice(candidate)?;
        let constraint = meets(Snapshot::take(model, judge, candidate, &first)?.faults());
        if !oracle::satisfiable(constraint)? {
            return Ok(asks_for_ub);
        }
        let instance = candidate.instance(constraint)?;
        let first = judge.first_choice(&instance)?;
        let snapshot = Snapshot::take(model, judge, &instance, &first)?;
        let violations = snapshot.violations()?;
        if !violations.is_empty() {
            found.matching += 1;
            group(&mut found.reasons, &candidate.subject.structure, violations.into_iter());
            found.example.get_or_insert(snapshot);
        }
        Ok(true)
    };
    let scopes = if scope == Scope::Everything { vec![scope] } else { vec![Scope::Coherent, Scope::Everything] };
    for scope in scopes {
        if found.matching == 0 && found.safeguards.is_empty() && !found.partial {
            found = gather(prepared, scope, &explain)?;
        }
    }
    Ok(found)
}

type Examine<'f, 'a> = dyn Fn(&mut Against<'a>, &mut Judge<'_>, &Candidate<'_>) -> Decided<bool> + Sync + 'f;

/// Examines candidates in order until enough have been costly, which `examine` reports.
fn gather<'a>(prepared: &[Prepared<'_>; 1], scope: Scope, examine: &Examine<'_, 'a>) -> Decided<Against<'a>> {
    let visit = |(found, spent): &mut (Against<'a>, u64), judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        *spent += u64::from(examine(found, &mut judges[0], candidate)?);
        Ok(if *spent < EXPLAINED { Flow::Continue } else { Flow::Stop })
    };
    let search = Search::new(prepared[0].subject, prepared, scope);
    let ((found, _), ending) = search.worker().limited(STEPS).run(&[], &visit);
    Ok(Against { partial: ending? != Some(Flow::Continue), ..found })
}

/// Adds one candidate's reasons. Reasons are alike if they pass the same statements by the same relations.
pub fn group(reasons: &mut Vec<Reason>, structure: &Structure, found: impl Iterator<Item = Violation>) {
    let site = |event: i64| structure.events.get(event as usize).map(|event| (event.span.start, event.kind));
    let shape =
        |edges: &[Edge]| edges.iter().map(|edge| (site(edge.from), site(edge.to), edge.relation)).collect::<Vec<_>>();
    let mut counted = Vec::new();
    for Violation { axiom, event, cycle } in found {
        let is_alike = |known: &Reason| {
            known.name == axiom
                && site(known.event.into()) == site(event.into())
                && shape(&known.edges) == shape(&cycle)
        };
        let index = reasons.iter().position(is_alike).unwrap_or_else(|| {
            reasons.push(Reason { name: axiom, event, edges: cycle, candidates: 0 });
            reasons.len() - 1
        });
        if !counted.contains(&index) {
            counted.push(index);
            reasons[index].candidates += 1;
        }
    }
}
