//! Why a loop fails a condition of episodicity, read off the relations of `rules/episodic.dl`.

use std::collections::{BTreeMap, VecDeque};

use smrd_base::sorting;
use smrd_base::text::Text;
use smrd_datalog::shipped::LoopRelation;

use super::Derived;

/// A statement's line, and what the event there does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub line: i64,
    pub action: Text,
}

/// One step of a value through another thread: `dp` or `rf`, and where it leads.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub how: Text,
    pub to: Site,
}

#[derive(Clone, Debug)]
pub enum Witness {
    /// Condition 1, with the lines on which it is assigned and used.
    Register { name: Text, assigned: i64, used: i64 },
    /// Condition 1: a lock's depth changes.
    Lock { line: i64 },
    /// Condition 2: the value of `write` comes back to `read`, by these hops.
    Value { write: Site, hops: Vec<Hop>, read: Site },
    /// Condition 3, with the test and the read from before, if the rules can tell them.
    Pinned(Option<(Site, Site)>),
    /// Condition 4: `second` is of the next iteration.
    Unordered { first: Site, second: Site },
}

/// A site as the two cells of a row.
type Cells = (i64, i64);

fn site((line, action): Cells) -> Site {
    Site { line, action: Text(action) }
}

impl Derived {
    /// What goes wrong with a condition that fails at the reported boundary.
    pub fn witness(&self, condition: i64) -> Witness {
        let pair =
            |relation: LoopRelation| self.at_boundary(relation).first().map(|&[_, _, i, a, j, b]| ((i, a), (j, b)));
        let found = match condition {
            1 => self.carried_register().or_else(|| self.carried_lock()),
            2 => pair(LoopRelation::CarriedValue).map(|(last, read)| self.relay(last, read)),
            3 => pair(LoopRelation::Pinned).map(|(test, read)| Witness::Pinned(Some((site(test), site(read))))),
            _ => pair(LoopRelation::Unordered)
                .map(|(first, second)| Witness::Unordered { first: site(first), second: site(second) }),
        };
        found.unwrap_or(Witness::Pinned(None))
    }

    /// The loop's synchronisation points, in the order of the source.
    pub fn sync_points(&self) -> Vec<Site> {
        let mut points: Vec<Site> =
            self.rows(LoopRelation::SyncPoint).into_iter().map(|[_, line, action]| site((line, action))).collect();
        sorting::sort_by_key(&mut points, |point| (point.line, point.action.as_str()));
        points
    }

    /// The rows at the reported boundary, in an order that follows the source.
    fn at_boundary<const N: usize>(&self, relation: LoopRelation) -> Vec<[i64; N]> {
        let boundary = self.boundary().piece;
        self.rows(relation).into_iter().filter(|row: &[i64; N]| row[1] == boundary).collect()
    }

    fn carried_register(&self) -> Option<Witness> {
        let [_, _, name, assigned, used] = *self.at_boundary(LoopRelation::CarriedRegister).first()?;
        Some(Witness::Register { name: Text(name), assigned, used })
    }

    fn carried_lock(&self) -> Option<Witness> {
        let [_, _, _, line] = *self.at_boundary(LoopRelation::CarriedLock).first()?;
        Some(Witness::Lock { line })
    }

    /// A shortest way from a write of the loop to the write at `last`, which may be that write itself.
    fn relay(&self, last: Cells, read: Cells) -> Witness {
        let steps = self.at_boundary::<7>(LoopRelation::CarriedStep);
        // For each site that leads to `last`, the first step on the way there.
        let mut onward: BTreeMap<Cells, (i64, Cells)> = BTreeMap::new();
        let mut queue = VecDeque::from([last]);
        let mut first = last;
        while let Some(at) = queue.pop_front() {
            let sources: Vec<&[i64; 7]> = steps.iter().filter(|[.., line, action]| (*line, *action) == at).collect();
            if sources.is_empty() {
                first = at;
                break;
            }
            for &[_, _, line, action, how, _, _] in sources {
                if (line, action) != last && !onward.contains_key(&(line, action)) {
                    onward.insert((line, action), (how, at));
                    queue.push_back((line, action));
                }
            }
        }
        let way = std::iter::successors(onward.get(&first), |(_, to)| onward.get(to));
        let hops = way.map(|(how, to)| Hop { how: Text(*how), to: site(*to) }).collect();
        Witness::Value { write: site(first), hops, read: site(read) }
    }
}
