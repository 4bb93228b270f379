//! Goes on where every thread waits, so that any execution from there has a cycle in po ∪ rf.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use smrd_program::events::EventId;

use super::{Sink, Walk, Walked};
use crate::guide::Guide;
use crate::rehearsal::{expected, waits_in_vain};
use crate::resolve::Resolver;
use crate::survey::Met;
use crate::trial::Look;
use crate::unfolding::Effort;
use crate::waiting::{Promise, is_doomed, promise, with_reads_behind};

/// A thread that can go on regardless.
#[derive(Clone, Copy)]
struct Way {
    strand: usize,
    next: EventId,
    promise: Promise,
}

impl<'a> Walk<'a> {
    pub(super) fn speculate(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let Guide { subject, notes, .. } = self.guide;
        // Whatever the deadlock needs, there is no more to learn than that something is put off.
        if subject.puts_off_guesses() && (notes.is_none() || self.guide.has_put_off.load(Relaxed)) {
            return Ok(());
        }
        let Some(deadlock) = self.guide.digest(&self.graph) else { return self.leave_deadlock(sink) };
        let known = subject.survey.below(deadlock);
        if let Some(met) = known.filter(|met| !met.folded_arm) {
            return self.revisit(met, sink);
        }
        let met_before = std::mem::take(&mut self.met);
        // What did not stop the last round will hardly stop this one.
        let walked = if known.is_some() { self.guess(sink) } else { self.leave_deadlock(sink) };
        if let Some(notes) = notes {
            notes.add_deadlock(deadlock, self.met);
        }
        self.met |= met_before;
        walked
    }

    /// An earlier round has met this much below the graph, and no folded arm.
    fn revisit(&mut self, met: Met, sink: &mut Sink<'_, 'a>) -> Walked {
        self.met |= met;
        let has_news = met.candidate || (met.cut && self.guide.wants_cuts());
        if self.guide.notes.is_some() || (!has_news && self.guide.skips_barren) {
            return Ok(());
        }
        // With more unfolded, the guesses may come in another order, and so to an arm that leads to no candidate.
        let needed_none = std::mem::replace(&mut self.needs_no_arm, true);
        // What a rehearsal has let through once needs no other.
        let walked = if self.guide.skips_barren { self.guess(sink) } else { self.leave_deadlock(sink) };
        self.needs_no_arm = needed_none;
        walked
    }

    /// A guess costs far more than a close look at what the threads may yet write.
    fn leave_deadlock(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let guide = Guide { look: Look::Close, ..self.guide };
        if is_doomed(&guide, &self.graph) || self.puts_off(Effort::Rehearsals) {
            return Ok(());
        }
        if waits_in_vain(&guide, &self.graph, &mut self.past_runs) || self.puts_off(Effort::Guesses) {
            return Ok(());
        }
        self.guess(sink)
    }

    fn guess(&mut self, sink: &mut Sink<'_, 'a>) -> Walked {
        let guide = Guide { look: Look::Close, ..self.guide };
        // A cut that rests on no guess is real whatever the others go on to read. In C they would guess many addresses.
        if self.graph.cuts > 0 && self.graph.constraints.is_empty() && self.guide.stops_at_cuts() {
            return self.complete(sink);
        }
        let expected_before = self.expected.extent();
        let walked = match self.best_way(&guide) {
            Some(Way { strand, next, .. }) => {
                self.graph.speculations += 1;
                let walked = self.advance(strand, next, sink);
                self.graph.speculations -= 1;
                walked
            }
            // The reads that still wait can be served by what a thread writes after its cut.
            None if self.graph.cuts > 0 && self.guide.has_open_cuts() => self.complete(sink),
            None => Ok(()),
        };
        self.expected.forget(expected_before);
        walked
    }

    /// Asked where a guess has led to a folded arm, since to unfold that takes another round.
    pub(super) fn has_guessed_in_vain(&mut self) -> bool {
        let (guide, graph) = (Guide { look: Look::Close, ..self.guide }, &self.graph);
        graph.speculations > 0
            && !graph.pending.is_empty()
            && graph.all_need_later_writes()
            && waits_in_vain(&guide, graph, &mut self.past_runs)
    }

    /// If that needs an address guessed, it adds to what is expected. An address that may still be any is the last resort.
    fn best_way(&mut self, guide: &Guide<'_>) -> Option<Way> {
        let graph = &self.graph;
        let waiting = with_reads_behind(guide, graph, &graph.pending);
        let ready = graph.strands.iter().enumerate().filter_map(|(strand, own)| Some((strand, own.ready()?)));
        let ways: SmallVec<[Way; 8]> =
            ready.map(|(strand, next)| Way { strand, next, promise: promise(guide, graph, next, &waiting) }).collect();
        let best = ways.iter().copied().min_by_key(|way| way.promise)?;
        if self.has_a_limited_address(best.next) {
            return Some(best);
        }
        self.expected.extend(expected(guide, &self.graph, &mut self.past_runs));
        if self.has_a_limited_address(best.next) {
            return Some(best);
        }
        ways.into_iter().find(|way| way.promise == Promise::GoesOnByGuessing).or(Some(best))
    }

    /// Whether something is expected of each pending read that the event's address turns on.
    fn has_a_limited_address(&self, event: EventId) -> bool {
        let location = self.graph.structure[event].location;
        self.graph.concrete(location).is_some()
            || self.expected.covers(&self.graph, Resolver::default().resolve(&self.graph, location))
    }
}
