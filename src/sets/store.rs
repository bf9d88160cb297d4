//! Interned points-to sets.
//!
//! A set is a 32-bit id, so equal sets are one comparison apart and are stored once. The empty set
//! and the start of one object are in the id itself. A small set is a sorted slice. A large one
//! keeps the two common kinds of address, an object's start and anywhere in it, in roaring bitmaps.
//! Sets are immutable and never move: reading takes no lock.

use bytemuck::{Pod, Zeroable};
use croaring::Bitmap;
use crossbeam_utils::CachePadded;
use hashbrown::HashTable;
use parking_lot::Mutex;
use rayon::prelude::*;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::algebra::Scratch;
use super::filtering::Admitted;
use super::offsets::Offsets;
use crate::base::ids::Id;
use crate::base::sharded::ShardedMap;
use crate::ir::{Object, ObjectFlags, ObjectId};

/// An interned points-to set. Which id a set gets depends on the schedule, so ids must never reach the
/// output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SetId(pub(crate) u32);

impl SetId {
    pub(crate) const EMPTY: Self = Self(0);
    pub(crate) const UNKNOWN: Self = Self::start_of(ObjectId::UNKNOWN);
    const INLINE: u32 = 1 << 31;

    pub(crate) const fn start_of(object: ObjectId) -> Self {
        Self(Self::INLINE | object.0)
    }

    #[inline]
    pub(crate) fn is_inline(self) -> bool {
        self.0 >= Self::INLINE
    }

    #[inline]
    pub(super) fn inline(self) -> Option<ObjectId> {
        (self.0 >= Self::INLINE).then_some(ObjectId(self.0 & !Self::INLINE))
    }

    #[inline]
    pub(crate) fn has_unknown(self) -> bool {
        self == Self::UNKNOWN || self.0 & (Self::INLINE | 1) == 1
    }
}

/// An object and offsets within it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Address {
    pub object: ObjectId,
    pub(super) offsets: OffsetsId,
}

impl Address {
    pub(crate) const fn start_of(object: ObjectId) -> Self {
        Self { object, offsets: OffsetsId::ZERO }
    }

    /// A number that sorts as the address does, and is faster to compare.
    #[inline]
    pub(crate) fn key(self) -> u64 {
        u64::from(self.object.0) << 32 | u64::from(self.offsets.0)
    }

    pub(crate) const fn anywhere_in(object: ObjectId) -> Self {
        Self { object, offsets: OffsetsId::ANYWHERE }
    }
}

/// An interned [`Offsets`]. An even id is twice an exact offset. An odd id is an index into the table of
/// patterns, shifted left by two, with bit 1 set for a hull.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct OffsetsId(u32);

impl OffsetsId {
    pub(super) const ZERO: Self = Self(0);
    pub(super) const ANYWHERE: Self = Self(3);

    pub(super) fn is_hull(self) -> bool {
        self.0 & 3 == 3
    }
}

/// The bulk of a large set: the objects whose start it holds, and those in which it may point anywhere.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Bulk {
    pub starts: Bitmap,
    pub anywhere: Bitmap,
}

impl Bulk {
    pub(super) fn covers(&self, address: Address) -> bool {
        (address.offsets == OffsetsId::ZERO && self.starts.contains(address.object.0))
            || self.anywhere.contains(address.object.0)
    }
    pub(super) fn len(&self) -> usize {
        (self.starts.cardinality() + self.anywhere.cardinality()) as usize
    }
}

#[derive(Default)]
pub(super) struct Data {
    /// The addresses that are not in `bulk`; sorted.
    pub loose: Box<[Address]>,
    pub bulk: Option<Box<Bulk>>,
    len: u32,
    weight: u32,
}

type Shard = Mutex<HashTable<(u32, SetId)>>;

const SHARDS: usize = 256;
/// So many cheap addresses count as one in a set's [weight](Sets::weight).
const LIGHT: u32 = 32;

/// All sets of one analysis.
pub(crate) struct Sets {
    data: boxcar::Vec<Data>,
    /// The table that finds a set's id by its hash, in shards with a lock each.
    shards: Vec<CachePadded<Shard>>,
    patterns: boxcar::Vec<Offsets>,
    pattern_ids: ShardedMap<Offsets, OffsetsId>,
    /// The escaped objects, which `unknown` stands for. These plain bits are fast for testing one object, and
    /// the bitmap `escaped` for removing them all from a set.
    escaped_bits: Vec<u64>,
    pub(super) escaped: Bitmap,
    /// The objects in which all offsets count as one.
    pub(super) fieldless: Bitmap,
    /// The constants that hold no address, such as strings.
    pub(super) barren: Bitmap,
    barren_bits: Vec<u64>,
    /// `unknown`, and the program's and the libraries' functions.
    pub(super) callable: Bitmap,
    pub admitted: Admitted,
    /// Counts changes to `escaped`, each of which outdates the memo tables.
    pub(super) epoch: u32,
    /// Scratch space that no [`super::Algebra`] is using at present.
    pub(super) spare: Mutex<Vec<Scratch>>,
}

impl Sets {
    pub(crate) fn new(objects: &[Object]) -> Self {
        let words = |test: fn(&Object) -> bool| -> Vec<u64> {
            objects
                .par_chunks(64)
                .with_min_len(256)
                .map(|chunk| chunk.iter().rev().fold(0, |word, object| word << 1 | u64::from(test(object))))
                .collect()
        };
        let barren_bits = words(Object::is_barren);
        let (fieldless, barren) = rayon::join(
            || bitmap(&words(|object| object.is(ObjectFlags::FIELDLESS))),
            || bitmap(&barren_bits),
        );
        let mut callable = bitmap(&words(|object| object.is(ObjectFlags::FUNCTION | ObjectFlags::CODE)));
        callable.add(ObjectId::UNKNOWN.0);
        Self {
            fieldless,
            barren,
            barren_bits,
            callable,
            admitted: Admitted::default(),
            data: boxcar::vec![Data::default()],
            shards: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            patterns: boxcar::vec![Offsets::ANYWHERE],
            pattern_ids: ShardedMap::default(),
            escaped_bits: vec![0; objects.len().div_ceil(64)],
            escaped: Bitmap::new(),
            epoch: 1,
            spare: Mutex::default(),
        }
    }

    /// From now on, sets that hold `unknown` leave out `objects`.
    pub(crate) fn mark_escaped(&mut self, objects: impl IntoIterator<Item = ObjectId>) {
        let is_new = |&object: &ObjectId| {
            let (word, bit) = (&mut self.escaped_bits[object.index() / 64], 1 << (object.index() % 64));
            object != ObjectId::UNKNOWN && std::mem::replace(word, *word | bit) & bit == 0
        };
        let new: Vec<u32> = objects.into_iter().filter(is_new).map(|object| object.0).collect();
        if new.len() > self.escaped_bits.len() {
            self.escaped = bitmap(&self.escaped_bits);
        } else {
            self.escaped.add_many(&new);
        }
        self.epoch += u32::from(!new.is_empty());
    }

    #[inline]
    pub(crate) fn is_escaped(&self, object: ObjectId) -> bool {
        has_bit(&self.escaped_bits, object)
    }

    pub(crate) fn escaped(&self) -> impl Iterator<Item = ObjectId> {
        self.escaped.iter().map(ObjectId)
    }

    /// How many sets have been interned.
    pub(crate) fn count(&self) -> usize {
        self.data.count()
    }

    pub(crate) fn address(&self, object: ObjectId, offsets: Offsets) -> Address {
        let offsets = match offsets.exact() {
            Some(start) if start.unsigned_abs() < 1 << 30 => OffsetsId((start as u32) << 1),
            _ if offsets == Offsets::ANYWHERE => OffsetsId::ANYWHERE,
            _ => {
                let tag = if offsets.is_hull() { 3 } else { 1 };
                self.pattern_ids
                    .get_or_insert(offsets, || OffsetsId((self.patterns.push(offsets) as u32) << 2 | tag))
                    .0
            }
        };
        Address { object, offsets }
    }

    #[inline]
    pub(crate) fn offsets(&self, address: Address) -> Offsets {
        match address.offsets.0 {
            id if id & 1 == 0 => Offsets::exactly((id as i32 >> 1).into()),
            id => self.patterns[id as usize >> 2],
        }
    }

    /// The contents of `set`, and its one address if that is in the id.
    #[inline]
    pub(super) fn parts(&self, set: SetId) -> (Option<Address>, &Data) {
        let inline = set.inline().map(Address::start_of);
        (inline, &self.data[if inline.is_some() { 0 } else { set.0 as usize >> 1 }])
    }

    /// The addresses of `set`, in no useful order.
    pub(crate) fn iter(&self, set: SetId) -> impl Iterator<Item = Address> {
        let (inline, data) = self.parts(set);
        let [starts, anywhere] = data
            .bulk
            .as_deref()
            .map(|bulk| [bulk.starts.to_vec(), bulk.anywhere.to_vec()])
            .unwrap_or_default();
        let starts = starts.into_iter().map(|object| Address::start_of(ObjectId(object)));
        let anywhere = anywhere.into_iter().map(|object| Address::anywhere_in(ObjectId(object)));
        inline.into_iter().chain(data.loose.iter().copied()).chain(starts).chain(anywhere)
    }

    #[inline]
    pub(crate) fn len(&self, set: SetId) -> usize {
        if set.inline().is_some() { 1 } else { self.parts(set).1.len as usize }
    }

    /// What `set` costs to pass on. An address that is anywhere in its object, or in one that holds no
    /// address, leads to little further work.
    #[inline]
    pub(crate) fn weight(&self, set: SetId) -> usize {
        if set.inline().is_some() { 1 } else { self.parts(set).1.weight as usize }
    }

    /// The objects of `set` that may be code. Data is filtered out of the bitmaps only, so the caller must
    /// still check each object.
    pub(crate) fn callable(&self, set: SetId) -> impl Iterator<Item = ObjectId> {
        let (inline, data) = self.parts(set);
        let bulk =
            data.bulk.as_ref().map(|bulk| bulk.starts.and(&self.callable).to_vec()).unwrap_or_default();
        inline
            .into_iter()
            .chain(data.loose.iter().copied())
            .map(|address| address.object)
            .chain(bulk.into_iter().map(ObjectId))
    }

    /// The number of objects that `set` lists.
    pub(crate) fn objects(&self, set: SetId) -> usize {
        let data = self.parts(set).1;
        let in_bulk =
            |object: ObjectId| data.bulk.as_ref().is_some_and(|bulk| bulk.starts.contains(object.0));
        let groups = data.loose.chunk_by(|a, b| a.object == b.object);
        self.len(set)
            - groups.map(|group| group.len() - usize::from(!in_bulk(group[0].object))).sum::<usize>()
    }

    /// The objects that `set` lists, each once and in no useful order.
    pub(crate) fn distinct_objects(&self, set: SetId) -> impl Iterator<Item = ObjectId> {
        let (inline, data) = self.parts(set);
        let bulk = data.bulk.as_deref();
        let loose = data.loose.chunk_by(|a, b| a.object == b.object).map(|group| group[0].object);
        let loose = loose.filter(move |object| bulk.is_none_or(|bulk| !bulk.starts.contains(object.0)));
        let in_bulk = bulk.into_iter().flat_map(|bulk| bulk.anywhere.iter().chain(bulk.starts.iter()));
        inline.map(|only| only.object).into_iter().chain(in_bulk.map(ObjectId)).chain(loose)
    }

    /// The address of a set that has exactly one.
    pub(crate) fn only(&self, set: SetId) -> Option<Address> {
        match self.parts(set) {
            (None, Data { loose, bulk: None, .. }) if loose.len() == 1 => Some(loose[0]),
            (inline, _) => inline,
        }
    }

    /// The addresses that `set` lists in `object`.
    pub(crate) fn in_object(&self, set: SetId, object: ObjectId) -> impl Iterator<Item = Address> {
        let (inline, data) = self.parts(set);
        let bulk = data.bulk.as_ref().and_then(|bulk| match bulk.anywhere.contains(object.0) {
            true => Some(Address::anywhere_in(object)),
            false => bulk.starts.contains(object.0).then_some(Address::start_of(object)),
        });
        let loose = &data.loose[data.loose.partition_point(|address| address.object < object)..];
        inline
            .or(bulk)
            .into_iter()
            .chain(loose.iter().copied())
            .take_while(move |address| address.object == object)
    }

    /// The addresses of `new` that `old` does not list. An address may be left out if `old` points anywhere
    /// in its object.
    pub(crate) fn difference(&self, new: SetId, old: SetId) -> smallvec::SmallVec<[Address; 8]> {
        let (inline, data) = self.parts(new);
        let (old_inline, old_data) = self.parts(old);
        let old_loose = old_inline.as_ref().map_or(&old_data.loose[..], std::slice::from_ref);
        let in_bulk = |address: &Address| old_data.bulk.as_ref().is_some_and(|bulk| bulk.covers(*address));
        let mut rest = old_loose;
        let mut is_new = |address: &&Address| {
            rest = &rest[rest.iter().take_while(|old| old.key() < address.key()).count()..];
            rest.first() != Some(address) && !in_bulk(address)
        };
        let mut added: smallvec::SmallVec<_> =
            inline.iter().chain(&data.loose).filter(&mut is_new).copied().collect();
        let listed =
            |address: &Address| old_loose.binary_search_by_key(&address.key(), |old| old.key()).is_ok();
        match (&data.bulk, &old_data.bulk) {
            (Some(new), Some(old)) => {
                added.extend(
                    new.starts
                        .andnot(&old.starts)
                        .to_vec()
                        .into_iter()
                        .map(|object| Address::start_of(ObjectId(object))),
                );
                added.extend(
                    new.anywhere
                        .andnot(&old.anywhere)
                        .to_vec()
                        .into_iter()
                        .map(|object| Address::anywhere_in(ObjectId(object))),
                );
            }
            (Some(_), None) => added.extend(self.iter(new).skip(data.loose.len()).filter(|a| !listed(a))),
            (None, _) => {}
        }
        added
    }

    /// The id of a set in normal form. `bytes` is scratch space.
    pub(super) fn intern(&self, loose: &[Address], mut bulk: Option<Bulk>, bytes: &mut Vec<u8>) -> SetId {
        match (loose, &bulk) {
            ([], None) => return SetId::EMPTY,
            ([only], None) if only.offsets == OffsetsId::ZERO => return SetId::start_of(only.object),
            _ => {}
        }
        let hash = hash(loose, bulk.as_mut(), bytes);
        // Only 32 bits of the hash are stored. The table uses both the low and the high bits of a hash, so it
        // gets those 32 twice.
        let spread = |short: u32| u64::from(short) << 32 | u64::from(short);
        let short = hash as u32;
        let mut shard = self.shards[(hash >> 32) as usize % SHARDS].lock();
        let same = |&(other, id): &(u32, SetId)| {
            other == short && {
                let data = self.parts(id).1;
                *data.loose == *loose && data.bulk.as_deref() == bulk.as_ref()
            }
        };
        if let Some(&(_, id)) = shard.find(spread(short), same) {
            return id;
        }
        let unknown = match &mut bulk {
            Some(bulk) => {
                bulk.starts.shrink_to_fit();
                bulk.starts.contains(ObjectId::UNKNOWN.0)
            }
            None => loose[0].object == ObjectId::UNKNOWN,
        };
        let len = (loose.len() + bulk.as_ref().map_or(0, Bulk::len)) as u32;
        let is_light = |address: &&Address| {
            address.offsets == OffsetsId::ANYWHERE || has_bit(&self.barren_bits, address.object)
        };
        let light = loose.iter().filter(is_light).count() as u32
            + bulk
                .as_ref()
                .map_or(0, |bulk| bulk.anywhere.cardinality() + bulk.starts.and_cardinality(&self.barren))
                as u32;
        let weight = len - light + light / LIGHT;
        let index = self.data.push(Data { loose: loose.into(), bulk: bulk.map(Box::new), len, weight });
        assert!(index < 1 << 30, "a billion sets would need more memory than ids");
        let id = SetId((index as u32) << 1 | u32::from(unknown));
        shard.insert_unique(spread(short), (short, id), |entry| spread(entry.0));
        id
    }
}

#[inline]
fn has_bit(words: &[u64], object: ObjectId) -> bool {
    words[object.index() / 64] >> (object.index() % 64) & 1 != 0
}

fn bitmap(words: &[u64]) -> Bitmap {
    /// The words of one roaring container.
    const CONTAINER: usize = 1024;
    let container = |(index, words): (usize, &[u64])| {
        let mut members = Vec::new();
        for (first, mut word) in ((index * CONTAINER * 64) as u32..).step_by(64).zip(words.iter().copied()) {
            while word != 0 {
                members.push(first + word.trailing_zeros());
                word &= word - 1;
            }
        }
        Bitmap::of(&members)
    };
    words.par_chunks(CONTAINER).enumerate().map(container).reduce(Bitmap::new, |a, b| a | b)
}

fn hash(loose: &[Address], bulk: Option<&mut Bulk>, bytes: &mut Vec<u8>) -> u64 {
    let mut hash = xxh3_64(bytemuck::cast_slice(loose));
    for bitmap in bulk.into_iter().flat_map(|bulk| [&mut bulk.starts, &mut bulk.anywhere]) {
        // Without run compression, equal bitmaps serialise to equal bytes, and those hash far faster than the
        // members would.
        bitmap.remove_run_compression();
        bytes.clear();
        hash = xxh3_64_with_seed(bitmap.serialize_into_vec::<croaring::Portable>(bytes), hash);
    }
    hash
}
