//! The search among choices of justifications for one candidate.
//!
//! Under a monotone model, the edges that all remaining choices share bound what any of them can show. The
//! search branches only on a decision that makes the difference between that bound and a complete choice.

use std::sync::Arc;

use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};

use crate::candidate::Candidate;
use crate::choice::{Choice, ThreadChoice};
use crate::edges::{Bound, Edges};
use crate::evaluator::Evaluator;
use crate::fault::Fault;
use crate::options::{Context, Options, Run};

/// Which of the consistent choices are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// The first of those that show the most undefined behaviour.
    Worst,
    Every,
}

/// What the consistent choices have shown.
#[derive(Default)]
pub struct Found {
    /// The one that shows the most undefined behaviour, or all of them.
    pub choices: Vec<Choice>,
    /// What any of them leaves undefined.
    pub faults: Vec<Fault>,
    /// How many faults the worst one has.
    most_faults: usize,
    /// How many there can be in all, if that is known.
    most_possible: Option<usize>,
}

impl Found {
    fn add(&mut self, choice: Choice, faults: Vec<Fault>, keep: Keep) {
        if keep == Keep::Every {
            self.choices.push(choice);
        } else if self.choices.is_empty() || faults.len() > self.most_faults {
            self.choices = vec![choice];
            self.most_faults = faults.len();
        }
        for fault in faults {
            if !self.faults.contains(&fault) {
                self.faults.push(fault);
            }
        }
    }

    fn is_complete(&self) -> bool {
        !self.choices.is_empty() && self.most_possible == Some(self.faults.len())
    }

    /// Whether choices under this bound may be the first consistent ones, or show a further fault.
    fn may_gain(&self, bound: Option<&[Fault]>) -> bool {
        let Some(faults) = bound else { return false };
        self.choices.is_empty() || faults.iter().any(|fault| !self.faults.contains(fault))
    }
}

/// A thread's context, or one of that context's open decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Variable {
    Context { thread: usize },
    Decision { thread: usize, decision: usize },
}

/// A variable, with the place of the context or the alternative that it takes.
#[derive(Clone, Copy)]
struct Assigned {
    variable: Variable,
    taken: usize,
}

/// What a variable takes where an assignment is silent: the first option.
const DEFAULT: usize = 0;

fn taken(assignment: &[Assigned], variable: Variable) -> Option<usize> {
    assignment.iter().find(|assigned| assigned.variable == variable).map(|assigned| assigned.taken)
}

pub struct Chooser<'c, 'a> {
    evaluator: &'c mut Evaluator<'a>,
    candidate: &'c Candidate<'c>,
    /// Each thread's options. Their guards are taken to hold.
    threads: &'c [Arc<Options>],
    runs: &'c [Arc<Run>],
    keep: Keep,
    found: Found,
    /// Bounds and choices that have been evaluated.
    tried: u64,
}

impl<'c, 'a> Chooser<'c, 'a> {
    pub fn new(
        evaluator: &'c mut Evaluator<'a>,
        candidate: &'c Candidate<'c>,
        threads: &'c [Arc<Options>],
        runs: &'c [Arc<Run>],
        keep: Keep,
    ) -> Self {
        Self { evaluator, candidate, threads, runs, keep, found: Found::default(), tried: 0 }
    }

    /// Tries every choice.
    pub fn search_all(mut self) -> Decided<Found> {
        self.try_every(&mut Vec::new())?;
        Ok(self.found)
    }

    /// Tries only the choices that may show something new. The model must be monotone.
    pub fn search_within_bounds(mut self) -> Decided<Found> {
        self.try_promising(&mut Vec::new())?;
        Ok(self.found)
    }

    /// The same, where the choices are known to have no more than this many faults in all.
    pub fn search_up_to(mut self, faults: usize) -> Decided<Found> {
        self.found.most_possible = Some(faults);
        self.try_defaults(&[])?;
        self.search_within_bounds()
    }

    fn try_every(&mut self, assignment: &mut Vec<Assigned>) -> Decided<()> {
        match self.unassigned(assignment).first() {
            Some(variable) => self.branch(assignment, *variable, Self::try_every),
            None => self.try_defaults(assignment),
        }
    }

    fn try_promising(&mut self, assignment: &mut Vec<Assigned>) -> Decided<()> {
        if self.found.is_complete() {
            return Ok(());
        }
        let bound = self.bound(assignment)?;
        if !self.found.may_gain(bound.as_deref()) {
            return Ok(());
        }
        self.try_defaults(assignment)?;
        let left = self.unassigned(assignment);
        // The defaults may have shown all that the bound promised.
        if left.is_empty() || !self.found.may_gain(bound.as_deref()) {
            return Ok(());
        }
        let variable = self.decisive(assignment, &left)?;
        self.branch(assignment, variable, Self::try_promising)
    }

    /// The variable among `left` whose default loses what the assignment promises, found by bisection.
    fn decisive(&mut self, assignment: &[Assigned], left: &[Variable]) -> Decided<Variable> {
        // The first `low` defaults keep the promise, and the first `high` lose it.
        let mut low = 0;
        let mut high = left.len();
        while high - low > 1 {
            let middle = low.midpoint(high);
            let defaults = left[..middle].iter().map(|&variable| Assigned { variable, taken: DEFAULT });
            let longer: Vec<Assigned> = assignment.iter().copied().chain(defaults).collect();
            let bound = self.bound(&longer)?;
            if self.found.may_gain(bound.as_deref()) {
                low = middle;
            } else {
                high = middle;
            }
        }
        // A decision belongs to one context, so the thread's context must be assigned before it.
        let (Variable::Context { thread } | Variable::Decision { thread, .. }) = left[low];
        let its_context = Variable::Context { thread };
        Ok(if left.contains(&its_context) { its_context } else { left[low] })
    }

    /// Goes on once with each option of the variable.
    fn branch(
        &mut self,
        assignment: &mut Vec<Assigned>,
        variable: Variable,
        go_on: fn(&mut Self, &mut Vec<Assigned>) -> Decided<()>,
    ) -> Decided<()> {
        let options = match variable {
            Variable::Context { thread } => self.threads[thread].contexts.len(),
            Variable::Decision { thread, decision } => self.context(assignment, thread).open[decision].len(),
        };
        for taken in 0..options {
            assignment.push(Assigned { variable, taken });
            go_on(self, assignment)?;
            assignment.pop();
        }
        Ok(())
    }

    /// The thread's context, which is the first until another is assigned.
    fn context(&self, assignment: &[Assigned], thread: usize) -> &'c Arc<Context> {
        &self.threads[thread].contexts[taken(assignment, Variable::Context { thread }).unwrap_or(DEFAULT)]
    }

    /// The variables that are left, contexts first, if each open context is the first.
    fn unassigned(&self, assignment: &[Assigned]) -> Vec<Variable> {
        let mut left = Vec::new();
        let mut offer = |variable: Variable| {
            if taken(assignment, variable).is_none() {
                left.push(variable);
            }
        };
        for (thread, options) in self.threads.iter().enumerate() {
            if options.contexts.len() > 1 {
                offer(Variable::Context { thread });
            }
        }
        for thread in 0..self.threads.len() {
            for decision in 0..self.context(assignment, thread).open.len() {
                offer(Variable::Decision { thread, decision });
            }
        }
        left
    }

    /// The faults that some completion may show, or `None` if none is consistent.
    fn bound(&mut self, assignment: &[Assigned]) -> Decided<Option<Vec<Fault>>> {
        self.spend()?;
        let mut edges: Vec<&Edges> = Vec::with_capacity(self.threads.len() + assignment.len());
        for (thread, options) in self.threads.iter().enumerate() {
            edges.push(match taken(assignment, Variable::Context { thread }) {
                Some(context) => &options.contexts[context].edges,
                None => &options.shared,
            });
        }
        for assigned in assignment {
            if let Variable::Decision { thread, decision } = assigned.variable {
                edges.push(&self.context(assignment, thread).open[decision][assigned.taken].edges);
            }
        }
        self.evaluator.faults_if_consistent(self.candidate, Bound::Exactly(&edges))
    }

    /// Tries the choice that takes the first option wherever the assignment is silent.
    fn try_defaults(&mut self, assignment: &[Assigned]) -> Decided<()> {
        self.spend()?;
        let threads = (0..self.threads.len()).map(|thread| self.thread_choice(assignment, thread)).collect();
        let choice = Choice { threads, runs: self.runs.to_vec() };
        if let Some(faults) = self.evaluator.faults_of_choice(self.candidate, &choice)? {
            self.found.add(choice, faults, self.keep);
        }
        Ok(())
    }

    fn thread_choice(&self, assignment: &[Assigned], thread: usize) -> ThreadChoice {
        let context = self.context(assignment, thread);
        let alternative = |decision| taken(assignment, Variable::Decision { thread, decision }).unwrap_or(DEFAULT);
        ThreadChoice { context: context.clone(), taken: (0..context.open.len()).map(alternative).collect() }
    }

    fn spend(&mut self) -> Decided<()> {
        self.tried += 1;
        if self.tried > limits::CHOICES {
            let why = format!("a candidate has more than {} choices of justifications to try", limits::CHOICES);
            return Err(Undecided::Limit(why));
        }
        stop::check()
    }
}
