//! The records that tie the IR to the instructions of the bitcode, so that users can name those.
//!
//! No analysis reads them, only queries. A file of format version 1 has none.

use bytemuck::{Pod, Zeroable};

use super::fields::Field;
use super::records::{FunctionId, Place, Span, StmtId, Value, flags};
use super::statement::{Access, PackedStep, Step};
use super::tables::Program;
use crate::base::ids::Id;

/// Which instruction of its function something comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Position {
    /// Counted from 0 in the order of the bitcode, without debug intrinsics.
    pub index: u32,
    /// In the source; 0 means none.
    pub column: u32,
}

impl Position {
    /// For statements that no instruction stands behind, such as those of a summary's body.
    pub(crate) const NONE: Self = Self { index: u32::MAX, column: 0 };

    pub(crate) fn column(self) -> Option<u32> {
        (self.column != 0).then_some(self.column)
    }
}

impl Default for Position {
    fn default() -> Self {
        Self::NONE
    }
}

/// What is kept of one function's instructions.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Listing {
    /// How many there are.
    pub instructions: u32,
    /// Sorted by their position, as are the promoted ones.
    pub accesses: Span,
    pub promoted_accesses: Span,
    /// What tells it from other functions of its name: its module's source file. Mostly empty.
    pub qualifier: Span,
}

flags!(AccessFlags {
    STORE = 0,
    /// Its address is computed when it runs, and is not simply that of a local or a global.
    COMPUTED = 1,
    /// Its address is some bytes away from another pointer.
    IN_BYTES = 2,
    /// Its address is that of a member, in a form that names none.
    NAMELESS = 3,
    /// It moves a pointer, and not a number.
    POINTER = 4,
    /// It loads a byte that is then compared with a constant.
    TESTED = 5,
    /// Its function is known to be optimised, so its form says nothing of what the source does.
    OPTIMISED = 6,
    /// It is optimised, and its pointer is declared to point at a scalar of its size.
    DECLARED_SCALAR = 7,
});

/// A load or a store of the bitcode, whether it moves an address or a number.
///
/// Solvers do not compute an address that only serves to move a number. So the address is given as
/// a pointer that they do compute, then `steps`, then `offset`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct MemoryInstruction {
    pub position: Position,
    pub place: Place,
    pub flags: AccessFlags,
    pub pointer: Value,
    pub steps: Span,
    pub offset: i32,
    pub width: u32,
    pub field: Field,
}

impl MemoryInstruction {
    /// The bytes that it touches, once its pointer has taken its steps.
    pub(crate) fn access(&self) -> Access {
        Access { pointer: self.pointer, offset: self.offset, width: self.width, field: self.field }
    }
}

/// A load or a store of a local whose address is never taken, and which therefore is no object.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PromotedAccess {
    pub index: u32,
    /// Tells the function's promoted locals apart.
    pub local: u32,
}

impl<'a> Program<'a> {
    /// False for a program that was saved in format version 1.
    pub(crate) fn has_instructions(&self) -> bool {
        !self.listings.is_empty()
    }

    pub(crate) fn listing(&self, function: FunctionId) -> Listing {
        self.listings.get(function.index()).copied().unwrap_or_default()
    }

    pub(crate) fn accesses_in(&self, function: FunctionId) -> &'a [MemoryInstruction] {
        &self.accesses[self.listing(function).accesses.range()]
    }

    pub(crate) fn promoted_accesses_in(&self, function: FunctionId) -> &'a [PromotedAccess] {
        &self.promoted_accesses[self.listing(function).promoted_accesses.range()]
    }

    pub(crate) fn steps_of(&self, access: &MemoryInstruction) -> impl Iterator<Item = Step> + use<'a> {
        self.access_steps[access.steps.range()].iter().map(|step| step.unpack())
    }

    pub(crate) fn position(&self, id: StmtId) -> Option<Position> {
        self.positions.get(id.index()).copied().filter(|position| position.index != Position::NONE.index)
    }

    /// Whether these tables are consistent. The functions must have been checked.
    pub(super) fn has_sound_instructions(&self) -> bool {
        let is_listed = |function: FunctionId| {
            let listing = self.listing(function);
            let is_access = |access: &MemoryInstruction| {
                access.steps.is_within(self.access_steps.len())
                    && (access.place.line == 0 || (access.place.file as usize) < self.files.len())
                    && access
                        .pointer
                        .var()
                        .is_none_or(|var| self[function].vars.range().contains(&var.index()))
                    && access.pointer.object().is_none_or(|object| object.index() < self.objects.len())
                    && access.offset.unsigned_abs() <= 1 << 30
            };
            listing.accesses.is_within(self.accesses.len())
                && listing.promoted_accesses.is_within(self.promoted_accesses.len())
                && listing.qualifier.is_within(self.text.len())
                && self.accesses_in(function).iter().all(is_access)
        };
        let is_step = |step: &PackedStep| step.unpack().is_valid();
        (self.listings.is_empty() || self.listings.len() == self.functions.len())
            && (self.positions.is_empty() || self.positions.len() == self.statements.len())
            && self.access_steps.iter().all(is_step)
            && self.function_ids().all(is_listed)
    }
}
