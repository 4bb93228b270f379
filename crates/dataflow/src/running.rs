//! Feeds a dataflow, and runs it until its outputs are up to date.

use std::rc::Rc;
use std::time::Duration;

use timely::communication::Allocator;
use timely::communication::allocator::thread::Thread;
use timely::worker::Worker;

use crate::datum::Row;
use crate::host::Host;
use crate::render::{Collected, Handles, render};
use crate::time::{has_reached, time};
use crate::work::Work;
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_rule_language::{RelationId, Rule, Rules};

/// How long a worker waits for the others before it asks again whether to go on.
pub const LONGEST_PARK: Duration = Duration::from_millis(20);

/// Rules as a dataflow on one worker of a timely computation.
pub struct Dataflow {
    handles: Handles,
    /// How often it has been settled.
    time: u32,
    work: Rc<Work>,
}

pub fn lone_worker() -> Worker {
    Worker::new(timely::WorkerConfig::default(), Allocator::Thread(Thread::default()), None)
}

impl Dataflow {
    /// `rules` are some of `all`.
    pub fn new(
        worker: &mut Worker,
        all: &Rules,
        rules: &[&Rule],
        inputs: &[RelationId],
        outputs: &[RelationId],
        host: Host,
    ) -> Self {
        let work = Rc::new(Work::new(all, rules));
        Self { handles: render(worker, rules, inputs, outputs, host, work.clone()), time: 0, work }
    }

    /// Adds a row to the input with this index, or takes one away.
    pub fn update(&mut self, input: usize, row: Row, change: isize) {
        self.handles.inputs[input].send(((row, Row::new()), time(self.time, 0), change));
    }

    /// Runs until the outputs reflect every update. `alive` is asked between steps.
    pub fn settle(&mut self, worker: &mut Worker, alive: &dyn Fn() -> Decided<()>) -> Decided<()> {
        self.time += 1;
        for input in &mut self.handles.inputs {
            input.advance_to(self.time);
        }
        while !has_reached(&self.handles.probe, self.time) {
            alive()?;
            if self.work.derived.get() > limits::ROWS {
                return Err(Undecided::TooManyRows);
            }
            if worker.peers() == 1 {
                worker.step();
            } else {
                worker.step_or_park(Some(LONGEST_PARK));
            }
        }
        self.work.finish();
        Ok(())
    }

    pub(crate) fn outputs(&self) -> &[Collected] {
        &self.handles.outputs
    }

    /// This worker's share of the output with this index.
    pub fn rows(&self, output: usize) -> Vec<Row> {
        self.handles.outputs[output].borrow().keys().cloned().collect()
    }
}
