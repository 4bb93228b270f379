//! Giving up. A time-out, an interrupt, a limit or a z3 `unknown` is never a verdict.

use std::fmt;
use std::sync::atomic::{AtomicU8, Ordering};

/// Why an analysis has no verdict.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Undecided {
    TimedOut,
    Interrupted,
    SolverUnknown,
    Limit(String),
}

pub type Decided<T> = Result<T, Undecided>;

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TimedOut => f.write_str("the time-out was reached"),
            Self::Interrupted => f.write_str("interrupted"),
            Self::SolverUnknown => f.write_str("z3 could not decide a predicate"),
            Self::Limit(what) => write!(f, "{what}"),
        }
    }
}

const RUNNING: u8 = 0;
const TIMED_OUT: u8 = 1;
const INTERRUPTED: u8 = 2;

static STATE: AtomicU8 = AtomicU8::new(RUNNING);

pub fn time_out() {
    STATE.store(TIMED_OUT, Ordering::Relaxed);
}

/// Asks all work to stop, and returns whether an interrupt had asked before.
pub fn interrupt() -> bool {
    STATE.swap(INTERRUPTED, Ordering::Relaxed) == INTERRUPTED
}

/// Lets work go on after an interrupt, as a prompt does.
pub fn resume() {
    STATE.store(RUNNING, Ordering::Relaxed);
}

/// Every long loop calls this.
#[inline]
pub fn check() -> Decided<()> {
    match STATE.load(Ordering::Relaxed) {
        RUNNING => Ok(()),
        TIMED_OUT => Err(Undecided::TimedOut),
        _ => Err(Undecided::Interrupted),
    }
}
