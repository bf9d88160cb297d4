//! Which structs of two sets of referents hold each other, or begin with each other.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::referents::Referent;
use crate::base::graph::Graph;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::Arrivals;
use crate::frontend::structs::{Kinship, StructId, Structs};

/// Where two sets that are both larger than this meet, each counts as meeting all such sets. A large program has
/// thousands of them, which differ little.
const LARGE: u64 = 64;

/// Each list is by struct, and has the numbers of referents.
pub(super) struct Relatives<'a> {
    kinship: &'a Kinship,
    /// The struct and those that hold it.
    holders: Vec<Bitmap>,
    /// Those that it begins with, and those that begin with it.
    alike: Vec<Bitmap>,
}

impl<'a> Relatives<'a> {
    pub fn new(structs: &Structs, kinship: &'a Kinship) -> Self {
        let (holders, bodies) = rayon::join(|| kinship.parts.reversed(), || kinship.heads.reversed());
        let numbers = |lists: [&[u32]; 2]| {
            Bitmap::from_iter(lists.into_iter().flatten().map(|&id| Referent::Struct(StructId(id)).number()))
        };
        let ids = || (0..structs.count() as u32).into_par_iter();
        Self {
            kinship,
            holders: ids().map(|id| numbers([holders.of(id), &[id]])).collect(),
            alike: ids().map(|id| numbers([kinship.heads.of(id), bodies.of(id)])).collect(),
        }
    }

    /// Whether a struct of `outer` is or holds one of `inner`.
    pub fn holds_any(&self, outer: &Bitmap, inner: &Bitmap) -> bool {
        structs_in(inner).any(|id| self.holders[id as usize].intersect(outer))
    }

    /// Each struct with each header that it meets. `meetings` are pairs of a set of `sources` and one of `sinks`.
    pub fn extensions(
        &self,
        [sources, sinks]: [&Arrivals; 2],
        meetings: &[(u32, u32)],
    ) -> FxHashSet<(StructId, StructId)> {
        zone!("extensions");
        // The sets of both sides are numbered as one list.
        let mut sets = Vec::from_iter(
            [sources, sinks]
                .into_iter()
                .flat_map(|side| (0..side.set_count()).map(move |set| side.set(Some(set)))),
        );
        let sizes: Vec<u64> = sets.par_iter().map(|set| set.cardinality()).collect();
        let (mut pairs, mut large) = (Vec::new(), [FxHashSet::default(), FxHashSet::default()]);
        for (a, b) in meetings.iter().map(|&(source, sink)| (source, sources.set_count() + sink)) {
            let (small, other) = if sizes[a as usize] < sizes[b as usize] { (a, b) } else { (b, a) };
            if sizes[small as usize] > LARGE {
                large[0].insert(a);
                large[1].insert(b);
            } else {
                pairs.extend(structs_in(sets[small as usize]).map(|id| (id, other)));
            }
        }
        let [brought, taken] = large
            .map(|side| Bitmap::fast_or(&Vec::from_iter(side.into_iter().map(|set| sets[set as usize]))));
        pairs.extend(structs_in(&brought).map(|id| (id, sets.len() as u32)));
        sets.push(&taken);

        let partners = Graph::sorted(self.alike.len(), pairs);
        let of_struct = |id: u32| {
            let mut unmet = self.alike[id as usize].clone();
            for same in partners.of(id).chunk_by(|a, b| a == b) {
                unmet.andnot_inplace(sets[same[0] as usize]);
            }
            let met = Vec::from_iter(structs_in(&self.alike[id as usize].andnot(&unmet)));
            met.into_iter()
                .flat_map(move |other| [(id, other), (other, id)])
                .map(|(a, b)| (StructId(a), StructId(b)))
        };
        let met = (0..self.alike.len() as u32).into_par_iter().flat_map_iter(of_struct);
        met.filter(|&(longer, header)| self.kinship.begins_with(longer, header))
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }
}

fn structs_in(set: &Bitmap) -> impl Iterator<Item = u32> {
    Referent::all_in(set).filter_map(Referent::as_struct).map(|id| id.0)
}

/// The structs of either set that one of the other begins with.
pub(super) fn headers_between(kinship: &Kinship, a: &Bitmap, b: &Bitmap) -> Vec<StructId> {
    let [a, b] = [a, b].map(|set| Vec::from_iter(structs_in(set)));
    let pairs = [(&a, &b), (&b, &a)]
        .into_iter()
        .flat_map(|(longer, shorter)| longer.iter().map(move |&id| (kinship.heads.of(id), &shorter[..])));
    pairs.flat_map(|(heads, shorter)| common(heads, shorter)).map(StructId).collect()
}

/// The numbers that two sorted lists both have.
fn common<'a>(a: &'a [u32], b: &'a [u32]) -> impl Iterator<Item = u32> {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    short.iter().copied().filter(|own| long.binary_search(own).is_ok())
}
