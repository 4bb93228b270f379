//! All that a run has asked of its rehearsal. Another with the same answers may take its result, and most have them.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use smrd_program::events::EventId;

use super::doubt::Doubt;
use super::numbers::Numbers;
use super::reading::Source;
use super::rounds::Rehearsal;
use super::run::{Ran, Run, Stop};
use super::tries::Try;

/// The results that are kept for one beginning.
const KEPT_ALIKE: usize = 8;
const KEPT_BEGINNINGS: usize = 4096;

#[derive(Default)]
pub struct Inputs {
    /// Events of the graph.
    pub values: Vec<(EventId, Option<i64>)>,
    pub sources: Vec<(Source, Numbers)>,
}

impl Inputs {
    fn are_those_of(&self, rehearsal: &Rehearsal<'_>, first: EventId) -> bool {
        self.values.iter().all(|(event, value)| rehearsal.graph[*event].value == *value)
            && self.sources.iter().all(|(source, values)| rehearsal.readable(first, *source) == *values)
    }
}

/// The runs of one walk so far, the latest first.
#[derive(Default)]
pub struct PastRuns(FxHashMap<(EventId, Try), Vec<Rc<Ran>>>);

impl PastRuns {
    /// What a new run would give, or one that has gone further.
    pub(super) fn run(&mut self, rehearsal: &Rehearsal<'_>, first: EventId, tried: Try, doubt: &Doubt) -> Rc<Ran> {
        if self.0.len() > KEPT_BEGINNINGS {
            self.0.clear();
        }
        let alike = self.0.entry((first, tried.clone())).or_default();
        let went_far_enough = |ran: &Ran| ran.stop != Some(Stop::Enough) || doubt.outlasts(&ran.offers);
        match alike.iter().position(|ran| went_far_enough(ran) && ran.inputs.are_those_of(rehearsal, first)) {
            Some(place) => alike[..=place].rotate_right(1),
            None => {
                alike.truncate(KEPT_ALIKE - 1);
                alike.insert(0, Rc::new(Run::result(rehearsal, first, &tried, doubt)));
            }
        }
        alike[0].clone()
    }
}
