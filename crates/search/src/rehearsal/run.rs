//! Runs one thread on sets of numbers, down every arm that they let it take, and lists what it may write.

use smallvec::SmallVec;

use smrd_oracle::Term;
use smrd_program::events::{Event, EventId, Kind, Sequel};

use super::depth::{Depth, Depths, Sounding};
use super::doubt::Doubt;
use super::inputs::Inputs;
use super::numbers::Numbers;
use super::offers::{Offer, Offers};
use super::range::Range;
use super::reading::{Source, can_merge};
use super::registers::Registers;
use super::rounds::Rehearsal;
use super::tries::{Tried, Try, is_nowhere};

/// A run that has met so many events is lost.
const MOST_STEPS: usize = 3_000;

/// An access on the path, which a later read may be forwarded from.
struct Access {
    cells: Numbers,
    values: Numbers,
    is_write: bool,
    /// Its address as a term, if ppo puts it after a blocked read.
    held_at: Option<Term>,
    depth: Depth,
}

/// What a run has found.
#[derive(Default)]
pub struct Ran {
    pub offers: Offers,
    pub inputs: Inputs,
    /// Why it has left out some arms, if it has.
    pub stop: Option<Stop>,
}

impl Ran {
    pub fn is_lost(&self) -> bool {
        self.stop == Some(Stop::Lost)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// The thread may write anything, for all that the run can tell.
    Lost,
    /// It may write all that is in doubt, so the other arms could rule nothing out.
    Enough,
}

pub struct Run<'r> {
    rehearsal: &'r Rehearsal<'r>,
    /// Where the thread's rehearsal begins.
    first: EventId,
    tried: &'r Try,
    doubt: &'r Doubt,
    ran: Ran,
    steps: usize,
    registers: Registers<'r>,
    accesses: Vec<Access>,
    /// The blocked reads on the path so far.
    passed: SmallVec<[Tried; 4]>,
    sounding: Sounding,
}

impl<'r> Run<'r> {
    pub(super) fn result(rehearsal: &'r Rehearsal<'r>, first: EventId, tried: &'r Try, doubt: &'r Doubt) -> Ran {
        let (ran, steps, accesses, passed) = Default::default();
        let registers = Registers::new(rehearsal.graph);
        let sounding = tried.sounding;
        let mut run = Self { rehearsal, first, tried, doubt, ran, steps, registers, accesses, passed, sounding };
        run.ran.stop = run.follow(first, None).err();
        run.ran.inputs.values = run.registers.asked.take();
        run.ran
    }

    /// The event is in the sequel of a folded arm, or else in the structure.
    fn follow(&mut self, from: EventId, sequel: Option<&'r Sequel>) -> Result<(), Stop> {
        let mut next = Some(from);
        while let Some(id) = next {
            self.steps += 1;
            if self.steps > MOST_STEPS {
                return Err(Stop::Lost);
            }
            let event = self.event(id, sequel);
            next = event.next.first().copied();
            match event.kind {
                Kind::Read => self.read(id, event),
                Kind::Write => self.write(id, event, sequel)?,
                Kind::Branch | Kind::Choice | Kind::Folded if !self.may_pass_below(id) => return Ok(()),
                Kind::Branch | Kind::Choice => return self.branch(event, sequel),
                Kind::Folded => match self.rehearsal.trials.sequels.as_ref().and_then(|all| all.after(id, sequel)) {
                    Some(sequel) => return self.follow(sequel.first, Some(sequel)),
                    // Only the structure has stand-ins to go on with.
                    None if sequel.is_some() => return Err(Stop::Lost),
                    None => self.sounding.lose_track(),
                },
                Kind::Cut | Kind::Refused => self.sounding.lose_track(),
                // These order a read before them with each write after them.
                Kind::Fork | Kind::Fence if !self.passed.is_empty() => return Ok(()),
                Kind::Fork => return Err(Stop::Lost),
                Kind::Fence | Kind::Alloc | Kind::Free => self.sounding.pass_barrier(),
                _ => {}
            }
            if self.holds_back_the_rest(event, sequel) || self.sounding.least() > self.tried.deepest {
                return Ok(());
            }
        }
        Ok(())
    }

    fn event(&self, id: EventId, sequel: Option<&'r Sequel>) -> &'r Event {
        sequel.map_or_else(|| &self.rehearsal.graph.structure[id], |sequel| &sequel[id])
    }

    fn is_in_structure(&self, event: EventId) -> bool {
        self.rehearsal.graph.structure.ids().contains(&event)
    }

    /// False if the rules put every write below the event after a blocked read.
    fn may_pass_below(&self, id: EventId) -> bool {
        let has_passing_write = |tried: &Tried| {
            let (passing, last) =
                (self.rehearsal.guide.writes_passing(tried.read), self.rehearsal.graph.structure[id].last);
            passing.get(passing.partition_point(|write| *write < id)).is_some_and(|write| *write <= last)
        };
        !self.is_in_structure(id) || self.passed.iter().all(has_passing_write)
    }

    /// The access's address, if it is a blocked read or after one in ppo. The rules see no sequel, so this has a part of `ppo.dl`.
    fn held_at(&self, id: EventId, event: &Event) -> Option<Term> {
        let is_held = if self.is_in_structure(id) {
            self.passed.iter().any(|tried| tried.read == id || self.rehearsal.guide.keeps_order(tried.read, id))
        } else {
            let is_release = event.kind == Kind::Write && event.order.releases();
            (is_release && !self.passed.is_empty())
                || self.accesses.iter().any(|access| access.held_at == Some(event.location))
        };
        is_held.then_some(event.location)
    }

    /// Whether the event, which the run has just passed, is held and acquires.
    fn holds_back_the_rest(&self, event: &Event, sequel: Option<&'r Sequel>) -> bool {
        self.acquires(event, sequel) && self.accesses.last().is_some_and(|access| access.held_at.is_some())
    }

    /// Whether the event is either half of a read that acquires.
    fn acquires(&self, event: &Event, sequel: Option<&'r Sequel>) -> bool {
        event.read.map_or(event, |read| self.event(read, sequel)).is_acquire_read()
    }

    fn depth_of(&mut self, event: &Event, cells: &Numbers, acquires: bool) -> Depth {
        let floor = self.sounding.floor();
        let aliased = self.accesses.iter().filter(|access| access.depth > floor && access.cells.may_meet(cells));
        self.sounding.pass_access(event, aliased.map(|access| access.depth).max().unwrap_or(floor), acquires)
    }

    fn branch(&mut self, event: &Event, sequel: Option<&'r Sequel>) -> Result<(), Stop> {
        let (registers, accesses, passed) = (self.registers.extent(), self.accesses.len(), self.passed.len());
        let sounding = self.sounding;
        for (&arm, holds) in event.next.iter().zip([true, false]) {
            if self.registers.assume(event.value, holds) {
                self.follow(arm, sequel)?;
            }
            self.registers.forget(registers);
            self.accesses.truncate(accesses);
            self.passed.truncate(passed);
            self.sounding = sounding;
        }
        Ok(())
    }

    fn read(&mut self, id: EventId, event: &Event) {
        self.passed.extend(self.tried.reads.iter().copied().filter(|tried| tried.read == id));
        let cells = self.registers.of(event.location);
        let values = match self.tried.steered {
            Some((read, value)) if read == id => Range::from(value).into(),
            _ => self.values_at(&cells, id, event),
        };
        if event.is_acquire_read() {
            self.sounding.pass_acquire(event, cells.hull());
        }
        self.registers.set(id, values.clone());
        let depth = self.depth_of(event, &cells, event.is_acquire_read());
        self.accesses.push(Access { cells, values, is_write: false, held_at: self.held_at(id, event), depth });
    }

    /// What the read may return from these cells.
    fn values_at(&mut self, cells: &Numbers, id: EventId, event: &Event) -> Numbers {
        let mut values = Numbers::none();
        for range in cells.ranges() {
            let Some(cell) = range.single() else { return Range::ANY.into() };
            let at_cell = |tried: &&Tried| tried.cell == cell;
            if let Some(tried) = self.tried.reads.iter().find(at_cell) {
                values.add(tried.value.into());
            }
            let is_forwarded_from_above = can_merge(event) && self.add_forwarded(id, cell, &mut values);
            if is_nowhere(cell) {
                values.add(self.tried.from_nowhere.into());
            } else if is_forwarded_from_above || !self.passed.iter().any(|tried| tried.cell == cell) {
                values.unite(self.look_up(self.source_of(id, cell, event.bytes)));
            }
        }
        values
    }

    fn source_of(&self, read: EventId, address: i64, bytes: u8) -> Source {
        let is_in_graph = self.is_in_structure(read) && self.rehearsal.graph.structure.is_below(self.tried.last, read);
        Source { address, bytes, read: is_in_graph.then_some(read) }
    }

    fn look_up(&mut self, source: Source) -> &Numbers {
        let known = &mut self.ran.inputs.sources;
        let place = known.iter().position(|(own, _)| *own == source).unwrap_or_else(|| {
            known.push((source, self.rehearsal.readable(self.first, source)));
            known.len() - 1
        });
        &known[place].1
    }

    /// Adds the value of each access that may be the last one of the cell. Gives whether that may be one before `first`, whose
    /// value is readable.
    fn add_forwarded(&self, read: EventId, cell: i64, values: &mut Numbers) -> bool {
        // A blocked read takes a write of another thread, and no read before `first` has that one.
        let is_blocked = self.tried.reads.iter().any(|tried| tried.read == read);
        for access in self.accesses.iter().rev().filter(|access| access.cells.may_be(cell)) {
            if !(is_blocked && access.is_write) {
                values.unite(&access.values);
            }
            if access.cells.single() == Some(cell) {
                return false;
            }
        }
        !is_blocked
    }

    fn write(&mut self, id: EventId, event: &Event, sequel: Option<&'r Sequel>) -> Result<(), Stop> {
        let (cells, values) = (self.registers.of(event.location), self.registers.of(event.value));
        // Such a write is equivalent only to one that has the read before it in ppo too.
        let held_at = self.held_at(id, event);
        let depth = self.depth_of(event, &cells, self.acquires(event, sequel));
        let depths = Depths::between(self.sounding.least(), depth);
        let mut is_new = false;
        if held_at.is_none() {
            for place in cells.ranges() {
                for &value in values.ranges() {
                    is_new |= self.ran.offers.add(Offer { place: place.settled(), value, depths });
                }
            }
        }
        self.accesses.push(Access { cells, values, is_write: true, held_at, depth });
        if is_new && self.doubt.outlasts(&self.ran.offers) { Err(Stop::Enough) } else { Ok(()) }
    }
}
