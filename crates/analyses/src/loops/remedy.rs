//! A fence that would order a loop's iterations, found by trying each place in the loop.

use super::{LoopCheck, ORDER_CONDITION, check_loop, loops_of, subject_for};
use crate::input::{Input, Settings};
use crate::orders::{new_fence, replaced};
use smrd_base::limits;
use smrd_base::sorting;
use smrd_program::syntax::Order;
use smrd_search::Model;

/// A fence before the statement that starts at `offset`.
#[derive(Clone, Copy)]
pub struct Remedy {
    pub order: Order,
    pub offset: usize,
}

/// The first place, and the weakest fence there, with which the loop meets the condition on order and loses no other.
pub fn remedy(input: &Input, model: &Model, settings: &Settings, check: &LoopCheck) -> Option<Remedy> {
    let derived = check.derived.as_ref().ok()?;
    let failed = derived.failed();
    if !failed.contains(&ORDER_CONDITION) {
        return None;
    }
    let place = check.number as usize - 1;
    let helps = |remedy: Remedy| {
        let fence = (remedy.offset..remedy.offset, new_fence(input, remedy.offset, remedy.order));
        let text = replaced(&input.source.text, std::iter::once(fence));
        let fenced = input.edited(&text).ok()?;
        let repeat = *loops_of(&fenced).get(place)?;
        let subject = subject_for(&fenced, repeat, settings).ok()?;
        if subject.structure.events.len() > limits::EVENTS_FOR_A_REMEDY {
            return None;
        }
        let left = check_loop(&subject, repeat, model, derived.set.clone()).ok()?.failed();
        Some(left.iter().all(|condition| *condition != ORDER_CONDITION && failed.contains(condition)))
    };
    let span = &input.program.loops[place];
    let mut offsets = input.program.gaps.clone();
    offsets.retain(|offset| span.start < *offset && *offset < span.end);
    sorting::sort(&mut offsets);
    offsets.dedup();
    for offset in offsets.into_iter().take(limits::PLACES_FOR_A_REMEDY) {
        let strongest = Remedy { order: Order::ReleaseAcquire, offset };
        if helps(strongest)? {
            let mut weaker = [Order::Release, Order::Acquire].map(|order| Remedy { order, offset }).into_iter();
            return Some(weaker.find(|remedy| helps(*remedy) == Some(true)).unwrap_or(strongest));
        }
    }
    None
}
