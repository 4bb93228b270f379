//! At the boundary of an episodic loop, a thread that retries goes back to the start of the iteration.

use std::ops::Range;

use super::goal::failure_of;
use super::layout::Reset;
use super::races::Marked;
use super::settle::{Checked, require};
use super::state::{Carried, Deferred, Done, State, Thread};
use super::step::{Stepper, Transition, choose_path};
use crate::gap::Gap;
use smrd_base::stop::Decided;
use smrd_datalog::merges_upto;
use smrd_oracle::Term;
use smrd_program::events::EventId;
use smrd_search::Fault;

impl Stepper<'_> {
    /// The thread has passed a whole iteration, and is at the start of the next.
    pub fn reset_in_order(&self, next: &mut Transition, index: usize, reset: Reset) -> Checked {
        // An iteration that only read has only narrowed what the thread can read next.
        let is_idle = !reset.has_effects && self.reductions.idle_retries;
        require(reset.target != next.state.threads[index].at && !is_idle)?;
        self.forget_iteration(next, index, reset.target);
        next.state.threads[index].at = reset.target;
        Ok(())
    }

    /// Resets each iteration that has run in full while an event before the loop still waits.
    pub fn reset_early(&mut self, from: &Transition, index: usize) -> Decided<Vec<Transition>> {
        let (layout, thread) = (self.layout, &from.state.threads[index]);
        let mut all = Vec::new();
        for (&id, reset) in layout.resets.range(thread.tip..=layout.structure[thread.tip].last) {
            let is_ahead = thread.at < reset.target && reset.target <= thread.tip;
            if is_ahead
                && self.has_run_iteration(thread, reset.target, id)
                && self.horizons.leads_to_an_overtaker(thread.at, id)?
            {
                all.extend(self.reset_ahead(from.clone(), index, id, *reset));
            }
        }
        Ok(all)
    }

    fn has_run_iteration(&self, thread: &Thread, first: EventId, next: EventId) -> bool {
        let is_passed = |id: EventId| id == next || !self.layout.structure[id].kind.is_memory() || thread.is_past(id);
        self.layout.between(first, next).into_iter().all(is_passed)
    }

    /// The iteration ends before `id`. Its tests and its errors may need the value of an event that still waits, so
    /// they are deferred until that is known.
    fn reset_ahead(&mut self, mut next: Transition, index: usize, id: EventId, reset: Reset) -> Option<Transition> {
        let layout = self.layout;
        choose_path(layout, &mut next.state, index, id);
        let marked = layout.mark_early(&mut next.state, index, reset.target, id);
        let Marked { marks, races } =
            marked.map_err(|access| self.leave_gap(|event| Gap::NoValue { event }, access)).ok()?;
        let (state, thread) = (&next.state, &next.state.threads[index]);
        let mut deferred = self.defer(state, thread, reset.target..id, races);
        if deferred.iter().any(|check| check.fault.is_none() && check.when == Term::TRUE) {
            return None;
        }
        let has_new_error = deferred.iter().any(|check| check.fault.is_some() && !thread.deferred.contains(check));
        if !reset.has_effects && !has_new_error && self.reductions.idle_retries {
            return None;
        }
        let mut views = thread.views_before(layout, id);
        views.current.marks.join(&marks);
        deferred.sort_by_key(|check| (check.when.rank(), check.fault.map(|fault| (fault.event, fault.other))));
        deferred.dedup();
        self.forget_iteration(&mut next, index, reset.target);
        let thread = &mut next.state.threads[index];
        thread.deferred = deferred;
        thread.carried.push(Carried { before: reset.target, current: views.current, acquirable: views.acquirable });
        self.check_deferred(&mut next, index).ok()?;
        next.state.normalise(layout, self.reductions.forgetting);
        Some(next)
    }

    /// All that the thread must check once the iteration, which has these races, is forgotten. It is over earlier reads.
    fn defer(&self, state: &State, thread: &Thread, iteration: Range<EventId>, races: Vec<Fault>) -> Vec<Deferred> {
        let (structure, first, next) = (self.layout.structure, iteration.start, iteration.end);
        let known = |term: Term| state.with_known_reads(self.layout, thread, term);
        let in_iteration = || thread.ahead.iter().filter(|done| done.event >= first);
        // A read with no value is an error of its own. What rests on it is taken to hold.
        let earlier_part = |term: Term| {
            Term::all(known(term).conjuncts().into_iter().filter(|part| part.origins().all(|read| read < first)))
        };
        let mut assumed = vec![structure[next].restriction];
        assumed.extend(in_iteration().map(|done| self.guess_of(done)));
        for id in self.layout.between(first, next) {
            assumed.extend(thread.neighbour(id).map(|other| structure[id].location.equals(structure[other].location)));
        }
        let as_it_ran = earlier_part(Term::all(assumed));
        let mut all = vec![Deferred { when: !as_it_ran, fault: None }];
        for fault in in_iteration().filter_map(Done::fault).chain(races) {
            all.push(Deferred { when: as_it_ran, fault: Some(fault) });
        }
        for id in self.layout.between(first, next) {
            if id != next && structure[id].kind.may_fail() {
                let when = as_it_ran & earlier_part(structure[id].value);
                all.push(Deferred { when, fault: Some(failure_of(structure, id)) });
            }
        }
        // What inner loops have deferred may speak of this iteration's reads.
        for &Deferred { when, fault } in &thread.deferred {
            let when = if fault.is_some() { earlier_part(when) } else { !earlier_part(!when) };
            all.push(Deferred { when, fault });
        }
        all.retain(|check| check.when != Term::FALSE);
        all
    }

    /// That an event which ran early has the address that it ran with.
    fn guess_of(&self, done: &Done) -> Term {
        let event = &self.layout.structure[done.event];
        match done.address {
            Some(address) => event.location.equals(address.into()),
            None => {
                let cells = self.layout.addresses.iter().enumerate();
                let possible = cells.filter(|(cell, _)| self.layout.may_access(done.event, *cell));
                Term::all(possible.map(|(_, address)| !event.location.equals((*address).into())))
            }
        }
    }

    /// Settles each deferred check that the values now decide.
    pub fn check_deferred(&self, next: &mut Transition, index: usize) -> Checked {
        let (state, thread) = (&next.state, &next.state.threads[index]);
        if thread.deferred.is_empty() {
            return Ok(());
        }
        let (mut open, mut faults) = (Vec::new(), Vec::new());
        for &check in &thread.deferred {
            match state.evaluate(self.layout, thread, check.when) {
                None => open.push(check),
                Some(0) => {}
                Some(_) if check.fault.is_some() && thread.has_unchecked_merges() => open.push(check),
                Some(_) => {
                    require(check.fault.is_some())?;
                    faults.extend(check.fault);
                }
            }
        }
        next.faults.extend(faults);
        next.state.threads[index].deferred = open;
        Ok(())
    }

    /// Forgets the thread's events from `target` on. Their writes stay in memory.
    fn forget_iteration(&self, next: &mut Transition, index: usize, target: EventId) {
        let (structure, thread) = (self.layout.structure, &mut next.state.threads[index]);
        thread.tip = target;
        thread.merges = merges_upto(thread.merges, target - 1);
        thread.ahead.retain(|done| done.event < target);
        thread.carried.retain(|carried| carried.before < target);
        next.state.values.retain(|(read, _)| *read < target || structure[*read].start != structure[target].start);
        if let Some(last) = next.acts.last_mut() {
            last.retries = last.retries.saturating_add(1);
        }
    }
}
