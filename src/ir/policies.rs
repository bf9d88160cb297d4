//! The records that say which functions an indirect call may go to. `rules::calls` applies them.

use bytemuck::{Pod, Zeroable};

use super::records::{Call, FunctionId, Span, flags};
use super::tables::{Program, Tables};
use crate::base::ids::Id;

flags!(PolicyFlags {
    /// Its callee may come from unknown code or through a bare pointer, and so may be any function of its type.
    OPEN = 0,
    /// Its callee may be an argument that unknown code has passed to the program.
    FROM_OUTSIDE = 1,
});

/// What import has found out about an indirect call. Calls that are alike share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CallPolicy {
    pub flags: PolicyFlags,
    /// The offset that it reads its callee from, if it has the form of a virtual call; or [`Self::NO_SLOT`].
    pub slot: u32,
    /// A bit for each class of parameters that point to other structs than its arguments do.
    pub clashes: Span,
    /// The functions of another type that the program is seen to bring here. Sorted, like the next.
    pub casts: Span,
    /// The functions to list when they have escaped: most of `casts`, and unless it is open, those of its own
    /// type that the program is seen to bring here.
    pub carried: Span,
}

impl CallPolicy {
    pub(crate) const NO_SLOT: u32 = u32::MAX;
    /// Stands for all the slots that the program's pointers to members name.
    pub(crate) const MEMBER_SLOTS: u32 = u32::MAX - 1;
}

flags!(AddressUses {
    /// Its address is stored through a bare pointer or handed to unknown code, so it may be in any member.
    LOOSE = 0,
    /// No indirect call has its type, so any that reaches it goes through a cast.
    ONLY_CAST = 1,
    /// Its address is in vtables and nowhere else.
    VIRTUAL = 2,
    /// It is seen to get to no call of its own type. If its address is taken, that is for unknown code to use.
    UNCALLED = 3,
});

/// One place of a virtual function: its distance in bytes from an address point of a vtable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct VirtualSlot {
    pub function: FunctionId,
    pub slot: u32,
}

impl Tables {
    /// Takes over the call policy of `other`.
    pub(crate) fn set_policy(&mut self, other: Self) {
        let Self {
            policy_numbers,
            policies,
            policy_functions,
            address_uses,
            virtual_slots,
            parameter_classes,
            clash_bits,
            ..
        } = other;
        *self = Self {
            policy_numbers,
            policies,
            policy_functions,
            address_uses,
            virtual_slots,
            parameter_classes,
            clash_bits,
            ..std::mem::take(self)
        };
    }
}

impl<'a> Program<'a> {
    /// `None` for a call by name, and for every call under `--no-types`.
    #[inline]
    pub(crate) fn policy_of(&self, call: &Call) -> Option<&'a CallPolicy> {
        let number = self.policy_numbers.get(self.stmt(call.statement).as_call()?.index())?;
        self.policies.get(*number as usize)
    }

    pub(crate) fn policy_functions(&self, list: Span) -> &'a [FunctionId] {
        &self.policy_functions[list.range()]
    }

    /// Whether the parameters of `function` clash with the arguments of a call of its kinds and sizes.
    #[inline]
    pub(crate) fn clashes(&self, row: Span, function: FunctionId) -> bool {
        let class = self.parameter_classes[function.index()] as usize;
        self.clash_bits[row.range()].get(class / 64).is_some_and(|word| word >> (class % 64) & 1 != 0)
    }

    /// This program with the call policy of `other`.
    pub(crate) fn with_policy_of(self, other: Self) -> Self {
        let Self {
            policy_numbers,
            policies,
            policy_functions,
            address_uses,
            virtual_slots,
            parameter_classes,
            clash_bits,
            ..
        } = other;
        Self {
            policy_numbers,
            policies,
            policy_functions,
            address_uses,
            virtual_slots,
            parameter_classes,
            clash_bits,
            ..self
        }
    }

    /// Whether these tables are consistent.
    pub(super) fn has_sound_policies(&self) -> bool {
        let is_list = |list: Span| list.is_within(self.policy_functions.len());
        (self.policies.is_empty()
            || [self.address_uses.len(), self.parameter_classes.len()] == [self.functions.len(); 2])
            && self.policies.iter().all(|policy| policy.clashes.is_within(self.clash_bits.len()))
            && self.policies.iter().all(|policy| is_list(policy.casts) && is_list(policy.carried))
            && self.policy_functions.iter().all(|function| function.index() < self.functions.len())
    }
}
