//! What long work is doing, for the progress line and to blame when memory runs out.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each with the number of its `Activity`. The last is the most recent.
static CURRENT: Mutex<Vec<(u64, String)>> = Mutex::new(Vec::new());

fn current() -> MutexGuard<'static, Vec<(u64, String)>> {
    CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lasts until it is dropped. It costs nothing until it is first described.
#[derive(Default)]
pub struct Activity(Option<u64>);

impl Activity {
    /// `doing` reads on from "while", as "deriving `po`" does.
    pub fn describe(&mut self, doing: String) {
        let mut all = current();
        let unused = || all.iter().map(|(number, _)| number + 1).max().unwrap_or(0);
        let own = *self.0.get_or_insert_with(unused);
        all.retain(|(number, _)| *number != own);
        all.push((own, doing));
    }
}

impl Drop for Activity {
    fn drop(&mut self) {
        if let Some(own) = self.0 {
            current().retain(|(number, _)| *number != own);
        }
    }
}

/// The activity that was described last, of those that go on.
pub fn latest() -> Option<String> {
    current().last().map(|(_, doing)| doing.clone())
}
