//! Evaluates a plan lazily. A node keeps its value until one of its sources changes.

use super::matrix::Matrix;
use super::plan::{Id, Operation, Plan};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Stale,
    /// The node's matrix may hold anything.
    Empty,
    Filled,
}

pub struct Run<'a> {
    pub plan: &'a Plan,
    size: usize,
    values: Vec<Matrix>,
    states: Vec<State>,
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
            states: vec![State::Stale; nodes],
            scratch: Matrix::default(),
        }
    }

    /// Starts again, on this many events.
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.states.fill(State::Stale);
    }

    pub fn invalidate(&mut self, source: usize) {
        let (_, load) = self.plan.sources[source];
        // While a source is stale, no node has read it since its dependants were last marked.
        if self.states[load] != State::Stale {
            for &id in &self.plan.dependants[source] {
                self.states[id] = State::Stale;
            }
        }
    }

    /// The node's value, unless it is empty.
    pub fn value(&mut self, id: Id, load: &mut Loader<'_>) -> Option<&Matrix> {
        if self.fill(id, load) { Some(&self.values[id]) } else { None }
    }

    /// Brings the node up to date, and gives whether it has any row.
    #[inline]
    fn fill(&mut self, id: Id, load: &mut Loader<'_>) -> bool {
        if self.states[id] == State::Stale {
            let mut value = std::mem::take(&mut self.values[id]);
            let filled = self.compute(id, &mut value, load) && !value.is_empty();
            self.values[id] = value;
            self.states[id] = if filled { State::Filled } else { State::Empty };
        }
        self.states[id] == State::Filled
    }

    /// Whether no part is empty. Facts are looked at first, since an empty one spares all the rest.
    fn fill_all(&mut self, parts: &[Id], load: &mut Loader<'_>) -> bool {
        let plan = self.plan;
        let mut facts = parts.iter().filter(|part| matches!(plan.nodes[**part].operation, Operation::Load(_)));
        facts.all(|part| self.fill(*part, load)) && parts.iter().all(|part| self.fill(*part, load))
    }

    /// Gives false where the value is known to be empty.
    fn compute(&mut self, id: Id, out: &mut Matrix, load: &mut Loader<'_>) -> bool {
        let plan = self.plan;
        let size = self.size;
        let is_set = plan.nodes[id].is_set;
        match &plan.nodes[id].operation {
            Operation::Load(source) => {
                out.reset(size, is_set);
                load(*source, out);
            }
            Operation::Everything => self.everything(is_set, out),
            Operation::Ascending => self.ascending(out),
            Operation::Union(parts) => return self.union(parts, out, load),
            Operation::Intersection(parts) if self.fill_all(parts, load) => {
                out.copy(&self.values[parts[0]]);
                for &part in &parts[1..] {
                    out.intersect(&self.values[part]);
                }
            }
            &Operation::Difference(kept, removed) if self.fill(kept, load) => {
                out.copy(&self.values[kept]);
                if self.fill(removed, load) {
                    out.subtract(&self.values[removed]);
                }
            }
            Operation::Chain(links) if self.fill_all(links, load) => self.chain(links, out),
            &Operation::Transpose(inner) if self.fill(inner, load) => out.transpose(&self.values[inner]),
            &Operation::Domain(inner) if self.fill(inner, load) => {
                out.rows_where(&self.values[inner], |_, row| row.iter().any(|word| *word != 0))
            }
            &Operation::Diagonal(inner) if self.fill(inner, load) => {
                out.rows_where(&self.values[inner], |at, row| row[at / 64] >> (at % 64) & 1 == 1)
            }
            &Operation::Range(inner) if self.fill(inner, load) => out.range(&self.values[inner]),
            &Operation::Closure(inner) if self.fill(inner, load) => out.close(&self.values[inner], &mut self.scratch),
            &Operation::Identity(set) if self.fill(set, load) => {
                out.reset(size, false);
                self.values[set].for_each(|_, event| out.insert(event, event));
            }
            _ => return false,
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
    fn union(&mut self, parts: &[Id], out: &mut Matrix, load: &mut Loader<'_>) -> bool {
        let mut is_filled = false;
        for &part in parts {
            if !self.fill(part, load) {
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
