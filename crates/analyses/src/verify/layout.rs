//! What the explorer knows of a program before it starts: its cells, its loop boundaries, and what lies ahead.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::conflicts::Conflicts;
use super::future::{Future, Futures, Reach};
use super::memory::CellId;
use super::state::Thread;
use crate::gap::Gap;
use smrd_base::limits;
use smrd_base::sorting;
use smrd_oracle::{Term, address};
use smrd_program::events::{EventId, Iteration, Kind, Structure};
use smrd_program::syntax::{Expr, Order};
use smrd_search::{Observable, Subject};

/// The step back at a loop boundary, from the start of the second iteration to the start of the first.
#[derive(Clone, Copy)]
pub struct Reset {
    /// The loop's.
    pub number: u32,
    pub target: EventId,
    /// Whether the iteration may have left anything for another thread to see.
    pub has_effects: bool,
}

pub struct Layout<'a> {
    pub subject: &'a Subject,
    pub structure: &'a Structure,
    /// The address of each cell.
    pub addresses: Vec<i64>,
    pub cell_at: FxHashMap<i64, CellId>,
    /// The base of each block.
    pub blocks: Vec<i64>,
    /// By the first event of the second iteration. Nothing at or below such an event runs.
    pub resets: BTreeMap<EventId, Reset>,
    /// The writes that a reset may run again.
    pub repeated: FxHashSet<EventId>,
    /// The columns of an outcome that matter, and their cells.
    pub observed: Vec<usize>,
    pub observed_cells: Vec<CellId>,
    /// The reads whose values matter after their thread has ended.
    pub lasting: FxHashSet<EventId>,
    pub has_frees: bool,
    pub conflicts: Conflicts,
    /// For each cell, whether there may be a race on it.
    pub watched: Vec<bool>,
    /// For each event, whether it may be part of one.
    racy: Vec<bool>,
    futures: Futures,
    /// For each event, the earliest one that a reset can take its thread back to.
    earliest: Vec<EventId>,
}

impl<'a> Layout<'a> {
    /// `boundaries` has each loop's, by its number less one.
    pub fn new(
        subject: &'a Subject,
        boundaries: &[u32],
        observed: Vec<usize>,
        conflicts: Conflicts,
    ) -> Result<Self, Gap> {
        let structure = &subject.structure;
        if subject.regions.values().map(|region| region.cells).sum::<i64>() > limits::EXPLORED_CELLS {
            return Err(Gap::TooManyCells);
        }
        let mut regions: Vec<_> = subject.regions.iter().map(|(base, region)| (*base, *region)).collect();
        sorting::sort_by_key(&mut regions, |(base, _)| address::show(*base));
        let addresses: Vec<i64> = regions.iter().flat_map(|(base, region)| *base..*base + region.cells).collect();
        let mut layout = Self {
            subject,
            structure,
            cell_at: addresses.iter().copied().zip(0..).collect(),
            blocks: regions.iter().filter(|(_, region)| !region.is_global).map(|(base, _)| *base).collect(),
            futures: Futures::of(&Reach::new(structure, &addresses)),
            conflicts,
            watched: vec![false; addresses.len()],
            racy: vec![false; structure.events.len()],
            addresses,
            resets: BTreeMap::new(),
            repeated: FxHashSet::default(),
            observed,
            observed_cells: Vec::new(),
            lasting: FxHashSet::default(),
            has_frees: structure.has(Kind::Free),
            earliest: structure.ids().collect(),
        };
        layout.find_what_lasts();
        layout.find_what_may_race();
        layout.find_resets(boundaries)?;
        layout.find_earliest();
        Ok(layout)
    }

    /// The events from `first` to `last` on one path, both included.
    pub fn between(&self, first: EventId, last: EventId) -> SmallVec<[EventId; 16]> {
        let back = |id: &EventId| self.structure[*id].previous.filter(|_| *id > first);
        let mut path: SmallVec<[EventId; 16]> = std::iter::successors(Some(last), back).collect();
        path.reverse();
        path
    }

    /// The columns that matter, and what the header's conditions mention.
    pub fn observables(&self) -> Vec<Observable> {
        let subject = self.subject;
        let header = subject.program.guarantees.iter().chain(&subject.program.constraints).flat_map(Expr::parts);
        let in_header = header.filter_map(|part| subject.observable(&part.form)).map(|(_, observable)| observable);
        self.observed.iter().map(|column| subject.columns[*column].1).chain(in_header).collect()
    }

    fn find_what_lasts(&mut self) {
        let structure = self.structure;
        for observable in self.observables() {
            match observable {
                Observable::Register(term) => self.lasting.extend(term.origins()),
                Observable::Cell(address) => self.observed_cells.extend(self.cell_at.get(&address)),
            }
        }
        sorting::sort(&mut self.observed_cells);
        self.observed_cells.dedup();
        for event in structure.events.iter().filter(|event| !event.next.is_empty()) {
            let used = [event.location, event.value].into_iter().flat_map(Term::origins);
            self.lasting.extend(used.filter(|read| structure[*read].start != event.start));
        }
    }

    /// One side of every race is not atomic, and has another thread beside it.
    fn find_what_may_race(&mut self) {
        let structure = self.structure;
        if self.conflicts.is_empty() {
            return;
        }
        let reach = Reach::new(structure, &self.addresses);
        let is_in_block = |cell: &CellId| self.blocks.contains(&address::base(self.addresses[*cell]));
        let cells = |id: EventId| -> Vec<CellId> {
            match structure[id].kind {
                _ if !structure.has_company(id) => Vec::new(),
                Kind::Free => (0..self.addresses.len()).filter(is_in_block).collect(),
                _ => reach.cells(&structure[id]).collect(),
            }
        };
        for cell in structure.ids().filter(|id| structure[*id].order == Order::NonAtomic).flat_map(cells) {
            self.watched[cell] = true;
        }
        self.racy = structure.ids().map(|id| cells(id).into_iter().any(|cell| self.watched[cell])).collect();
    }

    pub fn may_race(&self, event: EventId) -> bool {
        self.racy[event as usize]
    }

    fn find_resets(&mut self, boundaries: &[u32]) -> Result<(), Gap> {
        let structure = self.structure;
        // Iterations count from the boundary, so what comes before the first boundary has 0.
        let phase = |own: Iteration| own.count - u32::from(own.piece < boundaries[own.number as usize - 1]);
        let mut is_beyond = vec![false; structure.events.len()];
        for id in structure.ids() {
            let Some(previous) = structure[id].previous else { continue };
            let second = structure[id].iterations.iter().find(|own| phase(**own) >= 2);
            is_beyond[id as usize] = is_beyond[previous as usize] || second.is_some();
            let Some(&Iteration { number, .. }) = second.filter(|_| !is_beyond[previous as usize]) else { continue };
            let is_in_first = |event: &EventId| {
                structure.in_one_entry(*event, id, number)
                    && structure[*event].iteration_of(number).is_some_and(|own| phase(own) >= 1)
            };
            let backwards: Vec<EventId> =
                structure.path_to(previous).into_iter().rev().take_while(is_in_first).collect();
            self.add_reset(id, number, &backwards)?;
        }
        // An inner loop may have written in iterations that it has reset itself.
        let writing: Vec<EventId> =
            self.resets.values().filter(|reset| reset.has_effects).map(|reset| reset.target).collect();
        for (id, reset) in &mut self.resets {
            reset.has_effects |= writing.iter().any(|inner| (reset.target..*id).contains(inner));
        }
        Ok(())
    }

    /// `iteration` has the events of the first iteration on the path to `id`, from last to first.
    fn add_reset(&mut self, id: EventId, number: u32, iteration: &[EventId]) -> Result<(), Gap> {
        let mut has_effects = false;
        for &event in iteration {
            match self.structure[event].kind {
                Kind::Alloc => return Err(Gap::RetriedAllocation { line: self.structure.line(event) }),
                Kind::Fork => return Err(Gap::RetriedFork { line: self.structure.line(event) }),
                Kind::Write | Kind::Free => {
                    has_effects = true;
                    self.repeated.insert(event);
                }
                // A read that may race leaves its mark.
                _ => has_effects |= self.may_race(event),
            }
        }
        self.resets.insert(id, Reset { number, target: iteration.last().copied().unwrap_or(id), has_effects });
        Ok(())
    }

    fn find_earliest(&mut self) {
        for (id, reset) in &self.resets {
            for inside in self.between(reset.target, *id) {
                self.earliest[inside as usize] = self.earliest[inside as usize].min(reset.target);
            }
        }
        // A reset to an inner loop can lead on to a reset of the outer one.
        for id in 0..self.earliest.len() {
            self.earliest[id] = self.earliest[self.earliest[id] as usize];
        }
    }

    /// The first event of all that the thread may still run.
    fn restart(&self, thread: &Thread) -> EventId {
        let at = if thread.unjoined > 0 { self.structure[thread.at].next[0] } else { thread.at };
        self.earliest[at as usize]
    }

    /// Whether the event, or one after it in its thread, may access the cell.
    pub fn may_access(&self, event: EventId, cell: CellId) -> bool {
        self.futures.of_thread(event).cells.contains(0, cell)
    }

    /// What the thread itself may still do.
    pub fn future(&self, thread: &Thread) -> &Future {
        self.futures.of_thread(self.restart(thread))
    }

    /// What the thread, and whatever joins it, may still do.
    pub fn outlook(&self, thread: &Thread) -> &Future {
        self.futures.of_program(self.restart(thread))
    }
}
