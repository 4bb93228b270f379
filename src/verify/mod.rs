//! `smrd verify`: safety for any number of retries, by the finitary operational semantics.
//!
//! The explorer reaches at least what the axioms allow, so its "safe" stands on its own. Its "unsafe" is
//! reported only once the bounded search has found a consistent execution with the same error.

mod bounded;
mod explore;
mod horizon;
mod invariant;
mod layout;
mod memory;
pub mod relations;
mod settle;
mod state;
mod step;
mod symmetry;

pub use explore::Problem;
pub use invariant::Invariant;
pub use step::Act;

use explore::{Exploration, Explorer};
use horizon::Horizons;
use layout::Layout;
use step::Stepper;

use crate::datalog::Model;
use crate::datalog::dataflow::Row;
use crate::input::{Input, Settings};
use crate::loops::check_loops;
use crate::search::{Flow, Outcome, Prepared, Subject};
use crate::source::Error;
use crate::stop::{self, Decided, Undecided};
use crate::syntax::{Claim, Expr, Form, Order, statements};
use crate::text::Text;
use crate::workbench::Failure;

/// Two runs of each loop's body hold one whole iteration, wherever the boundary falls.
const EXPLORED_BOUND: u32 = 2;

pub const COVERED: [&str; 6] =
    ["use-after-free", "double-free", "invalid-free", "invalid-access", "uninitialised-read", "division-by-zero"];

pub enum Verdict {
    Safe,
    /// `bound` is that of the execution which confirms it.
    Unsafe {
        problem: Problem,
        trace: Vec<Act>,
        bound: u32,
    },
    Broken {
        invariant: String,
        trace: Vec<Act>,
    },
    Unknown(String),
}

#[derive(Clone, Copy, Default)]
pub struct Wishes<'a> {
    pub invariant: Option<&'a Invariant>,
    /// Explore everything, and list every outcome and error.
    pub outcomes: bool,
}

pub struct Verification {
    /// What the trace's events belong to.
    pub subject: Subject,
    pub verdict: Verdict,
    pub states: usize,
    /// The assertions that were checked, by index.
    pub assertions: Vec<usize>,
    pub notes: Vec<String>,
    pub outcomes: Vec<Outcome>,
    pub errors: Vec<&'static str>,
}

struct Verifier<'a> {
    input: &'a Input,
    model: &'a Model,
    settings: &'a Settings,
    wishes: Wishes<'a>,
    assume_no_ub: bool,
    forbidden: Vec<(usize, Expr)>,
    found: Exploration,
    errors: Vec<&'static str>,
    notes: Vec<String>,
}

pub fn verify(input: &Input, model: &Model, settings: &Settings, wishes: Wishes<'_>) -> Result<Verification, Error> {
    let mut verifier = Verifier::new(input, model, settings, wishes)?;
    let mut subject = input.subject(EXPLORED_BOUND, verifier.assume_no_ub)?;
    let verdict = match verifier.explore(&subject) {
        Ok(Verdict::Unknown(why)) | Err(Failure::Undecided(Undecided::Limit(why))) => {
            subject = input.subject(settings.bound, verifier.assume_no_ub)?;
            verifier.fall_back(&subject, why)
        }
        Ok(Verdict::Safe) if verifier.needs_axioms(&subject) => verifier.fall_back(&subject, String::new()),
        Ok(verdict) => Ok(verdict),
        Err(Failure::Undecided(why)) => Err(why),
        Err(Failure::Input(error)) => return Err(error),
    };
    let Verifier { forbidden, found, mut errors, notes, .. } = verifier;
    let mut outcomes: Vec<Outcome> = found
        .outcomes
        .iter()
        .filter(|_| wishes.outcomes)
        .map(|outcome| outcome.tidied().unwrap_or_else(|_| outcome.clone()))
        .collect();
    outcomes.sort_by(Outcome::compare);
    errors.sort_unstable();
    errors.dedup();
    let verdict = verdict.unwrap_or_else(|why| Verdict::Unknown(why.to_string()));
    Ok(Verification {
        subject,
        verdict,
        states: found.count(),
        assertions: forbidden.into_iter().map(|own| own.0).collect(),
        notes,
        outcomes,
        errors,
    })
}

/// The rows of the named relations of `facts/states.dl`.
pub fn state_rows(input: &Input, model: &Model, settings: &Settings, names: &[&str]) -> Result<Vec<Vec<Row>>, Failure> {
    if settings.bound != EXPLORED_BOUND {
        return Err(Error::new(format!("states and steps are over the events of --bound {EXPLORED_BOUND}")).into());
    }
    let mut verifier = Verifier::new(input, model, settings, Wishes { invariant: None, outcomes: true })?;
    let subject = input.subject(EXPLORED_BOUND, verifier.assume_no_ub)?;
    let layout = verifier.layout(&subject)?.map_err(Undecided::Limit)?;
    let gap =
        verifier.pass(&layout, &Prepared::new(&subject, model, false)?, true, true, &mut |_, _| Ok(Flow::Continue))?;
    gap.map_or(Ok(()), |why| Err(Undecided::Limit(why)))?;
    Ok(names.iter().map(|name| relations::rows(&layout, &verifier.found, name)).collect())
}

impl<'a> Verifier<'a> {
    fn new(input: &'a Input, model: &'a Model, settings: &'a Settings, wishes: Wishes<'a>) -> Result<Self, Error> {
        let cases = input.cases(settings)?;
        // An assertion that is labelled for other models is not a claim about this one.
        let is_for_model = |labels: &[String]| {
            let named: Vec<&str> = labels.iter().map(|label| Model::shipped_name(label).unwrap_or("smrd")).collect();
            named.is_empty()
                || named.contains(&model.name.as_str())
                || (!settings.models.is_empty() && input.program.assertions.len() == 1)
        };
        let claims =
            input.program.assertions.iter().enumerate().filter(|(_, own)| {
                matches!(own.claim, Claim::Forbid(_) | Claim::Always(_)) && is_for_model(&own.labels)
            });
        let (tested, forbidden): (Vec<_>, Vec<_>) = claims
            .map(|(index, own)| (index, own.claim.witnessed_by()))
            .partition(|(_, condition)| condition.parts().iter().any(|part| matches!(part.form, Form::Related { .. })));
        let mut notes: Vec<String> = Vec::new();
        notes.extend((!tested.is_empty()).then(|| "not covered: assertions about relations".to_owned()));
        let is_over_rc11 = matches!(model.name.as_str(), "smrd" | "rc11z" | "sc");
        notes.extend(
            (!is_over_rc11).then(|| format!("takes only the thread order from {}: memory is RC11's", model.name)),
        );
        let assume_no_ub = cases.iter().any(|case| case.assume_no_ub && case.model.name == model.name);
        Ok(Self {
            input,
            model,
            settings,
            wishes,
            assume_no_ub,
            forbidden,
            found: Exploration::default(),
            errors: Vec::new(),
            notes,
        })
    }

    /// The inner error says why the program cannot be explored.
    fn layout<'s>(&self, subject: &'s Subject) -> Result<Result<Layout<'s>, String>, Failure> {
        if !self.model.forbids_thin_air() {
            return Ok(Err(format!(
                "{} does not make nta acyclic over rf and over po or dp, so its runs have no order to explore",
                self.model.name
            )));
        }
        let (program, mut boundaries) = (&self.input.program, Vec::new());
        let mentioned = self
            .forbidden
            .iter()
            .map(|own| &own.1)
            .chain(&program.guarantees)
            .chain(&program.constraints)
            .flat_map(Expr::parts);
        let observed: Vec<usize> = match self.wishes.outcomes || self.wishes.invariant.is_some() {
            true => (0..subject.columns.len()).collect(),
            false => mentioned.filter_map(|part| subject.column_of(&part.form)).collect(),
        };
        for (check, repeat) in
            check_loops(self.input, self.model, self.settings)?.into_iter().zip(crate::loops::loops_of(self.input))
        {
            let (derived, name) = (check.derived?, format!("loop {} on line {}", check.number, check.line));
            if let Some(condition) = derived.failed().first() {
                return Ok(Err(format!(
                    "{name} is not shown episodic: {}",
                    crate::report::loops::witness(&derived, *condition)
                )));
            }
            let inside: Vec<_> = [&repeat.body, &repeat.guard]
                .into_iter()
                .flat_map(|block| statements(block))
                .map(std::ptr::from_ref)
                .collect();
            let outside = program
                .statements()
                .into_iter()
                .filter(|statement| !inside.contains(&std::ptr::from_ref(*statement)))
                .flat_map(|statement| statement.expressions());
            let used: Vec<&str> = outside
                .filter(|expr| !std::ptr::eq(*expr, &repeat.condition))
                .flat_map(Expr::registers)
                .map(|used| used.0)
                .collect();
            let matters = |register: &str| {
                used.contains(&register) || observed.iter().any(|column| subject.columns[*column].0 == register)
            };
            let boundary = derived.boundary().0;
            if let Some(row) =
                derived.rows::<3>("outlives").iter().find(|row| row[1] == boundary && matters(Text(row[2]).as_str()))
            {
                return Ok(Err(format!(
                    "after {name}, the register {} may hold a value from an iteration that was retried",
                    Text(row[2])
                )));
            }
            boundaries.push(boundary as u32);
        }
        Ok(Layout::new(subject, &boundaries, observed))
    }

    /// One exploration. It gives the reason why it does not cover every run, if there is one.
    fn pass(
        &mut self,
        layout: &Layout<'_>,
        prepared: &Prepared<'_>,
        ordered_sc: bool,
        records: bool,
        report: &mut explore::Report<'_>,
    ) -> Decided<Option<String>> {
        self.found = Exploration::default();
        let stepper = Stepper {
            layout,
            horizons: Horizons::new(layout, prepared, ordered_sc),
            ordered_sc,
            reduce: !records,
            gap: None,
        };
        let mut explorer = Explorer { stepper, forbidden: &self.forbidden, records, found: &mut self.found };
        explorer.run(report)?;
        Ok(explorer.stepper.gap)
    }

    fn explore(&mut self, subject: &Subject) -> Result<Verdict, Failure> {
        let layout = match self.layout(subject)? {
            Ok(layout) => layout,
            Err(why) => return Ok(Verdict::Unknown(why)),
        };
        let prepared = Prepared::new(subject, self.model, self.wishes.invariant.is_some())?;
        let is_exhaustive = self.wishes.outcomes || self.wishes.invariant.is_some();
        let has_sc = subject.structure.uses(Order::SeqCst);
        // With sc only releasing and acquiring, the explorer assumes nothing, so that is tried first.
        if has_sc && !is_exhaustive {
            let mut is_clean = true;
            let mut any_problem = |_, _| {
                is_clean = false;
                Ok(Flow::Stop)
            };
            if self.pass(&layout, &prepared, false, false, &mut any_problem)?.is_none() && is_clean {
                return Ok(Verdict::Safe);
            }
        }
        let (input, model, forbidden) = (self.input, self.model, self.forbidden.clone());
        let (assume_no_ub, mut confirmed, mut unconfirmed, mut errors) = (self.assume_no_ub, None, None, Vec::new());
        let mut confirm = |problem: Problem, trace: Vec<Act>| {
            errors.extend(if let Problem::Flaw(flaw) = problem { Some(flaw.0) } else { None });
            let retries = |thread: i32| {
                trace
                    .iter()
                    .filter(|act| subject.structure[act.event].thread == thread)
                    .map(|act| u32::from(act.retries))
                    .sum::<u32>()
            };
            let bound = EXPLORED_BOUND
                + trace.iter().map(|act| retries(subject.structure[act.event].thread)).max().unwrap_or(0);
            for bound in (EXPLORED_BOUND..=bound).take_while(|_| confirmed.is_none()).collect::<Vec<_>>() {
                let deeper = input.subject(bound, assume_no_ub).map_err(|_| {
                    Undecided::Limit(format!("an error needs bound {bound} to confirm, which is over a limit"))
                })?;
                if bounded::confirms(&deeper, model, &subject.structure, problem, &forbidden)? {
                    confirmed = Some(Verdict::Unsafe { problem, trace, bound });
                    return Ok(if is_exhaustive { Flow::Continue } else { Flow::Stop });
                }
            }
            unconfirmed.get_or_insert(format!(
                "the explorer reaches an error that no consistent execution up to bound {bound} has, perhaps in a run that never ends"
            ));
            Ok(Flow::Continue)
        };
        let gap = self.pass(&layout, &prepared, true, self.wishes.invariant.is_some(), &mut confirm)?;
        self.errors = errors;
        if let Some((invariant, trace)) =
            self.wishes.invariant.map(|own| own.check(&layout, &prepared, &self.found)).transpose()?.flatten()
        {
            return Ok(Verdict::Broken { invariant, trace });
        }
        let verdict = confirmed.or(gap.or(unconfirmed).map(Verdict::Unknown)).unwrap_or(Verdict::Safe);
        if has_sc && matches!(verdict, Verdict::Safe) && !subject.structure.loops.is_empty() {
            self.notes.push(
                "assumes that sc events are ordered as they run, which is a little stronger than RC11's psc".to_owned(),
            );
        }
        Ok(verdict)
    }

    /// Whether the explorer's "safe" leaves something that the axioms can add: races, or psc where nothing loops.
    fn needs_axioms(&self, subject: &Subject) -> bool {
        let has = |order: Order| subject.structure.uses(order);
        let asks_for_ub =
            self.forbidden.iter().flat_map(|own| own.1.parts()).any(|part| matches!(part.form, Form::Undefined));
        (asks_for_ub && has(Order::NonAtomic)) || (has(Order::SeqCst) && subject.structure.loops.is_empty())
    }

    /// The bounded search, which is complete if nothing loops. `why` is empty if the explorer found all safe.
    fn fall_back(&mut self, subject: &Subject, why: String) -> Decided<Verdict> {
        stop::check()?;
        let bound = subject.options.bound;
        Ok(match bounded::search(subject, self.model, &self.forbidden)? {
            Some((problem, trace)) => Verdict::Unsafe { problem, trace, bound },
            None if subject.structure.loops.is_empty() && (why.is_empty() || self.wishes.invariant.is_none()) => {
                self.notes.extend(
                    (!why.is_empty())
                        .then(|| format!("decided by the axioms, since the program has no loop and {why}")),
                );
                Verdict::Safe
            }
            None if why.is_empty() => Verdict::Unknown(format!(
                "`ub` includes data races, which were looked for only at bound {bound}; nothing else goes wrong for any number of retries"
            )),
            None => Verdict::Unknown(format!("{why}; the bounded search finds no error at bound {bound}")),
        })
    }
}
