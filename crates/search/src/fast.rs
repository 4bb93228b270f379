//! Asks a model's bit-matrix plan about candidates. A matrix keeps its value until one of its sources is invalidated.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_datalog::bits::{Causes, Matrix, Plan, Run};
use smrd_datalog::shipped::ChoiceFact;
use smrd_program::events::EventId;

use crate::candidate::{Candidate, Link};
use crate::edges::{Bound, Order, Packed, Pair, Parts};
use crate::fault::{Fault, USE_AFTER_FREE};
use crate::graph::{Ends, Graph, Origin};
use crate::loader::{Loader, cause};
use crate::prepared::Prepared;
use crate::subject::Subject;

/// What the cached frames of one judge may take.
const CACHED_BYTES: usize = 24 << 20;
/// The same for one pruner. It seldom comes back to a frame, so it gains more if they all fit the processor's cache.
const CACHED_BYTES_OF_A_PRUNER: usize = 4 << 20;

/// A candidate that has one fault tends to have several.
const USUAL_FAULTS: usize = 16;

pub struct Fast<'a> {
    subject: &'a Subject,
    plan: &'a Plan,
    loader: Loader<'a>,
    /// Those of the last graph, and the place of their frame.
    ends: Ends,
    current: usize,
    /// Some of these are spare, and in no place of `places`.
    frames: Vec<Frame<'a>>,
    places: FxHashMap<Ends, usize>,
    /// The most that a frame has taken.
    frame_bytes: usize,
    cached_bytes: usize,
    /// How often it has turned to other paths.
    turns: u64,
    /// A place among the plan's violations.
    last_broken: usize,
    /// That of the one which only a cycle of po ∪ rf can break, if the model is known to have it.
    thin_air: Option<usize>,
}

/// What the graphs on the same paths share. Its matrices are those of the last of them, which the next is much like.
struct Frame<'a> {
    ends: Ends,
    /// A count of `turns`.
    last_used: u64,
    events: Rc<[EventId]>,
    po: Matrix,
    /// While these stay, so do the facts that follow from them.
    places: Vec<Place>,
    links: Vec<Link>,
    /// The bound that the matrices have, if it is a packed one. It stays from one candidate to the next.
    packed: Option<Parts>,
    beside: Beside,
    run: Run<'a>,
}

/// The upper bound that was last tried beside the matrices.
#[derive(Default)]
struct Beside {
    bound: Option<Parts>,
    /// Its dp and ppo.
    edges: Matrix,
}

/// The cell of an access, the position of a write in it, and whether a read finds it unwritten. They are all numbers, so
/// that two places compare without a branch.
#[derive(Clone, Copy, Default)]
struct Place {
    /// From 1, and 0 for none.
    cell: u32,
    position: u32,
    is_unwritten: u32,
}

/// Gives the events the places that they have in the graph, and tells what that changes.
#[inline]
fn update_places(places: &mut [Place], events: &[EventId], graph: &Graph<'_>) -> Causes {
    let mut differing = Place::default();
    for (known, &event) in places.iter_mut().zip(events) {
        let slot = &graph[event];
        let cell = slot.cell.map_or(0, |cell| cell + 1);
        let place =
            Place { cell, position: slot.position, is_unwritten: matches!(slot.origin, Origin::Unwritten).into() };
        differing.cell |= known.cell ^ place.cell;
        differing.position |= known.position ^ place.position;
        differing.is_unwritten |= known.is_unwritten ^ place.is_unwritten;
        *known = place;
    }
    let when = |bits: u32, causes: Causes| if bits == 0 { 0 } else { causes };
    when(differing.cell, cause::CELLS)
        | when(differing.position, cause::COHERENCE_ORDER)
        | when(differing.is_unwritten, cause::UNWRITTEN)
}

fn are_same(held: Option<&Parts>, parts: &[Rc<Packed>]) -> bool {
    held.is_some_and(|held| held.iter().map(Rc::as_ptr).eq(parts.iter().map(Rc::as_ptr)))
}

/// The value of one of the plan's nodes.
struct Value<'m> {
    matrix: &'m Matrix,
    /// The event that each row and column stands for.
    events: &'m [EventId],
}

impl<'a> Fast<'a> {
    /// `None` if the model's rules, or this program's relations, do not fit the bit matrices.
    pub fn new(prepared: &'a Prepared<'a>) -> Option<Self> {
        let plan = prepared.plan?;
        let loader = Loader::new(prepared, plan, prepared.fixed_index.as_ref()?);
        Some(Self {
            subject: prepared.subject,
            plan,
            loader,
            ends: Ends::new(),
            current: 0,
            frames: Vec::new(),
            places: FxHashMap::default(),
            frame_bytes: 0,
            cached_bytes: CACHED_BYTES,
            turns: 0,
            last_broken: 0,
            thin_air: prepared.model.thin_air_axiom(plan),
        })
    }

    pub fn for_partial_graphs(prepared: &'a Prepared<'a>) -> Option<Self> {
        Some(Self { cached_bytes: CACHED_BYTES_OF_A_PRUNER, ..Self::new(prepared)? })
    }

    /// Turns to another candidate.
    pub fn load(&mut self, candidate: &Candidate<'_>) {
        let graph = candidate.graph;
        if self.ends.len() != graph.strands.len() || self.ends.iter().zip(graph.ends()).any(|(own, end)| *own != end) {
            self.ends.clear();
            self.ends.extend(graph.ends());
            self.enter_frame(graph);
            self.turns += 1;
            self.frames[self.current].last_used = self.turns;
        }
        let Frame { events, places, links, packed, run, .. } = &mut self.frames[self.current];
        let mut changed = if packed.is_some() { cause::CANDIDATE } else { cause::CANDIDATE | cause::CHOICE };
        changed |= update_places(places, events, graph);
        if links[..] != candidate.links[..] {
            links.clear();
            links.extend_from_slice(&candidate.links);
            changed |= cause::LINKS;
        }
        run.invalidate(changed);
    }

    /// Turns to other paths.
    fn enter_frame(&mut self, graph: &Graph<'_>) {
        if let Some(&place) = self.places.get(&self.ends) {
            self.current = place;
            self.loader.enter(self.frames[place].events.clone());
            return;
        }
        self.current = self.free_place();
        self.places.insert(self.ends.clone(), self.current);
        let frame = &mut self.frames[self.current];
        frame.ends.clone_from(&self.ends);
        frame.events = graph.occurring().into();
        frame.places.resize(frame.events.len(), Place::default());
        frame.packed = None;
        frame.beside.bound = None;
        frame.run.resize(frame.events.len());
        self.loader.enter(frame.events.clone());
        self.loader.program_order(&mut frame.po);
    }

    /// A new frame while there is room, and then the one that has gone unused for longest.
    fn free_place(&mut self) -> usize {
        // The frame before this one has been used, and tells how much room one takes.
        if self.frames.len() * self.frame_bytes <= self.cached_bytes || self.turns.is_power_of_two() {
            let bytes = self.frames.get(self.current).map_or(0, |frame| frame.run.bytes());
            self.frame_bytes = self.frame_bytes.max(bytes);
        }
        if self.frames.len() * self.frame_bytes > self.cached_bytes
            && let Some((place, oldest)) = self.frames.iter().enumerate().min_by_key(|(_, frame)| frame.last_used)
        {
            self.places.remove(&oldest.ends);
            return place;
        }
        let (ends, events, po, places, links, packed, beside) = Default::default();
        self.frames.push(Frame {
            ends,
            last_used: 0,
            events,
            po,
            places,
            links,
            packed,
            beside,
            run: Run::new(self.plan),
        });
        self.frames.len() - 1
    }

    /// Turns to another choice for the same graph.
    pub fn change_choice(&mut self, bound: Bound<'_>) {
        let packed = if let Bound::Packed(parts) = bound { Some(parts) } else { None };
        if !packed.is_some_and(|parts| self.holds(parts)) {
            let frame = &mut self.frames[self.current];
            frame.packed = packed.map(Parts::from);
            frame.run.invalidate(cause::CHOICE);
        }
    }

    /// Whether the matrices have this very bound already.
    pub fn holds(&self, parts: &[Rc<Packed>]) -> bool {
        are_same(self.frames[self.current].packed.as_ref(), parts)
    }

    /// Whether `nta` under the `lower` bound, which the matrices have, gets no cycle from the edges of `upper`.
    pub fn stays_acyclic(&mut self, candidate: &Candidate<'_>, lower: Bound<'_>, upper: &Parts) -> bool {
        let Some(nta) = self.plan.nta else { return false };
        let Frame { events, po, beside, run, .. } = &mut self.frames[self.current];
        if !are_same(beside.bound.as_ref(), upper) {
            let is_set = false;
            beside.edges.reset(events.len(), is_set);
            for fact in [ChoiceFact::ChosenDp, ChoiceFact::ChosenPpo] {
                self.loader.fill_chosen(fact, Bound::Packed(upper), po, &mut beside.edges);
            }
            beside.bound = Some(upper.clone());
        }
        let order = run.value(nta, &mut |source, out| self.loader.fill(source, candidate, lower, po, out));
        order.is_none_or(|order| order.is_acyclic_with(&beside.edges))
    }

    /// `None` if it is empty. Most axioms and faults are known to be, from the last candidate.
    #[inline]
    fn value(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Option<Value<'_>> {
        if self.frames[self.current].run.is_known_empty(node) { None } else { self.evaluate(node, candidate, bound) }
    }

    #[inline(never)]
    fn evaluate(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Option<Value<'_>> {
        let Frame { events, po, run, .. } = &mut self.frames[self.current];
        let matrix = run.value(node, &mut |source, out| self.loader.fill(source, candidate, bound, po, out))?;
        Some(Value { matrix, events })
    }

    /// Whether the graph has a violation that nothing added later can remove.
    pub fn rejects_partial(&mut self, graph: &Graph<'_>) -> bool {
        let candidate = Candidate::partial(self.subject, graph);
        self.load(&candidate);
        let (plan, sure) = (self.plan, self.axiom_kept_by(graph));
        let mut axioms = plan.lasting_violations.iter().enumerate().filter(|(axiom, _)| Some(*axiom) != sure);
        axioms.any(|(_, node)| self.value(*node, &candidate, Bound::Least).is_some())
    }

    /// Unless the walk has speculated, it has added the events in an order of po ∪ rf, and every bound stays within that.
    #[inline]
    fn axiom_kept_by(&self, graph: &Graph<'_>) -> Option<usize> {
        self.thin_air.filter(|_| graph.speculations == 0)
    }

    /// Lists the pairs of the coherent order, but not of program order, that end at the latest event of some thread.
    /// The graph must be the one that `rejects_partial` saw last.
    pub fn synchronised(&mut self, graph: &Graph<'_>, mut visit: impl FnMut(EventId, EventId)) {
        let Some(node) = self.plan.coherent_order else { return };
        let latest = |end: EventId| {
            let mut above = std::iter::successors(Some(end), |event| graph.structure[*event].previous);
            above.find_map(|event| self.loader.number(event))
        };
        let lasts: SmallVec<[usize; 16]> = self.ends.iter().filter_map(|end| latest(*end)).collect();
        let candidate = Candidate::partial(self.subject, graph);
        let Some(Value { matrix, events }) = self.value(node, &candidate, Bound::Least) else { return };
        for last in lasts {
            for earlier in (0..events.len()).filter(|earlier| matrix.contains(*earlier, last)) {
                if !graph.structure.precedes(events[earlier], events[last]) {
                    visit(events[earlier], events[last]);
                }
            }
        }
    }

    pub fn is_violated(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> bool {
        let (plan, sure) = (self.plan, self.axiom_kept_by(candidate.graph));
        // The axiom that was broken last is the likeliest to spare the others.
        let mut axioms = (self.last_broken..plan.violations.len()).chain(0..self.last_broken);
        let broken = axioms
            .find(|axiom| Some(*axiom) != sure && self.value(plan.violations[*axiom].1, candidate, bound).is_some());
        self.last_broken = broken.unwrap_or(self.last_broken);
        broken.is_some()
    }

    pub fn faults(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for &(kind, node) in &self.plan.undefined {
            if let Some(Value { matrix, events }) = self.value(node, candidate, bound) {
                faults.reserve(USUAL_FAULTS.saturating_sub(faults.len()));
                matrix.for_each(|row, column| faults.push(Fault { kind, event: events[row], other: events[column] }));
            }
        }
        faults
    }

    /// Whether it has one other than a use-after-free. The paper's rules for those look at no choice.
    pub fn has_a_lasting_fault(&mut self, candidate: &Candidate<'_>) -> bool {
        let plan = self.plan;
        let mut others = plan.undefined.iter().filter(|(kind, _)| *kind != *USE_AFTER_FREE);
        others.any(|(_, node)| self.value(*node, candidate, Bound::Least).is_some())
    }

    pub fn nta(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Order {
        let mut pairs = Order::default();
        if let Some(node) = self.plan.nta {
            self.add_pairs(node, candidate, bound, &mut pairs);
        }
        pairs
    }

    pub fn outside_nta(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        pairs: impl Iterator<Item = Pair>,
    ) -> Vec<Pair> {
        let numbered: Vec<_> =
            pairs.map(|pair| (pair, self.loader.number(pair.0).zip(self.loader.number(pair.1)))).collect();
        let order = self.plan.nta.and_then(|nta| self.value(nta, candidate, bound));
        let is_ordered =
            |(row, column): (usize, usize)| order.as_ref().is_some_and(|nta| nta.matrix.contains(row, column));
        numbered.into_iter().filter(|(_, numbers)| !numbers.is_some_and(is_ordered)).map(|(pair, _)| pair).collect()
    }

    pub fn add_wants_acquire(&mut self, candidate: &Candidate<'_>, pairs: &mut Order) {
        self.add_pairs(self.plan.wants_acquire, candidate, Bound::Least, pairs);
    }

    fn add_pairs(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>, pairs: &mut Order) {
        if let Some(Value { matrix, events }) = self.value(node, candidate, bound) {
            matrix.for_each(|row, column| {
                pairs.insert((events[row], events[column]));
            });
        }
    }

    /// The events whose edges may make the difference under this bound: those on a cycle of `nta`, and those on its way
    /// from one event of a fault to the other. No verdict rests on this being all of them.
    pub fn events_in_question(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        faults: &[Fault],
    ) -> Vec<EventId> {
        self.change_choice(bound);
        let numbers = |fault: &Fault| self.loader.number(fault.event).zip(self.loader.number(fault.other));
        let ends: Vec<(usize, usize)> = faults.iter().filter_map(numbers).collect();
        let Some(Value { matrix, events }) = self.plan.nta.and_then(|nta| self.value(nta, candidate, bound)) else {
            return Vec::new();
        };
        let leads = |from: usize, to: usize| from == to || matrix.contains(from, to);
        let is_in_question = |event: &usize| {
            matrix.contains(*event, *event) || ends.iter().any(|&(from, to)| leads(from, *event) && leads(*event, to))
        };
        (0..events.len()).filter(is_in_question).map(|event| events[event]).collect()
    }

    /// The merges in `can_merge` whose events, and all that they need merged, are `may_merge` with each other.
    pub fn admitted_merges(
        &mut self,
        candidate: &Candidate<'_>,
        may_merge: impl Fn(EventId, EventId) -> bool,
    ) -> Vec<Pair> {
        let mut merges = Vec::new();
        if let Some(Value { matrix, events }) = self.value(self.plan.can_merge, candidate, Bound::Least) {
            matrix.for_each(|row, column| {
                if row != column && may_merge(events[row], events[column]) {
                    merges.push((events[row], events[column]));
                }
            });
        }
        let rows: Vec<Option<usize>> = merges.iter().map(|(merged, _)| self.loader.number(*merged)).collect();
        if let Some(Value { matrix, events }) = self.value(self.plan.merge_needs, candidate, Bound::Least) {
            let mut rows = rows.into_iter();
            merges.retain(|&(merged, _)| {
                let mut are_met = true;
                if let Some(row) = rows.next().flatten() {
                    matrix.for_each_in_row(row, |needed| are_met &= may_merge(merged, events[needed]));
                }
                are_met
            });
        }
        merges
    }

    /// Whether the candidate admits all these merges together.
    pub fn admits(&mut self, candidate: &Candidate<'_>, merged: &[Pair]) -> bool {
        merged.iter().all(|merge| self.admits_among(candidate, *merge, merged))
    }

    /// Whether the merge is in `can_merge`, and all that `merge_needs` asks for is in `merged`.
    fn admits_among(&mut self, candidate: &Candidate<'_>, (event, neighbour): Pair, merged: &[Pair]) -> bool {
        let (Some(row), Some(column)) = (self.loader.number(event), self.loader.number(neighbour)) else {
            return false;
        };
        let can_merge = self.value(self.plan.can_merge, candidate, Bound::Least);
        if !can_merge.is_some_and(|value| value.matrix.contains(row, column)) {
            return false;
        }
        let Some(needs) = self.value(self.plan.merge_needs, candidate, Bound::Least) else { return true };
        let mut are_met = true;
        needs.matrix.for_each_in_row(row, |needed| {
            are_met &= merged.iter().any(|(other, _)| *other == needs.events[needed]);
        });
        are_met
    }
}
