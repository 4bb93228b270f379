//! A matrix of at most 128 events, whose row is one number.

use super::matrix::Matrix;

/// A set of such events.
pub(super) type Bits = u128;

#[inline(always)]
pub(super) fn members(set: Bits) -> impl Iterator<Item = usize> {
    let (mut word, mut rest, mut offset) = (set as u64, (set >> 64) as u64, 0);
    std::iter::from_fn(move || {
        if word == 0 {
            (word, rest, offset) = (rest, 0, 64);
        }
        let member = (word != 0).then(|| offset + word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        member
    })
}

/// The set of the places at which the answers are true.
#[inline(always)]
fn places(answers: impl DoubleEndedIterator<Item = bool>) -> u64 {
    answers.rev().fold(0, |later, answer| later << 1 | u64::from(answer))
}

impl Matrix {
    #[inline]
    pub(super) fn is_narrow(&self) -> bool {
        self.width <= 2
    }

    #[inline(always)]
    pub(super) fn row<const WIDTH: usize>(&self, index: usize) -> Bits {
        let words = self.words.as_chunks::<WIDTH>().0[index];
        words.iter().rev().fold(0, |higher, word| higher << 64 | Bits::from(*word))
    }

    #[inline(always)]
    pub(super) fn set_row<const WIDTH: usize>(&mut self, index: usize, row: Bits) {
        self.words.as_chunks_mut::<WIDTH>().0[index] = std::array::from_fn(|place| (row >> (64 * place)) as u64);
    }

    #[inline]
    pub(super) fn flip(&mut self, row: usize, column: usize) {
        self.words[row * self.width + column / 64] ^= 1 << (column % 64);
    }

    /// The rows that have some member of the set.
    pub(super) fn rows_meeting(&self, set: Bits) -> Bits {
        let [low, high] = [set as u64, (set >> 64) as u64];
        if self.width == 1 {
            return places(self.words.iter().map(|word| word & low != 0)).into();
        }
        let meeting = |rows: &[[u64; 2]]| Bits::from(places(rows.iter().map(|row| row[0] & low | row[1] & high != 0)));
        let (first, rest) = self.words.as_chunks().0.split_at(64);
        meeting(rest) << 64 | meeting(first)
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
