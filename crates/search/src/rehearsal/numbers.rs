//! What a rehearsal knows of a value: that it is one of a few numbers, or in one of a few ranges.

use smallvec::{SmallVec, smallvec};

use super::range::Range;

/// Past so many ranges, those of one region are joined. If that is not enough, the value may be any.
const MOST: usize = 6;

#[derive(Clone, PartialEq, Eq)]
pub struct Numbers(SmallVec<[Range; 3]>);

impl Numbers {
    pub fn none() -> Self {
        Self(SmallVec::new())
    }

    pub fn add(&mut self, range: Range) {
        if self.0.iter().any(|own| own.includes(range)) {
            return;
        }
        // Only a single address is looked up.
        if range.single().is_none() && range.most().abs_diff(range.least()) < MOST as u64 {
            for number in range.least()..=range.most() {
                self.insert(number.into());
            }
        } else {
            self.insert(range);
        }
    }

    fn insert(&mut self, range: Range) {
        self.0.retain(|own| !range.includes(*own));
        self.0.push(range);
        if self.0.len() <= MOST {
            return;
        }
        for range in std::mem::take(&mut self.0) {
            match self.0.iter_mut().find(|own| own.base().is_some() && own.base() == range.base()) {
                Some(own) => *own = own.joined(range),
                None => self.0.push(range),
            }
        }
        if self.0.len() > MOST {
            *self = Range::ANY.into();
        }
    }

    pub fn unite(&mut self, other: &Self) {
        for &range in other.ranges() {
            self.add(range);
        }
    }

    pub fn ranges(&self) -> &[Range] {
        &self.0
    }

    pub fn may_be(&self, number: i64) -> bool {
        self.0.iter().any(|own| own.contains(number))
    }

    /// One range with them all.
    pub fn hull(&self) -> Range {
        self.0.iter().copied().reduce(Range::joined).unwrap_or(Range::ANY)
    }

    pub fn may_meet(&self, other: &Self) -> bool {
        self.0.iter().any(|own| other.0.iter().any(|theirs| own.shared_with(*theirs).is_some()))
    }

    /// From the least to the greatest of those that lie between these two, if there are any.
    pub fn within(&self, first: i64, last: i64) -> Option<(i64, i64)> {
        let inside = self.0.iter().filter_map(|own| own.settled().shared_with(Range::between(first, last)));
        inside.reduce(Range::joined).map(|all| (all.least(), all.most()))
    }

    pub fn single(&self) -> Option<i64> {
        if let [only] = self.0[..] { only.single() } else { None }
    }
}

impl FromIterator<Range> for Numbers {
    fn from_iter<T: IntoIterator<Item = Range>>(ranges: T) -> Self {
        let mut numbers = Self::none();
        for range in ranges {
            numbers.add(range);
        }
        numbers
    }
}

impl From<Range> for Numbers {
    fn from(range: Range) -> Self {
        Self(smallvec![range])
    }
}
