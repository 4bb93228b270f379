//! Numbers that lie in a row, which is all that a rehearsal knows of a counter.

use smrd_base::limits;
use smrd_oracle::{Op, address};

/// How far one write may move a counter.
const STEP: i64 = 1 << 12;
/// So all the writes of an execution move it by no more than this.
const DRIFT: i64 = STEP * limits::EVENTS_IN_EXECUTION as i64;

/// The numbers from `low` to `high`. An end that *drifts* lies a further `STEP` out for each write so far in `nta`. So a range
/// can stand for a counter however often it is read and written back, and yet a pointer plus that stays in its region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    low: End,
    high: End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct End {
    at: i64,
    drifts: bool,
}

impl End {
    const fn fixed(at: i64) -> Self {
        Self { at, drifts: false }
    }

    fn drift(self) -> i64 {
        if self.drifts { DRIFT } else { 0 }
    }
}

impl Range {
    pub const ANY: Self = Self::between(i64::MIN, i64::MAX);
    pub const TRUTH: Self = Self::between(0, 1);

    pub const fn between(low: i64, high: i64) -> Self {
        Self { low: End::fixed(low), high: End::fixed(high) }
    }

    /// `None` stands for any number.
    pub fn of(number: Option<i64>) -> Self {
        number.map_or(Self::ANY, Self::from)
    }

    #[inline]
    pub fn least(self) -> i64 {
        self.low.at.saturating_sub(self.low.drift())
    }

    #[inline]
    pub fn most(self) -> i64 {
        self.high.at.saturating_add(self.high.drift())
    }

    #[inline]
    pub fn single(self) -> Option<i64> {
        (self.low == self.high && !self.low.drifts).then_some(self.low.at)
    }

    #[inline]
    pub fn contains(self, number: i64) -> bool {
        self.least() <= number && number <= self.most()
    }

    /// The base of the region that all its numbers lie in. For small ones that is 0.
    pub fn base(self) -> Option<i64> {
        let is_narrow = self.most().abs_diff(self.least()) <= address::REACH.unsigned_abs();
        Some(address::base(self.least())).filter(|base| is_narrow && *base == address::base(self.most()))
    }

    /// The same numbers as at the end of an execution.
    pub fn settled(self) -> Self {
        Self::between(self.least(), self.most())
    }

    /// However far the two have drifted.
    #[inline]
    pub fn includes(self, other: Self) -> bool {
        self.low.at <= other.low.at
            && other.high.at <= self.high.at
            && self.least() <= other.least()
            && other.most() <= self.most()
    }

    /// The same where `other` is what the next write stores, so that this has drifted once more.
    pub fn will_include(self, other: Self) -> bool {
        let step = |end: End| if end.drifts { STEP } else { 0 };
        let low = End { at: self.low.at.saturating_sub(step(self.low)), ..self.low };
        let high = End { at: self.high.at.saturating_add(step(self.high)), ..self.high };
        Self { low, high }.includes(other)
    }

    /// A range with all numbers that both have, if there may be any.
    pub fn shared_with(self, other: Self) -> Option<Self> {
        let low = if self.least() >= other.least() { self.low } else { other.low };
        let high = if self.most() <= other.most() { self.high } else { other.high };
        Some(Self { low, high }).filter(|shared| shared.least() <= shared.most())
    }

    pub fn joined(self, other: Self) -> Self {
        Self {
            low: End { at: self.low.at.min(other.low.at), drifts: self.low.drifts || other.low.drifts },
            high: End { at: self.high.at.max(other.high.at), drifts: self.high.drifts || other.high.drifts },
        }
    }

    /// Both, and each end at which `later` goes beyond this one drifts.
    pub fn widened(self, later: Self) -> Self {
        let mut both = self.joined(later);
        both.low.drifts |= later.low.at < self.low.at;
        both.high.drifts |= later.high.at > self.high.at;
        both
    }

    /// Any number if it may overflow, here and below.
    pub fn plus(self, other: Self) -> Self {
        // Two counters together would drift twice as fast.
        let other = if self == self.settled() { other } else { other.settled() };
        let sum = |own: End, theirs: End| {
            Some(End { at: own.at.checked_add(theirs.at)?, drifts: own.drifts || theirs.drifts })
        };
        let fits = self.least().checked_add(other.least()).is_some() && self.most().checked_add(other.most()).is_some();
        let ends = sum(self.low, other.low).zip(sum(self.high, other.high)).filter(|_| fits);
        ends.map_or(Self::ANY, |(low, high)| Self { low, high })
    }

    pub fn times(self, factor: i64) -> Self {
        if factor == 1 { self } else { self.at_corners(factor.into(), i64::checked_mul) }
    }

    /// For an operation that is monotone in each operand.
    fn at_corners(self, other: Self, operation: fn(i64, i64) -> Option<i64>) -> Self {
        let corners =
            [self.least(), self.most()].map(|own| [other.least(), other.most()].map(|its| operation(own, its)));
        corners.into_iter().flatten().map(Self::of).reduce(Self::joined).unwrap_or(Self::ANY)
    }

    /// A range with every result of the operator.
    pub fn apply(op: Op, a: Self, b: Self) -> Self {
        if let (Some(a), Some(b)) = (a.single(), b.single()) {
            return op.apply(a, b).into();
        }
        match op {
            Op::Equal if a.shared_with(b).is_none() => 0.into(),
            Op::Less if a.most() < b.least() => 1.into(),
            Op::Less if b.most() <= a.least() => 0.into(),
            Op::Equal | Op::Less | Op::SameRegion => Self::TRUTH,
            Op::Multiply => a.at_corners(b, i64::checked_mul),
            Op::Index => {
                let (offset, limit) = (a.at_corners(b, i64::checked_mul), address::STRIDE - 1);
                if Self::between(-limit, limit).includes(offset) {
                    offset
                } else {
                    Self::between(-address::STRIDE, limit)
                }
            }
            Op::Divide if b.least() > 0 => a.at_corners(b, i64::checked_div),
            Op::Remainder => a.remainder(b),
            Op::ShiftRight if Self::between(0, 63).includes(b) => a.at_corners(b, |own, count| Some(own >> count)),
            Op::BitAnd => a.masked(b),
            Op::Divide | Op::ShiftRight | Op::ShiftLeft | Op::BitOr | Op::BitXor => Self::ANY,
        }
    }

    /// It lies between 0 and the dividend, and is smaller than the divisor.
    fn remainder(self, divisor: Self) -> Self {
        let limit = divisor.least().unsigned_abs().max(divisor.most().unsigned_abs()).saturating_sub(1) as i64;
        Self::between(self.least().clamp(-limit, 0), self.most().clamp(0, limit))
    }

    fn masked(self, mask: Self) -> Self {
        let keeps_all =
            |mask: i64| mask >= 0 && mask & mask.wrapping_add(1) == 0 && Self::between(0, mask).includes(self);
        if mask.single().is_some_and(keeps_all) {
            return self;
        }
        let limits = [self, mask].into_iter().filter(|range| range.least() >= 0).map(Self::most);
        limits.min().map_or(Self::ANY, |limit| Self::between(0, limit))
    }
}

impl From<i64> for Range {
    #[inline]
    fn from(number: i64) -> Self {
        Self::between(number, number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NUMBERS: [i64; 12] = [i64::MIN, i64::MIN + 1, -(1 << 40), -7, -1, 0, 1, 2, 7, 63, 1 << 40, i64::MAX];

    /// Each with numbers that it has at the end of an execution.
    fn ranges() -> Vec<(Range, Vec<i64>)> {
        let fixed = NUMBERS.iter().flat_map(|&low| NUMBERS.map(|high| Range::between(low, high)));
        let counters = [(0, 1), (0, -1), (7, 9)].map(|(first, next)| Range::from(first).widened(next.into()));
        let members =
            |range: Range| NUMBERS.into_iter().chain([range.least(), range.most()]).filter(move |n| range.contains(*n));
        fixed
            .chain(counters)
            .filter(|range| range.least() <= range.most())
            .map(|range| (range, members(range).collect()))
            .collect()
    }

    #[test]
    fn an_operator_gives_a_range_with_all_its_results() {
        use Op::*;
        let ranges = ranges();
        for ((a, lefts), (b, rights)) in ranges.iter().flat_map(|a| ranges.iter().map(move |b| (a, b))) {
            let pairs = || lefts.iter().flat_map(|left| rights.iter().map(move |right| (*left, *right)));
            for op in [Multiply, Divide, Remainder, BitAnd, ShiftRight, Equal, Less, SameRegion, Index] {
                let result = Range::apply(op, *a, *b);
                assert!(pairs().all(|(left, right)| result.contains(op.apply(left, right))), "{a:?} {op:?} {b:?}");
            }
            assert!(pairs().all(|(left, right)| a.plus(*b).contains(left.wrapping_add(right))), "{a:?} + {b:?}");
        }
    }

    #[test]
    fn a_counter_takes_in_its_next_value_only_after_a_small_step() {
        let counter = Range::from(0).widened(1.into());
        assert!(counter.will_include(counter.plus(1.into())));
        for next in
            [counter.plus((-1).into()), counter.plus((STEP + 1).into()), counter.plus(counter), counter.times(2)]
        {
            assert!(!counter.will_include(next), "{next:?}");
        }
    }
}
