//! Which bounds a candidate is tried with first. That changes the time, and never the result.

const LONGEST_STREAK: u32 = 255;

/// Candidates come in long runs that need the same bounds, so after some that needed those on demand, the next ones start there.
#[derive(Default)]
pub struct Habit {
    /// How many were to start there last time, and how many of those are left.
    streak: u32,
    left: u32,
}

impl Habit {
    pub fn starts_on_demand(&mut self) -> bool {
        let starts = self.left > 0;
        self.left = self.left.saturating_sub(1);
        starts
    }

    /// After a candidate that had the cheaper bounds first.
    pub fn note(&mut self, needed_demand: bool) {
        self.streak = if needed_demand { (2 * self.streak + 1).min(LONGEST_STREAK) } else { 0 };
        self.left = self.streak / 2;
    }
}
