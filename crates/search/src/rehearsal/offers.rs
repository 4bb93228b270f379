//! The writes that a thread may make, by their cells and values.

use super::depth::{Depth, Depths};
use super::range::Range;
use super::tries::is_nowhere;

/// A thread that has offered so many values of one region at one place, and has yet another, is taken to count there. It
/// would otherwise take a round for each.
const MOST_VALUES: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Offer {
    /// Its ends do not drift.
    pub place: Range,
    pub value: Range,
    pub depths: Depths,
}

impl Offer {
    pub const ANY: Self = Self { place: Range::ANY, value: Range::ANY, depths: Depths::ANY };

    fn includes(self, other: Self) -> bool {
        self.place.includes(other.place) && self.value.includes(other.value) && self.depths.includes(other.depths)
    }

    pub fn up_to(self, depth: Depth) -> Self {
        Self { depths: Depths::between(0, depth), ..self }
    }

    /// The writes that both stand for.
    pub fn shared_with(self, other: Self) -> Option<Self> {
        let (place, value) = (self.place.shared_with(other.place)?, self.value.shared_with(other.value)?);
        Some(Self { place, value, depths: self.depths.shared_with(other.depths)? })
    }
}

#[derive(Default)]
pub struct Offers(Vec<Offer>);

impl Offers {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn includes(&self, offer: Offer) -> bool {
        self.0.iter().any(|own| own.includes(offer))
    }

    /// Whether the thread may write anything anywhere.
    pub fn are_unlimited(&self) -> bool {
        self.0.iter().any(|own| (own.place, own.value) == (Range::ANY, Range::ANY))
    }

    /// The same where it is the next write, so that the counters have drifted once more.
    pub fn will_include(&self, offer: Offer) -> bool {
        self.0
            .iter()
            .any(|own| own.includes(Offer { value: own.value, ..offer }) && own.value.will_include(offer.value))
    }

    pub fn iter(&self) -> impl Iterator<Item = Offer> {
        self.0.iter().copied()
    }

    /// Gives whether it is new.
    pub fn add(&mut self, mut offer: Offer) -> bool {
        let is_new = !self.includes(offer);
        if is_new {
            if let Some(alike) = self.0.iter().find(|own| (own.place, own.value) == (offer.place, offer.value)) {
                offer.depths = offer.depths.joined(alike.depths);
            }
            self.0.retain(|own| !offer.includes(*own));
            self.0.push(offer);
        }
        is_new
    }

    /// Adds what all runs have shared.
    pub fn accept(&mut self, shared: &Self) {
        // A counter would seem to go down as well as up if its least value came late.
        let mut rising = shared.0.clone();
        rising.sort_by_key(|offer| offer.value.least());
        for offer in rising {
            self.add(Offer { value: self.widened(offer), ..offer });
        }
    }

    fn widened(&self, offer: Offer) -> Range {
        if self.includes(offer.up_to(0)) {
            return offer.value;
        }
        // A value that a run has chosen must not pass for a real one.
        let Some(base) = offer.value.base().filter(|base| !is_nowhere(*base)) else { return Range::ANY };
        let is_alike = |own: &&Offer| own.place == offer.place && own.value.base() == Some(base);
        let alike = || self.0.iter().filter(is_alike).map(|own| own.value);
        let counts = alike().count() >= MOST_VALUES || alike().any(|value| value.single().is_none());
        alike().reduce(Range::joined).filter(|_| counts).map_or(offer.value, |so_far| so_far.widened(offer.value))
    }

    /// Those of the writes that have at least this depth.
    pub fn values_at(&self, cell: i64, depth: Depth) -> impl Iterator<Item = Range> {
        self.0
            .iter()
            .filter(move |offer| offer.place.contains(cell) && offer.depths.most() >= depth)
            .map(|offer| offer.value)
    }
}

impl FromIterator<Offer> for Offers {
    fn from_iter<T: IntoIterator<Item = Offer>>(all: T) -> Self {
        let mut offers = Self::default();
        for offer in all {
            offers.add(offer);
        }
        offers
    }
}

impl From<Offer> for Offers {
    fn from(offer: Offer) -> Self {
        Self(vec![offer])
    }
}
