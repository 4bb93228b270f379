//! The rows of one relation. A cell is a number, or the id of something interned; the column's type says which.

use crate::indexed::Indices;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Table {
    arity: usize,
    length: usize,
    cells: Vec<i64>,
    pub(crate) indices: Indices,
}

impl Table {
    pub fn of<R: AsRef<[i64]>>(rows: impl IntoIterator<Item = R>) -> Self {
        let mut table = Self::default();
        for row in rows {
            table.push(row.as_ref());
        }
        table
    }

    #[inline]
    pub fn push(&mut self, row: &[i64]) {
        self.arity = row.len();
        self.length += 1;
        self.cells.extend_from_slice(row);
        if !self.indices.is_empty() {
            self.catch_up();
        }
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[i64] {
        &self.cells[index * self.arity..][..self.arity]
    }

    #[inline]
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[i64]> + Clone {
        (0..self.length).map(|index| self.row(index))
    }

    pub(crate) fn arity(&self) -> usize {
        self.arity
    }

    /// All rows, one after another.
    pub(crate) fn cells(&self) -> &[i64] {
        &self.cells
    }

    /// The distinct rows, in the order of their cells.
    pub fn sorted(&self) -> Self {
        let mut rows: Vec<&[i64]> = self.rows().collect();
        rows.sort_unstable();
        rows.dedup();
        Self::of(rows)
    }

    pub fn contains(&self, wanted: &[i64]) -> bool {
        self.rows().any(|row| row == wanted)
    }
}
