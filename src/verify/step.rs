//! The transitions of the operational semantics: a thread runs one memory event, in order or early.

use smallvec::SmallVec;

use super::horizon::{Horizons, Leap};
use super::layout::Layout;
use super::memory::{CellId, Content, Message, Place, Shift, View};
use super::state::{Block, Done, State, Thread};
use crate::datalog::merges_in;
use crate::events::{EventId, Kind};
use crate::oracle::address;
use crate::stop::Decided;
use crate::syntax::Order;

/// One line of a trace.
#[derive(Clone, Copy, Debug)]
pub struct Act {
    pub event: EventId,
    /// The address and the value, for a memory event.
    pub access: Option<(i64, i64)>,
    /// The first event of its thread that it runs before, against program order.
    pub overtakes: Option<EventId>,
    /// How many loop boundaries the thread resets after it.
    pub retries: u8,
}

/// A kind of error, its event, and the other event that it involves or the same one again.
pub type Flaw = (&'static str, EventId, EventId);

#[derive(Clone)]
pub struct Transition {
    pub state: State,
    pub acts: SmallVec<[Act; 2]>,
    pub flaws: Vec<Flaw>,
    /// Whether the run cannot go on, for want of a value.
    pub is_stuck: bool,
}

pub struct Stepper<'a> {
    pub layout: &'a Layout<'a>,
    pub horizons: Horizons<'a>,
    /// Whether sc events share a view. Without one they only release and acquire.
    pub ordered_sc: bool,
    /// Whether to leave out steps that cannot lead to a new outcome or error.
    pub reduce: bool,
    /// Why the exploration does not cover every run, if it does not.
    pub gap: Option<String>,
}

impl Stepper<'_> {
    pub fn successors(&mut self, state: &State) -> Decided<Vec<Transition>> {
        let from = Transition { state: state.clone(), acts: SmallVec::new(), flaws: Vec::new(), is_stuck: false };
        let running = || (0..state.threads.len()).filter(|index| state.threads[*index].unjoined == 0);
        let mut eager = Vec::new();
        // A write to a global can go anywhere in coherence order later too, and no read has to take it. So it
        // commutes with the other threads, unless it closes a loop and could starve them.
        for index in running() {
            if self.is_eager(&state.threads[index])? {
                let next = self.in_order(&from, index)?;
                if (self.reduce || state.threads.len() <= 2)
                    && next.iter().all(|one| one.acts.iter().all(|act| act.retries == 0))
                    && !next.is_empty()
                {
                    return Ok(next);
                }
                eager.push(index);
            }
        }
        let mut all = Vec::new();
        for index in running() {
            all.extend(self.in_order(&from, index)?);
            let thread = &state.threads[index];
            if !eager.contains(&index)
                && self.layout.structure[thread.at].kind.is_memory()
                && self.layout.structure[thread.at].read.is_none()
            {
                for leap in self.horizons.leaps(thread)?.iter() {
                    all.extend(self.leap(&from, index, *leap)?);
                }
                all.extend(self.reset_early(&from, index)?);
            }
        }
        Ok(all)
    }

    fn is_eager(&mut self, thread: &Thread) -> Decided<bool> {
        let (layout, event) = (self.layout, &self.layout.structure[thread.at]);
        let is_global = event
            .location
            .as_constant()
            .and_then(|cell| layout.subject.region_of(cell))
            .is_some_and(|region| region.is_global);
        let is_alone = || event.thread == 0 && layout.subject.program.threads.len() == 1;
        let is_plain = event.read.is_none() && !(self.ordered_sc && event.order == Order::SeqCst);
        match event.kind {
            Kind::Write if event.thread < 0 => Ok(true),
            Kind::Write if is_plain && (is_global || is_alone()) => self.horizons.gains_nothing_by_waiting(thread.at),
            Kind::Alloc => Ok(true),
            _ => Ok(false),
        }
    }

    fn in_order(&mut self, from: &Transition, index: usize) -> Decided<Vec<Transition>> {
        let (layout, thread) = (self.layout, &from.state.threads[index]);
        let (id, event) = (thread.at, &layout.structure[thread.at]);
        let mut ran = Vec::new();
        match event.kind {
            Kind::Choice => ran.extend(event.next.iter().map(|arm| {
                let mut next = from.clone();
                choose_path(layout, &mut next.state, index, *arm);
                next
            })),
            Kind::Fence => {
                let mut next = from.clone();
                let State { threads, sc, .. } = &mut next.state;
                let thread = &mut threads[index];
                thread.views.pass_fence(Order::Acquire);
                thread.views.current.join(sc);
                thread.views.pass_fence(Order::Release);
                sc.clone_from(&thread.views.current);
                (thread.at, thread.tip) = (event.next[0], thread.tip.max(event.next[0]));
                next.acts.push(Act { event: id, access: None, overtakes: None, retries: 0 });
                ran.push(next);
            }
            _ => {
                let value =
                    if event.kind == Kind::Read { Some(0) } else { from.state.evaluate(layout, thread, event.stores) };
                match from.state.evaluate(layout, thread, event.location) {
                    Some(address) if value.is_some() || event.thread < 0 => {
                        self.perform(from, index, id, address, value, &mut ran)
                    }
                    _ => self.gap = Some(format!("{} has no defined value", layout.structure.describe(id))),
                }
            }
        }
        let mut all = Vec::new();
        for next in ran {
            let Some(next) = self.settle(next, index) else { continue };
            // The write of an RMW follows its read at once: nothing is gained by stopping between them.
            let waiting = next
                .state
                .threads
                .iter()
                .position(|thread| layout.structure[thread.at].read == Some(id) && !next.is_stuck);
            match waiting {
                Some(index) => all.extend(self.in_order(&next, index)?),
                None => all.push(next),
            }
        }
        Ok(all)
    }

    fn leap(&mut self, from: &Transition, index: usize, leap: Leap) -> Decided<Vec<Transition>> {
        let (layout, event, mut from) = (self.layout, &self.layout.structure[leap.event], from.clone());
        choose_path(layout, &mut from.state, index, leap.tip);
        let merges = &mut from.state.threads[index].merges;
        if merges_in(leap.merges).len() > merges_in(*merges).len() {
            *merges = leap.merges;
        }
        let (state, thread, mut ran) = (&from.state, &from.state.threads[index], Vec::new());
        if state.evaluate(layout, thread, layout.structure[thread.tip].restriction) == Some(0) {
            return Ok(ran);
        }
        if event.kind != Kind::Read {
            if let Some((address, value)) = self.horizons.justified(state, thread, leap.event)? {
                self.perform(&from, index, leap.event, address, Some(value), &mut ran);
            }
        } else if !thread
            .ahead
            .iter()
            .any(|done| done.event > leap.event && layout.structure[done.event].kind != Kind::Read)
            || self.horizons.is_clear(state, thread, leap.event)?
        {
            // A read does not wait for its address: it guesses one, which is checked when it is passed.
            let addresses = state
                .evaluate(layout, thread, event.location)
                .map_or_else(|| layout.addresses.clone(), |known| vec![known]);
            addresses.into_iter().for_each(|address| self.perform(&from, index, leap.event, address, None, &mut ran));
        }
        Ok(ran.into_iter().filter(|next| !next.is_stuck).filter_map(|next| self.settle(next, index)).collect())
    }

    /// Runs a memory event in each way that memory allows.
    fn perform(
        &mut self,
        from: &Transition,
        index: usize,
        id: EventId,
        address: i64,
        value: Option<i64>,
        out: &mut Vec<Transition>,
    ) {
        let (layout, event, thread) = (self.layout, &self.layout.structure[id], &from.state.threads[index]);
        let block = layout.blocks.iter().position(|base| *base == address::base(address));
        let blank = View::blank(layout.addresses.len());
        let mut done =
            Done { event: id, address, value: value.unwrap_or(0), cell: None, stamp: 0, view: blank, error: None };
        let mut next = from.clone();
        let status = block.map(|block| &mut next.state.blocks[block]);
        match (event.kind, status) {
            (Kind::Alloc, Some(status)) => *status = Block::Live { cells: done.value },
            (Kind::Free, _) if address == 0 => {}
            (Kind::Free, Some(status)) if address == address::base(address) && *status != Block::Unallocated => {
                match *status {
                    Block::Live { cells } => *status = Block::Freed { cells, by: id },
                    Block::Freed { by, .. } => done.error = Some(("double-free", by)),
                    Block::Unallocated => {}
                }
            }
            (Kind::Free, _) => done.error = Some(("invalid-free", id)),
            (_, status) => {
                let (cells, freed_by) = match status.map(|status| *status) {
                    Some(Block::Live { cells }) => (cells, None),
                    Some(Block::Freed { cells, by }) => (cells, Some(by)),
                    Some(Block::Unallocated) => (0, None),
                    None => (address::REACH, None),
                };
                done.error = freed_by.map(|by| ("use-after-free", by));
                match layout.cell_at.get(&address).filter(|_| address - address::base(address) < cells) {
                    // Accesses of one cell keep their order.
                    Some(&cell) if thread.ahead.iter().any(|later| later.event > id && later.cell == Some(cell)) => {
                        return;
                    }
                    Some(&cell) => {
                        return self.access(from, index, Done { cell: Some(cell), ..done }, cell, value.is_some(), out);
                    }
                    None => (done.error, next.is_stuck) = (Some(("invalid-access", id)), event.kind == Kind::Read),
                }
            }
        }
        out.push(record(next, index, done));
    }

    fn access(
        &mut self,
        from: &Transition,
        index: usize,
        done: Done,
        cell: CellId,
        has_value: bool,
        out: &mut Vec<Transition>,
    ) {
        let (layout, event, state) = (self.layout, &self.layout.structure[done.event], &from.state);
        let (views, is_sc) =
            (state.threads[index].views_before(layout, done.event), self.ordered_sc && event.order == Order::SeqCst);
        let seen = if is_sc && event.read.is_none() {
            views.current.0[cell].max(state.sc.0[cell])
        } else {
            views.current.0[cell]
        };
        if !layout.future(&state.threads[index]).cells.contains(0, cell) || state.memory.cells[cell].len() > 200 {
            if done.event == state.threads[index].at {
                self.gap = Some(format!(
                    "{} reaches a global by arithmetic, or a cell has too many writes",
                    layout.structure.describe(done.event)
                ));
            }
        } else if event.kind == Kind::Read {
            let stamps = state.memory.cells[cell].iter().zip(0..).skip(seen.into());
            for (message, stamp) in stamps
                .flat_map(|(stamp, at)| stamp.messages.iter().map(move |message| (message, at)))
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
            {
                let (mut next, mut done) = (from.clone(), Done { stamp, view: message.view.clone(), ..done.clone() });
                match message.content {
                    Content::Value(value) => done.value = value,
                    Content::Unwritten => {
                        (done.error, next.is_stuck) = (done.error.or(Some(("uninitialised-read", done.event))), true)
                    }
                    Content::Arbitrary => {
                        self.gap = Some(format!(
                            "{} may read an uninitialised global, whose value is arbitrary",
                            layout.structure.describe(done.event)
                        ));
                        continue;
                    }
                }
                next.state.set_value(done.event, done.value);
                out.push(record(next, index, done));
            }
        } else {
            let content = if has_value { Content::Value(done.value) } else { Content::Arbitrary };
            for place in state.memory.places(cell, seen, event.read.is_some()) {
                let mut next = from.clone();
                if let Place::After(at) = place {
                    next.state.shift(Shift::Inserted { cell, at: at + 1 });
                }
                let message = Message {
                    content,
                    view: views.published(event, cell),
                    site: layout.repeated.get(&done.event).copied(),
                };
                let stamp = next.state.memory.add(cell, place, message, event.read.is_some());
                if is_sc {
                    next.state.sc.raise(cell, stamp);
                }
                out.push(record(next, index, Done { stamp, ..done.clone() }));
            }
        }
    }
}

fn record(mut next: Transition, index: usize, done: Done) -> Transition {
    let thread = &mut next.state.threads[index];
    next.acts.push(Act {
        event: done.event,
        access: Some((done.address, done.value)),
        overtakes: Some(thread.at).filter(|at| *at != done.event),
        retries: 0,
    });
    thread.ahead.insert(thread.ahead.partition_point(|other| other.event < done.event), done);
    next
}

/// Commits a thread to the path to `tip`, and so to the choices on the way.
pub fn choose_path(layout: &Layout<'_>, state: &mut State, index: usize, tip: EventId) {
    let old = state.threads[index].tip;
    state.threads[index].tip = old.max(tip);
    for pair in
        layout.between(old, old.max(tip)).windows(2).filter(|pair| layout.structure[pair[0]].kind == Kind::Choice)
    {
        state.set_value(pair[0], (layout.structure[pair[0]].next[0] == pair[1]).into());
    }
}
