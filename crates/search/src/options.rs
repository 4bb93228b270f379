//! The justifications that one run of one thread can choose among.
//!
//! A thread takes one *context*, which says what is merged. A context has *decisions*, one for each effect to justify
//! and each pair of accesses to treat, and the thread takes one *alternative* of each.

use std::sync::Arc;

use smrd_datalog::Tables;
use smrd_oracle::Term;

use crate::edges::Edges;

/// A row of `chosen`, which is one of `option` without its guard: merges, first, second, how and reads.
pub type ChosenRow = [i64; 5];

/// A row of `option`.
#[derive(Clone)]
pub struct Alternative {
    pub row: ChosenRow,
    /// What it needs of the run's arbitrary values.
    pub guard: Term,
    pub edges: Edges,
}

/// The alternatives of which a choice takes one.
pub type Decision = Vec<Alternative>;

/// A row of `choice`, with its decisions.
pub struct Context {
    pub merges: i64,
    /// What it needs of the run's arbitrary values.
    pub guard: Term,
    /// What holds whichever alternatives are taken.
    pub edges: Edges,
    /// The decisions that have just one alternative, whose edges are in `edges`.
    pub settled: Vec<ChosenRow>,
    pub open: Vec<Decision>,
}

/// The contexts that one thread can choose among.
pub struct Options {
    pub contexts: Vec<Arc<Context>>,
    /// What holds in all of them.
    pub shared: Edges,
}

/// One run of one thread, justified.
pub struct Run {
    pub options: Options,
    /// The relations of the thread, the path and the run, if anything may ask for them.
    pub tables: Tables,
}

impl Context {
    pub fn new(merges: i64, guard: Term, mut edges: Edges, decisions: Vec<Decision>) -> Self {
        let mut settled = Vec::new();
        let mut open = Vec::new();
        for decision in decisions {
            let shared = Edges::shared(decision.iter().map(|alternative| &alternative.edges));
            edges.dp.extend(shared.dp);
            edges.ppo.extend(shared.ppo);
            match &decision[..] {
                [only] if only.guard == Term::TRUE => settled.push(only.row),
                _ => open.push(decision),
            }
        }
        Self { merges, guard, edges: edges.sorted(), settled, open }
    }

    pub fn with_edges(&self, more: &Edges) -> Self {
        let mut edges = self.edges.clone();
        edges.dp.extend(&more.dp);
        edges.ppo.extend(&more.ppo);
        Self { edges: edges.sorted(), settled: self.settled.clone(), open: self.open.clone(), ..*self }
    }

    /// Its own guard and those of its alternatives, apart from any that always hold.
    pub fn guards(&self) -> impl Iterator<Item = Term> {
        let of_alternatives = self.open.iter().flatten().map(|alternative| alternative.guard);
        of_alternatives.chain([self.guard]).filter(|guard| *guard != Term::TRUE)
    }

    /// The context where just the guards in `holding` hold, unless that leaves it no way to choose.
    pub fn under(&self, holding: &[Term]) -> Option<Self> {
        let holds = |guard: Term| guard == Term::TRUE || holding.contains(&guard);
        if !holds(self.guard) {
            return None;
        }
        let mut decisions = Vec::with_capacity(self.open.len());
        for decision in &self.open {
            let left = decision.iter().filter(|alternative| holds(alternative.guard));
            let left: Decision = left.map(|one| Alternative { guard: Term::TRUE, ..one.clone() }).collect();
            if left.is_empty() {
                return None;
            }
            decisions.push(left);
        }
        let mut context = Self::new(self.merges, Term::TRUE, self.edges.clone(), decisions);
        context.settled.extend(&self.settled);
        Some(context)
    }
}

impl Options {
    pub fn new(contexts: Vec<Arc<Context>>) -> Self {
        Self { shared: Edges::shared(contexts.iter().map(|context| &context.edges)), contexts }
    }

    pub fn has_guards(&self) -> bool {
        self.contexts.iter().any(|context| context.guards().next().is_some())
    }

    /// What is left where just the guards in `holding` hold, which may be no context at all.
    pub(crate) fn under(&self, holding: &[Term]) -> Self {
        Self::new(self.contexts.iter().filter_map(|context| context.under(holding)).map(Arc::new).collect())
    }
}
