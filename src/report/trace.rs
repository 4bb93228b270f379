//! A trace of `smrd verify` as text.

use std::collections::BTreeMap;

use super::style::table;
use smrd_analyses::verify::{Act, Wait};
use smrd_base::text::counted;
use smrd_oracle::address;
use smrd_program::events::{EventId, Kind, Structure};

/// A set-up of fewer steps is shown in full.
const LONG_SET_UP: usize = 3;

pub fn as_text(structure: &Structure, trace: &[&Act]) -> String {
    let set_up = trace.iter().take_while(|act| !structure.has_company(act.event)).count();
    // With no other thread, the set-up is the whole story.
    let folded = if set_up >= LONG_SET_UP && set_up < trace.len() { set_up } else { 0 };
    let mut rows = Vec::new();
    if folded > 0 {
        let thread = structure.thread_name(trace[0].event);
        let summary = format!("sets up, in {}", counted(folded, "step"));
        rows.push([format!("1-{folded}"), thread, summary, String::new(), String::new()]);
    }
    // A thread's calls are shown where they change.
    let mut last_calls = BTreeMap::new();
    for (index, act) in trace.iter().enumerate().skip(folded) {
        let mut remarks = Vec::from_iter(act.overtakes.map(|passed| early(structure, passed, trace, index)));
        remarks.extend((act.retries > 0).then(|| "then retries".to_owned()));
        let calls = structure.calls(act.event);
        if calls != last_calls.insert(structure[act.event].thread, calls.clone()).flatten() {
            remarks.extend(calls);
        }
        let (place, action) = (structure.place(act.event), structure.action(act.event));
        rows.push([(index + 1).to_string(), place, action, effect(structure, act), remarks.join("; ")]);
    }
    table(4, rows)
}

/// Names the step that the one at `index` has passed.
fn early(structure: &Structure, passed: EventId, trace: &[&Act], index: usize) -> String {
    let step = (index..trace.len()).find(|later| trace[*later].event == passed);
    let step = step.map(|later| format!("step {}, ", later + 1)).unwrap_or_default();
    format!("early: before {step}{}: {}", structure.position(passed), structure.action(passed))
}

pub fn effect(structure: &Structure, act: &Act) -> String {
    let Some((cell, value)) = act.access.map(|(at, value)| (structure.cell_name(at), shown(structure, value))) else {
        return String::new();
    };
    match structure[act.event].kind {
        Kind::Read => format!("reads {cell} = {value}"),
        Kind::Write => format!("writes {cell} = {value}"),
        Kind::Alloc => format!("allocates {cell}"),
        _ => format!("frees {cell}"),
    }
}

fn shown(structure: &Structure, value: i64) -> String {
    // The address of an object, or of an element of an array, is also that of its first cell.
    let Some(name) = structure.cell_names.get(&value).filter(|_| value != address::base(value)) else {
        return address::show(value);
    };
    let before = structure.cell_names.range(..value).next_back().map_or("", |(_, name)| name);
    let element = name.rfind("].").map(|end| &name[..=end]).filter(|element| !before.starts_with(element));
    format!("&{}", element.unwrap_or(name))
}

pub fn wait(structure: &Structure, wait: &Wait) -> String {
    let place = format!("{} waits at {}", structure.thread_name(wait.stop), structure.position(wait.stop));
    let reads: Vec<String> = wait.reads.iter().map(|read| effect(structure, read)).collect();
    if reads.is_empty() {
        format!("{place}, in a loop that reads nothing")
    } else {
        format!("{place}: it {}, and no thread will change that", reads.join(" and "))
    }
}
