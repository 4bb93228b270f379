//! A matrix of at most 128 events, whose row is one number.

use std::ops::{BitAnd, BitOr, BitXor, Not, Shl};

use super::matrix::Matrix;

/// A set of such events.
pub(super) type Bits = u128;

/// The same in as few registers as the matrix needs: `u64` for rows of one word, and `u128` for two.
pub(super) trait Row:
    Copy
    + Eq
    + From<bool>
    + Into<Bits>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
    + Shl<usize, Output = Self>
{
    const WORDS: usize = size_of::<Self>() / 8;
    const NONE: Self;
    const ALL: Self;

    /// Those members that fit.
    fn of(set: Bits) -> Self;
    /// The row at this index among a matrix's words.
    fn read(words: &[u64], index: usize) -> Self;
    fn write(self, words: &mut [u64], index: usize);
    fn count(self) -> usize;
    /// This and the next two need a member.
    fn first(self) -> usize;
    fn last(self) -> usize;
    fn without_first(self) -> Self;

    #[inline(always)]
    fn only(member: usize) -> Self {
        Self::from(true) << member
    }

    #[inline(always)]
    fn for_each(mut self, mut visit: impl FnMut(usize)) {
        while self != Self::NONE {
            visit(self.first());
            self = self.without_first();
        }
    }
}

macro_rules! impl_row {
    ($($number:ty),*) => {$(
        impl Row for $number {
            const NONE: Self = 0;
            const ALL: Self = Self::MAX;

            fn of(set: Bits) -> Self {
                set as Self
            }

            fn read(words: &[u64], index: usize) -> Self {
                let own = words.as_chunks::<{ Self::WORDS }>().0[index];
                Self::of(own.iter().rev().fold(0, |higher, word| higher << 64 | Bits::from(*word)))
            }

            fn write(self, words: &mut [u64], index: usize) {
                let own = &mut words.as_chunks_mut::<{ Self::WORDS }>().0[index];
                *own = std::array::from_fn(|place| (self >> (64 * place)) as u64);
            }

            fn count(self) -> usize {
                self.count_ones() as usize
            }

            fn first(self) -> usize {
                self.trailing_zeros() as usize
            }

            fn last(self) -> usize {
                self.ilog2() as usize
            }

            fn without_first(self) -> Self {
                self & (self - 1)
            }
        }
    )*};
}

impl_row!(u64, u128);

/// The set of the places at which the answers are true.
#[inline(always)]
fn places(answers: impl DoubleEndedIterator<Item = bool>) -> u64 {
    answers.rev().fold(0, |later, answer| 2 * later + u64::from(answer))
}

impl Matrix {
    #[inline]
    pub(super) fn is_narrow(&self) -> bool {
        self.width <= 2
    }

    #[inline(always)]
    pub(super) fn row<R: Row>(&self, index: usize) -> R {
        R::read(&self.words, index)
    }

    /// Gives these rows new values, and tells in which of them that is a change.
    #[inline(always)]
    pub(super) fn rewrite<R: Row>(&mut self, rows: R, mut new_row: impl FnMut(usize) -> R) -> R {
        let (words, mut changed) = (&mut self.words[..], R::NONE);
        rows.for_each(|index| {
            let row = new_row(index);
            changed = changed | R::from(row != R::read(words, index)) << index;
            row.write(words, index);
        });
        changed
    }

    #[inline]
    pub(super) fn flip(&mut self, row: usize, column: usize) {
        self.words[row * self.width + column / 64] ^= 1 << (column % 64);
    }

    /// The rows that have some member of the set.
    pub(super) fn rows_meeting<R: Row>(&self, set: R) -> R {
        let [low, high] = [set.into() as u64, (set.into() >> 64) as u64];
        if R::WORDS == 1 {
            return R::of(places(self.words.iter().map(|word| word & low != 0)).into());
        }
        let meeting = |rows: &[[u64; 2]]| Bits::from(places(rows.iter().map(|row| row[0] & low | row[1] & high != 0)));
        let (first, rest) = self.words.as_chunks().0.split_at(64);
        R::of(meeting(rest) << 64 | meeting(first))
    }

    pub(super) fn rows_unlike(&self, other: &Self) -> Bits {
        if self.width == 1 {
            return places(self.words.iter().zip(&other.words).map(|(own, theirs)| own != theirs)).into();
        }
        let unlike = |own: &[[u64; 2]], theirs: &[[u64; 2]]| {
            Bits::from(places(own.iter().zip(theirs).map(|(a, b)| (a[0] ^ b[0]) | (a[1] ^ b[1]) != 0)))
        };
        let (own, theirs) = (self.words.as_chunks().0.split_at(64), other.words.as_chunks().0.split_at(64));
        unlike(own.1, theirs.1) << 64 | unlike(own.0, theirs.0)
    }
}
