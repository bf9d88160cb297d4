//! Compares a native object's symbols with those of its bitcode, to notice when they are not the same code.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::frontend::input::native::{Definition, Strength, Symbols};

/// Library functions that a compiler calls of its own accord, as when it turns `printf` into `puts`.
const ADDED_BY_COMPILERS: &str = "
    abort bcmp bzero calloc exp10 exp2 fputc fputs fwrite ldexp memchr memcmp memcpy memmove mempcpy memset
    putchar puts sincos sincosf sqrt sqrtf stpcpy strchr strcmp strcpy strlen strncpy";

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Comparison {
    /// Definitions that only the object has.
    pub only_native: Vec<String>,
    /// Definitions that only the bitcode has.
    pub only_bitcode: Vec<String>,
    /// What the object refers to, and the bitcode does not mention. Most of it is in the compiler's runtime.
    pub extra_uses: Vec<String>,
    /// Names that only the assembler gave, as by `.symver`, each with the name that the bitcode knows.
    pub second_names: Vec<(String, String)>,
    /// The object's definitions, by which other objects' `extra_uses` are judged.
    pub defined: Vec<String>,
}

impl Comparison {
    pub(super) fn of(object: &[u8], bitcode: &[u8]) -> Self {
        let (native, bitcode) = (Symbols::of(object), Symbols::of(bitcode));
        if object.is_empty() {
            return Self::default();
        }
        let mentioned: FxHashSet<_> = bitcode
            .defined
            .iter()
            .map(|own| &own.name)
            .chain(bitcode.undefined.iter().map(|own| &own.name))
            .collect();
        let extra_uses =
            native.undefined.iter().map(|used| &used.name).filter(|name| !mentioned.contains(name));
        let second_names = second_names(&native, &bitcode);
        let mut only_native = defined_only_in(&native, &bitcode);
        only_native.retain(|name| second_names.iter().all(|(second, _)| second != name));
        Self {
            only_native,
            second_names,
            only_bitcode: defined_only_in(&bitcode, &native),
            extra_uses: extra_uses.filter(|name| is_from_source(name)).cloned().collect(),
            defined: native
                .defined
                .iter()
                .filter(|own| is_comparable(own))
                .map(|own| own.name.clone())
                .collect(),
        }
    }
}

pub(super) fn is_added_by_compilers(name: &str) -> bool {
    name.starts_with("__") || ADDED_BY_COMPILERS.split_ascii_whitespace().any(|known| known == name)
}

fn second_names(native: &Symbols, bitcode: &Symbols) -> Vec<(String, String)> {
    let in_bitcode: FxHashSet<_> = bitcode.defined.iter().map(|own| &own.name).collect();
    let strong = native.defined.iter().filter(|own| own.strength == Strength::Strong);
    let (known, others): (Vec<_>, Vec<_>) = strong.partition(|own| in_bitcode.contains(&own.name));
    let by_place: FxHashMap<_, _> = known.iter().filter_map(|own| Some((own.place?, &own.name))).collect();
    others.iter().filter_map(|own| Some((own.name.clone(), (*by_place.get(&own.place?)?).clone()))).collect()
}

fn defined_only_in(first: &Symbols, second: &Symbols) -> Vec<String> {
    // A C++ constructor or destructor has variants, and compilers leave out different ones for an abstract class.
    let plain = |name: &str| match name.starts_with("_Z") {
        true => name.replace("C1", "C2").replace("D0", "D2").replace("D1", "D2"),
        false => name.to_owned(),
    };
    let others: FxHashSet<_> = second.defined.iter().map(|own| plain(&own.name)).collect();
    let own = first.defined.iter().filter(|own| is_comparable(own) && !others.contains(&plain(&own.name)));
    own.map(|own| own.name.clone()).collect()
}

/// Each compiler has its own ideas of which inline functions, templates and helpers to emit.
fn is_comparable(definition: &Definition) -> bool {
    is_from_source(&definition.name)
        && (definition.strength != Strength::Weak || !definition.name.starts_with('_'))
}

/// Leaves out labels, versions, markers, and C++'s tables, thunks and guards, which come and go with other symbols.
fn is_from_source(name: &str) -> bool {
    const MADE_BY_COMPILERS: [&str; 9] =
        ["_ZT", "_ZG", "__gnu_lto", "__odr_asan", "__asan", "___asan", "__llvm", "__prof", "__cov"];
    !name.is_empty()
        && !name.contains(['.', '@'])
        && !MADE_BY_COMPILERS.iter().any(|start| name.starts_with(start))
}
