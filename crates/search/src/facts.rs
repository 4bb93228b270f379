//! The event structure as the facts that `facts/schema.dl` marks `#[input(program)]`.

use smrd_base::text::Text;
use smrd_datalog::Table;
use smrd_datalog::shipped::ProgramFact;
use smrd_oracle::Term;
use smrd_program::events::{Event, EventId, INIT_THREAD, Kind, Sources, Structure, Uses};

/// The rows of the fact with this name. Any other relation has none.
pub fn fact_named(structure: &Structure, name: &str) -> Table {
    ProgramFact::named(name).map(|own| fact(structure, own)).unwrap_or_default()
}

pub fn fact(structure: &Structure, fact: ProgramFact) -> Table {
    let text = |text: &str| Text::new(text).0;
    let of_kind = |kind: Kind| members(structure, &|event| event.kind == kind);
    let by_id = |cell: &dyn Fn(EventId) -> i64| Table::of(structure.ids().map(|id| [id.into(), cell(id)]));
    match fact {
        ProgramFact::Event => by_id(&|id| text(structure[id].kind.name())),
        ProgramFact::Thread => by_id(&|id| structure[id].thread.into()),
        ProgramFact::Line => by_id(&|id| structure.line(id) as i64),
        ProgramFact::Action => by_id(&|id| text(&structure.action(id))),
        ProgramFact::Label => by_id(&|id| text(&structure.describe(id))),
        ProgramFact::Restriction => by_id(&|id| structure[id].restriction.id()),
        ProgramFact::StartOf => by_id(&|id| structure[id].start.into()),
        ProgramFact::Numbered => {
            Table::of(structure.numbered.iter().zip(1..).map(|(id, number)| [i64::from(*id), number]))
        }

        ProgramFact::Read => of_kind(Kind::Read),
        ProgramFact::Write => of_kind(Kind::Write),
        ProgramFact::Fence => of_kind(Kind::Fence),
        ProgramFact::Alloc => of_kind(Kind::Alloc),
        ProgramFact::Free => of_kind(Kind::Free),
        ProgramFact::Branch => of_kind(Kind::Branch),
        ProgramFact::Fork => of_kind(Kind::Fork),
        ProgramFact::PlainFree => members(structure, &Event::is_plain_free),
        ProgramFact::Zeroed => members(structure, &Event::is_zeroed_block),
        ProgramFact::Ending => members(structure, &|event| event.next.is_empty()),
        ProgramFact::Initial => members(structure, &|event| event.kind == Kind::Write && event.thread == INIT_THREAD),
        ProgramFact::Volatile => members(structure, &|event| event.volatile),
        ProgramFact::Exclusive => members(structure, &|event| event.exclusive),

        ProgramFact::Order => {
            let is_ordered = |event: &Event| event.kind.is_access() || event.kind == Kind::Fence;
            cells(structure, &is_ordered, &|event| text(event.order.name()))
        }
        ProgramFact::Location => cells(structure, &|event| event.kind.is_memory(), &|event| event.location.id()),
        ProgramFact::Bytes => cells(structure, &|event| event.bytes > 0, &|event| event.bytes.into()),
        ProgramFact::Value => cells(structure, &|event| event.kind.is_memory(), &|event| event.value.id()),
        ProgramFact::Stores => cells(structure, &|event| event.kind.is_effect(), &|event| event.stores.id()),
        ProgramFact::Condition => {
            let tests = |event: &Event| matches!(event.kind, Kind::Branch | Kind::Choice) || event.kind.may_fail();
            cells(structure, &tests, &|event| event.value.id())
        }
        ProgramFact::Guarantee => {
            let guarantees = |event: &Event| event.next.is_empty() && event.value != Term::TRUE;
            cells(structure, &guarantees, &|event| event.value.id())
        }

        ProgramFact::Next => edges(structure, &|event| &event.next),
        ProgramFact::Forks => edges(structure, &|event| &event.children),
        ProgramFact::Rmw => Table::of(structure.ids().filter_map(|id| Some([structure[id].read?.into(), id.into()]))),
        ProgramFact::Po => program_order_into(structure, &|_| true),

        ProgramFact::Data => dependencies(structure, |uses| uses.value),
        ProgramFact::Addr => dependencies(structure, |uses| uses.address),
        ProgramFact::Ctrl => dependencies(structure, |uses| uses.control),
        ProgramFact::CtrlInside => dependencies(structure, |uses| uses.enclosing),
        ProgramFact::Casdep => dependencies(structure, |uses| uses.expected),

        ProgramFact::LoopAt => {
            let numbered = structure.loops.iter().zip(1..);
            Table::of(numbered.map(|(span, number)| [number, structure.source.line(span.start) as i64]))
        }
        ProgramFact::Iteration => Table::of(structure.ids().flat_map(|id| {
            structure[id].iterations.iter().map(move |own| [id.into(), own.number.into(), own.count.into()])
        })),
        ProgramFact::Global => Table::of(
            structure.globals.iter().map(|global| [text(&global.name), Term::from(global.address).id(), global.cells]),
        ),
    }
}

fn members(structure: &Structure, is_member: &dyn Fn(&Event) -> bool) -> Table {
    Table::of(structure.ids().filter(|id| is_member(&structure[*id])).map(|id| [id.into()]))
}

/// Each event that has such a cell, with that cell.
fn cells(structure: &Structure, has: &dyn Fn(&Event) -> bool, cell: &dyn Fn(&Event) -> i64) -> Table {
    Table::of(structure.ids().filter(|id| has(&structure[*id])).map(|id| [id.into(), cell(&structure[id])]))
}

fn edges(structure: &Structure, targets: &dyn Fn(&Event) -> &[EventId]) -> Table {
    Table::of(
        structure.ids().flat_map(|from| targets(&structure[from]).iter().map(move |to| [from.into(), (*to).into()])),
    )
}

/// From each read that a memory event or a fence uses in this way, to that event.
fn dependencies(structure: &Structure, used: fn(&Uses) -> Sources) -> Table {
    let actions = structure.ids().filter(|id| structure[*id].kind.is_action());
    let reads = |id: EventId| structure.flows.reads(used(&structure[id].uses));
    Table::of(actions.flat_map(|id| reads(id).into_iter().map(move |read| [read.into(), id.into()]))).sorted()
}

/// The rows of `po` whose later event is wanted.
pub fn program_order_into(structure: &Structure, is_wanted: &dyn Fn(EventId) -> bool) -> Table {
    let is_action = |id: &EventId| structure[*id].kind.is_action();
    let mut order = Table::default();
    for later in structure.ids().filter(|id| is_action(id) && is_wanted(*id)) {
        let mut below = later;
        while let Some(above) = structure[below].previous {
            // What follows a fork follows all that its threads do, and they are numbered in between.
            let is_join = structure[above].kind == Kind::Fork && structure[below].kind != Kind::Start;
            let end = if is_join { below } else { above + 1 };
            for earlier in (above..end).filter(is_action) {
                order.push(&[earlier.into(), later.into()]);
            }
            below = above;
        }
    }
    order
}
