//! Asks a model about a candidate: whether some choice of justifications is consistent, and what is undefined.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::Tables;
use smrd_datalog::lang::RelationId;
use smrd_oracle::Term;
use smrd_program::events::EventId;

use crate::bounds::{Bounded, Bounds};
use crate::candidate::Candidate;
use crate::choice::Choice;
use crate::choose::{Chooser, Found, Keep};
use crate::columns::Columns;
use crate::contexts::Contexts;
use crate::demand::Demand;
use crate::edges::{Bound, Edges, Order, Pair, Parts};
use crate::evaluator::Evaluator;
use crate::fault::Fault;
use crate::guards::each_case;
use crate::habit::Habit;
use crate::listed::Listed;
use crate::options::{Options, Run};
use crate::prepared::Prepared;
use crate::questions::only_choice;

/// A consistent candidate, for the arbitrary values that meet `constraint`.
pub struct Execution {
    pub constraint: Term,
    /// What some consistent choice leaves undefined.
    pub faults: Vec<Fault>,
    /// Consistent choices, if any were needed or asked for.
    pub choices: Vec<Choice>,
}

pub type Executions = SmallVec<[Execution; 1]>;

/// One worker's state for one model.
pub struct Judge<'a> {
    pub prepared: &'a Prepared<'a>,
    evaluator: Evaluator<'a>,
    demand: Demand<'a>,
    habit: Habit,
    /// What `judge_for_report` has given so far.
    listed: Listed,
    pub(crate) columns: Columns,
}

impl<'a> Judge<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self {
            prepared,
            evaluator: Evaluator::new(prepared),
            demand: Demand::new(prepared),
            habit: Habit::default(),
            listed: Listed::default(),
            columns: Columns::default(),
        }
    }

    /// The candidate's executions, justifying only if the verdict depends on it. They need not have a choice.
    pub fn judge(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        match self.compare_bounds(candidate)? {
            Bounded::Inconsistent => return Ok(Executions::new()),
            Bounded::Consistent(faults) | Bounded::ConsistentIn(_, faults) => {
                return Ok(smallvec![Execution { constraint: candidate.constraint, faults, choices: Vec::new() }]);
            }
            Bounded::OpenIn(ends, contexts) => {
                let threads = self.bounds(candidate).options_in(&ends, &contexts)?;
                return self.verdicts_among(candidate, &threads);
            }
            Bounded::Open(_) => {}
        }
        let has_bounds = self.may_bound_choices() && self.prepared.model.has_shipped_bounds();
        if has_bounds && !candidate.subject.may_break_guarantees() {
            self.choose_in_company(candidate)
        } else {
            self.choose(candidate, Keep::Worst)
        }
    }

    /// The same, for one report on all the candidates that are judged so. It leaves out faults that would not change that.
    pub(crate) fn judge_for_report(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        if !self.prepared.model.is_of_the_paper() || !self.prepared.model.takes_shortcuts() {
            return self.judge(candidate);
        }
        std::mem::swap(&mut self.evaluator.listed, &mut self.listed);
        let executions = self.judge(candidate);
        std::mem::swap(&mut self.evaluator.listed, &mut self.listed);
        for execution in executions.iter().flatten() {
            self.listed.add(&candidate.subject.structure, &execution.faults);
        }
        executions
    }

    /// Whether it has an execution. With no cycle of po ∪ rf, the paper's models ask that of no choice.
    pub(crate) fn allows(&mut self, candidate: &Candidate<'_>) -> Decided<bool> {
        if self.has_the_papers_bounds() && self.may_bound_choices() && candidate.graph.speculations == 0 {
            return self.may_allow(candidate);
        }
        Ok(!self.judge(candidate)?.is_empty())
    }

    /// For a candidate that could not be judged: the execution that it has with all of program order, if that has a fault. Then
    /// only further uses-after-free were in doubt, and its outcome is sure.
    pub(crate) fn surely_undefined(&mut self, candidate: &Candidate<'_>) -> Option<Execution> {
        if !self.prepared.model.is_of_the_paper() || candidate.subject.may_break_guarantees() {
            return None;
        }
        let faults = self.evaluator.faults_if_consistent(candidate, Bound::Greatest).ok()??;
        (!faults.is_empty()).then(|| Execution { constraint: candidate.constraint, faults, choices: Vec::new() })
    }

    /// The candidate under the syntactic edges, if it is undefined in every choice. Then only further uses-after-free are in
    /// doubt, which can take long to decide.
    pub(crate) fn plainly_undefined(&mut self, candidate: &Candidate<'_>) -> Decided<Option<Execution>> {
        if !self.has_the_papers_bounds() {
            return Ok(None);
        }
        self.evaluator.load(candidate);
        if !self.evaluator.fast.as_mut().is_some_and(|fast| fast.has_a_lasting_fault(candidate)) {
            return Ok(None);
        }
        self.with_every_dependency(candidate)
    }

    /// Where they leave the verdict open, the structure is whole, so that the threads can be justified in full.
    #[inline]
    fn compare_bounds(&mut self, candidate: &Candidate<'_>) -> Decided<Bounded> {
        self.evaluator.load(candidate);
        if self.may_bound_choices() && !candidate.has_open_write() {
            let bounded = self.bounds(candidate).compare()?;
            if !matches!(bounded, Bounded::Open(_)) {
                return Ok(bounded);
            }
        }
        if !candidate.subject.is_whole() && self.prepared.model.uses_justifications() {
            return Err(Undecided::NeedsAllPaths);
        }
        Ok(Bounded::Open(None))
    }

    /// The arms to unfold, so that the candidate's verdict needs no other.
    pub(crate) fn folded_arms_in_question(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<EventId>> {
        self.evaluator.load(candidate);
        self.bounds(candidate).folded_arms_in_question()
    }

    fn bounds<'b>(&'b mut self, candidate: &'b Candidate<'b>) -> Bounds<'b, 'a> {
        let Self { evaluator, demand, habit, .. } = self;
        Bounds { evaluator, demand, habit, candidate, admitted: None }
    }

    /// Whether a choice can change only the cycles of `nta` and the uses-after-free, and the shipped bounds hold of each.
    fn has_the_papers_bounds(&self) -> bool {
        let Prepared { model, subject, .. } = self.prepared;
        model.is_of_the_paper() && model.has_shipped_bounds() && !subject.may_break_guarantees()
    }

    fn may_bound_choices(&self) -> bool {
        self.prepared.model.monotone && self.prepared.model.takes_shortcuts()
    }

    /// Justifies all but the first threads that run alone, whose set-up can be long. Forks and joins order each of their
    /// events with all others, so none is on a cycle, and their syntactic edges show the faults of their worst choice.
    fn choose_in_company(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        self.demand.load(candidate)?;
        let structure = &candidate.subject.structure;
        let alone = candidate.graph.ends().take_while(|end| !structure.has_company(*end)).count();
        let mut threads = self.demand.syntactic_options(alone);
        threads.extend(self.evaluator.options_of(candidate.graph.ends().skip(alone), candidate)?);
        self.verdicts_among(candidate, &threads)
    }

    /// Some of these options are only bounds, so the executions have no choice.
    fn verdicts_among(&mut self, candidate: &Candidate<'_>, threads: &[Arc<Options>]) -> Decided<Executions> {
        let mut executions = self.choose_among(candidate, threads, &[], Keep::Worst)?;
        for execution in &mut executions {
            execution.choices.clear();
        }
        Ok(executions)
    }

    /// Justifies each thread and searches among the choices.
    fn choose(&mut self, candidate: &Candidate<'_>, keep: Keep) -> Decided<Executions> {
        let runs = self.evaluator.runs(candidate)?;
        let threads = self.evaluator.options(candidate, &runs)?;
        self.choose_among(candidate, &threads, &runs, keep)
    }

    /// Each case of the guards can give one execution.
    fn choose_among(
        &mut self,
        candidate: &Candidate<'_>,
        threads: &[Arc<Options>],
        runs: &[Arc<Run>],
        keep: Keep,
    ) -> Decided<Executions> {
        let may_skip_choices = keep == Keep::Worst && self.may_bound_choices();
        let mut executions = Executions::new();
        // A guard only takes options away, so what no option makes consistent needs no question about guards.
        let has_guards = threads.iter().any(|options| options.has_guards());
        if has_guards && may_skip_choices {
            let chooser = Chooser::new(&mut self.evaluator, candidate, threads, runs, keep);
            if chooser.search_within_bounds()?.choices.is_empty() {
                return Ok(executions);
            }
        }
        each_case(threads, candidate.constraint, &mut |threads, constraint| {
            let chooser = Chooser::new(&mut self.evaluator, candidate, threads, runs, keep);
            let found = if may_skip_choices { chooser.search_within_bounds()? } else { chooser.search_all()? };
            let Found { choices, faults, .. } = found;
            if !choices.is_empty() {
                executions.push(Execution { constraint, faults, choices });
            }
            Ok(())
        })?;
        Ok(executions)
    }

    /// The candidate's executions, each with a choice: the one that shows the most, or every consistent one.
    /// Where any choice would do, the one given is for an instance of the arbitrary values.
    pub fn justify(&mut self, candidate: &Candidate<'_>, every: bool) -> Decided<Executions> {
        if every { self.with_every_choice(candidate) } else { self.with_one_choice(candidate) }
    }

    pub(crate) fn with_every_choice(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        if self.judge(candidate)?.is_empty() {
            return Ok(Executions::new());
        }
        self.choose(candidate, Keep::Every)
    }

    fn with_one_choice(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        let (enough, faults) = match self.compare_bounds(candidate)? {
            Bounded::Inconsistent => return Ok(Executions::new()),
            Bounded::Consistent(faults) => (Contexts::Unmerged, faults),
            Bounded::ConsistentIn(contexts, faults) => (contexts, faults),
            Bounded::OpenIn(_, enough) => {
                let runs = self.evaluator.runs_for_show(candidate, &enough)?;
                let threads = self.evaluator.options(candidate, &runs)?;
                return self.choose_among(candidate, &threads, &runs, Keep::Worst);
            }
            Bounded::Open(_) => return self.choose(candidate, Keep::Worst),
        };
        let instance = candidate.instance(candidate.constraint)?;
        let runs = self.evaluator.runs_for_show(&instance, &enough)?;
        let threads = self.evaluator.options(&instance, &runs)?;
        let choices = match self.choose_among(&instance, &threads, &runs, Keep::Worst)?.into_iter().next() {
            Some(execution) => execution.choices,
            None => vec![Choice::default()],
        };
        Ok(smallvec![Execution { constraint: candidate.constraint, faults, choices }])
    }

    /// A choice for a candidate that has no consistent one: no merges, and the fewest reads.
    pub fn first_choice(&mut self, candidate: &Candidate<'_>) -> Decided<Choice> {
        self.evaluator.load(candidate);
        let instance = candidate.instance(candidate.constraint)?;
        let runs = self.evaluator.runs_for_show(&instance, &Contexts::Unmerged)?;
        let threads = self.evaluator.options(&instance, &runs)?;
        Ok(Choice::first(&threads, runs))
    }

    /// The last event of each thread, with the justifications that the candidate leaves it. The candidate must be the
    /// one that was judged last, or an instance of it.
    pub fn thread_options(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<(EventId, Arc<Options>)>> {
        let runs = self.evaluator.runs(candidate)?;
        let threads = self.evaluator.options(candidate, &runs)?;
        Ok(candidate.graph.ends().zip(threads).collect())
    }

    /// Whether the candidate could be consistent under some justifications, whatever those of a longer run are.
    pub(crate) fn may_allow(&mut self, candidate: &Candidate<'_>) -> Decided<bool> {
        Ok(!self.prepared.model.monotone || self.without_dependencies(candidate)?.is_some())
    }

    /// The candidate with no dependencies but the lasting ones. The model must be monotone, here and in the next three methods.
    pub(crate) fn without_dependencies(&mut self, candidate: &Candidate<'_>) -> Decided<Option<Execution>> {
        self.evaluator.load(candidate);
        let lasting = [&self.prepared.lasting_edges];
        let bound = if lasting[0].dp.is_empty() { Bound::Least } else { Bound::Exactly(&lasting) };
        let faults = self.evaluator.faults_if_consistent(candidate, bound)?;
        Ok(faults.map(|faults| Execution { constraint: candidate.constraint, faults, choices: Vec::new() }))
    }

    /// The candidate under an upper bound, so that some real choice is consistent and has these faults.
    pub(crate) fn with_every_dependency(&mut self, candidate: &Candidate<'_>) -> Decided<Option<Execution>> {
        if candidate.has_open_write() && self.prepared.model.uses_justifications() {
            return Ok(None);
        }
        let faults = match self.syntactic_bound(candidate)? {
            Some(threads) => self.evaluator.faults_if_consistent(candidate, Bound::Packed(&threads))?,
            None => self.evaluator.faults_if_consistent(candidate, Bound::Greatest)?,
        };
        Ok(faults.map(|faults| Execution { constraint: candidate.constraint, faults, choices: Vec::new() }))
    }

    /// An order in which such an execution can run.
    pub(crate) fn order_with_every_dependency(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Pair>> {
        let threads = self.syntactic_bound(candidate)?.unwrap_or_default();
        let edges: Vec<&Edges> = threads.iter().map(|thread| &thread.edges).collect();
        Ok(self.evaluator.nta(candidate, &Edges::union(&edges))?.into_iter().collect())
    }

    fn syntactic_bound(&mut self, candidate: &Candidate<'_>) -> Decided<Option<Parts>> {
        if !self.prepared.model.has_shipped_bounds() {
            return Ok(None);
        }
        self.demand.load(candidate)?;
        Ok(Some(self.demand.syntactic()))
    }

    /// The candidate's executions if only the threads without a loop have all their dependencies. Theirs are the same
    /// however often the others retry.
    pub(crate) fn for_any_length(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        let subject = candidate.subject;
        let can_justify = self.prepared.model.has_shipped_bounds() && subject.is_whole();
        if !can_justify || subject.may_break_guarantees() || !candidate.graph.pending.is_empty() {
            return Ok(self.without_dependencies(candidate)?.into_iter().collect());
        }
        let structure = &subject.structure;
        let mut threads = Vec::new();
        for end in candidate.graph.ends() {
            if structure.has_company(end) && !structure.may_retry(structure[end].start) {
                threads.extend(self.evaluator.options_of([end], candidate)?);
            } else {
                let mut lasting = self.prepared.lasting_edges.clone();
                lasting.dp.retain(|(_, free)| structure[*free].start == structure[end].start);
                threads.push(Arc::new(only_choice(lasting)));
            }
        }
        self.choose_among(candidate, &threads, &[], Keep::Worst)
    }

    /// Adds the rows of `wants_acquire` in the candidate that was judged last.
    pub(crate) fn add_wants_acquire(&mut self, candidate: &Candidate<'_>, pairs: &mut Order) -> Decided<()> {
        self.evaluator.add_wants_acquire(candidate, pairs)
    }

    /// Every relation as the execution sees it. The model must have been prepared in detail.
    pub fn tables(&mut self, candidate: &Candidate<'_>, choice: &Choice) -> Decided<Tables> {
        let all: Vec<RelationId> = (0..self.prepared.model.set.rules.relations.len()).collect();
        self.some_tables(candidate, choice, &all)
    }

    /// At least the `wanted` relations.
    pub fn some_tables(
        &mut self,
        candidate: &Candidate<'_>,
        choice: &Choice,
        wanted: &[RelationId],
    ) -> Decided<Tables> {
        self.evaluator.tables(candidate, Bound::Exactly(&choice.edges()), choice, wanted)
    }
}
