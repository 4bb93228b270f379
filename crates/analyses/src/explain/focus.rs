//! The events of an execution that bear on its verdict. No verdict rests on them: a picture folds the others away.

use std::collections::BTreeSet;

use super::missing::{Pair, shortest_path};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::Expr;
use smrd_search::{Observable, Snapshot, Subject};

/// The events of each error, and those on the way by which po ∪ rf leads from one to the other.
pub fn behind_faults(snapshot: &Snapshot<'_>) -> BTreeSet<EventId> {
    let (po, rf) = (snapshot.pairs(Schema::Po.name()), snapshot.pairs(Schema::Rf.name()));
    let mut events = BTreeSet::new();
    for fault in snapshot.faults() {
        let ends = [(fault.event, fault.other), (fault.other, fault.event)];
        let ways = ends.iter().flat_map(|&(from, to)| shortest_path(&po, &rf, from, to));
        events.extend(ways.chain(ends).flat_map(|(from, to)| [from, to]));
        if fault.event == fault.other {
            events.extend(rf.iter().filter(|(_, read)| *read == fault.event).map(|(write, _)| *write));
        }
    }
    events
}

/// The events of a shortest cycle that no interleaving could have. Empty if the execution is an interleaving.
pub fn out_of_order(snapshot: &Snapshot<'_>) -> BTreeSet<EventId> {
    let po = snapshot.pairs(Schema::Po.name());
    let names = [Schema::Rf.name(), Schema::Co.name(), ModelRelation::Fr.name()];
    let mut communication: Vec<Pair> = names.into_iter().flat_map(|name| snapshot.pairs(name)).collect();
    communication.sort_unstable();
    let crossing = communication.iter().filter(|pair| po.binary_search(pair).is_err());
    let ways_back = crossing.map(|&(from, to)| shortest_path(&po, &communication, to, from));
    let shortest = ways_back.filter(|way| !way.is_empty()).min_by_key(Vec::len).unwrap_or_default();
    shortest.into_iter().flat_map(|(from, to)| [from, to]).collect()
}

/// The reads that give the condition's registers their values, with their writes, and the last write of each of its cells.
pub fn behind_condition(subject: &Subject, snapshot: &Snapshot<'_>, condition: &Expr) -> BTreeSet<EventId> {
    let (rf, co) = (snapshot.pairs(Schema::Rf.name()), snapshot.pairs(Schema::Co.name()));
    let mut events = BTreeSet::new();
    for (_, observable) in condition.parts().iter().filter_map(|part| subject.observable(&part.form)) {
        match observable {
            Observable::Register(value) => {
                let reads: Vec<EventId> = value.origins().collect();
                events.extend(
                    rf.iter().filter(|(_, read)| reads.contains(read)).flat_map(|&(write, read)| [write, read]),
                );
            }
            Observable::Cell(address) => {
                let name = subject.structure.cell_name(address);
                let is_last_write = |event: &EventId| {
                    subject.structure[*event].kind == Kind::Write
                        && snapshot.access(*event).is_some_and(|(cell, _)| cell.as_str() == name)
                        && co.iter().all(|(earlier, _)| earlier != event)
                };
                events.extend(snapshot.events().into_iter().filter(is_last_write));
            }
        }
    }
    events
}
