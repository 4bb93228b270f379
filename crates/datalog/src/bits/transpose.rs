//! The transpose of a bit matrix.

use super::matrix::{Matrix, for_each_bit};

/// A block with at most this many rows or columns is transposed a bit at a time.
const THIN_BLOCK: usize = 16;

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
}
