//! Fills the matrices that a bit-matrix plan starts from.
//!
//! A matrix has a row and a column for each event that occurs, and none for the rest of the event structure.

use std::rc::Rc;

use smrd_datalog::bits::{Causes, Matrix, Plan, Source};
use smrd_datalog::shipped::{ChoiceFact, ExecutionFact};
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::dense::Dense;
use crate::edges::Bound;
use crate::fixed_index::{Entry, FixedIndex, NO_EVENT};
use crate::graph::Graph;
use crate::model::{Model, VaryingFact};
use crate::prepared::Prepared;

/// The number of an event that is not in the frame.
const UNNUMBERED: u32 = u32::MAX;
/// A set is a matrix with only this row.
const SET_ROW: usize = 0;

/// What a source can change with, while the events stay.
pub mod cause {
    use super::Causes;

    pub const CELLS: Causes = 1;
    pub const COHERENCE_ORDER: Causes = 1 << 1;
    pub const LINKS: Causes = 1 << 2;
    pub const UNWRITTEN: Causes = 1 << 3;
    /// All else in a candidate.
    pub const CANDIDATE: Causes = 1 << 4;
    pub const CHOICE: Causes = 1 << 5;
}

/// What fills one of the plan's sources.
#[derive(Clone, Copy)]
enum Feed {
    Fixed,
    Candidate { fact: ExecutionFact, is_set: bool },
    Choice(ChoiceFact),
}

impl Feed {
    fn of(model: &Model, source: &Source, is_set: bool) -> Self {
        let &Source::Varying(relation) = source else { return Self::Fixed };
        match model.varying_fact(relation) {
            Some(VaryingFact::Execution(fact)) => Self::Candidate { fact, is_set },
            Some(VaryingFact::Choice(fact)) => Self::Choice(fact),
            None => unreachable!("a plan's varying sources are facts of a candidate or of a choice"),
        }
    }

    fn causes(self) -> Causes {
        match self {
            Self::Fixed => 0,
            Self::Choice(_) => cause::CHOICE,
            Self::Candidate { fact, .. } => match fact {
                ExecutionFact::Occurs => 0,
                ExecutionFact::SameLocation | ExecutionFact::InGlobal => cause::CELLS,
                ExecutionFact::Co => cause::CELLS | cause::COHERENCE_ORDER,
                ExecutionFact::Unwritten => cause::UNWRITTEN,
                ExecutionFact::InBlock | ExecutionFact::Frees | ExecutionFact::ByZero | ExecutionFact::AssertsFalse => {
                    cause::LINKS
                }
                _ => cause::CANDIDATE,
            },
        }
    }
}

pub struct Loader<'a> {
    plan: &'a Plan,
    index: &'a FixedIndex,
    dense: Option<&'a Dense>,
    /// By source.
    feeds: Vec<Feed>,
    /// The frame: the events that occur, by their numbers in the matrices.
    pub events: Rc<[EventId]>,
    /// Each event's number in the frame.
    numbers: Vec<u32>,
    /// A set to build rows in.
    scratch: Matrix,
}

impl<'a> Loader<'a> {
    pub fn new(prepared: &'a Prepared<'_>, plan: &'a Plan, index: &'a FixedIndex) -> Self {
        let feed = |(source, node): &(Source, usize)| Feed::of(prepared.model, source, plan.nodes[*node].is_set);
        Self {
            plan,
            index,
            dense: prepared.dense.as_ref(),
            feeds: plan.sources.iter().map(feed).collect(),
            events: Rc::default(),
            numbers: vec![UNNUMBERED; prepared.subject.structure.events.len()],
            scratch: Matrix::default(),
        }
    }

    pub fn enter(&mut self, events: Rc<[EventId]>) {
        let shared = self.events.iter().zip(events.iter()).take_while(|(old, new)| old == new).count();
        for &event in &self.events[shared..] {
            self.numbers[event as usize] = UNNUMBERED;
        }
        for (number, &event) in events.iter().enumerate().skip(shared) {
            self.numbers[event as usize] = number as u32;
        }
        self.events = events;
    }

    /// The event's number, if it is in the frame.
    #[inline]
    pub fn number(&self, event: EventId) -> Option<usize> {
        self.numbers.get(event as usize).filter(|number| **number != UNNUMBERED).map(|number| *number as usize)
    }

    /// The number of an event that is known to be in the frame.
    #[inline]
    fn known_number(&self, event: EventId) -> usize {
        self.numbers[event as usize] as usize
    }

    /// Adds the source's rows to `out`, which is empty. `po` is the frame's program order.
    pub fn fill(
        &mut self,
        source: usize,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        po: &Matrix,
        out: &mut Matrix,
    ) -> Causes {
        match self.feeds[source] {
            Feed::Fixed if source == self.plan.po => out.copy(po),
            Feed::Fixed => self.fill_fixed(source, out),
            Feed::Choice(fact) => self.fill_chosen(fact, bound, po, out),
            // These three are dense, so they are not listed pair by pair.
            Feed::Candidate { fact: ExecutionFact::Occurs, .. } => self.fill_occurs(out),
            Feed::Candidate { fact: ExecutionFact::Co, .. } => self.fill_co(candidate.graph, out),
            Feed::Candidate { fact: ExecutionFact::SameLocation, .. } => self.fill_same_location(candidate.graph, out),
            Feed::Candidate { fact, is_set: true } => {
                candidate.pairs(fact, |member, _| out.insert(SET_ROW, self.known_number(member)));
            }
            Feed::Candidate { fact, is_set: false } => {
                candidate.pairs(fact, |from, to| out.insert(self.known_number(from), self.known_number(to)));
            }
        }
        self.feeds[source].causes()
    }

    pub fn program_order(&self, out: &mut Matrix) {
        let is_set = false;
        out.reset(self.events.len(), is_set);
        self.fill_fixed(self.plan.po, out);
    }

    fn fill_fixed(&self, source: usize, out: &mut Matrix) {
        if let (Some(dense), Source::Fixed(relation, _)) = (self.dense, &self.plan.sources[source].0)
            && dense.has(*relation)
        {
            return dense.fill(*relation, &self.events, out);
        }
        for &last in self.events.iter() {
            for entry in self.index.entries(source, last) {
                self.insert_entry(entry, out);
            }
        }
    }

    /// Adds a row of the event structure, if all its events occur.
    #[inline]
    fn insert_entry(&self, entry: &Entry, out: &mut Matrix) {
        let row = if entry.row == NO_EVENT { Some(SET_ROW) } else { self.number(entry.row) };
        if let Some(row) = row
            && let Some(column) = self.number(entry.column)
            && (entry.third == NO_EVENT || self.number(entry.third).is_some())
        {
            out.insert(row, column);
        }
    }

    pub fn fill_chosen(&self, fact: ChoiceFact, bound: Bound<'_>, po: &Matrix, out: &mut Matrix) {
        match bound {
            Bound::Least => {}
            Bound::Greatest => {
                if matches!(fact, ChoiceFact::ChosenDp | ChoiceFact::ChosenPpo) {
                    out.copy(po);
                }
            }
            Bound::Packed(_) if !matches!(fact, ChoiceFact::ChosenDp | ChoiceFact::ChosenPpo) => {}
            Bound::Packed(parts) => {
                for part in parts {
                    for fan in if fact == ChoiceFact::ChosenDp { &part.dp } else { &part.ppo } {
                        if let Some(row) = self.number(fan.from) {
                            out.insert_word(row, self.known_number(fan.first), fan.word);
                        }
                    }
                }
            }
            Bound::Exactly(parts) => {
                for edges in parts {
                    for &(from, to) in edges.of(fact) {
                        if let (Some(row), Some(column)) = (self.number(from), self.number(to)) {
                            out.insert(row, column);
                        }
                    }
                }
            }
        }
    }

    fn fill_occurs(&self, out: &mut Matrix) {
        for number in 0..self.events.len() {
            out.insert(SET_ROW, number);
        }
    }

    fn fill_co(&mut self, graph: &Graph<'_>, out: &mut Matrix) {
        for cell in graph.cells.iter().filter(|cell| cell.order.len() > 1) {
            // Going backwards, the scratch set holds the later writes.
            self.clear_scratch();
            for &write in cell.order.iter().rev() {
                let number = self.known_number(write);
                out.extend_row(number, &self.scratch);
                self.scratch.insert(SET_ROW, number);
            }
        }
    }

    fn fill_same_location(&mut self, graph: &Graph<'_>, out: &mut Matrix) {
        for cell in &graph.cells {
            self.clear_scratch();
            for accesses in [&cell.reads, &cell.writes] {
                for &access in accesses {
                    self.scratch.insert(SET_ROW, self.known_number(access));
                }
            }
            for accesses in [&cell.reads, &cell.writes] {
                for &access in accesses {
                    out.extend_row(self.known_number(access), &self.scratch);
                }
            }
        }
    }

    #[inline]
    fn clear_scratch(&mut self) {
        let is_set = true;
        self.scratch.reset(self.events.len(), is_set);
    }
}
