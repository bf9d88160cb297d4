//! Which struct member an address computation names, and the casts that show in it.

use super::Lowering;
use super::operands::Lane;
use crate::frontend::llvm::{TypeId, TypeKind, ValueId};
use crate::frontend::structs::{Content, Sighting, Storage, StructId};
use crate::ir::{Field, Stmt, Value};

impl Lowering<'_> {
    /// The member that a `getelementptr` from `base` leads to, or into if that is an array.
    ///
    /// Only the forms that clang itself writes count. The optimiser gives an address computation any type
    /// that yields the right offset, and it also widens the first index, which gives it away.
    pub(super) fn member_named(&mut self, base: Lane, source: TypeId, indices: &[ValueId]) -> Field {
        let (structs, layout) = (&self.globals.structs, self.layout);
        let &[first, second] = indices else { return Field::UNNAMED };
        match (self.number(first).constant(), structs.of(self.part, source), self.number(second).constant()) {
            (Some(0), Some(id), Some(index)) if self.width_of(first) == 4 => {
                self.note_overlay(base, source, id);
                if structs.member(base.field).content != Content::Struct(id) {
                    self.note_use(base, Some(id));
                }
                structs.field(self.part, source, index as usize)
            }
            (Some(0), None, _) if matches!(layout.kind(source), TypeKind::Array { .. }) => {
                let member = structs.member(base.field);
                let width = layout.get(layout.innermost_element(source)).size;
                if member.is_array && u64::from(member.width) == width { base.field } else { Field::UNNAMED }
            }
            _ => Field::UNNAMED,
        }
    }

    /// Notes that what `pointer` points at is used as a struct or, without one, as text or scalars.
    pub(super) fn note_use(&mut self, pointer: Lane, id: Option<StructId>) {
        let field = id.map_or(Some(Field::UNNAMED), |id| self.globals.structs.fields(id).next());
        if let Some(field) = field.filter(|_| pointer.value != Value::NONE) {
            self.draft.emit(Stmt::UsedAs { pointer: pointer.value, offset: pointer.shift, field });
        }
    }

    /// Notes that the local at `address` is declared as a `ty`.
    pub(super) fn note_declared(&mut self, address: Value, ty: TypeId) {
        if let Some(id) = self.globals.structs.declared(self.part, self.layout, ty) {
            self.note_use(Lane::of(address), id);
        }
    }

    /// Whether a `getelementptr` goes forward in bytes. Going back by a constant is `container_of`.
    pub(super) fn steps_through_bytes(&self, source: TypeId, indices: &[ValueId]) -> bool {
        let element = self.layout.innermost_element(source);
        self.layout.is_integer(element)
            && self.layout.width(element) == 1
            && indices.last().is_some_and(|&last| self.number(last).constant().is_none_or(|bytes| bytes > 0))
    }

    /// `pointer` with the member that instruction `index` names, which moves `width` bytes through it.
    pub(super) fn accessed_member(&mut self, pointer: Lane, width: u32, index: u32) -> Lane {
        if let Some(&Some(field)) = self.declared.get(index as usize)
            && field != Field::UNNAMED
            && pointer.field == Field::UNNAMED
        {
            let member = self.globals.structs.member(field);
            self.note_use(
                Lane { shift: pointer.shift.saturating_sub_unsigned(member.offset), ..pointer },
                Some(member.owner),
            );
            return Lane { field, ..pointer };
        }
        let field = self.globals.structs.accessed(pointer.field, width);
        if let Content::Struct(_) = self.globals.structs.member(field).content {
            self.draft.sight(Sighting::UsedAsScalar(field));
        }
        let guess = || {
            let member =
                if pointer.field == Field::UNNAMED { self.declared_member(pointer) } else { pointer.field };
            if width <= self.globals.structs.member(member).width { member.guessed() } else { Field::UNNAMED }
        };
        Lane { field: if field == Field::UNNAMED { guess() } else { field }, ..pointer }
    }

    /// Notes that `lane` becomes a value, which may be a member's address.
    pub(super) fn note_address_taken(&mut self, lane: Lane) {
        let field = if lane.field == Field::UNNAMED && lane.shift != 0 {
            self.declared_member(lane)
        } else {
            lane.field
        };
        if field != Field::UNNAMED {
            self.draft.sight(Sighting::AddressTaken(field));
        }
    }

    /// The member that `lane` points at, going by the declared type of its variable. Clang folds the address
    /// of a global's member into a constant, which names none.
    fn declared_member(&self, lane: Lane) -> Field {
        let place = lane.within.filter(|&(_, offset)| offset >= 0 && lane.value.object().is_some());
        place.map_or(Field::UNNAMED, |(ty, offset)| {
            self.globals.structs.declared_at(self.part, self.layout, ty, offset as u64)
        })
    }

    /// Notes it if `base` is known to point at something else than the struct `ty` that it is used as.
    fn note_overlay(&mut self, base: Lane, ty: TypeId, id: StructId) {
        if base.is_in_bytes {
            self.draft.sight(Sighting::InBytes(id));
        }
        let member = self.globals.structs.member(base.field);
        let found = match member.content {
            _ if base.field == Field::UNNAMED => self.storage_around(base, ty),
            Content::Struct(own) => (own != id).then_some((Storage::Struct(own), 0)),
            _ if member.is_array => Some((Storage::Buffer, 0)),
            // It also lies over the members that follow.
            _ if self.layout.get(ty).size > member.size.into() => {
                Some((Storage::Struct(member.owner), member.offset))
            }
            _ => Some((Storage::Member(base.field), 0)),
        };
        if let Some((storage, offset)) = found {
            self.draft.sight(Sighting::Overlaid(storage, id, offset));
        }
    }

    /// The smallest part of the variable behind `base` that has room for a `ty`, unless that is a `ty`.
    fn storage_around(&self, base: Lane, ty: TypeId) -> Option<(Storage, u32)> {
        let (layout, (mut outer, offset)) = (self.layout, base.within?);
        let (mut offset, mut found) = (u64::try_from(offset).ok()?, None);
        loop {
            match self.globals.structs.of(self.part, layout.innermost_element(outer)) {
                own if offset == 0 && own == self.globals.structs.of(self.part, ty) => return None,
                Some(own) if layout.innermost_element(outer) == outer => {
                    found = Some((Storage::Struct(own), offset.try_into().ok()?))
                }
                None if !matches!(layout.kind(layout.innermost_element(outer)), TypeKind::Struct { .. }) => {
                    return Some((Storage::Buffer, 0));
                }
                _ => {}
            }
            let Some((part, start)) = layout.part_at(outer, offset) else { return found };
            let is_scalar = !matches!(layout.kind(part), TypeKind::Struct { .. } | TypeKind::Array { .. });
            let has_room = offset - start + layout.get(ty).size <= layout.get(part).size;
            if found.is_some() && (is_scalar || !has_room) {
                return found;
            }
            (outer, offset) = (part, offset - start);
        }
    }
}
