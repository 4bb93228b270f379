//! Work on many threads whose results are taken in order, so that the number of threads never shows.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Whether the one who takes results wants more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Stop,
}

/// Hands results to `take` in the order of their indices.
struct Queue<R, T> {
    /// The results that wait for an earlier one.
    waiting: BTreeMap<usize, R>,
    /// The index to hand over next, until `take` says stop.
    due: Option<usize>,
    take: T,
}

impl<R, T: FnMut(R) -> Flow> Queue<R, T> {
    fn add(&mut self, index: usize, result: R) -> Flow {
        self.waiting.insert(index, result);
        while let Some(due) = self.due {
            let Some(result) = self.waiting.remove(&due) else { return Flow::Continue };
            self.due = match (self.take)(result) {
                Flow::Continue => Some(due + 1),
                Flow::Stop => None,
            };
        }
        Flow::Stop
    }
}

/// Does `work` for each index on the pool's threads, and gives the results to `take` in order.
pub fn in_order<W, R: Send>(
    count: usize,
    worker: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, usize) -> R + Sync,
    take: impl FnMut(R) -> Flow + Send,
) {
    let next = AtomicUsize::new(0);
    let queue = Mutex::new(Queue { waiting: BTreeMap::new(), due: Some(0), take });
    let serve = || {
        // A thread that gets no index makes no worker.
        let mut own = None;
        loop {
            let index = next.fetch_add(1, Relaxed);
            if index >= count {
                return;
            }
            let result = work(own.get_or_insert_with(&worker), index);
            let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
            if queue.add(index, result) == Flow::Stop {
                next.store(count, Relaxed);
            }
        }
    };
    rayon_core::in_place_scope(|scope| {
        // This thread serves too.
        for _ in 1..rayon_core::current_num_threads().min(count) {
            scope.spawn(|_| serve());
        }
        serve();
    });
}
