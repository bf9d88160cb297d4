//! What unknown code can reach, it may read, write, keep and call. Such an object has *escaped*.
//!
//! AUX decides which objects escape: those of [`Entry::escaped`](super::entry::Entry), whatever is written
//! to memory that [`holds_unknown`], and whatever follows from those by [`consequences`].

use super::memory;
use crate::ir::{Function, FunctionId, ObjectId, Program, VarId};
use crate::sets::{SetId, Sets};

/// One thing that follows when an object escapes.
#[derive(Clone, Copy)]
pub(crate) enum Consequence {
    /// The function may run.
    Runs(FunctionId),
    /// The parameter may hold `unknown`.
    GetsUnknown(VarId),
    /// All that this result variable holds escapes too.
    ResultEscapes(VarId),
    /// This object escapes too, because the initialiser points to it.
    TargetEscapes(ObjectId),
}

/// Tells `apply` all that follows from the escape of `object`, apart from what the program stores in it.
#[inline]
pub(crate) fn consequences(program: &Program<'_>, object: ObjectId, mut apply: impl FnMut(Consequence)) {
    if let Some(id) = program[object].as_function() {
        let function = &program[id];
        apply(Consequence::Runs(FunctionId::UNKNOWN_CODE));
        apply(Consequence::Runs(id));
        unknown_parameters(function).for_each(|var| apply(Consequence::GetsUnknown(var)));
        (0..function.results as usize)
            .for_each(|word| apply(Consequence::ResultEscapes(function.result(word))));
    }
    program.inits(object).iter().for_each(|init| apply(Consequence::TargetEscapes(init.target)));
}

/// The variables of an escaped `function` that hold `unknown`, because unknown code may call it with anything.
pub(crate) fn unknown_parameters(function: &Function) -> impl Iterator<Item = VarId> {
    (0..=function.slots as usize).map(|slot| function.slot(slot))
}

/// Whether unknown code may write `object`. By AUX it then holds just `unknown`, and all that the program
/// writes to it escapes. An escaped constant keeps its contents.
#[inline]
pub(crate) fn holds_unknown(program: &Program<'_>, object: ObjectId, is_escaped: bool) -> bool {
    object == ObjectId::UNKNOWN || (is_escaped && memory::is_writable(program, object))
}

/// Whether `set` may point into `object` without naming it: `unknown` stands for every escaped object.
#[inline]
pub(crate) fn is_behind_unknown(sets: &Sets, set: SetId, object: ObjectId) -> bool {
    set.has_unknown() && sets.is_escaped(object)
}
