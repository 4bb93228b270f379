//! All that a condition can test of an execution: its outcome, undefined behaviour, and pairs in its relations.

use smallvec::SmallVec;

use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::Tables;
use smrd_oracle::{self as oracle, Symbol, Term};
use smrd_program::events::{EventId, term_of};
use smrd_program::syntax::{Expr, Form};

use crate::candidate::Candidate;
use crate::judge::{Execution, Judge};
use crate::model::Model;
use crate::outcome::Outcome;
use crate::subject::{RelationTest, Subject};

/// An outcome with the rest of what a condition can test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Observation {
    pub outcome: Outcome,
    pub undefined: bool,
    /// The tests on relations that hold, by their place among the subject's.
    pub related: Box<[usize]>,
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
        let related = match tables {
            Some((model, tables)) => (0..tests.len()).filter(|index| holds(&tests[*index], model, tables)).collect(),
            None => Box::default(),
        };
        Self { outcome: Outcome::of(candidate, execution.constraint), undefined: !execution.faults.is_empty(), related }
    }
}

/// A condition that many observations are held to.
pub struct Test<'a> {
    subject: &'a Subject,
    condition: &'a Expr,
    /// The condition, with the symbol of event n for the nth column. Other symbols stand for all else that it tests.
    over_columns: Term,
}

impl<'a> Test<'a> {
    pub fn new(subject: &'a Subject, condition: &'a Expr) -> Self {
        let mut others = 0;
        let over_columns = term_of(condition, &mut |form| match subject.column_of(form) {
            Some(column) => Term::of_event(column as EventId),
            None => {
                others += 1;
                Symbol::Named(Text::new(&format!("test#{others}"))).into()
            }
        });
        Self { subject, condition, over_columns }
    }

    pub fn is_met_by(&self, observation: &Observation) -> Decided<bool> {
        let Outcome { values, constraint } = &observation.outcome;
        // Most outcomes are plain numbers, and then no term has to be built.
        let plain = self.over_columns.evaluate(&mut |symbol| match symbol {
            Symbol::Event(column) => values[column as usize].as_constant(),
            _ => None,
        });
        match plain {
            Some(0) => Ok(false),
            Some(_) => oracle::satisfiable(*constraint),
            None => oracle::satisfiable(observation.satisfies(self.subject, self.condition)),
        }
    }
}

/// A relation that the model lacks has no pairs.
fn holds(test: &RelationTest, model: &Model, tables: &Tables) -> bool {
    let table = model.set.rules.find(&test.relation).and_then(|relation| tables.get(relation));
    table.is_some_and(|table| table.contains(&test.events.map(i64::from)))
}

/// The distinct observations that an execution has under its choices.
pub fn observations_of_choices(
    judge: &mut Judge<'_>,
    candidate: &Candidate<'_>,
    execution: &Execution,
) -> Decided<SmallVec<[Observation; 1]>> {
    let mut distinct = SmallVec::new();
    for choice in &execution.choices {
        let tables = judge.tables(candidate, choice)?;
        let observation = Observation::of(candidate, execution, Some((judge.prepared.model, &tables)));
        if !distinct.contains(&observation) {
            distinct.push(observation);
        }
    }
    Ok(distinct)
}

/// Whether some claim can turn on a relation in this candidate. Every choice must be tried only then.
pub fn relations_matter(candidate: &Candidate<'_>) -> Decided<bool> {
    let subject = candidate.subject;
    if subject.relation_tests.is_empty() {
        return Ok(false);
    }
    let events = candidate.events();
    let outcome = Outcome::of(candidate, candidate.constraint);
    let with_answers = |condition: &Expr, answers: &str| {
        outcome.satisfies(subject, condition, &|form| unknown_answer(subject, &events, form, answers))
    };
    // The tests matter to a condition that one set of answers to them makes true, and another false.
    let differs = |condition: &Expr| with_answers(condition, "a") & !with_answers(condition, "b");
    let conditions = subject.program.assertions.iter().filter_map(|assertion| assertion.claim.condition());
    oracle::satisfiable(Term::any(conditions.map(differs)))
}

/// A symbol for the answer to a test, in the set of answers with this name. `ub` has the same one in every set.
fn unknown_answer(subject: &Subject, occurring: &[EventId], form: &Form, answers: &str) -> Term {
    let unknown = |name: &str| Term::from(Symbol::Named(Text::new(name))).truthy();
    let Some(index) = subject.relation_tests.iter().position(|test| test.is(form)) else { return unknown("test#ub") };
    let can_hold = subject.relation_tests[index].events.iter().all(|event| occurring.contains(event));
    if can_hold { unknown(&format!("test#{answers}{index}")) } else { Term::FALSE }
}
