//! States and steps as relations, and a user's invariant over them.

use super::explore::Exploration;
use super::layout::Layout;
use super::memory::Content;
use super::state::Block;
use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{File, Mode, Rules, Type};
use smrd_datalog::load_rules;
use smrd_oracle::{Term, address};

/// The declarations of `facts/states.dl`.
pub fn schema() -> Result<Rules, Error> {
    let file = File { name: "states.dl".to_owned(), text: smrd_datalog::shipped::STATES.to_owned() };
    Ok(load_rules(Rules::default(), file, Mode::Schema)?.rules)
}

/// The rows of one of those relations.
pub fn rows(layout: &Layout<'_>, found: &Exploration, name: &str) -> Vec<Row> {
    let (int, term) = (|number: u32| Datum::Int(number.into()), |term: Term| Datum::shown(term.id(), Type::Term));
    let cell = |address: i64| Datum::text(&address::show_cell(address));
    let states = || found.states.iter().zip(0..);
    let acts = || {
        found
            .steps
            .iter()
            .flat_map(|step| step.acts.iter().map(|act| ([int(step.from), int(step.to), int(act.event)], act)))
    };
    let with = |key: &[Datum], rest: &[Datum]| key.iter().chain(rest).cloned().collect::<Row>();
    let mut rows: Vec<Row> = match name {
        "state" => states().map(|(_, id)| with(&[int(id)], &[])).collect(),
        "transition" => found.steps.iter().map(|step| with(&[int(step.from), int(step.to)], &[])).collect(),
        "step" => acts().map(|(key, _)| with(&key, &[])).collect(),
        "step_access" => acts()
            .filter_map(|(key, act)| {
                act.access.map(|(address, value)| with(&key, &[term(address.into()), term(value.into())]))
            })
            .collect(),
        "step_overtakes" => acts().filter_map(|(key, act)| Some(with(&key, &[int(act.overtakes?)]))).collect(),
        "state_at" => states()
            .flat_map(|(state, id)| {
                state
                    .threads
                    .iter()
                    .filter(|thread| thread.unjoined == 0)
                    .map(move |thread| with(&[int(id), int(thread.at)], &[]))
            })
            .collect(),
        "state_freed" => {
            let blocks = states().flat_map(|(state, id)| {
                state.blocks.iter().zip(&layout.blocks).map(move |(block, base)| (id, block, *base))
            });
            blocks
                .filter(|entry| matches!(entry.1, Block::Freed { .. }))
                .map(|(id, _, base)| with(&[int(id), term(base.into())], &[]))
                .collect()
        }
        "state_write" => {
            let cells = states().flat_map(|(state, id)| {
                state.memory.cells.iter().zip(&layout.addresses).map(move |(stamps, address)| (id, *address, stamps))
            });
            let stamps = cells.flat_map(|(id, address, stamps)| {
                stamps.iter().zip(0..).map(move |(stamp, at)| ([int(id), cell(address), int(at)], stamp))
            });
            let value =
                |content: Content| if let Content::Value(value) = content { Some(term(value.into())) } else { None };
            stamps
                .flat_map(|(key, stamp)| {
                    stamp.messages.iter().filter_map(move |message| Some(with(&key, &[value(message.content)?])))
                })
                .collect()
        }
        _ => {
            let values = found.finals.iter().flat_map(|(id, outcome)| {
                layout.subject.columns.iter().zip(&outcome.values).map(move |pair| (*id, pair))
            });
            values.map(|(id, (column, value))| with(&[int(id), Datum::text(&column.0)], &[term(*value)])).collect()
        }
    };
    rows.sort_unstable();
    rows.dedup();
    rows
}
