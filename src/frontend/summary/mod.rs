//! Library summaries: what a function without a body does to pointers.
//!
//! They are data, in the TOML files under `summaries/` and in the user's own. `text` decodes a file,
//! `file` reads its entries, `parse` turns each effect into the tree of `ast`, and `table` finds them
//! by name.

mod ast;
mod file;
mod names;
mod parse;
mod shipped;
mod table;
mod text;

pub(crate) use ast::*;
pub(crate) use table::{Summaries, UserFile};
pub(crate) use text::decode as decode_text;

/// A mistake in a file of summaries.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub(crate) struct SummaryError {
    /// Counted from 1.
    pub line: usize,
    pub message: String,
}

/// The name of a statement of inline assembly is this, and then its text.
pub(crate) const ASSEMBLY_PREFIX: &str = "asm:";
