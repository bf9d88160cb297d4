//! What the search of a function as a root has shown about it. A caller that cannot afford to follow the function
//! goes by that.

use super::explore::Explorer;
use super::path::{Path, Reach, Tracked};
use super::rules::State;
use super::values::{Origin, Symbol, Value};
use crate::ir::{Conduct, ConductFlags, argument_bit};

#[derive(Clone, Copy, Default)]
pub(super) struct Habits {
    /// The parameters that some path uses.
    pub uses: u32,
    /// The parameters that every path frees, unless they are null.
    pub frees: u32,
    /// Set if every result is null or a new block that nothing else points to.
    pub allocates: Option<Conduct>,
}

impl Habits {
    /// What both have in common.
    pub fn and(self, other: Self) -> Self {
        let allocates =
            self.allocates.filter(|own| other.allocates.is_some_and(|other| other.family == own.family));
        Self { uses: self.uses & other.uses, frees: self.frees & other.frees, allocates }
    }
}

impl Explorer<'_> {
    /// Notes a use of `object`. The root's parameters are its first symbols.
    pub fn note_use(&mut self, object: Symbol) {
        if object.0 < self.parameters {
            self.outcome.habits.uses |= argument_bit(object.0 as usize);
        }
    }

    /// Completes the root's habits from the paths that return from it.
    pub fn note_habits(&mut self, paths: &[Path]) {
        for parameter in (0..self.parameters).map(Symbol) {
            let is_freed = |path: &Path| {
                path.tracked(parameter).is_some_and(|own| own.state == State::Freed && !own.is_released)
            };
            let is_null = |path: &Path| path.facts.resolve(Value::At(parameter, 0)) == Value::NULL;
            if paths.iter().any(is_freed) && paths.iter().all(|path| is_freed(path) || is_null(path)) {
                self.outcome.habits.frees |= argument_bit(parameter.0 as usize);
            }
        }
        let block_of = |path: &Path| {
            let Value::At(object, 0) = path.facts.resolve(path.registers[0]) else { return None };
            let Origin::Block(block) = self.symbols.origins[object] else { return None };
            let is_own = |own: &&Tracked| own.state == State::Allocated && own.reach == Reach::Private;
            path.tracked(object).filter(is_own).filter(|own| !own.is_owner_unclear).map(|_| (object, block))
        };
        let is_null = |path: &Path| path.facts.resolve(path.registers[0]) == Value::NULL;
        if let Some((_, block)) = paths.iter().find_map(block_of)
            && paths
                .iter()
                .all(|path| is_null(path) || block_of(path).is_some_and(|own| own.1.family == block.family))
        {
            let never_fails =
                paths.iter().all(|path| block_of(path).is_some_and(|own| !path.facts.may_be(own.0, 0)));
            let flags =
                ConductFlags::POOLED.when(block.is_pooled) | ConductFlags::NEVER_FAILS.when(never_fails);
            self.outcome.habits.allocates =
                Some(Conduct { flags, family: block.family, ..Conduct::default() });
        }
    }
}
