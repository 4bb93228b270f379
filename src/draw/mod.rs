//! Pictures of the event structure or of an execution, with threads in columns.

mod dot;
mod layout;
mod svg;

use std::collections::BTreeSet;

pub use dot::dot;
pub use svg::svg;

use smrd_analyses::Failure;
use smrd_analyses::check::check_relation_tests;
use smrd_analyses::explain::{Wanted, against, numbered, witness};
use smrd_analyses::input::{Case, Input, Settings};
use smrd_base::source::{Error, shorten};
use smrd_base::text::printable;
use smrd_datalog::lang::{Type, suggestion};
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};
use smrd_search::{Model, Prepared, Scope, Snapshot, Violation};

/// The most events that one picture has.
const EVENTS: usize = 2_000;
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

    fn is_dashed(&self) -> bool {
        matches!(Known::named(&self.name), Some(Known::Rf | Known::Conflict))
    }
}

pub fn picture(input: &Input, settings: &Settings, what: Subject, relations: &[String]) -> Result<Picture, Failure> {
    let case = input.cases(settings)?.swap_remove(0);
    let subject = input.subject(settings.bound, case.assume_no_ub)?;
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

/// Leaves out each edge that two others imply, if the relation is an order.
fn reduced(pairs: Vec<(EventId, EventId)>) -> Vec<(EventId, EventId)> {
    let all: BTreeSet<(EventId, EventId)> = pairs.iter().copied().collect();
    let has_cycle = pairs.iter().any(|(a, b)| all.contains(&(*b, *a)));
    let is_implied =
        |(a, c): &(EventId, EventId)| all.range((*a, 0)..=(*a, EventId::MAX)).any(|(_, b)| all.contains(&(*b, *c)));
    pairs.into_iter().filter(|pair| has_cycle || !is_implied(pair)).collect()
}

/// The cycle of the violation, or else the errors.
fn marked_edges(snapshot: &Snapshot<'_>, violation: Option<&Violation>) -> Vec<Edge> {
    let marked = |from: EventId, to: EventId, name: String| Edge { from, to, name, marked: true };
    match violation {
        Some(violation) => {
            let cycle = violation.cycle.iter();
            cycle.map(|edge| marked(edge.from as EventId, edge.to as EventId, edge.name(&snapshot.model.set))).collect()
        }
        None => {
            snapshot.faults().iter().map(|fault| marked(fault.other, fault.event, fault.kind.to_string())).collect()
        }
    }
}

/// Adds the pairs that are not drawn already. Of dp, rf and fr it shows even those that others imply.
fn add_relation(edges: &mut Vec<Edge>, name: &str, mut pairs: Vec<(EventId, EventId)>) {
    if !matches!(Known::named(name), Some(Known::Dp | Known::Rf | Known::Fr)) {
        pairs = reduced(pairs);
    }
    pairs.retain(|&(from, to)| !edges.iter().any(|edge| edge.from == from && edge.to == to && edge.name == name));
    edges.extend(pairs.into_iter().map(|(from, to)| Edge { from, to, name: name.to_owned(), marked: false }));
}

fn of_execution(
    structure: &Structure,
    snapshot: &Snapshot<'_>,
    title: &str,
    relations: &[String],
) -> Result<Picture, Failure> {
    let violation = snapshot.violations()?.into_iter().next();
    let mut edges = marked_edges(snapshot, violation.as_ref());
    if relations.is_empty() {
        for known in Known::DEFAULTS {
            let mut pairs = snapshot.pairs(known.name());
            // By default the order that forks give, and dependencies on the first thread's blocks, would hide the rest.
            if matches!(known, Known::Ppo | Known::Dp) {
                pairs.retain(|(a, b)| structure[*a].start == structure[*b].start);
            }
            add_relation(&mut edges, known.name(), pairs);
        }
    }
    for name in relations {
        add_relation(&mut edges, name, snapshot.pairs(name));
    }
    let visited = snapshot.rows::<1>(Schema::Visits.name());
    let shown = snapshot.events();
    // An initial write is drawn only if something other than po touches it.
    let is_used =
        |id: EventId| edges.iter().any(|edge| edge.name != Known::Po.name() && (edge.from == id || edge.to == id));
    let text = |id: EventId| {
        let is_shown = shown.contains(&id) && (structure[id].thread != INIT_THREAD || is_used(id));
        let access = snapshot.access(id).map(|(cell, value)| (cell.to_string(), value.to_string()));
        is_shown.then(|| lines(structure, id, access))
    };
    let title = violation.map_or_else(|| title.to_owned(), |violation| format!("{title} by {}", violation.axiom));
    Ok(Picture::new(&title, layout::place(structure, &|id| visited.binary_search(&[id.into()]).is_ok(), &text), edges)?)
}

/// Whether a picture of the event structure has the event.
fn is_drawn(structure: &Structure, id: EventId) -> bool {
    !matches!(structure[id].kind, Kind::Start | Kind::Fork | Kind::End)
}

/// The first events that are drawn at or after these, with the threads of a fork before what follows it.
fn first_drawn(structure: &Structure, starts: &[EventId]) -> BTreeSet<EventId> {
    let mut found = BTreeSet::new();
    let mut pending = starts.to_vec();
    while let Some(id) = pending.pop() {
        let event = &structure[id];
        match event.kind {
            _ if is_drawn(structure, id) => {
                found.insert(id);
            }
            Kind::Fork => pending.extend(&event.children),
            Kind::End => {
                if let Some(fork) = structure[event.start].previous
                    && let Some(&after_join) = structure[fork].next.first()
                {
                    pending.push(after_join);
                }
            }
            _ => pending.extend(&event.next),
        }
    }
    found
}

fn of_structure(structure: &Structure) -> Result<Picture, Error> {
    let is_shown = |id: EventId| is_drawn(structure, id);
    let edge =
        |from: EventId, to: EventId, known: Known| Edge { from, to, name: known.name().to_owned(), marked: false };
    let mut edges = Vec::new();
    for from in structure.ids().filter(|id| is_shown(*id)).take(EVENTS + 1) {
        let event = &structure[from];
        for to in first_drawn(structure, &event.next) {
            edges.push(edge(from, to, Known::Po));
        }
        if let Some(read) = event.read {
            edges.push(edge(read, from, Known::Rmw));
        }
        if let [then, otherwise] = event.next[..]
            && is_shown(then)
            && is_shown(otherwise)
        {
            edges.push(edge(then, otherwise, Known::Conflict));
        }
    }
    let access = |id: EventId| {
        let location = structure[id].location;
        (
            location.as_constant().map_or_else(|| format!("[{location}]"), smrd_oracle::address::show_cell),
            structure[id].value.to_string(),
        )
    };
    let nodes = layout::place(structure, &|_| true, &|id| is_shown(id).then(|| lines(structure, id, Some(access(id)))));
    Picture::new(&format!("{}: the event structure", structure.source.name), nodes, edges)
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
        if nodes.len() > EVENTS {
            return Err(Error::new(format!(
                "the picture would be over the limit of {EVENTS} events: lower --bound, or draw one execution"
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
