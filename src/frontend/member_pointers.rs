//! The pointers to member functions that a C++ program makes.
//!
//! One is two words: a function, or a virtual function's slot plus 1; and what to add to `this`. The solvers
//! follow no numbers, so a call through one gets the slots and adjustments of all in the program. One that
//! comes from unknown code holds `unknown`, so its call lets the object and its vtable escape.

use super::constants::Constants;
use super::layout::Layout;
use super::llvm::{self, ConstantKind, TypeId, TypeKind};
use crate::ir::{Step, VarId};

/// What one function has, or the whole program.
#[derive(Default)]
pub(super) struct MemberPointers {
    pub slots: Vec<u32>,
    pub adjustments: Vec<i64>,
    pub has_any_slot: bool,
    pub has_any_adjustment: bool,
    /// The adjusted `this` of each of the function's calls through one.
    pub receivers: Vec<VarId>,
}

impl MemberPointers {
    /// Notes those in `pool`, which is the module's or the function's of `constants`.
    pub fn note_constants(&mut self, constants: Constants<'_>, pool: &llvm::Constants) {
        for constant in &pool.items {
            if let ConstantKind::Aggregate(words) = constant.kind
                && is_word_pair(Layout::of(constants.module), constant.ty)
                && let &[function, adjustment] = words.of(&pool.operands)
            {
                self.note_slot(constants.scalar(function).number.unwrap_or(0));
                self.adjustments.extend(constants.scalar(adjustment).number);
            }
        }
    }

    /// Notes a number that may be either word of one. `None` if it is no constant.
    pub fn note_loose(&mut self, number: Option<i64>) {
        match number {
            Some(number) => {
                self.note_slot(number);
                self.adjustments.push(number);
            }
            None => (self.has_any_slot, self.has_any_adjustment) = (true, true),
        }
    }

    fn note_slot(&mut self, word: i64) {
        self.slots.extend(u32::try_from(word).ok().filter(|word| word & 1 != 0).map(|word| word - 1));
    }

    pub fn add(&mut self, other: &Self) {
        self.slots.extend(&other.slots);
        self.adjustments.extend(&other.adjustments);
        self.has_any_slot |= other.has_any_slot;
        self.has_any_adjustment |= other.has_any_adjustment;
    }

    /// A step that covers all adjustments.
    pub fn adjustment(&self) -> Step {
        let all = || self.adjustments.iter().copied();
        let (Some(least), Some(most)) = (all().min(), all().max()) else { return Step::ANYWHERE };
        if self.has_any_adjustment || all().any(|bytes| Step::by(bytes) == Step::ANYWHERE) {
            return Step::ANYWHERE;
        }
        let stride = || 1 << all().fold(0, |bits, bytes| bits | bytes).trailing_zeros();
        match least {
            _ if least == most => Step::by(least),
            ..0 => Step::Stride(stride()),
            _ => Step::Index { stride: stride(), count: most as u32 / stride() + 1 },
        }
    }
}

/// Whether `ty` is the type that clang gives a pointer to a member function.
pub(super) fn is_word_pair(layout: Layout<'_>, ty: TypeId) -> bool {
    let is_word =
        |&(member, _): &(TypeId, u64)| layout.is_integer(member) && layout.width(member) == layout.word;
    !layout.get(ty).is_named
        && matches!(layout.kind(ty), TypeKind::Struct { members } if members.len() == 2 && members.iter().all(is_word))
}
