//! The composition of two bit matrices. A row of it is the union of those rows of the right one that the left row names.

use super::matrix::{Matrix, or_into};

/// A row to work in. With an array, the width is a constant and the row stays in registers.
trait Buffer: AsRef<[u64]> + AsMut<[u64]> + Clone {}

impl<B: AsRef<[u64]> + AsMut<[u64]> + Clone> Buffer for B {}

/// What is known of the right side of a composition, which spares visits to its rows.
#[derive(Clone, Default)]
pub(super) struct Outline {
    /// The events that are paired with themselves alone.
    pub loops: Matrix,
    /// The events that may have any other pair.
    pub others: Matrix,
    /// If so, a row includes that of each event in it.
    is_transitive: bool,
}

impl Outline {
    pub fn trace(&mut self, right: &Matrix, is_transitive: bool) {
        self.is_transitive = is_transitive;
        self.loops.reset(right.size, true);
        if is_transitive {
            self.others.reset(right.size, true);
            self.others.words.fill(u64::MAX);
            return;
        }
        self.others.domain(right);
        for (index, members) in self.others.words.iter_mut().enumerate() {
            let mut left = *members;
            while left != 0 {
                let (place, bit) = (left.trailing_zeros() as usize, left & left.wrapping_neg());
                let row = &right.words[(index * 64 + place) * right.width..][..right.width];
                if row[index] == bit && row.iter().filter(|word| **word != 0).count() == 1 {
                    self.loops.words[index] |= bit;
                    *members ^= bit;
                }
                left ^= bit;
            }
        }
    }
}

impl Matrix {
    /// Makes this `left; right`.
    pub(super) fn compose(&mut self, left: &Self, right: &Self, outline: &Outline) {
        self.reset(left.size, false);
        match self.width {
            1 => compose([0; 1], &mut self.words, &left.words, &right.words, outline),
            2 => compose([0; 2], &mut self.words, &left.words, &right.words, outline),
            width => compose(vec![0; width], &mut self.words, &left.words, &right.words, outline),
        }
    }
}

/// Goes from the last row to the first. In an order such as `po` a row includes the one below it, and then it starts
/// from the result of that one.
fn compose<B: Buffer>(zero: B, out: &mut [u64], left: &[u64], right: &[u64], outline: &Outline) {
    let width = zero.as_ref().len();
    let (loops, others) = (&outline.loops.words[..width], &outline.others.words[..width]);
    let skips_covered = if outline.is_transitive { u64::MAX } else { 0 };
    let (mut below, mut sum) = (zero.clone(), zero);
    let (below, sum) = (below.as_mut(), sum.as_mut());
    for (row, result) in left.chunks_exact(width).zip(out.chunks_exact_mut(width)).rev() {
        if row.iter().fold(0, |any, word| any | word) == 0 {
            continue;
        }
        if below.iter().zip(row).fold(0, |lacking, (below, own)| lacking | below & !own) != 0 {
            below.fill(0);
            sum.fill(0);
        }
        for index in 0..width {
            sum[index] |= row[index] & loops[index];
            let mut middles = row[index] & others[index] & !below[index];
            loop {
                middles &= !(sum[index] & skips_covered);
                if middles == 0 {
                    break;
                }
                let middle = index * 64 + middles.trailing_zeros() as usize;
                or_into(sum, &right[middle * width..][..width]);
                middles &= middles - 1;
            }
        }
        below.copy_from_slice(row);
        result.copy_from_slice(sum);
    }
}
