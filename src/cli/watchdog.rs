//! Tells the work to stop at a time-out, on Ctrl-C or past the memory budget, and ends the process if it does not.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::output;
use smrd_base::stop::{self, Undecided};
use smrd_base::{limits, memory};

/// Between two looks at the clock and at the memory.
const PAUSE: Duration = Duration::from_millis(10);

/// Prints what the command has established, and ends the process. It returns only if the work has ended after all.
type Abandon = Box<dyn Fn(&Undecided) + Send + Sync>;

static ABANDON: OnceLock<Abandon> = OnceLock::new();

/// For a command that has more to say of abandoned work than that it is undecided.
pub fn abandon_by(abandon: Abandon) {
    _ = ABANDON.set(abandon);
}

pub fn start(timeout: Option<Duration>) {
    let started = Instant::now();
    let interrupted = Arc::new(AtomicBool::new(false));
    let seen = interrupted.clone();
    if timeout == Some(Duration::ZERO) {
        stop::time_out();
    }
    // To abandon a command is to parse the files that are left, which takes a worker's stack.
    let watching =
        std::thread::Builder::new().stack_size(memory::stack_bytes()).spawn(move || watch(started, timeout, &seen));
    // With no thread or no handler, Ctrl-C still ends the process.
    if watching.is_ok() {
        _ = signal_hook::flag::register(signal_hook::consts::SIGINT, interrupted);
    }
}

/// Work stops at its next check. An engine that makes none for a while does not get to hold up the exit.
fn watch(started: Instant, timeout: Option<Duration>, interrupted: &AtomicBool) {
    let mut told_at = None;
    loop {
        let left = timeout.and_then(|timeout| timeout.checked_sub(started.elapsed()));
        std::thread::sleep(left.map_or(PAUSE, |left| left.min(PAUSE)));
        if timeout.is_some_and(|timeout| started.elapsed() >= timeout) {
            stop::time_out();
        }
        if interrupted.swap(false, Relaxed) {
            stop::interrupt();
        }
        memory::enforce();
        let Err(why) = stop::check() else {
            // A prompt goes on after an interrupt.
            told_at = None;
            continue;
        };
        if memory::has_halted() || told_at.get_or_insert_with(Instant::now).elapsed() >= limits::GRACE {
            match ABANDON.get() {
                Some(abandon) => abandon(&why),
                None => output::abandon(&why),
            }
        }
    }
}
