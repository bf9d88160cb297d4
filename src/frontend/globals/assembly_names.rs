//! The symbols that assembly names, and the second names that it gives them.

use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::ids::Id;
use crate::frontend::asm::top_level;
use crate::frontend::link::{self, Linked, Symbol};
use crate::frontend::llvm::{Linkage, ValueId};

pub(in crate::frontend) struct AssemblyNames<'a> {
    linked: &'a Linked<'a>,
    /// Each part's globals in the order of their names, once assembly asks for one.
    own: Vec<OnceLock<Vec<ValueId>>>,
    /// By the part that can use the name, or `None` if all can.
    second: FxHashMap<Option<u32>, FxHashMap<Vec<u8>, Meaning>>,
    /// The definitions that top-level code uses.
    pub used: Vec<Symbol>,
    /// The addresses that top-level assembly puts into data, each after the name of its section. `None` stands for one
    /// that is not the bitcode's.
    pub placed: Vec<(String, Option<Symbol>)>,
    /// The symbols that have a second name which other modules can use.
    pub exported: Vec<Symbol>,
}

/// `offset` bytes after whatever `name` means in `part`.
#[derive(Clone)]
struct Meaning {
    part: u32,
    name: String,
    offset: i64,
}

impl<'a> AssemblyNames<'a> {
    pub fn new(linked: &'a Linked<'a>) -> Self {
        let own = linked.parts.iter().map(|_| OnceLock::new()).collect();
        let mut names = Self {
            linked,
            own,
            second: FxHashMap::default(),
            used: Vec::new(),
            placed: Vec::new(),
            exported: Vec::new(),
        };
        let (mut used, mut placed) = (Vec::new(), Vec::new());
        for (own, part) in linked.parts.iter().zip(0u32..).filter(|(own, _)| !own.module.assembly.is_empty())
        {
            let is_defined =
                |name: &str| names.in_part(part, name).is_some_and(|symbol| linked.global(symbol).defined);
            let found = top_level::read(&own.module.assembly, is_defined);
            for second in found.second_names {
                let meaning = Meaning { part, name: second.target, offset: second.offset };
                for scope in [Some(part)].into_iter().chain(second.is_global.then_some(None)) {
                    let name = names.undecorated(part, &second.name).as_bytes().to_vec();
                    names.second.entry(scope).or_default().entry(name).or_insert_with(|| meaning.clone());
                }
            }
            used.extend(found.used.into_iter().map(|name| (part, name)));
            placed.extend(found.placed.into_iter().map(|own| (part, own)));
        }
        let definition = |part: u32, name: &str| {
            linked.resolve(names.find(part, name)?.0).symbol().filter(|&symbol| linked.global(symbol).defined)
        };
        let used = used.par_iter().filter_map(|(part, name)| definition(*part, name)).collect();
        let placed = placed
            .into_par_iter()
            .map(|(part, (section, name))| (section, definition(part, &name)))
            .collect();
        (names.used, names.placed) = (used, placed);
        let global = names.second.get(&None).into_iter().flat_map(|names| names.values());
        let exported = global.filter_map(|meaning| names.find(meaning.part, &meaning.name));
        names.exported =
            exported.map(|(symbol, _)| symbol).filter(|&symbol| linked.global(symbol).defined).collect();
        names
    }

    /// The symbol and offset that `symbol` really stands for, if assembly defines its name.
    pub fn second_meaning(&self, symbol: Symbol) -> Option<(Symbol, i64)> {
        if self.second.is_empty() {
            return None;
        }
        let global = self.linked.global(symbol);
        let winner = self.linked.global(self.linked.resolve(symbol).symbol().unwrap_or(symbol));
        let lookup = |scope| self.second.get(&scope)?.get(link::name(global));
        let own = lookup(Some(symbol.part)).filter(|_| !global.defined);
        let meaning =
            own.or_else(|| lookup(None).filter(|_| !winner.defined || winner.linkage == Linkage::Weak))?;
        let (target, offset) = self.find(meaning.part, &meaning.name)?;
        // A version of the same name is for the linker to choose.
        (link::name(self.linked.global(target)) != link::name(global))
            .then_some((target, offset.wrapping_add(meaning.offset)))
    }

    /// The symbol and offset that `name` stands for in the assembly of `part`.
    pub fn find(&self, part: u32, name: &str) -> Option<(Symbol, i64)> {
        let (mut part, mut name, mut offset) = (part, name, 0i64);
        // A ring of names stands for nothing.
        for _ in 0..=self.second.values().map(FxHashMap::len).sum::<usize>() {
            let own = self.in_part(part, name);
            let plain = self.undecorated(part, name);
            let lookup = |scope| self.second.get(&scope)?.get(plain.as_bytes());
            match lookup(Some(part)).or_else(|| lookup(None)) {
                Some(next) if !own.is_some_and(|own| self.linked.global(own).defined) => {
                    (part, name, offset) = (next.part, &next.name, offset.wrapping_add(next.offset))
                }
                // A version that no part defines is the library's function of that name.
                _ => {
                    let linked = || self.linked.names.get(plain.split('@').next()?.as_bytes()).copied();
                    return Some((own.or_else(linked)?, offset));
                }
            }
        }
        None
    }

    fn in_part(&self, part: u32, name: &str) -> Option<Symbol> {
        let globals = &self.linked.parts[part as usize].module.globals;
        let name_of = |value: &ValueId| link::name(&globals[value.index()]);
        let sorted = self.own[part as usize].get_or_init(|| {
            let mut values: Vec<ValueId> = (0..globals.len()).map(ValueId::new).collect();
            values.sort_by_key(name_of);
            values
        });
        let index = sorted.binary_search_by_key(&self.undecorated(part, name).as_bytes(), name_of).ok()?;
        Some(Symbol { part, value: sorted[index] })
    }

    /// Apple's assembly has `_f` for the bitcode's `f`.
    fn undecorated<'n>(&self, part: u32, name: &'n str) -> &'n str {
        let is_apple = self.linked.parts[part as usize].module.triple.contains("apple");
        name.strip_prefix('_').filter(|_| is_apple).unwrap_or(name)
    }
}
