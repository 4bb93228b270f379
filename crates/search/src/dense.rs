//! The relations of a long program that grow with the square of its length, as bit matrices over all its events.
//!
//! They come from the same rules as the tables would. A row of a table costs as much as some thousand bits.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::stop::{self, Decided};
use smrd_datalog::bits::{Matrix, Run, Slot, Source, StructurePlan};
use smrd_datalog::lang::{RelationId, Type};
use smrd_datalog::{RuleSet, Table};
use smrd_program::events::{EventId, Kind, Structure};

/// With fewer rows in `po`, tables are quick enough.
const MANY_ROWS: usize = 10_000;
/// At least one pair of events in this many must be in `po`. In a tree of many paths few are.
const DENSITY: usize = 32;
/// Above this many events, one matrix takes more than 32 MB.
const MOST_EVENTS: usize = 16_384;

pub struct Dense {
    /// The events that `po` can relate, in order. They have the first places, so that a path has few gaps.
    actions: Vec<EventId>,
    /// By event.
    places: Vec<usize>,
    relations: FxHashMap<RelationId, Matrix>,
}

/// Events of a frame whose places follow each other.
struct Stretch {
    first_place: usize,
    first_number: usize,
    length: usize,
}

/// Whether the structure is better served by matrices.
pub fn is_long(structure: &Structure) -> bool {
    let events = structure.events.len();
    if events * events < MANY_ROWS || events > MOST_EVENTS {
        return false;
    }
    let mut before = vec![0; events + 1];
    for (id, event) in structure.events.iter().enumerate() {
        before[id + 1] = before[id] + usize::from(event.kind.is_action());
    }
    let actions = structure.ids().filter(|id| structure[*id].kind.is_action());
    let rows: usize = actions.flat_map(|id| following(structure, id)).map(|(from, to)| before[to] - before[from]).sum();
    rows >= MANY_ROWS && rows * DENSITY >= events * events
}

/// The ranges of ids that come after the event in program order: the rest of its thread, and what follows each join.
fn following(structure: &Structure, event: EventId) -> impl Iterator<Item = (usize, usize)> {
    let fork_of = |id: &EventId| structure[structure[*id].start].previous;
    let joins = std::iter::successors(fork_of(&event), fork_of).filter_map(|fork| {
        debug_assert_eq!(structure[fork].kind, Kind::Fork);
        Some((*structure[fork].next.first()?, structure[fork].last))
    });
    joins.chain([(event + 1, structure[event].last)]).map(|(first, last)| (first as usize, last as usize + 1))
}

impl Dense {
    /// `tables` gives the relations that the plan starts from. `None` if a result has an event that is no action, or if
    /// there are more terms than events.
    pub fn derive(
        structure: &Structure,
        set: &RuleSet,
        plan: &StructurePlan,
        tables: &dyn Fn(RelationId) -> Arc<Table>,
    ) -> Decided<Option<Self>> {
        let (actions, others): (Vec<EventId>, Vec<EventId>) =
            structure.ids().partition(|id| structure[*id].kind.is_action());
        let mut places = vec![0; structure.events.len()];
        for (place, &event) in actions.iter().chain(&others).enumerate() {
            places[event as usize] = place;
        }
        let mut dense = Self { actions, places, relations: FxHashMap::default() };
        let mut sources = Sources { dense: &dense, structure, set, tables, values: FxHashMap::default(), fit: true };
        let mut run = Run::new(&plan.plan);
        run.resize(structure.events.len());
        let mut relations = FxHashMap::default();
        for (done, &(relation, node)) in plan.results.iter().enumerate() {
            stop::check()?;
            let mut load = |source: usize, out: &mut Matrix| {
                sources.fill(&plan.plan.sources[source].0, out);
                0
            };
            let value = run.value(node, &mut load).cloned().unwrap_or_default();
            if !sources.fit || !value.is_within(dense.actions.len()) {
                return Ok(None);
            }
            relations.insert(relation, value);
            // Fresh memory costs more than the work on it.
            run.keep_only_for(plan.results[done + 1..].iter().map(|(_, later)| *later));
        }
        dense.relations = relations;
        Ok(Some(dense))
    }

    pub fn has(&self, relation: RelationId) -> bool {
        self.relations.contains_key(&relation)
    }

    pub fn for_each(&self, relation: RelationId, mut visit: impl FnMut(EventId, EventId)) {
        self.relations[&relation].for_each(|row, column| visit(self.actions[row], self.actions[column]));
    }

    /// Adds the pairs whose events are in the frame, by their numbers there.
    pub fn fill(&self, relation: RelationId, frame: &[EventId], out: &mut Matrix) {
        let whole = &self.relations[&relation];
        if whole.is_empty() {
            return;
        }
        let places = frame.iter().map(|event| self.places[*event as usize]).enumerate();
        let mut stretches: Vec<Stretch> = Vec::new();
        for (number, place) in places.clone() {
            match stretches.last_mut() {
                Some(last) if last.first_place + last.length == place => last.length += 1,
                _ => stretches.push(Stretch { first_place: place, first_number: number, length: 1 }),
            }
        }
        for (number, place) in places {
            for stretch in &stretches {
                for done in (0..stretch.length).step_by(64) {
                    let word = whole.word_at(place, stretch.first_place + done) & low_bits(stretch.length - done);
                    out.insert_word(number, stretch.first_number + done, word);
                }
            }
        }
    }
}

/// A word whose lowest `count` bits are set, as far as it has them. There must be one at least.
fn low_bits(count: usize) -> u64 {
    u64::MAX >> 64_usize.saturating_sub(count)
}

/// Fills the matrices that the plan starts from.
struct Sources<'s> {
    dense: &'s Dense,
    structure: &'s Structure,
    set: &'s RuleSet,
    tables: &'s dyn Fn(RelationId) -> Arc<Table>,
    /// The place of each cell that is no event. No variable has two types, so they can share places with the events.
    values: FxHashMap<i64, usize>,
    /// Whether every cell so far has had a place.
    fit: bool,
}

impl Sources<'_> {
    fn fill(&mut self, source: &Source, out: &mut Matrix) {
        match source {
            _ if *source == Source::program_order() => self.fill_program_order(out),
            Source::Fixed(relation, slots) => self.fit &= self.fill_table(*relation, slots, out).is_some(),
            Source::Varying(_) => unreachable!("the event structure has no relation of a candidate"),
        }
    }

    fn fill_program_order(&self, out: &mut Matrix) {
        let actions = &self.dense.actions;
        let place = |id: usize| actions.partition_point(|action| (*action as usize) < id);
        for (row, &event) in actions.iter().enumerate() {
            for (first, end) in following(self.structure, event).map(|(first, end)| (place(first), place(end))) {
                for column in (first..end).step_by(64) {
                    out.insert_word(row, column, low_bits(end - column));
                }
            }
        }
    }

    fn fill_table(&mut self, relation: RelationId, slots: &[Slot], out: &mut Matrix) -> Option<()> {
        let types = &self.set.rules.relations[relation].types;
        for cells in (self.tables)(relation).rows().filter(|cells| Slot::admit(slots, cells)) {
            let (mut row, mut column) = (0, 0);
            for ((cell, slot), kind) in cells.iter().zip(slots).zip(types) {
                match slot {
                    Slot::Row => row = self.place(*cell, *kind)?,
                    Slot::Column => column = self.place(*cell, *kind)?,
                    Slot::Any | Slot::Is(_) => {}
                }
            }
            out.insert(row, column);
        }
        Some(())
    }

    fn place(&mut self, cell: i64, kind: Type) -> Option<usize> {
        if kind == Type::Event {
            return self.dense.places.get(usize::try_from(cell).ok()?).copied();
        }
        let next = self.values.len();
        Some(*self.values.entry(cell).or_insert(next)).filter(|place| *place < self.dense.places.len())
    }
}
