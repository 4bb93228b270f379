//! Scans exported facts. What has no file is derived from the facts by the rules, as is everything under a
//! model that the command names. The choice of justifications stays the one that was exported.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Bench;
use super::catalogue::Provider;
use super::import::{Imported, Relations};
use super::scan::{Consumer, Request, Seen, View};
use crate::Failure;
use smrd_base::stop::{self, Decided};
use smrd_base::text::Text;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_datalog::{Table, Tables};
use smrd_search::Model;
use smrd_search::{Fault, restrict};

/// Candidates that a worker takes in one round.
const BATCH: usize = 64;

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

fn execution_tables(model: &Model, fixed: &Tables, relations: &Relations) -> Decided<Tables> {
    let listed = ["visits", "occurs"].into_iter().find_map(|name| relations.get(name));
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

struct Scanner<'a> {
    bench: &'a Bench,
    imported: &'a Imported,
    request: &'a Request,
    fixed: Vec<Tables>,
}

impl Scanner<'_> {
    /// Whether an entry's rows are taken from its file as they are.
    fn is_given(&self, entry: usize) -> bool {
        let entry = &self.bench.catalogue.entries[entry];
        self.imported.present.contains(&entry.relation.name)
            && !(self.bench.rejudge && matches!(entry.provider, Provider::Models(_)))
    }

    /// `executions` are the exported ones of one candidate.
    fn view(&self, model: usize, executions: &[(i64, &Relations)]) -> Decided<View> {
        let own = &self.bench.models[model];
        let is_own =
            |relations: &Relations| Imported::identity(relations).map_or(model == 0, |identity| identity.0 == own.name);
        let exported = executions.iter().find(|execution| is_own(execution.1));
        let Some(&(id, relations)) = exported.or(executions.first().filter(|_| self.bench.rejudge)) else {
            return Ok(View::default());
        };
        let keyed = self.request.wanted.iter().copied().filter(|entry| self.bench.catalogue.entries[*entry].keyed);
        let rows = |entry: usize| {
            (entry, relations.get(&self.bench.catalogue.entries[entry].relation.name).cloned().unwrap_or_default())
        };
        let mut view =
            View { given: keyed.clone().filter(|entry| self.is_given(*entry)).map(rows).collect(), ..View::default() };
        match Imported::identity(relations).filter(|_| !self.bench.rejudge && view.given.len() == keyed.count()) {
            Some((.., consistent)) => view.consistent = consistent,
            None => {
                view.tables = execution_tables(own, &self.fixed[model], relations)?;
                view.consistent = view.tables.rows(own.names.violation).next().is_none();
                let fault = |row: &[i64]| Fault { kind: Text(row[0]), event: row[1] as u32, other: row[2] as u32 };
                view.faults = view.tables.rows(own.names.undefined).map(fault).collect();
            }
        }
        view.execution = (view.consistent || self.request.rejected).then_some(id);
        Ok(view)
    }
}

pub fn scan(
    team: &mut Team<'_>,
    bench: &Bench,
    imported: &Imported,
    request: &Request,
    consumer: &mut dyn Consumer,
) -> Result<Vec<bool>, Failure> {
    imported.require(bench, &request.wanted)?;
    let fixed: Decided<Vec<Tables>> = bench.models.iter().map(|model| program_tables(model, imported)).collect();
    team.share(fixed.as_ref().map(drop).map_err(Clone::clone))?;
    let scanner = Scanner { bench, imported, request, fixed: fixed? };
    let mut fixed = request.fixed(bench, |model, id| scanner.fixed[model].get(id).cloned().unwrap_or_default());
    fixed.retain(|own| !scanner.is_given(own.0));
    for &entry in
        request.wanted.iter().filter(|entry| !bench.catalogue.entries[**entry].keyed && scanner.is_given(**entry))
    {
        fixed.push((
            entry,
            imported
                .fixed
                .get(&bench.catalogue.entries[entry].relation.name)
                .map(|rows| rows.to_vec())
                .unwrap_or_default(),
        ));
    }
    consumer.start(team, if team.is_leader() { fixed } else { Vec::new() })?;

    let mut candidates: BTreeMap<i64, Vec<(i64, &Relations)>> = BTreeMap::new();
    for (id, relations) in &imported.executions {
        candidates
            .entry(Imported::identity(relations).map_or(*id, |identity| identity.1))
            .or_default()
            .push((*id, relations));
    }
    let candidates: Vec<_> = candidates.into_iter().collect();
    let mut numbering = super::scan::Numbering::default();
    for round in candidates.chunks(BATCH * team.size()) {
        let see = |(candidate, executions): &(i64, Vec<(i64, &Relations)>)| {
            stop::check()?;
            Ok(Seen {
                candidate: *candidate,
                views: (0..bench.models.len()).map(|model| scanner.view(model, executions)).collect::<Decided<_>>()?,
            })
        };
        let mut found: Decided<Vec<Seen>> =
            round.chunks(BATCH).nth(team.index()).unwrap_or_default().iter().map(see).collect();
        // Under other models than its own, an export's numbers no longer tell its executions apart.
        if bench.rejudge {
            found.iter_mut().for_each(|seen| seen.retain(|one| one.views.iter().any(|view| view.execution.is_some())));
            found = numbering.round(team, found);
        } else {
            team.share(found.as_ref().map(drop).map_err(Clone::clone))?;
        }
        consumer.round(team, found?)?;
    }
    Ok(vec![imported.bound_reached; bench.models.len()])
}
