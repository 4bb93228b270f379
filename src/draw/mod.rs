//! Pictures of the event structure or of an execution, with threads in columns.

mod dot;
mod execution;
mod layout;
mod structure;
mod svg;

use std::collections::BTreeSet;

pub use dot::dot;
pub use svg::svg;

use execution::of_execution;
use structure::of_structure;

use smrd_analyses::Failure;
use smrd_analyses::check::check_relation_tests;
use smrd_analyses::explain::{Wanted, against, numbered, witness};
use smrd_analyses::input::{Case, Input, Settings};
use smrd_base::limits::DRAWN_EVENTS;
use smrd_base::source::{Error, shorten};
use smrd_base::text::printable;
use smrd_datalog::lang::{Type, suggestion};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};
use smrd_search::{Model, Prepared, Scope, Snapshot};

const MARK: &str = "#d62728";

/// The relations that pictures treat in a way of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Known {
    Po,
    Rf,
    Dp,
    Ppo,
    Rmw,
    Co,
    Fr,
    Conflict,
}

impl Known {
    /// What a picture of an execution has, unless the user names relations.
    const DEFAULTS: [Self; 5] = [Self::Po, Self::Rf, Self::Dp, Self::Ppo, Self::Rmw];

    fn name(self) -> &'static str {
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

    fn named(name: &str) -> Option<Self> {
        Self::DEFAULTS.into_iter().chain([Self::Co, Self::Fr, Self::Conflict]).find(|known| known.name() == name)
    }
}

#[derive(Clone, Copy)]
pub enum Subject {
    Structure,
    /// A witness for the first condition, or a candidate that meets it with the cycle that forbids it.
    Telling,
    /// The execution with this number in `query` and `export`.
    Numbered(u64),
}

pub struct Picture {
    title: String,
    nodes: Vec<layout::Node>,
    edges: Vec<Edge>,
}

struct Edge {
    from: EventId,
    to: EventId,
    name: String,
    /// Part of the cycle, or an error.
    marked: bool,
}

impl Edge {
    /// The paper's colours. It draws no co or fr.
    fn colour(&self) -> &'static str {
        match Known::named(&self.name) {
            _ if self.marked => MARK,
            Some(Known::Po) => "#808080",
            Some(Known::Rf) => "#00a64f",
            Some(Known::Ppo) => "#e600e6",
            Some(Known::Dp) => "#ff8000",
            Some(Known::Rmw) => "#4d4dff",
            Some(Known::Conflict) => "#b30000",
            Some(Known::Co) => "#006eb8",
            Some(Known::Fr) => "#8c564b",
            None => "#17818a",
        }
    }

    fn is(&self, known: Known) -> bool {
        self.name == known.name()
    }

    fn is_dashed(&self) -> bool {
        self.is(Known::Rf) || self.is(Known::Conflict)
    }
}

pub fn picture(input: &Input, settings: &Settings, what: Subject, relations: &[String]) -> Result<Picture, Failure> {
    let case = input.cases(settings)?.swap_remove(0);
    let subject = input.subject(input.bound(settings), case.assume_no_ub)?;
    let structure = &subject.structure;
    if matches!(what, Subject::Structure) {
        return Ok(of_structure(structure)?);
    }
    check_relation_tests(&subject, &case.model)?;
    check_relations(&case.model, relations)?;
    let prepared = [Prepared::new(&subject, &case.model, true)?];
    let (caption, snapshot) = choose(&case, &prepared, settings.scope(), what)?;
    let title = format!("{} under {}: {caption}", input.source.name, case.model.name);
    of_execution(structure, &snapshot, &title, relations)
}

/// Fails unless each name is that of a relation on pairs of events.
fn check_relations(model: &Model, names: &[String]) -> Result<(), Error> {
    let on_pairs = model.set.rules.relations.iter().filter(|relation| relation.types == [Type::Event; 2]);
    let known = on_pairs.map(|relation| relation.name.as_str());
    let Some(name) = names.iter().find(|name| known.clone().all(|known| known != *name)) else { return Ok(()) };
    let hint = suggestion(name, known).map(|hint| format!(": {hint}")).unwrap_or_default();
    Err(Error::new(format!("{} has no relation `{name}` on pairs of events{hint}", model.name)))
}

/// The execution or candidate to draw, with its caption.
fn choose<'a>(
    case: &'a Case,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    what: Subject,
) -> Result<(String, Snapshot<'a>), Failure> {
    let model = &*case.model;
    let condition = case.assertion.claim.witnessed_by();
    let source = &prepared[0].subject.structure.source;
    let text = if condition.span.is_empty() { "(ub)".to_owned() } else { source.excerpt(&condition.span) };
    if let Subject::Numbered(number) = what {
        if let Some(snapshot) = numbered(model, prepared, scope, number)? {
            return Ok((format!("execution {number}"), snapshot));
        }
    } else if let Some(snapshot) = witness(model, prepared, scope, &Wanted::Condition(&condition))? {
        return Ok((format!("{text} is allowed"), snapshot));
    } else if let Some(snapshot) = against(model, prepared, scope, &condition)?.example {
        return Ok((format!("{text} is forbidden"), snapshot));
    } else if let Some(snapshot) = witness(model, prepared, scope, &Wanted::Anything)? {
        return Ok((format!("no execution meets {text}; this is the first"), snapshot));
    }
    Err(Error::new(format!("{}: there is no such execution to draw; --structure draws the events", source.name)).into())
}

/// What the event does, as the paper writes it, and where it is in the source.
fn lines(structure: &Structure, id: EventId, access: Option<(String, String)>) -> [String; 2] {
    let event = &structure[id];
    let (cell, value) = access.unwrap_or_default();
    let order = if event.order == smrd_program::syntax::Order::Relaxed {
        String::new()
    } else {
        format!(".{}", event.order.name())
    };
    let what = match event.kind {
        Kind::Read => format!("R{order} {cell} {value}"),
        Kind::Write => format!("W{order} {cell} {value}"),
        Kind::Fence => format!("F{order}"),
        Kind::Alloc => format!("alloc {cell} {value}"),
        Kind::Free => format!("free {cell}"),
        Kind::Branch | Kind::Choice => format!("[{}]", event.value),
        Kind::Cut => "bound reached".to_owned(),
        kind => kind.name().to_owned(),
    };
    let place = match event.kind {
        _ if event.thread == INIT_THREAD => "initial value".to_owned(),
        Kind::Cut | Kind::Blocked => format!("line {}", structure.line(id)),
        _ => format!("line {}: {}", structure.line(id), structure.source.excerpt(&event.span)),
    };
    [format!("e{id}: {what}"), place].map(|line| printable(&shorten(&line, 44)))
}

impl Picture {
    fn new(title: &str, nodes: Vec<layout::Node>, mut edges: Vec<Edge>) -> Result<Self, Error> {
        if nodes.len() > DRAWN_EVENTS {
            return Err(Error::new(format!(
                "the picture would be over the limit of {DRAWN_EVENTS} events: lower --bound, or draw one execution"
            )));
        }
        let drawn: BTreeSet<EventId> = nodes.iter().map(|node| node.event).collect();
        edges.retain(|edge| drawn.contains(&edge.from) && drawn.contains(&edge.to));
        for edge in &mut edges {
            edge.name = printable(&edge.name);
        }
        // Marked edges come last, so that they are drawn on top.
        edges.sort_by_key(|edge| edge.marked);
        Ok(Self { title: printable(title).replace(['\n', '\t'], " "), nodes, edges })
    }

    fn is_marked(&self, event: EventId) -> bool {
        self.edges.iter().any(|edge| edge.marked && (edge.from == event || edge.to == event))
    }
}
