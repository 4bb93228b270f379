//! What the explorer knows of a program before it starts: its cells, its loop boundaries, and what lies ahead.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::memory::CellId;
use super::state::{Thread, acquires, releases};
use crate::datalog::bits::Matrix;
use crate::events::{EventId, Kind, Structure};
use crate::oracle::{Term, address};
use crate::search::{Observable, Subject};
use crate::syntax::Order;

/// The most cells that the globals and blocks may have together.
const CELLS: i64 = 1_024;

/// The step back at a loop boundary, from the start of the second iteration to the start of the first.
#[derive(Clone, Copy)]
pub struct Reset {
    pub target: EventId,
    /// Whether the iteration may have left anything for another thread to see.
    pub has_effects: bool,
}

/// What a thread may still do.
#[derive(Clone, Default)]
pub struct Future {
    pub cells: Matrix,
    pub relaxed_writes: Matrix,
    pub releases: bool,
    pub acquire_fences: bool,
}

pub struct Layout<'a> {
    pub subject: &'a Subject,
    pub structure: &'a Structure,
    pub addresses: Vec<i64>,
    pub cell_at: FxHashMap<i64, CellId>,
    /// The base of each block.
    pub blocks: Vec<i64>,
    pub resets: FxHashMap<EventId, Reset>,
    /// The writes that a reset may run again.
    pub repeated: FxHashSet<EventId>,
    /// The columns of an outcome that matter, and their cells.
    pub observed: Vec<usize>,
    pub observed_cells: Vec<CellId>,
    /// The reads whose values matter after their thread has ended.
    pub lasting: FxHashSet<EventId>,
    /// For each event: from there to the end of its thread, and from there to the end of the program.
    futures: Vec<[Future; 2]>,
    /// For each event, the earliest one that a reset can take its thread back to.
    earliest: Vec<EventId>,
}

impl Future {
    fn add(&mut self, other: &Self) {
        self.cells.unite(&other.cells);
        self.relaxed_writes.unite(&other.relaxed_writes);
        (self.releases, self.acquire_fences) =
            (self.releases | other.releases, self.acquire_fences | other.acquire_fences);
    }
}

impl<'a> Layout<'a> {
    /// `boundaries` has each loop's, by its number less one. An error says why the program cannot be explored.
    pub fn new(subject: &'a Subject, boundaries: &[u32], observed: Vec<usize>) -> Result<Self, String> {
        let structure = &subject.structure;
        if subject.regions.values().map(|region| region.cells).sum::<i64>() > CELLS {
            return Err(format!("a block's size is not a constant, or the program has more than {CELLS} cells"));
        }
        let mut regions: Vec<_> = subject.regions.iter().collect();
        regions.sort_by_key(|region| address::show(*region.0));
        let addresses: Vec<i64> = regions.iter().flat_map(|(base, region)| **base..**base + region.cells).collect();
        let cell_at: FxHashMap<i64, CellId> = addresses.iter().copied().zip(0..).collect();
        let (mut observed_cells, mut lasting) = (Vec::new(), FxHashSet::default());
        let forms = subject
            .program
            .guarantees
            .iter()
            .chain(&subject.program.constraints)
            .flat_map(|condition| condition.parts());
        let in_header = forms.filter_map(|part| subject.observable(&part.form)).map(|found| found.1);
        for observable in observed.iter().map(|column| subject.columns[*column].1.clone()).chain(in_header) {
            match observable {
                Observable::Register(term) => lasting.extend(term.origins()),
                Observable::Cell(address) => observed_cells.extend(cell_at.get(&address)),
            }
        }
        for event in structure.events.iter().filter(|event| !event.next.is_empty()) {
            lasting.extend(
                [event.location, event.value]
                    .into_iter()
                    .flat_map(Term::origins)
                    .filter(|id| structure[*id].start != event.start),
            );
        }
        let blocks = regions.iter().filter(|region| !region.1.is_global).map(|region| *region.0).collect();
        let (resets, repeated, futures, earliest) = Default::default();
        let mut layout = Self {
            subject,
            structure,
            addresses,
            cell_at,
            blocks,
            resets,
            repeated,
            observed,
            observed_cells,
            lasting,
            futures,
            earliest,
        };
        layout.find_resets(boundaries)?;
        layout.find_futures();
        Ok(layout)
    }

    /// The events from `first` to `last` on one path, both included.
    pub fn between(&self, first: EventId, last: EventId) -> SmallVec<[EventId; 16]> {
        let back = |id: &EventId| self.structure[*id].previous.filter(|_| *id > first);
        let mut path: SmallVec<[EventId; 16]> = std::iter::successors(Some(last), back).collect();
        path.reverse();
        path
    }

    fn find_resets(&mut self, boundaries: &[u32]) -> Result<(), String> {
        let structure = self.structure;
        let phase = |id: EventId, number: u32| {
            let own = structure[id].iterations.iter().find(|iteration| iteration.number == number)?;
            Some(own.count - u32::from(own.piece < boundaries[number as usize - 1]))
        };
        let mut is_beyond = vec![false; structure.events.len()];
        for id in structure.ids() {
            let Some(previous) = structure[id].previous else { continue };
            is_beyond[id as usize] = is_beyond[previous as usize];
            let second =
                structure[id].iterations.iter().map(|own| own.number).find(|number| phase(id, *number) >= Some(2));
            let Some(number) = second.filter(|_| !is_beyond[id as usize]) else { continue };
            is_beyond[id as usize] = true;
            let first: Vec<EventId> =
                structure.path_to(previous).into_iter().rev().take_while(|id| phase(*id, number) >= Some(1)).collect();
            if let Some(event) = first.iter().find(|id| matches!(structure[**id].kind, Kind::Alloc | Kind::Fork)) {
                let what = if structure[*event].kind == Kind::Alloc { "allocates" } else { "forks" };
                return Err(format!(
                    "line {} {what} in an iteration that may be retried, so the state could grow without end",
                    structure.line(*event)
                ));
            }
            let effects = first.iter().filter(|id| matches!(structure[**id].kind, Kind::Write | Kind::Free));
            self.repeated.extend(effects.clone());
            self.resets
                .insert(id, Reset { target: first.last().copied().unwrap_or(id), has_effects: effects.count() > 0 });
        }
        let writing: Vec<EventId> =
            self.resets.values().filter(|reset| reset.has_effects).map(|reset| reset.target).collect();
        for (id, reset) in &mut self.resets {
            // An inner loop may have written in iterations that it has reset itself.
            reset.has_effects |= writing.iter().any(|inner| (reset.target..*id).contains(inner));
        }
        self.earliest = structure.ids().collect();
        for (id, reset) in self.resets.clone() {
            for inside in self.between(reset.target, id) {
                self.earliest[inside as usize] = self.earliest[inside as usize].min(reset.target);
            }
        }
        // A reset to an inner loop can lead on to a reset of the outer one.
        (0..self.earliest.len()).for_each(|id| self.earliest[id] = self.earliest[self.earliest[id] as usize]);
        Ok(())
    }

    fn find_futures(&mut self) {
        let (structure, count) = (self.structure, self.addresses.len());
        let is_global = |value: i64| structure.global_at(address::base(value)).is_some();
        let names_global = |term: Term| term.constants().into_iter().any(is_global);
        let lets_globals_out =
            structure.events.iter().any(|event| event.kind == Kind::Write && names_global(event.value));
        let mut none = Future::default();
        [&mut none.cells, &mut none.relaxed_writes].into_iter().for_each(|set| set.reset(count, true));
        self.futures = vec![[none.clone(), none.clone()]; structure.events.len()];
        for id in structure.ids().rev() {
            let (event, mut own) = (&structure[id], none.clone());
            let may_be = |cell: &usize| match event.location.as_constant() {
                Some(address) => address == self.addresses[*cell],
                None => !is_global(self.addresses[*cell]) || lets_globals_out || names_global(event.location),
            };
            for cell in (0..count).filter(|_| event.kind.is_access()).filter(may_be) {
                own.cells.insert(0, cell);
                if event.kind == Kind::Write && !releases(event.order) {
                    own.relaxed_writes.insert(0, cell);
                }
            }
            own.releases = releases(event.order) && (event.kind != Kind::Read || event.order == Order::SeqCst);
            own.acquire_fences = event.kind == Kind::Fence && acquires(event.order);
            event.next.iter().chain(&event.children).for_each(|next| own.add(&self.futures[*next as usize][0]));
            self.futures[id as usize][0] = own;
        }
        for id in structure.ids() {
            let mut all = self.futures[id as usize][0].clone();
            let fork_above = |event: &EventId| structure[structure[*event].start].previous;
            std::iter::successors(fork_above(&id), fork_above)
                .for_each(|fork| all.add(&self.futures[structure[fork].next[0] as usize][0]));
            self.futures[id as usize][1] = all;
        }
    }

    fn ahead_of(&self, thread: &Thread) -> &[Future; 2] {
        let at = if thread.unjoined > 0 { self.structure[thread.at].next[0] } else { thread.at };
        &self.futures[self.earliest[at as usize] as usize]
    }

    /// What the thread itself may still do.
    pub fn future(&self, thread: &Thread) -> &Future {
        &self.ahead_of(thread)[0]
    }

    /// What the thread, and whatever joins it, may still do.
    pub fn outlook(&self, thread: &Thread) -> &Future {
        &self.ahead_of(thread)[1]
    }
}
