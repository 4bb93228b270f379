//! What a scan is asked for, and what it hands to its consumer.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::bench::Bench;
use super::catalogue::Provider;
use crate::query::shown;
use smrd_base::stop::Decided;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::RelationId;
use smrd_datalog::{Table, Tables};
use smrd_search::Fault;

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
    /// Under how many models it is listed as an execution.
    pub fn executions(&self) -> usize {
        self.views.iter().filter(|view| view.execution.is_some()).count()
    }

    /// The rows of a keyed entry under one model, with the execution in front.
    pub fn rows(&self, bench: &Bench, model: usize, entry: usize) -> Vec<Row> {
        let view = &self.views[model];
        let Some(execution) = view.execution else { return Vec::new() };
        let own = bench.entry(entry);
        let given = view.given.iter().find(|(given, _)| *given == entry);
        let mut rows: Vec<Row> = match (&own.provider, given) {
            (Provider::Execution, _) => {
                let name = Datum::text(&bench.models[model].name);
                vec![[name, Datum::Int(self.candidate), Datum::Int(view.consistent.into())].into()]
            }
            (_, Some((_, rows))) => rows.to_vec(),
            (Provider::Meets, _) => view.meets.iter().map(|number| Row::from_iter([Datum::Int(*number)])).collect(),
            (Provider::Models(ids), _) => {
                shown(ids[model].into_iter().flat_map(|id| view.tables.rows(id)), &own.relation.types[1..]).collect()
            }
            _ => Vec::new(),
        };
        for row in &mut rows {
            row.insert(0, Datum::Int(execution));
        }
        rows
    }
}

impl Request {
    /// The first wanted entry that has this provider.
    pub(super) fn wants(&self, bench: &Bench, provider: &Provider) -> Option<usize> {
        self.wanted.iter().copied().find(|entry| bench.entry(*entry).provider == *provider)
    }

    /// The unkeyed rows of all models together, where `table` gives a model's relation.
    pub(super) fn fixed(&self, bench: &Bench, table: &dyn Fn(usize, RelationId) -> Arc<Table>) -> Fixed {
        let mut fixed: BTreeMap<usize, Vec<Row>> = BTreeMap::new();
        for model in 0..bench.models.len() {
            for &index in &self.wanted {
                let entry = bench.entry(index);
                if !entry.keyed
                    && let Some(id) = entry.id_in(model)
                {
                    fixed.entry(index).or_default().extend(shown(table(model, id).rows(), &entry.relation.types));
                }
            }
        }
        for rows in fixed.values_mut() {
            rows.sort_unstable();
            rows.dedup();
        }
        fixed.into_iter().collect()
    }
}

/// A relation from numbers to texts, such as `label`, as a map.
pub fn texts_by_number(rows: &[Row]) -> BTreeMap<i64, String> {
    let mut texts = BTreeMap::new();
    texts.extend(rows.iter().filter_map(|row| Some((row[0].as_int()?, row[1].to_string()))));
    texts
}

/// This worker's result, unless any worker of the team has failed. So all go on, or none does.
pub fn agreed<T>(team: &mut Team<'_>, own: Decided<T>) -> Decided<T> {
    team.share(own.as_ref().map(drop).map_err(Clone::clone))?;
    own
}

/// Gives each candidate of a round its number, and each of its executions theirs.
#[derive(Default)]
pub struct Numbering {
    candidates: i64,
    executions: i64,
}

impl Numbering {
    /// Every worker tells how much it has found, and numbers its own from where those before it end.
    pub fn round(&mut self, team: &mut Team<'_>, found: Decided<Vec<Seen>>) -> Decided<Vec<Seen>> {
        let size = |seen: &Vec<Seen>| (seen.len() as i64, seen.iter().map(Seen::executions).sum::<usize>() as i64);
        let sizes = team.share(found.as_ref().map(size).map_err(Clone::clone))?;
        let mut seen = found?;
        for (worker, (candidates, executions)) in sizes.into_iter().enumerate() {
            if worker == team.index() {
                self.number(&mut seen);
            } else {
                self.candidates += candidates;
                self.executions += executions;
            }
        }
        Ok(seen)
    }

    fn number(&mut self, seen: &mut [Seen]) {
        for one in seen {
            self.candidates += 1;
            one.candidate = self.candidates;
            for execution in one.views.iter_mut().filter_map(|view| view.execution.as_mut()) {
                self.executions += 1;
                *execution = self.executions;
            }
        }
    }
}
