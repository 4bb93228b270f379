//! A table whose rows can be looked up by any set of columns, for the compiled rules and the interpreter.
//!
//! Ascent's own indices are generic, so the build compiles a hash table into each rule, and a run copies every row into
//! every index. These are compiled once, and are built when the first question comes. They stay with their table, so
//! the many evaluations that read one relation of the event structure share them.

use std::hash::Hasher;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;
use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::Table;

/// A set of columns, one bit each. A key has their cells from left to right.
pub type Columns = u32;
pub const ALL_COLUMNS: Columns = Columns::MAX;

type Key = SmallVec<[i64; 8]>;

/// Rows are numbered from 1, so that this can end a list of them.
const NO_ROW: u32 = 0;
/// An index starts with room for this many rows.
const LEAST_ROWS: usize = 14;
/// Keeps the list of small keys in proportion to the table.
const SMALL_KEYS_PER_ROW: usize = 16;

/// An empty one costs nothing to make, move or drop, which Ascent does with several for each rule.
#[derive(Default)]
pub struct Indexed(Option<Arc<Table>>);

/// A list that can grow while its members are borrowed. It is no part of its table's value, and a copy has none.
#[derive(Default)]
pub struct Indices(OnceLock<Box<Index>>);

impl Indices {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }
}

impl Clone for Indices {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Indices {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Indices {}

impl std::fmt::Debug for Indices {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("..")
    }
}

/// The rows of each key, as a list from the last to the first.
struct Index {
    columns: Columns,
    /// The last row of each key that is one number under `small`. Most keys are one event, and these need no hash.
    last_of_small: Vec<u32>,
    small: u64,
    /// That of each other key.
    last: HashTable<Last>,
    /// For each row, the one before it with the same key.
    earlier: Vec<u32>,
    next_index: Indices,
}

/// The last row with some key. The key's hash is kept, so that the index can grow without reading the table.
struct Last {
    row: u32,
    hash: u32,
}

/// Some rows of a table.
#[derive(Clone, Default)]
pub struct Rows<'a> {
    cells: &'a [i64],
    arity: usize,
    /// The list to follow. If it is empty, every row is wanted.
    earlier: &'a [u32],
    next: u32,
    /// The rows up to this one are not wanted.
    skipped: u32,
}

impl Indexed {
    pub fn new(table: Arc<Table>) -> Self {
        let has_rows = table.rows().len() > 0;
        Self(has_rows.then_some(table))
    }

    pub fn table(&self) -> Arc<Table> {
        self.0.clone().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |table| table.rows().len())
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn contains(&self, row: &[i64]) -> bool {
        self.0.as_ref().is_some_and(|table| table.index(ALL_COLUMNS).last_with(table, row).is_some())
    }

    /// Adds the row unless it is there, and tells whether it is new.
    pub fn insert(&mut self, row: &[i64]) -> bool {
        let is_new = !self.contains(row);
        if is_new {
            Arc::make_mut(self.0.get_or_insert_default()).push(row);
        }
        is_new
    }

    /// The rows that have `key` in these columns, if there are any.
    pub fn get(&self, columns: Columns, key: &[i64]) -> Option<Rows<'_>> {
        let table = self.0.as_ref()?;
        if key.is_empty() {
            return Some(self.rows());
        }
        let index = table.index(columns);
        Some(table.listed(&index.earlier, index.last_with(table, key)?))
    }

    pub fn rows(&self) -> Rows<'_> {
        self.0.as_ref().map(|table| table.listed(&[], self.len() as u32)).unwrap_or_default()
    }

    /// Adds rows that it does not have, after its own.
    pub fn append(&mut self, more: Self) {
        match (&mut self.0, more.0) {
            (Some(own), Some(more)) => {
                let own = Arc::make_mut(own);
                for row in more.rows() {
                    own.push(row);
                }
            }
            (None, more) => self.0 = more,
            (Some(_), None) => {}
        }
    }

    /// Ends a round: the rows of `recent` join the `older` ones, and those of `new` take their place. No row is in two.
    pub fn end_round(new: &mut Self, recent: &mut Self, older: &mut Self) {
        if older.len() < recent.len() {
            std::mem::swap(older, recent);
        }
        older.append(std::mem::replace(recent, std::mem::take(new)));
    }
}

impl Table {
    #[inline(always)]
    fn index(&self, columns: Columns) -> &Index {
        match self.indices.0.get() {
            Some(first) if first.columns == columns => first,
            _ => self.find_or_make_index(columns),
        }
    }

    #[inline(never)]
    fn find_or_make_index(&self, columns: Columns) -> &Index {
        let mut place = &self.indices;
        loop {
            let index = place.0.get_or_init(|| Index::new(self, columns));
            if index.columns == columns {
                return index;
            }
            place = &index.next_index;
        }
    }

    /// Has each index take in the rows that the table has gained.
    pub(crate) fn catch_up(&mut self) {
        let mut indices = std::mem::take(&mut self.indices);
        let mut place = &mut indices;
        while let Some(index) = place.0.get_mut() {
            index.catch_up(self);
            place = &mut index.next_index;
        }
        self.indices = indices;
    }

    fn listed<'a>(&'a self, earlier: &'a [u32], next: u32) -> Rows<'a> {
        Rows { cells: self.cells(), arity: self.arity(), earlier, next, skipped: NO_ROW }
    }
}

impl Index {
    fn new(table: &Table, columns: Columns) -> Box<Self> {
        let rows = table.rows().len();
        let is_of_whole_rows = columns == ALL_COLUMNS && table.arity() > 1;
        let mut index = Self {
            columns,
            last_of_small: Vec::new(),
            small: (SMALL_KEYS_PER_ROW * rows.max(LEAST_ROWS)) as u64,
            last: HashTable::with_capacity(if is_of_whole_rows { rows.max(LEAST_ROWS) } else { 0 }),
            earlier: Vec::with_capacity(rows.max(LEAST_ROWS)),
            next_index: Indices::default(),
        };
        index.catch_up(table);
        Box::new(index)
    }

    /// Takes in the rows that the table has gained.
    fn catch_up(&mut self, table: &Table) {
        let mut buffer = Key::new();
        for place in self.earlier.len()..table.rows().len() {
            self.add(table, key_of(table.row(place), self.columns, &mut buffer));
        }
    }

    /// Gives the next row this key.
    #[inline]
    fn add(&mut self, table: &Table, key: &[i64]) {
        let row = self.earlier.len() as u32 + 1;
        let columns = self.columns;
        let last = if let Some(number) = self.as_small(key) {
            if self.last_of_small.len() <= number {
                self.last_of_small.resize(number + 1, NO_ROW);
            }
            &mut self.last_of_small[number]
        } else {
            let hash = hash(key);
            let entry = self.last.entry(spread(hash), |last| last.has(table, columns, hash, key), Last::spread);
            &mut entry.or_insert(Last { row: NO_ROW, hash }).into_mut().row
        };
        // A repeated row is found once.
        let is_repeated = columns == ALL_COLUMNS && *last != NO_ROW;
        self.earlier.push(if is_repeated { NO_ROW } else { std::mem::replace(last, row) });
    }

    #[inline]
    fn as_small(&self, key: &[i64]) -> Option<usize> {
        match *key {
            [number] if (number as u64) < self.small => Some(number as usize),
            _ => None,
        }
    }

    #[inline(always)]
    fn last_with(&self, table: &Table, key: &[i64]) -> Option<u32> {
        match self.as_small(key) {
            Some(number) => self.last_of_small.get(number).copied().filter(|row| *row != NO_ROW),
            None => self.last_by_hash(table, key),
        }
    }

    #[inline(never)]
    fn last_by_hash(&self, table: &Table, key: &[i64]) -> Option<u32> {
        let hash = hash(key);
        self.last.find(spread(hash), |last| last.has(table, self.columns, hash, key)).map(|last| last.row)
    }
}

impl Last {
    #[inline]
    fn has(&self, table: &Table, mut columns: Columns, hash: u32, key: &[i64]) -> bool {
        if self.hash != hash {
            return false;
        }
        let cells = table.row(self.row as usize - 1);
        for wanted in key {
            if cells[columns.trailing_zeros() as usize] != *wanted {
                return false;
            }
            columns &= columns - 1;
        }
        true
    }

    fn spread(&self) -> u64 {
        spread(self.hash)
    }
}

#[inline]
fn key_of<'a>(cells: &'a [i64], mut columns: Columns, buffer: &'a mut Key) -> &'a [i64] {
    if columns == ALL_COLUMNS {
        return cells;
    }
    buffer.clear();
    while columns != 0 {
        buffer.push(cells[columns.trailing_zeros() as usize]);
        columns &= columns - 1;
    }
    buffer
}

#[inline]
fn hash(key: &[i64]) -> u32 {
    let mut hasher = FxHasher::default();
    for cell in key {
        hasher.write_i64(*cell);
    }
    hasher.finish() as u32
}

/// A hash table looks at both ends of a hash.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Rows<'_> {
    /// Those whose places in their table, from 0, are in the range.
    #[inline]
    pub fn among(mut self, places: Range<usize>) -> Self {
        if self.earlier.is_empty() {
            self.next = self.next.min(places.end as u32);
        }
        while self.next as usize > places.end {
            self.next = self.earlier[self.next as usize - 1];
        }
        Self { skipped: places.start as u32, ..self }
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = &'a [i64];

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.next <= self.skipped {
            return None;
        }
        let place = self.next - 1;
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
