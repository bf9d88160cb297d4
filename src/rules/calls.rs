//! What a call may reach, and what passes between the two.

use super::escape;
use crate::base::ids::Id;
use crate::ir::{
    AddressUses, Arity, Call, CallFlags, CallPolicy, Function, FunctionFlags, FunctionId, ObjectFlags,
    ObjectId, PolicyFlags, Program, Signature, Span, Value, VarId, VirtualSlot,
};
use crate::sets::{SetId, Sets};

/// A function can hand back only its first so many slots unchanged, because they are the bits of a mask.
const MOST_FORWARDED_SLOTS: usize = u32::BITS as usize;

/// All that decides which functions a call may go to. Calls with equal policies and equal callee sets have
/// the same targets, so solvers use it as a key to share work between them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Policy {
    is_indirect: bool,
    signature: Signature,
    /// The `slot`, `clashes` and `casts` of its [`CallPolicy`].
    found: Option<(u32, Span, Span)>,
}

impl Policy {
    #[inline]
    pub(crate) fn of(program: &Program<'_>, call: &Call) -> Self {
        let found = program.policy_of(call).map(|policy| (policy.slot, policy.clashes, policy.casts));
        Self { is_indirect: call.flags.has(CallFlags::INDIRECT), signature: call.signature, found }
    }

    /// The call policy, for a function that the callee's set names.
    fn admits(self, program: &Program<'_>, target: FunctionId) -> bool {
        let Self { signature, found, .. } = self;
        // A function that is sure to read an argument which the call does not pass would crash.
        if !supplies(signature.arguments, program[target].signature.required) {
            return false;
        }
        let Some((slot, clashes, casts)) = found else { return true };
        let (uses, is_own) =
            (program.address_uses[target.index()], is_same_type(signature, program[target].signature));
        if uses.has(AddressUses::VIRTUAL) && slot != CallPolicy::NO_SLOT {
            // A declaration, such as that of a pure virtual function's stand-in, need not have the true type.
            let is_declaration = program[target].flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED);
            return (is_own || is_declaration)
                && program.virtual_slots.binary_search(&VirtualSlot { function: target, slot }).is_ok();
        }
        (is_own && !program.clashes(clashes, target))
            || [signature.shape, program[target].signature.shape].contains(&Signature::ANY.shape)
            || uses.has(AddressUses::ONLY_CAST)
            || program.policy_functions(casts).binary_search(&target).is_ok()
    }
}

fn is_same_type(call: Signature, function: Signature) -> bool {
    call.shape == function.shape
}

/// Whether `function` has the type of `call`. A call that a library makes has only a number of arguments.
pub(crate) fn has_own_type(program: &Program<'_>, call: &Call, function: FunctionId) -> bool {
    match call.signature.shape == Signature::ANY.shape {
        true => program[function].slots as usize == call.arguments.len(),
        false => {
            is_same_type(call.signature, program[function].signature)
                && program.policy_of(call).is_none_or(|policy| !program.clashes(policy.clashes, function))
        }
    }
}

/// The function that runs when `call` goes to an address in `object`, if any does.
#[inline]
pub(crate) fn target(program: &Program<'_>, call: &Call, object: ObjectId) -> Option<FunctionId> {
    let function = code_at(program, object)?;
    let is_checked = call.flags.has(CallFlags::INDIRECT) && program[object].as_function().is_some();
    (!is_checked || Policy::of(program, call).admits(program, function)).then_some(function)
}

/// Whether `call` lists the escaped function `target` when its callee holds `unknown`.
///
/// No set depends on this: such a call runs unknown code, which may call every escaped function with any
/// escaped arguments. `is_library` if unknown code has more of the program than it was handed.
pub(crate) fn lists_escaped(
    program: &Program<'_>,
    call: &Call,
    target: FunctionId,
    is_library: bool,
) -> bool {
    let (function, has) =
        (&program[target], |list| program.policy_functions(list).binary_search(&target).is_ok());
    // A call of another type gets by if it passes all that is read, and gets the pointer that it expects.
    let survives = || {
        supplies(call.signature.arguments, function.signature.arguments)
            && call.signature.pointer_result <= function.signature.pointer_result
    };
    let is_brought = match program.policy_of(call) {
        None => has_own_type(program, call, target) || survives(),
        Some(policy) if has_own_type(program, call, target) => {
            is_library
                || policy.flags.has(PolicyFlags::OPEN)
                || program.address_uses[target.index()].has(
                    AddressUses::LOOSE
                        | AddressUses::UNCALLED.when(policy.flags.has(PolicyFlags::FROM_OUTSIDE)),
                )
                || has(policy.carried)
        }
        Some(policy) => has(policy.carried) && survives(),
    };
    is_brought && Policy::of(program, call).admits(program, target)
}

/// The function that an address in `object` stands for, whatever the call. Data stands for none.
#[inline]
pub(crate) fn code_at(program: &Program<'_>, object: ObjectId) -> Option<FunctionId> {
    let is_unknown_code =
        object == ObjectId::UNKNOWN || (program[object].is(ObjectFlags::CODE) && !program.is_absent(object));
    program[object].as_function().or(is_unknown_code.then_some(FunctionId::UNKNOWN_CODE))
}

/// The functions that `call` reaches when its callee holds `callees`. One may come twice. An escaped
/// function behind `unknown` is not listed: the call reaches unknown code, which calls it.
pub(crate) fn targets(
    program: &Program<'_>,
    sets: &Sets,
    call: &Call,
    callees: SetId,
) -> impl Iterator<Item = FunctionId> {
    sets.callable(callees).filter_map(move |object| target(program, call, object))
}

/// Whether `call` goes to `target` when its callee holds `callees`. `target` is one of the targets of
/// `by_aux`, the callee's AUX set.
pub(crate) fn goes_to(
    program: &Program<'_>,
    sets: &Sets,
    call: &Call,
    [callees, by_aux]: [SetId; 2],
    target: FunctionId,
) -> bool {
    if target != FunctionId::UNKNOWN_CODE {
        return sets.in_object(callees, program[target].object).next().is_some();
    }
    // A sharper set may name an escaped function that AUX reaches only through unknown code.
    let is_reached_through_it =
        |other: FunctionId| other == target || escape::is_behind_unknown(sets, by_aux, program[other].object);
    callees.has_unknown() || targets(program, sets, call, callees).any(is_reached_through_it)
}

/// Whether a call that passes `passed` has all the arguments in `read`.
fn supplies(passed: Arity, read: Arity) -> bool {
    passed.integers >= read.integers && passed.floats >= read.floats
}

/// Calls `copy(to, from)` for each argument and result that passes between `call` and `target`.
pub(crate) fn bind(
    program: &Program<'_>,
    call: &Call,
    target: FunctionId,
    mut copy: impl FnMut(VarId, Value),
) {
    let function = &program[target];
    for (slot, &argument) in program.operands(call.arguments).iter().enumerate() {
        if let Some(to) = parameter(function, slot).filter(|_| argument != Value::NONE) {
            copy(to, argument);
        }
    }
    for (word, to) in program.operands(call.results).iter().enumerate() {
        if let (Some(to), Some(from)) = (to.var(), result(program, target, word)) {
            copy(to, from.into());
        }
    }
    forward(program, call, function.forwards, copy);
}

/// The variable that receives the argument in `slot`. All arguments beyond the declared ones share one.
/// Slot 0 offers the call's own heap object, which only an allocator wrapper takes.
pub(crate) fn parameter(function: &Function, slot: usize) -> Option<VarId> {
    (slot > 0 || function.forwards & 1 != 0).then(|| function.slot(slot.min(function.slots as usize)))
}

/// The variable that gives one word of the result. A function whose real body we do not see has one
/// variable for all words.
pub(crate) fn result(program: &Program<'_>, target: FunctionId, word: usize) -> Option<VarId> {
    let function = &program[target];
    let has_no_real_body = function.flags.has(FunctionFlags::SUMMARISED | FunctionFlags::UNSEEN);
    let word = if has_no_real_body || target == FunctionId::UNKNOWN_CODE { 0 } else { word };
    (word < function.results as usize).then(|| function.result(word))
}

/// Calls `copy(to, from)` for each argument that comes back from a target which `forwards` it.
pub(crate) fn forward(program: &Program<'_>, call: &Call, forwards: u32, mut copy: impl FnMut(VarId, Value)) {
    let mask = forwards & !call.forwards;
    let Some(result) =
        program.operands(call.results).first().and_then(|result| result.var()).filter(|_| mask != 0)
    else {
        return;
    };
    for (slot, &argument) in program.operands(call.arguments).iter().take(MOST_FORWARDED_SLOTS).enumerate() {
        if mask >> slot & 1 != 0 && argument != Value::NONE {
            copy(result, argument);
        }
    }
}
