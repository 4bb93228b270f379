//! Which two events race if `hb` does not order them. The rule set says so, of one execution with every class of event.

use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::lang::{Level, Purpose};
use smrd_datalog::shipped::{ErrorKind, Schema};
use smrd_datalog::{Table, Tables};
use smrd_program::events::{Event, Kind};
use smrd_program::syntax::Order;
use smrd_search::Model;

/// All that the shipped rules for a race ask of an event.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Class {
    kind: Kind,
    is_plain: bool,
}

const CLASSES: [Class; 6] = [
    Class { kind: Kind::Read, is_plain: false },
    Class { kind: Kind::Read, is_plain: true },
    Class { kind: Kind::Write, is_plain: false },
    Class { kind: Kind::Write, is_plain: true },
    Class { kind: Kind::Free, is_plain: false },
    Class { kind: Kind::Free, is_plain: true },
];

/// The execution has two events of each class, and then the allocation of their one cell.
const ALLOCATION: usize = 2 * CLASSES.len();

#[derive(Default)]
pub struct Conflicts {
    /// For each class, whether it races with each other one.
    races: [[bool; CLASSES.len()]; CLASSES.len()],
}

impl Conflicts {
    pub fn of(model: &Model) -> Decided<Self> {
        let mut tables = unordered_events();
        for level in [Level::Program, Level::Execution] {
            model.set.evaluate(level, Purpose::Verdicts, &mut tables, &|_| Default::default())?;
        }
        let Text(race) = Text::new(ErrorKind::DataRace.name());
        let mut conflicts = Self::default();
        for row in tables.rows(Schema::Undefined.id()).filter(|row| row[0] == race) {
            let [one, other] = [row[1], row[2]].map(|event| event as usize % CLASSES.len());
            conflicts.races[one][other] = true;
            conflicts.races[other][one] = true;
        }
        Ok(conflicts)
    }

    pub fn race(&self, one: &Event, other: &Event) -> bool {
        self.races[class_of(one)][class_of(other)]
    }

    /// Whether all that races with `other` races with `one`.
    pub fn covers(&self, one: &Event, other: &Event) -> bool {
        self.races[class_of(one)].iter().zip(self.races[class_of(other)]).all(|(own, theirs)| *own || !theirs)
    }

    pub fn is_empty(&self) -> bool {
        !self.races.as_flattened().contains(&true)
    }
}

fn class_of(event: &Event) -> usize {
    let own = Class { kind: event.kind, is_plain: event.order == Order::NonAtomic };
    CLASSES.iter().position(|class| *class == own).unwrap_or_else(|| unreachable!("only accesses and frees race"))
}

/// The facts of an execution in which nothing is ordered.
fn unordered_events() -> Tables {
    let class = |event: i64| CLASSES[event as usize % CLASSES.len()];
    let those = |is_wanted: &dyn Fn(Class) -> bool| -> Vec<i64> {
        (0..ALLOCATION as i64).filter(|event| is_wanted(class(*event))).collect()
    };
    let set = |events: &[i64]| Table::of(events.iter().map(|event| [*event]));
    let in_the_block = |events: &[i64]| Table::of(events.iter().map(|event| [*event, ALLOCATION as i64]));
    let (accesses, frees) = (those(&|class| class.kind.is_access()), those(&|class| class.kind == Kind::Free));
    let order = |event: i64| if class(event).is_plain { Order::NonAtomic } else { Order::Relaxed };
    let facts = [
        (Schema::Read, set(&those(&|class| class.kind == Kind::Read))),
        (Schema::Write, set(&those(&|class| class.kind == Kind::Write))),
        (Schema::Free, set(&frees)),
        (Schema::PlainFree, set(&those(&|class| class.kind == Kind::Free && class.is_plain))),
        (Schema::Alloc, set(&[ALLOCATION as i64])),
        (Schema::Order, Table::of(accesses.iter().map(|event| [*event, Text::new(order(*event).name()).0]))),
        (Schema::Occurs, Table::of((0..=ALLOCATION as i64).map(|event| [event]))),
        (Schema::SameLocation, Table::of(accesses.iter().flat_map(|a| accesses.iter().map(move |b| [*a, *b])))),
        (Schema::InBlock, in_the_block(&accesses)),
        (Schema::Frees, in_the_block(&frees)),
    ];
    let mut tables = Tables::default();
    for (fact, table) in facts {
        tables.set(fact.id(), table);
    }
    tables
}
