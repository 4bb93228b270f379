//! A search that the processes of a cluster share. Each takes every nth task, and all then add up what all have found.

use serde::{Deserialize, Serialize};

use smrd_base::stop::{Decided, Undecided};
use smrd_base::text::Text;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::Type;
use smrd_oracle::Term;
use smrd_program::events::EventId;

use crate::fault::Fault;
use crate::observation::Observation;
use crate::outcome::Outcome;
use crate::parallel::Flow;
use crate::search::Search;
use crate::tally::Summary;
use crate::worker::Visit;

/// Tasks differ greatly in size, and a process cannot take over another's, so each gets very many.
const TASKS_PER_PROCESS: usize = 1024;
/// How often the processes meet to hear whether one has found a witness to stop at.
const ROUNDS_TO_A_WITNESS: usize = 32;

/// A summary with text in place of the ids that only its own process knows.
#[derive(Serialize, Deserialize)]
struct Letter {
    executions: u64,
    observations: Vec<Observed>,
    faults: Vec<(String, EventId, EventId)>,
    wants_acquire: Vec<(EventId, EventId)>,
    met: Vec<Decided<bool>>,
    is_cut: bool,
    stopped_early: bool,
    undecided: Option<Undecided>,
}

#[derive(Serialize, Deserialize)]
struct Observed {
    /// The outcome's values, and then its constraint.
    terms: Vec<Datum>,
    undefined: bool,
    related: Box<[usize]>,
    count: u64,
}

/// Adds to `total` what the whole team finds. `may_stop` is whether a witness ends the search.
pub fn search_together<'a>(
    team: &mut Team<'_>,
    search: &'a Search<'a>,
    visit: &Visit<'_, Summary>,
    may_stop: bool,
    total: &mut Summary,
) -> Decided<()> {
    let tasks = search.tasks(TASKS_PER_PROCESS * team.size());
    team.share(tasks.as_ref().map(drop).map_err(Clone::clone))?;
    let tasks = tasks?;
    let rounds = if may_stop { ROUNDS_TO_A_WITNESS } else { 1 };
    for round in tasks.chunks(tasks.len().div_ceil(rounds).max(1)) {
        let own: Vec<Vec<u32>> = round.iter().skip(team.index()).step_by(team.size()).cloned().collect();
        let mut part = total.blank();
        let take = |found| {
            part.absorb(found);
            Flow::Continue
        };
        part.undecided = search.run_tasks(&own, visit, take).err();
        part.bound_reached = search.is_cut(0);
        let letters = match team.share(Ok(Letter::of(&part))) {
            Ok(letters) => letters,
            Err(why) => {
                // What this process has found still stands.
                total.absorb(part);
                return Err(why);
            }
        };
        let mut undecided = None;
        for letter in letters {
            total.bound_reached |= letter.is_cut;
            undecided = undecided.or(letter.undecided.clone());
            total.absorb(letter.read()?);
        }
        if let Some(why) = undecided {
            return Err(why);
        }
        if total.stopped_early {
            return Ok(());
        }
    }
    search.conclude(Flow::Continue)
}

impl Letter {
    fn of(summary: &Summary) -> Self {
        let mut observations = Vec::new();
        for (Observation { outcome, undefined, related }, &count) in &summary.observations {
            let terms = outcome.values.iter().chain([&outcome.constraint]);
            let terms = terms.map(|term| Datum::shown(term.id(), Type::Term)).collect();
            observations.push(Observed { terms, undefined: *undefined, related: related.clone(), count });
        }
        Self {
            executions: summary.executions,
            observations,
            faults: summary.faults.iter().map(|fault| (fault.kind.to_string(), fault.event, fault.other)).collect(),
            wants_acquire: summary.wants_acquire.iter().copied().collect(),
            met: summary.met.clone(),
            is_cut: summary.bound_reached,
            stopped_early: summary.stopped_early,
            undecided: summary.undecided.clone(),
        }
    }

    fn read(self) -> Decided<Summary> {
        let Self { executions, met, stopped_early, .. } = self;
        let mut summary = Summary { executions, met, stopped_early, ..Summary::default() };
        let garbled = || Undecided::Limit("a peer sent an outcome that cannot be read".to_owned());
        for Observed { terms, undefined, related, count } in self.observations {
            let terms: Option<Vec<Term>> = terms.iter().map(|term| term.cell(Type::Term).map(Term::from_id)).collect();
            let mut values = terms.ok_or_else(garbled)?;
            let constraint = values.pop().ok_or_else(garbled)?;
            let observation =
                Observation { outcome: Outcome { values: values.into(), constraint }, undefined, related };
            *summary.observations.entry(observation).or_default() += count;
        }
        for (kind, event, other) in self.faults {
            summary.faults.insert(Fault { kind: Text::new(&kind), event, other });
        }
        summary.wants_acquire.extend(self.wants_acquire);
        Ok(summary)
    }
}
