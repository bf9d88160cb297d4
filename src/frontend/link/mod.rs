//! Symbol resolution: which definition each reference goes to.
//!
//! Files that the user names are linked as by a static linker. For a program from `build`, `binding` then
//! applies what its real links decided, and `startup` finds where it starts.

mod binding;
mod members;
mod plain;
mod startup;
pub(super) mod unused_summaries;

use std::borrow::Cow;

use std::collections::hash_map;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use self::binding::Binder;
pub(super) use self::startup::Entry;
use self::startup::Startup;
use super::constants::{Base, Constants, Reference};
use super::input::component::Component;
use super::input::placement::Placed;
use super::input::{Role, Units};
use crate::base::ids::Id;
use crate::base::text::decode;
use crate::base::timing::zone;
use crate::error::{Error, ErrorKind, Result};
use crate::frontend::llvm::{Global, GlobalKind, Linkage, Module, ValueId};

pub(crate) struct Part<'a> {
    /// The file that it came from.
    pub name: String,
    pub role: &'a Role,
    pub module: Module<'a>,
}

/// A global of one of the parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Symbol {
    pub part: u32,
    pub value: ValueId,
}

/// What a reference goes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binding {
    /// A symbol's address, plus an offset in bytes.
    At(Symbol, i64),
    /// A definition without bitcode, for which no part has a declaration.
    Unknown,
}

impl Binding {
    pub fn to(symbol: Symbol) -> Self {
        Self::At(symbol, 0)
    }

    pub fn symbol(self) -> Option<Symbol> {
        if let Self::At(symbol, _) = self { Some(symbol) } else { None }
    }

    fn moved(self, by: i64) -> Self {
        if let Self::At(symbol, offset) = self { Self::At(symbol, offset.wrapping_add(by)) } else { self }
    }
}

/// The definition that each name stands for, or else its first declaration.
type Names<'a> = FxHashMap<&'a [u8], Symbol>;

#[derive(Default)]
pub(super) struct Linked<'a> {
    pub parts: Vec<Part<'a>>,
    /// Empty unless a real link was seen.
    pub components: &'a [Component],
    /// Of several components' definitions, this has the first.
    pub names: Names<'a>,
    /// The references that do not go by `names`.
    exceptions: FxHashMap<Symbol, Binding>,
    /// Symbols that something reaches other than through `names`.
    kept: FxHashSet<Symbol>,
    /// Variables that are one symbol here, but two cells in a run. See [`Component::symbolic_uses`].
    pub doubled: Vec<Symbol>,
    pub startup: Startup,
    /// What the executable's linker scripts put where.
    pub placed: &'a [Placed],
    /// The sections that code without bitcode adds to, and the names that it uses.
    pub native_sections: FxHashSet<&'a [u8]>,
    pub native_uses: FxHashSet<&'a [u8]>,
    pub warnings: Vec<String>,
}

impl<'a> Linked<'a> {
    pub fn module(&self, symbol: Symbol) -> &Module<'a> {
        &self.parts[symbol.part as usize].module
    }

    pub fn global(&self, symbol: Symbol) -> &Global<'a> {
        &self.module(symbol).globals[symbol.value.index()]
    }

    /// Where uses of `symbol` go.
    pub fn resolve(&self, symbol: Symbol) -> Binding {
        self.exceptions.get(&symbol).copied().unwrap_or_else(|| Binding::to(self.by_name(symbol)))
    }

    /// Whether `symbol` is part of the program, rather than a mere reference or an overridden definition.
    pub fn is_kept(&self, symbol: Symbol) -> bool {
        self.by_name(symbol) == symbol || self.kept.contains(&symbol)
    }

    /// What `symbol` is a second name for, with the offset if that is known. The assembler settles this, so it
    /// holds even if the first name is overridden.
    pub fn aliasee(&self, symbol: Symbol) -> Option<(Symbol, Option<i64>)> {
        let global = self.global(symbol);
        let init = global.init.filter(|_| global.kind == GlobalKind::Alias)?;
        match (Constants { module: self.module(symbol), body: None }).scalar(init).references[..] {
            [Reference { base: Base::Global(value), addend }] => Some((Symbol { value, ..symbol }, addend)),
            _ => None,
        }
    }

    fn by_name(&self, symbol: Symbol) -> Symbol {
        let global = self.global(symbol);
        // The files of two shared libraries may each have a hidden definition.
        let keeps_own = global.hidden && strength(global) == STRONG;
        if !has_external_name(global) || keeps_own { symbol } else { self.names[name(global)] }
    }

    fn apply_real_links(&mut self, components: &[Component], tables: &[Names<'a>]) {
        for (&name, &symbol) in tables.iter().flatten() {
            let rank = |symbol| strength(self.global(symbol)).min(LINKABLE);
            if self.names.get(name).is_none_or(|&held| rank(symbol) > rank(held)) {
                self.names.insert(name, symbol);
            }
        }
        let binder = Binder::new(self, components, tables);
        let (exceptions, startup) = (binder.exceptions(), Startup::of(self, components, &binder));
        let (doubled, warnings) = (binder.variables_with_two_copies(), binder.partly_replaced());
        self.kept.extend(exceptions.values().filter_map(|binding| binding.symbol()).chain(startup.symbols()));
        self.warnings.extend(warnings);
        (self.exceptions, self.startup, self.doubled) = (exceptions, startup, doubled);
    }

    fn keep_aliasees(&mut self) {
        let aliases = self.parts.par_iter().enumerate().flat_map(|(part, own)| {
            let aliases =
                own.module.globals.par_iter().enumerate().filter(|(_, own)| own.kind == GlobalKind::Alias);
            aliases.map(move |(value, _)| Symbol { part: part as u32, value: ValueId::new(value) })
        });
        let mut pending: Vec<_> = aliases.filter(|&alias| self.is_kept(alias)).collect();
        while let Some(alias) = pending.pop() {
            if let Some((aliasee, _)) = self.aliasee(alias).filter(|&(aliasee, _)| !self.is_kept(aliasee)) {
                self.kept.insert(aliasee);
                pending.push(aliasee);
            }
        }
    }
}

/// The name that the linker sees. A leading 1 only tells LLVM not to decorate it.
pub(super) fn name<'a>(global: &Global<'a>) -> &'a [u8] {
    global.name.strip_prefix(b"\x01").unwrap_or(global.name)
}

/// The name that summaries know a global by, if it has decorations that vary between systems and compilers.
///
/// Apple's headers rename `fopen` to `_fopen$UNIX2003`. Rust puts a hash of its release before the name of a
/// crate: `_RNvCs1a2B_7___rustc12___rust_alloc` is known as `_RNvC7___rustc12___rust_alloc`.
pub(super) fn undecorated<'a>(global: &Global<'a>) -> Option<Cow<'a, [u8]>> {
    if let Some(name) = global.name.strip_prefix(b"\x01_") {
        return name.split(|&byte| byte == b'$').next().map(Cow::Borrowed);
    }
    let is_rust = global.name.starts_with(b"_R");
    let crate_at = is_rust.then(|| global.name.windows(2).position(|pair| pair == b"Cs"))??;
    let (start, hashed) = global.name.split_at(crate_at + 1);
    let end = hashed.iter().position(|&byte| byte == b'_')?;
    Some([start, &hashed[end + 1..]].concat().into())
}

/// Whether other files can refer to it.
fn has_external_name(global: &Global<'_>) -> bool {
    !matches!(global.linkage, Linkage::Local | Linkage::Appending) && !global.name.is_empty()
}

/// The least [`strength`] of a definition that other files can use.
const LINKABLE: u8 = 2;
const STRONG: u8 = 4;

/// Of two globals with one name, the stronger one is used.
fn strength(global: &Global<'_>) -> u8 {
    match global.linkage {
        _ if !global.defined => 0,
        Linkage::AvailableExternally => 1,
        Linkage::Weak => LINKABLE,
        Linkage::Common => 3,
        _ => STRONG,
    }
}

pub(super) fn link<'a>(parts: Vec<Part<'a>>, units: &'a Units) -> Result<Linked<'a>> {
    zone!("link");
    let components = &units.components[..];
    let external = |part: &Part<'_>| {
        let globals = part.module.globals.par_iter().enumerate();
        globals
            .filter(|(_, global)| has_external_name(global))
            .map(|(index, _)| ValueId::new(index))
            .collect()
    };
    let external: Vec<Vec<ValueId>> = parts.par_iter().map(external).collect();
    let (taken, natives) = members::choose(&parts, &external, units);
    let (parts, external): (Vec<_>, Vec<_>) =
        parts.into_iter().zip(external).zip(taken).filter_map(|(part, taken)| taken.then_some(part)).unzip();
    check_targets(&parts)?;

    let mut linked = Linked { parts, components, ..Linked::default() };
    let (mut tables, clashes) = tables(&linked, &external, components.len().max(1));
    linked.warnings = report(&linked, &clashes)?;
    if components.is_empty() {
        linked.names = tables.swap_remove(0);
        linked.apply_script_and_natives(&units.script, &natives, &external);
    } else {
        linked.apply_real_links(components, &tables);
        linked.placed = &components[0].placed;
        linked.native_sections =
            components.iter().flat_map(|own| &own.native_sections).map(String::as_bytes).collect();
        linked.native_uses =
            components.iter().flat_map(|own| &own.used_natively).map(String::as_bytes).collect();
    }
    linked.keep_aliasees();
    Ok(linked)
}

/// The names of each component, and the pairs of strong definitions that clash within one.
fn tables<'a>(
    linked: &Linked<'a>,
    external: &[Vec<ValueId>],
    components: usize,
) -> (Vec<Names<'a>>, Vec<(Symbol, Symbol)>) {
    let mut tables = vec![Names::default(); components];
    tables[0].reserve(external.iter().map(Vec::len).max().unwrap_or(0));
    let mut clashes = Vec::new();
    for (part, values) in external.iter().enumerate() {
        let names = &mut tables[linked.parts[part].role.component];
        for &value in values {
            let symbol = Symbol { part: part as u32, value };
            let global = linked.global(symbol);
            let mut held = match names.entry(name(global)) {
                hash_map::Entry::Occupied(held) => held,
                hash_map::Entry::Vacant(free) => {
                    free.insert(symbol);
                    continue;
                }
            };
            let rank = |symbol: Symbol| {
                let global = linked.global(symbol);
                let size = linked.module(symbol).types[global.ty].size;
                (strength(global), if global.linkage == Linkage::Common { size } else { 0 })
            };
            if rank(symbol) > rank(*held.get()) {
                held.insert(symbol);
            } else if strength(global) == STRONG && !global.hidden && rank(symbol) == rank(*held.get()) {
                clashes.push((*held.get(), symbol));
            }
        }
    }
    (tables, clashes)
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
