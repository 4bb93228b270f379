//! Giving up. A time-out, an interrupt, a limit or a z3 `unknown` is never a verdict.

use std::fmt;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

/// Why an analysis has no verdict.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Undecided {
    TimedOut,
    Interrupted,
    SolverUnknown,
    PeerLost,
    TooManyRows,
    /// The bound or a wait leaves no execution, so that any claim would hold for want of one.
    NoRunEnds,
    /// A verdict turns on an arm that is not unfolded.
    NeedsAllPaths,
    /// A proof has left out iterations whose writes prove to be read.
    DraftIsRead,
    Limit(String),
}

pub type Decided<T> = Result<T, Undecided>;

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TimedOut => f.write_str("the time-out was reached"),
            Self::Interrupted => f.write_str("interrupted"),
            Self::SolverUnknown => f.write_str("z3 could not decide a predicate"),
            Self::PeerLost => f.write_str("a peer of the cluster was lost"),
            Self::TooManyRows => write!(f, "the relations are over the limit of {} rows", crate::limits::ROWS),
            Self::NoRunEnds => f.write_str("no run of the program ends within the bound"),
            Self::NeedsAllPaths => write!(
                f,
                "a dependency turns on paths that no execution takes, and with those there are over {} events",
                crate::limits::EVENTS
            ),
            Self::DraftIsRead => f.write_str("a thread reads what another wrote in an iteration that was left out"),
            Self::Limit(what) => write!(f, "{what}"),
        }
    }
}

const RUNNING: u8 = 0;
const TIMED_OUT: u8 = 1;
const INTERRUPTED: u8 = 2;
const PEER_LOST: u8 = 3;
const OUT_OF_MEMORY: u8 = 4;

static STATE: AtomicU8 = AtomicU8::new(RUNNING);
/// The reason in words, where that is `OUT_OF_MEMORY`.
static BLAME: Mutex<String> = Mutex::new(String::new());

/// The first reason to stop is the one that is reported.
fn stop(state: u8) {
    _ = STATE.compare_exchange(RUNNING, state, Ordering::Relaxed, Ordering::Relaxed);
}

pub fn time_out() {
    stop(TIMED_OUT);
}

pub fn interrupt() {
    stop(INTERRUPTED);
}

pub fn lose_peer() {
    stop(PEER_LOST);
}

pub(crate) fn run_out_of_memory(blame: String) {
    if check().is_ok() {
        *BLAME.lock().unwrap_or_else(PoisonError::into_inner) = blame;
        stop(OUT_OF_MEMORY);
    }
}

/// Lets work go on after an interrupt, or after work that spent the memory budget has ended, as a prompt does.
pub fn resume() {
    for state in [INTERRUPTED, OUT_OF_MEMORY] {
        _ = STATE.compare_exchange(state, RUNNING, Ordering::Relaxed, Ordering::Relaxed);
    }
}

/// Every long loop calls this.
#[inline]
pub fn check() -> Decided<()> {
    match STATE.load(Ordering::Relaxed) {
        RUNNING => Ok(()),
        state => Err(reason(state)),
    }
}

#[cold]
fn reason(state: u8) -> Undecided {
    match state {
        TIMED_OUT => Undecided::TimedOut,
        INTERRUPTED => Undecided::Interrupted,
        OUT_OF_MEMORY => Undecided::Limit(BLAME.lock().unwrap_or_else(PoisonError::into_inner).clone()),
        _ => Undecided::PeerLost,
    }
}
