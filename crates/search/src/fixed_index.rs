//! The event structure's relations as a bit-matrix plan reads them, indexed so that a graph finds its own rows.

use std::sync::Arc;

use smrd_datalog::Table;
use smrd_datalog::bits::{Plan, Slot, Source};
use smrd_datalog::lang::{RelationId, Rules, Type};
use smrd_program::events::{EventId, Structure};

use crate::dense::Dense;

/// Stands where an entry has no event.
pub const NO_EVENT: EventId = EventId::MAX;

/// A row of a fixed source: its place in the matrix, and a third event that must occur.
#[derive(Clone, Copy)]
pub struct Entry {
    /// A member of a set has none.
    pub row: EventId,
    pub column: EventId,
    pub third: EventId,
}

/// For each event, the rows whose last event it is.
type ByLastEvent = Vec<Vec<Entry>>;

pub struct FixedIndex {
    /// In the order of the plan's sources. One that is dense, or not fixed, has nothing here.
    sources: Vec<ByLastEvent>,
}

impl FixedIndex {
    /// `None` if the plan needs events that the matrices leave out, such as branches.
    pub fn new(
        structure: &Structure,
        rules: &Rules,
        plan: &Plan,
        dense: Option<&Dense>,
        fixed: &dyn Fn(RelationId) -> Arc<Table>,
    ) -> Option<Self> {
        let mut sources = Vec::new();
        for (source, _) in &plan.sources {
            sources.push(match source {
                Source::Fixed(relation, _) if dense.is_some_and(|dense| dense.has(*relation)) => Vec::new(),
                Source::Fixed(relation, slots) => {
                    index(structure, &fixed(*relation), slots, &rules.relations[*relation].types)?
                }
                Source::Varying(_) => Vec::new(),
            });
        }
        Some(Self { sources })
    }

    /// The rows of a fixed source whose last event is this one.
    #[inline]
    pub fn entries(&self, source: usize, last: EventId) -> &[Entry] {
        &self.sources[source][last as usize]
    }
}

fn index(structure: &Structure, table: &Table, slots: &[Slot], types: &[Type]) -> Option<ByLastEvent> {
    let mut by_last = vec![Vec::new(); structure.events.len()];
    for row in table.rows().filter(|row| Slot::admit(slots, row)) {
        let entry = Entry::of(structure, row, slots, types)?;
        by_last[entry.last()? as usize].push(entry);
    }
    Some(by_last)
}

impl Entry {
    /// `None` if the row has an event that the matrices leave out, or more events than an entry has room for.
    fn of(structure: &Structure, row: &[i64], slots: &[Slot], types: &[Type]) -> Option<Self> {
        let mut entry = Self { row: NO_EVENT, column: NO_EVENT, third: NO_EVENT };
        for ((&cell, slot), column_type) in row.iter().zip(slots).zip(types) {
            if *column_type != Type::Event {
                continue;
            }
            let event = structure.events.get(usize::try_from(cell).ok()?)?;
            let place = match slot {
                Slot::Row => &mut entry.row,
                Slot::Column => &mut entry.column,
                Slot::Any | Slot::Is(_) => &mut entry.third,
            };
            if !event.kind.occurs() || *place != NO_EVENT {
                return None;
            }
            *place = cell as EventId;
        }
        Some(entry)
    }

    fn last(self) -> Option<EventId> {
        [self.row, self.column, self.third].into_iter().filter(|event| *event != NO_EVENT).max()
    }
}
