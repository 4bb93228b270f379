//! Rules as relation algebra: a graph of operations on sets and pairs of events.

use crate::lang::RelationId;
use crate::shipped::Schema;
use smrd_base::text::Text;

/// A node's place in `Plan::nodes`.
pub type Id = usize;

/// What a pattern asks of one column of a table, or where in the matrix its cell goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Is(i64),
    Any,
    Row,
    Column,
}

impl Slot {
    /// Whether the row has each constant that the pattern asks for.
    pub fn admit(pattern: &[Self], row: &[i64]) -> bool {
        pattern.iter().zip(row).all(|(slot, cell)| match slot {
            Self::Is(wanted) => wanted == cell,
            Self::Any | Self::Row | Self::Column => true,
        })
    }
}

/// Where a matrix comes from. A set fills `Slot::Column` alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// The rows of a relation of the event structure that fit a pattern.
    Fixed(RelationId, Vec<Slot>),
    /// A fact of the candidate or of the choice.
    Varying(RelationId),
}

impl Source {
    pub fn program_order() -> Self {
        Self::Fixed(Schema::Po.id(), vec![Slot::Row, Slot::Column])
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The source with this index.
    Load(usize),
    /// All events, or all pairs.
    Everything,
    /// The pairs in numerical order.
    Ascending,
    Union(Vec<Id>),
    Intersection(Vec<Id>),
    Difference(Id, Id),
    /// Composition. One of the two may be a set, which filters the rows or the columns of the other.
    Then(Id, Id),
    Transpose(Id),
    Domain(Id),
    Range(Id),
    /// The events that are paired with themselves.
    Diagonal(Id),
    /// Each member of a set, paired with itself.
    Identity(Id),
    /// The transitive closure.
    Closure(Id),
    /// The relation that is being defined.
    Itself,
    /// What is known so far of a relation in a `System`. The number only tells it from others.
    Unknown(usize),
    /// The value of one such node once its system is solved. `inputs` are the other nodes that the system reads.
    Solution {
        system: usize,
        unknown: Id,
        inputs: Vec<Id>,
    },
}

/// Relations that are defined by each other, or one whose recursion is no closure.
#[derive(Debug)]
pub struct System {
    /// Each unknown, with the node that its rules come to.
    pub equations: Vec<(Id, Id)>,
    /// The nodes that depend on the unknowns, in order. No node outside the system reads one.
    pub steps: Vec<Id>,
}

#[derive(Debug)]
pub struct Node {
    pub operation: Operation,
    pub is_set: bool,
    /// The operands that make it empty if they are. The cheap ones come first, since an empty one spares all the rest.
    pub(super) required: Vec<Id>,
    /// Its other operands.
    pub(super) optional: Vec<Id>,
    /// Whether it depends on the relation that is being defined.
    pub(super) is_recursive: bool,
    /// Whether it follows from the events alone.
    pub(super) is_fixed: bool,
    /// Whether it is known to hold its own composition.
    pub(super) is_transitive: bool,
    /// The longest chain of operands below it, as a measure of what it costs.
    pub(super) height: usize,
}

impl Node {
    /// `nodes` are those before it.
    pub(super) fn new(operation: Operation, is_set: bool, nodes: &[Self]) -> Self {
        let operands = operation.operands();
        let is_recursive = matches!(operation, Operation::Itself | Operation::Unknown(_))
            || operands.iter().any(|id| nodes[*id].is_recursive);
        let is_fixed = operands.iter().all(|id| nodes[*id].is_fixed);
        let is_transitive = matches!(operation, Operation::Closure(_));
        let height = operands.iter().map(|id| nodes[*id].height + 1).max().unwrap_or(0);
        let (required, optional) = match operation {
            Operation::Union(_) | Operation::Solution { .. } => (Vec::new(), operands),
            Operation::Difference(kept, removed) => (vec![kept], vec![removed]),
            _ => {
                let is_cheap = |id: &Id| nodes[*id].is_fixed || matches!(nodes[*id].operation, Operation::Load(_));
                let (mut cheap, others): (Vec<Id>, Vec<Id>) = operands.into_iter().partition(is_cheap);
                cheap.extend(others);
                (cheap, Vec::new())
            }
        };
        Self { operation, is_set, required, optional, is_recursive, is_fixed, is_transitive, height }
    }
}

#[derive(Debug, Default)]
pub struct Plan {
    /// Each comes after its operands.
    pub nodes: Vec<Node>,
    /// Each source with the node that loads it.
    pub sources: Vec<(Source, Id)>,
    pub systems: Vec<System>,
    pub violations: Vec<(Text, Id)>,
    /// Violations that stay when a partial candidate grows, whatever is chosen later.
    pub lasting_violations: Vec<Id>,
    pub undefined: Vec<(Text, Id)>,
    pub can_merge: Id,
    pub merge_needs: Id,
    pub wants_acquire: Id,
    pub nta: Option<Id>,
    /// The lasting part of the order that `eco` may not go against.
    pub coherent_order: Option<Id>,
    /// The source that holds program order.
    pub po: usize,
}

impl Plan {
    /// The place of the violation that is just a cycle of `nta`, in both lists.
    pub fn cycle_of_nta(&self) -> Option<usize> {
        let cycles = Operation::Diagonal(self.nta?);
        self.violations.iter().position(|(_, node)| self.nodes[*node].operation == cycles)
    }
}

impl Operation {
    pub(super) fn operands(&self) -> Vec<Id> {
        match self {
            Self::Load(_) | Self::Everything | Self::Ascending | Self::Itself | Self::Unknown(_) => Vec::new(),
            Self::Union(parts) | Self::Intersection(parts) | Self::Solution { inputs: parts, .. } => parts.clone(),
            Self::Difference(a, b) | Self::Then(a, b) => vec![*a, *b],
            Self::Transpose(a)
            | Self::Domain(a)
            | Self::Range(a)
            | Self::Diagonal(a)
            | Self::Identity(a)
            | Self::Closure(a) => vec![*a],
        }
    }
}
