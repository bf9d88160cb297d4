//! A hash map that many threads fill at once, behind one small lock per shard.

use std::hash::{BuildHasher, Hash};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap};

const SHARDS: usize = 64;

pub(crate) struct ShardedMap<K, V>(Vec<CachePadded<Mutex<FxHashMap<K, V>>>>);

impl<K, V> Default for ShardedMap<K, V> {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| CachePadded::default()).collect())
    }
}

impl<K: Hash + Eq, V: Clone> ShardedMap<K, V> {
    pub(crate) fn get(&self, key: &K) -> Option<V> {
        self.shard(key).lock().get(key).cloned()
    }

    /// The value of `key`, and whether this call made it. `make` runs under the shard's lock.
    pub(crate) fn get_or_insert(&self, key: K, make: impl FnOnce() -> V) -> (V, bool) {
        let mut made = false;
        let mut shard = self.shard(&key).lock();
        let value = shard.entry(key).or_insert_with(|| {
            made = true;
            make()
        });
        (value.clone(), made)
    }

    pub(crate) fn replace(&self, key: K, value: V) -> Option<V> {
        self.shard(&key).lock().insert(key, value)
    }

    fn shard(&self, key: &K) -> &Mutex<FxHashMap<K, V>> {
        // The middle bits of the hash choose the shard, because the shard's own table uses the lowest and the
        // highest.
        &self.0[(FxBuildHasher.hash_one(key) >> 32) as usize % SHARDS]
    }
}
