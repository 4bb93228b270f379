//! Tells the work to stop at a time-out, on Ctrl-C or past the memory budget, and ends the process if it does not.

use std::time::{Duration, Instant};

use super::output;
use smrd_base::{limits, memory, stop};

/// Between two looks at the clock and at the memory.
const PAUSE: Duration = Duration::from_millis(10);

pub fn start(timeout: Option<Duration>) {
    let started = Instant::now();
    // Without this thread there is no time-out, which is no reason to refuse the work.
    _ = std::thread::Builder::new().spawn(move || watch(started, timeout));
    // Where no handler can be set, Ctrl-C still ends the process.
    _ = ctrlc::set_handler(stop::interrupt);
}

/// Work stops at its next check. An engine that makes none for a while does not get to hold up the exit.
fn watch(started: Instant, timeout: Option<Duration>) {
    let mut told_at = None;
    loop {
        let left = timeout.map(|timeout| timeout.saturating_sub(started.elapsed()));
        if left == Some(Duration::ZERO) {
            stop::time_out();
        }
        std::thread::sleep(left.filter(|left| !left.is_zero()).map_or(PAUSE, |left| left.min(PAUSE)));
        memory::enforce();
        match stop::check() {
            // A prompt goes on after an interrupt.
            Ok(()) => told_at = None,
            Err(why) if has_had_its_time(*told_at.get_or_insert_with(Instant::now)) => output::abandon(&why),
            Err(_) => {}
        }
    }
}

/// Whether work that was told to stop at this time is to be abandoned.
pub fn has_had_its_time(told_at: Instant) -> bool {
    memory::has_halted() || told_at.elapsed() >= limits::GRACE
}
