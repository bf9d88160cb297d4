//! The types of objects, and the filters that say which of those an access may touch.

use bytemuck::{Pod, Zeroable};

use super::records::{ObjectId, Span};
use super::tables::Program;
use crate::base::ids::Id;

/// What an object is made as. Objects that no access can tell apart share one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct ObjectType(pub u32);

impl ObjectType {
    /// Nothing is known, so every filter admits it.
    pub(crate) const ANY: Self = Self(0);
    /// Text, a scalar or an array of scalars.
    pub(crate) const PLAIN: Self = Self(1);
}

/// A set of object types: an index into the table `filters`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Filter(pub u32);

impl Filter {
    pub(crate) const ALL: Self = Self(0);
    /// The bit of [`ObjectType::ANY`] is free, since every filter admits that. It marks the filters of members that the
    /// program may read to learn which struct it has.
    pub(crate) const DISCRIMINANT_BIT: u32 = ObjectType::ANY.0;
}

/// The part of a program that filters need. Without types it is empty, and admits everything.
#[derive(Clone, Copy, Default)]
pub(crate) struct Filters<'a> {
    object_types: &'a [ObjectType],
    filters: &'a [Span],
    bits: &'a [u64],
}

impl<'a> Filters<'a> {
    #[inline]
    pub(crate) fn type_of(self, object: ObjectId) -> ObjectType {
        self.object_types.get(object.index()).copied().unwrap_or_default()
    }

    /// By object.
    pub(crate) fn object_types(self) -> &'a [ObjectType] {
        self.object_types
    }

    /// `None` if `filter` admits all.
    pub(crate) fn admitted_types(self, filter: Filter) -> Option<impl Iterator<Item = ObjectType> + use<'a>> {
        let words = self.row(filter).filter(|_| !self.object_types.is_empty())?.iter().zip((0..).step_by(64));
        let listed = words.flat_map(|(&word, first)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| ObjectType(first + rest.trailing_zeros()))
        });
        Some(listed.chain([ObjectType::ANY]))
    }

    /// One bit for each object type; `None` if all are admitted.
    #[inline]
    fn row(self, filter: Filter) -> Option<&'a [u64]> {
        let span = self.filters.get(filter.0 as usize).filter(|_| filter != Filter::ALL)?;
        Some(&self.bits[span.range()])
    }

    #[inline]
    pub(crate) fn admits(self, filter: Filter, object: ObjectId) -> bool {
        self.admits_type(filter, self.type_of(object))
    }

    #[inline]
    pub(crate) fn admits_type(self, filter: Filter, ObjectType(ty): ObjectType) -> bool {
        let has = |row: &[u64]| row.get(ty as usize / 64).is_some_and(|word| word >> (ty % 64) & 1 != 0);
        ty == ObjectType::ANY.0 || self.row(filter).is_none_or(has)
    }

    /// Whether one piece of memory may pass both filters at once. An object whose type is a guess among several
    /// is one of those at a time, and so counts only between discriminants.
    pub(crate) fn intersect(self, a: Filter, b: Filter) -> bool {
        let Some((a, b)) = self.row(a).zip(self.row(b)) else { return true };
        let mut common = a.iter().zip(b).map(|(a, b)| a & b).peekable();
        match common.next_if(|first| first >> Filter::DISCRIMINANT_BIT & 1 != 0) {
            Some(first) => first != 1 << Filter::DISCRIMINANT_BIT || common.any(|word| word != 0),
            None => common.zip(&self.bits[self.filters[0].range()]).any(|(word, known)| word & known != 0),
        }
    }
}

impl<'a> Program<'a> {
    #[inline]
    pub(crate) fn filters(&self) -> Filters<'a> {
        Filters { object_types: self.object_types, filters: self.filters, bits: self.filter_bits }
    }

    /// Whether these tables are consistent.
    pub(super) fn has_sound_filters(&self) -> bool {
        self.filters.iter().all(|row| row.is_within(self.filter_bits.len()))
    }
}
