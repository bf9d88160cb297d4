//! The memory that library summaries own.

use std::collections::BTreeSet;

use super::{Code, Globals};
use super::{plugins, pools};
use crate::frontend::link;
use crate::frontend::summary::{Effect, Expr};

/// The sorted names of all the cells that this program can come to use.
pub(super) fn cells(globals: &Globals<'_>) -> Vec<String> {
    let mut pending: Vec<&Expr> = Vec::new();
    for function in globals.functions.iter() {
        let (Code::Summary(summary) | Code::Intrinsic(Some(summary))) = function.code else { continue };
        pending.extend(summary.effects.iter().flat_map(Effect::values));
    }
    let declared = globals
        .linked
        .names
        .values()
        .map(|&symbol| globals.linked.global(symbol))
        .filter(|global| !global.defined);
    pending.extend(declared.filter_map(|global| globals.settings.summaries.variable(link::name(global))));

    pending.extend(
        globals
            .settings
            .summaries
            .of_assembly()
            .flat_map(|summary| &summary.effects)
            .flat_map(Effect::values),
    );

    let always = ["argv", "environ", "exception"].map(|name| Expr::Library(name.to_owned()));
    pending.extend(&always);
    let mut cells: BTreeSet<String> = globals.pools.iter().map(|pool| pools::raw_cell(pool)).collect();
    if globals.plugins.uses_loader() {
        cells.extend([plugins::OTHER_CODE, plugins::OTHER_SYMBOLS, plugins::OWN_SYMBOLS].map(str::to_owned));
    }
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Library(name) if !cells.contains(name) => {
                cells.insert(name.clone());
                pending.extend(globals.settings.summaries.memory(name));
            }
            Expr::Load(base)
            | Expr::Within(base)
            | Expr::Offset { base, .. }
            | Expr::Element { base, .. }
            | Expr::Links { start: base, .. } => pending.push(base),
            Expr::Either(parts) => pending.extend(parts),
            Expr::Call { callee, arguments, .. } => pending.extend(arguments.iter().chain([&**callee])),
            _ => {}
        }
    }
    cells.into_iter().collect()
}
