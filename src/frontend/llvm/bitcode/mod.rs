//! A reader for the bitcode of LLVM 14 to 22 that needs no LLVM.
//!
//! Bitcode is a tree of blocks that hold records, and every block states its length. So [`read`]
//! first hops over a module to learn where its parts lie, then decodes those parts concurrently,
//! and leaves function bodies for whichever thread asks for them.
//!
//! | layer | files |
//! |---|---|
//! | bits, blocks and records | `bits`, `stream`, `codes` |
//! | the file and its modules | `container`, `module` |
//! | a module's tables | `types`, `layout`, `attributes`, `globals`, `constants`, `check` |
//! | debug information | `metadata`, `debug`, `expression`, `bindings`, `scopes` |
//! | source types | `type_nodes`, `source_types` |
//! | functions | `body`, `instructions` |
//!
//! The input is not trusted. No length is believed beyond the bits that are left, nothing recurses
//! on the input's structure, and ids are checked here so that import need not check them.

mod attributes;
mod bindings;
mod bits;
mod body;
mod check;
mod codes;
mod constants;
mod container;
mod debug;
mod expression;
mod globals;
mod instructions;
mod layout;
mod metadata;
mod module;
mod scopes;
mod source_types;
mod stream;
#[cfg(test)]
pub(super) mod tests;
mod type_nodes;
mod types;

use rayon::prelude::*;

pub(crate) use container::is_bitcode;
#[cfg(feature = "llvm-ir")]
pub(super) use container::separate_modules;

use super::{Module, ReadError};

/// The newest major version of LLVM whose records are all known here.
const NEWEST_LLVM: u32 = 22;

/// Reads every module of a bitcode file, all but the function bodies.
pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Module<'_>>, ReadError> {
    let modules: Vec<_> = container::split(bytes)?
        .par_iter()
        .map(|source| module::read(source).map_err(|fault| fault.explain(&source.producer)))
        .collect();
    modules.into_iter().collect()
}

/// An error before it is put into words: cheap to pass up through the decoding loops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    Damaged(&'static str),
    /// A kind of record, and a code for it that is not known.
    Unknown(&'static str, u64),
}

type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    fn explain(self, producer: &str) -> ReadError {
        let origin = if producer.is_empty() { String::new() } else { format!(" written by {producer}") };
        ReadError(match self {
            Fault::Damaged(cause) => {
                format!("damaged bitcode{origin}: {cause}; compile or copy the file again")
            }
            Fault::Unknown(what, code) => format!(
                "unknown {what} {code} in bitcode{origin}; the bitcode of LLVM 14 to {NEWEST_LLVM} is supported"
            ),
        })
    }
}

#[inline]
fn ensure(condition: bool, cause: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Fault::Damaged(cause)) }
}

/// Narrows a count or an id. `u32::MAX` is left free to be a marker.
#[inline]
fn narrow(number: impl TryInto<u32>) -> Result<u32> {
    number.try_into().ok().filter(|&n| n != u32::MAX).ok_or(Fault::Damaged("a number is too large"))
}

/// Runs `task` on all items in parallel. The error is the first in order, whatever the schedule.
fn each<T>(
    items: impl IndexedParallelIterator<Item = T>,
    task: impl Fn(T) -> Result<()> + Send + Sync,
) -> Result<()> {
    items.map(task).reduce(|| Ok(()), Result::and)
}
