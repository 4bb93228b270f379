//! Runs one memory event against the blocks and the memory, in each way that they allow.

use std::borrow::Cow;

use super::memory::{CellId, Content, Message, Place, Shift, View};
use super::state::{Block, Done, Views, releases};
use super::step::{Stepper, Transition};
use super::trace::Act;
use crate::gap::Gap;
use smrd_base::limits;
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::address;
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::Order;

/// A memory event that is about to run.
#[derive(Clone, Copy)]
pub struct Action {
    pub event: EventId,
    /// `None` for an early read which guesses that its address is that of no cell.
    pub address: Option<i64>,
    /// What an effect writes or allocates, unless that is arbitrary.
    pub value: Option<i64>,
}

impl Stepper<'_> {
    pub fn perform(&mut self, from: &Transition, index: usize, action: Action) -> Vec<Transition> {
        let layout = self.layout;
        let Action { event, address, value } = action;
        let view = View::blank(layout.addresses.len());
        let mut done = Done { event, address, value, cell: None, stamp: 0, view, error: None };
        let block = address.and_then(|cell| layout.blocks.iter().position(|base| *base == address::base(cell)));
        let status = block.map(|block| from.state.blocks[block]);
        if layout.structure[event].kind.is_access() {
            return self.access(from, index, done, status);
        }
        let is_base = address.is_some_and(|cell| cell == address::base(cell));
        let mut after = status;
        match (layout.structure[event].kind, status) {
            (Kind::Alloc, _) => after = Some(Block::Live { cells: value.unwrap_or(0) }),
            _ if address == Some(0) => {}
            (_, Some(Block::Live { cells })) if is_base => after = Some(Block::Freed { cells, by: event }),
            (_, Some(Block::Freed { by, .. })) if is_base => done.error = Some((ErrorKind::DoubleFree, by)),
            _ => done.error = Some((ErrorKind::InvalidFree, event)),
        }
        let mut next = from.clone();
        if let Some((block, after)) = block.zip(after) {
            next.state.blocks[block] = after;
        }
        vec![record(next, index, done)]
    }

    /// `status` is that of the block in which the address lies, if it lies in one.
    fn access(&mut self, from: &Transition, index: usize, mut done: Done, status: Option<Block>) -> Vec<Transition> {
        let (layout, thread, id) = (self.layout, &from.state.threads[index], done.event);
        let (is_read, is_early) = (layout.structure[id].kind == Kind::Read, id != thread.at);
        let size = match status {
            Some(Block::Live { cells } | Block::Freed { cells, .. }) => cells,
            // An early read may come before the allocation that gives its address. It then finds the cell unwritten.
            Some(Block::Unallocated) if !(is_read && is_early) => 0,
            Some(Block::Unallocated) | None => address::REACH,
        };
        let inside = done.address.filter(|cell| cell - address::base(*cell) < size);
        let Some(&cell) = inside.and_then(|address| layout.cell_at.get(&address)) else {
            done.error = Some((ErrorKind::InvalidAccess, id));
            return vec![record(from.clone(), index, done)];
        };
        // Accesses of one cell keep their order.
        if thread.ahead.iter().any(|later| later.event > id && later.cell == Some(cell)) {
            return Vec::new();
        }
        if !layout.future(thread).cells.contains(0, cell) {
            // For an early read, the guess that there is no cell covers this one.
            if !(is_read && is_early) {
                self.leave_gap(|event| Gap::GlobalByArithmetic { event }, id);
            }
            return Vec::new();
        }
        if from.state.memory.cells[cell].len() > limits::WRITES_TO_CELL {
            self.leave_gap(|event| Gap::TooManyWrites { event }, id);
            return Vec::new();
        }
        done.cell = Some(cell);
        if let Some(Block::Freed { by, .. }) = status {
            done.error = Some((ErrorKind::UseAfterFree, by));
        }
        let mut from = Cow::Borrowed(from);
        let is_release = !is_read && releases(layout.structure[id].order);
        if let Some(mark) = layout.mark(id, cell).filter(|_| is_release) {
            layout.mark_in_order(from.to_mut(), index, mark);
        }
        let (from, views) = (&*from, from.state.threads[index].views_before(layout, id));
        // The write of an RMW goes just after what its read has seen.
        let follows_sc = self.is_ordered_sc(id) && layout.structure[id].read.is_none();
        let seen = views.current.stamps[cell].max(if follows_sc { from.state.sc.stamps[cell] } else { 0 });
        if is_read {
            self.read(from, index, &done, cell, seen)
        } else {
            self.write(from, index, &done, &views, cell, seen)
        }
    }

    fn is_ordered_sc(&self, event: EventId) -> bool {
        self.ordered_sc && self.layout.structure[event].order == Order::SeqCst
    }

    /// Reads each message from the timestamp `seen` on, the newest first.
    fn read(&mut self, from: &Transition, index: usize, done: &Done, cell: CellId, seen: u8) -> Vec<Transition> {
        let stamps = &from.state.memory.cells[cell];
        let mut all = Vec::new();
        for stamp in (seen..stamps.len() as u8).rev() {
            for message in stamps[usize::from(stamp)].messages.iter().rev() {
                let mut done = Done { stamp, view: message.view.clone(), ..done.clone() };
                match message.content {
                    Content::Value(value) => done.value = Some(value),
                    Content::Unwritten => done.error = done.error.or(Some((ErrorKind::UninitialisedRead, done.event))),
                    Content::Arbitrary => {
                        self.leave_gap(|event| Gap::ArbitraryGlobal { event }, done.event);
                        continue;
                    }
                }
                let mut next = from.clone();
                if let Some(value) = done.value {
                    next.state.set_value(done.event, value);
                }
                all.push(record(next, index, done));
            }
        }
        all
    }

    /// Writes at each place after the timestamp `seen`.
    fn write(
        &self,
        from: &Transition,
        index: usize,
        done: &Done,
        views: &Views,
        cell: CellId,
        seen: u8,
    ) -> Vec<Transition> {
        let event = &self.layout.structure[done.event];
        let is_rmw = event.read.is_some();
        let message = Message {
            content: done.value.map_or(Content::Arbitrary, Content::Value),
            view: views.published(event, cell),
            site: self.layout.repeated.get(&done.event).copied(),
        };
        let mut all = Vec::new();
        for place in from.state.memory.places(cell, seen, is_rmw) {
            let mut next = from.clone();
            if let Place::After(at) = place {
                next.state.shift(Shift::Inserted { cell, at: at + 1 });
            }
            let stamp = next.state.memory.add(cell, place, message.clone(), is_rmw);
            if self.is_ordered_sc(done.event) {
                next.state.sc.raise(cell, stamp);
            }
            all.push(record(next, index, Done { stamp, ..done.clone() }));
        }
        all
    }
}

/// Adds an event that has run to its thread and to the trace.
fn record(mut next: Transition, index: usize, done: Done) -> Transition {
    let thread = &mut next.state.threads[index];
    next.acts.push(Act {
        event: done.event,
        access: done.address.map(|address| (address, done.value.unwrap_or(0))),
        overtakes: Some(thread.at).filter(|at| *at != done.event),
        retries: 0,
    });
    thread.ahead.insert(thread.ahead.partition_point(|other| other.event < done.event), done);
    next
}
