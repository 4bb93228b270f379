//! Makes Ascent keep its rows in `smrd_tables::Index`. Each generated program names this module with `#![ds(…)]`.

use std::iter::{Once, once};
use std::marker::PhantomData;

use ascent::internal::{
    RelFullIndexRead, RelFullIndexWrite, RelIndexMerge, RelIndexRead, RelIndexReadAll, RelIndexWrite, ToRelIndex,
};
use smrd_tables::{Entries, Index};

use crate::tuple::Tuple;

macro_rules! rel_ind {
    ($name:ident, $row:ty, $indices:tt, ser, (), $columns:tt, $key:ty, $value:ty) => {
        crate::storage::Typed<$key, $value>
    };
}

macro_rules! rel_full_ind {
    ($name:ident, $row:ty, $indices:tt, ser, (), $key:ty, $value:ty) => {
        crate::storage::Typed<$key, $value>
    };
}

pub(crate) use ascent::rel::{rel, rel_codegen, rel_ind_common};
pub(crate) use {rel_full_ind, rel_ind};

/// An index whose keys and values are these tuples.
pub struct Typed<K, V>(Index, PhantomData<(K, V)>);

impl<K, V> Default for Typed<K, V> {
    #[inline]
    fn default() -> Self {
        Self(Index::default(), PhantomData)
    }
}

impl<K, V, R> ToRelIndex<R> for Typed<K, V> {
    type RelIndex<'a>
        = &'a Self
    where
        Self: 'a,
        R: 'a;
    type RelIndexWrite<'a>
        = &'a mut Self
    where
        Self: 'a,
        R: 'a;

    #[inline]
    fn to_rel_index<'a>(&'a self, _: &'a R) -> &'a Self {
        self
    }

    #[inline]
    fn to_rel_index_write<'a>(&'a mut self, _: &'a mut R) -> &'a mut Self {
        self
    }
}

impl<K: Tuple, V: Tuple> RelIndexWrite for Typed<K, V> {
    type Key = K;
    type Value = V;

    #[inline]
    fn index_insert(&mut self, key: K, value: V) {
        self.0.insert(key.cells().as_ref(), value.cells().as_ref());
    }
}

impl<K, V> RelIndexMerge for Typed<K, V> {
    #[inline]
    fn move_index_contents(from: &mut Self, to: &mut Self) {
        to.0.append(&mut from.0);
    }
}

impl<K: Tuple> RelFullIndexRead<'_> for Typed<K, ()> {
    type Key = K;

    #[inline]
    fn contains_key(&self, key: &K) -> bool {
        self.0.contains(key.cells().as_ref())
    }
}

impl<K: Tuple + Clone> RelFullIndexWrite for Typed<K, ()> {
    type Key = K;
    type Value = ();

    #[inline(never)]
    fn insert_if_not_present(&mut self, key: &K, (): ()) -> bool {
        let key = key.cells();
        let is_new = !self.0.contains(key.as_ref());
        if is_new {
            self.0.insert(key.as_ref(), &[]);
        }
        is_new
    }
}

impl<'a, K: Tuple, V: Tuple + Clone + 'a> RelIndexRead<'a> for Typed<K, V> {
    type Key = K;
    type Value = V::Borrowed<'a>;
    type IteratorType = Values<'a, V>;

    #[inline]
    fn index_get(&'a self, key: &K) -> Option<Values<'a, V>> {
        Some(Values(self.0.get(key.cells().as_ref())?, PhantomData))
    }

    #[inline]
    fn len_estimate(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<'a, K: Tuple + 'a, V: Tuple + 'a> RelIndexReadAll<'a> for Typed<K, V> {
    type Key = K::Borrowed<'a>;
    type Value = V::Borrowed<'a>;
    type ValueIteratorType = Once<V::Borrowed<'a>>;
    type AllIteratorType = Groups<'a, K, V>;

    #[inline]
    fn iter_all(&'a self) -> Groups<'a, K, V> {
        Groups(self.0.entries(), PhantomData)
    }
}

/// The values of one key.
#[derive(Clone)]
pub struct Values<'a, V>(Entries<'a>, PhantomData<V>);

impl<'a, V: Tuple> Iterator for Values<'a, V> {
    type Item = V::Borrowed<'a>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (_, value) = self.0.next()?;
        Some(V::borrowed(value))
    }

    /// Ascent calls this for each atom of each rule, and the default takes three functions each time.
    #[inline]
    fn for_each<F: FnMut(Self::Item)>(self, mut visit: F) {
        for (_, value) in self.0 {
            visit(V::borrowed(value));
        }
    }
}

/// Each row as a group of its own, so that a scan hashes nothing.
pub struct Groups<'a, K, V>(Entries<'a>, PhantomData<(K, V)>);

impl<'a, K: Tuple, V: Tuple> Iterator for Groups<'a, K, V> {
    type Item = (K::Borrowed<'a>, Once<V::Borrowed<'a>>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (key, value) = self.0.next()?;
        Some((K::borrowed(key), once(V::borrowed(value))))
    }
}
