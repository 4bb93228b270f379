//! One attempt at a proof by the explorer: what it needs, the exploration, and the confirmation of each error.

use super::conflicts::Conflicts;
use super::explore::{Exploration, Explorer};
use super::goal::{Goal, Problem};
use super::invariant::Breach;
use super::layout::Layout;
use super::scope::{Obstacle, Races};
use super::step::{Reductions, Stepper};
use super::trace::Act;
use super::{Doubt, Explored, Verdict, Wishes, bounded, relations, scope};
use crate::Failure;
use crate::gap::Gap;
use crate::input::{Input, Settings};
use smrd_base::sorting;
use smrd_base::source::Error;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::dataflow::Row;
use smrd_datalog::shipped::StateFact;
use smrd_program::syntax::{Dialect, Expr, Order};
use smrd_search::{Flow, Outcome, Prepared, Subject};

/// Two runs of each loop's body hold one whole iteration, wherever the boundary falls.
pub const EXPLORED_BOUND: u32 = 2;

pub struct Attempt<'a> {
    pub input: &'a Input,
    pub goal: &'a Goal,
    pub settings: &'a Settings,
    pub wishes: Wishes<'a>,
    pub races: Races,
    /// The program at `EXPLORED_BOUND`.
    pub subject: &'a Subject,
}

/// What an exploration keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keep {
    /// What a verdict needs.
    Verdict,
    /// Every state and step, with none left out.
    Everything,
}

/// What has become of the problems that the explorer reported.
#[derive(Default)]
struct Confirmations {
    /// The first that a consistent execution has.
    confirmed: Option<Verdict>,
    /// The bound up to which the first other one was looked for.
    unconfirmed_to: Option<u32>,
    errors: Vec<&'static str>,
}

impl<'a> Attempt<'a> {
    pub fn run(&self) -> Result<(Verdict, Explored), Error> {
        let unknown = |gap: Gap| Verdict::Unknown(Doubt::Explorer(gap));
        let layout = match self.layout() {
            Ok(layout) => layout,
            Err(Obstacle::Gap(gap)) => return Ok((unknown(gap), Explored::default())),
            Err(Obstacle::Input(error)) => return Err(error),
        };
        let (mut found, mut confirmations) = (Exploration::default(), Confirmations::default());
        let broken = self.explore(&layout, &mut found, &mut confirmations);
        let explored = self.summary(&found, confirmations.errors);
        let weakens_sc = self.subject.structure.uses(Order::SeqCst) && !scope::can_order_sc(self.subject);
        let is_exact = !weakens_sc && !found.has_guessed;
        let unconfirmed = confirmations.unconfirmed_to.map(|bound| Gap::Unconfirmed { bound, weakens_sc });
        let verdict = match (broken, confirmations.confirmed) {
            (Ok(Some(Breach { name, trace })), _) if is_exact => Verdict::Broken { invariant: name, trace },
            // An error that is confirmed stands, however the exploration ended.
            (_, Some(confirmed)) => confirmed,
            (Err(why), None) => unknown(Gap::GaveUp(why)),
            (Ok(Some(Breach { name, .. })), None) => unknown(Gap::UnsureInvariant { name }),
            (Ok(None), None) => {
                let gap = found.gap.or(unconfirmed).or_else(|| scope::blind_spot(self.goal, &self.subject.structure));
                match gap {
                    Some(gap) => unknown(gap),
                    None if found.has_ended => Verdict::Safe,
                    None => unknown(Gap::NoRunEnds),
                }
            }
        };
        Ok((verdict, explored))
    }

    fn is_exhaustive(&self) -> bool {
        self.wishes.outcomes || self.wishes.invariant.is_some()
    }

    fn layout(&self) -> Result<Layout<'a>, Obstacle> {
        let subject = self.subject;
        if let Some(gap) = scope::lack_of_order(&self.goal.model) {
            return Err(gap.into());
        }
        if subject.program.dialect == Dialect::Source {
            return Err(Gap::CountsBytes.into());
        }
        let observed: Vec<usize> = if self.is_exhaustive() {
            (0..subject.columns.len()).collect()
        } else {
            let header = subject.program.guarantees.iter().chain(&subject.program.constraints);
            let mentioned = self.goal.parts().chain(header.flat_map(Expr::parts));
            mentioned.filter_map(|part| subject.column_of(&part.form)).collect()
        };
        let names: Vec<&str> = observed.iter().map(|column| subject.columns[*column].0.as_str()).collect();
        let boundaries = scope::boundaries(self.input, &self.goal.model, self.settings, &names)?;
        let conflicts = if self.races == Races::Unknown && subject.structure.may_race() {
            Conflicts::of(&self.goal.model).map_err(Gap::GaveUp)?
        } else {
            Conflicts::default()
        };
        Ok(Layout::new(subject, &boundaries, observed, conflicts)?)
    }

    /// Gives the invariant's first failure, if there is one, with a trace to it.
    fn explore(
        &self,
        layout: &Layout<'_>,
        found: &mut Exploration,
        confirmations: &mut Confirmations,
    ) -> Decided<Option<Breach>> {
        let invariant = self.wishes.invariant;
        let prepared = Prepared::new(self.subject, &self.goal.model, invariant.is_some())?;
        let keep = if invariant.is_some() { Keep::Everything } else { Keep::Verdict };
        let mut explorer = self.explorer(layout, &prepared, keep, found);
        explorer.run(&mut |problem, trace| self.confirm(problem, trace, confirmations))?;
        invariant.map_or(Ok(None), |invariant| invariant.check(layout, &prepared, found))
    }

    fn explorer<'e>(
        &'e self,
        layout: &'e Layout<'e>,
        prepared: &'e Prepared<'e>,
        keep: Keep,
        found: &'e mut Exploration,
    ) -> Explorer<'e> {
        let records = keep == Keep::Everything;
        let mut reductions = Reductions::of(self.settings);
        if records {
            reductions = reductions.keeping_every_state();
        }
        let stepper = Stepper::new(layout, prepared, scope::can_order_sc(self.subject), reductions);
        Explorer { stepper, goal: self.goal, records, lists_outcomes: self.wishes.outcomes, found }
    }

    /// Looks for a consistent execution with the problem, at each bound up to what the trace needs.
    fn confirm(&self, problem: Problem, trace: Vec<Act>, so_far: &mut Confirmations) -> Decided<Flow> {
        if let Problem::Fault(fault) = problem {
            so_far.errors.push(fault.kind.as_str());
        }
        if so_far.confirmed.is_some() {
            return Ok(Flow::Continue);
        }
        let highest = EXPLORED_BOUND + self.most_retries(&trace);
        for bound in EXPLORED_BOUND..=highest {
            let deeper = self.input.subject(bound, self.goal.assume_no_ub).map_err(|_| {
                Undecided::Limit(format!("an error needs bound {bound} to confirm, which is over a limit"))
            })?;
            if bounded::confirms(&deeper, self.goal, &self.subject.structure, problem)? {
                so_far.confirmed = Some(Verdict::Unsafe { problem, trace, bound });
                return Ok(if self.is_exhaustive() { Flow::Continue } else { Flow::Stop });
            }
        }
        so_far.unconfirmed_to.get_or_insert(highest);
        Ok(Flow::Continue)
    }

    /// How often the thread that retries most does so.
    fn most_retries(&self, trace: &[Act]) -> u32 {
        let thread = |act: &Act| self.subject.structure[act.event].thread;
        let retries_of = |own: &Act| {
            trace.iter().filter(|act| thread(act) == thread(own)).map(|act| u32::from(act.retries)).sum::<u32>()
        };
        trace.iter().map(retries_of).max().unwrap_or(0)
    }

    fn summary(&self, found: &Exploration, mut errors: Vec<&'static str>) -> Explored {
        let listed = found.outcomes.iter().filter(|_| self.wishes.outcomes);
        let mut outcomes: Vec<Outcome> = listed.map(Outcome::for_show).collect();
        sorting::sort_by(&mut outcomes, Outcome::compare);
        sorting::sort(&mut errors);
        errors.dedup();
        // A gap in what it looks for leaves out no run.
        let blind_spot = scope::blind_spot(self.goal, &self.subject.structure);
        let follows_the_model = matches!(blind_spot, None | Some(Gap::RelationTest));
        let is_complete = found.is_finished && found.gap.is_none() && follows_the_model;
        Explored { states: found.count(), outcomes, errors, is_complete, has_outcome: !found.outcomes.is_empty() }
    }
}

/// The rows of the wanted relations of `facts/states.dl`.
pub fn state_rows(
    input: &Input,
    goal: &Goal,
    settings: &Settings,
    wanted: &[StateFact],
) -> Result<Vec<Vec<Row>>, Failure> {
    if settings.bound != EXPLORED_BOUND {
        return Err(Error::new(format!("states and steps are over the events of --bound {EXPLORED_BOUND}")).into());
    }
    let subject = input.subject(EXPLORED_BOUND, goal.assume_no_ub)?;
    let wishes = Wishes { outcomes: true, ..Wishes::default() };
    let attempt = Attempt { input, goal, settings, wishes, races: Races::Unknown, subject: &subject };
    let layout = attempt.layout().map_err(|obstacle| match obstacle {
        Obstacle::Input(error) => Failure::Input(error),
        Obstacle::Gap(gap) => Failure::from(gap),
    })?;
    let prepared = Prepared::new(&subject, &goal.model, false)?;
    let mut found = Exploration::default();
    attempt.explorer(&layout, &prepared, Keep::Everything, &mut found).run(&mut |_, _| Ok(Flow::Continue))?;
    if let Some(gap) = found.gap {
        return Err(gap.into());
    }
    Ok(wanted.iter().map(|fact| relations::rows(&layout, &found, *fact)).collect())
}
