//! The memory that library summaries own.

use std::collections::BTreeSet;

use super::pools;
use super::{Code, Globals};
use crate::frontend::link;
use crate::frontend::summary::{Effect, Expr};

/// The sorted names of all the cells that this program can come to use.
pub(super) fn cells(globals: &Globals<'_>) -> Vec<String> {
    let mut pending: Vec<&Expr> = Vec::new();
    for function in globals.functions.iter() {
        let (Code::Summary(summary) | Code::Intrinsic(Some(summary))) = function.code else { continue };
        for effect in &summary.effects {
            match effect {
                Effect::Return(value)
                | Effect::Let(value)
                | Effect::Evaluate(value)
                | Effect::Escape(value) => pending.push(value),
                Effect::Store { to, value: from } | Effect::Copy { to, from, .. } => {
                    pending.extend([to, from])
                }
                Effect::Sync
                | Effect::Signals
                | Effect::NoReturn
                | Effect::ReturnsTwice
                | Effect::Blank
                | Effect::NoFill => {}
            }
        }
    }
    let declared = globals
        .linked
        .names
        .values()
        .map(|&symbol| globals.linked.global(symbol))
        .filter(|global| !global.defined);
    pending.extend(declared.filter_map(|global| globals.settings.summaries.variable(link::name(global))));

    let always = ["argv", "environ", "exception"].map(|name| Expr::Library(name.to_owned()));
    pending.extend(&always);
    let mut cells: BTreeSet<String> = globals.pools.iter().map(|pool| pools::raw_cell(pool)).collect();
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
