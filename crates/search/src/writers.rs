//! The writes that a read may take, or wait for: the rules' `rf_candidate`, less the pairs that no execution has.
//!
//! The shipped rules only compare addresses, and make a row for nearly every pair if those are computed. So for them the lists
//! are made here, one for all reads that are alike. Such a list may have more writes, since the walk compares addresses too.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use smrd_oracle::{self as oracle, Term, address};
use smrd_program::events::{Event, EventId, Kind, Structure};

use crate::grounded::PointedTo;
use crate::prepared::Prepared;
use crate::scope::Scope;
use crate::subject::Subject;
use crate::twins::Twins;

/// In order.
type Writes = Arc<[EventId]>;

/// For each read, the writes that some model lets it read.
pub struct Writers {
    by_read: Vec<Writes>,
    /// For each read, what `writes_passing` gives, once it has been asked.
    pub(crate) passing: Vec<OnceLock<Vec<EventId>>>,
}

impl Writers {
    pub fn new(subject: &Subject, models: &[Prepared<'_>], scope: Scope) -> Self {
        let limits = models.iter().all(|prepared| prepared.model.takes_shortcuts()).then(|| {
            let is_grounded =
                |prepared: &Prepared<'_>| prepared.model.is_of_the_paper() && prepared.model.forbids_thin_air();
            let has_no_thin_air = scope == Scope::Consistent && models.iter().all(is_grounded);
            Limits { subject, pointed_to: if has_no_thin_air { PointedTo::of(subject) } else { None } }
        });
        let structure = &subject.structure;
        let is_in_reach =
            |write: &Event, read: &Event| limits.as_ref().is_none_or(|limits| limits.let_meet(write, read));
        let by_read = if models.iter().any(|prepared| prepared.model.sources_of_reads().is_none()) {
            by_address(structure, &is_in_reach)
        } else {
            by_the_rules(structure, models, &is_in_reach)
        };
        Self { by_read, passing: vec![OnceLock::new(); structure.events.len()] }
    }

    /// Leaves out what would put twins out of order.
    pub fn hide(&mut self, structure: &Structure, twins: &Twins) {
        for read in twins.first_accesses() {
            let writes = &mut self.by_read[read as usize];
            *writes = writes.iter().copied().filter(|write| !twins.hides(structure, *write, read)).collect();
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

/// What keeps two accesses apart, whatever the rules say.
struct Limits<'a> {
    subject: &'a Subject,
    pointed_to: Option<PointedTo>,
}

impl Limits<'_> {
    fn let_meet(&self, write: &Event, read: &Event) -> bool {
        let reaches =
            |one: &Event, other: &Event| other.object().is_none_or(|base| self.subject.can_reach(one.object(), base));
        // In C source the walk gives up on a run with accesses that overlap and differ in size, or that leave their objects.
        let fits = read.bytes == 0 || (write.bytes == read.bytes && reaches(write, read) && reaches(read, write));
        fits && self.pointed_to.as_ref().is_none_or(|pointed_to| pointed_to.may_meet(write, read))
    }
}

fn of_kind(structure: &Structure, kind: Kind) -> impl Iterator<Item = EventId> {
    structure.ids().filter(move |id| structure[*id].kind == kind)
}

fn by_the_rules(
    structure: &Structure,
    models: &[Prepared<'_>],
    is_in_reach: &dyn Fn(&Event, &Event) -> bool,
) -> Vec<Writes> {
    let mut by_read = vec![Vec::new(); structure.events.len()];
    for prepared in models {
        let rf_candidate = prepared.model.names.rf_candidate;
        if !prepared.model.defines(rf_candidate) {
            for read in of_kind(structure, Kind::Read) {
                by_read[read as usize].extend(of_kind(structure, Kind::Write));
            }
        }
        prepared.for_each_pair(rf_candidate, |write, read| {
            if structure[write].kind == Kind::Write && structure[read].kind == Kind::Read {
                by_read[read as usize].push(write);
            }
        });
    }
    let finished = |(mut writes, read): (Vec<EventId>, &Event)| {
        writes.retain(|write| is_in_reach(&structure[*write], read));
        writes.sort_unstable();
        writes.dedup();
        writes.into()
    };
    by_read.into_iter().zip(&structure.events).map(finished).collect()
}

/// Accesses are alike if they agree in this.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Likeness {
    /// `None` if it may be in any region.
    location: Option<Term>,
    bytes: u8,
}

impl Likeness {
    fn of(access: &Event) -> Self {
        let is_placed = access.location.as_constant().is_some() || address::anchor(access.location).is_some();
        Self { location: is_placed.then_some(access.location), bytes: access.bytes }
    }

    fn may_meet(self, other: Self) -> bool {
        let Some((own, theirs)) = self.location.zip(other.location) else { return true };
        oracle::satisfiable_without_solver(own.equals(theirs)) != Some(false)
    }

    fn region(self) -> Option<i64> {
        self.location.map(|location| address::base(location.linear().0))
    }
}

fn by_address(structure: &Structure, is_in_reach: &dyn Fn(&Event, &Event) -> bool) -> Vec<Writes> {
    let mut in_regions: FxHashMap<Option<i64>, FxHashMap<Likeness, Vec<EventId>>> = FxHashMap::default();
    for write in of_kind(structure, Kind::Write) {
        let likeness = Likeness::of(&structure[write]);
        in_regions.entry(likeness.region()).or_default().entry(likeness).or_default().push(write);
    }
    let list_for = |read: &Event| -> Writes {
        let own = Likeness::of(read);
        let groups: Vec<_> = match own.region() {
            None => in_regions.values().collect(),
            region => [region, None].iter().filter_map(|region| in_regions.get(region)).collect(),
        };
        let meets = |(theirs, writes): &(&Likeness, &Vec<EventId>)| {
            own.may_meet(**theirs) && is_in_reach(&structure[writes[0]], read)
        };
        let mut writes: Vec<EventId> =
            groups.into_iter().flatten().filter(meets).flat_map(|(_, writes)| writes).copied().collect();
        writes.sort_unstable();
        writes.into()
    };
    let mut lists: FxHashMap<Likeness, Writes> = FxHashMap::default();
    let mut by_read = vec![Writes::default(); structure.events.len()];
    for id in of_kind(structure, Kind::Read) {
        let read = &structure[id];
        by_read[id as usize] = lists.entry(Likeness::of(read)).or_insert_with(|| list_for(read)).clone();
    }
    by_read
}
