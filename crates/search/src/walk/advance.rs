//! Adds one event to the graph in each way that it can happen, and walks on from each.
//!
//! A change is undone before its function returns, even after a halt. So no `?` may stand between the two.

use std::sync::atomic::Ordering::Relaxed;

use smrd_base::limits;
use smrd_base::stop::Undecided;
use smrd_oracle::{Term, address};
use smrd_program::events::{Event, EventId, Kind};

use super::{Sink, Walk, Walked};
use crate::arbitrary::{ARMS, Target, Targets, on_arm, possible_arms};
use crate::coherence::Offer;
use crate::graph::{Graph, Slot, Strand};
use crate::rehearsal::Range;
use crate::resolve::Resolved;
use crate::scope::Scope;
use crate::sizes::when_inside;
use crate::subject::Region;
use crate::unfolding::Effort;
use crate::waiting::is_doomed;

/// An address with no more cases than these is tried with each, however little effort the walk is to make.
const FEW_TARGETS: usize = 4;

impl<'a> Walk<'a> {
    /// Adds `id`, which is the strand's next event.
    pub(super) fn advance(&mut self, strand: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let event = &self.graph.structure[id];
        let saved = self.graph.strands[strand];
        self.graph.strands[strand] = Strand { last: id, next: event.next.first().copied(), waits_for: None, ..saved };
        let drafts_before = self.graph.drafts.len();
        if !event.retries.is_empty() {
            self.graph.drafts.extend(self.graph.structure.drafts_before(id));
        }
        let walked = match event.kind {
            Kind::Read | Kind::Write | Kind::Free => match self.graph.concrete(event.location) {
                Some(address) => self.locate(strand, id, Some(address), sink),
                None => self.split_address(strand, id, sink),
            },
            Kind::Alloc => self.locate(strand, id, event.location.as_constant(), sink),
            Kind::Divide | Kind::Assert => self.locate(strand, id, None, sink),
            Kind::Start | Kind::Havoc | Kind::Fence => self.step(sink),
            Kind::Branch => match self.graph.concrete(event.value) {
                Some(value) => self.take_arm(strand, id, value != 0, sink),
                None => self.split_branch(strand, id, sink),
            },
            Kind::Choice => self.decide(id, &ARMS, |walk, holds| {
                walk.graph[id].value = Some(holds.into());
                walk.take_arm(strand, id, holds, sink)
            }),
            Kind::Fork => self.fork(strand, id, sink),
            Kind::End => self.end(saved.parent, sink),
            Kind::Cut if self.guide.wants_cuts() => self.cut(strand, sink),
            Kind::Cut | Kind::Blocked => Ok(()),
            Kind::Waits => self.wait_for_ever(id, sink),
            Kind::Folded => self.meet_folded(id),
            Kind::Refused => self.give_up(id, |graph| {
                let place = graph.structure.place(id);
                Undecided::Limit(format!("{place}: {} is not supported", graph.structure.action(id)))
            }),
        };
        // This also undoes what the functions below do to the event's slot and to its strand.
        self.graph[id] = Slot::EMPTY;
        self.graph.strands[strand] = saved;
        self.graph.drafts.truncate(drafts_before);
        walked
    }

    fn take_arm(&mut self, strand: usize, branch: EventId, holds: bool, sink: &mut Sink<'_, 'a>) -> Walked {
        let arm = if holds { 0 } else { 1 };
        self.graph.strands[strand].next = Some(self.graph.structure[branch].next[arm]);
        // The other arm may have had the only write that could serve a pending read.
        if is_doomed(&self.guide, &self.graph) { Ok(()) } else { self.step(sink) }
    }

    /// Tries each arm that a branch on an arbitrary value can take.
    fn split_branch(&mut self, strand: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let condition = self.graph.structure[id].value;
        let resolved = Resolved::of(&self.graph, condition);
        let mut arms = possible_arms(resolved);
        if self.expected.extent() > 0 {
            let values = self.expected.values_of(&self.graph, resolved.term.truthy(), resolved.assumed);
            arms.retain(|holds| values.may_be((*holds).into()));
        }
        self.decide(id, &arms, |walk, holds| {
            walk.assuming(on_arm(condition, holds), |walk| walk.take_arm(strand, id, holds, sink))
        })
    }

    /// Tries each cell that an arbitrary address can be, and then none of them.
    fn split_address(&mut self, strand: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let location = self.graph.structure[id].location;
        let resolved = Resolved::of(&self.graph, location);
        if let Some(address) = resolved.term.as_constant() {
            return self.locate(strand, id, Some(address), sink);
        }
        // Most arbitrary addresses come of a stale read, and to list their cells costs more than to ask the model.
        if self.pruner.is_surely_hopeless(&mut self.graph, id) {
            return Ok(());
        }
        let expected = if self.guide.takes_shortcuts() {
            self.expected.values_of(&self.graph, resolved.term, resolved.assumed)
        } else {
            Range::ANY.into()
        };
        let targets = Targets::of(self.guide.subject, &self.graph, id, resolved, &expected)?;
        let mut options = targets.options(resolved);
        // The cells of a wild pointer can take longer than all the rest, and most witnesses need none of them.
        let is_wild = options.len() > FEW_TARGETS || options.contains(&Target::TooMany);
        if is_wild && self.guide.subject.puts_off_guesses() {
            self.guide.has_put_off.store(true, Relaxed);
            return Ok(());
        }
        // A witness may lie behind the other cases, but behind those of a guess lie mostly further guesses.
        if self.graph.speculations > 0 {
            options.sort_by_key(|target| *target != Target::TooMany);
        }
        self.decide(id, &options, |walk, target| match target {
            Target::Cell(cell) => {
                walk.assuming(location.equals(cell.into()), |walk| walk.locate(strand, id, Some(cell), sink))
            }
            Target::Nowhere => walk.assuming(targets.is_nowhere(location), |walk| walk.locate(strand, id, None, sink)),
            Target::TooMany => walk.give_up(id, |graph| {
                let (place, most) = (graph.structure.place(id), limits::ADDRESSES);
                Undecided::Limit(format!("the address at {place} can be more than {most} cells of one block"))
            }),
        })
    }

    /// The constraint is over the reads' own symbols, so that it says more as they get their values.
    fn assuming(&mut self, constraint: Term, go: impl FnOnce(&mut Self) -> Walked) -> Walked {
        self.graph.constraints.push(constraint);
        let walked = go(self);
        self.graph.constraints.pop();
        walked
    }

    fn fork(&mut self, strand: usize, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let structure = self.graph.structure;
        let starts = &structure[id].children;
        let strands_before = self.graph.strands.len();
        self.graph.strands[strand].unjoined = starts.len();
        self.graph.strands.extend(starts.iter().map(|start| Strand::starting_at(structure, *start, Some(strand))));
        let walked = self.step(sink);
        self.graph.strands.truncate(strands_before);
        walked
    }

    fn end(&mut self, parent: Option<usize>, sink: &mut Sink<'_, 'a>) -> Walked {
        let Some(parent) = parent else { return self.step(sink) };
        self.graph.strands[parent].unjoined -= 1;
        let walked = self.step(sink);
        self.graph.strands[parent].unjoined += 1;
        walked
    }

    fn cut(&mut self, strand: usize, sink: &mut Sink<'_, 'a>) -> Walked {
        self.graph.strands[strand].is_cut = true;
        self.graph.cuts += 1;
        let walked = self.step(sink);
        self.graph.cuts -= 1;
        walked
    }

    fn wait_for_ever(&mut self, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        let awaiting_before = self.graph.awaiting.len();
        self.graph.awaiting.extend(self.graph.structure.reads_of_last_retry(id));
        self.graph.waits += 1;
        // The thread may have had the only write that could serve a pending read.
        let walked = if is_doomed(&self.guide, &self.graph) { Ok(()) } else { self.step(sink) };
        self.graph.waits -= 1;
        self.graph.awaiting.truncate(awaiting_before);
        walked
    }

    /// The walk ends here. `unfolding.rs` sees to it that no candidate is lost by that.
    fn meet_folded(&mut self, id: EventId) -> Walked {
        let is_known = match self.guide.reached {
            Some(reached) => {
                reached[id as usize].load(Relaxed) && (self.graph.speculations == 0 || self.met.folded_arm)
            }
            None => self.guide.scope != Scope::Consistent || self.needs_no_arm,
        };
        if is_known || self.pruner.is_surely_hopeless(&mut self.graph, id) || self.has_guessed_in_vain() {
            return Ok(());
        }
        self.met.folded_arm = true;
        let Some(reached) = self.guide.reached else { return Err(Undecided::NeedsAllPaths.into()) };
        reached[id as usize].store(true, Relaxed);
        Ok(())
    }

    /// Whether the graph, in which some read waits, is dropped since it needs this effort. What the search is told of that
    /// must not turn on which hopeless graphs the pruner has let through.
    pub(super) fn puts_off(&mut self, effort: Effort) -> bool {
        if effort <= self.guide.subject.effort {
            return false;
        }
        if let Some(&read) = self.graph.pending.first()
            && !self.guide.has_put_off.load(Relaxed)
            && !self.pruner.is_surely_hopeless(&mut self.graph, read)
        {
            self.guide.has_put_off.store(true, Relaxed);
        }
        true
    }

    /// The walk cannot go past the event, so there is no verdict unless every model rejects the graph.
    pub(super) fn give_up(&mut self, id: EventId, why: impl FnOnce(&Graph<'a>) -> Undecided) -> Walked {
        // The search that follows will say so.
        let only_unfolds = self.guide.reached.is_some();
        self.met.candidate = true;
        if only_unfolds || self.pruner.is_surely_hopeless(&mut self.graph, id) {
            return Ok(());
        }
        Err(why(&self.graph).into())
    }

    /// Adds an event whose address is settled.
    fn locate(&mut self, strand: usize, id: EventId, address: Option<i64>, sink: &mut Sink<'_, 'a>) -> Walked {
        let kind = self.graph.structure[id].kind;
        self.graph[id] = Slot { address, ..Slot::EMPTY };
        if !kind.is_access() {
            self.graph.others.push(id);
            let walked = self.step(sink);
            self.graph.others.pop();
            return walked;
        }
        let (subject, bytes) = (self.guide.subject, self.graph.structure[id].bytes);
        let region = address.and_then(|address| subject.region_of_access(address, bytes));
        let Some((own, cell)) = region.zip(address) else { return self.access(strand, id, None, sink) };
        match when_inside(&self.graph, own, cell, bytes) {
            // The candidate is held to this guess once it has the block's size.
            None => self.decide(id, &[region, None], |walk, region| walk.access(strand, id, region, sink)),
            Some(Term::TRUE) => self.access(strand, id, region, sink),
            Some(Term::FALSE) => self.access(strand, id, None, sink),
            Some(condition) => self.decide(id, &possible_arms(Resolved::of(&self.graph, condition)), |walk, holds| {
                let region = region.filter(|_| holds);
                walk.assuming(on_arm(condition, holds), |walk| walk.access(strand, id, region, sink))
            }),
        }
    }

    /// Adds a read or a write that has its address. One outside every region gets no cell.
    fn access(&mut self, strand: usize, id: EventId, region: Option<Region>, sink: &mut Sink<'_, 'a>) -> Walked {
        let (&Event { kind, bytes, .. }, address) = (&self.graph.structure[id], self.graph[id].address);
        self.graph[id] = Slot { address, ..Slot::EMPTY };
        if region.is_some() && bytes > 0 && self.leaves_its_object(id, address) {
            return self.give_up(id, |graph| {
                let place = graph.structure.place(id);
                Undecided::Limit(format!("{place}: an address that is made up from numbers is not supported"))
            });
        }
        self.graph[id].cell = address.filter(|_| region.is_some()).map(|address| self.graph.cell_index(address, bytes));
        let listed_before = (self.graph.beyond_globals.len(), self.graph.clashes.len());
        match self.graph.clash(id) {
            Some(other) if self.graph.constraints.is_empty() => {
                self.graph[id].cell = None;
                return self.give_up(id, |graph| graph.mixed_sizes([other, id]));
            }
            Some(other) => self.graph.clashes.push([other, id]),
            None => {}
        }
        if !region.is_some_and(|region| region.is_global) {
            self.graph.beyond_globals.push(id);
        }
        let walked = if kind == Kind::Read {
            let may_be_unwritten = region.is_none_or(|region| !region.is_global || region.is_zeroed);
            self.read(strand, id, Offer::All { may_be_unwritten }, sink)
        } else {
            self.write(id, sink)
        };
        self.graph.beyond_globals.truncate(listed_before.0);
        self.graph.clashes.truncate(listed_before.1);
        walked
    }

    fn leaves_its_object(&self, access: EventId, address: Option<i64>) -> bool {
        let event = &self.graph.structure[access];
        let is_out_of_reach = |cell: i64| !self.guide.subject.can_reach(event.object(), address::base(cell));
        event.location.as_constant().is_none() && address.is_some_and(is_out_of_reach)
    }

    fn write(&mut self, id: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        self.graph[id].value = self.graph.concrete(self.graph.structure[id].stores);
        let Some(cell) = self.graph[id].cell else { return self.step(sink) };
        self.decide(id, &self.graph.places(id, self.guide.scope), |walk, after| {
            if walk.pruner.is_stale(&walk.graph, id, after) || !walk.guide.twins.admits(&walk.graph, id, after) {
                return Ok(());
            }
            walk.graph.insert_write(id, cell, after);
            let walked = walk.step(sink);
            walk.graph.remove_write(cell, after);
            walked
        })
    }
}
