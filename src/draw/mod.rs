//! Pictures of the event structure or of an execution, with threads in columns.

mod dot;
mod layout;
mod svg;

use std::collections::BTreeSet;

pub use dot::dot;
pub use svg::svg;

use smrd_analyses::Failure;
use smrd_analyses::check::check_relation_tests;
use smrd_analyses::explain::{Wanted, against, witness};
use smrd_analyses::input::{Case, Input, Settings};
use smrd_base::source::{Error, shorten};
use smrd_base::text::printable;
use smrd_datalog::lang::{Type, suggestion};
use smrd_program::events::{EventId, INIT_THREAD, Kind, Structure};
use smrd_search::{Prepared, Scope, Snapshot};

/// The most events that one picture has.
const EVENTS: usize = 2_000;
const MARK: &str = "#d62728";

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
        match self.name.as_str() {
            _ if self.marked => MARK,
            "po" => "#808080",
            "rf" => "#00a64f",
            "ppo" => "#e600e6",
            "dp" => "#ff8000",
            "rmw" => "#4d4dff",
            "conflict" => "#b30000",
            "co" => "#006eb8",
            "fr" => "#8c564b",
            _ => "#17818a",
        }
    }

    fn is_dashed(&self) -> bool {
        matches!(self.name.as_str(), "rf" | "conflict")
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
    let pairs = case
        .model
        .set
        .rules
        .relations
        .iter()
        .filter(|relation| relation.types == [Type::Event; 2])
        .map(|relation| relation.name.as_str());
    if let Some(name) = relations.iter().find(|name| pairs.clone().all(|known| known != *name)) {
        let hint = suggestion(name, pairs).map(|hint| format!(": {hint}")).unwrap_or_default();
        return Err(Error::new(format!("{} has no relation `{name}` on pairs of events{hint}", case.model.name)).into());
    }
    let prepared = [Prepared::new(&subject, &case.model, true)?];
    let (caption, snapshot) = choose(&case, &prepared, settings.scope(), what)?;
    let title = format!("{} under {}: {caption}", input.source.name, case.model.name);
    of_execution(structure, &snapshot, &title, relations)
}

fn choose<'a>(
    case: &'a Case,
    prepared: &[Prepared<'_>; 1],
    scope: Scope,
    what: Subject,
) -> Result<(String, Snapshot<'a>), Failure> {
    let (model, condition) = (&*case.model, case.assertion.claim.witnessed_by());
    let source = &prepared[0].subject.structure.source;
    let text = if condition.span.is_empty() { "(ub)".to_owned() } else { source.excerpt(&condition.span) };
    let found = match what {
        Subject::Numbered(number) => smrd_analyses::explain::numbered(model, prepared, scope, number)?
            .map(|snapshot| (format!("execution {number}"), snapshot)),
        _ => match witness(model, prepared, scope, &Wanted::Condition(&condition))? {
            Some(snapshot) => Some((format!("{text} is allowed"), snapshot)),
            None => match against(model, prepared, scope, &condition)?.example {
                Some(snapshot) => Some((format!("{text} is forbidden"), snapshot)),
                None => witness(model, prepared, scope, &Wanted::Anything)?
                    .map(|snapshot| (format!("no execution meets {text}; this is the first"), snapshot)),
            },
        },
    };
    found.ok_or_else(|| {
        Error::new(format!("{}: there is no such execution to draw; --structure draws the events", source.name)).into()
    })
}

/// Leaves out each edge that two others imply, if the relation is an order.
fn reduced(pairs: Vec<(EventId, EventId)>) -> Vec<(EventId, EventId)> {
    let all: BTreeSet<(EventId, EventId)> = pairs.iter().copied().collect();
    let has_cycle = pairs.iter().any(|(a, b)| all.contains(&(*b, *a)));
    let is_implied =
        |(a, c): &(EventId, EventId)| all.range((*a, 0)..=(*a, EventId::MAX)).any(|(_, b)| all.contains(&(*b, *c)));
    pairs.into_iter().filter(|pair| has_cycle || !is_implied(pair)).collect()
}

fn of_execution(
    structure: &Structure,
    snapshot: &Snapshot<'_>,
    title: &str,
    relations: &[String],
) -> Result<Picture, Failure> {
    let mut edges: Vec<Edge> = Vec::new();
    let violation = snapshot.violations()?.into_iter().next();
    for edge in violation.iter().flat_map(|violation| &violation.cycle) {
        edges.push(Edge {
            from: edge.from as EventId,
            to: edge.to as EventId,
            name: edge.name(&snapshot.model.set),
            marked: true,
        });
    }
    let faults = if violation.is_some() { Vec::new() } else { snapshot.faults() };
    edges.extend(faults.iter().map(|fault| Edge {
        from: fault.other,
        to: fault.event,
        name: fault.kind.to_string(),
        marked: true,
    }));
    let defaults = ["po", "rf", "dp", "ppo", "rmw"].map(str::to_owned);
    for name in if relations.is_empty() { &defaults[..] } else { relations } {
        let mut pairs = snapshot.pairs(name);
        // By default the order that forks give, and dependencies on the first thread's blocks, would hide the rest.
        pairs.retain(|(a, b)| {
            !relations.is_empty()
                || !matches!(name.as_str(), "ppo" | "dp")
                || structure[*a].start == structure[*b].start
        });
        let pairs = if matches!(name.as_str(), "dp" | "rf" | "fr") { pairs } else { reduced(pairs) };
        let is_new = |pair: &(EventId, EventId)| {
            !edges.iter().any(|edge| (edge.from, edge.to, &edge.name) == (pair.0, pair.1, name))
        };
        let new: Vec<_> = pairs.into_iter().filter(is_new).collect();
        edges.extend(new.into_iter().map(|(from, to)| Edge { from, to, name: name.clone(), marked: false }));
    }
    let (visited, shown) = (snapshot.rows::<1>("visits"), snapshot.events());
    let is_used = |id: EventId| edges.iter().any(|edge| edge.name != "po" && (edge.from == id || edge.to == id));
    let text = |id: EventId| {
        let is_shown = shown.contains(&id) && (structure[id].thread != INIT_THREAD || is_used(id));
        let access = snapshot.access(id).map(|(cell, value)| (cell.to_string(), value.to_string()));
        is_shown.then(|| lines(structure, id, access))
    };
    let title = violation.map_or_else(|| title.to_owned(), |violation| format!("{title} by {}", violation.axiom));
    Ok(Picture::new(&title, layout::place(structure, &|id| visited.binary_search(&[id.into()]).is_ok(), &text), edges)?)
}

fn of_structure(structure: &Structure) -> Result<Picture, Error> {
    let is_shown = |id: EventId| !matches!(structure[id].kind, Kind::Start | Kind::Fork | Kind::End);
    // The first events that are drawn at or after `id`, with the threads of a fork before what follows it.
    let first = |id: EventId| {
        let (mut found, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            let event = &structure[id];
            match event.kind {
                _ if is_shown(id) => found.push(id),
                Kind::Fork => pending.extend(&event.children),
                Kind::End => {
                    pending.extend(structure[event.start].previous.and_then(|fork| structure[fork].next.first()))
                }
                _ => pending.extend(&event.next),
            }
        }
        found
    };
    let mut edges = Vec::new();
    for from in structure.ids().filter(|id| is_shown(*id)).take(EVENTS + 1) {
        let event = &structure[from];
        let arms: Vec<BTreeSet<EventId>> = event.next.iter().map(|next| first(*next).into_iter().collect()).collect();
        let edge = |from: EventId, to: EventId, name: &str| Edge { from, to, name: name.to_owned(), marked: false };
        edges.extend(arms.iter().flatten().collect::<BTreeSet<_>>().into_iter().map(|to| edge(from, *to, "po")));
        edges.extend(event.read.map(|read| edge(read, from, "rmw")));
        if let [then, otherwise] = event.next[..]
            && is_shown(then)
            && is_shown(otherwise)
        {
            edges.push(edge(then, otherwise, "conflict"));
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
    let (event, (cell, value)) = (&structure[id], access.unwrap_or_default());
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
        edges.iter_mut().for_each(|edge| edge.name = printable(&edge.name));
        edges.sort_by_key(|edge| edge.marked);
        Ok(Self { title: printable(title).replace(['\n', '\t'], " "), nodes, edges })
    }

    fn is_marked(&self, event: EventId) -> bool {
        self.edges.iter().any(|edge| edge.marked && (edge.from == event || edge.to == event))
    }
}
