//! The loops whose number of iterations may change a dependency.
//!
//! The rules justify an effect over two iterations, and with only the last iteration's reads fixed. That is exact as
//! long as another run which retries once more can go on retrying for ever, and so never has the effect.
//! `docs/verify.md` has the argument. This finds the loops for which it fails.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::versions::Versions;
use smrd_base::sorting;
use smrd_base::stop::Decided;
use smrd_datalog::{merges_in, vary};
use smrd_oracle::{Symbol, Term};
use smrd_program::events::{EventId, Kind, Structure};

/// The loops of one thread.
#[derive(Default)]
pub struct Lengths {
    /// The loops, by number, whose events may stand in for events outside them, or that forward.
    pub entangled: BTreeSet<u32>,
    /// The loops in which a read may be forwarded from a write, which can force the exit.
    pub forwarding: BTreeSet<u32>,
    /// The reads from before a loop that a test in it uses.
    pub steering: FxHashSet<EventId>,
    /// The events of the entangled loops.
    in_entangled: BTreeSet<EventId>,
    /// The first event of each entry of a loop whose tests turn on what came before it.
    steered_entries: BTreeSet<EventId>,
}

/// One loop in the tree of one thread.
struct Unrolled<'a> {
    structure: &'a Structure,
    number: u32,
    /// The loop's events, by the first event of their entry.
    entries: BTreeMap<EventId, Vec<EventId>>,
}

/// What an entry of a loop does: each event's kind and place in the source, and what it tests.
type Shape = Vec<(Kind, usize, Term)>;

impl Lengths {
    /// Those of the thread that starts at `start`.
    pub fn of(structure: &Structure, versions: &mut Versions<'_>, start: EventId) -> Decided<Self> {
        let own: Vec<EventId> = (start..=structure[start].last).filter(|id| structure[*id].start == start).collect();
        let mut numbers: BTreeSet<u32> = sorting::set_of(
            own.iter().flat_map(|id| structure[*id].iterations.iter().map(|iteration| iteration.number)),
        );
        // A loop around the whole thread is its parent's.
        numbers.retain(|number| structure[start].iteration_of(*number).is_none());
        let mut lengths = Self::default();
        if numbers.is_empty() {
            return Ok(lengths);
        }
        let (places, forwarded) = (places(structure, versions, &own)?, forwarded(structure, versions, &own)?);
        for number in numbers {
            let unrolled = Unrolled::of(structure, number, &own);
            if forwarded.iter().any(|(read, write)| unrolled.has(*read) && unrolled.has(*write)) {
                lengths.forwarding.insert(number);
            }
            if lengths.forwarding.contains(&number) || unrolled.shares_a_place(&places) {
                lengths.entangled.insert(number);
                lengths.in_entangled.extend(unrolled.entries.values().flatten());
            }
            let steering = unrolled.steering();
            if !steering.is_empty() || !unrolled.has_one_shape() {
                lengths.steered_entries.extend(unrolled.entries.keys());
            }
            lengths.steering.extend(steering);
        }
        Ok(lengths)
    }

    /// Whether the length of some loop may decide if `event` can run before `waiting`.
    pub fn may_matter(&self, structure: &Structure, waiting: EventId, event: EventId) -> bool {
        let is_not_after = |id: &EventId| !structure.is_below(*id, event);
        let last = structure[waiting].last;
        self.in_entangled.range(waiting..=last).any(is_not_after)
            || self.steered_entries.range(waiting..=last).any(|entry| *entry != waiting && is_not_after(entry))
    }
}

impl<'a> Unrolled<'a> {
    fn of(structure: &'a Structure, number: u32, own: &[EventId]) -> Self {
        let mut entry_of: FxHashMap<EventId, EventId> = FxHashMap::default();
        let mut entries: BTreeMap<EventId, Vec<EventId>> = BTreeMap::new();
        for &id in own.iter().filter(|id| structure[**id].iteration_of(number).is_some()) {
            let previous = structure[id].previous.filter(|previous| structure.in_one_entry(*previous, id, number));
            let entry = previous.map_or(id, |previous| entry_of[&previous]);
            entry_of.insert(id, entry);
            entries.entry(entry).or_default().push(id);
        }
        Self { structure, number, entries }
    }

    fn has(&self, event: EventId) -> bool {
        self.structure[event].iteration_of(self.number).is_some()
    }

    /// The reads of the same thread, from before an entry, that its tests use.
    fn steering(&self) -> Vec<EventId> {
        let structure = self.structure;
        let mut found = Vec::new();
        for (&entry, events) in &self.entries {
            let tests = events.iter().map(|id| &structure[*id]).filter(|event| event.kind == Kind::Branch);
            let reads = tests.flat_map(|test| test.value.origins());
            found.extend(reads.filter(|read| *read < entry && structure[*read].start == structure[entry].start));
        }
        found
    }

    /// Whether every entry makes the same tests. They differ if an earlier branch sets a register that a test uses.
    fn has_one_shape(&self) -> bool {
        let mut shapes = self.entries.values().map(|events| self.shape(events));
        let first = shapes.next();
        shapes.all(|shape| Some(shape) == first)
    }

    fn shape(&self, events: &[EventId]) -> Shape {
        // The entry's own reads are named by their place in it, counting down from the greatest id.
        let mut renamed = |symbol: Symbol| {
            let Symbol::Event(read) = symbol else { return None };
            Some(Term::of_event(EventId::MAX - events.binary_search(&read).ok()? as EventId))
        };
        let mut shape = Shape::new();
        for event in events.iter().map(|id| &self.structure[*id]) {
            let test = if event.kind == Kind::Branch { event.value.substitute(&mut renamed) } else { Term::TRUE };
            shape.push((event.kind, event.span.start, test));
        }
        shape
    }

    /// Whether an event outside the loop has the kind and the place of one inside, so that lifting may match the two.
    /// One that always comes before the loop is matched with itself.
    fn shares_a_place(&self, places: &[(EventId, Term)]) -> bool {
        let structure = self.structure;
        let (inside, outside): (Vec<_>, Vec<_>) = places.iter().copied().partition(|(event, _)| self.has(*event));
        let inside: FxHashSet<(Kind, Term)> =
            inside.into_iter().map(|(event, place)| (structure[event].kind, place)).collect();
        outside
            .into_iter()
            .any(|(event, place)| inside.contains(&(structure[event].kind, place)) && !self.always_follows(event))
    }

    /// Whether every entry comes after the statement of this event.
    fn always_follows(&self, event: EventId) -> bool {
        let structure = self.structure;
        let is_same = |id: EventId| {
            !self.has(id)
                && (structure[id].kind, &structure[id].span) == (structure[event].kind, &structure[event].span)
        };
        self.entries.keys().all(|entry| structure.path_to(*entry).into_iter().any(is_same))
    }
}

/// Each memory event with each address that it has in the thread's other runs, after value assignment.
fn places(structure: &Structure, versions: &mut Versions<'_>, own: &[EventId]) -> Decided<Vec<(EventId, Term)>> {
    let mut places = Vec::new();
    for &id in own.iter().filter(|id| structure[**id].kind.is_memory()) {
        let event = &structure[id];
        if event.location.as_constant().is_some() {
            places.push((id, event.location));
            continue;
        }
        for version in versions.all(id)?.iter() {
            places.push((id, vary(version.renaming, event.location).assign(vary(version.renaming, event.restriction))));
        }
    }
    Ok(places)
}

/// Each read that some effect's context forwards from a write, with that write.
fn forwarded(structure: &Structure, versions: &mut Versions<'_>, own: &[EventId]) -> Decided<Vec<(EventId, EventId)>> {
    let mut pairs = Vec::new();
    for &effect in own.iter().filter(|id| structure[**id].kind.is_effect()) {
        for version in versions.all(effect)?.iter() {
            pairs.extend(
                merges_in(version.merges).iter().map(|[event, source]| (*event as EventId, *source as EventId)),
            );
        }
    }
    pairs.retain(|(event, source)| structure[*event].kind == Kind::Read && structure[*source].kind == Kind::Write);
    sorting::sort(&mut pairs);
    pairs.dedup();
    Ok(pairs)
}
