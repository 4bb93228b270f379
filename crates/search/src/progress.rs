//! A count of the candidates that this process has built.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A worker adds to the shared count only once in this many candidates, since all cores write to it.
const BATCH: u64 = 64;

static CANDIDATES: AtomicU64 = AtomicU64::new(0);

/// About how many candidates this process has built, for a progress display.
pub fn candidates_seen() -> u64 {
    CANDIDATES.load(Relaxed)
}

pub fn count_progress(more: u64) {
    CANDIDATES.fetch_add(more, Relaxed);
}

/// One worker's part of the count.
#[derive(Default)]
pub struct Progress {
    seen: u64,
}

impl Progress {
    #[inline]
    pub fn count_one(&mut self) {
        self.seen += 1;
        if self.seen.is_multiple_of(BATCH) {
            count_progress(BATCH);
        }
    }
}
