//! The transitions of the operational semantics: a thread runs one memory event, in order or early.

use smallvec::SmallVec;

use super::early::{Early, Effect, Moment};
use super::horizon::{Horizons, Leap};
use super::layout::Layout;
use super::perform::Action;
use super::state::{State, Thread};
use super::trace::Act;
use crate::gap::Gap;
use crate::input::{Reduction, Settings};
use smrd_base::stop::Decided;
use smrd_datalog::merges_in;
use smrd_program::events::{EventId, INIT_THREAD, Kind};
use smrd_program::syntax::Order;
use smrd_search::{Fault, Prepared};

#[derive(Clone)]
pub struct Transition {
    pub state: State,
    pub acts: SmallVec<[Act; 2]>,
    pub faults: Vec<Fault>,
    /// Whether the run cannot go on, so that only its errors count.
    pub is_stuck: bool,
}

/// Which reductions are on. `docs/verify.md` says why each is sound.
#[derive(Clone, Copy)]
pub struct Reductions {
    pub symmetry: bool,
    pub eager_writes: bool,
    /// Whether eager writes are for a thread that runs alone, and no other.
    pub eager_only_alone: bool,
    pub idle_retries: bool,
    pub idle_leaps: bool,
    pub whole_rmws: bool,
    pub forgetting: bool,
}

pub struct Stepper<'a> {
    pub layout: &'a Layout<'a>,
    pub horizons: Horizons<'a>,
    /// Whether sc events share a view. Without one they only release and acquire.
    pub ordered_sc: bool,
    pub reductions: Reductions,
    /// Why the exploration does not cover every run, if it does not.
    pub gap: Option<Gap>,
    /// Whether an effect has run early without a justification.
    pub has_guessed: bool,
}

impl Transition {
    pub fn at(state: State) -> Self {
        Self { state, acts: SmallVec::new(), faults: Vec::new(), is_stuck: false }
    }

    fn retries(&self) -> bool {
        self.acts.iter().any(|act| act.retries > 0)
    }
}

impl Reductions {
    pub fn of(settings: &Settings) -> Self {
        Self {
            symmetry: settings.uses(Reduction::Symmetry),
            eager_writes: settings.uses(Reduction::EagerWrites),
            eager_only_alone: false,
            idle_retries: settings.uses(Reduction::IdleRetries),
            idle_leaps: settings.uses(Reduction::IdleLeaps),
            whole_rmws: settings.uses(Reduction::WholeRmws),
            forgetting: settings.uses(Reduction::Forgetting),
        }
    }

    /// Without those that leave out states which an invariant or a query could tell apart.
    pub fn keeping_every_state(self) -> Self {
        Self { symmetry: false, eager_only_alone: true, idle_retries: false, ..self }
    }
}

impl<'a> Stepper<'a> {
    pub fn new(layout: &'a Layout<'a>, prepared: &'a Prepared<'a>, ordered_sc: bool, reductions: Reductions) -> Self {
        let horizons = Horizons::new(layout, prepared, ordered_sc, reductions.idle_leaps);
        Self { layout, horizons, ordered_sc, reductions, gap: None, has_guessed: false }
    }

    pub fn leave_gap(&mut self, gap: fn(String) -> Gap, event: EventId) {
        self.gap.get_or_insert_with(|| gap(self.layout.structure.describe(event)));
    }

    pub fn successors(&mut self, state: &State) -> Decided<Vec<Transition>> {
        let from = Transition::at(state.clone());
        let running: SmallVec<[usize; 8]> =
            (0..state.threads.len()).filter(|index| state.threads[*index].unjoined == 0).collect();
        let may_go_first = running.len() == 1 || !self.reductions.eager_only_alone;
        for &index in &running {
            if may_go_first && self.is_eager(&state.threads[index])? {
                // A step that closes a loop could starve the other threads, so it does not go first.
                let next = self.in_order(&from, index)?;
                if !next.is_empty() && !next.iter().any(Transition::retries) {
                    return Ok(next);
                }
            }
        }
        let mut all = Vec::new();
        for index in running {
            all.extend(self.in_order(&from, index)?);
            let thread = &state.threads[index];
            if self.may_be_overtaken(state, thread)? {
                for leap in self.horizons.leaps(thread)?.iter() {
                    all.extend(self.leap(&from, index, *leap)?);
                }
                all.extend(self.reset_early(&from, index)?);
            }
        }
        Ok(all)
    }

    /// Whether the thread's next event commutes with all else. A write to a global can go anywhere in coherence order
    /// later too, no read has to take it, and no free can come before it.
    fn is_eager(&mut self, thread: &Thread) -> Decided<bool> {
        let (subject, event) = (self.layout.subject, &self.layout.structure[thread.at]);
        if event.thread == INIT_THREAD {
            return Ok(true);
        }
        let region = event.location.as_constant().and_then(|cell| subject.region_of(cell));
        let is_alone = event.thread == 0 && subject.program.threads.len() == 1;
        let is_unshared = is_alone || region.is_some_and(|region| region.is_global);
        let is_plain = event.read.is_none() && !(self.ordered_sc && event.order == Order::SeqCst);
        match event.kind {
            _ if !self.reductions.eager_writes => Ok(false),
            Kind::Write if is_plain && is_unshared => self.horizons.gains_nothing_by_waiting(thread.at),
            Kind::Alloc => Ok(true),
            _ => Ok(false),
        }
    }

    /// Whether there may be something to gain by running later events before the thread's next.
    fn may_be_overtaken(&mut self, state: &State, thread: &Thread) -> Decided<bool> {
        let event = &self.layout.structure[thread.at];
        if event.read.is_some() {
            return self.may_wait_to_write(state, thread);
        }
        Ok(event.kind.is_memory() && !self.is_eager(thread)?)
    }

    /// Whether the write of an RMW, which is the thread's next event, should be left for later too. It matters only
    /// where an effect can overtake it and lead to the free of its block.
    fn may_wait_to_write(&mut self, state: &State, thread: &Thread) -> Decided<bool> {
        if !self.reductions.whole_rmws {
            return Ok(true);
        }
        let layout = self.layout;
        let address = state.evaluate(layout, thread, layout.structure[thread.at].location);
        let is_in_block =
            address.and_then(|cell| layout.subject.region_of(cell)).is_some_and(|region| !region.is_global);
        Ok(layout.has_frees && is_in_block && self.horizons.has_overtakers(thread.at)?)
    }

    fn in_order(&mut self, from: &Transition, index: usize) -> Decided<Vec<Transition>> {
        let id = from.state.threads[index].at;
        let mut all = Vec::new();
        for next in self.run_next(from, index) {
            let Some(next) = self.settle(next, index) else { continue };
            let writer = next.state.threads.iter().position(|thread| self.layout.structure[thread.at].read == Some(id));
            match writer.filter(|_| !next.is_stuck) {
                Some(index) if !self.may_wait_to_write(&next.state, &next.state.threads[index])? => {
                    all.extend(self.in_order(&next, index)?);
                }
                _ => all.push(next),
            }
        }
        Ok(all)
    }

    /// Each way to run the thread's next event: a choice, an sc fence or a memory event.
    fn run_next(&mut self, from: &Transition, index: usize) -> Vec<Transition> {
        let (layout, thread) = (self.layout, &from.state.threads[index]);
        let (id, event) = (thread.at, &layout.structure[thread.at]);
        if event.kind == Kind::Choice {
            let take = |arm: &EventId| {
                let mut next = from.clone();
                choose_path(layout, &mut next.state, index, *arm);
                next
            };
            return event.next.iter().map(take).collect();
        }
        if event.kind == Kind::Fence {
            return vec![self.sc_fence(from.clone(), index)];
        }
        let address = from.state.evaluate(layout, thread, event.location);
        let value = from.state.evaluate(layout, thread, event.stores).filter(|_| event.kind != Kind::Read);
        // An initial value is the only one that may be arbitrary.
        let lacks_value = value.is_none() && event.kind != Kind::Read && event.thread != INIT_THREAD;
        if address.is_none() || lacks_value {
            self.leave_gap(|event| Gap::NoValue { event }, id);
            return Vec::new();
        }
        self.perform(from, index, Action { event: id, address, value })
    }

    fn sc_fence(&self, mut next: Transition, index: usize) -> Transition {
        let State { threads, sc, .. } = &mut next.state;
        let thread = &mut threads[index];
        next.acts.push(Act { event: thread.at, access: None, overtakes: None, retries: 0 });
        thread.views.pass_fence(Order::Acquire);
        thread.views.current.join(sc);
        thread.views.pass_fence(Order::Release);
        // The order of sc fences is no part of `hb`, so it carries no marks.
        sc.stamps.clone_from(&thread.views.current.stamps);
        thread.at = self.layout.structure[thread.at].next[0];
        thread.tip = thread.tip.max(thread.at);
        next
    }

    fn leap(&mut self, from: &Transition, index: usize, leap: Leap) -> Decided<Vec<Transition>> {
        let (layout, mut from) = (self.layout, from.clone());
        choose_path(layout, &mut from.state, index, leap.tip);
        let merges = &mut from.state.threads[index].merges;
        if merges_in(leap.merges).len() > merges_in(*merges).len() {
            *merges = leap.merges;
        }
        let (state, thread) = (&from.state, &from.state.threads[index]);
        if state.evaluate(layout, thread, layout.structure[thread.tip].restriction) == Some(0) {
            return Ok(Vec::new());
        }
        let actions = if layout.structure[leap.event].kind == Kind::Read {
            self.early_reads(state, thread, leap.event)?
        } else {
            Vec::from_iter(self.early_effect(state, thread, leap.event)?)
        };
        let mut all = Vec::new();
        for action in actions {
            for next in self.perform(&from, index, action) {
                all.extend(self.settle(next, index));
            }
        }
        Ok(all)
    }

    /// A read does not wait for its address. It guesses a cell, or that there is none, and is checked when it is passed.
    fn early_reads(&mut self, state: &State, thread: &Thread, event: EventId) -> Decided<Vec<Action>> {
        let layout = self.layout;
        let follows_effect =
            thread.ahead.iter().any(|done| done.event > event && layout.structure[done.event].kind.is_effect());
        if follows_effect
            && !self.horizons.length_may_matter(thread.at, event)?
            && !(Moment { horizons: &mut self.horizons, state, thread }).is_clear(event)?
        {
            return Ok(Vec::new());
        }
        let addresses: Vec<Option<i64>> = match state.evaluate(layout, thread, layout.structure[event].location) {
            Some(known) => vec![Some(known)],
            None => layout.addresses.iter().copied().map(Some).chain([None]).collect(),
        };
        Ok(addresses.into_iter().map(|address| Action { event, address, value: None }).collect())
    }

    fn early_effect(&mut self, state: &State, thread: &Thread, event: EventId) -> Decided<Option<Action>> {
        let Effect { address, value } = match (Moment { horizons: &mut self.horizons, state, thread }).judge(event)? {
            Early::Waits => return Ok(None),
            Early::Justified(effect) => effect,
            Early::Guessed(effect) => {
                self.has_guessed = true;
                effect
            }
            Early::Unknown => {
                self.leave_gap(|event| Gap::LoopLength { event }, event);
                return Ok(None);
            }
        };
        Ok(Some(Action { event, address: Some(address), value: Some(value) }))
    }
}

/// Commits a thread to the path to `tip`, and so to the choices on the way.
pub fn choose_path(layout: &Layout<'_>, state: &mut State, index: usize, tip: EventId) {
    let old = state.threads[index].tip;
    state.threads[index].tip = old.max(tip);
    for pair in layout.between(old, old.max(tip)).windows(2) {
        let (event, next) = (&layout.structure[pair[0]], pair[1]);
        if event.kind == Kind::Choice {
            state.set_value(pair[0], (event.next[0] == next).into());
        }
    }
}
