//! What a call may reach, and what passes between the two.

use crate::ir::{
    Arity, Call, CallFlags, Function, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Value, VarId,
};

/// The function that runs when `call` goes to an address in `object`, if any does.
///
/// This is the signature rule for an address that the analysis can name: only a function that is
/// sure to read an argument which the call does not pass is left out.
pub(crate) fn target(program: &Program<'_>, call: &Call, object: ObjectId) -> Option<FunctionId> {
    match program[object].as_function() {
        Some(function) => {
            let fits = supplies(call.signature.arguments, program[function].signature.required);
            (fits || !call.flags.has(CallFlags::INDIRECT)).then_some(function)
        }
        None => {
            let hidden = object == ObjectId::UNKNOWN || program[object].is(ObjectFlags::CODE);
            hidden.then_some(FunctionId::UNKNOWN_CODE)
        }
    }
}

pub(crate) fn supplies(passed: Arity, read: Arity) -> bool {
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

/// The variable that receives the argument in `slot`.
pub(crate) fn parameter(function: &Function, slot: usize) -> Option<VarId> {
    (slot > 0 || function.forwards & 1 != 0).then(|| function.slot(slot.min(function.slots as usize)))
}

/// The variable that gives one word of the result. A made-up body has one, which stands for every word.
pub(crate) fn result(program: &Program<'_>, target: FunctionId, word: usize) -> Option<VarId> {
    let function = &program[target];
    let is_made_up = function.flags.has(FunctionFlags::SUMMARISED | FunctionFlags::UNSEEN);
    let word = if is_made_up || target == FunctionId::UNKNOWN_CODE { 0 } else { word };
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
    for (slot, &argument) in program.operands(call.arguments).iter().take(32).enumerate() {
        if mask >> slot & 1 != 0 && argument != Value::NONE {
            copy(result, argument);
        }
    }
}
