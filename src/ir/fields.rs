//! The records that say which struct member an access names. `rules::types` says what follows from that.

use bytemuck::{Pod, Zeroable};

use super::instructions::MemoryInstruction;
use super::records::{Span, flags};
use super::tables::Program;

/// A member of one struct type. Structs with the same layout are one type, whatever their names.
///
/// It is an index into the table `fields`, unless one of the top three bits is set. Such a field has no tag.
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
        (1..Self::NAMELESS).contains(&self.0)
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
}

flags!(TagFlags {
    /// The member is at the start of its struct.
    FIRST = 0,
    /// The program takes the member's address, and may use that as a pointer to a struct.
    ADDRESS_TAKEN = 1,
    /// Its struct is seen to lie in a buffer or some way into a run of bytes.
    IN_BYTES = 2,
    /// It is known from debug information, and not from a struct of the bitcode.
    DESCRIBED = 3,
    /// It is described as a union.
    UNION = 4,
    /// It is of the bitcode, and debug information gives it the same prefix.
    CONFIRMED = 5,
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
        self.fields.get(field.0 as usize).map_or(Tag::UNTYPED, |field| field.tag)
    }

    /// Where `field` is in its struct; 0 if that is not known.
    pub(crate) fn offset_of(&self, field: Field) -> u32 {
        match field.member() {
            Some(Field(hash @ Field::HASHED..)) => hash & 0xffff,
            Some(member) => self.fields.get(member.0 as usize).map_or(0, |member| member.offset),
            None => field.0 & !Field::NAMELESS,
        }
    }

    pub(crate) fn prefix_of(&self, field: Field) -> u32 {
        self.tags[self.tag_of(field).0 as usize].prefix
    }

    pub(crate) fn overlays_of(&self, tag: &TagRecord) -> &'a [Overlay] {
        &self.overlays[tag.overlays.range()]
    }

    /// The program as if it named no member and had no call policy, for `--no-types`.
    pub(crate) fn without_types(self) -> Self {
        Self { fields: &[], access_reaches: &[], policies: &[], ..self }
    }

    /// Whether these tables are consistent.
    pub(super) fn has_sound_fields(&self) -> bool {
        self.fields.iter().all(|field| (field.tag.0 as usize) < self.tags.len())
            && (self.access_reaches.is_empty() || self.access_reaches.len() == self.accesses.len())
            && self.access_reaches.iter().all(|&reach| {
                reach == MemoryInstruction::REACHES_ALL || reach.is_within(self.reached_prefixes.len())
            })
            && self.tags.iter().all(|tag| tag.overlays.is_within(self.overlays.len()))
    }
}
