//! From the paths that the user gave to the bytes of bitcode modules, or of one saved file.
//!
//! `walk` expands folders and `@list` files into files. `open` then takes those apart in parallel,
//! going by what `format` makes of their contents and not by their names. A file that the user
//! named must hold bitcode, or be a native object or a linker script beside such a file. One found in a folder need not, but if it holds code that we cannot
//! read, that is said.

pub(crate) mod archive;
pub(crate) mod component;
pub(crate) mod contents;
pub(crate) mod format;
pub(crate) mod list;
pub(crate) mod native;
mod open;
mod output;
mod packed;
pub(crate) mod placement;
pub(crate) mod script;
pub(crate) mod script_words;
pub(crate) mod tools;
mod walk;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::component::{Component, References};
use self::contents::Contents;
use self::open::{LeftOut, Opened};
pub(crate) use self::output::Output;
use self::script::Script;
use self::walk::Found;
use crate::base::mapping::Mapping;
use crate::base::text::{printable, some_of};
use crate::error::{Error, Result};

/// The advice that most errors about inputs end with.
const HOW_TO_GET_BITCODE: &str =
    "build with `sfs-fast build -o app.sfs -- make`, or compile with clang and `-flto` or `-fembed-bitcode`";

pub(crate) enum Inputs {
    Saved { path: PathBuf, map: Mapping },
    Bitcode(Units),
}

/// Bitcode files, in link order.
#[derive(Default)]
pub(crate) struct Units {
    pieces: Vec<Piece>,
    /// The executable and its libraries, in the order of loading. Empty unless a real link was seen.
    pub components: Vec<Component>,
    /// The objects without bitcode, and the linker scripts, that the user gave.
    pub natives: Vec<NativeObject>,
    pub script: Script,
    /// What was left out, for the user to read.
    pub warnings: Vec<String>,
}

/// An object file without bitcode.
pub(crate) struct NativeObject {
    /// As in [`Role`].
    pub optional: bool,
    pub symbols: native::Symbols,
}

pub(crate) struct Unit<'a> {
    /// Such as `main.o` or `libz.a(inflate.o)`.
    pub name: String,
    pub bytes: &'a [u8],
    pub role: &'a Role,
}

/// How a bitcode file takes part in the link.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Role {
    /// An archive member: it is linked only if it defines a symbol that is needed.
    pub optional: bool,
    /// An index into [`Units::components`], or 0 if there are none.
    pub component: usize,
    pub references: References,
}

/// A [`Unit`] that keeps its file alive.
struct Piece {
    name: String,
    file: Arc<Contents>,
    range: Range<usize>,
    role: Role,
}

/// Reads what `paths` stand for. None of it may be the `output`.
pub(crate) fn gather(paths: &[PathBuf], output: &Output) -> Result<Inputs> {
    let found = walk::expand(paths, output)?;
    let opened: Vec<_> = found.files.par_iter().map(|file| open::open(file, output)).collect();
    combine(paths.first(), &found, opened)
}

/// As [`gather`], for named files that are in memory.
pub(crate) fn gather_bytes(files: Vec<(PathBuf, Vec<u8>)>) -> Result<Inputs> {
    let (files, contents): (Vec<_>, Vec<_>) =
        files.into_iter().map(|(path, bytes)| (walk::File { path, named: true }, bytes)).unzip();
    let opened = files.par_iter().zip(contents).map(|(file, bytes)| open::open_bytes(file, bytes)).collect();
    let found = Found { files, folders: Vec::new() };
    combine(found.files.first().map(|file| &file.path), &found, opened)
}

/// Puts together what was `opened` of each of the `found` files. `first` is the first input that the user gave.
fn combine(first: Option<&PathBuf>, found: &Found, opened: Vec<Result<Opened>>) -> Result<Inputs> {
    let mut opened = opened.into_iter().collect::<Result<Vec<_>>>()?;
    if let Some(index) = opened.iter().position(|file| file.saved.is_some()) {
        let path = found.files[index].path.clone();
        let saved = opened[index].saved.take().filter(|_| found.files.len() == 1 && found.folders.is_empty());
        let Some(saved) = saved else {
            return Err(Error::input(
                path,
                "a saved program is complete, and cannot be linked with other inputs; give it alone",
            ));
        };
        let map = saved.into_map().map_err(|cause| Error::out_of_memory(&path, cause))?;
        return Ok(Inputs::Saved { path, map });
    }

    let mut units = Units::default();
    let mut left_out = settle_folders(found, &mut opened)?;
    let mut refusal = None;
    for file in opened {
        units.pieces.extend(file.pieces);
        units.natives.extend(file.natives);
        units.script.append(file.script);
        left_out.extend(file.left_out);
        refusal = refusal.or(file.refusal_if_alone);
    }
    if units.is_empty() {
        return Err(refusal.unwrap_or_else(|| match first {
            Some(path) => Error::input(path, "it holds nothing; give the program's bitcode files as well"),
            None => Error::usage("no input was given"),
        }));
    }
    for reason in LeftOut::ALL {
        let names: Vec<_> = left_out.iter().filter(|(why, _)| *why == reason).map(|(_, name)| name).collect();
        if !names.is_empty() {
            units.warn(&format!("{}: {}", reason.warning(), some_of(&names)));
        }
    }
    Ok(Inputs::Bitcode(units))
}

/// Checks that each folder gave something, and drops linked programs that lie beside objects: they
/// would define everything a second time.
fn settle_folders(found: &Found, opened: &mut [Opened]) -> Result<Vec<(LeftOut, String)>> {
    let mut left_out = Vec::new();
    for folder in &found.folders {
        let files = &mut opened[folder.files.clone()];
        if files.iter().any(|file| !file.linked && !file.pieces.is_empty()) {
            let programs = files.iter_mut().filter(|file| file.linked);
            let pieces = programs.flat_map(|file| file.pieces.drain(..));
            left_out.extend(pieces.map(|piece| (LeftOut::Linked, piece.name)));
        }
        if folder.overlaps || files.iter().any(|file| !file.pieces.is_empty()) {
            continue;
        }
        let has_sources =
            || found.files[folder.files.clone()].iter().any(|file| tools::is_source(&file.path));
        let cause = match files.iter().flat_map(|file| &file.left_out).next() {
            Some((LeftOut::Compressed, name)) => format!("only compressed files such as {name}; unpack them"),
            Some((_, name)) => format!("only native code such as {name}; {HOW_TO_GET_BITCODE}"),
            None if has_sources() => {
                "only source files; name each of them, or run `sfs-fast build -o app.sfs -- make`".into()
            }
            None => format!("nor any object or archive; {HOW_TO_GET_BITCODE}"),
        };
        return Err(Error::input(&folder.path, format_args!("the folder holds no bitcode, {cause}")));
    }
    Ok(left_out)
}

impl Units {
    pub(crate) fn list(&self) -> Vec<Unit<'_>> {
        let pieces = self.pieces.iter();
        pieces
            .map(|piece| Unit {
                name: piece.name.clone(),
                bytes: &piece.file[piece.range.clone()],
                role: &piece.role,
            })
            .collect()
    }

    /// Fails if a file was changed while it was mapped, which makes all that was read from it worthless.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        let mut files = self.pieces.chunk_by(|a, b| Arc::ptr_eq(&a.file, &b.file));
        files.try_for_each(|pieces| pieces[0].file.check_unchanged())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Adds a whole bitcode file, last in link order.
    pub(crate) fn push(&mut self, name: &str, bitcode: Contents, role: Role) {
        let range = 0..bitcode.len();
        self.pieces.push(Piece { name: printable(name), file: Arc::new(bitcode), range, role });
    }

    pub(crate) fn warn(&mut self, warning: &str) {
        self.warnings.push(printable(warning));
    }
}
