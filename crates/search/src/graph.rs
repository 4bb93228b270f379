//! A candidate while it is being built. Every change can be undone.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_oracle::{Symbol, Term};
use smrd_program::events::{EventId, Kind, Structure};

/// Where a read's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The read has not happened.
    Absent,
    /// From a write still to come. The read has passed over this many of its cell's writes.
    Pending(usize),
    Write(EventId),
    /// From a heap cell that nothing has written.
    Unwritten,
    /// From no cell at all.
    Invalid,
}

#[derive(Default)]
pub struct Cell {
    /// The writes in coherence order.
    pub order: Vec<EventId>,
    /// The writes in the order in which the search added them.
    pub writes: Vec<EventId>,
    pub reads: Vec<EventId>,
}

/// One run of a thread.
#[derive(Clone, Copy)]
pub struct Strand {
    /// The last event added.
    pub last: EventId,
    /// The event to add next, until the thread ends.
    pub next: Option<EventId>,
    pub parent: Option<usize>,
    /// The threads that it has forked and that have not ended.
    pub unjoined: usize,
    /// A pending read that it does not go past.
    pub waits_for: Option<EventId>,
    /// Whether the bound has stopped it. What is next then only stands for what it may write later.
    pub is_cut: bool,
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub origin: Origin,
    /// The value, where it was known when the event was added.
    pub value: Option<i64>,
    /// The address, unless it is arbitrary and outside every region.
    pub address: Option<i64>,
    pub cell: Option<u32>,
    /// A write's place in coherence order, from 1.
    pub position: u32,
}

impl Slot {
    pub const EMPTY: Self = Self { origin: Origin::Absent, value: None, address: None, cell: None, position: 0 };
}

pub struct Graph<'a> {
    pub structure: &'a Structure,
    pub strands: Vec<Strand>,
    slots: Vec<Slot>,
    pub cells: Vec<Cell>,
    pub cell_at: FxHashMap<i64, u32>,
    pub pending: Vec<EventId>,
    /// Predicates on the reads' symbols that were not known to hold when they were assumed.
    pub constraints: Vec<Term>,
    /// The allocations, frees and divisions.
    pub others: Vec<EventId>,
    /// The accesses that are not in a global.
    pub beyond_globals: Vec<EventId>,
    /// How many threads the bound has cut off.
    pub cuts: usize,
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
            cuts: 0,
        }
    }

    pub fn cell_index(&mut self, address: i64) -> u32 {
        *self.cell_at.entry(address).or_insert_with(|| {
            self.cells.push(Cell::default());
            self.cells.len() as u32 - 1
        })
    }

    pub fn cell_of(&self, access: EventId) -> Option<&Cell> {
        self[access].cell.map(|cell| &self.cells[cell as usize])
    }

    /// The last event of each thread so far. These settle its paths.
    #[inline]
    pub fn ends(&self) -> impl Iterator<Item = EventId> {
        self.strands.iter().map(|strand| strand.last)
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
        events.retain(|id| is_in_occurs(self.structure[*id].kind));
        events
    }

    /// The value of `term`, if those of its reads were known when they were added.
    #[inline]
    pub fn concrete(&self, term: Term) -> Option<i64> {
        term.as_constant()
            .or_else(|| term.evaluate(&mut |symbol| if let Symbol::Event(id) = symbol { self[id].value } else { None }))
    }

    pub fn is_pending(&self, read: EventId) -> bool {
        matches!(self[read].origin, Origin::Pending(_))
    }

    /// For a pending read whose cell has new writes, how many it has already passed over.
    pub fn unseen_writes(&self, read: EventId) -> Option<usize> {
        let Origin::Pending(passed) = self[read].origin else { return None };
        (passed < self.cell_of(read)?.writes.len()).then_some(passed)
    }

    /// The place in coherence order of what a read has read.
    fn seen_position(&self, read: EventId) -> Option<u32> {
        match self[read].origin {
            Origin::Write(write) => Some(self[write].position),
            Origin::Unwritten => Some(0),
            _ => None,
        }
    }

    /// The places that coherence lets `access` read from, or write just after.
    fn coherent_positions(&self, access: EventId, cell: &Cell) -> std::ops::RangeInclusive<u32> {
        let (mut low, mut high) = (0, cell.order.len() as u32);
        let reads = cell.reads.iter().filter_map(|read| Some((*read, self.seen_position(*read)?, 0)));
        for (other, position, gap) in cell.order.iter().map(|write| (*write, self[*write].position, 1)).chain(reads) {
            if position > low && self.structure.precedes(other, access) {
                low = position;
            } else if position - gap < high && self.structure.precedes(access, other) {
                high = position - gap;
            }
        }
        low..=high
    }

    /// Whether the write after `position` belongs to an RMW that reads from there.
    fn is_taken(&self, cell: &Cell, position: u32) -> bool {
        let read = cell.order.get(position as usize).and_then(|write| self.structure[*write].read);
        read.is_some_and(|read| !self.is_pending(read))
    }

    /// The origins that a read may have among the writes that it has not yet passed over.
    pub fn origins(
        &self,
        read: EventId,
        passed: Option<usize>,
        unwritten: bool,
        coherent: bool,
    ) -> SmallVec<[Origin; 8]> {
        let Some(cell) = self.cell_of(read) else { return SmallVec::new() };
        let allowed = self.coherent_positions(read, cell);
        let own_write = cell
            .order
            .iter()
            .find(|write| self.structure[read].exclusive && self.structure[**write].read == Some(read));
        let will_write = self.structure[self.structure[read].next[0]].read == Some(read);
        let fits = |position: u32| match own_write {
            _ if !coherent => true,
            _ if !allowed.contains(&position) => false,
            Some(write) => self[*write].position == position + 1,
            None => !will_write || !self.is_taken(cell, position),
        };
        let first = (unwritten && passed.is_none() && fits(0)).then_some(Origin::Unwritten);
        let writes = cell.writes[passed.unwrap_or(0)..].iter().filter(|write| fits(self[**write].position));
        first.into_iter().chain(writes.map(|write| Origin::Write(*write))).collect()
    }

    /// The places after which a new write may go, the last first.
    pub fn places(&self, write: EventId, coherent: bool) -> SmallVec<[u32; 8]> {
        let Some(cell) = self.cell_of(write) else { return SmallVec::new() };
        if !coherent {
            return (0..=cell.order.len() as u32).rev().collect();
        }
        let read = self.structure[write].read.and_then(|read| self.seen_position(read));
        let fits = |position: &u32| read.is_none_or(|read| read == *position) && !self.is_taken(cell, *position);
        self.coherent_positions(write, cell).rev().filter(fits).collect()
    }

    pub fn insert_write(&mut self, write: EventId, cell: u32, after: u32) {
        self.cells[cell as usize].writes.push(write);
        self.cells[cell as usize].order.insert(after as usize, write);
        self.renumber(cell, after);
    }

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

/// Whether the fact `occurs` lists events of this kind. The bit matrices have no others.
pub fn is_in_occurs(kind: Kind) -> bool {
    kind.is_action() || kind == Kind::Divide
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

/// Follows rf to express values over the arbitrary ones: initial values, pending reads, and cycles.
#[derive(Default)]
pub struct Resolver {
    /// `None` while the read's value is being worked out.
    values: FxHashMap<EventId, Option<Term>>,
    cyclic: Vec<EventId>,
    /// What each read on a cycle of values must equal.
    pub equations: Vec<Term>,
}

impl Resolver {
    pub fn resolve(&mut self, graph: &Graph<'_>, term: Term) -> Term {
        term.substitute(&mut |symbol| if let Symbol::Event(id) = symbol { Some(self.read(graph, id)) } else { None })
    }

    fn read(&mut self, graph: &Graph<'_>, read: EventId) -> Term {
        let own = Term::of_event(read);
        let write = match (graph[read].value, graph[read].origin) {
            (Some(value), _) => return value.into(),
            // A register's value after a join names the reads of arms that were not taken.
            (_, Origin::Absent) => return Term::FALSE,
            (_, Origin::Write(write)) => write,
            _ => return own,
        };
        if let Some(known) = self.values.get(&read) {
            self.cyclic.extend(known.is_none().then_some(read));
            return known.unwrap_or(own);
        }
        self.values.insert(read, None);
        let mut value = self.resolve(graph, graph.structure[write].stores);
        if self.cyclic.contains(&read) {
            self.equations.push(own.equals(value));
            value = own;
        }
        self.values.insert(read, Some(value));
        value
    }

    /// All that the graph assumes so far, and the equations met while resolving.
    pub fn assumptions(&mut self, graph: &Graph<'_>) -> Term {
        let assumed =
            Term::all(graph.constraints.iter().map(|constraint| self.resolve(graph, *constraint)).collect::<Vec<_>>());
        assumed & Term::all(self.equations.iter().copied())
    }
}
