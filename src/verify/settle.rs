//! After a step: passes what has run in program order, checks the path that was chosen, and resets at loop boundaries.

use super::memory::Content;
use super::state::{State, Thread};
use super::step::{Stepper, Transition, choose_path};
use crate::datalog::merges_upto;
use crate::events::{EventId, Kind};
use crate::stop::Decided;
use crate::syntax::Order;

impl Stepper<'_> {
    /// `None` if the run proves impossible, or can show nothing new.
    pub fn settle(&mut self, mut next: Transition, index: usize) -> Option<Transition> {
        let mut pending = vec![self.layout.structure[next.state.threads[index].at].start];
        while let Some(start) = pending.pop() {
            let index = next.state.threads.iter().position(|thread| self.layout.structure[thread.at].start == start)?;
            if self.pass(&mut next, index, &mut pending).is_none() {
                // An error before that point still counts.
                next.is_stuck = true;
                return (!next.flaws.is_empty()).then_some(next);
            }
        }
        next.state.normalise(self.layout);
        Some(next)
    }

    /// Moves one thread on until it needs a step. Threads that it wakes go into `woken`.
    fn pass(&mut self, next: &mut Transition, index: usize, woken: &mut Vec<EventId>) -> Option<()> {
        let (layout, structure) = (self.layout, self.layout.structure);
        loop {
            let (state, thread) = (&next.state, &next.state.threads[index]);
            let (id, event) = (thread.at, &structure[thread.at]);
            if let Some(reset) = layout.resets.get(&id) {
                // An iteration that only read has only narrowed what the thread can read next.
                (reset.target != id && (reset.has_effects || !self.reduce)).then_some(())?;
                self.forget_iteration(next, index, reset.target);
                next.state.threads[index].at = reset.target;
                continue;
            }
            let evaluate = |term| state.evaluate(layout, thread, term);
            let chosen = event.next.iter().copied().find(|arm| (*arm..=structure[*arm].last).contains(&thread.tip));
            let mut following = event.next.first().copied();
            match event.kind {
                Kind::Branch => {
                    following = Some(event.next[usize::from(evaluate(event.value)? == 0)]);
                    chosen.is_none_or(|arm| Some(arm) == following).then_some(())?;
                }
                Kind::Choice if chosen.is_some() => following = chosen,
                Kind::Divide => {
                    next.flaws.extend((evaluate(event.value)? != 0).then_some(("division-by-zero", id, id)))
                }
                Kind::Start => {}
                Kind::Fence if !(self.ordered_sc && event.order == Order::SeqCst) => {}
                Kind::Fork => return self.fork(&mut next.state, index, woken),
                Kind::End => return self.end(&mut next.state, index, woken),
                Kind::Cut | Kind::Blocked | Kind::Havoc => return None,
                _ if thread.done(id).is_some() || thread.neighbour(id).is_some() => {
                    self.check_memory_event(next, index)?
                }
                _ => return self.check_ahead(next, index),
            }
            let thread = &mut next.state.threads[index];
            let following = following?;
            thread.tip = thread.tip.max(following);
            thread.views = thread.views_before(layout, following);
            thread.at = following;
            thread.ahead.retain(|done| done.event != id);
            thread.carried.retain(|carried| carried.0 > following);
        }
    }

    /// Checks that the next event ran with the address and value that it now proves to have.
    fn check_memory_event(&self, next: &mut Transition, index: usize) -> Option<()> {
        let (layout, state, thread) = (self.layout, &next.state, &next.state.threads[index]);
        let (id, event) = (thread.at, &layout.structure[thread.at]);
        let evaluate = |term| state.evaluate(layout, thread, term);
        let (address, value) = (evaluate(event.location)?, evaluate(event.value));
        let Some(neighbour) = thread.neighbour(id) else {
            let done = thread.done(id)?;
            (done.address == address && value.is_none_or(|value| value == done.value)).then_some(())?;
            next.flaws.extend(done.error.map(|(kind, other)| (kind, id, other)));
            return (!next.is_stuck).then_some(());
        };
        if neighbour < id {
            let (source, value) = (&layout.structure[neighbour], value?);
            (evaluate(source.location)? == address && evaluate(source.value)? == value).then_some(())?;
            let is_elided = std::iter::successors(Some(neighbour), |at| thread.neighbour(*at)).any(|at| at > id);
            let cell = *layout.cell_at.get(&address)?;
            let seen = &state.memory.cells[cell][usize::from(thread.views.current.0[cell])];
            (is_elided || seen.messages.iter().any(|message| message.content == Content::Value(value))).then_some(())?;
            if event.kind == Kind::Read {
                next.state.set_value(id, value);
            }
        }
        Some(())
    }

    /// Drops a path that the values refute. An error that ran early counts once the branches above it are decided.
    fn check_ahead(&self, next: &mut Transition, index: usize) -> Option<()> {
        let (layout, state, thread) = (self.layout, &next.state, &next.state.threads[index]);
        let evaluate = |term| state.evaluate(layout, thread, term);
        (thread.tip == thread.at || evaluate(layout.structure[thread.tip].restriction) != Some(0)).then_some(())?;
        for done in &thread.ahead {
            let event = &layout.structure[done.event];
            evaluate(event.location).is_none_or(|address| address == done.address).then_some(())?;
            let is_certain =
                done.error.is_some() && evaluate(event.restriction) == Some(1) && evaluate(event.location).is_some();
            next.flaws.extend(done.error.filter(|_| is_certain).map(|(kind, other)| (kind, done.event, other)));
        }
        Some(())
    }

    fn fork(&self, state: &mut State, index: usize, woken: &mut Vec<EventId>) -> Option<()> {
        let children = &self.layout.structure[state.threads[index].at].children;
        state.threads[index].unjoined = children.len();
        let views = state.threads[index].views.clone();
        state
            .threads
            .splice(index + 1..index + 1, children.iter().map(|start| Thread::starting_at(*start, views.clone())));
        woken.extend(children.iter().rev());
        Some(())
    }

    fn end(&self, state: &mut State, index: usize, woken: &mut Vec<EventId>) -> Option<()> {
        let (structure, ended) = (self.layout.structure, state.threads.remove(index));
        let start = structure[ended.at].start;
        state.values.retain(|known| structure[known.0].start != start || self.layout.lasting.contains(&known.0));
        let Some(fork) = structure[start].previous else { return Some(()) };
        let parent = state.threads.iter_mut().find(|thread| thread.at == fork)?;
        parent.views.join(&ended.views);
        parent.unjoined -= 1;
        if parent.unjoined == 0 {
            (parent.at, parent.tip) = (structure[fork].next[0], structure[fork].next[0]);
            woken.push(structure[fork].start);
        }
        Some(())
    }

    /// Forgets the thread's events from `target` on. Their writes stay in memory.
    fn forget_iteration(&self, next: &mut Transition, index: usize, target: EventId) {
        let (structure, thread) = (self.layout.structure, &mut next.state.threads[index]);
        (thread.tip, thread.merges) = (target, merges_upto(thread.merges, target - 1));
        thread.ahead.retain(|done| done.event < target);
        thread.carried.retain(|carried| carried.0 < target);
        next.state.values.retain(|known| known.0 < target || structure[known.0].start != structure[target].start);
        next.acts.last_mut().into_iter().for_each(|act| act.retries = act.retries.saturating_add(1));
    }

    /// Resets an iteration that has run in full while an event before the loop still waits.
    ///
    /// A branch of it may need that event's value. It is then taken to go this way, which only adds runs.
    pub fn reset_early(&mut self, from: &Transition, index: usize) -> Decided<Vec<Transition>> {
        let (layout, thread, mut all) = (self.layout, &from.state.threads[index], Vec::new());
        let below = thread.tip..=layout.structure[thread.tip].last;
        let mut resets: Vec<_> = layout
            .resets
            .iter()
            .filter(|(id, reset)| thread.at < reset.target && reset.target <= thread.tip && below.contains(id))
            .collect();
        resets.sort_by_key(|reset| reset.0);
        for (&id, reset) in resets.into_iter().filter(|reset| reset.1.has_effects) {
            let mut next = from.clone();
            choose_path(layout, &mut next.state, index, id);
            let mut iteration = layout
                .between(reset.target, id)
                .into_iter()
                .filter(|event| *event != id && layout.structure[*event].kind.is_action());
            let is_passed = |event: EventId| {
                layout.structure[event].kind == Kind::Fence
                    || thread.done(event).is_some()
                    || thread.neighbour(event).is_some()
            };
            let is_possible = next.state.evaluate(layout, thread, layout.structure[id].restriction) != Some(0);
            if is_possible && iteration.all(is_passed) && self.horizons.leads_to_an_overtaker(thread.at, id)? {
                let views = thread.views_before(layout, id);
                let errors = thread.ahead.iter().filter(|done| done.event >= reset.target);
                next.flaws.extend(errors.filter_map(|done| done.error.map(|(kind, other)| (kind, done.event, other))));
                self.forget_iteration(&mut next, index, reset.target);
                next.state.threads[index].carried.push((reset.target, [views.current, views.acquirable]));
                next.state.normalise(layout);
                all.push(next);
            }
        }
        Ok(all)
    }
}
