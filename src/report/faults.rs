//! Undefined behaviour, as every report shows it.

use super::EventRecord;
use super::style::{bad, table};
use smrd_datalog::shipped::ErrorKind;
use smrd_program::events::{Kind, Structure};
use smrd_search::Fault;

#[derive(serde::Serialize)]
pub struct FaultRecord {
    kind: &'static str,
    events: Vec<EventRecord>,
}

impl FaultRecord {
    pub fn of(structure: &Structure, fault: &Fault) -> Self {
        let mut events = vec![EventRecord::of(structure, fault.event)];
        if fault.other != fault.event {
            events.push(EventRecord::of(structure, fault.other));
        }
        Self { kind: fault.kind.as_str(), events }
    }
}

/// What to say of an access that only `nta` keeps before its free.
pub fn acquire_note(structure: &Structure, pair: &Fault) -> String {
    let [access, free] = [pair.event, pair.other].map(|event| structure.line(event));
    format!("the access on line {access} does not happen before the free on line {free}: C11 would want an acquire")
}

/// An error with the source lines of its events.
pub fn fault(structure: &Structure, fault: &Fault) -> String {
    let (meaning, first, second) = match ErrorKind::named(fault.kind.as_str()) {
        Some(ErrorKind::UseAfterFree) => (": nothing orders the access before the free", "access", "free"),
        Some(ErrorKind::DoubleFree) => (": both free the same block", "free", "free"),
        Some(ErrorKind::InvalidFree) => (": the pointer is not the address of a block", "free", ""),
        Some(ErrorKind::InvalidAccess) => (": the address is null, or outside every global and block", "access", ""),
        Some(ErrorKind::UninitialisedRead) => (": the read may come before every write to its cell", "read", "block"),
        Some(ErrorKind::DataRace) if structure[fault.other].kind == Kind::Free => {
            (": the access does not happen before the free, and one of them is not atomic", "access", "free")
        }
        Some(ErrorKind::DataRace) if structure[fault.event].kind == Kind::Alloc => {
            (": the allocation does not happen before the access", "block", "access")
        }
        Some(ErrorKind::DataRace) => {
            (": one access is not atomic, and neither happens before the other", "access", "access")
        }
        Some(ErrorKind::DivisionByZero) => ("", "at", ""),
        Some(ErrorKind::Assertion) => (": its condition is 0", "at", ""),
        // A kind that a user's rules report.
        None => ("", "at", "and"),
    };
    let row = |role: &str, event| {
        [role.to_owned(), structure.place(event), structure.action(event), structure.calls(event).unwrap_or_default()]
    };
    let mut rows = vec![row(first, fault.event)];
    if fault.other != fault.event {
        rows.push(row(second, fault.other));
    }
    format!("  {}{meaning}\n{}", bad(fault.kind), table(4, rows))
}
