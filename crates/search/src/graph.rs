//! A candidate while it is being built. Every change can be undone.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_base::stop::Undecided;
use smrd_oracle::{Node, Symbol, Term};
use smrd_program::events::{EventId, Structure};

/// In bytes.
const WIDEST_ACCESS: i64 = 8;

/// The last event of each thread, which settles the events of a graph.
pub type Ends = SmallVec<[EventId; 16]>;

/// Where a read's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The read has not happened.
    Absent,
    /// From a write still to come. The read has passed over this many of its cell's writes.
    Pending(usize),
    Write(EventId),
    /// From a cell that nothing has written: on the heap, or in a global of C source.
    Unwritten,
    /// From no cell at all.
    Invalid,
}

/// Whether a pending read has origins that are put off. `parking.rs` says why.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parking {
    Free,
    Parked,
    /// They have been tried, and none is put off again.
    Over,
}

/// The accesses of one address.
#[derive(Default)]
pub struct Cell {
    /// The writes in coherence order.
    pub order: Vec<EventId>,
    /// The writes in the order in which the search added them.
    pub writes: Vec<EventId>,
    pub reads: Vec<EventId>,
    /// Where addresses count bytes: the cells that an access of this one could overlap.
    neighbours: Vec<u32>,
}

/// One run of a thread.
#[derive(Clone, Copy)]
pub struct Strand {
    /// The last event added.
    pub last: EventId,
    /// The event to add next, until the thread ends.
    pub next: Option<EventId>,
    /// The strand that forked it.
    pub parent: Option<usize>,
    /// The threads that it has forked and that have not ended.
    pub unjoined: usize,
    /// A pending read that it does not go past.
    pub waits_for: Option<EventId>,
    /// Whether the bound has stopped it. What is next then only stands for what it may write later.
    pub is_cut: bool,
}

/// What the graph knows of one event.
#[derive(Clone, Copy)]
pub struct Slot {
    pub origin: Origin,
    /// The value, unless it is arbitrary or turns on a read that waits.
    pub value: Option<i64>,
    /// The address, unless it is arbitrary and outside every region.
    pub address: Option<i64>,
    /// The index in `cells`, for an access inside a global or a block.
    pub cell: Option<u32>,
    /// A write's place in coherence order, from 1.
    pub position: u32,
    pub parking: Parking,
}

impl Slot {
    pub const EMPTY: Self =
        Self { origin: Origin::Absent, value: None, address: None, cell: None, position: 0, parking: Parking::Free };
}

pub struct Graph<'a> {
    pub structure: &'a Structure,
    pub strands: Vec<Strand>,
    slots: Vec<Slot>,
    /// A cell keeps its index when its accesses are undone, so some are empty.
    pub cells: Vec<Cell>,
    /// By address.
    pub cell_at: FxHashMap<i64, u32>,
    /// The reads that wait for a write, oldest first.
    pub pending: Vec<EventId>,
    /// Predicates on the reads' symbols that were not known to hold when they were assumed.
    pub constraints: Vec<Term>,
    /// The allocations, frees, divisions and assertions.
    pub others: Vec<EventId>,
    /// The accesses that are not in a global.
    pub beyond_globals: Vec<EventId>,
    /// Accesses that overlap but differ in size, where one's address may be a wrong guess.
    pub clashes: Vec<[EventId; 2]>,
    /// How often a thread has gone on while all were waiting. With none, events were added in an order of po ∪ rf.
    pub speculations: usize,
    /// How many threads the bound has cut off.
    pub cuts: usize,
    /// How many wait for ever.
    pub waits: usize,
    /// The reads of their last iterations.
    pub awaiting: Vec<EventId>,
    /// The writes of idle iterations that no other thread may read.
    pub drafts: Vec<EventId>,
}

impl std::ops::Index<EventId> for Graph<'_> {
    type Output = Slot;

    fn index(&self, id: EventId) -> &Slot {
        &self.slots[id as usize]
    }
}

impl std::ops::IndexMut<EventId> for Graph<'_> {
    fn index_mut(&mut self, id: EventId) -> &mut Slot {
        &mut self.slots[id as usize]
    }
}

impl<'a> Graph<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            strands: vec![Strand::starting_at(structure, 0, None)],
            slots: vec![Slot::EMPTY; structure.events.len()],
            cells: Vec::new(),
            cell_at: FxHashMap::default(),
            pending: Vec::new(),
            constraints: Vec::new(),
            others: Vec::new(),
            beyond_globals: Vec::new(),
            clashes: Vec::new(),
            speculations: 0,
            cuts: 0,
            waits: 0,
            awaiting: Vec::new(),
            drafts: Vec::new(),
        }
    }

    /// Makes the cell if the address has none yet. `bytes` are those of an access.
    #[inline]
    pub fn cell_index(&mut self, address: i64, bytes: u8) -> u32 {
        self.cell_at.get(&address).copied().unwrap_or_else(|| self.add_cell(address, bytes))
    }

    fn add_cell(&mut self, address: i64, bytes: u8) -> u32 {
        let (index, reach) = (self.cells.len() as u32, if bytes == 0 { 0 } else { WIDEST_ACCESS - 1 });
        let near = (address - reach..=address + reach).filter_map(|other| self.cell_at.get(&other).copied());
        let neighbours: Vec<u32> = near.collect();
        for &other in &neighbours {
            self.cells[other as usize].neighbours.push(index);
        }
        self.cells.push(Cell { neighbours, ..Cell::default() });
        self.cell_at.insert(address, index);
        index
    }

    /// An access so far that has some bytes of this one, but not just those.
    #[inline]
    pub fn clash(&self, access: EventId) -> Option<EventId> {
        let own = self.cell_of(access).filter(|_| self.structure[access].bytes > 0)?;
        let bytes = |id: EventId| self[id].address.map(|start| start..start + i64::from(self.structure[id].bytes));
        let cells = own.neighbours.iter().map(|cell| &self.cells[*cell as usize]).chain([own]);
        cells.filter_map(|cell| cell.writes.first().or(cell.reads.first()).copied()).find(|other| {
            bytes(access).zip(bytes(*other)).is_some_and(|(a, b)| a != b && a.start < b.end && b.start < a.end)
        })
    }

    pub fn mixed_sizes(&self, accesses: [EventId; 2]) -> Undecided {
        let [one, other] = accesses.map(|access| self.structure.describe(access));
        Undecided::Limit(format!("overlapping accesses of different sizes are not supported ({one}, and {other})"))
    }

    pub fn cell_of(&self, access: EventId) -> Option<&Cell> {
        self[access].cell.map(|cell| &self.cells[cell as usize])
    }

    /// The last event of each thread so far. These settle its paths.
    #[inline]
    pub fn ends(&self) -> impl Iterator<Item = EventId> {
        self.strands.iter().map(|strand| strand.last)
    }

    /// That of the event's thread, which must have begun.
    pub fn end_of_thread(&self, event: EventId) -> EventId {
        self.ends().find(|end| self.structure[*end].start == self.structure[event].start).unwrap_or(event)
    }

    /// Every event so far, in numerical order.
    pub fn events(&self) -> Vec<EventId> {
        let mut events: Vec<EventId> = self.ends().flat_map(|end| self.structure.path_to(end)).collect();
        events.sort_unstable();
        events
    }

    /// The events of `occurs`.
    pub fn occurring(&self) -> Vec<EventId> {
        let mut events = self.events();
        events.retain(|id| self.structure[*id].kind.occurs());
        events
    }

    /// Gives their values to the accesses that lacked only those of reads which no longer wait, and lists them.
    pub fn pass_values_on(&mut self) -> SmallVec<[EventId; 8]> {
        let accesses = self.cells.iter().flat_map(|cell| cell.writes.iter().chain(&cell.reads));
        let mut open: SmallVec<[EventId; 8]> = accesses.copied().filter(|id| self[*id].value.is_none()).collect();
        let mut settled = SmallVec::new();
        while let Some((index, value)) =
            open.iter().enumerate().find_map(|(index, id)| Some((index, self.worked_out(*id)?)))
        {
            let id = open.swap_remove(index);
            self[id].value = Some(value);
            settled.push(id);
        }
        settled
    }

    fn worked_out(&self, access: EventId) -> Option<i64> {
        match self[access].origin {
            Origin::Write(write) => self[write].value,
            Origin::Absent => self.concrete(self.structure[access].stores),
            Origin::Pending(_) | Origin::Unwritten | Origin::Invalid => None,
        }
    }

    /// The value of `term`, if its reads have theirs.
    #[inline]
    pub fn concrete(&self, term: Term) -> Option<i64> {
        let mut known_value = |symbol| if let Symbol::Event(id) = symbol { self[id].value } else { None };
        if term.is_small_number() {
            return term.as_constant();
        }
        match *term.node() {
            Node::Constant(value) => Some(value),
            Node::Symbol(symbol) => known_value(symbol),
            _ => term.evaluate(&mut known_value),
        }
    }

    /// The value of `term` if the read returns this, and its other reads have theirs.
    #[inline]
    pub fn concrete_if(&self, term: Term, read: EventId, value: i64) -> Option<i64> {
        term.evaluate(&mut |symbol| match symbol {
            Symbol::Event(id) if id == read => Some(value),
            Symbol::Event(id) => self[id].value,
            _ => None,
        })
    }

    pub fn is_pending(&self, read: EventId) -> bool {
        matches!(self[read].origin, Origin::Pending(_))
    }

    /// For a pending read whose cell has new writes, how many it has already passed over.
    pub fn unseen_writes(&self, read: EventId) -> Option<usize> {
        let Origin::Pending(passed) = self[read].origin else { return None };
        (passed < self.cell_of(read)?.writes.len()).then_some(passed)
    }

    /// Whether each pending read has had all origins so far on offer.
    pub fn all_need_later_writes(&self) -> bool {
        self.pending.iter().all(|read| self.unseen_writes(*read).is_none() && self[*read].parking != Parking::Parked)
    }

    /// Puts the write after this many others in the coherence order of its cell.
    pub fn insert_write(&mut self, write: EventId, cell: u32, after: u32) {
        self.cells[cell as usize].writes.push(write);
        self.cells[cell as usize].order.insert(after as usize, write);
        self.renumber(cell, after);
    }

    /// Undoes the last `insert_write`.
    pub fn remove_write(&mut self, cell: u32, after: u32) {
        self.cells[cell as usize].writes.pop();
        self.cells[cell as usize].order.remove(after as usize);
        self.renumber(cell, after);
    }

    fn renumber(&mut self, cell: u32, from: u32) {
        for (index, write) in self.cells[cell as usize].order.iter().enumerate().skip(from as usize) {
            self.slots[*write as usize].position = index as u32 + 1;
        }
    }
}

impl Strand {
    pub fn starting_at(structure: &Structure, start: EventId, parent: Option<usize>) -> Self {
        let next = structure[start].next.first().copied();
        Self { last: start, next, parent, unjoined: 0, waits_for: None, is_cut: false }
    }

    /// The event to add next, unless the strand has ended, is cut off or waits at a join.
    pub fn ready(&self) -> Option<EventId> {
        self.next.filter(|_| self.unjoined == 0 && !self.is_cut)
    }
}
