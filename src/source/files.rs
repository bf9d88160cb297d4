//! The source files: which one a name means, and which functions have code in it.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::functions;
use crate::base::graph::Lists;
use crate::base::text::{decode, quoted, some_of};
use crate::error::{Error, Result, check_length};
use crate::ir::{FunctionId, Place, Program};

pub(crate) struct Files {
    paths: Vec<String>,
    /// By file, in the order of the functions. Copies are listed too.
    extents: Lists<Extent>,
}

/// The first and the last line that a function has in one file.
#[derive(Clone, Copy)]
struct Extent {
    function: FunctionId,
    first: u32,
    last: u32,
}

impl Files {
    pub(crate) fn of(loaded: &crate::program::Program) -> &Self {
        loaded.memo.get(|| {
            let program = &loaded.image.program();
            let extents: Vec<_> =
                program.par_function_ids().flat_map_iter(|own| extents(program, own)).collect();
            Self {
                paths: program.paths.iter().map(|&path| decode(program.bytes(path))).collect(),
                extents: Lists::group(program.files.len(), extents.iter().copied()),
            }
        })
    }

    pub(crate) fn functions_in(&self, file: u32) -> impl Iterator<Item = FunctionId> {
        self.extents.of(file).iter().map(|extent| extent.function)
    }

    /// All functions that have code at `place`, and perhaps some that only have code around it.
    pub(crate) fn functions_at(&self, place: Place) -> impl Iterator<Item = FunctionId> {
        let is_near = move |extent: &&Extent| (extent.first..=extent.last).contains(&place.line);
        self.extents.of(place.file).iter().filter(is_near).map(|extent| extent.function)
    }

    /// The one file whose path is `name`, or ends in it.
    pub(crate) fn find(&self, program: &Program<'_>, name: &str) -> Result<u32> {
        check_length("file name", name)?;
        if program.files.is_empty() {
            return Err(Error::usage(
                "the program has no debug information; compile it with -g, or ask about a whole function with --function",
            ));
        }
        let paths = &self.paths;
        let tail = name.trim_start_matches("./");
        let matching =
            |test: &dyn Fn(usize) -> bool| (0..paths.len()).filter(|&file| test(file)).collect::<Vec<_>>();
        let mut found = matching(&|file| paths[file] == tail);
        if found.is_empty() {
            let is_tail = |path: &str| path.strip_suffix(tail).is_some_and(|rest| rest.ends_with('/'));
            found = matching(&|file| {
                is_tail(&paths[file]) || program.bytes(program.files[file]) == name.as_bytes()
            });
        }
        match found[..] {
            [only] => Ok(only as u32),
            [] => {
                let names: Vec<String> = paths.iter().map(|path| base_name(path).to_owned()).collect();
                let mut hint = functions::suggestion(base_name(name), &names);
                if hint.is_empty() {
                    hint = format!("; was it compiled with -g? There are {}", some_of(&names));
                }
                Err(Error::usage(format_args!("the debug information has no file {}{hint}", quoted(name))))
            }
            _ => {
                let mut candidates: Vec<&str> = found.iter().map(|&file| paths[file].as_str()).collect();
                candidates.sort_unstable();
                Err(Error::usage(format_args!(
                    "`{name}` is ambiguous; give more of its path: {}",
                    candidates.join(", ")
                )))
            }
        }
    }
}

/// Each file that `function` has code in, with its extent there.
fn extents(program: &Program<'_>, function: FunctionId) -> SmallVec<[(u32, Extent); 2]> {
    let of_statements = program.places.get(program[function].statements.range()).unwrap_or_default();
    let of_accesses = program.accesses_in(function).iter().map(|access| &access.place);
    let mut extents = SmallVec::<[(u32, Extent); 2]>::new();
    for &Place { file, line } in of_statements.iter().chain(of_accesses).filter(|place| place.line != 0) {
        match extents.iter_mut().find(|own| own.0 == file) {
            Some((_, own)) => (own.first, own.last) = (own.first.min(line), own.last.max(line)),
            None => extents.push((file, Extent { function, first: line, last: line })),
        }
    }
    extents
}

/// Whether `place` is in a header of the system, of the compiler or of Rust's standard library.
pub(crate) fn is_in_system_header(program: &Program<'_>, place: Place) -> bool {
    const ROOTS: [&str; 4] = ["/usr/include/", "/usr/local/include/", "/usr/lib/", "/rustc/"];
    const FOLDERS: [&str; 5] =
        ["/include/c++/", "/lib/clang/", "/lib/gcc/", ".sdk/usr/include/", "/lib/rustlib/"];
    place.line().and_then(|_| program.paths.get(place.file as usize)).is_some_and(|&path| {
        let path = decode(program.bytes(path));
        ROOTS.iter().any(|root| path.starts_with(root)) || FOLDERS.iter().any(|folder| path.contains(folder))
    })
}

pub(crate) fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
