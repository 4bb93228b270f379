//! After a step: passes what has run in program order, and checks the path and the guesses that were chosen.

use super::goal::failure_of;
use super::memory::{CellId, Content};
use super::state::{Done, State, Thread};
use super::step::{Stepper, Transition};
use smrd_datalog::merges_in;
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::Order;

/// The run is refuted by its values, waits for ever, or has a read with no value to go on with.
pub struct DeadEnd;

pub type Checked<T = ()> = Result<T, DeadEnd>;

pub fn require(holds: bool) -> Checked {
    if holds { Ok(()) } else { Err(DeadEnd) }
}

impl Stepper<'_> {
    /// `None` if the run proves impossible, or can show nothing new.
    pub fn settle(&mut self, mut next: Transition, index: usize) -> Option<Transition> {
        let structure = self.layout.structure;
        // Threads are named by their starts, since their places change at a fork and at an end.
        let mut awake = vec![structure[next.state.threads[index].at].start];
        while let Some(start) = awake.pop() {
            let index = next.state.threads.iter().position(|thread| structure[thread.at].start == start)?;
            if self.pass(&mut next, index, &mut awake).is_err() {
                // An error before that point still counts.
                next.is_stuck = true;
                return Some(next).filter(|next| !next.faults.is_empty());
            }
        }
        if self.has_rmw_without_place(&next.state) {
            return None;
        }
        next.state.normalise(self.layout, self.reductions.forgetting);
        Some(next)
    }

    /// Whether an RMW that has yet to write has read what another has taken, or is about to take.
    fn has_rmw_without_place(&self, state: &State) -> bool {
        let layout = self.layout;
        let mut claimed: Vec<(CellId, u8)> = Vec::new();
        for thread in state.threads.iter().filter(|thread| layout.structure[thread.at].read.is_some()) {
            let address = state.evaluate(layout, thread, layout.structure[thread.at].location);
            let Some(&cell) = address.and_then(|address| layout.cell_at.get(&address)) else { continue };
            let read = thread.views.current.stamps[cell];
            let stamp = &state.memory.cells[cell][usize::from(read)];
            if !stamp.pooled && (stamp.sealed || claimed.contains(&(cell, read))) {
                return true;
            }
            claimed.push((cell, read));
        }
        false
    }

    /// Moves one thread on until it needs a step. Threads that it wakes go into `awake`.
    fn pass(&self, next: &mut Transition, index: usize, awake: &mut Vec<EventId>) -> Checked {
        let layout = self.layout;
        loop {
            self.check_deferred(next, index)?;
            let id = next.state.threads[index].at;
            if let Some(reset) = layout.resets.get(&id) {
                self.reset_in_order(next, index, *reset)?;
                continue;
            }
            let following = match layout.structure[id].kind {
                Kind::Fork => return self.fork(&mut next.state, index, awake),
                Kind::End => return self.end(&mut next.state, index, awake),
                _ => self.pass_event(next, index)?,
            };
            let Some(following) = following else { return self.check_ahead(next, index) };
            let mark = layout.mark_on_passing(&next.state, &next.state.threads[index], id);
            let thread = &mut next.state.threads[index];
            thread.tip = thread.tip.max(following);
            thread.views = thread.views_before(layout, following);
            thread.at = following;
            thread.ahead.retain(|done| done.event != id);
            thread.carried.retain(|carried| carried.before > following);
            if let Some(mark) = mark {
                layout.mark_in_order(next, index, mark);
            }
        }
    }

    /// Passes the thread's next event and gives the one after it, or `None` if it needs a step.
    fn pass_event(&self, next: &mut Transition, index: usize) -> Checked<Option<EventId>> {
        let (layout, structure) = (self.layout, self.layout.structure);
        let (state, thread) = (&next.state, &next.state.threads[index]);
        let (id, event) = (thread.at, &structure[thread.at]);
        let is_true = |term: Term| state.evaluate(layout, thread, term).map(|value| value != 0).ok_or(DeadEnd);
        let chosen = event.next.iter().copied().find(|arm| structure.is_below(thread.tip, *arm));
        if event.kind.is_access() && thread.is_past(id) {
            self.check_elisions(state, thread)?;
        }
        match event.kind {
            Kind::Cut | Kind::Folded | Kind::Blocked | Kind::Waits | Kind::Refused | Kind::Havoc => {
                return Err(DeadEnd);
            }
            Kind::Choice => return Ok(chosen),
            Kind::Branch => {
                let taken = event.next[usize::from(!is_true(event.value)?)];
                require(chosen.is_none_or(|arm| arm == taken))?;
                return Ok(Some(taken));
            }
            Kind::Divide | Kind::Assert => {
                if is_true(event.value)? {
                    next.faults.push(failure_of(structure, id));
                }
            }
            Kind::Fence if self.ordered_sc && event.order == Order::SeqCst => return Ok(None),
            Kind::Start | Kind::Fence => {}
            _ if thread.neighbour(id).is_some() => self.check_merged(&mut next.state, index)?,
            _ if thread.done(id).is_some() => self.check_done(next, index)?,
            _ => return Ok(None),
        }
        Ok(Some(event.next[0]))
    }

    /// Whether an event that has run may have had this address.
    fn ran_at(&self, thread: &Thread, done: &Done, address: i64) -> bool {
        let could_be_guessed = |cell: &CellId| self.layout.future(thread).cells.contains(0, *cell);
        match done.address {
            Some(guess) => guess == address,
            None => !self.layout.cell_at.get(&address).is_some_and(could_be_guessed),
        }
    }

    /// Checks that the next event ran with the address and value that it now proves to have.
    fn check_done(&self, next: &mut Transition, index: usize) -> Checked {
        let (layout, state, thread) = (self.layout, &next.state, &next.state.threads[index]);
        let (event, done) = (&layout.structure[thread.at], thread.done(thread.at).ok_or(DeadEnd)?);
        require(self.ran_at(thread, done, state.evaluate(layout, thread, event.location).ok_or(DeadEnd)?))?;
        require(state.evaluate(layout, thread, event.value).is_none_or(|value| Some(value) == done.value))?;
        next.faults.extend(done.fault());
        require(event.kind != Kind::Read || done.value.is_some())
    }

    /// Checks each elision that spans the next event, as far as the addresses are known: the two writes have one cell,
    /// and no access that stays has it between them.
    fn check_elisions(&self, state: &State, thread: &Thread) -> Checked {
        let address = |id: EventId| state.evaluate(self.layout, thread, self.layout.structure[id].location);
        for merge in merges_in(thread.merges) {
            let [elided, later] = merge.map(|id| id as EventId);
            let Some(cell) = address(elided).filter(|_| (elided..=later).contains(&thread.at)) else { continue };
            require(address(later).is_none_or(|other| other == cell))?;
            let stays_between = thread.at != later && thread.neighbour(thread.at).is_none();
            require(!stays_between || address(thread.at) != Some(cell))?;
        }
        Ok(())
    }

    /// Checks that the next event can merge into an earlier neighbour.
    fn check_merged(&self, state: &mut State, index: usize) -> Checked {
        let (layout, thread) = (self.layout, &state.threads[index]);
        let (id, event) = (thread.at, &layout.structure[thread.at]);
        let Some(neighbour) = thread.neighbour(id).filter(|neighbour| *neighbour < id) else { return Ok(()) };
        let evaluate = |term: Term| state.evaluate(layout, thread, term).ok_or(DeadEnd);
        let (address, value) = (evaluate(event.location)?, evaluate(event.value)?);
        let source = &layout.structure[neighbour];
        require(evaluate(source.location)? == address && evaluate(source.value)? == value)?;
        let cell = *layout.cell_at.get(&address).ok_or(DeadEnd)?;
        let seen = &state.memory.cells[cell][usize::from(thread.views.current.stamps[cell])];
        let is_elided = std::iter::successors(Some(neighbour), |at| thread.neighbour(*at)).any(|at| at > id);
        require(is_elided || seen.messages.iter().any(|message| message.content == Content::Value(value)))?;
        if event.kind == Kind::Read {
            state.set_value(id, value);
        }
        Ok(())
    }

    /// Drops a path that the values refute. An error that ran early counts once the branches above it are decided,
    /// unless it may rest on a guess. It then counts when it is passed.
    fn check_ahead(&self, next: &mut Transition, index: usize) -> Checked {
        let (layout, state, thread) = (self.layout, &next.state, &next.state.threads[index]);
        let evaluate = |term: Term| state.evaluate(layout, thread, term);
        require(thread.tip == thread.at || evaluate(layout.structure[thread.tip].restriction) != Some(0))?;
        let mut has_guesses = thread.has_unchecked_merges();
        for done in &thread.ahead {
            let event = &layout.structure[done.event];
            match evaluate(event.location) {
                Some(address) => require(self.ran_at(thread, done, address))?,
                None => has_guesses = true,
            }
            if done.error.is_some() && !has_guesses && evaluate(event.restriction) == Some(1) {
                next.faults.extend(done.fault());
            }
        }
        Ok(())
    }

    fn fork(&self, state: &mut State, index: usize, awake: &mut Vec<EventId>) -> Checked {
        let children = &self.layout.structure[state.threads[index].at].children;
        state.threads[index].unjoined = children.len();
        let views = state.threads[index].views.clone();
        let started = children.iter().map(|start| Thread::starting_at(*start, views.clone()));
        state.threads.splice(index + 1..index + 1, started);
        awake.extend(children.iter().rev());
        Ok(())
    }

    fn end(&self, state: &mut State, index: usize, awake: &mut Vec<EventId>) -> Checked {
        let (structure, ended) = (self.layout.structure, state.threads.remove(index));
        let start = structure[ended.at].start;
        state.values.retain(|(read, _)| structure[*read].start != start || self.layout.lasting.contains(read));
        let Some(fork) = structure[start].previous else { return Ok(()) };
        let parent = state.threads.iter_mut().find(|thread| thread.at == fork).ok_or(DeadEnd)?;
        parent.views.join(&ended.views);
        parent.unjoined -= 1;
        if parent.unjoined == 0 {
            parent.at = structure[fork].next[0];
            parent.tip = parent.at;
            awake.push(structure[fork].start);
        }
        Ok(())
    }
}
