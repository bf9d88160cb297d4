//! Binds each reference as the real link and the dynamic loader did.
//!
//! Within a component, a name stands for the component's own definition, unless the linker left it to the
//! loader. The loader takes the first component that exports the name in the version that is asked for.
//! For a plug-in, the program and its libraries come first, then the plug-in and its own, and then other plug-ins.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Binding, LINKABLE, Linked, Names, STRONG, Symbol, has_external_name, name, strength};
use crate::base::ids::Id;
use crate::frontend::input::component::{Assigned, Component, Export};
use crate::frontend::llvm::{GlobalKind, ValueId};

/// Ends a ring of assignments, which no linker accepts.
const LONGEST_CHAIN: usize = 64;

pub(super) struct Binder<'b, 'a> {
    linked: &'b Linked<'a>,
    components: &'b [Component],
    /// For each component, what each name stands for among its own parts.
    tables: &'b [Names<'a>],
    /// For each name, a symbol that can stand for a definition without bitcode.
    declarations: Names<'a>,
    /// For each component, the order in which the loader searches all of them.
    scopes: Vec<Vec<usize>>,
}

impl<'b, 'a> Binder<'b, 'a> {
    pub(super) fn new(linked: &'b Linked<'a>, components: &'b [Component], tables: &'b [Names<'a>]) -> Self {
        let mut declarations = Names::default();
        for symbol in (0..linked.parts.len()).flat_map(|part| external_symbols(linked, part)) {
            let global = linked.global(symbol);
            if strength(global) < LINKABLE {
                let held = declarations.entry(name(global)).or_insert(symbol);
                if strength(global) > strength(linked.global(*held)) {
                    *held = symbol;
                }
            }
        }
        let scopes = (0..components.len()).map(|component| scope(components, component)).collect();
        Self { linked, components, tables, declarations, scopes }
    }

    /// The symbols that do not go where their name alone would send them.
    pub(super) fn exceptions(&self) -> FxHashMap<Symbol, Binding> {
        let symbols = (0..self.linked.parts.len()).into_par_iter();
        let symbols = symbols.flat_map_iter(|part| external_symbols(self.linked, part));
        let bound = symbols.map(|symbol| (symbol, self.bind(symbol)));
        bound.filter(|&(symbol, binding)| binding != self.linked.resolve(symbol)).collect()
    }

    fn bind(&self, symbol: Symbol) -> Binding {
        let (role, global) = (&self.linked.parts[symbol.part as usize].role, self.linked.global(symbol));
        let Ok(own_name) = str::from_utf8(name(global)) else { return self.linked.resolve(symbol) };
        if global.defined
            && role.references.bound_early.binary_search_by(|early| early.as_str().cmp(own_name)).is_ok()
        {
            return Binding::to(symbol);
        }
        self.reference(role.component, role.references.redirect(own_name))
    }

    /// Where a reference to `name` from `component` goes.
    pub(super) fn reference(&self, component: usize, name: &str) -> Binding {
        self.look_up(component, name, 0)
    }

    fn look_up(&self, component: usize, name: &str, depth: usize) -> Binding {
        let own = self.definition(component, name, depth);
        let import =
            self.components[component].dynamic.as_ref().and_then(|dynamic| dynamic.imports.get(name));
        if let (Some(own), None) = (own, import) {
            return own;
        }
        let version = import.and_then(Option::as_deref);
        let exported =
            self.scopes[component].iter().find_map(|&other| self.export(other, name, version, depth));
        // All definitions of a C++ inline function or template are the same, so ours can stand for a native one.
        let is_weak =
            |own: &Binding| own.symbol().is_some_and(|own| strength(self.linked.global(own)) < STRONG);
        match exported {
            Some(Some(binding)) => binding,
            Some(None) => own
                .filter(|own| name.starts_with("_Z") && is_weak(own))
                .unwrap_or_else(|| self.without_bitcode(name)),
            None => own.unwrap_or_else(|| self.without_bitcode(name)),
        }
    }

    /// `Some` if `component` exports `name`, with the definition if that has bitcode.
    fn export(
        &self,
        component: usize,
        name: &str,
        version: Option<&str>,
        depth: usize,
    ) -> Option<Option<Binding>> {
        let Some(dynamic) = &self.components[component].dynamic else {
            let is_visible = |own: &Binding| own.symbol().is_some_and(|own| !self.linked.global(own).hidden);
            return self.definition(component, name, depth).filter(is_visible).map(Some);
        };
        let fits = |export: &&Export| match (export.version.as_deref(), version) {
            (Some(offered), Some(wanted)) => offered == wanted,
            _ => export.is_default,
        };
        let export = dynamic.exports.get(name)?.iter().find(fits)?;
        let versioned =
            export.version.iter().flat_map(|own| [format!("{name}@{own}"), format!("{name}@@{own}")]);
        Some(versioned.chain([name.to_owned()]).find_map(|name| self.definition(component, &name, depth)))
    }

    /// What `component` itself defines `name` to be.
    fn definition(&self, component: usize, name: &str, depth: usize) -> Option<Binding> {
        match self.components[component].assigned.get(name) {
            Some(Assigned::Symbol(other, offset)) if depth < LONGEST_CHAIN => {
                let target = self.definition(component, other, depth + 1);
                Some(target.unwrap_or_else(|| self.look_up(component, other, depth + 1)).moved(*offset))
            }
            Some(_) => Some(self.without_bitcode(name)),
            None => {
                let own = self.tables[component].get(name.as_bytes()).copied();
                own.filter(|&own| strength(self.linked.global(own)) >= LINKABLE).map(Binding::to)
            }
        }
    }

    /// A declaration gives the name its summary, if there is one.
    fn without_bitcode(&self, name: &str) -> Binding {
        self.declarations.get(name.as_bytes()).map_or(Binding::Unknown, |&symbol| Binding::to(symbol))
    }

    /// Variables of which the executable has a copy, while their library goes on using the original.
    pub(super) fn variables_with_two_copies(&self) -> Vec<Symbol> {
        let copied = &self.components[0].copied_variables;
        let used = self.components.iter().flat_map(|library| &library.symbolic_uses);
        used.filter(|name| copied.contains(name))
            .filter_map(|name| self.reference(0, name).symbol())
            .collect()
    }

    /// Warns of functions that were replaced, where the compiler may have inlined some of their calls first.
    pub(super) fn partly_replaced(&self) -> Vec<String> {
        let parts =
            self.linked.parts.iter().enumerate().filter(|(_, part)| part.role.references.may_be_inlined);
        let is_replaced = |&symbol: &Symbol| {
            let global = self.linked.global(symbol);
            let is_function = matches!(global.kind, GlobalKind::Function(_));
            is_function && strength(global) == STRONG && self.bind(symbol) != Binding::to(symbol)
        };
        let warning = |symbol: Symbol| {
            let name = crate::base::text::decode(name(self.linked.global(symbol)));
            let file = &self.linked.parts[symbol.part as usize].name;
            format!(
                "`{name}` in {file} is replaced by another definition, which all its calls are taken to reach, \
                 though the compiler may have inlined some of them"
            )
        };
        parts
            .flat_map(|(part, _)| external_symbols(self.linked, part))
            .filter(is_replaced)
            .map(warning)
            .collect()
    }
}

fn scope(components: &[Component], component: usize) -> Vec<usize> {
    let mut order: Vec<_> = (0..components.len()).filter(|&own| !components[own].is_loaded_later).collect();
    let (mut next, mut added) = (order.len(), std::slice::from_ref(&component));
    loop {
        for &needed in added {
            order.extend((!order.contains(&needed)).then_some(needed));
        }
        let Some(&own) = order.get(next) else { break };
        (next, added) = (next + 1, &components[own].needs);
    }
    let others: Vec<_> = (0..components.len()).filter(|own| !order.contains(own)).collect();
    [order, others].concat()
}

fn external_symbols(linked: &Linked<'_>, part: usize) -> impl Iterator<Item = Symbol> {
    let globals = linked.parts[part].module.globals.iter().enumerate();
    let external = globals.filter(|(_, global)| has_external_name(global));
    external.map(move |(value, _)| Symbol { part: part as u32, value: ValueId::new(value) })
}
