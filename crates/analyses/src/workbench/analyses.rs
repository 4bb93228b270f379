//! The relations of the analyses that are not about single executions. Each runs only if a relation of it is wanted.

use std::sync::Arc;

use super::bench::Bench;
use super::catalogue::{Analysis, Provider};
use super::seen::Fixed;
use crate::Failure;
use crate::input::{Input, Settings};
use crate::loops::futures::futures;
use crate::loops::{Derived, check_loops};
use crate::query::shown;
use crate::verify::{Goal, state_rows};
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::Relation;
use smrd_datalog::shipped::StateFact;
use smrd_search::Model;

/// The rows of those of `wanted` that an analysis gives, with the model as their last column.
pub fn rows(bench: &Bench, input: &Input, wanted: &[usize]) -> Result<Fixed, Failure> {
    let mut fixed = Fixed::new();
    for analysis in Analysis::ALL {
        let is_own = |entry: &usize| bench.entry(*entry).provider == Provider::Analysis(analysis);
        let entries: Vec<usize> = wanted.iter().copied().filter(is_own).collect();
        if entries.is_empty() {
            continue;
        }
        let relations: Vec<&Relation> = entries.iter().map(|entry| &bench.entry(*entry).relation).collect();
        let mut all: Vec<Vec<Row>> = vec![Vec::new(); entries.len()];
        for model in &bench.models {
            for (rows, found) in all.iter_mut().zip(run(analysis, input, model, &bench.settings, &relations)?) {
                for mut row in found {
                    row.push(Datum::text(&model.name));
                    rows.push(row);
                }
            }
        }
        fixed.extend(entries.into_iter().zip(all));
    }
    Ok(fixed)
}

/// The rows of each of `relations` under one model.
fn run(
    analysis: Analysis,
    input: &Input,
    model: &Arc<Model>,
    settings: &Settings,
    relations: &[&Relation],
) -> Result<Vec<Vec<Row>>, Failure> {
    match analysis {
        Analysis::Loops => {
            let checks = check_loops(input, model, settings)?;
            let results: Vec<Derived> = checks.into_iter().map(|check| check.derived).collect::<Result<_, _>>()?;
            Ok(rows_in(&results, relations))
        }
        Analysis::Futures => {
            let subject = input.subject(settings.bound, input.labels(settings)?.assume_no_ub)?;
            Ok(rows_in(&[futures(&subject, model, settings.scope(), &[])?.derived], relations))
        }
        Analysis::States => {
            let assume_no_ub = input.labels(settings)?.assume_no_ub;
            let goal = Goal { model: model.clone(), assume_no_ub, forbidden: Vec::new() };
            // The catalogue has these relations from the same file as `StateFact`, so none is lost here.
            let facts: Vec<StateFact> =
                relations.iter().filter_map(|relation| StateFact::named(&relation.name)).collect();
            state_rows(input, &goal, settings, &facts)
        }
    }
}

fn rows_in(results: &[Derived], relations: &[&Relation]) -> Vec<Vec<Row>> {
    let rows_of = |relation: &&Relation| {
        let cells = results.iter().flat_map(|derived| derived.tables.rows(derived.set.declared(&relation.name)));
        shown(cells, &relation.types).collect()
    };
    relations.iter().map(rows_of).collect()
}
