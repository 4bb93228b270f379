//! The writes that a thread may make, by their cells and values.

use smrd_oracle::address;

use super::tries::is_nowhere;

/// A thread that has offered so many values at one place, and has yet another, may write any there. A counter would
/// otherwise take a round for each.
const MOST_VALUES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    At(i64),
    /// Anywhere in the region with this base.
    InRegion(i64),
    Any,
}

impl Place {
    fn includes(self, other: Self) -> bool {
        match (self, other) {
            (Self::Any, _) => true,
            (Self::InRegion(base), Self::At(cell)) => base == address::base(cell),
            _ => self == other,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Offer {
    pub place: Place,
    /// `None` if it may be any.
    pub value: Option<i64>,
}

impl Offer {
    pub const ANY: Self = Self { place: Place::Any, value: None };

    fn includes(self, other: Self) -> bool {
        self.place.includes(other.place) && (self.value.is_none() || self.value == other.value)
    }

    /// The writes that both stand for. Of two places that meet, one includes the other.
    fn shared_with(self, other: Self) -> Option<Self> {
        let place = match (self.place.includes(other.place), other.place.includes(self.place)) {
            (true, _) => other.place,
            (_, true) => self.place,
            _ => return None,
        };
        let may_agree = self.value.zip(other.value).is_none_or(|(own, theirs)| own == theirs);
        may_agree.then_some(Self { place, value: self.value.or(other.value) })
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

    pub fn add(&mut self, offer: Offer) {
        if !self.includes(offer) {
            self.0.retain(|own| !offer.includes(*own));
            self.0.push(offer);
        }
    }

    /// Adds what all runs have shared. A value that one of them has chosen must not pass for a real one.
    pub fn accept(&mut self, shared: &Self) {
        for offer in &shared.0 {
            let has_room = self.0.iter().filter(|own| own.place == offer.place).count() < MOST_VALUES;
            self.add(Offer { value: offer.value.filter(|value| has_room && !is_nowhere(*value)), ..*offer });
        }
    }

    /// What it has in common with `other`, and `known` lacks.
    pub fn shared_beyond(&self, other: &Self, known: &Self) -> Self {
        let mut shared = Self::default();
        for offer in other.0.iter().flat_map(|offer| self.shared_with(*offer)).filter(|offer| !known.includes(*offer)) {
            shared.add(offer);
        }
        shared
    }

    fn shared_with(&self, offer: Offer) -> impl Iterator<Item = Offer> {
        self.0.iter().filter_map(move |own| own.shared_with(offer))
    }

    pub fn values_at(&self, cell: i64) -> impl Iterator<Item = Option<i64>> {
        self.shared_with(Offer { place: Place::At(cell), value: None }).map(|offer| offer.value)
    }
}

impl From<Offer> for Offers {
    fn from(offer: Offer) -> Self {
        Self(vec![offer])
    }
}
