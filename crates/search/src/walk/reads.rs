//! Gives a read each origin that it can have, or lets it wait, and walks on from each.
//!
//! As in `advance.rs`, no `?` may stand between a change and its undoing.

use smrd_program::events::EventId;
use smrd_program::syntax::Order;

use super::{Sink, Walk, Walked};
use crate::arbitrary::is_contradictory;
use crate::coherence::Offer;
use crate::graph::{Origin, Parking, Slot};
use crate::parking::{Origins, may_park, offered, put_off, spins};
use crate::rehearsal::waits_in_vain;
use crate::unfolding::Effort;
use crate::waiting::{is_doomed, is_doomed_by};

impl<'a> Walk<'a> {
    pub(super) fn read(&mut self, strand: usize, id: EventId, offer: Offer, sink: &mut Sink<'_, 'a>) -> Walked {
        let Some(cell) = self.graph[id].cell else {
            self.graph[id].origin = Origin::Invalid;
            return self.step(sink);
        };
        self.graph.cells[cell as usize].reads.push(id);
        self.graph.strands[strand].waits_for = Some(id);
        self.graph.pending.push(id);
        let walked = self.offer(id, offer, sink);
        self.graph.pending.pop();
        self.graph.cells[cell as usize].reads.pop();
        walked
    }

    /// Offers a pending read the writes that its cell has gained since it passed over the first `passed`.
    #[inline]
    pub(super) fn wake(&mut self, read: EventId, passed: usize, sink: &mut Sink<'_, 'a>) -> Walked {
        self.offer(read, Offer::Later { passed }, sink)
    }

    /// No thread can go on, so it is time for the origins that were put off.
    pub(super) fn unpark(&mut self, read: EventId, sink: &mut Sink<'_, 'a>) -> Walked {
        self.choose_origin(read, put_off(&self.guide, &self.graph, read), Parking::Over, sink)
    }

    #[inline]
    fn offer(&mut self, read: EventId, offer: Offer, sink: &mut Sink<'_, 'a>) -> Walked {
        let (guide, graph) = (&self.guide, &self.graph);
        let mut origins = offered(guide, graph, read, offer);
        let mut parking = graph[read].parking;
        if parking != Parking::Over && may_park(guide, graph, read) {
            let offered_before = origins.len();
            origins.retain(|origin| {
                guide.value_from(graph, read, *origin).is_none_or(|value| spins(graph, read, value).is_none())
            });
            if parking == Parking::Parked || origins.len() < offered_before {
                parking = if put_off(guide, graph, read).is_empty() { Parking::Free } else { Parking::Parked };
            }
        }
        self.choose_origin(read, origins, parking, sink)
    }

    /// The read is in `pending`, and stays there if it chooses to wait.
    fn choose_origin(
        &mut self,
        read: EventId,
        mut origins: Origins,
        parking: Parking,
        sink: &mut Sink<'_, 'a>,
    ) -> Walked {
        let saved = self.graph[read];
        // To wait is to pass over every write so far. The graph says so already, for `is_doomed` and for the pruner.
        let waiting = Origin::Pending(self.graph.cell_of(read).map_or(0, |cell| cell.writes.len()));
        self.graph[read] = Slot { origin: waiting, parking, ..saved };
        if !is_doomed(&self.guide, &self.graph) {
            origins.push(waiting);
        }
        let is_passed = saved.origin != Origin::Absent && self.graph.ends().all(|end| end != read);
        let place = self.graph.pending.iter().position(|other| *other == read).unwrap_or_default();
        let walked = self.decide(read, &origins, |walk, origin| {
            let value = walk.guide.value_from(&walk.graph, read, origin);
            walk.graph[read] = Slot { origin, value, parking, ..saved };
            if origin == waiting {
                return if walk.is_idle_wait(read) { Ok(()) } else { walk.step(sink) };
            }
            if walk.graph.seen_position(read).is_some_and(|seen| walk.pruner.is_stale(&walk.graph, read, seen)) {
                return Ok(());
            }
            walk.graph.pending.remove(place);
            let walked = if is_doomed_by(&walk.guide, &walk.graph, read) {
                Ok(())
            } else if is_passed {
                walk.catch_up(sink)
            } else {
                walk.step(sink)
            };
            walk.graph.pending.insert(place, read);
            walked
        });
        self.graph[read] = saved;
        walked
    }

    /// A plain read that waits is in a race, so most wait only for what a pointer might do. A rehearsal now spares all that
    /// the other threads would do before they wait too.
    fn is_idle_wait(&mut self, read: EventId) -> bool {
        let (guide, graph) = (&self.guide, &self.graph);
        let event = &graph.structure[read];
        let is_meant_for_it = |write: &EventId| {
            let other = &graph.structure[*write];
            other.location == event.location && other.start != event.start && !graph.structure.precedes(*write, read)
        };
        graph.speculations == 0
            && event.order == Order::NonAtomic
            && guide.rehearsed_trials().is_some()
            && !guide.writers.of(read).iter().any(is_meant_for_it)
            && graph.all_need_later_writes()
            && (self.puts_off(Effort::Rehearsals) || self.is_in_vain_by_rehearsal())
    }

    fn is_in_vain_by_rehearsal(&mut self) -> bool {
        let digest = self.guide.digest(&self.graph);
        if let Some(is_in_vain) = digest.and_then(|digest| self.guide.subject.survey.is_in_vain(digest)) {
            return is_in_vain;
        }
        let is_in_vain = waits_in_vain(&self.guide, &self.graph, &mut self.past_runs);
        if let Some((notes, digest)) = self.guide.notes.zip(digest) {
            notes.add_wait(digest, is_in_vain);
        }
        is_in_vain
    }

    /// A read has its origin, after its thread went on without it and may have assumed something of it.
    fn catch_up(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let settled = self.graph.pass_values_on();
        let walked = if is_contradictory(&self.graph) { Ok(()) } else { self.step(sink) };
        for access in settled {
            self.graph[access].value = None;
        }
        walked
    }
}
