//! Asks `rules/syntactic.dl` for the order that a path's text shows, which bounds one real choice of justifications.

use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose, RelationId, Type};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_program::events::EventId;

use crate::edges::Edges;
use crate::prepared::Prepared;

/// The syntactic dp and ppo on the path to `end`.
pub fn syntactic_edges(prepared: &Prepared<'_>, end: EventId) -> Decided<Edges> {
    let set = &prepared.model.set;
    let path = prepared.subject.structure.path_to(end);
    let mut tables = Tables::default();
    tables.set(Schema::Focus.id(), Table::of(path.iter().map(|event| [i64::from(*event)])));
    set.evaluate(Level::Path, Purpose::Queries, &mut tables, &|relation| rows_about(prepared, relation, &path))?;
    let pairs = |relation: ModelRelation| {
        let rows = set.rules.find(relation.name()).into_iter().flat_map(|id| tables.rows(id));
        rows.map(|row| (row[0] as EventId, row[1] as EventId)).collect()
    };
    let dp = pairs(ModelRelation::SyntacticDp);
    let ppo = pairs(ModelRelation::SyntacticPpo);
    Ok(Edges { dp, ppo, merged: Vec::new() }.sorted())
}

/// The rows that start with an event of the path. The rules need no others, and a tree has many paths.
fn rows_about(prepared: &Prepared<'_>, relation: RelationId, path: &[EventId]) -> Arc<Table> {
    if prepared.model.set.rules.relations[relation].types.first() != Some(&Type::Event) {
        return prepared.fixed(relation);
    }
    let sorted = prepared.fixed_sorted(relation);
    Arc::new(Table::of(path.iter().flat_map(|event| sorted.rows_starting_with(i64::from(*event)))))
}
