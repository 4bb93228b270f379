//! Explores configurations breadth first until no new one appears, so each error comes with a shortest trace.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::layout::Layout;
use super::memory::Content;
use super::state::{State, Thread, Views};
use super::step::{Act, Flaw, Stepper, Transition};
use super::symmetry;
use crate::events::term_of;
use crate::limits;
use crate::oracle::{self, Symbol, Term, address};
use crate::search::{Flow, Observable, Outcome, count_progress};
use crate::stop::{self, Decided, Undecided};
use crate::syntax::{Expr, Form};
use crate::text::Text;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    Flaw(Flaw),
    /// The assertion with this index fails.
    Assertion(usize),
}

/// How each state was first reached, and all that is recorded on request.
#[derive(Default)]
pub struct Exploration {
    parents: Vec<(u32, SmallVec<[Act; 1]>)>,
    pub outcomes: FxHashSet<Outcome>,
    pub states: Vec<State>,
    pub steps: Vec<(u32, u32, SmallVec<[Act; 2]>)>,
    pub finals: Vec<(u32, Outcome)>,
}

impl Exploration {
    pub fn count(&self) -> usize {
        self.parents.len()
    }

    pub fn trace_to(&self, state: u32) -> Vec<Act> {
        let states = std::iter::successors(Some(state), |at| Some(self.parents[*at as usize].0).filter(|_| *at != 0));
        states.collect::<Vec<_>>().into_iter().rev().flat_map(|at| self.parents[at as usize].1.clone()).collect()
    }
}

/// Is told of each distinct problem, with a shortest trace.
pub type Report<'f> = dyn FnMut(Problem, Vec<Act>) -> Decided<Flow> + 'f;

pub struct Explorer<'a, 'e> {
    pub stepper: Stepper<'a>,
    /// Conditions that no run may end with, each with its assertion's index.
    pub forbidden: &'e [(usize, Expr)],
    pub records: bool,
    pub found: &'e mut Exploration,
}

impl Explorer<'_, '_> {
    pub fn run(&mut self, report: &mut Report<'_>) -> Decided<()> {
        let layout = self.stepper.layout;
        let swaps = if self.stepper.reduce { symmetry::swaps(layout) } else { Vec::new() };
        let first =
            Transition { state: State::initial(layout), acts: SmallVec::new(), flaws: Vec::new(), is_stuck: false };
        let (mut known, mut reported) = (FxHashMap::<u128, u32>::default(), FxHashSet::default());
        let (mut queue, mut from) = (VecDeque::new(), 0);
        let mut transitions: Vec<Transition> = self.stepper.settle(first, 0).into_iter().collect();
        loop {
            for Transition { state, acts, flaws, is_stuck } in transitions {
                let mut problems: Vec<Problem> = flaws.into_iter().map(Problem::Flaw).collect();
                let fresh = self.found.count() as u32;
                let id = if is_stuck {
                    fresh
                } else {
                    *known.entry(symmetry::fingerprint(layout, &swaps, &state)).or_insert(fresh)
                };
                if id == fresh {
                    self.found.parents.push((from, acts.iter().copied().collect()));
                    problems.extend(if state.threads.is_empty() { self.finish(id, &state)? } else { Vec::new() });
                    self.found.states.extend(self.records.then(|| state.clone()));
                    queue.extend((!is_stuck && !state.threads.is_empty()).then_some((id, state)));
                }
                self.found.steps.extend((self.records && fresh > 0).then(|| (from, id, acts.clone())));
                for problem in problems.into_iter().filter(|problem| reported.insert(*problem)) {
                    if report(problem, [self.found.trace_to(from), acts.to_vec()].concat())? == Flow::Stop {
                        return Ok(());
                    }
                }
            }
            let Some((id, state)) = queue.pop_front() else { return Ok(()) };
            stop::check()?;
            count_progress(1);
            let limit = if self.records { limits::STATES / 10 } else { limits::STATES };
            if self.found.count() > limit || queue.len() > limits::STATES / 10 {
                return Err(Undecided::Limit(format!(
                    "the states do not settle within the limit of {limit}: values may grow without end"
                )));
            }
            (from, transitions) = (id, self.stepper.successors(&state)?);
        }
    }

    /// Records the outcomes of a state in which every thread has ended, and gives the assertions that they break.
    fn finish(&mut self, id: u32, state: &State) -> Decided<Vec<Problem>> {
        let (layout, subject) = (self.stepper.layout, self.stepper.layout.subject);
        let mut problems = Vec::new();
        for last in last_values(layout, state) {
            let observe = |observable: &Observable| match observable {
                Observable::Register(term) => state
                    .evaluate(layout, &Thread::starting_at(0, Views::blank(0)), *term)
                    .map_or(Term::FALSE, Term::from),
                Observable::Cell(address) => last.get(address).copied().unwrap_or(Term::FALSE),
            };
            let in_header = subject.program.guarantees.iter().chain(&subject.program.constraints);
            let constraint = Term::all(in_header.map(|condition| {
                term_of(condition, &mut |form| subject.observable(form).map_or(Term::FALSE, |found| observe(&found.1)))
            }));
            let column = |index: usize| {
                if layout.observed.contains(&index) { observe(&subject.columns[index].1) } else { Term::FALSE }
            };
            let outcome = Outcome { values: (0..subject.columns.len()).map(column).collect(), constraint };
            if !oracle::satisfiable(constraint)? {
                continue;
            }
            for (index, condition) in self.forbidden {
                problems.extend(
                    oracle::satisfiable(outcome.satisfies(subject, condition, &|_: &Form| Term::FALSE))?
                        .then_some(Problem::Assertion(*index)),
                );
            }
            self.found.finals.extend(self.records.then(|| (id, outcome.clone())));
            self.found.outcomes.insert(outcome);
        }
        Ok(problems)
    }
}

/// The final value of each observed cell. Any write of a pool may be its last.
fn last_values(layout: &Layout<'_>, state: &State) -> Vec<FxHashMap<i64, Term>> {
    let mut all = vec![FxHashMap::default()];
    for &cell in &layout.observed_cells {
        let address = layout.addresses[cell];
        let value = |content: Content| {
            if let Content::Value(value) = content {
                value.into()
            } else {
                Symbol::Named(Text::new(&address::show_cell(address))).into()
            }
        };
        let values: Vec<Term> = state.memory.cells[cell]
            .last()
            .into_iter()
            .flat_map(|stamp| &stamp.messages)
            .map(|message| value(message.content))
            .collect();
        let extend = |known: &FxHashMap<i64, Term>, value: &Term| {
            known.iter().map(|(address, value)| (*address, *value)).chain([(address, *value)]).collect()
        };
        all = all.iter().flat_map(|known| values.iter().map(|value| extend(known, value))).collect();
    }
    all
}
