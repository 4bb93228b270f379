//! Rows by key, for the compiled rules.
//!
//! Ascent's own indices are generic, so the build compiles a hash table into each rule, and a run fills every index
//! whether a rule asks it or not. This one is compiled once, and hashes its rows when the first question comes.

use std::cell::OnceCell;
use std::hash::Hasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxHasher;

/// An empty index costs nothing to make, move or drop, which Ascent does with three of them for each rule.
#[derive(Default)]
pub struct Index(Option<Box<Filled>>);

struct Filled {
    rows: Rows,
    chains: OnceCell<Chains>,
}

/// Each row is a key and then a value.
struct Rows {
    key_width: usize,
    width: usize,
    count: u32,
    cells: Vec<i64>,
}

/// The rows of each key, as a list from the last to the first. Rows are numbered from 1, and 0 ends a list.
struct Chains {
    last: HashTable<u32>,
    /// For each row, the one before it with the same key.
    earlier: Vec<u32>,
}

/// Some rows of an index, each as its key and its value.
#[derive(Clone, Default)]
pub struct Entries<'a> {
    cells: &'a [i64],
    key_width: usize,
    width: usize,
    /// The list to follow. If it is empty, every row is wanted.
    earlier: &'a [u32],
    next: u32,
}

impl Index {
    #[inline]
    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |filled| filled.rows.count as usize)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn insert(&mut self, key: &[i64], value: &[i64]) {
        let Filled { rows, chains } = &mut **self.0.get_or_insert_with(|| Filled::new(key.len(), value.len()));
        rows.cells.extend(key.iter().chain(value));
        rows.count += 1;
        if let Some(chains) = chains.get_mut() {
            chains.add(rows, rows.count);
        }
    }

    pub fn contains(&self, key: &[i64]) -> bool {
        self.0.as_ref().is_some_and(|filled| filled.last_with(key).is_some())
    }

    /// The rows with this key, if there are any.
    pub fn get(&self, key: &[i64]) -> Option<Entries<'_>> {
        let filled = self.0.as_ref()?;
        if key.is_empty() {
            return Some(self.entries());
        }
        Some(filled.rows.entries(&filled.chains().earlier, filled.last_with(key)?))
    }

    pub fn entries(&self) -> Entries<'_> {
        self.0.as_ref().map(|filled| filled.rows.entries(&[], filled.rows.count)).unwrap_or_default()
    }

    /// Moves all rows of `other` here.
    pub fn append(&mut self, other: &mut Self) {
        if self.len() < other.len() {
            std::mem::swap(self, other);
        }
        for (key, value) in std::mem::take(other).entries() {
            self.insert(key, value);
        }
    }
}

impl Filled {
    fn new(key_width: usize, value_width: usize) -> Box<Self> {
        let width = key_width + value_width;
        let rows = Rows { key_width, width, count: 0, cells: Vec::with_capacity(16 * width) };
        Box::new(Self { rows, chains: OnceCell::new() })
    }

    fn chains(&self) -> &Chains {
        self.chains.get_or_init(|| {
            let room = (self.rows.count as usize).max(14);
            let mut chains = Chains { last: HashTable::with_capacity(room), earlier: Vec::with_capacity(room) };
            for row in 1..=self.rows.count {
                chains.add(&self.rows, row);
            }
            chains
        })
    }

    fn last_with(&self, key: &[i64]) -> Option<u32> {
        self.chains().last.find(hash(key), |row| self.rows.has_key(*row, key)).copied()
    }
}

impl Rows {
    fn key(&self, row: u32) -> &[i64] {
        &self.cells[(row as usize - 1) * self.width..][..self.key_width]
    }

    /// Keys are a few cells long, too short to be worth a call of `memcmp`.
    fn has_key(&self, row: u32, key: &[i64]) -> bool {
        self.key(row).iter().zip(key).all(|(own, other)| own == other)
    }

    fn entries<'a>(&'a self, earlier: &'a [u32], next: u32) -> Entries<'a> {
        Entries { cells: &self.cells, key_width: self.key_width, width: self.width, earlier, next }
    }
}

impl Chains {
    fn add(&mut self, rows: &Rows, row: u32) {
        let key = rows.key(row);
        let earlier =
            match self.last.entry(hash(key), |other| rows.has_key(*other, key), |other| hash(rows.key(*other))) {
                // A row that is all key repeats the one that is there.
                Entry::Occupied(_) if rows.key_width == rows.width => 0,
                Entry::Occupied(mut last) => std::mem::replace(last.get_mut(), row),
                Entry::Vacant(free) => {
                    free.insert(row);
                    0
                }
            };
        self.earlier.push(earlier);
    }
}

fn hash(key: &[i64]) -> u64 {
    let mut hasher = FxHasher::default();
    key.iter().for_each(|cell| hasher.write_i64(*cell));
    hasher.finish()
}

impl<'a> Iterator for Entries<'a> {
    type Item = (&'a [i64], &'a [i64]);

    fn next(&mut self) -> Option<Self::Item> {
        let place = self.next.checked_sub(1)?;
        self.next = self.earlier.get(place as usize).copied().unwrap_or(place);
        Some(self.cells[place as usize * self.width..][..self.width].split_at(self.key_width))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(index: &Index, key: &[i64]) -> Vec<i64> {
        let mut values: Vec<i64> = index.get(key).into_iter().flatten().map(|(_, value)| value[0]).collect();
        values.sort_unstable();
        values
    }

    #[test]
    fn rows_are_found_whether_they_came_before_the_first_question_or_after() {
        let (mut index, mut more) = (Index::default(), Index::default());
        for row in 0..300 {
            let part = if row % 3 == 0 { &mut index } else { &mut more };
            part.insert(&[row % 50, 7], &[row]);
            if row == 100 {
                assert_eq!(values(&index, &[1, 7]), [51]);
            }
        }
        index.append(&mut more);
        assert_eq!(values(&index, &[1, 7]), [1, 51, 101, 151, 201, 251]);
        assert_eq!((index.entries().count(), more.len(), index.contains(&[7, 1])), (300, 0, false));
    }

    #[test]
    fn an_empty_key_has_every_row_and_a_whole_row_counts_once() {
        let (mut keyless, mut whole) = (Index::default(), Index::default());
        for value in [4, 5, 4] {
            keyless.insert(&[], &[value]);
            whole.insert(&[value], &[]);
        }
        assert_eq!(values(&keyless, &[]), [4, 4, 5]);
        assert_eq!(whole.get(&[4]).unwrap().count(), 1);
    }
}
