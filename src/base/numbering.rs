//! Gives equal keys one small number.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Numbers keys in the order in which they first come.
pub(crate) struct Numbering<K> {
    /// By number.
    pub keys: Vec<K>,
    numbers: FxHashMap<K, u32>,
}

impl<K> Default for Numbering<K> {
    fn default() -> Self {
        Self { keys: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<K: Copy + Eq + Hash> Numbering<K> {
    pub(crate) fn of(&mut self, key: K) -> u32 {
        *self.numbers.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() as u32 - 1
        })
    }
}
