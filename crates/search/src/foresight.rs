//! The dependencies that the event structure shows before any value is known: `rules/divert.dl` and `rules/spin.dl`.

use std::ops::RangeInclusive;
use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_datalog::Table;
use smrd_datalog::lang::{RelationId, Stage};
use smrd_datalog::shipped::ModelRelation;
use smrd_program::events::{EventId, Kind};

use crate::edges::Edges;
use crate::model::Model;
use crate::subject::Subject;

/// Gives the rows of a fact of the event structure.
type Facts<'f> = dyn Fn(RelationId) -> Arc<Table> + 'f;

/// The events on an arm of a read's test, and those on the arm where another value of the read would lead.
#[derive(Clone)]
struct Diversion {
    arm: RangeInclusive<EventId>,
    other: RangeInclusive<EventId>,
}

#[derive(Default)]
pub struct Diversions {
    by_read: Vec<Vec<Diversion>>,
}

impl Diversions {
    /// There are none unless the model is known to forbid a cycle through them.
    pub fn of(subject: &Subject, model: &Model, facts: &Facts<'_>) -> Decided<Self> {
        let structure = &subject.structure;
        // A path that ends at an idle iteration has no stand-ins for the writes to come.
        let has_all_writes = subject.options.idle.is_none();
        let may_have_some = has_all_writes && structure.has(Kind::Branch) && !subject.may_break_guarantees();
        if !may_have_some || !model.prunes_by_dependencies() {
            return Ok(Self::default());
        }
        let below = |first: i64| first as EventId..=structure[first as EventId].last;
        let mut by_read = vec![Vec::new(); structure.events.len()];
        for row in derive(model, ModelRelation::Diverts, facts)?.rows() {
            by_read[row[0] as usize].push(Diversion { arm: below(row[1]), other: below(row[2]) });
        }
        Ok(Self { by_read })
    }

    /// Whether the write depends on the read, if another thread reads it. `rivals` are in order, and include every write
    /// that can have its address.
    #[inline]
    pub fn depends(&self, write: EventId, read: EventId, rivals: &[EventId]) -> bool {
        let has_rival = |events: &RangeInclusive<EventId>| {
            rivals.get(rivals.partition_point(|rival| rival < events.start())).is_some_and(|next| next <= events.end())
        };
        let mut diversions = self.by_read.get(read as usize).into_iter().flatten();
        diversions.any(|Diversion { arm, other }| arm.contains(&write) && !has_rival(other))
    }
}

/// The edges that every choice has, however many wasted iterations are put back.
pub fn lasting_edges(subject: &Subject, model: &Model, facts: &Facts<'_>) -> Decided<Edges> {
    let structure = &subject.structure;
    let may_have_some = structure.has(Kind::Waits) && structure.has(Kind::Free) && !subject.may_break_guarantees();
    if !may_have_some || !model.has_shipped_bounds() {
        return Ok(Edges::default());
    }
    let rows = derive(model, ModelRelation::LastingDp, facts)?;
    let dp = rows.rows().map(|row| (row[0] as EventId, row[1] as EventId)).collect();
    Ok(Edges { dp, ..Edges::default() }.sorted())
}

/// Runs only the rules that the relation needs.
fn derive(model: &Model, relation: ModelRelation, facts: &Facts<'_>) -> Decided<Arc<Table>> {
    let Some(relation) = model.set.rules.find(relation.name()) else { return Ok(Arc::default()) };
    let tables = model.set.interpret(&Stage::deriving(&model.set.rules, [relation]), facts)?;
    Ok(tables.and_then(|tables| tables.get(relation).cloned()).unwrap_or_default())
}
