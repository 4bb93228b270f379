//! Scans exported facts. What has no file is derived from the facts by the rules, as is everything under a
//! model that the command names. The choice of justifications stays the one that was exported.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::bench::Bench;
use super::catalogue::Provider;
use super::import::{Imported, Relations};
use super::seen::{Consumer, Fixed, Numbering, Request, Seen, View, agreed};
use crate::Failure;
use smrd_base::stop::{self, Decided};
use smrd_base::text::Text;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_datalog::shipped::Schema;
use smrd_datalog::{Table, Tables};
use smrd_search::Model;
use smrd_search::{Fault, restrict};

/// Candidates that a worker takes in one round.
const BATCH: usize = 64;

/// A relation as its file has it, without the rows that do not fit its types.
fn table(model: &Model, relations: &Relations, id: RelationId) -> Arc<Table> {
    let relation = &model.set.rules.relations[id];
    let rows = relations
        .get(&relation.name)
        .into_iter()
        .flat_map(|rows| rows.iter())
        .filter(|row| row.len() == relation.types.len());
    let cells = rows.filter_map(|row| {
        row.iter().zip(&relation.types).map(|(datum, kind)| datum.cell(*kind)).collect::<Option<Vec<i64>>>()
    });
    Arc::new(Table::of(cells).sorted())
}

/// One level's relations, and from `fact` all the others.
fn derive(model: &Model, level: Level, fact: &dyn Fn(RelationId) -> Arc<Table>) -> Decided<Tables> {
    let mut tables = Tables::default();
    for purpose in Purpose::ALL {
        model.set.evaluate(level, purpose, &mut tables, fact)?;
    }
    for id in 0..model.set.rules.relations.len() {
        if tables.get(id).is_none() {
            tables.set(id, fact(id));
        }
    }
    Ok(tables)
}

fn program_tables(model: &Model, imported: &Imported) -> Decided<Tables> {
    let is_fact = |id: RelationId| model.set.rules.relations[id].input == Some(Level::Program);
    derive(model, Level::Program, &|id| if is_fact(id) { table(model, &imported.fixed, id) } else { Arc::default() })
}

/// The relations of one execution. It sees those of the program, which are in `fixed`, only on its own events.
fn execution_tables(model: &Model, fixed: &Tables, relations: &Relations) -> Decided<Tables> {
    let listed = relations.get(Schema::Visits.name()).or_else(|| relations.get(Schema::Occurs.name()));
    let occurring: Option<FxHashSet<i64>> = listed.map(|rows| rows.iter().filter_map(|row| row[0].as_int()).collect());
    derive(model, Level::Execution, &|id| {
        let relation = &model.set.rules.relations[id];
        match (model.set.level(id), fixed.get(id), &occurring) {
            (Level::Program, Some(whole), Some(occurring)) => Arc::new(restrict(whole, &relation.types, occurring)),
            (Level::Program, whole, _) => whole.cloned().unwrap_or_default(),
            (Level::Execution | Level::Choice, ..) if relation.input.is_none() => Arc::default(),
            _ => table(model, relations, id),
        }
    })
}

/// An execution of an export.
struct Exported<'a> {
    number: i64,
    relations: &'a Relations,
}

struct Scanner<'a> {
    bench: &'a Bench,
    imported: &'a Imported,
    request: &'a Request,
    /// The relations of the program, under each model.
    fixed: Vec<Tables>,
}

impl Scanner<'_> {
    /// Whether an entry's rows are taken from its file as they are.
    fn is_given(&self, entry: usize) -> bool {
        let entry = self.bench.entry(entry);
        self.imported.present.contains(&entry.relation.name)
            && !(self.bench.rejudge && matches!(entry.provider, Provider::Models(_)))
    }

    /// The wanted rows that belong to no execution.
    fn fixed_rows(&self) -> Fixed {
        let mut fixed =
            self.request.fixed(self.bench, &|model, id| self.fixed[model].get(id).cloned().unwrap_or_default());
        fixed.retain(|(entry, _)| !self.is_given(*entry));
        for &entry in &self.request.wanted {
            let own = self.bench.entry(entry);
            if !own.keyed && self.is_given(entry) {
                let rows = self.imported.fixed.get(&own.relation.name);
                fixed.push((entry, rows.map(|rows| rows.to_vec()).unwrap_or_default()));
            }
        }
        fixed
    }

    /// `executions` are the exported ones of this candidate.
    fn see(&self, candidate: i64, executions: &[Exported<'_>]) -> Decided<Seen> {
        stop::check()?;
        let views = (0..self.bench.models.len()).map(|model| self.view(model, executions)).collect::<Decided<_>>()?;
        Ok(Seen { candidate, views })
    }

    /// The execution that was exported under this model. If it is to be judged again, another model's will do.
    fn execution_for<'e>(&self, model: usize, executions: &'e [Exported<'e>]) -> Option<&'e Exported<'e>> {
        let is_own = |execution: &&Exported<'_>| match Imported::identity(execution.relations) {
            Some(identity) => identity.model == self.bench.models[model].name,
            None => model == 0,
        };
        match executions.iter().find(is_own) {
            None if self.bench.rejudge => executions.first(),
            own => own,
        }
    }

    fn view(&self, model: usize, executions: &[Exported<'_>]) -> Decided<View> {
        let mut view = View::default();
        let Some(&Exported { number, relations }) = self.execution_for(model, executions) else { return Ok(view) };
        let mut must_derive = self.bench.rejudge;
        for &entry in self.request.wanted.iter().filter(|entry| self.bench.entry(**entry).keyed) {
            if self.is_given(entry) {
                let rows = relations.get(&self.bench.entry(entry).relation.name);
                view.given.push((entry, rows.cloned().unwrap_or_default()));
            } else {
                must_derive = true;
            }
        }
        match Imported::identity(relations) {
            Some(identity) if !must_derive => view.consistent = identity.consistent,
            _ => {
                let own = &self.bench.models[model];
                view.tables = execution_tables(own, &self.fixed[model], relations)?;
                view.consistent = view.tables.rows(own.names.violation).next().is_none();
                let fault = |row: &[i64]| Fault { kind: Text(row[0]), event: row[1] as u32, other: row[2] as u32 };
                view.faults = view.tables.rows(own.names.undefined).map(fault).collect();
            }
        }
        view.execution = (view.consistent || self.request.rejected).then_some(number);
        Ok(view)
    }
}

/// The executions by their candidate, in order. Where the export names none, each is a candidate of its own.
fn by_candidate(imported: &Imported) -> Vec<(i64, Vec<Exported<'_>>)> {
    let mut candidates: BTreeMap<i64, Vec<Exported<'_>>> = BTreeMap::new();
    for (&number, relations) in &imported.executions {
        let candidate = Imported::identity(relations).map_or(number, |identity| identity.candidate);
        candidates.entry(candidate).or_default().push(Exported { number, relations });
    }
    candidates.into_iter().collect()
}

pub fn scan(
    team: &mut Team<'_>,
    bench: &Bench,
    imported: &Imported,
    request: &Request,
    consumer: &mut dyn Consumer,
) -> Result<Vec<bool>, Failure> {
    bench.require(imported, &request.wanted)?;
    let fixed = agreed(team, bench.models.iter().map(|model| program_tables(model, imported)).collect())?;
    let scanner = Scanner { bench, imported, request, fixed };
    consumer.start(team, if team.is_leader() { scanner.fixed_rows() } else { Vec::new() })?;

    let mut numbering = Numbering::default();
    for round in by_candidate(imported).chunks(BATCH * team.size()) {
        let own = round.chunks(BATCH).nth(team.index()).unwrap_or_default();
        let mut found: Decided<Vec<Seen>> =
            own.iter().map(|(candidate, executions)| scanner.see(*candidate, executions)).collect();
        // Under other models than its own, an export's numbers no longer tell its executions apart.
        let seen = if bench.rejudge {
            if let Ok(seen) = &mut found {
                seen.retain(|one| one.executions() > 0);
            }
            numbering.round(team, found)?
        } else {
            agreed(team, found)?
        };
        consumer.round(team, seen)?;
    }
    Ok(vec![imported.bound_reached; bench.models.len()])
}
