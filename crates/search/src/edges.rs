//! The edges that a choice of justifications brings, and bounds on those of all choices.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use smrd_datalog::shipped::ChoiceFact;
use smrd_program::events::{EventId, Kind, Structure};

/// A row of a relation between events, in the order of its columns.
pub type Pair = (EventId, EventId);

/// A relation between events that a model has derived, such as its `nta`.
pub type Order = FxHashSet<Pair>;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edges {
    pub dp: Vec<Pair>,
    pub ppo: Vec<Pair>,
    /// Each merged access, with its neighbour.
    pub merged: Vec<Pair>,
}

/// The edges of a choice, or a bound on those of all choices.
#[derive(Clone, Copy)]
pub enum Bound<'e> {
    /// No edge and no merge.
    Least,
    /// All of program order, and no merge.
    Greatest,
    /// The union of these.
    Exactly(&'e [&'e Edges]),
    /// The same, for edges that many candidates use, and no merge.
    Packed(&'e [Rc<Packed>]),
}

/// A bound's edges, thread by thread.
pub type Parts = SmallVec<[Rc<Packed>; 8]>;

/// Edges into one path, with dp and ppo also as words for the bit matrices.
pub struct Packed {
    pub edges: Edges,
    pub dp: Vec<Fan>,
    pub ppo: Vec<Fan>,
}

/// Edges from one event. Bit n stands for the event that occurs n places after `first`.
pub struct Fan {
    pub from: EventId,
    pub first: EventId,
    pub word: u64,
}

impl Packed {
    /// The edges must be sorted, and end on the path.
    pub fn new(structure: &Structure, path: &[EventId], edges: Edges) -> Self {
        // The threads of a fork come in between, so no word may reach across one.
        let room =
            |id: &EventId| if structure[*id].kind == Kind::Fork { 64 } else { u32::from(structure[*id].kind.occurs()) };
        let places: Vec<u32> =
            path.iter().scan(0, |place, id| Some(std::mem::replace(place, *place + room(id)))).collect();
        let place = |event: EventId| places[path.partition_point(|id| *id < event)];
        let fans = |pairs: &[Pair]| {
            let mut fans: Vec<Fan> = Vec::new();
            for &(from, to) in pairs {
                match fans.last_mut() {
                    Some(fan) if fan.from == from && place(to) - place(fan.first) < 64 => {
                        fan.word |= 1 << (place(to) - place(fan.first));
                    }
                    _ => fans.push(Fan { from, first: to, word: 1 }),
                }
            }
            fans
        };
        Self { dp: fans(&edges.dp), ppo: fans(&edges.ppo), edges }
    }
}

impl Edges {
    /// The rows that these edges give to a fact. The rows of `chosen` are options, and no edges.
    #[inline]
    pub(crate) fn of(&self, fact: ChoiceFact) -> &[Pair] {
        match fact {
            ChoiceFact::ChosenDp => &self.dp,
            ChoiceFact::ChosenPpo => &self.ppo,
            ChoiceFact::Merged => &self.merged,
            ChoiceFact::Chosen => &[],
        }
    }

    /// The same edges in order, each once.
    pub fn sorted(mut self) -> Self {
        for pairs in [&mut self.dp, &mut self.ppo, &mut self.merged] {
            pairs.sort_unstable();
            pairs.dedup();
        }
        self
    }

    pub(crate) fn union(parts: &[&Self]) -> Self {
        let all = |fact: ChoiceFact| parts.iter().flat_map(|part| part.of(fact)).copied().collect();
        Self { dp: all(ChoiceFact::ChosenDp), ppo: all(ChoiceFact::ChosenPpo), merged: all(ChoiceFact::Merged) }
            .sorted()
    }

    /// The edges that are in each of `all`, which must be sorted.
    pub(crate) fn shared<'e>(mut all: impl Iterator<Item = &'e Self>) -> Self {
        let mut shared = all.next().cloned().unwrap_or_default();
        for other in all {
            shared.dp.retain(|pair| other.dp.binary_search(pair).is_ok());
            shared.ppo.retain(|pair| other.ppo.binary_search(pair).is_ok());
            shared.merged.retain(|pair| other.merged.binary_search(pair).is_ok());
        }
        shared
    }
}
