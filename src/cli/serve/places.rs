//! A limit on how much goes on at once.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

pub struct Places {
    free: Mutex<usize>,
    freed: Condvar,
}

/// It is free again when this is dropped.
pub struct Place<'a>(&'a Places);

impl Places {
    pub const fn new(count: usize) -> Self {
        Self { free: Mutex::new(count), freed: Condvar::new() }
    }

    /// `None` if none is free after this long.
    pub fn take(&self, patience: Duration) -> Option<Place<'_>> {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.freed.wait_timeout_while(free, patience, |free| *free == 0);
        let (mut free, _) = waited.unwrap_or_else(PoisonError::into_inner);
        *free = free.checked_sub(1)?;
        Some(Place(self))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}
