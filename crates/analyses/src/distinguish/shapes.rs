//! Lists the programs of a size with no order, fence or dependency, up to symmetry.

use std::collections::BTreeSet;

use super::sketch::{Kind, Operation, Sketch};

/// Those in which each location is written and is shared, and no thread is cut off from the others. The plainest come first.
pub fn shapes(accesses: usize) -> Vec<Sketch> {
    let mut found = BTreeSet::new();
    grow(&mut Sketch { threads: vec![Vec::new()] }, accesses, &mut found);
    let mut shapes: Vec<Sketch> = found.into_iter().collect();
    // With fewer operations a shape has more exchanges.
    shapes.sort_by_key(|shape| (usize::MAX - shape.operations().count(), shape.threads.len(), shape.threads[0].len()));
    shapes
}

/// Adds so many accesses to the last thread or to new ones. No thread is longer than the one before it.
fn grow(sketch: &mut Sketch, accesses: usize, found: &mut BTreeSet<Sketch>) {
    if accesses == 0 {
        if is_connected(sketch) && (0..sketch.locations()).all(|location| is_shared(sketch, location)) {
            found.insert(sketch.canonical());
        }
        return;
    }
    let last = sketch.threads.len() - 1;
    if last == 0 || sketch.threads[last].len() < sketch.threads[last - 1].len() {
        for kind in Kind::ALL.into_iter().filter(|kind| kind.accesses() <= accesses) {
            for location in 0..=sketch.locations() {
                sketch.threads[last].push(Operation::new(kind, location));
                grow(sketch, accesses - kind.accesses(), found);
                sketch.threads[last].pop();
            }
        }
    }
    if !sketch.threads[last].is_empty() {
        sketch.threads.push(Vec::new());
        grow(sketch, accesses, found);
        sketch.threads.pop();
    }
}

fn uses(thread: &[Operation], location: usize) -> bool {
    thread.iter().any(|operation| operation.location == location)
}

fn is_shared(sketch: &Sketch, location: usize) -> bool {
    sketch.writes_to(location) > 0 && sketch.threads.iter().filter(|thread| uses(thread, location)).count() > 1
}

fn is_connected(sketch: &Sketch) -> bool {
    let mut reached = vec![&sketch.threads[0]];
    let mut others: Vec<&Vec<Operation>> = sketch.threads[1..].iter().collect();
    while let Some(thread) = reached.pop() {
        reached.extend(others.extract_if(.., |other| thread.iter().any(|operation| uses(other, operation.location))));
    }
    others.is_empty()
}
