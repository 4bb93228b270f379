//! States that differ by swapping two threads, with their own globals and blocks, are one.

use std::borrow::Cow;

use super::layout::Layout;
use super::memory::{Content, Mark};
use super::state::{Block, State, Thread};
use smrd_program::events::{EventId, Kind};
use smrd_search::Swap;

/// The swaps of neighbouring threads that no step and no condition can tell from the identity.
pub fn swaps(layout: &Layout<'_>, lists_outcomes: bool) -> Vec<Swap> {
    let forks = layout.structure.events.iter().filter(|event| event.kind == Kind::Fork);
    let pairs = forks.flat_map(|fork| fork.children.windows(2));
    let mut swaps: Vec<Swap> = pairs.filter_map(|pair| Swap::between(layout.subject, [pair[0], pair[1]])).collect();
    // An outcome that holds a moved address would stand for its image too, which would then not be listed.
    swaps.retain(|swap| keeps_steps(swap, layout) && !(lists_outcomes && swap.escapes(layout.structure)));
    swaps
}

/// What comes before the fork has run once the threads have started, so it need not be symmetric.
fn keeps_steps(swap: &Swap, layout: &Layout<'_>) -> bool {
    let structure = layout.structure;
    let fork = structure[swap.starts[0]].previous.unwrap_or(0);
    let later: Vec<EventId> = structure.ids().filter(|id| !structure.precedes(*id, fork)).collect();
    let reset = |id: EventId| layout.resets.get(&id).map(|reset| reset.target);
    swap.is_symmetry(layout.subject, &later, &layout.observables())
        && later.iter().all(|id| reset(*id).map(|target| swap.event(target)) == reset(swap.event(*id)))
        && layout.lasting.iter().all(|read| swap.event(*read) == *read)
}

/// The fingerprint of a state that stands for this one: the same, or one with some threads swapped.
pub fn fingerprint(layout: &Layout<'_>, swaps: &[Swap], state: &State) -> u128 {
    let (mut image, mut fingerprint) = (Cow::Borrowed(state), state.fingerprint());
    // Merges and deferred checks name events, and are not swapped.
    if state.threads.iter().any(|thread| thread.merges != 0 || !thread.deferred.is_empty()) {
        return fingerprint;
    }
    // A bubble sort of the threads, by their progress and then by the fingerprint.
    for _ in 0..=swaps.len() {
        let mut has_swapped = false;
        for swap in swaps.iter().filter(|swap| is_forked(swap, layout, state)) {
            let [first, second] = progress(swap, &image);
            if first < second {
                continue;
            }
            let other = apply(swap, layout, &image);
            let own = other.fingerprint();
            if first > second || own < fingerprint {
                (image, fingerprint, has_swapped) = (Cow::Owned(other), own, true);
            }
        }
        if !has_swapped {
            break;
        }
    }
    fingerprint
}

fn apply(swap: &Swap, layout: &Layout<'_>, state: &State) -> State {
    let cells: Vec<usize> = layout.addresses.iter().map(|address| layout.cell_at[&swap.value(*address)]).collect();
    let mut image = state.clone();
    let mark = |own: Mark| Mark { event: swap.event(own.event), cell: cells[own.cell] };
    image.marks.rename(mark);
    image.each_view(|view| {
        view.stamps = cells.iter().map(|cell| view.stamps[*cell]).collect();
        view.marks.rename(mark);
    });
    for (cell, other) in cells.iter().copied().enumerate().filter(|(cell, other)| cell < other) {
        image.memory.cells.swap(cell, other);
    }
    for message in image.memory.cells.iter_mut().flatten().flat_map(|stamp| &mut stamp.messages) {
        message.site = message.site.map(|site| swap.event(site));
        if let Content::Value(value) = &mut message.content {
            *value = swap.value(*value);
        }
    }
    image.memory.tidy();
    for (block, base) in image.blocks.iter_mut().zip(&layout.blocks) {
        let Some(other) = layout.blocks.iter().position(|other| *other == swap.value(*base)) else { continue };
        *block = match state.blocks[other] {
            Block::Freed { cells, by } => Block::Freed { cells, by: swap.event(by) },
            status => status,
        };
    }
    for (read, value) in &mut image.values {
        (*read, *value) = (swap.event(*read), swap.value(*value));
    }
    image.values.sort_unstable();
    for thread in &mut image.threads {
        apply_to_thread(swap, thread, &cells);
    }
    image.threads.sort_by_key(|thread| thread.at);
    image
}

/// `cells` has the image of each cell.
fn apply_to_thread(swap: &Swap, thread: &mut Thread, cells: &[usize]) {
    thread.at = swap.event(thread.at);
    thread.tip = swap.event(thread.tip);
    for (cell, _) in &mut thread.views.heads {
        *cell = cells[*cell];
    }
    thread.views.heads.sort_unstable();
    for carried in &mut thread.carried {
        carried.before = swap.event(carried.before);
    }
    for done in &mut thread.ahead {
        done.event = swap.event(done.event);
        done.address = done.address.map(|address| swap.value(address));
        done.value = done.value.map(|value| swap.value(value));
        done.cell = done.cell.map(|cell| cells[cell]);
        done.error = done.error.map(|(kind, other)| (kind, swap.event(other)));
    }
}

/// How far each of the two threads has come. One that has ended is furthest.
fn progress(swap: &Swap, state: &State) -> [EventId; 2] {
    swap.starts.map(|start| {
        let running = state.threads.iter().find(|thread| (start..start + swap.length).contains(&thread.at));
        running.map_or(swap.length, |thread| thread.at - start)
    })
}

fn is_forked(swap: &Swap, layout: &Layout<'_>, state: &State) -> bool {
    state.threads.iter().any(|thread| Some(thread.at) == layout.structure[swap.starts[0]].previous)
}
