//! The struct types of all modules, each layout once.
//!
//! Names are no guide: a linker merges structs of one layout under one name, and splits one struct into
//! `T` and `T.123`. So a struct is known by its layout alone, and a member by the layout up to it.

mod described;
mod kinship;
mod layouts;
mod records;
mod tags;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::described::Described;
pub(super) use self::described::Description;
pub(super) use self::kinship::Kinship;
use self::layouts::Fingerprint;
pub(super) use self::records::{Found, Moved, Records, Spot};
pub(super) use self::tags::write_tags;
use super::layout::{self, Inner, Layout};
use super::link::Linked;
use super::llvm::{TypeId, TypeKind};
use crate::base::ids::{Id, IdVec, id};
use crate::base::timing::zone;
use crate::ir::{Field, ObjectId, Span};

id! {
    /// A layout that some named struct has.
    StructId
}

pub(super) struct Structs {
    /// The fields of each.
    structs: IdVec<StructId, Span>,
    /// By [`Field`]. The first stands for [`Field::UNNAMED`].
    members: Vec<StructMember>,
    /// What each named struct of each part is.
    by_part: Vec<FxHashMap<TypeId, StructId>>,
    /// By struct, in bytes.
    sizes: Vec<u32>,
    /// By part and source type.
    described: Vec<Vec<Described>>,
    /// Each member of a described record, with each member in the bitcode that it could be. Sorted.
    pub twins: Vec<(Field, Field)>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct StructMember {
    pub owner: StructId,
    pub offset: u32,
    pub size: u32,
    /// The size of one element if it is an array, of any dimensions; otherwise its own.
    pub width: u32,
    pub is_array: bool,
    /// What it is, or what its elements are.
    pub content: Content,
    /// A hash of where it is, how wide it is, and all that comes before it.
    prefix: u64,
    /// It is known from debug information.
    is_described: bool,
    /// Debug information says that it is a union.
    is_union: bool,
}

impl StructMember {
    pub fn is_buffer(&self) -> bool {
        self.is_array && self.content == Content::Number
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Content {
    #[default]
    Number,
    Pointer,
    /// A struct or a union: bitcode does not tell them apart.
    Struct(StructId),
}

/// Something that a function does which makes more accesses meet than their types say.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sighting {
    /// The member's address becomes a value.
    AddressTaken(Field),
    /// A member that is itself a struct or a union is loaded or stored as a scalar.
    UsedAsScalar(Field),
    /// A struct is used at this offset in storage of another type.
    Overlaid(Storage, StructId, u32),
    /// A struct is used at some distance into a run of bytes, as the items of a page are.
    InBytes(StructId),
    /// A pointer to one struct is used as one to another.
    Cast { from: StructId, to: StructId },
    /// A store to one member is followed by a load of another, at the same address.
    Pun(Field, Field),
    /// Optimised code passes a pointer that is this many bytes into a record.
    Passed(Parameter, StructId, u32),
    /// An optimised function takes its parameter for a pointer to this record.
    Received(Parameter, StructId),
}

/// A function, and the number of one of its parameters in the bitcode.
pub(super) type Parameter = (ObjectId, u32);

/// Memory that is used under a type which is not its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Storage {
    /// Any array of scalars, such as a buffer of bytes.
    Buffer,
    /// Any place in any run of bytes.
    Bytes,
    /// Any instance of this struct or union.
    Struct(StructId),
    /// This scalar member, in any instance of its struct.
    Member(Field),
}

impl Structs {
    /// With `by_name`, structs of one layout stay apart unless their names are equal too.
    pub fn new(linked: &Linked<'_>, by_name: bool) -> Self {
        zone!("structs");
        let described: Vec<_> =
            linked.parts.par_iter().map(|part| layouts::fingerprints(Layout::of(&part.module))).collect();
        let (structs, by_part, sizes, twins) = Default::default();
        let members = vec![StructMember::default()];
        let (mut all, mut known) =
            (Self { structs, members, by_part, sizes, described: Vec::new(), twins }, FxHashMap::default());
        for (part, (fingerprints, named)) in linked.parts.iter().zip(described) {
            let mut own = FxHashMap::default();
            for ty in named {
                let add = || all.add(Layout::of(&part.module), ty, &fingerprints, &own);
                let name =
                    if by_name { layouts::name_with_parts(Layout::of(&part.module), ty, &own) } else { 0 };
                let id = *known.entry((fingerprints[ty.index()].whole, name)).or_insert_with(add);
                own.insert(ty, id);
            }
            all.by_part.push(own);
        }
        all
    }

    /// Adds the struct `ty`. Those that it contains are in `inner`.
    fn add(
        &mut self,
        layout: Layout<'_>,
        ty: TypeId,
        fingerprints: &[Fingerprint],
        inner: &FxHashMap<TypeId, StructId>,
    ) -> StructId {
        let (first, mut before) = (self.members.len(), 0u64);
        let members = if let TypeKind::Struct { members } = layout.kind(ty) { &members[..] } else { &[] };
        for &(member, offset) in members {
            let element = layout.innermost_element(member);
            let width = layout::bytes(layout.get(element).size);
            let scalar = if layout.is_pointer(element) { Content::Pointer } else { Content::Number };
            self.members.push(StructMember {
                owner: StructId::new(self.structs.len()),
                offset: layout::bytes(offset),
                size: layout::bytes(layout.get(member).size),
                width,
                is_array: element != member,
                content: inner.get(&element).map_or(scalar, |&id| Content::Struct(id)),
                prefix: layouts::mix([before, offset, width.into()]),
                is_described: false,
                is_union: false,
            });
            before = before.wrapping_add(fingerprints[member.index()].scalars_at(offset));
        }
        self.sizes.push(layout::bytes(layout.get(ty).size));
        self.structs.add(Span::new(first, self.members.len()))
    }

    /// `None` if `ty` is no struct of the source. Clang makes up nameless ones for initialisers and registers.
    pub fn of(&self, part: u32, ty: TypeId) -> Option<StructId> {
        self.by_part[part as usize].get(&ty).copied()
    }

    /// What a variable of type `ty` is, or is an array of: a struct, or else scalars. `None` for a nameless struct.
    pub fn declared(&self, part: u32, layout: Layout<'_>, ty: TypeId) -> Option<Option<StructId>> {
        let element = layout.innermost_element(ty);
        match layout.kind(element) {
            TypeKind::Struct { .. } => self.of(part, element).map(Some),
            _ => Some(None),
        }
    }

    pub fn count(&self) -> usize {
        self.structs.len()
    }

    pub fn field_count(&self) -> usize {
        self.members.len()
    }

    pub fn size(&self, id: StructId) -> u32 {
        self.sizes[id.index()]
    }

    /// Whether a struct is nothing but an array of scalars.
    pub fn is_array(&self, id: StructId) -> bool {
        let last = self.starts(id).last().and_then(|id| self.fields(id).next());
        self.starts(id).all(|id| self.structs[id].len() == 1)
            && last.is_some_and(|own| self.member(own).is_array)
    }

    /// Whether the byte `offset` from the start of a struct is in a union or an array of scalars, or behind the struct.
    pub fn is_storage_at(&self, mut id: StructId, mut offset: u32) -> bool {
        loop {
            let Some(member) = self.field_at(id, offset).map(|own| self.member(own)) else { return true };
            match member.content {
                Content::Struct(inner) if self.may_be_union(inner) => return true,
                Content::Struct(inner) => {
                    (id, offset) = (inner, (offset - member.offset) % member.width.max(1))
                }
                _ => return member.is_array,
            }
        }
    }

    /// Clang spells a union as one of its members, with bytes behind that if another is larger.
    pub fn may_be_union(&self, id: StructId) -> bool {
        match &self.members[self.structs[id].range()] {
            [_] => true,
            [_, last] => last.is_array && last.width == 1,
            _ => false,
        }
    }

    /// The last member that starts at or before `offset`, if that is within the struct.
    pub fn field_at(&self, id: StructId, offset: u32) -> Option<Field> {
        let before = self.members[self.structs[id].range()].partition_point(|own| own.offset <= offset);
        (before > 0 && offset < self.size(id)).then(|| Field(self.structs[id].start + before as u32 - 1))
    }

    /// The innermost member at `offset` in a struct.
    pub fn scalar_at(&self, mut id: StructId, mut offset: u32) -> Option<Field> {
        loop {
            let field = self.field_at(id, offset)?;
            let member = self.member(field);
            let Content::Struct(inner) = member.content else { return Some(field) };
            (id, offset) = (inner, (offset - member.offset) % member.width.max(1));
        }
    }

    /// Whether `field` starts at `offset` in a struct, or in one that this holds.
    pub fn has_at(&self, mut id: StructId, mut offset: u32, field: Field) -> bool {
        while let Some(own) = self.field_at(id, offset) {
            let member = self.member(own);
            let within = (offset - member.offset) % member.width.max(1);
            match member.content {
                _ if own == field => return within == 0,
                Content::Struct(inner) => (id, offset) = (inner, within),
                _ => break,
            }
        }
        false
    }

    /// The member numbered `index` of the type `ty` of `part`.
    pub fn field(&self, part: u32, ty: TypeId, index: usize) -> Field {
        self.of(part, ty).and_then(|id| self.fields(id).nth(index)).unwrap_or(Field::UNNAMED)
    }

    pub fn fields(&self, id: StructId) -> impl Iterator<Item = Field> + use<> {
        (self.structs[id].start..self.structs[id].end).map(Field)
    }

    pub fn member(&self, field: Field) -> &StructMember {
        &self.members[field.0 as usize]
    }

    /// `field`, if an access of `width` bytes at its start counts as one of that member.
    ///
    /// An array of numbers may be storage for anything, and is copied element by element. So its elements
    /// count as reached through a bare pointer.
    pub fn accessed(&self, field: Field, width: u32) -> Field {
        let member = self.member(field);

        if width <= member.width && !member.is_buffer() { field } else { Field::UNNAMED }
    }

    /// The field of an address in an initialiser, which is the member numbered `index` of `ty`.
    pub fn initialised(&self, part: u32, layout: Layout<'_>, (ty, index): (TypeId, usize)) -> Field {
        match (self.accessed(self.field(part, ty, index), layout.word), layout.inner(ty, Some(index as i64)))
        {
            (Field::UNNAMED, Some(Inner::Member { offset, .. })) => Field::nameless(offset),
            (field, _) => field,
        }
    }

    /// The innermost member at `offset` in a variable of type `ty`.
    pub fn declared_at(&self, part: u32, layout: Layout<'_>, mut ty: TypeId, mut offset: u64) -> Field {
        let mut field = Field::UNNAMED;
        while let Some((inner, start)) = layout.part_at(ty, offset) {
            if let TypeKind::Struct { members } = layout.kind(ty) {
                field = self.field(part, ty, members.partition_point(|member| member.1 <= offset) - 1);
            }
            (ty, offset) = (inner, offset - start);
        }
        field
    }

    /// Whether all of `inner` is alike with the start of `outer`.
    pub fn begins_with(&self, outer: StructId, inner: StructId) -> bool {
        let has = |last| self.leading_fields(outer).any(|own| self.are_alike(own, last));
        self.last_fields(inner).any(|last| last.is_none_or(has))
    }

    /// A struct, and those that are nested at its very start.
    pub fn starts(&self, id: StructId) -> impl Iterator<Item = StructId> {
        std::iter::successors(Some(id), |&id| match self.member(self.fields(id).next()?).content {
            Content::Struct(first) => Some(first),
            _ => None,
        })
    }

    fn leading_fields(&self, id: StructId) -> impl Iterator<Item = Field> {
        self.starts(id).flat_map(|id| self.fields(id))
    }

    /// The last member of a struct, and of each that it merely wraps.
    fn last_fields(&self, id: StructId) -> impl Iterator<Item = Option<Field>> {
        let wrappers = self.starts(id).take_while(|&id| self.structs[id].len() == 1).count();
        self.starts(id).take(wrappers + 1).map(|id| self.fields(id).last())
    }

    pub fn are_alike(&self, a: Field, b: Field) -> bool {
        self.member(a).prefix == self.member(b).prefix
    }
}
