//! Symbol resolution, as a static linker does it.

pub(super) mod unused_summaries;

use std::collections::hash_map::Entry;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::ids::Id;
use crate::base::text::decode;
use crate::base::timing::zone;
use crate::error::{Error, ErrorKind, Result};
use crate::frontend::llvm::{Global, Linkage, Module, ValueId};

pub(crate) struct Part<'a> {
    /// The file that it came from.
    pub name: String,
    /// An archive member.
    pub optional: bool,
    /// Part of a shared library.
    pub shared: bool,
    pub module: Module<'a>,
}

/// A global of one of the parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Symbol {
    pub part: u32,
    pub value: ValueId,
}

pub(super) struct Linked<'a> {
    pub parts: Vec<Part<'a>>,
    /// The definition that each name stands for, or else its first declaration.
    pub names: FxHashMap<&'a [u8], Symbol>,
    pub warnings: Vec<String>,
}

impl<'a> Linked<'a> {
    pub fn module(&self, symbol: Symbol) -> &Module<'a> {
        &self.parts[symbol.part as usize].module
    }

    pub fn global(&self, symbol: Symbol) -> &Global<'a> {
        &self.module(symbol).globals[symbol.value.index()]
    }

    /// The symbol that uses of `symbol` go to.
    pub fn resolve(&self, symbol: Symbol) -> Symbol {
        let global = self.global(symbol);
        // Two shared libraries may each have a hidden definition.
        let keeps_own = global.hidden && strength(global) == STRONG;
        if !is_shared(global) || keeps_own { symbol } else { self.names[name(global)] }
    }
}

/// The name that the linker sees. A leading 1 only tells LLVM not to decorate it.
pub(super) fn name<'a>(global: &Global<'a>) -> &'a [u8] {
    global.name.strip_prefix(b"\x01").unwrap_or(global.name)
}

fn is_shared(global: &Global<'_>) -> bool {
    !matches!(global.linkage, Linkage::Local | Linkage::Appending) && !global.name.is_empty()
}

const LINKABLE: u8 = 2;
const STRONG: u8 = 4;

fn strength(global: &Global<'_>) -> u8 {
    match global.linkage {
        _ if !global.defined => 0,
        Linkage::AvailableExternally => 1,
        Linkage::Weak => LINKABLE,
        Linkage::Common => 3,
        _ => STRONG,
    }
}

pub(super) fn link(parts: Vec<Part<'_>>) -> Result<Linked<'_>> {
    zone!("link");
    let shared = |part: &Part<'_>| {
        let globals = part.module.globals.par_iter().enumerate();
        globals.filter(|(_, global)| is_shared(global)).map(|(index, _)| ValueId::new(index)).collect()
    };
    let shared: Vec<Vec<ValueId>> = parts.par_iter().map(shared).collect();
    let taken = choose_members(&parts, &shared);
    let (parts, shared): (Vec<_>, Vec<_>) =
        parts.into_iter().zip(shared).zip(taken).filter_map(|(part, taken)| taken.then_some(part)).unzip();
    check_targets(&parts)?;

    let mut linked = Linked { parts, names: FxHashMap::default(), warnings: Vec::new() };
    let mut names = FxHashMap::with_capacity_and_hasher(
        shared.iter().map(Vec::len).max().unwrap_or(0),
        Default::default(),
    );
    let mut clashes = Vec::new();
    for (part, values) in shared.iter().enumerate() {
        for &value in values {
            let symbol = Symbol { part: part as u32, value };
            let global = linked.global(symbol);
            let mut held = match names.entry(name(global)) {
                Entry::Occupied(held) => held,
                Entry::Vacant(free) => {
                    free.insert(symbol);
                    continue;
                }
            };
            let rank = |symbol: Symbol| {
                let global = linked.global(symbol);
                let size = linked.module(symbol).types[global.ty].size;
                let is_programs = strength(global) >= LINKABLE && !linked.parts[symbol.part as usize].shared;
                (is_programs, strength(global), if global.linkage == Linkage::Common { size } else { 0 })
            };
            if rank(symbol) > rank(*held.get()) {
                held.insert(symbol);
            } else if strength(global) == STRONG && !global.hidden && rank(symbol) == rank(*held.get()) {
                clashes.push((*held.get(), symbol));
            }
        }
    }
    linked.names = names;
    linked.warnings = report(&linked, &clashes)?;
    Ok(linked)
}

/// Which parts take part: all that were named, and the archive members that define what is needed.
/// Archives alone are taken whole, as a library.
fn choose_members(parts: &[Part<'_>], shared: &[Vec<ValueId>]) -> Vec<bool> {
    if parts.iter().all(|part| part.optional) || !parts.iter().any(|part| part.optional) {
        return vec![true; parts.len()];
    }
    let globals =
        |part: usize| shared[part].iter().map(move |value| &parts[part].module.globals[value.index()]);
    let defined = |part| globals(part).filter(|global| strength(global) >= LINKABLE).map(name);
    let mut providers = FxHashMap::default();
    for part in (0..parts.len()).filter(|&part| parts[part].optional).rev() {
        providers.extend(defined(part).map(|name| (name, part)));
    }
    let mut taken = vec![false; parts.len()];
    let mut needed = std::collections::VecDeque::from([&b"main"[..]]);
    let mut pending: Vec<usize> = (0..parts.len()).filter(|&part| !parts[part].optional).rev().collect();
    loop {
        while let Some(part) = pending.pop() {
            taken[part] = true;
            // An archive that comes before a shared library is searched first.
            let comes_first = |&member: &usize| parts[part].shared && !parts[member].shared && member < part;
            for name in defined(part) {
                if !providers.get(name).is_some_and(comes_first) {
                    providers.remove(name);
                }
            }
            let wanted =
                globals(part).filter(|global| strength(global) < LINKABLE && global.linkage != Linkage::Weak);
            needed.extend(wanted.map(name));
        }
        let Some(name) = needed.pop_front() else { return taken };
        pending.extend(providers.get(name));
    }
}

fn check_targets(parts: &[Part<'_>]) -> Result<()> {
    let mut filled = parts.iter().filter(|part| !part.module.globals.is_empty());
    let Some(first) = filled.next() else { return Ok(()) };
    match filled.find(|part| part.module.pointer_size != first.module.pointer_size) {
        Some(other) => Err(Error::input(
            &other.name,
            format_args!(
                "it is for {}, and {} is for {}, whose pointers have another size; build all files for one target",
                other.module.triple, first.name, first.module.triple
            ),
        )),
        None => Ok(()),
    }
}

/// Two programs in one run are an error. Other clashes are settled as a dynamic linker would.
fn report(linked: &Linked<'_>, clashes: &[(Symbol, Symbol)]) -> Result<Vec<String>> {
    let file = |symbol: Symbol| &linked.parts[symbol.part as usize].name;
    if let Some(&(first, second)) = clashes.iter().find(|clash| name(linked.global(clash.0)) == b"main") {
        let (first, second) = (file(first), file(second));
        let advice = "Give the files of one program, by name or in an @list file, and leave out the other";
        return Err(Error::new(
            ErrorKind::Input,
            format_args!("both {first} and {second} define `main`. {advice}"),
        ));
    }
    let warning = |&(first, second): &(Symbol, Symbol)| {
        let name = decode(name(linked.global(first)));
        format!("both {} and {} define `{name}`; the first is used", file(first), file(second))
    };
    Ok(clashes.iter().map(warning).collect())
}
