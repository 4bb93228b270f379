//! The writes that a read may take, or wait for: the rules' `rf_candidate`, less the pairs that no execution has.

use std::sync::OnceLock;

use smrd_program::events::{Event, EventId, Kind, Structure};

use crate::grounded::PointedTo;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::subject::Subject;
use crate::twins::Twins;

/// For each read, the writes that some model lets it read, in order.
pub struct Writers {
    by_read: Vec<Vec<EventId>>,
    /// For each read, what `writes_passing` gives, once it has been asked.
    pub(crate) passing: Vec<OnceLock<Vec<EventId>>>,
}

impl Writers {
    pub fn new(subject: &Subject, models: &[Prepared<'_>], scope: Scope) -> Self {
        let structure = &subject.structure;
        let of_kind = |kind: Kind| structure.ids().filter(move |id| structure[*id].kind == kind);
        let mut by_read = vec![Vec::new(); structure.events.len()];
        for prepared in models {
            let rf_candidate = prepared.model.names.rf_candidate;
            if !prepared.model.defines(rf_candidate) {
                for read in of_kind(Kind::Read) {
                    by_read[read as usize].extend(of_kind(Kind::Write));
                }
            }
            prepared.for_each_pair(rf_candidate, |write, read| {
                if structure[write].kind == Kind::Write && structure[read].kind == Kind::Read {
                    by_read[read as usize].push(write);
                }
            });
        }
        if models.iter().all(|prepared| prepared.model.takes_shortcuts()) {
            keep_within_objects(subject, &mut by_read);
            let is_grounded =
                |prepared: &Prepared<'_>| prepared.model.is_of_the_paper() && prepared.model.forbids_thin_air();
            if scope == Scope::Consistent && models.iter().all(is_grounded) {
                keep_pointed_to(subject, &mut by_read);
            }
        }
        for writes in &mut by_read {
            writes.sort_unstable();
            writes.dedup();
        }
        Self { by_read, passing: vec![OnceLock::new(); structure.events.len()] }
    }

    /// Leaves out what would put twins out of order.
    pub fn hide(&mut self, structure: &Structure, twins: &Twins) {
        for (read, writes) in structure.ids().zip(&mut self.by_read) {
            writes.retain(|write| !twins.hides(structure, *write, read));
        }
    }

    #[inline]
    pub fn of(&self, read: EventId) -> &[EventId] {
        &self.by_read[read as usize]
    }

    #[inline]
    pub fn may_read(&self, write: EventId, read: EventId) -> bool {
        self.of(read).binary_search(&write).is_ok()
    }
}

/// In C source the walk gives up on a run with accesses that overlap and differ in size, or that leave their objects.
fn keep_within_objects(subject: &Subject, by_read: &mut [Vec<EventId>]) {
    let events = &subject.structure.events;
    let objects: Vec<Option<i64>> = events.iter().map(Event::object).collect();
    let reaches = |one: usize, other: usize| objects[other].is_none_or(|base| subject.can_reach(objects[one], base));
    for (read, writes) in by_read.iter_mut().enumerate().filter(|(read, _)| events[*read].bytes > 0) {
        writes.retain(|write| {
            let write = *write as usize;
            events[write].bytes == events[read].bytes && reaches(write, read) && reaches(read, write)
        });
    }
}

fn keep_pointed_to(subject: &Subject, by_read: &mut [Vec<EventId>]) {
    let Some(pointed_to) = PointedTo::of(subject) else { return };
    let structure = &subject.structure;
    for (read, writes) in structure.events.iter().zip(by_read) {
        writes.retain(|write| pointed_to.may_meet(&structure[*write], read));
    }
}
