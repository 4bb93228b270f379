//! The uses-after-free that one worker has found. A report lists only the first for each pair of statements.

use rustc_hash::FxHashMap;

use smrd_program::events::Structure;

use crate::edges::Pair;
use crate::fault::{Fault, Sites};

#[derive(Default)]
pub struct Listed(FxHashMap<Sites, Pair>);

impl Listed {
    pub fn add(&mut self, structure: &Structure, faults: &[Fault]) {
        for fault in faults.iter().filter(|fault| fault.is_use_after_free()) {
            let events = (fault.event, fault.other);
            let first = self.0.entry(fault.sites(structure)).or_insert(events);
            *first = events.min(*first);
        }
    }

    /// Takes out those that would not change the report. A candidate with no other kind of fault keeps all, since they decide
    /// whether it is undefined.
    #[inline]
    pub fn remove_from(&self, structure: &Structure, faults: &mut Vec<Fault>) {
        if self.0.is_empty() || faults.iter().all(Fault::is_use_after_free) {
            return;
        }
        let is_listed = |fault: &Fault| {
            self.0.get(&fault.sites(structure)).is_some_and(|first| *first <= (fault.event, fault.other))
        };
        faults.retain(|fault| !fault.is_use_after_free() || !is_listed(fault));
    }
}
