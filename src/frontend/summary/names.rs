//! A map from symbol names, in which a key that ends in `*` matches any rest.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound;

use rustc_hash::{FxHashMap, FxHashSet};

/// Shipped names are borrowed from the binary, so that starting up allocates little.
type Key = Cow<'static, [u8]>;

#[derive(Debug, Default)]
pub(super) struct NameMap {
    exact: FxHashMap<Key, usize>,
    prefixes: BTreeMap<Key, usize>,
    /// The first bytes of each prefix. They rule out most of a program's own names without a search.
    openings: FxHashSet<[u8; 4]>,
    has_short_prefix: bool,
}

impl NameMap {
    pub fn reserve(&mut self, names: usize) {
        self.exact.reserve(names);
    }

    /// The entry of a pattern, which is made with `value` if there is none.
    pub fn entry(&mut self, pattern: Cow<'static, str>, value: usize) -> &mut usize {
        let mut key = match pattern {
            Cow::Borrowed(text) => Key::Borrowed(text.as_bytes()),
            Cow::Owned(text) => Key::Owned(text.into_bytes()),
        };
        if key.ends_with(b"*") {
            match &mut key {
                Key::Borrowed(bytes) => *bytes = &bytes[..bytes.len() - 1],
                Key::Owned(bytes) => bytes.truncate(bytes.len() - 1),
            }
            if let Some(&opening) = key.first_chunk() {
                self.openings.insert(opening);
            } else {
                self.has_short_prefix = true;
            }
            self.prefixes.entry(key).or_insert(value)
        } else {
            self.exact.entry(key).or_insert(value)
        }
    }

    /// The exact name wins, then the longest prefix.
    pub fn get(&self, name: &[u8]) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| self.longest_prefix(name))
    }

    pub fn has_prefix(&self, prefix: &[u8]) -> bool {
        self.prefixes.contains_key(prefix)
    }

    pub fn get_exact(&self, name: &[u8]) -> Option<(&[u8], usize)> {
        self.exact.get_key_value(name).map(|(name, &value)| (&**name, value))
    }

    /// Every prefix of `name` sorts at or before it, the longest last. If the last key there is not
    /// a prefix, none can be longer than what that key shares with `name`, so the search shortens.
    fn longest_prefix(&self, mut name: &[u8]) -> Option<usize> {
        if !self.has_short_prefix && !self.openings.contains(name.first_chunk()?) {
            return None;
        }
        loop {
            let up_to_name = (Bound::Unbounded, Bound::Included(name));
            let (key, &value) = self.prefixes.range::<[u8], _>(up_to_name).next_back()?;
            let shared = key.iter().zip(name).take_while(|(a, b)| a == b).count();
            if shared == key.len() {
                return Some(value);
            }
            name = &name[..shared];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn map(patterns: &[&'static str]) -> NameMap {
        let mut map = NameMap::default();
        for (index, &pattern) in patterns.iter().enumerate() {
            map.entry(pattern.into(), index);
        }
        map
    }

    #[test]
    fn exact_name_wins_then_longest_prefix() {
        let map = map(&["ab*", "abcd*", "abcde", "abca*", "b"]);
        let cases = [
            ("abcde", Some(2)),
            ("abcdef", Some(1)),
            ("abcd", Some(1)),
            ("abcb", Some(0)),
            ("abz", Some(0)),
            ("ab", Some(0)),
            ("a", None),
            ("bb", None),
            ("", None),
        ];
        for (name, expected) in cases {
            assert_eq!(map.get(name.as_bytes()), expected, "{name}");
        }
    }

    #[test]
    fn long_prefixes_alone_are_found() {
        let map = map(&["llvm*", "llvm.expect.*"]);
        assert_eq!(map.get(b"llvm"), Some(0));
        assert_eq!(map.get(b"llvm.expect.i64"), Some(1));
        assert_eq!(map.get(b"llv"), None);
        assert_eq!(map.get(b"main"), None);
    }

    #[test]
    fn a_lone_star_matches_everything() {
        let map = map(&["*", "a*"]);
        assert_eq!(map.get(b"\xff"), Some(0));
        assert_eq!(map.get(b""), Some(0));
    }
}
