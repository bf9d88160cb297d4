//! What runs without being called, as far as the link decides it: entries, `-init`, and the order of libraries.

use super::binding::Binder;
use super::{Binding, LINKABLE, Linked, Symbol, has_external_name, strength};
use crate::base::ids::Id;
use crate::frontend::input::component::Component;
use crate::frontend::llvm::{GlobalKind, Linkage, ValueId};
use crate::rules::replaceable;

/// Through one of these, start-up code of the program's own can have the C runtime run constructors or `main`.
const RUNTIME_HOOKS: [&str; 6] = [
    "_start",
    "__libc_start_main",
    "__libc_init_array",
    "__libc_csu_init",
    "__init_array_start",
    "__CTOR_LIST__",
];

#[derive(Default)]
pub(in crate::frontend) struct Startup {
    pub main: Option<Symbol>,
    pub entry: Entry,
    /// The libraries, as indices of components, in the order in which their constructors run. Those in one
    /// group do not depend on each other, or do so in a ring, so any of them may come first.
    pub libraries: Vec<Vec<usize>>,
    /// The function of `-init` for each component that has one.
    pub init: Vec<(usize, Symbol)>,
    pub fini: Vec<Symbol>,
    /// What code without bitcode refers to.
    pub used_natively: Vec<Symbol>,
    /// The program has symbols of a linker script whose layout is not known, and may read any named section through them.
    pub walks_sections: bool,
}

/// Where the executable starts.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::frontend) enum Entry {
    /// The C runtime, which runs the constructors and then `main`.
    #[default]
    Runtime,
    /// Start-up code without bitcode. It is taken to end by calling `main`, if there is one.
    Native,
    Function {
        symbol: Symbol,
        may_call_runtime: bool,
    },
}

impl Startup {
    /// For bitcode that was given without a real link. A script may name the `entry`, and native code has its `uses`.
    pub(super) fn plain(linked: &Linked<'_>, entry: Option<&str>, uses: &[&[u8]]) -> Self {
        let find = |name: &[u8]| linked.names.get(name).copied().filter(|&own| linked.global(own).defined);
        let may_call_runtime = !linked.placed.is_empty()
            || RUNTIME_HOOKS.iter().any(|name| linked.names.contains_key(name.as_bytes()));
        Self {
            main: find(b"main").or_else(|| internalised_main(linked)),
            entry: match entry.map(|name| (name, find(name.as_bytes()))) {
                Some((_, Some(symbol))) => Entry::Function { symbol, may_call_runtime },
                Some(("_start", _)) if uses.is_empty() => Entry::Runtime,
                None => Entry::Runtime,
                Some(_) => Entry::Native,
            },
            used_natively: uses
                .iter()
                .filter(|name| escapes_if_used(name))
                .filter_map(|name| find(name))
                .collect(),
            ..Self::default()
        }
    }

    pub(super) fn of(linked: &Linked<'_>, components: &[Component], binder: &Binder<'_, '_>) -> Self {
        let defined = |binding: Binding| binding.symbol().filter(|&symbol| linked.global(symbol).defined);
        let find = |component: usize, name: &str| defined(binder.reference(component, name));
        let each = || components.iter().enumerate();
        let walks_sections = components.iter().any(|component| component.walks_sections);
        let is_declared = |name: &&str| linked.names.contains_key(name.as_bytes()) && find(0, name).is_none();
        let may_call_runtime = walks_sections || RUNTIME_HOOKS.iter().any(is_declared);
        let entry = components[0].entry.as_ref().map(|name| find(0, name));
        let escapes = |name: &&String| escapes_if_used(name.as_bytes());
        Self {
            main: find(0, components[0].main.as_deref().unwrap_or("main")),
            entry: match entry {
                Some(Some(symbol)) => Entry::Function { symbol, may_call_runtime },
                Some(None) => Entry::Native,
                None => Entry::Runtime,
            },
            libraries: initialisation_order(components),
            init: each().filter_map(|(index, own)| Some((index, find(index, own.init.as_ref()?)?))).collect(),
            fini: each().filter_map(|(index, own)| find(index, own.fini.as_ref()?)).collect(),
            used_natively: each()
                .flat_map(|(index, own)| {
                    own.used_natively.iter().filter(escapes).filter_map(move |name| find(index, name))
                })
                .collect(),
            walks_sections: each()
                .any(|(index, own)| own.walks_sections && (index > 0 || own.placed.is_empty())),
        }
    }

    /// Whether there is a function to start at. If not, the program is analysed as a library.
    pub(in crate::frontend) fn has_program(&self) -> bool {
        self.main.is_some()
            || matches!(self.entry, Entry::Function { .. })
            || (self.entry == Entry::Native && !self.used_natively.is_empty())
    }

    pub(super) fn symbols(&self) -> impl Iterator<Item = Symbol> {
        let entry = if let Entry::Function { symbol, .. } = self.entry { Some(symbol) } else { None };
        let hooks = self.init.iter().map(|init| init.1).chain(self.fini.iter().copied());
        self.main.into_iter().chain(entry).chain(hooks).chain(self.used_natively.iter().copied())
    }
}

/// The contract has rules of their own for calls of `main` and of the program's allocator.
fn escapes_if_used(name: &[u8]) -> bool {
    name != b"main" && replaceable::duty(name).is_none()
}

/// Link-time optimisation can leave every function of a whole program internal, `main` included.
fn internalised_main(linked: &Linked<'_>) -> Option<Symbol> {
    let mut main = None;
    for (part, own) in linked.parts.iter().enumerate() {
        for (value, global) in own.module.globals.iter().enumerate() {
            match (global.kind, global.linkage) {
                (GlobalKind::Function(_), Linkage::Local) if global.name == b"main" => {
                    main = main.or(Some(Symbol { part: part as u32, value: ValueId::new(value) }));
                }
                (GlobalKind::Function(_), _) if has_external_name(global) && strength(global) >= LINKABLE => {
                    return None;
                }
                _ => {}
            }
        }
    }
    main
}

/// A library is initialised after all that it needs. Groups end wherever that holds for every later library.
fn initialisation_order(components: &[Component]) -> Vec<Vec<usize>> {
    let needs = |library: usize| {
        let (mut needed, mut pending) = (vec![false; components.len()], vec![library]);
        while let Some(next) = pending.pop() {
            pending.extend(
                components[next].needs.iter().filter(|&&other| !std::mem::replace(&mut needed[other], true)),
            );
        }
        needed
    };
    let needs: Vec<_> = (0..components.len()).map(needs).collect();
    // The system's libraries have no constructors of ours, and must not hold the others together.
    let mut libraries: Vec<_> = (1..components.len())
        .filter(|&own| components[own].has_bitcode && !components[own].is_loaded_later)
        .collect();
    libraries.sort_by_key(|&library| needs[library].iter().filter(|&&needed| needed).count());
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (position, &library) in libraries.iter().enumerate() {
        let (earlier, later) = libraries.split_at(position);
        let follows = |&late: &usize| earlier.iter().all(|&early| needs[late][early] && !needs[early][late]);
        match groups.last_mut() {
            Some(group) if !later.iter().all(follows) => group.push(library),
            _ => groups.push(vec![library]),
        }
    }
    groups
}
