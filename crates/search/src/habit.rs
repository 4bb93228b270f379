//! Which bounds a candidate is tried with first. That changes the time, and never the result.

const LONGEST_STREAK: u32 = 255;
/// After so many, with none that was needed, the trials come last.
const IDLE_TRIALS: u32 = 16;

/// Candidates come in long runs that need the same bounds, so after some that needed those on demand, the next ones start there.
#[derive(Default)]
pub struct Habit {
    /// How many were to start there last time, and how many of those are left.
    streak: u32,
    left: u32,
    /// Candidates that had trials, and would have had the same verdict with no edge for a lower bound.
    idle_trials: u32,
    has_needed_trials: bool,
}

impl Habit {
    pub fn starts_on_demand(&mut self) -> bool {
        let starts = self.left > 0;
        self.left = self.left.saturating_sub(1);
        starts
    }

    pub fn spares_trials(&self) -> bool {
        !self.has_needed_trials && self.idle_trials >= IDLE_TRIALS
    }

    pub fn note_trials(&mut self, were_needed: bool) {
        self.has_needed_trials |= were_needed;
        self.idle_trials = self.idle_trials.saturating_add(1);
    }

    /// After a candidate that had the cheaper bounds first.
    pub fn note(&mut self, needed_demand: bool) {
        self.streak = if needed_demand { (2 * self.streak + 1).min(LONGEST_STREAK) } else { 0 };
        self.left = self.streak / 2;
    }
}
