//! Instruction ids: `FUNCTION#N`, or `FILE:FUNCTION#N` where static functions share a name.

use rustc_hash::FxHashMap;

use crate::base::demangle::demangled;
use crate::base::text::{decode, printable, quoted, some_of};
use crate::error::{Error, Result};
use crate::ir::{FunctionId, Program, StmtId};

/// The part of an id before the `#`.
pub(crate) fn function_part(program: &Program<'_>, function: FunctionId) -> String {
    match program.bytes(program.listing(function).qualifier) {
        [] => program.function_name(function),
        file => format!("{}:{}", decode(file), program.function_name(function)),
    }
}

/// As [`function_part`], with the name as the source spells it.
pub(crate) fn readable_name(program: &Program<'_>, function: FunctionId) -> String {
    let name = demangled(&program.function_name(function));
    match program.bytes(program.listing(function).qualifier) {
        [] => name,
        file => format!("{}:{name}", decode(file)),
    }
}

/// The id of the instruction that the statement `at` of `original` comes from.
pub(crate) fn id_of(program: &Program<'_>, original: FunctionId, at: StmtId) -> Option<String> {
    Some(format!("{}#{}", function_part(program, original), program.position(at)?.index))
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

/// The load or store that the instruction `index` of `function` is.
pub(crate) fn access_at(program: &Program<'_>, function: FunctionId, index: u32) -> Option<NamedAccess> {
    let in_memory =
        program.accesses_in(function).binary_search_by_key(&index, |access| access.position.index);
    in_memory.ok().map(NamedAccess::InMemory).or_else(|| {
        let promoted = program.promoted_accesses_in(program.original(function));
        let found = promoted.binary_search_by_key(&index, |access| access.index).ok()?;
        Some(NamedAccess::Promoted { local: promoted[found].local })
    })
}

/// The functions with a body, by their part of an id.
struct Bodies(FxHashMap<String, FunctionId>);

/// Finds instructions by their ids.
pub(crate) struct Directory<'a> {
    program: Program<'a>,
    functions: &'a FxHashMap<String, FunctionId>,
}

impl<'a> Directory<'a> {
    pub(crate) fn of(loaded: &'a crate::program::Program) -> Result<Self> {
        let program = loaded.image.program();
        require_instructions(&program)?;
        let with_bodies = program.original_ids().filter(|&id| program.listing(id).instructions > 0);
        let Bodies(functions) =
            loaded.memo.get(|| Bodies(with_bodies.map(|id| (function_part(&program, id), id)).collect()));
        Ok(Self { program, functions })
    }

    /// Fails with the reason why `id` names no load or store.
    pub(crate) fn access(&self, id: &str) -> std::result::Result<(FunctionId, NamedAccess), String> {
        let (function, index) = self.find(id)?;
        let access = access_at(&self.program, function, index);
        Ok((function, access.ok_or_else(|| format!("{} is no load or store", quoted(id)))?))
    }

    /// The function and the index of an instruction, or the reason why `id` names none.
    pub(crate) fn find(&self, id: &str) -> std::result::Result<(FunctionId, u32), String> {
        let parts = id.rsplit_once('#').filter(|(_, index)| index.bytes().all(|byte| byte.is_ascii_digit()));
        let Some((name, index)) = parts.filter(|(_, index)| !index.is_empty()) else {
            return Err(format!("{} is no instruction id; one looks like `main#12`", quoted(id)));
        };
        let &function = self.functions.get(name).ok_or_else(|| self.no_function(id, name))?;
        let count = self.program.listing(function).instructions;
        let Some(index) = index.parse().ok().filter(|&index: &u32| index < count) else {
            return Err(format!("{} does not exist: the function's last is #{}", quoted(id), count - 1));
        };
        Ok((function, index))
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
