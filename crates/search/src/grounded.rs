//! Where a pointer can lead, in a program that has no arbitrary value and only passes addresses on.
//!
//! Say that each read comes after a write of its cell, and that each write stores a constant, or what was read with a
//! small offset. If no value comes out of thin air, then each is near 0 or near a constant that some write stores. So a
//! read of any other global need not wait for a write through a pointer.

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_base::limits;
use smrd_oracle::{Symbol, Term, address};
use smrd_program::events::{Event, EventId, Kind, Structure};

use crate::subject::Subject;

/// No offset of one write, or of one address, is larger.
const SMALL: i64 = 1 << 16;
/// So the offsets of one execution add up to no more than this.
const DRIFT: i64 = SMALL * limits::EVENTS_IN_EXECUTION as i64;

/// The bases of the regions that an address which is read from memory can lie in.
pub struct PointedTo(FxHashSet<i64>);

impl PointedTo {
    /// `None` if the program is not of that kind, or writes through no pointer.
    pub fn of(subject: &Subject) -> Option<Self> {
        let structure = &subject.structure;
        let writes = || structure.events.iter().filter(|event| event.kind == Kind::Write);
        if writes().all(|write| write.location.as_constant().is_some()) || subject.may_break_guarantees() {
            return None;
        }
        let mut bases = FxHashSet::from_iter([0]);
        for write in writes() {
            if !passes_on(structure, write.location) || !passes_on(structure, write.stores) {
                return None;
            }
            if let Some(value) = write.stores.as_constant() {
                bases.extend([-DRIFT, DRIFT].map(|offset| address::base(value.wrapping_add(offset))));
            }
        }
        reads_follow_writes(subject).then_some(Self(bases))
    }

    pub fn may_meet(&self, write: &Event, read: &Event) -> bool {
        let is_pointed_to = |cell: i64| self.0.contains(&address::base(cell));
        write.location.as_constant().is_some() || read.location.as_constant().is_none_or(is_pointed_to)
    }
}

/// Whether the term is a constant, or a read's value with a small offset.
fn passes_on(structure: &Structure, term: Term) -> bool {
    let is_read = |part: Term| matches!(part.as_symbol(), Some(Symbol::Event(id)) if structure[id].kind == Kind::Read);
    let (offset, parts) = term.linear();
    match parts[..] {
        [] => true,
        [(1, part)] => is_read(part) && (-SMALL..=SMALL).contains(&offset),
        _ => false,
    }
}

/// Whether each read is of a known cell, which starts at 0 or has a write before it.
fn reads_follow_writes(subject: &Subject) -> bool {
    let structure = &subject.structure;
    let of_kind = |kind: Kind| structure.ids().filter(move |id| structure[*id].kind == kind);
    let mut writes: FxHashMap<Term, Vec<EventId>> = FxHashMap::default();
    for write in of_kind(Kind::Write) {
        writes.entry(structure[write].location).or_default().push(write);
    }
    of_kind(Kind::Read).all(|read| {
        let location = structure[read].location;
        let bytes = structure[read].bytes;
        let region_of = |cell: i64| subject.region_of_access(cell, bytes).filter(|own| own.surely_has(cell, bytes));
        let Some(region) = location.as_constant().and_then(region_of) else { return false };
        region.is_zeroed || writes.get(&location).into_iter().flatten().any(|write| structure.precedes(*write, read))
    })
}
