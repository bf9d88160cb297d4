//! Which structs contain each other, and which begin with each other.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Content, StructId, Structs};
use crate::base::graph::Graph;
use crate::base::ids::Id;

/// Each list is sorted, and leaves out the struct itself.
pub(in crate::frontend) struct Kinship {
    /// The structs that each holds, at any depth. A described record and its twins count as holding each other.
    pub parts: Graph,
    /// The structs that each begins with, whether it holds them or only has the same members.
    pub heads: Graph,
    /// By struct, whether it has a pointer in it, and whether it is nothing but an array of scalars.
    pub has_pointer: Vec<bool>,
    pub is_array: Vec<bool>,
}

impl Kinship {
    pub fn new(structs: &Structs) -> Self {
        let (mut parts, mut own) = (Graph::default(), Vec::new());
        let mut by_end = FxHashMap::<u64, Vec<u32>>::default();
        // A struct comes after those that it holds.
        for id in structs.structs.ids() {
            for field in structs.fields(id) {
                if let Content::Struct(inner) = structs.member(field).content {
                    own.push(inner.0);
                    own.extend(parts.of(inner.0));
                }
            }
            own.sort_unstable();
            own.dedup();
            parts.push(own.drain(..));
            for last in structs.last_fields(id).flatten() {
                by_end.entry(structs.member(last).prefix).or_default().push(id.0);
            }
        }
        let parts = with_twins(structs, parts);
        let heads_of = |id: StructId| {
            let ends = structs.leading_fields(id).filter_map(|own| by_end.get(&structs.member(own).prefix));
            let mut heads = Vec::from_iter(ends.flatten().copied().filter(|&head| head != id.0));
            heads.sort_unstable();
            heads.dedup();
            heads
        };
        let mut heads = Graph::default();
        let lists: Vec<_> = (0..structs.count()).into_par_iter().map(StructId::new).map(heads_of).collect();
        lists.into_iter().for_each(|list| heads.push(list));
        let is_pointer = |field| structs.member(field).content == Content::Pointer;
        let with_pointer = structs.structs.ids().filter(|&id| structs.fields(id).any(is_pointer));
        let has_pointer = parts.reversed().reach(with_pointer.map(|id| id.0));
        Self {
            parts,
            heads,
            has_pointer,
            is_array: structs.structs.ids().map(|id| structs.is_array(id)).collect(),
        }
    }

    pub fn holds(&self, outer: StructId, inner: StructId) -> bool {
        self.parts.of(outer.0).binary_search(&inner.0).is_ok()
    }

    /// Whether one holds the other, or begins with it.
    pub fn are_related(&self, a: StructId, b: StructId) -> bool {
        a == b || [(a, b), (b, a)].into_iter().any(|(a, b)| self.holds(a, b) || self.begins_with(a, b))
    }

    pub fn begins_with(&self, outer: StructId, inner: StructId) -> bool {
        self.heads.of(outer.0).binary_search(&inner.0).is_ok()
    }
}

/// Adds to each struct the twins of itself and of its parts.
fn with_twins(structs: &Structs, parts: Graph) -> Graph {
    if structs.twins.is_empty() {
        return parts;
    }
    let owners = structs.twins.iter().map(|&(a, b)| (structs.member(a).owner.0, structs.member(b).owner.0));
    let mut pairs = Vec::from_iter(owners.flat_map(|(a, b)| [(a, b), (b, a)]));
    pairs.par_sort_unstable();
    pairs.dedup();
    let twins = Graph::group(structs.count(), pairs.iter().copied());
    Graph::par_collect(&Vec::from_iter(0..structs.count() as u32), |&id| {
        let own = parts.of(id).iter().chain([&id]);
        let mut all = Vec::from_iter(own.flat_map(|part| twins.of(*part).iter().chain([part])).copied());
        all.sort_unstable();
        all.dedup();
        all.retain(|&part| part != id);
        all
    })
}
