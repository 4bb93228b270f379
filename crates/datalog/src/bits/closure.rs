//! The transitive closure of a bit matrix.

use std::ops::{BitAnd, BitOr, Not, Shl};

use super::matrix::Matrix;

impl Matrix {
    /// Makes this the transitive closure of `edges`.
    pub fn close(&mut self, edges: &Self, scratch: &mut Self) {
        self.reset(edges.size, false);
        scratch.reset_to_two_rows(self.width);
        let is_acyclic = match self.width {
            1 => close_narrow::<u64, 1>(&edges.words, &mut self.words),
            2 => close_narrow::<u128, 2>(&edges.words, &mut self.words),
            width => {
                let (entered, finished) = scratch.words.split_at_mut(width);
                let mut search = Wide { width, edges: &edges.words, reach: &mut self.words, entered, finished };
                (0..edges.size).rev().all(|node| search.visit(node))
            }
        };
        if !is_acyclic {
            self.unite(edges);
            match self.width {
                1 => warshall(1, &mut self.words, &mut scratch.words),
                2 => warshall(2, &mut self.words, &mut scratch.words),
                width => warshall(width, &mut self.words, &mut scratch.words),
            }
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
}

/// Depth-first closure, which gives false on meeting a cycle. It skips a successor that an earlier one reaches, so a
/// total order costs one step a row. A node that meets an unfinished successor waits on a stack, and then starts again.
fn close_narrow<R: Row<WIDTH>, const WIDTH: usize>(edges: &[u64], reach: &mut [u64]) -> bool {
    let (edges, reach) = (edges.as_chunks::<WIDTH>().0, reach.as_chunks_mut::<WIDTH>().0);
    let none = R::from(false);
    let only = |node: usize| R::from(true) << node;
    let (mut finished, mut entered) = (none, none);
    let mut waiting = [0_u8; 128];
    let mut depth = 0;
    for root in (0..edges.len()).rev() {
        if finished & only(root) != none {
            continue;
        }
        let mut node = root;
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Edges mostly go one way round a shuffled order, so that some graphs have a cycle and some have none.
    fn graph(size: usize, seed: u64) -> Matrix {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut order: Vec<usize> = (0..size).collect();
        random.shuffle(&mut order);
        let mut edges = Matrix::default();
        edges.reset(size, false);
        for count in 0..random.usize(..4 * size) {
            let (a, b) = (random.usize(..size), random.usize(..size));
            if a < b || (count < 3 && seed.is_multiple_of(3)) {
                edges.insert(order[a], order[b]);
            }
        }
        edges
    }

    #[test]
    fn closure_and_transpose_are_right_at_every_width() {
        for (seed, size) in [1, 7, 17, 63, 64, 65, 81, 128, 129, 200].repeat(6).into_iter().enumerate() {
            let edges = graph(size, seed as u64);
            let [mut closed, mut transposed, mut scratch] = [(); 3].map(|()| Matrix::default());
            closed.close(&edges, &mut scratch);
            let mut expected = edges.clone();
            warshall(expected.width, &mut expected.words, &mut scratch.words);
            assert_eq!(closed, expected, "{size} events, seed {seed}");

            transposed.transpose(&closed);
            expected.reset(size, false);
            closed.for_each(|row, column| expected.insert(column, row));
            assert_eq!(transposed, expected, "{size} events, seed {seed}");
        }
    }
}
