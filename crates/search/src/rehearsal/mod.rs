//! Whether the reads that wait can be served at all. The walk asks this before it guesses what one will return.
//!
//! The first write in `nta` that ends a wait depends on no read that waits, and only on reads of earlier writes. So a
//! *rehearsal* works out what can be written at all, in rounds. It runs each thread with several values for its *blocked*
//! reads, and lets the others return what is on offer. What the thread may write in all those runs is on offer too, and may
//! free a read. If one stays blocked, no execution has the graph. `docs/models.md` has the argument.

mod case;
mod depth;
mod doubt;
mod expected;
mod inputs;
mod numbers;
mod offers;
mod range;
mod reading;
mod registers;
mod rounds;
mod run;
mod tries;

use smrd_program::events::EventId;

pub use self::expected::Expected;
pub use self::inputs::PastRuns;
pub use self::numbers::Numbers;
pub use self::range::Range;
use self::rounds::{Ending, Rehearsal, Until};
use crate::graph::Graph;
use crate::guide::Guide;

/// Whether some pending read can only be served by writes that would come out of thin air. None may have a write still to look
/// at, here and above.
pub fn waits_in_vain(guide: &Guide<'_>, graph: &Graph<'_>, past: &mut PastRuns) -> bool {
    let Some(trials) = guide.rehearsed_trials() else { return false };
    Rehearsal::new(guide, graph, trials).run(Until::AllAreServed, past) == Ending::LeavesARead
}

/// What the pending reads can return. It has no numbers for them if they wait in vain.
pub fn expected(guide: &Guide<'_>, graph: &Graph<'_>, past: &mut PastRuns) -> Expected {
    let Some(trials) = guide.rehearsed_trials() else { return Expected::default() };
    let mut rehearsal = Rehearsal::new(guide, graph, trials);
    let ending = rehearsal.run(Until::NothingIsAdded, past);
    let with_values = |&read: &EventId| match ending {
        Ending::LeavesARead => Some((read, Numbers::none())),
        Ending::HasAllOffers => Some((read, rehearsal.offered_to(read))),
        Ending::MayServeAll => None,
    };
    Expected(graph.pending.iter().filter_map(with_values).collect())
}
