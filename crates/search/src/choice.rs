//! A choice of justifications, which makes a candidate an execution.

use std::sync::Arc;

use crate::edges::Edges;
use crate::options::{Alternative, ChosenRow, Context, Options, Run};

/// A context and an alternative for each of its open decisions, for each thread.
#[derive(Clone, Default)]
pub struct Choice {
    pub(crate) threads: Vec<ThreadChoice>,
    /// The runs that offered it.
    pub(crate) runs: Vec<Arc<Run>>,
}

#[derive(Clone)]
pub struct ThreadChoice {
    pub context: Arc<Context>,
    /// For each open decision, the place of the alternative that is taken.
    pub taken: Vec<usize>,
}

impl ThreadChoice {
    fn first(options: &Options) -> Self {
        let context = options.contexts[0].clone();
        Self { taken: vec![0; context.open.len()], context }
    }

    fn alternatives(&self) -> impl Iterator<Item = &Alternative> {
        self.context.open.iter().zip(&self.taken).map(|(decision, taken)| &decision[*taken])
    }
}

impl Choice {
    /// The first context and the first alternatives: no merges, and the fewest reads.
    pub fn first(threads: &[Arc<Options>], runs: Vec<Arc<Run>>) -> Self {
        Self { threads: threads.iter().map(|options| ThreadChoice::first(options)).collect(), runs }
    }

    fn alternatives(&self) -> impl Iterator<Item = &Alternative> {
        self.threads.iter().flat_map(ThreadChoice::alternatives)
    }

    /// The edges of each context and of each alternative that is taken.
    pub fn edges(&self) -> Vec<&Edges> {
        let of_contexts = self.threads.iter().map(|thread| &thread.context.edges);
        of_contexts.chain(self.alternatives().map(|alternative| &alternative.edges)).collect()
    }

    /// The rows of `chosen`.
    pub fn rows(&self) -> impl Iterator<Item = ChosenRow> {
        let settled = self.threads.iter().flat_map(|thread| thread.context.settled.iter().copied());
        settled.chain(self.alternatives().map(|alternative| alternative.row))
    }
}
