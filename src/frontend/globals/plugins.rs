//! The plug-ins among the inputs, and the symbols that `dlsym` can find.

use super::{Code, Function};
use crate::base::ids::Id;
use crate::frontend::link::{self, Linked, Symbol};
use crate::frontend::llvm::{Linkage, ValueId};

/// Library memory that stands for the code of the plug-ins that are not among the inputs.
pub(in crate::frontend) const OTHER_CODE: &str = "plug-in code";
/// Library memory that holds what a lookup finds outside the inputs.
pub(in crate::frontend) const OTHER_SYMBOLS: &str = "plug-in symbols";
/// Library memory that holds the program's own exports, once it has asked for a handle of itself.
pub(in crate::frontend) const OWN_SYMBOLS: &str = "own symbols";
/// Likewise for the symbols of the system's libraries.
pub(in crate::frontend) const SYSTEM_SYMBOLS: &str = "system symbols";
pub(super) const CELLS: [&str; 4] = [OTHER_CODE, OTHER_SYMBOLS, OWN_SYMBOLS, SYSTEM_SYMBOLS];

/// Empty if the program loads nothing and looks nothing up.
#[derive(Default)]
pub(in crate::frontend) struct Plugins {
    /// For each part, whether it belongs to a plug-in.
    is_plugin: Vec<bool>,
}

impl Plugins {
    pub(super) fn new(linked: &Linked<'_>, functions: &[Function<'_>]) -> Self {
        let is_loader =
            |function: &Function<'_>| matches!(function.code, Code::Summary(own) if own.uses_loader());
        let is_plugin = match linked.components {
            _ if !functions.iter().any(is_loader) => Vec::new(),
            [] => unreferenced_parts(linked),
            components => linked.parts.iter().map(|part| components[part.role.component].is_plugin).collect(),
        };
        Self { is_plugin }
    }

    pub fn uses_loader(&self) -> bool {
        !self.is_plugin.is_empty()
    }

    pub fn has_part(&self, part: usize) -> bool {
        self.is_plugin.get(part) == Some(&true)
    }

    pub fn parts(&self) -> impl Iterator<Item = usize> {
        (0..self.is_plugin.len()).filter(|&part| self.is_plugin[part])
    }

    /// Says so if `build` was given plug-ins that nothing is seen to load.
    pub fn warning(&self, linked: &Linked<'_>) -> Option<&'static str> {
        (!self.uses_loader() && linked.components.iter().any(|component| component.is_plugin)).then_some(
            "the program calls neither `dlopen` nor `dlsym`, so nothing reaches its plug-ins; \
             summarise the functions that load them with `load` and `symbol`, or give --library",
        )
    }

    /// The files of the plug-ins.
    pub fn names<'a>(&self, linked: &'a Linked<'_>) -> Vec<&'a str> {
        let name = |part: usize| {
            let part = &linked.parts[part];
            linked.components.get(part.role.component).map_or(&*part.name, |component| &component.name)
        };
        let mut names: Vec<_> = self.parts().map(name).collect();
        names.dedup();
        names
    }
}

/// The definitions in `part` that the loader can find by name.
pub(in crate::frontend) fn exports(linked: &Linked<'_>, part: usize) -> impl Iterator<Item = Symbol> {
    let component = linked.components.get(linked.parts[part].role.component);
    let dynamic = component.and_then(|component| component.dynamic.as_ref());
    symbols(linked, part).filter(move |&symbol| {
        let global = linked.global(symbol);
        let is_dynamic = || {
            let name = str::from_utf8(link::name(global));
            dynamic.is_none_or(|dynamic| name.is_ok_and(|name| dynamic.exports.contains_key(name)))
        };
        super::data::is_exported(global) && global.linkage != Linkage::Appending && is_dynamic()
    })
}

fn symbols(linked: &Linked<'_>, part: usize) -> impl Iterator<Item = Symbol> + use<> {
    let values = (0..linked.parts[part].module.globals.len()).map(ValueId::new);
    values.map(move |value| Symbol { part: part as u32, value })
}

/// Without a real link, the plug-ins are the files to which no chain of references leads from that of `main`.
fn unreferenced_parts(linked: &Linked<'_>) -> Vec<bool> {
    let Some(main) = linked.startup.main else { return vec![false; linked.parts.len()] };
    let mut is_unreferenced = vec![true; linked.parts.len()];
    let mut pending = vec![main.part as usize];
    let mut left = is_unreferenced.len();
    while let Some(part) = pending.pop() {
        if !std::mem::take(&mut is_unreferenced[part]) {
            continue;
        }
        left -= 1;
        if left > 0 {
            // A weak definition is no reference: each file that uses an inline function has its own copy.
            let declared = symbols(linked, part).filter(|&symbol| !linked.global(symbol).defined);
            let used = declared.filter_map(|symbol| linked.resolve(symbol).symbol());
            pending.extend(used.filter(|&own| linked.global(own).defined).map(|own| own.part as usize));
        }
    }
    is_unreferenced
}
