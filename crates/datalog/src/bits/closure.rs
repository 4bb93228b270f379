//! The transitive closure of a bit matrix.

use super::matrix::Matrix;
use super::narrow::{Bits, Row};

impl Matrix {
    /// Makes this the transitive closure of `edges`, and gives whether they are acyclic.
    pub fn close(&mut self, edges: &Self, scratch: &mut Self) -> bool {
        self.reset(edges.size, false);
        let all = || Bits::MAX.checked_shr(128 - edges.size as u32).unwrap_or(0);
        let is_acyclic = match self.width {
            1 => close_narrow(&edges.words, &mut self.words, u64::of(all())).is_some(),
            2 => close_narrow(&edges.words, &mut self.words, all()).is_some(),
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

    /// The same for a narrow matrix that is the closure already in all but these rows, and has no cycle in the others.
    /// Gives the rows that have changed, or `None` if there is a cycle now.
    pub(super) fn close_again<R: Row>(&mut self, edges: &Self, rows: R, scratch: &mut Self) -> Option<R> {
        let changed = close_narrow(&edges.words, &mut self.words, rows);
        if changed.is_none() {
            self.close_cyclic(edges, scratch);
        }
        changed
    }

    /// Whether its union with `other` has no cycle. It takes away events that lead to none of those left, and builds no closure.
    pub fn is_acyclic_with(&self, other: &Self) -> bool {
        match self.width {
            1 => can_peel(1, &self.words, &other.words, &mut [u64::MAX]),
            2 => can_peel(2, &self.words, &other.words, &mut [u64::MAX; 2]),
            width => can_peel(width, &self.words, &other.words, &mut vec![u64::MAX; width]),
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

/// Most edges lead to greater numbers, so each pass goes down.
#[inline(always)]
fn can_peel(width: usize, own: &[u64], other: &[u64], left: &mut [u64]) -> bool {
    let size = own.len() / width;
    left[width - 1] >>= 64 * width - size.max(1);
    let mut count = size;
    while count > 0 {
        let before = count;
        for index in (0..width).rev() {
            let mut members = left[index];
            while members != 0 {
                let bit = members.ilog2() as usize;
                members ^= 1 << bit;
                let row = (64 * index + bit) * width;
                let leads_on = (0..width).fold(0, |any, word| any | (own[row + word] | other[row + word]) & left[word]);
                left[index] ^= u64::from(leads_on == 0) << bit;
                count -= usize::from(leads_on == 0);
            }
        }
        if count == before {
            return false;
        }
    }
    true
}

/// Depth-first closure of the `rows`, which gives those that it changed, or `None` on meeting a cycle. It skips a
/// successor that an earlier one reaches, so a total order costs one step a row. A node that meets an unfinished
/// successor waits on a stack, and then starts again.
fn close_narrow<R: Row>(edges: &[u64], reach: &mut [u64], rows: R) -> Option<R> {
    let (mut unfinished, mut entered, mut changed) = (rows, R::NONE, R::NONE);
    let mut waiting = [0_u8; 128];
    let mut depth = 0;
    while unfinished != R::NONE {
        let mut node = unfinished.last();
        loop {
            let successors = R::read(edges, node);
            let awaited = successors & unfinished;
            if awaited != R::NONE {
                entered = entered | R::only(node);
                if awaited & entered != R::NONE {
                    return None;
                }
                waiting[depth] = node as u8;
                depth += 1;
                node = awaited.first();
                continue;
            }
            let (mut reached, mut left) = (successors, successors);
            while left != R::NONE {
                let further = R::read(reach, left.first());
                reached = reached | further;
                left = left.without_first() & !further;
            }
            changed = changed | R::from(reached != R::read(reach, node)) << node;
            reached.write(reach, node);
            unfinished = unfinished & !R::only(node);
            let Some(above) = depth.checked_sub(1) else { break };
            (depth, node) = (above, waiting[above].into());
        }
    }
    Some(changed)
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
