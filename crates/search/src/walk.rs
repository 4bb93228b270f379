//! Builds every candidate exactly once, depth first, running each thread on the values that it reads.
//!
//! A read takes one of the writes that exist, or waits for a later one. So branches and addresses are nearly
//! always concrete, and no infeasible path is tried. `speculate.rs` has the cases where they are not.

use crate::fast::Fast;
use crate::graph::{Graph, Origin, Slot, Strand};
use crate::tasks::{Flow, Scope, Search};
use smrd_base::stop::{self, Undecided};
use smrd_program::events::{EventId, Kind};

/// Why a walk ended early.
pub enum Halt {
    Undecided(Undecided),
    Stopped,
    /// The probe met a decision with this many options.
    Probed(usize),
}

impl From<Undecided> for Halt {
    fn from(why: Undecided) -> Self {
        Self::Undecided(why)
    }
}

pub type Walked = Result<(), Halt>;

/// How pruning at one event has paid so far.
#[derive(Clone, Copy, Default)]
struct Yield {
    checks: u64,
    prunes: u64,
    descents: u64,
    /// Decisions and candidates below those descents.
    work: u64,
}

pub struct Walk<'a> {
    pub search: &'a Search<'a>,
    pub graph: Graph<'a>,
    /// The options to take at the first decisions.
    prefix: Vec<u32>,
    depth: usize,
    /// Whether to stop at the first decision past the prefix.
    probing: bool,
    work: u64,
    pub work_limit: u64,
    pruners: Vec<Fast<'a>>,
    yields: Vec<Yield>,
}

/// Receives each complete graph.
pub type Sink<'f, 'a> = dyn FnMut(&Graph<'a>) -> Result<Flow, Undecided> + 'f;

impl<'a> Walk<'a> {
    pub fn new(search: &'a Search<'a>) -> Self {
        let structure = &search.subject.structure;
        let pruners = search
            .models
            .iter()
            .map(Fast::new)
            .collect::<Option<Vec<_>>>()
            .filter(|_| search.scope == Scope::Consistent);
        Self {
            search,
            graph: Graph::new(structure),
            prefix: Vec::new(),
            depth: 0,
            probing: false,
            work: 0,
            work_limit: u64::MAX,
            pruners: pruners.unwrap_or_default(),
            yields: vec![Yield::default(); structure.events.len()],
        }
    }

    /// Walks all that lies below `prefix`.
    pub fn run(&mut self, prefix: &[u32], probing: bool, sink: &mut Sink<'_, 'a>) -> Walked {
        (self.prefix, self.probing) = (prefix.to_vec(), probing);
        self.step(sink)
    }

    pub fn is_coherent(&self) -> bool {
        self.search.scope != Scope::Everything
    }

    /// Goes on once with each option. A task names options by their places, so the list must follow from the graph
    /// alone: never from a cache, from timing, or from what another task has found.
    pub fn decide<T: Copy>(
        &mut self,
        at: EventId,
        options: &[T],
        mut go: impl FnMut(&mut Self, T) -> Walked,
    ) -> Walked {
        if options.len() < 2 {
            return options.first().map_or(Ok(()), |only| go(self, *only));
        }
        let options = match self.prefix.get(self.depth).copied() {
            Some(taken) => &options[taken as usize..=taken as usize],
            None if self.probing => return Err(Halt::Probed(options.len())),
            None if self.is_hopeless(at) => return Ok(()),
            None => options,
        };
        let before = self.spend()?;
        self.depth += 1;
        let walked = options.iter().try_for_each(|option| go(self, *option));
        self.depth -= 1;
        let tally = &mut self.yields[at as usize];
        (tally.descents, tally.work) = (tally.descents + 1, tally.work + self.work - before);
        walked
    }

    fn spend(&mut self) -> Result<u64, Halt> {
        stop::check()?;
        self.work += 1;
        if self.work > self.work_limit || self.search.is_cancelled() { Err(Halt::Stopped) } else { Ok(self.work) }
    }

    /// Whether every model already rejects the graph. It asks only where the answer has been worth its cost,
    /// which changes the time and never the result.
    fn is_hopeless(&mut self, at: EventId) -> bool {
        let tally = &mut self.yields[at as usize];
        let expected_saving = (tally.prunes + 1).saturating_mul(tally.work) / tally.descents.max(1);
        if self.pruners.is_empty() || expected_saving < 2 * (tally.checks + 2) {
            return false;
        }
        // Until an event is listed in its cell, `same_location` lacks it, so it must not count yet.
        let event = &self.graph.structure[at];
        let is_listed = event.kind == Kind::Read && self.graph[at].cell.is_some();
        let adding = self.graph.strands.iter().position(|strand| strand.last == at && !is_listed);
        adding.into_iter().for_each(|index| self.graph.strands[index].last = event.previous.unwrap_or(at));
        let hopeless = self.pruners.iter_mut().all(|pruner| pruner.rejects_partial(&self.graph));
        adding.into_iter().for_each(|index| self.graph.strands[index].last = at);
        (tally.checks, tally.prunes) = (tally.checks + 1, tally.prunes + u64::from(hopeless));
        hopeless
    }

    pub fn step(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let graph = &self.graph;
        let woken = |read: &EventId| Some((*read, graph.unseen_writes(*read)?));
        if let Some((read, passed)) = graph.pending.iter().find_map(woken) {
            return self.choose_origin(read, Some(passed), sink);
        }
        for (index, strand) in graph.strands.iter().enumerate() {
            let Some(next) = strand.ready() else { continue };
            if !strand.waits_for.is_some_and(|read| graph.is_pending(read)) && !self.is_stalled(next) {
                return self.advance(index, next, sink);
            }
        }
        if !graph.pending.is_empty() {
            return self.speculate(sink);
        }
        self.complete(sink)
    }

    pub fn complete(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        self.spend()?;
        if self.probing {
            return Err(Halt::Probed(1));
        }
        if sink(&self.graph)? == Flow::Stop { Err(Halt::Stopped) } else { Ok(()) }
    }

    /// Adds the strand's next event in each way that it can happen.
    pub fn advance(&mut self, index: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let event = &self.graph.structure[id];
        let saved = self.graph.strands[index];
        self.graph.strands[index] = Strand { last: id, next: event.next.first().copied(), waits_for: None, ..saved };
        let walked = match event.kind {
            Kind::Read | Kind::Write | Kind::Free => match self.graph.concrete(event.location) {
                Some(address) => self.locate(index, id, Some(address), sink),
                None => self.split_address(index, id, sink),
            },
            Kind::Alloc => self.locate(index, id, event.location.as_constant(), sink),
            Kind::Divide => self.locate(index, id, None, sink),
            Kind::Start | Kind::Havoc | Kind::Fence => self.step(sink),
            Kind::Branch => match self.graph.concrete(event.value) {
                Some(value) => self.take_arm(index, id, value != 0, sink),
                None => self.split_branch(index, id, sink),
            },
            Kind::Choice => self.decide(id, &[true, false], |walk, holds| {
                walk.graph[id].value = Some(holds.into());
                walk.take_arm(index, id, holds, sink)
            }),
            Kind::Fork => self.fork(index, id, sink),
            Kind::End => self.end(saved.parent, sink),
            Kind::Cut if self.search.wants_cuts() => {
                self.graph.strands[index].is_cut = true;
                self.graph.cuts += 1;
                let walked = self.step(sink);
                self.graph.cuts -= 1;
                walked
            }
            Kind::Cut | Kind::Blocked => Ok(()),
        };
        self.graph[id] = Slot::EMPTY;
        self.graph.strands[index] = saved;
        walked
    }

    pub fn take_arm(&mut self, index: usize, branch: EventId, holds: bool, sink: &mut Sink<'_, 'a>) -> Walked {
        self.graph.strands[index].next = Some(self.graph.structure[branch].next[usize::from(!holds)]);
        if self.is_doomed() { Ok(()) } else { self.step(sink) }
    }

    fn fork(&mut self, index: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let (structure, count) = (self.graph.structure, self.graph.strands.len());
        self.graph.strands[index].unjoined = structure[id].children.len();
        self.graph
            .strands
            .extend(structure[id].children.iter().map(|start| Strand::starting_at(structure, *start, Some(index))));
        let walked = self.step(sink);
        self.graph.strands.truncate(count);
        walked
    }

    fn end(&mut self, parent: Option<usize>, sink: &mut Sink<'_, 'a>) -> Walked {
        let Some(parent) = parent else { return self.step(sink) };
        self.graph.strands[parent].unjoined -= 1;
        let walked = self.step(sink);
        self.graph.strands[parent].unjoined += 1;
        walked
    }

    /// Adds an event whose address is settled.
    pub fn locate(&mut self, index: usize, id: EventId, address: Option<i64>, sink: &mut Sink<'_, 'a>) -> Walked {
        let kind = self.graph.structure[id].kind;
        self.graph[id] = Slot { address, ..Slot::EMPTY };
        if !kind.is_access() {
            self.graph.others.push(id);
            let walked = self.step(sink);
            self.graph.others.pop();
            return walked;
        }
        let region = address.and_then(|address| self.search.subject.region_of(address));
        let listed = self.graph.beyond_globals.len();
        self.graph.beyond_globals.extend((!region.is_some_and(|region| region.is_global)).then_some(id));
        self.graph[id].cell = address.filter(|_| region.is_some()).map(|address| self.graph.cell_index(address));
        let walked = if kind == Kind::Read { self.read(index, id, sink) } else { self.write(id, sink) };
        self.graph.beyond_globals.truncate(listed);
        walked
    }

    fn write(&mut self, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        self.graph[id].value = self.graph.concrete(self.graph.structure[id].stores);
        let Some(cell) = self.graph[id].cell else { return self.step(sink) };
        self.decide(id, &self.graph.places(id, self.is_coherent()), |walk, after| {
            walk.graph.insert_write(id, cell, after);
            let walked = walk.step(sink);
            walk.graph.remove_write(cell, after);
            walked
        })
    }

    fn read(&mut self, index: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let Some(cell) = self.graph[id].cell else {
            self.graph[id].origin = Origin::Invalid;
            return self.step(sink);
        };
        self.graph.cells[cell as usize].reads.push(id);
        self.graph.strands[index].waits_for = Some(id);
        self.graph.pending.push(id);
        let walked = self.choose_origin(id, None, sink);
        self.graph.pending.pop();
        self.graph.cells[cell as usize].reads.pop();
        walked
    }

    /// The read is in `pending`, and stays there if it chooses to wait.
    fn choose_origin(&mut self, read: EventId, passed: Option<usize>, sink: &mut Sink<'_, 'a>) -> Walked {
        let saved = self.graph[read];
        let on_heap = saved
            .address
            .and_then(|address| self.search.subject.region_of(address))
            .is_some_and(|region| !region.is_global);
        let waiting = Origin::Pending(self.graph.cell_of(read).map_or(0, |cell| cell.writes.len()));
        self.graph[read].origin = waiting;
        let mut origins = self.graph.origins(read, passed, on_heap, self.is_coherent());
        origins
            .retain(|origin| if let Origin::Write(write) = origin { self.search.may_read(*write, read) } else { true });
        origins.extend((!self.is_doomed()).then_some(waiting));
        let place = self.graph.pending.iter().position(|other| *other == read).unwrap_or_default();
        let walked = self.decide(read, &origins, |walk, origin| {
            let value = if let Origin::Write(write) = origin { walk.graph[write].value } else { None };
            walk.graph[read] = Slot { origin, value, ..saved };
            if origin == waiting {
                return walk.step(sink);
            }
            walk.graph.pending.remove(place);
            let walked = if passed.is_some() && walk.is_contradictory() { Ok(()) } else { walk.step(sink) };
            walk.graph.pending.insert(place, read);
            walked
        });
        self.graph[read] = saved;
        walked
    }
}
