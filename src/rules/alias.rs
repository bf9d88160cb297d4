//! The alias verdict: whether two pointers may hold the same address, or two accesses touch the same byte.
//!
//! They may if their sets overlap within one object, or if one holds `unknown` and the other an object
//! that `unknown` stands for. They must if each set is one exact address, and those name the same concrete cell.

use std::fmt;
use std::sync::OnceLock;

use croaring::Bitmap;

use crate::base::ids::Id;
use crate::ir::{Facts, Filters, Object, ObjectFlags, ObjectId};
use crate::sets::{Offsets, Pointee, Region, SetId, Sets};

/// Whether two pointers hold the same address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Alias {
    /// In no run.
    No,
    /// Perhaps.
    May,
    /// Unless one is null, both hold one and the same cell.
    Must,
}

impl Alias {
    /// The verdict for all of several places or contexts.
    pub(crate) fn over(verdicts: impl Iterator<Item = Self>) -> Self {
        verdicts.reduce(|a, b| if a == b { a } else { Self::May }).unwrap_or(Self::No)
    }
}

impl fmt::Display for Alias {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["no", "may", "must"][*self as usize])
    }
}

/// The rule for one analysed program. Make it once and share it between threads: a verdict lists no large set.
pub(crate) struct AliasRule<'a> {
    objects: &'a [Object],
    /// By function.
    facts: &'a [Facts],
    escaped: &'a [ObjectId],
    filters: Filters<'a>,
    behind_unknown: OnceLock<Bitmap>,
}

/// One of the two things that are compared.
#[derive(Clone, Copy)]
pub(crate) struct Side<A> {
    addresses: A,
    accessed: Option<Region>,
    writes: bool,
}

impl<A> Side<A> {
    /// A pointer's value. It need not point into its object: it may be just past the end.
    pub(crate) fn pointer(addresses: A) -> Self {
        Self { addresses, accessed: None, writes: false }
    }

    /// A load or store of `bytes`, which are relative to a pointer that holds `addresses`.
    pub(crate) fn access(addresses: A, bytes: Region, writes: bool) -> Self {
        Self { addresses, accessed: Some(bytes), writes }
    }

    fn relative(&self) -> Region {
        self.accessed.unwrap_or(Region::at(0, 1))
    }
}

impl<'a> AliasRule<'a> {
    pub(crate) fn new(
        objects: &'a [Object],
        facts: &'a [Facts],
        escaped: &'a [ObjectId],
        filters: Filters<'a>,
    ) -> Self {
        Self { objects, facts, escaped, filters, behind_unknown: OnceLock::new() }
    }

    pub(crate) fn verdict<A: Addresses>(&self, a: Side<A>, b: Side<A>) -> Alias {
        if self.only_cell(a).is_some_and(|cell| self.only_cell(b) == Some(cell)) {
            Alias::Must
        } else if (a.addresses.has_unknown() && b.addresses.has_unknown() && self.may_share_type(a, b))
            || self.any_behind_unknown(a, b, |_| true)
            || self.any_behind_unknown(b, a, |_| true)
            || self.any_overlapping(a, b, |_| true)
        {
            Alias::May
        } else {
            Alias::No
        }
    }

    /// The addresses of each side that alias the other, in any order. One may come twice.
    pub(crate) fn shared<A: Addresses>(&self, a: Side<A>, b: Side<A>) -> Vec<Pointee> {
        let mut shared = Vec::new();
        let mut collect = |address| {
            shared.push(address);
            false
        };
        for (own, other) in [(a, b), (b, a)] {
            self.any_behind_unknown(own, other, &mut collect);
            self.any_overlapping(own, other, &mut collect);
        }
        shared
    }

    /// Whether `side` may cover a byte of `object`, by an address that it lists or through `unknown`.
    pub(crate) fn may_touch<A: Addresses>(&self, side: Side<A>, object: ObjectId) -> bool {
        let is_implied = side.addresses.has_unknown() && self.behind_unknown().contains(object.0);
        let mut offsets =
            is_implied.then_some(Offsets::ANYWHERE).into_iter().chain(side.addresses.offsets_in(object));
        offsets.any(|offsets| self.bytes(side, (object, offsets)).is_some())
    }

    /// Whether `unknown` stands for some type of object that both may touch.
    fn may_share_type<A>(&self, a: Side<A>, b: Side<A>) -> bool {
        self.filters.intersect(a.relative().filter, b.relative().filter)
    }

    /// Where `side` starts, if that is always the same byte of the running program.
    fn only_cell<A: Addresses>(&self, side: Side<A>) -> Option<(ObjectId, i64)> {
        let (object, offsets) = side.addresses.only()?;
        let start = self.bytes(side, (object, offsets))?.offsets.exact()?;
        let has_one_frame =
            |function: crate::ir::FunctionId| self.facts[function.index()].has(Facts::ONE_FRAME);
        self.objects[object.index()].is_concrete(has_one_frame).then_some((object, start))
    }

    /// The bytes of its object that `side` covers when it holds this address.
    /// There are none for an access outside the object or of another type, or for a store to a constant.
    fn bytes<A>(&self, side: Side<A>, (object, offsets): Pointee) -> Option<Region> {
        let record = &self.objects[object.index()];
        match side.accessed {
            Some(_) if side.writes && record.is(ObjectFlags::CONSTANT) => None,
            Some(relative) if !self.filters.admits(relative.filter, object) => None,
            Some(relative) => relative.within(record, offsets),
            None => Some(Region::new(offsets, 1)),
        }
    }

    /// Whether `accept` takes an address of `own` that overlaps one which `other` lists.
    fn any_overlapping<A: Addresses>(
        &self,
        own: Side<A>,
        other: Side<A>,
        mut accept: impl FnMut(Pointee) -> bool,
    ) -> bool {
        let starts_are_apart = !own.relative().overlaps(other.relative());
        own.addresses.any_common_object(other.addresses, starts_are_apart, |object| {
            // Two accesses through `unknown` are judged by their filters.
            if object == ObjectId::UNKNOWN && !self.may_share_type(own, other) {
                return false;
            }
            let overlaps_other = |bytes: Region| {
                let others = other.addresses.offsets_in(object);
                others.filter_map(|offsets| self.bytes(other, (object, offsets))).any(|it| it.overlaps(bytes))
            };
            let mut addresses = own.addresses.offsets_in(object).map(|offsets| (object, offsets));
            addresses.any(|address| self.bytes(own, address).is_some_and(overlaps_other) && accept(address))
        })
    }

    /// Whether `accept` takes an address of `own` that an `unknown` in `other` stands for.
    fn any_behind_unknown<A: Addresses>(
        &self,
        own: Side<A>,
        other: Side<A>,
        mut accept: impl FnMut(Pointee) -> bool,
    ) -> bool {
        other.addresses.has_unknown()
            && own.addresses.any_object_among(self.behind_unknown(), |object| {
                let mut addresses = own.addresses.offsets_in(object).map(|offsets| (object, offsets));
                self.bytes(other, (object, Offsets::ANYWHERE)).is_some()
                    && addresses.any(|address| self.bytes(own, address).is_some() && accept(address))
            })
    }

    /// What has escaped, and the libraries' own memory, which unknown code can get at without being handed it.
    pub(crate) fn behind_unknown(&self) -> &Bitmap {
        self.behind_unknown.get_or_init(|| {
            let libraries = (0..).zip(self.objects).filter(|(_, object)| object.is(ObjectFlags::LIBRARY));
            self.escaped.iter().map(|object| object.0).chain(libraries.map(|(id, _)| id)).collect()
        })
    }
}

/// A points-to set in either of its forms: interned, or a sorted list such as a saved run gives.
pub(crate) trait Addresses: Copy {
    fn has_unknown(self) -> bool;
    fn only(self) -> Option<Pointee>;
    fn offsets_in(self, object: ObjectId) -> impl Iterator<Item = Offsets>;
    /// As [`Sets::any_common_object`].
    fn any_common_object(self, other: Self, skip_starts: bool, test: impl FnMut(ObjectId) -> bool) -> bool;
    /// As [`Sets::any_object_among`].
    fn any_object_among(self, objects: &Bitmap, test: impl FnMut(ObjectId) -> bool) -> bool;
}

impl Addresses for (&Sets, SetId) {
    fn has_unknown(self) -> bool {
        self.1.has_unknown()
    }

    fn only(self) -> Option<Pointee> {
        self.0.only(self.1).map(|address| (address.object, self.0.offsets(address)))
    }

    fn offsets_in(self, object: ObjectId) -> impl Iterator<Item = Offsets> {
        self.0.in_object(self.1, object).map(move |address| self.0.offsets(address))
    }

    fn any_common_object(self, other: Self, skip_starts: bool, test: impl FnMut(ObjectId) -> bool) -> bool {
        self.0.any_common_object([self.1, other.1], skip_starts, test)
    }

    fn any_object_among(self, objects: &Bitmap, test: impl FnMut(ObjectId) -> bool) -> bool {
        self.0.any_object_among(self.1, objects, test)
    }
}

impl Addresses for &[Pointee] {
    fn has_unknown(self) -> bool {
        self.first().is_some_and(|first| first.0 == ObjectId::UNKNOWN)
    }

    fn only(self) -> Option<Pointee> {
        self.first().copied().filter(|_| self.len() == 1)
    }

    fn offsets_in(self, object: ObjectId) -> impl Iterator<Item = Offsets> {
        let rest = &self[self.partition_point(|address| address.0 < object)..];
        rest.iter().take_while(move |address| address.0 == object).map(|address| address.1)
    }

    fn any_common_object(self, _: Self, _: bool, test: impl FnMut(ObjectId) -> bool) -> bool {
        self.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0).any(test)
    }

    fn any_object_among(self, objects: &Bitmap, mut test: impl FnMut(ObjectId) -> bool) -> bool {
        self.any_common_object(self, false, |object| objects.contains(object.0) && test(object))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sets::Algebra;

    const ESCAPED: u32 = 2;
    const LIBRARY: u32 = 3;
    const FIELDLESS: u32 = 4;
    const GLOBAL: u32 = 5;
    const HEAP: u32 = 6;

    /// Objects of 32 bytes. All from [`HEAP`] on are heap blocks.
    fn objects() -> Vec<Object> {
        let flags = |id| match id {
            0 | 1 | FIELDLESS => ObjectFlags::FIELDLESS,
            LIBRARY => ObjectFlags::LIBRARY,
            GLOBAL => ObjectFlags::GLOBAL | ObjectFlags::SINGLE,
            _ => ObjectFlags::HEAP,
        };
        (0..3000).map(|id| Object { flags: flags(id), size: 32, align: 8, ..Object::default() }).collect()
    }

    /// Objects with an offset into each, and the offset and width of an access through them.
    type Case<'a> = (&'a [(u32, i64)], Option<(i64, u32)>);

    /// The verdict, which must be the same in both orders and for both forms of set.
    fn verdict(a: Case<'_>, b: Case<'_>) -> Alias {
        let objects = objects();
        let (rule, sets) =
            (AliasRule::new(&objects, &[], &[ObjectId(ESCAPED)], Filters::default()), Sets::new(&objects));
        let [a, b] = [a, b].map(|(addresses, access)| {
            let addresses =
                addresses.iter().map(|&(id, at)| sets.address(ObjectId(id), Offsets::exactly(at)));
            (Algebra::new(&sets, &objects).collect(addresses), access)
        });
        fn side<A>(addresses: A, access: Option<(i64, u32)>) -> Side<A> {
            match access {
                Some((offset, width)) => Side::access(addresses, Region::at(offset, width), false),
                None => Side::pointer(addresses),
            }
        }
        let verdicts = [(a, b), (b, a)].map(|(a, b)| {
            let (left, right) = (side((&sets, a.0), a.1), side((&sets, b.0), b.1));
            let verdict = rule.verdict(left, right);
            assert_eq!(verdict, rule.verdict(side(&sets.list(a.0)[..], a.1), side(&sets.list(b.0)[..], b.1)));
            assert_eq!(verdict == Alias::No, rule.shared(left, right).is_empty());
            verdict
        });
        assert_eq!(verdicts[0], verdicts[1]);
        verdicts[0]
    }

    #[test]
    fn pointers_alias_at_equal_offsets_or_behind_unknown() {
        let pointers = |a, b| verdict((a, None), (b, None));
        assert_eq!(pointers(&[(GLOBAL, 8)], &[(GLOBAL, 8)]), Alias::Must);
        assert_eq!(pointers(&[(HEAP, 8)], &[(HEAP, 8)]), Alias::May);
        assert_eq!(pointers(&[(GLOBAL, 8)], &[(GLOBAL, 0), (HEAP, 8)]), Alias::No);
        assert_eq!(pointers(&[(0, 0)], &[(0, 0)]), Alias::May);
        assert_eq!(pointers(&[(0, 0)], &[(ESCAPED, 8)]), Alias::May);
        assert_eq!(pointers(&[(0, 0)], &[(LIBRARY, 0)]), Alias::May);
        assert_eq!(pointers(&[(0, 0)], &[(HEAP, 0)]), Alias::No);
        assert_eq!(pointers(&[], &[]), Alias::No);
    }

    #[test]
    fn accesses_alias_where_their_bytes_overlap() {
        let global: &[_] = &[(GLOBAL, 0)];
        assert_eq!(verdict((global, Some((8, 8))), (&[(GLOBAL, 8)], Some((0, 4)))), Alias::Must);
        assert_eq!(verdict((global, Some((0, 16))), (global, Some((8, 8)))), Alias::May);
        assert_eq!(verdict((global, Some((0, 8))), (global, Some((8, 8)))), Alias::No);
        assert_eq!(verdict((global, Some((32, 8))), (global, Some((32, 8)))), Alias::No);
    }

    #[test]
    fn large_sets_follow_the_same_rule() {
        let blocks = |ids: std::ops::Range<u32>, more: &[(u32, i64)]| {
            Vec::from_iter(ids.map(|id| (id, 0)).chain(more.iter().copied()))
        };
        let (first, second) = (Some((0, 8)), Some((8, 8)));
        let (low, high) = (blocks(HEAP..1500, &[]), blocks(1500..3000, &[]));
        assert_eq!(verdict((&low, first), (&high, first)), Alias::No);
        assert_eq!(verdict((&low, first), (&blocks(1499..3000, &[]), first)), Alias::May);
        assert_eq!(verdict((&low, first), (&low, second)), Alias::No);
        assert_eq!(verdict((&low, second), (&blocks(1500..3000, &[(HEAP, 8)]), first)), Alias::May);
        let with_fieldless = blocks(FIELDLESS..1500, &[]);
        assert_eq!(verdict((&with_fieldless, first), (&with_fieldless, second)), Alias::May);
        assert_eq!(verdict((&blocks(HEAP..1500, &[(ESCAPED, 0)]), first), (&[(0, 0)], first)), Alias::May);
    }
}
