//! Lists a program's candidates with their relations, in a stable order, shared among a team's workers.

use std::sync::Arc;

use super::catalogue::Provider;
use super::{Bench, Origin, analyses, rederive};
use crate::Failure;
use crate::input::Input;
use crate::query::shown;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_datalog::{Table, Tables};
use smrd_oracle as oracle;
use smrd_search::Model;
use smrd_search::{
    Candidate, Choice, Execution, Fault, Flow, Judge, Observation, Prepared, Search, may_show_more, relations_matter,
};

/// Tasks for each worker. A task's rows are held until its round ends.
const TASKS: usize = 64;

pub struct Request {
    /// Entries of the catalogue.
    pub wanted: Vec<usize>,
    /// Whether candidates that a model rejects are executions too.
    pub rejected: bool,
    /// Whether a candidate that the models disagree on gets every relation under those that reject it.
    pub contested: bool,
}

/// A candidate under one model.
#[derive(Default)]
pub struct View {
    /// From 1 in each program. Rejected candidates have one only on request.
    pub execution: Option<i64>,
    pub consistent: bool,
    pub tables: Tables,
    pub faults: Vec<Fault>,
    /// The assertions whose condition it can meet.
    pub meets: Vec<i64>,
    /// Rows that an export gave, by entry of the catalogue. They stand in for those of `tables`.
    pub given: Vec<(usize, Arc<Vec<Row>>)>,
}

pub struct Seen {
    pub candidate: i64,
    /// One for each model.
    pub views: Vec<View>,
}

/// The rows of the wanted relations that belong to no execution, by entry of the catalogue.
pub type Fixed = Vec<(usize, Vec<Row>)>;

pub trait Consumer {
    fn start(&mut self, team: &mut Team<'_>, fixed: Fixed) -> Decided<()>;

    /// This worker's candidates of one round. Workers are in the order of their candidates.
    fn round(&mut self, team: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()>;
}

impl Seen {
    /// The rows of a keyed entry under one model, with the execution in front.
    pub fn rows(&self, bench: &Bench, model: usize, entry: usize) -> Vec<Row> {
        let (view, own) = (&self.views[model], &bench.catalogue.entries[entry]);
        let Some(execution) = view.execution else { return Vec::new() };
        let mut rows: Vec<Row> = match (&own.provider, view.given.iter().find(|given| given.0 == entry)) {
            (Provider::Execution, _) => vec![
                [
                    Datum::text(&bench.models[model].name),
                    Datum::Int(self.candidate),
                    Datum::Int(view.consistent.into()),
                ]
                .into(),
            ],
            (_, Some(given)) => given.1.to_vec(),
            (Provider::Meets, _) => view.meets.iter().map(|number| Row::from_iter([Datum::Int(*number)])).collect(),
            (Provider::Models(ids), _) => {
                shown(ids[model].into_iter().flat_map(|id| view.tables.rows(id)), &own.relation.types[1..]).collect()
            }
            _ => Vec::new(),
        };
        rows.iter_mut().for_each(|row| row.insert(0, Datum::Int(execution)));
        rows
    }
}

impl Request {
    /// The wanted relations of one model.
    pub fn relations(&self, bench: &Bench, model: usize, keyed: bool) -> Vec<(usize, RelationId)> {
        let own = |entry: &usize| match &bench.catalogue.entries[*entry] {
            super::catalogue::Entry { provider: Provider::Models(ids), keyed: is_keyed, .. } if *is_keyed == keyed => {
                Some((*entry, ids[model]?))
            }
            _ => None,
        };
        self.wanted.iter().filter_map(own).collect()
    }

    fn wants(&self, bench: &Bench, provider: &Provider) -> Option<usize> {
        self.wanted.iter().copied().find(|entry| bench.catalogue.entries[*entry].provider == *provider)
    }

    /// The unkeyed rows, where `table` gives a model's relation.
    pub fn fixed(&self, bench: &Bench, table: impl Fn(usize, RelationId) -> Arc<Table>) -> Fixed {
        let mut fixed: std::collections::BTreeMap<usize, Vec<Row>> = std::collections::BTreeMap::new();
        for model in 0..bench.models.len() {
            for (entry, id) in self.relations(bench, model, false) {
                fixed
                    .entry(entry)
                    .or_default()
                    .extend(shown(table(model, id).rows(), &bench.catalogue.entries[entry].relation.types));
            }
        }
        for rows in fixed.values_mut() {
            rows.sort_unstable();
            rows.dedup();
        }
        fixed.into_iter().collect()
    }
}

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

/// Gives each candidate of a round its number, and each of its executions theirs.
#[derive(Default)]
pub struct Numbering {
    candidates: i64,
    executions: i64,
}

impl Numbering {
    pub fn round(&mut self, team: &mut Team<'_>, found: Decided<Vec<Seen>>) -> Decided<Vec<Seen>> {
        let size = |seen: &Vec<Seen>| {
            (
                seen.len() as i64,
                seen.iter().flat_map(|one| &one.views).filter(|view| view.execution.is_some()).count() as i64,
            )
        };
        let sizes = team.share(found.as_ref().map(size).map_err(Clone::clone))?;
        let mut seen = found?;
        for (worker, (candidates, executions)) in sizes.into_iter().enumerate() {
            if worker == team.index() {
                seen.iter_mut().zip(self.candidates + 1..).for_each(|(one, number)| one.candidate = number);
                let own = seen.iter_mut().flat_map(|one| &mut one.views).filter_map(|view| view.execution.as_mut());
                own.zip(self.executions + 1..).for_each(|(execution, number)| *execution = number);
            }
            (self.candidates, self.executions) = (self.candidates + candidates, self.executions + executions);
        }
        Ok(seen)
    }
}

/// Whether some of `wanted` need more than the rules for verdicts, or a choice of justifications.
fn needs(model: &Model, wanted: &[RelationId]) -> (bool, bool) {
    let is_threads = |id: &RelationId| (Level::Thread..=Level::Run).contains(&model.set.level(*id));
    let cone = model.set.rules.cone(wanted.iter().copied());
    let mut needed = (0..cone.len()).filter(|id| cone[*id]);
    let detail = wanted.iter().any(|id| {
        is_threads(id)
            || model
                .set
                .stages
                .stages
                .iter()
                .any(|stage| stage.purpose == Purpose::Queries && stage.outputs.contains(id))
    });
    (detail, needed.any(|id| is_threads(&id) || model.set.level(id) == Level::Choice))
}

fn scan_program(
    team: &mut Team<'_>,
    bench: &Bench,
    input: &Input,
    request: &Request,
    consumer: &mut dyn Consumer,
) -> Result<Vec<bool>, Failure> {
    let subject = input.subject(bench.settings.bound, input.labels(&bench.settings)?.assume_no_ub)?;
    let relations = |model: usize, keyed: bool| {
        request.relations(bench, model, keyed).into_iter().map(|pair| pair.1).collect::<Vec<_>>()
    };
    let keyed: Vec<Vec<RelationId>> = (0..bench.models.len()).map(|model| relations(model, true)).collect();
    let prepare = |index: usize| {
        let model = &bench.models[index];
        let detailed = request.contested
            || !subject.relation_tests.is_empty()
            || needs(model, &[&keyed[index][..], &relations(index, false)].concat()).0;
        Prepared::new(&subject, model, detailed)
    };
    let prepared: Decided<Vec<Prepared<'_>>> = (0..bench.models.len()).map(prepare).collect();
    team.share(prepared.as_ref().map(drop).map_err(Clone::clone))?;
    let prepared = prepared?;

    let mut fixed =
        if team.is_leader() { request.fixed(bench, |model, id| prepared[model].fixed(id)) } else { Vec::new() };
    let claims =
        input.program.assertions.iter().zip(1..).map(|(claim, number)| {
            Row::from_iter([Datum::Int(number), Datum::text(&input.source.excerpt(&claim.span))])
        });
    fixed.extend(
        request.wants(bench, &Provider::Assertion).filter(|_| team.is_leader()).map(|entry| (entry, claims.collect())),
    );
    // Only the leader runs the analyses, so the others learn of a failure from it.
    let analysed = if team.is_leader() { analyses::rows(bench, input, &request.wanted) } else { Ok(Vec::new()) };
    let shared = team.share(analysed.as_ref().map(drop).map_err(|failure| match failure {
        Failure::Undecided(why) => why.clone(),
        Failure::Unexplored(_) => Undecided::Limit("the explorer does not cover the program".to_owned()),
        Failure::Input(error) => Undecided::Limit(error.to_string()),
    }));
    fixed.extend(analysed?);
    shared?;
    consumer.start(team, fixed)?;
    if !request.wanted.iter().any(|entry| bench.catalogue.entries[*entry].keyed) {
        return Ok(vec![false; prepared.len()]);
    }

    let search = Search::new(
        &subject,
        &prepared,
        if request.rejected { bench.settings.scope_with_rejected() } else { bench.settings.scope() },
    );
    let justifies: Vec<bool> = bench.models.iter().zip(&keyed).map(|(model, wanted)| needs(model, wanted).1).collect();
    let wants_meets = request.wants(bench, &Provider::Meets).is_some();
    let visit = |seen: &mut Vec<Seen>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let judged = judges
            .iter_mut()
            .zip(&justifies)
            .map(|(judge, justify)| if *justify { judge.justify(candidate, false) } else { judge.judge(candidate) });
        let judged: Vec<_> = judged.collect::<Decided<_>>()?;
        let is_allowed = judged.iter().any(|executions| !executions.is_empty());
        if is_allowed || request.rejected {
            let view = |((judge, executions), (wanted, justify)): (
                (&mut Judge<'_>, &smrd_search::Executions),
                (&Vec<RelationId>, &bool),
            )| {
                let mut view = View { consistent: !executions.is_empty(), ..View::default() };
                let explained = request.contested && is_allowed && !view.consistent;
                view.execution = (view.consistent || request.rejected).then_some(0);
                if view.execution.is_some() || explained {
                    let choice = match executions.first() {
                        Some(execution) => execution.choices.first().cloned().unwrap_or_default(),
                        None if *justify || explained => judge.first_choice(candidate)?,
                        None => Choice::default(),
                    };
                    view.tables = if explained {
                        judge.tables(candidate, &choice)?
                    } else {
                        judge.some_tables(candidate, &choice, wanted)?
                    };
                    view.faults = executions.iter().flat_map(|execution| execution.faults.clone()).collect();
                    view.meets = if wants_meets { meets(judge, candidate, executions)? } else { Vec::new() };
                }
                Ok(view)
            };
            let views =
                judges.iter_mut().zip(&judged).zip(keyed.iter().zip(&justifies)).map(view).collect::<Decided<_>>()?;
            seen.push(Seen { candidate: 0, views });
        }
        Ok(Flow::Continue)
    };
    let tasks = search.tasks(TASKS * team.size());
    team.share(tasks.as_ref().map(drop).map_err(Clone::clone))?;
    let (mut worker, mut numbering) = (search.worker(), Numbering::default());
    for round in tasks?.chunks(team.size()) {
        let found = round.get(team.index()).map_or(Ok(Vec::new()), |prefix| {
            let (seen, ending) = worker.run(prefix, &visit);
            ending.map(|_| seen)
        });
        let seen = numbering.round(team, found)?;
        consumer.round(team, seen)?;
    }
    let is_cut = team.share(Ok((0..prepared.len()).map(|model| search.is_cut(model)).collect::<Vec<bool>>()))?;
    let is_reached = |model: usize| {
        is_cut.iter().any(|worker| worker[model])
            || (team.is_leader() && may_show_more(&subject, &bench.models[model], search.scope))
    };
    let reached: Vec<bool> = (0..prepared.len()).map(is_reached).collect();
    Ok(team.share(Ok(reached))?.swap_remove(0))
}

/// The assertions whose condition the candidate can meet. A rejected one is taken to have nothing undefined.
fn meets(judge: &mut Judge<'_>, candidate: &Candidate<'_>, executions: &[Execution]) -> Decided<Vec<i64>> {
    let mut observations: Vec<Observation> =
        executions.iter().map(|execution| Observation::of(candidate, execution, None)).collect();
    if executions.is_empty() {
        observations.push(Observation::of(
            candidate,
            &Execution { constraint: candidate.constraint, faults: Vec::new(), choices: Vec::new() },
            None,
        ));
    } else if relations_matter(candidate)? {
        observations = smrd_search::Summary::default().add(judge, candidate)?;
    }
    let mut met = Vec::new();
    for (assertion, number) in candidate.subject.program.assertions.iter().zip(1..) {
        let Some(condition) = assertion.claim.condition() else { continue };
        let any = oracle::Term::any(
            observations.iter().map(|observation| observation.satisfies(candidate.subject, condition)),
        );
        met.extend(oracle::satisfiable(any)?.then_some(number));
    }
    Ok(met)
}
