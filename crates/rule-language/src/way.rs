//! One way through a path: conditions on some events, two of which are its ends.

use crate::path::Members;

/// Events are known by numbers.
#[derive(Clone, PartialEq, Eq)]
pub enum Step {
    Holds(String, Vec<usize>),
    Lacks(String, Vec<usize>),
    Differ(Vec<usize>),
    /// Keeps the rule to one execution, where over all paths it would have too many rows.
    Occurs(usize),
}

/// The ends of a way through a set are one event.
#[derive(Clone)]
pub struct Way {
    pub from: usize,
    pub to: usize,
    pub steps: Vec<Step>,
}

impl Step {
    fn events_mut(&mut self) -> &mut [usize] {
        match self {
            Self::Holds(_, events) | Self::Lacks(_, events) | Self::Differ(events) => events,
            Self::Occurs(event) => std::slice::from_mut(event),
        }
    }
}

impl Way {
    pub fn ends(&self, members: Members) -> Vec<usize> {
        [self.from, self.to][..members.columns()].to_vec()
    }

    /// Each event once, with the ends first.
    pub fn variables(&self) -> Vec<usize> {
        let mut found = vec![self.from];
        let mut steps = self.steps.clone();
        for event in std::iter::once(self.to).chain(steps.iter_mut().flat_map(|step| step.events_mut().to_vec())) {
            if !found.contains(&event) {
                found.push(event);
            }
        }
        found
    }

    /// `None` if an event must differ from itself.
    pub fn possible_steps(&self) -> Option<&[Step]> {
        let is_impossible = |step: &Step| matches!(step, Step::Differ(events) if events[0] == events[1]);
        (!self.steps.iter().any(is_impossible)).then_some(&self.steps)
    }

    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }

    /// The set of the events at which it starts.
    pub fn start(self) -> Self {
        Self { to: self.from, ..self }
    }

    /// Where it ends as it starts.
    pub fn closed(self) -> Self {
        let (from, to) = (self.from, self.to);
        self.merging(to, from)
    }

    /// Composition.
    pub fn then(self, next: Self) -> Self {
        let (middle, next_start) = (self.to, next.from);
        Self { from: self.from, to: next.to, steps: [self.steps, next.steps].concat() }.merging(next_start, middle)
    }

    /// Intersection.
    pub fn and(self, other: Self) -> Self {
        let (other_from, other_to, from) = (other.from, other.to, self.from);
        let both = Self { steps: [self.steps, other.steps].concat(), ..self }.merging(other_from, from);
        let (other_to, to) = (if other_to == other_from { from } else { other_to }, both.to);
        both.merging(other_to, to)
    }

    /// All pairs from one set to another.
    pub fn times(self, other: Self) -> Self {
        Self { from: self.from, to: other.to, steps: [self.steps, other.steps, vec![Step::Occurs(self.from)]].concat() }
    }

    fn merging(mut self, old: usize, new: usize) -> Self {
        let in_steps = self.steps.iter_mut().flat_map(Step::events_mut);
        for event in in_steps.chain([&mut self.from, &mut self.to]).filter(|event| **event == old) {
            *event = new;
        }
        self
    }
}
