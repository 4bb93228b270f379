//! Why no execution meets a condition: the axioms that reject the candidates which do.

use smrd_base::limits;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::proof::Edge;
use smrd_oracle as oracle;
use smrd_program::events::{EventId, Structure};
use smrd_program::syntax::{Expr, Form};
use smrd_search::{
    Candidate, Execution, Flow, Judge, Model, Observation, Prepared, Scope, Search, Snapshot, Violation,
};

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
    /// The first execution that has a safeguard.
    pub guarded: Option<Snapshot<'a>>,
}

/// Like reasons, grouped.
pub struct Reason {
    /// An axiom, or a kind of undefined behaviour.
    pub name: Text,
    pub event: EventId,
    pub edges: Vec<Edge>,
    pub candidates: u64,
}

/// What it took to examine a candidate. Only costly ones count towards `limits::EXPLAINED_CANDIDATES`.
#[derive(PartialEq, Eq)]
enum Effort {
    Slight,
    Costly,
}

struct Examiner<'a, 'c> {
    model: &'a Model,
    condition: &'c Expr,
    asks_for_ub: bool,
}

/// The search leaves out candidates that break coherence at one location, unless no other meets the condition.
pub fn against<'a>(
    model: &'a Model,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    condition: &Expr,
) -> Decided<Against<'a>> {
    let asks_for_ub = condition.parts().iter().any(|part| matches!(part.form, Form::Undefined));
    let examiner = Examiner { model, condition, asks_for_ub };
    let mut found = Against::default();
    if asks_for_ub {
        found = gather(prepared, scope, &|found, judge, candidate| examiner.add_safeguards(found, judge, candidate))?;
    }
    let scopes = if scope == Scope::Everything { vec![scope] } else { vec![Scope::Coherent, Scope::Everything] };
    for scope in scopes {
        if found.matching == 0 && found.safeguards.is_empty() && !found.partial {
            found = gather(prepared, scope, &|found, judge, candidate| examiner.add_reasons(found, judge, candidate))?;
        }
    }
    Ok(found)
}

impl<'a> Examiner<'a, '_> {
    /// For a consistent candidate, adds the orders that keep undefined behaviour away.
    fn add_safeguards(
        &self,
        found: &mut Against<'a>,
        judge: &mut Judge<'_>,
        candidate: &Candidate<'_>,
    ) -> Decided<Effort> {
        let Some(execution) = judge.justify(candidate, false)?.pop() else { return Ok(Effort::Slight) };
        let structure = &candidate.subject.structure;
        let mut safeguards = Vec::new();
        let snapshot = Snapshot::take(self.model, judge, candidate, &execution.choices[0])?;
        for (kind, path) in snapshot.safeguards()? {
            let (Some(first), Some(last)) = (path.first(), path.last()) else { continue };
            let (from, to) = (first.from as EventId, last.to as EventId);
            // An order that the program's text already has needs no explaining.
            if !structure.precedes(from, to) {
                safeguards.push(Violation { axiom: kind, event: from, cycle: path });
            }
        }
        if !safeguards.is_empty() {
            found.guarded.get_or_insert(snapshot);
        }
        group(&mut found.safeguards, structure, safeguards);
        Ok(Effort::Costly)
    }

    /// For a candidate that meets the condition, adds the axioms that it breaks.
    fn add_reasons(
        &self,
        found: &mut Against<'a>,
        judge: &mut Judge<'_>,
        candidate: &Candidate<'_>,
    ) -> Decided<Effort> {
        let meets = |faults| {
            let execution = Execution { constraint: candidate.constraint, faults, choices: Vec::new() };
            Observation::of(candidate, &execution, None).satisfies(candidate.subject, self.condition)
        };
        // A quick test first. Errors are known only from a snapshot, so for them it just leaves out what is consistent.
        let is_of_interest =
            if self.asks_for_ub { judge.judge(candidate)?.is_empty() } else { oracle::satisfiable(meets(Vec::new()))? };
        if !is_of_interest {
            return Ok(Effort::Slight);
        }
        let first = judge.first_choice(candidate)?;
        let constraint = meets(Snapshot::take(self.model, judge, candidate, &first)?.faults());
        if !oracle::satisfiable(constraint)? {
            return Ok(if self.asks_for_ub { Effort::Costly } else { Effort::Slight });
        }
        let instance = candidate.instance(constraint)?;
        let first = judge.first_choice(&instance)?;
        let snapshot = Snapshot::take(self.model, judge, &instance, &first)?;
        let violations = snapshot.violations()?;
        if !violations.is_empty() {
            found.matching += 1;
            group(&mut found.reasons, &candidate.subject.structure, violations);
            found.example.get_or_insert(snapshot);
        }
        Ok(Effort::Costly)
    }
}

type Examine<'f, 'a> = dyn Fn(&mut Against<'a>, &mut Judge<'_>, &Candidate<'_>) -> Decided<Effort> + Sync + 'f;

/// Examines candidates in order until enough have been costly.
fn gather<'a>(prepared: &[Prepared<'_>; 1], scope: Scope, examine: &Examine<'_, 'a>) -> Decided<Against<'a>> {
    let visit = |(found, costly): &mut (Against<'a>, u64), judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        if examine(found, &mut judges[0], candidate)? == Effort::Costly {
            *costly += 1;
        }
        Ok(if *costly < limits::EXPLAINED_CANDIDATES { Flow::Continue } else { Flow::Stop })
    };
    let search = Search::new(prepared[0].subject, prepared, scope);
    let ((found, _), ending) = search.worker().limited(limits::EXPLAIN_STEPS).run(&[], &visit);
    // A candidate that is rejected may take an arm that is not unfolded.
    let partial = ending? != Some(Flow::Continue) || (scope != Scope::Consistent && !prepared[0].subject.is_whole());
    Ok(Against { partial, ..found })
}

/// Adds one candidate's reasons. Reasons are alike if they pass the same statements by the same relations.
fn group(reasons: &mut Vec<Reason>, structure: &Structure, found: Vec<Violation>) {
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
        let index = reasons.iter().position(is_alike).unwrap_or(reasons.len());
        if index == reasons.len() {
            reasons.push(Reason { name: axiom, event, edges: cycle, candidates: 0 });
        }
        if !counted.contains(&index) {
            counted.push(index);
            reasons[index].candidates += 1;
        }
    }
}
