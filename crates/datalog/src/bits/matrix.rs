//! A relation on `0..size` as rows of bits. A set is a matrix of one row.

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Matrix {
    size: usize,
    /// Words in a row.
    width: usize,
    words: Vec<u64>,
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

impl Matrix {
    /// Makes this an empty relation, or an empty set.
    pub fn reset(&mut self, size: usize, is_set: bool) {
        self.size = size;
        self.width = size.div_ceil(64).max(1);
        self.words.clear();
        self.words.resize(if is_set { self.width } else { size * self.width }, 0);
    }

    /// Makes this two rows of `width` words, all 0, to work in.
    fn reset_to_two_rows(&mut self, width: usize) {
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
        self.words.iter().fold(0, |any, word| any | word) == 0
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
        for (row, words) in self.words.chunks_exact_mut(self.width).enumerate() {
            // All ones if the row is in the set, and else 0, with no branch.
            let mask = (set.words[row / 64] >> (row % 64) & 1).wrapping_neg();
            for word in words {
                *word &= mask;
            }
        }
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
            for (index, row) in right.chunks_exact(width).enumerate() {
                used[index / 64] |= u64::from(row.iter().any(|word| *word != 0)) << (index % 64);
            }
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

    pub fn transpose(&mut self, other: &Self) {
        self.reset(other.size, false);
        other.for_each(|row, column| self.insert(column, row));
    }

    /// Makes this the set of the rows of `other` that `keep` accepts.
    pub fn rows_where(&mut self, other: &Self, keep: impl Fn(usize, &[u64]) -> bool) {
        self.reset(other.size, true);
        for (row, words) in other.words.chunks_exact(other.width).enumerate() {
            self.words[row / 64] |= u64::from(keep(row, words)) << (row % 64);
        }
    }

    pub fn range(&mut self, other: &Self) {
        self.reset(other.size, true);
        for row in other.words.chunks_exact(other.width) {
            or_into(&mut self.words, row);
        }
    }

    /// Makes this the transitive closure of `edges`.
    pub fn close(&mut self, edges: &Self, scratch: &mut Self) {
        self.reset(edges.size, false);
        scratch.reset_to_two_rows(self.width);
        let (entered, finished) = scratch.words.split_at_mut(self.width);
        let mut closure = Closure { edges: &edges.words, reach: &mut self.words, entered, finished };
        let acyclic = (0..self.size).rev().all(|node| match self.width {
            1 => closure.visit::<1>(1, node),
            2 => closure.visit::<2>(2, node),
            width => closure.visit::<0>(width, node),
        });
        if !acyclic {
            self.unite(edges);
            by_width!(self.width, warshall(&mut self.words, &mut scratch.words));
        }
    }
}

/// Warshall's closure, for a relation with a cycle.
#[inline(always)]
fn warshall(width: usize, words: &mut [u64], scratch: &mut [u64]) {
    let through = &mut scratch[..width];
    for middle in 0..words.len() / width {
        through.copy_from_slice(&words[middle * width..][..width]);
        for row in words.chunks_exact_mut(width) {
            let mask = (row[middle / 64 % width] >> (middle % 64) & 1).wrapping_neg();
            for (word, other) in row.iter_mut().zip(&*through) {
                *word |= other & mask;
            }
        }
    }
}

/// Depth-first closure. It skips a successor that an earlier one reaches, so a total order costs one step a row.
struct Closure<'a> {
    edges: &'a [u64],
    reach: &'a mut [u64],
    entered: &'a mut [u64],
    finished: &'a mut [u64],
}

impl Closure<'_> {
    /// Gives false on meeting a cycle. `WIDTH` is the width, or 0 where that is not a constant.
    #[inline]
    fn visit<const WIDTH: usize>(&mut self, width: usize, node: usize) -> bool {
        let word = node / 64;
        let bit = 1 << (node % 64);
        self.finished[word] & bit != 0 || (self.entered[word] & bit == 0 && self.expand::<WIDTH>(width, node))
    }

    fn expand<const WIDTH: usize>(&mut self, width: usize, node: usize) -> bool {
        let width = if WIDTH == 0 { width } else { WIDTH };
        self.entered[node / 64] |= 1 << (node % 64);
        for index in 0..width {
            loop {
                let left = self.edges[node * width + index] & !self.reach[node * width + index];
                if left == 0 {
                    break;
                }
                let next = index * 64 + left.trailing_zeros() as usize;
                if !self.visit::<WIDTH>(width, next) {
                    return false;
                }
                for word in 0..width {
                    self.reach[node * width + word] |= self.reach[next * width + word];
                }
                self.reach[node * width + index] |= 1 << (next % 64);
            }
        }
        self.finished[node / 64] |= 1 << (node % 64);
        true
    }
}
