//! A relation on `0..size` as rows of bits. A set is a matrix of one row.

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
pub(super) fn for_each_bit(row: &[u64], mut visit: impl FnMut(usize)) {
    for (index, mut word) in row.iter().copied().enumerate() {
        while word != 0 {
            visit(index * 64 + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
}

#[inline(always)]
pub(super) fn or_into(target: &mut [u64], source: &[u64]) {
    for (word, other) in target.iter_mut().zip(source) {
        *word |= other;
    }
}

/// The row of the word at this index, and its place in that row.
#[inline(always)]
fn place(width: usize, index: usize) -> (usize, usize) {
    (index / width, index % width)
}

/// Adds to `set` each row of `words` that holds something.
#[inline(always)]
fn domain(width: usize, set: &mut [u64], words: &[u64]) {
    for (members, rows) in set.iter_mut().zip(words.chunks(64 * width)) {
        let holds_something = |row: &[u64]| u64::from(row.iter().fold(0, |any, word| any | word) != 0);
        *members |= rows.chunks_exact(width).rev().fold(0, |later, row| later << 1 | holds_something(row));
    }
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

    /// Adds to a row the column `first + n` for each bit n of the word.
    #[inline]
    pub fn insert_word(&mut self, row: usize, first: usize, word: u64) {
        let (index, shifted) = (row * self.width + first / 64, u128::from(word) << (first % 64));
        self.words[index] |= shifted as u64;
        if shifted >> 64 != 0 {
            self.words[index + 1] |= (shifted >> 64) as u64;
        }
    }

    /// Bit n tells whether the row has the column `first + n`. Past the end of the row the bits mean nothing.
    #[inline]
    pub fn word_at(&self, row: usize, first: usize) -> u64 {
        let index = row * self.width + first / 64;
        let next = self.words.get(index + 1).copied().unwrap_or(0);
        ((u128::from(next) << 64 | u128::from(self.words[index])) >> (first % 64)) as u64
    }

    /// Whether it relates only events below this one.
    pub fn is_within(&self, end: usize) -> bool {
        if self.is_empty() {
            return true;
        }
        let (mut rows, mut columns) = (Self::default(), Self::default());
        rows.domain(self);
        columns.range(self);
        (end..self.size).all(|event| !rows.contains(0, event) && !columns.contains(0, event))
    }

    pub fn is_empty(&self) -> bool {
        self.words.chunks(16).all(|words| words.iter().fold(0, |any, word| any | word) == 0)
    }

    pub fn for_each_in_row(&self, row: usize, visit: impl FnMut(usize)) {
        for_each_bit(&self.words[row * self.width..][..self.width], visit);
    }

    /// A set's members come with row 0.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        for (index, word) in self.words.iter().enumerate().filter(|(_, word)| **word != 0) {
            let (row, across) = by_width!(self.width, place(index));
            for_each_bit(&[*word], |column| visit(row, across * 64 + column));
        }
    }

    pub fn unite(&mut self, other: &Self) {
        or_into(&mut self.words, &other.words);
    }

    pub(super) fn intersect(&mut self, other: &Self) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word &= other;
        }
    }

    /// Makes each word of this from the same word of two others.
    #[inline]
    pub(super) fn combine(&mut self, first: &Self, second: &Self, join: impl Fn(u64, u64) -> u64) {
        self.size = first.size;
        self.width = first.width;
        self.words.clear();
        self.words.extend(first.words.iter().zip(&second.words).map(|(own, other)| join(*own, *other)));
    }

    /// Makes this the rows of `pairs` that are in `set`.
    pub(super) fn keep_rows(&mut self, set: &Self, pairs: &Self) {
        #[inline(always)]
        fn keep(width: usize, out: &mut [u64], set: &[u64], pairs: &[u64]) {
            for_each_bit(set, |row| out[row * width..][..width].copy_from_slice(&pairs[row * width..][..width]));
        }
        self.reset(pairs.size, false);
        by_width!(self.width, keep(&mut self.words, &set.words, &pairs.words));
    }

    /// Makes this the columns of `pairs` that are in `set`.
    pub(super) fn keep_columns(&mut self, pairs: &Self, set: &Self) {
        #[inline(always)]
        fn keep(width: usize, words: &mut [u64], set: &[u64]) {
            for row in words.chunks_exact_mut(width) {
                for (word, members) in row.iter_mut().zip(&set[..width]) {
                    *word &= members;
                }
            }
        }
        self.copy(pairs);
        by_width!(self.width, keep(&mut self.words, &set.words));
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
        #[inline(always)]
        fn range(width: usize, set: &mut [u64], words: &[u64]) {
            for row in words.chunks_exact(width) {
                or_into(&mut set[..width], row);
            }
        }
        by_width!(other.width, range(&mut self.words, &other.words));
    }
}
