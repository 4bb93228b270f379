//! The fact `drifts`: the pairs that some path of a loop's thread leaves out of the model's thread order.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use smrd_base::sorting;
use smrd_base::stop::{self, Decided};
use smrd_datalog::Table;
use smrd_datalog::shipped::LoopRelation;
use smrd_program::events::{EventId, Kind, Structure};
use smrd_search::{Edges, Orderer, Prepared};

use super::{Derived, starting_with};

/// In a structure of up to this many events, the whole of each path is ordered.
const FEW_EVENTS: usize = 2_000;

/// The events whose order is worked out.
///
/// What follows the loop is unrolled again after each exit, and with nested loops that is most of the structure. No
/// condition asks for its order, so in a large structure it has one only after an exit from the first run of the body.
/// Leaving out the rest can only lose a dependency.
pub struct Part {
    /// Of the threads that run the loop.
    pub starts: BTreeSet<EventId>,
    /// By event.
    is_left_out: Vec<bool>,
}

impl Part {
    pub fn of(structure: &Structure, number: u32) -> Self {
        let run = |id: EventId| structure[id].iteration_of(number).map(|iteration| iteration.count);
        let starts = sorting::set_of(structure.ids().filter(|id| run(*id).is_some()).map(|id| structure[id].start));
        let mut is_left_out = vec![false; structure.events.len()];
        if structure.events.len() > FEW_EVENTS {
            for id in structure.ids().filter(|id| run(*id).is_none()) {
                let follows_a_retry = |above: EventId| is_left_out[above as usize] || run(above) > Some(1);
                is_left_out[id as usize] = structure[id].previous.is_some_and(follows_a_retry);
            }
        }
        Self { starts, is_left_out }
    }

    pub fn has(&self, event: EventId) -> bool {
        !self.is_left_out[event as usize]
    }

    /// The last event of each of its paths in the loop's threads.
    fn ends(&self, structure: &Structure) -> BTreeSet<EventId> {
        let is_last = |id: &EventId| match structure[*id].kind {
            _ if !self.has(*id) || !self.starts.contains(&structure[*id].start) => false,
            Kind::End | Kind::Cut => true,
            _ => structure[*id].next.iter().any(|next| !self.has(*next)),
        };
        sorting::set_of(structure.ids().filter(is_last))
    }

    pub fn drifts(&self, prepared: &Prepared<'_>, derived: &Derived) -> Decided<Table> {
        let structure = &prepared.subject.structure;
        let kept_ppo = derived.rows::<3>(LoopRelation::KeptPpo);
        let kept_dp = derived.rows::<2>(LoopRelation::KeptDp);
        let mut orderer = Orderer::new(prepared);
        let mut found = FxHashSet::default();
        for end in self.ends(structure) {
            stop::check()?;
            let mut path = structure.path_to(end);
            path.retain(|id| structure[*id].kind.is_memory());
            // An edge of `kept_ppo` counts on the paths that have the event in its first column.
            let ppo = path.iter().flat_map(|event| starting_with(&kept_ppo, (*event).into()));
            let dp = path.iter().flat_map(|event| starting_with(&kept_dp, (*event).into()));
            let edges = Edges {
                dp: dp.map(|&[read, effect]| (read as EventId, effect as EventId)).collect(),
                ppo: ppo.map(|&[_, earlier, later]| (earlier as EventId, later as EventId)).collect(),
                merged: Vec::new(),
            };
            found.extend(orderer.unordered(end, &edges, &path)?);
        }
        Ok(Table::of(found.into_iter().map(|(earlier, later)| [earlier.into(), later.into()])).sorted())
    }
}
