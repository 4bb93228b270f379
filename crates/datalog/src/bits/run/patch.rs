//! Brings a narrow matrix up to date in place, where its operands have changed in only a few rows.

use super::{Change, Run, Time};
use crate::bits::narrow::{Bits, members};
use crate::bits::plan::{Id, Operation};

/// With more than one row in this many to redo, it is quicker to compute them all.
const SPARSE: usize = 3;

impl Run<'_> {
    /// `None` if the node must be computed whole. Its operands are up to date, and the required ones have rows.
    #[inline]
    pub(super) fn patch(&mut self, id: Id) -> Option<Change> {
        let node = &self.plan.nodes[id];
        if node.is_set || !self.states[id].is_stored || !self.values[id].is_narrow() {
            return None;
        }
        let since = self.states[id].computed_at;
        let rows = match node.operation {
            Operation::Union(ref parts) | Operation::Intersection(ref parts) => {
                parts.iter().fold(0, |rows, part| rows | self.changed_rows(*part, since))
            }
            Operation::Difference(kept, removed) => self.changed_rows(kept, since) | self.changed_rows(removed, since),
            Operation::Then(left, right) => match self.changed_rows(right, since) {
                middles if middles == 0 || middles == Bits::MAX || self.plan.nodes[left].is_set => {
                    self.changed_rows(left, since) | middles
                }
                middles => self.changed_rows(left, since) | self.values[left].rows_meeting(middles),
            },
            Operation::Transpose(inner) => self.changed_rows(inner, since),
            _ => return None,
        };
        if rows == Bits::MAX || rows.count_ones() as usize * SPARSE > self.size {
            return None;
        }
        Some(match (&node.operation, self.values[id].width) {
            (&Operation::Transpose(inner), 1) => self.flip::<1>(id, inner, rows),
            (&Operation::Transpose(inner), _) => self.flip::<2>(id, inner, rows),
            (_, 1) => self.redo::<1>(id, rows),
            _ => self.redo::<2>(id, rows),
        })
    }

    /// Every bit is set for a set that has changed, and for a node that has changed twice.
    #[inline]
    fn changed_rows(&self, id: Id, since: Time) -> Bits {
        let state = &self.states[id];
        if state.changed_at <= since {
            0
        } else if state.changed_before <= since {
            state.change.0
        } else {
            Bits::MAX
        }
    }

    fn redo<const WIDTH: usize>(&mut self, id: Id, rows: Bits) -> Change {
        let (mut changed, mut written) = (0, 0);
        for index in members(rows) {
            let row = self.derive_row::<WIDTH>(id, index);
            if row != self.values[id].row::<WIDTH>(index) {
                self.values[id].set_row::<WIDTH>(index, row);
                changed |= 1 << index;
                written |= row;
            }
        }
        if changed != 0 {
            self.states[id].has_rows = written != 0 || !self.values[id].is_empty();
        }
        Change(changed)
    }

    #[inline]
    fn derive_row<const WIDTH: usize>(&self, id: Id, index: usize) -> Bits {
        let (nodes, values) = (&self.plan.nodes, &self.values);
        let row_of = |part: &Id| if self.states[*part].has_rows { values[*part].row::<WIDTH>(index) } else { 0 };
        match &nodes[id].operation {
            Operation::Union(parts) => parts.iter().fold(0, |row, part| row | row_of(part)),
            Operation::Intersection(parts) => parts.iter().fold(Bits::MAX, |row, part| row & row_of(part)),
            Operation::Difference(kept, removed) => row_of(kept) & !row_of(removed),
            Operation::Then(set, pairs) if nodes[*set].is_set => {
                if values[*set].contains(0, index) {
                    row_of(pairs)
                } else {
                    0
                }
            }
            Operation::Then(pairs, set) if nodes[*set].is_set => row_of(pairs) & values[*set].row::<WIDTH>(0),
            Operation::Then(left, right) => {
                let mut middles = row_of(left);
                let mut row = 0;
                if self.states[*right].is_outlined {
                    row = middles & self.outlines[*right].loops.row::<WIDTH>(0);
                    middles &= self.outlines[*right].others.row::<WIDTH>(0);
                }
                while let Some(middle) = members(middles).next() {
                    row |= values[*right].row::<WIDTH>(middle);
                    middles &= middles - 1;
                    if nodes[*right].is_transitive {
                        middles &= !row;
                    }
                }
                row
            }
            _ => unreachable!("`patch` leaves the other operations"),
        }
    }

    /// A transpose changes in one bit for each bit of its operand.
    fn flip<const WIDTH: usize>(&mut self, id: Id, inner: Id, rows: Bits) -> Change {
        let mut changed = 0;
        for index in members(rows) {
            let row = self.values[inner].row::<WIDTH>(index);
            let differing = row ^ self.originals[id].row::<WIDTH>(index);
            self.originals[id].set_row::<WIDTH>(index, row);
            for column in members(differing) {
                self.values[id].flip(column, index);
            }
            changed |= differing;
        }
        Change(changed)
    }

    /// The rows of an acyclic closure that reach a changed row of its edges. The others stay. `None` if that is not known.
    pub(super) fn rows_to_close_again(&self, id: Id, edges: Id) -> Option<Bits> {
        let state = &self.states[id];
        let changed = self.changed_rows(edges, state.computed_at);
        let is_known = state.is_stored && state.is_acyclic && changed != Bits::MAX && self.values[id].is_narrow();
        is_known.then(|| changed | self.values[id].rows_meeting(changed))
    }
}
