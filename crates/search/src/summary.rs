//! What a search finds under one model: outcomes with their counts, and undefined behaviour. It keeps no execution.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Model;
use crate::{Candidate, Execution, Fault, Flow, Judge, Outcome, Prepared, Scope, Search, Subject, may_show_more};
use smrd_base::stop::{Decided, Undecided};
use smrd_base::text::Text;
use smrd_datalog::Tables;
use smrd_oracle::{self as oracle, Symbol, Term};
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::{Expr, Form};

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
    /// The pairs of an access and a free that C11 would call a race, though the model does not.
    pub wants_acquire: FxHashSet<(EventId, EventId)>,
    /// For each condition of the inquiry, whether an execution so far meets it.
    met: Vec<Decided<bool>>,
    /// False only if no higher bound can show more, provided that the inquiry looks beyond the bound.
    pub bound_reached: bool,
    /// Whether the search ended at a witness, so that the rest is incomplete.
    pub stopped_early: bool,
    /// Why the search gave up before its end. What it had found by then stands.
    pub undecided: Option<Undecided>,
}

/// What a search is asked.
pub struct Inquiry<'a> {
    pub scope: Scope,
    /// Whether a large search is divided into tasks.
    pub divides: bool,
    /// Whether to find out if a higher bound can show more, where no run is cut off.
    pub looks_beyond: bool,
    /// The conditions to watch for.
    pub conditions: &'a [Expr],
    /// The condition, by its place, whose first witness ends the search.
    pub stop_at: Option<usize>,
    /// Is told at once, and perhaps again, of each condition that an execution meets.
    pub on_witness: &'a (dyn Fn(usize) + Sync),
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
        let executions = if tests_relations { judge.with_every_choice(candidate)? } else { judge.judge(candidate)? };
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
        self.wants_acquire.extend(other.wants_acquire);
        for (own, theirs) in self.met.iter_mut().zip(other.met) {
            note(own, theirs);
        }
        self.stopped_early |= other.stopped_early;
    }

    /// Tests an observation against each condition that nothing has met yet.
    fn watch(&mut self, subject: &Subject, inquiry: &Inquiry<'_>, observation: &Observation) {
        self.met.resize(inquiry.conditions.len(), Ok(false));
        for (index, (met, condition)) in self.met.iter_mut().zip(inquiry.conditions).enumerate() {
            if *met == Ok(true) {
                continue;
            }
            note(met, oracle::satisfiable(observation.satisfies(subject, condition)));
            if *met == Ok(true) {
                (inquiry.on_witness)(index);
                self.stopped_early |= inquiry.stop_at == Some(index);
            }
        }
    }

    /// Whether some execution meets the inquiry's condition at this place. A witness stands even if the search gave up.
    pub fn meets(&self, subject: &Subject, index: usize) -> Decided<bool> {
        if self.met[index].clone()? {
            return Ok(true);
        }
        self.is_exhaustive(subject).map(|()| false)
    }

    /// An error if it would prove nothing that no execution meets some condition.
    pub fn is_exhaustive(&self, subject: &Subject) -> Decided<()> {
        if let Some(why) = &self.undecided {
            return Err(why.clone());
        }
        if self.executions == 0 && (self.bound_reached || subject.program.has_locks()) {
            return Err(Undecided::NoRunEnds);
        }
        Ok(())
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

/// Adds an answer to what is known of a condition. A witness beats a doubt, and a doubt beats a miss.
fn note(known: &mut Decided<bool>, answer: Decided<bool>) {
    if answer == Ok(true) || *known == Ok(false) {
        *known = answer;
    }
}

/// Searches all of `subject` under `model`, or up to the witness that the inquiry stops at.
pub fn summarise(subject: &Subject, model: &Model, inquiry: &Inquiry<'_>) -> Summary {
    let mut total = Summary { met: vec![Ok(false); inquiry.conditions.len()], ..Summary::default() };
    total.undecided = search(subject, model, inquiry, &mut total).err();
    if total.stopped_early || total.undecided.is_some() {
        // The rest of the search may or may not have met the bound.
        total.bound_reached = subject.structure.has(Kind::Cut);
    } else if inquiry.looks_beyond && !total.bound_reached {
        total.bound_reached = may_show_more(subject, model, inquiry.scope);
    }
    total
}

fn search(subject: &Subject, model: &Model, inquiry: &Inquiry<'_>, total: &mut Summary) -> Decided<()> {
    let prepared = [Prepared::new(subject, model, !subject.relation_tests.is_empty())?];
    let mut search = Search::new(subject, &prepared, inquiry.scope);
    search.divides = inquiry.divides;
    let frees = subject.structure.has(Kind::Free);
    let visit = |part: &mut Summary, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let before = part.executions;
        for observation in part.add(&mut judges[0], candidate)? {
            part.watch(subject, inquiry, &observation);
        }
        if frees && part.executions > before {
            part.wants_acquire.extend(judges[0].wants_acquire(candidate)?);
        }
        Ok(if part.stopped_early { Flow::Stop } else { Flow::Continue })
    };
    search.run(&visit, |part| {
        total.absorb(part);
        Flow::Continue
    })?;
    total.bound_reached = search.is_cut(0);
    Ok(())
}
