//! The edges that a choice of justifications brings, and bounds on those of all choices.

use rustc_hash::FxHashSet;

use smrd_datalog::shipped::ChoiceFact;
use smrd_program::events::EventId;

/// A row of a relation between events, in the order of its columns.
pub type Pair = (EventId, EventId);

/// A relation between events that a model has derived, such as its `nta`.
pub type Order = FxHashSet<Pair>;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edges {
    pub dp: Vec<Pair>,
    pub ppo: Vec<Pair>,
    /// Each merged access, with its neighbour.
    pub merged: Vec<Pair>,
}

/// The edges of a choice, or a bound on those of all choices.
#[derive(Clone, Copy)]
pub enum Bound<'e> {
    /// No edge and no merge.
    Least,
    /// All of program order, and no merge.
    Greatest,
    /// The union of these.
    Exactly(&'e [&'e Edges]),
}

impl Edges {
    /// The rows that these edges give to a fact. The rows of `chosen` are options, and no edges.
    #[inline]
    pub(crate) fn of(&self, fact: ChoiceFact) -> &[Pair] {
        match fact {
            ChoiceFact::ChosenDp => &self.dp,
            ChoiceFact::ChosenPpo => &self.ppo,
            ChoiceFact::Merged => &self.merged,
            ChoiceFact::Chosen => &[],
        }
    }

    /// The same edges in order, each once.
    pub fn sorted(mut self) -> Self {
        for pairs in [&mut self.dp, &mut self.ppo, &mut self.merged] {
            pairs.sort_unstable();
            pairs.dedup();
        }
        self
    }

    /// The edges that are in each of `all`, which must be sorted.
    pub(crate) fn shared<'e>(mut all: impl Iterator<Item = &'e Self>) -> Self {
        let mut shared = all.next().cloned().unwrap_or_default();
        for other in all {
            shared.dp.retain(|pair| other.dp.binary_search(pair).is_ok());
            shared.ppo.retain(|pair| other.ppo.binary_search(pair).is_ok());
            shared.merged.retain(|pair| other.merged.binary_search(pair).is_ok());
        }
        shared
    }
}
