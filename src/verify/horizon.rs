//! Which events may run out of program order. `rules/enable.dl` and the model's `nta` decide; this asks them.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::Layout;
use super::state::{State, Thread};
use crate::datalog::{Tables, merges_in, merges_upto, vary};
use crate::events::{EventId, Kind};
use crate::oracle::{self, Symbol, Term};
use crate::search::{Edges, Orderer, Prepared};
use crate::stop::{self, Decided};
use crate::syntax::Order;

/// An event that is not the next in program order, with all that it must follow done.
#[derive(Clone, Copy)]
pub struct Leap {
    pub event: EventId,
    /// The merges at and above it.
    pub merges: i64,
    /// How far running it chooses the path: an RMW's read decides whether its write follows.
    pub tip: EventId,
}

/// An event in one forwarding context.
#[derive(Default)]
struct Version {
    renaming: i64,
    after: Vec<EventId>,
    when: Option<Term>,
    overtakes: Vec<(EventId, Term)>,
    liftable: bool,
}

/// The first event not passed, the tip, the merges, and the events that have run early.
type Position = (EventId, EventId, i64, Vec<EventId>);

pub struct Horizons<'a> {
    layout: &'a Layout<'a>,
    prepared: &'a Prepared<'a>,
    orderer: Orderer<'a>,
    /// Whether sc events must run in program order.
    ordered_sc: bool,
    /// Whether the model orders by dependencies, rather than by all of program order.
    semantic: bool,
    versions: FxHashMap<EventId, Rc<Vec<(i64, Version)>>>,
    preceding: FxHashMap<(EventId, i64, EventId), Rc<Vec<EventId>>>,
    overtakers: FxHashMap<EventId, Rc<Overtakers>>,
    leaps: FxHashMap<Position, Rc<Vec<Leap>>>,
}

/// What may be gained by leaving an event for later.
#[derive(Default)]
struct Overtakers {
    /// The effects that may run before it.
    effects: Vec<EventId>,
    /// Whether merging it lets some effect be lifted.
    helps_lifting: bool,
}

fn is_merged(merges: i64, event: EventId) -> bool {
    merges_in(merges).iter().any(|merge| merge[0] == i64::from(event))
}

impl<'a> Horizons<'a> {
    pub fn new(layout: &'a Layout<'a>, prepared: &'a Prepared<'a>, ordered_sc: bool) -> Self {
        let (versions, preceding, overtakers, leaps) = Default::default();
        let semantic = prepared.model.orders_by("chosen_dp");
        Self {
            layout,
            prepared,
            orderer: Orderer::new(prepared),
            ordered_sc,
            semantic,
            versions,
            preceding,
            overtakers,
            leaps,
        }
    }

    fn versions(&mut self, event: EventId) -> Decided<Rc<Vec<(i64, Version)>>> {
        if let Some(known) = self.versions.get(&event) {
            return Ok(known.clone());
        }
        let structure = self.layout.structure;
        let leaf =
            std::iter::successors(Some(event), |id| structure[*id].next.first().copied()).last().unwrap_or(event);
        let tables: Arc<Tables> = if self.semantic { self.prepared.path_tables(leaf)? } else { Arc::default() };
        let mut found: FxHashMap<i64, Version> = FxHashMap::from_iter([(0, Version::default())]);
        for name in ["runs_as", "runs_after", "runs_when", "overtakes_when", "liftable"] {
            for row in tables.rows(self.prepared.model.set.declared(name)).filter(|row| row[0] == i64::from(event)) {
                let version = found.entry(row[1]).or_default();
                match name {
                    "runs_as" => version.renaming = row[2],
                    "runs_after" => version.after.push(row[2] as EventId),
                    "runs_when" => version.when = Some(Term::from_id(row[2])),
                    "overtakes_when" => version.overtakes.push((row[2] as EventId, Term::from_id(row[3]))),
                    _ => version.liftable = true,
                }
            }
        }
        let mut found: Vec<(i64, Version)> = found.into_iter().collect();
        found.sort_by_key(|version| (merges_in(version.0).len(), merges_in(version.0)));
        Ok(self.versions.entry(event).or_insert(Rc::new(found)).clone())
    }

    fn with_version<T>(&mut self, event: EventId, merges: i64, read: impl FnOnce(&Version) -> T) -> Decided<Option<T>> {
        Ok(self
            .versions(event)?
            .iter()
            .find(|version| version.0 == merges_upto(merges, event))
            .map(|version| read(&version.1)))
    }

    /// The events that the model's thread order puts before a leap.
    fn preceding(&mut self, Leap { event, merges, tip }: Leap) -> Decided<Rc<Vec<EventId>>> {
        if let Some(known) = self.preceding.get(&(event, merges, tip)) {
            return Ok(known.clone());
        }
        let structure = self.layout.structure;
        let mut path = structure.path_to(event);
        path.retain(|id| structure[*id].kind.is_memory() && !is_merged(merges, *id));
        let mut ppo = Vec::new();
        for &later in &path {
            self.with_version(later, merges, |version| {
                ppo.extend(version.after.iter().map(|earlier| (*earlier, later)))
            })?;
        }
        let order = self.orderer.order(tip, &Edges { ppo, ..Edges::default() })?;
        let is_sc = |id: EventId| self.ordered_sc && structure[id].order == Order::SeqCst;
        path.retain(|id| *id != event && (order.contains(&(*id, event)) || (is_sc(*id) && is_sc(event))));
        Ok(self.preceding.entry((event, merges, tip)).or_insert(Rc::new(path)).clone())
    }

    /// The events at and below `from` in its thread, down to a fork or an sc fence, and to a reset if asked.
    fn below(&self, from: EventId, stop_at_resets: bool) -> Vec<EventId> {
        let (mut found, mut pending) = (Vec::new(), vec![from]);
        while let Some(id) = pending.pop() {
            let event = &self.layout.structure[id];
            let is_barrier = event.kind == Kind::Fork
                || (event.kind == Kind::Fence && event.order == Order::SeqCst && self.ordered_sc);
            if !(is_barrier || stop_at_resets && self.layout.resets.contains_key(&id)) {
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
        let (structure, mut found) = (self.layout.structure, Overtakers::default());
        let effects = self
            .below(waiting, false)
            .into_iter()
            .skip(1)
            .filter(|id| matches!(structure[*id].kind, Kind::Write | Kind::Alloc | Kind::Free));
        for event in effects {
            stop::check()?;
            for (merges, version) in self.versions(event)?.iter() {
                let helps = is_merged(*merges, waiting) && version.liftable;
                let is_new = !is_merged(*merges, waiting) && found.effects.last() != Some(&event);
                if helps
                    || (is_new
                        && !self.preceding(Leap { event, merges: *merges, tip: event })?.contains(&waiting)
                        && self.may_do_without(waiting, event, *merges, version))
                {
                    found.effects.push(event);
                    found.helps_lifting |= helps;
                }
            }
        }
        Ok(self.overtakers.entry(waiting).or_insert(Rc::new(found)).clone())
    }

    /// Whether, for some values, all the other reads justify the effect.
    fn may_do_without(&self, read: EventId, effect: EventId, merges: i64, version: &Version) -> bool {
        let (structure, Some(when)) = (self.layout.structure, version.when) else { return true };
        let others = (0..effect).filter(|id| {
            *id != read && matches!(structure[*id].kind, Kind::Read | Kind::Choice) && !is_merged(merges, *id)
        });
        let fixed = fix(when, version.renaming, others.map(|id| (id, Term::of_event(id))));
        oracle::satisfiable_without_solver(structure[effect].restriction & oracle::for_all(fixed)) != Some(false)
    }

    /// Whether nothing is lost by running the thread's next event, a write or an allocation, before all others.
    pub fn gains_nothing_by_waiting(&mut self, event: EventId) -> Decided<bool> {
        Ok(!self.semantic || !self.overtakers(event)?.helps_lifting)
    }

    /// Whether an effect at or below `event` may run before the thread's next event.
    pub fn leads_to_an_overtaker(&mut self, waiting: EventId, event: EventId) -> Decided<bool> {
        let below = event..=self.layout.structure[event].last;
        Ok(self.overtakers(waiting)?.effects.iter().any(|effect| below.contains(effect)))
    }

    /// The events that order alone lets the thread run early. A read does so only for the sake of an effect.
    pub fn leaps(&mut self, thread: &Thread) -> Decided<Rc<Vec<Leap>>> {
        let position = (thread.at, thread.tip, thread.merges, thread.ahead.iter().map(|done| done.event).collect());
        if let Some(known) = self.leaps.get(&position) {
            return Ok(known.clone());
        }
        let (structure, overtakers) = (self.layout.structure, self.overtakers(thread.at)?);
        let settled = thread.ahead.last().map_or(thread.at - 1, |done| done.event);
        let is_over = |id: EventId| id < thread.at || thread.done(id).is_some();
        let is_compatible = |id: EventId| {
            (id..=structure[id].last).contains(&thread.tip) || (thread.tip..=structure[thread.tip].last).contains(&id)
        };
        let mut leaps = Vec::new();
        for event in self.below(thread.at, true).into_iter().skip(1) {
            if !structure[event].kind.is_memory()
                || is_over(event)
                || is_merged(thread.merges, event)
                || !is_compatible(event)
                || !self.leads_to_an_overtaker(thread.at, event)?
            {
                continue;
            }
            let next = structure[event].next[0];
            let tips = match &structure[next] {
                _ if structure[event].kind != Kind::Read || !structure[event].exclusive => vec![event],
                write if write.read == Some(event) => vec![next],
                test if test.kind == Kind::Branch && structure[test.next[0]].read == Some(event) => test.next.to_vec(),
                _ => vec![event],
            };
            for &(merges, _) in self.versions(event)?.iter() {
                let mut new = merges_in(merges)
                    .iter()
                    .filter(|merge| !merges_in(thread.merges).contains(merge))
                    .map(|merge| merge[0] as EventId);
                let agrees = merges_upto(merges, settled.min(event)) == merges_upto(thread.merges, settled.min(event))
                    && new.all(|id| !is_over(id) && (id != thread.at || overtakers.helps_lifting));
                for leap in tips.iter().filter(|tip| agrees && is_compatible(**tip)).map(|tip| Leap {
                    event,
                    merges,
                    tip: *tip,
                }) {
                    if self.preceding(leap)?.iter().all(|id| is_over(*id) || is_merged(thread.merges, *id)) {
                        leaps.push(leap);
                    }
                }
            }
        }
        Ok(self.leaps.entry(position).or_insert(Rc::new(leaps)).clone())
    }

    fn holds(&self, state: &State, thread: &Thread, event: EventId, renaming: i64, predicate: Term) -> Decided<bool> {
        let known = state.values.iter().filter(|known| known.0 < event && thread.neighbour(known.0).is_none());
        oracle::valid(fix(predicate, renaming, known.map(|known| (known.0, known.1.into()))))
    }

    /// Whether the reads so far keep `later` apart from each access that it overtakes and may alias.
    pub fn is_clear(&mut self, state: &State, thread: &Thread, later: EventId) -> Decided<bool> {
        let Some((renaming, pairs)) =
            self.with_version(later, thread.merges, |version| (version.renaming, version.overtakes.clone()))?
        else {
            return Ok(true);
        };
        for (earlier, clear) in pairs.into_iter().filter(|_| self.prepared.model.orders_by("chosen_ppo")) {
            let is_waiting =
                earlier >= thread.at && thread.done(earlier).is_none() && thread.neighbour(earlier).is_none();
            if is_waiting && !self.holds(state, thread, later, renaming, clear)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The address and value of an early effect, if the reads so far justify it.
    pub fn justified(&mut self, state: &State, thread: &Thread, effect: EventId) -> Decided<Option<(i64, i64)>> {
        let (layout, event) = (self.layout, &self.layout.structure[effect]);
        let Some((renaming, when)) =
            self.with_version(effect, thread.merges, |version| (version.renaming, version.when))?
        else {
            return Ok(None);
        };
        let Some(when) = when else {
            return Ok(state.evaluate(layout, thread, event.location).zip(state.evaluate(layout, thread, event.value)));
        };
        // If it is justified, any values of the other reads that lead here give its address and its value.
        let leaf = std::iter::successors(Some(effect), |id| layout.structure[*id].next.first().copied())
            .last()
            .unwrap_or(effect);
        let [mut reached, guaranteed, location, value] =
            [event.restriction, layout.structure[leaf].value, event.location, event.value]
                .map(|term| known(layout, state, thread, term));
        if oracle::satisfiable(reached & guaranteed)? {
            reached = reached & guaranteed;
        }
        let pick = |term: Term, given: Term| {
            term.as_constant().map_or_else(|| oracle::example(term, given), |constant| Ok(Some(constant)))
        };
        let Some(address) = pick(location, reached)?.filter(|_| reached != Term::FALSE) else { return Ok(None) };
        let Some(stored) = pick(value, reached & location.equals(address.into()))? else { return Ok(None) };
        let mut run: FxHashMap<Symbol, Term> = FxHashMap::default();
        let mut given = reached & location.equals(address.into()) & value.equals(stored.into());
        let when = known(layout, state, thread, when);
        for symbol in when.symbols().into_iter().filter(|symbol| !matches!(symbol, Symbol::Other(_))) {
            let example = pick(symbol.into(), given)?.unwrap_or(0).into();
            given = given.with(symbol, example);
            run.insert(symbol, example);
        }
        let mut early: FxHashSet<EventId> =
            thread.ahead.iter().map(|done| done.event).filter(|id| *id < effect).collect();
        early.insert(effect);
        for id in early {
            if !self.is_clear(state, thread, id)? {
                return Ok(None);
            }
        }
        Ok(self
            .holds(state, thread, effect, renaming, when.substitute(&mut |symbol| run.get(&symbol).copied()))?
            .then_some((address, stored)))
    }
}

/// `term` with the reads that have run, and those forwarded from them, at their values.
fn known(layout: &Layout<'_>, state: &State, thread: &Thread, term: Term) -> Term {
    term.substitute(&mut |symbol| {
        let Symbol::Event(read) = symbol else { return None };
        state
            .value(read)
            .map(Term::from)
            .or_else(|| Some(known(layout, state, thread, layout.structure[thread.neighbour(read)?].value)))
    })
}

/// `predicate` with these reads fixed in the other runs of their thread.
fn fix(predicate: Term, renaming: i64, values: impl Iterator<Item = (EventId, Term)>) -> Term {
    let values: FxHashMap<Term, Term> =
        values.map(|(read, value)| (vary(renaming, Term::of_event(read)), value)).collect();
    predicate.rewrite(&mut |term| values.get(&term).copied().filter(|_| term.as_symbol().is_some()))
}
