//! The event structure as the facts that `facts/schema.dl` marks `#[input(program)]`.

use super::{Event, EventId, INIT_THREAD, Kind, Structure};
use crate::datalog::Table;
use crate::oracle::Term;
use crate::text::Text;

impl Structure {
    /// The rows of the fact called `name`.
    pub fn fact(&self, name: &str) -> Table {
        let text = |text: &str| Text::new(text).0;
        let is_leaf = |event: &Event| event.next.is_empty();
        match name {
            "event" => self.pairs(|_, event| Some(text(event.kind.name()))),
            "thread" => self.pairs(|_, event| Some(event.thread.into())),
            "line" => self.pairs(|id, _| Some(self.line(id) as i64)),
            "action" => self.pairs(|id, _| Some(text(&self.action(id)))),
            "label" => self.pairs(|id, _| Some(text(&self.describe(id)))),
            "numbered" => Table::of(self.numbered.iter().zip(1..).map(|(id, number)| [i64::from(*id), number])),
            "read" | "write" | "fence" | "alloc" | "free" | "branch" | "fork" => {
                self.singles(|event| event.kind.name() == name)
            }
            "plain_free" => self.singles(Event::is_plain_free),
            "ending" => self.singles(is_leaf),
            "initial" => self.singles(|event| event.kind == Kind::Write && event.thread == INIT_THREAD),
            "volatile" => self.singles(|event| event.volatile),
            "exclusive" => self.singles(|event| event.exclusive),
            "order" => self.pairs(|_, event| {
                (event.kind.is_access() || event.kind == Kind::Fence).then(|| text(event.order.name()))
            }),
            "location" => self.pairs(|_, event| event.kind.is_memory().then(|| event.location.id())),
            "value" => self.pairs(|_, event| event.kind.is_memory().then(|| event.value.id())),
            "stores" => {
                self.pairs(|_, event| (event.kind.is_memory() && event.kind != Kind::Read).then(|| event.stores.id()))
            }
            "condition" => self.pairs(|_, event| {
                matches!(event.kind, Kind::Branch | Kind::Choice | Kind::Divide).then(|| event.value.id())
            }),
            "restriction" => self.pairs(|_, event| Some(event.restriction.id())),
            "guarantee" => {
                self.pairs(|_, event| (is_leaf(event) && event.value != Term::TRUE).then(|| event.value.id()))
            }
            "start_of" => self.pairs(|_, event| Some(event.start.into())),
            "next" => self.edges(|id| self[id].next.to_vec()),
            "forks" => self.edges(|id| self[id].children.clone()),
            "rmw" => Table::of(self.ids().filter_map(|id| Some([self[id].read?.into(), id.into()]))),
            "po" => Table::of(
                self.ids().flat_map(|b| self.actions_before(b).into_iter().map(move |a| [a.into(), b.into()])),
            ),
            "loop_at" => Table::of(
                self.loops.iter().zip(1..).map(|(span, number)| [number, self.source.line(span.start) as i64]),
            ),
            "iteration" => Table::of(self.ids().flat_map(|id| {
                self[id].iterations.iter().map(move |own| [id.into(), own.number.into(), own.count.into()])
            })),
            "global" => Table::of(
                self.globals.iter().map(|global| [text(&global.name), Term::from(global.address).id(), global.cells]),
            ),
            _ => unreachable!("the schema declares `{name}`, which the event structure lacks"),
        }
    }

    fn singles(&self, keep: impl Fn(&Event) -> bool) -> Table {
        Table::of(self.ids().filter(|id| keep(&self[*id])).map(|id| [id.into()]))
    }

    fn pairs(&self, cell: impl Fn(EventId, &Event) -> Option<i64>) -> Table {
        Table::of(self.ids().filter_map(|id| Some([id.into(), cell(id, &self[id])?])))
    }

    fn edges(&self, targets: impl Fn(EventId) -> Vec<EventId>) -> Table {
        Table::of(self.ids().flat_map(|from| targets(from).into_iter().map(move |to| [from.into(), to.into()])))
    }

    fn actions_before(&self, action: EventId) -> Vec<EventId> {
        let mut found = Vec::new();
        let mut below = action;
        while let Some(id) = self[below].previous.filter(|_| self[action].kind.is_action()) {
            // What follows a fork follows all that its threads do, and they are numbered in between.
            let joined = self[id].kind == Kind::Fork && self[below].kind != Kind::Start;
            found.extend((id..if joined { below } else { id + 1 }).filter(|id| self[*id].kind.is_action()));
            below = id;
        }
        found
    }
}
