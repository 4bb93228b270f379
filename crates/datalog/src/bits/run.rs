//! Evaluates a plan lazily. A node keeps its value until one of its sources changes.

use super::Matrix;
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
        if self.states[self.plan.sources[source].1] != State::Stale {
            self.plan.dependants[source].iter().for_each(|id| self.states[*id] = State::Stale);
        }
    }

    /// The node's value, unless it is empty.
    pub fn value(&mut self, id: Id, load: &mut Loader<'_>) -> Option<&Matrix> {
        self.fill(id, load).then(|| &self.values[id])
    }

    #[inline]
    fn fill(&mut self, id: Id, load: &mut Loader<'_>) -> bool {
        if self.states[id] == State::Stale {
            let mut value = std::mem::take(&mut self.values[id]);
            let filled = self.compute(id, &mut value, load) && !value.is_empty();
            (self.values[id], self.states[id]) = (value, if filled { State::Filled } else { State::Empty });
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
        let (plan, size) = (self.plan, self.size);
        let is_set = plan.nodes[id].is_set;
        match &plan.nodes[id].operation {
            Operation::Load(source) => {
                out.reset(size, is_set);
                load(*source, out);
            }
            operation @ (Operation::Everything | Operation::Ascending) => {
                out.reset(size, is_set);
                self.scratch.reset(size, true);
                for event in (0..size).rev() {
                    if *operation == Operation::Ascending {
                        out.extend_row(event, &self.scratch);
                    }
                    self.scratch.insert(0, event);
                }
                let rows = if *operation == Operation::Ascending {
                    0
                } else if is_set {
                    1
                } else {
                    size
                };
                (0..rows).for_each(|row| out.extend_row(row, &self.scratch));
            }
            Operation::Union(parts) => {
                let mut any = false;
                for &part in parts {
                    match (self.fill(part, load), any) {
                        (false, _) => continue,
                        (true, false) => out.copy(&self.values[part]),
                        (true, true) => out.unite(&self.values[part]),
                    }
                    any = true;
                }
                return any;
            }
            Operation::Intersection(parts) if self.fill_all(parts, load) => {
                out.copy(&self.values[parts[0]]);
                parts[1..].iter().for_each(|part| out.intersect(&self.values[*part]));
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

    fn chain(&mut self, links: &[Id], out: &mut Matrix) {
        let is_set = |link: &Id| self.plan.nodes[*link].is_set;
        let (filters, rest) = links.split_at(links.iter().take_while(|link| is_set(link)).count());
        out.copy(&self.values[rest[0]]);
        filters.iter().for_each(|filter| out.keep_rows(&self.values[*filter]));
        for link in &rest[1..] {
            if is_set(link) {
                out.keep_columns(&self.values[*link])
            } else {
                out.compose(&self.values[*link], &mut self.scratch)
            }
        }
    }
}
