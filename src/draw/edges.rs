//! The edges of a picture: what each looks like, and what the legend says of it.

use std::collections::BTreeSet;

use smrd_base::text::printable;
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_pictures::{Edge, Stroke};
use smrd_program::events::{EventId, Kind, Structure};

pub type Pair = (EventId, EventId);

/// The relations that pictures treat in a way of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Known {
    Po,
    Rf,
    Dp,
    Ppo,
    Rmw,
    Co,
    Fr,
    Conflict,
}

/// Why an edge bears on the verdict.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Cycle,
    Error,
    Unordered,
    Safeguard,
}

/// For the relations that are not `Known`, in the order in which they are named.
const FURTHER_COLOURS: [&str; 4] = ["#17818a", "#6a3d9a", "#7a7a00", "#222222"];

impl Known {
    /// What a picture of an execution has, unless the user names relations.
    pub const DEFAULTS: [Self; 5] = [Self::Po, Self::Rf, Self::Dp, Self::Ppo, Self::Rmw];

    pub fn name(self) -> &'static str {
        match self {
            Self::Po => Schema::Po.name(),
            Self::Rf => Schema::Rf.name(),
            Self::Dp => ModelRelation::Dp.name(),
            Self::Ppo => ModelRelation::Ppo.name(),
            Self::Rmw => Schema::Rmw.name(),
            Self::Co => Schema::Co.name(),
            Self::Fr => ModelRelation::Fr.name(),
            Self::Conflict => "conflict",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::DEFAULTS.into_iter().chain([Self::Co, Self::Fr]).find(|known| known.name() == name)
    }

    /// The colours are the paper's. It draws no co or fr.
    fn colour_and_meaning(self) -> (&'static str, &'static str) {
        match self {
            Self::Po => ("#808080", "program order"),
            Self::Rf => ("#00a64f", "reads from"),
            Self::Dp => ("#ff8000", "dependency"),
            Self::Ppo => ("#e600e6", "preserved program order"),
            Self::Rmw => ("#4d4dff", "read-modify-write"),
            Self::Co => ("#006eb8", "coherence order"),
            Self::Fr => ("#8c564b", "reads before"),
            Self::Conflict => ("#b30000", "only one of the two runs"),
        }
    }

    pub fn edge(self, (from, to): Pair) -> Edge {
        let (colour, meaning) = self.colour_and_meaning();
        let is_dashed = matches!(self, Self::Rf | Self::Conflict);
        Edge {
            from,
            to,
            name: self.name().to_owned(),
            label: (self != Self::Po).then(|| self.name().to_owned()),
            stroke: Stroke { colour, is_dashed, is_bold: false, has_head: self != Self::Conflict },
            meaning: format!("{}: {meaning}", self.name()),
            sets_rows: self == Self::Po,
        }
    }
}

impl Mark {
    pub fn colour(self) -> &'static str {
        if self == Self::Safeguard { "#0b5cad" } else { "#d62728" }
    }

    pub fn edge(self, name: &str, (from, to): Pair) -> Edge {
        let meaning = match self {
            Self::Cycle => "the cycle that the axiom forbids",
            Self::Error => "the error",
            Self::Unordered => "program order that the model does not keep",
            Self::Safeguard => "the order that prevents the error",
        };
        let is_unordered = self == Self::Unordered;
        Edge {
            from,
            to,
            name: printable(name),
            label: Some(if is_unordered { "not kept".to_owned() } else { printable(name) }),
            stroke: Stroke { colour: self.colour(), is_dashed: is_unordered, is_bold: !is_unordered, has_head: true },
            meaning: meaning.to_owned(),
            sets_rows: name == Known::Po.name(),
        }
    }
}

/// An edge of a relation that is not `Known`. `place` is how many such were named before it.
pub fn further_edge(name: &str, place: usize, (from, to): Pair) -> Edge {
    let colour = FURTHER_COLOURS[place % FURTHER_COLOURS.len()];
    let stroke = Stroke { colour, is_dashed: false, is_bold: false, has_head: true };
    let meaning = match name {
        "hb" => "happens before",
        "sw" => "synchronises with",
        "nta" => "the order that the model keeps",
        "eco" => "extended coherence order",
        _ => "the model's relation",
    };
    let meaning = format!("{name}: {meaning}");
    Edge { from, to, name: name.to_owned(), label: Some(name.to_owned()), stroke, meaning, sets_rows: false }
}

/// Leaves out each edge that two others imply, if the relation is an order.
pub fn reduced(pairs: Vec<Pair>) -> Vec<Pair> {
    let all: BTreeSet<Pair> = pairs.iter().copied().collect();
    let has_cycle = pairs.iter().any(|(a, b)| all.contains(&(*b, *a)));
    let is_implied = |(a, c): &Pair| all.range((*a, 0)..=(*a, EventId::MAX)).any(|(_, b)| all.contains(&(*b, *c)));
    pairs.into_iter().filter(|pair| has_cycle || !is_implied(pair)).collect()
}

/// The first events that are drawn at or after `start`, on the paths that `follows` accepts. The threads of a fork come
/// before what follows it.
pub fn first_drawn(
    structure: &Structure,
    start: EventId,
    follows: &dyn Fn(EventId) -> bool,
    is_drawn: &dyn Fn(EventId) -> bool,
) -> BTreeSet<EventId> {
    let mut found = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(id) = pending.pop() {
        let event = &structure[id];
        match event.kind {
            _ if !follows(id) => {}
            _ if is_drawn(id) => {
                found.insert(id);
            }
            Kind::Fork => pending.extend(&event.children),
            Kind::End => pending.extend(structure[event.start].previous.and_then(|fork| structure[fork].next.first())),
            _ => pending.extend(&event.next),
        }
    }
    found
}
