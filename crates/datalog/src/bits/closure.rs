//! The transitive closure of a bit matrix.

use std::ops::{BitAnd, BitOr, Not, Shl};

use super::matrix::Matrix;
use super::narrow::Bits;

impl Matrix {
    /// Makes this the transitive closure of `edges`, and gives whether they are acyclic.
    pub fn close(&mut self, edges: &Self, scratch: &mut Self) -> bool {
        self.reset(edges.size, false);
        let is_acyclic = match self.width {
            1 | 2 => self.close_rows(edges, Bits::MAX.checked_shr(128 - edges.size as u32).unwrap_or(0)),
            width => {
                scratch.reset_to_two_rows(width);
                let (entered, finished) = scratch.words.split_at_mut(width);
                let mut search = Wide { width, edges: &edges.words, reach: &mut self.words, entered, finished };
                (0..edges.size).rev().all(|node| search.visit(node))
            }
        };
        if !is_acyclic {
            self.close_cyclic(edges, scratch);
        }
        is_acyclic
    }

    /// The same for a narrow matrix, where the closure is `old` in all but these rows.
    pub(super) fn close_again(&mut self, edges: &Self, old: &Self, rows: Bits, scratch: &mut Self) -> bool {
        self.copy(old);
        let is_acyclic = self.close_rows(edges, rows);
        if !is_acyclic {
            self.close_cyclic(edges, scratch);
        }
        is_acyclic
    }

    fn close_rows(&mut self, edges: &Self, rows: Bits) -> bool {
        if self.width == 1 {
            close_narrow::<u64, 1>(&edges.words, &mut self.words, rows as u64)
        } else {
            close_narrow::<u128, 2>(&edges.words, &mut self.words, rows)
        }
    }

    fn close_cyclic(&mut self, edges: &Self, scratch: &mut Self) {
        self.copy(edges);
        scratch.reset_to_two_rows(self.width);
        match self.width {
            1 => warshall(1, &mut self.words, &mut scratch.words),
            2 => warshall(2, &mut self.words, &mut scratch.words),
            width => warshall(width, &mut self.words, &mut scratch.words),
        }
    }
}

/// A row that fits in registers.
trait Row<const WIDTH: usize>:
    Copy + Eq + From<bool> + BitOr<Output = Self> + BitAnd<Output = Self> + Not<Output = Self> + Shl<usize, Output = Self>
{
    fn load(words: [u64; WIDTH]) -> Self;
    fn store(self) -> [u64; WIDTH];
    fn first(self) -> usize;
    fn last(self) -> usize;
}

impl Row<1> for u64 {
    fn load([word]: [u64; 1]) -> Self {
        word
    }

    fn store(self) -> [u64; 1] {
        [self]
    }

    fn first(self) -> usize {
        self.trailing_zeros() as usize
    }

    fn last(self) -> usize {
        self.ilog2() as usize
    }
}

impl Row<2> for u128 {
    fn load([low, high]: [u64; 2]) -> Self {
        Self::from(high) << 64 | Self::from(low)
    }

    fn store(self) -> [u64; 2] {
        [self as u64, (self >> 64) as u64]
    }

    fn first(self) -> usize {
        self.trailing_zeros() as usize
    }

    fn last(self) -> usize {
        self.ilog2() as usize
    }
}

/// Depth-first closure of the `rows`, which gives false on meeting a cycle. It skips a successor that an earlier one reaches, so a
/// total order costs one step a row. A node that meets an unfinished successor waits on a stack, and then starts again.
fn close_narrow<R: Row<WIDTH>, const WIDTH: usize>(edges: &[u64], reach: &mut [u64], rows: R) -> bool {
    let (edges, reach) = (edges.as_chunks::<WIDTH>().0, reach.as_chunks_mut::<WIDTH>().0);
    let none = R::from(false);
    let only = |node: usize| R::from(true) << node;
    let (mut finished, mut entered) = (!rows, none);
    let mut waiting = [0_u8; 128];
    let mut depth = 0;
    while !finished != none {
        let mut node = (!finished).last();
        loop {
            let successors = R::load(edges[node]);
            let unfinished = successors & !finished;
            if unfinished != none {
                entered = entered | only(node);
                if unfinished & entered != none {
                    return false;
                }
                waiting[depth] = node as u8;
                depth += 1;
                node = unfinished.first();
                continue;
            }
            let (mut reached, mut left) = (successors, successors);
            while left != none {
                let further = R::load(reach[left.first()]);
                reached = reached | further;
                left = left & !(further | only(left.first()));
            }
            reach[node] = reached.store();
            finished = finished | only(node);
            let Some(above) = depth.checked_sub(1) else { break };
            (depth, node) = (above, waiting[above].into());
        }
    }
    true
}

/// The same search, for rows of any width.
struct Wide<'a> {
    width: usize,
    edges: &'a [u64],
    reach: &'a mut [u64],
    entered: &'a mut [u64],
    finished: &'a mut [u64],
}

impl Wide<'_> {
    /// Gives false on meeting a cycle.
    fn visit(&mut self, node: usize) -> bool {
        let word = node / 64;
        let bit = 1 << (node % 64);
        self.finished[word] & bit != 0 || (self.entered[word] & bit == 0 && self.expand(node))
    }

    fn expand(&mut self, node: usize) -> bool {
        let width = self.width;
        self.entered[node / 64] |= 1 << (node % 64);
        for index in 0..width {
            loop {
                let left = self.edges[node * width + index] & !self.reach[node * width + index];
                if left == 0 {
                    break;
                }
                let next = index * 64 + left.trailing_zeros() as usize;
                if !self.visit(next) {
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

/// Warshall's closure, for a relation with a cycle.
#[inline(always)]
pub(super) fn warshall(width: usize, words: &mut [u64], scratch: &mut [u64]) {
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
