//! Points-to graphs: maps from numbered locations to sets.
//!
//! Neighbouring points differ in a few locations out of thousands. So a graph is an interned trie,
//! which shares all that is equal, and operations are memoised on subtries. That is the service which
//! BDDs gave the original. A *mask* is a graph of which only the keys matter.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::sets::{Algebra, SetId};

const FAN_BITS: u32 = 4;
const FAN: usize = 1 << FAN_BITS;
const INDEX_BITS: u32 = 29;
const MEMO_BITS: u32 = 20;

/// A node of a trie: its height in the top bits, and its index below. A node whose only child is its first is
/// represented by that child, so a trie stays valid as more locations are numbered.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct GraphId(u32);

impl GraphId {
    pub(super) const EMPTY: Self = Self(0);

    fn height(self) -> u32 {
        self.0 >> INDEX_BITS
    }

    fn index(self) -> usize {
        self.0 as usize % (1 << INDEX_BITS)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Operation {
    #[default]
    Union,
    Only,
    Without,
}

pub(super) struct Graphs<'a> {
    pub algebra: Algebra<'a>,
    leaves: Nodes<SetId>,
    branches: Nodes<GraphId>,
    pairs: Memo<(Operation, GraphId, GraphId), GraphId>,
    fills: Memo<(GraphId, SetId), GraphId>,
    reads: Memo<(GraphId, GraphId), SetId>,
}

impl<'a> Graphs<'a> {
    pub(super) fn new(algebra: Algebra<'a>) -> Self {
        let (leaves, branches) = (Nodes::new(), Nodes::new());
        Self { algebra, leaves, branches, pairs: Memo::new(), fills: Memo::new(), reads: Memo::new() }
    }

    /// The graph of `entries`, which are sorted by location.
    pub(super) fn build(&mut self, entries: &[(u32, SetId)]) -> GraphId {
        let last = entries.last().map_or(0, |entry| entry.0);
        self.build_at(last.checked_ilog2().unwrap_or(0) / FAN_BITS, entries)
    }

    /// Adds the sorted `locations` to `mask`.
    pub(super) fn extended(&mut self, mask: GraphId, locations: &[u32]) -> GraphId {
        let entries: Vec<_> = locations.iter().map(|&location| (location, SetId::UNKNOWN)).collect();
        let added = self.build(&entries);
        self.union(mask, added)
    }

    fn build_at(&mut self, height: u32, entries: &[(u32, SetId)]) -> GraphId {
        let slot = |entry: &(u32, SetId)| (entry.0 >> (height * FAN_BITS)) as usize % FAN;
        if height == 0 {
            let mut sets = [SetId::EMPTY; FAN];
            entries.iter().for_each(|entry| sets[slot(entry)] = entry.1);
            return GraphId(self.leaves.intern(sets));
        }
        let mut children = [GraphId::EMPTY; FAN];
        for same in entries.chunk_by(|a, b| slot(a) == slot(b)) {
            children[slot(&same[0])] = self.build_at(height - 1, same);
        }
        self.branch(height, children)
    }

    pub(super) fn union(&mut self, a: GraphId, b: GraphId) -> GraphId {
        self.combine(Operation::Union, a.min(b), a.max(b))
    }

    pub(super) fn only(&mut self, graph: GraphId, mask: GraphId) -> GraphId {
        self.combine(Operation::Only, graph, mask)
    }

    pub(super) fn without(&mut self, graph: GraphId, mask: GraphId) -> GraphId {
        self.combine(Operation::Without, graph, mask)
    }

    #[inline]
    fn combine(&mut self, operation: Operation, a: GraphId, b: GraphId) -> GraphId {
        let is_trivial = a == b || a == GraphId::EMPTY || b == GraphId::EMPTY;
        match operation {
            _ if !is_trivial => self.combine_parts(operation, a, b),
            Operation::Union => a.max(b),
            Operation::Only => a.min(b),
            Operation::Without if b == GraphId::EMPTY => a,
            Operation::Without => GraphId::EMPTY,
        }
    }

    fn combine_parts(&mut self, operation: Operation, a: GraphId, b: GraphId) -> GraphId {
        if let Some(known) = self.pairs.get((operation, a, b)) {
            return known;
        }
        let result = match a.height().max(b.height()) {
            0 => {
                let [own, other] = [a, b].map(|leaf| self.leaves.all[leaf.index()]);
                let sets = std::array::from_fn(|slot| match operation {
                    Operation::Union => self.algebra.union(own[slot], other[slot]),
                    _ if (other[slot] == SetId::EMPTY) == (operation == Operation::Without) => own[slot],
                    _ => SetId::EMPTY,
                });
                if sets == own { a } else { GraphId(self.leaves.intern(sets)) }
            }
            height => {
                let [own, other] = [a, b].map(|node| self.children(height, node));
                let children = std::array::from_fn(|slot| self.combine(operation, own[slot], other[slot]));
                if children == own { a } else { self.branch(height, children) }
            }
        };
        self.pairs.set((operation, a, b), result)
    }

    /// The graph in which each location of `mask` holds `set`.
    pub(super) fn filled(&mut self, mask: GraphId, set: SetId) -> GraphId {
        if mask == GraphId::EMPTY || set == SetId::EMPTY {
            return GraphId::EMPTY;
        }
        self.fills.get((mask, set)).unwrap_or_else(|| {
            let result = match mask.height() {
                0 => {
                    let sets =
                        self.leaves.all[mask.index()].map(|own| if own == SetId::EMPTY { own } else { set });
                    GraphId(self.leaves.intern(sets))
                }
                height => {
                    let children = self.children(height, mask).map(|child| self.filled(child, set));
                    self.branch(height, children)
                }
            };
            self.fills.set((mask, set), result)
        })
    }

    /// The union of what the locations of `mask` hold in `graph`.
    pub(super) fn read(&mut self, graph: GraphId, mask: GraphId) -> SetId {
        if graph == GraphId::EMPTY || mask == GraphId::EMPTY {
            return SetId::EMPTY;
        }
        self.reads.get((graph, mask)).unwrap_or_else(|| {
            let parts: [SetId; FAN] = match graph.height().max(mask.height()) {
                0 => {
                    let [sets, keys] = [graph, mask].map(|leaf| self.leaves.all[leaf.index()]);
                    std::array::from_fn(
                        |slot| if keys[slot] == SetId::EMPTY { keys[slot] } else { sets[slot] },
                    )
                }
                height => {
                    let [own, keys] = [graph, mask].map(|node| self.children(height, node));
                    std::array::from_fn(|slot| self.read(own[slot], keys[slot]))
                }
            };
            let result = parts.into_iter().fold(SetId::EMPTY, |all, part| self.algebra.union(all, part));
            self.reads.set((graph, mask), result)
        })
    }

    fn children(&self, height: u32, node: GraphId) -> [GraphId; FAN] {
        if node.height() == height {
            return self.branches.all[node.index()];
        }
        std::array::from_fn(|slot| if slot == 0 { node } else { GraphId::EMPTY })
    }

    fn branch(&mut self, height: u32, children: [GraphId; FAN]) -> GraphId {
        if children[1..] == [GraphId::EMPTY; FAN - 1] {
            return children[0];
        }
        GraphId(height << INDEX_BITS | self.branches.intern(children))
    }
}

/// Interned nodes. The first is the empty one.
struct Nodes<T> {
    all: Vec<[T; FAN]>,
    indexes: HashTable<u32>,
}

impl<T: Copy + Default + Eq + Hash> Nodes<T> {
    fn new() -> Self {
        let mut nodes = Self { all: Vec::new(), indexes: HashTable::new() };
        nodes.intern([T::default(); FAN]);
        nodes
    }

    fn intern(&mut self, node: [T; FAN]) -> u32 {
        let Self { all, indexes } = self;
        let hash = |node: &[T; FAN]| FxBuildHasher.hash_one(node);
        let entry = indexes.entry(
            hash(&node),
            |&index| all[index as usize] == node,
            |&index| hash(&all[index as usize]),
        );
        let add = || {
            assert!(all.len() < 1 << INDEX_BITS, "half a billion nodes would need more memory than ids");
            all.push(node);
            all.len() as u32 - 1
        };
        *entry.or_insert_with(add).get()
    }
}

/// A direct-mapped table: a clash forgets the older entry. The default key is never looked up.
struct Memo<K, V>(Vec<(K, V)>);

impl<K: Copy + Default + Eq + Hash, V: Copy + Default> Memo<K, V> {
    fn new() -> Self {
        Self(vec![Default::default(); 1 << 8])
    }

    fn slot(&self, key: K) -> usize {
        FxBuildHasher.hash_one(key) as usize & (self.0.len() - 1)
    }

    fn get(&self, key: K) -> Option<V> {
        let (known, value) = self.0[self.slot(key)];
        (known == key).then_some(value)
    }

    fn set(&mut self, key: K, value: V) -> V {
        // The table grows when its first slot is overwritten, which is a sign that it is full. So a small
        // program gets a small table.
        if self.slot(key) == 0 && self.0[0].0 != K::default() && self.0.len() < 1 << MEMO_BITS {
            self.0 = vec![Default::default(); 4 * self.0.len()];
        }
        let slot = self.slot(key);
        self.0[slot] = (key, value);
        value
    }
}
