//! Data races in the explorer. An event that may race leaves a mark, which views carry along `hb`.
//!
//! Events are passed in an order that agrees with `hb`. So of two that conflict, the one that is passed later races with
//! the other exactly if its view lacks that one's mark.

use super::goal::fault_of;
use super::layout::Layout;
use super::memory::{CellId, Mark, Marks};
use super::state::{State, Thread, releases};
use super::step::Transition;
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::address;
use smrd_program::events::{EventId, Kind};
use smrd_search::Fault;

/// What an iteration that has run early leaves behind.
#[derive(Default)]
pub struct Marked {
    pub marks: Marks,
    pub races: Vec<Fault>,
}

impl Layout<'_> {
    /// The mark of an event that is about to be passed. A release has left its own already, to publish it.
    pub fn mark_on_passing(&self, state: &State, thread: &Thread, id: EventId) -> Option<Mark> {
        let event = &self.structure[id];
        let is_marked = event.kind == Kind::Write && releases(event.order) && thread.done(id).is_some();
        if is_marked || !self.may_race(id) {
            return None;
        }
        let cell = match thread.done(id) {
            Some(done) if event.kind != Kind::Free => done.cell,
            _ => self.cell_at.get(&self.address_of(state, thread, id)?).copied(),
        };
        self.mark(id, cell?)
    }

    /// `None` if the event cannot race there. A free is at the first cell of its block.
    pub fn mark(&self, event: EventId, cell: CellId) -> Option<Mark> {
        let is_free = self.structure[event].kind == Kind::Free;
        let is_watched = if is_free { self.blocks.contains(&self.addresses[cell]) } else { self.watched[cell] };
        (is_watched && self.may_race(event)).then_some(Mark { event, cell })
    }

    /// A merged access is at its neighbour's address.
    fn address_of(&self, state: &State, thread: &Thread, id: EventId) -> Option<i64> {
        let known = state.evaluate(self, thread, self.structure[id].location);
        known.or_else(|| thread.done(id)?.address).or_else(|| self.address_of(state, thread, thread.neighbour(id)?))
    }

    /// Leaves the mark of the thread's next event, and reports its races.
    pub fn mark_in_order(&self, next: &mut Transition, index: usize, own: Mark) {
        let known = next.state.threads[index].views.current.marks.clone();
        next.faults.extend(self.leave(&mut next.state, &known, own));
        next.state.threads[index].views.current.marks.insert(own);
    }

    /// Leaves the marks of an iteration from `first` up to `until`, which has run while an earlier event waits. That
    /// event acquires nothing, or the iteration would have waited too. `Err` has an access whose address is not known.
    pub fn mark_early(
        &self,
        state: &mut State,
        index: usize,
        first: EventId,
        until: EventId,
    ) -> Result<Marked, EventId> {
        let mut marked = Marked::default();
        for pair in self.between(first, until).windows(2) {
            let (thread, id, following) = (&state.threads[index], pair[0], pair[1]);
            if self.may_race(id) && thread.done(id).is_none() && self.address_of(state, thread, id).is_none() {
                return Err(id);
            }
            let Some(own) = self.mark_on_passing(state, thread, id) else { continue };
            let mut known = thread.views_before(self, following).current.marks;
            known.join(&marked.marks);
            marked.races.extend(self.leave(state, &known, own));
            marked.marks.retain(|mark| state.marks.contains(mark));
            marked.marks.insert(own);
        }
        Ok(marked)
    }

    /// Adds a mark to the state, and gives its races. `known` are the marks that happen before it.
    fn leave(&self, state: &mut State, known: &Marks, own: Mark) -> Vec<Fault> {
        let unordered = state.marks.iter().filter(|other| !known.contains(*other));
        let races = unordered.filter_map(|other| self.race(own, other)).collect();
        // What would race with such an older mark races with this one too. So a loop leaves only finitely many.
        let replaced: Vec<Mark> =
            state.marks.iter().filter(|old| *old == own || (known.contains(*old) && self.covers(own, *old))).collect();
        state.erase(&replaced);
        state.marks.insert(own);
        races
    }

    fn race(&self, one: Mark, other: Mark) -> Option<Fault> {
        let [a, b] = [one, other].map(|mark| &self.structure[mark.event]);
        let [base, other_base] = [one, other].map(|mark| address::base(self.addresses[mark.cell]));
        let has_free = a.kind == Kind::Free || b.kind == Kind::Free;
        let overlap = if has_free { base == other_base } else { one.cell == other.cell };
        // The rules name a free last, and otherwise the later event.
        let mut events = [one.event, other.event];
        events.sort_by_key(|event| (self.structure[*event].kind == Kind::Free, *event));
        let is_race = overlap && a.start != b.start && self.conflicts.race(a, b);
        is_race.then(|| fault_of(ErrorKind::DataRace, events[0], events[1]))
    }

    fn covers(&self, new: Mark, old: Mark) -> bool {
        let [a, b] = [new, old].map(|mark| &self.structure[mark.event]);
        new.cell == old.cell && a.kind.is_access() && b.kind.is_access() && self.conflicts.covers(a, b)
    }

    /// Drops each mark that every thread either has in its view or cannot touch.
    pub fn forget_marks(&self, state: &mut State) {
        let may_meet = |thread: &Thread, mark: Mark| {
            let is_in_block = self.blocks.contains(&address::base(self.addresses[mark.cell]));
            let may_touch = self.outlook(thread).cells.contains(0, mark.cell) || (self.has_frees && is_in_block);
            thread.unjoined == 0 && may_touch && !thread.views.current.marks.contains(mark)
        };
        let is_idle = |mark: &Mark| !state.threads.iter().any(|thread| may_meet(thread, *mark));
        let idle: Vec<Mark> = state.marks.iter().filter(is_idle).collect();
        state.erase(&idle);
    }
}

impl State {
    fn erase(&mut self, marks: &[Mark]) {
        if !marks.is_empty() {
            self.marks.retain(|mark| !marks.contains(&mark));
            self.each_view(|view| view.marks.retain(|mark| !marks.contains(&mark)));
        }
    }
}
