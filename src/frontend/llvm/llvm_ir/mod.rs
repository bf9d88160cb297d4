//! The second reader: LLVM 19 parses the bitcode, and the llvm-ir crate hands it over.
//!
//! It exists to check the first, so it shares with that only the cutting of a file into modules.
//! Where the crate drops something, the view gets the form that assumes least, or the module is
//! refused; `docs/readers.md` has the list. `trial` keeps LLVM and the crate from ending the process.
//!
//! Everything is converted at once, and all constants are module-level ones.

mod body;
mod constants;
mod instructions;
mod module;
#[cfg(test)]
mod tests;
mod trial;
mod types;

use std::io::Write;

use super::bitcode::separate_modules;
use super::{Module, ReadError};

const LLVM_VERSION: u32 = 19;

/// An error is a cause, without the producer.
type Result<T, E = String> = std::result::Result<T, E>;

/// Reads every module of a bitcode file, function bodies included.
pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Module<'_>>, ReadError> {
    let read = |(producer, bitcode): (String, Vec<u8>)| {
        read_module(&producer, &bitcode).map_err(|cause| {
            let origin = if producer.is_empty() { String::new() } else { format!(" written by {producer}") };
            ReadError(format!(
                "the llvm-ir reader cannot read bitcode{origin}: {cause}; try the default reader"
            ))
        })
    };
    separate_modules(bytes)?.map(read).collect()
}

fn read_module(producer: &str, bitcode: &[u8]) -> Result<Module<'static>> {
    // LLVM does not notice every record whose meaning has changed since.
    let major =
        producer.strip_prefix("LLVM").and_then(|version| version.split('.').next()?.parse::<u32>().ok());
    if major.is_some_and(|major| major > LLVM_VERSION) {
        return Err(format!("it stops at LLVM {LLVM_VERSION}"));
    }
    // The crate takes bitcode only from a path, and panics unless that is UTF-8.
    let file = tempfile::NamedTempFile::new()
        .and_then(|mut file| file.write_all(bitcode).map(|()| file))
        .map_err(|cause| format!("cannot write a temporary file: {cause}"))?;
    let path = file.path().to_str().ok_or("the name of the temporary folder is not UTF-8")?;
    trial::after_rehearsal(bitcode, || module::convert(&::llvm_ir::Module::from_ir_path(path)?, producer))
}
