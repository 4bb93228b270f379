//! Asks the models about sketches, each by way of its text and the search of `check`.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::features::Features;
use super::frontier::{Point, least_differences, least_differences_of_all};
use super::sketch::{Aspect, Kind, Sketch};
use super::text::{Language, location_name, register_name};
use crate::input::{Input, Reduction, Settings};
use smrd_base::source::Source;
use smrd_base::stop::{Decided, Undecided};
use smrd_search::{Inquiry, Model, Subject, Summary, summarise};

const DEPENDENCIES: [Aspect; 5] = [Aspect::FalseData, Aspect::Data, Aspect::Address, Aspect::Test, Aspect::Guard];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Difference {
    /// The first model allows the sketch's outcome, and the second forbids it.
    Outcome,
    /// Both allow it. The first has an error there, and the second has none anywhere.
    Error,
}

pub struct Trials<'a> {
    settings: &'a Settings,
    first: &'a Model,
    second: &'a Model,
    interleaving: &'a Model,
    /// Whether the second model has an error, by the text of each program of this shape that has been asked about.
    has_errors: FxHashMap<String, bool>,
    /// How many searches have run.
    pub count: u64,
}

impl<'a> Trials<'a> {
    pub fn new(settings: &'a Settings, [first, second, interleaving]: [&'a Model; 3]) -> Self {
        Self { settings, first, second, interleaving, has_errors: FxHashMap::default(), count: 0 }
    }

    /// The sketches of this shape that show such a difference, and cannot be made weaker.
    pub fn differences(&mut self, shape: &Sketch, kind: Difference) -> Decided<BTreeSet<Sketch>> {
        self.has_errors.clear();
        let search =
            if self.settings.uses(Reduction::Monotonicity) { least_differences } else { least_differences_of_all };
        let (targets, left_out): (_, &[Aspect]) = match kind {
            Difference::Outcome => (self.open_outcomes(shape)?, &[]),
            // With another value in another run, a guard might let a different write through.
            Difference::Error => (self.runs_with_a_plain_location(shape)?, &[Aspect::Data]),
        };
        let mut found = BTreeSet::new();
        let trials = std::cell::RefCell::new(self);
        for target in targets {
            let features = Features::of(&target, left_out);
            let mut first = |point: Point| trials.borrow_mut().first_allows(&features.sketch(point), kind);
            let mut second = |point: Point| trials.borrow_mut().second_allows(&features.sketch(point), kind);
            let points = search(&features.closures(), &mut first, &mut second)?;
            found.extend(points.into_iter().map(|point| features.sketch(point).canonical()));
        }
        Ok(found)
    }

    /// Whether the sketch shows the difference with one access less too.
    pub fn is_reducible(&mut self, sketch: &Sketch, kind: Difference) -> Decided<bool> {
        for smaller in sketch.reductions() {
            if smaller.threads.len() > 1 && self.first_allows(&smaller, kind)? && !self.second_allows(&smaller, kind)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn first_allows(&mut self, sketch: &Sketch, kind: Difference) -> Decided<bool> {
        let outcome = Language::Lit.condition(sketch);
        Ok(match kind {
            Difference::Outcome => self.reaches(self.first, sketch, &outcome)?,
            Difference::Error => {
                self.reaches(self.first, sketch, &format!("{outcome} && ub"))?
                    && self.reaches(self.second, sketch, &outcome)?
            }
        })
    }

    fn second_allows(&mut self, sketch: &Sketch, kind: Difference) -> Decided<bool> {
        if kind == Difference::Outcome {
            return self.reaches(self.second, sketch, &Language::Lit.condition(sketch));
        }
        let text = Language::Lit.program(sketch);
        if let Some(known) = self.has_errors.get(&text) {
            return Ok(*known);
        }
        let has_error = self.reaches(self.second, sketch, "ub")?;
        self.has_errors.insert(text, has_error);
        Ok(has_error)
    }

    /// The outcomes that the first model allows. One is left out if an interleaving gives it, and the second model allows
    /// it with every order and fence: no dependency is taken to rule out an interleaving.
    fn open_outcomes(&mut self, shape: &Sketch) -> Decided<BTreeSet<Sketch>> {
        let mut open = self.outcomes(self.first, shape, shape)?;
        if self.settings.uses(Reduction::Monotonicity) {
            let strongest = Features::of(shape, &DEPENDENCIES).sketch(Point::MAX);
            let (kept, interleaved) =
                (self.outcomes(self.second, &strongest, shape)?, self.outcomes(self.interleaving, shape, shape)?);
            open.retain(|outcome| !kept.contains(outcome) || !interleaved.contains(outcome));
        }
        Ok(open)
    }

    /// For each location that no exchange touches: the shape with that one plain, and what its reads can then return.
    fn runs_with_a_plain_location(&mut self, shape: &Sketch) -> Decided<BTreeSet<Sketch>> {
        let mut runs = BTreeSet::new();
        for location in 0..shape.locations() {
            let mut plain = shape.clone();
            for operation in plain.operations_mut() {
                operation.is_plain = operation.location == location;
            }
            if plain.operations().any(|operation| operation.is_plain && operation.kind == Kind::Exchange) {
                continue;
            }
            for mut run in self.outcomes(self.first, &plain, &plain)? {
                for operation in run.operations_mut() {
                    operation.is_last = false;
                }
                runs.insert(run.canonical());
            }
        }
        Ok(runs)
    }

    /// The bare sketch with each outcome that the model gives the other, which may be stronger.
    fn outcomes(&mut self, model: &Model, sketch: &Sketch, bare: &Sketch) -> Decided<BTreeSet<Sketch>> {
        let (subject, summary) = self.search(model, sketch, "false")?;
        summary.is_exhaustive(&subject)?;
        let mut outcomes = BTreeSet::new();
        for observation in summary.observations.keys() {
            let value_of = |name: &str| {
                let column = subject.columns.iter().position(|(own, _)| own == name)?;
                u8::try_from(observation.outcome.values[column].as_constant()?).ok()
            };
            let mut outcome = bare.clone();
            for (thread, operations) in outcome.threads.iter_mut().enumerate() {
                for (index, operation) in operations.iter_mut().enumerate() {
                    if operation.kind.reads() {
                        operation.seen = value_of(&register_name(bare, thread, index)).unwrap_or_default();
                    }
                    operation.is_last = operation.kind.writes()
                        && value_of(location_name(operation.location)) == Some(operation.stored);
                }
            }
            outcomes.insert(outcome.canonical());
        }
        Ok(outcomes)
    }

    fn reaches(&mut self, model: &Model, sketch: &Sketch, condition: &str) -> Decided<bool> {
        let (subject, summary) = self.search(model, sketch, condition)?;
        summary.meets(&subject, 0)
    }

    /// It ends at the first execution that meets the condition.
    fn search(&mut self, model: &Model, sketch: &Sketch, condition: &str) -> Decided<(Subject, Summary)> {
        self.count += 1;
        let text = format!("{}allow ({condition})\n", Language::Lit.program(sketch));
        let refused = |error: smrd_base::source::Error| Undecided::Limit(error.to_string());
        let input = Input::parse(Arc::new(Source::new("sketch.lit", &text))).map_err(refused)?;
        let subject = input.subject(self.settings.bound, false).map_err(refused)?;
        let conditions = [input.program.assertions[0].claim.witnessed_by()];
        let inquiry =
            Inquiry { divides: false, looks_beyond: false, stop_at: Some(0), ..self.settings.inquiry(&conditions) };
        let summary = summarise(&subject, model, &inquiry);
        Ok((subject, summary))
    }
}
