//! A memo that workers share. It forgets everything when it is full, which keeps memory flat.

use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use smrd_base::stop::Decided;

pub struct Memo<K, V> {
    slots: Mutex<FxHashMap<K, Slot<V>>>,
    capacity: usize,
}

type Slot<V> = Arc<OnceLock<Decided<Arc<V>>>>;

impl<K: Hash + Eq, V> Memo<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { slots: Mutex::default(), capacity }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The map is not locked during `compute`, so only the workers that want the same key wait for it.
    pub fn get(&self, key: K, compute: impl FnOnce() -> Decided<V>) -> Decided<Arc<V>> {
        self.slot(key).get_or_init(|| compute().map(Arc::new)).clone()
    }

    fn slot(&self, key: K) -> Slot<V> {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() >= self.capacity && !slots.contains_key(&key) {
            slots.clear();
        }
        slots.entry(key).or_default().clone()
    }
}
