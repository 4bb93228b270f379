//! Asks `rules/syntactic.dl` for the order that a path's text shows, which bounds one real choice of justifications.

use std::sync::{Arc, OnceLock};

use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose, RelationId, Type};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_datalog::{Table, Tables};
use smrd_program::events::EventId;

use crate::Prepared;
use crate::choose::Edges;

/// The relations of the event structure in the order of their rows, each made when it is first needed.
pub struct SortedRelations(Vec<OnceLock<Table>>);

impl SortedRelations {
    pub fn new(relations: usize) -> Self {
        Self(vec![OnceLock::new(); relations])
    }
}

impl Prepared<'_> {
    /// The syntactic dp and ppo on the path to `end`.
    pub(crate) fn syntactic_edges(&self, end: EventId) -> Decided<Edges> {
        let (set, path) = (&self.model.set, self.subject.structure.path_to(end));
        let mut tables = Tables::default();
        tables.set(Schema::Focus.id(), Table::of(path.iter().map(|event| [i64::from(*event)])));
        set.evaluate(Level::Path, Purpose::Queries, &mut tables, &|relation| self.rows_about(relation, &path))?;
        let pairs = |relation: ModelRelation| {
            let rows = set.rules.find(relation.name()).into_iter().flat_map(|id| tables.rows(id));
            rows.map(|row| (row[0] as EventId, row[1] as EventId)).collect()
        };
        let (dp, ppo) = (pairs(ModelRelation::SyntacticDp), pairs(ModelRelation::SyntacticPpo));
        Ok(Edges { dp, ppo, merged: Vec::new() }.sorted())
    }

    /// The rows that start with an event of the path. The rules need no others, and a tree has many paths.
    fn rows_about(&self, relation: RelationId, path: &[EventId]) -> Arc<Table> {
        if self.model.set.rules.relations[relation].types.first() != Some(&Type::Event) {
            return self.fixed(relation);
        }
        let sorted = self.sorted.0[relation].get_or_init(|| self.fixed(relation).sorted());
        Arc::new(Table::of(path.iter().flat_map(|event| sorted.rows_starting_with(i64::from(*event)))))
    }
}
