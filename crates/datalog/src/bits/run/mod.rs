//! Evaluates a plan lazily, on one list of events.
//!
//! A node keeps its value until a source that it really read is invalidated. Even then it is computed again only if an
//! operand has really changed. One candidate differs from the last in a few edges, so most nodes, such as `hb`, stay,
//! and in most of the others `patch` has only a few rows to redo.

mod compute;
mod patch;
mod solve;

use super::compose::Outline;
use super::matrix::Matrix;
use super::narrow::Bits;
use super::plan::{Id, Operation, Plan};

/// Counts the changes of value.
type Time = u64;

/// What a value may change with. The loader gives the low seven bits their meanings.
pub type Causes = u8;

/// Set among a node's causes while its state may be out of date.
const STALE: Causes = 1 << 7;

/// The rows in which a value may differ from the one before it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Change(Bits);

impl Change {
    const NONE: Self = Self(0);
    const ANY: Self = Self(Bits::MAX);
}

#[derive(Clone, Copy, Default)]
struct State {
    has_rows: bool,
    /// Whether the node's matrix holds its value. It does if that has rows.
    is_stored: bool,
    /// Whether it is a closure that has met no cycle.
    is_acyclic: bool,
    /// Whether its `outline` is that of its value.
    is_outlined: bool,
    /// Its last change, and when it had that and the one before.
    change: Change,
    changed_at: Time,
    changed_before: Time,
    /// 0 until the node is first computed.
    computed_at: Time,
}

pub struct Run<'a> {
    pub plan: &'a Plan,
    size: usize,
    values: Vec<Matrix>,
    states: Vec<State>,
    causes: Vec<Causes>,
    /// Those that a node which is not stale may have.
    live_causes: Causes,
    /// For a node that is the right side of a composition.
    outlines: Vec<Outline>,
    /// For a narrow transpose that is stored, the value of its operand.
    originals: Vec<Matrix>,
    now: Time,
    /// A relation and a set. One takes a node's new value, until that is compared with the old.
    spares: [Matrix; 2],
    scratch: Matrix,
}

/// Adds the rows of the source with this index to an empty matrix, and gives what they change with.
pub type Loader<'f> = dyn FnMut(usize, &mut Matrix) -> Causes + 'f;

impl<'a> Run<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let nodes = plan.nodes.len();
        Self {
            plan,
            size: 0,
            values: vec![Matrix::default(); nodes],
            states: vec![State::default(); nodes],
            causes: vec![STALE; nodes],
            live_causes: 0,
            outlines: vec![Outline::default(); nodes],
            originals: vec![Matrix::default(); nodes],
            now: 1,
            spares: Default::default(),
            scratch: Matrix::default(),
        }
    }

    /// Starts again, on this many events.
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.states.fill(State::default());
        self.causes.fill(STALE);
        self.live_causes = 0;
    }

    /// Roughly what it takes so far.
    pub fn bytes(&self) -> usize {
        let words: usize = self.values.iter().chain(&self.originals).map(|value| value.words.capacity()).sum();
        8 * words + self.values.len() * (2 * size_of::<Matrix>() + size_of::<State>() + size_of::<Outline>())
    }

    pub fn invalidate(&mut self, changed: Causes) {
        if changed & self.live_causes == 0 {
            return;
        }
        self.live_causes &= !changed;
        for causes in &mut self.causes {
            *causes |= if *causes & changed == 0 { 0 } else { STALE };
        }
    }

    /// Frees each matrix that computing these nodes will not read. One that is asked for after all is computed again.
    pub fn keep_only_for(&mut self, wanted: impl Iterator<Item = Id>) {
        let mut is_needed = vec![false; self.values.len()];
        let mut pending: Vec<Id> = wanted.collect();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut is_needed[id], true) && self.causes[id] & STALE != 0 {
                let node = &self.plan.nodes[id];
                pending.extend(node.required.iter().chain(&node.optional));
            }
        }
        for id in (0..is_needed.len()).filter(|id| !is_needed[*id]) {
            (self.values[id], self.originals[id]) = Default::default();
            (self.states[id], self.causes[id]) = (State::default(), STALE);
        }
    }

    /// The node's value, unless it is empty.
    #[inline]
    pub fn value(&mut self, id: Id, load: &mut Loader<'_>) -> Option<&Matrix> {
        self.fill(id, load);
        if self.states[id].has_rows { Some(&self.values[id]) } else { None }
    }

    /// Whether the node is empty, as far as that takes no work.
    #[inline]
    pub fn is_known_empty(&self, id: Id) -> bool {
        self.causes[id] & STALE == 0 && !self.states[id].has_rows
    }

    /// Brings the node up to date, and gives its causes.
    #[inline]
    fn fill(&mut self, id: Id, load: &mut Loader<'_>) -> Causes {
        if self.causes[id] & STALE != 0 {
            self.refresh(id, load);
        }
        self.causes[id]
    }

    fn refresh(&mut self, id: Id, load: &mut Loader<'_>) {
        let computed_at = self.states[id].computed_at;
        let change = match self.fill_operands(id, load) {
            Some(changed_at) if changed_at <= computed_at => Change::NONE,
            Some(_) => self.patch(id).unwrap_or_else(|| self.recompute(id, load)),
            None => self.set_empty(id),
        };
        let state = &mut self.states[id];
        if change != Change::NONE || computed_at == 0 {
            self.now += 1;
            state.changed_before = std::mem::replace(&mut state.changed_at, self.now);
            state.change = change;
            state.is_outlined = false;
        }
        state.computed_at = self.now;
    }

    /// Gives when the last of the node's operands changed, or `None` if one of them shows the node to be empty.
    #[inline]
    fn fill_operands(&mut self, id: Id, load: &mut Loader<'_>) -> Option<Time> {
        let node = &self.plan.nodes[id];
        let mut changed_at = if matches!(node.operation, Operation::Load(_)) { Time::MAX } else { 1 };
        let mut causes = 0;
        for &operand in &node.required {
            let own = self.fill(operand, load);
            if !self.states[operand].has_rows {
                self.causes[id] = own;
                return None;
            }
            causes |= own;
            changed_at = changed_at.max(self.states[operand].changed_at);
        }
        for &operand in &node.optional {
            causes |= self.fill(operand, load);
            changed_at = changed_at.max(self.states[operand].changed_at);
        }
        self.causes[id] = causes;
        Some(changed_at)
    }

    fn set_empty(&mut self, id: Id) -> Change {
        let state = &mut self.states[id];
        state.is_stored = false;
        if std::mem::replace(&mut state.has_rows, false) { Change::ANY } else { Change::NONE }
    }

    #[inline(never)]
    fn recompute(&mut self, id: Id, load: &mut Loader<'_>) -> Change {
        let node = &self.plan.nodes[id];
        let mut value = std::mem::take(&mut self.spares[usize::from(node.is_set)]);
        let change = if self.compute(id, &mut value, load) { self.store(id, &mut value) } else { self.set_empty(id) };
        self.spares[usize::from(node.is_set)] = value;
        change
    }

    /// Takes the node's new value, and may leave any other in its place.
    #[inline]
    fn store(&mut self, id: Id, new: &mut Matrix) -> Change {
        let (node, state, old) = (&self.plan.nodes[id], &mut self.states[id], &mut self.values[id]);
        let has_rows = !new.is_empty();
        // Any other node is computed whole only after a large change, so its rows are not worth comparing one by one.
        let starts_patches = !node.is_set && matches!(node.operation, Operation::Load(_) | Operation::Closure(_));
        let change = if !has_rows && !state.has_rows {
            Change::NONE
        } else if !state.is_stored {
            Change::ANY
        } else if starts_patches && new.is_narrow() {
            Change(new.rows_unlike(old))
        } else if new.words == old.words {
            Change::NONE
        } else {
            Change::ANY
        };
        if change != Change::NONE || !state.is_stored {
            std::mem::swap(new, old);
        }
        (state.has_rows, state.is_stored) = (has_rows, true);
        change
    }
}
