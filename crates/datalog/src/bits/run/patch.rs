//! Brings a narrow matrix up to date in place, where its operands have changed in only a few rows.
//!
//! Each method gives the rows that may have changed, or `None` if the node must be computed whole.

use super::{Change, Run, State, Time};
use crate::bits::compose::Outline;
use crate::bits::matrix::Matrix;
use crate::bits::narrow::Row;
use crate::bits::plan::{Id, Operation};

/// With more than one row in this many to redo, it is quicker to compute them all.
const SPARSE: usize = 3;

/// A node's matrix, and all nodes before it, among which are its operands.
struct Patch<'r> {
    own: &'r mut Matrix,
    values: &'r [Matrix],
    states: &'r [State],
    /// When the node was last computed.
    since: Time,
}

impl Run<'_> {
    /// The node's operands are up to date, and the required ones have rows.
    #[inline]
    pub(super) fn patch(&mut self, id: Id) -> Option<Change> {
        let node = &self.plan.nodes[id];
        if node.is_set || matches!(node.operation, Operation::Load(_)) || !self.states[id].is_stored {
            return None;
        }
        match self.values[id].width {
            1 => self.patch_rows::<u64>(id),
            2 => self.patch_rows::<u128>(id),
            _ => None,
        }
    }

    #[inline(never)]
    fn patch_rows<R: Row>(&mut self, id: Id) -> Option<Change> {
        let nodes = &self.plan.nodes;
        let (values, [own, ..]) = self.values.split_at_mut(id) else { return None };
        let (states, [state, ..]) = self.states.split_at_mut(id) else { return None };
        let mut patch = Patch { own, values, states, since: state.computed_at };
        let changed: R = match nodes[id].operation {
            Operation::Union(ref parts) => patch.union(parts)?,
            Operation::Intersection(ref parts) => patch.intersection(parts)?,
            Operation::Difference(kept, removed) => patch.difference(kept, removed)?,
            Operation::Then(set, pairs) if nodes[set].is_set => patch.keep_rows(set, pairs)?,
            Operation::Then(pairs, set) if nodes[set].is_set => patch.keep_columns(pairs, set)?,
            Operation::Then(left, right) => {
                let outline = states[right].is_outlined.then(|| &self.outlines[right]);
                patch.compose(left, right, outline, nodes[right].is_transitive)?
            }
            Operation::Transpose(inner) => patch.transpose(inner, &mut self.originals[id])?,
            Operation::Closure(edges) if state.is_acyclic => {
                let rows = patch.rows_reaching_a_change(edges)?;
                let changed = patch.own.close_again(&values[edges], rows, &mut self.scratch);
                state.is_acyclic = changed.is_some();
                changed.unwrap_or(rows)
            }
            _ => return None,
        };
        if changed != R::NONE {
            state.has_rows = patch.own.row::<R>(changed.first()) != R::NONE || !patch.own.is_empty();
        }
        Some(Change(changed.into()))
    }
}

impl Patch<'_> {
    /// Every bit is set for a set that has changed, and for a node that has changed twice.
    #[inline]
    fn changed_rows<R: Row>(&self, operand: Id) -> R {
        let state = &self.states[operand];
        if state.changed_at <= self.since {
            R::NONE
        } else if state.changed_before <= self.since {
            R::of(state.change.0)
        } else {
            R::ALL
        }
    }

    #[inline]
    fn changed_in_any<R: Row>(&self, operands: &[Id]) -> R {
        operands.iter().fold(R::NONE, |rows, operand| rows | self.changed_rows(*operand))
    }

    #[inline]
    fn if_few<R: Row>(&self, rows: R) -> Option<R> {
        (rows.count() * SPARSE <= self.own.size).then_some(rows)
    }

    #[inline(always)]
    fn redo<R: Row>(&mut self, rows: R, new_row: impl FnMut(usize) -> R) -> Option<R> {
        Some(self.own.rewrite(self.if_few(rows)?, new_row))
    }

    fn union<R: Row>(&mut self, parts: &[Id]) -> Option<R> {
        let Self { values, states, .. } = *self;
        self.redo(self.changed_in_any(parts), |index| {
            let filled = parts.iter().filter(|part| states[**part].has_rows);
            filled.fold(R::NONE, |row, part| row | values[*part].row(index))
        })
    }

    fn intersection<R: Row>(&mut self, parts: &[Id]) -> Option<R> {
        let values = self.values;
        self.redo(self.changed_in_any(parts), |index| {
            parts.iter().fold(R::ALL, |row, part| row & values[*part].row(index))
        })
    }

    fn difference<R: Row>(&mut self, kept: Id, removed: Id) -> Option<R> {
        let rows = self.changed_in_any(&[kept, removed]);
        let (kept, removed) = (&self.values[kept], self.states[removed].has_rows.then(|| &self.values[removed]));
        self.redo(rows, |index| kept.row::<R>(index) & removed.map_or(R::ALL, |removed| !removed.row::<R>(index)))
    }

    fn keep_rows<R: Row>(&mut self, set: Id, pairs: Id) -> Option<R> {
        let rows = self.changed_in_any(&[set, pairs]);
        let (set, pairs) = (&self.values[set], &self.values[pairs]);
        self.redo(rows, |index| if set.contains(0, index) { pairs.row(index) } else { R::NONE })
    }

    fn keep_columns<R: Row>(&mut self, pairs: Id, set: Id) -> Option<R> {
        let rows = self.changed_in_any(&[pairs, set]);
        let (pairs, columns): (_, R) = (&self.values[pairs], self.values[set].row(0));
        self.redo(rows, |index| pairs.row::<R>(index) & columns)
    }

    /// `outline` and `is_transitive` speak of the right side.
    fn compose<R: Row>(&mut self, left: Id, right: Id, outline: Option<&Outline>, is_transitive: bool) -> Option<R> {
        let mut rows = self.changed_rows(left);
        match self.changed_rows::<R>(right) {
            middles if middles == R::ALL => return None,
            middles if middles != R::NONE => rows = rows | self.values[left].rows_meeting(middles),
            _ => {}
        }
        let (loops, others) = outline.map_or((R::NONE, R::ALL), |known| (known.loops.row(0), known.others.row(0)));
        let skips_covered = if is_transitive { R::ALL } else { R::NONE };
        let (left, right) = (&self.values[left].words[..], &self.values[right].words[..]);
        self.redo(rows, |index| {
            let (mut row, mut middles) = (R::read(left, index) & loops, R::read(left, index) & others);
            while middles != R::NONE {
                row = row | R::read(right, middles.first());
                middles = middles.without_first() & !(row & skips_covered);
            }
            row
        })
    }

    /// A transpose changes in one bit for each bit in which its operand differs from the `original`.
    fn transpose<R: Row>(&mut self, inner: Id, original: &mut Matrix) -> Option<R> {
        let mut changed = R::NONE;
        self.if_few(self.changed_rows::<R>(inner))?.for_each(|index| {
            let row: R = self.values[inner].row(index);
            let differing = row ^ original.row(index);
            row.write(&mut original.words, index);
            differing.for_each(|column| self.own.flip(column, index));
            changed = changed | differing;
        });
        Some(changed)
    }

    /// The other rows of a closure stay as they are.
    fn rows_reaching_a_change<R: Row>(&self, edges: Id) -> Option<R> {
        let changed: R = self.changed_rows(edges);
        (changed != R::ALL).then(|| changed | self.own.rows_meeting(changed))
    }
}
