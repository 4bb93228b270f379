//! States and steps as relations.

use super::explore::Exploration;
use super::layout::Layout;
use super::memory::Content;
use super::state::Block;
use super::trace::Act;
use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{File, Mode, Rules, Type};
use smrd_datalog::load_rules;
use smrd_datalog::shipped::StateFact;
use smrd_oracle::{Term, address};

/// The declarations of `facts/states.dl`.
pub fn schema() -> Result<Rules, Error> {
    let file = File { name: "states.dl".to_owned(), text: smrd_datalog::shipped::STATES.to_owned() };
    Ok(load_rules(Rules::default(), file, Mode::Schema)?.rules)
}

/// The rows of one of those relations, sorted and distinct.
pub fn rows(layout: &Layout<'_>, found: &Exploration, fact: StateFact) -> Vec<Row> {
    let mut rows = match fact {
        StateFact::State => (0..found.states.len() as u32).map(|id| row(&[int(id)])).collect(),
        StateFact::Transition => found.steps.iter().map(|step| row(&[int(step.from), int(step.to)])).collect(),
        StateFact::Step => of_acts(found, &|_| Some(Vec::new())),
        StateFact::StepAccess => of_acts(found, &|act| {
            let (address, value) = act.access?;
            Some(vec![term(address.into()), term(value.into())])
        }),
        StateFact::StepOvertakes => of_acts(found, &|act| Some(vec![int(act.overtakes?)])),
        StateFact::StateAt => positions(found),
        StateFact::StateFreed => freed_blocks(layout, found),
        StateFact::StateWrite => writes(layout, found),
        StateFact::StateOutcome => outcomes(layout, found),
    };
    rows.sort_unstable();
    rows.dedup();
    rows
}

fn row(cells: &[Datum]) -> Row {
    cells.iter().cloned().collect()
}

fn int(number: u32) -> Datum {
    Datum::Int(number.into())
}

fn term(term: Term) -> Datum {
    Datum::shown(term.id(), Type::Term)
}

/// For each act that `rest` has cells for: the states before and after its step, its event, and those cells.
fn of_acts(found: &Exploration, rest: &dyn Fn(&Act) -> Option<Vec<Datum>>) -> Vec<Row> {
    let mut rows = Vec::new();
    for step in &found.steps {
        for act in &step.acts {
            if let Some(rest) = rest(act) {
                rows.push([int(step.from), int(step.to), int(act.event)].into_iter().chain(rest).collect());
            }
        }
    }
    rows
}

/// Where each thread is, unless it waits for those that it forked.
fn positions(found: &Exploration) -> Vec<Row> {
    let mut rows = Vec::new();
    for (state, id) in found.states.iter().zip(0..) {
        for thread in state.threads.iter().filter(|thread| thread.unjoined == 0) {
            rows.push(row(&[int(id), int(thread.at)]));
        }
    }
    rows
}

fn freed_blocks(layout: &Layout<'_>, found: &Exploration) -> Vec<Row> {
    let mut rows = Vec::new();
    for (state, id) in found.states.iter().zip(0..) {
        for (block, &base) in state.blocks.iter().zip(&layout.blocks) {
            if matches!(block, Block::Freed { .. }) {
                rows.push(row(&[int(id), term(base.into())]));
            }
        }
    }
    rows
}

/// Each write that has a value, with its cell and its timestamp.
fn writes(layout: &Layout<'_>, found: &Exploration) -> Vec<Row> {
    let cells: Vec<Datum> = layout.addresses.iter().map(|cell| Datum::text(&address::show_cell(*cell))).collect();
    let mut rows = Vec::new();
    for (state, id) in found.states.iter().zip(0..) {
        for (stamps, cell) in state.memory.cells.iter().zip(&cells) {
            for (stamp, timestamp) in stamps.iter().zip(0..) {
                for message in &stamp.messages {
                    if let Content::Value(value) = message.content {
                        rows.push(row(&[int(id), cell.clone(), int(timestamp), term(value.into())]));
                    }
                }
            }
        }
    }
    rows
}

fn outcomes(layout: &Layout<'_>, found: &Exploration) -> Vec<Row> {
    let mut rows = Vec::new();
    for (id, outcome) in &found.finals {
        for (column, value) in layout.subject.columns.iter().zip(&outcome.values) {
            rows.push(row(&[int(*id), Datum::text(&column.0), term(*value)]));
        }
    }
    rows
}
