//! The order that an execution lacks, although program order has it, and why.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use smrd_base::text::Text;
use smrd_datalog::events_in;
use smrd_program::events::{EventId, Kind, Structure};
use smrd_search::Snapshot;

pub struct Missing {
    pub before: EventId,
    pub after: EventId,
    pub reasons: Vec<String>,
}

/// The dependencies that the text suggests and the justifications do without, and each unordered pair on the
/// way round a cycle of po ∪ rf or from an access to the free that overtakes it.
pub fn missing_order(structure: &Structure, snapshot: &Snapshot<'_>) -> Vec<Missing> {
    let (nta, dp, merged) = (snapshot.pairs("nta"), snapshot.pairs("dp"), snapshot.pairs("merged"));
    let lacks = |relation: &[(EventId, EventId)], pair: &(EventId, EventId)| relation.binary_search(pair).is_err();
    let suggested: BTreeSet<_> =
        snapshot.pairs("pre_justification").into_iter().map(|(effect, read)| (read, effect)).collect();
    let mut pairs: BTreeSet<(EventId, EventId)> =
        suggested.iter().copied().filter(|pair| lacks(&dp, pair) && lacks(&nta, pair)).collect();
    let (po, rf) = (snapshot.pairs("po"), snapshot.pairs("rf"));
    let overtaken = snapshot
        .faults()
        .into_iter()
        .filter(|fault| structure[fault.other].kind == Kind::Free)
        .map(|fault| (fault.event, fault.other));
    for (from, to) in rf.iter().map(|(write, read)| (*read, *write)).chain(overtaken) {
        pairs
            .extend(shortest_path(&po, &rf, from, to).into_iter().filter(|pair| lacks(&nta, pair) && lacks(&rf, pair)));
    }
    let steps = snapshot.rows::<4>("justified");
    let explain = |(before, after): (EventId, EventId)| {
        let mut reasons: Vec<String> = match merged.iter().find(|merge| merge.0 == after) {
            Some(&(_, neighbour)) => {
                vec![format!("it is merged into {}, so it needs no justification", mention(structure, neighbour))]
            }
            None if suggested.contains(&(before, after)) => steps
                .iter()
                .filter(|row| row[0] == i64::from(after))
                .map(|row| reason(structure, row, &merged))
                .collect(),
            None => Vec::new(),
        };
        reasons.sort();
        reasons.dedup();
        if reasons.is_empty() {
            reasons.push("no dependency, memory order or shared location connects them".to_owned());
        }
        Missing { before, after, reasons }
    };
    pairs.into_iter().map(explain).collect()
}

/// `y := 1 on line 5`.
pub fn mention(structure: &Structure, event: EventId) -> String {
    format!("{} on line {}", structure.action(event), structure.line(event))
}

fn reason(structure: &Structure, &[effect, reads, step, about]: &[i64; 4], merged: &[(EventId, EventId)]) -> String {
    let name = |event: i64| {
        if (0..structure.events.len() as i64).contains(&event) {
            mention(structure, event as EventId)
        } else {
            event.to_string()
        }
    };
    let neighbour = merged.iter().find(|merge| i64::from(merge.0) == about).map(|merge| name(merge.1.into()));
    let step = Text(step).as_str();
    let sentence = match (step, neighbour) {
        ("lifting", _) if events_in(reads).is_empty() => {
            format!("{} happens on both arms: the other has {}", name(effect), name(about))
        }
        ("lifting", _) => format!(
            "{} happens on both arms, given the reads that it does depend on: the other has {}",
            name(effect),
            name(about)
        ),
        ("strengthening", _) => format!("it is enough to fix {} to the value that it has", name(about)),
        ("value assignment", _) => format!("the branches fix the value of {}", name(about)),
        ("weakening", _) => "it happens in every run that keeps the guarantees".to_owned(),
        ("equivalence", _) => format!("it is the same whatever {} returns", name(about)),
        ("write elision", Some(neighbour)) => format!("{} is overwritten by {neighbour}", name(about)),
        (_, Some(neighbour)) => format!("{} takes its value from {neighbour}", name(about)),
        (_, None) => format!("on the other arm, {} merges into its neighbour", name(about)),
    };
    format!("{sentence} ({step})")
}

fn shortest_path(
    po: &[(EventId, EventId)],
    rf: &[(EventId, EventId)],
    from: EventId,
    to: EventId,
) -> Vec<(EventId, EventId)> {
    let (mut reached, mut queue) = (BTreeMap::new(), VecDeque::from([from]));
    while let Some(at) = queue.pop_front() {
        let leaving = |edges: &'_ [(EventId, EventId)]| {
            edges[edges.partition_point(|edge| edge.0 < at)..edges.partition_point(|edge| edge.0 <= at)].to_vec()
        };
        for (_, next) in leaving(rf).into_iter().chain(leaving(po)) {
            if next != from && !reached.contains_key(&next) {
                reached.insert(next, at);
                queue.push_back(next);
            }
        }
    }
    let step = |at: EventId| reached.get(&at).map(|before| (*before, at));
    std::iter::successors(step(to), |edge| step(edge.0)).collect()
}
