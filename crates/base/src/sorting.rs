//! Sorting that is cheap to compile, for lists that no search spends time on.
//!
//! Each call of the standard library's sorts is compiled anew, which takes about 0.4 s. So does each `collect` into a
//! B-tree, since that sorts first.

use std::cmp::Ordering;
use std::collections::BTreeSet;

/// A stable sort that works out each key once.
pub fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl FnMut(&T) -> K) {
    let keys: Vec<K> = items.iter().map(key).collect();
    let sources = places_in_order(keys.len(), &|a, b| keys[a].cmp(&keys[b]));
    rearrange(&sources, &mut |a, b| items.swap(a, b));
}

/// A stable sort.
pub fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let sources = places_in_order(items.len(), &|a, b| compare(&items[a], &items[b]));
    rearrange(&sources, &mut |a, b| items.swap(a, b));
}

pub fn sort<T: Ord>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

pub fn set_of<T: Ord>(items: impl IntoIterator<Item = T>) -> BTreeSet<T> {
    let mut set = BTreeSet::new();
    set.extend(items);
    set
}

fn places_in_order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut places: Vec<usize> = (0..count).collect();
    places.sort_by(|a, b| compare(*a, *b));
    places
}

/// Brings to each place the item that `sources` names for it, one cycle of the permutation at a time.
fn rearrange(sources: &[usize], swap: &mut dyn FnMut(usize, usize)) {
    let mut is_done = vec![false; sources.len()];
    for first in 0..sources.len() {
        let mut place = first;
        while !std::mem::replace(&mut is_done[place], true) && sources[place] != first {
            swap(place, sources[place]);
            place = sources[place];
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_sorts_as_the_standard_library_does() {
        for length in 0..40 {
            let mut items: Vec<(usize, usize)> = (0..length).map(|place| (place * place * 7 % 11, place)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|(key, _)| *key);
            super::sort_by_key(&mut items, |(key, _)| *key);
            assert_eq!(items, expected);
        }
    }
}
