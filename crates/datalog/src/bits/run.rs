//! Evaluates a plan lazily, on one list of events.
//!
//! A node keeps its value until a source above it is invalidated. Even then it is computed again only if an operand
//! has really changed. One candidate differs from the last in a few edges, so most nodes, such as `hb`, stay.

use super::matrix::Matrix;
use super::plan::{Id, Operation, Plan};

/// Counts the changes of value.
type Time = u64;

#[derive(Clone, Copy, Default)]
struct State {
    /// Whether the rest is known to be up to date.
    is_fresh: bool,
    /// If not, the node's matrix may hold anything.
    has_rows: bool,
    changed_at: Time,
    /// 0 until the node is first computed.
    computed_at: Time,
}

pub struct Run<'a> {
    pub plan: &'a Plan,
    size: usize,
    values: Vec<Matrix>,
    states: Vec<State>,
    now: Time,
    /// Takes a node's new value, until that is compared with the old.
    spare: Matrix,
    scratch: Matrix,
}

/// Adds the rows of the source with this index to an empty matrix.
pub type Loader<'f> = dyn FnMut(usize, &mut Matrix) + 'f;

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let nodes = plan.nodes.len();
        Self {
            plan,
            size: 0,
            values: vec![Matrix::default(); nodes],
            states: vec![State::default(); nodes],
            now: 1,
            spare: Matrix::default(),
            scratch: Matrix::default(),
        }
    }

    /// Starts again, on this many events.
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.states.fill(State::default());
    }

    /// The words that its matrices take so far.
    pub fn words(&self) -> usize {
        self.values.iter().map(|value| value.words.capacity()).sum()
    }

    pub fn invalidate(&mut self, source: usize) {
        let (_, load) = self.plan.sources[source];
        // While a source is stale, no node has read it since its dependants were last marked.
        if self.states[load].is_fresh {
            for &id in &self.plan.dependants[source] {
                self.states[id].is_fresh = false;
            }
        }
    }

    /// The node's value, unless it is empty.
    #[inline]
    pub fn value(&mut self, id: Id, load: &mut Loader<'_>) -> Option<&Matrix> {
        if self.fill(id, load).has_rows { Some(&self.values[id]) } else { None }
    }

    /// Brings the node up to date.
    #[inline]
    fn fill(&mut self, id: Id, load: &mut Loader<'_>) -> State {
        if !self.states[id].is_fresh {
            self.refresh(id, load);
        }
        self.states[id]
    }

    fn refresh(&mut self, id: Id, load: &mut Loader<'_>) {
        let old = self.states[id];
        let has_changed = match self.fill_operands(id, load) {
            Some(changed_at) if changed_at <= old.computed_at => false,
            Some(_) => self.recompute(id, load),
            None => std::mem::replace(&mut self.states[id].has_rows, false),
        };
        let state = &mut self.states[id];
        if has_changed || old.computed_at == 0 {
            self.now += 1;
            state.changed_at = self.now;
        }
        state.computed_at = self.now;
        state.is_fresh = true;
    }

    /// Gives when the last of the node's operands changed, or `None` if one of them shows the node to be empty.
    #[inline]
    fn fill_operands(&mut self, id: Id, load: &mut Loader<'_>) -> Option<Time> {
        let node = &self.plan.nodes[id];
        let mut changed_at = if matches!(node.operation, Operation::Load(_)) { Time::MAX } else { 1 };
        for &operand in &node.required {
            let state = self.fill(operand, load);
            if !state.has_rows {
                return None;
            }
            changed_at = changed_at.max(state.changed_at);
        }
        for &operand in &node.optional {
            changed_at = changed_at.max(self.fill(operand, load).changed_at);
        }
        Some(changed_at)
    }

    /// Gives whether the value is new.
    fn recompute(&mut self, id: Id, load: &mut Loader<'_>) -> bool {
        let mut value = std::mem::take(&mut self.spare);
        let has_rows = self.compute(id, &mut value, load) && !value.is_empty();
        let had_rows = std::mem::replace(&mut self.states[id].has_rows, has_rows);
        let has_changed = has_rows != had_rows || (has_rows && value != self.values[id]);
        if has_changed && has_rows {
            std::mem::swap(&mut value, &mut self.values[id]);
        }
        self.spare = value;
        has_changed
    }

    /// The operands are up to date, and the required ones have rows. Gives false where the value is known to be empty.
    fn compute(&mut self, id: Id, out: &mut Matrix, load: &mut Loader<'_>) -> bool {
        let node = &self.plan.nodes[id];
        match &node.operation {
            Operation::Load(source) => {
                out.reset(self.size, node.is_set);
                load(*source, out);
            }
            Operation::Everything => self.everything(node.is_set, out),
            Operation::Ascending => self.ascending(out),
            Operation::Union(parts) => return self.union(parts, out),
            Operation::Intersection(parts) => {
                out.copy(&self.values[parts[0]]);
                for &part in &parts[1..] {
                    out.intersect(&self.values[part]);
                }
            }
            &Operation::Difference(kept, removed) => {
                out.copy(&self.values[kept]);
                if self.states[removed].has_rows {
                    out.subtract(&self.values[removed]);
                }
            }
            Operation::Chain(links) => self.chain(links, out),
            &Operation::Transpose(inner) => out.transpose(&self.values[inner]),
            &Operation::Domain(inner) => out.domain(&self.values[inner]),
            &Operation::Diagonal(inner) => out.diagonal(&self.values[inner]),
            &Operation::Range(inner) => out.range(&self.values[inner]),
            &Operation::Closure(inner) => out.close(&self.values[inner], &mut self.scratch),
            &Operation::Identity(set) => {
                out.reset(self.size, false);
                self.values[set].for_each(|_, event| out.insert(event, event));
            }
            Operation::Itself => return false,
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
        let mut is_filled = false;
        for &part in parts {
            if !self.states[part].has_rows {
                continue;
            }
            if is_filled {
                out.unite(&self.values[part]);
            } else {
                out.copy(&self.values[part]);
            }
            is_filled = true;
        }
        is_filled
    }

    /// The sets before the first pairs filter its rows, and a later set filters the columns so far.
    fn chain(&mut self, links: &[Id], out: &mut Matrix) {
        let is_set = |link: &Id| self.plan.nodes[*link].is_set;
        let (filters, rest) = links.split_at(links.iter().take_while(|link| is_set(link)).count());
        out.copy(&self.values[rest[0]]);
        for &filter in filters {
            out.keep_rows(&self.values[filter]);
        }
        for link in &rest[1..] {
            if is_set(link) {
                out.keep_columns(&self.values[*link])
            } else {
                out.compose(&self.values[*link], &mut self.scratch)
            }
        }
    }
}
