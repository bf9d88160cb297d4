//! Follows a program's links down to the bitcode of its objects.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::link::Link;
use super::store::{Key, Part, Record, Role, Store};
use super::{Options, relative, report_missing};
use crate::base::text::some_of;
use crate::error::{Error, Result};
use crate::frontend::input::Units;

/// Nobody expects a build to have compiled the libraries in these.
const SYSTEM_FOLDERS: [&str; 9] =
    ["/usr", "/lib", "/lib32", "/lib64", "/opt", "/nix", "/System", "/Library", "/Applications"];

pub(super) fn collect(store: &Store, here: &Path, program: &Path, options: &Options) -> Result<Units> {
    let mut root = Link::default();
    root.add(relative(program, here), Role::Object)?;

    let mut units = Units::default();
    let (mut missing, mut foreign, mut unseen) = (Vec::new(), Vec::new(), false);
    for Leaf { part, record, in_library } in leaves(store, root.parts) {
        let path = Path::new(&part.path);
        let of_system =
            !path.starts_with(here) && SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder));
        match record {
            Some(Record::Compiled) => {
                let bitcode = store.bitcode(&part.key).map_err(|cause| {
                    Error::input(
                        &part.name,
                        format_args!("its bitcode is lost ({cause}); clean and build again"),
                    )
                })?;
                units.push(&part.name, bitcode, part.role == Role::Member);
                units.set_shared(in_library);
            }
            Some(Record::Assembled(source)) => foreign.push(source),
            Some(Record::Failed(cause)) => missing.push(format!("{} ({cause})", part.name)),
            _ if of_system && part.role == Role::SharedLibrary => {}
            _ if of_system => foreign.push(path.display().to_string()),
            _ => {
                unseen = true;
                missing.push(part.name);
            }
        }
    }

    let advice = if unseen {
        "it was built earlier, changed afterwards, or compiled by a compiler named by its full path: \
         clean and build again, if need be with `make CC=cc CXX=c++` or a new CMake folder"
    } else {
        "make it compile with clang (CLANG chooses the version), then clean and build again"
    };
    report_missing(&missing, advice, options, &mut units)?;
    foreign.dedup();
    if !foreign.is_empty() {
        let names = some_of(&foreign);
        units.warn(&format!(
            "assembly and the system's archives have no bitcode, and count as unknown code: {names}"
        ));
    }
    if units.is_empty() {
        return Err(Error::input(
            relative(program, here),
            "none of its parts has bitcode; clean and build again",
        ));
    }
    Ok(units)
}

struct Leaf {
    part: Part,
    record: Option<Record>,
    /// It went into a shared library, and not into the program itself.
    in_library: bool,
}

/// The parts that are not links themselves, each once and in link order.
fn leaves(store: &Store, parts: Vec<Part>) -> Vec<Leaf> {
    let mut leaves: Vec<Leaf> = Vec::new();
    // For a leaf, its index.
    let mut seen = FxHashMap::<Key, Option<usize>>::default();
    let mut pending: Vec<_> = parts.into_iter().rev().map(|part| (part, false)).collect();
    while let Some((mut part, in_library)) = pending.pop() {
        // A library can be rebuilt without its users being linked again. The one on disk is what runs.
        if part.role == Role::SharedLibrary {
            part.key = Key::of_file(part.path.as_ref()).unwrap_or(part.key);
        }
        if let Some(&earlier) = seen.get(&part.key) {
            if let (Some(index), Role::Object) = (earlier, part.role) {
                leaves[index].part.role = Role::Object;
                leaves[index].in_library &= in_library;
            }
            continue;
        }
        match store.record(&part.key) {
            Some(Record::Linked(parts)) => {
                seen.insert(part.key, None);
                // The program itself comes first, and has a library's role.
                let in_library = in_library || (part.role == Role::SharedLibrary && seen.len() > 1);
                pending.extend(parts.into_iter().rev().map(|part| (part, in_library)));
            }
            record => {
                seen.insert(part.key.clone(), Some(leaves.len()));
                leaves.push(Leaf { part, record, in_library });
            }
        }
    }
    leaves
}
