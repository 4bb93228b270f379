//! The search among choices of justifications for one candidate.
//!
//! Under a monotone model, the edges that all remaining choices share bound what any of them can show. The
//! search branches only on a decision that makes the difference between that bound and a complete choice.

use std::sync::Arc;

use crate::Candidate;
use crate::elaborate::Run;
use crate::judge::{Bound, Fault, Judge};
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_oracle::Term;
use smrd_program::events::EventId;

type Pairs = Vec<(EventId, EventId)>;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edges {
    pub dp: Pairs,
    pub ppo: Pairs,
    pub merged: Pairs,
}

/// A row of `option`.
#[derive(Clone)]
pub struct Alternative {
    pub row: [i64; 5],
    pub guard: Term,
    pub edges: Edges,
}

/// A row of `choice`, with its decisions.
pub struct Context {
    pub merges: i64,
    pub guard: Term,
    /// What holds whichever alternatives are taken.
    pub edges: Edges,
    /// The decisions that have just one alternative, whose edges are in `edges`.
    pub settled: Vec<[i64; 5]>,
    pub open: Vec<Vec<Alternative>>,
}

/// The contexts that one thread can choose among.
pub struct Options {
    pub contexts: Vec<Arc<Context>>,
    /// What holds in all of them.
    pub shared: Edges,
}

/// A context and an alternative for each of its open decisions, for each thread.
#[derive(Clone, Default)]
pub struct Choice {
    threads: Vec<(Arc<Context>, Vec<usize>)>,
    /// The runs that offered it.
    pub(crate) runs: Vec<Arc<Run>>,
}

impl Edges {
    pub fn named(&self, name: &str) -> &Pairs {
        match name {
            "chosen_dp" => &self.dp,
            "chosen_ppo" => &self.ppo,
            _ => &self.merged,
        }
    }

    fn parts(&mut self) -> [&mut Pairs; 3] {
        [&mut self.dp, &mut self.ppo, &mut self.merged]
    }

    pub fn sorted(mut self) -> Self {
        for pairs in self.parts() {
            pairs.sort_unstable();
            pairs.dedup();
        }
        self
    }

    fn shared<'e>(mut all: impl Iterator<Item = &'e Self>) -> Self {
        let mut shared = all.next().cloned().unwrap_or_default();
        for other in all {
            let theirs = [&other.dp, &other.ppo, &other.merged];
            shared
                .parts()
                .into_iter()
                .zip(theirs)
                .for_each(|(own, theirs)| own.retain(|pair| theirs.binary_search(pair).is_ok()));
        }
        shared
    }
}

impl Context {
    pub fn new(merges: i64, guard: Term, mut edges: Edges, decisions: Vec<Vec<Alternative>>) -> Self {
        for alternatives in &decisions {
            let shared = Edges::shared(alternatives.iter().map(|alternative| &alternative.edges));
            edges.dp.extend(shared.dp);
            edges.ppo.extend(shared.ppo);
        }
        let (settled, open): (Vec<_>, Vec<_>) =
            decisions.into_iter().partition(|all| matches!(&all[..], [only] if only.guard == Term::TRUE));
        Self {
            merges,
            guard,
            edges: edges.sorted(),
            settled: settled.into_iter().map(|only| only[0].row).collect(),
            open,
        }
    }

    pub fn guards(&self) -> impl Iterator<Item = Term> {
        self.open
            .iter()
            .flatten()
            .map(|alternative| alternative.guard)
            .chain([self.guard])
            .filter(|guard| *guard != Term::TRUE)
    }

    /// The context where just the guards in `holding` hold, unless that leaves it no way to choose.
    pub fn under(&self, holding: &[Term]) -> Option<Self> {
        let holds = |guard: Term| guard == Term::TRUE || holding.contains(&guard);
        let keep = |all: &Vec<Alternative>| {
            all.iter()
                .filter(|one| holds(one.guard))
                .map(|one| Alternative { guard: Term::TRUE, ..one.clone() })
                .collect()
        };
        let open: Vec<Vec<Alternative>> = self.open.iter().map(keep).collect();
        (holds(self.guard) && open.iter().all(|all| !all.is_empty())).then(|| {
            let mut context = Self::new(self.merges, Term::TRUE, self.edges.clone(), open);
            context.settled.extend(&self.settled);
            context
        })
    }
}

impl Options {
    pub fn new(contexts: Vec<Arc<Context>>) -> Self {
        Self { shared: Edges::shared(contexts.iter().map(|context| &context.edges)), contexts }
    }
}

impl Choice {
    fn alternatives(&self) -> impl Iterator<Item = &Alternative> {
        self.threads.iter().flat_map(|(context, taken)| context.open.iter().zip(taken).map(|(all, index)| &all[*index]))
    }

    pub fn edges(&self) -> Vec<&Edges> {
        self.threads.iter().map(|thread| &thread.0.edges).chain(self.alternatives().map(|one| &one.edges)).collect()
    }

    /// The rows of `chosen`.
    pub fn rows(&self) -> impl Iterator<Item = [i64; 5]> {
        self.threads
            .iter()
            .flat_map(|thread| thread.0.settled.iter().copied())
            .chain(self.alternatives().map(|one| one.row))
    }

    /// The first context and the first alternatives: no merges, and the fewest reads.
    pub fn first(threads: &[Arc<Options>], runs: Vec<Arc<Run>>) -> Self {
        Self {
            threads: threads
                .iter()
                .map(|options| (options.contexts[0].clone(), vec![0; options.contexts[0].open.len()]))
                .collect(),
            runs,
        }
    }
}

/// A thread's context, or one of that context's decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Variable {
    thread: usize,
    decision: Option<usize>,
}

type Assignment = Vec<(Variable, usize)>;

/// What the consistent choices have shown.
#[derive(Default)]
pub struct Found {
    /// The one that shows the most undefined behaviour, or all of them.
    pub choices: Vec<Choice>,
    pub faults: Vec<Fault>,
    most: usize,
}

pub struct Chooser<'j, 'a> {
    pub judge: &'j mut Judge<'a>,
    pub candidate: &'j Candidate<'j>,
    pub threads: &'j [Arc<Options>],
    pub runs: &'j [Arc<Run>],
    pub keep_all: bool,
    pub found: Found,
    pub tried: u64,
}

fn value(assignment: &[(Variable, usize)], thread: usize, decision: Option<usize>) -> Option<usize> {
    assignment.iter().find(|entry| entry.0 == Variable { thread, decision }).map(|entry| entry.1)
}

impl Chooser<'_, '_> {
    fn context(&self, assignment: &[(Variable, usize)], thread: usize) -> &Arc<Context> {
        &self.threads[thread].contexts[value(assignment, thread, None).unwrap_or(0)]
    }

    /// The variables that are left, contexts first, if each open context is the first.
    fn unassigned(&self, assignment: &[(Variable, usize)]) -> Vec<Variable> {
        let contexts = (0..self.threads.len())
            .filter(|thread| self.threads[*thread].contexts.len() > 1)
            .map(|thread| Variable { thread, decision: None });
        let decisions = (0..self.threads.len()).flat_map(|thread| {
            (0..self.context(assignment, thread).open.len())
                .map(move |decision| Variable { thread, decision: Some(decision) })
        });
        contexts
            .chain(decisions)
            .filter(|variable| value(assignment, variable.thread, variable.decision).is_none())
            .collect()
    }

    fn spend(&mut self) -> Decided<()> {
        self.tried += 1;
        if self.tried > limits::CHOICES {
            return Err(Undecided::Limit(format!(
                "a candidate has more than {} choices of justifications to try",
                limits::CHOICES
            )));
        }
        stop::check()
    }

    /// The faults that some completion may show, or `None` if none is consistent.
    fn bound(&mut self, assignment: &[(Variable, usize)]) -> Decided<Option<Vec<Fault>>> {
        self.spend()?;
        let threads = self.threads;
        let context = |thread: usize| value(assignment, thread, None).map(|index| &threads[thread].contexts[index]);
        let mut edges: Vec<&Edges> = (0..threads.len())
            .map(|thread| context(thread).map_or(&threads[thread].shared, |own| &own.edges))
            .collect();
        for &(Variable { thread, decision }, taken) in assignment {
            edges.extend(
                decision.map(|decision| {
                    &context(thread).unwrap_or(&threads[thread].contexts[0]).open[decision][taken].edges
                }),
            );
        }
        self.judge.faults_if_consistent(self.candidate, Bound::Exactly(&edges))
    }

    fn promises(&self, bound: &Option<Vec<Fault>>) -> bool {
        bound.as_ref().is_some_and(|faults| {
            self.found.choices.is_empty() || faults.iter().any(|fault| !self.found.faults.contains(fault))
        })
    }

    /// Tries the choice that takes the first option wherever the assignment is silent.
    fn complete(&mut self, assignment: &[(Variable, usize)]) -> Decided<()> {
        self.spend()?;
        let thread = |thread: usize| {
            let context = self.context(assignment, thread);
            (
                context.clone(),
                (0..context.open.len())
                    .map(|decision| value(assignment, thread, Some(decision)).unwrap_or(0))
                    .collect(),
            )
        };
        let choice = Choice { threads: (0..self.threads.len()).map(thread).collect(), runs: self.runs.to_vec() };
        let Some(faults) = self.judge.faults_of_choice(self.candidate, &choice)? else { return Ok(()) };
        let found = &mut self.found;
        if self.keep_all {
            found.choices.push(choice);
        } else if found.choices.is_empty() || faults.len() > found.most {
            (found.choices, found.most) = (vec![choice], faults.len());
        }
        faults.into_iter().for_each(|fault| found.faults.extend((!found.faults.contains(&fault)).then_some(fault)));
        Ok(())
    }

    fn branch(
        &mut self,
        assignment: &mut Assignment,
        variable: Variable,
        go: fn(&mut Self, &mut Assignment) -> Decided<()>,
    ) -> Decided<()> {
        let context = self.context(assignment, variable.thread);
        let count = variable
            .decision
            .map_or(self.threads[variable.thread].contexts.len(), |decision| context.open[decision].len());
        for option in 0..count {
            assignment.push((variable, option));
            go(self, assignment)?;
            assignment.pop();
        }
        Ok(())
    }

    pub fn every(&mut self, assignment: &mut Assignment) -> Decided<()> {
        match self.unassigned(assignment).first() {
            Some(variable) => self.branch(assignment, *variable, Self::every),
            None => self.complete(assignment),
        }
    }

    pub fn bounded(&mut self, assignment: &mut Assignment) -> Decided<()> {
        let bound = self.bound(assignment)?;
        if !self.promises(&bound) {
            return Ok(());
        }
        self.complete(assignment)?;
        let left = self.unassigned(assignment);
        if left.is_empty() || !self.promises(&bound) {
            return Ok(());
        }
        // The first `low` defaults keep the promise, and the first `high` lose it.
        let (mut low, mut high) = (0, left.len());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let longer: Assignment =
                assignment.iter().copied().chain(left[..middle].iter().map(|variable| (*variable, 0))).collect();
            let bound = self.bound(&longer)?;
            if self.promises(&bound) { low = middle } else { high = middle }
        }
        let its_context = Variable { decision: None, ..left[low] };
        self.branch(assignment, if left.contains(&its_context) { its_context } else { left[low] }, Self::bounded)
    }
}
