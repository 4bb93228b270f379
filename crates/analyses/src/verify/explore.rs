//! Explores configurations breadth first until no new one appears, so each error comes with a shortest trace.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::goal::{Goal, Problem};
use super::layout::Layout;
use super::memory::Content;
use super::state::State;
use super::step::{Stepper, Transition};
use super::symmetry;
use super::trace::Act;
use crate::gap::Gap;
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Symbol, Term, address};
use smrd_program::events::term_of;
use smrd_program::syntax::Form;
use smrd_search::{Flow, Observable, Outcome, Swap, count_progress};

/// States are numbered in the order in which they are reached.
pub type StateId = u32;

/// How each state was first reached, and all that is recorded on request.
#[derive(Default)]
pub struct Exploration {
    arrivals: Vec<Arrival>,
    pub outcomes: FxHashSet<Outcome>,
    /// Whether some run ends.
    pub has_ended: bool,
    /// Whether no state was left to explore.
    pub is_finished: bool,
    /// Whether some effect ran early on a guess, so that the axioms may forbid the run.
    pub has_guessed: bool,
    /// Why some runs were left out, if they were.
    pub gap: Option<Gap>,
    pub states: Vec<State>,
    pub steps: Vec<Step>,
    pub finals: Vec<(StateId, Outcome)>,
}

struct Arrival {
    from: StateId,
    acts: SmallVec<[Act; 1]>,
}

pub struct Step {
    pub from: StateId,
    pub to: StateId,
    pub acts: SmallVec<[Act; 2]>,
}

impl Exploration {
    pub fn count(&self) -> usize {
        self.arrivals.len()
    }

    pub fn trace_to(&self, mut state: StateId) -> Vec<Act> {
        let mut backwards = Vec::new();
        while let Some(arrival) = self.arrivals.get(state as usize) {
            backwards.extend(arrival.acts.iter().rev());
            if state == 0 {
                break;
            }
            state = arrival.from;
        }
        backwards.reverse();
        backwards
    }
}

/// Is told of each distinct problem, with a shortest trace.
pub type Report<'f> = dyn FnMut(Problem, Vec<Act>) -> Decided<Flow> + 'f;

pub struct Explorer<'a> {
    pub stepper: Stepper<'a>,
    pub goal: &'a Goal,
    /// Whether every state and step is kept.
    pub records: bool,
    pub lists_outcomes: bool,
    pub found: &'a mut Exploration,
}

/// The states that have been seen, and those that wait to be explored.
#[derive(Default)]
struct Frontier {
    swaps: Vec<Swap>,
    known: FxHashMap<u128, StateId>,
    queue: VecDeque<(StateId, State)>,
    reported: FxHashSet<Problem>,
}

impl Explorer<'_> {
    pub fn run(&mut self, report: &mut Report<'_>) -> Decided<()> {
        let result = self.search(report);
        self.found.gap = self.found.gap.take().or(self.stepper.gap.take());
        self.found.has_guessed = self.stepper.has_guessed;
        result
    }

    fn search(&mut self, report: &mut Report<'_>) -> Decided<()> {
        let layout = self.stepper.layout;
        let mut frontier = Frontier::default();
        if self.stepper.reductions.symmetry {
            frontier.swaps = symmetry::swaps(layout, self.lists_outcomes);
        }
        let mut from = 0;
        let mut transitions = Vec::from_iter(self.stepper.settle(Transition::at(State::initial(layout)), 0));
        loop {
            for transition in transitions {
                let acts = transition.acts.clone();
                for problem in self.arrive(&mut frontier, from, transition)? {
                    if frontier.reported.insert(problem)
                        && report(problem, [&self.found.trace_to(from)[..], &acts].concat())? == Flow::Stop
                    {
                        return Ok(());
                    }
                }
            }
            let Some((id, state)) = frontier.queue.pop_front() else { break };
            self.spend(frontier.queue.len())?;
            from = id;
            transitions = self.stepper.successors(&state)?;
        }
        self.found.is_finished = true;
        Ok(())
    }

    fn spend(&self, waiting: usize) -> Decided<()> {
        stop::check()?;
        count_progress(1);
        let limit = if self.records { limits::STATES / 10 } else { limits::STATES };
        if self.found.count() > limit || waiting > limits::STATES / 10 {
            return Err(Undecided::Limit(format!(
                "the states do not settle within the limit of {limit}: values may grow without end"
            )));
        }
        Ok(())
    }

    /// Takes in one transition, and gives the problems that it shows.
    fn arrive(&mut self, frontier: &mut Frontier, from: StateId, transition: Transition) -> Decided<Vec<Problem>> {
        let Transition { state, acts, faults, is_stuck } = transition;
        let mut problems: Vec<Problem> = faults.into_iter().map(Problem::Fault).collect();
        let fresh = self.found.count() as StateId;
        let to = if is_stuck {
            fresh
        } else {
            *frontier.known.entry(symmetry::fingerprint(self.stepper.layout, &frontier.swaps, &state)).or_insert(fresh)
        };
        if self.records && fresh > 0 {
            self.found.steps.push(Step { from, to, acts: acts.clone() });
        }
        if to != fresh {
            return Ok(problems);
        }
        self.found.arrivals.push(Arrival { from, acts: acts.into_iter().collect() });
        if self.records {
            self.found.states.push(state.clone());
        }
        if state.threads.is_empty() {
            problems.extend(self.finish(to, &state)?);
        } else if !is_stuck {
            frontier.queue.push_back((to, state));
        }
        Ok(problems)
    }

    /// Records the outcomes of a state in which every thread has ended, and gives the assertions that they break.
    fn finish(&mut self, id: StateId, state: &State) -> Decided<Vec<Problem>> {
        let layout = self.stepper.layout;
        self.found.has_ended = true;
        let mut problems = Vec::new();
        for last in last_values(layout, state) {
            let outcome = outcome(layout, state, &last);
            if !oracle::satisfiable(outcome.constraint)? {
                continue;
            }
            for (index, forbidden) in self.goal.forbidden.iter().enumerate() {
                // Each error is reported where it happens, so here `ub` is false.
                if oracle::satisfiable(outcome.satisfies(layout.subject, &forbidden.condition, &|_| Term::FALSE))? {
                    problems.push(Problem::Assertion(index));
                }
            }
            if self.records {
                self.found.finals.push((id, outcome.clone()));
            }
            self.found.outcomes.insert(outcome);
        }
        Ok(problems)
    }
}

/// The outcome of a final state whose cells end with the values in `last`. A column that is not observed is 0.
fn outcome(layout: &Layout<'_>, state: &State, last: &FxHashMap<i64, Term>) -> Outcome {
    let subject = layout.subject;
    // A register's value after a join also names the reads of arms that were not taken.
    let mut read = |symbol: Symbol| match symbol {
        Symbol::Event(read) => Some(state.value(read).unwrap_or(0).into()),
        _ => None,
    };
    let mut observe = |observable: &Observable| match observable {
        Observable::Register(term) => term.substitute(&mut read),
        Observable::Cell(address) => last.get(address).copied().unwrap_or(Term::FALSE),
    };
    let mut values = vec![Term::FALSE; subject.columns.len()];
    for &column in &layout.observed {
        values[column] = observe(&subject.columns[column].1);
    }
    let mut leaf = |form: &Form| subject.observable(form).map_or(Term::FALSE, |(_, observable)| observe(&observable));
    let header = subject.program.guarantees.iter().chain(&subject.program.constraints);
    Outcome { values: values.into(), constraint: Term::all(header.map(|condition| term_of(condition, &mut leaf))) }
}

/// Each way in which the observed cells can end. Any write of a pool may be its last.
fn last_values(layout: &Layout<'_>, state: &State) -> Vec<FxHashMap<i64, Term>> {
    let mut all = vec![FxHashMap::default()];
    for &cell in &layout.observed_cells {
        let address = layout.addresses[cell];
        let mut extended = Vec::new();
        for message in state.memory.cells[cell].last().into_iter().flat_map(|stamp| &stamp.messages) {
            let value = match message.content {
                Content::Value(value) => value.into(),
                _ => Symbol::Named(Text::new(&address::show_cell(address))).into(),
            };
            for mut values in all.iter().cloned() {
                values.insert(address, value);
                extended.push(values);
            }
        }
        all = extended;
    }
    all
}
