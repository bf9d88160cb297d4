//! What lies at an offset in a source type.

use super::described::{self, Described};
use super::{StructId, Structs};
use crate::base::ids::Id;
use crate::frontend::llvm::{Member, SourceKind, SourceTypeId, SourceTypes};
use crate::ir::Field;

/// A search that visits more types than this names no member.
const MOST_VISITED: u32 = 256;

/// One module's source types.
#[derive(Clone, Copy)]
pub(in crate::frontend) struct Records<'a> {
    structs: &'a Structs,
    types: &'a SourceTypes<'a>,
    described: &'a [Described],
}

/// A place `at` bytes from the start of a `ty`, perhaps outside it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::frontend) struct Spot {
    pub ty: SourceTypeId,
    pub at: i64,
    /// The member that the `ty` is, or is an element of.
    holder: Field,
}

impl Spot {
    pub fn new(ty: SourceTypeId, at: i64) -> Self {
        Self { ty, at, holder: Field::UNNAMED }
    }

    pub fn moved(self, by: i64) -> Self {
        Self { at: self.at.saturating_add(by), ..self }
    }
}

/// The scalar that an access moves.
#[derive(Clone, Copy)]
pub(in crate::frontend) struct Moved {
    pub width: u32,
    pub is_pointer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::frontend) enum Found {
    /// The type says nothing of that place.
    Nothing,
    /// The access does not fit what is there, or several things are.
    Clash,
    /// `field` is unnamed if the scalar is in no record. `pointee` is given if it is a pointer.
    Scalar { field: Field, pointee: Option<SourceTypeId> },
}

impl Structs {
    pub fn records<'a>(&'a self, part: u32, types: &'a SourceTypes<'a>) -> Records<'a> {
        Records { structs: self, types, described: &self.described[part as usize] }
    }
}

impl<'a> Records<'a> {
    /// The scalar that starts at `spot`, if `moved` fits it exactly. Without `moved`, any scalar does.
    pub fn scalar_at(self, spot: Spot, moved: Option<Moved>) -> Found {
        self.search(spot, moved, &mut { MOST_VISITED })
    }

    fn search(self, spot: Spot, moved: Option<Moved>, fuel: &mut u32) -> Found {
        let ty = &self.types.types[spot.ty];
        let Some(left) = fuel.checked_sub(1) else { return Found::Clash };
        *fuel = left;
        let scalar = |fits: &dyn Fn(Moved) -> bool, pointee| match spot.at {
            at if !self.covers(spot.ty, at) => Found::Nothing,
            0 if moved.is_none_or(fits) => Found::Scalar { field: spot.holder, pointee },
            _ if spot.holder == Field::UNNAMED => Found::Nothing,
            _ => Found::Clash,
        };
        let is =
            |is_pointer| move |own: Moved| own.is_pointer == is_pointer && u64::from(own.width) == ty.size;
        match &ty.kind {
            SourceKind::Record { members, union: true }
                if members.iter().all(|own| self.is_scalar(own.ty)) =>
            {
                scalar(&|own| u64::from(own.width) <= ty.size, None)
            }
            SourceKind::Record { members, union } => {
                let found =
                    self.members_at(spot, members).map(|inner| match self.search(inner, moved, fuel) {
                        // A union's own members have no one place in the bitcode.
                        Found::Scalar { field, .. } if *union && field == inner.holder => Found::Clash,
                        found => found,
                    });
                // Bit-fields lie in the gaps.
                let is_gap = || spot.at >= 0 && members.iter().any(|own| own.offset > spot.at as u64);
                let found = found.reduce(|a, b| self.both(a, b));
                found.unwrap_or_else(|| if is_gap() { Found::Clash } else { Found::Nothing })
            }
            SourceKind::Array { .. } => match self.element_at(spot) {
                None => Found::Nothing,
                Some(_) if self.is_bytes(spot.ty) => Found::Clash,
                Some(element) => self.search(element, moved, fuel),
            },
            SourceKind::Pointer { pointee, .. } => scalar(&is(true), Some(*pointee)),
            SourceKind::Scalar | SourceKind::Float | SourceKind::MemberPointer { .. } => {
                scalar(&is(false), None)
            }
            SourceKind::Function | SourceKind::Incomplete => Found::Nothing,
        }
    }

    /// What two types of one place say together.
    pub fn both(self, a: Found, b: Found) -> Found {
        match (a, b) {
            (Found::Clash, _) | (_, Found::Clash) => Found::Clash,
            (Found::Nothing, only) | (only, Found::Nothing) => only,
            (Found::Scalar { field: Field::UNNAMED, .. }, named)
            | (named, Found::Scalar { field: Field::UNNAMED, .. })
                if !matches!(named, Found::Scalar { field: Field::UNNAMED, .. }) =>
            {
                named
            }
            (Found::Scalar { field, pointee }, Found::Scalar { field: other, pointee: its }) => {
                match self.structs.are_alike(field, other) {
                    true => Found::Scalar { field, pointee: pointee.filter(|_| pointee == its) },
                    false => Found::Clash,
                }
            }
        }
    }

    /// Where some steps of `stride` bytes lead from `spot`, if they go from one element of an array to another.
    pub fn indexed(self, mut spot: Spot, stride: u64) -> Option<Spot> {
        // Any pointer may point into an array.
        let mut is_element = true;
        loop {
            let ty = &self.types.types[spot.ty];
            if is_element && self.covers(spot.ty, spot.at) && stride.checked_rem(ty.size) == Some(0) {
                return Some(if self.is_bytes(spot.ty) { Spot::new(spot.ty, spot.at) } else { spot });
            }
            (spot, is_element) = match &ty.kind {
                SourceKind::Array { .. } => (self.element_at(spot)?, true),
                SourceKind::Record { members, union: false } => {
                    (self.members_at(spot, members).last()?, false)
                }
                _ => return None,
            };
        }
    }

    /// The record that `spot` is in, and how far in.
    pub fn record_at(self, mut spot: Spot) -> Option<(StructId, u32)> {
        while let Some(element) = self.element_at(spot) {
            spot = element;
        }
        Some((self.id(spot.ty).filter(|_| self.covers(spot.ty, spot.at))?, spot.at.try_into().ok()?))
    }

    pub fn id(self, ty: SourceTypeId) -> Option<StructId> {
        self.described[ty.index()].id
    }

    /// The record that `ty` is a pointer to.
    pub fn pointee(self, ty: SourceTypeId) -> Option<StructId> {
        let SourceKind::Pointer { pointee, .. } = self.types.types[ty].kind else { return None };
        self.id(pointee)
    }

    pub fn size(self, ty: SourceTypeId) -> u64 {
        self.types.types[ty].size
    }

    /// Whether it is `void`, a number or an array of numbers, any of which may be storage for anything.
    pub fn is_bytes(self, ty: SourceTypeId) -> bool {
        let element = described::innermost(self.types, ty);
        ty == SourceTypes::VOID
            || matches!(self.types.types[element].kind, SourceKind::Scalar | SourceKind::Float)
    }

    fn is_scalar(self, ty: SourceTypeId) -> bool {
        matches!(
            self.types.types[ty].kind,
            SourceKind::Scalar | SourceKind::Float | SourceKind::Pointer { .. }
        )
    }

    /// An array without a length counts as one of one element.
    fn covers(self, ty: SourceTypeId, at: i64) -> bool {
        let size = self.size(ty).max(self.size(described::innermost(self.types, ty)));
        u64::try_from(at).is_ok_and(|at| at < size)
    }

    fn element_at(self, spot: Spot) -> Option<Spot> {
        let SourceKind::Array { element, .. } = self.types.types[spot.ty].kind else { return None };
        let at =
            (spot.at as u64).checked_rem(self.size(element)).filter(|_| self.covers(spot.ty, spot.at))?;
        Some(Spot { ty: element, at: at as i64, ..spot })
    }

    /// `spot` within each of `members`, those of its record, that covers it.
    fn members_at(self, spot: Spot, members: &'a [Member<'a>]) -> impl Iterator<Item = Spot> + use<'a> {
        let fields = self.id(spot.ty).into_iter().flat_map(move |id| self.structs.fields(id));
        members.iter().zip(fields).filter_map(move |(member, holder)| {
            let at = spot.at.checked_sub(member.offset.try_into().ok()?)?;
            let is_there =
                at >= 0 && self.covers(member.ty, at) && described::is_known(self.described, member);
            is_there.then_some(Spot { ty: member.ty, at, holder })
        })
    }
}
