//! A configuration: memory, and for each running thread what it has done and seen.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_128;

use super::goal::fault_of;
use super::layout::Layout;
use super::memory::{CellId, Content, Marks, Memory, Message, Shift, Stamp, View};
use smrd_datalog::merges_in;
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::{Symbol, Term};
use smrd_program::events::{Event, EventId, Kind};
use smrd_program::syntax::Order;
use smrd_search::Fault;

/// What a thread has seen by some point of its program order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Views {
    pub current: View,
    /// What an acquire fence would add.
    pub acquirable: View,
    /// What the last release fence publishes.
    pub released: View,
    /// For each cell, what the thread's last release write there publishes through later writes there.
    pub heads: Vec<(CellId, View)>,
    /// What the read of an RMW hands to its write.
    pub inherited: View,
}

/// A memory event that has run, while an earlier one has not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Done {
    pub event: EventId,
    /// `None` for a read which guessed that its address is that of no cell.
    pub address: Option<i64>,
    /// `None` where it is arbitrary.
    pub value: Option<i64>,
    pub cell: Option<CellId>,
    pub stamp: u8,
    /// The view of the message that a read took.
    pub view: View,
    /// The error that it is, if it proves to be on the path that the thread takes, with the other event involved.
    pub error: Option<(ErrorKind, EventId)>,
}

/// The views of iterations that were reset while an earlier event waited.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Carried {
    /// The event that they come before.
    pub before: EventId,
    pub current: View,
    pub acquirable: View,
}

/// What such an iteration leaves to be checked, once the reads before it are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Deferred {
    pub when: Term,
    /// The error that the iteration had in that case, or `None` if it could not have run as it did.
    pub fault: Option<Fault>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Thread {
    /// The first event that has not been passed in program order.
    pub at: EventId,
    /// The path is chosen this far. It is ahead of `at` where events have run early.
    pub tip: EventId,
    /// In program order.
    pub ahead: Vec<Done>,
    /// The merges that running early has relied on.
    pub merges: i64,
    pub views: Views,
    pub carried: Vec<Carried>,
    pub deferred: Vec<Deferred>,
    /// At a fork, how many of its threads are running.
    pub unjoined: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Block {
    Unallocated,
    Live { cells: i64 },
    Freed { cells: i64, by: EventId },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    /// In the order of their events.
    pub threads: Vec<Thread>,
    pub memory: Memory,
    /// What each read has returned and how each choice went, in order.
    pub values: SmallVec<[(EventId, i64); 12]>,
    pub blocks: SmallVec<[Block; 4]>,
    /// What sc accesses and fences have published to each other.
    pub sc: View,
    /// Those that an event to come may race with.
    pub marks: Marks,
}

pub fn acquires(order: Order) -> bool {
    matches!(order, Order::Acquire | Order::ReleaseAcquire | Order::SeqCst)
}

pub fn releases(order: Order) -> bool {
    matches!(order, Order::Release | Order::ReleaseAcquire | Order::SeqCst)
}

impl Views {
    pub fn blank(cells: usize) -> Self {
        let blank = || View::blank(cells);
        Self { current: blank(), acquirable: blank(), released: blank(), heads: Vec::new(), inherited: blank() }
    }

    fn head(&mut self, cell: CellId) -> &mut View {
        let index = self.heads.binary_search_by_key(&cell, |head| head.0).unwrap_or_else(|index| {
            self.heads.insert(index, (cell, View::blank(self.current.stamps.len())));
            index
        });
        &mut self.heads[index].1
    }

    pub fn pass_access(&mut self, event: &Event, done: &Done) {
        let Some(cell) = done.cell else { return };
        self.current.raise(cell, done.stamp);
        if event.kind == Kind::Read && event.order != Order::NonAtomic {
            if acquires(event.order) { &mut self.current } else { &mut self.acquirable }.join(&done.view);
            self.inherited.clone_from(&done.view);
        } else if event.kind == Kind::Write && releases(event.order) {
            *self.head(cell) = self.current.clone();
        }
    }

    pub fn pass_fence(&mut self, order: Order) {
        if acquires(order) {
            self.current.join(&self.acquirable);
            self.acquirable.clear();
        }
        if releases(order) {
            self.released.clone_from(&self.current);
        }
    }

    /// What a write to `cell` publishes, through release sequences too.
    pub fn published(&self, event: &Event, cell: CellId) -> View {
        let mut view = if releases(event.order) { self.current.clone() } else { self.released.clone() };
        for (own, head) in &self.heads {
            if *own == cell {
                view.join(head);
            }
        }
        if event.order == Order::NonAtomic {
            view.clear();
        }
        if event.read.is_some() {
            view.join(&self.inherited);
        }
        // A reader's own read puts it there.
        view.stamps[cell] = 0;
        view
    }

    /// Takes on the views of a thread that has ended.
    pub fn join(&mut self, other: &Self) {
        self.current.join(&other.current);
        self.acquirable.join(&other.acquirable);
        self.released.join(&other.released);
        for (cell, view) in &other.heads {
            self.head(*cell).join(view);
        }
    }
}

impl Done {
    pub fn fault(&self) -> Option<Fault> {
        self.error.map(|(kind, other)| fault_of(kind, self.event, other))
    }
}

impl Thread {
    pub fn starting_at(start: EventId, views: Views) -> Self {
        let (ahead, carried, deferred) = (Vec::new(), Vec::new(), Vec::new());
        Self { at: start, tip: start, ahead, merges: 0, views, carried, deferred, unjoined: 0 }
    }

    pub fn has_run(&self, event: EventId) -> bool {
        event < self.at || self.done(event).is_some()
    }

    /// Whether it has relied on a merge that the values have yet to bear out.
    pub fn has_unchecked_merges(&self) -> bool {
        merges_in(self.merges).iter().any(|[merged, _]| *merged >= i64::from(self.at))
    }

    /// Whether the event has run, or is merged and so never will.
    pub fn is_past(&self, event: EventId) -> bool {
        self.has_run(event) || self.neighbour(event).is_some()
    }

    pub fn done(&self, event: EventId) -> Option<&Done> {
        self.ahead.iter().find(|done| done.event == event)
    }

    pub fn neighbour(&self, event: EventId) -> Option<EventId> {
        merges_in(self.merges).iter().find(|merge| merge[0] == i64::from(event)).map(|merge| merge[1] as EventId)
    }

    /// An event's view joins only those of the events before it in program order, whatever has run.
    pub fn views_before(&self, layout: &Layout<'_>, event: EventId) -> Views {
        let mut views = self.views.clone();
        for id in layout.between(self.at, event) {
            for carried in self.carried.iter().filter(|carried| carried.before == id) {
                views.current.join(&carried.current);
                views.acquirable.join(&carried.acquirable);
            }
            match (&layout.structure[id], self.done(id)) {
                _ if id == event => {}
                (access, Some(done)) => views.pass_access(access, done),
                (Event { kind: Kind::Fence, order, .. }, _) => views.pass_fence(*order),
                _ => {}
            }
        }
        views
    }

    /// Clears each view that no later event of the thread, or of one that joins it, would use.
    fn forget_unused_views(&mut self, layout: &Layout<'_>) {
        let is_mid_rmw = layout.structure[self.at].read.is_some();
        let (future, views) = (layout.outlook(self), &mut self.views);
        views.heads.retain(|(cell, view)| future.relaxed_writes.contains(0, *cell) && !view.is_blank());
        if !future.releases {
            for (cell, stamp) in views.current.stamps.iter_mut().enumerate() {
                if !future.cells.contains(0, cell) {
                    *stamp = 0;
                }
            }
        }
        if !future.acquire_fences {
            views.acquirable.clear();
        }
        if future.relaxed_writes.is_empty() {
            views.released.clear();
        }
        if !is_mid_rmw {
            views.inherited.clear();
        }
    }

    pub fn each_view(&mut self) -> impl Iterator<Item = &mut View> {
        let Views { current, acquirable, released, heads, inherited } = &mut self.views;
        let own =
            [current, acquirable, released, inherited].into_iter().chain(heads.iter_mut().map(|head| &mut head.1));
        own.chain(self.ahead.iter_mut().map(|done| &mut done.view))
            .chain(self.carried.iter_mut().flat_map(|carried| [&mut carried.current, &mut carried.acquirable]))
    }
}

impl State {
    pub fn initial(layout: &Layout<'_>) -> Self {
        let cells = layout.addresses.len();
        let unwritten = Stamp::of(Message { content: Content::Unwritten, view: View::blank(cells), site: None });
        Self {
            threads: vec![Thread::starting_at(0, Views::blank(cells))],
            memory: Memory { cells: vec![vec![unwritten]; cells] },
            values: SmallVec::new(),
            blocks: SmallVec::from_elem(Block::Unallocated, layout.blocks.len()),
            sc: View::blank(cells),
            marks: Marks::default(),
        }
    }

    pub fn each_view(&mut self, visit: impl FnMut(&mut View)) {
        self.threads
            .iter_mut()
            .flat_map(Thread::each_view)
            .chain(self.memory.views())
            .chain([&mut self.sc])
            .for_each(visit);
    }

    pub fn shift(&mut self, shift: Shift) {
        self.each_view(|view| shift.apply(&mut view.stamps[shift.cell()]));
        let moved =
            self.threads.iter_mut().flat_map(|thread| &mut thread.ahead).filter(|done| done.cell == Some(shift.cell()));
        for done in moved {
            shift.apply(&mut done.stamp);
        }
    }

    pub fn set_value(&mut self, event: EventId, value: i64) {
        match self.values.binary_search_by_key(&event, |known| known.0) {
            Ok(index) => self.values[index].1 = value,
            Err(index) => self.values.insert(index, (event, value)),
        }
    }

    pub fn value(&self, event: EventId) -> Option<i64> {
        self.values.binary_search_by_key(&event, |known| known.0).ok().map(|index| self.values[index].1)
    }

    /// A forwarded read has its neighbour's value.
    pub fn evaluate(&self, layout: &Layout<'_>, thread: &Thread, term: Term) -> Option<i64> {
        term.as_constant().or_else(|| {
            term.evaluate(&mut |symbol| {
                let Symbol::Event(read) = symbol else { return None };
                self.value(read)
                    .or_else(|| self.evaluate(layout, thread, layout.structure[thread.neighbour(read)?].value))
            })
        })
    }

    /// `term` with the reads that have run, and those forwarded from them, at their values.
    pub fn with_known_reads(&self, layout: &Layout<'_>, thread: &Thread, term: Term) -> Term {
        term.substitute(&mut |symbol| {
            let Symbol::Event(read) = symbol else { return None };
            match self.value(read) {
                Some(value) => Some(value.into()),
                None => Some(self.with_known_reads(layout, thread, layout.structure[thread.neighbour(read)?].value)),
            }
        })
    }

    /// Pools the writes that loops repeat. If it `forgets`, it also drops what no thread can tell any more, so that
    /// states which differ only in that are one.
    pub fn normalise(&mut self, layout: &Layout<'_>, forgets: bool) {
        if forgets {
            layout.forget_marks(self);
        }
        for cell in 0..self.memory.cells.len() {
            if forgets {
                self.forget_old_writes(layout, cell);
            }
            while self.memory.cells[cell].len() > 2
                && let Some(shift) = self.memory.pool(cell)
            {
                self.shift(shift);
            }
            if forgets && !self.threads.iter().any(|thread| layout.future(thread).cells.contains(0, cell)) {
                self.forget_unused_cell(layout, cell);
            }
        }
        self.memory.tidy();
        if forgets {
            for thread in &mut self.threads {
                thread.forget_unused_views(layout);
            }
        }
    }

    fn forget_old_writes(&mut self, layout: &Layout<'_>, cell: CellId) {
        let newest = self.memory.cells[cell].len() as u8 - 1;
        if newest == 0 {
            return;
        }
        let users = self.threads.iter().filter(|thread| layout.future(thread).cells.contains(0, cell));
        let oldest_of_use = users.map(|thread| self.will_have_seen(layout, thread, cell)).fold(newest, u8::min);
        if oldest_of_use > 0 {
            let shift = self.memory.forget(cell, oldest_of_use);
            self.shift(shift);
        }
    }

    /// The timestamp that the thread has seen when it next runs. After a join it has seen what its threads have.
    fn will_have_seen(&self, layout: &Layout<'_>, thread: &Thread, cell: CellId) -> u8 {
        if thread.unjoined == 0 {
            return thread.views.current.stamps[cell];
        }
        let fork_and_threads = thread.at..layout.structure[thread.at].next[0];
        let joined = self.threads.iter().filter(|other| fork_and_threads.contains(&other.at));
        joined.map(|other| other.views.current.stamps[cell]).max().unwrap_or(0)
    }

    /// Keeps only the value of a cell that nothing accesses any more, and that only if a condition looks at it.
    fn forget_unused_cell(&mut self, layout: &Layout<'_>, cell: CellId) {
        let is_observed = layout.observed_cells.contains(&cell);
        for message in &mut self.memory.cells[cell][0].messages {
            message.view.clear();
            message.site = None;
            if !is_observed {
                message.content = Content::Unwritten;
            }
        }
    }

    /// Two states that differ have the same fingerprint with a chance of 2⁻¹²⁸.
    pub fn fingerprint(&self) -> u128 {
        struct Bytes(Vec<u8>);
        impl Hasher for Bytes {
            fn finish(&self) -> u64 {
                0
            }

            fn write(&mut self, bytes: &[u8]) {
                self.0.extend_from_slice(bytes);
            }
        }
        let mut bytes = Bytes(Vec::with_capacity(2048));
        self.hash(&mut bytes);
        xxh3_128(&bytes.0)
    }
}
