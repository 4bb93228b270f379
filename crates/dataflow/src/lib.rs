//! The run-time engine: checked rules, interpreted on differential dataflow.

pub mod cluster;
mod host;
mod plan;
mod render;
pub mod team;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::InputSession;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use timely::communication::Allocator;
use timely::communication::allocator::thread::Thread;
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

pub use host::Host;

use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_rule_language::{RelationId, Rule, Rules, Stage};
use smrd_tables::Table;

/// A cell. It needs no table to be understood, so it can go to another process.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub enum Datum {
    Int(i64),
    Text(Arc<str>),
}

pub type Row = SmallVec<[Datum; 3]>;

/// What a worker has seen of one output.
type Collected = Rc<RefCell<FxHashMap<Row, isize>>>;

/// Rules as a dataflow on one worker of a timely computation.
pub struct Dataflow {
    inputs: Vec<InputSession<u32, Row, isize>>,
    outputs: Vec<Collected>,
    probe: ProbeHandle<u32>,
    /// How many rows this worker has derived since the last `settle`.
    derived: Rc<std::cell::Cell<usize>>,
    time: u32,
}

pub fn lone_worker() -> Worker {
    Worker::new(timely::WorkerConfig::default(), Allocator::Thread(Thread::default()), None)
}

impl Dataflow {
    pub fn new(
        worker: &mut Worker,
        rules: &[&Rule],
        inputs: &[RelationId],
        outputs: &[RelationId],
        host: Host,
    ) -> Self {
        render::render(worker, rules, inputs, outputs, host)
    }

    /// Adds a row to the input with this index, or takes one away.
    pub fn update(&mut self, input: usize, row: Row, change: isize) {
        self.inputs[input].update(row, change);
    }

    /// Runs until the outputs reflect every update. `alive` is asked between steps.
    pub fn settle(&mut self, worker: &mut Worker, alive: &dyn Fn() -> Decided<()>) -> Decided<()> {
        self.time += 1;
        self.derived.set(0);
        for input in &mut self.inputs {
            input.advance_to(self.time);
            input.flush();
        }
        while self.probe.less_than(&self.time) {
            alive()?;
            if self.derived.get() > limits::ROWS {
                return Err(Undecided::TooManyRows);
            }
            if worker.peers() == 1 {
                worker.step();
            } else {
                worker.step_or_park(Some(std::time::Duration::from_millis(20)));
            }
        }
        Ok(())
    }

    /// This worker's share of the output with this index.
    pub fn rows(&self, output: usize) -> Vec<Row> {
        self.outputs[output].borrow().keys().cloned().collect()
    }
}

/// One stage of a rule set. Each evaluation sends only how its inputs differ from the last.
pub struct StageDataflow {
    worker: Worker,
    dataflow: Dataflow,
    current: Vec<Table>,
}

impl StageDataflow {
    pub fn new(rules: &Rules, stage: &Stage) -> Self {
        let mut worker = lone_worker();
        let own: Vec<&Rule> = stage.rules.iter().map(|rule| &rules.rules[*rule]).collect();
        let dataflow = Dataflow::new(&mut worker, &own, &stage.inputs, &stage.outputs, Host::Cells);
        Self { worker, dataflow, current: vec![Table::default(); stage.inputs.len()] }
    }

    pub fn evaluate(&mut self, inputs: &[&Table]) -> Decided<Vec<Table>> {
        for (index, (old, new)) in
            self.current.iter_mut().zip(inputs).enumerate().filter(|entry| *entry.1.0 != **entry.1.1)
        {
            let (before, after): (FxHashSet<&[i64]>, FxHashSet<&[i64]>) = (old.rows().collect(), new.rows().collect());
            for (rows, change) in [(before.difference(&after), -1), (after.difference(&before), 1)] {
                rows.for_each(|row| self.dataflow.update(index, row.iter().copied().map(Datum::Int).collect(), change));
            }
            *old = (*new).clone();
        }
        self.dataflow.settle(&mut self.worker, &stop::check)?;
        let cells =
            |row: &Row| row.iter().map(Datum::as_int).map(Option::unwrap_or_default).collect::<SmallVec<[i64; 8]>>();
        Ok(self.dataflow.outputs.iter().map(|output| Table::of(output.borrow().keys().map(cells))).collect())
    }
}
