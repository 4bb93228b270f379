//! Divides a search into tasks. A task is a prefix of decisions, each named by the place of the option that it takes.

use std::sync::atomic::AtomicBool;

use smrd_base::stop::Decided;

use crate::guide::Guide;
use crate::walk::{Below, Walk};

struct Task {
    prefix: Vec<u32>,
    /// Whether it is known to have no decision left to divide it at.
    is_leaf: bool,
}

/// About `target` prefixes that cover the search, in its order. The same in every process.
pub fn divide(guide: Guide<'_>, target: usize) -> Decided<Vec<Vec<u32>>> {
    // A fresh search has seen no cut, so no earlier result can steer the division.
    let (bound_reached, cancelled) = (&[AtomicBool::new(false)], &AtomicBool::new(false));
    let fresh = Guide { bound_reached, cancelled, skips_barren: false, ..guide };
    let mut walk = Walk::new(fresh);
    let mut tasks = vec![Task { prefix: Vec::new(), is_leaf: false }];
    while tasks.len() < target && tasks.iter().any(|task| !task.is_leaf) {
        tasks = deepen(&mut walk, tasks)?;
    }
    Ok(tasks.into_iter().map(|task| task.prefix).collect())
}

/// Replaces each task by one for each option of its next decision.
fn deepen(walk: &mut Walk<'_>, tasks: Vec<Task>) -> Decided<Vec<Task>> {
    let mut deeper = Vec::new();
    for task in tasks {
        if task.is_leaf {
            deeper.push(task);
            continue;
        }
        match walk.probe(&task.prefix)? {
            Below::Nothing => {}
            Below::OneGraph => deeper.push(Task { is_leaf: true, ..task }),
            Below::Decision { options } => {
                for option in 0..options as u32 {
                    deeper.push(Task { prefix: [&task.prefix[..], &[option]].concat(), is_leaf: false });
                }
            }
        }
    }
    Ok(deeper)
}
