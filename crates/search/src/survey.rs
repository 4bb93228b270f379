//! What earlier rounds have found below each graph in which all threads wait, so that no rehearsal or guess is made again.
//!
//! A walk from such a *deadlock* comes to every candidate that extends it, or to a folded arm on the way. So if it met no folded
//! arm, later rounds have nothing to find there, however much else is unfolded. If it met no candidate either, nor has the search.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_128;

use smrd_program::events::{EventId, Structure};

use crate::graph::{Graph, Origin};

/// More would take over 200 MB, so a round that brings a survey past this adds nothing.
const MOST_GRAPHS: usize = 3_000_000;

/// A digest of a graph's paths, addresses, rf and co. It names no event, since ids change as more is unfolded. With 128 bits, two
/// graphs of one survey have the same less than once in 10²⁵ searches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest([u64; 2]);

/// What a walk has met below a graph.
#[derive(Clone, Copy, Default)]
pub struct Met {
    pub folded_arm: bool,
    /// Or a place where the search gives up.
    pub candidate: bool,
    /// A run that the bound cuts off.
    pub cut: bool,
}

impl std::ops::BitOrAssign for Met {
    fn bitor_assign(&mut self, other: Self) {
        self.folded_arm |= other.folded_arm;
        self.candidate |= other.candidate;
        self.cut |= other.cut;
    }
}

#[derive(Clone, Default)]
pub struct Survey {
    /// With what the last round to come there has met.
    deadlocks: FxHashMap<Digest, Met>,
    /// The graphs in which a plain read waits though some threads could go on, with whether a rehearsal has found that in vain.
    waits: FxHashMap<Digest, bool>,
}

impl Survey {
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn len(&self) -> usize {
        self.deadlocks.len() + self.waits.len()
    }

    pub fn below(&self, deadlock: Digest) -> Option<Met> {
        self.deadlocks.get(&deadlock).copied()
    }

    pub fn is_in_vain(&self, wait: Digest) -> Option<bool> {
        self.waits.get(&wait).copied()
    }

    /// Adds what a later round has found. If that has put something off, it has not seen all that lies below its deadlocks.
    pub fn extend(&mut self, notes: Notes, has_put_off: bool) {
        let later = notes.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        if self.len() + later.len() > MOST_GRAPHS {
            return;
        }
        self.waits.extend(later.waits);
        if !has_put_off {
            self.deadlocks.extend(later.deadlocks);
        }
    }
}

/// The survey of the round that is under way.
#[derive(Default)]
pub struct Notes(Mutex<Survey>);

impl Notes {
    /// Several tasks may each see a part of what lies below it.
    pub fn add_deadlock(&self, deadlock: Digest, met: Met) {
        if let Some(mut survey) = self.if_there_is_room() {
            *survey.deadlocks.entry(deadlock).or_default() |= met;
        }
    }

    pub fn add_wait(&self, wait: Digest, is_in_vain: bool) {
        if let Some(mut survey) = self.if_there_is_room() {
            survey.waits.insert(wait, is_in_vain);
        }
    }

    fn if_there_is_room(&self) -> Option<MutexGuard<'_, Survey>> {
        Some(self.0.lock().unwrap_or_else(PoisonError::into_inner)).filter(|survey| survey.len() <= MOST_GRAPHS)
    }
}

impl Digest {
    /// Each pending read must have passed over all writes of its cell.
    pub fn of(graph: &Graph<'_>) -> Self {
        let structure = graph.structure;
        let mut bytes = Vec::with_capacity(4096);
        for strand in &graph.strands {
            bytes.push(strand.next.map_or(u8::MAX, |next| arm_of(structure, next)));
            // From the last event up, so that the thread's start marks the end of its bytes.
            for event in structure.path_to(strand.last).into_iter().rev() {
                describe(graph, event, &mut bytes);
            }
        }
        let digest = xxh3_128(&bytes);
        Self([digest as u64, (digest >> 64) as u64])
    }
}

fn describe(graph: &Graph<'_>, id: EventId, bytes: &mut Vec<u8>) {
    let (event, slot) = (&graph.structure[id], &graph[id]);
    let (origin, position) = match slot.origin {
        Origin::Absent => (0, slot.position),
        Origin::Write(write) => (1, graph[write].position),
        Origin::Pending(_) => (2, 0),
        Origin::Unwritten => (3, 0),
        Origin::Invalid => (4, 0),
    };
    bytes.extend([event.kind as u8, arm_of(graph.structure, id), origin]);
    bytes.extend([slot.address.is_some(), slot.cell.is_some()].map(u8::from));
    bytes.extend((event.span.start as u32).to_le_bytes());
    bytes.extend(position.to_le_bytes());
    bytes.extend(slot.address.unwrap_or_default().to_le_bytes());
}

/// 1 for the first event on the arm where a condition does not hold, and 0 for any other.
fn arm_of(structure: &Structure, id: EventId) -> u8 {
    u8::from(structure[id].previous.is_some_and(|previous| structure[previous].next.get(1) == Some(&id)))
}
