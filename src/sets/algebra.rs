//! Operations on sets, with one worker's scratch space and memo tables.
//!
//! Every result is in **normal form**, so that equal meanings have equal ids:
//! - a set that holds `unknown` lists no escaped object, since `unknown` stands for them all;
//! - an object has at most [`MOST_PATTERNS`] patterns of offsets, or else one hull.
//!
//! Both rules are closures of a lattice, so a union does not depend on the order of its parts.

use croaring::Bitmap;

use super::bitmaps::{self, Probe};
use super::offsets::Offsets;
use super::store::{Address, Bulk, OffsetsId, SetId, Sets};
use crate::base::ids::Id;
use crate::ir::{Filter, Filters, Init, Object, ObjectFlags, ObjectId, Step, Value};

/// The most patterns of offsets that a set lists for one object. More are replaced by their hull, so that `p
/// += 8` in a loop ends as "any multiple of 8" and not as an endless list.
pub(super) const MOST_PATTERNS: usize = 16;
/// The most addresses that a set keeps without bitmaps.
const MOST_LOOSE: usize = 64;
/// A memo table starts small and grows with use, so that a worker with little to do costs little memory.
const FEWEST_MEMOS: usize = 1 << 8;
const MOST_MEMOS: usize = 1 << 14;

/// Buffers and memo tables. A dropped [`Algebra`] returns them to its [`Sets`], for the next one to reuse.
#[derive(Default)]
pub(super) struct Scratch {
    loose: Vec<Address>,
    bytes: Vec<u8>,
    unions: Memos<SetId>,
    inclusions: Memos<SetId>,
    steps: Memos<Step>,
    parts: Memos<Part>,
    filtered: Memos<Filter>,
}

/// A direct-mapped table of results. Its length is a power of two.
struct Memos<K> {
    slots: Vec<Memo<K>>,
    misses: usize,
}

impl<K> Default for Memos<K> {
    fn default() -> Self {
        Self { slots: Vec::new(), misses: 0 }
    }
}

impl<K: Copy> Memos<K> {
    #[inline]
    fn slot(&mut self, hash: u64) -> &mut Memo<K> {
        let mask = self.slots.len() - 1;
        &mut self.slots[hash as usize & mask]
    }

    #[inline]
    fn insert(&mut self, hash: u64, memo: Memo<K>) {
        self.misses += 1;
        if self.misses > self.slots.len() && self.slots.len() < MOST_MEMOS {
            // With a copy in each half, every entry is found whatever the next bit of its hash is.
            self.slots.extend_from_within(..);
        }
        *self.slot(hash) = memo;
    }
}

/// One remembered result of an operation on `set`. Each key has one slot in its table, so a clash forgets the
/// older entry.
#[derive(Clone, Copy)]
struct Memo<K> {
    set: SetId,
    with: K,
    epoch: u32,
    result: SetId,
}

/// A kind of address, by which [`Algebra::part`] splits a set. `Whole` and `Fielded` together are the
/// addresses that a load can find something behind, apart from `unknown`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// The address is anywhere in its object, or the object has no fields. Any access through it touches the
    /// whole object.
    Whole,
    /// An access through the address touches only some of the object, so its offset matters.
    Fielded,
    /// The address is `unknown` or a function's, so a call can go there.
    Callable,
}

/// The operations on sets. Each worker has its own, because the memo tables are not shared.
pub(crate) struct Algebra<'a> {
    pub sets: &'a Sets,
    objects: &'a [Object],
    scratch: Scratch,
    /// The number of addresses that were handled since the last [`Self::take_cost`].
    handled: usize,
}

impl Drop for Algebra<'_> {
    fn drop(&mut self) {
        self.sets.spare.lock().push(std::mem::take(&mut self.scratch));
    }
}

/// Looks `(set, with)` up in the memo table `table`, or stores what `compute` gives.
macro_rules! memoised {
    ($self:ident.$table:ident, $set:expr, $with:expr, $compute:expr) => {{
        let hash = std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, ($set, $with));
        let (memo, epoch) = (*$self.scratch.$table.slot(hash), $self.sets.epoch);
        if (memo.set, memo.with, memo.epoch) == ($set, $with, epoch) {
            memo.result
        } else {
            let result = $compute;
            $self.scratch.$table.insert(hash, Memo { set: $set, with: $with, epoch, result });
            result
        }
    }};
}

impl<'a> Algebra<'a> {
    pub(crate) fn new(sets: &'a Sets, objects: &'a [Object]) -> Self {
        fn table<K: Copy>(with: K) -> Memos<K> {
            let unused = Memo { set: SetId::EMPTY, with, epoch: 0, result: SetId::EMPTY };
            Memos { slots: vec![unused; FEWEST_MEMOS], misses: 0 }
        }
        let spare = sets.spare.lock().pop();
        let scratch = spare.unwrap_or_else(|| Scratch {
            loose: Vec::new(),
            bytes: Vec::new(),
            unions: table(SetId::EMPTY),
            inclusions: table(SetId::EMPTY),
            steps: table(Step::ANYWHERE),
            parts: table(Part::Whole),
            filtered: table(Filter::ALL),
        });
        Self { sets, objects, scratch, handled: 0 }
    }

    /// The work done since the last call, in units of about one edge followed.
    pub(crate) fn take_cost(&mut self) -> usize {
        std::mem::take(&mut self.handled) / 16
    }

    /// The union of `set` and `unknown`. It no longer lists escaped objects, since `unknown` stands for them.
    pub(crate) fn absorbed(&mut self, set: SetId) -> SetId {
        memoised!(self.unions, set, SetId::UNKNOWN, self.merge(&[set, SetId::UNKNOWN]))
    }

    pub(crate) fn collect(&mut self, addresses: impl IntoIterator<Item = Address>) -> SetId {
        self.scratch.loose.extend(addresses);
        self.finish(None)
    }

    /// The addresses that `inits` hold.
    pub(crate) fn initial<'i>(&mut self, inits: impl Iterator<Item = &'i Init>) -> SetId {
        let (sets, objects) = (self.sets, self.objects);
        self.collect(inits.map(|init| match init.addend {
            0 => Address::start_of(init.target),
            _ if objects[init.target.index()].is(ObjectFlags::FIELDLESS) => Address::start_of(init.target),
            Init::ANYWHERE => Address::anywhere_in(init.target),
            addend => sets.address(init.target, Offsets::exactly(addend.into())),
        }))
    }

    /// Whether `part` would add nothing to `whole`. It may say no when a hull covers the part.
    #[inline]
    pub(crate) fn includes(&mut self, whole: SetId, part: SetId) -> bool {
        if whole == part || part == SetId::EMPTY || whole == SetId::EMPTY {
            return whole == part || part == SetId::EMPTY;
        }
        match part.inline() {
            Some(ObjectId::UNKNOWN) => whole.has_unknown(),
            Some(object) => self.covers(whole, Address::start_of(object)),
            None if part.has_unknown() && !whole.has_unknown() => false,
            None => {
                whole
                    == memoised!(
                        self.inclusions,
                        whole,
                        part,
                        if self.test_inclusion(whole, part) { whole } else { part }
                    )
            }
        }
    }

    pub(crate) fn union(&mut self, a: SetId, b: SetId) -> SetId {
        if a == b || a == SetId::EMPTY || b == SetId::EMPTY {
            return a.max(b);
        }
        memoised!(self.unions, a.min(b), a.max(b), self.merge(&[a, b]))
    }

    /// The union of `parts`, interning nothing on the way. It leaves them reordered.
    pub(crate) fn union_all(&mut self, parts: &mut Vec<SetId>) -> SetId {
        if parts.len() > 2 {
            parts.sort_unstable();
            parts.dedup();
            parts.retain(|&part| part != SetId::EMPTY);
        }
        match parts[..] {
            [] => SetId::EMPTY,
            [only] => only,
            [a, b] => self.union(a, b),
            _ => self.merge(parts),
        }
    }

    /// Brings `set` back to normal form: if it holds `unknown`, the objects that have escaped since it was
    /// made drop out.
    pub(crate) fn renormalise(&mut self, set: SetId) -> SetId {
        if set.has_unknown() && set != SetId::UNKNOWN { self.absorbed(set) } else { set }
    }

    /// Applies the pointer arithmetic `step` to each address of `set`.
    pub(crate) fn step(&mut self, set: SetId, step: Step) -> SetId {
        if set == SetId::EMPTY || set == SetId::UNKNOWN {
            return set;
        }
        memoised!(self.steps, set, step, self.step_each(set, step))
    }

    /// The addresses of `set` that are of one kind.
    pub(crate) fn part(&mut self, set: SetId, part: Part) -> SetId {
        let objects = self.objects;
        let belongs = |address: &Address| {
            let object = &objects[address.object.index()];
            if part == Part::Callable {
                return address.object == ObjectId::UNKNOWN
                    || object.is(ObjectFlags::FUNCTION | ObjectFlags::CODE);
            }
            let is_whole = address.offsets == OffsetsId::ANYWHERE || object.is(ObjectFlags::FIELDLESS);
            address.object != ObjectId::UNKNOWN && !object.is_barren() && is_whole == (part == Part::Whole)
        };
        match self.sets.parts(set) {
            (Some(only), _) => {
                if belongs(&only) {
                    set
                } else {
                    SetId::EMPTY
                }
            }
            (None, data) => memoised!(self.parts, set, part, {
                self.scratch.loose.extend(data.loose.iter().copied().filter(belongs));
                let Sets { fieldless, barren, callable, .. } = self.sets;
                self.finish(data.bulk.as_deref().map(|bulk| {
                    let mut starts = bulk.starts.andnot(barren);
                    starts.remove(ObjectId::UNKNOWN.0);
                    match part {
                        Part::Whole => {
                            Bulk { starts: starts.and(fieldless), anywhere: bulk.anywhere.andnot(barren) }
                        }
                        Part::Callable => Bulk { starts: bulk.starts.and(callable), anywhere: Bitmap::new() },
                        Part::Fielded => Bulk { starts: starts.andnot(fieldless), anywhere: Bitmap::new() },
                    }
                }))
            }),
        }
    }

    /// The addresses of `set` in the objects that `filter` admits. `unknown` is always one of those.
    pub(crate) fn filtered(&mut self, set: SetId, filters: Filters<'_>, filter: Filter) -> SetId {
        let admits = |address: &Address| filters.admits(filter, address.object);
        match self.sets.parts(set) {
            _ if filter == Filter::ALL => set,
            (Some(only), _) if !admits(&only) => SetId::EMPTY,
            (Some(_), _) => set,
            (None, data) => memoised!(self.filtered, set, filter, {
                self.scratch.loose.extend(data.loose.iter().copied().filter(admits));
                self.finish(data.bulk.as_deref().map(|bulk| match self.sets.admitted.by(filters, filter) {
                    Some(own) => Bulk { starts: bulk.starts.and(&own), anywhere: bulk.anywhere.and(&own) },
                    None => bulk.clone(),
                }))
            }),
        }
    }

    fn step_each(&mut self, set: SetId, step: Step) -> SetId {
        let (sets, objects) = (self.sets, self.objects);
        let (inline, data) = sets.parts(set);
        let loose = &mut self.scratch.loose;
        loose.extend(inline.iter().chain(&data.loose));
        // Most of a large set needs no work by address: no step moves within an object without fields, and
        // "anywhere" stays anywhere.
        let kept = data.bulk.as_deref().map(|bulk| {
            let (moving, starts) = (bulk.starts.andnot(&sets.fieldless), bulk.starts.and(&sets.fieldless));
            if step == Step::ANYWHERE {
                return Bulk { starts, anywhere: bulk.anywhere.or(&moving) };
            }
            loose.extend(moving.iter().map(|object| Address::start_of(ObjectId(object))));
            if !matches!(step, Step::Clear(_)) {
                return Bulk { starts, anywhere: bulk.anywhere.clone() };
            }
            loose.extend(bulk.anywhere.iter().map(|object| Address::anywhere_in(ObjectId(object))));
            Bulk { starts, anywhere: Bitmap::new() }
        });
        // Interning a pattern takes a lock, and most addresses of a set have the same few patterns, so recent
        // results are kept.
        let mut recent = [None; 8];
        for address in loose {
            let object = &objects[address.object.index()];
            if object.is(ObjectFlags::FIELDLESS) {
                continue;
            }
            let key = (address.offsets, if step.depends_on_alignment() { object.align } else { 0 });
            let slot = &mut recent[(address.key() as u32).wrapping_mul(0x9e37_79b9) as usize >> 29];
            address.offsets = match *slot {
                Some((known, offsets)) if known == key => offsets,
                _ => {
                    slot.insert((
                        key,
                        sets.address(address.object, sets.offsets(*address).step(step, object.align)).offsets,
                    ))
                    .1
                }
            };
        }
        self.finish(kept)
    }

    fn covers(&self, set: SetId, address: Address) -> bool {
        let (inline, data) = self.sets.parts(set);
        let listed =
            |address: Address| data.loose.binary_search_by_key(&address.key(), |own| own.key()).is_ok();
        (set.has_unknown() && self.sets.is_escaped(address.object))
            || inline == Some(address)
            || listed(address)
            || data.bulk.as_ref().is_some_and(|bulk| bulk.covers(address))
    }

    fn test_inclusion(&self, whole: SetId, part: SetId) -> bool {
        let ((inline, own), part) = (self.sets.parts(whole), self.sets.parts(part).1);
        let mut rest = inline.as_ref().map_or(&own.loose[..], std::slice::from_ref);
        let is_covered = |address: &Address| {
            let skipped = rest.iter().take(8).position(|own| own.object >= address.object);
            rest =
                &rest[skipped.unwrap_or_else(|| rest.partition_point(|own| own.object < address.object))..];
            let mut same = rest.iter().take_while(|own| own.object == address.object);
            same.any(|own| own == address || own.offsets == OffsetsId::ANYWHERE)
                || (whole.has_unknown() && self.sets.is_escaped(address.object))
                || own.bulk.as_ref().is_some_and(|bulk| bulk.covers(*address))
        };
        let bulk_fits = match (&part.bulk, &own.bulk) {
            (None, _) => true,
            (Some(part), Some(whole)) => {
                part.starts.is_subset(&whole.starts) && part.anywhere.is_subset(&whole.anywhere)
            }
            (Some(_), None) => false,
        };
        bulk_fits && part.loose.iter().all(is_covered)
    }

    fn merge(&mut self, parts: &[SetId]) -> SetId {
        let mut bulks = Vec::new();
        for &part in parts {
            let (inline, data) = self.sets.parts(part);
            self.scratch.loose.extend(inline);
            self.scratch.loose.extend_from_slice(&data.loose);
            bulks.extend(data.bulk.as_deref());
        }
        let union = |pick: fn(&Bulk) -> &Bitmap| bitmaps::union(bulks.iter().map(|bulk| pick(bulk)));
        let bulk = (!bulks.is_empty())
            .then(|| Bulk { starts: union(|bulk| &bulk.starts), anywhere: union(|bulk| &bulk.anywhere) });
        self.finish(bulk)
    }

    /// Normalises and interns the scratch addresses together with `bulk`.
    fn finish(&mut self, mut bulk: Option<Bulk>) -> SetId {
        let (sets, loose) = (self.sets, &mut self.scratch.loose);
        self.handled += loose.len() + bulk.as_ref().map_or(0, |bulk| 64 + bulk.len() / 8);
        let unknown_in_bulk = bulk.as_ref().is_some_and(|bulk| bulk.starts.contains(ObjectId::UNKNOWN.0));
        if unknown_in_bulk || loose.iter().any(|address| address.object == ObjectId::UNKNOWN) {
            loose.retain(|address| !sets.is_escaped(address.object));
            for bitmap in bulk.iter_mut().flat_map(|bulk| [&mut bulk.starts, &mut bulk.anywhere]) {
                *bitmap = bitmap.andnot(&sets.escaped);
            }
        }
        sort(loose);
        loose.dedup();
        widen(sets, loose, bulk.as_mut());

        let in_bulk = bulk.as_ref().map_or(0, |bulk| bulk.starts.cardinality() + bulk.anywhere.cardinality());
        let is_common = |address: &Address| matches!(address.offsets, OffsetsId::ZERO | OffsetsId::ANYWHERE);
        let common = in_bulk as usize + loose.iter().filter(|address| is_common(address)).count();
        if common > MOST_LOOSE {
            let bulk = bulk.get_or_insert_default();
            for (bitmap, offsets) in
                [(&mut bulk.starts, OffsetsId::ZERO), (&mut bulk.anywhere, OffsetsId::ANYWHERE)]
            {
                let objects = loose.iter().filter(|address| address.offsets == offsets);
                bitmap.add_many(&objects.map(|address| address.object.0).collect::<Vec<_>>());
            }
            loose.retain(|address| !is_common(address));
        } else if let Some(bulk) = bulk.take() {
            loose.extend(bulk.starts.iter().map(|object| Address::start_of(ObjectId(object))));
            loose.extend(bulk.anywhere.iter().map(|object| Address::anywhere_in(ObjectId(object))));
            sort(loose);
            loose.dedup();
        }
        let id = sets.intern(loose, bulk, &mut self.scratch.bytes);
        loose.clear();
        id
    }
}

fn sort(addresses: &mut [Address]) {
    // The addresses come as a few sorted runs, one from each operand, and the stable sort is fast on those.
    addresses.sort_by_key(|address| address.key());
}

/// Replaces an object's patterns by their hull where it has more than [`MOST_PATTERNS`], or where one is a
/// hull already. It also removes from the sorted `loose` what `bulk` covers.
fn widen(sets: &Sets, loose: &mut Vec<Address>, mut bulk: Option<&mut Bulk>) {
    if let Some(bulk) = bulk.as_mut().filter(|bulk| !bulk.anywhere.is_empty()) {
        bulk.starts = bulk.starts.andnot(&bulk.anywhere);
        let mut anywhere = Probe::new(Some(&bulk.anywhere));
        loose.retain(|address| !anywhere.contains(address.object));
    }
    let (mut starts, mut widened) = (Probe::new(bulk.as_ref().map(|bulk| &bulk.starts)), Vec::new());
    let (mut kept, mut next) = (0, 0);
    while let Some(&Address { object, .. }) = loose.get(next) {
        let mut group =
            next..next + loose[next..].iter().take_while(|address| address.object == object).count();
        next = group.end;
        let start_in_bulk = starts.contains(object);
        if start_in_bulk && loose[group.start].offsets == OffsetsId::ZERO {
            group.start += 1;
        }
        let patterns = group.len() + usize::from(start_in_bulk);
        if patterns > MOST_PATTERNS
            || (patterns > 1 && loose[group.clone()].iter().any(|a| a.offsets.is_hull()))
        {
            let patterns = loose[group].iter().map(|&address| sets.offsets(address));
            loose[kept] =
                sets.address(object, Offsets::hull(patterns.chain(start_in_bulk.then_some(Offsets::ZERO))));
            kept += 1;
            widened.extend(start_in_bulk.then_some(object.0));
        } else {
            for index in group {
                loose[kept] = loose[index];
                kept += 1;
            }
        }
    }
    loose.truncate(kept);
    if let Some(bulk) = bulk.filter(|_| !widened.is_empty()) {
        bulk.starts.remove_many(&widened);
    }
}

impl SetId {
    /// The set of an operand that is no variable.
    pub(crate) fn of_constant(value: Value) -> Self {
        value.object().map_or(Self::EMPTY, Self::start_of)
    }
}
