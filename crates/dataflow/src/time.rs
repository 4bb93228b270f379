//! The one kind of time that every dataflow has, and inputs that follow it.
//!
//! Timely compiles its scheduling and its channels again for each kind of time and each nested scope. So there is no
//! scope for a loop: the rounds are part of the outermost time.

use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::ActivateCapability;
use timely::dataflow::operators::core::unordered_input::{UnorderedHandle, UnorderedInput};
use timely::dataflow::{ProbeHandle, Scope, Stream};
use timely::order::Product;

/// An evaluation, and a round within it. Timely asks that an outermost time extend `()`.
pub type Time = Product<(), Product<u32, u64>>;

/// Items that an input holds before it sends them.
const BATCH: usize = 1024;

pub fn time(evaluation: u32, round: u64) -> Time {
    Product::new((), Product::new(evaluation, round))
}

pub fn round_of(time: &mut Time) -> &mut u64 {
    &mut time.inner.inner
}

/// Whether all rounds of the evaluations before this one have passed the probe.
pub fn has_reached(probe: &ProbeHandle<Time>, evaluation: u32) -> bool {
    probe.with_frontier(|frontier| frontier.iter().all(|time| time.inner.outer >= evaluation))
}

/// Sends items into the first round of one evaluation after another. It must outlive the building of its dataflow, or
/// timely takes it never to have been open.
pub struct Input<D: 'static> {
    handle: UnorderedHandle<Time, CapacityContainerBuilder<Vec<D>>>,
    capability: ActivateCapability<Time>,
    held: Vec<D>,
}

impl<D: Clone + 'static> Input<D> {
    pub fn new(scope: Scope<'_, Time>) -> (Self, Stream<'_, Time, Vec<D>>) {
        let ((handle, capability), stream) = scope.new_unordered_input();
        (Self { handle, capability, held: Vec::new() }, stream)
    }

    pub fn send(&mut self, item: D) {
        self.held.push(item);
        if self.held.len() >= BATCH {
            self.flush();
        }
    }

    /// Ends the evaluations before this one.
    pub fn advance_to(&mut self, evaluation: u32) {
        self.flush();
        self.capability.downgrade(&time(evaluation, 0));
    }

    pub fn flush(&mut self) {
        if !self.held.is_empty() {
            self.handle.activate().session(&self.capability).give_container(&mut self.held);
            self.held.clear();
        }
    }
}
