//! The writes that a thread may make, by their cells and values.

use super::depth::Depth;
use super::range::Range;
use super::tries::is_nowhere;

/// A thread that has offered so many values of one region at one place, and has yet another, is taken to count there. It
/// would otherwise take a round for each.
const MOST_VALUES: usize = 2;

#[derive(Clone, Copy)]
pub struct Offer {
    /// Its ends do not drift.
    pub place: Range,
    pub value: Range,
    /// The most that such a write may have.
    pub depth: Depth,
}

impl Offer {
    pub const ANY: Self = Self { place: Range::ANY, value: Range::ANY, depth: Depth::MAX };

    fn includes(self, other: Self) -> bool {
        self.place.includes(other.place) && self.value.includes(other.value) && self.depth >= other.depth
    }

    /// The writes that both stand for.
    fn shared_with(self, other: Self) -> Option<Self> {
        let (place, value) = (self.place.shared_with(other.place)?, self.value.shared_with(other.value)?);
        Some(Self { place, value, depth: self.depth.min(other.depth) })
    }
}

#[derive(Default)]
pub struct Offers(Vec<Offer>);

impl Offers {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn includes(&self, offer: Offer) -> bool {
        self.0.iter().any(|own| own.includes(offer))
    }

    pub fn includes_all(&self, other: &Self) -> bool {
        other.0.iter().all(|offer| self.includes(*offer))
    }

    /// Gives whether it is new.
    pub fn add(&mut self, offer: Offer) -> bool {
        let is_new = !self.includes(offer);
        if is_new {
            self.0.retain(|own| !offer.includes(*own));
            self.0.push(offer);
        }
        is_new
    }

    /// Adds what all runs have shared.
    pub fn accept(&mut self, shared: &Self) {
        for &offer in &shared.0 {
            self.add(Offer { value: self.widened(offer), ..offer });
        }
    }

    fn widened(&self, offer: Offer) -> Range {
        if self.includes(Offer { depth: 0, ..offer }) {
            return offer.value;
        }
        // A value that a run has chosen must not pass for a real one.
        let Some(base) = offer.value.base().filter(|base| !is_nowhere(*base)) else { return Range::ANY };
        let is_alike = |own: &&Offer| own.place == offer.place && own.value.base() == Some(base);
        let alike = || self.0.iter().filter(is_alike).map(|own| own.value);
        let counts = alike().count() >= MOST_VALUES || alike().any(|value| value.single().is_none());
        alike().reduce(Range::joined).filter(|_| counts).map_or(offer.value, |so_far| so_far.widened(offer.value))
    }

    /// What it has in common with `other`, and `known` lacks.
    pub fn shared_beyond(&self, other: &Self, known: &Self) -> Self {
        let is_new = |offer: &Offer| {
            let has_it = |own: &Offer| own.place.includes(offer.place) && own.value.will_include(offer.value);
            !known.0.iter().any(|own| has_it(own) && own.depth >= offer.depth)
        };
        let mut shared = Self::default();
        for offer in other.0.iter().flat_map(|offer| self.shared_with(*offer)).filter(is_new) {
            shared.add(offer);
        }
        shared
    }

    fn shared_with(&self, offer: Offer) -> impl Iterator<Item = Offer> {
        self.0.iter().filter_map(move |own| own.shared_with(offer))
    }

    /// Those of the writes that have at least this depth.
    pub fn values_at(&self, cell: i64, depth: Depth) -> impl Iterator<Item = Range> {
        self.0.iter().filter(move |offer| offer.place.contains(cell) && offer.depth >= depth).map(|offer| offer.value)
    }
}

impl From<Offer> for Offers {
    fn from(offer: Offer) -> Self {
        Self(vec![offer])
    }
}
