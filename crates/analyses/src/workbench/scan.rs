//! Lists a program's candidates with their relations, in a stable order, shared among a team's workers.

use super::bench::{Bench, Origin};
use super::catalogue::Provider;
use super::seen::{Consumer, Fixed, Numbering, Request, Seen, View, agreed};
use super::{analyses, rederive};
use crate::Failure;
use crate::input::Input;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_oracle as oracle;
use smrd_search::{
    Candidate, Choice, Execution, Flow, Judge, Model, Observation, Prepared, Search, Subject, may_show_more,
    relations_matter,
};

/// Tasks for each worker. A task's rows are held until its round ends.
const TASKS: usize = 64;

/// Gives, for each model, whether a higher bound may show more.
pub fn scan(
    team: &mut Team<'_>,
    bench: &Bench,
    origin: &Origin,
    request: &Request,
    consumer: &mut dyn Consumer,
) -> Result<Vec<bool>, Failure> {
    match origin {
        Origin::Program(input) => scan_program(team, bench, input, request, consumer),
        Origin::Exported(imported) => rederive::scan(team, bench, imported, request, consumer),
    }
}

fn scan_program(
    team: &mut Team<'_>,
    bench: &Bench,
    input: &Input,
    request: &Request,
    consumer: &mut dyn Consumer,
) -> Result<Vec<bool>, Failure> {
    let settings = &bench.settings;
    let subject = input.subject(input.bound(settings), input.labels(settings)?.assume_no_ub)?;
    let prepared = agreed(team, prepare(bench, &subject, request))?;
    let fixed = fixed_rows(team, bench, input, request, &prepared)?;
    consumer.start(team, fixed)?;
    if !request.wanted.iter().any(|entry| bench.entry(*entry).keyed) {
        return Ok(vec![false; prepared.len()]);
    }

    let scope = if request.rejected { settings.scope_with_rejected() } else { settings.scope() };
    let search = Search::new(&subject, &prepared, scope);
    let viewer = Viewer::new(bench, request);
    let visit = |seen: &mut Vec<Seen>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        if let Some(one) = viewer.see(judges, candidate)? {
            seen.push(one);
        }
        Ok(Flow::Continue)
    };
    let tasks = search.tasks(TASKS * team.size());
    let tasks = agreed(team, tasks)?;
    let mut worker = search.worker();
    let mut numbering = Numbering::default();
    for round in tasks.chunks(team.size()) {
        let found = match round.get(team.index()) {
            Some(prefix) => {
                let (seen, ending) = worker.run(prefix, &visit);
                ending.map(|_| seen)
            }
            None => Ok(Vec::new()),
        };
        let seen = numbering.round(team, found)?;
        consumer.round(team, seen)?;
    }
    Ok(bound_reached(team, bench, &subject, &search)?)
}

/// The subject under each model.
fn prepare<'a>(bench: &'a Bench, subject: &'a Subject, request: &Request) -> Decided<Vec<Prepared<'a>>> {
    let mut prepared = Vec::new();
    for (index, model) in bench.models.iter().enumerate() {
        let mut wanted = request.wanted.iter().filter_map(|entry| bench.entry(*entry).id_in(index));
        let detailed =
            request.contested || !subject.relation_tests.is_empty() || wanted.any(|id| needs_detail(model, id));
        prepared.push(Prepared::new(subject, model, detailed)?);
    }
    Ok(prepared)
}

/// Whether the relation is one of those that justify a thread's effects.
fn is_of_threads(model: &Model, id: RelationId) -> bool {
    (Level::Thread..=Level::Run).contains(&model.set.level(id))
}

/// Whether the relation needs more than the rules for verdicts.
fn needs_detail(model: &Model, id: RelationId) -> bool {
    let stages = &model.set.stages.stages;
    is_of_threads(model, id)
        || stages.iter().any(|stage| stage.purpose == Purpose::Queries && stage.outputs.contains(&id))
}

/// Whether some of `wanted` need a choice of justifications.
fn needs_choice(model: &Model, wanted: &[RelationId]) -> bool {
    let cone = model.set.rules.cone(wanted.iter().copied());
    (0..cone.len()).any(|id| cone[id] && (is_of_threads(model, id) || model.set.level(id) == Level::Choice))
}

/// The rows that belong to no execution. Only the leader gets any.
fn fixed_rows(
    team: &mut Team<'_>,
    bench: &Bench,
    input: &Input,
    request: &Request,
    prepared: &[Prepared<'_>],
) -> Result<Fixed, Failure> {
    let mut fixed = Fixed::new();
    let mut analysed = Ok(Fixed::new());
    if team.is_leader() {
        fixed = request.fixed(bench, &|model, id| prepared[model].fixed(id));
        if let Some(entry) = request.wants(bench, &Provider::Assertion) {
            fixed.push((entry, assertions(input)));
        }
        analysed = analyses::rows(bench, input, &request.wanted);
    }
    // Only the leader runs the analyses, so the others learn of a failure from it.
    let shared = team.share(analysed.as_ref().map(drop).map_err(|failure| match failure {
        Failure::Undecided(why) => why.clone(),
        Failure::Unexplored(_) => Undecided::Limit("the explorer does not cover the program".to_owned()),
        Failure::Input(error) => Undecided::Limit(error.to_string()),
    }));
    fixed.extend(analysed?);
    shared?;
    Ok(fixed)
}

fn assertions(input: &Input) -> Vec<Row> {
    let mut rows = Vec::new();
    for (assertion, number) in input.program.assertions.iter().zip(1..) {
        rows.push(Row::from_iter([Datum::Int(number), Datum::text(&input.source.excerpt(&assertion.span))]));
    }
    rows
}

/// For each model, whether a higher bound may show more. Every worker gets the leader's answer.
fn bound_reached(team: &mut Team<'_>, bench: &Bench, subject: &Subject, search: &Search<'_>) -> Decided<Vec<bool>> {
    let models = 0..bench.models.len();
    let is_cut = team.share(Ok(models.clone().map(|model| search.is_cut(model)).collect::<Vec<bool>>()))?;
    let is_reached = |model: usize| {
        is_cut.iter().any(|worker| worker[model])
            || (team.is_leader() && may_show_more(subject, &bench.models[model], search.scope))
    };
    let reached: Vec<bool> = models.map(is_reached).collect();
    Ok(team.share(Ok(reached))?.swap_remove(0))
}

/// Takes what a request wants from each candidate.
struct Viewer<'a> {
    request: &'a Request,
    /// One for each model.
    needs: Vec<Needs>,
    wants_meets: bool,
}

/// What a request needs of one model, for each execution.
struct Needs {
    relations: Vec<RelationId>,
    /// Whether those need a choice of justifications.
    choice: bool,
}

impl<'a> Viewer<'a> {
    fn new(bench: &Bench, request: &'a Request) -> Self {
        let mut needs = Vec::new();
        for (index, model) in bench.models.iter().enumerate() {
            let keyed = request.wanted.iter().map(|entry| bench.entry(*entry)).filter(|entry| entry.keyed);
            let relations: Vec<RelationId> = keyed.filter_map(|entry| entry.id_in(index)).collect();
            needs.push(Needs { choice: needs_choice(model, &relations), relations });
        }
        Self { request, needs, wants_meets: request.wants(bench, &Provider::Meets).is_some() }
    }

    /// The candidate under each model, unless it is not wanted. `Numbering` fills in the numbers later.
    fn see(&self, judges: &mut [Judge<'_>], candidate: &Candidate<'_>) -> Decided<Option<Seen>> {
        let mut judged = Vec::with_capacity(judges.len());
        for (judge, needs) in judges.iter_mut().zip(&self.needs) {
            judged.push(if needs.choice { judge.justify(candidate, false)? } else { judge.judge(candidate)? });
        }
        let is_allowed = judged.iter().any(|executions| !executions.is_empty());
        if !is_allowed && !self.request.rejected {
            return Ok(None);
        }
        let mut views = Vec::with_capacity(judges.len());
        for (model, judge) in judges.iter_mut().enumerate() {
            let executions = &judged[model];
            let explains = self.request.contested && is_allowed && executions.is_empty();
            views.push(self.view(&self.needs[model], judge, candidate, executions, explains)?);
        }
        Ok(Some(Seen { candidate: 0, views }))
    }

    /// With `explains`, it gets every relation, so that its rejection can be explained.
    fn view(
        &self,
        needs: &Needs,
        judge: &mut Judge<'_>,
        candidate: &Candidate<'_>,
        executions: &[Execution],
        explains: bool,
    ) -> Decided<View> {
        let consistent = !executions.is_empty();
        let is_listed = consistent || self.request.rejected;
        let mut view = View { consistent, execution: is_listed.then_some(0), ..View::default() };
        if !is_listed && !explains {
            return Ok(view);
        }
        let choice = match executions.first() {
            Some(execution) => execution.choices.first().cloned().unwrap_or_default(),
            None if needs.choice || explains => judge.first_choice(candidate)?,
            None => Choice::default(),
        };
        view.tables = if explains {
            judge.tables(candidate, &choice)?
        } else {
            judge.some_tables(candidate, &choice, &needs.relations)?
        };
        view.faults = executions.iter().flat_map(|execution| execution.faults.clone()).collect();
        if self.wants_meets {
            view.meets = meets(judge, candidate, executions)?;
        }
        Ok(view)
    }
}

/// The assertions whose condition the candidate can meet. A rejected one is taken to have nothing undefined.
fn meets(judge: &mut Judge<'_>, candidate: &Candidate<'_>, executions: &[Execution]) -> Decided<Vec<i64>> {
    let mut observations: Vec<Observation> =
        executions.iter().map(|execution| Observation::of(candidate, execution, None)).collect();
    if executions.is_empty() {
        let faultless = Execution { constraint: candidate.constraint, faults: Vec::new(), choices: Vec::new() };
        observations.push(Observation::of(candidate, &faultless, None));
    } else if relations_matter(candidate)? {
        let mut summary = smrd_search::Summary::default();
        summary.add(judge, candidate)?;
        observations = summary.observations.into_keys().collect();
    }
    let mut met = Vec::new();
    for (assertion, number) in candidate.subject.program.assertions.iter().zip(1..) {
        let Some(condition) = assertion.claim.condition() else { continue };
        let each = observations.iter().map(|observation| observation.satisfies(candidate.subject, condition));
        if oracle::satisfiable(oracle::Term::any(each))? {
            met.push(number);
        }
    }
    Ok(met)
}
