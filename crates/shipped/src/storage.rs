//! Makes Ascent keep each relation in one `Indexed` table. A generated program names this module with `#![ds(…)]`.
//!
//! Ascent asks the macros here for three types for each relation: a list of rows, the indices, and what the indices have
//! in common. The last is the table. The list and the indices hold nothing.

use std::iter::{Empty, Once, empty, once};
use std::marker::PhantomData;

use ascent::internal::{
    RelFullIndexRead, RelFullIndexWrite, RelIndexMerge, RelIndexRead, RelIndexReadAll, RelIndexWrite, ToRelIndex,
};
use smrd_tables::{ALL_COLUMNS, Columns, Indexed, Rows};

use crate::tuple::Tuple;

macro_rules! rel {
    ($name:ident, $row:ty, $indices:tt, ser, ()) => { crate::storage::NoRows<$row> };
}

macro_rules! rel_ind_common {
    ($name:ident, $row:ty, $indices:tt, ser, ()) => {
        crate::storage::Stored
    };
}

macro_rules! rel_ind {
    ($name:ident, $row:ty, $indices:tt, ser, (), [$($column:literal),*], $key:ty, $value:ty) => {
        crate::storage::Index<$key, $value, { 0 $(| 1 << $column)* }>
    };
}

macro_rules! rel_full_ind {
    ($name:ident, $row:ty, $indices:tt, ser, (), $key:ty, $value:ty) => { crate::storage::FullIndex<$key> };
}

pub(crate) use ascent::rel::rel_codegen;
pub(crate) use {rel, rel_full_ind, rel_ind, rel_ind_common};

#[derive(Default)]
pub struct NoRows<R>(PhantomData<R>);

#[allow(clippy::unused_self, reason = "Ascent calls these as it would those of a `Vec`")]
impl<R> NoRows<R> {
    pub fn push(&mut self, _: R) {}

    pub fn len(&self) -> usize {
        0
    }

    pub fn iter(&self) -> Empty<&R> {
        empty()
    }
}

#[derive(Default)]
pub struct Stored(pub Indexed);

impl RelIndexMerge for Stored {
    fn move_index_contents(from: &mut Self, to: &mut Self) {
        Indexed::end_round(&mut Indexed::default(), &mut from.0, &mut to.0);
    }

    fn merge_delta_to_total_new_to_delta(new: &mut Self, delta: &mut Self, total: &mut Self) {
        Indexed::end_round(&mut new.0, &mut delta.0, &mut total.0);
    }
}

/// The columns `KEY` give a `K`, and the others a `V`.
#[derive(Default)]
pub struct Index<K, V, const KEY: Columns>(PhantomData<(K, V)>);

pub type FullIndex<K> = Index<K, (), ALL_COLUMNS>;

pub struct Reader<'a, K, V, const KEY: Columns>(&'a Indexed, PhantomData<(K, V)>);

pub struct Writer<'a, K, V>(&'a mut Indexed, PhantomData<(K, V)>);

impl<K, V, const KEY: Columns> ToRelIndex<Stored> for Index<K, V, KEY> {
    type RelIndex<'a>
        = Reader<'a, K, V, KEY>
    where
        Self: 'a;
    type RelIndexWrite<'a>
        = Writer<'a, K, V>
    where
        Self: 'a;

    fn to_rel_index<'a>(&'a self, stored: &'a Stored) -> Self::RelIndex<'a> {
        Reader(&stored.0, PhantomData)
    }

    fn to_rel_index_write<'a>(&'a mut self, stored: &'a mut Stored) -> Self::RelIndexWrite<'a> {
        Writer(&mut stored.0, PhantomData)
    }
}

impl<K: Tuple + Clone> RelFullIndexWrite for Writer<'_, K, ()> {
    type Key = K;
    type Value = ();

    fn insert_if_not_present(&mut self, row: &K, (): ()) -> bool {
        self.0.insert(row.cells().as_ref())
    }
}

/// The table keeps its own indices up to date.
impl<K, V> RelIndexWrite for Writer<'_, K, V> {
    type Key = K;
    type Value = V;

    fn index_insert(&mut self, _: K, _: V) {}
}

impl<K, V> RelIndexMerge for Writer<'_, K, V> {
    fn move_index_contents(_: &mut Self, _: &mut Self) {}

    fn merge_delta_to_total_new_to_delta(_: &mut Self, _: &mut Self, _: &mut Self) {}
}

impl<K: Tuple> RelFullIndexRead<'_> for Reader<'_, K, (), ALL_COLUMNS> {
    type Key = K;

    fn contains_key(&self, row: &K) -> bool {
        self.0.contains(row.cells().as_ref())
    }
}

impl<'a, K: Tuple, V: Tuple + Clone + 'a, const KEY: Columns> RelIndexRead<'a> for Reader<'_, K, V, KEY> {
    type Key = K;
    type Value = V::Borrowed<'a>;
    type IteratorType = Values<'a, V, KEY>;

    fn index_get(&'a self, key: &K) -> Option<Self::IteratorType> {
        Some(Values(self.0.get(KEY, key.cells().as_ref())?, PhantomData))
    }

    fn len_estimate(&self) -> usize {
        self.0.len()
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<'a, K: Tuple + 'a, V: Tuple + 'a, const KEY: Columns> RelIndexReadAll<'a> for Reader<'_, K, V, KEY> {
    type Key = K::Borrowed<'a>;
    type Value = V::Borrowed<'a>;
    type ValueIteratorType = Once<V::Borrowed<'a>>;
    type AllIteratorType = Groups<'a, K, V, KEY>;

    fn iter_all(&'a self) -> Self::AllIteratorType {
        Groups(self.0.rows(), PhantomData)
    }
}

/// The values of one key.
#[derive(Clone)]
pub struct Values<'a, V, const KEY: Columns>(Rows<'a>, PhantomData<V>);

impl<'a, V: Tuple, const KEY: Columns> Iterator for Values<'a, V, KEY> {
    type Item = V::Borrowed<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(V::pick(self.0.next()?, !KEY))
    }

    /// Ascent calls this for each atom of each rule, and the default takes three functions each time.
    fn for_each<F: FnMut(Self::Item)>(self, mut visit: F) {
        for value in self {
            visit(value);
        }
    }
}

/// Each row as a group of its own, so that a scan needs no index.
pub struct Groups<'a, K, V, const KEY: Columns>(Rows<'a>, PhantomData<(K, V)>);

impl<'a, K: Tuple, V: Tuple, const KEY: Columns> Iterator for Groups<'a, K, V, KEY> {
    type Item = (K::Borrowed<'a>, Once<V::Borrowed<'a>>);

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.0.next()?;
        Some((K::pick(row, KEY), once(V::pick(row, !KEY))))
    }
}
