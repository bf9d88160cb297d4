//! Spreads sets of numbers along the edges of a graph. It visits only the nodes that some number reaches.

use std::sync::Arc;

use croaring::Bitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::graph::{Graph, Lists};

/// A node, and numbers that start there. Equal sets are best shared.
pub(in crate::frontend) type Seed = (u32, Arc<Bitmap>);

const NONE: u32 = u32::MAX;

pub(in crate::frontend) struct Arrivals {
    /// The index in `sets` of each node, or [`NONE`].
    places: Vec<u32>,
    sets: Vec<Arc<Bitmap>>,
    empty: Bitmap,
}

impl Arrivals {
    /// Follows the edges for which `follows(from, to)` holds.
    pub fn new(graph: &Graph, follows: impl Fn(u32, u32) -> bool, mut seeds: Vec<Seed>) -> Self {
        seeds.retain(|seed| !seed.1.is_empty());
        let (mut places, mut nodes, mut edges) = (vec![NONE; graph.keys()], Vec::new(), Vec::new());
        let mut place = |node: u32, nodes: &mut Vec<u32>| {
            if places[node as usize] == NONE {
                places[node as usize] = nodes.len() as u32;
                nodes.push(node);
            }
            places[node as usize]
        };
        let seeded: Vec<_> =
            seeds.iter().zip(0u32..).map(|(seed, index)| (place(seed.0, &mut nodes), index)).collect();
        let mut next = 0;
        while let Some(&from) = nodes.get(next as usize) {
            for &to in graph.of(from).iter().filter(|&&to| follows(from, to)) {
                edges.push((place(to, &mut nodes), next));
            }
            next += 1;
        }
        let (inputs, own) = (
            Graph::group(nodes.len(), edges.iter().copied()),
            Lists::group(nodes.len(), seeded.iter().copied()),
        );

        // A component comes after all that it draws from.
        let (components, mut sets) = (inputs.components(), Vec::<Arc<Bitmap>>::new());
        let (mut numbers, mut set_numbers) = (FxHashMap::default(), Vec::<u32>::new());
        for component in 0..components.members.keys() as u32 {
            let members = components.members.of(component).iter();
            let earlier = members.clone().flat_map(|&member| inputs.of(member));
            let earlier =
                earlier.filter_map(|&input| set_numbers.get(components.of[input as usize] as usize));
            let seeded = members.flat_map(|&member| own.of(member)).map(|&index| &seeds[index as usize].1);
            let set = union(earlier.map(|&number| &sets[number as usize]).chain(seeded).collect());
            set_numbers.push(*numbers.entry(Arc::as_ptr(&set)).or_insert_with(|| {
                sets.push(set);
                sets.len() as u32 - 1
            }));
        }
        for (node, component) in nodes.into_iter().zip(components.of) {
            places[node as usize] = set_numbers[component as usize];
        }
        Self { places, sets, empty: Bitmap::new() }
    }

    pub fn at(&self, node: u32) -> &Bitmap {
        self.set(self.set_of(node))
    }

    /// A number for the set at `node`, which many nodes share.
    pub fn set_of(&self, node: u32) -> Option<u32> {
        Some(self.places[node as usize]).filter(|&place| place != NONE)
    }

    pub fn set_count(&self) -> u32 {
        self.sets.len() as u32
    }

    pub fn set(&self, number: Option<u32>) -> &Bitmap {
        number.map_or(&self.empty, |number| &self.sets[number as usize])
    }

    /// What has arrived at `from`, to start again at `to`.
    pub fn seed(&self, from: u32, to: u32) -> Option<Seed> {
        Some((to, self.sets[self.set_of(from)? as usize].clone()))
    }
}

/// One seed for each pair of a node and a number. All seeds of one number share their set.
pub(in crate::frontend) fn seeds(pairs: impl IntoIterator<Item = (u32, u32)>) -> Vec<Seed> {
    let mut sets = FxHashMap::<u32, Arc<Bitmap>>::default();
    let seed =
        |(node, number)| (node, sets.entry(number).or_insert_with(|| Bitmap::of(&[number]).into()).clone());
    pairs.into_iter().map(seed).collect()
}

/// Mostly the largest part is the whole, and is shared.
fn union(mut parts: smallvec::SmallVec<[&Arc<Bitmap>; 4]>) -> Arc<Bitmap> {
    if parts.len() > 8 {
        let mut seen = FxHashSet::default();
        parts.retain(|part| seen.insert(Arc::as_ptr(part)));
    }
    let largest = parts.iter().max_by_key(|part| if parts.len() == 1 { 0 } else { part.cardinality() });
    let mut set = largest.map(|&part| part.clone()).unwrap_or_default();
    for part in parts {
        if !Arc::ptr_eq(part, &set) && !part.is_subset(&set) {
            Arc::make_mut(&mut set).or_inplace(part);
        }
    }
    set
}
