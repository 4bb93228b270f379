//! What happens when a function has no answer.
//!
//! A function cannot stop an engine. When the oracle has no answer it records why and yields nothing, as does
//! every later call, so the engine soon runs dry. `guarded` then throws the result away.

use std::cell::{Cell, RefCell};

use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};

thread_local! {
    /// Why the first call with no answer had none.
    static DOUBT: RefCell<Option<Undecided>> = const { RefCell::new(None) };
    static CALLS_LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// Runs an engine, and gives its result only if every function that it called had an answer.
pub fn guarded<T>(evaluate: impl FnOnce() -> T) -> Decided<T> {
    CALLS_LEFT.set(limits::ORACLE_CALLS);
    let result = evaluate();
    match DOUBT.take() {
        Some(why) => Err(why),
        None => Ok(result),
    }
}

/// Makes every later call of this evaluation yield nothing. Only the first reason is kept.
#[cold]
pub fn give_up(why: Undecided) {
    CALLS_LEFT.set(0);
    DOUBT.with_borrow_mut(|doubt| {
        doubt.get_or_insert(why);
    });
}

/// The answer, if there is one. If not, the evaluation is given up.
pub fn answered<T>(answer: Decided<T>) -> Option<T> {
    match answer {
        Ok(value) => Some(value),
        Err(why) => {
            give_up(why);
            None
        }
    }
}

/// Counts one call, and gives whether it may go ahead.
#[inline]
pub fn spend_call() -> bool {
    let Some(left) = CALLS_LEFT.get().checked_sub(1) else {
        let limit = limits::ORACLE_CALLS;
        give_up(Undecided::Limit(format!("the rules made more than {limit} calls in one evaluation")));
        return false;
    };
    CALLS_LEFT.set(left);
    answered(stop::check()).is_some()
}
