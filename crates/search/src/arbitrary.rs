//! The ways in which a branch or an address can go, where it turns on values that are not concrete.
//!
//! The answers are a task's options, so they must follow from the graph alone. Hence most are found without z3, and
//! may include a case that is impossible. Such a case is dropped when its candidate is complete.

use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_oracle::{self as oracle, Op, Term};
use smrd_program::events::{EventId, Kind};

use crate::graph::Graph;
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

/// The cells that an arbitrary address can be, in order.
pub struct Targets {
    cells: Vec<i64>,
}

impl Targets {
    /// For the access or the free `id`, whose address this is.
    pub fn of(subject: &Subject, graph: &Graph<'_>, id: EventId, address: Resolved) -> Decided<Self> {
        let Resolved { term: address, assumed } = address;
        let structure = &subject.structure;
        // A free is valid only at 0 and at the first cell of a block.
        let is_free = structure[id].kind == Kind::Free;
        let object = structure[id].object();
        let mut cells = if is_free { vec![0] } else { Vec::new() };
        for (&base, region) in &subject.regions {
            let is_lock = structure.global_at(base).is_some_and(|global| global.is_lock);
            let is_out_of_reach = !subject.can_reach(object, base);
            if is_lock || is_out_of_reach || !is_possible(assumed & Term::binary(Op::SameRegion, address, base.into()))
            {
                continue;
            }
            let count = if is_free { i64::from(!region.is_global) } else { cells_in_run(graph, base, region) };
            let inside = !address.less(base.into()) & address.less((base + count).into());
            // An access of C source is aligned to its size.
            let step = structure[id].bytes.max(1);
            if count <= CELLS_TRIED_IN_TURN * i64::from(step) {
                cells.extend((base..base + count).step_by(step.into()));
            } else {
                let constraint = assumed & inside & is_aligned(address, step);
                cells.extend(values_of(address, constraint, step.into(), &structure.place(id))?);
            }
        }
        cells.sort_unstable();
        cells.retain(|cell| is_possible(assumed & address.equals((*cell).into())));
        Ok(Self { cells })
    }

    /// Each cell, and then `None` if the address can be none of them.
    pub fn options(&self, address: Resolved) -> Vec<Option<i64>> {
        let mut options: Vec<Option<i64>> = self.cells.iter().copied().map(Some).collect();
        if is_possible(address.assumed & self.assumption(address.term, None)) {
            options.push(None);
        }
        options
    }

    /// What one of the options assumes of the address.
    pub fn assumption(&self, address: Term, option: Option<i64>) -> Term {
        match option {
            Some(cell) => address.equals(cell.into()),
            None => Term::all(self.cells.iter().map(|cell| !address.equals((*cell).into()))),
        }
    }
}

fn cells_in_run(graph: &Graph<'_>, base: i64, region: &Region) -> i64 {
    let size = size_of_block(graph, base).filter(|_| region.has_computed_size()).and_then(|size| graph.concrete(size));
    size.map_or(region.cells, |size| size.clamp(0, region.cells))
}

fn is_aligned(address: Term, bytes: u8) -> Term {
    !Term::binary(Op::BitAnd, address, i64::from(bytes - 1).into())
}

fn is_possible(predicate: Term) -> bool {
    oracle::satisfiable_without_solver(predicate) != Some(false)
}

/// Every value that the constraint allows the address. They tend to come in runs, `step` apart, which spares z3 a question
/// for each.
fn values_of(address: Term, constraint: Term, step: i64, place: &str) -> Decided<Vec<i64>> {
    let is_plainly_allowed =
        |value: &i64| oracle::satisfiable_without_solver(constraint & address.equals((*value).into())) == Some(true);
    let (mut values, mut for_the_rest) = (Vec::new(), constraint);
    while let Some(value) = oracle::example(address, for_the_rest)? {
        let known = values.len();
        values.push(value);
        for direction in [step, -step] {
            let neighbours = (1..=limits::ADDRESSES as i64).map(|distance| value + distance * direction);
            let run: Vec<i64> =
                neighbours.take_while(|next| !values.contains(next) && is_plainly_allowed(next)).collect();
            values.extend(run);
        }
        if values.len() > limits::ADDRESSES {
            let why = format!("the address at {place} can be more than {} cells of one block", limits::ADDRESSES);
            return Err(Undecided::Limit(why));
        }
        for_the_rest = for_the_rest & Term::all(values[known..].iter().map(|value| !address.equals((*value).into())));
    }
    Ok(values)
}
