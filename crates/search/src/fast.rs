//! Feeds candidates to a model's bit-matrix plan.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::choose::Edges;
use crate::graph::Graph;
use crate::judge::{Bound, Fault};
use crate::order::Order;
use crate::{Candidate, Prepared};
use smrd_datalog::bits::{Matrix, Plan, Run, Slot, Source};
use smrd_datalog::lang::{Level, Type};
use smrd_program::events::{EventId, Kind};

/// Words of cached frames that one worker keeps.
const CACHED_WORDS: usize = 1 << 20;
const ABSENT: u32 = u32::MAX;

/// A row of a fixed source: its place in the matrix, and a third event that must occur.
type Entry = [EventId; 3];

/// For each source and each event, the rows whose last event it is.
pub struct FixedIndex(Vec<Vec<Vec<Entry>>>);

impl FixedIndex {
    /// `None` if the plan needs events that the matrices leave out, such as branches.
    pub fn new(prepared: &Prepared<'_>, plan: &Plan) -> Option<Self> {
        let structure = &prepared.subject.structure;
        let index = |(source, _): &(Source, usize)| {
            let Source::Fixed(relation, slots) = source else { return Some(Vec::new()) };
            let types = &prepared.model.set.rules.relations[*relation].types;
            let mut by_event = vec![Vec::new(); structure.events.len()];
            let table = prepared.fixed(*relation);
            for row in table.rows().filter(|row| {
                row.iter().zip(slots).all(|(cell, slot)| !matches!(slot, Slot::Is(wanted) if wanted != cell))
            }) {
                let mut entry = [ABSENT; 3];
                for ((cell, slot), _) in row.iter().zip(slots).zip(types).filter(|column| *column.1 == Type::Event) {
                    let kind = structure.events.get(usize::try_from(*cell).ok()?)?.kind;
                    let place =
                        &mut entry[[Slot::Row, Slot::Column].iter().position(|known| known == slot).unwrap_or(2)];
                    ((kind.is_action() || kind == Kind::Divide) && *place == ABSENT).then_some(())?;
                    *place = *cell as EventId;
                }
                by_event[*entry.iter().filter(|id| **id != ABSENT).max()? as usize].push(entry);
            }
            Some(by_event)
        };
        plan.sources.iter().map(index).collect::<Option<_>>().map(Self)
    }
}

/// The events of a graph, and the fixed sources among them.
#[derive(Default)]
struct Frame {
    events: Vec<EventId>,
    fixed: Vec<std::cell::OnceCell<Matrix>>,
}

pub struct Fast<'a> {
    run: Run<'a>,
    loader: Loader<'a>,
    key: SmallVec<[EventId; 16]>,
    frames: FxHashMap<SmallVec<[EventId; 16]>, Rc<Frame>>,
    cached_words: usize,
    /// The sources that change with the candidate, and those that change with the choice.
    varying: [Vec<usize>; 2],
    /// The cell of each access in the last graph. While these stay, so do the facts about locations.
    cells: Vec<Option<u32>>,
}

struct Loader<'a> {
    prepared: &'a Prepared<'a>,
    plan: &'a Plan,
    index: &'a FixedIndex,
    frame: Rc<Frame>,
    /// Each event's number in the frame.
    numbers: Vec<u32>,
    scratch: Matrix,
}

impl<'a> Fast<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Option<Self> {
        let (plan, index) = (prepared.model.plan.as_ref()?, prepared.fixed_index.as_ref()?);
        let at_level = |level: Level| {
            let is_there = |source: &usize| matches!(plan.sources[*source].0, Source::Varying(id) if prepared.model.set.level(id) == level);
            (0..plan.sources.len()).filter(is_there).collect()
        };
        let numbers = vec![ABSENT; prepared.subject.structure.events.len()];
        Some(Self {
            run: Run::new(plan),
            loader: Loader { prepared, plan, index, frame: Rc::default(), numbers, scratch: Matrix::default() },
            key: SmallVec::new(),
            frames: FxHashMap::default(),
            cached_words: 0,
            varying: [at_level(Level::Execution), at_level(Level::Choice)],
            cells: Vec::new(),
        })
    }

    /// Turns to another graph.
    pub fn load(&mut self, graph: &Graph<'_>) {
        if !self.key.iter().copied().eq(graph.strands.iter().map(|strand| strand.last)) {
            self.key = graph.strands.iter().map(|strand| strand.last).collect();
            self.enter_frame(graph);
        }
        let cells = self.loader.frame.events.iter().map(|id| graph[*id].cell);
        let moved = !self.cells.iter().copied().eq(cells.clone());
        if moved {
            self.cells.clear();
            self.cells.extend(cells);
        }
        for &source in &self.varying[0] {
            if !matches!(self.loader.name(source), "occurs" | "same_location" | "in_global") || moved {
                self.run.invalidate(source);
            }
        }
    }

    fn enter_frame(&mut self, graph: &Graph<'_>) {
        if self.cached_words > CACHED_WORDS {
            self.frames.clear();
            self.cached_words = 0;
        }
        let sources = self.loader.plan.sources.len();
        let frame = self.frames.entry(self.key.clone()).or_insert_with(|| {
            let events = graph.occurring();
            self.cached_words += sources * events.len() * events.len().div_ceil(64);
            Rc::new(Frame { events, fixed: vec![Default::default(); sources] })
        });
        let Loader { frame: current, numbers, .. } = &mut self.loader;
        current.events.iter().for_each(|id| numbers[*id as usize] = ABSENT);
        frame.events.iter().zip(0..).for_each(|(id, number)| numbers[*id as usize] = number);
        *current = frame.clone();
        self.run.resize(frame.events.len());
    }

    /// Turns to another choice for the same graph.
    pub fn change_choice(&mut self) {
        self.varying[1].iter().for_each(|source| self.run.invalidate(*source));
    }

    fn value(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Option<(&Matrix, &Loader<'a>)> {
        let matrix = self.run.value(node, &mut |source, out| self.loader.fill(source, candidate, bound, out))?;
        Some((matrix, &self.loader))
    }

    /// Whether the graph has a violation that nothing added later can remove.
    pub fn rejects_partial(&mut self, graph: &Graph<'_>) -> bool {
        self.load(graph);
        let (plan, candidate) = (self.loader.plan, Candidate::partial(self.loader.prepared.subject, graph));
        plan.lasting_violations.iter().any(|node| self.value(*node, &candidate, Bound::Least).is_some())
    }

    pub fn is_violated(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> bool {
        let plan = self.loader.plan;
        plan.violations.iter().any(|(_, node)| self.value(*node, candidate, bound).is_some())
    }

    pub fn faults(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for &(kind, node) in &self.loader.plan.undefined {
            if let Some((matrix, Loader { frame, .. })) = self.value(node, candidate, bound) {
                matrix.for_each(|row, column| {
                    faults.push(Fault { kind, event: frame.events[row], other: frame.events[column] })
                });
            }
        }
        faults
    }

    pub fn nta(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Order {
        self.loader.plan.nta.map(|node| self.pairs(node, candidate, bound)).unwrap_or_default()
    }

    pub fn wants_acquire(&mut self, candidate: &Candidate<'_>) -> Order {
        self.pairs(self.loader.plan.wants_acquire, candidate, Bound::Least)
    }

    fn pairs(&mut self, node: usize, candidate: &Candidate<'_>, bound: Bound<'_>) -> Order {
        let mut pairs = Order::default();
        if let Some((matrix, Loader { frame, .. })) = self.value(node, candidate, bound) {
            matrix.for_each(|row, column| _ = pairs.insert((frame.events[row], frame.events[column])));
        }
        pairs
    }

    /// Whether the candidate admits all these merges together.
    pub fn admits(&mut self, candidate: &Candidate<'_>, merged: &[(EventId, EventId)]) -> bool {
        let plan = self.loader.plan;
        merged.iter().all(|&(event, neighbour)| {
            let Some((event, neighbour)) = self.loader.number(event).zip(self.loader.number(neighbour)) else {
                return false;
            };
            let mut admitted = self
                .value(plan.can_merge, candidate, Bound::Least)
                .is_some_and(|found| found.0.contains(event, neighbour));
            if admitted
                && let Some((needs, Loader { frame, .. })) = self.value(plan.merge_needs, candidate, Bound::Least)
            {
                needs.for_each_in_row(event, |other| {
                    admitted &= merged.iter().any(|merge| merge.0 == frame.events[other])
                });
            }
            admitted
        })
    }
}

impl<'a> Loader<'a> {
    fn name(&self, source: usize) -> &'a str {
        let (Source::Varying(relation) | Source::Fixed(relation, _)) = &self.plan.sources[source].0;
        &self.prepared.model.set.rules.relations[*relation].name
    }

    #[inline]
    fn number(&self, event: EventId) -> Option<usize> {
        self.numbers.get(event as usize).filter(|number| **number != ABSENT).map(|number| *number as usize)
    }

    fn fill_fixed(&self, source: usize, out: &mut Matrix) {
        let fixed = self.frame.fixed[source].get_or_init(|| {
            let mut matrix = out.clone();
            for &[row, column, third] in self.frame.events.iter().flat_map(|id| &self.index.0[source][*id as usize]) {
                let row = if row == ABSENT { Some(0) } else { self.number(row) };
                if let (Some(row), Some(column), true) =
                    (row, self.number(column), third == ABSENT || self.number(third).is_some())
                {
                    matrix.insert(row, column);
                }
            }
            matrix
        });
        out.copy(fixed);
    }

    fn fill(&mut self, source: usize, candidate: &Candidate<'_>, bound: Bound<'_>, out: &mut Matrix) {
        let (numbers, size) = (&self.numbers, self.frame.events.len());
        let number = |event: &EventId| numbers[*event as usize] as usize;
        let (kind, node) = &self.plan.sources[source];
        match (self.name(source), bound) {
            _ if matches!(kind, Source::Fixed(..)) => self.fill_fixed(source, out),
            ("chosen_dp" | "chosen_ppo", Bound::Greatest) => self.fill_fixed(self.plan.po, out),
            (name @ ("chosen_dp" | "chosen_ppo" | "merged"), Bound::Exactly(edges)) => {
                let pairs = edges.iter().flat_map(|part: &&Edges| part.named(name));
                pairs
                    .filter_map(|pair| self.number(pair.0).zip(self.number(pair.1)))
                    .for_each(|(row, column)| out.insert(row, column));
            }
            ("chosen_dp" | "chosen_ppo" | "merged", _) => {}
            ("occurs", _) => (0..size).for_each(|event| out.insert(0, event)),
            ("co", _) => {
                for cell in candidate.graph.cells.iter().filter(|cell| cell.order.len() > 1) {
                    self.scratch.reset(size, true);
                    for write in cell.order.iter().rev() {
                        out.extend_row(number(write), &self.scratch);
                        self.scratch.insert(0, number(write));
                    }
                }
            }
            ("same_location", _) => {
                for cell in &candidate.graph.cells {
                    self.scratch.reset(size, true);
                    cell.reads.iter().chain(&cell.writes).for_each(|access| self.scratch.insert(0, number(access)));
                    cell.reads
                        .iter()
                        .chain(&cell.writes)
                        .for_each(|access| out.extend_row(number(access), &self.scratch));
                }
            }
            (name, _) if self.plan.nodes[*node].is_set => {
                candidate.pairs(name, |event, _| out.insert(0, number(&event)))
            }
            (name, _) => candidate.pairs(name, |a, b| out.insert(number(&a), number(&b))),
        }
    }
}
