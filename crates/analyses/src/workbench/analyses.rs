//! The relations of the analyses that are not about single executions. Each runs only if a relation of it is wanted.

use super::Bench;
use super::catalogue::{Catalogue, Entry, Provider};
use super::scan::Fixed;
use crate::Failure;
use crate::input::Input;
use crate::loops::futures::futures;
use crate::loops::{Derived, check_loops};
use crate::query::shown;
use crate::verify::{Goal, relations, state_rows};
use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{Relation, Type};
use smrd_datalog::shipped::StateFact;
use smrd_datalog::{Engine, RuleSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analysis {
    Loops,
    Futures,
    States,
}

/// Adds each analysis's relations, with the model as their last column.
pub fn declare(catalogue: &mut Catalogue) -> Result<(), Error> {
    let [loops, futures] = ["episodic", "futures"].map(|name| RuleSet::shipped(name, Engine::Auto));
    for (analysis, rules) in [
        (Analysis::Loops, &loops.rules),
        (Analysis::Futures, &futures.rules),
        (Analysis::States, &relations::schema()?),
    ] {
        // A loop is checked on an event structure of its own, so its relations speak of lines.
        let is_public = |relation: &&Relation| match (analysis, relation.columns.first().map(String::as_str)) {
            (Analysis::Loops, first) => first == Some("loop") && relation.input.is_none(),
            (Analysis::Futures, first) => matches!(first, Some("future" | "loop")),
            (Analysis::States, _) => true,
        };
        for relation in rules.relations.iter().filter(is_public) {
            let mut entry = Entry::new(relation, false, Provider::Analysis(analysis));
            entry.relation.columns.push("model".to_owned());
            entry.relation.types.push(Type::Text);
            catalogue.entries.extend(catalogue.find(&relation.name).is_none().then_some(entry));
        }
    }
    Ok(())
}

/// The rows of those of `wanted` that an analysis gives.
pub fn rows(bench: &Bench, input: &Input, wanted: &[usize]) -> Result<Fixed, Failure> {
    let (settings, mut fixed) = (&bench.settings, Fixed::new());
    for analysis in [Analysis::Loops, Analysis::Futures, Analysis::States] {
        let own = wanted
            .iter()
            .copied()
            .filter(|entry| bench.catalogue.entries[*entry].provider == Provider::Analysis(analysis));
        let mut own: Fixed = own.map(|entry| (entry, Vec::new())).collect();
        let declared: Vec<&Relation> = own.iter().map(|entry| &bench.catalogue.entries[entry.0].relation).collect();
        let rows_in = |results: Vec<Derived>| {
            let rows = |relation: &&Relation| {
                shown(
                    results.iter().flat_map(|derived| derived.tables.rows(derived.set.declared(&relation.name))),
                    &relation.types,
                )
                .collect()
            };
            declared.iter().map(rows).collect()
        };
        for model in bench.models.iter().filter(|_| !declared.is_empty()) {
            let found: Vec<Vec<Row>> = match analysis {
                Analysis::Loops => rows_in(
                    check_loops(input, model, settings)?
                        .into_iter()
                        .map(|check| check.derived)
                        .collect::<Result<_, _>>()?,
                ),
                Analysis::Futures => {
                    let subject = input.subject(settings.bound, input.labels(settings)?.assume_no_ub)?;
                    rows_in(vec![futures(&subject, model, &[])?.derived])
                }
                Analysis::States => {
                    let assume_no_ub = input.labels(settings)?.assume_no_ub;
                    let goal = Goal { model: model.clone(), assume_no_ub, forbidden: Vec::new() };
                    let facts: Vec<StateFact> =
                        declared.iter().filter_map(|relation| StateFact::named(&relation.name)).collect();
                    state_rows(input, &goal, settings, &facts)?
                }
            };
            for ((_, rows), found) in own.iter_mut().zip(found) {
                rows.extend(
                    found.into_iter().map(|row| row.into_iter().chain([Datum::text(&model.name)]).collect::<Row>()),
                );
            }
        }
        fixed.extend(own);
    }
    Ok(fixed)
}
