//! Instruction ids: `FUNCTION#N`, or `FILE:FUNCTION#N` where static functions share a name.

use rustc_hash::FxHashMap;

use crate::base::text::{decode, printable, quoted, some_of};
use crate::error::{Error, Result};
use crate::ir::{FunctionId, Program};

/// The part of an id before the `#`.
pub(crate) fn function_part(program: &Program<'_>, function: FunctionId) -> String {
    match program.bytes(program.listing(function).qualifier) {
        [] => program.function_name(function),
        file => format!("{}:{}", decode(file), program.function_name(function)),
    }
}

/// Refuses a program that was saved before instructions were recorded.
pub(crate) fn require_instructions(program: &Program<'_>) -> Result<()> {
    if program.has_instructions() {
        return Ok(());
    }
    Err(Error::usage(
        "the program was saved in format version 1, which does not record loads and stores; \
         give the bitcode in its place, or run `import` or `build` again",
    ))
}

/// The load or store that an id names.
#[derive(Clone, Copy)]
pub(crate) enum NamedAccess {
    /// Its index among the accesses of its function.
    InMemory(usize),
    /// It is of a local whose address is never taken.
    Promoted { local: u32 },
}

/// Finds instructions by their ids.
pub(crate) struct Directory<'a> {
    program: Program<'a>,
    functions: FxHashMap<String, FunctionId>,
}

impl<'a> Directory<'a> {
    pub(crate) fn new(program: Program<'a>) -> Result<Self> {
        require_instructions(&program)?;
        let with_bodies = program.original_ids().filter(|&id| program.listing(id).instructions > 0);
        let functions = with_bodies.map(|id| (function_part(&program, id), id)).collect();
        Ok(Self { program, functions })
    }

    /// Fails with the reason why `id` names no load or store.
    pub(crate) fn access(&self, id: &str) -> std::result::Result<(FunctionId, NamedAccess), String> {
        let parts = id.rsplit_once('#').filter(|(_, index)| index.bytes().all(|byte| byte.is_ascii_digit()));
        let Some((name, index)) = parts.filter(|(_, index)| !index.is_empty()) else {
            return Err(format!("{} is no instruction id; one looks like `main#12`", quoted(id)));
        };
        let &function = self.functions.get(name).ok_or_else(|| self.no_function(id, name))?;
        let count = self.program.listing(function).instructions;
        let Some(index) = index.parse().ok().filter(|&index: &u32| index < count) else {
            return Err(format!("{} does not exist: the function's last is #{}", quoted(id), count - 1));
        };
        let (accesses, promoted) =
            (self.program.accesses_in(function), self.program.promoted_accesses_in(function));
        let in_memory = accesses.binary_search_by_key(&index, |access| access.position.index);
        let found = in_memory.map(NamedAccess::InMemory).or_else(|_| {
            let found = promoted.binary_search_by_key(&index, |access| access.index);
            found.map(|found| NamedAccess::Promoted { local: promoted[found].local })
        });
        found.map(|found| (function, found)).map_err(|_| format!("{} is no load or store", quoted(id)))
    }

    fn no_function(&self, id: &str, name: &str) -> String {
        let namesakes = self.functions.iter().filter(|&(_, &own)| self.program.function_name(own) == name);
        let mut namesakes: Vec<&String> = namesakes.map(|(qualified, _)| qualified).collect();
        namesakes.sort_unstable();
        if namesakes.is_empty() {
            return format!("{} does not exist: no function with a body has that name", quoted(id));
        }
        let choices = printable(&some_of(&namesakes));
        format!("{} is ambiguous: static functions share that name; write one of {choices}", quoted(id))
    }
}
