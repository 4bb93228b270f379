//! Feeds a dataflow, and runs it until its outputs are up to date.

use std::time::Duration;

use timely::communication::Allocator;
use timely::communication::allocator::thread::Thread;
use timely::worker::Worker;

use crate::datum::Row;
use crate::host::Host;
use crate::render::{Collected, Handles, render};
use crate::time::{has_reached, time};
use smrd_base::activity::Activity;
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_rule_language::{RelationId, Rule, Rules};

/// How long a worker waits for the others before it asks again whether to go on.
pub const LONGEST_PARK: Duration = Duration::from_millis(20);

/// Rules that have made this many rows are worth naming on the progress line.
const MANY_ROWS: usize = 10_000;

/// Rules as a dataflow on one worker of a timely computation.
pub struct Dataflow {
    handles: Handles,
    /// How often it has been settled.
    time: u32,
    /// By relation, what it is doing while it runs that one's rules.
    doing: Vec<String>,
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
        let mut doing = vec![String::new(); all.relations.len()];
        for rule in rules {
            doing[rule.head.relation] = all.deriving(rule.head.relation);
        }
        Self { handles: render(worker, rules, inputs, outputs, host), time: 0, doing }
    }

    /// Adds a row to the input with this index, or takes one away.
    pub fn update(&mut self, input: usize, row: Row, change: isize) {
        self.handles.inputs[input].send(((row, Row::new()), time(self.time, 0), change));
    }

    /// Runs until the outputs reflect every update. `alive` is asked between steps.
    pub fn settle(&mut self, worker: &mut Worker, alive: &dyn Fn() -> Decided<()>) -> Decided<()> {
        self.time += 1;
        self.handles.work.reset();
        let mut activity = Activity::default();
        for input in &mut self.handles.inputs {
            input.advance_to(self.time);
        }
        while !has_reached(&self.handles.probe, self.time) {
            alive()?;
            if let Some((relation, MANY_ROWS..)) = self.handles.work.busiest() {
                activity.describe(self.doing[relation].clone());
            }
            if self.handles.work.derived.get() > limits::ROWS {
                return Err(Undecided::TooManyRows);
            }
            if worker.peers() == 1 {
                worker.step();
            } else {
                worker.step_or_park(Some(LONGEST_PARK));
            }
        }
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
