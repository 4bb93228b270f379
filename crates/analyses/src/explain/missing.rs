//! The order that an execution lacks, although program order has it, and why.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use smrd_base::sorting;
use smrd_base::text::Text;
use smrd_datalog::events_in;
use smrd_datalog::shipped::{ModelRelation, Schema};
use smrd_program::events::{EventId, Kind, Structure};
use smrd_search::Snapshot;

pub(super) type Pair = (EventId, EventId);

pub struct Missing {
    pub before: EventId,
    pub after: EventId,
    /// Empty if no dependency, memory order or shared location connects the two. A cause may be there twice.
    pub causes: Vec<Cause>,
}

/// Why an effect need not wait for an event before it.
pub enum Cause {
    /// The effect is merged into this neighbour, so it needs no justification.
    MergedInto(EventId),
    /// A row of `justified`. Its cells come from a rule file, so they need not be events.
    Elaborated {
        /// The step as the rules name it.
        name: Text,
        step: Step,
        effect: i64,
        about: i64,
    },
}

/// What a step of elaboration does with the event that it is about.
pub enum Step {
    /// That event is the same effect on the other arm of a branch.
    Lifting { depends_on_reads: bool },
    /// It fixes that read to the value that it has.
    Strengthening,
    /// The branches fix the value of that read.
    ValueAssignment,
    /// The effect happens in every run that keeps the guarantees.
    Weakening,
    /// The effect is the same whatever that read returns.
    Equivalence,
    /// That write is overwritten by its neighbour.
    WriteElision { neighbour: EventId },
    /// That event takes its value from its neighbour.
    Forwarding { neighbour: EventId },
    /// That event merges into its neighbour on the other arm, which this execution does not take.
    MergeElsewhere,
}

/// The dependencies that the text suggests and the justifications do without, and each unordered pair on the
/// way round a cycle of po ∪ rf or from an access to the free that overtakes it.
pub fn missing_order(structure: &Structure, snapshot: &Snapshot<'_>) -> Vec<Missing> {
    let pre_justifications = snapshot.pairs(ModelRelation::PreJustification.name());
    let suggested: BTreeSet<Pair> =
        sorting::set_of(pre_justifications.into_iter().map(|(effect, read)| (read, effect)));
    let merged = snapshot.pairs(Schema::Merged.name());
    let steps = snapshot.rows::<4>(ModelRelation::Justified.name());
    let mut missing = Vec::new();
    for (before, after) in unordered_pairs(structure, snapshot, &suggested) {
        let causes = match neighbour_of(&merged, after.into()) {
            Some(neighbour) => vec![Cause::MergedInto(neighbour)],
            None if suggested.contains(&(before, after)) => {
                let own = steps.iter().filter(|[effect, ..]| *effect == i64::from(after));
                own.map(|row| elaboration(row, &merged)).collect()
            }
            None => Vec::new(),
        };
        missing.push(Missing { before, after, causes });
    }
    missing
}

fn unordered_pairs(structure: &Structure, snapshot: &Snapshot<'_>, suggested: &BTreeSet<Pair>) -> BTreeSet<Pair> {
    let nta = snapshot.pairs(ModelRelation::Nta.name());
    let dp = snapshot.pairs(ModelRelation::Dp.name());
    let po = snapshot.pairs(Schema::Po.name());
    let rf = snapshot.pairs(Schema::Rf.name());
    let lacks = |relation: &[Pair], pair: &Pair| relation.binary_search(pair).is_err();
    let mut pairs: BTreeSet<Pair> =
        sorting::set_of(suggested.iter().copied().filter(|pair| lacks(&dp, pair) && lacks(&nta, pair)));
    // A path from a read back to the write that it reads closes a cycle.
    let mut ends: Vec<Pair> = rf.iter().map(|&(write, read)| (read, write)).collect();
    for fault in snapshot.faults() {
        if structure[fault.other].kind == Kind::Free {
            ends.push((fault.event, fault.other));
        }
    }
    for (from, to) in ends {
        let path = shortest_path(&po, &rf, from, to);
        pairs.extend(path.into_iter().filter(|pair| lacks(&nta, pair) && lacks(&rf, pair)));
    }
    pairs
}

/// The event that this one is merged into, if it is.
fn neighbour_of(merged: &[Pair], event: i64) -> Option<EventId> {
    merged.iter().find(|(own, _)| i64::from(*own) == event).map(|&(_, neighbour)| neighbour)
}

fn elaboration(&[effect, reads, name, about]: &[i64; 4], merged: &[Pair]) -> Cause {
    let name = Text(name);
    let step = match (name.as_str(), neighbour_of(merged, about)) {
        ("lifting", _) => Step::Lifting { depends_on_reads: !events_in(reads).is_empty() },
        ("strengthening", _) => Step::Strengthening,
        ("value assignment", _) => Step::ValueAssignment,
        ("weakening", _) => Step::Weakening,
        ("equivalence", _) => Step::Equivalence,
        ("write elision", Some(neighbour)) => Step::WriteElision { neighbour },
        (_, Some(neighbour)) => Step::Forwarding { neighbour },
        (_, None) => Step::MergeElsewhere,
    };
    Cause::Elaborated { name, step, effect, about }
}

/// The edges that leave an event, among sorted ones.
fn leaving(edges: &[Pair], event: EventId) -> &[Pair] {
    &edges[edges.partition_point(|(from, _)| *from < event)..edges.partition_point(|(from, _)| *from <= event)]
}

/// The edges of a shortest path in po ∪ rf, last first. Empty if there is none.
pub(super) fn shortest_path(po: &[Pair], rf: &[Pair], from: EventId, to: EventId) -> Vec<Pair> {
    let mut reached_from = BTreeMap::new();
    let mut queue = VecDeque::from([from]);
    while let Some(at) = queue.pop_front() {
        for &(_, next) in leaving(rf, at).iter().chain(leaving(po, at)) {
            if next != from && !reached_from.contains_key(&next) {
                reached_from.insert(next, at);
                queue.push_back(next);
            }
        }
    }
    let mut path = Vec::new();
    let mut at = to;
    while let Some(&before) = reached_from.get(&at) {
        path.push((before, at));
        at = before;
    }
    path
}
