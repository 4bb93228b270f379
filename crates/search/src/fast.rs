//! Asks a model's bit-matrix plan about candidates. A matrix keeps its value until one of its sources is invalidated.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_datalog::bits::{Matrix, Plan, Run};
use smrd_datalog::shipped::ExecutionFact;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::edges::{Bound, Order, Pair};
use crate::fault::Fault;
use crate::graph::Graph;
use crate::loader::{Feed, Loader};
use crate::prepared::Prepared;
use crate::subject::Subject;

/// Words of cached frames that one worker keeps.
const CACHED_WORDS: usize = 1 << 21;

/// The last event of each thread, which settles the events of a graph.
type Ends = SmallVec<[EventId; 16]>;

pub struct Fast<'a> {
    subject: &'a Subject,
    plan: &'a Plan,
    loader: Loader<'a>,
    varying: VaryingSources,
    /// Those of the last graph, and the place of their frame.
    ends: Ends,
    current: usize,
    /// Some of these are spare, and in no place of `places`.
    frames: Vec<Frame<'a>>,
    places: FxHashMap<Ends, usize>,
    /// The most that a frame has taken.
    frame_words: usize,
}

/// What the graphs on the same paths share. Its matrices are those of the last of them, which the next is much like.
struct Frame<'a> {
    events: Rc<[EventId]>,
    po: Matrix,
    /// The cell of each access. While these stay, so do the facts about locations.
    cells: Vec<Option<u32>>,
    run: Run<'a>,
}

/// The plan's sources that are not fixed, by what they change with.
#[derive(Default)]
struct VaryingSources {
    with_cells: Vec<usize>,
    with_candidate: Vec<usize>,
    with_choice: Vec<usize>,
}

impl VaryingSources {
    fn among(feeds: &[Feed]) -> Self {
        let mut varying = Self::default();
        for (source, feed) in feeds.iter().enumerate() {
            match feed {
                Feed::Fixed => {}
                Feed::Candidate {
                    fact: ExecutionFact::Occurs | ExecutionFact::SameLocation | ExecutionFact::InGlobal,
                    ..
                } => varying.with_cells.push(source),
                Feed::Candidate { .. } => varying.with_candidate.push(source),
                Feed::Choice(_) => varying.with_choice.push(source),
            }
        }
        varying
    }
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
        let plan = prepared.model.plan.as_ref()?;
        let loader = Loader::new(prepared, plan, prepared.fixed_index.as_ref()?);
        Some(Self {
            subject: prepared.subject,
            plan,
            varying: VaryingSources::among(&loader.feeds),
            loader,
            ends: Ends::new(),
            current: 0,
            frames: Vec::new(),
            places: FxHashMap::default(),
            frame_words: 0,
        })
    }

    /// Turns to another graph.
    pub fn load(&mut self, graph: &Graph<'_>) {
        if !self.ends.iter().copied().eq(graph.ends()) {
            self.ends = graph.ends().collect();
            self.enter_frame(graph);
        }
        let Frame { events, cells, run, .. } = &mut self.frames[self.current];
        if cells.iter().zip(events.iter()).any(|(known, event)| *known != graph[*event].cell) {
            cells.clear();
            cells.extend(events.iter().map(|event| graph[*event].cell));
            invalidate(run, &self.varying.with_cells);
        }
        invalidate(run, &self.varying.with_candidate);
        invalidate(run, &self.varying.with_choice);
    }

    /// Turns to other paths.
    fn enter_frame(&mut self, graph: &Graph<'_>) {
        if let Some(&place) = self.places.get(&self.ends) {
            self.current = place;
            self.loader.enter(self.frames[place].events.clone());
            return;
        }
        // The frame before this one has been used, and tells how much room one takes.
        let words = self.frames.get(self.current).map_or(0, |frame| frame.run.words());
        self.frame_words = self.frame_words.max(words);
        if self.places.len() * self.frame_words > CACHED_WORDS {
            self.places.clear();
        }
        self.current = self.places.len();
        self.places.insert(self.ends.clone(), self.current);
        if self.current == self.frames.len() {
            let (events, po, cells) = Default::default();
            self.frames.push(Frame { events, po, cells, run: Run::new(self.plan) });
        }
        let frame = &mut self.frames[self.current];
        frame.events = graph.occurring().into();
        frame.cells.resize(frame.events.len(), None);
        frame.run.resize(frame.events.len());
        self.loader.enter(frame.events.clone());
        self.loader.program_order(&mut frame.po);
    }

    /// Turns to another choice for the same graph.
    pub fn change_choice(&mut self) {
        invalidate(&mut self.frames[self.current].run, &self.varying.with_choice);
    }

    /// `None` if it is empty.
    fn value(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Option<Value<'_>> {
        let Frame { events, po, run, .. } = &mut self.frames[self.current];
        let matrix = run.value(node, &mut |source, out| self.loader.fill(source, candidate, bound, po, out))?;
        Some(Value { matrix, events })
    }

    /// Whether the graph has a violation that nothing added later can remove.
    pub fn rejects_partial(&mut self, graph: &Graph<'_>) -> bool {
        self.load(graph);
        let candidate = Candidate::partial(self.subject, graph);
        let plan = self.plan;
        plan.lasting_violations.iter().any(|node| self.value(*node, &candidate, Bound::Least).is_some())
    }

    pub fn is_violated(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> bool {
        let plan = self.plan;
        plan.violations.iter().any(|(_, node)| self.value(*node, candidate, bound).is_some())
    }

    pub fn faults(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for &(kind, node) in &self.plan.undefined {
            if let Some(Value { matrix, events }) = self.value(node, candidate, bound) {
                matrix.for_each(|row, column| faults.push(Fault { kind, event: events[row], other: events[column] }));
            }
        }
        faults
    }

    pub fn nta(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Order {
        let Some(node) = self.plan.nta else { return Order::default() };
        self.pairs(node, candidate, bound)
    }

    pub fn wants_acquire(&mut self, candidate: &Candidate<'_>) -> Order {
        self.pairs(self.plan.wants_acquire, candidate, Bound::Least)
    }

    fn pairs(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Order {
        let mut pairs = Order::default();
        if let Some(Value { matrix, events }) = self.value(node, candidate, bound) {
            matrix.for_each(|row, column| {
                pairs.insert((events[row], events[column]));
            });
        }
        pairs
    }

    /// The events whose edges may make the difference under this bound: those on a cycle of `nta`, and those on its way
    /// from one event of a fault to the other. No verdict rests on this being all of them.
    pub fn events_in_question(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        faults: &[Fault],
    ) -> Vec<EventId> {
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

#[inline]
fn invalidate(run: &mut Run<'_>, sources: &[usize]) {
    for &source in sources {
        run.invalidate(source);
    }
}
