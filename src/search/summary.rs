//! What a search finds under one model: outcomes with their counts, and undefined behaviour. It keeps no execution.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Candidate, Execution, Fault, Flow, Judge, Outcome, Prepared, Scope, Search, Subject};
use crate::datalog::{Model, Tables};
use crate::oracle::{self, Symbol, Term};
use crate::stop::{Decided, Undecided};
use crate::syntax::{Expr, Form};
use crate::text::Text;

/// An outcome with the rest of what a condition can test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Observation {
    pub outcome: Outcome,
    pub undefined: bool,
    /// The tests on relations that hold, by their place among the subject's.
    pub related: Box<[usize]>,
}

#[derive(Default)]
pub struct Summary {
    /// Consistent candidates.
    pub executions: u64,
    /// How many of them show each observation.
    pub observations: FxHashMap<Observation, u64>,
    pub faults: FxHashSet<Fault>,
    pub bound_reached: bool,
    /// Whether the search ended at a witness, so that the rest is incomplete.
    pub stopped_early: bool,
    pub undecided: Option<Undecided>,
}

impl Observation {
    /// When `condition` holds of it.
    pub fn satisfies(&self, subject: &Subject, condition: &Expr) -> Term {
        self.outcome.satisfies(subject, condition, &|form| match form {
            Form::Undefined => self.undefined.into(),
            _ => self.related.iter().any(|test| subject.relation_tests[*test].is(form)).into(),
        })
    }

    /// What an execution shows. `tables` are its relations under one choice, if a condition tests any.
    pub fn of(candidate: &Candidate<'_>, execution: &Execution, tables: Option<(&Model, &Tables)>) -> Self {
        let tests = &candidate.subject.relation_tests;
        let holds = |index: &usize| {
            let (test, (model, tables)) = (&tests[*index], tables?);
            tables.get(model.set.rules.find(&test.relation)?).map(|table| table.contains(&test.events.map(i64::from)))
        };
        let related = (0..tests.len()).filter(|index| holds(index) == Some(true)).collect();
        Self { outcome: Outcome::of(candidate, execution.constraint), undefined: !execution.faults.is_empty(), related }
    }
}

/// Whether some claim can turn on a relation in this candidate. Every choice must be tried only then.
pub fn relations_matter(candidate: &Candidate<'_>) -> Decided<bool> {
    let subject = candidate.subject;
    if subject.relation_tests.is_empty() {
        return Ok(false);
    }
    let (events, outcome) = (candidate.events(), Outcome::of(candidate, candidate.constraint));
    let with_answers = |condition: &Expr, tag: &str| {
        outcome.satisfies(
            subject,
            condition,
            &|form| match subject.relation_tests.iter().position(|test| test.is(form)) {
                Some(index) if !subject.relation_tests[index].events.iter().all(|event| events.contains(event)) => {
                    Term::FALSE
                }
                Some(index) => Term::from(Symbol::Named(Text::new(&format!("test#{tag}{index}")))).truthy(),
                None => Term::from(Symbol::Named(Text::new("test#ub"))).truthy(),
            },
        )
    };
    let conditions = subject.program.assertions.iter().filter_map(|assertion| assertion.claim.condition());
    oracle::satisfiable(Term::any(
        conditions.map(|condition| with_answers(condition, "a") & !with_answers(condition, "b")),
    ))
}

impl Summary {
    /// Adds a candidate, and gives the observations that are new.
    pub fn add(&mut self, judge: &mut Judge<'_>, candidate: &Candidate<'_>) -> Decided<Vec<Observation>> {
        let tests_relations = relations_matter(candidate)?;
        let executions = if tests_relations { judge.justify(candidate, true)? } else { judge.judge(candidate)? };
        self.executions += u64::from(!executions.is_empty());
        let mut new = Vec::new();
        for execution in &executions {
            self.faults.extend(&execution.faults);
            let mut seen: smallvec::SmallVec<[Observation; 1]> = smallvec::SmallVec::new();
            for choice in execution.choices.iter().filter(|_| tests_relations) {
                let observation = Observation::of(
                    candidate,
                    execution,
                    Some((judge.prepared.model, &judge.tables(candidate, choice)?)),
                );
                seen.extend((!seen.contains(&observation)).then_some(observation));
            }
            seen.extend((!tests_relations).then(|| Observation::of(candidate, execution, None)));
            for observation in seen {
                let count = self.observations.entry(observation).or_insert_with_key(|key| {
                    new.push(key.clone());
                    0
                });
                *count += 1;
            }
        }
        Ok(new)
    }

    pub fn absorb(&mut self, other: Self) {
        self.executions += other.executions;
        other
            .observations
            .into_iter()
            .for_each(|(observation, count)| *self.observations.entry(observation).or_default() += count);
        self.faults.extend(other.faults);
        self.stopped_early |= other.stopped_early;
    }

    /// Whether some execution can satisfy `condition`.
    pub fn reaches(&self, subject: &Subject, condition: &Expr) -> Decided<bool> {
        let mut doubt = None;
        for observation in self.observations.keys() {
            match oracle::satisfiable(observation.satisfies(subject, condition)) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(why) => doubt = Some(why),
            }
        }
        doubt.map_or(Ok(false), Err)
    }

    /// The distinct outcomes in order, each with its number of executions and whether one has undefined behaviour.
    pub fn outcomes(&self) -> Vec<(Outcome, u64, bool)> {
        let mut merged: FxHashMap<Outcome, (u64, bool)> = FxHashMap::default();
        for (observation, count) in &self.observations {
            // An outcome that z3 cannot tidy is still exact as it stands.
            let entry =
                merged.entry(observation.outcome.tidied().unwrap_or_else(|_| observation.outcome.clone())).or_default();
            *entry = (entry.0 + count, entry.1 || observation.undefined);
        }
        let mut outcomes: Vec<_> = merged
            .into_iter()
            .map(|(outcome, (count, undefined))| (outcome, count.min(self.executions), undefined))
            .collect();
        outcomes.sort_unstable_by(|a, b| a.0.compare(&b.0));
        outcomes
    }
}

/// Searches all of `subject` under `model`, or until an execution satisfies `stop_at`.
pub fn summarise(subject: &Subject, model: &Model, scope: Scope, stop_at: Option<&Expr>) -> Summary {
    let mut total = Summary::default();
    let searched = Prepared::new(subject, model, !subject.relation_tests.is_empty()).and_then(|prepared| {
        let search = Search::new(subject, std::slice::from_ref(&prepared), scope);
        let visit = |part: &mut Summary, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
            for observation in part.add(&mut judges[0], candidate)? {
                part.stopped_early |= stop_at
                    .map_or(Ok(false), |condition| oracle::satisfiable(observation.satisfies(subject, condition)))?;
            }
            Ok(if part.stopped_early { Flow::Stop } else { Flow::Continue })
        };
        let result = search.run(&visit, |part| {
            total.absorb(part);
            Flow::Continue
        });
        // After an early stop, other workers may or may not have met the bound.
        let may_cut = subject.structure.events.iter().any(|event| event.kind == crate::events::Kind::Cut);
        total.bound_reached = if total.stopped_early { may_cut } else { search.bound_reached(0) };
        result
    });
    Summary { undecided: searched.err(), ..total }
}
