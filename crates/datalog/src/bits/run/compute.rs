//! Computes the whole value of a node from those of its operands.

use super::{Loader, Run};
use crate::bits::matrix::Matrix;
use crate::bits::plan::{Id, Operation};

impl Run<'_> {
    /// The operands are up to date, and the required ones have rows. Gives false where the value is known to be empty.
    #[inline]
    pub(super) fn compute(&mut self, id: Id, out: &mut Matrix, load: &mut Loader<'_>) -> bool {
        let node = &self.plan.nodes[id];
        let values = &self.values;
        match node.operation {
            Operation::Load(source) => {
                out.reset(self.size, node.is_set);
                self.causes[id] = load(source, out);
                self.live_causes |= self.causes[id];
            }
            Operation::Everything => self.everything(node.is_set, out),
            Operation::Ascending => self.ascending(out),
            Operation::Union(ref parts) => return self.union(parts, out),
            Operation::Intersection(ref parts) => {
                out.combine(&values[parts[0]], &values[parts[1]], |own, other| own & other);
                for &part in &parts[2..] {
                    out.intersect(&values[part]);
                }
            }
            Operation::Difference(kept, removed) if !self.states[removed].has_rows => out.copy(&values[kept]),
            Operation::Difference(kept, removed) => out.combine(&values[kept], &values[removed], |a, b| a & !b),
            Operation::Then(left, right) => self.compose(left, right, out),
            Operation::Transpose(inner) => {
                out.transpose(&values[inner]);
                if out.is_narrow() {
                    self.originals[id].copy(&values[inner]);
                }
            }
            Operation::Domain(inner) => out.domain(&values[inner]),
            Operation::Diagonal(inner) if self.states[inner].is_acyclic => return false,
            Operation::Diagonal(inner) => out.diagonal(&values[inner]),
            Operation::Range(inner) => out.range(&values[inner]),
            Operation::Closure(inner) => self.states[id].is_acyclic = out.close(&values[inner], &mut self.scratch),
            Operation::Identity(set) => {
                out.reset(self.size, false);
                values[set].for_each_in_row(0, |event| out.insert(event, event));
            }
            Operation::Itself | Operation::Unknown(_) => return false,
            Operation::Solution { system, unknown, .. } => {
                return self.solve(&self.plan.systems[system], unknown, out, load);
            }
        }
        true
    }

    fn everything(&mut self, is_set: bool, out: &mut Matrix) {
        out.reset(self.size, is_set);
        let all = &mut self.scratch;
        all.reset(self.size, true);
        for event in 0..self.size {
            all.insert(0, event);
        }
        let rows = if is_set { 1 } else { self.size };
        for row in 0..rows {
            out.extend_row(row, all);
        }
    }

    fn ascending(&mut self, out: &mut Matrix) {
        out.reset(self.size, false);
        let later = &mut self.scratch;
        later.reset(self.size, true);
        for event in (0..self.size).rev() {
            out.extend_row(event, later);
            later.insert(0, event);
        }
    }

    /// Gives false if every part is empty.
    #[inline]
    fn union(&mut self, parts: &[Id], out: &mut Matrix) -> bool {
        let mut filled = parts.iter().filter(|part| self.states[**part].has_rows).map(|part| &self.values[*part]);
        match (filled.next(), filled.next()) {
            (None, _) => return false,
            (Some(only), None) => out.copy(only),
            (Some(first), Some(second)) => out.combine(first, second, |own, other| own | other),
        }
        for further in filled {
            out.unite(further);
        }
        true
    }

    fn compose(&mut self, left: Id, right: Id, out: &mut Matrix) {
        let (nodes, values) = (&self.plan.nodes, &self.values);
        if nodes[left].is_set {
            return out.keep_rows(&values[left], &values[right]);
        }
        if nodes[right].is_set {
            return out.keep_columns(&values[left], &values[right]);
        }
        if !std::mem::replace(&mut self.states[right].is_outlined, true) {
            self.outlines[right].trace(&values[right], nodes[right].is_transitive);
        }
        out.compose(&values[left], &values[right], &self.outlines[right]);
    }
}
