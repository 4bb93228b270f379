//! The relations of a rule set, as far as they are derived.

use std::sync::Arc;

use smrd_tables::Table;

use crate::lang::RelationId;

/// The rows of the relations known so far, by relation.
#[derive(Clone, Debug, Default)]
pub struct Tables(Vec<Option<Arc<Table>>>);

impl Tables {
    #[inline]
    pub fn get(&self, relation: RelationId) -> Option<&Arc<Table>> {
        self.0.get(relation)?.as_ref()
    }

    /// A relation that is not known has no rows.
    #[inline]
    pub fn rows(&self, relation: RelationId) -> impl Iterator<Item = &[i64]> + Clone {
        self.get(relation).into_iter().flat_map(|table| table.rows())
    }

    pub fn row_count(&self) -> usize {
        self.0.iter().flatten().map(|table| table.rows().len()).sum()
    }

    pub fn set(&mut self, relation: RelationId, table: impl Into<Arc<Table>>) {
        if self.0.len() <= relation {
            self.0.resize(relation + 1, None);
        }
        self.0[relation] = Some(table.into());
    }
}
