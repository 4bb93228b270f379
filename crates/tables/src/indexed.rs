//! A table whose rows can be looked up by any set of columns, for the compiled rules.
//!
//! Ascent's own indices are generic, so the build compiles a hash table into each rule, and a run copies every row into
//! every index. These are compiled once, share the table's rows, and are built when the first question comes.

use std::cell::OnceCell;
use std::hash::Hasher;
use std::sync::Arc;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxHasher;

use crate::Table;

/// A set of columns, one bit each. A key has their cells from left to right.
pub type Columns = u32;
pub const ALL_COLUMNS: Columns = Columns::MAX;

/// Rows are numbered from 1, so that this can end a list of them.
const NO_ROW: u32 = 0;
/// An index starts with room for this many keys.
const LEAST_KEYS: usize = 14;

/// An empty one costs nothing to make, move or drop, which Ascent does with several for each rule.
#[derive(Default)]
pub struct Indexed(Option<Box<Filled>>);

struct Filled {
    table: Arc<Table>,
    /// The first of a list, which can grow while its members are borrowed.
    indices: OnceCell<Box<Index>>,
}

/// The rows of each key, as a list from the last to the first.
struct Index {
    columns: Columns,
    last: HashTable<u32>,
    /// For each row, the one before it with the same key.
    earlier: Vec<u32>,
    next_index: OnceCell<Box<Index>>,
}

/// Some rows of a table.
#[derive(Clone, Default)]
pub struct Rows<'a> {
    cells: &'a [i64],
    arity: usize,
    /// The list to follow. If it is empty, every row is wanted.
    earlier: &'a [u32],
    next: u32,
}

impl Indexed {
    pub fn new(table: Arc<Table>) -> Self {
        let has_rows = table.rows().len() > 0;
        Self(has_rows.then(|| Filled::new(table)))
    }

    pub fn table(&self) -> Arc<Table> {
        self.0.as_ref().map(|filled| filled.table.clone()).unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |filled| filled.table.rows().len())
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn contains(&self, row: &[i64]) -> bool {
        self.0.as_ref().is_some_and(|filled| filled.index(ALL_COLUMNS).last_with(&filled.table, row).is_some())
    }

    /// Adds the row unless it is there, and tells whether it is new.
    pub fn insert(&mut self, row: &[i64]) -> bool {
        let is_new = !self.contains(row);
        if is_new {
            self.0.get_or_insert_with(|| Filled::new(Arc::default())).extend(&mut std::iter::once(row));
        }
        is_new
    }

    /// The rows that have `key` in these columns, if there are any.
    pub fn get(&self, columns: Columns, key: &[i64]) -> Option<Rows<'_>> {
        let filled = self.0.as_ref()?;
        if key.is_empty() {
            return Some(self.rows());
        }
        let index = filled.index(columns);
        Some(filled.rows(&index.earlier, index.last_with(&filled.table, key)?))
    }

    pub fn rows(&self) -> Rows<'_> {
        self.0.as_ref().map(|filled| filled.rows(&[], self.len() as u32)).unwrap_or_default()
    }

    /// Ends a round: the rows of `recent` join the `older` ones, and those of `new` take their place. No row is in two.
    pub fn end_round(new: &mut Self, recent: &mut Self, older: &mut Self) {
        if older.len() < recent.len() {
            std::mem::swap(older, recent);
        }
        if let (Some(larger), Some(smaller)) = (&mut older.0, &recent.0) {
            larger.extend(&mut smaller.table.rows());
        }
        *recent = std::mem::take(new);
    }
}

impl Filled {
    fn new(table: Arc<Table>) -> Box<Self> {
        Box::new(Self { table, indices: OnceCell::new() })
    }

    fn index(&self, columns: Columns) -> &Index {
        let mut place = &self.indices;
        loop {
            let index = place.get_or_init(|| Index::new(&self.table, columns));
            if index.columns == columns {
                return index;
            }
            place = &index.next_index;
        }
    }

    fn extend(&mut self, rows: &mut dyn Iterator<Item = &[i64]>) {
        let table = Arc::make_mut(&mut self.table);
        for row in rows {
            table.push(row);
        }
        let mut place = &mut self.indices;
        while let Some(index) = place.get_mut() {
            index.catch_up(table);
            place = &mut index.next_index;
        }
    }

    fn rows<'a>(&'a self, earlier: &'a [u32], next: u32) -> Rows<'a> {
        Rows { cells: self.table.cells(), arity: self.table.arity(), earlier, next }
    }
}

impl Index {
    fn new(table: &Table, columns: Columns) -> Box<Self> {
        let room = table.rows().len().max(LEAST_KEYS);
        let last = HashTable::with_capacity(if columns == ALL_COLUMNS { room } else { LEAST_KEYS });
        let mut index = Self { columns, last, earlier: Vec::with_capacity(room), next_index: OnceCell::new() };
        index.catch_up(table);
        Box::new(index)
    }

    /// Takes in the rows that the table has gained.
    fn catch_up(&mut self, table: &Table) {
        let columns = self.columns;
        let key = |row: u32| key_of(table, row, columns);
        for row in self.earlier.len() as u32 + 1..=table.rows().len() as u32 {
            let earlier =
                match self.last.entry(hash(key(row)), |other| key(*other).eq(key(row)), |other| hash(key(*other))) {
                    // A repeated row is found once.
                    Entry::Occupied(_) if columns == ALL_COLUMNS => NO_ROW,
                    Entry::Occupied(mut last) => std::mem::replace(last.get_mut(), row),
                    Entry::Vacant(free) => {
                        free.insert(row);
                        NO_ROW
                    }
                };
            self.earlier.push(earlier);
        }
    }

    fn last_with(&self, table: &Table, key: &[i64]) -> Option<u32> {
        let has_key = |row: &u32| key_of(table, *row, self.columns).zip(key).all(|(own, wanted)| own == *wanted);
        self.last.find(hash(key.iter().copied()), has_key).copied()
    }
}

#[inline]
fn key_of(table: &Table, row: u32, mut columns: Columns) -> impl Iterator<Item = i64> {
    let cells = table.row(row as usize - 1);
    std::iter::from_fn(move || {
        let column = columns.trailing_zeros() as usize;
        columns &= columns.wrapping_sub(1);
        cells.get(column).copied()
    })
}

#[inline]
fn hash(key: impl Iterator<Item = i64>) -> u64 {
    let mut hasher = FxHasher::default();
    key.for_each(|cell| hasher.write_i64(cell));
    hasher.finish()
}

impl<'a> Iterator for Rows<'a> {
    type Item = &'a [i64];

    fn next(&mut self) -> Option<Self::Item> {
        let place = self.next.checked_sub(1)?;
        self.next = self.earlier.get(place as usize).copied().unwrap_or(place);
        Some(&self.cells[place as usize * self.arity..][..self.arity])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn middle_cells(table: &Indexed, columns: Columns, key: &[i64]) -> Vec<i64> {
        let mut cells: Vec<i64> = table.get(columns, key).into_iter().flatten().map(|row| row[1]).collect();
        cells.sort_unstable();
        cells
    }

    #[test]
    fn rows_are_found_whether_they_came_before_the_first_question_or_after() {
        let [mut new, mut recent, mut older] = [(); 3].map(|()| Indexed::default());
        for number in 0..300 {
            let part = if number % 3 == 0 { &mut recent } else { &mut older };
            assert!(part.insert(&[number % 50, number, 7]));
            if number == 100 {
                assert_eq!(middle_cells(&older, 0b101, &[1, 7]), [1]);
            }
        }
        Indexed::end_round(&mut new, &mut recent, &mut older);
        assert_eq!(middle_cells(&older, 0b101, &[1, 7]), [1, 51, 101, 151, 201, 251]);
        assert_eq!(middle_cells(&older, 0b010, &[51]), [51]);
        assert_eq!((older.rows().count(), recent.len(), older.insert(&[1, 51, 7])), (300, 0, false));
    }

    #[test]
    fn an_empty_key_has_every_row_and_a_whole_row_counts_once() {
        let table = Indexed::new(Arc::new(Table::of([[0, 4], [0, 5], [0, 4]])));
        assert_eq!(middle_cells(&table, 0, &[]), [4, 4, 5]);
        assert_eq!(middle_cells(&table, ALL_COLUMNS, &[0, 4]), [4]);
    }

    #[test]
    fn the_table_that_was_given_does_not_change() {
        let given = Arc::new(Table::of([[1]]));
        let mut table = Indexed::new(given.clone());
        table.insert(&[2]);
        assert_eq!((&*given, &*table.table()), (&Table::of([[1]]), &Table::of([[1], [2]])));
    }
}
