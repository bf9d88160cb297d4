//! The records that say which struct member an access names. `rules::types` says what follows from that.

use bytemuck::{Pod, Zeroable};

use super::filters::{Filter, ObjectType};
use super::records::{Span, flags};
use super::tables::Program;

/// A member of one struct type. Structs with the same layout are one type, whatever their names.
///
/// It is an index into the table `fields`, unless one of the top three bits is set. Such a field has no tag.
/// After import, a load or store has a copy of its member's record, with its own filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Field(pub u32);

impl Field {
    /// Memory reached through a bare pointer.
    pub(crate) const UNNAMED: Self = Self(0);
    /// Marks a field of format version 1: a hash of its struct's size, with its offset in the low 16 bits.
    const HASHED: u32 = 1 << 31;
    const GUESSED: u32 = 1 << 30;
    const NAMELESS: u32 = 1 << 29;
    /// Marks an index into `fields` that gives a tag and a filter, but is no member.
    const BARE: u32 = 1 << 28;

    /// The record numbered `index`, for accesses that name no member.
    pub(crate) fn bare(index: u32) -> Self {
        Self(Self::BARE | index)
    }

    /// This member, where the access does not name it but only lies there by its variable's declared type.
    /// A union or a cast may be behind that, so the type rule does not rely on it.
    pub(crate) fn guessed(self) -> Self {
        if self == Self::UNNAMED { self } else { Self(self.0 | Self::GUESSED) }
    }

    /// A member of a struct that the compiler made up. Only its offset is known.
    pub(crate) fn nameless(offset: u64) -> Self {
        Self(Self::NAMELESS | offset as u32 & (Self::NAMELESS - 1))
    }

    /// Whether it is an index into `fields`, and names a member.
    pub(crate) fn is_certain(self) -> bool {
        (1..Self::BARE).contains(&self.0)
    }

    /// The member that it is, or is guessed to be.
    pub(crate) fn member(self) -> Option<Self> {
        match self.0 {
            Self::HASHED.. => Some(self),
            Self::GUESSED.. => Some(Self(self.0 & !Self::GUESSED)),
            _ => self.is_certain().then_some(self),
        }
    }
}

/// What the type rule knows of an access. Fields that the rule cannot tell apart share one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Tag(pub u32);

impl Tag {
    /// Nothing is known, so the access may meet any other.
    pub(crate) const UNTYPED: Self = Self(0);
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct FieldRecord {
    pub tag: Tag,
    /// From the start of its struct.
    pub offset: u32,
    pub filter: Filter,
}

flags!(TagFlags {
    /// The member is at the start of its struct.
    FIRST = 0,
    /// The program takes the member's address, and may use that as a pointer to a struct.
    ADDRESS_TAKEN = 1,
    /// Its struct is seen to be walked in bytes, or to lie in memory that is. On a bare tag: it walks in bytes.
    AS_BYTES = 2,
    /// It is known from debug information, and not from a struct of the bitcode.
    DESCRIBED = 3,
    /// It is described as a union.
    UNION = 4,
    /// It is of the bitcode, and debug information gives it the same prefix.
    CONFIRMED = 5,
    /// It stands for accesses of its width that name no member. Of the flags above, they have only `FIRST`,
    /// which says that they are at the pointer itself.
    BARE = 6,
    /// The member is a struct or a union that is accessed as a scalar, and so with any width.
    AGGREGATE = 7,
    /// As `AS_BYTES`, for arrays of wider scalars.
    AS_WORDS = 8,
    /// The address of some member of its struct is seen to be used as that of another struct.
    POSES = 9,
    /// Its struct is seen to be used so.
    POSED = 10,
});

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct TagRecord {
    /// Equal for the members of structs that begin alike, up to and including those members.
    pub prefix: u32,
    /// The size of the member, or of one of its elements.
    pub width: u32,
    /// From the start of its struct.
    pub offset: u32,
    pub flags: TagFlags,
    /// Sorted.
    pub overlays: Span,
    pub path: Path,
}

/// How an access gets to a member: `r->uri.len` starts at a request, and goes through its member `uri`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Path {
    /// The objects that the struct at the start may be in. [`Filter::ALL`] if the path is not known.
    pub filter: Filter,
    /// The member of that struct. It has no path itself.
    pub first: Tag,
    /// An object that is made as what `first` holds, if that is a struct; otherwise [`ObjectType::ANY`].
    pub holds: ObjectType,
}

/// The bytes that a member has in some storage which the program is seen to use under several types,
/// such as a union.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Overlay {
    /// Numbers the kinds of storage.
    pub storage: u32,
    pub start: u32,
    pub end: u32,
    /// 1 if it meets only the members that are no guests. Two structs that are each cast to a third, say, have
    /// nothing to do with each other.
    pub is_guest: u32,
}

impl<'a> Program<'a> {
    #[inline]
    pub(crate) fn tag_of(&self, field: Field) -> Tag {
        self.record_of(field).tag
    }

    #[inline]
    pub(crate) fn record_of(&self, field: Field) -> FieldRecord {
        self.fields.get((field.0 & !Field::BARE) as usize).copied().unwrap_or_default()
    }

    /// Where `field` is in its struct; 0 if that is not known.
    pub(crate) fn offset_of(&self, field: Field) -> u32 {
        match field.member() {
            Some(Field(hash @ Field::HASHED..)) => hash & 0xffff,
            Some(member) => self.fields.get(member.0 as usize).map_or(0, |member| member.offset),
            None => field.0 & !Field::NAMELESS,
        }
    }

    pub(crate) fn overlays_of(&self, tag: &TagRecord) -> &'a [Overlay] {
        &self.overlays[tag.overlays.range()]
    }

    /// The program as if it named no member and had no call policy, for `--no-types`.
    pub(crate) fn without_types(self) -> Self {
        Self { fields: &[], object_types: &[], policies: &[], ..self }
    }

    /// Whether these tables are consistent.
    pub(super) fn has_sound_fields(&self) -> bool {
        let is_field = |field: &FieldRecord| (field.tag.0 as usize) < self.tags.len();
        self.fields.iter().all(is_field)
            && self.has_sound_filters()
            && self.tags.iter().all(|tag| {
                tag.overlays.is_within(self.overlays.len()) && (tag.path.first.0 as usize) < self.tags.len()
            })
    }
}
