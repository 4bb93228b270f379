//! Follows a thread from the read on trial, down every arm that it may take, and lists what it may write.

use smrd_oracle::{self as oracle, Symbol, Term, address};
use smrd_program::events::{EventId, Kind};

use super::Trials;
use super::targets::{Place, Target, Targets};
use super::values::{Known, Values};

/// A trial that has met so many events gives up.
pub const MOST_STEPS: usize = 1_000;
/// The values that one read is tried with, besides a fresh one.
const MOST_VALUES: usize = 5;

/// The trial shows nothing, since the thread may write anything anywhere, or is too long to follow.
struct Anywhere;

/// Tries the read with a fresh value, and then with those at which its tests are likely to change.
pub fn targets_of_each_trial(trials: &Trials<'_>, read: EventId, known: &[Known]) -> Vec<Targets> {
    let mut trial = Trial { trials, read, known, targets: Targets::default(), tests: Vec::new(), steps: 0 };
    let mut found = Vec::from_iter(trial.run(Term::of_event(read)).ok());
    for value in values_to_try(read, &trial.tests) {
        if found.iter().any(Targets::is_empty) {
            break;
        }
        found.extend(trial.run(value).ok());
    }
    found
}

/// Those at which these tests of the read are likely to change. They may name earlier reads.
pub fn values_to_try(read: EventId, tests: &[Term]) -> Vec<Term> {
    let parts = tests.iter().flat_map(|test| test.without_masks().subterms());
    let solutions = parts.filter_map(|part| part.witness_for(Symbol::Event(read)));
    let samples = oracle::samples(tests.first().copied().unwrap_or(Term::TRUE)).into_iter().map(Term::from);
    let mut values = Vec::new();
    for value in solutions.chain(samples) {
        if values.len() < MOST_VALUES && is_settled_before(read, value) && !values.contains(&value) {
            values.push(value);
        }
    }
    values
}

/// Whether the term is in every trial of the read what it is in the candidate.
fn is_settled_before(read: EventId, term: Term) -> bool {
    term.symbols().iter().all(|symbol| matches!(symbol, Symbol::Event(other) if *other < read))
}

struct Trial<'t> {
    trials: &'t Trials<'t>,
    read: EventId,
    known: &'t [Known],
    targets: Targets,
    /// The conditions so far that mention the read.
    tests: Vec<Term>,
    steps: usize,
}

impl Trial<'_> {
    /// Gives the read this value, or a fresh one if that is its own symbol.
    fn run(&mut self, value: Term) -> Result<Targets, Anywhere> {
        let event = &self.trials.prepared.subject.structure[self.read];
        self.targets = Targets::default();
        self.steps = 0;
        let are_apart = value == Term::of_event(self.read) && self.trials.are_apart(event);
        self.follow(event.next.first().copied(), Values::new(self.read, event.location, value, are_apart, self.known))?;
        Ok(std::mem::take(&mut self.targets))
    }

    fn follow(&mut self, mut next: Option<EventId>, mut values: Values<'_>) -> Result<(), Anywhere> {
        let structure = &self.trials.prepared.subject.structure;
        while let Some(id) = next {
            self.steps += 1;
            if self.steps > MOST_STEPS {
                return Err(Anywhere);
            }
            let event = &structure[id];
            next = event.next.first().copied();
            match event.kind {
                Kind::Read => {
                    if let Some(forwarded) = values.if_forwarded(id, event.location) {
                        self.follow(next, forwarded)?;
                    }
                    values.pass_read(id, event.location);
                }
                Kind::Write => {
                    let (location, stored) = (values.of(event.location), values.of(event.value));
                    if !self.is_after_read(id) && !values.is_fresh(location) && !values.is_fresh(stored) {
                        self.add_target(location, stored)?;
                    }
                    values.pass_write(event.location, event.value, self.trials.is_mergeable(id));
                }
                Kind::Branch | Kind::Choice => {
                    if event.value.mentions(Symbol::Event(self.read)) {
                        self.tests.push(event.value);
                    }
                    let holds = values.of(event.value).as_constant().map(|value| value != 0);
                    if holds.is_none() {
                        self.follow(next, values.clone())?;
                    }
                    if holds != Some(true) {
                        next = event.next.get(1).copied();
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Such a write is equivalent only to one that has the read before it in ppo too. A user's rules may order more than ppo.
    fn is_after_read(&self, write: EventId) -> bool {
        let prepared = self.trials.prepared;
        prepared.model.is_of_the_paper() && prepared.keeps_order(self.read, write)
    }

    fn add_target(&mut self, location: Term, stored: Term) -> Result<(), Anywhere> {
        let place = if is_settled_before(self.read, location) {
            Place::At(location)
        } else {
            address::anchor(location).map_or(Place::Any, Place::InObject)
        };
        let value = is_settled_before(self.read, stored).then_some(stored);
        if place == Place::Any && value.is_none() {
            return Err(Anywhere);
        }
        self.targets.add(Target { place, value });
        Ok(())
    }
}
