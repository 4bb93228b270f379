//! Which events order alone lets run before an earlier one. `rules/enable.dl` and the model's `nta` decide; this asks.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::lengths::Lengths;
use super::state::Thread;
use super::versions::{Version, Versions, is_merged};
use smrd_base::stop::{self, Decided};
use smrd_datalog::shipped::Schema;
use smrd_datalog::{merges_in, merges_upto};
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::Order;
use smrd_search::{Edges, Orderer, Prepared};

/// An event that is not the next in program order, with all that it must follow done.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Leap {
    pub event: EventId,
    /// The merges at and above it.
    pub merges: i64,
    /// How far running it chooses the path: an RMW's read decides whether its write follows.
    pub tip: EventId,
}

/// All of a thread's state that decides its leaps.
#[derive(PartialEq, Eq, Hash)]
struct Position {
    at: EventId,
    tip: EventId,
    merges: i64,
    ahead: Vec<EventId>,
}

/// What may be gained by leaving an event for later.
#[derive(Default)]
struct Overtakers {
    /// The effects that may run before it.
    effects: Vec<EventId>,
    /// Whether merging it lets some effect be lifted.
    helps_lifting: bool,
}

pub struct Horizons<'a> {
    pub layout: &'a Layout<'a>,
    pub versions: Versions<'a>,
    /// Whether two accesses that may alias are ordered only where they do.
    pub parts_accesses: bool,
    orderer: Orderer<'a>,
    /// Whether sc events must run in program order.
    ordered_sc: bool,
    /// Whether an event runs early only for the sake of an effect.
    skips_idle_leaps: bool,
    preceding: FxHashMap<Leap, Rc<[EventId]>>,
    overtakers: FxHashMap<EventId, Rc<Overtakers>>,
    leaps: FxHashMap<Position, Rc<[Leap]>>,
    /// By the start of the thread.
    lengths: FxHashMap<EventId, Rc<Lengths>>,
}

impl<'a> Horizons<'a> {
    pub fn new(layout: &'a Layout<'a>, prepared: &'a Prepared<'a>, ordered_sc: bool, skips_idle_leaps: bool) -> Self {
        Self {
            layout,
            versions: Versions::new(prepared),
            parts_accesses: prepared.model.orders_by(Schema::ChosenPpo.name()),
            orderer: Orderer::new(prepared),
            ordered_sc,
            skips_idle_leaps,
            preceding: FxHashMap::default(),
            overtakers: FxHashMap::default(),
            leaps: FxHashMap::default(),
            lengths: FxHashMap::default(),
        }
    }

    /// The loops of the event's thread. A model without dependencies has none whose length could change one.
    pub fn lengths(&mut self, event: EventId) -> Decided<Rc<Lengths>> {
        let (structure, start) = (self.layout.structure, self.layout.structure[event].start);
        if let Some(known) = self.lengths.get(&start) {
            return Ok(known.clone());
        }
        let lengths = if self.versions.is_semantic {
            Lengths::of(structure, &mut self.versions, start)?
        } else {
            Lengths::default()
        };
        Ok(self.lengths.entry(start).or_insert(Rc::new(lengths)).clone())
    }

    pub fn length_may_matter(&mut self, waiting: EventId, event: EventId) -> Decided<bool> {
        Ok(self.lengths(event)?.may_matter(self.layout.structure, waiting, event))
    }

    /// The events that the model's thread order puts before a leap.
    fn preceding(&mut self, leap: Leap) -> Decided<Rc<[EventId]>> {
        if let Some(known) = self.preceding.get(&leap) {
            return Ok(known.clone());
        }
        let structure = self.layout.structure;
        let mut path = structure.path_to(leap.event);
        path.retain(|id| structure[*id].kind.is_memory() && !is_merged(leap.merges, *id));
        let mut ppo = Vec::new();
        for &later in &path {
            if let Some(version) = self.versions.under(later, leap.merges)? {
                ppo.extend(version.after.iter().map(|earlier| (*earlier, later)));
            }
        }
        let order = self.orderer.order(leap.tip, &Edges { ppo, ..Edges::default() })?;
        let is_sc = |id: EventId| self.ordered_sc && structure[id].order == Order::SeqCst;
        path.retain(|id| {
            *id != leap.event && (order.contains(&(*id, leap.event)) || (is_sc(*id) && is_sc(leap.event)))
        });
        Ok(self.preceding.entry(leap).or_insert(path.into()).clone())
    }

    /// The events below `from` in its thread, down to a fork, to an sc fence that is ordered, or to where `stops`.
    fn below(&self, from: EventId, stops: impl Fn(EventId) -> bool) -> Vec<EventId> {
        let structure = self.layout.structure;
        let mut found = Vec::new();
        let mut pending: Vec<EventId> = structure[from].next.iter().rev().copied().collect();
        while let Some(id) = pending.pop() {
            let event = &structure[id];
            let is_sc_fence = event.kind == Kind::Fence && event.order == Order::SeqCst && self.ordered_sc;
            if event.kind != Kind::Fork && !is_sc_fence && !stops(id) {
                found.push(id);
                pending.extend(event.next.iter().rev());
            }
        }
        found
    }

    fn overtakers(&mut self, waiting: EventId) -> Decided<Rc<Overtakers>> {
        if let Some(known) = self.overtakers.get(&waiting) {
            return Ok(known.clone());
        }
        let structure = self.layout.structure;
        let mut found = Overtakers::default();
        for effect in self.below(waiting, |_| false).into_iter().filter(|id| structure[*id].kind.is_effect()) {
            stop::check()?;
            let mut overtakes = false;
            for version in self.versions.all(effect)?.iter() {
                if is_merged(version.merges, waiting) {
                    found.helps_lifting |= version.liftable;
                    overtakes |= version.liftable;
                } else if !overtakes {
                    overtakes = self.may_overtake(waiting, effect, version)?;
                }
            }
            if overtakes {
                found.effects.push(effect);
            }
        }
        Ok(self.overtakers.entry(waiting).or_insert(Rc::new(found)).clone())
    }

    /// Whether no order holds the effect back and, for some values, the reads other than `waiting` justify it.
    fn may_overtake(&mut self, waiting: EventId, effect: EventId, version: &Version) -> Decided<bool> {
        if self.preceding(Leap { event: effect, merges: version.merges, tip: effect })?.contains(&waiting) {
            return Ok(false);
        }
        let Some(when) = version.when else { return Ok(true) };
        if self.length_may_matter(waiting, effect)? {
            return Ok(true);
        }
        let structure = self.layout.structure;
        let is_other_read = |id: &EventId| {
            *id != waiting
                && matches!(structure[*id].kind, Kind::Read | Kind::Choice)
                && !is_merged(version.merges, *id)
        };
        // Events on different arms can share a name in other runs, so only those above the effect are fixed.
        let others = (0..effect)
            .filter(is_other_read)
            .filter(|id| structure[*id].start != structure[effect].start || structure.is_below(effect, *id));
        let fixed = version.fix(when, others.map(|id| (id, Term::of_event(id))));
        Ok(oracle::satisfiable_without_solver(structure[effect].restriction & oracle::for_all(fixed)) != Some(false))
    }

    /// Whether nothing is lost by running the thread's next event, a write or an allocation, before all others.
    pub fn gains_nothing_by_waiting(&mut self, event: EventId) -> Decided<bool> {
        Ok(!self.versions.is_semantic || !self.overtakers(event)?.helps_lifting)
    }

    pub fn has_overtakers(&mut self, waiting: EventId) -> Decided<bool> {
        Ok(!self.overtakers(waiting)?.effects.is_empty())
    }

    /// Whether an effect that may run before `waiting` is at or below `event`, or follows it once a loop retries.
    pub fn leads_to_an_overtaker(&mut self, waiting: EventId, event: EventId) -> Decided<bool> {
        if !self.skips_idle_leaps {
            return Ok(true);
        }
        let structure = self.layout.structure;
        let mut root = event;
        // Going back in an inner loop can lead on to going back in an outer one, whose reset is later.
        for (_, reset) in self.layout.resets.range(waiting..=structure[waiting].last).rev() {
            if reset.target > waiting && structure.is_below(root, reset.target) && self.is_in_loop(event, reset.number)
            {
                root = reset.target;
            }
        }
        Ok(self.overtakers(waiting)?.effects.iter().any(|effect| structure.is_below(*effect, root)))
    }

    fn is_in_loop(&self, event: EventId, number: u32) -> bool {
        self.layout.structure[event].iteration_of(number).is_some()
    }

    /// The events that order alone lets the thread run early.
    pub fn leaps(&mut self, thread: &Thread) -> Decided<Rc<[Leap]>> {
        let ahead = thread.ahead.iter().map(|done| done.event).collect();
        let position = Position { at: thread.at, tip: thread.tip, merges: thread.merges, ahead };
        if let Some(known) = self.leaps.get(&position) {
            return Ok(known.clone());
        }
        let layout = self.layout;
        let mut leaps = Vec::new();
        for event in self.below(thread.at, |id| layout.resets.contains_key(&id)) {
            let is_open =
                layout.structure[event].kind.is_memory() && !thread.is_past(event) && self.fits_path(thread, event);
            if is_open && self.leads_to_an_overtaker(thread.at, event)? {
                self.add_leaps(thread, event, &mut leaps)?;
            }
        }
        Ok(self.leaps.entry(position).or_insert(leaps.into()).clone())
    }

    fn add_leaps(&mut self, thread: &Thread, event: EventId, leaps: &mut Vec<Leap>) -> Decided<()> {
        for version in self.versions.all(event)?.iter() {
            if !self.fits_merges(thread, event, version.merges)? {
                continue;
            }
            for tip in self.tips(event) {
                let leap = Leap { event, merges: version.merges, tip };
                if self.fits_path(thread, tip) && self.preceding(leap)?.iter().all(|id| thread.is_past(*id)) {
                    leaps.push(leap);
                }
            }
        }
        Ok(())
    }

    /// Whether the event is on the path that the thread has chosen, or on one that goes on from there.
    fn fits_path(&self, thread: &Thread, event: EventId) -> bool {
        self.layout.structure.is_below(thread.tip, event) || self.layout.structure.is_below(event, thread.tip)
    }

    /// Whether the merges agree with those that the thread has relied on, and leave alone what it has run.
    fn fits_merges(&mut self, thread: &Thread, event: EventId, merges: i64) -> Decided<bool> {
        let settled = thread.ahead.last().map_or(thread.at - 1, |done| done.event).min(event);
        if merges_upto(merges, settled) != merges_upto(thread.merges, settled) {
            return Ok(false);
        }
        // Running the next event gives all that merging it would, unless a counterpart needs it merged.
        let may_merge_next = !self.skips_idle_leaps || self.overtakers(thread.at)?.helps_lifting;
        let mut new = merges_in(merges).iter().filter(|merge| !merges_in(thread.merges).contains(merge));
        Ok(new.all(|[merged, _]| {
            let merged = *merged as EventId;
            !thread.has_run(merged) && (merged != thread.at || may_merge_next)
        }))
    }

    /// Where running the event may take the chosen path to. The read of a CAS goes on to one of its arms.
    fn tips(&self, event: EventId) -> Vec<EventId> {
        let structure = self.layout.structure;
        let next = structure[event].next[0];
        if structure[next].read == Some(event) {
            vec![next]
        } else if structure[next].kind == Kind::Branch && structure[structure[next].next[0]].read == Some(event) {
            structure[next].next.to_vec()
        } else {
            vec![event]
        }
    }
}
