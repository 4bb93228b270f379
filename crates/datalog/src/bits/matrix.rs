//! A relation on `0..size` as rows of bits. A set is a matrix of one row.

/// A block with at most this many rows or columns is transposed a bit at a time.
const THIN_BLOCK: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Matrix {
    pub(super) size: usize,
    /// Words in a row.
    pub(super) width: usize,
    pub(super) words: Vec<u64>,
}

/// Calls an inlined function with the usual widths as constants.
macro_rules! by_width {
    ($width:expr, $function:ident($($argument:expr),*)) => {
        match $width {
            1 => $function(1, $($argument),*),
            2 => $function(2, $($argument),*),
            width => $function(width, $($argument),*),
        }
    };
}

#[inline(always)]
fn for_each_bit(row: &[u64], mut visit: impl FnMut(usize)) {
    for (index, mut word) in row.iter().copied().enumerate() {
        while word != 0 {
            visit(index * 64 + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
}

#[inline(always)]
fn or_into(target: &mut [u64], source: &[u64]) {
    for (word, other) in target.iter_mut().zip(source) {
        *word |= other;
    }
}

#[inline(always)]
fn and_into(target: &mut [u64], source: &[u64]) {
    for (word, other) in target.iter_mut().zip(source) {
        *word &= other;
    }
}

/// Adds to `set` each row of `words` that holds something.
#[inline(always)]
fn domain(width: usize, set: &mut [u64], words: &[u64]) {
    for (members, rows) in set.iter_mut().zip(words.chunks(64 * width)) {
        let holds_something = |row: &[u64]| u64::from(row.iter().fold(0, |any, word| any | word) != 0);
        *members |= rows.chunks_exact(width).rev().fold(0, |later, row| later << 1 | holds_something(row));
    }
}

/// Swaps the two off-diagonal quarters of the block, then those of each quarter, and so on.
fn transpose_block(block: &mut [u64; 64]) {
    #[inline(always)]
    fn swap_quarters<const HALF: usize>(block: &mut [u64; 64], low_halves: u64) {
        for square in block.chunks_exact_mut(2 * HALF) {
            let (upper, lower) = square.split_at_mut(HALF);
            for (up, down) in upper.iter_mut().zip(lower) {
                let differing = (*up >> HALF ^ *down) & low_halves;
                *up ^= differing << HALF;
                *down ^= differing;
            }
        }
    }
    swap_quarters::<32>(block, 0x0000_0000_ffff_ffff);
    swap_quarters::<16>(block, 0x0000_ffff_0000_ffff);
    swap_quarters::<8>(block, 0x00ff_00ff_00ff_00ff);
    swap_quarters::<4>(block, 0x0f0f_0f0f_0f0f_0f0f);
    swap_quarters::<2>(block, 0x3333_3333_3333_3333);
    swap_quarters::<1>(block, 0x5555_5555_5555_5555);
}

impl Matrix {
    /// Makes this an empty relation, or an empty set.
    pub fn reset(&mut self, size: usize, is_set: bool) {
        self.size = size;
        self.width = size.div_ceil(64).max(1);
        self.words.clear();
        self.words.resize(if is_set { self.width } else { size * self.width }, 0);
    }

    /// Makes this two rows of `width` words, all 0, to work in.
    pub(super) fn reset_to_two_rows(&mut self, width: usize) {
        self.reset(2 * 64 * width, true);
    }

    pub fn copy(&mut self, other: &Self) {
        self.size = other.size;
        self.width = other.width;
        self.words.clone_from(&other.words);
    }

    #[inline]
    pub fn insert(&mut self, row: usize, column: usize) {
        self.words[row * self.width + column / 64] |= 1 << (column % 64);
    }

    #[inline]
    pub fn contains(&self, row: usize, column: usize) -> bool {
        self.words[row * self.width + column / 64] >> (column % 64) & 1 == 1
    }

    /// Adds the members of `set` to a row.
    #[inline]
    pub fn extend_row(&mut self, row: usize, set: &Self) {
        or_into(&mut self.words[row * self.width..][..self.width], &set.words);
    }

    pub fn is_empty(&self) -> bool {
        self.words.chunks(16).all(|words| words.iter().fold(0, |any, word| any | word) == 0)
    }

    pub fn for_each_in_row(&self, row: usize, visit: impl FnMut(usize)) {
        for_each_bit(&self.words[row * self.width..][..self.width], visit);
    }

    /// A set's members come with row 0.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        for (row, words) in self.words.chunks_exact(self.width).enumerate() {
            for_each_bit(words, |column| visit(row, column));
        }
    }

    pub fn unite(&mut self, other: &Self) {
        or_into(&mut self.words, &other.words);
    }

    pub fn intersect(&mut self, other: &Self) {
        and_into(&mut self.words, &other.words);
    }

    pub fn subtract(&mut self, other: &Self) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word &= !other;
        }
    }

    pub fn keep_rows(&mut self, set: &Self) {
        #[inline(always)]
        fn keep(width: usize, words: &mut [u64], set: &[u64]) {
            for (members, rows) in set.iter().zip(words.chunks_mut(64 * width)) {
                let others = !members & u64::MAX >> (64 - rows.len() / width);
                for_each_bit(&[others], |row| rows[row * width..][..width].fill(0));
            }
        }
        by_width!(self.width, keep(&mut self.words, &set.words));
    }

    pub fn keep_columns(&mut self, set: &Self) {
        #[inline(always)]
        fn keep(width: usize, words: &mut [u64], set: &[u64]) {
            for row in words.chunks_exact_mut(width) {
                and_into(row, &set[..width]);
            }
        }
        by_width!(self.width, keep(&mut self.words, &set.words));
    }

    /// Replaces this by `self; right`.
    pub fn compose(&mut self, right: &Self, scratch: &mut Self) {
        #[inline(always)]
        fn compose(width: usize, left: &mut [u64], right: &[u64], scratch: &mut [u64]) {
            // Only the rows of `right` that hold something are worth visiting.
            let (used, sum) = scratch[..2 * width].split_at_mut(width);
            domain(width, used, right);
            for row in left.chunks_exact_mut(width) {
                and_into(row, used);
                // A row of one word is summed in a register.
                if let ([word], [_]) = (&mut *row, &*sum) {
                    let mut total = 0;
                    for_each_bit(&[*word], |middle| total |= right[middle]);
                    *word = total;
                } else {
                    sum.fill(0);
                    for_each_bit(row, |middle| or_into(sum, &right[middle * width..][..width]));
                    row.copy_from_slice(sum);
                }
            }
        }
        scratch.reset_to_two_rows(self.width);
        by_width!(self.width, compose(&mut self.words, &right.words, &mut scratch.words));
    }

    /// Works on blocks of 64 by 64, so that a dense relation costs no more than a few hundred steps a block.
    pub fn transpose(&mut self, other: &Self) {
        self.reset(other.size, false);
        let (size, width) = (other.size, other.width);
        for top in (0..size).step_by(64) {
            let height = (size - top).min(64);
            for across in 0..width {
                let mut block = [0; 64];
                for (row, word) in block[..height].iter_mut().enumerate() {
                    *word = other.words[(top + row) * width + across];
                }
                let columns = (size - across * 64).min(64);
                if height.min(columns) <= THIN_BLOCK {
                    for (row, word) in block[..height].iter().enumerate() {
                        for_each_bit(&[*word], |column| self.insert(across * 64 + column, top + row));
                    }
                    continue;
                }
                transpose_block(&mut block);
                for (column, word) in block[..columns].iter().enumerate() {
                    self.words[(across * 64 + column) * width + top / 64] = *word;
                }
            }
        }
    }

    /// Makes this the set of the rows of `other` that hold something.
    pub fn domain(&mut self, other: &Self) {
        self.reset(other.size, true);
        by_width!(other.width, domain(&mut self.words, &other.words));
    }

    /// Makes this the set of the events that `other` pairs with themselves.
    pub fn diagonal(&mut self, other: &Self) {
        self.reset(other.size, true);
        for (index, (members, rows)) in self.words.iter_mut().zip(other.words.chunks(64 * other.width)).enumerate() {
            for (place, row) in rows.chunks_exact(other.width).enumerate() {
                *members |= row[index] & 1 << place;
            }
        }
    }

    pub fn range(&mut self, other: &Self) {
        self.reset(other.size, true);
        for row in other.words.chunks_exact(other.width) {
            or_into(&mut self.words, row);
        }
    }
}
