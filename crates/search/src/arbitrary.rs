//! The ways in which a branch or an address can go, where it turns on values that are not concrete.
//!
//! The answers are a task's options, so they must follow from the graph alone. Hence most are found without z3, and
//! may include a case that is impossible. Such a case is dropped when its candidate is complete.

use smrd_base::limits;
use smrd_base::stop::Decided;
use smrd_oracle::{self as oracle, Op, Term};
use smrd_program::events::{EventId, Kind};

use crate::graph::Graph;
use crate::rehearsal::{Numbers, Range};
use crate::resolve::Resolved;
use crate::sizes::size_of_block;
use crate::subject::{Region, Subject};

/// In a region of at most this many cells each is tried. In a larger one the oracle lists those that can be meant.
const CELLS_TRIED_IN_TURN: i64 = 64;

/// Whether the condition holds on each arm of a branch, in the order in which they are tried.
pub const ARMS: [bool; 2] = [true, false];

/// Whether what was assumed is cheaply seen to be false, now that another read has its value.
pub fn is_contradictory(graph: &Graph<'_>) -> bool {
    let mut has_open = false;
    for &constraint in &graph.constraints {
        match graph.concrete(constraint) {
            Some(0) => return true,
            Some(_) => {}
            None => has_open = true,
        }
    }
    has_open && Resolved::of(graph, Term::TRUE).assumed == Term::FALSE
}

/// What is assumed on one arm of a branch.
pub fn on_arm(condition: Term, holds: bool) -> Term {
    if holds { condition } else { !condition }
}

pub fn possible_arms(condition: Resolved) -> Vec<bool> {
    ARMS.into_iter().filter(|holds| is_possible(condition.assumed & on_arm(condition.term, *holds))).collect()
}

/// One case of an arbitrary address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Cell(i64),
    /// Outside every region.
    Nowhere,
    /// In a block of which it can be too many cells to try.
    TooMany,
}

/// Where an arbitrary address can lead.
pub struct Targets {
    /// In order.
    cells: Vec<i64>,
    /// The bases of the blocks that have too many.
    crowded: Vec<i64>,
    /// Whether it is expected to be nothing but those cells.
    are_all_expected: bool,
}

impl Targets {
    /// For the access or the free `id`, whose address this is. No execution gives it a value that is not expected.
    pub fn of(
        subject: &Subject,
        graph: &Graph<'_>,
        id: EventId,
        address: Resolved,
        expected: &Numbers,
    ) -> Decided<Self> {
        let Resolved { term: address, assumed } = address;
        let structure = &subject.structure;
        // A free is valid only at 0 and at the first cell of a block.
        let is_free = structure[id].kind == Kind::Free;
        let object = structure[id].object();
        let (mut cells, mut crowded) = (if is_free { vec![0] } else { Vec::new() }, Vec::new());
        for (&base, region) in &subject.regions {
            let count = if is_free { i64::from(!region.is_global) } else { cells_in_run(graph, base, region) };
            let Some((first, last)) = expected.within(base, base + count - 1) else { continue };
            let is_lock = structure.global_at(base).is_some_and(|global| global.is_lock);
            let is_out_of_reach = !subject.can_reach(object, base);
            if is_lock || is_out_of_reach || !is_possible(assumed & is_in_region(address, base)) {
                continue;
            }
            // An access of C source is aligned to its size.
            let step = structure[id].bytes.max(1);
            if last - first < CELLS_TRIED_IN_TURN * i64::from(step) {
                cells.extend((first..=last).filter(|cell| cell % i64::from(step) == 0));
                continue;
            }
            let inside = !address.less(first.into()) & address.less((last + 1).into());
            match oracle::values_of(address, assumed & inside & is_aligned(address, step), limits::ADDRESSES)? {
                Some(listed) => cells.extend(listed),
                None => crowded.push(base),
            }
        }
        cells.sort_unstable();
        cells.retain(|cell| expected.may_be(*cell) && is_possible(assumed & address.equals((*cell).into())));
        let is_listed = |range: &Range| range.single().is_some_and(|cell| cells.binary_search(&cell).is_ok());
        Ok(Self { are_all_expected: expected.ranges().iter().all(is_listed), cells, crowded })
    }

    pub fn options(&self, address: Resolved) -> Vec<Target> {
        let mut options: Vec<Target> = self.cells.iter().copied().map(Target::Cell).collect();
        if !self.are_all_expected && is_possible(address.assumed & self.is_nowhere(address.term)) {
            options.push(Target::Nowhere);
        }
        if !self.crowded.is_empty() {
            options.push(Target::TooMany);
        }
        options
    }

    pub fn is_nowhere(&self, address: Term) -> Term {
        let is_a_cell = self.cells.iter().map(|cell| address.equals((*cell).into()));
        Term::all(is_a_cell.chain(self.crowded.iter().map(|base| is_in_region(address, *base))).map(|case| !case))
    }
}

fn cells_in_run(graph: &Graph<'_>, base: i64, region: &Region) -> i64 {
    let size = size_of_block(graph, base).filter(|_| region.has_computed_size()).and_then(|size| graph.concrete(size));
    size.map_or(region.cells, |size| size.clamp(0, region.cells))
}

fn is_in_region(address: Term, base: i64) -> Term {
    Term::binary(Op::SameRegion, address, base.into())
}

fn is_aligned(address: Term, bytes: u8) -> Term {
    !Term::binary(Op::BitAnd, address, i64::from(bytes - 1).into())
}

fn is_possible(predicate: Term) -> bool {
    oracle::satisfiable_without_solver(predicate) != Some(false)
}
