//! A stage of a rule set as a dataflow that is kept between evaluations.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use timely::worker::Worker;

use crate::datum::{Datum, Row};
use crate::host::Host;
use crate::running::{Dataflow, lone_worker};
use smrd_base::stop::{self, Decided};
use smrd_rule_language::{Rule, Rules, Stage};
use smrd_tables::Table;

/// One stage of a rule set. Each evaluation sends only how its inputs differ from the last.
pub struct StageDataflow {
    worker: Worker,
    dataflow: Dataflow,
    /// The inputs as the dataflow has them.
    current: Vec<Table>,
}

impl StageDataflow {
    pub fn new(rules: &Rules, stage: &Stage) -> Self {
        let mut worker = lone_worker();
        let own: Vec<&Rule> = stage.rules.iter().map(|rule| &rules.rules[*rule]).collect();
        let dataflow = Dataflow::new(&mut worker, rules, &own, &stage.inputs, &stage.outputs, Host::Cells);
        Self { worker, dataflow, current: vec![Table::default(); stage.inputs.len()] }
    }

    pub fn evaluate(&mut self, inputs: &[&Table]) -> Decided<Vec<Table>> {
        for (input, (old, &new)) in self.current.iter_mut().zip(inputs).enumerate() {
            if old != new {
                send_difference(&mut self.dataflow, input, old, new);
                *old = new.clone();
            }
        }
        self.dataflow.settle(&mut self.worker, &stop::check)?;
        Ok(self.dataflow.outputs().iter().map(|output| Table::of(output.borrow().keys().map(cells))).collect())
    }
}

fn send_difference(dataflow: &mut Dataflow, input: usize, old: &Table, new: &Table) {
    let before: FxHashSet<&[i64]> = old.rows().collect();
    let after: FxHashSet<&[i64]> = new.rows().collect();
    for removed in before.difference(&after) {
        dataflow.update(input, data(removed), -1);
    }
    for added in after.difference(&before) {
        dataflow.update(input, data(added), 1);
    }
}

fn data(cells: &[i64]) -> Row {
    cells.iter().copied().map(Datum::Int).collect()
}

/// Under `Host::Cells` every datum is a number.
fn cells(row: &Row) -> SmallVec<[i64; 8]> {
    row.iter().map(|datum| datum.as_int().unwrap_or_default()).collect()
}
