//! Which of the files that the user gave are linked: all that were named, and the archive members that define
//! what is needed. Archives alone are taken whole.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{LINKABLE, Part, name, strength};
use crate::base::ids::Id;
use crate::frontend::input::Units;
use crate::frontend::input::native::Symbols;
use crate::frontend::llvm::{Linkage, ValueId};

/// Bitcode or a native object.
struct File<'a> {
    is_optional: bool,
    defined: Vec<&'a [u8]>,
    wanted: Vec<&'a [u8]>,
}

/// Whether each of `parts` is linked, and the native objects that are. `external` has each part's external names.
pub(super) fn choose<'a>(
    parts: &[Part<'_>],
    external: &[Vec<ValueId>],
    units: &'a Units,
) -> (Vec<bool>, Vec<&'a Symbols>) {
    let natives = || units.natives.iter();
    let optional = || parts.iter().map(|part| part.role.optional).chain(natives().map(|own| own.optional));
    let mut taken = if parts.iter().all(|part| part.role.optional) || !optional().any(|own| own) {
        vec![true; optional().count()]
    } else {
        let of_bitcode = parts.iter().zip(external).map(|(part, values)| {
            let globals = || values.iter().map(|value| &part.module.globals[value.index()]);
            let wanted = globals().filter(|own| strength(own) < LINKABLE && own.linkage != Linkage::Weak);
            File {
                is_optional: part.role.optional,
                defined: globals().filter(|own| strength(own) >= LINKABLE).map(name).collect(),
                wanted: wanted.map(name).collect(),
            }
        });
        let of_natives = natives().map(|own| File {
            is_optional: own.optional,
            defined: own.symbols.defined.iter().map(|own| own.name.as_bytes()).collect(),
            wanted: own
                .symbols
                .undefined
                .iter()
                .filter(|own| !own.weak)
                .map(|own| own.name.as_bytes())
                .collect(),
        });
        let roots = ["main"].into_iter().chain(units.script.entry.as_deref()).map(str::as_bytes);
        search(&Vec::from_iter(of_bitcode.chain(of_natives)), roots.collect())
    };
    let linked = natives().zip(taken.split_off(parts.len())).filter(|own| own.1).map(|own| &own.0.symbols);
    (taken, linked.collect())
}

fn search<'a>(files: &[File<'a>], mut needed: VecDeque<&'a [u8]>) -> Vec<bool> {
    let mut providers = FxHashMap::default();
    for (index, file) in files.iter().enumerate().filter(|own| own.1.is_optional).rev() {
        providers.extend(file.defined.iter().map(|&name| (name, index)));
    }
    let mut taken = vec![false; files.len()];
    let mut pending = Vec::from_iter((0..files.len()).filter(|&index| !files[index].is_optional).rev());
    loop {
        while let Some(index) = pending.pop() {
            taken[index] = true;
            files[index].defined.iter().for_each(|name| _ = providers.remove(name));
            needed.extend(&files[index].wanted);
        }
        let Some(name) = needed.pop_front() else { return taken };
        pending.extend(providers.get(name));
    }
}
